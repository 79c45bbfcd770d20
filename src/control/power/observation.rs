//! What comes of asking for the status.

use crate::control::exchange::Outage;
use crate::drivers::{Fact, Refusal, Status};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Observation {
    Status(Status),
    /// The device will not give its status, and does not say that it is busy.
    Refusal,
    /// An answer with nothing in it.
    Blank,
    /// A fault in place of the status.
    Fault,
    /// No reply came, or no link opened.
    Absence(Outage),
}

impl Observation {
    pub fn of_answer(facts: &[Fact]) -> Self {
        let unsaid = if facts.is_empty() { Self::Blank } else { Self::Refusal };
        facts.iter().find_map(Fact::status).map_or(unsaid, Self::Status)
    }

    pub fn of_refusal(refusal: Refusal) -> Self {
        match refusal {
            Refusal::Busy => Self::Status(Status::Unclear),
            Refusal::Fault => Self::Fault,
            _ => Self::Refusal,
        }
    }

    /// Whether another status query could add nothing to this.
    pub fn is_conclusive(self, is_steady: bool) -> bool {
        match self {
            Self::Status(Status::NotOn) => is_steady,
            Self::Status(Status::Unclear) | Self::Refusal | Self::Blank => false,
            Self::Status(_) | Self::Fault | Self::Absence(_) => true,
        }
    }
}
