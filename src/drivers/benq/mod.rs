//! This driver speaks BenQ's text protocol, on a serial line or the projector's network port.
//!
//! A request looks like `*pow=?#`, and its reply like `*POW=ON#`. Models differ in their framing
//! and in whether they echo the request.

mod matcher;
mod models;
mod profile;
mod properties;
mod stepper;
#[cfg(test)]
mod tests;
mod tokenizer;

use std::time::Duration;

use self::matcher::{MatchedReply, ReplyMatcher};
use self::profile::Profile;
use self::properties::{ITEMS, Item, PICTURE_SETTINGS, ValueFormat};
use self::stepper::LevelStepper;
use self::tokenizer::ErrorReply;
use super::item::readable;
use super::{
    Driver, Effect, InvalidOption, LinkEvent, LinkTiming, Options, Progress, PropertyTable,
    Protocol, Query, Refusal, Reply, Request, StandbyTiming, Status, Timing, TransitionTiming,
    UNSUPPORTED_COMMAND, Update, repeats,
};
use crate::model::common::{INPUT, PICTURE_MODE, PICTURE_MUTE};
use crate::model::{Action, Command, Key, Kind, RecordedExchange, RestoredState, Value};
use crate::util::parity::Parity;

pub const PROTOCOL: Protocol = Protocol {
    name: "benq",
    manufacturer: Some("BenQ"),
    tcp_port: Some(8000),
    search: None,
    baud: Some(115_200),
    other_bauds: &[9600, 19_200, 38_400, 57_600, 14_400, 4800, 2400],
    parity: Parity::None,
    // BenQ's manuals give no times, so these are the slower of those that other clients use.
    timing: Timing {
        link: LinkTiming {
            reply_timeout: Duration::from_secs(5),
            command_gap: Duration::from_millis(200),
            ..Timing::DEFAULT.link
        },
        transition: TransitionTiming {
            // A W5700 still reports that it is on for 13 s after a power-off.
            power_lag: Duration::from_secs(20),
            warm_up: Duration::from_secs(100),
            cool_down: Duration::from_secs(100),
            is_reported: false,
            status_gap: Duration::from_secs(5),
            ..Timing::DEFAULT.transition
        },
        standby: StandbyTiming {
            // In standby most queries are refused or answered wrongly, and each one makes a W700 click.
            queries_after: None,
            poll: Some(Duration::from_secs(10)),
            ..Timing::DEFAULT.standby
        },
    },
    option_keys: &[],
    has_handshake: false,
    daisy_chains: false,
    network_advice: "Check its address and mains power, and that Network Standby is on in its \
                     menu. If it has PJLink, that may work better.",
    serial_advice: "Check its mains power, that the baud rate is the one in its menu, and the \
                    cable: some models need a crossed one and some a straight one.",
    build,
    format_trace: |bytes| bytes.escape_ascii().to_string(),
    anonymise,
};

/// A W4100i refuses a power-on for a few seconds after a power query.
const PAUSE_BEFORE_SECOND_ON: Duration = Duration::from_secs(6);

struct BenQ {
    profile: Profile,
    matcher: ReplyMatcher,
    pending: Option<PendingRequest>,
    /// The projector acknowledged a power-off and has reported ON ever since, so the next power-off
    /// may have to be sent twice.
    has_ignored_off: bool,
    /// The numeric settings that the projector will not set directly, but only by `+` and `-`.
    step_only_levels: Vec<Key>,
    /// The last request that set a level to a number got no reply.
    has_ignored_number: bool,
}

struct PendingRequest {
    kind: RequestKind,
    /// The request is being sent for the second time.
    is_repeat: bool,
}

