//! `ERR` gives no reason, so what it means is judged by the replies before it.

use super::properties::{Item, ValueFormat};
use crate::drivers::{Refusal, Status, Update};
use crate::model::Phase;
use crate::model::common::{INPUT, SIGNAL};

#[derive(Debug, Default)]
pub struct Refusals {
    state: State,
    lacks_signal: bool,
}

#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
enum State {
    #[default]
    NotOn,
    Fault,
    /// It is on and has not given its input, as is the case while its menu is open.
    Occupied,
    Ready,
}

impl Refusals {
    pub fn has_fault(&self) -> bool {
        self.state == State::Fault
    }

    pub fn note_answer(&mut self, item: &Item, updates: &[Update]) {
        self.state = match (item.format, updates, self.state) {
            (ValueFormat::Power, [], _) => State::Fault,
            (ValueFormat::Power, [Update::Status(Status::In(Phase::On))], State::Ready) => {
                State::Ready
            }
            (ValueFormat::Power, [Update::Status(Status::In(Phase::On))], _) => State::Occupied,
            (ValueFormat::Power, ..) => State::NotOn,
            (.., State::Occupied) if item.key() == INPUT.key => State::Ready,
            (.., state) => state,
        };
        if item.key() == SIGNAL.key {
            self.lacks_signal = updates.contains(&Update::switch(SIGNAL.key, false));
        }
    }

    /// What it means that the query of `item` was refused.
    pub fn judge(&mut self, item: &Item) -> Refusal {
        if self.state == State::Ready && item.key() == INPUT.key {
            self.state = State::Occupied;
        }
        match self.state {
            _ if item.is_status() => Refusal::NotNow,
            State::Occupied => Refusal::NotNow,
            State::Ready if self.lacks_signal => Refusal::NotNow,
            State::Ready | State::NotOn | State::Fault => Refusal::Unclear,
        }
    }
}
