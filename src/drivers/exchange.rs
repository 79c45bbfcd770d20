//! What goes into one exchange with a device, and what comes out.

use std::time::Duration;

use crate::model::common::{FAULTS, PROBLEM};
use crate::model::{Command, Key, Phase, Range, Value};

/// Why a driver cannot encode a command.
pub const NO_SUCH_FORM: &str = "The protocol has no such form of this command.";

/// How many more times than once a request is sent, where it can only make one step.
pub fn repeats(steps: i64) -> Result<u64, String> {
    const MAX_STEPS: u64 = 100;
    let repeats = steps.unsigned_abs().checked_sub(1).filter(|repeats| *repeats < MAX_STEPS);
    repeats.ok_or_else(|| format!("Step by {MAX_STEPS} at most."))
}

#[derive(Debug, Clone, Copy)]
pub enum Request<'a> {
    /// An index into [`super::Driver::queries`].
    Query(usize),
    Command(&'a Command),
}

#[derive(Debug, PartialEq)]
pub enum Progress {
    Waiting,
    /// Send this at once on the same link, as a login needs, and go on receiving.
    Send(Vec<u8>),
    /// A request was answered, and [`super::Driver::resume`] has the exchange's next one.
    Continue,
    /// The reply does not say how long it is. If nothing more comes for this long, or before its
    /// time is up, [`super::Driver::line_idle`] is asked.
    MayEnd(Duration),
    Done(Reply),
    /// The request has not been carried out, and may be on a new link.
    Redial,
    /// The device will not let us in. With the reason, as the end of "The device is offline: ...".
    Denied(String),
}

/// Any reply, a refusal included, proves that the device is alive.
#[derive(Debug, Clone, PartialEq)]
pub enum Reply {
    Answered(Vec<Update>),
    /// With the reason in words, as the end of "The device refused: ...".
    Refused(Refusal, String),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Refusal {
    /// The device lacks the request, or its parameter. Asking again will not help.
    Never,
    /// It has no such control, whatever the value.
    NoControl,
    /// It lacks the request, or does in its present state, and does not say which. For a query
    /// that has once worked, this means "not now", and so does silence.
    Unclear,
    /// It could not be done in the device's present state.
    NotNow,
    /// It will be taken once the device has finished what it is doing.
    Busy,
    /// It has a fault, which reading `problem` may explain.
    Fault,
}

/// One thing that a reply says.
#[derive(Debug, Clone, PartialEq)]
pub enum Update {
    Status(Status),
    /// `None` where the device has the property but no value for it now.
    Reading(Key, Option<Value>),
    /// This query does not report the property on this device, though another may.
    Unreported(Key),
    /// The device has no such thing, to read or to set.
    Missing(Key),
    /// The device cannot set this, though it may report it.
    NoControl(Key),
    Range(Key, Range),
    /// These are on the move, so read them again shortly.
    Unsettled(&'static [Key]),
    /// It will say more in answer to this query later, as when it is on.
    Incomplete,
    /// The driver has learnt something that changes its table.
    TableChanged,
    /// Another device has taken the place of the one that we knew.
    Replaced,
    /// Text for the `reply` field of the command's result.
    ReplyText(String),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Status {
    In(Phase),
    /// In standby or cooling for lack of a signal. It lights up again by itself, unless switched off.
    Dozing(Phase),
    /// Between phases, and the protocol does not say which way.
    Changing,
    /// It says that it is not on, as it also may in a transition.
    NotOn,
    /// A code that the manual lacks, or "not now". Either may be a transition.
    Unclear,
}

/// What follows from sending a command.
#[derive(Debug, Clone, Default, PartialEq)]
#[expect(clippy::struct_excessive_bools, reason = "they are independent of each other")]
pub struct Effect {
    /// It switches the device on or off, and so falls under the interlock whatever its key.
    pub power: Option<bool>,
    /// The device may ask on its screen whether it should switch, and stay as it is meanwhile.
    pub may_ask_first: bool,
    /// Some devices acknowledge it and stay as they are, and take it the second time.
    pub may_need_repeat: bool,
    /// The protocol asks for this much silence afterwards. After a power frame, only the status is
    /// asked from then until the transition is over.
    pub silence: Duration,
    /// A device that dozes takes it, and may wake by it.
    pub ends_doze: bool,
    /// Other properties that it may change.
    pub touches: &'static [Key],
    /// It resets some of those, so it goes ahead of the settings that came with it.
    pub goes_first: bool,
    /// Its property gets there in its own time, and perhaps not exactly.
    pub is_gradual: bool,
    /// How far the number that is read back may be from the one that was set.
    pub tolerance: u64,
    /// It starts a movement, which this command must end within this time.
    pub stop: Option<(Command, Duration)>,
}

impl Progress {
    /// More of the same reply may follow.
    pub fn is_open(&self) -> bool {
        matches!(self, Self::Waiting | Self::MayEnd(_))
    }
}

impl Update {
    pub fn status(&self) -> Option<Status> {
        if let Self::Status(status) = self { Some(*status) } else { None }
    }

    /// The property that it is about.
    pub fn key(&self) -> Option<Key> {
        match self {
            Self::Reading(key, _)
            | Self::Unreported(key)
            | Self::Missing(key)
            | Self::Range(key, _) => Some(key),
            _ => None,
        }
    }

    pub fn value(key: Key, value: Value) -> Self {
        Self::Reading(key, Some(value))
    }

    pub fn switch(key: Key, on: bool) -> Self {
        Self::value(key, Value::Switch(on))
    }

    pub fn integer(key: Key, number: impl Into<i64>) -> Self {
        Self::value(key, Value::Integer(number.into()))
    }

    /// `problem` and `faults`, from the names of what is wrong.
    pub fn faults(names: &[impl AsRef<str>]) -> Vec<Self> {
        let names: Vec<&str> = names.iter().map(AsRef::as_ref).collect();
        // An empty payload would clear the retained topic, which means unknown.
        let text = if names.is_empty() { "OK".to_owned() } else { names.join(", ") };
        vec![
            Self::switch(PROBLEM.key, !names.is_empty()),
            Self::value(FAULTS.key, Value::text(text)),
        ]
    }
}
