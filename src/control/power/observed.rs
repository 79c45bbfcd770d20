//! These types record what is known of the device's power, and on what evidence.
//!
//! `docs/architecture.md` has [`PowerState`] as a diagram.

use std::time::{Duration, Instant};

use super::limits::{MAX_TRANSITION, REFUSAL_WAIT};
use super::transition::Transition;
use crate::control::{InterlockState, Outage};
use crate::drivers::{Refusal, Status, Timing, Update};
use crate::model::Phase;

/// How long the last phase stays valid while status answers are empty.
const MAX_BLANK_TIME: Duration = Duration::from_mins(2);
pub const CHANGING: Observation = Observation::Status(Status::Changing);

/// The result of a status query.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Observation {
    Status(Status),
    /// The device will not give its status, and does not say that it is busy.
    Refusal,
    /// The device answers with no content.
    Blank,
    /// The device reports a fault in place of its status.
    Fault,
    /// No reply came, or no link opened.
    Absence(Outage),
}

impl Observation {
    pub fn from_answer(updates: &[Update]) -> Self {
        let without_status = if updates.is_empty() { Self::Blank } else { Self::Refusal };
        updates.iter().find_map(Update::status).map_or(without_status, Self::Status)
    }

    pub fn from_refusal(refusal: Refusal) -> Self {
        match refusal {
            Refusal::Busy => Self::Status(Status::Unclear),
            Refusal::Fault => Self::Fault,
            _ => Self::Refusal,
        }
    }

    /// Whether this result is definite, so that no fallback status query is needed.
    pub fn is_conclusive(self, is_steady: bool) -> bool {
        match self {
            Self::Status(Status::NotOn) => is_steady,
            Self::Status(Status::Unclear) | Self::Refusal | Self::Blank => false,
            Self::Status(_) | Self::Fault | Self::Absence(_) => true,
        }
    }
}

#[derive(Debug, Clone, Copy, Default)]
pub enum PowerState {
    /// The status has not been read yet.
    #[default]
    Unknown,
    /// The device reports standby, or refuses the status query with "not on" (`is_by_refusal`).
    Standby { is_by_refusal: bool },
    /// The device does not answer, which is how it behaves in standby. Until `in_doubt_until` it
    /// may be on after all, because it was on a moment ago or has been sent a power-on.
    Asleep { since: Instant, in_doubt_until: Option<Instant> },
    /// The device says that it is on.
    On { since: Instant },
    /// Warming or cooling.
    Transition(Transition),
    /// The device answers without a phase. The last phase (`shown`) stays published for a while.
    Unreadable { since: Instant, shown: Option<Phase>, answer: Observation },
    /// The device reports a fault in place of its status.
    Fault,
    /// The link opens and the device says nothing, with no reason to take that for standby.
    Silent { since: Instant },
    /// The link does not open, with no reason to take that for standby.
    Unreachable,
}

impl PowerState {
    pub fn phase(self) -> Option<Phase> {
        match self {
            Self::Unknown | Self::Fault | Self::Silent { .. } | Self::Unreachable => None,
            Self::Standby { .. } | Self::Asleep { .. } => Some(Phase::Standby),
            Self::On { .. } => Some(Phase::On),
            Self::Transition(it) => Some(Phase::toward(it.is_to_on())),
            Self::Unreadable { shown, .. } => shown,
        }
    }

    pub fn interlock_state(self, now: Instant, is_silent: bool, timing: &Timing) -> InterlockState {
        match self {
            Self::Unknown | Self::Unreachable => InterlockState::Unknown,
            Self::Asleep { .. } if is_silent => InterlockState::In(Phase::Standby),
            Self::Asleep { .. } | Self::Silent { .. } => InterlockState::Away,
            Self::Standby { .. } => InterlockState::In(Phase::Standby),
            Self::On { .. } => InterlockState::In(Phase::On),
            Self::Transition(it) if !it.is_overdue(now) => {
                InterlockState::In(Phase::toward(it.is_to_on()))
            }
            Self::Unreadable { since, shown, answer }
                if now < since + unreadable_limit(answer, shown, timing) =>
            {
                shown
                    .filter(|_| answer == Observation::Blank)
                    .map_or(InterlockState::Unknown, InterlockState::In)
            }
            Self::Transition(_) | Self::Unreadable { .. } | Self::Fault => {
                InterlockState::Unguarded
            }
        }
    }

    /// The state after an answer, when no attempt or transition is running. `was_on` says whether
    /// the device was on before, if that is known.
    pub fn next_state(
        self,
        now: Instant,
        observation: Observation,
        was_on: Option<bool>,
        timing: &Timing,
    ) -> Self {
        use Observation::{Blank, Refusal, Status as Reported};
        use Status::{In, NotOn, Unclear};
        let is_timed = !timing.transition.is_reported;
        match (observation, self) {
            // The device has said that it is switching, and a refusal does not take that back.
            (
                Reported(NotOn | Unclear) | Refusal | Blank,
                Self::Unreadable { since, answer: CHANGING, .. },
            ) if now < since + timing.transition.warm_up.max(timing.transition.cool_down) => self,
            (Reported(In(Phase::On)), _) if is_timed && was_on == Some(false) => {
                Self::Transition(Transition::timed(true, now))
            }
            (Reported(In(Phase::Standby) | NotOn), _) if is_timed && was_on == Some(true) => {
                Self::Transition(Transition::timed(false, now))
            }
            (Reported(In(Phase::On)), Self::On { .. }) => self,
            (Reported(In(Phase::On)), _) => Self::On { since: now },
            (Reported(status @ (In(Phase::Standby) | NotOn)), _) => {
                Self::Standby { is_by_refusal: status == NotOn }
            }
            (Reported(In(phase)), _) => {
                Self::Transition(Transition::reported(phase.is_powered(), now))
            }
            (Observation::Fault, _) => Self::Fault,
            (answer, Self::Unreadable { since, shown, answer: previous })
                if (answer == CHANGING) == (previous == CHANGING) =>
            {
                let shown = shown.filter(|_| now < since + unreadable_limit(answer, shown, timing));
                Self::Unreadable { since, shown, answer }
            }
            (answer, _) => {
                let shown = self.phase().filter(|phase| !phase.is_transition());
                Self::Unreadable { since: now, shown, answer }
            }
        }
    }
}

/// How long answers may give no phase before the last phase is dropped and the interlock lifted.
fn unreadable_limit(answer: Observation, shown: Option<Phase>, timing: &Timing) -> Duration {
    match answer {
        CHANGING => MAX_TRANSITION,
        Observation::Status(_) => timing.transition.warm_up.max(timing.transition.cool_down),
        Observation::Blank if shown.is_some() => MAX_BLANK_TIME,
        _ => REFUSAL_WAIT,
    }
}
