//! Matches replies to their requests, and decodes them into updates.

use super::frame::Message;
use super::inputs::DisplayInputs;
use super::properties::{INPUT_OPCODE, ReadMethod, SELECT_FAN_OPCODE, SELECT_SENSOR_OPCODE};
use crate::drivers::{Status, Update};
use crate::model::common::{MODEL, PICTURE_MUTE, SOUND_MUTE};
use crate::model::{Key, Phase, Range, Value};
use crate::util::text::spaced_hex;

pub const FAN_STATES: [&str; 3] = ["Off", "On", "Fault"];
/// The self-diagnosis code for a missing signal, which does not count as a fault.
const NO_SIGNAL: u8 = 0xB0;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum ReplyBody {
    /// The null message: the display is busy, or did not understand the request.
    Null,
    /// The display does not support the request, either on this model or in its current state.
    Unsupported,
    Parameter {
        max: u16,
        value: u16,
    },
    /// The payload of a command's reply, after the reply code and any result code.
    Data(String),
}

/// Returns the body of `reply` if it answers `request`. A null message matches every request.
pub fn match_reply(request: &Message, reply: &Message) -> Option<ReplyBody> {
    let payload = reply.payload.as_str();
    if (reply.message_type, payload) == (b'B', "BE") {
        return Some(ReplyBody::Null);
    }
    if reply.message_type != request.message_type + 1 {
        return None;
    }
    let (result, body) = match (request.message_type, request.payload.as_str()) {
        (b'A', "01D6") => parse_parameter(payload.strip_prefix("02")?, "D6")?,
        (b'A', command) if command.starts_with("C203") => {
            let (result, echo) = payload.split_at_checked(2)?;
            (result, echo.starts_with("C203D6").then(|| ReplyBody::Data(String::new()))?)
        }
        (b'A', command) => {
            let (echo, has_result) = match command {
                "B1" => ("A1", false),
                "C216" => ("C316", false),
                "C217" => ("C317", false),
                "C22000" => ("C320", true),
                "CA0200" => ("CB02", true),
                "CA0F00" => ("CB0F00", true),
                _ => return None,
            };
            let rest = payload.strip_prefix(echo)?;
            let (result, data) = if has_result { rest.split_at_checked(2)? } else { ("00", rest) };
            (result, ReplyBody::Data(data.to_owned()))
        }
        (_, opcode) => parse_parameter(payload, opcode.get(..4)?)?,
    };
    if result == "00" && selects_another_sensor(request, &body) {
        return None;
    }
    Some(if result == "00" { body } else { ReplyBody::Unsupported })
}

/// Like [`match_reply`], but the data is the whole reply, and any command's reply may fit a command
/// that the driver does not know.
pub fn match_raw_reply(request: &Message, reply: &Message) -> Option<ReplyBody> {
    let is_command = (request.message_type, reply.message_type) == (b'A', b'B');
    match match_reply(request, reply) {
        Some(refusal @ (ReplyBody::Null | ReplyBody::Unsupported)) => Some(refusal),
        None if !is_command => None,
        _ => Some(ReplyBody::Data(format!("{} {}", char::from(reply.message_type), reply.payload))),
    }
}

/// Whether `body` confirms the selection of a different sensor or fan than `request` asked for.
/// Such a reply has the selected number as its value, and the count of sensors as its maximum.
fn selects_another_sensor(request: &Message, body: &ReplyBody) -> bool {
    let &ReplyBody::Parameter { max, value } = body else { return false };
    let number = |opcode: u16| {
        let digits = request.payload.strip_prefix(&format!("{opcode:04X}"))?;
        u16::from_str_radix(digits, 16).ok()
    };
    number(SELECT_SENSOR_OPCODE)
        .or(number(SELECT_FAN_OPCODE))
        .is_some_and(|it| it != value && it <= max)
}

/// Parses the reply to a get or set into its result code and body. The payload has the result code,
/// the opcode, a type (unused), the maximum and the value.
fn parse_parameter<'a>(payload: &'a str, opcode: &str) -> Option<(&'a str, ReplyBody)> {
    let (result, rest) = payload.split_at_checked(2)?;
    let numbers = hex::decode(rest.strip_prefix(opcode)?).ok()?;
    let &[_, max_high, max_low, high, low] = numbers.as_slice() else { return None };
    let [max, value] = [[max_high, max_low], [high, low]].map(u16::from_be_bytes);
    Some((result, ReplyBody::Parameter { max, value }))
}

