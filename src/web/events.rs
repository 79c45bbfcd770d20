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
    /// Waits for news, and adds it to `due`. `None` ends the stream, as a reload does.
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
}

pub async fn overview(State(mut site): State<Site>) -> Response {
    let fleet = Arc::clone(&site.fleet.borrow_and_update());
    let first = [broker(&mut site), event("fleet", &fleet.values().map(views::summary).collect())];
    respond(Overview { site, changes: Changes::of(&fleet) }, first)
}

pub async fn device(
    State(mut site): State<Site>,
    Path(id): Path<String>,
) -> Result<Response, Refusal> {
    site.fleet.mark_unchanged();
    let mut device = site.device(&id)?;
    let mut activity = device.journal.watch();
    device.snapshots.mark_unchanged();
    activity.mark_changed();
    let first = [broker(&mut site), event("device", &views::detail(&device))];
    let transfers_seen = activity.borrow().transfers.total();
    Ok(respond(Detail { site, device, activity, results_seen: 0, transfers_seen }, first))
}

impl Feed for Overview {
    async fn wait(&mut self, due: &mut VecDeque<Event>) -> Option<()> {
        tokio::select! {
            _ = self.site.fleet.changed() => return None,
            Ok(()) = self.site.broker.changed() => due.push_back(broker(&mut self.site)),
            id = self.changes.next() => {
                due.push_back(event("summary", &views::summary(&self.site.device(&id).ok()?)));
            }
        }
        Some(())
    }
}

impl Feed for Detail {
    async fn wait(&mut self, due: &mut VecDeque<Event>) -> Option<()> {
        tokio::select! {
            _ = self.site.fleet.changed() => return None,
            Ok(()) = self.site.broker.changed() => due.push_back(broker(&mut self.site)),
            Ok(()) = self.device.snapshots.changed() => due.push_back(event("device", &views::detail(&self.device))),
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

fn broker(site: &mut Site) -> Event {
    let trouble = site.broker.borrow_and_update().clone().err();
    event("broker", &json!({"trouble": trouble})).retry(RECONNECT_AFTER)
}

fn event(name: &str, data: &Json) -> Event {
    Event::default().event(name).data(data.to_string())
}
