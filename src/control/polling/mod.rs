//! Which query is next, and what has been learnt of each.
//!
//! Polling goes in rounds. Each begins with the status, which may take several queries, so that the
//! other queries are sent on the freshest knowledge of the phase.

mod queries;
mod refresh;
mod schedule;
#[cfg(test)]
mod tests;

use std::time::{Duration, Instant};

pub use self::queries::{Evidence, Queries, Readiness};
use self::refresh::Refresh;
use self::schedule::Schedule;
pub use self::schedule::{Pace, Wanted};
use super::policy::Policy;
use crate::drivers::{Fact, Poll, Query, Refusal};
use crate::property::common::PHASE;
use crate::property::{Key, Phase};

/// Commands go ahead of polls, but a flood of them must not hide a change of phase for ever.
const STATUS_STARVATION: Duration = Duration::from_secs(5);
/// How long after it comes on a device may still refuse what it has. PJLink allows it about 10 s.
const STARTING_TIME: Duration = Duration::from_secs(20);

#[derive(Debug)]
#[expect(clippy::struct_excessive_bools, reason = "they are independent of each other")]
pub struct Polling {
    queries: Queries,
    schedule: Schedule,
    refresh: Refresh,
    status: StatusTurn,
    phase: Option<Phase>,
    starting_until: Option<Instant>,
    /// The phase is another than when the last round was opened.
    is_phase_new: bool,
    /// Something was learnt that may change what the device is known to have.
    has_news: bool,
    /// It has had a round with more than the status, since it was last away.
    has_been_polled: bool,
    /// So it may have been off when its phase was unknown.
    has_been_away: bool,
}

/// Where the asking for the status stands.
#[derive(Debug)]
struct StatusTurn {
    /// It goes ahead of commands.
    is_urgent: bool,
    /// The last status query that gave nothing.
    passed_over: Option<usize>,
    went_last: bool,
}

/// How the device stands once its status has been asked for.
#[derive(Debug, Clone, Copy)]
pub struct Finding {
    /// The status query that ended the round, unless none was answered.
    pub answered: Option<usize>,
    pub pace: Pace,
    /// Other queries than the status may be sent.
    pub is_pollable: bool,
}

impl Polling {
    pub fn new(queries: Vec<Query>, policy: &Policy, now: Instant) -> Self {
        Self {
            queries: Queries::new(queries),
            schedule: Schedule::new(now, policy),
            refresh: Refresh::default(),
            status: StatusTurn { is_urgent: true, passed_over: None, went_last: false },
            phase: None,
            starting_until: None,
            is_phase_new: false,
            has_news: false,
            has_been_polled: false,
            has_been_away: false,
        }
    }

    pub fn queries(&self) -> &Queries {
        &self.queries
    }

    pub fn take_news(&mut self) -> bool {
        std::mem::take(&mut self.has_news)
    }

    pub fn deadlines(&self) -> impl Iterator<Item = Instant> {
        [self.schedule.round_at(), self.schedule.watch_at(), self.starting_until]
            .into_iter()
            .flatten()
    }

