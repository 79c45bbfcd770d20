//! What has changed in the bridge, as named events.
//!
//! Each is made when the client can take it, from the newest state, so a slow reader costs nothing.
//! A feed begins with everything, so a client that reconnects has missed nothing.

use std::collections::VecDeque;
use std::sync::Arc;

use futures_util::future::OptionFuture;
use serde_json::{Value as Json, json};
use tokio::sync::watch;

use super::{Site, views};
use crate::runtime::{Activity, FleetChanges, Handle};

pub type Event = (&'static str, Json);

pub struct Feed {
    site: Site,
    due: VecDeque<Event>,
    /// The data of the last `broker` event.
    bridge: Json,
    /// There if the fleet is followed.
    changes: Option<FleetChanges>,
    detail: Option<Detail>,
}

/// The one device that is followed closely.
struct Detail {
    device: Handle,
    activity: watch::Receiver<Activity>,
    results_seen: u64,
    transfers_seen: u64,
}

impl Feed {
    pub fn new(mut site: Site) -> Self {
        site.fleet.mark_unchanged();
        site.devices_file.mark_unchanged();
        let (due, bridge, changes, detail) = Default::default();
        let mut feed = Self { site, due, bridge, changes, detail };
        feed.tell_of_bridge();
        feed
    }

    pub fn follow_fleet(&mut self) {
        let fleet = Arc::clone(&self.site.fleet.borrow());
        self.changes = Some(FleetChanges::of(&fleet));
        let file = self.site.devices_file.borrow();
        let summaries = fleet.values().map(|device| views::summary(device, file.as_deref()));
        self.due.push_back(("fleet", summaries.collect()));
    }

    /// Takes the place of the device that was followed before.
    pub fn follow_device(&mut self, device: Option<Handle>) {
        self.detail = device.map(Detail::of);
        self.tell_of_device();
    }

    /// Sends `event` after those that are due already.
    pub fn push(&mut self, event: Event) {
        self.due.push_back(event);
    }

    pub fn backlog(&self) -> usize {
        self.due.len()
    }

    /// `None` once there is nothing left to follow. Safe to cancel.
    pub async fn next(&mut self) -> Option<Event> {
        while self.due.is_empty() && (self.changes.is_some() || self.detail.is_some()) {
            let Site { fleet, broker, bridge_role, devices_file, .. } = &mut self.site;
            let summaries = OptionFuture::from(self.changes.as_mut().map(FleetChanges::next));
            let details = OptionFuture::from(self.detail.as_mut().map(Detail::next));
            tokio::select! {
                is_open = fleet.changed() => is_open.ok().map(|()| self.catch_up())?,
                Ok(()) = broker.changed() => self.tell_of_bridge(),
                Ok(()) = bridge_role.changed() => self.tell_of_bridge(),
                Ok(()) = devices_file.changed() => self.catch_up(),
                Some(id) = summaries => self.tell_of_change(&id),
                Some(news) = details => match news {
                    Some(events) => self.due.extend(events),
                    None => self.tell_of_device(),
                },
            }
        }
        self.due.pop_front()
    }

    /// After a reload or an edit.
    fn catch_up(&mut self) {
        self.site.fleet.mark_unchanged();
        self.site.devices_file.mark_unchanged();
        self.tell_of_bridge();
        if self.changes.is_some() {
            self.follow_fleet();
        }
        let Some(detail) = &mut self.detail else { return };
        match self.site.device(detail.device.config.id()) {
            Ok(now) if now.is_same_task(&detail.device) => detail.device.config = now.config,
            Ok(now) => *detail = Detail::of(now),
            Err(_) => {
                self.detail = None;
                self.due.push_back(("removed", json!({})));
            }
        }
        self.tell_of_device();
    }

    fn tell_of_bridge(&mut self) {
        let trouble = self.site.broker.borrow_and_update().clone().err();
        let refusal = self.site.bridge_role.borrow_and_update().refusal();
        let editable = self.site.check_editable().is_ok();
        let now = json!({"trouble": trouble, "refusal": refusal, "editable": editable});
        if std::mem::replace(&mut self.bridge, now.clone()) != now {
            self.push(("broker", now));
        }
    }

    fn tell_of_change(&mut self, id: &str) {
        let Ok(device) = self.site.device(id) else { return };
        let summary = views::summary(&device, self.site.devices_file.borrow().as_deref());
        self.push(("summary", summary));
    }

    fn tell_of_device(&mut self) {
        let Some(Detail { device, .. }) = &self.detail else { return };
        let detail = views::detail(device, self.site.devices_file.borrow().as_deref());
        self.push(("device", detail));
    }
}

impl Detail {
    fn of(mut device: Handle) -> Self {
        let mut activity = device.journal.watch();
        device.snapshots.mark_unchanged();
        activity.mark_changed();
        let transfers_seen = activity.borrow().transfers.total();
        Self { device, activity, results_seen: 0, transfers_seen }
    }

    /// Its new results and bytes, or `None` if its state has changed.
    async fn next(&mut self) -> Option<Vec<Event>> {
        tokio::select! {
            Ok(()) = self.device.snapshots.changed() => return None,
            // The handle holds the journal, so this never closes.
            _ = self.activity.changed() => {}
        }
        let activity = self.activity.borrow();
        let results = activity.results.after(&mut self.results_seen).map(views::result);
        let transfers = activity.transfers.after(&mut self.transfers_seen);
        let wire = transfers.map(|it| ("wire", views::transfer(&self.device, it)));
        Some(results.map(|result| ("result", result)).chain(wire).collect())
    }
}
