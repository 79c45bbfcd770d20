//! This driver speaks Epson's ESC/VP21, on a serial line or inside ESC/VP.net on the network.
//!
//! A request is `NAME value` or `NAME?`, then CR. Every reply ends with a prompt, which is a colon:
//! `:` alone acknowledges a command, `NAME=value\r:` answers a query, and `ERR\r:` refuses either.

mod handshake;
mod models;
mod profile;
mod properties;
mod refusals;
mod search;
mod splitter;
mod status;
#[cfg(test)]
mod tests;

use std::time::Duration;

use self::handshake::{Handshake, HandshakeStep};
use self::profile::Profile;
use self::properties::{ITEMS, Item, PICTURE_MEMORY, PICTURE_SETTINGS, SLIDER_RANGE, ValueFormat};
use self::refusals::RefusalClassifier;
use self::splitter::ResponseSplitter;
use super::item::readable;
use super::{
    Driver, Effect, InvalidOption, LinkEvent, LinkTiming, Options, Progress, PropertyTable,
    Protocol, Query, Refusal, Reply, Request, StandbyTiming, Timing, TransitionTiming,
    UNSUPPORTED_COMMAND, Update, repeats,
};
use crate::model::common::{INPUT, LENS_MEMORY, PICTURE_MODE, PICTURE_MUTE, SHARPNESS, SIGNAL};
use crate::model::{Action, Command, RecordedExchange, RestoredState, Value};
use crate::util::parity::Parity;

pub const PROTOCOL: Protocol = Protocol {
    name: "epson",
    manufacturer: Some("Epson"),
    tcp_port: Some(3629),
    search: Some(search::SEARCH),
    baud: Some(9600),
    other_bauds: &[19_200, 38_400, 57_600],
    parity: Parity::None,
    timing: Timing {
        link: LinkTiming {
            // Epson's manual allows a projector 3 s to reply.
            reply_timeout: Duration::from_secs(4),
            command_gap: Duration::from_millis(50),
            ..Timing::DEFAULT.link
        },
        transition: TransitionTiming {
            warm_up: Duration::from_secs(100),
            cools_silently: true,
            // An LS11000 closed its port when it was queried often during its warm-up.
            status_gap: Duration::from_secs(5),
            quiet_at_start: SILENCE_AFTER_ON,
            quiet_at_stop: SILENCE_AFTER_OFF,
            ..Timing::DEFAULT.transition
        },
        standby: StandbyTiming {
            // A projector may report standby a second after a power-off, yet still hang on a query.
            queries_after: Some(Duration::from_mins(2)),
            ..Timing::DEFAULT.standby
        },
    },
    option_keys: &["password"],
    has_handshake: true,
    daisy_chains: false,
    network_advice: "Check its address and mains power, and that Standby Mode in its menu is \
                     Communication On. If it used to answer, its port may hang until it is \
                     unplugged, and PJLink may still work. For a serial gateway, use serial: \
                     socket://host:port in place of host.",
    serial_advice: "Check its mains power, that the cable is crossed (null modem), and that the \
                    baud rate is the projector's.",
    build,
    format_trace: handshake::format_trace,
    anonymise,
};

/// An LS11000 answers nothing for 14 s after a power-on.
const SILENCE_AFTER_ON: Duration = Duration::from_secs(15);
/// A query straight after a power-off hung an LS11000 until it was unplugged.
const SILENCE_AFTER_OFF: Duration = Duration::from_secs(30);
/// After a time-out, an `ERR` may be the late reply to the earlier request. It counts for the
/// current request only if nothing follows it for this long.
const LATE_REPLY_WAIT: Duration = Duration::from_secs(1);
/// The only queries sent while the projector has a fault: the three that the manual allows then,
/// and `PWSTATUS?`, which replaces `ERR?` on the network.
const QUERIES_ALLOWED_IN_FAULT: [&str; 4] = ["PWR", "PWSTATUS", "ERR", "SNO"];
const ERR_REASON: &str =
    "it gives no reason (ERR). Its menu may be open, or it may lack this value";

struct Epson {
    /// `None` on a serial line, which has no handshake.
    handshake: Option<Handshake>,
    splitter: ResponseSplitter,
    profile: Profile,
    pending: Option<PendingRequest>,
    /// Updates from `IMEVENT` messages that the bridge has not taken yet.
    events: Vec<Update>,
    /// An earlier request timed out, so an `ERR`, which names no request, may be its late reply.
    expects_late_reply: bool,
    /// No exchange has finished yet on this serial line. Stray bytes may have corrupted the first
    /// query, so it is sent again if it gets `ERR`.
    is_first_request: bool,
    refusals: RefusalClassifier,
    warm_up: Duration,
    cool_down: Duration,
}