/// Turns the replies to a query, one for each of its requests, into updates. `None` if they do not
/// have the expected form.
pub fn decode(
    method: ReadMethod,
    key: Key,
    bodies: &[ReplyBody],
    inputs: &mut DisplayInputs,
) -> Option<Vec<Update>> {
    use ReplyBody::{Data, Parameter};
    let update = match (method, bodies) {
        (ReadMethod::Power, &[Parameter { value, .. }]) => return Some(power(value)),
        (ReadMethod::Setting(opcode), &[Parameter { max, value }]) => {
            return Some(setting(opcode, key, max, value, inputs));
        }
        // Temperatures are signed, in half degrees Celsius.
        (ReadMethod::Sensor(SELECT_SENSOR_OPCODE, _), &[_, .., Parameter { value, .. }]) => {
            Update::value(key, Value::Decimal(f64::from(value.cast_signed()) / 2.0))
        }
        (ReadMethod::Sensor(..), &[_, .., Parameter { value, .. }]) => {
            Update::Reading(key, FAN_STATES.get(usize::from(value)).copied().map(Value::text))
        }
        // Discard a count of minutes whose low word is 0: that word may have wrapped around since
        // the high word was read.
        (ReadMethod::Minutes(_), &[_, Parameter { value: 0, .. }]) => Update::Reading(key, None),
        (
            ReadMethod::Minutes(_),
            &[Parameter { value: high, .. }, Parameter { value: low, .. }],
        ) => Update::integer(key, (u32::from(high) << 16 | u32::from(low)) / 60),
        (ReadMethod::HalfHours(_), &[Parameter { value, .. }]) => Update::integer(key, value / 2),
        (ReadMethod::Diagnosis, [Data(codes)]) => {
            let codes = hex::decode(codes)
                .ok()?
                .into_iter()
                .filter(|code| ![0x00, NO_SIGNAL].contains(code));
            return Some(Update::faults(&codes.map(fault_name).collect::<Vec<_>>()));
        }
        (ReadMethod::InputList, [Data(list)]) => {
            let list = hex::decode(list).ok()?;
            let (count, codes) = list.split_first()?;
            let codes = inputs.learn_list((codes.len() == usize::from(*count)).then_some(codes)?);
            return Some(vec![
                Update::TableChanged,
                Update::Reading(key, text(spaced_hex(codes).as_bytes())),
            ]);
        }
        (ReadMethod::Name(_), [Data(digits)]) => {
            // Names come as two hex digits for each character, but old models send plain text.
            let name = text(&hex::decode(digits).unwrap_or_else(|_| digits.clone().into_bytes()));
            if key == MODEL.key {
                inputs.learn_model(name.as_ref().map(Value::to_string));
                return Some(vec![Update::TableChanged, Update::Reading(key, name)]);
            }
            Update::Reading(key, name)
        }
        (ReadMethod::Firmware, [Data(data)]) => {
            Update::Reading(key, text(data.get(2..)?.as_bytes()))
        }
        (ReadMethod::MacAddress, [Data(digits)]) => {
            let address = hex::decode(digits).ok().filter(|address| address.len() == 6)?;
            Update::value(key, Value::text(spaced_hex(&address).replace(' ', ":")))
        }
        _ => return None,
    };
    Some(vec![update])
}

fn text(bytes: &[u8]) -> Option<Value> {
    Value::from_device_text(bytes)
}

fn power(mode: u16) -> Vec<Update> {
    let (status, name) = match mode {
        1 => (Status::In(Phase::On), Some("On")),
        2 => (Status::Dozing(Phase::Standby), Some("Power save")),
        3 => (Status::Dozing(Phase::Standby), Some("Suspend")),
        4 => (Status::In(Phase::Standby), Some("Off")),
        _ => (Status::Unclear, None),
    };
    vec![Update::Status(status), Update::Reading("operation_status", name.map(Value::text))]
}

fn setting(opcode: u16, key: Key, max: u16, value: u16, inputs: &DisplayInputs) -> Vec<Update> {
    if opcode == INPUT_OPCODE {
        let name = u8::try_from(value)
            .map_or(format!("Code {value:04X}").into(), |code| inputs.name(code));
        vec![Update::value(key, Value::Text(name))]
    } else if [SOUND_MUTE.key, PICTURE_MUTE.key].contains(&key) {
        vec![Update::Reading(key, (value <= 2).then_some(Value::Switch(value == 1)))]
    } else {
        let range = (max > 0).then(|| Update::Range(key, Range::new(0, max.into())));
        range.into_iter().chain([Update::integer(key, value)]).collect()
    }
}

/// The name of a self-diagnosis code. Most come from the manuals, and a few from NEC's SDK.
fn fault_name(code: u8) -> String {
    let name = match code {
        0x70 => "3.3 V supply",
        0x71 => "5 V supply",
        0x72 => "12 V supply",
        0x78 => "24 V supply",
        0x73..=0x77 => return format!("power supply (code {code:02X})"),
        0x80..=0x82 => return format!("fan {}", code - 0x7F),
        0x83 => "compute module fan",
        0x90 | 0x91 => return format!("backlight (code {code:02X})"),
        0xA0 => "shut down by heat",
        0xA1 => "dimmed by heat",
        0xA2 => "temperature above the set threshold",
        0xC0 => "option board",
        0xD0 => "log buffer low",
        0xD1 => "clock",
        0xE0 => "EEPROM",
        0xE1..=0xE4 => return format!("internal part (code {code:02X})"),
        0xE5 => "HDMI switch",
        0xE7 => "DisplayPort block",
        _ => return format!("undocumented (code {code:02X})"),
    };
    name.to_owned()
}
