//! When each group of queries is due, and those that wait their turn.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use crate::control::policy::{CLOSE_WATCH, Intervals, StandbyPoll};
use crate::drivers::Poll;
use crate::model::Key;

/// Whoever has changed one thing often changes another, so input and mutes are watched for this long.
const LIVELY_TIME: Duration = Duration::from_secs(20);

#[derive(Debug, Default)]
pub struct Schedule {
    intervals: Intervals,
    /// `None` before the first round.
    pace: Option<Pace>,
    /// `None` while polling rests for good.
    status_at: Option<Instant>,
    /// When input and mutes are due, if they are not read with each status.
    quiet_at: Option<Instant>,
    lively_until: Option<Instant>,
    settings_at: Option<Instant>,
    counters_at: Option<Instant>,
    /// Each query is in here at most once, so polls that cannot keep up are skipped.
    wanted: VecDeque<Wanted>,
    unsettled: Option<(Instant, Vec<Key>)>,
}

#[derive(Debug, Clone, Copy)]
pub struct Wanted {
    pub query: usize,
    /// Asked for by `get`, so it is sent even if it is only a fallback.
    pub thorough: bool,
}

/// How often the status is asked for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Pace {
    Usual,
    Standby,
    /// Something is about to change, or a command waits for that.
    Close(Duration),
}

impl Schedule {
    pub fn new(now: Instant, intervals: Intervals) -> Self {
        let mut schedule = Self { intervals, status_at: Some(now), ..Self::default() };
        schedule.restart(now);
        schedule
    }

    /// Makes everything due.
    pub fn restart(&mut self, now: Instant) {
        (self.quiet_at, self.settings_at, self.counters_at) = (None, Some(now), Some(now));
    }

    /// Someone has just worked the device, by a command or by its remote.
    pub fn note_change(&mut self, now: Instant) {
        self.lively_until = Some(now + LIVELY_TIME);
    }

    pub fn round_at(&self) -> Option<Instant> {
        if self.is_resting() || matches!(self.pace, None | Some(Pace::Close(_))) {
            return self.status_at;
        }
        self.status_at.min(self.settings_at).min(self.counters_at)
    }

    pub fn is_due(&self, now: Instant) -> bool {
        self.round_at().is_some_and(|at| now >= at)
    }

    /// `poll.standby` is in force.
    fn is_resting(&self) -> bool {
        self.pace == Some(Pace::Standby) && self.intervals.standby != StandbyPoll::Usual
    }

    /// The status has been read: books the next round, and says what else this one is to read.
    /// `has_arrived` if the device has just reached standby or on, and `is_known` if it had been read before.
    pub fn open_round(
        &mut self,
        now: Instant,
        pace: Pace,
        has_arrived: bool,
        is_known: bool,
    ) -> Vec<Poll> {
        let is_as_before = self.pace.replace(pace) == Some(pace) && !has_arrived;
        // An extra look that finds nothing new starts no polls, or a refused poll would loop.
        if is_as_before && !matches!(pace, Pace::Close(_)) && !self.is_due(now) {
            return Vec::new();
        }
        let Intervals { status, quiet, settings, counters, standby } = self.intervals;
        self.status_at = match (pace, standby) {
            (Pace::Close(interval), _) | (Pace::Standby, StandbyPoll::Every(interval)) => {
                Some(now + interval)
            }
            (Pace::Standby, StandbyPoll::Never) => None,
            _ => Some(now + status),
        };
        // The rest begins at once, unless the device has yet to say what it is.
        if self.is_resting() && !is_as_before && is_known {
            self.clear();
            return Vec::new();
        }
        // A group that falls due just after this round joins it, which saves a status query.
        let book = |at: &mut Option<Instant>, interval: Duration| {
            let is_due = *at <= Some(now + interval.min(status) / 2);
            *at = if is_due { Some(now + interval) } else { *at };
            is_due || has_arrived
        };
        let is_lively = quiet <= status || Some(now) < self.lively_until;
        let mut round =
            Vec::from_iter((book(&mut self.quiet_at, quiet) || is_lively).then_some(Poll::Status));
        round.extend(book(&mut self.settings_at, settings).then_some(Poll::Settings));
        if book(&mut self.counters_at, counters) {
            round.extend([Poll::Counters, Poll::Identity, Poll::Setup]);
        }
        round
    }

    pub fn wanted(&self) -> impl Iterator<Item = Wanted> {
        self.wanted.iter().copied()
    }

    pub fn want(&mut self, query: usize, thorough: bool) {
        match self.wanted.iter_mut().find(|wanted| wanted.query == query) {
            Some(wanted) => wanted.thorough |= thorough,
            None => self.wanted.push_back(Wanted { query, thorough }),
        }
    }

    pub fn want_first(&mut self, query: usize) {
        let thorough = self.strike(query).is_some_and(|wanted| wanted.thorough);
        self.wanted.push_front(Wanted { query, thorough });
    }

    pub fn strike(&mut self, query: usize) -> Option<Wanted> {
        let place = self.wanted.iter().position(|wanted| wanted.query == query)?;
        self.wanted.remove(place)
    }

    /// The next query that `is_needed`. Those before it are dropped.
    pub fn next(&mut self, is_needed: impl Fn(Wanted) -> bool) -> Option<Wanted> {
        while self.wanted.pop_front_if(|wanted| !is_needed(*wanted)).is_some() {}
        self.wanted.front().copied()
    }

    pub fn clear(&mut self) {
        self.wanted.clear();
        self.unsettled = None;
    }

    /// `keys` are on the move, so they are read again shortly.
    pub fn watch(&mut self, now: Instant, keys: &[Key]) {
        let (_, watched) = self.unsettled.get_or_insert((now + CLOSE_WATCH, Vec::new()));
        watched.retain(|key| !keys.contains(key));
        watched.extend(keys);
    }

    pub fn deadlines(&self) -> impl Iterator<Item = Instant> + use<> {
        self.round_at().into_iter().chain(self.unsettled.as_ref().map(|(at, _)| *at))
    }

    pub fn take_watched(&mut self, now: Instant) -> Vec<Key> {
        self.unsettled.take_if(|(at, _)| now >= *at).map(|(_, keys)| keys).unwrap_or_default()
    }
}
