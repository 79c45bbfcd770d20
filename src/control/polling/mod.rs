//! Chooses the next query to poll, and records how the device has answered each.
//!
//! Polling goes in rounds. Each begins with the status, which may take several queries, so that the
//! other queries are sent on the freshest knowledge of the phase.

mod queries;
mod schedule;
#[cfg(test)]
mod tests;

use std::time::{Duration, Instant};

pub use self::queries::{Queries, Readability, Readiness};
use self::schedule::Schedule;
pub use self::schedule::{PollRate, QueuedPoll};
use super::Policy;
use crate::drivers::{Poll, Query, Refusal, Update};
use crate::model::common::PHASE;
use crate::model::{Key, Phase};

/// How long commands may delay a due status query, so that a flood cannot hide a change of phase.
const MAX_STATUS_DELAY: Duration = Duration::from_secs(5);
/// How long after power-on a device may refuse queries that it supports. PJLink allows about 10 s.
const STARTING_TIME: Duration = Duration::from_secs(20);

#[derive(Debug, Default)]
#[expect(clippy::struct_excessive_bools, reason = "they are independent of each other")]
pub struct Polling {
    queries: Queries,
    schedule: Schedule,
    /// The next status query goes ahead of any command.
    is_status_urgent: bool,
    /// The last status query that gave no status. The driver's next status query is tried after it.
    failed_status_query: Option<usize>,
    was_status_last: bool,
    phase: Option<Phase>,
    starting_until: Option<Instant>,
    /// The phase has changed since the last round started.
    is_phase_new: bool,
    /// The device has had a round with more than the status since it was last absent.
    has_been_polled: bool,
    /// The device has been absent, so if it is next found on, it may have only just started.
    has_been_away: bool,
    /// A reading could not be used, because a setup query had yet to show how to understand it.
    has_dropped_reading: bool,
    /// A `get` request is waiting to start. One refresh serves all that arrive meanwhile.
    is_refresh_wanted: bool,
    is_refreshing: bool,
    refreshes_served: u64,
}

impl Polling {
    pub fn new(queries: Vec<Query>, policy: &Policy, now: Instant) -> Self {
        let (queries, schedule) = (Queries::new(queries), Schedule::new(now, policy.poll));
        Self { queries, schedule, is_status_urgent: true, ..Self::default() }
    }

    pub fn queries(&self) -> &Queries {
        &self.queries
    }

    pub fn queries_mut(&mut self) -> &mut Queries {
        &mut self.queries
    }

    pub fn schedule_mut(&mut self) -> &mut Schedule {
        &mut self.schedule
    }

    pub fn deadlines(&self) -> impl Iterator<Item = Instant> {
        self.schedule.deadlines().chain(self.starting_until)
    }

    /// Records the published phase, and the [`Readiness`] it implies. Returns whether it changed.
    pub fn note_phase(&mut self, now: Instant, phase: Option<Phase>) -> bool {
        let before = std::mem::replace(&mut self.phase, phase);
        if before == phase {
            return false;
        }
        if before.is_some() {
            self.schedule.note_change(now);
        }
        let readiness = match (before, phase) {
            (None, Some(Phase::On)) if !self.has_been_away => Readiness::On,
            (_, Some(Phase::On)) => Readiness::Starting,
            _ => Readiness::NotOn,
        };
        self.queries.set_readiness(readiness);
        self.starting_until = (readiness == Readiness::Starting).then_some(now + STARTING_TIME);
        self.is_phase_new = true;
        true
    }

    /// Has the answered queries sent again as soon as the setup queries are settled.
    pub fn note_dropped_reading(&mut self) {
        self.has_dropped_reading |= !self.queries.is_set_up() && self.phase == Some(Phase::On);
    }

    pub fn request_status(&mut self) {
        self.is_status_urgent = true;
    }

    /// The status query to send ahead of any command: if one was requested, is long overdue, or is
    /// needed by a power command (`is_awaiting`).
    pub fn urgent_status(&self, now: Instant, is_awaiting: bool) -> Option<usize> {
        let is_starved = self.schedule.round_at().is_some_and(|at| now >= at + MAX_STATUS_DELAY);
        (self.is_status_urgent || is_starved || is_awaiting).then(|| self.status_query())?
    }

