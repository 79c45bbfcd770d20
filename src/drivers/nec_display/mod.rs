//! Implements the protocol of NEC's MultiSync displays, from the External Control manuals of the
//! M981 (revision 1.1) and of the M and ME series (revision 1.0).

mod frame;
mod inputs;
mod properties;
mod raw;
mod replies;
mod sensors;
#[cfg(test)]
mod tests;

use std::time::Duration;

use self::frame::{Message, MessageSplitter};
use self::inputs::DisplayInputs;
use self::properties::{INPUT_OPCODE, READINGS, READS, ReadMethod, SETTINGS};
use self::replies::{FAN_STATES, ReplyBody};
use self::sensors::{SensorOutcome, Sensors};
use super::{
    Candidate, Driver, Effect, Implementation, InvalidOption, LinkEvent, LinkTiming, Options,
    Presence, Progress, PropertyTable, Protocol, Query, Refusal, Reply, Request, Timing,
    TransitionTiming, Update,
};
use crate::model::common::{FAULTS, INPUT, POWER, PROBLEM, RAW, VOLUME};
use crate::model::{Action, Command, Key, Kind, Limits, Property, Range, RestoredState, Value};
use crate::util::parity::Parity;
use crate::util::text::spaced_hex;

pub const PROTOCOL: Protocol = Protocol {
    name: "nec-display",
    file: None,
    manufacturer: Some("NEC"),
    tcp_port: Some(7142),
    search: None,
    baud: Some(9600),
    other_bauds: &[],
    parity: Parity::None,
    timing: Timing {
        link: LinkTiming { command_gap: Duration::from_millis(600), ..Timing::DEFAULT.link },
        transition: TransitionTiming {
            power_lag: Duration::from_secs(15),
            warm_up: Duration::from_secs(30),
            cool_down: Duration::from_secs(30),
            ..Timing::DEFAULT.transition
        },
        ..Timing::DEFAULT
    },
    option_keys: &["unit_id"],
    has_handshake: false,
    daisy_chains: true,
    network_advice: "Check its address, its mains power and its monitor ID (unit_id), and that the \
                     power-save setting in its menu keeps the network on in standby.",
    serial_advice: "Check the cable (it must be crossed), the baud rate, its monitor ID (unit_id) and \
                    the power-save setting in its menu.",
    implementation: Implementation::Code {
        build,
        format_trace: spaced_hex,
        anonymise: frame::anonymise,
    },
};

/// The most timed-out requests whose replies are still expected. Any older reply counts as lost.
const MAX_OVERDUE_REPLIES: u8 = 3;

const SILENCE_AFTER_POWER: Duration = Duration::from_secs(15);
const SILENCE_AFTER_INPUT: Duration = Duration::from_secs(10);

struct NecDisplay {
    address: u8,
    inputs: DisplayInputs,
    sensors: Sensors,
    /// Skip the temperature and fan queries, which have to write a parameter to select a sensor.
    is_read_only: bool,
    splitter: MessageSplitter,
    /// How many requests have timed out and may still get a late reply.
    overdue_replies: u8,
    pending: Option<PendingRequest>,
}

struct PendingRequest {
    kind: RequestKind,
    requests: Vec<Message>,
    /// The replies so far, in the order of `requests`. The first request without one is in flight.
    bodies: Vec<ReplyBody>,
}

#[derive(Clone, Copy)]
enum RequestKind {
    Read(ReadMethod, Key),
    Write,
    Raw,
    /// Steps a value up or down. The protocol has no relative set, so this reads the value first.
    Step {
        opcode: u16,
        steps: i64,
    },
}

fn build(options: &Options) -> Result<Box<dyn Driver>, InvalidOption> {
    let id = options.unit_id.unwrap_or(1);
    if !(1..=100).contains(&id) {
        return Err(InvalidOption {
            key: "unit_id",
            problem: "is not a monitor ID. Use 1 to 100".into(),
        });
    }
    let inputs = DisplayInputs::new(options)?;
    Ok(Box::new(NecDisplay {
        address: 0x40 + id,
        is_read_only: options.is_read_only,
        inputs,
        sensors: Sensors::default(),
        splitter: MessageSplitter::default(),
        overdue_replies: 0,
        pending: None,
    }))
}

