//! Remembers what the device's last replies have shown, on which the meaning of the next depends.

use crate::drivers::{Refusal, Status, Update};
use crate::model::common::{INPUT, SIGNAL};
use crate::model::{Key, Phase};

#[derive(Default)]
#[expect(clippy::struct_excessive_bools, reason = "they are independent of each other")]
pub struct Condition {
    status: Option<Status>,
    has_fault: bool,
    /// The device is on and gives its input, which some refuse to do while their menu is open.
    gives_input: bool,
    has_signal: Option<bool>,
    /// The device acknowledged a power command in this direction, and has not switched since.
    pub ignored_power: Option<bool>,
    /// The numbers that the device does not set directly, but only by steps.
    step_only: Vec<Key>,
    /// The last request that set a number got no reply.
    has_ignored_number: bool,
    /// Which of the `describe` queries the device has answered.
    pub describe_form: Option<usize>,
    /// Stray bytes may corrupt the first request on a serial line.
    pub may_be_spoilt: bool,
}

impl Condition {
    pub fn new(is_serial: bool) -> Self {
        Self { may_be_spoilt: is_serial, ..Self::default() }
    }

    pub fn is_on(&self) -> bool {
        self.status == Some(Status::In(Phase::On))
    }

    pub fn has_fault(&self) -> bool {
        self.has_fault
    }

    /// Which way a request that toggles the power would switch it. `None` if that is not known.
    pub fn toggled_power(&self) -> Option<bool> {
        match self.status? {
            Status::In(phase) => Some(!phase.is_powered()),
            Status::NotOn => Some(true),
            Status::Dozing(_) | Status::Changing | Status::Unclear => None,
        }
    }

    /// Takes a status, or `None` for a fault in its place.
    pub fn note_status(&mut self, status: Option<Status>) {
        (self.status, self.has_fault) = (status, status.is_none());
        self.gives_input &= self.is_on();
        let is_on = self.is_on();
        self.ignored_power.take_if(|on| *on == is_on);
    }

    /// Forgets the status, since a device that does not give it may have switched.
    pub fn forget_status(&mut self) {
        self.status = None;
    }

    /// Takes the updates of a query for `key`, and returns whether the signal has come or gone.
    pub fn note_reading(&mut self, key: Key, updates: &[Update]) -> bool {
        self.gives_input |= key == INPUT.key && self.is_on();
        if key != SIGNAL.key {
            return false;
        }
        let has_signal =
            [true, false].into_iter().find(|it| updates.contains(&Update::switch(key, *it)));
        (std::mem::replace(&mut self.has_signal, has_signal) == Some(true))
            != (has_signal == Some(true))
    }

    /// Decides what a refusal without a reason means for the query of `key`. While the device's menu
    /// may be open or it has no signal, that is only "not now".
    pub fn explain_refusal(&mut self, key: Key) -> Refusal {
        self.gives_input &= key != INPUT.key;
        let is_hindered = !self.gives_input || self.has_signal == Some(false);
        if self.is_on() && is_hindered { Refusal::NotNow } else { Refusal::Unclear }
    }

    pub fn only_steps(&self, key: Key) -> bool {
        self.step_only.contains(&key)
    }

    pub fn note_only_steps(&mut self, key: Key) {
        self.step_only.extend((!self.only_steps(key)).then_some(key));
    }

    /// Falls back to steps only after two numbers in a row go unanswered: one may be a lost reply.
    pub fn note_number(&mut self, key: Key, is_answered: bool) {
        if std::mem::replace(&mut self.has_ignored_number, !is_answered) && !is_answered {
            self.note_only_steps(key);
        }
    }
}
