//! What the broker has said on one connection, apart from commands. Pure, and of bounded size.

use std::collections::HashMap;

use rumqttc::Publish;

use crate::model::topics::{BRIDGE, ONLINE, Topics};
use crate::mqtt::startup::election_message::{ElectionMessage, InstanceId};

/// The message that the broker holds for each topic.
pub type RetainedMessages = HashMap<String, Publish>;

pub struct SessionState {
    topics: Topics,
    instance: InstanceId,
    /// Whether each filter was granted, once the broker has answered.
    subacks: HashMap<String, bool>,
    /// The topics that are being read back, each with its message once that has come.
    read_back: HashMap<String, Option<Publish>>,
    last_echo: u64,
    receives_own_messages: bool,
    admits_all_commands: bool,
    /// What `bridge/availability` says, if anything.
    bridge_online: Option<bool>,
    events: SessionEvents,
}

/// What calls for an answer.
#[derive(Default)]
pub struct SessionEvents {
    /// Another bridge wants to know if we are here.
    pub presence_requested: bool,
    pub other_bridge: Option<InstanceId>,
    pub birth: bool,
    /// A will has been published, perhaps that of an earlier connection.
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
        } else if message.topic == self.topics.roll_call() {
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

    /// Some brokers leave the retain flag out, so any message on these topics counts as stored.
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

    /// Whether the broker passes our own messages back, as MQTT says that it must.
    pub fn receives_own_messages(&self) -> bool {
        self.receives_own_messages
    }

    /// Returns whether that is news.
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
