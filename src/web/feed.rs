//! Turns changes in the bridge into named events, for the page's WebSocket and the event streams.
//!
//! An event is built from the newest state when the client is ready for it, so a slow client builds
//! up no backlog. A feed starts with the full state, so a client can simply reconnect.

use std::collections::VecDeque;
use std::sync::Arc;

use futures_util::future::OptionFuture;
use serde_json::{Value as Json, json};
use tokio::sync::watch;

use super::auth::Role;
use super::{AppState, views};
use crate::config::app;
use crate::model::broker_status::stranded_notice;
use crate::model::common::RAW;
use crate::runtime::{Activity, FleetChanges, Handle};

pub type FeedEvent = (&'static str, Json);

pub struct Feed {
    app: AppState,
    role: Role,
    queue: VecDeque<FeedEvent>,
    /// The bridge's status as it was last sent, in a `broker` event.
    last_bridge_status: Json,
    /// `Some` if the client follows the summaries of all devices.
    fleet_changes: Option<FleetChanges>,
    followed: Option<FollowedDevice>,
}

/// The one device whose full state, results and bytes on the link the client gets.
struct FollowedDevice {
    device: Handle,
    activity: watch::Receiver<Activity>,
    results_seen: u64,
    transfers_seen: u64,
}

impl Feed {
    pub fn new(mut app: AppState, role: Role) -> Self {
        if role == Role::Reader {
            // To a reader, the bridge looks like one without a devices file: nothing is editable.
            app.devices_file = watch::channel(None).1;
        }
        app.fleet.mark_unchanged();
        app.devices_file.mark_unchanged();
        let (queue, last_bridge_status, fleet_changes, followed) = Default::default();
        let mut feed = Self { app, role, queue, last_bridge_status, fleet_changes, followed };
        feed.push_bridge_status();
        feed
    }

    pub fn follow_fleet(&mut self) {
        let fleet = Arc::clone(&self.app.fleet.borrow());
        self.fleet_changes = Some(FleetChanges::of(&fleet));
        let file = self.app.devices_file.borrow();
        let summaries = fleet.values().map(|device| views::summary(device, file.as_deref()));
        self.queue.push_back(("fleet", summaries.collect()));
    }

    /// Follows this device in place of the previous one. `None` stops following.
    pub fn follow_device(&mut self, device: Option<Handle>) {
        self.followed = device.map(FollowedDevice::new);
        self.push_detail();
    }

    /// Queues an event behind those that already wait.
    pub fn push(&mut self, event: FeedEvent) {
        self.queue.push_back(event);
    }

    pub fn backlog(&self) -> usize {
        self.queue.len()
    }

    /// Waits for the next event. Returns `None` once there is nothing left to follow. Cancel-safe.
    pub async fn next(&mut self) -> Option<FeedEvent> {
        while self.queue.is_empty() && (self.fleet_changes.is_some() || self.followed.is_some()) {
            let AppState { fleet, broker, bridge_role, devices_file, stranded, .. } = &mut self.app;
            let summaries = OptionFuture::from(self.fleet_changes.as_mut().map(FleetChanges::next));
            let details = OptionFuture::from(self.followed.as_mut().map(FollowedDevice::next));
            tokio::select! {
                            is_open = fleet.changed() => is_open.ok().map(|()| self.resync())?,
                            Ok(()) = broker.changed() => self.push_bridge_status(),
                            Ok(()) = bridge_role.changed() => self.push_bridge_status(),
                            Ok(()) = stranded.changed() => self.push_bridge_status(),
                Ok(()) = devices_file.changed() => self.resync(),
                            Some(id) = summaries => self.push_summary(&id),
                            Some(update) = details => match update {
                                Some(events) => {
            self.queue.extend(events.into_iter().filter(|it| self.role == Role::Admin || !is_wire_traffic(it)));
            }
                                None => self.push_detail(),
                            },
                        }
        }
        self.queue.pop_front()
    }

    /// Queues the full state again, after a reload or an edit has changed the device list.
    fn resync(&mut self) {
        self.app.fleet.mark_unchanged();
        self.app.devices_file.mark_unchanged();
        self.push_bridge_status();
        if self.fleet_changes.is_some() {
            self.follow_fleet();
        }
        let Some(followed) = &mut self.followed else { return };
        match self.app.device(followed.device.config.id()) {
            Ok(now) if now.is_same_task(&followed.device) => followed.device.config = now.config,
            Ok(now) => *followed = FollowedDevice::new(now),
            Err(_) => {
                self.followed = None;
                self.queue.push_back(("removed", json!({})));
            }
        }
        self.push_detail();
    }

    fn push_bridge_status(&mut self) {
        let broker_error = self.app.broker.borrow_and_update().clone().err().map(app::in_its_terms);
        let notice = stranded_notice(&self.app.stranded.borrow_and_update());
        let refusal = self.app.bridge_role.borrow_and_update().refusal().map(app::in_its_terms);
        let editable = self.app.check_editable().is_ok();
        let now = json!({"trouble": broker_error, "refusal": refusal, "notice": notice, "editable": editable, "readOnly": self.role == Role::Reader});
        if std::mem::replace(&mut self.last_bridge_status, now.clone()) != now {
            self.push(("broker", now));
        }
    }

    fn push_summary(&mut self, id: &str) {
        let Ok(device) = self.app.device(id) else { return };
        let summary = views::summary(&device, self.app.devices_file.borrow().as_deref());
        self.push(("summary", summary));
    }

    fn push_detail(&mut self) {
        let Some(FollowedDevice { device, .. }) = &self.followed else { return };
        let detail = views::detail(device, self.app.devices_file.borrow().as_deref());
        self.push(("device", detail));
    }
}

/// A raw command and its reply are bytes on the link too.
fn is_wire_traffic((name, data): &FeedEvent) -> bool {
    *name == "wire" || data["property"] == RAW.key
}

impl FollowedDevice {
    fn new(mut device: Handle) -> Self {
        let mut activity = device.journal.watch();
        device.snapshots.mark_unchanged();
        activity.mark_changed();
        let transfers_seen = activity.borrow().transfers.total();
        Self { device, activity, results_seen: 0, transfers_seen }
    }

    /// Waits for the device's next results and bytes on its link, and returns them as events.
    /// Returns `None` if its snapshot changed instead.
    async fn next(&mut self) -> Option<Vec<FeedEvent>> {
        tokio::select! {
            Ok(()) = self.device.snapshots.changed() => return None,
            // The channel cannot close, since our device handle keeps its sender alive.
            _ = self.activity.changed() => {}
        }
        let activity = self.activity.borrow();
        let results = activity.results.after(&mut self.results_seen).map(views::result);
        let transfers = activity.transfers.after(&mut self.transfers_seen);
        let wire = transfers.map(|it| ("wire", views::transfer(&self.device, it)));
        Some(results.map(|result| ("result", result)).chain(wire).collect())
    }
}
