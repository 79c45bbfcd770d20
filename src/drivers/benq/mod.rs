//! BenQ's text protocol, on a serial line or its network port.

mod climb;
mod listener;
mod models;
mod pieces;
mod profile;
mod properties;
#[cfg(test)]
mod tests;

use std::time::Duration;

use self::climb::Climb;
use self::listener::{Answer, Listener};
use self::pieces::Complaint;
use self::profile::Profile;
use self::properties::{ITEMS, Item, PICTURE, ValueFormat};
use super::item::readable;
use super::{
    BadOption, Driver, Effect, NO_SUCH_FORM, Options, Progress, PropertyTable, Protocol, Query,
    Refusal, Reply, Request, Status, Timing, Update, repeats,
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
    // No manual gives a time. These are the slower ones of the clients in use.
    timing: Timing {
        reply_timeout: Duration::from_secs(5),
        command_gap: Duration::from_millis(200),
        // A W5700 reads as on for 13 s after a power-off.
        power_lag: Duration::from_secs(20),
        warm_up: Duration::from_secs(100),
        cool_down: Duration::from_secs(100),
        reports_transitions: false,
        transition_gap: Duration::from_secs(5),
        // In standby most is blocked or misreported, and each request makes a W700 click.
        standby_queries_after: None,
        standby_poll: Some(Duration::from_secs(10)),
        ..Timing::USUAL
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

/// A W4100i blocks a power-on for a few seconds after a power query.
const PAUSE_BEFORE_SECOND_ON: Duration = Duration::from_secs(6);

struct BenQ {
    profile: Profile,
    listener: Listener,
    exchange: Option<Exchange>,
    /// It has acknowledged a power-off, and has said that it is on ever since.
    has_ignored_off: bool,
    /// The levels for which it has not taken a number.
    only_stepped: Vec<Key>,
    /// The last number that it was sent got no answer.
    has_ignored_number: bool,
}

struct Exchange {
    purpose: Purpose,
    /// The request is being made for the second time.
    is_repeat: bool,
}

enum Purpose {
    Read(&'static Item),
    Write(&'static Item),
    /// To be sent so many more times, and never again once its answer is lost.
    Press(u64),
    Level(&'static Item, i64),
    Climb(&'static Item, Climb),
    On,
    /// The power-on was blocked, and nothing is sent for a while.
    Pause,
    Off,
    /// The first of two power-offs in quick succession, which is what some units need.
    FirstOff,
    /// Whether the second is needed.
    CheckOff,
}

fn build(options: &Options) -> Result<Box<dyn Driver>, BadOption> {
    Ok(Box::new(BenQ {
        profile: Profile::new(options)?,
        exchange: None,
        listener: Listener::default(),
        has_ignored_off: false,
        only_stepped: Vec::new(),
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

    fn restore(&mut self, earlier: &RestoredState) {
        self.profile.restore(earlier);
    }

    fn begin(&mut self, request: Request<'_>) -> Result<Vec<u8>, String> {
        let (request, purpose) = match request {
            Request::Query(index) => {
                let item = readable(ITEMS).nth(index).ok_or(NO_SUCH_FORM)?;
                (format!("{}=?", item.command), Purpose::Read(item))
            }
            Request::Command(command) => self.encode(command)?,
        };
        self.go_on(request, purpose, false);
        Ok(self.resume())
    }

    fn resume(&mut self) -> Vec<u8> {
        self.listener.frame()
    }

    fn receive(&mut self, bytes: &[u8]) -> Progress {
        if self.is_pausing() {
            return Progress::MayEnd(PAUSE_BEFORE_SECOND_ON);
        }
        match self.listener.hear(bytes) {
            Some(answer) => self.follow(answer),
            None => self.listener.patience().map_or(Progress::Waiting, Progress::MayEnd),
        }
    }

    fn line_idle(&mut self) -> Progress {
        if self.is_pausing() {
            return self.go_on("pow=on".to_owned(), Purpose::On, true);
        }
        self.listener.settle().map_or(Progress::Waiting, |answer| self.follow(answer))
    }

    fn is_ambiguous(&self, _query: usize, reply: &Reply) -> bool {
        matches!(reply, Reply::Refused(..))
            || *reply == Reply::Answered(vec![Update::Status(Status::NotOn)])
    }

    fn reply_timeout(&self, request: Request<'_>) -> Duration {
        let is_on = matches!(request, Request::Command(command) if command.power() == Some(true));
        // A pause counts as part of the wait for the reply.
        if is_on && !self.listener.is_behind() { PAUSE_BEFORE_SECOND_ON } else { Duration::ZERO }
    }

    fn timed_out(&mut self) {
        self.listener.give_up();
        // Once may be a lost reply.
        if let Some(Exchange { purpose: Purpose::Level(item, _), .. }) = self.exchange.take()
            && std::mem::replace(&mut self.has_ignored_number, true)
        {
            self.only_stepped.push(item.key());
        }
    }

    fn effect(&self, command: &Command) -> Effect {
        let usual = Effect { may_need_repeat: command.power() == Some(false), ..Effect::default() };
        match command.key {
            key if key == INPUT.key => {
                Effect { touches: &[PICTURE_MUTE.key, PICTURE_MODE.key], ..usual }
            }
            key if key == PICTURE_MODE.key => {
                Effect { touches: PICTURE, goes_first: true, ..usual }
            }
            _ if command.action == Action::Press => Effect { touches: PICTURE, ..usual },
            _ => usual,
        }
    }
}

impl BenQ {
    /// In lower case, so that an echo differs from the answer.
    fn encode(&self, command: &Command) -> Result<(String, Purpose), String> {
        let word = |on: bool| if on { "on" } else { "off" };
        if let Some(on) = command.power() {
            let off = if self.has_ignored_off { Purpose::FirstOff } else { Purpose::Off };
            return Ok((format!("pow={}", word(on)), if on { Purpose::On } else { off }));
        }
        let item = ITEMS.iter().find(|item| item.key() == command.key).ok_or(NO_SUCH_FORM)?;
        let request = |value: &str| format!("{}={value}", item.command);
        let choice = |name: &str| self.profile.word(item.key(), name).ok_or(NO_SUCH_FORM);
        Ok(match (item.format, &command.action) {
            (ValueFormat::Switch, &Action::Set(Value::Switch(on))) => {
                (request(word(on)), Purpose::Write(item))
            }
            (ValueFormat::Choice(_), Action::Set(Value::Text(name))) => {
                (request(choice(name)?), Purpose::Write(item))
            }
            (ValueFormat::Keys(_), Action::Set(Value::Text(name))) => {
                (choice(name)?.to_owned(), Purpose::Press(0))
            }
            (ValueFormat::Action, Action::Press) => (item.command.to_owned(), Purpose::Press(0)),
            (ValueFormat::Level(_), &Action::Step(steps)) => {
                (request(if steps > 0 { "+" } else { "-" }), Purpose::Press(repeats(steps)?))
            }
            // A minus sign might be taken for a step.
            (ValueFormat::Level(_), &Action::Set(Value::Integer(level)))
                if level < 0 || self.only_stepped.contains(&item.key()) =>
            {
                (request("?"), Purpose::Climb(item, Climb::new(level)))
            }
            (ValueFormat::Level(_), &Action::Set(Value::Integer(level))) => {
                (request(&level.to_string()), Purpose::Level(item, level))
            }
            _ => return Err(NO_SUCH_FORM.to_owned()),
        })
    }

    fn follow(&mut self, answer: Answer) -> Progress {
        let Some(exchange) = self.exchange.take() else { return Progress::Waiting };
        match answer {
            Answer::Value(value) => self.answered(exchange.purpose, &value),
            Answer::Refused(complaint) => self.refused(exchange, complaint),
        }
    }

    fn answered(&mut self, purpose: Purpose, value: &str) -> Progress {
        let says_on = value.eq_ignore_ascii_case("on");
        let (request, purpose) = match purpose {
            Purpose::Read(item) => {
                self.has_ignored_off &= says_on || !item.is_status();
                return Progress::Done(Reply::Answered(self.profile.read(item, value)));
            }
            Purpose::Press(repeats @ 1..) => {
                (self.listener.request().to_owned(), Purpose::Press(repeats - 1))
            }
            Purpose::Climb(item, mut climb) => {
                if !climb.follow(value) {
                    return done();
                }
                (format!("{}={}", item.command, climb.request()), Purpose::Climb(item, climb))
            }
            Purpose::FirstOff => ("pow=?".to_owned(), Purpose::CheckOff),
            Purpose::CheckOff if says_on => ("pow=off".to_owned(), Purpose::Off),
            Purpose::On | Purpose::Off | Purpose::CheckOff => {
                self.has_ignored_off = matches!(purpose, Purpose::Off);
                return done();
            }
            Purpose::Level(..) => {
                self.has_ignored_number = false;
                return done();
            }
            Purpose::Write(_) | Purpose::Press(0) | Purpose::Pause => return done(),
        };
        self.go_on(request, purpose, false)
    }

    fn refused(&mut self, exchange: Exchange, complaint: Complaint) -> Progress {
        let Exchange { purpose, is_repeat } = exchange;
        let refusal = match (purpose, complaint) {
            (Purpose::Level(item, level), Complaint::Illegal | Complaint::Unsupported) => {
                self.only_stepped.push(item.key());
                let climb = Purpose::Climb(item, Climb::new(level));
                return self.go_on(format!("{}=?", item.command), climb, false);
            }
            // The request may have been spoilt on its way.
            (purpose @ (Purpose::Read(_) | Purpose::Write(_)), Complaint::Illegal)
                if !is_repeat =>
            {
                return self.go_on(self.listener.request().to_owned(), purpose, true);
            }
            (Purpose::On, Complaint::Blocked) if !is_repeat => {
                self.exchange = Some(Exchange { purpose: Purpose::Pause, is_repeat });
                return Progress::MayEnd(PAUSE_BEFORE_SECOND_ON);
            }
            (Purpose::Read(item), Complaint::Blocked) if item.is_status() => {
                self.has_ignored_off = false;
                self.profile.note_not_on();
                return Progress::Done(Reply::Answered(vec![Update::Status(Status::NotOn)]));
            }
            (Purpose::CheckOff, _) => return done(),
            (Purpose::Read(item), _) if item.is_status() => Refusal::NotNow,
            (Purpose::Read(_), Complaint::Blocked) => Refusal::NotNow,
            // In its deepest standby it does not choose its words with care.
            (_, Complaint::Blocked) | (Purpose::On | Purpose::Off | Purpose::FirstOff, _) => {
                Refusal::Busy
            }
            (Purpose::Write(item), Complaint::Unsupported)
                if item.property.kind == Kind::Switch =>
            {
                Refusal::NoControl
            }
            _ => Refusal::Never,
        };
        let reason = match complaint {
            Complaint::Illegal => "it does not understand this (Illegal format)",
            Complaint::Unsupported => "it does not have this (Unsupported item)",
            Complaint::Blocked => "it cannot do that now, or without a signal (Block item)",
        };
        Progress::Done(Reply::Refused(refusal, reason.to_owned()))
    }

    fn go_on(&mut self, request: String, purpose: Purpose, is_repeat: bool) -> Progress {
        self.listener.listen_for(request);
        self.exchange = Some(Exchange { purpose, is_repeat });
        Progress::Continue
    }

    fn is_pausing(&self) -> bool {
        matches!(self.exchange, Some(Exchange { purpose: Purpose::Pause, .. }))
    }
}

fn done() -> Progress {
    Progress::Done(Reply::Answered(Vec::new()))
}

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
