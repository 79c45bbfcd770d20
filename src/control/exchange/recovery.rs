//! Decides, after a failed exchange, when to try again and whether the device is still online.

use std::time::{Duration, Instant};

use tracing::warn;

use super::{Exchange, ExchangeFailure};
use crate::control::Purpose;

const NO_ANSWER: &str = "it does not answer";
const REDIAL_PAUSE: Duration = Duration::from_millis(100);
const MAX_PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(1);
/// A gateway that hangs is silent too, so a silent link is renewed every so often.
const MAX_TIMEOUTS_PER_LINK: u32 = 10;
/// One silence that is this long does for all of those.
const LONG_TIMEOUT: Duration = Duration::from_secs(20);

/// Why a device that does not answer stays online.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum OutageCause {
    Transition,
    /// Its standby is like this, and more misses will tell.
    MayBeAsleep,
    Asleep,
}

/// Where a failure leaves the device.
#[derive(Debug, PartialEq, Eq)]
pub enum Recovery {
    Retry,
    /// The missing status counts as the answer "standby".
    Asleep,
    Offline,
    StillOffline,
}

impl Exchange {
    /// Decides when to try again after `failure`, and whether the device is still online.
    pub fn recover(
        &mut self,
        now: Instant,
        failure: ExchangeFailure,
        is_status_missed: bool,
        outage_cause: Option<OutageCause>,
        is_steady: bool,
    ) -> Recovery {
        let pause = self.policy.poll.status.min(MAX_PAUSE_AFTER_FAILURE);
        let login_at = now + self.policy.timing.login_retry;
        // A socket can stay open long after the device behind it has gone.
        let (mut keeps_link, mut went_offline) = (false, None);
        match (failure, outage_cause) {
            // The next link is a new one, so this cannot repeat.
            (ExchangeFailure::Stale, _) => {}
            (ExchangeFailure::Redial, _) => {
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
        let offline_reason = match went_offline.zip(self.health.offline_reason(&self.policy)) {
            None => return Recovery::Retry,
            Some((false, _)) => return Recovery::StillOffline,
            Some((true, offline_reason)) => offline_reason,
        };
        self.link.forget_peer();
        if self.policy.purpose == Purpose::Serve {
            warn!("offline: {offline_reason}");
        }
        Recovery::Offline
    }
}
