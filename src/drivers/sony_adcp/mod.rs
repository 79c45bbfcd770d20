//! This driver speaks Sony's ADCP, on the projector's network port or a serial line.
//!
//! A request is one line, such as `input ?` or `input "hdmi1"`. The reply is one line too: `ok`, an
//! error such as `err_cmd`, or a JSON value. It never names the request that it answers.

mod catalogue;
mod login;
mod properties;
mod readings;
mod reply;
#[cfg(test)]
mod tests;

use std::time::Duration;

use serde_json::Value as Json;

use self::catalogue::{Catalogue, settings};
use self::login::{Login, LoginStep};
use self::properties::{ITEMS, Item, PICTURE_SETTINGS, ValueFormat};
use self::reply::{ErrorCode, ReplyLine};
use super::item::readable;
use super::lines::{self, LineSplitter};
use super::{
    Driver, Effect, InvalidOption, LinkEvent, LinkTiming, Options, Poll, Progress, PropertyTable,
    Protocol, Query, Refusal, Reply, Request, Status, Timing, TransitionTiming,
    UNSUPPORTED_COMMAND, Update,
};
use crate::model::common::{FUNCTIONS, INPUT, MODEL, PICTURE_MODE, PICTURE_MUTE, SIGNAL};
use crate::model::{Action, Command, Phase, RecordedExchange, RestoredState, Value};
use crate::util::parity::Parity;

pub const PROTOCOL: Protocol = Protocol {
    name: "sony-adcp",
    manufacturer: Some("Sony"),
    tcp_port: Some(53_595),
    search: None,
    baud: Some(38_400),
    other_bauds: &[],
    parity: Parity::Even,
    timing: Timing {
        link: LinkTiming {
            reply_timeout: Duration::from_secs(5),
            // After a few wrong passwords an XW5100 refuses the right one for about 30 s.
            login_retry: Duration::from_mins(1),
            ..Timing::DEFAULT.link
        },
        transition: TransitionTiming {
            cool_down: Duration::from_secs(100),
            ..Timing::DEFAULT.transition
        },
        ..Timing::DEFAULT
    },
    option_keys: &["password"],
    has_handshake: true,
    daisy_chains: false,
    network_advice: "Check its address and mains power, that ADCP is on in its web page, and that \
                     its menu has Network Management on, or Standby Mode at Standard. If it used to \
                     answer, switch ADCP off and on. For a serial gateway, use serial: \
                     socket://host:port in place of host.",
    serial_advice: "Check its mains power, that the cable is crossed (null modem), and that a \
                    gateway is set to 38400 baud with even parity.",
    build,
    format_trace: lines::format_trace,
    anonymise,
};

/// The manual limits commands to 512 bytes, but not replies, such as the long list of keys.
const MAX_LINE_LENGTH: usize = 8192;
/// After a time-out, a line may be the late reply to the earlier request. It counts for the current
/// request only if no other line follows for this long.
const LATE_REPLY_WAIT: Duration = Duration::from_secs(1);
/// The two ways to ask for a setting's description. A VW295ES takes the first. Sony's manual for
/// its data projectors gives the second for menu settings.
const INFO_SYNTAXES: [&str; 2] = ["? --info", "--info"];

#[expect(clippy::struct_excessive_bools, reason = "they are independent of each other")]
struct Sony {
    login: Login,
    lines: LineSplitter<MAX_LINE_LENGTH>,
    catalogue: Catalogue,
    pending: Option<PendingRequest>,
    /// An earlier request timed out, so the next line may be its late reply.
    expects_late_reply: bool,
    is_serial: bool,
    is_on: bool,
    /// The last reading of the signal. When it changes, the picture settings are read again.
    had_signal: bool,
}

struct PendingRequest {
    /// The request, without its CR LF.
    line: String,
    kind: RequestKind,
    is_sent: bool,
    /// This is the second try, after the first got an error.
    is_repeat: bool,
    /// The latest line while a late reply is expected. It is the reply if no other line follows.
    tentative_reply: Option<ReplyLine>,
}

