//! Remembers what the broker retains for one device, and works out the messages that bring it up to
//! date. It does no I/O.

use std::sync::Arc;

use crate::config::{DeviceOrGroup, Discovery};
use crate::home_assistant::{self, EntityKey};
use crate::model::topics::{OFFLINE, ONLINE, Topics};
use crate::model::{Key, PublishedSchema, Snapshot, Value};
use crate::util::text::to_json;

/// A topic and the payload to retain on it. An empty payload clears the topic.
pub type RetainedUpdate = (String, String);

/// The config settings that affect how devices are published.
#[derive(Clone)]
pub struct PublishOptions {
    /// `None` with Home Assistant disabled.
    pub discovery: Option<Discovery>,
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
    /// The properties that the device no longer has, whose topics have to be cleared.
    retired_keys: Vec<String>,
    /// The entities that were announced earlier, and have to be removed.
    retired_entities: Vec<EntityKey>,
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
        let mut cache = Self { discovery: DiscoveryState::Sent, ..Self::default() };
        cache.retire(old, &current.schema.to_published());
        cache.published = Some(current);
        cache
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
            let schema = current.schema.to_published();
            if let Some(old) = published.as_ref().filter(|old| old.schema != current.schema) {
                self.retire(&old.schema.to_published(), &schema);
            }
            messages
                .extend(self.retired_keys.iter().map(|key| (topics.value(id, key), String::new())));
            messages.push((topics.schema(id), to_json(&schema)));
        }
        if let Some(discovery) =
            options.discovery.as_ref().filter(|_| self.take_discovery(&diff, try_acquire))
        {
            let announcement = home_assistant::device(topics, config, current);
            // An entity whose key is in use again must be removed only once.
            let removed = self.retired_entities.clone();
            self.retired_entities.retain(|(key, _)| !announcement.has_entity(key));
            messages.extend(announcement.into_messages(topics, discovery, id, &removed));
        }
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

    /// Whether to announce the device now.
    fn take_discovery(&mut self, diff: &SnapshotDiff, try_acquire: impl FnOnce() -> bool) -> bool {
        match self.discovery {
            // Wait for the first poll, so that the first payload is complete. Home Assistant 2025.4
            // drops an update that arrives while it is still setting up the first.
            DiscoveryState::NotReady if !diff.current.is_first_poll_done => return false,
            DiscoveryState::Sent if !diff.affects_discovery() => return false,
            _ => {}
        }
        // Removals skip the rate limit, since a lost connection would forget what to remove.
        let is_urgent = diff.affects_schema() && !self.retired_entities.is_empty();
        let is_due = is_urgent || try_acquire();
        self.discovery = if is_due { DiscoveryState::Sent } else { DiscoveryState::Pending };
        is_due
    }

    /// Updates what to remove from the broker, after a change of schema.
    fn retire(&mut self, old: &PublishedSchema, new: &PublishedSchema) {
        self.retired_keys.extend(old.properties.keys().cloned());
        self.retired_keys.retain(|key| !new.properties.contains_key(key));
        if self.discovery != DiscoveryState::NotReady {
            let kept = home_assistant::entities_in(new);
            self.retired_entities.extend(home_assistant::entities_in(old));
            self.retired_entities.retain(|entity| !kept.contains(entity));
        }
        self.retired_keys.shrink_to_fit();
        self.retired_entities.shrink_to_fit();
    }

    /// Every retained topic of the device, in the order in which to clear them.
    pub fn into_topics(
        self,
        topics: &Topics,
        discovery: Option<&Discovery>,
        id: &str,
    ) -> Vec<String> {
        let schema = self.published.map(|it| it.schema.to_published()).unwrap_or_default();
        device_topics(topics, discovery, id, &schema)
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

/// Every retained topic of a device, in the order in which to clear them. `schema` is last, because
/// a later run needs it to find any value topics that are left.
pub fn device_topics(
    topics: &Topics,
    discovery: Option<&Discovery>,
    id: &str,
    schema: &PublishedSchema,
) -> Vec<String> {
    let entities = home_assistant::entities_in(schema);
    let announced = discovery
        .into_iter()
        .flat_map(|it| home_assistant::discovery_topics(topics, it, id, &entities));
    let values = schema.properties.keys().map(|key| topics.value(id, key));
    announced
        .chain(values)
        .chain([topics.state(id), topics.availability(id), topics.schema(id)])
        .collect()
}
