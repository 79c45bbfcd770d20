//! Tracks when each class of queries, such as settings or counters, is due, and queues those that
//! follow each status.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use crate::control::policy::{FAST_POLL_INTERVAL, Intervals, StandbyPoll};
use crate::drivers::Poll;
use crate::model::Key;

/// After any change, input and mutes are polled with each status for this long, since one change is
/// often followed by another.
const ACTIVE_TIME: Duration = Duration::from_secs(20);

#[derive(Debug, Default)]
pub struct Schedule {
    intervals: Intervals,
    /// `None` before the first status.
    rate: Option<PollRate>,
    /// When the status is next due. `None` while standby polling is switched off.
    status_at: Option<Instant>,
    /// When input and mutes are due, if they are not read with each status.
    quiet_at: Option<Instant>,
    active_until: Option<Instant>,
    settings_at: Option<Instant>,
    counters_at: Option<Instant>,
    /// Each query is queued at most once, so a slow link skips polls and builds no backlog.
    queued: VecDeque<QueuedPoll>,
    /// Properties whose values are still changing, and when to read them again.
    unsettled: Option<(Instant, Vec<Key>)>,
}

#[derive(Debug, Clone, Copy)]
pub struct QueuedPoll {
    pub query: usize,
    /// A `get` asked for this poll, so it is sent even if it is only a fallback.
    pub is_refresh: bool,
}

/// How often the status is asked for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum PollRate {
    Normal,
    Standby,
    /// Poll at this short interval, because a change of phase is expected or awaited by a command.
    Fast(Duration),
}

impl Schedule {
    pub fn new(now: Instant, intervals: Intervals) -> Self {
        let mut schedule = Self { intervals, status_at: Some(now), ..Self::default() };
        schedule.restart(now);
        schedule
    }

    /// Makes every class of queries due.
    pub fn restart(&mut self, now: Instant) {
        (self.quiet_at, self.settings_at, self.counters_at) = (None, Some(now), Some(now));
    }

    /// Notes that someone has just operated the device, by a command or with its remote.
    pub fn note_change(&mut self, now: Instant) {
        self.active_until = Some(now + ACTIVE_TIME);
    }

    pub fn round_at(&self) -> Option<Instant> {
        if self.is_resting() || matches!(self.rate, None | Some(PollRate::Fast(_))) {
            return self.status_at;
        }
        self.status_at.min(self.settings_at).min(self.counters_at)
    }

    pub fn is_due(&self, now: Instant) -> bool {
        self.round_at().is_some_and(|at| now >= at)
    }

    /// Whether polling is slowed or stopped because `poll.standby` applies.
    fn is_resting(&self) -> bool {
        self.rate == Some(PollRate::Standby) && self.intervals.standby != StandbyPoll::Usual
    }

    /// After a status, schedules the next, and returns which other queries are due: settings,
    /// counters and so on. All are due when the device has just reached standby or on.
    pub fn start_round(
        &mut self,
        now: Instant,
        rate: PollRate,
        has_reached_steady_phase: bool,
        has_been_polled: bool,
    ) -> Vec<Poll> {
        let is_as_before = self.rate.replace(rate) == Some(rate) && !has_reached_steady_phase;
        // An unscheduled status that shows no change starts no polls. Otherwise a refused poll,
        // which triggers a status query, would loop.
        if is_as_before && !matches!(rate, PollRate::Fast(_)) && !self.is_due(now) {
            return Vec::new();
        }
        let Intervals { status, quiet, settings, counters, standby } = self.intervals;
        self.status_at = match (rate, standby) {
            (PollRate::Fast(interval), _) | (PollRate::Standby, StandbyPoll::Every(interval)) => {
                Some(now + interval)
            }
            (PollRate::Standby, StandbyPoll::Never) => None,
            _ => Some(now + status),
        };
        // On entering standby, slow down to `poll.standby` at once, unless nothing but the status
        // has been polled yet.
        if self.is_resting() && !is_as_before && has_been_polled {
            self.clear();
            return Vec::new();
        }
        // A class that falls due just after this status is polled now, which saves a status query.
        let reschedule = |at: &mut Option<Instant>, interval: Duration| {
            let is_due = *at <= Some(now + interval.min(status) / 2);
            *at = if is_due { Some(now + interval) } else { *at };
            is_due || has_reached_steady_phase
        };
        let is_active = quiet <= status || Some(now) < self.active_until;
        let mut round = Vec::from_iter(
            (reschedule(&mut self.quiet_at, quiet) || is_active).then_some(Poll::Status),
        );
        round.extend(reschedule(&mut self.settings_at, settings).then_some(Poll::Settings));
        if reschedule(&mut self.counters_at, counters) {
            round.extend([Poll::Counters, Poll::Identity, Poll::Setup]);
        }
        round
    }

    pub fn queued(&self) -> impl Iterator<Item = QueuedPoll> {
        self.queued.iter().copied()
    }

    pub fn enqueue(&mut self, query: usize, is_refresh: bool) {
        match self.queued.iter_mut().find(|queued| queued.query == query) {
            Some(queued) => queued.is_refresh |= is_refresh,
            None => self.queued.push_back(QueuedPoll { query, is_refresh }),
        }
    }

    pub fn enqueue_first(&mut self, query: usize) {
        let is_refresh = self.remove(query).is_some_and(|queued| queued.is_refresh);
        self.queued.push_front(QueuedPoll { query, is_refresh });
    }

    pub fn remove(&mut self, query: usize) -> Option<QueuedPoll> {
        let index = self.queued.iter().position(|queued| queued.query == query)?;
        self.queued.remove(index)
    }

    /// The first queued poll that `is_needed`. Unneeded polls ahead of it are dropped.
    pub fn next(&mut self, is_needed: impl Fn(QueuedPoll) -> bool) -> Option<QueuedPoll> {
        while self.queued.pop_front_if(|queued| !is_needed(*queued)).is_some() {}
        self.queued.front().copied()
    }

    pub fn clear(&mut self) {
        self.queued.clear();
        self.unsettled = None;
    }

    /// Has `keys` read again shortly, because their values are still changing.
    pub fn watch(&mut self, now: Instant, keys: &[Key]) {
        let (_, watched) = self.unsettled.get_or_insert((now + FAST_POLL_INTERVAL, Vec::new()));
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
