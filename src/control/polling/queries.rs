//! Which queries this device answers, and so which to ask for each property.

use crate::drivers::{Poll, Query, Refusal};
use crate::model::Key;
use crate::model::common::PHASE;

/// A query that has never been answered is dropped after going unanswered so often.
const MISSES_TO_DROP: u8 = 3;

#[derive(Debug, Default)]
pub struct Queries {
    records: Vec<QueryRecord>,
    readiness: Readiness,
    /// Something was learnt that may change what the device is known to have.
    has_changed: bool,
}

/// How much a refusal says of what the device has.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Readiness {
    /// Nothing, as much is refused anyway.
    #[default]
    NotOn,
    /// It has just come on. Only "I do not have this" is believed.
    Starting,
    On,
}

#[derive(Debug)]
struct QueryRecord {
    query: Query,
    state: QueryState,
    misses: u8,
    /// A bit for each of `query.provides` that it has reported.
    reported: u32,
    /// A bit for each that it says it cannot report.
    unreported: u32,
    /// What it lacks was learnt while the device was not on, when much is refused anyway.
    is_provisional: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum QueryState {
    Untried,
    Answered,
    Unanswered,
    Unsupported,
}

/// What the device has shown about reading a property.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Readability {
    Read,
    /// No query for it exists, or the device lacks them all.
    Unreadable,
    Undecided,
}

impl QueryRecord {
    fn new(query: Query) -> Self {
        let state = QueryState::Untried;
        Self { query, state, misses: 0, reported: 0, unreported: 0, is_provisional: false }
    }

    /// Zero if it does not provide `key`.
    fn bit(&self, key: Key) -> u32 {
        self.query.provides.iter().position(|provided| *provided == key).map_or(0, |at| 1 << at)
    }

    fn may_report(&self, key: Key) -> bool {
        self.state != QueryState::Unsupported && self.bit(key) & !self.unreported != 0
    }

    /// No fallback is needed for `key`, as far as we know.
    fn serves(&self, key: Key) -> bool {
        self.state != QueryState::Unanswered && self.may_report(key)
    }

    fn is_unsettled_setup(&self) -> bool {
        let settled = match self.state {
            QueryState::Answered => true,
            QueryState::Unsupported => !self.is_provisional,
            QueryState::Untried | QueryState::Unanswered => self.misses >= MISSES_TO_DROP,
        };
        self.query.poll == Poll::Setup && !settled
    }
}

impl Queries {
    pub fn new(queries: Vec<Query>) -> Self {
        Self { records: queries.into_iter().map(QueryRecord::new).collect(), ..Self::default() }
    }

    pub fn take_changed(&mut self) -> bool {
        std::mem::take(&mut self.has_changed)
    }

    pub fn readiness(&self) -> Readiness {
        self.readiness
    }

    pub fn set_readiness(&mut self, readiness: Readiness) {
        self.readiness = readiness;
    }

    pub fn query(&self, index: usize) -> Query {
        self.records[index].query
    }

    pub fn indices(&self) -> std::ops::Range<usize> {
        0..self.records.len()
    }

    pub fn is_status(&self, index: usize) -> bool {
        self.records[index].bit(PHASE.key) != 0
    }

    /// The status query to try after `tried`, or the first. There is always a first.
    pub fn status_query(&self, tried: Option<usize>) -> Option<usize> {
        let any_usable = self.records.iter().any(|record| record.may_report(PHASE.key));
        let is_usable = |index: &usize| self.records[*index].may_report(PHASE.key) || !any_usable;
        self.indices().filter(|it| Some(*it) > tried && self.is_status(*it)).find(is_usable)
    }

    /// The queries worth asking for `key`: those in doubt, then the first that is not.
    pub fn queries_for(&self, key: Key) -> impl Iterator<Item = usize> {
        let last = self.records.iter().position(|record| record.serves(key));
        let within_reach = move |index: &usize| last.is_none_or(|last| *index <= last);
        self.indices().take_while(within_reach).filter(move |&at| self.records[at].may_report(key))
    }

    /// Whether a poll should ask this query, for some property that `is_wanted`.
    /// A `is_refresh` poll asks fallbacks and identity as well.
    pub fn is_needed(
        &self,
        index: usize,
        is_refresh: bool,
        is_wanted: impl Fn(Key) -> bool,
    ) -> bool {
        let record = &self.records[index];
        let is_asked_once = matches!(record.query.poll, Poll::Setup | Poll::Identity);
        if is_asked_once && record.state == QueryState::Answered && !is_refresh {
            return false;
        }
        let includes_fallbacks = is_refresh || record.query.poll == Poll::Setup;
        let has_working_query =
            |key| self.records[..index].iter().any(|earlier| earlier.serves(key));
        let needed_for = |key| {
            record.may_report(key)
                && (includes_fallbacks || !has_working_query(key))
                && is_wanted(key)
        };
        record.query.provides.iter().copied().any(needed_for)
    }

    /// Two queries that disagree would make the state flap, so a fallback only fills gaps.
    pub fn is_authoritative(&self, index: usize, key: Key) -> bool {
        let outranks =
            |earlier: &QueryRecord| earlier.state == QueryState::Answered && earlier.serves(key);
        self.records[index].query.poll == Poll::Setup || !self.records[..index].iter().any(outranks)
    }

    pub fn has_working_query(&self, key: Key) -> bool {
        self.records.iter().any(|record| record.serves(key))
    }

    pub fn was_answered_last(&self, index: usize) -> bool {
        self.records[index].state == QueryState::Answered
    }

    pub fn is_untried(&self, index: usize) -> bool {
        self.records[index].state == QueryState::Untried
    }

