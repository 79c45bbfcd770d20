//! Movements that we started, and so must end.

use std::time::{Duration, Instant};

use super::pending_command::MAX_UNANSWERED;
use super::{Job, PowerCycle};
use crate::drivers::{Effect, Refusal};
use crate::model::Command;

const BUSY_PAUSE: Duration = Duration::from_secs(2);

/// At most one for each property that drives something.
#[derive(Debug, Default)]
pub struct Stops {
    owed: Vec<Owed>,
}

#[derive(Debug)]
struct Owed {
    stop: Command,
    by: Instant,
    /// Set after a refusal as busy.
    not_before: Option<Instant>,
    times_ignored: u32,
}

impl Stops {
    /// A stop is owed from now, since the device may act on the command and never answer.
    pub fn note_begun(&mut self, now: Instant, job: &Job) {
        if let Some(Effect { stop: Some((stop, within)), .. }) = job.effect() {
            self.owed.retain(|owed| owed.stop != *stop);
            let (stop, by) = (stop.clone(), now + *within);
            self.owed.push(Owed { stop, by, not_before: None, times_ignored: 0 });
        }
    }

    /// A user's own command may be the stop that was owed.
    pub fn note_answer(&mut self, job: &Job) {
        if let Job::Command(command, _) | Job::Stop(command) = job {
            self.owed.retain(|owed| owed.stop != *command);
        }
    }

    /// A stop stays owed through an outage, but one that is always ignored would block all else.
    pub fn ignored(&mut self, stop: &Command) {
        self.owed.retain_mut(|owed| {
            owed.times_ignored += u32::from(owed.stop == *stop);
            owed.times_ignored < MAX_UNANSWERED
        });
    }

    /// A stop is tried again if the device is only busy, and still runs.
    pub fn refused(&mut self, now: Instant, stop: &Command, refusal: Refusal, cycle: &PowerCycle) {
        let (is_busy, until) =
            (refusal == Refusal::Busy && cycle.is_running(now), now + BUSY_PAUSE);
        self.owed.retain(|owed| owed.stop != *stop || is_busy);
        self.ignored(stop);
        for owed in self.owed.iter_mut().filter(|owed| owed.stop == *stop) {
            (owed.by, owed.not_before) = (until, Some(until));
        }
    }

    /// Brings every stop forward, since there may be no later chance.
    pub fn hasten(&mut self, now: Instant) {
        self.owed.iter_mut().for_each(|owed| owed.by = now);
    }

    pub fn is_empty(&self) -> bool {
        self.owed.is_empty()
    }

    /// One that may go ahead of its time.
    pub fn sendable(&self, now: Instant) -> Option<&Command> {
        self.owed.iter().find(|owed| owed.not_before <= Some(now)).map(|owed| &owed.stop)
    }

    pub fn due(&self, now: Instant) -> Option<&Command> {
        self.owed.iter().find(|owed| now >= owed.by).map(|owed| &owed.stop)
    }

    pub fn deadlines(&self) -> impl Iterator<Item = Instant> {
        self.owed.iter().map(|owed| owed.by)
    }
}
