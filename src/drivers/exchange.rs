//! These types go into and out of an exchange: the requests and replies for one query or command.

use std::time::Duration;

use crate::model::common::{FAULTS, PROBLEM};
use crate::model::{Command, Key, Phase, Range, Value};

/// The error for a command that the driver's protocol cannot express.
pub const UNSUPPORTED_COMMAND: &str = "The protocol has no such form of this command.";

/// How many times to repeat a one-step request after the first, to move by `steps` in either
/// direction. Fails for no steps or too many.
pub fn repeats(steps: i64) -> Result<u64, String> {
    const MAX_STEPS: u64 = 100;
    let repeats = steps.unsigned_abs().checked_sub(1).filter(|repeats| *repeats < MAX_STEPS);
    repeats.ok_or_else(|| format!("Step by {MAX_STEPS} at most."))
}

/// What the bridge asks a driver to send.
#[derive(Debug, Clone, Copy)]
pub enum Request<'a> {
    /// An index into [`super::Driver::queries`].
    Query(usize),
    Command(&'a Command),
}

/// Something that has happened on the link, for [`super::Driver::handle`].
#[derive(Debug, Clone, Copy)]
pub enum LinkEvent<'a> {
    /// A new link has opened, and no byte has passed yet. A login starts again.
    Opened,
    /// Bytes arrived during an exchange. They may be any part of a reply, or several.
    Received(&'a [u8]),
    /// Bytes arrived while no reply was awaited, such as a greeting or an event.
    Unsolicited(&'a [u8]),
    /// The wait that [`Progress::MayEnd`] asked for has passed without another byte.
    Idle,
    /// The link closed while a reply was awaited, which is how some devices refuse a login.
    Closed,
    /// The exchange has ended without its reply. That reply may still arrive, and must not be taken
    /// for the reply to a later request.
    TimedOut,
}

/// The state of an exchange after the driver has seen more input, and so what the bridge does next.
#[derive(Debug, PartialEq)]
pub enum Progress {
    /// The reply is not complete yet, so keep receiving.
    Waiting,
    /// Send these bytes at once on the same link, as a login needs, and keep receiving.
    Send(Vec<u8>),
    /// One request was answered, and the exchange needs another from [`super::Driver::resume`].
    Continue,
    /// The reply may be complete, but only a pause can show that. The bridge reports
    /// [`LinkEvent::Idle`] after this long without a byte, or when the reply times out.
    MayEnd(Duration),
    /// The exchange is over.
    Done(Reply),
    /// The device has not carried the request out, so reconnect and try it again.
    Reconnect,
    /// The device refuses the login. The text completes "The device is offline: ...".
    Denied(String),
}

/// The device's answer to a whole exchange. Even a refusal proves that the device is online.
#[derive(Debug, Clone, PartialEq)]
pub enum Reply {
    /// The device accepted the request. A plain acknowledgement has no updates.
    Answered(Vec<Update>),
    /// The device refused the request. The text completes "The device refused: ...".
    Refused(Refusal, String),
}

/// Why a device refused a request, which decides whether the bridge tries it again.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Refusal {
    /// The device does not support the request or its value, so asking again will not help.
    Unsupported,
    /// The device cannot set this property to any value, so the bridge stops offering to set it.
    NoControl,
    /// The device does not say whether the request is unsupported or only impossible at present.
    /// For a query that has worked before, the bridge takes this, and silence too, as "not now".
    Unclear,
    /// The request is impossible in the device's present state.
    NotNow,
    /// The device is busy and will accept the request later, so a setting is held and resent.
    Busy,
    /// The device has a fault, so the bridge reads `problem` to find out which.
    Fault,
}

/// One piece of information from a reply or an event.
#[derive(Debug, Clone, PartialEq)]
pub enum Update {
    Status(Status),
    /// The status beside this would have shown warming or cooling, though not all of the protocol's
    /// do. So it ends a transition, whatever the timers say.
    Exact,
    /// A property's value. `None` if the device has the property but no value for it now.
    Reading(Key, Option<Value>),
    /// This query does not report the property on this device, though another may.
    Unreported(Key),
    /// The device does not have this property at all, to read or to set.
    Missing(Key),
    /// The device cannot set this property, though it may report it.
    NoControl(Key),
    /// The range of a numeric property on this device.
    Range(Key, Range),
    /// These properties may be changing, so read them again shortly.
    Unsettled(&'static [Key]),
    /// The answer is incomplete, so ask this query again later, such as once the device is on.
    Incomplete,
    /// The driver has learnt something that changes [`super::Driver::table`].
    TableChanged,
    /// A different unit answers now, so all that is known of the old one is void.
    Replaced,
    /// Text for the `reply` field of the command's result.
    ReplyText(String),
}

/// What a device reports about its power.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Status {
    In(Phase),
    /// The device is in standby or cooling because it has no signal. It lights up again by itself
    /// unless it is switched off.
    Dozing(Phase),
    /// The device is warming or cooling, and the protocol does not say which.
    Changing,
    /// The device says only that it is not on, which may mean standby or a transition.
    NotOn,
    /// The device gave an undocumented code, or said "not now". Either may mean a transition.
    Unclear,
}

/// The side effects of a command, which tell the bridge how to schedule and verify it.
#[derive(Debug, Clone, Default, PartialEq)]
#[expect(clippy::struct_excessive_bools, reason = "they are independent of each other")]
pub struct Effect {
    /// The command switches the device on (`true`) or off, as a power key does, so the interlock
    /// applies to it. A command for `power` itself need not set this.
    pub power: Option<bool>,
    /// The device may show a confirmation prompt, and keep its power state until that is answered.
    pub may_prompt: bool,
    /// Some devices acknowledge this power command but obey it only when it is sent again.
    pub may_need_repeat: bool,
    /// The device may still be carrying the command out when its time-out ends, so it is not sent
    /// again for lack of a reply.
    pub is_sent_once: bool,
    /// How long to send nothing after the command. After a power command, the bridge then sends
    /// only status queries until the transition is over.
    pub quiet_period: Duration,
    /// A device in [`Status::Dozing`] accepts the command, and may wake up because of it.
    pub ends_doze: bool,
    /// Other properties that the command may change, which the bridge then reads again.
    pub also_changes: &'static [Key],
    /// The command resets other settings, so it is sent before the settings that arrived with it.
    pub goes_first: bool,
    /// The property moves slowly and may stop near its target, as a lens does. So the value that is
    /// read back need not match.
    pub is_gradual: bool,
    /// How far the number that is read back may differ from the number that was set.
    pub tolerance: u64,
    /// For a command that starts a movement: the command that stops it, and the longest that the
    /// movement may run before the bridge sends that stop.
    pub stop: Option<(Command, Duration)>,
}

impl Update {
    pub fn status(&self) -> Option<Status> {
        if let Self::Status(status) = self { Some(*status) } else { None }
    }

    /// The property whose value or range this update gives, or says to be absent.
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

    /// The updates of `problem` and `faults` for these fault names. No names means all is well.
    pub fn faults(names: &[impl AsRef<str>]) -> Vec<Self> {
        let names: Vec<&str> = names.iter().map(AsRef::as_ref).collect();
        // Show "OK" for no faults: an empty payload clears the retained topic, meaning unknown.
        let text = if names.is_empty() { "OK".to_owned() } else { names.join(", ") };
        vec![
            Self::switch(PROBLEM.key, !names.is_empty()),
            Self::value(FAULTS.key, Value::text(text)),
        ]
    }
}