enum RequestKind {
    Read(&'static Item),
    /// `warning ?`, with the answer to the `error ?` before it, so that both are reported together.
    Warnings(Vec<String>),
    /// Asks for a setting's description, in this one of the [`INFO_SYNTAXES`].
    Info(&'static Item, &'static str),
    Power,
    /// A command. For a step, this holds a request that sets the end of the range, to send if the
    /// step is refused for going past that end.
    Write(Option<String>),
}

fn build(options: &Options) -> Result<Box<dyn Driver>, InvalidOption> {
    Ok(Box::new(Sony {
        login: Login::new(options.password.clone(), options.is_serial),
        lines: LineSplitter::default(),
        catalogue: Catalogue::new(options)?,
        pending: None,
        expects_late_reply: false,
        is_serial: options.is_serial,
        is_on: false,
        had_signal: false,
    }))
}

impl Driver for Sony {
    fn table(&self) -> PropertyTable {
        self.catalogue.table()
    }

    fn queries(&self) -> Vec<Query> {
        let info = Query { poll: Poll::Setup, provides: &[FUNCTIONS.key] };
        ITEMS.iter().filter_map(Item::query).chain(settings().map(|_| info)).collect()
    }

    fn restore(&mut self, restored: &RestoredState) {
        self.catalogue.restore(restored);
    }

    fn begin(&mut self, request: Request<'_>) -> Result<Vec<u8>, String> {
        let (line, kind) = match request {
            Request::Query(index) => self.encode_query(index)?,
            Request::Command(command) => self.encode(command)?,
        };
        self.set_next_request(line, kind, false);
        Ok(self.resume())
    }

    fn resume(&mut self) -> Vec<u8> {
        if let Progress::Send(bytes) = self.advance() { bytes } else { Vec::new() }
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

    fn is_ambiguous(&self, _query: usize, _reply: &Reply) -> bool {
        self.is_serial
    }

    fn is_logging_in(&self) -> bool {
        !self.login.is_logged_in()
    }

    fn effect(&self, command: &Command) -> Effect {
        let usual = Effect::default();
        match command.key {
            key if key == INPUT.key => {
                Effect { also_changes: &[SIGNAL.key, PICTURE_MUTE.key], ..usual }
            }
            key if key == PICTURE_MODE.key => {
                Effect { also_changes: PICTURE_SETTINGS, goes_first: true, ..usual }
            }
            _ => usual,
        }
    }
}

impl Sony {
    fn receive(&mut self, bytes: &[u8]) -> Progress {
        let mut progress = Progress::Waiting;
        // Ignore any line after the one that advances the exchange: it answers no request.
        for line in self.lines.push(bytes) {
            if progress == Progress::Waiting {
                progress = self.process_line(&line);
            }
        }
        let has_tentative_reply =
            self.pending.as_ref().is_some_and(|it| it.tentative_reply.is_some());
        if has_tentative_reply && progress == Progress::Waiting {
            Progress::MayEnd(LATE_REPLY_WAIT)
        } else {
            progress
        }
    }

    fn line_idle(&mut self) -> Progress {
        let line = self.pending.as_mut().and_then(|it| it.tentative_reply.take());
        line.and_then(|line| self.match_reply(&line)).unwrap_or(Progress::Waiting)
    }

    fn link_opened(&mut self) {
        self.login.restart();
        self.lines = LineSplitter::default();
    }

    fn receive_unsolicited(&mut self, bytes: &[u8]) {
        for line in self.lines.push(bytes) {
            self.login.receive_line(reply::without_noise(&line));
        }
    }

    fn timed_out(&mut self) {
        self.expects_late_reply |= self.pending.take().is_some_and(|it| it.is_sent);
        self.lines = LineSplitter::default();
    }

    /// Query indices run through the readable items, and then one `--info` for each setting.
    fn encode_query(&self, query: usize) -> Result<(String, RequestKind), String> {
        let unsupported = || Err("it has no such setting".to_owned());
        match readable(ITEMS).nth(query) {
            Some(item) if self.catalogue.lacks(item) => unsupported(),
            Some(item) => Ok((format!("{} ?", item.command), RequestKind::Read(item))),
            None => {
                let item =
                    settings().nth(query - readable(ITEMS).count()).ok_or(UNSUPPORTED_COMMAND)?;
                if self.catalogue.lacks(item) && !self.is_on {
                    return unsupported();
                }
                let syntax = self.catalogue.info_syntax().unwrap_or(INFO_SYNTAXES[0]);
                Ok((format!("{} {syntax}", item.command), RequestKind::Info(item, syntax)))
            }
        }
    }