    pub fn readability(&self, key: Key) -> Readability {
        let may_yet = |record: &QueryRecord| record.may_report(key) || record.is_provisional;
        let mut providers = self.records.iter().filter(|record| record.bit(key) != 0);
        if providers.clone().any(|record| record.reported & record.bit(key) != 0) {
            Readability::Read
        } else if providers.any(may_yet) {
            Readability::Undecided
        } else {
            Readability::Unreadable
        }
    }

    /// Settings wait for this, since the model decides how they are encoded.
    pub fn is_set_up(&self) -> bool {
        !self.records.iter().any(QueryRecord::is_unsettled_setup)
    }

    /// The setup queries have yet to say what the device is, and still may.
    pub fn awaits_setup_answers(&self) -> bool {
        let mut setups = self.records.iter().filter(|record| record.query.poll == Poll::Setup);
        !self.is_set_up() || setups.any(|record| self.may_yet_answer(record))
    }

    /// `key` has never been read, and still may be.
    pub fn awaits_reading(&self, key: Key) -> bool {
        let mut providers = self.records.iter().filter(|record| record.bit(key) != 0);
        self.readability(key) == Readability::Undecided
            && providers.any(|it| self.may_yet_answer(it))
    }

    fn may_yet_answer(&self, record: &QueryRecord) -> bool {
        let is_deferred = record.state == QueryState::Unanswered || record.is_provisional;
        record.state == QueryState::Untried || (is_deferred && self.readiness != Readiness::On)
    }

    /// Whether it is a setup query that settings still wait for.
    pub fn is_setup_unsettled(&self, index: usize) -> bool {
        self.records[index].is_unsettled_setup()
    }

    /// Whether it is a setup query that the device may have refused only because it is starting.
    pub fn is_setup_deferred(&self, index: usize) -> bool {
        let record = &self.records[index];
        (record.query.poll, record.state, self.readiness)
            == (Poll::Setup, QueryState::Unanswered, Readiness::Starting)
    }

    pub fn record_answer(&mut self, index: usize) {
        let record = &mut self.records[index];
        self.has_changed |= record.state == QueryState::Untried;
        (record.state, record.misses) = (QueryState::Answered, 0);
    }

    pub fn record_reported(&mut self, index: usize, key: Key) {
        let record = &mut self.records[index];
        self.has_changed |= record.bit(key) & !record.reported != 0;
        record.reported |= record.bit(key);
        record.unreported &= !record.bit(key);
    }

    /// Returns whether this is news. What was reported once is never written off.
    pub fn record_unreported(&mut self, index: usize, key: Key) -> bool {
        let record = &mut self.records[index];
        let news = record.bit(key) & !record.reported & !record.unreported;
        record.unreported |= news;
        record.is_provisional |= news != 0 && self.readiness != Readiness::On;
        self.has_changed |= news != 0;
        news != 0
    }

    /// A lack that is learnt while the device is not on stays in doubt, for [`Self::retry_provisional`]. A
    /// query that the device has answered before is only paused.
    pub fn record_refusal(&mut self, index: usize, refusal: Refusal) {
        let record = &mut self.records[index];
        let (has_reported, is_setup) = (record.reported != 0, record.query.poll == Poll::Setup);
        self.has_changed = true;
        let is_believed = match (refusal, self.readiness) {
            (Refusal::Never | Refusal::Unclear, Readiness::NotOn) => false,
            (Refusal::Never, _) => true,
            (Refusal::Unclear, Readiness::On) => has_reported || is_setup,
            (_, readiness) => {
                let counts = is_setup && readiness != Readiness::NotOn;
                record.misses = record.misses.saturating_add(counts.into());
                return record.state = QueryState::Unanswered;
            }
        };
        if has_reported && is_believed {
            (record.state, record.misses) = (QueryState::Unanswered, MISSES_TO_DROP);
        } else {
            (record.state, record.is_provisional) = (QueryState::Unsupported, !is_believed);
        }
    }

    /// A device that answers other queries ignored this one. Returns whether that has become a habit.
    pub fn record_silence(&mut self, index: usize) -> bool {
        let record = &mut self.records[index];
        record.state = QueryState::Unanswered;
        record.misses = record.misses.saturating_add(1);
        let is_repeated = record.misses >= MISSES_TO_DROP;
        self.has_changed |= is_repeated;
        if is_repeated && self.readiness != Readiness::Starting {
            self.record_refusal(index, Refusal::Never);
        }
        is_repeated
    }

    /// The device has reached standby or on, or is asked for everything. It may answer what it refused before.
    pub fn retry_provisional(&mut self) {
        for record in self.records.iter_mut().filter(|record| record.is_provisional) {
            *record = QueryRecord { reported: record.reported, ..QueryRecord::new(record.query) };
        }
    }

    /// The device has been on for a while. Returns the queries that are worth asking again.
    pub fn finish_starting(&mut self) -> Vec<usize> {
        self.readiness = Readiness::On;
        let is_undecided =
            |record: &QueryRecord| record.is_provisional || record.state == QueryState::Unanswered;
        let undecided: Vec<usize> =
            self.indices().filter(|at| is_undecided(&self.records[*at])).collect();
        self.retry_provisional();
        for index in &undecided {
            self.records[*index].state = QueryState::Untried;
        }
        undecided
    }

    /// The device was away, and may be another one now.
    pub fn ask_identity_again(&mut self) {
        for record in &mut self.records {
            record.misses = 0;
            let is_asked_once = matches!(record.query.poll, Poll::Setup | Poll::Identity);
            if is_asked_once && record.state == QueryState::Answered {
                record.state = QueryState::Untried;
            }
        }
    }

    pub fn reset(&mut self) {
        self.records.iter_mut().for_each(|record| *record = QueryRecord::new(record.query));
    }
}
