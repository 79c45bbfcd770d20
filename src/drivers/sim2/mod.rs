//! The serial protocol of the SIM2 Crystal 4 SH, after its RS-232 document (revision 1.0).

mod packet;
mod properties;
mod status;
#[cfg(test)]
mod tests;
mod values;

use std::collections::{HashMap, VecDeque};
use std::time::Duration;

use self::packet::{Answer, Operation, Packet};
use self::properties::{ENTRIES, Entry, Form, POWER_OFF, POWER_ON};
use self::status::StatusQuery;
use super::{
    Candidate, Driver, Effect, Poll, Presence, Progress, PropertyTable, Protocol, Query, Refusal,
    Reply, Request, Standby, Timing, Update,
};
use crate::model::common::{BRIGHTNESS, COLOR, CONTRAST, INPUT, KEY, POWER, SHARPNESS};
use crate::model::{Action, Command, Limits, Property, Value};
use crate::util::parity::Parity;
use crate::util::text::spaced_hex;

pub const PROTOCOL: Protocol = Protocol {
    name: "sim2",
    manufacturer: Some("SIM2"),
    tcp_port: None,
    search: None,
    baud: Some(19200),
    other_bauds: &[],
    parity: Parity::None,
    timing: Timing {
        // A command may take 2 s.
        reply_timeout: Duration::from_millis(2500),
        // Short replies can have a tail, which must pass before the next request.
        command_gap: Duration::from_millis(100),
        power_lag: Duration::from_secs(45),
        standby: Standby::Silent,
        ..Timing::USUAL
    },
    option_keys: &[],
    has_handshake: false,
    daisy_chains: false,
    network_advice: "Check the gateway, its cable (it must be crossed), its baud rate (19200) and \
                     Standby mode in the projector's menu.",
    serial_advice: "Check the cable (it must be crossed), the baud rate (19200) and Standby mode in \
                    its menu.",
    build: |_| Ok(Box::new(Sim2::default())),
    format_trace: spaced_hex,
    anonymise: status::anonymise,
};

const SILENCE_AFTER_POWER_ON: Duration = Duration::from_secs(15);
const MOST_DOUBTS: u8 = 4;
/// A gateway may pass a reply on in pieces, so this is far longer than a byte takes.
const QUIET_AFTER_REPLY: Duration = Duration::from_millis(200);
/// A reply that lacks bytes gets all the time that a reply may take.
const UNTIL_TIMEOUT: Duration = Duration::MAX;

#[derive(Default)]
struct Sim2 {
    exchange: Option<Exchange>,
    /// The last answer to each query.
    answers: HashMap<Packet, Answer>,
    /// The last query got a status reply that could not be read.
    was_garbled: bool,
}

struct Exchange {
    /// The first has been sent.
    packets: VecDeque<Packet>,
    purpose: Purpose,
    received: Vec<u8>,
    doubts: u8,
}

