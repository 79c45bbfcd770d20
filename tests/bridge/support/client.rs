//! Holds the MQTT client with which tests send commands and wait for messages.

use std::borrow::Borrow;
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::thread;
use std::time::{Duration, SystemTime};

use rumqttc::{Event, MqttOptions, Packet, QoS};
use serde_json::{Value as Json, json};

use super::journal::Journal;

static NEXT_NUMBER: AtomicU64 = AtomicU64::new(0);

/// An MQTT client that subscribes to every topic and records each message.
///
/// Its methods name topics without the `projectors/` prefix, except for `publish_to`.
pub struct Client {
    mqtt: rumqttc::Client,
    pub messages: Journal<Message>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Message {
    pub topic: String,
    pub payload: String,
    pub is_retained: bool,
    /// When the message arrived, since the Unix epoch, so it can be compared with `Request::at`.
    pub at: Duration,
}

impl Client {
    pub fn connect(port: u16) -> Self {
        Self::connect_as(port, None)
    }

    pub fn connect_as(port: u16, login: Option<(&str, &str)>) -> Self {
        let mut options = MqttOptions::new(format!("test{}", unique_number()), "127.0.0.1", port);
        options.set_max_packet_size(8 << 20, 8 << 20);
        if let Some((username, password)) = login {
            options.set_credentials(username, password);
        }
        let (mqtt, mut connection) = rumqttc::Client::new(options, 64);
        connection.eventloop.network_options.set_tcp_nodelay(true);
        let messages = Journal::new();
        let journal = messages.clone();
        thread::spawn(move || {
            for event in connection.iter().map_while(Result::ok) {
                if let Event::Incoming(Packet::Publish(message)) = event {
                    let topic = message.topic.trim_start_matches("projectors/").to_owned();
                    let payload = String::from_utf8_lossy(&message.payload).into_owned();
                    journal.push(Message {
                        topic,
                        payload,
                        is_retained: message.retain,
                        at: now(),
                    });
                }
            }
        });
        mqtt.subscribe("#", QoS::AtMostOnce).unwrap();
        let client = Self { mqtt, messages };
        // A live marker can overtake the retained messages. So wait for the first availability
        // message, and then repeat `catch_up` until no more retained messages arrive.
        let is_bridge_availability =
            |message: &&Message| message.topic.ends_with("bridge/availability");
        client.messages.wait("the broker's own bridge", |all| {
            all.iter().find(is_bridge_availability).map(drop)
        });
        let retained = || client.messages.all().iter().filter(|it| it.is_retained).count();
        let mut before = 0;
        while std::mem::replace(&mut before, retained()) != before {
            client.catch_up();
        }
        client.catch_up();
        client
    }

    /// Publishes a marker and waits for it to come back, so that earlier messages have arrived.
    pub fn catch_up(&self) {
        let marker = unique_number().to_string();
        self.publish_to("test", &marker, false);
        self.wait_for_value("test", &marker);
    }

    pub fn publish_to(&self, topic: &str, payload: impl AsRef<[u8]>, retain: bool) {
        self.mqtt.publish(topic, QoS::AtMostOnce, retain, payload.as_ref()).unwrap();
    }

    pub fn publish(&self, topic: &str, payload: impl AsRef<[u8]>) {
        self.publish_to(&format!("projectors/{topic}"), payload, false);
    }

    /// Publishes at QoS 1, so that a test can watch for the bridge's acknowledgement.
    pub fn publish_qos1(&self, topic: &str, payload: &str) {
        self.mqtt.publish(format!("projectors/{topic}"), QoS::AtLeastOnce, false, payload).unwrap();
    }

    /// Returns every payload received on `topic`, oldest first.
    pub fn history(&self, topic: &str) -> Vec<String> {
        self.messages
            .all()
            .into_iter()
            .filter(|it| it.topic == topic)
            .map(|it| it.payload)
            .collect()
    }

