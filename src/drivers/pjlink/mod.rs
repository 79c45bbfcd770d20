//! PJLink, classes 1 and 2.

mod inputs;
mod line;
mod login;
mod mutes;
mod power;
mod properties;
mod replies;
mod search;
#[cfg(test)]
mod tests;

use std::time::Duration;

use self::inputs::Inputs;
use self::line::refusal;
use self::login::{Login, Next};
use self::mutes::{Mute, Mutes, Muting};
use self::power::PowerWord;
use self::properties::{MICROPHONE, PROPERTIES, READS, Read};
use super::lines::{self, Lines};
use super::{
    BadOption, Candidate, Driver, Effect, LinkUse, NO_SUCH_FORM, Options, Presence, Progress,
    PropertyTable, Protocol, Query, Refusal, Reply, Request, Timing, Update, repeats,
};
use crate::model::common::{
    FAULTS, INPUT, INPUT_CODES, PICTURE_MUTE, PROBLEM, SIGNAL, SOUND_MUTE, VOLUME,
};
use crate::model::{Action, Command, Kind, Limits, Property, RestoredState, Value};
use crate::util::parity::Parity;

pub const PROTOCOL: Protocol = Protocol {
    name: "pjlink",
    manufacturer: None,
    tcp_port: Some(4352),
    search: Some(search::SEARCH),
    baud: None,
    other_bauds: &[],
    parity: Parity::None,
    timing: Timing {
        // A reply is due in 2 s, and the word on a wrong password can take that long.
        reply_timeout: Duration::from_secs(4),
        link_use: LinkUse::WhileBusy,
        ..Timing::USUAL
    },
    option_keys: &["password", "auth"],
    has_handshake: true,
    daisy_chains: false,
    network_advice: "Check its address, mains power and password, that PJLink is switched on in its \
                     menu, and that its standby mode there keeps the network on (network standby, not \
                     eco).",
    serial_advice: "",
    build,
    format_trace: lines::show,
    anonymise: line::anonymise,
};

/// The standard allows 136 bytes. Some room is left for makers who count otherwise.
const LONGEST_LINE: usize = 256;

struct PjLink {
    login: Login,
    lines: Lines<LONGEST_LINE>,
    /// `None` until it has said.
    class: Option<u8>,
    /// It has said its class, or that it has no such query.
    is_class_settled: bool,
    inputs: Inputs,
    /// How the mutes stood when it last said.
    mutes: Mutes,
    /// It left the last question about them unanswered, so a command does not depend on one.
    ignores_mute_query: bool,
    power: PowerWord,
    exchange: Option<Exchange>,
}

struct Exchange {
    ask: Ask,
    is_sent: bool,
    purpose: Purpose,
}

struct Ask {
    class: u8,
    name: &'static str,
    parameter: String,
}

enum Purpose {
    Read(&'static Read),
    /// The status was an error, so the lamp has to show the power.
    Lamp,
    /// With those of the inputs before this one in the list.
    Labels(Vec<Option<String>>),
    /// To be sent so many more times after this.
    Write(u64),
    Mute(Muting),
}

impl Ask {
    fn is_query(&self) -> bool {
        self.parameter.starts_with('?')
    }
}

fn build(options: &Options) -> Result<Box<dyn Driver>, BadOption> {
    let (login, inputs) = (Login::new(options)?, Inputs::new(options));
    Ok(Box::new(PjLink {
        login,
        inputs,
        lines: Lines::default(),
        class: None,
        is_class_settled: false,
        mutes: Mutes::default(),
        ignores_mute_query: false,
        power: PowerWord::default(),
        exchange: None,
    }))
}

impl Driver for PjLink {
    fn table(&self) -> PropertyTable {
        let candidate = |property: &'static Property| {
            let limits = match property.kind {
                _ if property.key == INPUT.key => Limits::Options(self.inputs.choices().into()),
                Kind::Choice => Limits::options(replies::ERROR_LEVELS),
                _ => Limits::Open,
            };
            let presence = match property.key {
                key if [INPUT, PICTURE_MUTE, SOUND_MUTE, PROBLEM, FAULTS]
                    .iter()
                    .any(|it| it.key == key) =>
                {
                    Presence::Expected
                }
                key if [VOLUME.key, MICROPHONE.key].contains(&key) && self.class >= Some(2) => {
                    Presence::Documented
                }
                _ => Presence::Possible,
            };
            Candidate::new(property, limits, presence)
        };
        PropertyTable { candidates: PROPERTIES.iter().map(candidate).collect(), awaits_setup: true }
    }

    fn queries(&self) -> Vec<Query> {
        READS.iter().map(|read| read.query).collect()
    }

    fn restore(&mut self, earlier: &RestoredState) {
        self.inputs.restore(earlier);
    }

    fn link_opened(&mut self) {
        self.login.restart();
        self.lines = Lines::default();
    }

