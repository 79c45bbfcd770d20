//! Where the device is in its power cycle, how we know, and what may be sent meanwhile.

use std::time::{Duration, Instant};

use tracing::debug;

use super::interlock::{self, Class, Ruling, Stage};
use crate::drivers::{Status, Timing};
use crate::property::{Known, Phase};

/// No lamp takes this long to warm or cool, so a device that seems to is stuck or misread.
const TRANSITION_LIMIT: Duration = Duration::from_mins(10);
/// How long a device may refuse to give its status before we stop waiting for it.
const REFUSAL_LIMIT: Duration = Duration::from_secs(3);
/// How long a power command that went unanswered is given to show in the status.
const UNANSWERED_LAG: Duration = Duration::from_secs(3);
/// Some units report `on` a few seconds before they take commands.
const SETTLING_TIME: Duration = Duration::from_secs(10);
const UNSEEN_COOLING: Duration = Duration::from_mins(2);
/// Where silence means standby, so many status queries in a row must meet it.
const SILENCES_FOR_STANDBY: u32 = 3;
const MOST_BLANK_STATUSES: u32 = 60;

#[derive(Debug, Clone, Copy)]
enum State {
    Unknown,
    Standby,
    On,
    /// A power frame has gone out, and the status does not show it yet.
    Switching(Switch),
    /// Warming or cooling.
    Transition {
        on: bool,
        since: Instant,
        was_contradicted: bool,
    },
    /// Between phases. The direction would be a guess, so the last phase stays on show for a while.
    Busy {
        since: Instant,
        shown: Option<Phase>,
    },
    /// It is alive, and will not give its status.
    Unreadable {
        since: Instant,
        shown: Option<Phase>,
    },
}

#[derive(Debug, Clone, Copy)]
struct Switch {
    on: bool,
    /// The old phase is ignored until then.
    until: Instant,
    is_acknowledged: bool,
    shown: Option<Phase>,
    changing_since: Option<Instant>,
    refusing_since: Option<Instant>,
}

/// Whether a power command took effect.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    Moved,
    Unmoved,
}

#[derive(Debug)]
pub struct Power {
    state: State,
    timing: Timing,
    read_at: Option<Instant>,
    /// When the device last reached `on`.
    on_since: Option<Instant>,
    /// When the device was last seen to leave `on` or `cooling`.
    off_since: Option<Instant>,
    /// It is in a standby from which it wakes by itself, so a power-off still has a point.
    is_dozing: bool,
    /// Status queries in a row that met silence, where that can mean standby.
    silences: u32,
    /// Status queries in a row whose answer said nothing.
    blanks: u32,
}

impl Power {
    pub fn new(timing: Timing) -> Self {
        Self {
            state: State::Unknown,
            timing,
            read_at: None,
            on_since: None,
            off_since: None,
            is_dozing: false,
            silences: 0,
            blanks: 0,
        }
    }

    /// The phase that is shown.
    pub fn phase(&self) -> Option<Phase> {
        match self.state {
            State::Unknown => None,
            State::Standby => Some(Phase::Standby),
            State::On => Some(Phase::On),
            State::Transition { on, .. } => Some(Phase::toward(on)),
            State::Switching(Switch { shown, .. })
            | State::Busy { shown, .. }
            | State::Unreadable { shown, .. } => shown,
        }
    }

    pub fn rule(&self, now: Instant, class: Class, power_on_is_held: bool) -> Ruling {
        match (class, self.state) {
            (Class::Power { on: false }, State::Standby) if self.is_dozing => Ruling::Send,
            _ => interlock::rule(class, self.stage(now), power_on_is_held),
        }
    }

    pub fn stage(&self, now: Instant) -> Stage {
        match self.state {
            State::Switching(Switch { on, .. }) => Stage::In(Phase::toward(on)),
            _ if self.is_overdue(now) => Stage::Unguarded,
            State::Unknown | State::Busy { .. } | State::Unreadable { .. } => Stage::Unknown,
            State::Standby => Stage::In(Phase::Standby),
            State::On => Stage::In(Phase::On),
            State::Transition { on, .. } => Stage::In(Phase::toward(on)),
        }
    }

    pub fn is_steady(&self) -> bool {
        matches!(self.state, State::Standby | State::On)
    }

    pub fn is_on(&self) -> bool {
        self.phase() == Some(Phase::On)
    }

    /// Whether other queries than the status may be sent.
    pub fn is_pollable(&self, now: Instant) -> bool {
        self.is_steady() || self.stage(now) == Stage::Unguarded
    }

