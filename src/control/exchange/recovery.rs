//! Decides, after a failed exchange, when to try again and whether the device is still online.

use std::time::{Duration, Instant};

use super::{Exchange, ExchangeFailure};

const NO_ANSWER: &str = "it does not answer";
const REDIAL_PAUSE: Duration = Duration::from_millis(100);
const MAX_PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(1);
/// A hung gateway looks like a device that is silent in standby, so the link is reopened after this
/// many time-outs.
const MAX_TIMEOUTS_PER_LINK: u32 = 10;
/// A single time-out of this length also has the link reopened.
const LONG_TIMEOUT: Duration = Duration::from_secs(20);

/// A normal reason for a device not to answer, which keeps it online.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum OutageCause {
    Transition,
    /// The device behaves like this in standby, but too few requests have failed to be sure.
    MayBeAsleep,
    Asleep,
}

/// The device's availability after a failure.
#[derive(Debug, PartialEq, Eq)]
pub enum Recovery {
    Retry,
    /// The device stays online, and the missing status reply is taken to mean standby.
    Asleep,
    Offline,
    StillOffline,
}

impl Exchange {
    /// Closes the link if it is suspect, schedules the retry, and updates the availability.
    pub fn recover(
        &mut self,
        now: Instant,
        failure: ExchangeFailure,
        is_status_missed: bool,
        outage_cause: Option<OutageCause>,
        is_steady: bool,
    ) -> Recovery {
        let pause = self.policy.poll.status.min(MAX_PAUSE_AFTER_FAILURE);
        let login_at = now + self.policy.timing.link.login_retry;
        // Close the link by default, since a socket can stay open long after the device has gone.
        let (mut keeps_link, mut went_offline) = (false, None);
        match (failure, outage_cause) {
            // Retry at once. This cannot loop, since only a link that has worked can fail this way.
            (ExchangeFailure::Stale, _) => {}
            (ExchangeFailure::Reconnect, _) => {
                self.link.note_closed_by_peer();
                self.health.wait_until(now + REDIAL_PAUSE);
            }
            (ExchangeFailure::Denied(why), _) => {
                went_offline = Some(self.health.record_denial(login_at, why));
            }
            (ExchangeFailure::Silence, Some(OutageCause::Asleep | OutageCause::MayBeAsleep)) => {
                self.timeouts = self.timeouts.saturating_add(1);
                let is_new = is_status_missed && self.link.has_had_reply();
                keeps_link = !is_new
                    && self.timeouts < MAX_TIMEOUTS_PER_LINK
                    && now < self.sent_at + LONG_TIMEOUT;
            }
            (_, Some(_)) => self.health.wait_until(now + self.policy.fast_poll_interval(is_steady)),
            (ExchangeFailure::Unreachable(why) | ExchangeFailure::Dropped(why), None) => {
                went_offline = Some(self.health.count_unexplained_miss(now, pause, &why));
            }
            (ExchangeFailure::Silence, None) => {
                // A probe has more protocols to try, and the time-out has been pause enough.
                let pause = self.policy.first_reply_timeout.map_or(pause, |_| Duration::ZERO);
                went_offline = Some(self.health.count_unexplained_miss(now, pause, NO_ANSWER));
            }
        }
        if !keeps_link {
            self.link.close();
        }
        if outage_cause == Some(OutageCause::Asleep) && is_status_missed {
            self.health.go_online();
            return Recovery::Asleep;
        }
        match went_offline.filter(|_| self.health.is_online() == Some(false)) {
            None => Recovery::Retry,
            Some(false) => Recovery::StillOffline,
            Some(true) => {
                self.link.forget_peer();
                Recovery::Offline
            }
        }
    }
}
