//! Works out `lamp_life` from the lamp's hours, for a device that does not report it.

use super::property_state::PropertyState;
use crate::model::common::{LAMP_HOURS, LAMP_LIFE, OPERATING_HOURS};
use crate::model::{Capability, Limits, Value};

pub const CAPABILITY: Capability =
    Capability { property: &LAMP_LIFE, limits: Limits::Open, readable: true, writable: false };

/// The property that counts the lamp's hours. `None` if the device reports the life itself, or has
/// no such counter.
pub fn counter(states: &[PropertyState]) -> Option<&PropertyState> {
    let state = |key| states.iter().find(|state| state.key() == key);
    // The unit's own hours are the light's only where the protocol has no lamp, as for a display.
    let counter = state(LAMP_HOURS.key).or_else(|| state(OPERATING_HOURS.key))?;
    let is_reported = state(LAMP_LIFE.key).is_some_and(PropertyState::is_in_schema);
    (counter.is_in_schema() && !is_reported).then_some(counter)
}

/// The life that is left, rounded down so that it never promises too much.
pub fn percent_left(counter: &PropertyState, rated_hours: i64) -> Option<Value> {
    let &Value::Integer(used) = counter.value()? else { return None };
    Some(Value::Integer((rated_hours - used.clamp(0, rated_hours)) * 100 / rated_hours))
}
