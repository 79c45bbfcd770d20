//! Implements the serial protocol of the SIM2 Crystal 4 SH, from its RS-232 document (revision
//! 1.0).

mod packet;
mod properties;
mod status;
#[cfg(test)]
mod tests;
mod values;

use std::collections::{HashMap, VecDeque};
use std::time::Duration;

use self::packet::{Operation, Packet, PacketReply};
use self::properties::{Encoding, POWER_OFF, POWER_ON, SETTINGS, SettingSpec};
use self::status::StatusPacket;
use super::{
    Candidate, Driver, Effect, Implementation, LinkEvent, LinkTiming, Poll, Presence, Progress,
    PropertyTable, Protocol, Query, Refusal, Reply, Request, Standby, StandbyTiming, Timing,
    TransitionTiming, Update,
};
use crate::model::common::{BRIGHTNESS, COLOR, CONTRAST, INPUT, KEY, POWER, RAW, SHARPNESS};
use crate::model::{Action, Command, Limits, Property, Value};
use crate::util::parity::Parity;
use crate::util::text::spaced_hex;

pub const PROTOCOL: Protocol = Protocol {
    name: "sim2",
    file: None,
    manufacturer: Some("SIM2"),
    tcp_port: None,
    search: None,
    baud: Some(19200),
    other_bauds: &[],
    parity: Parity::None,
    timing: Timing {
        link: LinkTiming {
            // The projector may take 2 s to carry out a command.
            reply_timeout: Duration::from_millis(2500),
            // A reply without framing can have trailing bytes. Let them arrive before the next request.
            command_gap: Duration::from_millis(100),
            ..Timing::DEFAULT.link
        },
        transition: TransitionTiming {
            power_lag: Duration::from_secs(45),
            ..Timing::DEFAULT.transition
        },
        standby: StandbyTiming { behaviour: Standby::Silent, ..Timing::DEFAULT.standby },
    },
    option_keys: &[],
    has_handshake: false,
    daisy_chains: false,
    network_advice: "Check the gateway, its cable (it must be crossed), its baud rate (19200) and \
                     Standby mode in the projector's menu.",
    serial_advice: "Check the cable (it must be crossed), the baud rate (19200) and Standby mode in \
                    its menu.",
    implementation: Implementation::Code {
        build: |_| Ok(Box::new(Sim2::default())),
        format_trace: spaced_hex,
        anonymise: status::anonymise,
    },
};

const SILENCE_AFTER_POWER_ON: Duration = Duration::from_secs(15);
/// A query fails after this many readings in a row that each differ from the one before.
const MAX_MISMATCHES: u8 = 4;
/// A reply of unknown length is complete after this much silence. That is far longer than a byte
/// takes, because a gateway may forward a reply in pieces.
const QUIET_AFTER_REPLY: Duration = Duration::from_millis(200);
/// Makes `Progress::MayEnd` wait until the reply time-out, for a reply that is still incomplete.
const UNTIL_TIMEOUT: Duration = Duration::MAX;

#[derive(Default)]
struct Sim2 {
    pending: Option<PendingRequest>,
    /// The last reading that each query got. A new reading is accepted only if it equals this one.
    last_replies: HashMap<Packet, PacketReply>,
    /// An unreadable status reply has arrived, and no readable reply since.
    was_garbled: bool,
}

struct PendingRequest {
    /// The packets that have no reply yet. The first one is in flight.
    packets: VecDeque<Packet>,
    kind: RequestKind,
    received: Vec<u8>,
    mismatches: u8,
}

