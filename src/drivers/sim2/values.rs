//! Encodes actions as packets, and decodes the two value bytes of a reply.

use super::packet::{Operation, Packet};
use super::properties::{Codes, Encoding};
use crate::drivers::{UNSUPPORTED_COMMAND, unknown_code_label};
use crate::model::{Action, Limits, Range, Value};

/// The most steps in one command. Each step is a packet of its own, which may take 2 s.
const MAX_STEPS: u64 = 100;

impl Encoding {
    pub fn limits(self) -> Limits {
        match self {
            Self::Codes(codes) | Self::Choice(_, codes) => {
                Limits::options(codes.iter().map(|it| it.1))
            }
            Self::Number { range: Some(range), .. } => Limits::Range(range),
            _ => Limits::Open,
        }
    }

    /// The setting's number, if it can be read. The manual lists reads only for numeric settings.
    /// Switches and choices are read the way that the SIM2 SUPERLUMIS reads them.
    pub fn readable_item(self) -> Option<u8> {
        match self {
            Self::Switch(item) | Self::Choice(item, _) | Self::Number { item, .. } => Some(item),
            Self::Codes(_) | Self::Code(_) | Self::Trigger(_) | Self::Timer(_) => None,
        }
    }

    pub fn encode(self, action: &Action) -> Result<Vec<Packet>, String> {
        let code = |codes: Codes, name: &str| {
            let code = codes.iter().find(|(_, known)| *known == name).map(|(code, _)| *code);
            code.ok_or_else(|| format!("No code is known that selects {name}."))
        };
        Ok(match (self, action) {
            (Self::Codes(codes), Action::Set(Value::Text(name))) => {
                vec![Packet::Code(code(codes, name)?)]
            }
            (Self::Code(code), Action::Press) => vec![Packet::Code(code)],
            (Self::Trigger(item), Action::Press) => vec![Packet::set(item, 0)],
            (Self::Switch(item), &Action::Set(Value::Switch(on))) => {
                vec![Packet::set(item, on.into())]
            }
            (Self::Choice(item, codes), Action::Set(Value::Text(name))) => {
                vec![Packet::set(item, code(codes, name)?)]
            }
            (Self::Number { item, negative_width, .. }, &Action::Set(Value::Integer(number))) => {
                set_number(item, negative_width, number)?
            }
            (Self::Number { item, .. }, &Action::Step(steps))
                if steps.unsigned_abs() <= MAX_STEPS =>
            {
                let operation = if steps > 0 { Operation::Increment } else { Operation::Decrement };
                (0..steps.abs()).map(|_| Packet::without_value(item, operation)).collect()
            }
            (Self::Number { .. }, Action::Step(_)) => {
                return Err(format!("Step by {MAX_STEPS} at most."));
            }
            (Self::Timer(item), Action::Set(Value::Text(text))) => {
                vec![Packet::Item { item, operation: Operation::Set, value: parse_timer(text)? }]
            }
            _ => return Err(UNSUPPORTED_COMMAND.to_owned()),
        })
    }

    /// Decodes the value in a reply. `None` if it is ambiguous, or outside what the manual allows.
    pub fn decode(self, bytes: [u8; 2]) -> Option<Value> {
        match (self, bytes) {
            (Self::Switch(_), [state @ (0 | 1), 0]) => Some(Value::Switch(state == 1)),
            (Self::Choice(_, codes), [code, 0]) => {
                let name = codes.iter().find(|(known, _)| *known == code);
                Some(Value::Text(
                    name.map_or_else(|| unknown_code_label(code), |(_, name)| (*name).into()),
                ))
            }
            (Self::Number { range, .. }, _) => decode_number(range, bytes).map(Value::Integer),
            _ => None,
        }
    }
}

/// The packets that set a number. No source shows how to write a negative value, so it is sent as
/// two's complement, the likeliest form, and then read back as a check.
fn set_number(item: u8, negative_width: usize, number: i64) -> Result<Vec<Packet>, String> {
    let too_big = |_| format!("{number} is beyond the protocol's range of -32768 to 32767.");
    let [low, high] = i16::try_from(number).map_err(too_big)?.to_le_bytes();
    let high = if number < 0 && negative_width == 1 { 0 } else { high };
    let set = Packet::Item { item, operation: Operation::Set, value: [low, high, 0] };
    Ok([set]
        .into_iter()
        .chain((number < 0).then_some(Packet::without_value(item, Operation::Get)))
        .collect())
}

fn decode_number(range: Option<Range>, bytes: [u8; 2]) -> Option<i64> {
    let word = i64::from(i16::from_le_bytes(bytes));
    let number = match (range, bytes) {
        // A negative value may fill one byte or both: -1 is FF 00 or FF FF.
        (Some(range), [low, 0x00]) if range.min < 0 => low.cast_signed().into(),
        // Without a range, a lone byte of 0x80 or more may or may not be negative.
        (None, [0x80..=0xFF, 0x00]) => return None,
        _ => word,
    };
    range.is_none_or(|range| range.contains(number) && number % range.step == 0).then_some(number)
}

fn parse_timer(text: &str) -> Result<[u8; 3], String> {
    match text.split_whitespace().map(str::parse).collect::<Vec<_>>()[..] {
        [Ok(months @ 0..=12), Ok(days @ 0..=30), Ok(hours @ 0..=24)] => Ok([months, days, hours]),
        _ => Err("Give months (0-12), days (0-30) and hours (0-24), such as 1 15 0.".to_owned()),
    }
}
