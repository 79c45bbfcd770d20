//! Movements that we started, and so must end.

use std::time::{Duration, Instant};

use super::pending_command::MAX_UNANSWERED;
use super::{Job, PowerCycle};
use crate::drivers::{Effect, Refusal};
use crate::model::Command;

const BUSY_PAUSE: Duration = Duration::from_secs(2);

/// At most one for each property that drives something.
#[derive(Debug, Default)]
pub struct MotionStops {
    pending: Vec<PendingStop>,
}

#[derive(Debug)]
struct PendingStop {
    stop: Command,
    due_at: Instant,
    /// Set after a refusal as busy.
    not_before: Option<Instant>,
    times_ignored: u32,
}

impl MotionStops {
    /// A stop is owed from now, since the device may act on the command and never answer.
    pub fn note_begun(&mut self, now: Instant, job: &Job) {
        if let Some(Effect { stop: Some((stop, within)), .. }) = job.effect() {
            self.pending.retain(|pending| pending.stop != *stop);
            let (stop, due_at) = (stop.clone(), now + *within);
            self.pending.push(PendingStop { stop, due_at, not_before: None, times_ignored: 0 });
        }
    }

    /// A user's own command may be the stop that was owed.
    pub fn note_answer(&mut self, job: &Job) {
        if let Job::Command(command, _) | Job::Stop(command) = job {
            self.pending.retain(|pending| pending.stop != *command);
        }
    }

    /// A stop stays owed through an outage, but one that is always ignored would block all else.
    pub fn ignored(&mut self, stop: &Command) {
        self.pending.retain_mut(|pending| {
            pending.times_ignored += u32::from(pending.stop == *stop);
            pending.times_ignored < MAX_UNANSWERED
        });
    }

    /// A stop is tried again if the device is only busy, and still runs.
    pub fn refused(&mut self, now: Instant, stop: &Command, refusal: Refusal, cycle: &PowerCycle) {
        let (is_busy, until) =
            (refusal == Refusal::Busy && cycle.is_running(now), now + BUSY_PAUSE);
        self.pending.retain(|pending| pending.stop != *stop || is_busy);
        self.ignored(stop);
        for pending in self.pending.iter_mut().filter(|pending| pending.stop == *stop) {
            (pending.due_at, pending.not_before) = (until, Some(until));
        }
    }

    /// Brings every stop forward, since there may be no later chance.
    pub fn make_all_due(&mut self, now: Instant) {
        self.pending.iter_mut().for_each(|pending| pending.due_at = now);
    }

    pub fn is_empty(&self) -> bool {
        self.pending.is_empty()
    }

    /// One that may go ahead of its time.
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
