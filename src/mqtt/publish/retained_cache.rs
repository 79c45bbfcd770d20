//! Remembers what the broker retains for one device, and works out the messages that bring it up to
//! date. It does no I/O.

use std::sync::Arc;

use crate::config::DeviceOrGroup;
use crate::home_assistant;
use crate::model::topics::{OFFLINE, ONLINE, Topics};
use crate::model::{Key, PublishedCapability, PublishedSchema, Snapshot, Value};
use crate::util::text::to_json;

/// A topic and the payload to retain on it. An empty payload clears the topic.
pub type RetainedUpdate = (String, String);

/// The config settings that affect how devices are published.
#[derive(Clone)]
pub struct PublishOptions {
    /// `None` with Home Assistant disabled.
    pub discovery_prefix: Option<String>,
    pub numeric_switches: bool,
}

#[derive(Default)]
pub struct RetainedCache {
    /// The snapshot that was last published.
    published: Option<Arc<Snapshot>>,
    /// The broker is known to match `published`, so only changes need to be published.
    is_valid: bool,
    discovery: DiscoveryState,
    /// The device's topics could not be read back, and may hold more than we know. Only `offline`
    /// is published until the device is online, so as not to overwrite them.
    is_unread: bool,
    /// Properties that were published earlier and that the device no longer has in that form. Their
    /// topics and entities have to be removed.
    retired: Vec<(String, PublishedCapability)>,
}

#[derive(Default, PartialEq, Eq)]
enum DiscoveryState {
    /// The device's first poll has not finished, so its properties are not known yet.
    #[default]
    NotReady,
    /// A discovery message is due, and waits for the rate limit.
    Pending,
    Sent,
}

impl RetainedCache {
    /// Creates the cache from `old`, the schema that the broker retains. Those of its properties
    /// that `current` lacks are marked for removal.
    pub fn restored(old: &PublishedSchema, current: Arc<Snapshot>) -> Self {
        let gone = old
            .properties
            .iter()
            .filter(|(key, capability)| !has_same_capability(&current, key, capability));
        let retired = gone.map(|(key, it)| (key.clone(), it.clone()));
        Self {
            retired: retired.collect(),
            published: Some(current),
            discovery: DiscoveryState::Sent,
            ..Self::default()
        }
    }

    /// Creates the cache for a device whose topics could not be read back.
    pub fn unread() -> Self {
        Self { is_unread: true, ..Self::default() }
    }

    /// Makes the next update publish every topic, changed or not.
    pub fn invalidate(&mut self) {
        self.is_valid = false;
    }

    pub fn is_discovery_pending(&self) -> bool {
        self.discovery == DiscoveryState::Pending
    }

    /// Returns the messages that bring the broker up to `current`. `try_acquire` asks whether the
    /// rate limit allows a discovery message.
    ///
    /// The order matters: discovery lists an option before a value uses it, and the values are in
    /// place before the device is marked online.
    pub fn update(
        &mut self,
        topics: &Topics,
        options: &PublishOptions,
        config: &DeviceOrGroup,
        current: &Arc<Snapshot>,
        try_acquire: impl FnOnce() -> bool,
    ) -> Vec<RetainedUpdate> {
        self.is_unread &= current.online != Some(true);
        if self.is_unread {
            return vec![(topics.availability(config.id()), OFFLINE.to_owned())];
        }
        let published = self.published.replace(Arc::clone(current));
        let is_valid = std::mem::replace(&mut self.is_valid, true);
        let diff = SnapshotDiff { before: published.as_deref().filter(|_| is_valid), current };
        if diff.is_empty() && !self.is_discovery_pending() {
            return Vec::new();
        }
        let (id, was_pending) = (config.id(), self.is_discovery_pending());
        let mut messages = Vec::new();
        if diff.new_availability() == Some(false) {
            messages.push((topics.availability(id), OFFLINE.to_owned()));
        }
        if diff.affects_schema() {
            self.retire(published.as_deref(), current);
            let cleared = |(key, _): &(String, _)| (topics.value(id, key), String::new());
            messages.extend(self.retired.iter().map(cleared));
            messages.push((topics.schema(id), to_json(&current.schema.to_published())));
        }
        if let Some(prefix) = &options.discovery_prefix {
            let payloads = self.discovery_payloads(topics, config, &diff, try_acquire);
            messages.extend(payloads.into_iter().map(|it| (topics.discovery(prefix, id), it)));
        }
        self.retired.retain(|(key, _)| current.schema.get(key).is_none());
        let values: Vec<_> = diff
            .values()
            .map(|(key, it)| (topics.value(id, key), options.format_value(it)))
            .collect();
        // Repeat the state after a delayed discovery message: Home Assistant drops a value that
        // arrives before discovery has listed it as an option.
        let is_announced_late = was_pending && !self.is_discovery_pending();
        let is_state_due = diff.affects_schema() || is_announced_late || !values.is_empty();
        messages.extend(values);
        if is_state_due {
            messages.push((topics.state(id), to_json(&current.state())));
        }
        if diff.new_availability() == Some(true) {
            messages.push((topics.availability(id), ONLINE.to_owned()));
        }
        messages
    }

