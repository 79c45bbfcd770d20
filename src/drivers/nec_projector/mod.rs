//! NEC's binary projector protocol, after the Projector Control Command Reference Manual
//! (BDT140013, revision 7.1). Numbers such as 078-2 are that manual's names for commands.

mod anonymise;
mod effects;
mod faults;
mod frame;
mod identity;
mod models;
mod properties;
mod queries;
mod refusals;
mod replies;
mod status;
#[cfg(test)]
mod tests;
mod writes;

use self::frame::{Frame, Head, Packet, Splitter};
use self::identity::Identity;
use self::properties::{ENTRIES, Entry, Offered};
use self::queries::{BASIC_STATUS, READS, Read};
use self::writes::Write;
use super::{
    BadOption, Candidate, Driver, Effect, Options, Presence, Progress, PropertyTable, Protocol,
    Query, Refusal, Reply, Request, Timing, Update,
};
use crate::model::common::{INPUT, KEY, PHASE, POWER, VOLUME};
use crate::model::{Action, Command, Limits, Range, RestoredState, Value};
use crate::util::parity::Parity;
use crate::util::text::spaced_hex;

pub const PROTOCOL: Protocol = Protocol {
    name: "nec-projector",
    manufacturer: Some("NEC"),
    tcp_port: Some(7142),
    search: None,
    baud: Some(38400),
    other_bauds: &[9600, 19200, 115_200, 4800],
    parity: Parity::None,
    timing: Timing::USUAL,
    option_keys: &["unit_id"],
    has_handshake: false,
    daisy_chains: false,
    network_advice: "Check its address and mains power, and that Standby Mode in its menu keeps the \
                     network on (network standby).",
    serial_advice: "Check the cable (it must be crossed), the baud rate and Standby Mode in its menu.",
    build,
    format_trace: spaced_hex,
    anonymise: anonymise::anonymise,
};

/// Field drivers agree on it. It stands until the projector gives its own.
const USUAL_VOLUME: Range = Range::new(0, 63);

struct NecProjector {
    /// 00 reaches any unit.
    control_id: u8,
    identity: Identity,
    splitter: Splitter,
    exchange: Option<Exchange>,
    /// Commands whose replies are overdue, and may yet come.
    overdue: Vec<Head>,
    answers_fence: bool,
}

struct Exchange {
    packet: Packet,
    purpose: Purpose,
    /// Most replies do not say which query they answer. So while an overdue one could be mistaken
    /// for this request's, 305-3 goes first: replies come in order, and its own is unmistakable.
    at_fence: bool,
    second_try: Option<SecondTry>,
}

/// For an input whose code differs between older and newer models.
enum SecondTry {
    Ready(Packet),
    /// With the refusal of the first.
    Sent(Reply),
}

#[derive(Clone, Copy)]
enum Purpose {
    Read(&'static Read),
    /// `is_whole_control` if a projector that lacks this request lacks all of the property's.
    Write {
        is_whole_control: bool,
    },
    Raw,
}

fn build(options: &Options) -> Result<Box<dyn Driver>, BadOption> {
    Ok(Box::new(NecProjector {
        control_id: options.unit_id.unwrap_or(0),
        identity: Identity::new(options)?,
        splitter: Splitter::default(),
        exchange: None,
        overdue: Vec::new(),
        answers_fence: false,
    }))
}

impl Driver for NecProjector {
    fn table(&self) -> PropertyTable {
        let candidate = |entry: &'static Entry| {
            let limits = entry.write.map_or(Limits::Open, |write| write.limits(&self.identity));
            let candidate = Candidate::new(&entry.property, limits, self.presence(entry));
            if entry.property.key == VOLUME.key {
                candidate.with_usual_range(USUAL_VOLUME)
            } else {
                candidate
            }
        };
        let candidates = ENTRIES.iter().map(candidate).collect();
        PropertyTable { candidates, awaits_setup: !self.identity.is_configured() }
    }

    fn queries(&self) -> Vec<Query> {
        READS.iter().map(|read| read.query).collect()
    }

    fn restore(&mut self, earlier: &RestoredState) {
        self.identity.restore(earlier);
    }

    fn begin(&mut self, request: Request<'_>) -> Result<Vec<u8>, String> {
        let (mut packet, purpose) = match request {
            Request::Query(index) => {
                let read = &READS[index];
                (Packet::new(read.head, read.data), Purpose::Read(read))
            }
            Request::Command(command) => self.encode(command)?,
        };
        let mut second_try = None;
        if let Some([likelier, other]) = self.possible_packets(request) {
            (packet, second_try) = (likelier, Some(SecondTry::Ready(other)));
        }
        let fence = Packet::new(BASIC_STATUS.head, BASIC_STATUS.data);
        // A projector that sleeps would leave the fence unanswered, and so never get its power frame.
        let is_power = effects::effect(&packet).power.is_some();
        let at_fence = self.overdue.contains(&packet.head) && packet != fence && !is_power;
        let first = if at_fence { &fence } else { &packet }.encode(self.control_id);
        self.splitter.clear();
        self.exchange = Some(Exchange { packet, purpose, at_fence, second_try });
        Ok(first)
    }

    fn resume(&mut self) -> Vec<u8> {
        self.splitter.clear();
        self.exchange.as_ref().map(|it| it.packet.encode(self.control_id)).unwrap_or_default()
    }

