//! One connection as a session uses it: what is sent, and what has been heard.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use rumqttc::{
    Disconnect, Publish, QoS, Request, Subscribe, SubscribeFilter, Unsubscribe, valid_topic,
};
use tokio::sync::mpsc;
use tokio::time::timeout;

use super::inbound::Notice;
use super::roll_call::{Call, Instance};
use crate::topics::{BRIDGE, ONLINE, Topics};

const ECHO_TIMEOUT: Duration = Duration::from_secs(2);
/// Some brokers look retained messages up on the side, so that an echo can overtake them.
const STRAGGLERS: Duration = Duration::from_millis(300);

/// Sending fails only once the connection is gone, and then the session is dropped anyway.
pub struct Client {
    requests: mpsc::Sender<Request>,
    pub notices: mpsc::Receiver<Notice>,
    pub topics: Topics,
    instance: Instance,
    open_subscriptions: VecDeque<Vec<String>>,
    echoes_sent: u64,
    published: AtomicU64,
    acknowledged: Arc<AtomicU64>,
    pub heard: Heard,
}

#[derive(Default)]
pub struct Heard {
    pub retained: HashMap<String, Publish>,
    pub refused: Vec<String>,
    /// Another bridge wants to know if we are here.
    pub asked: bool,
    pub other_bridge: Option<Instance>,
    pub birth: bool,
    /// A will has been published, perhaps that of an earlier connection.
    pub declared_offline: bool,
    echoes: u64,
}

impl Client {
    pub fn new(
        requests: mpsc::Sender<Request>,
        notices: mpsc::Receiver<Notice>,
        acknowledged: Arc<AtomicU64>,
        topics: Topics,
        instance: Instance,
    ) -> Self {
        let open_subscriptions = VecDeque::new();
        Self {
            requests,
            notices,
            topics,
            instance,
            open_subscriptions,
            echoes_sent: 0,
            published: AtomicU64::new(0),
            acknowledged,
            heard: Heard::default(),
        }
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
        if valid_topic(&message.topic) && self.requests.send(message.into()).await.is_ok() {
            self.published.fetch_add(1, Relaxed);
        }
    }

    pub fn published(&self) -> u64 {
        self.published.load(Relaxed)
    }

    pub fn acknowledged(&self) -> u64 {
        self.acknowledged.load(Relaxed)
    }

    pub async fn call(&self, call: fn(Instance) -> Call) {
        self.publish(self.topics.roll_call(), call(self.instance).to_string()).await;
    }

    pub async fn subscribe(&mut self, filters: Vec<String>) {
        self.open_subscriptions.push_back(filters.clone());
        let filters =
            filters.into_iter().map(|filter| SubscribeFilter::new(filter, QoS::AtLeastOnce));
        _ = self.requests.send(Subscribe::new_many(filters).into()).await;
    }

    /// The retained messages of `topics`, or `None` if the broker does not let us read.
    pub async fn read_back(&mut self, topics: Vec<String>) -> Option<HashMap<String, Publish>> {
        self.subscribe(topics.clone()).await;
        let is_complete = self.catch_up().await;
        let has_all = |heard: &Heard| topics.iter().all(|topic| heard.retained.contains_key(topic));
        self.listen(STRAGGLERS, has_all).await;
        self.heard.refused.retain(|refused| !topics.contains(refused));
        for topic in topics {
            _ = self.requests.send(Unsubscribe::new(topic).into()).await;
        }
        let retained = std::mem::take(&mut self.heard.retained);
        is_complete.then_some(retained)
    }

    /// Returns whether the broker has dealt with all that was sent.
    ///
    /// Nothing in MQTT marks the end of the retained messages. A message of our own queues behind them.
    pub async fn catch_up(&mut self) -> bool {
        self.echoes_sent += 1;
        let number = self.echoes_sent;
        self.publish(self.topics.roll_call(), Call::Echo(self.instance, number).to_string()).await;
        // Only a broker that has taken the echo can be said to withhold it. Another is just slow.
        loop {
            let was_taken = self.acknowledged() >= self.published();
            let has_come = self.listen(ECHO_TIMEOUT, |heard| heard.echoes >= number).await;
            if has_come || was_taken {
                return has_come;
            }
        }
    }

    pub async fn listen(&mut self, longest: Duration, until: impl Fn(&Heard) -> bool) -> bool {
        let listening = async {
            while !until(&self.heard)
                && let Some(notice) = self.notices.recv().await
            {
                self.note(notice);
            }
        };
        timeout(longest, listening).await.is_ok()
    }

    pub fn note(&mut self, notice: Notice) {
        let heard = &mut self.heard;
        let message = match notice {
            Notice::Subscribed(grants) => {
                let filters = self.open_subscriptions.pop_front().into_iter().flatten().zip(grants);
                return heard
                    .refused
                    .extend(filters.filter(|(_, granted)| !granted).map(|it| it.0));
            }
            Notice::Message(message) if message.retain => {
                heard.retained.insert(message.topic.clone(), message);
                return;
            }
            Notice::Message(message) => message,
        };
        if message.topic == self.topics.roll_call() {
            match Call::parse(&message.payload) {
                Some(Call::Ask(other)) if other != self.instance => heard.asked = true,
                Some(Call::Here(other)) if other != self.instance => {
                    heard.other_bridge = Some(other);
                }
                Some(Call::Echo(own, number)) if own == self.instance => heard.echoes = number,
                _ => {}
            }
        } else if message.topic == self.topics.availability(BRIDGE) {
            heard.declared_offline = message.payload != ONLINE;
        } else {
            heard.birth |= message.topic.ends_with("/status") && message.payload == ONLINE;
        }
    }

    /// This cancels the will.
    pub async fn disconnect(&self) {
        _ = self.requests.send(Request::Disconnect(Disconnect)).await;
    }
}
