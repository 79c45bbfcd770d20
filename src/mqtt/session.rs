//! One connection from start to end: read back what the broker holds, and then serve.

use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::time::{Instant, interval_at, sleep, timeout};
use tracing::{info, warn};

use super::client::Client;
use super::connection::connect;
use super::inbound::Inbound;
use super::publisher::Publisher;
use super::recall::Info;
use super::roll_call::Call;
use super::transport::Transport;
use super::trouble::Trouble;
use super::{Front, stopped};
use crate::config::Broker;
use crate::device::{Delivery, Fleet};
use crate::text::to_json;
use crate::topics::{BRIDGE, Topics};

/// It holds a batch of recalled topics with room to spare.
const NOTICES: usize = 256;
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
