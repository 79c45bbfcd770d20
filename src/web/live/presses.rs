//! What became of each press on the page.
//!
//! A page whose connection broke sends its open presses again, and so learns what became of them. The
//! ledger sees to it that none runs twice, and that none runs late.

use std::pin::pin;
use std::time::SystemTime;

use futures_util::StreamExt;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;
use tokio::sync::watch;

use crate::model::{CommandResult, ResultStatus, UncheckedCommand};
use crate::runtime::Handle;
use crate::web::views::milliseconds;

pub const TOO_LATE: &str = "It did not reach the bridge within 5 seconds, so nothing was done.";
const LATEST_MILLISECONDS: f64 = 5000.0;
const MOST_PRESSES: usize = 1024;

#[derive(Deserialize)]
pub struct Press {
    /// The page chooses it at random.
    pub id: u64,
    /// The last [`clock`] that the page had been told when the press was made.
    clock: f64,
    pub device: String,
    property: String,
    value: Json,
}

#[derive(Clone, PartialEq, Serialize)]
pub struct Fate {
    /// That of its latest result, or `received` before the first, or `unknown`.
    status: &'static str,
    error: Option<String>,
}

#[derive(Clone, Default)]
pub struct Presses(watch::Sender<Ledger>);

#[derive(Default)]
pub struct Ledger {
    /// With their clocks, the oldest first.
    fates: IndexMap<u64, (f64, Fate)>,
    /// A press up to this clock may have had to make room.
    forgotten_until: f64,
}

/// The wall clock, since that also runs while the machine sleeps.
pub fn clock() -> f64 {
    milliseconds(SystemTime::now())
}

/// The page was told `clock` before the press, so the press itself is no older than this allows.
pub fn is_late(clock_of_press: f64) -> bool {
    (clock() - clock_of_press).abs() > LATEST_MILLISECONDS
}

impl Presses {
    pub fn watch(&self) -> watch::Receiver<Ledger> {
        self.0.subscribe()
    }

    pub async fn take(&self, press: Press, device: Option<Handle>) {
        let Press { id, clock, property, value, .. } = press;
        let mut is_to_run = false;
        self.0.send_modify(|ledger| is_to_run = ledger.admit(id, clock, device.is_some()));
        let Some(device) = device.filter(|_| is_to_run) else { return };

        let transaction = format!("page-{id:x}").into();
        let command = UncheckedCommand { property, value, transaction, ticket: None };
        let (results, presses) = (device.submit_and_follow(command).await, self.clone());
        tokio::spawn(async move {
            let mut results = pin!(results);
            while presses.revise(id, results.next().await.map_or_else(Fate::unknown, Fate::of)) {}
        });
    }

    /// Returns whether more is to come.
    fn revise(&self, id: u64, fate: Fate) -> bool {
        let is_open = !fate.is_final();
        self.0.send_modify(|ledger| _ = ledger.fates.get_mut(&id).map(|noted| noted.1 = fate));
        is_open
    }
}

impl Ledger {
    pub fn fate(&self, id: u64) -> Fate {
        self.fates.get(&id).map_or_else(Fate::unknown, |(_, fate)| fate.clone())
    }

    /// Returns whether the press is new and is to run.
    fn admit(&mut self, id: u64, clock: f64, has_device: bool) -> bool {
        if self.fates.contains_key(&id) {
            return false;
        }
        let fate = match (is_late(clock), has_device) {
            (true, _) if clock <= self.forgotten_until => Fate::unknown(),
            (true, _) => Fate::new("rejected", Some(TOO_LATE)),
            (false, false) => Fate::new("rejected", Some("The bridge no longer has this device.")),
            (false, true) => Fate::new("received", None),
        };
        let is_to_run = !fate.is_final();
        self.insert(id, clock, fate);
        is_to_run
    }

    fn insert(&mut self, id: u64, clock: f64, fate: Fate) {
        if self.fates.len() >= MOST_PRESSES {
            // One that waits for a projector outlasts any number of taps on a key.
            let oldest = self.fates.values().position(|(_, it)| it.is_final()).unwrap_or(0);
            if let Some((_, (clock, _))) = self.fates.shift_remove_index(oldest) {
                self.forgotten_until = self.forgotten_until.max(clock);
            }
        }
        self.fates.insert(id, (clock, fate));
    }
}

impl Fate {
    pub fn is_final(&self) -> bool {
        !["received", ResultStatus::Queued.label()].contains(&self.status)
    }

    fn new(status: &'static str, error: Option<&str>) -> Self {
        Self { status, error: error.map(str::to_owned) }
    }

    fn of(CommandResult { status, error, .. }: CommandResult) -> Self {
        Self { status: status.label(), error }
    }

    fn unknown() -> Self {
        Self::new("unknown", Some("The bridge no longer knows what became of it."))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    async fn status(presses: &Presses, id: u64, clock: f64) -> &'static str {
        let (device, property, value) = Default::default();
        presses.take(Press { id, clock, device, property, value }, None).await;
        presses.watch().borrow().fate(id).status
    }

    #[tokio::test]
    async fn a_full_ledger_keeps_what_is_open_and_does_not_deny_what_it_has_forgotten() {
        let (presses, long_ago) = (Presses::default(), clock() - 60_000.0);
        presses.0.send_modify(|ledger| {
            ledger.insert(0, long_ago, Fate::new("queued", None));
            (1..2000).for_each(|id| ledger.insert(id, long_ago, Fate::new("ok", None)));
        });
        assert_eq!(status(&presses, 0, long_ago).await, "queued");
        assert_eq!(status(&presses, 1, long_ago).await, "unknown");
        assert_eq!(status(&presses, 1999, long_ago).await, "ok");
        assert_eq!(status(&presses, 2000, long_ago + 1.0).await, "rejected");
    }
}
