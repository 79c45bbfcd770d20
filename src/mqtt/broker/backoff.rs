//! How long to wait before the next attempt at a broker. Pure.

use std::time::Duration;

const FIRST: Duration = Duration::from_millis(250);
/// Knocking at a closed port costs nothing, and every moment after it opens may lose a command.
const LONGEST_WHILE_AWAY: Duration = Duration::from_millis(1500);
const LONGEST: Duration = Duration::from_secs(10);
/// Well above the back-off, which is how long two clients with one id leave each other in peace.
pub const LASTING: Duration = Duration::from_secs(30);

/// How an attempt ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Ending {
    /// Nothing answered at that address.
    Away,
    /// The broker, or another bridge, would not have us.
    TurnedDown,
    /// A connection broke after so long.
    Lost(Duration),
}

#[derive(Default)]
pub struct Backoff {
    times_away: u32,
    /// Attempts that reached a broker and came to nothing, since a connection last lasted.
    setbacks: u32,
}

impl Backoff {
    pub fn pause_after(&mut self, ending: Ending) -> Duration {
        if ending == Ending::Away {
            return doubling(&mut self.times_away).min(LONGEST_WHILE_AWAY);
        }
        self.times_away = 0;
        if matches!(ending, Ending::Lost(age) if age > LASTING) {
            self.setbacks = 0;
        }
        let is_first_loss = self.setbacks == 0 && ending != Ending::TurnedDown;
        let pause = doubling(&mut self.setbacks).min(LONGEST);
        if is_first_loss { Duration::ZERO } else { pause }
    }
}

fn doubling(count: &mut u32) -> Duration {
    let pause = FIRST.saturating_mul(2_u32.saturating_pow(*count));
    *count = count.saturating_add(1);
    pause
}

#[cfg(test)]
mod tests {
    use super::Ending::{Away, Lost, TurnedDown};
    use super::*;

    const YOUNG: Ending = Lost(Duration::from_secs(1));
    const OLD: Ending = Lost(Duration::from_mins(1));

    fn millis(endings: &[Ending]) -> Vec<u128> {
        let mut backoff = Backoff::default();
        endings.iter().map(|ending| backoff.pause_after(*ending).as_millis()).collect()
    }

    #[test]
    fn a_lost_broker_is_tried_at_once_and_then_often_for_as_long_as_it_is_away() {
        let pauses = millis(&[&[YOUNG][..], &[Away; 100]].concat());
        assert_eq!(pauses[..5], [0, 250, 500, 1000, 1500]);
        assert_eq!(pauses.iter().max(), Some(&1500));
    }

    #[test]
    fn refused_logins_and_connections_that_die_young_are_tried_ever_less_often() {
        assert_eq!(millis(&[TurnedDown; 7]), [250, 500, 1000, 2000, 4000, 8000, 10_000]);
        assert_eq!(millis(&[YOUNG, Away, YOUNG, YOUNG, YOUNG]), [0, 250, 500, 1000, 2000]);
    }

    #[test]
    fn a_connection_that_lasted_starts_the_count_again() {
        assert_eq!(millis(&[TurnedDown, TurnedDown, OLD, YOUNG, OLD]), [250, 500, 0, 500, 0]);
    }
}
