//! Defines a protocol's timing rules, which a driver states and `control` enforces.

use std::time::Duration;

use crate::model::Phase;

/// The time-outs, pauses and power behaviour of a protocol. The config can override some of them.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Timing {
    pub link: LinkTiming,
    pub transition: TransitionTiming,
    pub standby: StandbyTiming,
}

/// The rules for every request.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct LinkTiming {
    pub reply_timeout: Duration,
    /// The minimum time from a reply to the next request.
    pub command_gap: Duration,
    /// The same after a command, for a device that needs longer to carry one out.
    pub gap_after_command: Duration,
    /// The minimum time from opening one link to opening the next.
    pub reconnect_gap: Duration,
    /// The default for `poll.status` in the config, if the usual rate is too fast for the device.
    pub poll: Option<Duration>,
    /// How long to wait after a refused login, since rapid wrong passwords can lock a device up.
    pub login_retry: Duration,
    pub usage: LinkUse,
}

/// The rules for warming up and cooling down.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct TransitionTiming {
    /// How long after a power command the device may still report its old phase.
    pub power_lag: Duration,
    /// How long a warm-up is assumed to take if the device does not report its end. A driver's
    /// default is at most 100 s.
    pub warm_up: Duration,
    /// How long cooling is assumed to take if the device does not report its end.
    pub cool_down: Duration,
    /// A device that stops answering after a power-off counts as cooling for all of `cool_down`,
    /// and not as being in standby at once.
    pub cools_silently: bool,
    /// Every device of the protocol reports warming and cooling. If not, those phases last `warm_up`
    /// and `cool_down` from any change of power, unless an [`super::Update::Exact`] status ends them.
    pub is_reported: bool,
    /// The minimum time between status queries while the device warms up or cools down.
    pub status_gap: Duration,
    /// How long to send nothing once the device is seen to start, even if its remote started it.
    pub quiet_at_start: Duration,
    /// How long to send nothing once the device is seen to switch off, even by its remote.
    pub quiet_at_stop: Duration,
}

/// The rules for a device in standby.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct StandbyTiming {
    pub behaviour: Standby,
    /// How long the device must have been seen in standby before it gets any query but the status
    /// query. `None` means never.
    pub queries_after: Option<Duration>,
    /// The default for `poll.standby` in the config, if polling at the usual rate harms standby.
    pub poll: Option<Duration>,
}

impl Default for Timing {
    fn default() -> Self {
        Self::DEFAULT
    }
}

impl Default for LinkTiming {
    fn default() -> Self {
        Timing::DEFAULT.link
    }
}

impl Timing {
    /// The defaults, which each protocol overrides where it differs.
    pub const DEFAULT: Self = Self {
        link: LinkTiming {
            reply_timeout: Duration::from_secs(2),
            command_gap: Duration::ZERO,
            gap_after_command: Duration::ZERO,
            reconnect_gap: Duration::ZERO,
            poll: None,
            login_retry: Duration::from_secs(30),
            usage: LinkUse::KeepOpen,
        },
        transition: TransitionTiming {
            power_lag: Duration::from_secs(30),
            warm_up: Duration::from_mins(1),
            cool_down: Duration::from_mins(1),
            cools_silently: false,
            is_reported: true,
            status_gap: Duration::ZERO,
            quiet_at_start: Duration::ZERO,
            quiet_at_stop: Duration::ZERO,
        },
        standby: StandbyTiming {
            behaviour: Standby::Answers,
            queries_after: Some(Duration::ZERO),
            poll: None,
        },
    };
}

impl TransitionTiming {
    /// How long to send nothing to a device whose phase has gone from `last` to `phase`.
    pub fn quiet_period(&self, last: Option<Phase>, phase: Phase) -> Duration {
        match phase {
            _ if last == Some(phase) => Duration::ZERO,
            Phase::Warming => self.quiet_at_start,
            Phase::Cooling => self.quiet_at_stop,
            Phase::Standby if last.is_some_and(Phase::is_powered) => self.quiet_at_stop,
            Phase::Standby | Phase::On => Duration::ZERO,
        }
    }

    /// The assumed length of the warm-up if `on`, and otherwise of the cool-down.
    pub fn time(&self, on: bool) -> Duration {
        if on { self.warm_up } else { self.cool_down }
    }
}

/// How a device responds to the bridge while it is in standby.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Standby {
    Answers,
    /// The link opens, but the device answers no query.
    Silent,
    /// No link opens, because the device leaves the network or loses mains power.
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

/// How long the bridge keeps a link to a device once it is open.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum LinkUse {
    /// Keep the link open between requests.
    KeepOpen,
    /// Release the link when idle, since the device may serve only one controller at a time.
    WhileBusy,
    /// Release the link after each reply, since the other devices of a daisy chain share the port.
    PerRequest,
}
