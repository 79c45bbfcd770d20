//! Tracks the state of each press, which is a command sent from a control on the page.
//!
//! After a reconnect, a page sends its unfinished presses again to learn what became of them. The
//! press log ensures that no press runs twice, and that none runs late.

use std::pin::pin;
use std::time::SystemTime;

use futures_util::StreamExt;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;
use tokio::sync::watch;

use crate::model::{CommandResult, ResultStatus, Source, UncheckedCommand};
use crate::runtime::Handle;
use crate::web::views::unix_millis;

pub const TOO_LATE: &str = "It did not reach the bridge within 5 seconds, so nothing was done.";
const MAX_PRESS_AGE_MS: f64 = 5000.0;
const MAX_PRESSES: usize = 1024;

#[derive(Deserialize)]
pub struct Press {
    /// A random id that the page chooses.
    pub id: u64,
    /// The last [`clock`] value that the page had received when the user pressed.
    clock: f64,
    pub device: String,
    property: String,
    value: Json,
}

#[derive(Clone, PartialEq, Serialize)]
pub struct PressState {
    /// The status of the press's latest result, `received` before the first, or `unknown` if the
    /// result is lost.
    status: &'static str,
    error: Option<String>,
    /// The device's answer to a raw command.
    #[serde(skip_serializing_if = "Option::is_none")]
    reply: Option<String>,
}

#[derive(Clone, Default)]
pub struct PressTracker(watch::Sender<PressLog>);

#[derive(Default)]
pub struct PressLog {
    /// The time and state of each press by id, oldest first.
    states: IndexMap<u64, (f64, PressState)>,
    /// The time of the newest press that was dropped from the log. A press that is not in the log
    /// and is no newer than this may have run already.
    forgotten_until: f64,
}

/// The bridge's time in Unix milliseconds. It is the wall clock, since a monotonic clock may stop
/// while the machine sleeps.
pub fn clock() -> f64 {
    unix_millis(SystemTime::now())
}

/// Whether a press is too old to run. The page received `clock_of_press` before the user pressed,
/// so the press's real age is never underestimated.
pub fn is_late(clock_of_press: f64) -> bool {
    (clock() - clock_of_press).abs() > MAX_PRESS_AGE_MS
}

impl PressTracker {
    pub fn watch(&self) -> watch::Receiver<PressLog> {
        self.0.subscribe()
    }

    pub async fn submit(&self, press: Press, device: Option<Handle>, source: Source) {
        let Press { id, clock, property, value, .. } = press;
        let mut should_run = false;
        self.0.send_modify(|log| should_run = log.register(id, clock, device.is_some()));
        let Some(device) = device.filter(|_| should_run) else { return };

        let transaction = format!("page-{id:x}").into();
        let command = UncheckedCommand { property, value, transaction, ticket: None, source };
        let (results, presses) = (device.submit_and_follow(vec![command]).await, self.clone());
        tokio::spawn(async move {
            let mut results = pin!(results);
            while presses
                .update(id, results.next().await.map_or_else(PressState::unknown, PressState::of))
            {
            }
        });
    }

    /// Records a press's new state, and returns whether more results will follow.
    fn update(&self, id: u64, state: PressState) -> bool {
        let is_open = !state.is_final();
        self.0.send_modify(|log| _ = log.states.get_mut(&id).map(|entry| entry.1 = state));
        is_open
    }
}

impl PressLog {
    pub fn state(&self, id: u64) -> PressState {
        self.states.get(&id).map_or_else(PressState::unknown, |(_, state)| state.clone())
    }

    /// Adds a press to the log, and returns whether to run it: only if it is new, in time, and for
    /// a device that exists.
    fn register(&mut self, id: u64, clock: f64, has_device: bool) -> bool {
        if self.states.contains_key(&id) {
            return false;
        }
        let state = match (is_late(clock), has_device) {
            (true, _) if clock <= self.forgotten_until => PressState::unknown(),
            (true, _) => PressState::new("rejected", Some(TOO_LATE)),
            (false, false) => {
                PressState::new("rejected", Some("The bridge no longer has this device."))
            }
            (false, true) => PressState::new("received", None),
        };
        let should_run = !state.is_final();
        self.insert(id, clock, state);
        should_run
    }

    fn insert(&mut self, id: u64, clock: f64, state: PressState) {
        if self.states.len() >= MAX_PRESSES {
            // Evict the oldest finished press, so that a burst of key presses cannot push out one
            // that still waits for its projector.
            let oldest = self.states.values().position(|(_, it)| it.is_final()).unwrap_or(0);
            if let Some((_, (clock, _))) = self.states.shift_remove_index(oldest) {
                self.forgotten_until = self.forgotten_until.max(clock);
            }
        }
        self.states.insert(id, (clock, state));
    }
}

impl PressState {
    pub fn is_final(&self) -> bool {
        !["received", ResultStatus::Queued.label()].contains(&self.status)
    }

    fn new(status: &'static str, error: Option<&str>) -> Self {
        Self { status, error: error.map(str::to_owned), reply: None }
    }

    fn of(CommandResult { status, error, reply, .. }: CommandResult) -> Self {
        Self { status: status.label(), error, reply }
    }

    fn unknown() -> Self {
        Self::new("unknown", Some("The bridge no longer knows what became of it."))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    async fn status(presses: &PressTracker, id: u64, clock: f64) -> &'static str {
        let (device, property, value) = Default::default();
        presses.submit(Press { id, clock, device, property, value }, None, Source::default()).await;
        presses.watch().borrow().state(id).status
    }

    #[tokio::test]
    async fn a_full_log_keeps_open_presses_and_reports_evicted_ones_as_unknown() {
        let (presses, long_ago) = (PressTracker::default(), clock() - 60_000.0);
        presses.0.send_modify(|log| {
            log.insert(0, long_ago, PressState::new("queued", None));
            (1..2000).for_each(|id| log.insert(id, long_ago, PressState::new("ok", None)));
        });
        assert_eq!(status(&presses, 0, long_ago).await, "queued");
        assert_eq!(status(&presses, 1, long_ago).await, "unknown");
        assert_eq!(status(&presses, 1999, long_ago).await, "ok");
        assert_eq!(status(&presses, 2000, long_ago + 1.0).await, "rejected");
    }
}
