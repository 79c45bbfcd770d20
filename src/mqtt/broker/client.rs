//! The client is a session's interface to its connection. It sends packets, and waits for the
//! broker's replies to show in the session state.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use rumqttc::{Packet, Publish, QoS, Subscribe, SubscribeFilter, Unsubscribe, valid_topic};
use tokio::sync::{mpsc, watch};
use tokio::time::timeout;

use super::session_state::{RetainedMessages, SessionEvents, SessionState};
use super::transport::TransportAction;
use crate::model::topics::Topics;
use crate::mqtt::commands::replay_filter::ReplayMode;
use crate::mqtt::startup::election_message::{ElectionMessage, InstanceId};

const ECHO_TIMEOUT: Duration = Duration::from_secs(2);
/// Amazon's broker closes the connection if a packet has more topic filters than this.
const MAX_FILTERS_PER_PACKET: usize = 8;

/// Sends packets through the transport. Send errors are ignored: they occur only once the
/// connection is gone, and then the session is dropped anyway.
pub struct Client {
    requests: mpsc::Sender<TransportAction>,
    state: watch::Sender<SessionState>,
    acknowledged: watch::Receiver<u64>,
    pub topics: Topics,
    instance: InstanceId,
    published: AtomicU64,
}

/// Why `read_back` could not fetch the broker's retained messages.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ReadBackError {
    /// The broker did not grant a subscription that the read-back needs.
    Refused,
    /// The broker granted only this many of the subscriptions, as one with a limit on them does.
    Limited(usize),
    /// The SUBACK, or our own message that marks the end of the retained ones, came too late.
    TimedOut,
}

impl Client {
    pub fn new(
        requests: mpsc::Sender<TransportAction>,
        state: watch::Sender<SessionState>,
        acknowledged: watch::Receiver<u64>,
        topics: Topics,
        instance: InstanceId,
    ) -> Self {
        Self { requests, state, acknowledged, topics, instance, published: AtomicU64::new(0) }
    }

    /// Publishes a retained message. An empty payload clears the topic.
    pub async fn retain(&self, topic: String, payload: impl Into<Vec<u8>>) {
        self.send(topic, true, payload.into()).await;
    }

    pub async fn publish(&self, topic: String, payload: impl Into<Vec<u8>>) {
        self.send(topic, false, payload.into()).await;
    }

    async fn send(&self, topic: String, retain: bool, payload: Vec<u8>) {
        let message = Publish { retain, ..Publish::new(topic, QoS::AtLeastOnce, payload) };
        if valid_topic(&message.topic)
            && self.requests.send(TransportAction::Send(Packet::Publish(message))).await.is_ok()
        {
            self.published.fetch_add(1, Relaxed);
        }
    }

    async fn request(&self, packet: Packet) {
        _ = self.requests.send(TransportAction::Send(packet)).await;
    }

    /// Opens the replay filter, which holds all incoming commands until this is called.
    pub async fn admit_commands(&self, mode: ReplayMode) {
        _ = self.requests.send(TransportAction::AdmitCommands(mode)).await;
    }

    /// How many PUBLISH packets have been queued on this connection.
    pub fn published(&self) -> u64 {
        self.published.load(Relaxed)
    }

    /// How many PUBACK packets have arrived on this connection.
    pub fn acknowledged(&self) -> u64 {
        *self.acknowledged.borrow()
    }

    pub async fn send_election_message(&self, message: fn(InstanceId) -> ElectionMessage) {
        self.publish(self.topics.election(), message(self.instance).to_string()).await;
    }

    pub async fn subscribe(&self, filters: &[String], qos: QoS) {
        self.state.send_modify(|state| state.forget_subacks(filters));
        for chunk in filters.chunks(MAX_FILTERS_PER_PACKET) {
            let filters = chunk.iter().map(|filter| SubscribeFilter::new(filter.clone(), qos));
            self.request(Packet::Subscribe(Subscribe::new_many(filters))).await;
        }
    }

