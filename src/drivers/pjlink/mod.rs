//! Implements PJLink classes 1 and 2, the text protocol that projectors of many makers share.

mod inputs;
mod interpret;
mod line;
mod login;
mod mutes;
mod power;
mod properties;
mod raw;
mod replies;
mod search;
#[cfg(test)]
mod tests;

use std::borrow::Cow;
use std::time::Duration;

use self::inputs::PjLinkInputs;
use self::line::refusal;
use self::login::{Login, LoginAction};
use self::mutes::{MuteSequence, MuteState, MuteTarget};
use self::power::PowerTracker;
use self::properties::{GetCommand, MICROPHONE, PROPERTIES, READS};
use super::lines::{self, LineSplitter};
use super::{
    Candidate, Driver, Effect, Implementation, InvalidOption, LinkEvent, LinkTiming, LinkUse,
    Options, Presence, Progress, PropertyTable, Protocol, Query, Request, Timing,
    UNSUPPORTED_COMMAND, repeats,
};
use crate::model::common::{FAULTS, INPUT, PICTURE_MUTE, PROBLEM, RAW, SIGNAL, SOUND_MUTE, VOLUME};
use crate::model::{Action, Command, Kind, Limits, Property, RestoredState, Value};
use crate::util::parity::Parity;

pub const PROTOCOL: Protocol = Protocol {
    name: "pjlink",
    file: None,
    manufacturer: None,
    tcp_port: Some(4352),
    search: Some(search::SEARCH),
    baud: None,
    other_bauds: &[],
    parity: Parity::None,
    timing: Timing {
        link: LinkTiming {
            // The standard allows 2 s for a reply, and rejecting a wrong password can take that long.
            reply_timeout: Duration::from_secs(4),
            usage: LinkUse::WhileBusy,
            ..Timing::DEFAULT.link
        },
        ..Timing::DEFAULT
    },
    option_keys: &["password", "auth"],
    has_handshake: true,
    daisy_chains: false,
    network_advice: "Check its address, mains power and password, that PJLink is switched on in its \
                     menu, and that its standby mode there keeps the network on (network standby, not \
                     eco).",
    serial_advice: "",
    implementation: Implementation::Code {
        build,
        format_trace: lines::format_trace,
        anonymise: line::anonymise,
    },
};

/// The longest line to accept. The standard allows 136 bytes, and the rest is a margin for makers
/// who count differently.
const MAX_LINE_LEN: usize = 256;

struct PjLink {
    login: Login,
    lines: LineSplitter<MAX_LINE_LEN>,
    /// The PJLink class, once the projector has reported it.
    class: Option<u8>,
    /// The projector has given a final answer to the class query, even if that was "unsupported".
    is_class_settled: bool,
    inputs: PjLinkInputs,
    /// The mute state that the projector last reported.
    mutes: MuteState,
    /// The last mute query timed out, so a mute command trusts `mutes` instead of asking first.
    ignores_mute_query: bool,
    power: PowerTracker,
    pending: Option<PendingRequest>,
}

struct PendingRequest {
    request: RequestLine,
    /// False while the request waits for the login, or for `resume` to send it.
    is_sent: bool,
    kind: RequestKind,
}

/// A line to send, such as `%1POWR ?`.
struct RequestLine {
    class: u8,
    name: Cow<'static, str>,
    parameter: String,
}

