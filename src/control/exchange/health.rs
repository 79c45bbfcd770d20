//! Tracks whether a device can be reached, and when to try again if it cannot.

use std::time::{Duration, Instant};

use crate::control::Policy;

/// How many requests in a row must fail to count as a real outage. Any line loses one or two.
pub const LASTING_OUTAGE_MISSES: u32 = 3;
const FIRST_BACKOFF: Duration = Duration::from_secs(1);
const MAX_BACKOFF: Duration = Duration::from_secs(15);

#[derive(Debug, Clone, PartialEq, Eq)]
enum Availability {
    /// Since start-up, the device has neither answered nor failed often enough to count as offline.
    Untried,
    Online,
    /// The device does not answer, for this reason.
    Offline(String),
    /// The device is offline because it refuses the login, for this reason.
    Denied(String),
}

/// A run of requests that got no reply. Each of them is a *miss*.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Outage {
    pub since: Instant,
    pub misses: u32,
    /// On the last miss the link was open, and the device did not answer.
    pub is_link_open: bool,
}

#[derive(Debug)]
pub struct Health {
    availability: Availability,
    outage: Option<Outage>,
    /// How many of the outage's misses are explained by neither standby nor a transition.
    unexplained_misses: u32,
    /// The last time that the device was not online, its link opened but it did not answer.
    was_offline_by_silence: bool,
    retry_at: Instant,
    jitter: fastrand::Rng,
}

impl Outage {
    pub fn is_lasting(self) -> bool {
        self.misses >= LASTING_OUTAGE_MISSES
    }
}

impl Health {
    pub fn new(now: Instant, seed: u64) -> Self {
        let (availability, jitter) = (Availability::Untried, fastrand::Rng::with_seed(seed));
        let (outage, unexplained_misses, was_offline_by_silence) = Default::default();
        Self {
            availability,
            outage,
            unexplained_misses,
            was_offline_by_silence,
            retry_at: now,
            jitter,
        }
    }

    /// `None` until the first contact has succeeded or failed.
    pub fn is_online(&self) -> Option<bool> {
        let is_tried = self.availability != Availability::Untried;
        is_tried.then(|| self.availability == Availability::Online)
    }

    pub fn is_login_refused(&self) -> bool {
        matches!(self.availability, Availability::Denied(_))
    }

    /// Why the device is offline, and what to do about that.
    pub fn offline_reason(&self, policy: &Policy) -> Option<String> {
        match &self.availability {
            Availability::Untried | Availability::Online => None,
            Availability::Offline(reason) => Some(format!("{reason}. {}", self.advice(policy))),
            Availability::Denied(reason) => Some(reason.clone()),
        }
    }

    /// Advice for the user, which depends on whether the link opens.
    pub fn advice(&self, policy: &Policy) -> String {
        policy.advice_on_absence(self.outage.is_some_and(|it| it.is_link_open))
    }

    pub fn outage(&self) -> Option<Outage> {
        self.outage
    }

    pub fn has_been_tried(&self) -> bool {
        self.is_online().is_some() || self.outage.is_some()
    }

    /// Whether the device is online, and has missed at most `allowed_misses` requests in a row.
    pub fn is_answering(&self, allowed_misses: u32) -> bool {
        self.is_online() == Some(true) && self.outage.is_none_or(|it| it.misses <= allowed_misses)
    }

    pub fn was_offline_by_silence(&self) -> bool {
        self.was_offline_by_silence
    }

    pub fn retry_at(&self) -> Instant {
        self.retry_at
    }

    pub(super) fn record_reply(&mut self) {
        self.outage = None;
        self.go_online();
    }

    pub(super) fn go_online(&mut self) {
        self.unexplained_misses = 0;
        self.availability = Availability::Online;
    }

    pub(super) fn record_miss(&mut self, now: Instant, is_link_open: bool) {
        let (since, misses) = self.outage.map_or((now, 0), |it| (it.since, it.misses));
        self.outage = Some(Outage { since, misses: misses.saturating_add(1), is_link_open });
    }

    /// Counts the last miss towards going offline, and schedules the retry. Returns whether this
    /// miss took the device offline.
    pub(super) fn count_unexplained_miss(
        &mut self,
        now: Instant,
        pause: Duration,
        reason: &str,
    ) -> bool {
        self.unexplained_misses = self.unexplained_misses.saturating_add(1);
        let doublings = self.unexplained_misses.checked_sub(LASTING_OUTAGE_MISSES);
        if self.availability != Availability::Online || doublings.is_some() {
            self.was_offline_by_silence = self.outage.is_some_and(|it| it.is_link_open);
        }
        let Some(doublings) = doublings else {
            self.retry_at = now + pause;
            return false;
        };
        let backoff = (FIRST_BACKOFF * (1 << doublings.min(8))).min(MAX_BACKOFF);
        // Add jitter, so that devices that lost power together are not all redialled together.
        self.retry_at = now + backoff.mul_f64(1.0 - self.jitter.f64() / 4.0);
        self.availability = Availability::Offline(reason.to_owned());
        doublings == 0
    }

    /// Takes the device offline for a refused login. Returns whether the state or reason changed.
    pub(super) fn record_denial(&mut self, retry_at: Instant, reason: String) -> bool {
        self.unexplained_misses = self.unexplained_misses.max(LASTING_OUTAGE_MISSES);
        (self.retry_at, self.was_offline_by_silence) = (retry_at, false);
        let denied = Availability::Denied(reason);
        std::mem::replace(&mut self.availability, denied.clone()) != denied
    }

    pub fn wait_until(&mut self, moment: Instant) {
        self.retry_at = moment;
    }

    /// Cuts a long back-off short, because someone wants the device now.
    pub fn retry_soon(&mut self, now: Instant) {
        if matches!(self.availability, Availability::Offline(_)) {
            self.retry_at = self.retry_at.min(now + FIRST_BACKOFF);
        }
    }
}
