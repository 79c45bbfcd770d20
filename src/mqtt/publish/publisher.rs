//! Keeps the retained topics of every device up to date on the broker.
//!
//! A device's messages are built from its newest snapshot, and only when the connection can take
//! them. So no messages pile up, however many devices there are and however slow the broker is.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use tokio::time::Instant;

use super::rate_limit::RateLimiter;
use super::retained_cache::{PublishOptions, RetainedCache};
use crate::home_assistant;
use crate::model::topics::{BRIDGE, OFFLINE, ONLINE};
use crate::mqtt::broker::client::Client;
use crate::mqtt::startup::bridge_info::InfoSource;
use crate::runtime::{Fleet, FleetChanges, Handle};
use crate::util::text::to_json;

pub struct Publisher {
    fleet: Arc<Fleet>,
    caches: HashMap<Arc<str>, RetainedCache>,
    pub changes: FleetChanges,
    /// Devices that wait to have all of their topics published.
    backlog: VecDeque<Arc<str>>,
    /// Devices whose discovery message waits for the rate limit.
    pending_discoveries: VecDeque<Arc<str>>,
    rate_limiter: RateLimiter,
    options: PublishOptions,
    info: InfoSource,
}

impl Publisher {
    pub fn new(
        fleet: Arc<Fleet>,
        caches: HashMap<Arc<str>, RetainedCache>,
        options: PublishOptions,
        info: InfoSource,
    ) -> Self {
        let changes = FleetChanges::of(&fleet);
        Self {
            fleet,
            caches,
            changes,
            backlog: VecDeque::new(),
            pending_discoveries: VecDeque::new(),
            rate_limiter: RateLimiter::new(Instant::now()),
            options,
            info,
        }
    }

    /// Publishes the bridge's own topics, and queues every device for
    /// [`Self::publish_next_in_backlog`].
    pub async fn republish_all(&mut self, client: &Client) {
        self.publish_info(client).await;
        if let Some(discovery) = &self.options.discovery {
            let bridge = home_assistant::bridge(&client.topics);
            for (topic, payload) in bridge.into_messages(&client.topics, discovery, BRIDGE, &[]) {
                client.retain(topic, payload).await;
            }
        }
        self.caches.values_mut().for_each(RetainedCache::invalidate);
        // Devices already in the backlog stay in front, or they might never be published while Home
        // Assistant keeps reconnecting.
        let waiting: std::collections::HashSet<_> = self.backlog.iter().cloned().collect();
        self.backlog.extend(self.fleet.keys().filter(|id| !waiting.contains(*id)).cloned());
    }

    pub fn has_backlog(&self) -> bool {
        !self.backlog.is_empty()
    }

    pub async fn publish_next_in_backlog(&mut self, client: &Client) {
        if let Some(id) = self.backlog.pop_front() {
            self.update(client, &id).await;
        }
    }

    /// Publishes whatever has changed for the device `id`.
    pub async fn update(&mut self, client: &Client, id: &Arc<str>) {
        let Some(device) = self.fleet.get(id) else { return };
        let cache = self.caches.entry(Arc::clone(id)).or_default();
        let (was_waiting, try_acquire) =
            (cache.is_discovery_pending(), || self.rate_limiter.try_acquire(Instant::now()));
        let messages = cache.update(
            &client.topics,
            &self.options,
            &device.config,
            &device.snapshot(),
            try_acquire,
        );
        if cache.is_discovery_pending() && !was_waiting {
            self.pending_discoveries.push_back(Arc::clone(id));
        }
        for (topic, payload) in messages {
            client.retain(topic, payload).await;
        }
    }

    /// How long until the rate limit allows the next discovery message, or `None` if none waits.
    pub fn next_discovery_in(&self) -> Option<Duration> {
        self.pending_discoveries
            .front()
            .map(|_| self.rate_limiter.time_until_permit(Instant::now()))
    }

    pub async fn publish_next_discovery(&mut self, client: &Client) {
        if let Some(id) = self.pending_discoveries.pop_front() {
            self.update(client, &id).await;
        }
    }

    /// Switches to the fleet after a reload or an edit. Clears the topics of removed devices, and
    /// republishes those that are new, restarted, renamed or in another area.
    pub async fn set_fleet(&mut self, client: &Client, fleet: Arc<Fleet>) {
        let before = std::mem::replace(&mut self.fleet, fleet);
        self.changes.follow(&before, &self.fleet);
        for id in before.keys().filter(|id| !self.fleet.contains_key(*id)) {
            let Some(cache) = self.caches.remove(id) else { continue };
            for topic in cache.into_topics(&client.topics, self.options.discovery.as_ref(), id) {
                client.retain(topic, "").await;
            }
        }
        // The broker knows more of a stranded device that is back than its new task does.
        for id in self.info.stranded.borrow().iter().filter(|id| self.fleet.contains_key(&***id)) {
            self.caches.insert(id.as_str().into(), RetainedCache::unread());
        }
        self.publish_info(client).await;
        for (id, device) in self.fleet.iter() {
            let is_renamed = before.get(id).is_some_and(|Handle { config, .. }| {
                (config.name(), config.area()) != (device.config.name(), device.config.area())
            });
            if is_renamed || device.is_new_since(&before) {
                self.caches.entry(Arc::clone(id)).or_default().invalidate();
                self.backlog.push_back(Arc::clone(id));
            }
        }
    }

    /// Publishes `bridge/info`. It must list a device before the device's first topic is published,
    /// and until the last is cleared, so that a later run can always find and clear them.
    async fn publish_info(&self, client: &Client) {
        client.retain(client.topics.info(), to_json(&self.info.describe(&self.fleet))).await;
    }

    pub async fn publish_online(&self, client: &Client) {
        client.retain(client.topics.availability(BRIDGE), ONLINE).await;
    }

    /// Marks the bridge and all devices offline. Their state stays, for the next run to restore.
    pub async fn publish_offline(&self, client: &Client) {
        for id in [BRIDGE].into_iter().chain(self.fleet.keys().map(AsRef::as_ref)) {
            client.retain(client.topics.availability(id), OFFLINE).await;
        }
    }
}
