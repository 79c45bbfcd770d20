//! Decides, after a failed exchange, when to try again and whether the device is still online.

use std::time::{Duration, Instant};

use tracing::warn;

use super::{Exchange, Failure};
use crate::control::Purpose;

const NO_ANSWER: &str = "it does not answer";
const REDIAL_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(1);
/// A gateway that hangs is silent too, so a silent link is renewed every so often.
const SILENCES_PER_LINK: u32 = 10;
/// One silence that is this long does for all of those.
const LONG_SILENCE: Duration = Duration::from_secs(20);

/// Why a device that does not answer stays online.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Excuse {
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
        failure: Failure,
        is_status_missed: bool,
        excuse: Option<Excuse>,
        is_steady: bool,
    ) -> Recovery {
        let pause = self.policy.poll.status.min(LONGEST_PAUSE_AFTER_FAILURE);
        let login_at = now + self.policy.timing.login_retry;
        // A socket can stay open long after the device behind it has gone.
        let (mut keeps_link, mut is_news) = (false, None);
        match (failure, excuse) {
            // The next link is a new one, so this cannot repeat.
            (Failure::Stale, _) => {}
            (Failure::Redial, _) => {
                self.link.note_lifetime();
                self.health.wait_until(now + REDIAL_PAUSE);
            }
            (Failure::Denied(why), _) => is_news = Some(self.health.deny(login_at, why)),
            (Failure::Silence, Some(Excuse::Asleep | Excuse::MayBeAsleep)) => {
                self.silences = self.silences.saturating_add(1);
                let is_new = is_status_missed && self.link.has_had_reply();
                keeps_link = !is_new
                    && self.silences < SILENCES_PER_LINK
                    && now < self.sent_at + LONG_SILENCE;
            }
            (_, Some(_)) => self.health.wait_until(now + self.policy.close_watch(is_steady)),
            (Failure::Unreachable(why) | Failure::Dropped(why), None) => {
                is_news = Some(self.health.blame(now, pause, &why));
            }
            (Failure::Silence, None) => is_news = Some(self.health.blame(now, pause, NO_ANSWER)),
        }
        if !keeps_link {
            self.link.close();
        }
        if excuse == Some(Excuse::Asleep) && is_status_missed {
            self.health.go_online();
            return Recovery::Asleep;
        }
        let offline_reason = match is_news.zip(self.health.offline_reason(&self.policy)) {
            None => return Recovery::Retry,
            Some((false, _)) => return Recovery::StillOffline,
            Some((true, offline_reason)) => offline_reason,
        };
        self.link.forget_habits();
        if self.policy.purpose == Purpose::Serve {
            warn!("offline: {offline_reason}");
        }
        Recovery::Offline
    }
}
