//! Records what the broker has sent on one connection, apart from commands. The record is of
//! bounded size, and does no I/O.

use std::collections::HashMap;

use rumqttc::Publish;

use crate::model::topics::{BRIDGE, ONLINE, Topics};
use crate::mqtt::startup::election_message::{ElectionMessage, InstanceId};

/// The broker's retained message for each topic.
pub type RetainedMessages = HashMap<String, Publish>;

pub struct SessionState {
    topics: Topics,
    instance: InstanceId,
    /// For each topic filter whose SUBACK has arrived, whether the broker granted it.
    subacks: HashMap<String, bool>,
    /// The topics that are being read back, each with its retained message once that has arrived.
    read_back: HashMap<String, Option<Publish>>,
    /// The number of the latest `Echo`, a marker that we send to ourselves, to have come back.
    last_echo: u64,
    receives_own_messages: bool,
    admits_all_commands: bool,
    /// Whether `bridge/availability` says `online`. `None` until a message arrives on that topic.
    bridge_online: Option<bool>,
    events: SessionEvents,
}

/// Messages that the session has yet to react to.
#[derive(Default)]
pub struct SessionEvents {
    /// Another bridge has asked whether a bridge is active.
    pub presence_requested: bool,
    /// Another bridge has announced that it is active.
    pub other_bridge: Option<InstanceId>,
    /// Home Assistant has published its birth message, so it has just started or reconnected.
    pub birth: bool,
    /// `bridge/availability` was set to `offline`, perhaps by the will of our previous connection.
    pub will_published: bool,
}

impl SessionState {
    pub fn new(topics: Topics, instance: InstanceId) -> Self {
        Self {
            topics,
            instance,
            subacks: HashMap::new(),
            read_back: HashMap::new(),
            last_echo: 0,
            receives_own_messages: false,
            admits_all_commands: false,
            bridge_online: None,
            events: SessionEvents::default(),
        }
    }

    pub fn record_message(&mut self, message: Publish) {
        let (is_live, is_online) = (!message.retain, message.payload == ONLINE);
        if let Some(slot) = self.read_back.get_mut(&message.topic) {
            *slot = Some(message);
        } else if message.topic == self.topics.availability(BRIDGE) {
            self.bridge_online = Some(is_online);
            self.events.will_published = is_live && !is_online;
        } else if message.topic == self.topics.election() {
            if is_live && let Some(election_message) = ElectionMessage::parse(&message.payload) {
                self.record_election_message(election_message);
            }
        } else {
            self.events.birth |= is_live && is_online && message.topic.ends_with("/status");
        }
    }

    fn record_election_message(&mut self, election_message: ElectionMessage) {
        match election_message {
            ElectionMessage::Ask(own) if own == self.instance => self.receives_own_messages = true,
            ElectionMessage::Ask(_) => self.events.presence_requested = true,
            ElectionMessage::Here(other) if other != self.instance => {
                self.events.other_bridge = Some(other);
            }
            ElectionMessage::Echo(own, number) if own == self.instance => self.last_echo = number,
            ElectionMessage::Here(_) | ElectionMessage::Echo(..) => {}
        }
    }

    pub fn record_subacks(&mut self, subacks: impl Iterator<Item = (String, bool)>) {
        self.subacks.extend(subacks);
    }

    pub fn forget_subacks(&mut self, filters: &[String]) {
        self.subacks.retain(|filter, _| !filters.contains(filter));
    }

    pub fn has_subacks(&self, filters: &[String]) -> bool {
        filters.iter().all(|filter| self.subacks.contains_key(filter))
    }

    pub fn is_subscribed(&self, filters: &[String]) -> bool {
        filters.iter().all(|filter| self.subacks.get(filter) == Some(&true))
    }

    /// Starts to collect the retained messages of `topics`. Any message on them counts, because
    /// some brokers do not set the retain flag.
    pub fn begin_read_back(&mut self, topics: &[String]) {
        self.read_back = topics.iter().map(|topic| (topic.clone(), None)).collect();
    }

    pub fn is_read_back_complete(&self) -> bool {
        self.read_back.values().all(Option::is_some)
    }

    pub fn take_read_back(&mut self) -> RetainedMessages {
        self.read_back.drain().filter_map(|(topic, message)| Some((topic, message?))).collect()
    }

    pub fn has_echo(&self, number: u64) -> bool {
        self.last_echo >= number
    }

    /// Whether the broker sends our own publishes back to our subscriptions, as MQTT requires.
    pub fn receives_own_messages(&self) -> bool {
        self.receives_own_messages
    }

    /// Records whether the replay filter lets every command run. Returns whether that changed.
    pub fn set_admits_all_commands(&mut self, admits_all_commands: bool) -> bool {
        std::mem::replace(&mut self.admits_all_commands, admits_all_commands) != admits_all_commands
    }

    pub fn admits_all_commands(&self) -> bool {
        self.admits_all_commands
    }

    pub fn bridge_online(&self) -> Option<bool> {
        self.bridge_online
    }

    pub fn has_seen_other_bridge(&self) -> bool {
        self.events.other_bridge.is_some()
    }

    pub fn take_events(&mut self) -> SessionEvents {
        std::mem::take(&mut self.events)
    }
}