    pub async fn unsubscribe(&self, filters: &[String]) {
        self.state.send_modify(|state| state.forget_subacks(filters));
        for chunk in filters.chunks(MAX_FILTERS_PER_PACKET) {
            self.request(Packet::Unsubscribe(Unsubscribe { pkid: 0, topics: chunk.to_vec() }))
                .await;
        }
    }

    /// Fetches the retained messages of `topics` by subscribing to them briefly.
    ///
    /// MQTT does not mark the end of retained messages, so we publish an *echo*, a message to
    /// ourselves that queues behind them. Some brokers look them up asynchronously, so we wait up
    /// to `grace_period` after the echo.
    pub async fn read_back(
        &self,
        topics: &[String],
        grace_period: Duration,
    ) -> Result<RetainedMessages, ReadBackError> {
        self.state.send_modify(|state| state.begin_read_back(topics));
        self.subscribe(topics, QoS::AtMostOnce).await;
        let echo = self.send_echo().await;
        let is_refused =
            |state: &SessionState| state.has_subacks(topics) && !state.is_subscribed(topics);
        let is_finished = |state: &SessionState| {
            state.is_subscribed(topics) && (state.is_read_back_complete() || state.has_echo(echo))
        };
        self.wait_until(ECHO_TIMEOUT, |state| is_finished(state) || is_refused(state)).await;
        let granted = topics.chunks(1).filter(|it| self.state().is_subscribed(it)).count();
        let outcome = if is_finished(&self.state()) {
            self.wait_until(grace_period, SessionState::is_read_back_complete).await;
            Ok(())
        } else if is_refused(&self.state()) && granted > 0 {
            Err(ReadBackError::Limited(granted))
        } else if is_refused(&self.state())
            || !self.state().is_subscribed(&[self.topics.election()])
        {
            Err(ReadBackError::Refused)
        } else {
            Err(ReadBackError::TimedOut)
        };
        self.unsubscribe(topics).await;
        let retained = self.take(SessionState::take_read_back);
        outcome.map(|()| retained)
    }

    /// Waits until the broker has processed everything sent so far, by sending ourselves a message.
    pub async fn round_trip(&self) {
        let echo = self.send_echo().await;
        self.wait_until(ECHO_TIMEOUT, |state| {
            state.has_echo(echo) || !state.receives_own_messages()
        })
        .await;
    }

    /// Publishes a message to ourselves, and returns its number once the broker acknowledges it.
    /// Callers start their time-out only then, so that a slow broker is not taken for a silent one.
    async fn send_echo(&self) -> u64 {
        let number = self.published() + 1;
        self.publish(
            self.topics.election(),
            ElectionMessage::Echo(self.instance, number).to_string(),
        )
        .await;
        let published = self.published();
        _ = self.acknowledged.clone().wait_for(|count| *count >= published).await;
        number
    }

    pub fn state(&self) -> watch::Ref<'_, SessionState> {
        self.state.borrow()
    }

    /// Returns a receiver that wakes whenever the session state changes.
    pub fn watch(&self) -> watch::Receiver<SessionState> {
        self.state.subscribe()
    }

    /// Waits up to `max_wait` for the session state to meet `condition`. Returns whether it did.
    pub async fn wait_until(
        &self,
        max_wait: Duration,
        condition: impl Fn(&SessionState) -> bool,
    ) -> bool {
        timeout(max_wait, self.watch().wait_for(condition)).await.is_ok()
    }

    pub fn take_events(&self) -> SessionEvents {
        self.take(SessionState::take_events)
    }

    /// Takes a part out of the session state without waking its watchers.
    fn take<T: Default>(&self, part: impl FnOnce(&mut SessionState) -> T) -> T {
        let mut taken = T::default();
        self.state.send_if_modified(|state| {
            taken = part(state);
            false
        });
        taken
    }

    /// Sends DISCONNECT, which makes the broker discard our will message.
    pub async fn disconnect(&self) {
        _ = self.requests.send(TransportAction::Disconnect).await;
    }
}
