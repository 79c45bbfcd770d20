//! Whether a device can be reached, and when to try again if it cannot.

use crate::control::Policy;

use std::time::{Duration, Instant};

use tracing::info;

/// One or two replies are lost on any line. So many in a row mean something.
pub const LASTING_OUTAGE_MISSES: u32 = 3;
const FIRST_BACKOFF: Duration = Duration::from_secs(1);
const MAX_BACKOFF: Duration = Duration::from_secs(15);

#[derive(Debug, Clone, PartialEq, Eq)]
enum Availability {
    /// Neither answered nor failed often enough, since we started.
    Untried,
    Online,
    /// With the reason.
    Offline(String),
    /// Offline because it will not let us in, with the reason.
    Denied(String),
}

/// A run of requests that got no reply.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Outage {
    pub since: Instant,
    pub misses: u32,
    /// For the last of the requests, the link opened and the device said nothing.
    pub is_link_open: bool,
}

#[derive(Debug)]
pub struct Health {
    availability: Availability,
    outage: Option<Outage>,
    /// How many of the outage's misses neither a standby nor a transition explains.
    unexplained_misses: u32,
    /// When the device was last not online, that was on a link that opens.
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

    /// What to check, given the way in which the device is away.
    pub fn advice(&self, policy: &Policy) -> String {
        policy.advice_on_absence(self.outage.is_some_and(|it| it.is_link_open))
    }

    pub fn outage(&self) -> Option<Outage> {
        self.outage
    }

    pub fn has_been_tried(&self) -> bool {
        self.is_online().is_some() || self.outage.is_some()
    }

    /// The device is online, and has missed no more than so many requests since its last reply.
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
        if std::mem::replace(&mut self.availability, Availability::Online) != Availability::Online {
            info!("online");
        }
    }

    pub(super) fn record_miss(&mut self, now: Instant, is_link_open: bool) {
        let (since, misses) = self.outage.map_or((now, 0), |it| (it.since, it.misses));
        self.outage = Some(Outage { since, misses: misses.saturating_add(1), is_link_open });
    }

    /// Counts the last miss against the device. Returns whether this took the device offline.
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
        // Devices that lost their power together should not all be dialled together.
        self.retry_at = now + backoff.mul_f64(1.0 - self.jitter.f64() / 4.0);
        self.availability = Availability::Offline(reason.to_owned());
        doublings == 0
    }

    /// Returns whether this is news.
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
