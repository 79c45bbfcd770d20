//! Decides when the reading of a temperature sensor or fan can be trusted.
//!
//! One request selects a sensor and another reads it. The reading does not name its sensor, so it
//! could be a stale reply about the sensor that was selected before.

use std::collections::HashMap;

use super::replies::ReplyBody;

/// Give up on a sensor until the next poll after this many readings with no two alike in a row.
const MAX_READINGS: usize = 4;

#[derive(Debug, Default)]
pub struct Sensors {
    /// Each sensor's last accepted reading, keyed by the opcode and number that select the sensor.
    accepted: HashMap<(u16, u16), u16>,
}

#[derive(Debug, PartialEq, Eq)]
pub enum SensorOutcome {
    ReadAgain,
    Accepted,
    /// The display has no sensor with this number.
    Absent,
    Unstable,
}

impl Sensors {
    /// Decides what to do after `bodies`: the reply to selecting the sensor, then its readings. A
    /// reading is accepted if it equals the last accepted one, or comes twice in a row.
    pub fn evaluate(
        &mut self,
        sensor @ (_, number): (u16, u16),
        bodies: &[ReplyBody],
    ) -> SensorOutcome {
        use ReplyBody::Parameter;
        match bodies {
            // The first reply's maximum is the number of sensors. Ignore 0, which cannot be true of
            // a display that has just selected one.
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