    /// Whether the device can be asked now for a reading that lasts as long as `known`.
    pub fn may_read(&self, now: Instant, known: Known) -> bool {
        match self.stage(now) {
            Stage::In(Phase::On) | Stage::Unguarded => true,
            Stage::In(Phase::Standby) => known != Known::WhileOn && !self.timing.silent_in_standby,
            _ => false,
        }
    }

    /// The device is known to be between phases, which excuses its silence.
    pub fn is_changing(&self, now: Instant) -> bool {
        self.changing_since().is_some() && !self.is_overdue(now)
    }

    /// Whether readings that hold only while it is on can be trusted.
    pub fn is_running(&self, now: Instant) -> bool {
        self.is_on() || self.stage(now) == Stage::Unguarded
    }

    pub fn is_just_on(&self, now: Instant) -> bool {
        self.on_since.is_some_and(|since| now < since + SETTLING_TIME)
    }

    /// Where silence means standby it may also mean cooling, in which a power-on is ignored.
    pub fn may_have_been_cooling(&self, at: Instant) -> bool {
        self.timing.silent_in_standby
            && self.off_since.is_some_and(|since| at < since + UNSEEN_COOLING)
    }

    pub fn was_read_since(&self, moment: Instant) -> bool {
        self.read_at.is_some_and(|read_at| read_at >= moment)
    }

    /// The direction of a power command that the phase does not show yet.
    pub fn unshown_command(&self) -> Option<bool> {
        let State::Switching(Switch { on, shown, .. }) = self.state else { return None };
        (shown.map(Phase::is_powered) != Some(on)).then_some(on)
    }

    /// Engages the interlock for a frame that the device accepted, and cannot be asked about until
    /// `silent_until`. The acknowledgement of a key or a raw frame is not taken for a start.
    pub fn frame_accepted(&mut self, on: bool, silent_until: Instant, is_trusted: bool) {
        self.begin_switch(on, silent_until + self.timing.power_lag, is_trusted);
    }

    /// The device may well have acted on it.
    pub fn frame_unanswered(&mut self, on: bool, silent_until: Instant) {
        let Timing { silent_in_standby, power_lag, .. } = self.timing;
        let lag = if silent_in_standby { power_lag } else { UNANSWERED_LAG };
        self.begin_switch(on, silent_until + lag, false);
    }

    fn begin_switch(&mut self, on: bool, until: Instant, is_acknowledged: bool) {
        self.state = State::Switching(Switch {
            on,
            until,
            is_acknowledged,
            shown: self.phase(),
            changing_since: self.changing_since(),
            refusing_since: self.refusing_since(),
        });
    }

    /// Shows the transition, for a device that accepted a power command and cannot now be asked.
    pub fn trust_acknowledgement(&mut self, now: Instant) -> Option<Verdict> {
        let State::Switching(switch) = &mut self.state else { return None };
        let toward = Some(Phase::toward(switch.on));
        if switch.is_acknowledged && switch.shown != toward {
            (switch.shown, switch.changing_since) = (toward, Some(now));
        }
        // A device that is silent in standby may acknowledge anything there.
        (switch.is_acknowledged && !self.timing.silent_in_standby).then_some(Verdict::Moved)
    }

    /// Takes the outcome of asking for the status, which is `None` where the device would not say.
    pub fn observe(&mut self, now: Instant, status: Option<Status>) -> Option<Verdict> {
        let before = self.phase();
        let verdict = match status {
            Some(status) => self.take_status(now, status),
            None => self.take_refusal(now),
        };
        let phase = self.phase();
        if phase != before {
            debug!("phase is {}", phase.map_or("unknown", Phase::label));
            self.on_since = self.is_on().then_some(now);
            if matches!(before, Some(Phase::On | Phase::Cooling)) {
                self.off_since = Some(now);
            }
        }
        verdict
    }

    /// The status that stands in for an answer without one. A blank leaves the phase, for a while.
    pub fn status_by_default(&mut self, is_blank: bool) -> Option<Status> {
        let is_kept = is_blank && self.blanks < MOST_BLANK_STATUSES;
        self.blanks = if is_blank { self.blanks.saturating_add(1) } else { 0 };
        self.phase().filter(|_| is_kept).map(Status::In)
    }

    /// Counts a silence where that can mean standby, and returns whether it does.
    pub fn count_silence(&mut self) -> bool {
        self.silences = self.silences.wrapping_add(1);
        self.silences >= SILENCES_FOR_STANDBY || self.phase() == Some(Phase::Standby)
    }

    pub fn note_reply(&mut self) {
        self.silences = 0;
    }

    pub fn set_dozing(&mut self, is_dozing: bool) {
        self.is_dozing = is_dozing;
    }

