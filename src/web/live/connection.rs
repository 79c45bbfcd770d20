//! The loop that serves one open page.

use std::collections::HashMap;
use std::time::Duration;

use axum::extract::ws::{Message, WebSocket};
use serde::Deserialize;
use serde_json::{Value as Json, json};
use tokio::sync::mpsc;
use tokio::task::{AbortHandle, JoinSet};
use tokio::time::{MissedTickBehavior, interval, timeout};

use super::presses::{Fate, Ledger, Press, clock};
use crate::scan::probe::ProbeAttempt;
use crate::web::Site;
use crate::web::api::probe::Test;
use crate::web::feed::{Event, Feed};

/// The page takes a few of these without a word as the loss of the bridge.
const HEARTBEAT: Duration = Duration::from_secs(1);
const SEND_TIMEOUT: Duration = Duration::from_secs(15);
/// A page is not heard while so many events wait for it, since each request makes more.
const LARGEST_BACKLOG: usize = 64;
const MOST_TESTS: usize = 64;

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Request {
    /// The id of the device that is in view.
    Watch(Option<String>),
    Press(Press),
    Test {
        id: u64,
        target: Json,
    },
    /// The id of a test.
    Cancel(u64),
}

struct Connection {
    site: Site,
    feed: Feed,
    /// The presses whose end the page waits for, with what it has been told of each.
    awaited: HashMap<u64, Option<Fate>>,
    tests: HashMap<u64, AbortHandle>,
    /// The tests end with the connection.
    tasks: JoinSet<()>,
    progress: mpsc::UnboundedSender<Event>,
}

pub async fn serve(mut socket: WebSocket, site: Site) {
    let (mut ledger, mut front) = (site.pages.presses.watch(), site.front.clone());
    let (progress, mut news_of_tests) = mpsc::unbounded_channel();
    let mut feed = Feed::new(site.clone());
    feed.push(("clock", clock().into()));
    feed.follow_fleet();
    let (awaited, tests, tasks) = Default::default();
    let mut connection = Connection { site, feed, awaited, tests, tasks, progress };
    let mut heartbeat = interval(HEARTBEAT);
    heartbeat.set_missed_tick_behavior(MissedTickBehavior::Delay);
    loop {
        let event = tokio::select! {
            // A press goes first, and the clock must not get behind a busy fleet.
            biased;
            _ = front.changed() => return,
            message = socket.recv(), if connection.feed.backlog() < LARGEST_BACKLOG => {
                match message {
                    Some(Ok(Message::Text(text))) => match serde_json::from_str(&text) {
                        Ok(request) => connection.take(request).await,
                        Err(_) => return,
                    },
                    Some(Ok(_)) => {}
                    _ => return,
                }
                connection.tell_of_presses(&ledger.borrow());
                continue;
            }
            _ = heartbeat.tick() => Some(("clock", clock().into())),
            Ok(()) = ledger.changed() => {
                connection.tell_of_presses(&ledger.borrow());
                continue;
            }
            Some(event) = news_of_tests.recv() => Some(event),
            event = connection.feed.next() => event,
        };
        let Some((name, data)) = event else { return };
        let text = json!({"event": name, "data": data}).to_string();
        if !matches!(timeout(SEND_TIMEOUT, socket.send(Message::text(text))).await, Ok(Ok(()))) {
            return;
        }
    }
}

impl Connection {
    async fn take(&mut self, request: Request) {
        match request {
            Request::Watch(id) => {
                // What is due of the device before comes first, and the page drops that.
                self.feed.push(("watching", json!(id)));
                self.feed.follow_device(id.and_then(|id| self.site.device(&id).ok()));
            }
            Request::Press(press) => {
                let device = self.site.device(&press.device).ok();
                self.awaited.insert(press.id, None);
                self.site.pages.presses.take(press, device).await;
            }
            Request::Test { id, target } => self.start_test(id, &target),
            Request::Cancel(id) => self.tests.get(&id).into_iter().for_each(AbortHandle::abort),
        }
    }

    fn tell_of_presses(&mut self, ledger: &Ledger) {
        self.awaited.retain(|id, told| {
            let fate = ledger.fate(*id);
            if told.as_ref() != Some(&fate) {
                self.feed.push(("press", json!({"id": id, "fate": fate})));
            }
            !told.insert(fate).is_final()
        });
    }

    /// Unlike `POST /api/probe`, this has no proxy's time limit to keep.
    fn start_test(&mut self, id: u64, target: &Json) {
        while self.tasks.try_join_next().is_some() {}
        self.tests.retain(|_, test| !test.is_finished());
        if self.tasks.len() >= MOST_TESTS {
            let why = format!("{MOST_TESTS} tests are waiting already. Try again later.");
            return self.feed.push(("tested", json!({"id": id, "error": why, "fields": []})));
        }
        let (site, progress, body) = (self.site.clone(), self.progress.clone(), target.to_string());
        let test = self.tasks.spawn(async move {
            let tell = |it: &ProbeAttempt| {
                _ = progress.send(("trying", json!({"id": id, "what": it.to_string()})));
            };
            let mut ending = match Test::plan(&site, body.as_bytes()).await {
                Ok(test) => json!({"outcome": test.run(&site, tell).await}),
                Err(error) => error.to_json(),
            };
            ending["id"] = id.into();
            _ = progress.send(("tested", ending));
        });
        self.tests.insert(id, test);
    }
}
