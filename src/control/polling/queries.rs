//! Learns which queries this device answers, and so which to send for each property.
//!
//! Of several queries for one property, the later ones are *fallbacks*. A *setup query* is one
//! whose answer, such as the model, decides how settings are encoded.

use crate::drivers::{Poll, Query, Refusal};
use crate::model::Key;
use crate::model::common::PHASE;

/// A query that has never been answered is dropped after this many misses.
const MISSES_TO_DROP: u8 = 3;

#[derive(Debug, Default)]
pub struct Queries {
    records: Vec<QueryRecord>,
    readiness: Readiness,
    /// Something was learnt that may change the schema.
    has_changed: bool,
}

/// How far the device has started, which decides whether a refusal means "unsupported".
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Readiness {
    /// The device is not on, and refuses many queries that it supports, so no refusal is final.
    #[default]
    NotOn,
    /// The device has just come on. Only an explicit "unsupported" is final.
    Starting,
    On,
}

#[derive(Debug)]
struct QueryRecord {
    query: Query,
    state: QueryState,
    misses: u8,
    /// A bit for each property in `query.provides` that this query has ever reported.
    reported: u32,
    /// A bit for each property in `query.provides` that this query does not report on this device.
    unreported: u32,
    /// The query or one of its properties seemed unsupported on weak evidence, and will be retried.
    is_provisional: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum QueryState {
    Untried,
    Answered,
    /// The query was refused or ignored last time, but may work later.
    Unanswered,
    Unsupported,
}

/// What the device has shown about whether a property can be read.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Readability {
    /// The device has reported the property at least once.
    Read,
    /// No query provides the property, or the device supports none that does.
    Unreadable,
    Undecided,
}

impl QueryRecord {
    fn new(query: Query) -> Self {
        let state = QueryState::Untried;
        Self { query, state, misses: 0, reported: 0, unreported: 0, is_provisional: false }
    }

    /// The mask for `key` in `reported` and `unreported`. Zero if the query does not provide `key`.
    fn bit(&self, key: Key) -> u32 {
        self.query.provides.iter().position(|provided| *provided == key).map_or(0, |at| 1 << at)
    }

    fn may_report(&self, key: Key) -> bool {
        self.state != QueryState::Unsupported && self.bit(key) & !self.unreported != 0
    }

    /// Whether this query is expected to report `key`, so that no fallback is needed.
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

    /// The status query to try after `tried`, or the first. If the device seems to support none,
    /// all are tried anyway.
    pub fn status_query(&self, tried: Option<usize>) -> Option<usize> {
        let any_usable = self.records.iter().any(|record| record.may_report(PHASE.key));
        let is_usable = |index: &usize| self.records[*index].may_report(PHASE.key) || !any_usable;
        self.indices().filter(|it| Some(*it) > tried && self.is_status(*it)).find(is_usable)
    }

    /// The queries worth sending for `key`, in order: any that failed last time, up to the first
    /// that is expected to work.
    pub fn queries_for(&self, key: Key) -> impl Iterator<Item = usize> {
        let last = self.records.iter().position(|record| record.serves(key));
        let within_reach = move |index: &usize| last.is_none_or(|last| *index <= last);
        self.indices().take_while(within_reach).filter(move |&at| self.records[at].may_report(key))
    }

    /// Whether this query must be polled for some property that `is_wanted`. A refresh also sends
    /// fallbacks, and queries that are normally sent only once.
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

    /// Whether to use this query's value for `key`. A fallback only fills gaps, since two queries
    /// that disagree would make the state flap.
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

    /// Whether every setup query is answered or given up. While the device is on, commands other
    /// than power wait for this.
    pub fn is_set_up(&self) -> bool {
        !self.records.iter().any(QueryRecord::is_unsettled_setup)
    }

    /// Whether a setup query is still unanswered, and may yet identify the model.
    pub fn awaits_setup_answers(&self) -> bool {
        let mut setups = self.records.iter().filter(|record| record.query.poll == Poll::Setup);
        !self.is_set_up() || setups.any(|record| self.may_yet_answer(record))
    }

    /// Whether `key` has never been read, but still may be.
    pub fn awaits_reading(&self, key: Key) -> bool {
        let mut providers = self.records.iter().filter(|record| record.bit(key) != 0);
        self.readability(key) == Readability::Undecided
            && providers.any(|it| self.may_yet_answer(it))
    }

    fn may_yet_answer(&self, record: &QueryRecord) -> bool {
        let is_deferred = record.state == QueryState::Unanswered || record.is_provisional;
        record.state == QueryState::Untried || (is_deferred && self.readiness != Readiness::On)
    }

    /// Whether this is a setup query that settings are still waiting for.
    pub fn is_setup_unsettled(&self, index: usize) -> bool {
        self.records[index].is_unsettled_setup()
    }

    /// Whether this is a setup query that the device may have refused only because it is starting.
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

    /// Records that the query does not report `key`, unless it once did. Returns `true` if new.
    pub fn record_unreported(&mut self, index: usize, key: Key) -> bool {
        let record = &mut self.records[index];
        let news = record.bit(key) & !record.reported & !record.unreported;
        record.unreported |= news;
        record.is_provisional |= news != 0 && self.readiness != Readiness::On;
        self.has_changed |= news != 0;
        news != 0
    }

    /// Records a refusal. "Unsupported" from a device that is not on is provisional, until
    /// [`Self::retry_provisional`]. A query that has worked before is never dropped for good.
    pub fn record_refusal(&mut self, index: usize, refusal: Refusal) {
        let record = &mut self.records[index];
        let (has_reported, is_setup) = (record.reported != 0, record.query.poll == Poll::Setup);
        self.has_changed = true;
        let is_believed = match (refusal, self.readiness) {
            (Refusal::Unsupported | Refusal::Unclear, Readiness::NotOn) => false,
            (Refusal::Unsupported, _) => true,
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

    /// Records that a responsive device ignored this query. Returns whether it has done so
    /// [`MISSES_TO_DROP`] times.
    pub fn record_silence(&mut self, index: usize) -> bool {
        let record = &mut self.records[index];
        record.state = QueryState::Unanswered;
        record.misses = record.misses.saturating_add(1);
        let is_repeated = record.misses >= MISSES_TO_DROP;
        self.has_changed |= is_repeated;
        if is_repeated && self.readiness != Readiness::Starting {
            self.record_refusal(index, Refusal::Unsupported);
        }
        is_repeated
    }

    /// Lets the queries that seemed unsupported on weak evidence be tried again.
    pub fn retry_provisional(&mut self) {
        for record in self.records.iter_mut().filter(|record| record.is_provisional) {
            *record = QueryRecord { reported: record.reported, ..QueryRecord::new(record.query) };
        }
    }

    /// Ends [`Readiness::Starting`]. Returns the queries that failed and deserve another try.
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

    /// Has the setup and identity queries resent, since another unit may answer after an absence.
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
