//! What the broker has said on one connection, apart from commands. Pure, and of bounded size.

use std::collections::HashMap;

use rumqttc::Publish;

use crate::model::topics::{BRIDGE, ONLINE, Topics};
use crate::mqtt::startup::election_message::{Call, Instance};

/// The message that the broker holds for each topic.
pub type Stored = HashMap<String, Publish>;

pub struct Heard {
    topics: Topics,
    instance: Instance,
    /// Whether each filter was granted, once the broker has answered.
    answers: HashMap<String, bool>,
    /// The topics that are being read back, each with its message once that has come.
    expected: HashMap<String, Option<Publish>>,
    echoes: u64,
    hears_itself: bool,
    admits_all_commands: bool,
    /// What `bridge/availability` says, if anything.
    says_online: Option<bool>,
    news: News,
}

/// What calls for an answer.
#[derive(Default)]
pub struct News {
    /// Another bridge wants to know if we are here.
    pub asked: bool,
    pub other_bridge: Option<Instance>,
    pub birth: bool,
    /// A will has been published, perhaps that of an earlier connection.
    pub declared_offline: bool,
}

impl Heard {
    pub fn new(topics: Topics, instance: Instance) -> Self {
        Self {
            topics,
            instance,
            answers: HashMap::new(),
            expected: HashMap::new(),
            echoes: 0,
            hears_itself: false,
            admits_all_commands: false,
            says_online: None,
            news: News::default(),
        }
    }

    pub fn note(&mut self, message: Publish) {
        let (is_live, is_online) = (!message.retain, message.payload == ONLINE);
        if let Some(slot) = self.expected.get_mut(&message.topic) {
            *slot = Some(message);
        } else if message.topic == self.topics.availability(BRIDGE) {
            self.says_online = Some(is_online);
            self.news.declared_offline = is_live && !is_online;
        } else if message.topic == self.topics.roll_call() {
            if is_live && let Some(call) = Call::parse(&message.payload) {
                self.note_call(call);
            }
        } else {
            self.news.birth |= is_live && is_online && message.topic.ends_with("/status");
        }
    }

    fn note_call(&mut self, call: Call) {
        match call {
            Call::Ask(own) if own == self.instance => self.hears_itself = true,
            Call::Ask(_) => self.news.asked = true,
            Call::Here(other) if other != self.instance => self.news.other_bridge = Some(other),
            Call::Echo(own, number) if own == self.instance => self.echoes = number,
            Call::Here(_) | Call::Echo(..) => {}
        }
    }

    pub fn note_answers(&mut self, answers: impl Iterator<Item = (String, bool)>) {
        self.answers.extend(answers);
    }

    pub fn forget_answers(&mut self, filters: &[String]) {
        self.answers.retain(|filter, _| !filters.contains(filter));
    }

    pub fn has_answered(&self, filters: &[String]) -> bool {
        filters.iter().all(|filter| self.answers.contains_key(filter))
    }

    pub fn has_granted(&self, filters: &[String]) -> bool {
        filters.iter().all(|filter| self.answers.get(filter) == Some(&true))
    }

    /// Some brokers leave the retain flag out, so any message on these topics counts as stored.
    pub fn expect(&mut self, topics: &[String]) {
        self.expected = topics.iter().map(|topic| (topic.clone(), None)).collect();
    }

    pub fn has_all_expected(&self) -> bool {
        self.expected.values().all(Option::is_some)
    }

    pub fn take_stored(&mut self) -> Stored {
        self.expected.drain().filter_map(|(topic, message)| Some((topic, message?))).collect()
    }

    pub fn has_echo(&self, number: u64) -> bool {
        self.echoes >= number
    }

    /// Whether the broker passes our own messages back, as MQTT says that it must.
    pub fn hears_itself(&self) -> bool {
        self.hears_itself
    }

    /// Returns whether that is news.
    pub fn note_gate(&mut self, is_clear: bool) -> bool {
        std::mem::replace(&mut self.admits_all_commands, is_clear) != is_clear
    }

    pub fn admits_all_commands(&self) -> bool {
        self.admits_all_commands
    }

    pub fn says_online(&self) -> Option<bool> {
        self.says_online
    }

    pub fn knows_other_bridge(&self) -> bool {
        self.news.other_bridge.is_some()
    }

    pub fn take_news(&mut self) -> News {
        std::mem::take(&mut self.news)
    }
}