enum Purpose {
    Status(&'static StatusQuery),
    Read(&'static Entry),
    /// With the number that it should lead to.
    Write(Option<(Form, i64)>),
}

impl Purpose {
    /// Generic info is not one: it is passed on as it comes.
    fn is_reading(&self) -> bool {
        match self {
            Self::Status(status) => status.query.poll != Poll::OnRequest,
            Self::Read(_) => true,
            Self::Write(_) => false,
        }
    }
}

/// These follow the status queries in the list of queries.
fn readable_entries() -> impl Iterator<Item = (&'static Entry, u8)> {
    ENTRIES.iter().filter_map(|entry| Some((entry, entry.form.readable_item()?)))
}

impl Driver for Sim2 {
    fn table(&self) -> PropertyTable {
        let expected = |property: &'static Property, limits| {
            Candidate::new(property, limits, Presence::Expected)
        };
        let settings = ENTRIES.iter().map(|entry| expected(&entry.property, entry.form.limits()));
        let readings = status::READINGS.iter().map(|property| expected(property, Limits::Open));
        PropertyTable { candidates: settings.chain(readings).collect(), awaits_setup: false }
    }

    fn queries(&self) -> Vec<Query> {
        let get = |(Entry { property, .. }, _): (&'static Entry, u8)| Query {
            // There are many, and each may take 2 s.
            poll: if property.rare { Poll::Counters } else { Poll::Settings },
            provides: std::slice::from_ref(&property.key),
        };
        status::QUERIES
            .iter()
            .map(|status| status.query)
            .chain(readable_entries().map(get))
            .collect()
    }

    fn begin(&mut self, request: Request<'_>) -> Result<Vec<u8>, String> {
        let (packets, purpose) = match request {
            Request::Query(index) => query(index).ok_or("There is no such query.")?,
            Request::Command(command) => encode(command)?,
        };
        let first = packets.first().ok_or("There is nothing to send.")?.encode();
        self.exchange =
            Some(Exchange { packets: packets.into(), purpose, received: Vec::new(), doubts: 0 });
        Ok(first)
    }

    fn resume(&mut self) -> Vec<u8> {
        let next = self.exchange.as_ref().and_then(|exchange| exchange.packets.front());
        next.map(|packet| packet.encode()).unwrap_or_default()
    }

    fn receive(&mut self, bytes: &[u8]) -> Progress {
        let Some(Exchange { packets, purpose, received, .. }) = &mut self.exchange else {
            return Progress::Waiting;
        };
        received.extend(bytes);
        match (packets.front().and_then(|sent| sent.answer(received)), purpose) {
            (Some(Answer::Unsized(data)), Purpose::Status(status)) => match status.length {
                Some(length) if data.len() >= length => {
                    self.take(Answer::Status(Ok(data[..length].to_vec())))
                }
                Some(_) => Progress::MayEnd(UNTIL_TIMEOUT),
                None => Progress::MayEnd(QUIET_AFTER_REPLY),
            },
            (Some(answer), _) => self.take(answer),
            (None, _) if packet::has_status_reply(received) => Progress::MayEnd(UNTIL_TIMEOUT),
            (None, _) => Progress::Waiting,
        }
    }

    fn line_idle(&mut self) -> Progress {
        let Some(Exchange { packets, purpose: Purpose::Status(status), received, .. }) =
            &mut self.exchange
        else {
            return Progress::Waiting;
        };
        match packets.front().and_then(|sent| sent.answer(received)) {
            Some(Answer::Unsized(data)) if status.length.is_none() => {
                self.take(Answer::Status(Ok(data)))
            }
            // Once is a bad line. But silence would pass for standby, in which it sends no such thing.
            _ if self.was_garbled => {
                self.exchange = None;
                Progress::Done(refused(Refusal::NotNow, "its reply cannot be read"))
            }
            _ => {
                self.was_garbled = true;
                Progress::Waiting
            }
        }
    }

    fn is_ambiguous(&self, query: usize, reply: &Reply) -> bool {
        query >= status::QUERIES.len() || matches!(reply, Reply::Refused(..))
    }

    /// A short reply does not say what it answers. But the next request after a time-out is always
    /// the status query, whose reply does, and which a late one must come before.
    fn timed_out(&mut self) {
        self.exchange = None;
    }

    fn effect(&self, command: &Command) -> Effect {
        const PICTURE: &[&str] =
            &[INPUT.key, BRIGHTNESS.key, CONTRAST.key, COLOR.key, SHARPNESS.key];
        match (command.key, &command.action) {
            (key, Action::Set(Value::Switch(true))) if key == POWER.key => {
                Effect { silence: SILENCE_AFTER_POWER_ON, ..Effect::default() }
            }
            (key, _) if key == KEY.key => Effect { touches: &[INPUT.key], ..Effect::default() },
            ("input" | "display_mode" | "image_reset" | "factory_reset", _) => {
                Effect { touches: PICTURE, goes_first: true, ..Effect::default() }
            }
            _ => Effect::default(),
        }
    }
}

impl Sim2 {
    /// Takes the answer to the packet that was sent.
    fn take(&mut self, answer: Answer) -> Progress {
        let Some(Exchange { packets, purpose, received, doubts }) = &mut self.exchange else {
            return Progress::Waiting;
        };
        received.clear();
        self.was_garbled = false;
        // Replies have no checksum that we can verify, so a new reading counts once it comes twice.
        if let Some(sent) = packets.front().filter(|_| purpose.is_reading() && answer.is_reading())
            && self.answers.insert(*sent, answer.clone()).is_none_or(|last| last != answer)
        {
            *doubts += 1;
            if *doubts < MOST_DOUBTS {
                return Progress::Continue;
            }
            return Progress::Done(refused(Refusal::NotNow, "its replies disagree"));
        }
        packets.pop_front();
        if !packets.is_empty() && answer != Answer::Refused {
            return Progress::Continue;
        }
        let reply = interpret(purpose, answer);
        self.exchange = None;
        Progress::Done(reply)
    }
}

fn query(index: usize) -> Option<(Vec<Packet>, Purpose)> {
    if let Some(status) = status::QUERIES.get(index) {
        return Some((vec![Packet::Status(&status.payload)], Purpose::Status(status)));
    }
    let (entry, item) = readable_entries().nth(index - status::QUERIES.len())?;
    Some((vec![Packet::bare(item, Operation::Get)], Purpose::Read(entry)))
}

fn encode(Command { key, action }: &Command) -> Result<(Vec<Packet>, Purpose), String> {
    if let (true, &Action::Set(Value::Switch(on))) = (*key == POWER.key, action) {
        return Ok((
            vec![Packet::Code(if on { POWER_ON } else { POWER_OFF })],
            Purpose::Write(None),
        ));
    }
    let form = properties::find(key).ok_or_else(|| format!("{key} can only be read."))?.form;
    let wanted = match action {
        Action::Set(Value::Integer(number)) => Some((form, *number)),
        _ => None,
    };
    Ok((form.encode(action)?, Purpose::Write(wanted)))
}

fn refused(refusal: Refusal, reason: &str) -> Reply {
    Reply::Refused(refusal, reason.to_owned())
}

fn interpret(purpose: &Purpose, answer: Answer) -> Reply {
    match (purpose, answer) {
        (Purpose::Status(status), Answer::Status(Ok(data))) => (status.decode)(&data)
            .map_or_else(|| refused(Refusal::NotNow, "its reply is too short"), Reply::Answered),
        (_, Answer::Status(Err(errors))) => {
            refused(Refusal::NotNow, &format!("it reports the error {}", spaced_hex(&errors)))
        }
        (Purpose::Read(entry), Answer::Value(bytes)) => {
            Reply::Answered(vec![Update::Reading(entry.property.key, entry.form.decode(bytes))])
        }
        // The manual lists no read for these, so a refusal most likely means that there is none.
        (
            Purpose::Read(
                Entry { form: Form::Switch(_) | Form::Choice(..), .. }
                | Entry { form: Form::Number { item: 0x82..=0x84, .. }, .. },
            ),
            _,
        ) => refused(Refusal::Never, "it cannot read this setting"),
        (&Purpose::Write(Some((form, wanted))), Answer::Value(bytes))
            if form.decode(bytes).is_some_and(|taken| taken != Value::Integer(wanted)) =>
        {
            refused(Refusal::Never, "it took another value. Use up and down to reach this one")
        }
        (Purpose::Write(_), Answer::Done | Answer::Value(_)) => Reply::Answered(Vec::new()),
        _ => refused(Refusal::NotNow, "it cannot do that now, and gives no reason"),
    }
}
