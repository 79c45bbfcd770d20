//! Gives each device the state that the last run left on the broker, and clears obsolete topics.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use tracing::{info, warn};

use super::bridge_info::BridgeInfo;
use super::retained_reader::{DEVICES_PER_BATCH, RetainedReader};
use crate::config::Discovery;
use crate::home_assistant::{self, EntityKey};
use crate::model::broker_status::stranded_notice;
use crate::model::topics::{BRIDGE, OFFLINE};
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
        self.find_stranded(info, fleet);
        let stranded: HashSet<String> = self.channels.stranded.borrow().iter().cloned().collect();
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
                let none = PublishedSchema::default();
                let schema = restored.as_ref().map_or(&none, |it| &it.schema);
                let device = fleet.get(id.as_str());
                if device.is_none() && !stranded.contains(id) {
                    self.clear_removed(client, info, id, schema).await;
                    continue;
                }
                self.leave_old_discovery(client, info, id, &home_assistant::entities_in(schema))
                    .await;
                let Some(device) = device else {
                    client.retain(self.topics.availability(id), OFFLINE).await;
                    continue;
                };
                let is_expected = are_listed && info.instance != self.instance.to_string();
                let mut cache =
                    self.restore_progress.restore_device(device, restored, is_expected).await;
                // A group has the properties of its members, and must not lose those of the stranded.
                if device.config.device().is_none() && !stranded.is_empty() {
                    cache = RetainedCache::unread();
                }
                caches.insert(Arc::clone(device.config.id()), cache);
            }
        }
        self.leave_old_discovery(client, info, BRIDGE, &home_assistant::bridge_entities()).await;
        self.restore_progress.is_restored |= is_complete;
        self.restore_progress.has_given_up = reader.has_given_up() && !is_complete;
        if !self.restore_progress.is_restored {
            for id in fleet.keys() {
                caches.entry(Arc::clone(id)).or_insert_with(RetainedCache::unread);
            }
        }
        caches
    }

    /// If the devices file was absent at the start, notes the devices that the last run had from
    /// it. Its volume may only be unmounted, and clearing their topics would delete their entities.
    fn find_stranded(&mut self, info: &BridgeInfo, fleet: &Fleet) {
        if info.devices.is_empty() || !std::mem::take(&mut self.channels.lacks_devices_file) {
            return;
        }
        let added: HashSet<_> = info.added.as_ref().unwrap_or(&info.devices).iter().collect();
        let is_stranded = |id: &&String| added.contains(id) && !fleet.contains_key(id.as_str());
        let stranded: Vec<String> = info.devices.iter().filter(is_stranded).cloned().collect();
        if let Some(notice) = stranded_notice(&stranded) {
            warn!("{notice}");
        }
        self.channels.stranded.send_replace(stranded);
    }

    async fn clear_removed(
        &self,
        client: &Client,
        info: &BridgeInfo,
        id: &str,
        schema: &PublishedSchema,
    ) {
        let discovery = self.old_discovery(info);
        for topic in retained_cache::device_topics(&self.topics, discovery.as_ref(), id, schema) {
            client.retain(topic, "").await;
        }
    }

    /// Clears a device's discovery topics of the last run, if the prefix or the form has changed.
    async fn leave_old_discovery(
        &self,
        client: &Client,
        info: &BridgeInfo,
        id: &str,
        entities: &[EntityKey],
    ) {
        let Some((old, new)) = self.old_discovery(info).zip(self.discovery.as_ref()) else {
            return;
        };
        if old == *new {
            return;
        }
        for topic in home_assistant::discovery_topics(&self.topics, &old, id, entities) {
            if old.prefix == new.prefix {
                client.publish(topic.clone(), home_assistant::MIGRATE).await;
            }
            client.retain(topic, "").await;
        }
    }

    /// How the last run announced devices. It is `None` with Home Assistant disabled, because the
    /// bridge then publishes nothing outside its base topic, not even to clear a topic.
    fn old_discovery(&self, info: &BridgeInfo) -> Option<Discovery> {
        info.discovery().filter(|_| self.discovery.is_some())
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
