//! Runs one broker connection from start to end: subscribes, checks that no other bridge is active,
//! restores the devices' state, and then publishes changes.

use std::future::pending;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::{FusedFuture, OptionFuture};
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, timeout};
use tracing::info;

use super::broker::client::Client;
use super::broker::error::BrokerError;
use super::broker::inbound::Inbound;
use super::broker::session_state::SessionState;
use super::broker::subscriptions::Subscriptions;
use super::broker::transport::Transport;
use super::commands::replay_filter::ReplayMode;
use super::commands::retain_probe;
use super::publish::publisher::Publisher;
use super::publish::retained_cache::PublishOptions;
use super::startup::bridge_info::{BridgeInfo, InfoSource};
use super::startup::election::ElectionState;
use super::startup::election_message::ElectionMessage;
use super::startup::retained_reader::RetainedReader;
use super::{Frontend, stopped};
use crate::config::BrokerConfig;
use crate::runtime::{Fleet, PendingResult};
use crate::util::text::to_json;

/// How long the first publish waits for the devices to answer, so that none flickers offline.
const FIRST_CONTACT_TIMEOUT: Duration = Duration::from_secs(1);
/// The time that a session gets to shut down. With the 3 s that the devices may take to stop, this
/// keeps an exit within the 10 s that Docker allows.
const SHUTDOWN_TIMEOUT: Duration = Duration::from_secs(5);
const DISCONNECT_TIMEOUT: Duration = Duration::from_millis(200);

impl Frontend {
    /// Connects to `broker` and runs one session. Returns `Ok` only if the frontend was stopped.
    pub(super) async fn serve(&mut self, broker: &BrokerConfig) -> Result<(), BrokerError> {
        let mut stop = self.stop.clone();
        let socket = tokio::select! {
            socket = self.connect(broker) => socket.map_err(|it| BrokerError::connecting(broker, &it))?,
            () = stopped(&mut stop) => return Ok(()),
        };
        let connected_at = Instant::now();
        let topics = || self.topics.clone();
        let state = watch::Sender::new(SessionState::new(topics(), self.instance));
        let (puback_counter, acknowledged) = watch::channel(0);
        let inbound =
            Inbound::new(topics(), self.dispatcher.clone(), state.clone(), puback_counter);
        let keep_alive = self.settings.keep_alive;
        let (transport, requests) =
            Transport::new(socket, inbound, keep_alive, self.limits.publish_gap());
        let client = Client::new(requests, state, acknowledged, topics(), self.instance);
        // A separate task, so that commands reach their devices while the session is busy.
        let mut transport_task = JoinSet::new();
        transport_task.spawn(transport.run());
        let session = async {
            let ended = self.run_session(&client, broker).await;
            client.disconnect().await;
            ended
        };
        // Check the transport first, so that the session never mistakes a lost connection for a
        // broker without retained messages.
        let ended = tokio::select! {
                    biased;
                    Some(joined) = transport_task.join_next() => Err(match joined {
                        Ok(ending) => {
        let age = connected_at.elapsed();
        BrokerError::lost(broker, &self.limits.learn(ending, age, keep_alive), age)
        }
                        Err(_) => BrokerError::internal(broker),
                    }),
                    () = stopped(&mut stop).then(|()| sleep(SHUTDOWN_TIMEOUT)) => Ok(()),
                    ended = session => {
                        // Give the transport time to write the last packets, including DISCONNECT.
                        _ = timeout(DISCONNECT_TIMEOUT, transport_task.join_next()).await;
                        ended
                    }
                };
        self.channels.in_flight.end_connection(client.acknowledged());
        ended
    }

    async fn run_session(
        &mut self,
        client: &Client,
        broker: &BrokerConfig,
    ) -> Result<(), BrokerError> {
        let subscriptions =
            Subscriptions::request(client, self.discovery.as_ref().map(|it| &*it.prefix)).await;
        let is_standing_by = self.election == ElectionState::StandingBy;
        let retrying =
            subscriptions.retry_until_granted(client, self.channels.status.clone(), is_standing_by);
        let mut publisher = tokio::select! {
            stopped = self.start_and_publish(client, broker) => stopped?,
            never = retrying.then(|()| pending()) => never,
        };
        self.shut_down(client, &mut publisher).await;
        Ok(())
    }