    /// Returns whether the phase is new.
    pub fn note_phase(&mut self, now: Instant, phase: Option<Phase>) -> bool {
        let before = std::mem::replace(&mut self.phase, phase);
        if before == phase {
            return false;
        }
        if before.is_some() {
            self.note_change(now);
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

    /// Someone has just worked the device, by a command or by its remote.
    pub fn note_change(&mut self, now: Instant) {
        self.schedule.note_change(now);
    }

    /// `keys` are on the move, so they are read again shortly.
    pub fn watch(&mut self, now: Instant, keys: &[Key]) {
        self.schedule.watch(now, keys);
    }

    pub fn hurry_status(&mut self) {
        self.status.is_urgent = true;
    }

    /// The status query to send ahead of any command, as when a power command `is_awaiting` it.
    pub fn urgent_status(&self, now: Instant, is_awaiting: bool) -> Option<usize> {
        let is_starved = self.schedule.round_at().is_some_and(|at| now >= at + STATUS_STARVATION);
        (self.status.is_urgent || is_starved || is_awaiting).then(|| self.status_query())?
    }

    pub fn was_status_last(&self) -> bool {
        self.status.went_last
    }

    pub fn due_status(&self, now: Instant) -> Option<usize> {
        self.schedule.is_due(now).then(|| self.status_query())?
    }

    fn status_query(&self) -> Option<usize> {
        self.queries
            .status_query(self.status.passed_over)
            .or_else(|| self.queries.status_query(None))
    }

    /// The next query for a property that `is_readable`. The status and the others take turns when
    /// both are due, so that neither starves the other on a slow link.
    pub fn next_poll(&mut self, now: Instant, is_readable: impl Fn(Key) -> bool) -> Option<Wanted> {
        if self.starting_until.take_if(|until| now >= *until).is_some() {
            self.queries.finish_starting().into_iter().for_each(|it| self.schedule.want(it, false));
        }
        for key in self.schedule.take_watched(now) {
            self.queries.readers(key).for_each(|query| self.schedule.want(query, false));
        }
        let is_needed = |it: Wanted| self.queries.is_needed(it.query, it.thorough, &is_readable);
        let poll = self.schedule.next(is_needed);
        poll.filter(|_| self.status.went_last || self.due_status(now).is_none())
    }

    /// An exchange begins, which may ask `query` for whatever purpose.
    pub fn note_begun(&mut self, query: Option<usize>, is_status: bool) {
        query.into_iter().for_each(|query| _ = self.schedule.strike(query));
        self.status.went_last = is_status;
    }

    /// `query` gave no status, so the next in line is to be tried. Returns whether there is one.
    pub fn pass_over(&mut self, query: usize) -> bool {
        (self.status.is_urgent, self.status.passed_over) = (true, Some(query));
        self.queries.status_query(self.status.passed_over).is_some()
    }

    /// The status has been asked for. Plans the rest of the round.
    pub fn open_round(&mut self, now: Instant, Finding { answered, pace, is_pollable }: Finding) {
        self.status.is_urgent = false;
        self.status.passed_over.take_if(|_| answered.is_some());
        let is_phase_new = std::mem::take(&mut self.is_phase_new);
        let has_arrived = is_phase_new && self.phase.is_some_and(|phase| !phase.is_transition());
        let thorough = self.refresh.start();
        let round = self.schedule.open_round(now, pace, has_arrived, self.has_been_polled);
        if has_arrived || thorough {
            self.queries.reconsider();
        }
        if !is_pollable {
            return self.schedule.clear();
        }
        self.has_been_polled = true;
        for query in self.queries.indices() {
            let just_asked = Some(query) <= answered && self.queries.is_status(query);
            if !just_asked && (thorough || round.includes(self.queries.query(query).poll)) {
                self.schedule.want(query, thorough);
            }
        }
        let is_setup_due = round.includes(Poll::Setup) || self.phase == Some(Phase::On);
        for query in self.queries.indices().rev() {
            if is_setup_due && self.queries.is_setup_unsettled(query) {
                self.schedule.want_first(query);
            } else if self.queries.is_setup_put_off(query) {
                // Last in line, or on a slow link it would keep every other query out.
                self.schedule.want(query, false);
            }
        }
    }

    /// Has `keys` read ahead of the other polls.
    pub fn read_again(&mut self, keys: &[Key]) {
        for key in keys.iter().rev() {
            let readers: Vec<usize> = self.queries.readers(key).collect();
            readers.into_iter().rev().for_each(|query| self.schedule.want_first(query));
        }
    }

    pub fn ask_first(&mut self, query: usize) {
        self.schedule.want_first(query);
    }

    pub fn ask_later(&mut self, query: usize) {
        self.schedule.want(query, false);
    }

    pub fn record_answer(&mut self, query: usize) {
        self.has_news |= self.queries.is_untried(query);
        self.queries.record_answer(query);
    }

    /// Notes what `fact` says about `query`, and returns what is left of it for the readings.
    pub fn learn(&mut self, query: usize, fact: Fact) -> Option<Fact> {
        match fact {
            Fact::Reading(key, _) => {
                let is_authority = self.queries.is_authority(query, key);
                self.has_news |= self.queries.record_reported(query, key);
                return is_authority.then_some(fact);
            }
            Fact::Unreported(key) => {
                return self.write_off(query, key).then_some(Fact::Reading(key, None));
            }
            Fact::Missing(key)
                if self.queries.readiness() != Readiness::On
                    || self.queries.evidence(key) == Evidence::Read =>
            {
                return Some(Fact::Reading(key, None));
            }
            Fact::Missing(key) => {
                self.queries.indices().for_each(|any| _ = self.write_off(any, key));
            }
            Fact::Incomplete => self.queries.record_refusal_for_now(query),
            Fact::Status(_) => _ = self.queries.record_reported(query, PHASE.key),
            _ => {}
        }
        Some(fact)
    }

    /// Returns whether `query` is what `key` is read by, so that `key` is now unknown.
    fn write_off(&mut self, query: usize, key: Key) -> bool {
        let is_news = self.queries.record_unreported(query, key);
        self.has_news |= is_news;
        !is_news && self.queries.readers(key).next() == Some(query)
    }

    /// Returns the properties that can no longer be read.
    pub fn record_refusal(&mut self, query: usize, refusal: Refusal) -> Vec<Key> {
        match refusal {
            Refusal::Never => self.queries.record_lack(query),
            Refusal::Unclear => self.queries.record_possible_lack(query),
            _ => self.queries.record_refusal_for_now(query),
        }
        self.fall_back(query)
    }

    /// A device that answers other queries ignored this one. Returns as [`Self::record_refusal`] does.
    pub fn record_silence(&mut self, query: usize) -> Vec<Key> {
        if self.queries.record_silence(query) { self.fall_back(query) } else { Vec::new() }
    }

    /// Leaves what `query` provides to its fallbacks, and returns what has none.
    fn fall_back(&mut self, query: usize) -> Vec<Key> {
        self.has_news = true;
        let provided = self.queries.query(query).provides;
        for key in provided {
            if let Some(fallback) = self.queries.readers(key).find(|reader| *reader > query) {
                self.schedule.want(fallback, false);
            }
        }
        // One that was never read shows the last value that was set.
        let is_lost = |key: &Key| {
            !self.queries.is_served(key) && self.queries.evidence(key) == Evidence::Read
        };
        provided.iter().copied().filter(is_lost).collect()
    }

    /// Another unit has taken the device's place, so every query is tried afresh.
    pub fn start_over(&mut self, now: Instant) {
        self.queries.start_over();
        self.schedule.restart(now);
    }

    /// The device is away, and may be another one when it returns.
    pub fn forget_device(&mut self) {
        (self.has_been_polled, self.has_been_away) = (false, true);
        self.queries.ask_identity_again();
        self.schedule.clear();
    }

    /// Queries that the device has never been asked are about to show what it has.
    pub fn is_revealing(&self, in_flight: Option<Wanted>) -> bool {
        self.schedule.wanted().chain(in_flight).any(|it| self.queries.is_untried(it.query))
    }

    pub fn refreshes_served(&self) -> u64 {
        self.refresh.served()
    }

    /// Serves `get`. In a transition the status is being read as often as the protocol allows.
    pub fn request_refresh(&mut self, is_steady: bool) {
        self.status.is_urgent |= self.refresh.request() && is_steady;
    }

    /// Ends a `get` that has nothing left to wait for. Returns whether another is to start.
    pub fn finish_refresh(&mut self, can_read: bool, in_flight: Option<Wanted>) -> bool {
        if !can_read {
            self.refresh.cut_short();
        }
        let is_reading = self.schedule.wanted().chain(in_flight).any(|wanted| wanted.thorough);
        let has_next = !is_reading && self.refresh.finish();
        self.status.is_urgent |= has_next;
        has_next
    }
}
