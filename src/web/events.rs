//! Server-sent events.
//!
//! Each is made when the client can take it, from the newest state, so a slow reader costs nothing.
//! A stream begins with everything, so a page that reconnects has missed nothing.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use axum::extract::{Path, State};
use axum::response::sse::{Event, KeepAlive, Sse};
use axum::response::{IntoResponse, Response};
use futures_util::stream;
use serde_json::{Value as Json, json};
use tokio::sync::watch;

use super::{Refusal, Site, views};
use crate::device::{Activity, Changes, Handle};

const RECONNECT_AFTER: Duration = Duration::from_secs(1);

trait Feed: Send + 'static {
    /// Waits for news, and adds it to `due`. `None` ends the stream.
    fn wait(&mut self, due: &mut VecDeque<Event>) -> impl Future<Output = Option<()>> + Send;
}

struct Overview {
    site: Site,
    changes: Changes,
}

struct Detail {
    site: Site,
    device: Handle,
    activity: watch::Receiver<Activity>,
    results_seen: u64,
    transfers_seen: u64,
    is_removed: bool,
}

pub async fn overview(State(mut site): State<Site>) -> Response {
    let (all, changes) = fleet(&mut site);
    let first = [broker(&mut site), all];
    respond(Overview { site, changes }, first)
}

pub async fn device(
    State(mut site): State<Site>,
    Path(id): Path<String>,
) -> Result<Response, Refusal> {
    site.fleet.mark_unchanged();
    let mut detail = Detail::of(site.device(&id)?, site);
    let first = [broker(&mut detail.site), detail.event()];
    Ok(respond(detail, first))
}

impl Detail {
    fn of(mut device: Handle, site: Site) -> Self {
        let mut activity = device.journal.watch();
        device.snapshots.mark_unchanged();
        activity.mark_changed();
        let transfers_seen = activity.borrow().transfers.total();
        Self { site, device, activity, results_seen: 0, transfers_seen, is_removed: false }
    }

    fn event(&self) -> Event {
        let mut detail = views::detail(&self.device);
        let file = self.site.devices_file.borrow();
        detail["entry"] = json!(file.as_ref().and_then(|file| file.entry(self.device.config.id())));
        event("device", &detail)
    }

    /// After a reload or an edit.
    fn follow_fleet(&mut self) -> Event {
        match self.site.device(self.device.config.id()) {
            Ok(device) if device.is_same_task(&self.device) => self.device.config = device.config,
            Ok(device) => *self = Self::of(device, self.site.clone()),
            Err(_) => {
                self.is_removed = true;
                return event("removed", &json!({}));
            }
        }
        self.event()
    }
}

impl Feed for Overview {
    async fn wait(&mut self, due: &mut VecDeque<Event>) -> Option<()> {
        tokio::select! {
            is_open = self.site.fleet.changed() => {
                let (all, changes) = is_open.ok().map(|()| fleet(&mut self.site))?;
                self.changes = changes;
                due.push_back(all);
            }
            Ok(()) = self.site.broker.changed() => due.push_back(broker(&mut self.site)),
            id = self.changes.next() => {
                due.extend(self.site.device(&id).map(|it| event("summary", &views::summary(&it))));
            }
        }
        Some(())
    }
}

impl Feed for Detail {
    async fn wait(&mut self, due: &mut VecDeque<Event>) -> Option<()> {
        if self.is_removed {
            return None;
        }
        tokio::select! {
            is_open = self.site.fleet.changed() => due.push_back(is_open.ok().map(|()| self.follow_fleet())?),
            Ok(()) = self.site.broker.changed() => due.push_back(broker(&mut self.site)),
            Ok(()) = self.device.snapshots.changed() => due.push_back(self.event()),
            Ok(()) = self.activity.changed() => {
                let activity = self.activity.borrow();
                let results = activity.results.after(&mut self.results_seen).map(views::result);
                due.extend(results.map(|result| event("result", &result)));
                let transfers = activity.transfers.after(&mut self.transfers_seen);
                due.extend(transfers.map(|it| event("wire", &views::transfer(&self.device, it))));
            }
        }
        Some(())
    }
}

fn respond(feed: impl Feed, first: [Event; 2]) -> Response {
    let events = stream::unfold((feed, VecDeque::from(first)), |(mut feed, mut due)| async move {
        while due.is_empty() {
            feed.wait(&mut due).await?;
        }
        Some((Ok::<_, Infallible>(due.pop_front()?), (feed, due)))
    });
    // Without this header, nginx holds the events back.
    ([("x-accel-buffering", "no")], Sse::new(events).keep_alive(KeepAlive::new())).into_response()
}

fn fleet(site: &mut Site) -> (Event, Changes) {
    let fleet = Arc::clone(&site.fleet.borrow_and_update());
    (event("fleet", &fleet.values().map(views::summary).collect()), Changes::of(&fleet))
}

fn broker(site: &mut Site) -> Event {
    let trouble = site.broker.borrow_and_update().clone().err();
    let refusal = site.duty.borrow().refusal();
    event("broker", &json!({"trouble": trouble, "refusal": refusal})).retry(RECONNECT_AFTER)
}

fn event(name: &str, data: &Json) -> Event {
    Event::default().event(name).data(data.to_string())
}
