//! Runs the WebSocket of one open page.

use std::collections::HashMap;
use std::time::Duration;

use axum::extract::ws::{Message, WebSocket};
use serde::Deserialize;
use serde_json::{Value as Json, json};
use tokio::sync::mpsc;
use tokio::task::{AbortHandle, JoinSet};
use tokio::time::{MissedTickBehavior, interval, timeout};

use super::presses::{Press, PressLog, PressState, clock};
use crate::model::Source;
use crate::scan::probe::ProbeAttempt;
use crate::web::AppState;
use crate::web::api::probe::AddressTest;
use crate::web::auth::{READ_ONLY, Role};
use crate::web::feed::{Feed, FeedEvent};

/// How often the page is sent the bridge's time. After missing a few, it shows the bridge as lost.
const HEARTBEAT: Duration = Duration::from_secs(1);
const SEND_TIMEOUT: Duration = Duration::from_secs(15);
/// Stop reading a page's requests while this many events wait to be sent to it, since each request
/// queues more.
const MAX_BACKLOG: usize = 64;
const MAX_TESTS: usize = 64;

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum PageRequest {
    /// Follow the device with this id, which the page now shows. `None` stops following.
    Watch(Option<String>),
    Press(Press),
    Test {
        id: u64,
        target: Json,
    },
    /// Cancel the address test with this id.
    Cancel(u64),
}

struct PageConnection {
    app: AppState,
    source: Source,
    role: Role,
    feed: Feed,
    /// The page's unfinished presses by id, each with the state that the page was last sent.
    open_presses: HashMap<u64, Option<PressState>>,
    tests: HashMap<u64, AbortHandle>,
    /// The tasks of the address tests. Dropping the set aborts them when the connection ends.
    tasks: JoinSet<()>,
    progress: mpsc::UnboundedSender<FeedEvent>,
}

pub async fn serve(mut socket: WebSocket, app: AppState, source: Source, role: Role) {
    let (mut press_log, mut shutdown) = (app.pages.presses.watch(), app.shutdown.clone());
    let (progress, mut test_events) = mpsc::unbounded_channel();
    let mut feed = Feed::new(app.clone(), role);
    feed.push(("clock", clock().into()));
    feed.follow_fleet();
    let (open_presses, tests, tasks) = Default::default();
    let mut connection =
        PageConnection { app, source, role, feed, open_presses, tests, tasks, progress };
    let mut heartbeat = interval(HEARTBEAT);
    heartbeat.set_missed_tick_behavior(MissedTickBehavior::Delay);
    loop {
        let event = tokio::select! {
            // Poll in order, so that a busy feed delays neither a press nor the heartbeat.
            biased;
            _ = shutdown.changed() => return,
            message = socket.recv(), if connection.feed.backlog() < MAX_BACKLOG => {
                match message {
                    Some(Ok(Message::Text(text))) => match serde_json::from_str(&text) {
                        Ok(request) => connection.handle(request).await,
                        Err(_) => return,
                    },
                    Some(Ok(_)) => {}
                    _ => return,
                }
                connection.push_press_updates(&press_log.borrow());
                continue;
            }
            _ = heartbeat.tick() => Some(("clock", clock().into())),
            Ok(()) = press_log.changed() => {
                connection.push_press_updates(&press_log.borrow());
                continue;
            }
            Some(event) = test_events.recv() => Some(event),
            event = connection.feed.next() => event,
        };
        let Some((name, data)) = event else { return };
        let text = json!({"event": name, "data": data}).to_string();
        if !matches!(timeout(SEND_TIMEOUT, socket.send(Message::text(text))).await, Ok(Ok(()))) {
            return;
        }
    }
}

impl PageConnection {
    async fn handle(&mut self, request: PageRequest) {
        match request {
            PageRequest::Watch(id) => {
                // The page drops the events queued before `watching`, which are about the device
                // that it showed before.
                self.feed.push(("watching", json!(id)));
                self.feed.follow_device(id.and_then(|id| self.app.device(&id).ok()));
            }
            PageRequest::Press(Press { id, .. }) if self.role == Role::Reader => {
                let fate = json!({"status": "rejected", "error": READ_ONLY});
                self.feed.push(("press", json!({"id": id, "fate": fate})));
            }
            PageRequest::Test { id, .. } if self.role == Role::Reader => {
                self.refuse_test(id, READ_ONLY);
            }
            PageRequest::Press(press) => {
                let device = self.app.device(&press.device).ok();
                self.open_presses.insert(press.id, None);
                self.app.pages.presses.submit(press, device, self.source.clone()).await;
            }
            PageRequest::Test { id, target } => self.start_test(id, &target),
            PageRequest::Cancel(id) => self.tests.get(&id).into_iter().for_each(AbortHandle::abort),
        }
    }

    fn push_press_updates(&mut self, press_log: &PressLog) {
        self.open_presses.retain(|id, last_sent| {
            let state = press_log.state(*id);
            if last_sent.as_ref() != Some(&state) {
                self.feed.push(("press", json!({"id": id, "fate": state})));
            }
            !last_sent.insert(state).is_final()
        });
    }

    fn refuse_test(&mut self, id: u64, why: &str) {
        self.feed.push(("tested", json!({"id": id, "error": why, "fields": []})));
    }

    /// Starts an address test in the background. Unlike `POST /api/probe` it has no time limit,
    /// since no proxy is waiting for a response.
    fn start_test(&mut self, id: u64, target: &Json) {
        while self.tasks.try_join_next().is_some() {}
        self.tests.retain(|_, test| !test.is_finished());
        if self.tasks.len() >= MAX_TESTS {
            let why = format!("{MAX_TESTS} tests are waiting already. Try again later.");
            return self.refuse_test(id, &why);
        }
        let (app, progress, body) = (self.app.clone(), self.progress.clone(), target.to_string());
        let test = self.tasks.spawn(async move {
            let on_try = |it: &ProbeAttempt| {
                _ = progress.send(("trying", json!({"id": id, "what": it.to_string()})));
            };
            let mut reply = match AddressTest::plan(&app, body.as_bytes()).await {
                Ok(test) => json!({"outcome": test.run(&app, on_try).await}),
                Err(error) => error.to_json(),
            };
            reply["id"] = id.into();
            _ = progress.send(("tested", reply));
        });
        self.tests.insert(id, test);
    }
}
