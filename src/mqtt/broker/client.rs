//! One connection as a session uses it: what is sent, and ways to wait for what is heard.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use rumqttc::{
    Disconnect, Publish, QoS, Request, Subscribe, SubscribeFilter, Unsubscribe, valid_topic,
};
use tokio::sync::{mpsc, watch};
use tokio::time::timeout;

use super::session_state::{Heard, News, Stored};
use super::transport::Step;
use crate::model::topics::Topics;
use crate::mqtt::commands::replay_filter::Replays;
use crate::mqtt::startup::election_message::{Call, Instance};

const ECHO_TIMEOUT: Duration = Duration::from_secs(2);
/// Amazon's broker hangs up on a packet with more.
const MOST_FILTERS: usize = 8;

/// Sending fails only once the connection is gone, and then the session is dropped anyway.
pub struct Client {
    requests: mpsc::Sender<Step>,
    heard: watch::Sender<Heard>,
    acknowledged: watch::Receiver<u64>,
    pub topics: Topics,
    instance: Instance,
    published: AtomicU64,
}

/// Why a read-back says nothing of what the broker holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Unread {
    Refused,
    Silent,
}

impl Client {
    pub fn new(
        requests: mpsc::Sender<Step>,
        heard: watch::Sender<Heard>,
        acknowledged: watch::Receiver<u64>,
        topics: Topics,
        instance: Instance,
    ) -> Self {
        Self { requests, heard, acknowledged, topics, instance, published: AtomicU64::new(0) }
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
            && self.requests.send(Step::Send(message.into())).await.is_ok()
        {
            self.published.fetch_add(1, Relaxed);
        }
    }

    async fn request(&self, request: impl Into<Request>) {
        _ = self.requests.send(Step::Send(request.into())).await;
    }

    /// Until this, commands are held.
    pub async fn admit_commands(&self, replays: Replays) {
        _ = self.requests.send(Step::AdmitCommands(replays)).await;
    }

    pub fn published(&self) -> u64 {
        self.published.load(Relaxed)
    }

    pub fn acknowledged(&self) -> u64 {
        *self.acknowledged.borrow()
    }

    pub async fn call(&self, call: fn(Instance) -> Call) {
        self.publish(self.topics.roll_call(), call(self.instance).to_string()).await;
    }

    pub async fn subscribe(&self, filters: &[String], qos: QoS) {
        self.heard.send_modify(|heard| heard.forget_answers(filters));
        for some in filters.chunks(MOST_FILTERS) {
            let filters = some.iter().map(|filter| SubscribeFilter::new(filter.clone(), qos));
            self.request(Subscribe::new_many(filters)).await;
        }
    }

    pub async fn unsubscribe(&self, filters: &[String]) {
        self.heard.send_modify(|heard| heard.forget_answers(filters));
        for some in filters.chunks(MOST_FILTERS) {
            self.request(Unsubscribe { pkid: 0, topics: some.to_vec() }).await;
        }
    }

    /// The messages that the broker holds for `topics`.
    ///
    /// Nothing in MQTT marks their end, but an echo of our own queues behind them. Some brokers look
    /// them up on the side, so they get `stragglers` longer.
    pub async fn read_back(
        &self,
        topics: &[String],
        stragglers: Duration,
    ) -> Result<Stored, Unread> {
        self.heard.send_modify(|heard| heard.expect(topics));
        self.subscribe(topics, QoS::AtMostOnce).await;
        let echo = self.echo().await;
        let is_refused = |heard: &Heard| heard.has_answered(topics) && !heard.has_granted(topics);
        let is_over = |heard: &Heard| {
            heard.has_granted(topics) && (heard.has_all_expected() || heard.has_echo(echo))
        };
        self.listen(ECHO_TIMEOUT, |heard| is_over(heard) || is_refused(heard)).await;
        let outcome = if is_over(&self.heard()) {
            self.listen(stragglers, Heard::has_all_expected).await;
            Ok(())
        } else if is_refused(&self.heard()) || !self.heard().has_granted(&[self.topics.roll_call()])
        {
            Err(Unread::Refused)
        } else {
            Err(Unread::Silent)
        };
        self.unsubscribe(topics).await;
        let stored = self.take(Heard::take_stored);
        outcome.map(|()| stored)
    }

    /// Returns once the broker has dealt with all that was sent.
    pub async fn catch_up(&self) {
        let echo = self.echo().await;
        self.listen(ECHO_TIMEOUT, |heard| heard.has_echo(echo) || !heard.hears_itself()).await;
    }

    /// Returns its number once the broker has taken it. Until then a broker is slow, and not silent.
    async fn echo(&self) -> u64 {
        let number = self.published() + 1;
        self.publish(self.topics.roll_call(), Call::Echo(self.instance, number).to_string()).await;
        let published = self.published();
        _ = self.acknowledged.clone().wait_for(|count| *count >= published).await;
        number
    }

    pub fn heard(&self) -> watch::Ref<'_, Heard> {
        self.heard.borrow()
    }

    /// It changes whenever something is heard.
    pub fn watch(&self) -> watch::Receiver<Heard> {
        self.heard.subscribe()
    }

    /// Returns whether `until` came true in time.
    pub async fn listen(&self, longest: Duration, until: impl Fn(&Heard) -> bool) -> bool {
        timeout(longest, self.watch().wait_for(until)).await.is_ok()
    }

    pub fn take_news(&self) -> News {
        self.take(Heard::take_news)
    }

    fn take<T: Default>(&self, part: impl FnOnce(&mut Heard) -> T) -> T {
        let mut taken = T::default();
        self.heard.send_if_modified(|heard| {
            taken = part(heard);
            false
        });
        taken
    }

    /// This cancels the will.
    pub async fn disconnect(&self) {
        self.request(Request::Disconnect(Disconnect)).await;
    }
}
