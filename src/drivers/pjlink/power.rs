//! What a projector has said of its power.
//!
//! Some answer `POWR ?` with `ERR4` during any error, even a filter warning, and go on working. Their
//! answer to `LAMP ?` still says whether the light is on.

use super::line::FAILURE;
use super::replies::UNNAMED_FAILURE;
use crate::drivers::{Refusal, Reply, Status, Update};
use crate::model::common::{FAULTS, PROBLEM};
use crate::model::{Phase, Value};

/// A third unanswered lamp query would take the device offline, so none is sent until the error has gone.
const MOST_MISSES: u8 = 2;

#[derive(Debug, Default)]
pub struct PowerWord {
    is_on: bool,
    /// There while the status is an error.
    failure: Option<Failure>,
    /// It has acknowledged a power-off, and has not been seen or told to start since.
    is_switched_off: bool,
}

#[derive(Debug, Default)]
struct Failure {
    /// What the last answer about the lamp said, if there has been one.
    is_lit: Option<bool>,
    /// Lamp queries in a row that got no answer.
    misses: u8,
}

impl PowerWord {
    pub fn is_on(&self) -> bool {
        self.is_on
    }

    pub fn is_failing(&self) -> bool {
        self.failure.is_some()
    }

    pub fn needs_lamp(&self) -> bool {
        self.failure.as_ref().is_some_and(|it| it.misses < MOST_MISSES)
    }

    /// Takes the answer to `POWR` with this parameter.
    pub fn hear(&mut self, parameter: &str, word: &str) {
        self.is_on = word == "1";
        self.failure = (word == "ERR4").then(|| self.failure.take().unwrap_or_default());
        match (parameter, word) {
            ("0", "OK") => self.is_switched_off = true,
            ("1", _) | (_, "1" | "3") => self.is_switched_off = false,
            _ => {}
        }
    }

    pub fn miss_lamp(&mut self) {
        self.failure.iter_mut().for_each(|it| it.misses += 1);
    }

    /// The status that follows from an answer to `LAMP ?`, which has hours and `0` or `1` for each lamp.
    pub fn judge_by_lamp(&mut self, value: &str) -> Reply {
        let lamps: Vec<&str> = value.split_whitespace().skip(1).step_by(2).collect();
        let is_lit = lamps.contains(&"1");
        let before = self
            .failure
            .replace(Failure { is_lit: Some(is_lit), misses: 0 })
            .and_then(|it| it.is_lit);
        self.is_switched_off &= !is_lit || before != Some(false);
        let status = match (is_lit, lamps.contains(&"0")) {
            (true, _) => Status::In(Phase::On),
            (false, true) if self.is_switched_off => Status::In(Phase::Standby),
            // The lamp may be about to strike, so a power-off still has to be sent.
            (false, true) => Status::Dozing(Phase::Standby),
            // This is how many refuse a query while they warm up or cool down.
            _ if value.eq_ignore_ascii_case("ERR3") => Status::Unclear,
            (false, false) => return Reply::Refused(Refusal::Fault, FAILURE.to_owned()),
        };
        let mut updates = vec![Update::Status(status), Update::switch(PROBLEM.key, true)];
        if before.is_none() {
            updates.push(Update::value(FAULTS.key, Value::text(UNNAMED_FAILURE)));
            updates.push(Update::Unsettled(&[PROBLEM.key]));
        }
        Reply::Answered(updates)
    }
}

/// What follows from the end of an error: the faults are unknown until they have been read.
pub fn recovery() -> [Update; 3] {
    let unknown = |key| Update::Reading(key, None);
    [unknown(PROBLEM.key), unknown(FAULTS.key), Update::Unsettled(&[PROBLEM.key])]
}