impl Driver for NecDisplay {
    fn table(&self) -> PropertyTable {
        let candidate = |property: &'static Property| {
            let limits = match property.kind {
                _ if property.key == INPUT.key => {
                    Limits::options(self.inputs.all().into_iter().map(|it| it.1))
                }
                Kind::Choice => Limits::options(FAN_STATES),
                _ => Limits::Open,
            };
            let is_on_every_model =
                [INPUT.key, VOLUME.key, PROBLEM.key, FAULTS.key, RAW.key].contains(&property.key);
            let presence = if is_on_every_model { Presence::Expected } else { Presence::Possible };
            let candidate = Candidate::new(property, limits, presence);
            if property.key == VOLUME.key {
                candidate.with_default_range(Range::new(0, 100))
            } else {
                candidate
            }
        };
        let properties =
            SETTINGS.iter().map(|(property, _)| property).chain(READINGS).chain([&RAW]);
        PropertyTable { candidates: properties.map(candidate).collect(), awaits_setup: true }
    }

    fn queries(&self) -> Vec<Query> {
        READS.iter().map(|(_, query)| *query).collect()
    }

    fn restore(&mut self, restored: &RestoredState) {
        self.inputs.restore(restored);
    }

    fn begin(&mut self, request: Request<'_>) -> Result<Vec<u8>, String> {
        let (requests, kind) = match request {
            Request::Query(index) => {
                let (method, query) = READS[index];
                if self.is_read_only && matches!(method, ReadMethod::Sensor(..)) {
                    return Err(
                        "reading a sensor needs a write, and this run only reads".to_owned()
                    );
                }
                (requests_of(method), RequestKind::Read(method, query.provides[0]))
            }
            Request::Command(command) => self.encode(command).map(|(it, kind)| (vec![it], kind))?,
        };
        self.pending = Some(PendingRequest { kind, requests, bodies: Vec::new() });
        Ok(self.resume())
    }

    fn resume(&mut self) -> Vec<u8> {
        self.splitter.clear();
        let next = self.pending.as_ref().and_then(|it| it.requests.get(it.bodies.len()));
        next.map(|request| request.encode(self.address)).unwrap_or_default()
    }

    fn handle(&mut self, event: LinkEvent<'_>) -> Progress {
        match event {
            LinkEvent::Received(bytes) => return self.receive(bytes),
            LinkEvent::TimedOut => self.timed_out(),
            LinkEvent::Idle | LinkEvent::Closed | LinkEvent::Opened | LinkEvent::Unsolicited(_) => {
            }
        }
        Progress::Waiting
    }

    fn is_ambiguous(&self, query: usize, reply: &Reply) -> bool {
        // Another control system may select a different sensor just before we read ours. A null
        // message ("busy") does not name its request.
        matches!(READS[query].0, ReadMethod::Sensor(..))
            || matches!(reply, Reply::Refused(Refusal::Busy, _))
    }

    fn effect(&self, command: &Command) -> Effect {
        let message = command.raw().and_then(|text| raw::parse(text).ok());
        let sets_input = |it: &Message| {
            it.message_type == b'E' && it.payload.starts_with(&Message::get(INPUT_OPCODE).payload)
        };
        match command.power().or_else(|| raw::power(message.as_ref()?)) {
            power @ Some(_) => {
                Effect { power, quiet_period: SILENCE_AFTER_POWER, ..Effect::default() }
            }
            None if command.key == INPUT.key || message.as_ref().is_some_and(sets_input) => {
                Effect { quiet_period: SILENCE_AFTER_INPUT, ends_doze: true, ..Effect::default() }
            }
            None => Effect::default(),
        }
    }
}