struct PendingRequest {
    /// The request, without its final CR.
    line: String,
    is_sent: bool,
    kind: RequestKind,
}

enum RequestKind {
    Read(&'static Item),
    /// A command, with another form to send if it is refused: models differ in syntax and codes.
    Write(Option<String>),
    /// An `INC` or `DEC`, with the number of repeats still to send.
    Step(u64),
    /// Reads a setting that has no `INC` or `DEC`, in order to set it this many steps higher.
    ReadBeforeStep(&'static Item, i64),
}

fn build(options: &Options) -> Result<Box<dyn Driver>, InvalidOption> {
    Ok(Box::new(Epson {
        handshake: (!options.is_serial).then(|| Handshake::new(options.password.clone())),
        splitter: ResponseSplitter::default(),
        profile: Profile::new(options)?,
        pending: None,
        events: Vec::new(),
        expects_late_reply: false,
        is_first_request: options.is_serial,
        refusals: RefusalClassifier::default(),
        warm_up: options.warm_up,
        cool_down: options.cool_down,
    }))
}

impl Driver for Epson {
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
        let (line, kind) = match request {
            Request::Query(index) => {
                let item = readable(ITEMS).nth(index).ok_or(UNSUPPORTED_COMMAND)?;
                if self.refusals.has_fault() && !QUERIES_ALLOWED_IN_FAULT.contains(&item.command) {
                    return Err("it has a fault".to_owned());
                }
                (format!("{}?", item.command), RequestKind::Read(item))
            }
            Request::Command(command) => self.encode(command)?,
        };
        self.pending = Some(PendingRequest { line, is_sent: false, kind });
        Ok(self.resume())
    }

    fn resume(&mut self) -> Vec<u8> {
        match (&mut self.handshake, &mut self.pending) {
            (Some(handshake), _) if !handshake.is_open() => handshake.request(),
            (_, Some(pending)) => {
                pending.is_sent = true;
                format!("{}\r", pending.line).into_bytes()
            }
            (_, None) => Vec::new(),
        }
    }

    fn handle(&mut self, event: LinkEvent<'_>) -> Progress {
        match event {
            LinkEvent::Received(bytes) => return self.receive(bytes),
            LinkEvent::Idle => return self.line_idle(),
            LinkEvent::Opened => self.link_opened(),
            LinkEvent::Unsolicited(bytes) => self.receive_unsolicited(bytes),
            LinkEvent::TimedOut => self.timed_out(),
            LinkEvent::Closed => {}
        }
        Progress::Waiting
    }

    fn take_events(&mut self) -> Vec<Update> {
        std::mem::take(&mut self.events)
    }

    fn is_ambiguous(&self, _query: usize, reply: &Reply) -> bool {
        self.handshake.is_none() && matches!(reply, Reply::Refused(..))
    }

    fn reply_timeout(&self, request: Request<'_>) -> Duration {
        let Request::Command(command) = request else { return Duration::ZERO };
        // Keep the usual time-out after a missed reply or during the handshake: the projector may
        // not be listening, and a long wait would block the line.
        if self.expects_late_reply || self.is_logging_in() {
            return Duration::ZERO;
        }
        match (command.key, command.power()) {
            // Some models acknowledge only once the power has switched, and take no request before.
            (_, Some(true)) => self.profile.family().power_on_time.unwrap_or(self.warm_up),
            (_, Some(false)) => self.cool_down,
            (key, _) if key == LENS_MEMORY.key => Duration::from_secs(30),
            (key, _) if [INPUT.key, PICTURE_MODE.key, PICTURE_MEMORY.key].contains(&key) => {
                Duration::from_secs(10)
            }
            _ => Duration::ZERO,
        }
    }

    fn is_logging_in(&self) -> bool {
        self.handshake.as_ref().is_some_and(|it| !it.is_open())
    }

    fn effect(&self, command: &Command) -> Effect {
        let usual = Effect::default();
        let format = ITEMS.iter().find(|item| item.key() == command.key).map(|item| item.format);
        match (command.key, command.power(), format, &command.action) {
            (_, Some(true), ..) => Effect { quiet_period: SILENCE_AFTER_ON, ..usual },
            (_, Some(false), ..) => Effect { quiet_period: SILENCE_AFTER_OFF, ..usual },
            (.., Some(ValueFormat::Level(tolerance)), Action::Set(_)) => {
                Effect { tolerance, ..usual }
            }
            (key, ..) if key == INPUT.key => {
                Effect { also_changes: &[SIGNAL.key, PICTURE_MUTE.key, PICTURE_MODE.key], ..usual }
            }
            (key, ..) if [PICTURE_MODE.key, PICTURE_MEMORY.key].contains(&key) => {
                Effect { also_changes: PICTURE_SETTINGS, goes_first: true, ..usual }
            }
            _ => usual,
        }
    }
}

impl Epson {
    fn receive(&mut self, bytes: &[u8]) -> Progress {
        let Some(handshake) = self.handshake.as_mut().filter(|it| !it.is_open()) else {
            return self.process_bytes(bytes);
        };
        match handshake.receive(bytes) {
            HandshakeStep::Wait => Progress::Waiting,
            HandshakeStep::Send(bytes) => Progress::Send(bytes),
            HandshakeStep::Reconnect => Progress::Reconnect,
            HandshakeStep::Denied(reason) => Progress::Denied(reason.to_owned()),
            HandshakeStep::Open(rest) => {
                self.process_bytes(&rest);
                Progress::Send(self.resume())
            }
        }
    }

