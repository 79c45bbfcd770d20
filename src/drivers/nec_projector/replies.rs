//! The data of each query's reply. Offsets count from the first data byte, echoes included.

use super::identity::{Base, Identity};
use super::queries::{LENS_KEYS, Layout, Read};
use super::status::flag;
use super::writes::Choices;
use super::{faults, properties, status};
use crate::drivers::Fact;
use crate::model::common::{FILTER_HOURS, LAMP_HOURS, MODEL};
use crate::model::{Key, Range, Value};
use crate::util::text::spaced_hex;

/// `None` if the data is too short for its layout.
pub fn decode(read: &Read, data: &[u8], identity: &mut Identity) -> Option<Vec<Fact>> {
    let keys = read.query.provides;
    let key = keys[0];
    let mut facts = match read.layout {
        Layout::Running => status::running(data)?,
        Layout::Mutes => {
            keys.iter().zip(data.get(..5)?).map(|(key, byte)| flag(key, *byte)).collect()
        }
        Layout::Source => status::source(data, identity)?,
        Layout::Basic => status::basic(data, identity)?,
        Layout::Errors => faults::decode(data)?,
        Layout::BaseModel => base_model(data, identity)?,
        Layout::ModelName => {
            identity.learn_long_name(text(data));
            vec![Fact::TableChanged, Fact::Reading(MODEL.key, identity.name())]
        }
        Layout::Functions => functions(data, identity)?,
        Layout::MacAddress => {
            vec![Fact::value(key, Value::text(spaced_hex(data.get(2..8)?).replace(' ', ":")))]
        }
        Layout::Information => vec![
            Fact::Reading(key, text(data.get(..49)?)),
            hours(LAMP_HOURS.key, long(data, 82)?),
            hours(FILTER_HOURS.key, long(data, 86)?),
        ],
        Layout::LampTime => vec![hours(key, long(data, 2)?)],
        // It goes below zero when the lamp is overdue.
        Layout::LampLife => vec![Fact::integer(key, long(data, 2)?)],
        Layout::Filter => vec![hours(key, long(data, 0)?), hours(keys[1], long(data, 4)?)],
        Layout::Carbon => {
            let milligrams = f64::from(long(data, 1)?) * 1e6 + f64::from(long(data, 5)?);
            vec![Fact::Reading(
                key,
                (milligrams >= 0.0).then_some(Value::Decimal(milligrams / 1e6)),
            )]
        }
        // 060 is older than the light output, so its "no such gain" does not speak for 060-1.
        Layout::Gain
            if (read.head, key, data.first()) == ([0x03, 0x04], "light_output", Some(&0xFF)) =>
        {
            vec![Fact::Unreported(key)]
        }
        Layout::Gain => gain(key, data)?,
        Layout::Aspect => vec![match data.first()? {
            0x01 | 0x02 => {
                Fact::value(key, Value::Text(Choices::Aspects.name(*data.get(7)?, identity)))
            }
            // It may well take 030-12 all the same.
            0xFF => Fact::Unreported(key),
            _ => Fact::Reading(key, None),
        }],
        Layout::LensActivity => match data.get(1)? & 0x1F {
            0 => vec![Fact::switch(key, false)],
            _ => vec![Fact::switch(key, true), Fact::Unsettled(LENS_KEYS)],
        },
        Layout::LensPosition => ranged(key, word(data, 4)?, word(data, 2)?, word(data, 6)?),
        Layout::Switch { at } => vec![flag(key, *data.get(at)?)],
        Layout::Choice { at } => {
            let choices = properties::find(key)?.write?.choices()?;
            vec![Fact::value(key, Value::Text(choices.name(*data.get(at)?, identity)))]
        }
        Layout::Text { from } => vec![Fact::Reading(key, text(data.get(from..)?))],
    };
    let is_valueless =
        |key: &&Key| properties::find(key).is_some_and(|it| !it.property.has_value());
    facts.extend(keys.iter().filter(is_valueless).map(|key| Fact::Reading(key, None)));
    Some(facts)
}

fn base_model(data: &[u8], identity: &mut Identity) -> Option<Vec<Fact>> {
    let data = data.get(..14)?;
    let name_field = &data[3..12];
    let name = text(name_field).filter(|_| name_field.contains(&0));
    let base = Base { code: [data[1], data[2], data[12], data[13]], name };
    let code = Value::text(spaced_hex(&base.code[1..]));
    let mut facts = Vec::from_iter(identity.learn_base(base).then_some(Fact::Replaced));
    facts.extend([
        Fact::TableChanged,
        Fact::Reading(MODEL.key, identity.name().or_else(|| text(name_field))),
        Fact::value("base_model", code),
    ]);
    Some(facts)
}

fn functions(data: &[u8], identity: &mut Identity) -> Option<Vec<Fact>> {
    let (code, sound, timers) = (data.get(..3)?, *data.get(3)?, *data.get(4)?);
    identity.is_soundless = sound == 0x00;
    let all = [
        (sound == 0x01, "sound"),
        (matches!(timers, 0x01 | 0x03), "clock"),
        (matches!(timers, 0x02 | 0x03), "sleep timer"),
    ];
    let names: Vec<&str> = all.iter().filter(|(has, _)| *has).map(|(_, name)| *name).collect();
    let names =
        if names.is_empty() { "no optional functions".to_owned() } else { names.join(", ") };
    Some(vec![
        Fact::TableChanged,
        Fact::value("functions", Value::text(names)),
        Fact::value("base_model", Value::text(spaced_hex(code))),
    ])
}

fn gain(key: Key, data: &[u8]) -> Option<Vec<Fact>> {
    Some(match data.first()? {
        0x01 | 0x02 => ranged(key, word(data, 3)?, word(data, 1)?, word(data, 7)?),
        0xFF => vec![Fact::Missing(key)],
        // It does not apply to the present signal.
        _ => vec![Fact::Reading(key, None)],
    })
}

fn ranged(key: Key, min: i16, max: i16, current: i16) -> Vec<Fact> {
    let range = (min < max).then(|| Fact::Range(key, Range::new(min.into(), max.into())));
    range.into_iter().chain([Fact::integer(key, current)]).collect()
}

/// -1 stands for undefined.
fn hours(key: Key, seconds: i32) -> Fact {
    if seconds < 0 { Fact::Missing(key) } else { Fact::integer(key, seconds / 3600) }
}

/// Some units leave stray bytes behind the NUL.
fn text(field: &[u8]) -> Option<Value> {
    Value::from_device_text(field.split(|byte| *byte == 0).next()?)
}

fn word(data: &[u8], at: usize) -> Option<i16> {
    Some(i16::from_le_bytes(*data.get(at..)?.first_chunk()?))
}

fn long(data: &[u8], at: usize) -> Option<i32> {
    Some(i32::from_le_bytes(*data.get(at..)?.first_chunk()?))
}