    fn encode(&self, command: &Command) -> Result<(String, RequestKind), String> {
        let word = |on: bool| if on { "\"on\"" } else { "\"off\"" };
        if let Some(on) = command.power() {
            return Ok((format!("power {}", word(on)), RequestKind::Power));
        }
        let item = self.catalogue.item(command.key).ok_or(UNSUPPORTED_COMMAND)?;
        let line = |value: &str| format!("{} {value}", item.command);
        let value = match (item.format, &command.action) {
            (ValueFormat::Switch, &Action::Set(Value::Switch(on))) => word(on).to_owned(),
            (ValueFormat::Choice(_), Action::Set(Value::Text(name))) => {
                format!("\"{}\"", self.catalogue.word(item.key(), name).ok_or(UNSUPPORTED_COMMAND)?)
            }
            (ValueFormat::Level, Action::Set(Value::Integer(level))) => level.to_string(),
            (ValueFormat::Level, Action::Step(steps)) => {
                let range = self.catalogue.range(item);
                let distance = steps.saturating_mul(range.map_or(1, |range| range.step));
                let set_to_limit =
                    range.map(|it| line(&if *steps > 0 { it.max } else { it.min }.to_string()));
                return Ok((line(&format!("--rel {distance}")), RequestKind::Write(set_to_limit)));
            }
            _ => return Err(UNSUPPORTED_COMMAND.to_owned()),
        };
        Ok((line(&value), RequestKind::Write(None)))
    }

    /// Sends the pending request, or takes the next step of the login if that is unfinished.
    fn advance(&mut self) -> Progress {
        let Some(pending) = &mut self.pending else { return Progress::Waiting };
        let send = |line: &str| Progress::Send(format!("{line}\r\n").into_bytes());
        match self.login.next_step() {
            LoginStep::Wait => Progress::Waiting,
            LoginStep::Denied(reason) => Progress::Denied(reason.to_owned()),
            LoginStep::SendDigest(digest) => send(digest.expose()),
            LoginStep::SendRequest => {
                pending.is_sent = true;
                send(&pending.line)
            }
        }
    }

    fn process_line(&mut self, line: &str) -> Progress {
        if self.login.receive_line(reply::without_noise(line)) {
            return self.advance();
        }
        let pending = self.pending.as_mut().filter(|it| it.is_sent);
        let Some((pending, line)) = pending.zip(ReplyLine::parse(line)) else {
            return Progress::Waiting;
        };
        if self.expects_late_reply {
            pending.tentative_reply = Some(line);
            return Progress::Waiting;
        }
        self.match_reply(&line).unwrap_or(Progress::Waiting)
    }

    /// Applies `line` to the pending request. `None` if it is the wrong kind of reply for that.
    fn match_reply(&mut self, line: &ReplyLine) -> Option<Progress> {
        let updates = match (&self.pending.as_ref()?.kind, line) {
            (_, &ReplyLine::Error(error)) => return self.handle_refusal(error),
            (RequestKind::Power | RequestKind::Write(_), ReplyLine::Ok) => Vec::new(),
            (
                RequestKind::Read(Item { format: ValueFormat::Level, .. }),
                ReplyLine::NumberAfterNoise,
            ) => {
                vec![Update::Incomplete]
            }
            (
                RequestKind::Read(Item { format: ValueFormat::Errors, .. }),
                ReplyLine::Value(value),
            ) => {
                let kind = RequestKind::Warnings(readings::fault_words(value)?);
                self.expects_late_reply = false;
                return Some(self.set_next_request("warning ?".to_owned(), kind, false));
            }
            (&RequestKind::Read(item), ReplyLine::Value(value)) => self.read(item, value)?,
            (RequestKind::Warnings(errors), ReplyLine::Value(value)) => {
                readings::faults(errors, Some(&readings::fault_words(value)?))
            }
            (&RequestKind::Info(item, syntax), ReplyLine::Value(info))
                if info["type"].is_string() =>
            {
                self.catalogue.note_info_syntax(syntax);
                self.catalogue.record_info(item, Some(info))
            }
            _ => return None,
        };
        Some(self.finish(Reply::Answered(updates)))
    }

