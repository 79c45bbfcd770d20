//! How fast discovery messages go out. Pure.
//!
//! Home Assistant reads nothing while it sets entities up, and a broker queues only so much for it.

use std::time::Duration;

use tokio::time::Instant;

/// A site of this size is never kept waiting.
const BURST: u32 = 100;
const INTERVAL: Duration = Duration::from_millis(50);

pub struct Pace {
    /// When the whole burst is to be had again.
    rested_at: Instant,
}

impl Pace {
    pub fn new(now: Instant) -> Self {
        Self { rested_at: now }
    }

    /// Takes a turn, if there is one.
    pub fn admit(&mut self, now: Instant) -> bool {
        let is_admitted = self.wait(now).is_zero();
        if is_admitted {
            self.rested_at = self.rested_at.max(now) + INTERVAL;
        }
        is_admitted
    }

    /// Until the next turn.
    pub fn wait(&self, now: Instant) -> Duration {
        self.rested_at.saturating_duration_since(now + (BURST - 1) * INTERVAL)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn admitted(pace: &mut Pace, now: Instant) -> usize {
        (0..1000).filter(|_| pace.admit(now)).count()
    }

    #[test]
    fn a_burst_is_followed_by_twenty_a_second_and_a_rest_earns_one_burst() {
        let start = Instant::now();
        let mut pace = Pace::new(start);
        assert_eq!(admitted(&mut pace, start), 100);
        assert_eq!(pace.wait(start), Duration::from_millis(50));
        assert_eq!(admitted(&mut pace, start + Duration::from_secs(1)), 20);
        assert_eq!(admitted(&mut pace, start + Duration::from_hours(1)), 100);
    }
}