    /// Returns the discovery payloads to publish now.
    fn discovery_payloads(
        &mut self,
        topics: &Topics,
        config: &DeviceOrGroup,
        diff: &SnapshotDiff,
        try_acquire: impl FnOnce() -> bool,
    ) -> Vec<String> {
        match self.discovery {
            // Wait for the first poll, so that the first payload is complete. Home Assistant 2025.4
            // drops an update that arrives while it is still setting up the first.
            DiscoveryState::NotReady if !diff.current.is_first_poll_done => return Vec::new(),
            DiscoveryState::Sent if !diff.affects_discovery() => {}
            _ => self.discovery = DiscoveryState::Pending,
        }
        let payload =
            |retired: &[_]| to_json(&home_assistant::device(topics, config, diff.current, retired));
        let mut payloads = Vec::new();
        // Removals skip the rate limit, since a lost connection would forget what to remove.
        let is_urgent = diff.affects_schema() && !self.retired.is_empty();
        // If a property is now another kind of entity, first send a message that removes the old.
        let is_reused = |(key, _): &(String, _)| diff.current.schema.get(key).is_some();
        if self.retired.iter().any(is_reused) {
            payloads.push(payload(&self.retired));
            self.retired.retain(|retired| !is_reused(retired));
        }
        if self.is_discovery_pending() && (is_urgent || try_acquire()) {
            self.discovery = DiscoveryState::Sent;
            payloads.push(payload(&self.retired));
        }
        payloads
    }

    /// Updates the list of properties to remove from the broker, after a change of schema.
    fn retire(&mut self, published: Option<&Snapshot>, current: &Snapshot) {
        let capabilities =
            published.into_iter().flat_map(|published| &published.schema.capabilities);
        let changed = capabilities.filter(|capability| {
            current.schema.get(capability.property.key).is_none_or(|it| {
                (it.property, it.writable) != (capability.property, capability.writable)
            })
        });
        self.retired.extend(
            changed
                .map(|capability| (capability.property.key.to_owned(), capability.to_published())),
        );
        self.retired.retain(|(key, capability)| !has_same_capability(current, key, capability));
    }

    /// The property keys whose value topics may hold a retained message.
    pub fn keys(&self) -> impl Iterator<Item = &str> {
        let capabilities =
            self.published.iter().flat_map(|published| &published.schema.capabilities);
        capabilities
            .map(|capability| capability.property.key)
            .chain(self.retired.iter().map(|(key, _)| key.as_str()))
    }
}

/// Compares the published snapshot with the current one. `before` is `None` if what the broker
/// holds is unknown, and then everything counts as changed.
struct SnapshotDiff<'a> {
    before: Option<&'a Snapshot>,
    current: &'a Snapshot,
}

impl SnapshotDiff<'_> {
    fn is_empty(&self) -> bool {
        self.before.is_some_and(|before| std::ptr::eq(before, self.current))
    }

    /// Whether to publish even unchanged values: after a `get`, or if the broker's are unknown.
    fn is_full_refresh(&self) -> bool {
        self.before.is_none_or(|before| before.refreshes != self.current.refreshes)
    }

    /// The availability to publish (`true` for online), or `None` if none is due.
    fn new_availability(&self) -> Option<bool> {
        let is_online = |snapshot: &Snapshot| snapshot.online == Some(true);
        let current = is_online(self.current);
        (self.is_full_refresh() || self.before.map(is_online) != Some(current)).then_some(current)
    }

    fn affects_schema(&self) -> bool {
        self.before.is_none_or(|before| before.schema != self.current.schema)
    }

    fn affects_discovery(&self) -> bool {
        self.affects_schema()
            || self.before.is_none_or(|before| {
                before.takes_power_offline != self.current.takes_power_offline
                    || home_assistant::DEVICE_INFO_KEYS
                        .iter()
                        .any(|key| before.value(key) != self.current.value(key))
            })
    }

    /// The values that have changed, or all of them in a full refresh.
    fn values(&self) -> impl Iterator<Item = (Key, Option<&Value>)> {
        let is_due = move |(key, value): &(Key, _)| {
            self.is_full_refresh() || self.before.is_some_and(|before| before.value(key) != *value)
        };
        self.current.readings().filter(is_due)
    }
}

impl PublishOptions {
    fn format_value(&self, value: Option<&Value>) -> String {
        match value {
            Some(Value::Switch(on)) if self.numeric_switches => u8::from(*on).to_string(),
            value => value.map(Value::to_string).unwrap_or_default(),
        }
    }
}

/// Whether the device still has the property `key`, and as the same kind of entity as `old`.
fn has_same_capability(current: &Snapshot, key: &str, old: &PublishedCapability) -> bool {
    let shape = (old.kind, old.writable, old.only_steps());
    let capability = current.schema.get(key);
    capability.is_some_and(|it| (it.property.kind, it.writable, it.property.only_steps()) == shape)
}

/// Every retained topic of a device, in the order in which to clear them. `schema` is last, because
/// a later run needs it to find any value topics that are left.
pub fn device_topics<'a>(
    topics: &Topics,
    discovery_prefix: Option<&str>,
    id: &str,
    keys: impl Iterator<Item = &'a str>,
) -> Vec<String> {
    let discovery = discovery_prefix.map(|prefix| topics.discovery(prefix, id));
    let own = [topics.state(id), topics.availability(id), topics.schema(id)];
    discovery.into_iter().chain(keys.map(|key| topics.value(id, key))).chain(own).collect()
}
