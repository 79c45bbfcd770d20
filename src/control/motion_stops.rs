//! Tracks the movements that the bridge started, such as a lens drive, so that each is stopped.

use std::time::{Duration, Instant};

use super::pending_command::MAX_UNANSWERED;
use super::{Job, PowerCycle};
use crate::drivers::{Effect, Refusal};
use crate::model::Command;

/// The wait before repeating a stop that the device refused as busy.
const BUSY_PAUSE: Duration = Duration::from_secs(2);

/// The stop commands still to be sent, at most one for each motorised property.
#[derive(Debug, Default)]
pub struct MotionStops {
    pending: Vec<PendingStop>,
}

#[derive(Debug)]
struct PendingStop {
    stop: Command,
    due_at: Instant,
    /// Set if the device refused the stop because it was busy.
    not_before: Option<Instant>,
    times_ignored: u32,
}

impl MotionStops {
    /// Schedules the stop as soon as a movement is sent, since the device may move and not answer.
    pub fn note_begun(&mut self, now: Instant, job: &Job) {
        if let Some(Effect { stop: Some((stop, within)), .. }) = job.effect() {
            self.pending.retain(|pending| pending.stop != *stop);
            let (stop, due_at) = (stop.clone(), now + *within);
            self.pending.push(PendingStop { stop, due_at, not_before: None, times_ignored: 0 });
        }
    }

    /// Drops a pending stop once the device has accepted it, even if a user sent that command.
    pub fn note_answer(&mut self, job: &Job) {
        if let Job::Command(command, _) | Job::Stop(command) = job {
            self.pending.retain(|pending| pending.stop != *command);
        }
    }

    /// Counts a stop that a responsive device ignored. After a few tries the stop is dropped, or it
    /// would block all other requests.
    pub fn ignored(&mut self, stop: &Command) {
        self.pending.retain_mut(|pending| {
            pending.times_ignored += u32::from(pending.stop == *stop);
            pending.times_ignored < MAX_UNANSWERED
        });
    }

    /// Retries a refused stop if the device is only busy and still on, and otherwise drops it.
    pub fn refused(&mut self, now: Instant, stop: &Command, refusal: Refusal, cycle: &PowerCycle) {
        let (is_busy, until) =
            (refusal == Refusal::Busy && cycle.is_running(now), now + BUSY_PAUSE);
        self.pending.retain(|pending| pending.stop != *stop || is_busy);
        self.ignored(stop);
        for pending in self.pending.iter_mut().filter(|pending| pending.stop == *stop) {
            (pending.due_at, pending.not_before) = (until, Some(until));
        }
    }

    /// Makes every stop due now, for a shutdown.
    pub fn make_all_due(&mut self, now: Instant) {
        self.pending.iter_mut().for_each(|pending| pending.due_at = now);
    }

    pub fn is_empty(&self) -> bool {
        self.pending.is_empty()
    }

    /// A stop that may be sent now, due or not: one that is not waiting to retry after a refusal.
    pub fn sendable(&self, now: Instant) -> Option<&Command> {
        self.pending
            .iter()
            .find(|pending| pending.not_before <= Some(now))
            .map(|pending| &pending.stop)
    }

    pub fn due(&self, now: Instant) -> Option<&Command> {
        self.pending.iter().find(|pending| now >= pending.due_at).map(|pending| &pending.stop)
    }

    pub fn deadlines(&self) -> impl Iterator<Item = Instant> {
        self.pending.iter().map(|pending| pending.due_at)
    }
}
