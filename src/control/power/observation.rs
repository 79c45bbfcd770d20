//! What comes of asking for the status, and for how long nothing has.

use std::time::Instant;

use crate::drivers::{Fact, Refusal, Status};

/// One or two status queries are lost on any line. So many in a row mean something.
pub const MISSES_THAT_COUNT: u32 = 3;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Observation {
    Status(Status),
    /// It will not give its status, and does not say that it is busy.
    Refusal,
    /// An answer with nothing in it.
    Blank,
    /// A fault in place of the status.
    Fault,
    /// The link is open, and nothing came.
    Silence,
    /// The link does not open, or closes at once.
    Unreachable,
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
            Refusal::Never | Refusal::NoControl | Refusal::Unclear | Refusal::NotNow => {
                Self::Refusal
            }
        }
    }

    pub fn of_absence(is_link_open: bool) -> Self {
        if is_link_open { Self::Silence } else { Self::Unreachable }
    }

    /// Whether another status query could add nothing to it.
    pub fn is_conclusive(self, is_steady: bool) -> bool {
        match self {
            Self::Status(Status::In(_) | Status::Changing) | Self::Fault => true,
            Self::Status(Status::NotOn) => is_steady,
            _ => false,
        }
    }
}

/// A run of status queries that got no reply.
#[derive(Debug, Clone, Copy)]
pub struct Outage {
    since: Instant,
    misses: u32,
    is_link_open: bool,
}

impl Outage {
    /// What `earlier` has become with `observation`.
    pub fn after(earlier: Option<Self>, now: Instant, observation: Observation) -> Option<Self> {
        matches!(observation, Observation::Silence | Observation::Unreachable).then(|| Self {
            since: earlier.map_or(now, |it| it.since),
            misses: earlier.map_or(1, |it| it.misses.saturating_add(1)),
            is_link_open: observation == Observation::Silence,
        })
    }

    pub fn since(self) -> Instant {
        self.since
    }

    pub fn is_lasting(self) -> bool {
        self.misses >= MISSES_THAT_COUNT
    }

    pub fn is_link_open(self) -> bool {
        self.is_link_open
    }
}