enum RequestKind {
    Status(&'static StatusPacket),
    Read(&'static SettingSpec),
    /// A command. If it sets a number, this holds the encoding and the number, to check the value
    /// that the projector reports back.
    Write(Option<(Encoding, i64)>),
    Raw,
}

impl RequestKind {
    /// Whether a changed reading must come twice before it is accepted. That applies to all queries
    /// except the one for `generic_info`, whose reply is passed on as it comes.
    fn needs_confirmation(&self) -> bool {
        match self {
            Self::Status(status) => status.query.poll != Poll::OnRequest,
            Self::Read(_) => true,
            Self::Write(_) | Self::Raw => false,
        }
    }
}

/// The settings that can be read, with their numbers in the protocol. In `Driver::queries`, their
/// queries follow `status::QUERIES`.
fn readable_settings() -> impl Iterator<Item = (&'static SettingSpec, u8)> {
    SETTINGS.iter().filter_map(|setting| Some((setting, setting.encoding.readable_item()?)))
}

impl Driver for Sim2 {
    fn table(&self) -> PropertyTable {
        let expected = |property: &'static Property, limits| {
            Candidate::new(property, limits, Presence::Expected)
        };
        let settings =
            SETTINGS.iter().map(|setting| expected(&setting.property, setting.encoding.limits()));
        let readings =
            status::READINGS.iter().chain([&RAW]).map(|property| expected(property, Limits::Open));
        PropertyTable { candidates: settings.chain(readings).collect(), awaits_setup: false }
    }

    fn queries(&self) -> Vec<Query> {
        let get = |(SettingSpec { property, .. }, _): (&'static SettingSpec, u8)| Query {
            // Read the rarely used settings less often: there are many, and each may take 2 s.
            poll: if property.rare { Poll::Counters } else { Poll::Settings },
            provides: std::slice::from_ref(&property.key),
        };
        status::QUERIES
            .iter()
            .map(|status| status.query)
            .chain(readable_settings().map(get))
            .collect()
    }

    fn begin(&mut self, request: Request<'_>) -> Result<Vec<u8>, String> {
        let (packets, kind) = match request {
            Request::Query(index) => encode_query(index).ok_or("There is no such query.")?,
            Request::Command(command) => encode_command(command)?,
        };
        let first = packets.first().ok_or("There is nothing to send.")?.encode();
        self.pending = Some(PendingRequest {
            packets: packets.into(),
            kind,
            received: Vec::new(),
            mismatches: 0,
        });
        Ok(first)
    }

    fn resume(&mut self) -> Vec<u8> {
        let next = self.pending.as_ref().and_then(|pending| pending.packets.front());
        next.map(|packet| packet.encode()).unwrap_or_default()
    }

    fn handle(&mut self, event: LinkEvent<'_>) -> Progress {
        match event {
            LinkEvent::Received(bytes) => return self.receive(bytes),
            LinkEvent::Idle => return self.line_idle(),
            LinkEvent::TimedOut => self.timed_out(),
            LinkEvent::Closed | LinkEvent::Opened | LinkEvent::Unsolicited(_) => {}
        }
        Progress::Waiting
    }

    fn is_ambiguous(&self, query: usize, reply: &Reply) -> bool {
        // Only a status reply names its query. The value of a setting and a refusal do not.
        query >= status::QUERIES.len() || matches!(reply, Reply::Refused(..))
    }

    fn effect(&self, command: &Command) -> Effect {
        const PICTURE_KEYS: &[&str] =
            &[INPUT.key, BRIGHTNESS.key, CONTRAST.key, COLOR.key, SHARPNESS.key];
        let packets = encode_command(command).map(|(packets, _)| packets).unwrap_or_default();
        match (command.key, &packets[..]) {
            (_, [Packet::Code(POWER_ON)]) => Effect {
                power: Some(true),
                quiet_period: SILENCE_AFTER_POWER_ON,
                ..Effect::default()
            },
            (_, [Packet::Code(POWER_OFF)]) => Effect { power: Some(false), ..Effect::default() },
            (key, _) if key == KEY.key || key == RAW.key => {
                Effect { also_changes: &[INPUT.key], ..Effect::default() }
            }
            ("input" | "display_mode" | "image_reset" | "factory_reset", _) => {
                Effect { also_changes: PICTURE_KEYS, goes_first: true, ..Effect::default() }
            }
            _ => Effect::default(),
        }
    }
}

impl Sim2 {
    fn receive(&mut self, bytes: &[u8]) -> Progress {
        let Some(PendingRequest { packets, kind, received, .. }) = &mut self.pending else {
            return Progress::Waiting;
        };
        received.extend(bytes);
        match (packets.front().and_then(|sent| sent.find_reply(received)), kind) {
            (Some(PacketReply::UnsizedStatus(data)), RequestKind::Status(status)) => {
                match status.length {
                    Some(length) if data.len() >= length => {
                        self.handle_reply(PacketReply::Status(Ok(data[..length].to_vec())))
                    }
                    Some(_) => Progress::MayEnd(UNTIL_TIMEOUT),
                    None => Progress::MayEnd(QUIET_AFTER_REPLY),
                }
            }
            (Some(PacketReply::UnsizedStatus(_)), _) => Progress::MayEnd(QUIET_AFTER_REPLY),
            (Some(reply), _) => self.handle_reply(reply),
            (None, _) if packet::has_status_reply(received) => Progress::MayEnd(UNTIL_TIMEOUT),
            (None, _) => Progress::Waiting,
        }
    }

    fn line_idle(&mut self) -> Progress {
        let Some(PendingRequest { packets, kind, received, .. }) = &mut self.pending else {
            return Progress::Waiting;
        };
        let has_open_end = match kind {
            RequestKind::Status(status) => status.length.is_none(),
            RequestKind::Raw => true,
            RequestKind::Read(_) | RequestKind::Write(_) => return Progress::Waiting,
        };
        match packets.front().and_then(|sent| sent.find_reply(received)) {
            Some(PacketReply::UnsizedStatus(data)) if has_open_end => {
                self.handle_reply(PacketReply::Status(Ok(data)))
            }
            // One unreadable reply may be line noise, and is left to time out. Report further ones
            // as refusals: time-outs would be taken for standby, but a projector in standby sends
            // nothing.
            _ if self.was_garbled => {
                self.pending = None;
                Progress::Done(refused(Refusal::NotNow, "its reply cannot be read"))
            }
            _ => {
                self.was_garbled = true;
                Progress::Waiting
            }
        }
    }

