//! Decides how long to wait before the next attempt to connect to a broker. It does no I/O.

use std::time::Duration;

const INITIAL_DELAY: Duration = Duration::from_millis(250);
/// Short: an attempt costs nothing, and a broker that is back loses commands until we reconnect.
const MAX_DELAY_WHILE_UNREACHABLE: Duration = Duration::from_millis(1500);
const MAX_DELAY: Duration = Duration::from_secs(10);
/// A connection that lasts longer than this resets the back-off. It is well above `MAX_DELAY`,
/// because two clients with the same id disconnect each other once per back-off delay.
pub const STABLE_CONNECTION_AGE: Duration = Duration::from_secs(30);

/// How a connection attempt, or the connection that it made, ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum AttemptOutcome {
    /// Nothing answered at that address.
    Unreachable,
    /// The broker refused us, or we stand by for another bridge.
    Refused,
    /// An established connection broke after lasting this long.
    Lost(Duration),
}

#[derive(Default)]
pub struct Backoff {
    unreachable_attempts: u32,
    /// Attempts that were refused or whose connection was lost, since the last stable connection.
    failed_attempts: u32,
}

impl Backoff {
    pub fn delay_after(&mut self, outcome: AttemptOutcome) -> Duration {
        if outcome == AttemptOutcome::Unreachable {
            return next_delay(&mut self.unreachable_attempts).min(MAX_DELAY_WHILE_UNREACHABLE);
        }
        self.unreachable_attempts = 0;
        if matches!(outcome, AttemptOutcome::Lost(age) if age > STABLE_CONNECTION_AGE) {
            self.failed_attempts = 0;
        }
        let is_first_loss = self.failed_attempts == 0 && outcome != AttemptOutcome::Refused;
        let delay = next_delay(&mut self.failed_attempts).min(MAX_DELAY);
        if is_first_loss { Duration::ZERO } else { delay }
    }
}

/// Returns the initial delay doubled `count` times, and increments `count`.
fn next_delay(count: &mut u32) -> Duration {
    let delay = INITIAL_DELAY.saturating_mul(2_u32.saturating_pow(*count));
    *count = count.saturating_add(1);
    delay
}

#[cfg(test)]
mod tests {
    use super::AttemptOutcome::{Lost, Refused, Unreachable};
    use super::*;

    const LOST_EARLY: AttemptOutcome = Lost(Duration::from_secs(1));
    const LOST_WHEN_STABLE: AttemptOutcome = Lost(Duration::from_mins(1));

    fn millis(outcomes: &[AttemptOutcome]) -> Vec<u128> {
        let mut backoff = Backoff::default();
        outcomes.iter().map(|outcome| backoff.delay_after(*outcome).as_millis()).collect()
    }

    #[test]
    fn a_lost_broker_is_retried_at_once_and_then_often_while_it_is_unreachable() {
        let delays = millis(&[&[LOST_EARLY][..], &[Unreachable; 100]].concat());
        assert_eq!(delays[..5], [0, 250, 500, 1000, 1500]);
        assert_eq!(delays.iter().max(), Some(&1500));
    }

    #[test]
    fn refused_logins_and_short_lived_connections_back_off_exponentially() {
        assert_eq!(millis(&[Refused; 7]), [250, 500, 1000, 2000, 4000, 8000, 10_000]);
        assert_eq!(
            millis(&[LOST_EARLY, Unreachable, LOST_EARLY, LOST_EARLY, LOST_EARLY]),
            [0, 250, 500, 1000, 2000]
        );
    }

    #[test]
    fn a_stable_connection_resets_the_backoff() {
        assert_eq!(
            millis(&[Refused, Refused, LOST_WHEN_STABLE, LOST_EARLY, LOST_WHEN_STABLE]),
            [250, 500, 0, 500, 0]
        );
    }
}
