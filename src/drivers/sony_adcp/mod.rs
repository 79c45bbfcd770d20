//! Sony's ADCP, on its network port or a serial line.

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
use self::login::{Login, Next};
use self::properties::{ITEMS, Item, PICTURE, ValueFormat};
use self::reply::{Error, Line};
use super::item::readable;
use super::lines::{self, Lines};
use super::{
    BadOption, Driver, Effect, NO_SUCH_FORM, Options, Poll, Progress, PropertyTable, Protocol,
    Query, Refusal, Reply, Request, Status, Timing, Update,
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
        reply_timeout: Duration::from_secs(5),
        cool_down: Duration::from_secs(100),
        // After a few wrong passwords an XW5100 refuses the right one for about 30 s.
        login_retry: Duration::from_mins(1),
        ..Timing::USUAL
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
    format_trace: lines::show,
    anonymise,
};

/// The manual allows 512 bytes for a command, and sets no limit to a list such as that of the keys.
const LONGEST_LINE: usize = 8192;
/// While an earlier reply is outstanding, a line is ours only if no other follows for this long.
const DOUBT: Duration = Duration::from_secs(1);
/// A VW295ES takes the first. The manual of the data projectors has the second for menu settings.
const INFO_FORMS: [&str; 2] = ["? --info", "--info"];

#[expect(clippy::struct_excessive_bools, reason = "they are independent of each other")]
struct Sony {
    login: Login,
    lines: Lines<LONGEST_LINE>,
    catalogue: Catalogue,
    exchange: Option<Exchange>,
    /// A reply is outstanding, and no reply says what it answers.
    is_behind: bool,
    is_serial: bool,
    is_on: bool,
    had_signal: bool,
}

struct Exchange {
    /// Without its line end.
    line: String,
    purpose: Purpose,
    is_sent: bool,
    is_repeat: bool,
    /// The last line so far, while we are behind.
    doubtful: Option<Line>,
}