    fn begin(&mut self, request: Request<'_>) -> Result<Vec<u8>, String> {
        let (ask, purpose) = match request {
            Request::Query(index) => {
                let read = &READS[index];
                if self.class.is_some_and(|class| class < read.class) {
                    return Err("it is of class 1".to_owned());
                }
                (self.ask(read.class, read.name, "?"), Purpose::Read(read))
            }
            Request::Command(command) => self.encode(command)?,
        };
        self.exchange = Some(Exchange { ask, purpose, is_sent: false });
        Ok(self.resume())
    }

    fn resume(&mut self) -> Vec<u8> {
        match self.advance() {
            Progress::Send(bytes) => bytes,
            _ => Vec::new(),
        }
    }

    fn receive_unsolicited(&mut self, bytes: &[u8]) {
        for line in self.lines.push(bytes) {
            self.login.hear(&line);
        }
    }

    fn receive(&mut self, bytes: &[u8]) -> Progress {
        let mut progress = Progress::Waiting;
        // Lines after the one that moves the exchange on were not asked for.
        for line in self.lines.push(bytes) {
            if progress == Progress::Waiting {
                progress = self.hear(&line);
            }
        }
        progress
    }

    fn hung_up(&mut self) -> Progress {
        if self.login.hung_up() { self.advance() } else { Progress::Waiting }
    }

    fn has_sent_request(&self) -> bool {
        self.exchange.as_ref().is_some_and(|it| it.is_sent)
    }

    fn timed_out(&mut self) {
        self.login.timed_out();
        let Some(Exchange { ask, purpose, is_sent: true }) = self.exchange.take() else { return };
        self.ignores_mute_query |= ask.name == "AVMT" && ask.is_query();
        if matches!(purpose, Purpose::Lamp) {
            self.power.miss_lamp();
        }
    }

    fn effect(&self, command: &Command) -> Effect {
        let touches: &[_] = match command.key {
            key if key == INPUT.key => &[PICTURE_MUTE.key, SIGNAL.key],
            _ => &[],
        };
        Effect { touches, ..Effect::default() }
    }
}

impl PjLink {
    /// The input commands have a class 2 form, without which inputs of class 2 cannot be named.
    fn ask(&self, class: u8, name: &'static str, parameter: &str) -> Ask {
        let is_extended = ["INPT", "INST"].contains(&name) && self.class >= Some(2);
        Ask { class: if is_extended { 2 } else { class }, name, parameter: parameter.to_owned() }
    }

    fn encode(&self, Command { key, action }: &Command) -> Result<(Ask, Purpose), String> {
        let digit = |on: bool| if on { "1" } else { "0" };
        let ask = match (*key, action) {
            ("power", &Action::Set(Value::Switch(on))) => self.ask(1, "POWR", digit(on)),
            ("freeze", &Action::Set(Value::Switch(on))) => self.ask(2, "FREZ", digit(on)),
            ("picture_mute" | "sound_mute", &Action::Set(Value::Switch(on))) => {
                let mute = if *key == PICTURE_MUTE.key { Mute::Picture } else { Mute::Sound };
                let given = self.ignores_mute_query.then_some(self.mutes);
                return Ok(self.mute(Muting::new(mute, on, given)));
            }
            ("input", Action::Set(Value::Text(name))) => {
                let unknown = || format!("{name} is not an input of PJLink.");
                self.ask(1, "INPT", &inputs::code_of(name).ok_or_else(unknown)?)
            }
            ("volume" | "microphone", &Action::Step(steps)) => {
                let name = if *key == VOLUME.key { "SVOL" } else { "MVOL" };
                return Ok((self.ask(2, name, digit(steps > 0)), Purpose::Write(repeats(steps)?)));
            }
            _ => return Err(NO_SUCH_FORM.to_owned()),
        };
        Ok((ask, Purpose::Write(0)))
    }

    fn mute(&self, muting: Muting) -> (Ask, Purpose) {
        (self.ask(1, "AVMT", &muting.parameter()), Purpose::Mute(muting))
    }

    /// Sends the request in hand, or what the login needs first.
    fn advance(&mut self) -> Progress {
        let Some(Exchange { ask, is_sent, .. }) = &mut self.exchange else {
            return Progress::Waiting;
        };
        match self.login.next() {
            Next::Wait => Progress::Waiting,
            Next::OfferSha256 => Progress::Send(b"PJLINK 2\r".to_vec()),
            Next::Redial => Progress::Redial,
            Next::Denied(reason) => Progress::Denied(reason.to_owned()),
            Next::Command { proof } => {
                *is_sent = true;
                let Ask { class, name, parameter } = ask;
                Progress::Send(
                    format!("{}%{class}{name} {parameter}\r", proof.expose()).into_bytes(),
                )
            }
        }
    }

    fn hear(&mut self, line: &str) -> Progress {
        if self.login.hear(line) {
            return self.advance();
        }
        let Some(exchange) = self.exchange.as_ref().filter(|it| it.is_sent) else {
            return Progress::Waiting;
        };
        let Some(value) = line::value(line, exchange.ask.name) else { return Progress::Waiting };
        let word = value.to_ascii_uppercase();
        // Some announce their new power state unasked, which is no answer to a command.
        if !exchange.ask.is_query() && word != "OK" && refusal(&word).is_none() {
            return Progress::Waiting;
        }
        self.login.note_admitted();
        let Some(Exchange { ask, purpose, .. }) = self.exchange.take() else {
            return Progress::Waiting;
        };
        match self.interpret(ask, purpose, value, &word) {
            Ok(reply) => Progress::Done(reply),
            Err((ask, purpose)) => {
                self.exchange = Some(Exchange { ask, purpose, is_sent: false });
                Progress::Continue
            }
        }
    }

