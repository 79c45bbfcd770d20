//! The timing rules of a protocol. A driver only states them, and `control` enforces them.

use std::time::Duration;

use crate::model::Phase;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Timing {
    pub reply_timeout: Duration,
    /// The least time from a reply to the next request.
    pub command_gap: Duration,
    /// How long after a power command the device may still report its old phase.
    pub power_lag: Duration,
    pub standby: Standby,
    /// How long a warm-up takes where the device does not say. At most 100 s.
    pub warm_up: Duration,
    /// The same for cooling.
    pub cool_down: Duration,
    /// Silence after a power-off is cooling for all of `cool_down`, and not standby at once.
    pub cools_silently: bool,
    /// The protocol has words for warming and cooling. Without them, those last `warm_up` and
    /// `cool_down` from any change of the power, whatever the status says.
    pub reports_transitions: bool,
    /// The least time between status queries in a transition.
    pub transition_gap: Duration,
    /// How long nothing is sent once it is seen to start, whatever has started it.
    pub silence_at_start: Duration,
    /// The same once it is seen to go off.
    pub silence_at_stop: Duration,
    /// How long after it is found in standby it may be asked for more than its status. `None` is never.
    pub standby_queries_after: Option<Duration>,
    /// The default of `poll.standby`, where the usual polling does harm.
    pub standby_poll: Option<Duration>,
    /// How long to wait after a refused login. Wrong passwords in quick succession can lock a device up.
    pub login_retry: Duration,
    pub link_use: LinkUse,
}

impl Default for Timing {
    fn default() -> Self {
        Self::USUAL
    }
}

impl Timing {
    /// What a protocol has unless it says otherwise.
    pub const USUAL: Self = Self {
        reply_timeout: Duration::from_secs(2),
        command_gap: Duration::ZERO,
        power_lag: Duration::from_secs(30),
        standby: Standby::Answers,
        warm_up: Duration::from_mins(1),
        cool_down: Duration::from_mins(1),
        cools_silently: false,
        reports_transitions: true,
        transition_gap: Duration::ZERO,
        silence_at_start: Duration::ZERO,
        silence_at_stop: Duration::ZERO,
        standby_queries_after: Some(Duration::ZERO),
        standby_poll: None,
        login_retry: Duration::from_secs(30),
        link_use: LinkUse::Held,
    };

    /// How long a device is left alone once it is seen in `phase`, if it was `last` seen in another.
    pub fn silence(&self, last: Option<Phase>, phase: Phase) -> Duration {
        match phase {
            _ if last == Some(phase) => Duration::ZERO,
            Phase::Warming => self.silence_at_start,
            Phase::Cooling => self.silence_at_stop,
            Phase::Standby if last.is_some_and(Phase::is_powered) => self.silence_at_stop,
            Phase::Standby | Phase::On => Duration::ZERO,
        }
    }

    /// How long it takes to switch on, or off.
    pub fn transition(&self, on: bool) -> Duration {
        if on { self.warm_up } else { self.cool_down }
    }
}

/// What a device does in standby.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Standby {
    Answers,
    /// Its link opens, and it answers no query.
    Silent,
    /// It leaves the network, or loses its mains.
    Unreachable,
}

impl Standby {
    pub const ALL: [Self; 3] = [Self::Answers, Self::Silent, Self::Unreachable];

    pub fn label(self) -> &'static str {
        match self {
            Self::Answers => "answers",
            Self::Silent => "silent",
            Self::Unreachable => "unreachable",
        }
    }
}

/// How long a link is kept once it is open.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum LinkUse {
    Held,
    /// While there is something to send, since the device may serve one controller at a time.
    WhileBusy,
    /// For one exchange, since other devices share the port.
    InTurn,
}
