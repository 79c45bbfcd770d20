//! Limits how fast discovery messages are published. It does no I/O.
//!
//! Home Assistant reads no messages while it sets up entities, and a broker queues only a limited
//! number for it.

use std::time::Duration;

use tokio::time::Instant;

/// How many messages may go out at once. A site with up to this many devices does not wait.
const BURST: u32 = 100;
const INTERVAL: Duration = Duration::from_millis(50);

pub struct RateLimiter {
    /// When `BURST` messages may go out at once again.
    refilled_at: Instant,
}

impl RateLimiter {
    pub fn new(now: Instant) -> Self {
        Self { refilled_at: now }
    }

    /// Takes a permit for one message, and returns whether one was available.
    pub fn try_acquire(&mut self, now: Instant) -> bool {
        let is_admitted = self.time_until_permit(now).is_zero();
        if is_admitted {
            self.refilled_at = self.refilled_at.max(now) + INTERVAL;
        }
        is_admitted
    }

    pub fn time_until_permit(&self, now: Instant) -> Duration {
        self.refilled_at.saturating_duration_since(now + (BURST - 1) * INTERVAL)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn admitted(rate_limiter: &mut RateLimiter, now: Instant) -> usize {
        (0..1000).filter(|_| rate_limiter.try_acquire(now)).count()
    }

    #[test]
    fn allows_a_burst_then_twenty_a_second_and_refills_to_one_burst_at_most() {
        let start = Instant::now();
        let mut rate_limiter = RateLimiter::new(start);
        assert_eq!(admitted(&mut rate_limiter, start), 100);
        assert_eq!(rate_limiter.time_until_permit(start), Duration::from_millis(50));
        assert_eq!(admitted(&mut rate_limiter, start + Duration::from_secs(1)), 20);
        assert_eq!(admitted(&mut rate_limiter, start + Duration::from_hours(1)), 100);
    }
}
