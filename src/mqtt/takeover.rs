//! The start of a connection: who else is at work here, and what the last run left.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use super::Front;
use super::backoff::Ending;
use super::client::Client;
use super::heard::Heard;
use super::mirror::{self, Mirror};
use super::recall::{BATCH, Info, Reader};
use super::trouble::{Kind, Trouble};
use crate::device::Fleet;
use crate::topics::BRIDGE;

/// How long a bridge that is at work has to say so.
const ROLL_CALL_TIMEOUT: Duration = Duration::from_secs(1);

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
    pub is_recalled: bool,
    pub is_unreadable: bool,
}

impl Front {
    /// Fails if another bridge is at work. `info` is what the last bridge here had.
    pub(super) async fn call_the_roll(
        &mut self,
        client: &Client,
        info: &Info,
    ) -> Result<(), Trouble> {
        client.catch_up().await;
        let is_ours = info.instance == self.instance.to_string();
        if !is_ours && client.heard().says_online() == Some(true) {
            client.listen(ROLL_CALL_TIMEOUT, Heard::knows_other_bridge).await;
        }
        // To take over would be to clear those, and the other bridge may only be restarting.
        let has_other_devices = !is_ours
            && self.role != Role::Alone
            && info.devices.iter().any(|id| !self.wiring.fleet.borrow().contains_key(id.as_str()));
        if client.heard().knows_other_bridge() || has_other_devices {
            return Err(self.stand_by());
        }
        if self.role == Role::StandingBy {
            self.role = Role::Successor;
            self.responder = Some(self.wiring.responder(&self.settings));
        }
        Ok(())
    }

    pub(super) fn stand_by(&mut self) -> Trouble {
        self.role = Role::StandingBy;
        self.responder = None;
        let text = format!(
            "another bridge is at work under {}/, so this one stands by. To run \
             both, give each its own mqtt.base_topic",
            self.topics.base()
        );
        Trouble { kind: Kind::OtherBridge, text, ending: Ending::TurnedDown }
    }

    /// Tells each device what it had, and clears the topics of those that have left the config.
    pub(super) async fn read_back_devices(
        &mut self,
        client: &Client,
        reader: &mut Reader<'_>,
        info: &Info,
        fleet: &Fleet,
    ) -> HashMap<Arc<str>, Mirror> {
        // With Home Assistant disabled, nothing at all is published outside the base topic.
        let old_prefix =
            info.discovery_prefix.as_deref().filter(|_| self.discovery_prefix.is_some());
        let moved_from = old_prefix.filter(|old| Some(*old) != self.discovery_prefix.as_deref());
        // The list may be all that the broker has lost, so a first start looks for itself.
        let are_listed = self.past.is_recalled || !info.devices.is_empty();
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
            if !are_listed && batch.iter().all(|earlier| earlier.schema.properties.is_empty()) {
                break;
            }
            for (id, earlier) in ids.iter().zip(batch) {
                let stale = if let Some((id, device)) = fleet.get_key_value(id.as_str()) {
                    if !self.past.is_recalled {
                        device.recall(earlier.clone()).await;
                    }
                    mirrors
                        .insert(Arc::clone(id), Mirror::after(&earlier.schema, device.snapshot()));
                    Vec::from_iter(moved_from.map(|prefix| self.topics.discovery(prefix, id)))
                } else {
                    let keys = earlier.schema.properties.keys().map(String::as_str);
                    mirror::topics_of(&self.topics, old_prefix, id, keys)
                };
                for topic in stale {
                    client.retain(topic, "").await;
                }
            }
        }
        if let Some(prefix) = moved_from {
            client.retain(self.topics.discovery(prefix, BRIDGE), "").await;
        }
        self.past = Past {
            is_recalled: self.past.is_recalled || is_whole,
            is_unreadable: reader.is_futile() && !is_whole,
        };
        for id in fleet.keys().filter(|_| !self.past.is_recalled) {
            mirrors.entry(Arc::clone(id)).or_insert_with(Mirror::unread);
        }
        mirrors
    }
}