    fn line_idle(&mut self) -> Progress {
        self.handle_refusal()
    }

    fn link_opened(&mut self) {
        self.handshake.iter_mut().for_each(Handshake::restart);
        self.splitter = ResponseSplitter::default();
    }

    fn receive_unsolicited(&mut self, bytes: &[u8]) {
        self.process_bytes(bytes);
    }

    fn timed_out(&mut self) {
        self.handshake.iter_mut().for_each(Handshake::timed_out);
        self.expects_late_reply |= self.pending.take().is_some_and(|it| it.is_sent);
        self.splitter = ResponseSplitter::default();
    }

    fn encode(
        &self,
        command @ Command { key, action }: &Command,
    ) -> Result<(String, RequestKind), String> {
        let word = |on: bool| if on { "ON" } else { "OFF" };
        if let Some(on) = command.power() {
            return Ok((format!("PWR {}", word(on)), RequestKind::Write(None)));
        }
        let item = ITEMS.iter().find(|item| item.key() == *key).ok_or(UNSUPPORTED_COMMAND)?;
        let line = |value: &str| format!("{} {value}", item.command);
        let (value, fallback) = match (item.format, action) {
            (ValueFormat::Switch, &Action::Set(Value::Switch(on))) => (word(on).to_owned(), None),
            (ValueFormat::Choice(_), Action::Set(Value::Text(name))) => {
                let codes = self.profile.codes(key, name);
                (
                    (*codes.first().ok_or(UNSUPPORTED_COMMAND)?).to_owned(),
                    codes.get(1).map(|it| line(it)),
                )
            }
            (ValueFormat::Level(_), Action::Set(Value::Integer(level))) => {
                // Some models have several sharpness settings, and need a second value to pick one.
                (level.to_string(), (*key == SHARPNESS.key).then(|| line(&format!("{level} 00"))))
            }
            (ValueFormat::Slider, Action::Set(Value::Integer(position))) => {
                (format!("{position:02}"), None)
            }
            (ValueFormat::Level(_), &Action::Step(steps)) => {
                let step = if steps > 0 { "INC" } else { "DEC" };
                return Ok((line(step), RequestKind::Step(repeats(steps)?)));
            }
            (ValueFormat::Slider, &Action::Step(steps)) => {
                return Ok((
                    format!("{}?", item.command),
                    RequestKind::ReadBeforeStep(item, steps),
                ));
            }
            _ => return Err(UNSUPPORTED_COMMAND.to_owned()),
        };
        Ok((line(&value), RequestKind::Write(fallback)))
    }

    /// Collects the events in `bytes`, and looks for the reply to the pending request in the rest.
    fn process_bytes(&mut self, bytes: &[u8]) -> Progress {
        let mut progress = Progress::Waiting;
        for response in self.splitter.push(bytes) {
            let (events, lines): (Vec<&str>, Vec<&str>) =
                response.split_terminator('\r').partition(|line| line.starts_with("IMEVENT="));
            self.events
                .extend(events.iter().flat_map(|it| status::parse_event(&it["IMEVENT=".len()..])));
            // An event ends with a prompt of its own, which must not count as an acknowledgement.
            if (events.is_empty() || !lines.is_empty()) && progress.is_open() {
                progress = self.match_reply(&lines).unwrap_or(progress);
            }
        }
        progress
    }

