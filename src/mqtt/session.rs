//! One connection from start to end: read back what the broker holds, and then serve.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::time::{Instant, interval_at, sleep, timeout};
use tracing::{info, warn};

use super::backoff::Ending;
use super::client::Client;
use super::connection::connect;
use super::inbound::Inbound;
use super::mirror::{self, Mirror};
use super::publisher::Publisher;
use super::recall::{self, Info};
use super::roll_call::Call;
use super::transport::Transport;
use super::trouble::{Kind, Trouble};
use super::{Front, stopped};
use crate::config::Broker;
use crate::device::{Delivery, Fleet};
use crate::text::to_json;
use crate::topics::{BRIDGE, ONLINE, Topics};

/// It holds a batch of recalled topics with room to spare.
const NOTICES: usize = 256;
/// How long a bridge that is at work has to say so.
const ROLL_CALL_TIMEOUT: Duration = Duration::from_secs(1);
/// How long the first publish waits for devices to answer, so as not to call them offline in passing.
const FIRST_CONTACT: Duration = Duration::from_secs(1);
const RESUBSCRIBE: Duration = Duration::from_secs(5);
/// With the devices' own 3 s, this keeps an exit within the 10 s that Docker allows.
const FAREWELL_TIMEOUT: Duration = Duration::from_secs(5);
const HANG_UP_TIMEOUT: Duration = Duration::from_millis(200);

impl Front {
    /// Returns `Ok` when it was told to stop.
    pub(super) async fn serve(&mut self, broker: &Broker) -> Result<(), Trouble> {
        let mut events = self.event_loop(broker);
        tokio::select! {
            connected = connect(broker, &mut events) => connected?,
            () = stopped(&mut self.stop) => return Ok(()),
        }
        let connected_at = Instant::now();
        let (notices, heard) = mpsc::channel(NOTICES);
        let acknowledged = Arc::default();
        let inbound = Inbound {
            topics: self.topics.clone(),
            dispatcher: self.dispatcher.clone(),
            notices,
            acknowledged: Arc::clone(&acknowledged),
        };
        // In a task of its own, a command reaches its device without the session being polled.
        let mut reading = JoinSet::new();
        let (transport, requests) = Transport::new(events, inbound);
        reading.spawn(transport.run());
        let mut client =
            Client::new(requests, heard, acknowledged, self.topics.clone(), self.instance);
        let mut stop = self.stop.clone();
        let session = async {
            let ended = self.session(&mut client, broker).await;
            client.disconnect().await;
            ended
        };
        // Reading is first, so that a session never takes a lost connection for an empty broker.
        let ended = tokio::select! {
            biased;
            Some(read) = reading.join_next() => Err(match read {
                Ok(error) => Trouble::lost(broker, &error, connected_at.elapsed()),
                Err(_) => Trouble::internal(broker),
            }),
            () = stopped(&mut stop).then(|()| sleep(FAREWELL_TIMEOUT)) => Ok(()),
            ended = session => {
                // The reader also writes, and the last packets have yet to go out.
                _ = timeout(HANG_UP_TIMEOUT, reading.join_next()).await;
                ended
            }
        };
        self.wiring.unconfirmed.end_connection(client.acknowledged());
        ended
    }

    async fn session(&mut self, client: &mut Client, broker: &Broker) -> Result<(), Trouble> {
        let earlier = self.read_bridge_info(client).await?;
        let fleet = Arc::clone(&self.wiring.fleet.borrow_and_update());
        let mirrors = self
            .read_back_devices(client, earlier.as_ref().unwrap_or(&Info::default()), &fleet)
            .await;
        let mut filters = self.topics.command_filters();
        filters.extend(self.discovery_prefix.iter().flat_map(|prefix| Topics::births(prefix)));
        filters.push(self.topics.availability(BRIDGE));
        client.subscribe(filters).await;
        client.call(Call::Here).await;
        if earlier.is_some() {
            // A retained message that ends the connection does so before we call it made.
            client.catch_up().await;
        }
        if !std::mem::replace(&mut self.has_recalled, true) {
            _ = timeout(FIRST_CONTACT, first_contact(&fleet)).await;
        }
        info!("connected to the broker at {broker}, under {}/", self.topics.base());
        // A broker that keeps dropping us is one outage, and not many.
        if self.brief_connections < 2 {
            self.reported.clear();
        }
        self.brief_connections += 1;
        _ = self.wiring.status.send_replace(Ok(()));

        let mut publisher =
            Publisher::new(fleet, mirrors, self.discovery_prefix.clone(), self.instance);
        while let Some(delivery) = self.wiring.unconfirmed.take_lost() {
            self.deliver(client, &mut publisher, delivery).await;
        }
        self.keep_current(client, &mut publisher).await?;
        while let Ok(delivery) = self.wiring.results.try_recv() {
            self.deliver(client, &mut publisher, delivery).await;
        }
        publisher.declare_offline(client).await;
        if earlier.is_some() {
            client.catch_up().await;
        }
        Ok(())
    }