    fn read(&mut self, item: &Item, value: &Json) -> Option<Vec<Update>> {
        let mut updates = readings::decode(item, value, &self.catalogue)?;
        self.catalogue.note_read(item);
        if item.is_status() {
            self.is_on = updates.contains(&Update::Status(Status::In(Phase::On)));
        }
        if item.key() == MODEL.key && self.catalogue.note_model(value.as_str()?) {
            updates.splice(..0, [Update::Replaced, Update::TableChanged]);
        }
        if item.key() == SIGNAL.key {
            let has_signal = updates.contains(&Update::switch(SIGNAL.key, true));
            let has_changed = std::mem::replace(&mut self.had_signal, has_signal) != has_signal;
            updates.extend(has_changed.then_some(Update::Unsettled(PICTURE_SETTINGS)));
        }
        Some(updates)
    }

    fn handle_refusal(&mut self, error: ErrorCode) -> Option<Progress> {
        let PendingRequest { line, kind, is_repeat, .. } = self.pending.take()?;
        self.expects_late_reply = false;
        let is_about_power = matches!(
            kind,
            RequestKind::Power | RequestKind::Read(Item { format: ValueFormat::Power, .. })
        );
        let refusal = match (kind, error) {
            // Try once more: the first request after a low-power standby may get a false `err_cmd`.
            (kind, ErrorCode::Command) if is_about_power && !is_repeat => {
                return Some(self.set_next_request(line, kind, true));
            }
            (RequestKind::Write(Some(set_to_limit)), ErrorCode::Value) => {
                return Some(self.set_next_request(set_to_limit, RequestKind::Write(None), false));
            }
            (RequestKind::Warnings(errors), _) => {
                return Some(self.finish(Reply::Answered(readings::faults(&errors, None))));
            }
            (RequestKind::Info(item, _), ErrorCode::Command | ErrorCode::Option)
                if self.catalogue.info_syntax().is_some() =>
            {
                let mut updates = self.catalogue.record_info(item, None);
                // Ask again once the projector is on: only then is "unsupported" final.
                updates.extend((!self.is_on).then_some(Update::Incomplete));
                return Some(self.finish(Reply::Answered(updates)));
            }
            (RequestKind::Info(item, _), ErrorCode::Command | ErrorCode::Option) if !is_repeat => {
                let line = format!("{} {}", item.command, INFO_SYNTAXES[1]);
                return Some(self.set_next_request(
                    line,
                    RequestKind::Info(item, INFO_SYNTAXES[1]),
                    true,
                ));
            }
            (
                RequestKind::Power | RequestKind::Write(_),
                ErrorCode::Inactive | ErrorCode::Internal,
            ) => Refusal::Busy,
            (_, ErrorCode::Inactive | ErrorCode::Internal) => Refusal::NotNow,
            _ if is_about_power => Refusal::NotNow,
            _ => Refusal::Unsupported,
        };
        Some(self.finish(Reply::Refused(refusal, error.reason().to_owned())))
    }

    fn set_next_request(&mut self, line: String, kind: RequestKind, is_repeat: bool) -> Progress {
        self.pending =
            Some(PendingRequest { line, kind, is_sent: false, is_repeat, tentative_reply: None });
        Progress::Continue
    }

    fn finish(&mut self, reply: Reply) -> Progress {
        (self.pending, self.expects_late_reply) = (None, false);
        Progress::Done(reply)
    }
}

/// Masks the serial number and the MAC address. The login is left out, so that a transcript reads
/// as if the projector had no password.
fn anonymise(RecordedExchange { request, reply }: RecordedExchange) -> Option<RecordedExchange> {
    let mask = match request.trim_ascii() {
        line if !line.contains(&b' ') => return None,
        b"serialnum ?" => Some("\"XXXX\""),
        b"mac_address ?" => Some("\"00-00-00-00-00-00\""),
        _ => None,
    };
    let text = String::from_utf8_lossy(&reply);
    // Keep only the reply line: if the link was reopened, the new greeting is recorded after it.
    let line = text.lines().find(|line| ReplyLine::parse(line).is_some());
    let line = line.map(|line| mask.filter(|_| line.contains('"')).unwrap_or(line));
    Some(RecordedExchange {
        request,
        reply: line.map(|it| format!("{it}\r\n")).unwrap_or_default().into_bytes(),
    })
}
