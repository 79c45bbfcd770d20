//! The interlock decides whether a setting, key or step may be sent in the current phase. Power
//! commands have their own rules, in `power`.

use crate::drivers::Effect;
use crate::model::common::KEY;
use crate::model::{Access, Action, Command, Phase, Property};

/// The kind of a command, as far as the interlock cares. `in_standby` means that the device accepts
/// the command in standby.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum CommandClass {
    /// `is_key` marks a power key of the remote, which is sent once for each press.
    Power {
        on: bool,
        is_key: bool,
    },
    Setting {
        in_standby: bool,
    },
    /// A key press or a step. It is never held, since running late would surprise the user.
    Momentary {
        in_standby: bool,
    },
}

/// The device's state as the interlock sees it. It changes as soon as a power frame is written, and
/// so can be ahead of the published phase.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum InterlockState {
    In(Phase),
    /// The status has not been read yet, or the device is switching in an unknown direction.
    Unknown,
    /// The device does not answer, and only a power-on may wake it.
    Away,
    /// The device reports a fault, or has been unreadable or busy for too long. Commands are sent,
    /// and the device is left to refuse them.
    Unguarded,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum InterlockDecision {
    Send,
    Hold,
    /// Wait a moment for a power-on, since an automation may send its commands in any order.
    AwaitPowerOn,
    Reject,
}

impl CommandClass {
    pub fn of(property: &Property, command: &Command, effect: &Effect) -> Self {
        let (in_standby, is_key) = (property.writable_in_standby, property.key == KEY.key);
        match (effect.power, &command.action, property.access) {
            (Some(on), ..) if is_key || command.power().is_some() => Self::Power { on, is_key },
            (_, Action::Step(_), _) | (.., Access::Momentary) => Self::Momentary { in_standby },
            _ => Self::Setting { in_standby },
        }
    }

    /// For a power command, whether it switches on.
    pub fn power(self) -> Option<bool> {
        if let Self::Power { on, .. } = self { Some(on) } else { None }
    }
}

/// Decides what to do with a setting or key. `is_on_wanted` means that a power-on is queued.
pub fn decide(
    class: CommandClass,
    interlock_state: InterlockState,
    is_on_wanted: bool,
) -> InterlockDecision {
    use CommandClass::{Momentary, Setting};
    use Phase::{Cooling, On, Standby};

    match (class, interlock_state) {
        (_, InterlockState::In(On) | InterlockState::Unguarded)
        | (
            Setting { in_standby: true } | Momentary { in_standby: true },
            InterlockState::In(Standby),
        ) => InterlockDecision::Send,
        (Momentary { .. }, _) => InterlockDecision::Reject,
        (Setting { in_standby: false }, InterlockState::In(Standby | Cooling))
        | (_, InterlockState::Away)
            if !is_on_wanted =>
        {
            InterlockDecision::AwaitPowerOn
        }
        _ => InterlockDecision::Hold,
    }
}

/// Tells the user why a command that needs the device on was rejected.
pub fn rejection_message(
    key: &str,
    class: CommandClass,
    interlock_state: InterlockState,
) -> String {
    let (condition, advice) = match interlock_state {
        InterlockState::In(Phase::Standby) | InterlockState::Away => {
            ("is in standby", "Switch it on first")
        }
        InterlockState::In(Phase::Cooling)
            if class == (CommandClass::Momentary { in_standby: true }) =>
        {
            ("is cooling down", "Send it again once the phase is standby")
        }
        InterlockState::In(Phase::Cooling) => ("is cooling down", "Switch it on first"),
        InterlockState::In(Phase::Warming) => {
            ("is warming up", "Send it again once the phase is on")
        }
        _ => ("is busy, or has not given its status yet", "Send it again in a moment"),
    };
    format!("The device {condition}, so {key} was not sent. {advice}.")
}
