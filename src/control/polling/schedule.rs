//! When each group of queries is due, and those that wait their turn.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use crate::control::policy::{CLOSE_WATCH, Intervals, Policy, StandbyPoll};
use crate::drivers::Poll;
use crate::property::Key;

/// Whoever has changed one thing often changes another, so input and mutes are watched for this long.
const LIVELY_TIME: Duration = Duration::from_secs(20);

#[derive(Debug)]
pub struct Schedule {
    intervals: Intervals,
    pace: Pace,
    /// `None` while polling rests for good.
    status_at: Option<Instant>,
    /// When input and mutes are due, if they are not read with each status.
    quiet_at: Instant,
    lively_until: Instant,
    settings_at: Instant,
    counters_at: Instant,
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

/// The groups that a round reads after the status.
#[derive(Debug, Clone, Copy)]
pub struct Round {
    status: bool,
    settings: bool,
    counters: bool,
}

impl Round {
    const FULL: Self = Self { status: true, settings: true, counters: true };
    const EMPTY: Self = Self { status: false, settings: false, counters: false };

    pub fn includes(self, poll: Poll) -> bool {
        match poll {
            Poll::Status => self.status,
            Poll::Settings => self.settings,
            Poll::Counters | Poll::Identity | Poll::Setup => self.counters,
            Poll::OnRequest => false,
        }
    }
}

impl Schedule {
    pub fn new(now: Instant, policy: &Policy) -> Self {
        Self {
            intervals: policy.poll,
            pace: Pace::Close(CLOSE_WATCH),
            status_at: Some(now),
            quiet_at: now,
            lively_until: now,
            settings_at: now,
            counters_at: now,
            wanted: VecDeque::new(),
            unsettled: None,
        }
    }

    /// Makes everything due.
    pub fn restart(&mut self, now: Instant) {
        (self.quiet_at, self.settings_at, self.counters_at) = (now, now, now);
    }

    pub fn note_change(&mut self, now: Instant) {
        self.lively_until = now + LIVELY_TIME;
    }

    pub fn round_at(&self) -> Option<Instant> {
        if self.is_resting() || matches!(self.pace, Pace::Close(_)) {
            return self.status_at;
        }
        self.status_at.map(|at| at.min(self.settings_at).min(self.counters_at))
    }

    pub fn is_due(&self, now: Instant) -> bool {
        self.round_at().is_some_and(|at| now >= at)
    }

    /// `poll.standby` is in force.
    fn is_resting(&self) -> bool {
        self.pace == Pace::Standby && self.intervals.standby != StandbyPoll::Usual
    }

    /// The status has been read: books the next round, and says what else this one is to read.
    /// `has_arrived` if the device has just reached standby or on, and `is_known` if it had been read before.
    pub fn open_round(
        &mut self,
        now: Instant,
        pace: Pace,
        has_arrived: bool,
        is_known: bool,
    ) -> Round {
        let is_as_before = std::mem::replace(&mut self.pace, pace) == pace && !has_arrived;
        // An extra look that finds nothing new starts no polls, or a refused poll would loop.
        if is_as_before && !matches!(pace, Pace::Close(_)) && !self.is_due(now) {
            return Round::EMPTY;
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
            return Round::EMPTY;
        }
        let book = |at: &mut Instant, interval: Duration| {
            // One that falls due just after this round joins it, which saves a status query.
            let due = *at <= now + interval.min(status) / 2;
            if due {
                *at = now + interval;
            }
            due
        };
        let round = Round {
            status: book(&mut self.quiet_at, quiet) || quiet <= status || now < self.lively_until,
            settings: book(&mut self.settings_at, settings),
            counters: book(&mut self.counters_at, counters),
        };
        if has_arrived { Round::FULL } else { round }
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

    pub fn watch(&mut self, now: Instant, keys: &[Key]) {
        let (_, watched) = self.unsettled.get_or_insert((now + CLOSE_WATCH, Vec::new()));
        watched.retain(|key| !keys.contains(key));
        watched.extend(keys);
    }

    pub fn watch_at(&self) -> Option<Instant> {
        self.unsettled.as_ref().map(|(at, _)| *at)
    }

    pub fn take_watched(&mut self, now: Instant) -> Vec<Key> {
        self.unsettled.take_if(|(at, _)| now >= *at).map(|(_, keys)| keys).unwrap_or_default()
    }
}