    /// The status was asked for, and nothing came.
    pub fn miss(&mut self, now: Instant) -> Option<Verdict> {
        let trusted = self.trust_acknowledgement(now);
        trusted.or(self.lapse(now))
    }

    pub fn go_offline(&mut self) {
        (self.state, self.read_at, self.silences) = (State::Unknown, None, 0);
    }

    fn take_status(&mut self, now: Instant, status: Status) -> Option<Verdict> {
        self.read_at = Some(now);
        let State::Switching(switch) = &mut self.state else {
            self.follow(now, status);
            return None;
        };
        switch.refusing_since = None;
        let phase = match status {
            Status::In(phase) => phase,
            Status::Changing => Phase::toward(switch.on),
        };
        let moved = phase.is_powered() == switch.on;
        if !moved && now < switch.until {
            return None;
        }
        self.enter(now, phase);
        Some(if moved { Verdict::Moved } else { Verdict::Unmoved })
    }

    fn take_refusal(&mut self, now: Instant) -> Option<Verdict> {
        let trusted = self.trust_acknowledgement(now);
        match &mut self.state {
            State::Switching(switch) => _ = switch.refusing_since.get_or_insert(now),
            State::Unknown | State::Standby | State::On => {
                self.state = State::Unreadable { since: now, shown: self.phase() };
            }
            State::Transition { .. } | State::Busy { .. } | State::Unreadable { .. } => {}
        }
        self.hide_overdue_phase(now);
        trusted.or(self.lapse(now))
    }

    fn follow(&mut self, now: Instant, status: Status) {
        match (&mut self.state, status) {
            // It may be a reading from before, and would lift the interlock. A second is believed.
            (State::Transition { on, was_contradicted, .. }, Status::In(phase))
                if phase.is_powered() != *on && !*was_contradicted =>
            {
                *was_contradicted = true;
            }
            (_, Status::In(phase)) => self.enter(now, phase),
            (State::Transition { was_contradicted, .. }, Status::Changing) => {
                *was_contradicted = false;
                self.hide_overdue_phase(now);
            }
            (State::Busy { .. }, Status::Changing) => self.hide_overdue_phase(now),
            (_, Status::Changing) => self.state = State::Busy { since: now, shown: self.phase() },
        }
    }

    fn enter(&mut self, now: Instant, phase: Phase) {
        let since = self.changing_since().filter(|_| self.phase() == Some(phase)).unwrap_or(now);
        self.state = match phase {
            Phase::Standby => State::Standby,
            Phase::On => State::On,
            _ => State::Transition { on: phase.is_powered(), since, was_contradicted: false },
        };
    }

    /// Gives up on a power frame if its time has run out with no reading.
    fn lapse(&mut self, now: Instant) -> Option<Verdict> {
        let State::Switching(switch) = self.state else { return None };
        if now < switch.until {
            return None;
        }
        match (switch.shown, switch.changing_since, switch.refusing_since) {
            (Some(phase), Some(_), _) if phase.is_transition() => self.enter(now, phase),
            (shown, Some(since), _) => self.state = State::Busy { since, shown },
            (shown, None, Some(since)) => self.state = State::Unreadable { since, shown },
            (Some(phase), None, None) => self.enter(now, phase),
            (None, None, None) => self.state = State::Unknown,
        }
        Some(Verdict::Unmoved)
    }

    fn hide_overdue_phase(&mut self, now: Instant) {
        let is_overdue = self.is_overdue(now);
        match &mut self.state {
            _ if !is_overdue => {}
            State::Switching(Switch { shown, .. })
            | State::Busy { shown, .. }
            | State::Unreadable { shown, .. } => *shown = None,
            State::Transition { since, .. } => {
                self.state = State::Busy { since: *since, shown: None }
            }
            State::Unknown | State::Standby | State::On => {}
        }
    }

    fn is_overdue(&self, now: Instant) -> bool {
        match (self.changing_since(), self.refusing_since()) {
            (Some(since), _) => now >= since + TRANSITION_LIMIT,
            (None, Some(since)) => now >= since + REFUSAL_LIMIT,
            (None, None) => false,
        }
    }

    fn changing_since(&self) -> Option<Instant> {
        match self.state {
            State::Switching(switch) => switch.changing_since,
            State::Transition { since, .. } | State::Busy { since, .. } => Some(since),
            _ => None,
        }
    }

    fn refusing_since(&self) -> Option<Instant> {
        match self.state {
            State::Switching(switch) => switch.refusing_since,
            State::Unreadable { since, .. } => Some(since),
            _ => None,
        }
    }
}
