//! Tracks the power state, and infers it from the lamp while the projector reports an error.
//!
//! Some projectors answer `POWR ?` with `ERR4` during any error, even a filter warning, and go on
//! working. Their answer to `LAMP ?` still says whether the light is on.

use super::line::ERR4_REASON;
use super::replies::UNNAMED_FAILURE;
use crate::drivers::{Refusal, Reply, Status, Update};
use crate::model::common::{FAULTS, PROBLEM};
use crate::model::{Phase, Value};

/// After this many unanswered lamp queries in a row, none is sent until the `ERR4` has gone. One
/// more time-out would take the device offline.
const MAX_LAMP_TIMEOUTS: u8 = 2;

#[derive(Debug, Default)]
pub struct PowerTracker {
    is_on: bool,
    /// Present while the projector answers `POWR` with `ERR4`.
    err4: Option<Err4State>,
    /// The projector has acknowledged a power-off, and has not started or been told to start since.
    is_switched_off: bool,
}

#[derive(Debug, Default)]
struct Err4State {
    /// Whether a lamp was lit in the last reply to the lamp query, if there has been one.
    is_lit: Option<bool>,
    /// Lamp queries in a row that got no answer.
    lamp_timeouts: u8,
}

impl PowerTracker {
    pub fn is_on(&self) -> bool {
        self.is_on
    }

    pub fn is_failing(&self) -> bool {
        self.err4.is_some()
    }

    pub fn needs_lamp(&self) -> bool {
        self.err4.as_ref().is_some_and(|it| it.lamp_timeouts < MAX_LAMP_TIMEOUTS)
    }

    /// Records the reply to a `POWR` request with `parameter`: `?`, `0` or `1`.
    pub fn record_reply(&mut self, parameter: &str, upper_value: &str) {
        self.is_on = upper_value == "1";
        self.err4 = (upper_value == "ERR4").then(|| self.err4.take().unwrap_or_default());
        match (parameter, upper_value) {
            ("0", "OK") => self.is_switched_off = true,
            ("1", _) | (_, "1" | "3") => self.is_switched_off = false,
            _ => {}
        }
    }

    pub fn record_lamp_timeout(&mut self) {
        self.err4.iter_mut().for_each(|it| it.lamp_timeouts += 1);
    }

    /// Infers the power status from the reply to `LAMP ?`, which has the hours and then `0` (unlit)
    /// or `1` (lit) for each lamp.
    pub fn status_from_lamp(&mut self, value: &str) -> Reply {
        let lamps: Vec<&str> = value.split_whitespace().skip(1).step_by(2).collect();
        let is_lit = lamps.contains(&"1");
        let was_lit = self
            .err4
            .replace(Err4State { is_lit: Some(is_lit), lamp_timeouts: 0 })
            .and_then(|it| it.is_lit);
        // A lamp that goes from unlit to lit shows that the projector has started again.
        self.is_switched_off &= !is_lit || was_lit != Some(false);
        let status = match (is_lit, lamps.contains(&"0")) {
            (true, _) => Status::In(Phase::On),
            (false, true) if self.is_switched_off => Status::In(Phase::Standby),
            // An unlit lamp may be about to light. Report dozing, so a power-off is still sent.
            (false, true) => Status::Dozing(Phase::Standby),
            // Many projectors answer a query with `ERR3` while they warm up or cool down.
            _ if value.eq_ignore_ascii_case("ERR3") => Status::Unclear,
            (false, false) => return Reply::Refused(Refusal::Fault, ERR4_REASON.to_owned()),
        };
        let mut updates = vec![Update::Status(status), Update::switch(PROBLEM.key, true)];
        if was_lit.is_none() {
            updates.push(Update::value(FAULTS.key, Value::text(UNNAMED_FAILURE)));
            updates.push(Update::Unsettled(&[PROBLEM.key]));
        }
        Reply::Answered(updates)
    }
}

/// The updates for when an `ERR4` error ends: the faults are unknown, and must be read again.
pub fn recovery_updates() -> [Update; 3] {
    let unknown = |key| Update::Reading(key, None);
    [unknown(PROBLEM.key), unknown(FAULTS.key), Update::Unsettled(&[PROBLEM.key])]
}
