//! What the broker holds of one device, and the retained messages that bring it up to date. Pure.

use std::sync::Arc;

use crate::config::Device;
use crate::control::Snapshot;
use crate::home_assistant;
use crate::property::{PublishedOffer, PublishedSchema, Value};
use crate::text::to_json;
use crate::topics::{OFFLINE, ONLINE, Topics};

/// A topic and its payload. An empty one clears the topic.
pub type Retained = (String, String);

#[derive(Default)]
pub struct Mirror {
    shown: Option<Arc<Snapshot>>,
    /// `shown` can be relied on, so that only changes need to be published.
    is_trusted: bool,
    is_announced: bool,
    /// Its discovery message waits for a turn.
    owes_discovery: bool,
    /// The broker may know more than we do, which only a device that is online can replace.
    is_unread: bool,
    /// Properties that were once published, and that the device no longer offers.
    retired: Vec<(String, PublishedOffer)>,
}

impl Mirror {
    /// `earlier` is what the broker holds, from before the device was as it is `now`.
    pub fn after(earlier: &PublishedSchema, now: Arc<Snapshot>) -> Self {
        let gone = earlier.properties.iter().filter(|(key, offer)| !is_offered(&now, key, offer));
        let retired = gone.map(|(key, it)| (key.clone(), it.clone()));
        Self { retired: retired.collect(), shown: Some(now), is_announced: true, ..Self::default() }
    }

    /// For a device whose topics could not be read back.
    pub fn unread() -> Self {
        Self { is_unread: true, ..Self::default() }
    }

    pub fn distrust(&mut self) {
        self.is_trusted = false;
    }

    pub fn owes_discovery(&self) -> bool {
        self.owes_discovery
    }

    /// The order matters: an option is announced before a value uses it, and values are in place
    /// before the device is called online.
    pub fn update(
        &mut self,
        topics: &Topics,
        discovery_prefix: Option<&str>,
        config: &Device,
        now: &Arc<Snapshot>,
        take_turn: impl FnOnce() -> bool,
    ) -> Vec<Retained> {
        self.is_unread &= now.online != Some(true);
        if self.is_unread {
            return vec![(topics.availability(&config.id), OFFLINE.to_owned())];
        }
        let shown = self.shown.replace(Arc::clone(now));
        let is_trusted = std::mem::replace(&mut self.is_trusted, true);
        let before = shown.as_deref().filter(|_| is_trusted);
        let was_owed = self.owes_discovery;
        if !was_owed && before.is_some_and(|before| std::ptr::eq(before, &raw const **now)) {
            return Vec::new();
        }
        let id = &config.id;
        let is_online = |snapshot: &Snapshot| snapshot.online == Some(true);
        let is_asked = before.is_none_or(|before| before.refreshes != now.refreshes);
        let availability_changed = is_asked || before.map(is_online) != Some(is_online(now));
        let schema_changed = before.is_none_or(|before| before.schema != now.schema);
        let usability_changed =
            before.is_none_or(|it| it.takes_power_offline != now.takes_power_offline);
        let differs = |key| before.is_none_or(|before| before.value(key) != now.value(key));
        // Core 2025.4 drops an update that comes while it is still setting the first payload up.
        let is_new = !self.is_announced && now.is_introduced;
        self.is_announced |= is_new;
        let discovery_prefix = discovery_prefix.filter(|_| self.is_announced);
        let mut messages = Vec::new();

        if availability_changed && !is_online(now) {
            messages.push((topics.availability(id), OFFLINE.to_owned()));
        }
        if schema_changed {
            self.retire(shown.as_deref(), now);
            messages
                .extend(self.retired.iter().map(|(key, _)| (topics.value(id, key), String::new())));
            messages.push((topics.schema(id), to_json(&now.schema.to_published())));
        }
        // A key that is now another kind of entity loses the old one in a message of its own.
        let is_reused = |(key, _): &(String, _)| now.schema.get(key).is_some();
        if let Some(prefix) = discovery_prefix.filter(|_| self.retired.iter().any(is_reused)) {
            let removal = home_assistant::device(topics, config, now, &self.retired);
            messages.push((topics.discovery(prefix, id), to_json(&removal)));
        }
        self.retired.retain(|retired| !is_reused(retired));
        self.owes_discovery |= discovery_prefix.is_some()
            && (is_new
                || schema_changed
                || usability_changed
                || home_assistant::IDENTITY.into_iter().any(differs));
        // Only this connection knows what is retired, so that does not wait.
        let is_urgent = schema_changed && !self.retired.is_empty();
        if let Some(prefix) = discovery_prefix
            && self.owes_discovery
            && (is_urgent || take_turn())
        {
            self.owes_discovery = false;
            let discovery = home_assistant::device(topics, config, now, &self.retired);
            messages.push((topics.discovery(prefix, id), to_json(&discovery)));
        }
        let count_before_values = messages.len();
        for (key, value) in now.readings() {
            if is_asked || before.is_some_and(|before| before.value(key) != value) {
                messages
                    .push((topics.value(id, key), value.map(Value::to_string).unwrap_or_default()));
            }
        }
        // A value that came ahead of its option has been dropped.
        let is_late = was_owed && !self.owes_discovery;
        if schema_changed || is_late || messages.len() > count_before_values {
            messages.push((topics.state(id), to_json(&now.state())));
        }
        if availability_changed && is_online(now) {
            messages.push((topics.availability(id), ONLINE.to_owned()));
        }
        messages
    }

    fn retire(&mut self, shown: Option<&Snapshot>, now: &Snapshot) {
        let offered = shown.into_iter().flat_map(|shown| &shown.schema.offers);
        let changed = offered.filter(|offer| {
            now.schema
                .get(offer.property.key)
                .is_none_or(|it| (it.property, it.writable) != (offer.property, offer.writable))
        });
        self.retired
            .extend(changed.map(|offer| (offer.property.key.to_owned(), offer.to_published())));
        self.retired.retain(|(key, offer)| !is_offered(now, key, offer));
    }

    /// The keys whose topics may hold something.
    pub fn keys(&self) -> impl Iterator<Item = &str> {
        let offers = self.shown.iter().flat_map(|shown| &shown.schema.offers);
        offers
            .map(|offer| offer.property.key)
            .chain(self.retired.iter().map(|(key, _)| key.as_str()))
    }
}

/// Whether the device has the property, and as the same kind of entity.
fn is_offered(now: &Snapshot, key: &str, earlier: &PublishedOffer) -> bool {
    let shape = (earlier.kind, earlier.writable, earlier.only_steps());
    let offer = now.schema.get(key);
    offer.is_some_and(|it| (it.property.kind, it.writable, it.property.only_steps()) == shape)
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