    /// Applies the lines of one response to the pending request. `None` if they do not answer it.
    fn match_reply(&mut self, lines: &[&str]) -> Option<Progress> {
        let pending = self.pending.as_mut().filter(|it| it.is_sent)?;
        // Skip the request itself, which a serial gateway may echo.
        let line = lines.iter().map(|line| line.trim()).find(|line| *line != pending.line);
        Some(match (&mut pending.kind, line) {
            (_, Some("ERR")) if self.expects_late_reply => Progress::MayEnd(LATE_REPLY_WAIT),
            (_, Some("ERR")) => self.handle_refusal(),
            (&mut RequestKind::Read(item), Some(line)) => {
                let reply = self.read(item, reply_value(item, line)?);
                self.finish(reply)
            }
            (&mut RequestKind::ReadBeforeStep(item, steps), Some(line)) => {
                let position = reply_value(item, line)?.parse::<i64>().ok()?.saturating_add(steps);
                let line = format!(
                    "{} {:02}",
                    item.command,
                    position.clamp(SLIDER_RANGE.min, SLIDER_RANGE.max)
                );
                *pending = PendingRequest { line, is_sent: false, kind: RequestKind::Write(None) };
                Progress::Continue
            }
            (RequestKind::Write(_) | RequestKind::Step(0), None) => {
                self.finish(Reply::Answered(Vec::new()))
            }
            (RequestKind::Step(repeats), None) => {
                (*repeats, pending.is_sent) = (*repeats - 1, false);
                Progress::Continue
            }
            _ => return None,
        })
    }

    fn read(&mut self, item: &Item, value: &str) -> Reply {
        let updates = self.profile.read(item, value);
        self.refusals.note_answer(item, &updates);
        if item.is_status() {
            // Drop the phase of earlier events, which the bridge would prefer to this reply.
            self.events.retain(|event| event.status().is_none());
            if self.refusals.has_fault() {
                return Reply::Refused(Refusal::Fault, "it has a fault (PWR=05)".to_owned());
            }
        }
        Reply::Answered(updates)
    }

    /// Handles an `ERR` by resending the request or another form of it, or by ending the exchange.
    fn handle_refusal(&mut self) -> Progress {
        let Some(pending) = &mut self.pending else { return Progress::Waiting };
        let refusal = match &mut pending.kind {
            RequestKind::Write(fallback) if fallback.is_some() => {
                (pending.line, pending.is_sent) = (fallback.take().unwrap_or_default(), false);
                return Progress::Continue;
            }
            RequestKind::Read(_) if std::mem::take(&mut self.is_first_request) => {
                pending.is_sent = false;
                return Progress::Continue;
            }
            RequestKind::Read(item) => self.refusals.classify(item),
            RequestKind::Write(_) | RequestKind::Step(_) | RequestKind::ReadBeforeStep(..) => {
                Refusal::NotNow
            }
        };
        self.finish(Reply::Refused(refusal, ERR_REASON.to_owned()))
    }

    fn finish(&mut self, reply: Reply) -> Progress {
        (self.pending, self.expects_late_reply, self.is_first_request) = (None, false, false);
        Progress::Done(reply)
    }
}

/// The value in a `NAME=value` line, if `NAME` is the command of `item`.
fn reply_value<'a>(item: &Item, line: &'a str) -> Option<&'a str> {
    line.strip_prefix(item.command)?.strip_prefix('=')
}

/// Masks the serial number and the MAC address. The handshake is left out, so that a transcript
/// reads the same from the network as from a serial line.
fn anonymise(RecordedExchange { request, reply }: RecordedExchange) -> Option<RecordedExchange> {
    let mask = |line: &[u8]| {
        let text = String::from_utf8_lossy(line);
        match text.split_once('=') {
            Some((head, _)) if head.ends_with("SNO") => format!("{head}=XXXX\r").into_bytes(),
            Some((head, _)) if head.ends_with("NWMAC") => {
                format!("{head}=000000000000\r").into_bytes()
            }
            _ => line.to_vec(),
        }
    };
    let reply = reply.split_inclusive(|byte| *byte == b'\r').flat_map(mask).collect();
    (!request.starts_with(handshake::SIGNATURE)).then_some(RecordedExchange { request, reply })
}
