//! Keeping the broker up to date with every device.
//!
//! A device's messages are made only when the connection can take them, from its newest snapshot.
//! So memory stays flat however many devices there are and however slow the broker is.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use tokio::time::Instant;

use super::rate_limit::Pace;
use super::retained_cache::{self, Mirror, Style};
use crate::home_assistant;
use crate::model::topics::{BRIDGE, OFFLINE, ONLINE};
use crate::mqtt::broker::client::Client;
use crate::mqtt::startup::bridge_info::BridgeInfo;
use crate::mqtt::startup::election_message::InstanceId;
use crate::runtime::{Fleet, FleetChanges};
use crate::util::text::to_json;

pub struct Publisher {
    fleet: Arc<Fleet>,
    mirrors: HashMap<Arc<str>, Mirror>,
    pub changes: FleetChanges,
    /// Devices that are to be published whole.
    backlog: VecDeque<Arc<str>>,
    /// Devices whose discovery message waits for its turn.
    unannounced: VecDeque<Arc<str>>,
    pace: Pace,
    style: Style,
    instance: InstanceId,
}

impl Publisher {
    pub fn new(
        fleet: Arc<Fleet>,
        mirrors: HashMap<Arc<str>, Mirror>,
        style: Style,
        instance: InstanceId,
    ) -> Self {
        let changes = FleetChanges::of(&fleet);
        Self {
            fleet,
            mirrors,
            changes,
            backlog: VecDeque::new(),
            unannounced: VecDeque::new(),
            pace: Pace::new(Instant::now()),
            style,
            instance,
        }
    }

    /// Begins to publish everything. [`Self::work_off_backlog`] does the rest.
    pub async fn start_over(&mut self, client: &Client) {
        self.publish_info(client).await;
        if let Some(prefix) = &self.style.discovery_prefix {
            let discovery = to_json(&home_assistant::bridge(&client.topics));
            client.retain(client.topics.discovery(prefix, BRIDGE), discovery).await;
        }
        self.mirrors.values_mut().for_each(Mirror::distrust);
        // Those that were still waiting stay in front, so that frequent births starve nobody.
        let waiting: std::collections::HashSet<_> = self.backlog.iter().cloned().collect();
        self.backlog.extend(self.fleet.keys().filter(|id| !waiting.contains(*id)).cloned());
    }

    pub fn has_backlog(&self) -> bool {
        !self.backlog.is_empty()
    }

    pub async fn work_off_backlog(&mut self, client: &Client) {
        if let Some(id) = self.backlog.pop_front() {
            self.update(client, &id).await;
        }
    }

    pub async fn update(&mut self, client: &Client, id: &Arc<str>) {
        let Some(device) = self.fleet.get(id) else { return };
        let mirror = self.mirrors.entry(Arc::clone(id)).or_default();
        let (was_waiting, take_turn) =
            (mirror.owes_discovery(), || self.pace.admit(Instant::now()));
        let messages = mirror.update(
            &client.topics,
            &self.style,
            &device.config,
            &device.snapshot(),
            take_turn,
        );
        if mirror.owes_discovery() && !was_waiting {
            self.unannounced.push_back(Arc::clone(id));
        }
        for (topic, payload) in messages {
            client.retain(topic, payload).await;
        }
    }

    /// How long until [`Self::announce_next`], if any device waits for that.
    pub fn next_announcement(&self) -> Option<Duration> {
        self.unannounced.front().map(|_| self.pace.wait(Instant::now()))
    }

    pub async fn announce_next(&mut self, client: &Client) {
        if let Some(id) = self.unannounced.pop_front() {
            self.update(client, &id).await;
        }
    }

    /// Takes the fleet that a reload or an edit has made.
    pub async fn adopt(&mut self, client: &Client, fleet: Arc<Fleet>) {
        let before = std::mem::replace(&mut self.fleet, fleet);
        self.changes.follow(&before, &self.fleet);
        for id in before.keys().filter(|id| !self.fleet.contains_key(*id)) {
            let Some(mirror) = self.mirrors.remove(id) else { continue };
            let prefix = self.style.discovery_prefix.as_deref();
            for topic in retained_cache::topics_of(&client.topics, prefix, id, mirror.keys()) {
                client.retain(topic, "").await;
            }
        }
        self.publish_info(client).await;
        for (id, device) in self.fleet.iter() {
            let is_renamed =
                before.get(id).is_some_and(|it| it.config.name() != device.config.name());
            if is_renamed || device.is_new_since(&before) {
                self.mirrors.entry(Arc::clone(id)).or_default().distrust();
                self.backlog.push_back(Arc::clone(id));
            }
        }
    }

    /// It lists a device before that has any topic, and until it has none, so none is ever orphaned.
    async fn publish_info(&self, client: &Client) {
        let info = BridgeInfo::new(&self.fleet, self.style.discovery_prefix.clone(), self.instance);
        client.retain(client.topics.info(), to_json(&info)).await;
    }

    pub async fn declare_online(&self, client: &Client) {
        client.retain(client.topics.availability(BRIDGE), ONLINE).await;
    }

    /// The last state stays, for the next run to recall.
    pub async fn declare_offline(&self, client: &Client) {
        for id in [BRIDGE].into_iter().chain(self.fleet.keys().map(AsRef::as_ref)) {
            client.retain(client.topics.availability(id), OFFLINE).await;
        }
    }
}