impl NecDisplay {
    fn receive(&mut self, bytes: &[u8]) -> Progress {
        let Some(PendingRequest { kind, requests, bodies }) = &mut self.pending else {
            return Progress::Waiting;
        };
        self.splitter.push(bytes);
        let from_this_display =
            std::iter::from_fn(|| self.splitter.next()).filter(|(from, _)| *from == self.address);
        let match_reply = match kind {
            RequestKind::Raw => replies::match_raw_reply,
            _ => replies::match_reply,
        };
        let mut matching =
            from_this_display.filter_map(|(_, reply)| match_reply(&requests[bodies.len()], &reply));
        // While an earlier reply is overdue, ignore a null message ("busy") after a write. It names
        // no request, so it may be that late reply, and the write may have succeeded.
        let ignores_null =
            self.overdue_replies > 0 && matches!(kind, RequestKind::Write | RequestKind::Raw);
        let Some(body) = matching.find(|body| !(ignores_null && *body == ReplyBody::Null)) else {
            return Progress::Waiting;
        };
        self.overdue_replies =
            self.overdue_replies.saturating_sub((body != ReplyBody::Null).into());
        if let (RequestKind::Step { opcode, steps }, &ReplyBody::Parameter { max, value }) =
            (*kind, &body)
        {
            let target = i64::from(value).saturating_add(steps).clamp(0, max.into());
            requests.push(Message::set(opcode, u16::try_from(target).unwrap_or(max)));
            *kind = RequestKind::Write;
        }
        bodies.push(body);
        let outcome = match *kind {
            RequestKind::Read(ReadMethod::Sensor(opcode, number), _) => {
                let outcome = self.sensors.evaluate((opcode, number), bodies);
                requests.extend(
                    (outcome == SensorOutcome::ReadAgain).then(|| Message::get(opcode + 1)),
                );
                Some(outcome)
            }
            _ => None,
        };
        let refused = |refusal, reason: &str| Reply::Refused(refusal, reason.to_owned());
        let reply = match (bodies.last(), requests.get(bodies.len()), *kind) {
            (Some(ReplyBody::Null), ..) => {
                refused(Refusal::Busy, "it is busy, or does not know the command")
            }
            (Some(ReplyBody::Unsupported), ..) => {
                refused(Refusal::Unclear, "it lacks this, or cannot do it now")
            }
            (_, Some(_), _) => return Progress::Continue,
            (Some(ReplyBody::Data(text)), _, RequestKind::Raw) => {
                Reply::Answered(vec![Update::ReplyText(text.clone())])
            }
            (.., RequestKind::Read(_, key)) if outcome == Some(SensorOutcome::Absent) => {
                Reply::Answered(vec![Update::Missing(key)])
            }
            _ if outcome == Some(SensorOutcome::Unstable) => {
                refused(Refusal::NotNow, "its replies disagree")
            }
            (.., RequestKind::Read(method, key)) => {
                replies::decode(method, key, bodies, &mut self.inputs).map_or_else(
                    || refused(Refusal::Unsupported, "its reply is not as the manual has it"),
                    Reply::Answered,
                )
            }
            _ => Reply::Answered(Vec::new()),
        };
        self.pending = None;
        Progress::Done(reply)
    }

    fn timed_out(&mut self) {
        self.overdue_replies = MAX_OVERDUE_REPLIES.min(self.overdue_replies + 1);
        self.pending = None;
    }

    fn encode(&self, Command { key, action }: &Command) -> Result<(Message, RequestKind), String> {
        let opcode =
            SETTINGS.iter().find(|(property, _)| property.key == *key).map(|(_, opcode)| *opcode);
        let (opcode, value) = match (opcode, action) {
            (None, Action::Set(Value::Switch(on))) if *key == POWER.key => {
                return Ok((
                    Message::command(if *on { "C203D60001" } else { "C203D60004" }),
                    RequestKind::Write,
                ));
            }
            (None, Action::Set(Value::Text(text))) if *key == RAW.key => {
                return Ok((raw::parse(text)?, RequestKind::Raw));
            }
            (Some(opcode), &Action::Step(steps)) => {
                return Ok((Message::get(opcode), RequestKind::Step { opcode, steps }));
            }
            (Some(opcode), Action::Set(Value::Switch(on))) => (opcode, if *on { 1 } else { 2 }),
            (Some(opcode), Action::Set(Value::Integer(number))) => (
                opcode,
                u16::try_from(*number).map_err(|_| format!("{key} takes 0 to 65535 at most."))?,
            ),
            (Some(opcode), Action::Set(Value::Text(name))) => {
                let input = self.inputs.all().into_iter().find(|(_, known)| known == name);
                let (code, _) =
                    input.ok_or_else(|| format!("This display does not list {name}."))?;
                (opcode, code.into())
            }
            _ => return Err(format!("{key} can only be read.")),
        };
        Ok((Message::set(opcode, value), RequestKind::Write))
    }
}

fn requests_of(method: ReadMethod) -> Vec<Message> {
    match method {
        ReadMethod::Power => vec![Message::command("01D6")],
        ReadMethod::Setting(opcode) | ReadMethod::HalfHours(opcode) => vec![Message::get(opcode)],
        ReadMethod::Sensor(opcode, number) => vec![Message::set(opcode, number)],
        ReadMethod::Minutes(opcode) => vec![Message::get(opcode), Message::get(opcode + 1)],
        ReadMethod::Diagnosis => vec![Message::command("B1")],
        ReadMethod::InputList => vec![Message::command("CA0F00")],
        ReadMethod::Name(command) => vec![Message::command(command)],
        ReadMethod::Firmware => vec![Message::command("CA0200")],
        ReadMethod::MacAddress => vec![Message::command("C22000")],
    }
}
