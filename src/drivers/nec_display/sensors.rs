//! Temperature sensors and fans. One is chosen by its number, and then read by a request that all share.

use std::collections::HashMap;

use super::replies::ReplyBody;

/// A sensor that gives so many readings, no two alike in a row, is left for the next poll.
const MAX_READINGS: usize = 4;

#[derive(Debug, Default)]
pub struct Sensors {
    /// The last reading that was believed, by the code that chooses a sensor and its number.
    accepted: HashMap<(u16, u16), u16>,
}

#[derive(Debug, PartialEq, Eq)]
pub enum SensorOutcome {
    ReadAgain,
    Accepted,
    /// The display has fewer than that.
    Absent,
    Unstable,
}

impl Sensors {
    /// `bodies` has that to the choice, and then the readings so far.
    ///
    /// A reading does not name its sensor, so it may be left over from the one before. It counts if
    /// it is what this sensor last gave, or comes twice.
    pub fn evaluate(
        &mut self,
        sensor @ (_, number): (u16, u16),
        bodies: &[ReplyBody],
    ) -> SensorOutcome {
        use ReplyBody::Parameter;
        match bodies {
            // A count of 0 says nothing, since it has just accepted the choice.
            [Parameter { max: count, .. }] if (1..number).contains(count) => SensorOutcome::Absent,
            [_, .., Parameter { value, .. }] if self.accepted.get(&sensor) == Some(value) => {
                SensorOutcome::Accepted
            }
            [_, .., previous, last @ Parameter { value, .. }] if previous == last => {
                self.accepted.insert(sensor, *value);
                SensorOutcome::Accepted
            }
            _ if bodies.len() > MAX_READINGS => SensorOutcome::Unstable,
            _ => SensorOutcome::ReadAgain,
        }
    }
}
