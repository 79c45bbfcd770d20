//! Epson's `ERR` gives no reason, so this module infers one from the replies that came before it.

use super::properties::{Item, ValueFormat};
use crate::drivers::{Refusal, Status, Update};
use crate::model::Phase;
use crate::model::common::{INPUT, SIGNAL};

#[derive(Debug, Default)]
pub struct RefusalClassifier {
    state: ProjectorState,
    lacks_signal: bool,
}

#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
enum ProjectorState {
    #[default]
    NotOn,
    Fault,
    /// The projector is on but has not answered `SOURCE?`, as happens while its menu is open.
    MenuMayBeOpen,
    /// The projector is on and answers `SOURCE?`.
    Ready,
}

impl RefusalClassifier {
    pub fn has_fault(&self) -> bool {
        self.state == ProjectorState::Fault
    }

    pub fn note_answer(&mut self, item: &Item, updates: &[Update]) {
        self.state = match (item.format, updates, self.state) {
            (ValueFormat::Power, [], _) => ProjectorState::Fault,
            (
                ValueFormat::Power,
                [Update::Status(Status::In(Phase::On))],
                ProjectorState::Ready,
            ) => ProjectorState::Ready,
            (ValueFormat::Power, [Update::Status(Status::In(Phase::On))], _) => {
                ProjectorState::MenuMayBeOpen
            }
            (ValueFormat::Power, ..) => ProjectorState::NotOn,
            (.., ProjectorState::MenuMayBeOpen) if item.key() == INPUT.key => ProjectorState::Ready,
            (.., state) => state,
        };
        if item.key() == SIGNAL.key {
            self.lacks_signal = updates.contains(&Update::switch(SIGNAL.key, false));
        }
    }

    /// Decides what an `ERR` to the query of `item` means. While the projector's menu may be open
    /// or it has no signal, that is only "not now".
    pub fn classify(&mut self, item: &Item) -> Refusal {
        if self.state == ProjectorState::Ready && item.key() == INPUT.key {
            self.state = ProjectorState::MenuMayBeOpen;
        }
        match self.state {
            _ if item.is_status() => Refusal::NotNow,
            ProjectorState::MenuMayBeOpen => Refusal::NotNow,
            ProjectorState::Ready if self.lacks_signal => Refusal::NotNow,
            ProjectorState::Ready | ProjectorState::NotOn | ProjectorState::Fault => {
                Refusal::Unclear
            }
        }
    }
}
