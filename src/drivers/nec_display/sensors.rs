//! Temperature sensors and fans. One is chosen by its number, and then read by a request that all share.

use std::collections::HashMap;

use super::replies::Answer;

/// A sensor that gives so many readings, no two alike in a row, is left for the next poll.
const MOST_READINGS: usize = 4;

#[derive(Debug, Default)]
pub struct Sensors {
    /// The last reading that was believed, by the code that chooses a sensor and its number.
    believed: HashMap<(u16, u16), u16>,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Verdict {
    Read,
    Believed,
    /// The display has fewer than that.
    Absent,
    Unsteady,
}

impl Sensors {
    /// `answers` has that to the choice, and then the readings so far.
    ///
    /// A reading does not name its sensor, so it may be left over from the one before. It counts if
    /// it is what this sensor last gave, or comes twice.
    pub fn judge(&mut self, sensor @ (_, number): (u16, u16), answers: &[Answer]) -> Verdict {
        use Answer::Parameter;
        match answers {
            // A count of 0 says nothing, since it has just accepted the choice.
            [Parameter { max: count, .. }] if (1..number).contains(count) => Verdict::Absent,
            [_, .., Parameter { value, .. }] if self.believed.get(&sensor) == Some(value) => {
                Verdict::Believed
            }
            [_, .., before, last @ Parameter { value, .. }] if before == last => {
                self.believed.insert(sensor, *value);
                Verdict::Believed
            }
            _ if answers.len() > MOST_READINGS => Verdict::Unsteady,
            _ => Verdict::Read,
        }
    }
}
