//! The start of a connection: who else is at work here, and what the last run left.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use tracing::warn;

use super::Front;
use super::backoff::Ending;
use super::client::Client;
use super::mirror::{self, Mirror};
use super::recall::{self, Info};
use super::roll_call::Call;
use super::trouble::{Kind, Trouble};
use crate::device::Fleet;
use crate::topics::{BRIDGE, ONLINE};

/// How long a bridge that is at work has to say so.
const ROLL_CALL_TIMEOUT: Duration = Duration::from_secs(1);

impl Front {
    /// What the last bridge here had, unless it is still at work. `None` if we may not read.
    pub(super) async fn read_bridge_info(
        &mut self,
        client: &mut Client,
    ) -> Result<Option<Info>, Trouble> {
        let availability = self.topics.availability(BRIDGE);
        client.subscribe(vec![self.topics.roll_call()]).await;
        client.call(Call::Ask).await;
        let Some(retained) = client.read_back(vec![self.topics.info(), availability.clone()]).await
        else {
            let base = self.topics.base();
            warn!(
                "the broker does not pass our own messages back, so removed devices will not be \
                 cleared. Let this login read and write {base}/#"
            );
            return Ok(None);
        };
        let info = Info::read(&retained, &self.topics);
        let is_online = retained.get(&availability).is_some_and(|it| it.payload == ONLINE);
        if is_online && info.instance != self.instance.to_string() {
            client.listen(ROLL_CALL_TIMEOUT, |heard| heard.other_bridge.is_some()).await;
        }
        // To take over would be to clear those, and the other bridge may only be restarting.
        let is_theirs = self.has_met_other_bridge
            && info.instance != self.instance.to_string()
            && info.devices.iter().any(|id| !self.wiring.fleet.borrow().contains_key(id.as_str()));
        if client.heard.other_bridge.is_some() || is_theirs {
            Err(self.stand_by())
        } else {
            Ok(Some(info))
        }
    }

    pub(super) fn stand_by(&mut self) -> Trouble {
        self.has_met_other_bridge = true;
        let text = format!(
            "another bridge is at work under {}/, so this one stands by. To run \
             both, give each its own mqtt.base_topic",
            self.topics.base()
        );
        Trouble { kind: Kind::OtherBridge, text, ending: Ending::TurnedDown }
    }

    /// Tells each device what it had, and clears the topics of those that have left the config.
    pub(super) async fn read_back_devices(
        &self,
        client: &mut Client,
        info: &Info,
        fleet: &Fleet,
    ) -> HashMap<Arc<str>, Mirror> {
        // With Home Assistant disabled, nothing at all is published outside the base topic.
        let old_prefix =
            info.discovery_prefix.as_deref().filter(|_| self.discovery_prefix.is_some());
        let moved_from = old_prefix.filter(|old| Some(*old) != self.discovery_prefix.as_deref());
        let mut mirrors = HashMap::new();
        for ids in info.batches() {
            let Some(batch) = recall::read_devices(client, ids).await else { break };
            for (id, earlier) in ids.iter().zip(batch) {
                let stale = if let Some((id, device)) = fleet.get_key_value(id.as_str()) {
                    if !self.has_recalled {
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
        mirrors
    }
}