enum RequestKind {
    Read(&'static Item),
    Write(&'static Item),
    /// A key or a step, with the number of repeats still to send. It is never resent after a lost
    /// reply, since the projector may have acted on it.
    Press(u64),
    /// Sets a level to this number in one request.
    SetLevel(&'static Item, i64),
    /// Reaches a level with `+` and `-`, where it cannot be set to a number.
    StepToLevel(&'static Item, LevelStepper),
    PowerOn,
    /// A power-on was refused with `Block item`, and the driver is waiting to send it again.
    PauseAfterBlockedOn,
    PowerOff,
    /// The first of two power-offs in quick succession, which some units need.
    FirstPowerOff,
    /// Asks for the power state after `FirstPowerOff`. If still on, the power-off is sent again.
    CheckPowerOff,
}

fn build(options: &Options) -> Result<Box<dyn Driver>, InvalidOption> {
    Ok(Box::new(BenQ {
        profile: Profile::new(options)?,
        pending: None,
        matcher: ReplyMatcher::default(),
        has_ignored_off: false,
        step_only_levels: Vec::new(),
        has_ignored_number: false,
    }))
}

impl Driver for BenQ {
    fn table(&self) -> PropertyTable {
        self.profile.table()
    }

    fn queries(&self) -> Vec<Query> {
        ITEMS.iter().filter_map(Item::query).collect()
    }

    fn restore(&mut self, restored: &RestoredState) {
        self.profile.restore(restored);
    }

    fn begin(&mut self, request: Request<'_>) -> Result<Vec<u8>, String> {
        let (request, kind) = match request {
            Request::Query(index) => {
                let item = readable(ITEMS).nth(index).ok_or(UNSUPPORTED_COMMAND)?;
                (format!("{}=?", item.command), RequestKind::Read(item))
            }
            Request::Command(command) => self.encode(command)?,
        };
        self.set_next_request(request, kind, false);
        Ok(self.resume())
    }

    fn resume(&mut self) -> Vec<u8> {
        self.matcher.frame()
    }

    fn handle(&mut self, event: LinkEvent<'_>) -> Progress {
        match event {
            LinkEvent::Received(bytes) => return self.receive(bytes),
            LinkEvent::Idle => return self.line_idle(),
            LinkEvent::TimedOut => self.timed_out(),
            LinkEvent::Closed | LinkEvent::Opened | LinkEvent::Unsolicited(_) => {}
        }
        Progress::Waiting
    }

    fn is_ambiguous(&self, _query: usize, reply: &Reply) -> bool {
        matches!(reply, Reply::Refused(..))
            || *reply == Reply::Answered(vec![Update::Status(Status::NotOn)])
    }

    fn reply_timeout(&self, request: Request<'_>) -> Duration {
        let is_power_on =
            matches!(request, Request::Command(command) if command.power() == Some(true));
        // Allow for the pause after which a refused power-on is sent again.
        if is_power_on && !self.matcher.expects_late_reply() {
            PAUSE_BEFORE_SECOND_ON
        } else {
            Duration::ZERO
        }
    }

    fn effect(&self, command: &Command) -> Effect {
        let usual = Effect { may_need_repeat: command.power() == Some(false), ..Effect::default() };
        match command.key {
            key if key == INPUT.key => {
                Effect { also_changes: &[PICTURE_MUTE.key, PICTURE_MODE.key], ..usual }
            }
            key if key == PICTURE_MODE.key => {
                Effect { also_changes: PICTURE_SETTINGS, goes_first: true, ..usual }
            }
            _ if command.action == Action::Press => {
                Effect { also_changes: PICTURE_SETTINGS, ..usual }
            }
            _ => usual,
        }
    }
}

impl BenQ {
    fn receive(&mut self, bytes: &[u8]) -> Progress {
        if self.is_pausing() {
            return Progress::MayEnd(PAUSE_BEFORE_SECOND_ON);
        }
        match self.matcher.receive(bytes) {
            Some(reply) => self.handle_reply(reply),
            None => self.matcher.idle_timeout().map_or(Progress::Waiting, Progress::MayEnd),
        }
    }

    fn line_idle(&mut self) -> Progress {
        if self.is_pausing() {
            return self.set_next_request("pow=on".to_owned(), RequestKind::PowerOn, true);
        }
        self.matcher.line_idle().map_or(Progress::Waiting, |reply| self.handle_reply(reply))
    }

    fn timed_out(&mut self) {
        self.matcher.timed_out();
        // Use `+` and `-` only after two direct sets in a row time out: one may be a lost reply.
        if let Some(PendingRequest { kind: RequestKind::SetLevel(item, _), .. }) =
            self.pending.take()
            && std::mem::replace(&mut self.has_ignored_number, true)
        {
            self.step_only_levels.push(item.key());
        }
    }

    /// Encodes a command in lower case, so that its echo differs from the upper-case reply.
    fn encode(&self, command: &Command) -> Result<(String, RequestKind), String> {
        let word = |on: bool| if on { "on" } else { "off" };
        if let Some(on) = command.power() {
            let off = if self.has_ignored_off {
                RequestKind::FirstPowerOff
            } else {
                RequestKind::PowerOff
            };
            return Ok((format!("pow={}", word(on)), if on { RequestKind::PowerOn } else { off }));
        }
        let item =
            ITEMS.iter().find(|item| item.key() == command.key).ok_or(UNSUPPORTED_COMMAND)?;
        let request = |value: &str| format!("{}={value}", item.command);
        let choice = |name: &str| self.profile.word(item.key(), name).ok_or(UNSUPPORTED_COMMAND);
        Ok(match (item.format, &command.action) {
            (ValueFormat::Switch, &Action::Set(Value::Switch(on))) => {
                (request(word(on)), RequestKind::Write(item))
            }
            (ValueFormat::Choice(_), Action::Set(Value::Text(name))) => {
                (request(choice(name)?), RequestKind::Write(item))
            }
            (ValueFormat::Keys(_), Action::Set(Value::Text(name))) => {
                (choice(name)?.to_owned(), RequestKind::Press(0))
            }
            (ValueFormat::Action, Action::Press) => {
                (item.command.to_owned(), RequestKind::Press(0))
            }
            (ValueFormat::Level(_), &Action::Step(steps)) => {
                (request(if steps > 0 { "+" } else { "-" }), RequestKind::Press(repeats(steps)?))
            }
            // Reach a negative level by steps: the projector might take the minus sign for a step.
            (ValueFormat::Level(_), &Action::Set(Value::Integer(level)))
                if level < 0 || self.step_only_levels.contains(&item.key()) =>
            {
                (request("?"), RequestKind::StepToLevel(item, LevelStepper::new(level)))
            }
            (ValueFormat::Level(_), &Action::Set(Value::Integer(level))) => {
                (request(&level.to_string()), RequestKind::SetLevel(item, level))
            }
            _ => return Err(UNSUPPORTED_COMMAND.to_owned()),
        })
    }

    fn handle_reply(&mut self, reply: MatchedReply) -> Progress {
        let Some(pending) = self.pending.take() else { return Progress::Waiting };
        match reply {
            MatchedReply::Value(value) => self.handle_value(pending.kind, &value),
            MatchedReply::Refused(error) => self.handle_refusal(pending, error),
        }
    }

    fn handle_value(&mut self, kind: RequestKind, value: &str) -> Progress {
        let says_on = value.eq_ignore_ascii_case("on");
        let (request, kind) = match kind {
            RequestKind::Read(item) => {
                self.has_ignored_off &= says_on || !item.is_status();
                return Progress::Done(Reply::Answered(self.profile.read(item, value)));
            }
            RequestKind::Press(repeats @ 1..) => {
                (self.matcher.request().to_owned(), RequestKind::Press(repeats - 1))
            }
            RequestKind::StepToLevel(item, mut stepper) => {
                if !stepper.advance(value) {
                    return done();
                }
                (
                    format!("{}={}", item.command, stepper.next_value()),
                    RequestKind::StepToLevel(item, stepper),
                )
            }
            RequestKind::FirstPowerOff => ("pow=?".to_owned(), RequestKind::CheckPowerOff),
            RequestKind::CheckPowerOff if says_on => ("pow=off".to_owned(), RequestKind::PowerOff),
            RequestKind::PowerOn | RequestKind::PowerOff | RequestKind::CheckPowerOff => {
                self.has_ignored_off = matches!(kind, RequestKind::PowerOff);
                return done();
            }
            RequestKind::SetLevel(..) => {
                self.has_ignored_number = false;
                return done();
            }
            RequestKind::Write(_) | RequestKind::Press(0) | RequestKind::PauseAfterBlockedOn => {
                return done();
            }
        };
        self.set_next_request(request, kind, false)
    }

    fn handle_refusal(&mut self, pending: PendingRequest, error: ErrorReply) -> Progress {
        let PendingRequest { kind, is_repeat } = pending;
        let refusal = match (kind, error) {
            (
                RequestKind::SetLevel(item, level),
                ErrorReply::IllegalFormat | ErrorReply::UnsupportedItem,
            ) => {
                self.step_only_levels.push(item.key());
                let kind = RequestKind::StepToLevel(item, LevelStepper::new(level));
                return self.set_next_request(format!("{}=?", item.command), kind, false);
            }
            // Send the request once more: `Illegal format` may only mean that it was corrupted.
            (kind @ (RequestKind::Read(_) | RequestKind::Write(_)), ErrorReply::IllegalFormat)
                if !is_repeat =>
            {
                return self.set_next_request(self.matcher.request().to_owned(), kind, true);
            }
            (RequestKind::PowerOn, ErrorReply::BlockItem) if !is_repeat => {
                self.pending =
                    Some(PendingRequest { kind: RequestKind::PauseAfterBlockedOn, is_repeat });
                return Progress::MayEnd(PAUSE_BEFORE_SECOND_ON);
            }
            (RequestKind::Read(item), ErrorReply::BlockItem) if item.is_status() => {
                self.has_ignored_off = false;
                self.profile.note_not_on();
                return Progress::Done(Reply::Answered(vec![Update::Status(Status::NotOn)]));
            }
            (RequestKind::CheckPowerOff, _) => return done(),
            (RequestKind::Read(item), _) if item.is_status() => Refusal::NotNow,
            (RequestKind::Read(_), ErrorReply::BlockItem) => Refusal::NotNow,
            // Any refusal of a power command counts as busy: in low-power standby the projector's
            // choice of error is not reliable.
            (_, ErrorReply::BlockItem)
            | (RequestKind::PowerOn | RequestKind::PowerOff | RequestKind::FirstPowerOff, _) => {
                Refusal::Busy
            }
            (RequestKind::Write(item), ErrorReply::UnsupportedItem)
                if item.property.kind == Kind::Switch =>
            {
                Refusal::NoControl
            }
            _ => Refusal::Unsupported,
        };
        let reason = match error {
            ErrorReply::IllegalFormat => "it does not understand this (Illegal format)",
            ErrorReply::UnsupportedItem => "it does not have this (Unsupported item)",
            ErrorReply::BlockItem => "it cannot do that now, or without a signal (Block item)",
        };
        Progress::Done(Reply::Refused(refusal, reason.to_owned()))
    }

    fn set_next_request(
        &mut self,
        request: String,
        kind: RequestKind,
        is_repeat: bool,
    ) -> Progress {
        self.matcher.start_request(request);
        self.pending = Some(PendingRequest { kind, is_repeat });
        Progress::Continue
    }

    fn is_pausing(&self) -> bool {
        matches!(self.pending, Some(PendingRequest { kind: RequestKind::PauseAfterBlockedOn, .. }))
    }
}

fn done() -> Progress {
    Progress::Done(Reply::Answered(Vec::new()))
}

/// Masks the MAC address, the only identifying value that this driver reads.
#[expect(clippy::unnecessary_wraps, reason = "the signature of every protocol")]
fn anonymise(RecordedExchange { request, reply }: RecordedExchange) -> Option<RecordedExchange> {
    let mask = |piece: &[u8]| {
        let text = String::from_utf8_lossy(piece).replace('\0', "");
        match text.split_once('=') {
            Some((head, value))
                if head.to_lowercase().ends_with("macaddr") && value.contains(char::is_numeric) =>
            {
                format!("{head}=00:00:00:00:00:00#").into_bytes()
            }
            _ => piece.to_vec(),
        }
    };
    let pieces = reply.split_inclusive(|byte| matches!(byte, b'#' | b'\r' | b'\n'));
    Some(RecordedExchange { request, reply: pieces.flat_map(mask).collect() })
}