enum Purpose {
    Read(&'static Item),
    /// With the errors, which were asked for first.
    Warnings(Vec<String>),
    Info(&'static Item, &'static str),
    Power,
    /// For a step, with the line that sets the end of the range in case it goes past that.
    Write(Option<String>),
}

fn build(options: &Options) -> Result<Box<dyn Driver>, BadOption> {
    Ok(Box::new(Sony {
        login: Login::new(options.password.clone(), options.is_serial),
        lines: Lines::default(),
        catalogue: Catalogue::new(options)?,
        exchange: None,
        is_behind: false,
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

    fn restore(&mut self, earlier: &RestoredState) {
        self.catalogue.restore(earlier);
    }

    fn link_opened(&mut self) {
        self.login.restart();
        self.lines = Lines::default();
    }

    fn begin(&mut self, request: Request<'_>) -> Result<Vec<u8>, String> {
        let (line, purpose) = match request {
            Request::Query(index) => self.ask(index)?,
            Request::Command(command) => self.encode(command)?,
        };
        self.go_on(line, purpose, false);
        Ok(self.resume())
    }

    fn resume(&mut self) -> Vec<u8> {
        if let Progress::Send(bytes) = self.advance() { bytes } else { Vec::new() }
    }

    fn receive(&mut self, bytes: &[u8]) -> Progress {
        let mut progress = Progress::Waiting;
        // Lines after the one that moves the exchange on were not asked for.
        for line in self.lines.push(bytes) {
            if progress == Progress::Waiting {
                progress = self.hear(&line);
            }
        }
        let is_in_doubt = self.exchange.as_ref().is_some_and(|it| it.doubtful.is_some());
        if is_in_doubt && progress == Progress::Waiting {
            Progress::MayEnd(DOUBT)
        } else {
            progress
        }
    }

    fn line_idle(&mut self) -> Progress {
        let line = self.exchange.as_mut().and_then(|it| it.doubtful.take());
        line.and_then(|line| self.answer(&line)).unwrap_or(Progress::Waiting)
    }

    fn receive_unsolicited(&mut self, bytes: &[u8]) {
        for line in self.lines.push(bytes) {
            self.login.hear(reply::without_noise(&line));
        }
    }

    fn is_ambiguous(&self, _query: usize, _reply: &Reply) -> bool {
        self.is_serial
    }

    fn is_logging_in(&self) -> bool {
        !self.login.is_admitted()
    }

    fn timed_out(&mut self) {
        self.is_behind |= self.exchange.take().is_some_and(|it| it.is_sent);
        self.lines = Lines::default();
    }

    fn effect(&self, command: &Command) -> Effect {
        let usual = Effect::default();
        match command.key {
            key if key == INPUT.key => Effect { touches: &[SIGNAL.key, PICTURE_MUTE.key], ..usual },
            key if key == PICTURE_MODE.key => {
                Effect { touches: PICTURE, goes_first: true, ..usual }
            }
            _ => usual,
        }
    }
}

impl Sony {
    fn ask(&self, query: usize) -> Result<(String, Purpose), String> {
        let lacking = || Err("it has no such setting".to_owned());
        match readable(ITEMS).nth(query) {
            Some(item) if self.catalogue.lacks(item) => lacking(),
            Some(item) => Ok((format!("{} ?", item.command), Purpose::Read(item))),
            None => {
                let item = settings().nth(query - readable(ITEMS).count()).ok_or(NO_SUCH_FORM)?;
                if self.catalogue.lacks(item) && !self.is_on {
                    return lacking();
                }
                let form = self.catalogue.form().unwrap_or(INFO_FORMS[0]);
                Ok((format!("{} {form}", item.command), Purpose::Info(item, form)))
            }
        }
    }

    fn encode(&self, command: &Command) -> Result<(String, Purpose), String> {
        let word = |on: bool| if on { "\"on\"" } else { "\"off\"" };
        if let Some(on) = command.power() {
            return Ok((format!("power {}", word(on)), Purpose::Power));
        }
        let item = self.catalogue.item(command.key).ok_or(NO_SUCH_FORM)?;
        let line = |value: &str| format!("{} {value}", item.command);
        let value = match (item.format, &command.action) {
            (ValueFormat::Switch, &Action::Set(Value::Switch(on))) => word(on).to_owned(),
            (ValueFormat::Choice(_), Action::Set(Value::Text(name))) => {
                format!("\"{}\"", self.catalogue.word(item.key(), name).ok_or(NO_SUCH_FORM)?)
            }
            (ValueFormat::Level, Action::Set(Value::Integer(level))) => level.to_string(),
            (ValueFormat::Level, Action::Step(steps)) => {
                let range = self.catalogue.range(item);
                let distance = steps.saturating_mul(range.map_or(1, |range| range.step));
                let end =
                    range.map(|it| line(&if *steps > 0 { it.max } else { it.min }.to_string()));
                return Ok((line(&format!("--rel {distance}")), Purpose::Write(end)));
            }
            _ => return Err(NO_SUCH_FORM.to_owned()),
        };
        Ok((line(&value), Purpose::Write(None)))
    }

    /// Sends the request in hand, or what the login needs first.
    fn advance(&mut self) -> Progress {
        let Some(exchange) = &mut self.exchange else { return Progress::Waiting };
        let send = |line: &str| Progress::Send(format!("{line}\r\n").into_bytes());
        match self.login.next() {
            Next::Wait => Progress::Waiting,
            Next::Denied(reason) => Progress::Denied(reason.to_owned()),
            Next::Prove(digest) => send(digest.expose()),
            Next::Command => {
                exchange.is_sent = true;
                send(&exchange.line)
            }
        }
    }

    fn hear(&mut self, line: &str) -> Progress {
        if self.login.hear(reply::without_noise(line)) {
            return self.advance();
        }
        let exchange = self.exchange.as_mut().filter(|it| it.is_sent);
        let Some((exchange, line)) = exchange.zip(Line::parse(line)) else {
            return Progress::Waiting;
        };
        if self.is_behind {
            exchange.doubtful = Some(line);
            return Progress::Waiting;
        }
        self.answer(&line).unwrap_or(Progress::Waiting)
    }

    /// `None` if `line` is not of the kind that answers the request.
    fn answer(&mut self, line: &Line) -> Option<Progress> {
        let updates = match (&self.exchange.as_ref()?.purpose, line) {
            (_, &Line::Error(error)) => return self.refused(error),
            (Purpose::Power | Purpose::Write(_), Line::Ok) => Vec::new(),
            (Purpose::Read(Item { format: ValueFormat::Level, .. }), Line::Spoilt) => {
                vec![Update::Incomplete]
            }
            (Purpose::Read(Item { format: ValueFormat::Errors, .. }), Line::Value(value)) => {
                let purpose = Purpose::Warnings(readings::troubles(value)?);
                self.is_behind = false;
                return Some(self.go_on("warning ?".to_owned(), purpose, false));
            }
            (&Purpose::Read(item), Line::Value(value)) => self.read(item, value)?,
            (Purpose::Warnings(errors), Line::Value(value)) => {
                readings::faults(errors, Some(&readings::troubles(value)?))
            }
            (&Purpose::Info(item, form), Line::Value(info)) if info["type"].is_string() => {
                self.catalogue.note_form(form);
                self.catalogue.describe(item, Some(info))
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
            let is_news = std::mem::replace(&mut self.had_signal, has_signal) != has_signal;
            updates.extend(is_news.then_some(Update::Unsettled(PICTURE)));
        }
        Some(updates)
    }

    fn refused(&mut self, error: Error) -> Option<Progress> {
        let Exchange { line, purpose, is_repeat, .. } = self.exchange.take()?;
        self.is_behind = false;
        let is_about_power = matches!(
            purpose,
            Purpose::Power | Purpose::Read(Item { format: ValueFormat::Power, .. })
        );
        let refusal = match (purpose, error) {
            // The first command after a low-power standby may get this.
            (purpose, Error::Command) if is_about_power && !is_repeat => {
                return Some(self.go_on(line, purpose, true));
            }
            (Purpose::Write(Some(end)), Error::Value) => {
                return Some(self.go_on(end, Purpose::Write(None), false));
            }
            (Purpose::Warnings(errors), _) => {
                return Some(self.finish(Reply::Answered(readings::faults(&errors, None))));
            }
            (Purpose::Info(item, _), Error::Command | Error::Option)
                if self.catalogue.form().is_some() =>
            {
                let mut updates = self.catalogue.describe(item, None);
                // Only a projector that is on has the last word on that.
                updates.extend((!self.is_on).then_some(Update::Incomplete));
                return Some(self.finish(Reply::Answered(updates)));
            }
            (Purpose::Info(item, _), Error::Command | Error::Option) if !is_repeat => {
                let line = format!("{} {}", item.command, INFO_FORMS[1]);
                return Some(self.go_on(line, Purpose::Info(item, INFO_FORMS[1]), true));
            }
            (Purpose::Power | Purpose::Write(_), Error::Inactive | Error::Internal) => {
                Refusal::Busy
            }
            (_, Error::Inactive | Error::Internal) => Refusal::NotNow,
            _ if is_about_power => Refusal::NotNow,
            _ => Refusal::Never,
        };
        Some(self.finish(Reply::Refused(refusal, error.reason().to_owned())))
    }

    fn go_on(&mut self, line: String, purpose: Purpose, is_repeat: bool) -> Progress {
        self.exchange = Some(Exchange { line, purpose, is_sent: false, is_repeat, doubtful: None });
        Progress::Continue
    }

    fn finish(&mut self, reply: Reply) -> Progress {
        (self.exchange, self.is_behind) = (None, false);
        Progress::Done(reply)
    }
}

/// The login is left out, so the exchanges read as those of a projector without a password.
fn anonymise(RecordedExchange { request, reply }: RecordedExchange) -> Option<RecordedExchange> {
    let mask = match request.trim_ascii() {
        line if !line.contains(&b' ') => return None,
        b"serialnum ?" => Some("\"XXXX\""),
        b"mac_address ?" => Some("\"00-00-00-00-00-00\""),
        _ => None,
    };
    let text = String::from_utf8_lossy(&reply);
    // A new link's greeting is recorded after the last reply on the old one.
    let line = text.lines().find(|line| Line::parse(line).is_some());
    let line = line.map(|line| mask.filter(|_| line.contains('"')).unwrap_or(line));
    Some(RecordedExchange {
        request,
        reply: line.map(|it| format!("{it}\r\n")).unwrap_or_default().into_bytes(),
    })
}