    /// A late reply needs no tracking, although it may not name its request. After a time-out the
    /// bridge first asks for the phase, whose reply is recognisable and comes after it.
    fn timed_out(&mut self) {
        self.pending = None;
    }

    /// Handles the reply to the packet in flight: repeats that packet, sends the next, or finishes.
    fn handle_reply(&mut self, reply: PacketReply) -> Progress {
        let Some(PendingRequest { packets, kind, received, mismatches }) = &mut self.pending else {
            return Progress::Waiting;
        };
        let received = std::mem::take(received);
        self.was_garbled = false;
        // Replies have no checksum that we can verify, so accept a changed reading only once it has
        // come twice in a row.
        if let Some(sent) =
            packets.front().filter(|_| kind.needs_confirmation() && reply.is_reading())
            && self.last_replies.insert(*sent, reply.clone()).is_none_or(|last| last != reply)
        {
            *mismatches += 1;
            if *mismatches < MAX_MISMATCHES {
                return Progress::Continue;
            }
            return Progress::Done(refused(Refusal::NotNow, "its replies disagree"));
        }
        packets.pop_front();
        if !packets.is_empty() && reply != PacketReply::Refused {
            return Progress::Continue;
        }
        let result = interpret(kind, reply, &received);
        self.pending = None;
        Progress::Done(result)
    }
}

fn encode_query(index: usize) -> Option<(Vec<Packet>, RequestKind)> {
    if let Some(status) = status::QUERIES.get(index) {
        return Some((vec![Packet::Status(status.payload)], RequestKind::Status(status)));
    }
    let (setting, item) = readable_settings().nth(index - status::QUERIES.len())?;
    Some((vec![Packet::without_value(item, Operation::Get)], RequestKind::Read(setting)))
}

fn encode_command(Command { key, action }: &Command) -> Result<(Vec<Packet>, RequestKind), String> {
    if let (true, &Action::Set(Value::Switch(on))) = (*key == POWER.key, action) {
        return Ok((
            vec![Packet::Code(if on { POWER_ON } else { POWER_OFF })],
            RequestKind::Write(None),
        ));
    }
    if let (true, Action::Set(Value::Text(text))) = (*key == RAW.key, action) {
        return Ok((vec![Packet::from_hex(text)?], RequestKind::Raw));
    }
    let encoding =
        properties::find(key).ok_or_else(|| format!("{key} can only be read."))?.encoding;
    let wanted = match action {
        Action::Set(Value::Integer(number)) => Some((encoding, *number)),
        _ => None,
    };
    Ok((encoding.encode(action)?, RequestKind::Write(wanted)))
}

fn refused(refusal: Refusal, reason: &str) -> Reply {
    Reply::Refused(refusal, reason.to_owned())
}

fn interpret(kind: &RequestKind, reply: PacketReply, received: &[u8]) -> Reply {
    match (kind, reply) {
        (RequestKind::Status(status), PacketReply::Status(Ok(data))) => (status.decode)(&data)
            .map_or_else(|| refused(Refusal::NotNow, "its reply is too short"), Reply::Answered),
        (_, PacketReply::Status(Err(errors))) => {
            refused(Refusal::NotNow, &format!("it reports the error {}", spaced_hex(&errors)))
        }
        (RequestKind::Raw, reply) if reply != PacketReply::Refused => {
            Reply::Answered(vec![Update::ReplyText(spaced_hex(received))])
        }
        (RequestKind::Read(setting), PacketReply::Value(bytes)) => {
            let value = setting.encoding.decode(bytes);
            Reply::Answered(vec![Update::Reading(setting.property.key, value)])
        }
        // The manual lists no read for switches, choices or what the remote's F keys do (82 to 84),
        // so a refusal most likely means that the setting can never be read.
        (
            RequestKind::Read(
                SettingSpec { encoding: Encoding::Switch(_) | Encoding::Choice(..), .. }
                | SettingSpec { encoding: Encoding::Number { item: 0x82..=0x84, .. }, .. },
            ),
            _,
        ) => refused(Refusal::Unsupported, "it cannot read this setting"),
        (&RequestKind::Write(Some((encoding, wanted))), PacketReply::Value(bytes))
            if encoding.decode(bytes).is_some_and(|taken| taken != Value::Integer(wanted)) =>
        {
            refused(
                Refusal::Unsupported,
                "it took another value. Use up and down to reach this one",
            )
        }
        (RequestKind::Write(_), PacketReply::Acknowledged | PacketReply::Value(_)) => {
            Reply::Answered(Vec::new())
        }
        _ => refused(Refusal::NotNow, "it cannot do that now, and gives no reason"),
    }
}
