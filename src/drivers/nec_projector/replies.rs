//! The data of each query's reply. Offsets count from the first data byte, echoes included.

use super::identity::{Base, Identity};
use super::queries::{LENS_KEYS, Layout, Read};
use super::status::flag;
use super::writes::Choices;
use super::{faults, properties, status};
use crate::drivers::Update;
use crate::model::common::{FILTER_HOURS, LAMP_HOURS, MODEL};
use crate::model::{Key, Range, Value};
use crate::util::text::spaced_hex;

/// `None` if the data is too short for its layout.
pub fn decode(read: &Read, data: &[u8], identity: &mut Identity) -> Option<Vec<Update>> {
    let keys = read.query.provides;
    let key = keys[0];
    let mut updates = match read.layout {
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
            vec![Update::TableChanged, Update::Reading(MODEL.key, identity.name())]
        }
        Layout::Functions => functions(data, identity)?,
        Layout::MacAddress => {
            vec![Update::value(key, Value::text(spaced_hex(data.get(2..8)?).replace(' ', ":")))]
        }
        Layout::Information => vec![
            Update::Reading(key, text(data.get(..49)?)),
            hours(LAMP_HOURS.key, long(data, 82)?),
            hours(FILTER_HOURS.key, long(data, 86)?),
        ],
        Layout::LampTime => vec![hours(key, long(data, 2)?)],
        // It goes below zero when the lamp is overdue.
        Layout::LampLife => vec![Update::integer(key, long(data, 2)?)],
        Layout::Filter => vec![hours(key, long(data, 0)?), hours(keys[1], long(data, 4)?)],
        Layout::Carbon => {
            let milligrams = f64::from(long(data, 1)?) * 1e6 + f64::from(long(data, 5)?);
            vec![Update::Reading(
                key,
                (milligrams >= 0.0).then_some(Value::Decimal(milligrams / 1e6)),
            )]
        }
        // 060 is older than the light output, so its "no such gain" does not speak for 060-1.
        Layout::Gain
            if (read.head, key, data.first()) == ([0x03, 0x04], "light_output", Some(&0xFF)) =>
        {
            vec![Update::Unreported(key)]
        }
        Layout::Gain => gain(key, data)?,
        Layout::Aspect => vec![match data.first()? {
            0x01 | 0x02 => {
                Update::value(key, Value::Text(Choices::Aspects.name(*data.get(7)?, identity)))
            }
            // It may well take 030-12 all the same.
            0xFF => Update::Unreported(key),
            _ => Update::Reading(key, None),
        }],
        Layout::LensActivity => match data.get(1)? & 0x1F {
            0 => vec![Update::switch(key, false)],
            _ => vec![Update::switch(key, true), Update::Unsettled(LENS_KEYS)],
        },
        Layout::LensPosition => ranged(key, word(data, 4)?, word(data, 2)?, word(data, 6)?),
        Layout::Switch { at } => vec![flag(key, *data.get(at)?)],
        Layout::Choice { at } => {
            let choices = properties::find(key)?.write?.choices()?;
            vec![Update::value(key, Value::Text(choices.name(*data.get(at)?, identity)))]
        }
        Layout::Text { from } => vec![Update::Reading(key, text(data.get(from..)?))],
    };
    let is_valueless =
        |key: &&Key| properties::find(key).is_some_and(|it| !it.property.has_value());
    updates.extend(keys.iter().filter(is_valueless).map(|key| Update::Reading(key, None)));
    Some(updates)
}

fn base_model(data: &[u8], identity: &mut Identity) -> Option<Vec<Update>> {
    let data = data.get(..14)?;
    let name_field = &data[3..12];
    let name = text(name_field).filter(|_| name_field.contains(&0));
    let base = Base { code: [data[1], data[2], data[12], data[13]], name };
    let code = Value::text(spaced_hex(&base.code[1..]));
    let mut updates = Vec::from_iter(identity.learn_base(base).then_some(Update::Replaced));
    updates.extend([
        Update::TableChanged,
        Update::Reading(MODEL.key, identity.name().or_else(|| text(name_field))),
        Update::value("base_model", code),
    ]);
    Some(updates)
}

fn functions(data: &[u8], identity: &mut Identity) -> Option<Vec<Update>> {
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
        Update::TableChanged,
        Update::value("functions", Value::text(names)),
        Update::value("base_model", Value::text(spaced_hex(code))),
    ])
}

fn gain(key: Key, data: &[u8]) -> Option<Vec<Update>> {
    Some(match data.first()? {
        0x01 | 0x02 => ranged(key, word(data, 3)?, word(data, 1)?, word(data, 7)?),
        0xFF => vec![Update::Missing(key)],
        // It does not apply to the present signal.
        _ => vec![Update::Reading(key, None)],
    })
}

fn ranged(key: Key, min: i16, max: i16, current: i16) -> Vec<Update> {
    let range = (min < max).then(|| Update::Range(key, Range::new(min.into(), max.into())));
    range.into_iter().chain([Update::integer(key, current)]).collect()
}

/// -1 stands for undefined.
fn hours(key: Key, seconds: i32) -> Update {
    if seconds < 0 { Update::Missing(key) } else { Update::integer(key, seconds / 3600) }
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
