//! The protocol of NEC's MultiSync displays, after the External Control manuals of the M981
//! (revision 1.1) and of the M and ME series (revision 1.0).

mod frame;
mod inputs;
mod properties;
mod replies;
mod sensors;
#[cfg(test)]
mod tests;

use std::time::Duration;

use self::frame::{Message, Splitter};
use self::inputs::Inputs;
use self::properties::{READINGS, READS, Read, SETTINGS};
use self::replies::{Answer, FAN_STATES};
use self::sensors::{Sensors, Verdict};
use super::{
    BadOption, Candidate, Driver, Effect, Options, Presence, Progress, PropertyTable, Protocol,
    Query, Refusal, Reply, Request, Timing, Update,
};
use crate::model::common::{FAULTS, INPUT, POWER, PROBLEM, VOLUME};
use crate::model::{Action, Command, Key, Kind, Limits, Property, Range, RestoredState, Value};
use crate::util::parity::Parity;
use crate::util::text::spaced_hex;

pub const PROTOCOL: Protocol = Protocol {
    name: "nec-display",
    manufacturer: Some("NEC"),
    tcp_port: Some(7142),
    search: None,
    baud: Some(9600),
    other_bauds: &[],
    parity: Parity::None,
    timing: Timing {
        command_gap: Duration::from_millis(600),
        power_lag: Duration::from_secs(15),
        warm_up: Duration::from_secs(30),
        cool_down: Duration::from_secs(30),
        ..Timing::USUAL
    },
    option_keys: &["unit_id"],
    has_handshake: false,
    daisy_chains: true,
    network_advice: "Check its address, its mains power and its monitor ID (unit_id), and that the \
                     power-save setting in its menu keeps the network on in standby.",
    serial_advice: "Check the cable (it must be crossed), the baud rate, its monitor ID (unit_id) and \
                    the power-save setting in its menu.",
    build,
    format_trace: spaced_hex,
    anonymise: frame::anonymise,
};

/// Replies to older requests than so many are lost, not late.
const MOST_OVERDUE: u8 = 3;

const SILENCE_AFTER_POWER: Duration = Duration::from_secs(15);
const SILENCE_AFTER_INPUT: Duration = Duration::from_secs(10);

struct NecDisplay {
    address: u8,
    inputs: Inputs,
    sensors: Sensors,
    only_reads: bool,
    splitter: Splitter,
    /// How many replies did not come, and may yet.
    overdue: u8,
    exchange: Option<Exchange>,
}

struct Exchange {
    purpose: Purpose,
    requests: Vec<Message>,
    /// One for each request but the one in flight, and those after it.
    answers: Vec<Answer>,
}

#[derive(Clone, Copy)]
enum Purpose {
    Read(Read, Key),
    Write,
    /// The protocol has no relative form, so the value is read and then set.
    Step {
        code: u16,
        steps: i64,
    },
}

