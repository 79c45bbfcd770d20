//! Remembers what the device's last replies have shown, on which the meaning of the next depends.

use crate::drivers::{Refusal, Status, Update};
use crate::model::common::{INPUT, SIGNAL};
use crate::model::{Key, Phase, Value};

#[derive(Default)]
#[expect(clippy::struct_excessive_bools, reason = "they are independent of each other")]
pub struct Condition {
    status: Option<Status>,
    has_fault: bool,
    /// The device is on and gives its input, which some refuse to do while their menu is open.
    gives_input: bool,
    has_signal: Option<bool>,
    /// The switches that have been read since the device came on or last ignored a query.
    switches: Vec<(Key, bool)>,
    /// The transitions that a status query has shown.
    transitions_seen: Vec<Phase>,
    /// The index of the last item whose query went unanswered, until it is answered again.
    silent_item: Option<usize>,
    /// How many more statuses must be read before any other query is sent.
    statuses_due: u8,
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

    /// Whether the device was last known to have another status.
    pub fn differs_from(&self, status: Status) -> bool {
        self.status.is_some_and(|it| it != status)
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
        self.switches.retain(|_| is_on);
        self.statuses_due = self.statuses_due.saturating_sub(1);
    }

    /// Takes the answer to a status query, and returns whether the query has shown the transition
    /// that leads to this phase, now or earlier.
    pub fn note_polled_phase(&mut self, phase: Phase) -> bool {
        if phase.is_transition() && !self.transitions_seen.contains(&phase) {
            self.transitions_seen.push(phase);
        }
        self.transitions_seen.contains(&Phase::toward(phase.is_powered()))
    }

    pub fn switch(&self, key: Key) -> Option<bool> {
        self.switches.iter().find(|it| it.0 == key).map(|it| it.1)
    }

    /// Notes that the query of the item at `index` went unanswered. The signal may have gone, so the
    /// switches must be read again. If the last such query has not been answered since, only the next
    /// `statuses` status queries are sent.
    pub fn note_silence(&mut self, index: usize, statuses: u8) {
        self.switches.clear();
        self.statuses_due = self.silent_item.replace(index).map_or(0, |_| statuses);
    }

    pub fn is_resting(&self) -> bool {
        self.statuses_due > 0
    }

    /// Notes that the device has answered a request other than the status.
    pub fn note_answer(&mut self, index: usize) {
        self.silent_item.take_if(|it| *it == index);
        self.statuses_due = 0;
    }

    /// Forgets the status, since a device that does not give it may have switched.
    pub fn forget_status(&mut self) {
        self.status = None;
    }

    /// Takes the updates of a query for `key`, and returns whether the signal has come or gone.
    pub fn note_reading(&mut self, key: Key, updates: &[Update]) -> bool {
        self.gives_input |= key == INPUT.key && self.is_on();
        self.switches.retain(|it| it.0 != key);
        self.switches.extend(updates.iter().find_map(|update| match update {
            Update::Reading(read, Some(Value::Switch(on))) if *read == key => Some((key, *on)),
            _ => None,
        }));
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