    /// The reply, or else what to ask next.
    fn interpret(
        &mut self,
        ask: Ask,
        purpose: Purpose,
        value: &str,
        word: &str,
    ) -> Result<Reply, (Ask, Purpose)> {
        let was_failing = self.power.is_failing();
        if ask.name == "POWR" {
            self.power.hear(&ask.parameter, word);
            if ask.is_query() && self.power.needs_lamp() {
                return Err((self.ask(1, "LAMP", "?"), Purpose::Lamp));
            }
        }
        let (is_on, is_failing) = (self.power.is_on(), self.power.is_failing());
        if ask.name == "CLSS" {
            self.is_class_settled |= !matches!(word, "ERR3" | "ERR4" | "OK");
        }
        if let Some(mutes) = Mutes::parse(value).filter(|_| ask.name == "AVMT") {
            (self.mutes, self.ignores_mute_query) = (mutes, false);
        }
        Ok(match (purpose, refusal(word)) {
            (Purpose::Lamp, _) => self.power.judge_by_lamp(value),
            (Purpose::Mute(mut muting), _) => match muting.hear(word, self.mutes) {
                Some(reply) => reply,
                None => return Err(self.mute(muting)),
            },
            (Purpose::Labels(mut labels), _) if matches!(word, "ERR2" | "") => {
                labels.push(None);
                return self.next_label(labels);
            }
            (Purpose::Labels(mut labels), None) if word != "OK" => {
                labels.push(Some(value.to_owned()));
                return self.next_label(labels);
            }
            (Purpose::Labels(labels), _) => self.listed(labels),
            // The query has no value that could be wrong, so the projector may only be starting.
            (Purpose::Read(_), Some((_, reason))) if word == "ERR2" && ask.name == "INST" => {
                Reply::Refused(Refusal::Unclear, reason.to_owned())
            }
            // This is how it says that it has no speaker, no microphone or no freeze.
            (Purpose::Write(_), Some((_, reason))) if word == "ERR1" && ask.name != "INPT" => {
                Reply::Refused(Refusal::NoControl, reason.to_owned())
            }
            // A poll that is refused for now says nothing of the power phase.
            (Purpose::Read(_), Some((Refusal::Busy, reason))) if ask.name != "POWR" => {
                Reply::Refused(Refusal::NotNow, reason.to_owned())
            }
            (_, Some((refusal, reason))) => Reply::Refused(refusal, reason.to_owned()),
            (Purpose::Write(0), None) => Reply::Answered(Vec::new()),
            (Purpose::Write(repeats), None) => return Err((ask, Purpose::Write(repeats - 1))),
            (Purpose::Read(_), None) if ask.name == "INST" => {
                if !self.inputs.list(value) && !is_on {
                    return Ok(Reply::Answered(vec![Update::Incomplete]));
                }
                match self.class {
                    Some(2..) => return self.next_label(Vec::new()),
                    _ if self.is_class_settled => {
                        self.listed(vec![Some(String::new()); self.inputs.listed().len()])
                    }
                    // In class 2 it may have more inputs, and labels.
                    _ => self.listed(Vec::new()),
                }
            }
            (Purpose::Read(read), None)
                if word == "OK" && read.query.poll != super::Poll::Identity =>
            {
                Reply::Answered(Vec::new())
            }
            (Purpose::Read(read), None) if ask.name == "CLSS" => {
                self.class = replies::class(value);
                let class = self.class.map(|class| Value::text(class.to_string()));
                Reply::Answered(vec![
                    Update::TableChanged,
                    Update::Reading(read.query.provides[0], class),
                ])
            }
            (Purpose::Read(read), None) => {
                let mut updates = replies::decode(read, value, &self.inputs, is_failing);
                if was_failing && !is_failing {
                    updates.extend(power::recovery());
                }
                Reply::Answered(updates)
            }
        })
    }

    fn next_label(&mut self, labels: Vec<Option<String>>) -> Result<Reply, (Ask, Purpose)> {
        match self.inputs.listed().get(labels.len()) {
            Some(code) => Err((self.ask(2, "INNM", &format!("?{code}")), Purpose::Labels(labels))),
            None => Ok(self.listed(labels)),
        }
    }

    /// The end of the query for the inputs, with the labels that it has come to.
    fn listed(&mut self, labels: Vec<Option<String>>) -> Reply {
        let is_complete = self.inputs.relabel(labels);
        let codes = Value::from_device_text(self.inputs.listed().join(" ").as_bytes());
        let updates = [Update::TableChanged, Update::Reading(INPUT_CODES.key, codes)];
        Reply::Answered(
            updates.into_iter().chain((!is_complete).then_some(Update::Incomplete)).collect(),
        )
    }
}