    /// Becomes the active bridge, restores the devices and publishes until the frontend is stopped.
    /// Returns the publisher, which the shutdown needs.
    async fn start_and_publish(
        &mut self,
        client: &Client,
        broker: &BrokerConfig,
    ) -> Result<Publisher, BrokerError> {
        let mut reader =
            RetainedReader::new(client, self.stop.clone(), self.restore_progress.has_given_up);
        let retained = reader.info().await;
        let info = retained
            .as_ref()
            .map(|retained| BridgeInfo::parse(retained, &self.topics))
            .unwrap_or_default();
        self.run_election(client, &info).await?;
        client.send_election_message(ElectionMessage::Here).await;

        let fleet = Arc::clone(&self.channels.fleet.borrow_and_update());
        let info_source = InfoSource {
            discovery: self.discovery.clone(),
            instance: self.instance,
            devices_file: self.channels.devices_file.clone(),
            stranded: self.channels.stranded.clone(),
        };
        let own_info = || info_source.describe(&fleet);
        let flags_replays =
            retain_probe::flags_replays(client, &mut reader, retained, own_info).await;
        // On the first connection, hold commands until the devices are restored, because they are
        // validated against the restored schema. On later connections they need not wait.
        if flags_replays && self.restore_progress.is_restored {
            client.admit_commands(ReplayMode::Flagged).await;
        }
        let caches = self.restore_devices(client, &mut reader, &info, &fleet).await;
        if flags_replays {
            client.admit_commands(ReplayMode::Flagged).await;
        }
        _ = timeout(FIRST_CONTACT_TIMEOUT, first_contact(&fleet)).await;
        let options = PublishOptions {
            discovery: self.discovery.clone(),
            numeric_switches: self.settings.numeric_switches,
        };
        let mut publisher = Publisher::new(fleet, caches, options, info_source);
        while let Some(result) = self.channels.in_flight.take_lost() {
            self.publish_result(client, &mut publisher, result).await;
        }
        let commands_ready = async {
            let commands = client.topics.command_filters();
            _ = client.watch().wait_for(|state| state.is_subscribed(&commands)).await;
            if !flags_replays {
                retain_probe::admit_commands_after_replay(client).await;
            }
        };
        self.publish_until_stopped(client, &mut publisher, broker, commands_ready).await?;
        Ok(publisher)
    }

    /// Publishes changes and results, and reacts to other bridges and to Home Assistant's restarts.
    /// The bridge says `online` only after `commands_ready`, which ends once commands can run.
    async fn publish_until_stopped(
        &mut self,
        client: &Client,
        publisher: &mut Publisher,
        broker: &BrokerConfig,
        commands_ready: impl Future<Output = ()>,
    ) -> Result<(), BrokerError> {
        let (mut commands_ready, mut state) = (pin!(commands_ready.fuse()), client.watch());
        let (mut must_republish, mut must_publish_online) = (true, false);
        loop {
            let events = client.take_events();
            if events.other_bridge.is_some_and(|other| other < self.instance) {
                let error = self.yield_to_other_bridge();
                // Standing by ends the devices' held commands. Wait for the broker once, so that
                // their results are ready to publish too.
                client.round_trip().await;
                self.publish_queued_results(client, publisher).await;
                return Err(error);
            }
            must_republish |= events.birth || events.other_bridge.is_some();
            must_publish_online |= events.will_published || must_republish;
            if events.presence_requested || events.other_bridge.is_some() {
                client.send_election_message(ElectionMessage::Here).await;
            }
            if std::mem::take(&mut must_republish) {
                publisher.republish_all(client).await;
            }
            // Stay `offline` until all is published, to hide an earlier run's stale state.
            if must_publish_online && !publisher.has_backlog() && commands_ready.is_terminated() {
                must_publish_online = false;
                self.report_online(broker);
                publisher.publish_online(client).await;
            }
            let discovery_due = OptionFuture::from(publisher.next_discovery_in().map(sleep));
            tokio::select! {
                Some(()) = discovery_due => publisher.publish_next_discovery(client).await,
                _ = state.changed() => {}
                () = &mut commands_ready => {}
                Some(result) = self.channels.results.recv() => self.publish_result(client, publisher, result).await,
                id = publisher.changes.next() => publisher.update(client, &id).await,
                () = async {}, if publisher.has_backlog() => publisher.publish_next_in_backlog(client).await,
                Ok(()) = self.channels.fleet.changed() => {
                    let fleet = Arc::clone(&self.channels.fleet.borrow());
                    publisher.set_fleet(client, fleet).await;
                }
                () = stopped(&mut self.stop) => return Ok(()),
            }
        }
    }

    fn report_online(&mut self, broker: &BrokerConfig) {
        if self.channels.status.send_replace(Ok(())).is_ok() {
            return;
        }
        info!("connected to the broker at {broker}, under {}/", self.topics.base());
        // If the broker keeps dropping us, treat that as one outage and do not warn again.
        if self.unstable_connections < 2 {
            self.logged_errors.clear();
        }
    }

    /// Publishes the device's state and then the result, so that a client that acts on `ok` already
    /// has the new state.
    async fn publish_result(
        &mut self,
        client: &Client,
        publisher: &mut Publisher,
        pending: Box<PendingResult>,
    ) {
        let (device, payload) = (Arc::clone(&pending.device), to_json(&pending.result));
        self.channels.in_flight.push(pending, client.acknowledged());
        publisher.update(client, &device).await;
        client.publish(client.topics.result(&device), payload).await;
        self.channels.in_flight.set_publish_number(client.published());
    }

    async fn publish_queued_results(&mut self, client: &Client, publisher: &mut Publisher) {
        while let Ok(result) = self.channels.results.try_recv() {
            self.publish_result(client, publisher, result).await;
        }
    }

    /// Stops taking commands, publishes the remaining results and says `offline`. Commands that the
    /// replay filter still holds, or that are already on their way, get a result too.
    async fn shut_down(&mut self, client: &Client, publisher: &mut Publisher) {
        client.unsubscribe(&self.topics.command_filters()).await;
        client.admit_commands(ReplayMode::Unflagged).await;
        client.round_trip().await;
        self.publish_queued_results(client, publisher).await;
        publisher.publish_offline(client).await;
        client.round_trip().await;
    }
}

/// Waits until every device is known to be either online or offline.
async fn first_contact(fleet: &Fleet) {
    for device in fleet.values() {
        _ = device.snapshots.clone().wait_for(|snapshot| snapshot.online.is_some()).await;
    }
}
