//! Logs what happens to a device or a group, and keeps the latest events for the HTTP frontend.

mod condition;
mod event;
#[cfg(test)]
mod tests;
mod throttle;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant, SystemTime};

use tokio::time::sleep;
use tracing::error_span;

pub use self::condition::Condition;
pub use self::event::{Event, EventKind};
use self::throttle::Throttle;
use crate::control::PowerCause;
use crate::model::common::POWER;
use crate::model::{CommandResult, ResultStatus, Snapshot};

/// Each kind has its own limit, so that a day of commands does not push out last night's fault.
const MAX_EVENTS_OF_A_KIND: usize = 20;
/// How much of an event's text is kept, in bytes. The log has all of it.
const MAX_TEXT_LENGTH: usize = 500;

/// The history of one device or group, which outlives its task. One more history takes the events
/// of ids that the bridge does not have, such as the removal of a device.
#[derive(Clone, Default)]
pub struct History(Arc<Mutex<State>>);

/// An event, with the id that it is about.
pub type Record = (Arc<str>, Arc<Event>);

#[derive(Default)]
struct State {
    /// Oldest first.
    records: Vec<Record>,
    /// Each with the id that its last event was about.
    throttles: Vec<(Sort, Arc<str>, Throttle)>,
    has_timer: bool,
    condition: Condition,
    offline_since: Option<SystemTime>,
}

/// Events of one sort share a throttle. So a slider hides no power command, and no failure.
#[derive(PartialEq, Eq)]
enum Sort {
    Kind(EventKind),
    /// The results of one property that the device has.
    Property(Option<String>),
    /// The failures of one status. Their properties may be made up, so there could be any number.
    Failure(ResultStatus),
}

impl History {
    pub fn record(&self, id: &Arc<str>, event: Event) {
        match event.kind {
            // Every edit matters, and only an administrator can make them.
            EventKind::Edit => keep(&mut self.lock().records, id, event),
            kind => self.offer(Sort::Kind(kind), id, event),
        }
    }

    pub fn record_result(&self, id: &Arc<str>, result: &CommandResult) {
        if let Some(sort) = Sort::of(result) {
            self.offer(sort, id, Event::of_result(result));
        }
    }

    /// Forgets the power and the faults of the last unit, so that another's are no change.
    pub fn forget_unit(&self) {
        self.lock().condition.forget_unit();
    }

    pub(super) fn note_cause(&self, cause: PowerCause) {
        self.lock().condition.note_cause(cause);
    }

    /// Records what has changed since the device's last snapshot.
    pub(super) fn observe(&self, id: &Arc<str>, snapshot: &Snapshot) {
        let mut state = self.lock();
        if let Some(is_online) = snapshot.online {
            let since = || state.offline_since.unwrap_or_else(SystemTime::now);
            state.offline_since = (!is_online).then(since);
        }
        let events = state.condition.observe(snapshot);
        drop(state);
        events.for_each(|event| self.record(id, event));
    }

    pub fn offline_since(&self) -> Option<SystemTime> {
        self.lock().offline_since
    }

    pub fn records(&self) -> Vec<Record> {
        self.lock().records.clone()
    }

    fn offer(&self, sort: Sort, id: &Arc<str>, event: Event) {
        let mut state = self.lock();
        state.offer(Instant::now(), sort, id, event);
        self.release(&mut state);
    }

    /// Records the events that are due, and comes back for any that are still held.
    fn release(&self, state: &mut State) {
        let Some(wait) = state.release(Instant::now()).filter(|_| !state.has_timer) else { return };
        state.has_timer = true;
        let history = self.clone();
        tokio::spawn(async move {
            sleep(wait).await;
            let mut state = history.lock();
            state.has_timer = false;
            history.release(&mut state);
        });
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl State {
    fn offer(&mut self, now: Instant, sort: Sort, id: &Arc<str>, event: Event) {
        let index = self.throttles.iter().position(|(it, ..)| *it == sort).unwrap_or_else(|| {
            self.throttles.reserve_exact(1);
            self.throttles.push((sort, Arc::clone(id), Throttle::new(now)));
            self.throttles.len() - 1
        });
        let (_, last_id, throttle) = &mut self.throttles[index];
        last_id.clone_from(id);
        throttle.offer(event);
    }

    /// Logs and keeps the events that are due, and returns the time until the next one is.
    fn release(&mut self, now: Instant) -> Option<Duration> {
        for (_, id, throttle) in &mut self.throttles {
            if let Some(event) = throttle.release(now) {
                keep(&mut self.records, id, event);
            }
        }
        self.throttles.iter().filter_map(|(.., throttle)| throttle.wait(now)).min()
    }
}

/// Logs the events that are still held, when the bridge stops.
impl Drop for State {
    fn drop(&mut self) {
        self.release(Instant::now() + Duration::from_hours(1));
    }
}

/// Logs an event and adds it to `records`, in place of the oldest of its kind if need be.
fn keep(records: &mut Vec<Record>, id: &Arc<str>, mut event: Event) {
    // Name the device in a new span: the caller may be a frontend, outside the device's.
    error_span!(parent: None, "device", id = %id.escape_debug()).in_scope(|| event.log());
    event.text.truncate(event.text.floor_char_boundary(MAX_TEXT_LENGTH));
    event.text.shrink_to_fit();
    let mut of_kind = (0..records.len()).rev().filter(|at| records[*at].1.kind == event.kind);
    if let Some(oldest) = of_kind.nth(MAX_EVENTS_OF_A_KIND - 1) {
        records.remove(oldest);
    }
    records.push((Arc::clone(id), Arc::new(event)));
}

impl Sort {
    /// `None` for a result that is not final.
    fn of(CommandResult { property, status, .. }: &CommandResult) -> Option<Self> {
        match status {
            ResultStatus::Queued => None,
            ResultStatus::Ok | ResultStatus::Superseded => Some(Self::Property(property.clone())),
            _ if property.as_deref() == Some(POWER.key) => Some(Self::Property(property.clone())),
            failure => Some(Self::Failure(*failure)),
        }
    }
}
