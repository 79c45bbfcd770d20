//! What the broker holds of one device, and the retained messages that bring it up to date. Pure.

use std::sync::Arc;

use crate::config::DeviceOrGroup;
use crate::home_assistant;
use crate::model::topics::{OFFLINE, ONLINE, Topics};
use crate::model::{Key, PublishedCapability, PublishedSchema, Snapshot, Value};
use crate::util::text::to_json;

/// A topic and its payload. An empty one clears the topic.
pub type Retained = (String, String);

/// What the config says about how devices are published.
#[derive(Clone)]
pub struct Style {
    /// `None` with Home Assistant disabled.
    pub discovery_prefix: Option<String>,
    pub numeric_switches: bool,
}

#[derive(Default)]
pub struct Mirror {
    shown: Option<Arc<Snapshot>>,
    /// `shown` can be relied on, so that only changes need to be published.
    is_trusted: bool,
    discovery: Discovery,
    /// The broker may know more than we do, which only a device that is online can replace.
    is_unread: bool,
    /// Properties that were once published, and that the device no longer offers.
    retired: Vec<(String, PublishedCapability)>,
}

#[derive(Default, PartialEq, Eq)]
enum Discovery {
    /// The device has yet to show what it has.
    #[default]
    Premature,
    /// It waits for a turn.
    Owed,
    Sent,
}

impl Mirror {
    /// `earlier` is what the broker holds, from before the device was as it is `now`.
    pub fn after(earlier: &PublishedSchema, now: Arc<Snapshot>) -> Self {
        let gone = earlier
            .properties
            .iter()
            .filter(|(key, capability)| !is_offered(&now, key, capability));
        let retired = gone.map(|(key, it)| (key.clone(), it.clone()));
        Self {
            retired: retired.collect(),
            shown: Some(now),
            discovery: Discovery::Sent,
            ..Self::default()
        }
    }

    /// For a device whose topics could not be read back.
    pub fn unread() -> Self {
        Self { is_unread: true, ..Self::default() }
    }

    pub fn distrust(&mut self) {
        self.is_trusted = false;
    }

    pub fn owes_discovery(&self) -> bool {
        self.discovery == Discovery::Owed
    }

    /// The order matters: an option is announced before a value uses it, and values are in place
    /// before the device is called online.
    pub fn update(
        &mut self,
        topics: &Topics,
        style: &Style,
        config: &DeviceOrGroup,
        now: &Arc<Snapshot>,
        take_turn: impl FnOnce() -> bool,
    ) -> Vec<Retained> {
        self.is_unread &= now.online != Some(true);
        if self.is_unread {
            return vec![(topics.availability(config.id()), OFFLINE.to_owned())];
        }
        let shown = self.shown.replace(Arc::clone(now));
        let is_trusted = std::mem::replace(&mut self.is_trusted, true);
        let change = Change { before: shown.as_deref().filter(|_| is_trusted), now };
        if change.is_none() && !self.owes_discovery() {
            return Vec::new();
        }
        let (id, was_owed) = (config.id(), self.owes_discovery());
        let mut messages = Vec::new();
        if change.new_availability() == Some(false) {
            messages.push((topics.availability(id), OFFLINE.to_owned()));
        }
        if change.is_of_schema() {
            self.retire(shown.as_deref(), now);
            let cleared = |(key, _): &(String, _)| (topics.value(id, key), String::new());
            messages.extend(self.retired.iter().map(cleared));
            messages.push((topics.schema(id), to_json(&now.schema.to_published())));
        }
        if let Some(prefix) = &style.discovery_prefix {
            let payloads = self.announce(topics, config, &change, take_turn);
            messages.extend(payloads.into_iter().map(|it| (topics.discovery(prefix, id), it)));
        }
        self.retired.retain(|(key, _)| now.schema.get(key).is_none());
        let values: Vec<_> =
            change.values().map(|(key, it)| (topics.value(id, key), style.bare(it))).collect();
        // Home Assistant has dropped a value that came ahead of its option.
        let is_announced_late = was_owed && !self.owes_discovery();
        let owes_state = change.is_of_schema() || is_announced_late || !values.is_empty();
        messages.extend(values);
        if owes_state {
            messages.push((topics.state(id), to_json(&now.state())));
        }
        if change.new_availability() == Some(true) {
            messages.push((topics.availability(id), ONLINE.to_owned()));
        }
        messages
    }