fn build(options: &Options) -> Result<Box<dyn Driver>, BadOption> {
    let id = options.unit_id.unwrap_or(1);
    if !(1..=100).contains(&id) {
        return Err(BadOption {
            key: "unit_id",
            problem: "is not a monitor ID. Use 1 to 100".into(),
        });
    }
    let inputs = Inputs::new(options)?;
    Ok(Box::new(NecDisplay {
        address: 0x40 + id,
        only_reads: options.only_reads,
        inputs,
        sensors: Sensors::default(),
        splitter: Splitter::default(),
        overdue: 0,
        exchange: None,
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
            let is_certain =
                [INPUT.key, VOLUME.key, PROBLEM.key, FAULTS.key].contains(&property.key);
            let presence = if is_certain { Presence::Expected } else { Presence::Possible };
            let candidate = Candidate::new(property, limits, presence);
            if property.key == VOLUME.key {
                candidate.with_usual_range(Range::new(0, 100))
            } else {
                candidate
            }
        };
        let properties = SETTINGS.iter().map(|(property, _)| property).chain(READINGS);
        PropertyTable { candidates: properties.map(candidate).collect(), awaits_setup: true }
    }

    fn queries(&self) -> Vec<Query> {
        READS.iter().map(|(_, query)| *query).collect()
    }

    fn restore(&mut self, earlier: &RestoredState) {
        self.inputs.restore(earlier);
    }

    fn begin(&mut self, request: Request<'_>) -> Result<Vec<u8>, String> {
        let (requests, purpose) = match request {
            Request::Query(index) => {
                let (read, query) = READS[index];
                if self.only_reads && matches!(read, Read::Probe(..)) {
                    return Err("a sensor has to be chosen first".to_owned());
                }
                (requests_of(read), Purpose::Read(read, query.provides[0]))
            }
            Request::Command(command) => {
                self.encode(command).map(|(it, purpose)| (vec![it], purpose))?
            }
        };
        self.exchange = Some(Exchange { purpose, requests, answers: Vec::new() });
        Ok(self.resume())
    }

    fn resume(&mut self) -> Vec<u8> {
        self.splitter.clear();
        let next = self.exchange.as_ref().and_then(|it| it.requests.get(it.answers.len()));
        next.map(|request| request.encode(self.address)).unwrap_or_default()
    }

    fn receive(&mut self, bytes: &[u8]) -> Progress {
        let Some(Exchange { purpose, requests, answers }) = &mut self.exchange else {
            return Progress::Waiting;
        };
        self.splitter.push(bytes);
        let own =
            std::iter::from_fn(|| self.splitter.next()).filter(|(from, _)| *from == self.address);
        let mut fitting =
            own.filter_map(|(_, reply)| replies::answer(&requests[answers.len()], &reply));
        // A null reply does not say what it answers, and a command that it seems to refuse may have run.
        let distrusts_null = self.overdue > 0 && matches!(purpose, Purpose::Write);
        let Some(answer) = fitting.find(|answer| !(distrusts_null && *answer == Answer::Null))
        else {
            return Progress::Waiting;
        };
        self.overdue = self.overdue.saturating_sub((answer != Answer::Null).into());
        if let (Purpose::Step { code, steps }, &Answer::Parameter { max, value }) =
            (*purpose, &answer)
        {
            let target = i64::from(value).saturating_add(steps).clamp(0, max.into());
            requests.push(Message::set(code, u16::try_from(target).unwrap_or(max)));
            *purpose = Purpose::Write;
        }
        answers.push(answer);
        let verdict = match *purpose {
            Purpose::Read(Read::Probe(code, number), _) => {
                let verdict = self.sensors.judge((code, number), answers);
                requests.extend((verdict == Verdict::Read).then(|| Message::get(code + 1)));
                Some(verdict)
            }
            _ => None,
        };
        let refused = |refusal, reason: &str| Reply::Refused(refusal, reason.to_owned());
        let reply = match (answers.last(), requests.get(answers.len()), *purpose) {
            (Some(Answer::Null), ..) => {
                refused(Refusal::Busy, "it is busy, or does not know the command")
            }
            (Some(Answer::Unsupported), ..) => {
                refused(Refusal::Unclear, "it lacks this, or cannot do it now")
            }
            (_, Some(_), _) => return Progress::Continue,
            (.., Purpose::Read(_, key)) if verdict == Some(Verdict::Absent) => {
                Reply::Answered(vec![Update::Missing(key)])
            }
            _ if verdict == Some(Verdict::Unsteady) => {
                refused(Refusal::NotNow, "its replies disagree")
            }
            (.., Purpose::Read(read, key)) => replies::decode(read, key, answers, &mut self.inputs)
                .map_or_else(
                    || refused(Refusal::Never, "its reply is not as the manual has it"),
                    Reply::Answered,
                ),
            _ => Reply::Answered(Vec::new()),
        };
        self.exchange = None;
        Progress::Done(reply)
    }

    fn is_ambiguous(&self, query: usize, reply: &Reply) -> bool {
        // The other controller may choose another sensor between our choice and our reading.
        matches!(READS[query].0, Read::Probe(..))
            || matches!(reply, Reply::Refused(Refusal::Busy, _))
    }

    fn timed_out(&mut self) {
        self.overdue = MOST_OVERDUE.min(self.overdue + 1);
        self.exchange = None;
    }

    fn effect(&self, command: &Command) -> Effect {
        match command.key {
            key if key == POWER.key => Effect { silence: SILENCE_AFTER_POWER, ..Effect::default() },
            key if key == INPUT.key => {
                Effect { silence: SILENCE_AFTER_INPUT, ends_doze: true, ..Effect::default() }
            }
            _ => Effect::default(),
        }
    }
}

impl NecDisplay {
    fn encode(&self, Command { key, action }: &Command) -> Result<(Message, Purpose), String> {
        let code =
            SETTINGS.iter().find(|(property, _)| property.key == *key).map(|(_, code)| *code);
        let (code, value) = match (code, action) {
            (None, Action::Set(Value::Switch(on))) if *key == POWER.key => {
                return Ok((
                    Message::command(if *on { "C203D60001" } else { "C203D60004" }),
                    Purpose::Write,
                ));
            }
            (Some(code), &Action::Step(steps)) => {
                return Ok((Message::get(code), Purpose::Step { code, steps }));
            }
            (Some(code), Action::Set(Value::Switch(on))) => (code, if *on { 1 } else { 2 }),
            (Some(code), Action::Set(Value::Integer(number))) => (
                code,
                u16::try_from(*number).map_err(|_| format!("{key} takes 0 to 65535 at most."))?,
            ),
            (Some(code), Action::Set(Value::Text(name))) => {
                let input = self.inputs.all().into_iter().find(|(_, known)| known == name);
                (code, input.ok_or_else(|| format!("This display does not list {name}."))?.0.into())
            }
            _ => return Err(format!("{key} can only be read.")),
        };
        Ok((Message::set(code, value), Purpose::Write))
    }
}

fn requests_of(read: Read) -> Vec<Message> {
    match read {
        Read::Power => vec![Message::command("01D6")],
        Read::Setting(code) | Read::HalfHours(code) => vec![Message::get(code)],
        Read::Probe(code, number) => vec![Message::set(code, number)],
        Read::Minutes(code) => vec![Message::get(code), Message::get(code + 1)],
        Read::Diagnosis => vec![Message::command("B1")],
        Read::InputList => vec![Message::command("CA0F00")],
        Read::Name(command) => vec![Message::command(command)],
        Read::Firmware => vec![Message::command("CA0200")],
        Read::MacAddress => vec![Message::command("C22000")],
    }
}