    /// The state goes first, so that whoever acts on `ok` finds it current.
    async fn deliver(
        &mut self,
        client: &Client,
        publisher: &mut Publisher,
        delivery: Box<Delivery>,
    ) {
        let (device, payload) = (Arc::clone(&delivery.device), to_json(&delivery.report));
        self.wiring.unconfirmed.hold(delivery, client.acknowledged());
        publisher.update(client, &device).await;
        client.publish(client.topics.result(&device), payload).await;
        self.wiring.unconfirmed.sent_as(client.published());
    }

    /// What the last bridge here had, unless it is still at work. `None` if we may not read.
    async fn read_bridge_info(&mut self, client: &mut Client) -> Result<Option<Info>, Trouble> {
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

    fn stand_by(&mut self) -> Trouble {
        self.has_met_other_bridge = true;
        let text = format!(
            "another bridge is at work under {}/, so this one stands by. To run \
             both, give each its own mqtt.base_topic",
            self.topics.base()
        );
        Trouble { kind: Kind::OtherBridge, text, ending: Ending::TurnedDown }
    }

    /// Tells each device what it had, and clears the topics of those that have left the config.
    async fn read_back_devices(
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

    async fn keep_current(
        &mut self,
        client: &mut Client,
        publisher: &mut Publisher,
    ) -> Result<(), Trouble> {
        let mut resubscribe = interval_at(Instant::now() + RESUBSCRIBE, RESUBSCRIBE);
        let mut has_warned = false;
        let (mut owes_everything, mut owes_online) = (true, false);
        loop {
            let heard = &mut client.heard;
            let other_bridge = heard.other_bridge.take();
            if other_bridge.is_some_and(|other| other < self.instance) {
                return Err(self.stand_by());
            }
            if !heard.refused.is_empty() && !std::mem::replace(&mut has_warned, true) {
                let refused = heard.refused.join(", ");
                warn!(
                    "the broker refuses to let us subscribe to {refused}. Mend its ACL. Still trying"
                );
            }
            owes_everything |= std::mem::take(&mut heard.birth) || other_bridge.is_some();
            owes_online |= std::mem::take(&mut heard.declared_offline) || owes_everything;
            if std::mem::take(&mut heard.asked) || other_bridge.is_some() {
                client.call(Call::Here).await;
            }
            if std::mem::take(&mut owes_everything) {
                publisher.start_over(client).await;
            }
            // Until all is current, `offline` hides what an earlier run left.
            if !publisher.has_backlog() && std::mem::take(&mut owes_online) {
                publisher.declare_online(client).await;
            }
            tokio::select! {
                Some(notice) = client.notices.recv() => client.note(notice),
                Some(delivery) = self.wiring.results.recv() => self.deliver(client, publisher, delivery).await,
                id = publisher.changes.next() => publisher.update(client, &id).await,
                () = async {}, if publisher.has_backlog() => publisher.work_off_backlog(client).await,
                Ok(()) = self.wiring.fleet.changed() => {
                    let fleet = Arc::clone(&self.wiring.fleet.borrow());
                    publisher.adopt(client, fleet).await;
                }
                _ = resubscribe.tick(), if !client.heard.refused.is_empty() => {
                    let refused = std::mem::take(&mut client.heard.refused);
                    client.subscribe(refused).await;
                    resubscribe.reset();
                }
                () = stopped(&mut self.stop) => return Ok(()),
            }
        }
    }
}

async fn first_contact(fleet: &Fleet) {
    for device in fleet.values() {
        _ = device.snapshots.clone().wait_for(|snapshot| snapshot.online.is_some()).await;
    }
}
