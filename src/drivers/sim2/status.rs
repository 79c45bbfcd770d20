//! Defines the four status packets and decodes their replies. Offsets count from the first data
//! byte, which is byte 21 of a reply.

use crate::drivers::{Poll, Query, Status, Update, unknown_code_label};
use crate::model::Kind::Text;
use crate::model::common::{INPUT, LAMP_HOURS, LAMP_ON, OPERATING_HOURS, PHASE, SIGNAL};
use crate::model::{Phase, Property, RecordedExchange, Value};
use crate::util::text::spaced_hex;

pub struct StatusPacket {
    pub payload: [u8; 10],
    pub query: Query,
    /// How many data bytes to wait for if the reply does not give its size. `None` means all that
    /// arrive until the line goes quiet.
    pub length: Option<usize>,
    /// Decodes the reply's data, or returns `None` if that is too short.
    pub decode: fn(&[u8]) -> Option<Vec<Update>>,
}

/// The most operating hours to believe: over eleven years without a break. A higher count means
/// that the lamp reply has a different layout.
const MAX_PLAUSIBLE_HOURS: u32 = 100_000;

const LAMP_REPLY: Property =
    Property::reading("lamp_reply", "Lamp reply", Text).rare().icon("code-braces");
const GENERIC_INFO: Property =
    Property::reading("generic_info", "Generic info", Text).rare().icon("code-braces");

pub static READINGS: &[Property] =
    &[SIGNAL, LAMP_HOURS, OPERATING_HOURS, LAMP_ON, LAMP_REPLY, GENERIC_INFO];

pub static QUERIES: &[StatusPacket] = &[
    StatusPacket {
        payload: [0x01, 0x01, 0x00, 0x01, 0x01, 0x15, 0x01, 0x00, 0x00, 0x02],
        query: Query { poll: Poll::Status, provides: &[PHASE.key] },
        length: Some(1),
        decode: decode_projector,
    },
    StatusPacket {
        payload: [0x01, 0x01, 0x00, 0x01, 0x01, 0x15, 0x01, 0x00, 0x00, 0x08],
        query: Query { poll: Poll::Status, provides: &[INPUT.key, SIGNAL.key] },
        length: Some(4),
        decode: decode_signal,
    },
    StatusPacket {
        payload: [0x01, 0x01, 0x00, 0x01, 0x01, 0x15, 0x01, 0x00, 0x01, 0x10],
        query: Query {
            poll: Poll::Counters,
            provides: &[LAMP_HOURS.key, OPERATING_HOURS.key, LAMP_ON.key, LAMP_REPLY.key],
        },
        length: None,
        decode: decode_lamp,
    },
    StatusPacket {
        payload: [0x01, 0x01, 0x06, 0x00, 0x01, 0x15, 0x01, 0xFF, 0xFF, 0xFF],
        query: Query { poll: Poll::OnRequest, provides: &[GENERIC_INFO.key] },
        length: None,
        decode: |data| Some(vec![hex_dump(&GENERIC_INFO, data)]),
    },
];

/// Decodes the power state. The manual documents only 01 (on). The other codes come from the manual
/// of the SIM2 SUPERLUMIS, which has the same query.
fn decode_projector(data: &[u8]) -> Option<Vec<Update>> {
    Some(vec![Update::Status(match data.first()? {
        0x01 => Status::In(Phase::On),
        0x02 | 0x03 => Status::In(Phase::Warming),
        0x04 => Status::In(Phase::Cooling),
        _ => Status::Unclear,
    })])
}

fn decode_signal(data: &[u8]) -> Option<Vec<Update>> {
    let &[signal, _, _, input] = data.first_chunk()?;
    let input = match input {
        0x05 => "VGA".into(),
        0x12 => "HDMI 1".into(),
        0x13 => "HDMI 2".into(),
        0x14 => "HDMI 3".into(),
        0x15 => "DisplayPort 1".into(),
        _ => unknown_code_label(input),
    };
    let signal = (signal <= 0x01).then_some(Value::Switch(signal == 0x00));
    Some(vec![Update::value(INPUT.key, Value::Text(input)), Update::Reading(SIGNAL.key, signal)])
}

#[expect(clippy::unnecessary_wraps, reason = "the signature of every decoder")]
fn decode_lamp(data: &[u8]) -> Option<Vec<Update>> {
    let mut updates = vec![hex_dump(&LAMP_REPLY, data)];
    if let Some((unit_hours, state @ 0..=2, lamp_hours)) = lamp_fields(data) {
        updates.extend([
            Update::integer(OPERATING_HOURS.key, unit_hours),
            Update::integer(LAMP_HOURS.key, lamp_hours),
            Update::Reading(LAMP_ON.key, (state != 1).then_some(Value::Switch(state == 2))),
        ]);
    }
    Some(updates)
}

/// Extracts (operating hours, lamp state, lamp hours), if the data fits a known layout.
fn lamp_fields(data: &[u8]) -> Option<(u32, u8, u32)> {
    let number = |bytes: &[u8]| bytes.iter().fold(0, |sum, byte| sum << 8 | u32::from(*byte));
    match *data {
        // A 27-byte reply, as the manuals of the SIM2 SUPERLUMIS and C3X both describe it.
        [_, _, _, state, _, _] => Some((number(&data[..2]), state, number(&data[4..]))),
        // A 28-byte reply. The manual uses byte 25 both for the lamp state and for the top byte of
        // the lamp hours. No lamp lasts long enough to need that top byte, so take the state from
        // whichever of bytes 24 and 25 is not zero.
        [_, _, _, 0, state, _, _] | [_, _, _, state, 0, _, _] => {
            let (unit_hours, lamp_hours) = (number(&data[..3]), number(&data[5..]));
            (lamp_hours..=MAX_PLAUSIBLE_HOURS)
                .contains(&unit_hours)
                .then_some((unit_hours, state, lamp_hours))
        }
        _ => None,
    }
}

/// Zeroes the data of a `generic_info` reply, which has the serial number at an unknown offset.
#[expect(clippy::unnecessary_wraps, reason = "the signature of every protocol")]
pub fn anonymise(mut exchange: RecordedExchange) -> Option<RecordedExchange> {
    let generic = QUERIES.iter().filter(|status| status.query.poll == Poll::OnRequest);
    for StatusPacket { payload, .. } in generic {
        let echo = exchange.reply.windows(payload.len()).position(|window| window == payload);
        let kept =
            echo.map(|at| at + payload.len()).or(exchange.request.ends_with(payload).then_some(1));
        exchange.reply.iter_mut().skip(kept.unwrap_or(usize::MAX)).for_each(|byte| *byte = 0);
    }
    Some(exchange)
}

fn hex_dump(property: &Property, data: &[u8]) -> Update {
    Update::Reading(property.key, (!data.is_empty()).then(|| Value::text(spaced_hex(data))))
}