enum RequestKind {
    Read(&'static GetCommand),
    /// A lamp query that stands in for the power query, which was answered with `ERR4`.
    Lamp,
    /// A query for the label of one input (`INNM`). Holds the labels of the inputs listed before
    /// it.
    Labels(Vec<Option<String>>),
    /// A set command, with how many more times to send it. A volume changes by one step each time.
    Write(u64),
    Mute(MuteSequence),
    Raw,
}

impl RequestLine {
    fn is_query(&self) -> bool {
        self.parameter.starts_with('?')
    }
}

fn build(options: &Options) -> Result<Box<dyn Driver>, InvalidOption> {
    let (login, inputs) = (Login::new(options)?, PjLinkInputs::new(options));
    Ok(Box::new(PjLink {
        login,
        inputs,
        lines: LineSplitter::default(),
        class: None,
        is_class_settled: false,
        mutes: MuteState::default(),
        ignores_mute_query: false,
        power: PowerTracker::default(),
        pending: None,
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
                key if [INPUT, PICTURE_MUTE, SOUND_MUTE, PROBLEM, FAULTS, RAW]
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

    fn restore(&mut self, restored: &RestoredState) {
        self.inputs.restore(restored);
    }

    fn begin(&mut self, request: Request<'_>) -> Result<Vec<u8>, String> {
        let (request, kind) = match request {
            Request::Query(index) => {
                let read = &READS[index];
                if self.class.is_some_and(|class| class < read.class) {
                    return Err("it supports only PJLink class 1".to_owned());
                }
                (self.request_line(read.class, read.name, "?"), RequestKind::Read(read))
            }
            Request::Command(command) => self.encode(command)?,
        };
        self.pending = Some(PendingRequest { request, kind, is_sent: false });
        Ok(self.resume())
    }

    fn resume(&mut self) -> Vec<u8> {
        match self.advance() {
            Progress::Send(bytes) => bytes,
            _ => Vec::new(),
        }
    }

    fn handle(&mut self, event: LinkEvent<'_>) -> Progress {
        match event {
            LinkEvent::Received(bytes) => return self.receive(bytes),
            LinkEvent::Closed => return self.link_closed(),
            LinkEvent::Opened => self.link_opened(),
            LinkEvent::Unsolicited(bytes) => self.receive_unsolicited(bytes),
            LinkEvent::TimedOut => self.timed_out(),
            LinkEvent::Idle => {}
        }
        Progress::Waiting
    }

    fn has_sent_request(&self) -> bool {
        self.pending.as_ref().is_some_and(|it| it.is_sent)
    }

    fn effect(&self, command: &Command) -> Effect {
        if let Some(Ok(request)) = command.raw().map(raw::parse) {
            return raw::effect(&request);
        }
        let also_changes: &[_] = match command.key {
            key if key == INPUT.key => &[PICTURE_MUTE.key, SIGNAL.key],
            _ => &[],
        };
        Effect { also_changes, ..Effect::default() }
    }
}

impl PjLink {
    fn receive(&mut self, bytes: &[u8]) -> Progress {
        let mut progress = Progress::Waiting;
        // Drop the lines after the one that advances the exchange: they are unsolicited.
        for line in self.lines.push(bytes) {
            if progress == Progress::Waiting {
                progress = self.handle_line(&line);
            }
        }
        progress
    }

    fn link_closed(&mut self) -> Progress {
        if self.login.link_closed() { self.advance() } else { Progress::Waiting }
    }

    fn link_opened(&mut self) {
        self.login.restart();
        self.lines = LineSplitter::default();
    }

    fn receive_unsolicited(&mut self, bytes: &[u8]) {
        for line in self.lines.push(bytes) {
            self.login.handle_line(&line);
        }
    }

    fn timed_out(&mut self) {
        self.login.timed_out();
        let Some(PendingRequest { request, kind, is_sent: true }) = self.pending.take() else {
            return;
        };
        self.ignores_mute_query |= request.name == "AVMT" && request.is_query();
        if matches!(kind, RequestKind::Lamp) {
            self.power.record_lamp_timeout();
        }
    }

    /// Builds a request line. The input commands go out as class 2 if the projector has that class,
    /// because their class 1 form cannot name the inputs that class 2 added.
    fn request_line(&self, class: u8, name: &'static str, parameter: &str) -> RequestLine {
        let uses_class_2 = ["INPT", "INST"].contains(&name) && self.class >= Some(2);
        RequestLine {
            class: if uses_class_2 { 2 } else { class },
            name: name.into(),
            parameter: parameter.to_owned(),
        }
    }

    fn encode(
        &self,
        Command { key, action }: &Command,
    ) -> Result<(RequestLine, RequestKind), String> {
        let digit = |on: bool| if on { "1" } else { "0" };
        let request = match (*key, action) {
            ("power", &Action::Set(Value::Switch(on))) => self.request_line(1, "POWR", digit(on)),
            ("freeze", &Action::Set(Value::Switch(on))) => self.request_line(2, "FREZ", digit(on)),
            ("picture_mute" | "sound_mute", &Action::Set(Value::Switch(on))) => {
                let target =
                    if *key == PICTURE_MUTE.key { MuteTarget::Picture } else { MuteTarget::Sound };
                let assumed = self.ignores_mute_query.then_some(self.mutes);
                return Ok(self.mute_request(MuteSequence::new(target, on, assumed)));
            }
            ("input", Action::Set(Value::Text(name))) => {
                let unknown = || format!("{name} is not an input of PJLink.");
                self.request_line(1, "INPT", &inputs::code_of(name).ok_or_else(unknown)?)
            }
            ("volume" | "microphone", &Action::Step(steps)) => {
                let name = if *key == VOLUME.key { "SVOL" } else { "MVOL" };
                return Ok((
                    self.request_line(2, name, digit(steps > 0)),
                    RequestKind::Write(repeats(steps)?),
                ));
            }
            ("raw", Action::Set(Value::Text(text))) => {
                return Ok((raw::parse(text)?, RequestKind::Raw));
            }
            _ => return Err(UNSUPPORTED_COMMAND.to_owned()),
        };
        Ok((request, RequestKind::Write(0)))
    }

    fn mute_request(&self, sequence: MuteSequence) -> (RequestLine, RequestKind) {
        (self.request_line(1, "AVMT", &sequence.parameter()), RequestKind::Mute(sequence))
    }

    /// Sends the pending request, or takes the step that the login needs first.
    fn advance(&mut self) -> Progress {
        let Some(PendingRequest { request, is_sent, .. }) = &mut self.pending else {
            return Progress::Waiting;
        };
        match self.login.next_action() {
            LoginAction::Wait => Progress::Waiting,
            LoginAction::RequestSha256 => Progress::Send(b"PJLINK 2\r".to_vec()),
            LoginAction::Reconnect => Progress::Reconnect,
            LoginAction::Denied(reason) => Progress::Denied(reason.to_owned()),
            LoginAction::Command { digest } => {
                *is_sent = true;
                let RequestLine { class, name, parameter } = request;
                Progress::Send(
                    format!("{}%{class}{name} {parameter}\r", digest.expose()).into_bytes(),
                )
            }
        }
    }

    fn handle_line(&mut self, line: &str) -> Progress {
        if self.login.handle_line(line) {
            return self.advance();
        }
        let Some(pending) = self.pending.as_ref().filter(|it| it.is_sent) else {
            return Progress::Waiting;
        };
        let Some(value) = line::value(line, &pending.request.name) else {
            return Progress::Waiting;
        };
        let upper_value = value.to_ascii_uppercase();
        // Only `OK` or an error answers a set command: a power state may arrive unasked.
        if !pending.request.is_query() && upper_value != "OK" && refusal(&upper_value).is_none() {
            return Progress::Waiting;
        }
        self.login.mark_logged_in();
        let Some(PendingRequest { request, kind, .. }) = self.pending.take() else {
            return Progress::Waiting;
        };
        match self.interpret(request, kind, value, &upper_value) {
            Ok(reply) => Progress::Done(reply),
            Err((request, kind)) => {
                self.pending = Some(PendingRequest { request, kind, is_sent: false });
                Progress::Continue
            }
        }
    }
}