    pub fn has_just_read_status(&self) -> bool {
        self.was_status_last && !self.is_status_urgent
    }

    pub fn due_status(&self, now: Instant) -> Option<usize> {
        self.schedule.is_due(now).then(|| self.status_query())?
    }

    fn status_query(&self) -> Option<usize> {
        self.queries
            .status_query(self.failed_status_query)
            .or_else(|| self.queries.status_query(None))
    }

    /// The next queued query for a property that `is_readable`. Polls and status queries alternate
    /// when both are due, so that neither starves the other on a slow link.
    pub fn next_poll(
        &mut self,
        now: Instant,
        is_readable: impl Fn(Key) -> bool,
    ) -> Option<QueuedPoll> {
        if self.starting_until.take_if(|until| now >= *until).is_some() {
            self.queries
                .finish_starting()
                .into_iter()
                .for_each(|it| self.schedule.enqueue(it, false));
        }
        for key in self.schedule.take_watched(now) {
            self.queries.queries_for(key).for_each(|query| self.schedule.enqueue(query, false));
        }
        let is_needed =
            |it: QueuedPoll| self.queries.is_needed(it.query, it.is_refresh, &is_readable);
        let poll = self.schedule.next(is_needed);
        poll.filter(|_| self.was_status_last || self.due_status(now).is_none())
    }

    /// Notes that an exchange begins. Its `query`, whatever it is sent for, need not be polled too.
    pub fn note_begun(&mut self, query: Option<usize>, is_status: bool) {
        query.and_then(|query| self.schedule.remove(query));
        self.was_status_last = is_status;
    }

    /// Moves on from a `query` that gave no status to the next status query, and returns whether
    /// there is one.
    pub fn try_next_status_query(&mut self, query: usize) -> bool {
        (self.is_status_urgent, self.failed_status_query) = (true, Some(query));
        self.queries.status_query(self.failed_status_query).is_some()
    }

    /// Queues the polls of a round. `answered` is the status query that got a reply, if any.
    /// Nothing is queued unless the device `is_pollable`.
    pub fn start_round(
        &mut self,
        now: Instant,
        answered: Option<usize>,
        rate: PollRate,
        is_pollable: bool,
    ) {
        self.is_status_urgent = false;
        self.failed_status_query.take_if(|_| answered.is_some());
        let is_phase_new = std::mem::take(&mut self.is_phase_new);
        let has_reached_steady_phase =
            is_phase_new && self.phase.is_some_and(|phase| !phase.is_transition());
        let is_refresh = !self.is_refreshing && std::mem::take(&mut self.is_refresh_wanted);
        self.is_refreshing |= is_refresh;
        let round =
            self.schedule.start_round(now, rate, has_reached_steady_phase, self.has_been_polled);
        if has_reached_steady_phase || is_refresh {
            self.queries.retry_provisional();
        }
        if !is_pollable {
            return self.schedule.clear();
        }
        self.has_been_polled = true;
        let catches_up = self.queries.is_set_up() && std::mem::take(&mut self.has_dropped_reading);
        for query in self.queries.indices() {
            let just_asked = Some(query) <= answered && self.queries.is_status(query);
            let is_due = round.contains(&self.queries.query(query).poll)
                || (catches_up && self.queries.was_answered_last(query));
            if !just_asked && (is_refresh || is_due) {
                self.schedule.enqueue(query, is_refresh);
            }
        }
        let is_setup_due = round.contains(&Poll::Setup) || self.phase == Some(Phase::On);
        for query in self.queries.indices().rev() {
            if is_setup_due && self.queries.is_setup_unsettled(query) {
                self.schedule.enqueue_first(query);
            } else if self.queries.is_setup_deferred(query) {
                // Queue a refused `Poll::Setup` query last, or on a slow link its retries would
                // starve the other queries.
                self.schedule.enqueue(query, false);
            }
        }
    }

    /// Queues the queries for `keys` ahead of the other polls.
    pub fn read_again(&mut self, keys: &[Key]) {
        for key in keys.iter().rev() {
            let queries_for: Vec<usize> = self.queries.queries_for(key).collect();
            queries_for.into_iter().rev().for_each(|query| self.schedule.enqueue_first(query));
        }
    }