    fn receive(&mut self, bytes: &[u8]) -> Progress {
        let Some(exchange) = &mut self.exchange else { return Progress::Waiting };
        let (head, echo) = match exchange.purpose {
            _ if exchange.at_fence => (BASIC_STATUS.head, BASIC_STATUS.echo()),
            Purpose::Read(read) => (read.head, read.echo()),
            Purpose::Write { .. } | Purpose::Raw => (exchange.packet.head, &[][..]),
        };
        self.splitter.push(bytes);
        let mut frames = std::iter::from_fn(|| self.splitter.next(head));
        let Some(frame) = frames.find(|frame| frame.is_refusal() || frame.data().starts_with(echo))
        else {
            return Progress::Waiting;
        };
        self.overdue.clear();
        self.answers_fence |= (head, echo) == (BASIC_STATUS.head, BASIC_STATUS.echo());
        if std::mem::take(&mut exchange.at_fence) {
            return Progress::Continue;
        }
        let (purpose, second_try) = (exchange.purpose, exchange.second_try.take());
        self.exchange = None;
        match (self.interpret(head, purpose, &frame), second_try) {
            (
                first @ Reply::Refused(Refusal::Never | Refusal::NotNow, _),
                Some(SecondTry::Ready(packet)),
            ) => {
                let second_try = Some(SecondTry::Sent(first));
                self.exchange = Some(Exchange { packet, purpose, at_fence: false, second_try });
                Progress::Continue
            }
            // The second code is not this model's, so what it said of the first stands.
            (Reply::Refused(Refusal::Never, _), Some(SecondTry::Sent(reply))) | (reply, _) => {
                Progress::Done(reply)
            }
        }
    }

    fn is_ambiguous(&self, query: usize, reply: &Reply) -> bool {
        // A refusal echoes nothing, and "power is off" is one too.
        let is_refusal =
            !matches!(reply, Reply::Answered(updates) if *updates != status::refused_as_off());
        let read = &READS[query];
        let is_alike =
            |other: &&Read| other.head == read.head && (is_refusal || other.echo() == read.echo());
        READS.iter().filter(is_alike).count() > 1
    }

    fn timed_out(&mut self) {
        match self.exchange.take() {
            // Should a unit ignore the fence, insisting on it would cut us off for good.
            Some(exchange) if exchange.at_fence && !self.answers_fence => self.overdue.clear(),
            Some(exchange) if !self.overdue.contains(&exchange.packet.head) => {
                self.overdue.push(exchange.packet.head);
            }
            _ => {}
        }
    }

    fn effect(&self, command: &Command) -> Effect {
        self.encode(command).map(|(packet, _)| effects::effect(&packet)).unwrap_or_default()
    }
}

impl NecProjector {
    fn presence(&self, entry: &Entry) -> Presence {
        let series = self.identity.series();
        let listed = series.lists(entry.command);
        match entry.offered {
            Offered::Always => Presence::Expected,
            Offered::WithSound if self.identity.is_soundless => Presence::Possible,
            Offered::AtOnce | Offered::WithSound if listed => {
                let is_known = self.identity.known_series().is_some();
                if is_known { Presence::Expected } else { Presence::Documented }
            }
            Offered::IfListed if listed => Presence::Documented,
            Offered::WithInput(input) if listed && series.has_input(input) => Presence::Documented,
            _ => Presence::Possible,
        }
    }

    fn encode(&self, command: &Command) -> Result<(Packet, Purpose), String> {
        let write = match properties::find(command.key).and_then(|entry| entry.write) {
            Some(write) => write,
            None if command.key == POWER.key => writes::POWER,
            None => return Err(format!("{} can only be read.", command.key)),
        };
        // A model may lack one input or one key, and many list a mute's "on" without its "off".
        let is_whole_control = ![INPUT.key, KEY.key].contains(&command.key)
            && command.action != Action::Set(Value::Switch(false));
        let purpose = if matches!(write, Write::Raw) {
            Purpose::Raw
        } else {
            Purpose::Write { is_whole_control }
        };
        Ok((write.encode(&command.action, &self.identity)?, purpose))
    }

    fn possible_packets(&self, request: Request<'_>) -> Option<[Packet; 2]> {
        let Request::Command(Command { key, action: Action::Set(Value::Text(name)) }) = request
        else {
            return None;
        };
        let codes = self.identity.possible_codes(name).filter(|_| *key == INPUT.key)?;
        Some(codes.map(|code| Packet::new(writes::SELECT_INPUT, &[0x01, code])))
    }

    fn interpret(&mut self, head: Head, purpose: Purpose, frame: &Frame) -> Reply {
        let data = frame.data();
        let is_status =
            matches!(purpose, Purpose::Read(read) if read.query.provides.contains(&PHASE.key));
        match purpose {
            _ if frame.is_refusal() && is_status && data == refusals::POWER_IS_OFF => {
                Reply::Answered(status::refused_as_off())
            }
            _ if frame.is_refusal() => refusals::refusal(
                data,
                matches!(purpose, Purpose::Write { is_whole_control: true }),
            ),
            Purpose::Raw => Reply::Answered(vec![Update::ReplyText(spaced_hex(frame.bytes()))]),
            Purpose::Write { .. } if writes::carries_failure(head, data) => {
                let reason =
                    format!("it could not carry out the command (result {})", spaced_hex(data));
                Reply::Refused(Refusal::NotNow, reason)
            }
            Purpose::Write { .. } => Reply::Answered(Vec::new()),
            Purpose::Read(read) => match replies::decode(read, data, &mut self.identity) {
                Some(updates) => Reply::Answered(updates),
                None => Reply::Refused(Refusal::Never, "its reply is too short".to_owned()),
            },
        }
    }
}
