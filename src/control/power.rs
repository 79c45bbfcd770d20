//! The power phase: what the device last said, and what we have asked of it since.

use std::time::{Duration, Instant};

use crate::drivers::Status;
use crate::property::Phase;

/// No lamp takes this long to warm or cool, so a device that seems to is stuck or misread.
pub const TRANSITION_LIMIT: Duration = Duration::from_mins(10);
/// How long a device may refuse to give its status before we stop waiting for it.
const REFUSAL_LIMIT: Duration = Duration::from_secs(3);

/// The phase as the interlock sees it, which runs ahead of the phase that is shown.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Stage {
    In(Phase),
    /// Not read yet, or busy in a direction that we do not know.
    Unknown,
    /// Unknown or busy for too long. Commands go out, and the device is left to refuse them.
    Unguarded,
}

/// Whether a power command took effect.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    Moved,
    Unmoved,
}

#[derive(Debug, Default)]
pub struct Power {
    phase: Option<Phase>,
    changing_since: Option<Instant>,
    refusing_since: Option<Instant>,
    read_at: Option<Instant>,
    awaited: Option<Awaited>,
    /// The last reading went against the transition under way.
    was_contradicted: bool,
}

/// A power command that was sent, and that the status does not show yet.
#[derive(Debug, Clone, Copy)]
struct Awaited {
    on: bool,
    until: Instant,
}

impl Power {
    pub fn phase(&self) -> Option<Phase> {
        self.phase
    }

    pub fn stage(&self, now: Instant) -> Stage {
        if let Some(awaited) = self.awaited {
            return Stage::In(Phase::toward(awaited.on));
        }
        if self.is_overdue(now) {
            return Stage::Unguarded;
        }
        let in_doubt = self.changing_since.is_some() || self.refusing_since.is_some();
        match self.phase {
            Some(phase) if phase.is_transition() || !in_doubt => Stage::In(phase),
            _ => Stage::Unknown,
        }
    }

    fn is_overdue(&self, now: Instant) -> bool {
        match (self.changing_since, self.refusing_since) {
            (Some(since), _) => now >= since + TRANSITION_LIMIT,
            (None, Some(since)) => now >= since + REFUSAL_LIMIT,
            (None, None) => false,
        }
    }

    /// The device is known to be between phases, which excuses its silence.
    pub fn is_changing(&self, now: Instant) -> bool {
        self.changing_since.is_some() && !self.is_overdue(now)
    }

    /// Whether readings that hold only while it is on can be trusted.
    pub fn is_running(&self, now: Instant) -> bool {
        self.phase == Some(Phase::On) || self.stage(now) == Stage::Unguarded
    }

    pub fn was_read_since(&self, moment: Instant) -> bool {
        self.read_at.is_some_and(|read_at| read_at >= moment)
    }

    /// The direction of a power command that the phase does not show yet.
    pub fn unshown_command(&self) -> Option<bool> {
        let shown = self.phase.map(Phase::is_powered);
        self.awaited.map(|awaited| awaited.on).filter(|on| Some(*on) != shown)
    }

    /// Engages the interlock for a command that was sent. The old phase is ignored `until` then.
    pub fn expect(&mut self, on: bool, until: Instant) {
        self.awaited = Some(Awaited { on, until });
    }

    /// Shows the awaited transition, for a device that took the command and now cannot be asked.
    pub fn assume_awaited(&mut self, now: Instant) {
        if let Some(awaited) = self.awaited {
            self.enter(now, Phase::toward(awaited.on));
        }
    }

    /// Takes a status reading, and judges the awaited command once it can.
    pub fn observe(&mut self, now: Instant, status: Status) -> Option<Verdict> {
        self.refusing_since = None;
        self.read_at = Some(now);
        let Some(awaited) = self.awaited else {
            self.follow(now, status);
            return None;
        };
        let phase = match status {
            Status::In(phase) => phase,
            Status::Changing => Phase::toward(awaited.on),
        };
        let moved = phase.is_powered() == awaited.on;
        if !moved && now < awaited.until {
            return None;
        }
        self.awaited = None;
        self.enter(now, phase);
        Some(if moved { Verdict::Moved } else { Verdict::Unmoved })
    }

    /// The device is alive, and would not give its status.
    pub fn observe_refusal(&mut self, now: Instant) {
        self.refusing_since.get_or_insert(now);
        if self.is_overdue(now) {
            self.phase = None;
        }
    }

    /// Gives up on the awaited command if its time has run out with no reading.
    pub fn lapse(&mut self, now: Instant) -> Option<Verdict> {
        self.awaited.take_if(|awaited| now >= awaited.until).map(|_| Verdict::Unmoved)
    }

    fn follow(&mut self, now: Instant, status: Status) {
        let heading = self.phase.filter(|phase| phase.is_transition()).map(Phase::is_powered);
        let contradicts =
            matches!(status, Status::In(phase) if heading == Some(!phase.is_powered()));
        self.was_contradicted = contradicts && !self.was_contradicted;
        match status {
            // It may be a reading from before, and would lift the interlock. A second is believed.
            Status::In(_) if self.was_contradicted => {}
            Status::In(phase) => self.enter(now, phase),
            // The direction would be a guess, so the last phase stays on show for a while.
            Status::Changing => {
                self.changing_since.get_or_insert(now);
                if self.is_overdue(now) {
                    self.phase = None;
                }
            }
        }
    }

    fn enter(&mut self, now: Instant, phase: Phase) {
        if self.phase != Some(phase) || !phase.is_transition() {
            self.changing_since = phase.is_transition().then_some(now);
        }
        self.phase = Some(phase);
    }
}