    /// The discovery payloads that are due.
    fn announce(
        &mut self,
        topics: &Topics,
        config: &DeviceOrGroup,
        change: &Change,
        take_turn: impl FnOnce() -> bool,
    ) -> Vec<String> {
        match self.discovery {
            // Core 2025.4 drops an update that comes while it is still setting the first payload up.
            Discovery::Premature if !change.now.is_first_poll_done => return Vec::new(),
            Discovery::Sent if !change.is_of_discovery() => {}
            _ => self.discovery = Discovery::Owed,
        }
        let payload =
            |retired: &[_]| to_json(&home_assistant::device(topics, config, change.now, retired));
        let mut payloads = Vec::new();
        // Only this connection knows what is retired, so that does not wait.
        let is_urgent = change.is_of_schema() && !self.retired.is_empty();
        // A key that is now another kind of entity loses the old one in a message of its own.
        let is_reused = |(key, _): &(String, _)| change.now.schema.get(key).is_some();
        if self.retired.iter().any(is_reused) {
            payloads.push(payload(&self.retired));
            self.retired.retain(|retired| !is_reused(retired));
        }
        if self.owes_discovery() && (is_urgent || take_turn()) {
            self.discovery = Discovery::Sent;
            payloads.push(payload(&self.retired));
        }
        payloads
    }

    fn retire(&mut self, shown: Option<&Snapshot>, now: &Snapshot) {
        let offered = shown.into_iter().flat_map(|shown| &shown.schema.capabilities);
        let changed = offered.filter(|capability| {
            now.schema.get(capability.property.key).is_none_or(|it| {
                (it.property, it.writable) != (capability.property, capability.writable)
            })
        });
        self.retired.extend(
            changed
                .map(|capability| (capability.property.key.to_owned(), capability.to_published())),
        );
        self.retired.retain(|(key, capability)| !is_offered(now, key, capability));
    }

    /// The keys whose topics may hold something.
    pub fn keys(&self) -> impl Iterator<Item = &str> {
        let capabilities = self.shown.iter().flat_map(|shown| &shown.schema.capabilities);
        capabilities
            .map(|capability| capability.property.key)
            .chain(self.retired.iter().map(|(key, _)| key.as_str()))
    }
}

/// From what the broker is known to hold, if anything is, to what it should.
struct Change<'a> {
    before: Option<&'a Snapshot>,
    now: &'a Snapshot,
}

impl Change<'_> {
    fn is_none(&self) -> bool {
        self.before.is_some_and(|before| std::ptr::eq(before, self.now))
    }

    /// A `get` has everything published, changed or not.
    fn is_asked_for(&self) -> bool {
        self.before.is_none_or(|before| before.refreshes != self.now.refreshes)
    }

    fn new_availability(&self) -> Option<bool> {
        let is_online = |snapshot: &Snapshot| snapshot.online == Some(true);
        let now = is_online(self.now);
        (self.is_asked_for() || self.before.map(is_online) != Some(now)).then_some(now)
    }

    fn is_of_schema(&self) -> bool {
        self.before.is_none_or(|before| before.schema != self.now.schema)
    }

    fn is_of_discovery(&self) -> bool {
        self.is_of_schema()
            || self.before.is_none_or(|before| {
                before.takes_power_offline != self.now.takes_power_offline
                    || home_assistant::IDENTITY
                        .iter()
                        .any(|key| before.value(key) != self.now.value(key))
            })
    }

    /// The values to publish.
    fn values(&self) -> impl Iterator<Item = (Key, Option<&Value>)> {
        let is_due = move |(key, value): &(Key, _)| {
            self.is_asked_for() || self.before.is_some_and(|before| before.value(key) != *value)
        };
        self.now.readings().filter(is_due)
    }
}

impl Style {
    fn bare(&self, value: Option<&Value>) -> String {
        match value {
            Some(Value::Switch(on)) if self.numeric_switches => u8::from(*on).to_string(),
            value => value.map(Value::to_string).unwrap_or_default(),
        }
    }
}

/// Whether the device has the property, and as the same kind of entity.
fn is_offered(now: &Snapshot, key: &str, earlier: &PublishedCapability) -> bool {
    let shape = (earlier.kind, earlier.writable, earlier.only_steps());
    let capability = now.schema.get(key);
    capability.is_some_and(|it| (it.property.kind, it.writable, it.property.only_steps()) == shape)
}

/// Every topic of a device that has left the config. `schema` is last, as it lists the others.
pub fn topics_of<'a>(
    topics: &Topics,
    discovery_prefix: Option<&str>,
    id: &str,
    keys: impl Iterator<Item = &'a str>,
) -> Vec<String> {
    let discovery = discovery_prefix.map(|prefix| topics.discovery(prefix, id));
    let own = [topics.state(id), topics.availability(id), topics.schema(id)];
    discovery.into_iter().chain(keys.map(|key| topics.value(id, key))).chain(own).collect()
}
