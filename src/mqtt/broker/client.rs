//! One connection as a session uses it: what is sent, and ways to wait for what is heard.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use rumqttc::{
    Disconnect, Publish, QoS, Request, Subscribe, SubscribeFilter, Unsubscribe, valid_topic,
};
use tokio::sync::{mpsc, watch};
use tokio::time::timeout;

use super::session_state::{RetainedMessages, SessionEvents, SessionState};
use super::transport::TransportAction;
use crate::model::topics::Topics;
use crate::mqtt::commands::replay_filter::ReplayMode;
use crate::mqtt::startup::election_message::{ElectionMessage, InstanceId};

const ECHO_TIMEOUT: Duration = Duration::from_secs(2);
/// Amazon's broker hangs up on a packet with more.
const MAX_FILTERS_PER_PACKET: usize = 8;

/// Sending fails only once the connection is gone, and then the session is dropped anyway.
pub struct Client {
    requests: mpsc::Sender<TransportAction>,
    state: watch::Sender<SessionState>,
    acknowledged: watch::Receiver<u64>,
    pub topics: Topics,
    instance: InstanceId,
    published: AtomicU64,
}

/// Why a read-back says nothing of what the broker holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ReadBackError {
    Refused,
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

    /// An empty payload clears the topic.
    pub async fn retain(&self, topic: String, payload: impl Into<Vec<u8>>) {
        self.send(topic, true, payload.into()).await;
    }

    pub async fn publish(&self, topic: String, payload: impl Into<Vec<u8>>) {
        self.send(topic, false, payload.into()).await;
    }

    async fn send(&self, topic: String, retain: bool, payload: Vec<u8>) {
        let message = Publish { retain, ..Publish::new(topic, QoS::AtLeastOnce, payload) };
        if valid_topic(&message.topic)
            && self.requests.send(TransportAction::Send(message.into())).await.is_ok()
        {
            self.published.fetch_add(1, Relaxed);
        }
    }

    async fn request(&self, request: impl Into<Request>) {
        _ = self.requests.send(TransportAction::Send(request.into())).await;
    }

    /// Until this, commands are held.
    pub async fn admit_commands(&self, mode: ReplayMode) {
        _ = self.requests.send(TransportAction::AdmitCommands(mode)).await;
    }

    pub fn published(&self) -> u64 {
        self.published.load(Relaxed)
    }

    pub fn acknowledged(&self) -> u64 {
        *self.acknowledged.borrow()
    }

    pub async fn send_election_message(&self, message: fn(InstanceId) -> ElectionMessage) {
        self.publish(self.topics.roll_call(), message(self.instance).to_string()).await;
    }

    pub async fn subscribe(&self, filters: &[String], qos: QoS) {
        self.state.send_modify(|state| state.forget_subacks(filters));
        for chunk in filters.chunks(MAX_FILTERS_PER_PACKET) {
            let filters = chunk.iter().map(|filter| SubscribeFilter::new(filter.clone(), qos));
            self.request(Subscribe::new_many(filters)).await;
        }
    }

    pub async fn unsubscribe(&self, filters: &[String]) {
        self.state.send_modify(|state| state.forget_subacks(filters));
        for chunk in filters.chunks(MAX_FILTERS_PER_PACKET) {
            self.request(Unsubscribe { pkid: 0, topics: chunk.to_vec() }).await;
        }
    }

    /// The messages that the broker holds for `topics`.
    ///
    /// Nothing in MQTT marks their end, but an echo of our own queues behind them. Some brokers look
    /// them up on the side, so they get `grace_period` longer.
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
        let outcome = if is_finished(&self.state()) {
            self.wait_until(grace_period, SessionState::is_read_back_complete).await;
            Ok(())
        } else if is_refused(&self.state())
            || !self.state().is_subscribed(&[self.topics.roll_call()])
        {
            Err(ReadBackError::Refused)
        } else {
            Err(ReadBackError::TimedOut)
        };
        self.unsubscribe(topics).await;
        let retained = self.take(SessionState::take_read_back);
        outcome.map(|()| retained)
    }

    /// Returns once the broker has dealt with all that was sent.
    pub async fn round_trip(&self) {
        let echo = self.send_echo().await;
        self.wait_until(ECHO_TIMEOUT, |state| {
            state.has_echo(echo) || !state.receives_own_messages()
        })
        .await;
    }

    /// Returns its number once the broker has taken it. Until then a broker is slow, and not silent.
    async fn send_echo(&self) -> u64 {
        let number = self.published() + 1;
        self.publish(
            self.topics.roll_call(),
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

    /// It changes whenever something is heard.
    pub fn watch(&self) -> watch::Receiver<SessionState> {
        self.state.subscribe()
    }

    /// Returns whether `condition` came true in time.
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

    fn take<T: Default>(&self, part: impl FnOnce(&mut SessionState) -> T) -> T {
        let mut taken = T::default();
        self.state.send_if_modified(|state| {
            taken = part(state);
            false
        });
        taken
    }

    /// This cancels the will.
    pub async fn disconnect(&self) {
        self.request(Request::Disconnect(Disconnect)).await;
    }
}
