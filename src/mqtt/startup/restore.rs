//! Gives each device the state that the last run left on the broker, and clears obsolete topics.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use tracing::info;

use super::bridge_info::BridgeInfo;
use super::retained_reader::{DEVICES_PER_BATCH, RetainedReader};
use crate::model::topics::BRIDGE;
use crate::model::{PublishedSchema, RestoredState};
use crate::mqtt::Frontend;
use crate::mqtt::broker::client::Client;
use crate::mqtt::publish::retained_cache::{self, RetainedCache};
use crate::runtime::{Fleet, Handle};

/// How far the devices have been restored from the broker. It is kept across connections.
#[derive(Default)]
pub struct RestoreProgress {
    /// The devices' retained topics have been read, and the devices given that state.
    pub is_restored: bool,
    /// The devices whose retained topics did not arrive. A later connection may still restore them.
    missing: HashSet<Arc<str>>,
    /// The last connection gave up on reading retained topics, so the next does not retry failures.
    pub has_given_up: bool,
}

impl Frontend {
    /// Restores each device from its retained topics, and clears the topics of devices that have
    /// left the config. Returns what the broker holds for each device.
    pub async fn restore_devices(
        &mut self,
        client: &Client,
        reader: &mut RetainedReader<'_>,
        info: &BridgeInfo,
        fleet: &Fleet,
    ) -> HashMap<Arc<str>, RetainedCache> {
        // If `bridge/info` lists no devices at start-up, try the configured ids: the broker may
        // have lost only that list.
        let are_listed = self.restore_progress.is_restored || !info.devices.is_empty();
        let ids = if are_listed {
            info.devices.clone()
        } else {
            fleet.keys().map(ToString::to_string).collect()
        };
        let (mut caches, mut is_complete) = (HashMap::new(), true);
        for ids in ids.chunks(DEVICES_PER_BATCH) {
            let Some(batch) = reader.devices(ids, are_listed).await else {
                is_complete = false;
                break;
            };
            if !are_listed && batch.iter().all(Option::is_none) {
                break;
            }
            for (id, restored) in ids.iter().zip(batch) {
                let Some(device) = fleet.get(id.as_str()) else {
                    self.clear_removed(client, info, id, &restored.unwrap_or_default()).await;
                    continue;
                };
                let is_expected = are_listed && info.instance != self.instance.to_string();
                let cache =
                    self.restore_progress.restore_device(device, restored, is_expected).await;
                caches.insert(Arc::clone(device.config.id()), cache);
            }
        }
        self.clear_old_prefix(client, info, fleet).await;
        self.restore_progress.is_restored |= is_complete;
        self.restore_progress.has_given_up = reader.has_given_up() && !is_complete;
        if !self.restore_progress.is_restored {
            for id in fleet.keys() {
                caches.entry(Arc::clone(id)).or_insert_with(RetainedCache::unread);
            }
        }
        caches
    }

    async fn clear_removed(
        &self,
        client: &Client,
        info: &BridgeInfo,
        id: &str,
        restored: &RestoredState,
    ) {
        let keys = restored.schema.properties.keys().map(String::as_str);
        for topic in retained_cache::device_topics(&self.topics, self.old_prefix(info), id, keys) {
            client.retain(topic, "").await;
        }
    }

    /// Clears the discovery topics under the last run's prefix, if the prefix has changed.
    async fn clear_old_prefix(&self, client: &Client, info: &BridgeInfo, fleet: &Fleet) {
        let has_moved = |old: &&str| Some(*old) != self.discovery_prefix.as_deref();
        let Some(prefix) = self.old_prefix(info).filter(has_moved) else { return };
        let kept = info.devices.iter().map(String::as_str).filter(|id| fleet.contains_key(*id));
        for id in kept.chain([BRIDGE]) {
            client.retain(self.topics.discovery(prefix, id), "").await;
        }
    }

    /// The last run's discovery prefix. It is `None` with Home Assistant disabled, because the
    /// bridge then publishes nothing outside its base topic, not even to clear a topic.
    fn old_prefix<'a>(&self, info: &'a BridgeInfo) -> Option<&'a str> {
        info.discovery_prefix.as_deref().filter(|_| self.discovery_prefix.is_some())
    }
}

impl RestoreProgress {
    /// Gives `device` its restored state, only once, and returns what the broker holds for it.
    /// `is_expected` means that an earlier run published the device, so its topics should exist.
    async fn restore_device(
        &mut self,
        device: &Handle,
        restored: Option<RestoredState>,
        is_expected: bool,
    ) -> RetainedCache {
        let id = device.config.id();
        let was_missing = self.missing.remove(id);
        match restored {
            Some(restored) => {
                if was_missing || !self.is_restored {
                    device.restore(restored.clone()).await;
                }
                RetainedCache::restored(&restored.schema, device.snapshot())
            }
            None if was_missing || (is_expected && !self.is_restored) => {
                if self.missing.is_empty() && !was_missing {
                    info!(
                        "the broker did not give back the last state of {id}. Such a device is \
                         published only once it is online, so that nothing is overwritten"
                    );
                }
                self.missing.insert(Arc::clone(id));
                RetainedCache::unread()
            }
            None => RetainedCache::restored(&PublishedSchema::default(), device.snapshot()),
        }
    }
}
