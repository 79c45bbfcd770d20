//! The start of a connection: who else is at work here, and what the last run left.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use tracing::info;

use super::restore::{BATCH, Info, Reader};
use crate::model::broker_status::BridgeRole;
use crate::model::topics::BRIDGE;
use crate::model::{PublishedSchema, RestoredState};
use crate::mqtt::Frontend;
use crate::mqtt::broker::backoff::Ending;
use crate::mqtt::broker::client::Client;
use crate::mqtt::broker::error::{Kind, Trouble};
use crate::mqtt::broker::session_state::Heard;
use crate::mqtt::publish::retained_cache::{self, Mirror};
use crate::runtime::{Fleet, Handle};

/// How long a bridge that is at work has to say so.
const ROLL_CALL_TIMEOUT: Duration = Duration::from_secs(1);
const MOST_IDS_LISTED: usize = 10;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Alone,
    StandingBy,
    /// It has stood by, and is now at work.
    Successor,
}

/// What has come of reading the broker back.
#[derive(Default)]
pub struct Past {
    /// The devices have been told what an earlier run knew.
    pub is_restored: bool,
    /// But for these, whose topics did not come.
    missing: HashSet<Arc<str>>,
    pub is_unreadable: bool,
}

impl Frontend {
    /// Fails if another bridge is at work. `info` is what the last bridge here had.
    pub async fn call_the_roll(&mut self, client: &Client, info: &Info) -> Result<(), Trouble> {
        client.catch_up().await;
        let is_ours = info.instance == self.instance.to_string();
        if !is_ours && client.heard().says_online() == Some(true) {
            client.listen(ROLL_CALL_TIMEOUT, Heard::knows_other_bridge).await;
        }
        if client.heard().knows_other_bridge() {
            return Err(self.give_way());
        }
        // Do not take over while we lack some of the other bridge's devices: we would delete their
        // topics, and that bridge may only be restarting.
        let fleet = Arc::clone(&self.channels.fleet.borrow());
        let lacking: Vec<_> =
            info.devices.iter().filter(|id| !fleet.contains_key(id.as_str())).collect();
        if !lacking.is_empty() && !is_ours && self.role != Role::Alone {
            let mut ids: Vec<&str> =
                lacking.iter().take(MOST_IDS_LISTED).map(|id| id.as_str()).collect();
            ids.extend((lacking.len() > MOST_IDS_LISTED).then_some("and more"));
            let reason = format!(
                "the other bridge has gone, and this one stands by because it lacks that one's {}. \
                 Add those, or reload if they are in its files by now. To drop them, restart this bridge",
                ids.join(", ")
            );
            return Err(self.stand_by(Kind::LackingDevices, reason));
        }
        if self.role == Role::StandingBy {
            self.role = Role::Successor;
        }
        self.set_bridge_role(BridgeRole::Active);
        Ok(())
    }

    pub fn give_way(&mut self) -> Trouble {
        let reason = format!(
            "another bridge is at work under {}/, so this one stands by. To run \
             both, give each its own mqtt.base_topic",
            self.topics.base()
        );
        self.stand_by(Kind::OtherBridge, reason)
    }

    fn stand_by(&mut self, kind: Kind, reason: String) -> Trouble {
        self.role = Role::StandingBy;
        self.set_bridge_role(BridgeRole::StandingBy(reason.as_str().into()));
        Trouble { kind, text: reason, ending: Ending::TurnedDown }
    }

    /// Each roll call decides anew, and only a change is to wake the devices.
    pub fn set_bridge_role(&self, bridge_role: BridgeRole) {
        if *self.channels.bridge_role.borrow() != bridge_role {
            self.channels.bridge_role.send_replace(bridge_role);
        }
    }

    /// Tells each device what it had, and clears the topics of those that have left the config.
    pub async fn read_back_devices(
        &mut self,
        client: &Client,
        reader: &mut Reader<'_>,
        info: &Info,
        fleet: &Fleet,
    ) -> HashMap<Arc<str>, Mirror> {
        // The list may be all that the broker has lost, so a first start looks for itself.
        let are_listed = self.past.is_restored || !info.devices.is_empty();
        let ids = if are_listed {
            info.devices.clone()
        } else {
            fleet.keys().map(ToString::to_string).collect()
        };
        let (mut mirrors, mut is_whole) = (HashMap::new(), true);
        for ids in ids.chunks(BATCH) {
            let Some(batch) = reader.devices(ids, are_listed).await else {
                is_whole = false;
                break;
            };
            if !are_listed && batch.iter().all(Option::is_none) {
                break;
            }
            for (id, earlier) in ids.iter().zip(batch) {
                let Some(device) = fleet.get(id.as_str()) else {
                    self.clear_removed(client, info, id, &earlier.unwrap_or_default()).await;
                    continue;
                };
                let is_expected = are_listed && info.instance != self.instance.to_string();
                let mirror = self.past.hand_to(device, earlier, is_expected).await;
                mirrors.insert(Arc::clone(device.config.id()), mirror);
            }
        }
        self.clear_old_prefix(client, info, fleet).await;
        self.past.is_restored |= is_whole;
        self.past.is_unreadable = reader.is_futile() && !is_whole;
        if !self.past.is_restored {
            for id in fleet.keys() {
                mirrors.entry(Arc::clone(id)).or_insert_with(Mirror::unread);
            }
        }
        mirrors
    }

    async fn clear_removed(&self, client: &Client, info: &Info, id: &str, earlier: &RestoredState) {
        let keys = earlier.schema.properties.keys().map(String::as_str);
        for topic in retained_cache::topics_of(&self.topics, self.old_prefix(info), id, keys) {
            client.retain(topic, "").await;
        }
    }

    async fn clear_old_prefix(&self, client: &Client, info: &Info, fleet: &Fleet) {
        let has_moved = |old: &&str| Some(*old) != self.discovery_prefix.as_deref();
        let Some(prefix) = self.old_prefix(info).filter(has_moved) else { return };
        let kept = info.devices.iter().map(String::as_str).filter(|id| fleet.contains_key(*id));
        for id in kept.chain([BRIDGE]) {
            client.retain(self.topics.discovery(prefix, id), "").await;
        }
    }

    /// With Home Assistant disabled, nothing at all is published outside the base topic.
    fn old_prefix<'a>(&self, info: &'a Info) -> Option<&'a str> {
        info.discovery_prefix.as_deref().filter(|_| self.discovery_prefix.is_some())
    }
}

impl Past {
    /// `is_expected` if an earlier run had this device, and so left something.
    async fn hand_to(
        &mut self,
        device: &Handle,
        earlier: Option<RestoredState>,
        is_expected: bool,
    ) -> Mirror {
        let id = device.config.id();
        let was_missing = self.missing.remove(id);
        match earlier {
            Some(earlier) => {
                if was_missing || !self.is_restored {
                    device.restore(earlier.clone()).await;
                }
                Mirror::after(&earlier.schema, device.snapshot())
            }
            None if was_missing || (is_expected && !self.is_restored) => {
                if self.missing.is_empty() && !was_missing {
                    info!(
                        "the broker did not give back the last state of {id}. Such a device is \
                         published only once it is online, so that nothing is overwritten"
                    );
                }
                self.missing.insert(Arc::clone(id));
                Mirror::unread()
            }
            None => Mirror::after(&PublishedSchema::default(), device.snapshot()),
        }
    }
}