    /// Waits until the topic's latest payload satisfies `is_expected`, and returns that payload.
    #[track_caller]
    pub fn wait_until(&self, topic: &str, is_expected: impl Fn(&str) -> bool) -> String {
        self.messages.wait(topic, |messages| {
            let latest = messages.iter().rfind(|message| message.topic == topic)?;
            is_expected(&latest.payload).then(|| latest.payload.clone())
        })
    }

    #[track_caller]
    pub fn wait_for_value(&self, topic: &str, value: &str) {
        self.wait_until(topic, |payload| payload == value);
    }

    /// Waits until the topic's latest payload is not empty, and parses it.
    #[track_caller]
    pub fn json(&self, topic: &str) -> Json {
        self.wait_until(topic, |payload| !payload.is_empty()).parse().unwrap()
    }

    /// Waits until the device's state has every field of `expected`. Other fields are ignored.
    #[track_caller]
    pub fn wait_for_state(&self, id: &str, expected: impl Borrow<Json>) {
        self.wait_until(&format!("{id}/state"), |payload| {
            let state: Json = payload.parse().unwrap_or_default();
            expected
                .borrow()
                .as_object()
                .unwrap()
                .iter()
                .all(|(key, value)| state.get(key) == Some(value))
        });
    }

    pub fn results(&self, id: &str) -> Vec<Json> {
        self.history(&format!("{id}/result")).iter().map(|it| it.parse().unwrap()).collect()
    }

    /// Waits until the device has at least `count` results other than `queued`. Returns all of them
    /// as property and status, such as `power ok`.
    #[track_caller]
    pub fn final_results(&self, id: &str, count: usize) -> Vec<String> {
        let topic = format!("{id}/result");
        self.messages.wait(&format!("{count} final results"), |messages| {
            let results = messages
                .iter()
                .filter(|it| it.topic == topic)
                .map(|it| it.payload.parse::<Json>().unwrap());
            let final_results: Vec<String> = results
                .filter(|result| result["status"] != "queued")
                .map(|result| {
                    format!("{} {}", result["property"], result["status"]).replace('"', "")
                })
                .collect();
            (final_results.len() >= count).then_some(final_results)
        })
    }

    /// Publishes a command, and returns the device's next result other than `queued`.
    #[track_caller]
    pub fn ask(&self, topic: &str, payload: impl AsRef<[u8]>) -> Json {
        let (before, results) =
            (self.messages.len(), format!("{}/result", topic.split('/').next().unwrap()));
        self.publish(topic, payload);
        let is_final =
            |it: &&Message| it.topic == results && !it.payload.contains(r#""status":"queued""#);
        self.messages
            .wait(&results, |all| all[before..].iter().find(is_final).cloned())
            .payload
            .parse()
            .unwrap()
    }

    /// Sets a property, and asserts that the final result is `ok`.
    #[track_caller]
    pub fn set(&self, id: &str, key: &str, value: impl Into<Json>) {
        let result = self.ask(&format!("{id}/set"), json!({key: value.into()}).to_string());
        assert_eq!(result["status"], "ok", "{result}");
    }

    /// Publishes a `get`, and waits for the availability message that the bridge answers it with.
    #[track_caller]
    pub fn refresh(&self, id: &str) {
        let (before, topic) = (self.messages.len(), format!("{id}/availability"));
        self.publish(&format!("{id}/get"), "");
        self.messages.wait(&topic, |messages| {
            messages[before..].iter().find(|it| it.topic == topic).map(drop)
        });
    }

    /// Returns the retained payloads by topic, without those of the process that hosts the broker.
    pub fn retained(port: u16) -> BTreeMap<String, String> {
        let messages = Self::connect(port).messages.all().into_iter();
        let is_retained_by_bridge =
            |message: &Message| message.is_retained && !message.topic.starts_with("broker/");
        messages
            .filter(is_retained_by_bridge)
            .map(|message| (message.topic, message.payload))
            .collect()
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        _ = self.mqtt.try_disconnect();
    }
}

pub fn now() -> Duration {
    SystemTime::UNIX_EPOCH.elapsed().unwrap()
}

fn unique_number() -> u64 {
    NEXT_NUMBER.fetch_add(1, Ordering::Relaxed)
}
