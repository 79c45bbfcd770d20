//! Whether a device is there, and when to try again if it is not.

use std::time::{Duration, Instant};

use crate::control::policy::Policy;

const FAILURES_UNTIL_OFFLINE: u32 = 3;
const FIRST_BACKOFF: Duration = Duration::from_secs(1);
const LONGEST_BACKOFF: Duration = Duration::from_secs(15);

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Availability {
    /// Neither answered nor failed often enough, since we started.
    Untried,
    Online,
    Offline {
        reason: String,
        is_link_open: bool,
    },
    /// Offline because it will not let us in, with the reason.
    Denied(String),
}

impl Availability {
    /// `None` until the first contact has succeeded or failed.
    pub fn is_online(&self) -> Option<bool> {
        (*self != Self::Untried).then(|| *self == Self::Online)
    }

    /// Why it is offline, and what to do about that.
    pub fn trouble(&self, policy: &Policy) -> Option<String> {
        match self {
            Self::Untried | Self::Online => None,
            Self::Offline { reason, is_link_open } => {
                Some(format!("{reason}. {}", policy.advice_on_absence(*is_link_open)))
            }
            Self::Denied(reason) => Some(reason.clone()),
        }
    }

    pub fn is_offline(&self) -> bool {
        self.is_online() == Some(false)
    }
}

/// How the last attempts to reach the device went.
#[derive(Debug)]
pub struct Attempts {
    availability: Availability,
    failures: u32,
    /// The last exchange failed, excused or not.
    shaken: bool,
    /// When it was last not online, that was on a link that opens.
    is_silent_when_away: bool,
    retry_at: Instant,
    jitter: fastrand::Rng,
}

impl Attempts {
    pub fn new(now: Instant, seed: u64) -> Self {
        Self {
            availability: Availability::Untried,
            failures: 0,
            shaken: false,
            is_silent_when_away: false,
            retry_at: now,
            jitter: fastrand::Rng::with_seed(seed),
        }
    }

    pub fn availability(&self) -> &Availability {
        &self.availability
    }

    pub fn has_been_tried(&self) -> bool {
        self.availability != Availability::Untried || self.shaken
    }

    pub fn is_answering(&self) -> bool {
        self.availability == Availability::Online && !self.shaken
    }

    pub fn is_silent_when_away(&self) -> bool {
        self.is_silent_when_away
    }

    pub fn retry_at(&self) -> Instant {
        self.retry_at
    }

    /// Returns whether this brought the device online.
    pub fn record_life(&mut self) -> bool {
        (self.failures, self.shaken) = (0, false);
        std::mem::replace(&mut self.availability, Availability::Online) != Availability::Online
    }

    /// A failed exchange that says nothing about whether the device is there.
    pub fn excuse(&mut self, retry_at: Instant) {
        (self.shaken, self.retry_at) = (true, retry_at);
    }

    /// Returns whether this took the device offline.
    pub fn record_failure(
        &mut self,
        now: Instant,
        pause: Duration,
        reason: String,
        is_link_open: bool,
    ) -> bool {
        self.failures = self.failures.saturating_add(1);
        self.shaken = true;
        if self.availability != Availability::Online || self.failures >= FAILURES_UNTIL_OFFLINE {
            self.is_silent_when_away = is_link_open;
        }
        let Some(doublings) = self.failures.checked_sub(FAILURES_UNTIL_OFFLINE) else {
            self.retry_at = now + pause;
            return false;
        };
        let backoff = (FIRST_BACKOFF * (1 << doublings.min(8))).min(LONGEST_BACKOFF);
        // Devices that lost their power together should not all be dialled together.
        self.retry_at = now + backoff.mul_f64(1.0 - self.jitter.f64() / 4.0);
        self.availability = Availability::Offline { reason, is_link_open };
        doublings == 0
    }

    /// Returns whether this is news.
    pub fn record_denial(&mut self, retry_at: Instant, reason: String) -> bool {
        self.failures = self.failures.max(FAILURES_UNTIL_OFFLINE);
        (self.shaken, self.retry_at) = (true, retry_at);
        self.is_silent_when_away = false;
        let denied = Availability::Denied(reason);
        std::mem::replace(&mut self.availability, denied.clone()) != denied
    }

    pub fn wait_until(&mut self, moment: Instant) {
        self.retry_at = moment;
    }

    pub fn retry_soon(&mut self, now: Instant) {
        if matches!(self.availability, Availability::Offline { .. }) {
            self.retry_at = self.retry_at.min(now + FIRST_BACKOFF);
        }
    }
}