    /// Records what `update` shows about `query`. Returns the update for the readings, if any.
    pub fn learn(&mut self, query: usize, update: Update) -> Option<Update> {
        match update {
            Update::Reading(key, _) => {
                let is_authoritative = self.queries.is_authoritative(query, key);
                self.queries.record_reported(query, key);
                return is_authoritative.then_some(update);
            }
            Update::Unreported(key) => {
                // The value becomes unknown, unless another query may still report it.
                let is_new = self.queries.record_unreported(query, key);
                let is_lost = !is_new && self.queries.queries_for(key).next() == Some(query);
                return is_lost.then_some(Update::Reading(key, None));
            }
            Update::Missing(key)
                if self.queries.readiness() != Readiness::On
                    || self.queries.readability(key) == Readability::Read =>
            {
                return Some(Update::Reading(key, None));
            }
            Update::Missing(key) => {
                self.queries.indices().for_each(|any| _ = self.queries.record_unreported(any, key));
            }
            Update::Incomplete => self.queries.record_refusal(query, Refusal::NotNow),
            Update::Status(_) => self.queries.record_reported(query, PHASE.key),
            _ => {}
        }
        Some(update)
    }

    /// Records that `query` was refused. Returns the properties that can no longer be read.
    pub fn record_refusal(&mut self, query: usize, refusal: Refusal) -> Vec<Key> {
        self.queries.record_refusal(query, refusal);
        self.fall_back(query)
    }

    /// Records that a responsive device ignored `query`. Returns the properties now unreadable.
    pub fn record_silence(&mut self, query: usize) -> Vec<Key> {
        if self.queries.record_silence(query) { self.fall_back(query) } else { Vec::new() }
    }

    /// Queues the next query for each property of `query`. Returns the properties that are left
    /// with no working query.
    fn fall_back(&mut self, query: usize) -> Vec<Key> {
        let provided = self.queries.query(query).provides;
        for key in provided {
            if let Some(fallback) = self.queries.queries_for(key).find(|reader| *reader > query) {
                self.schedule.enqueue(fallback, false);
            }
        }
        // A property that was never read is not lost: it keeps showing the last value that was set.
        let is_lost = |key: &Key| {
            !self.queries.has_working_query(key)
                && self.queries.readability(key) == Readability::Read
        };
        provided.iter().copied().filter(is_lost).collect()
    }

    /// Forgets all that was learnt about the queries, after another unit has replaced the old one.
    pub fn reset(&mut self, now: Instant) {
        self.queries.reset();
        self.schedule.restart(now);
    }

    /// Drops the queued polls of an absent device, and has its identity read again when it returns.
    pub fn note_absence(&mut self) {
        (self.has_been_polled, self.has_been_away) = (false, true);
        self.queries.ask_identity_again();
        self.schedule.clear();
    }

    /// Whether a query that was never tried is queued or in flight, so the schema may soon change.
    pub fn is_discovering(&self, in_flight: Option<QueuedPoll>) -> bool {
        self.schedule.queued().chain(in_flight).any(|it| self.queries.is_untried(it.query))
    }

    pub fn refreshes_served(&self) -> u64 {
        self.refreshes_served
    }

    /// Requests a refresh for a `get`. In a transition this adds no status query, since the status
    /// is already polled as often as the protocol allows.
    pub fn request_refresh(&mut self, is_steady: bool) {
        self.is_refresh_wanted = true;
        self.is_status_urgent |= is_steady && !self.is_refreshing;
    }

    /// Ends a `get` that has nothing left to wait for. Returns whether another is to start.
    pub fn finish_refresh(&mut self, can_read: bool, in_flight: Option<QueuedPoll>) -> bool {
        let is_reading =
            can_read && self.schedule.queued().chain(in_flight).any(|it| it.is_refresh);
        // If the device cannot be read, answer the `get` with the values already known.
        let is_cut_short = !can_read && std::mem::take(&mut self.is_refresh_wanted);
        let has_ended = !is_reading && (std::mem::take(&mut self.is_refreshing) || is_cut_short);
        self.refreshes_served += u64::from(has_ended);
        self.is_status_urgent |= has_ended && self.is_refresh_wanted;
        has_ended && self.is_refresh_wanted
    }
}
