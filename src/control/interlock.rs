//! The power-busy interlock for settings and keys. `power` has the rule for power commands.

use crate::drivers::Effect;
use crate::model::common::KEY;
use crate::model::{Access, Action, Command, Phase, Property};

/// The rows of the interlock table.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum CommandClass {
    /// `is_key` for a key of the remote, which is pressed as often as it is asked for.
    Power {
        on: bool,
        is_key: bool,
    },
    Setting {
        in_standby: bool,
    },
    /// A key press or a relative step, which would be a surprise if it came late or twice.
    Momentary {
        in_standby: bool,
    },
}

/// The columns: the phase as the interlock sees it, which runs ahead of the phase that is shown.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum InterlockState {
    In(Phase),
    /// Not read yet, or busy in a direction that we do not know.
    Unknown,
    /// It does not answer, and only a power-on may wake it.
    Away,
    /// Unknown or busy for too long. Commands go out, and the device is left to refuse them.
    Unguarded,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum InterlockDecision {
    Send,
    Hold,
    /// Wait a moment for a power-on to arrive, since a scene sends its commands in any order.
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

    /// The direction of a power command.
    pub fn power(self) -> Option<bool> {
        if let Self::Power { on, .. } = self { Some(on) } else { None }
    }
}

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

/// Why a command that needs the device on was rejected.
pub fn rejection_message(key: &str, interlock_state: InterlockState) -> String {
    let (condition, advice) = match interlock_state {
        InterlockState::In(Phase::Standby) | InterlockState::Away => {
            ("is in standby", "Switch it on first")
        }
        InterlockState::In(Phase::Cooling) => ("is cooling down", "Switch it on first"),
        InterlockState::In(Phase::Warming) => {
            ("is warming up", "Send it again once the phase is on")
        }
        _ => ("is busy, or has not given its status yet", "Send it again in a moment"),
    };
    format!("The device {condition}, so {key} was not sent. {advice}.")
}
