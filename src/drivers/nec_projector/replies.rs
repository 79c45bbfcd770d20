//! Decodes the data of each query's reply. Offsets count from the first data byte, and include any
//! bytes that the reply echoes from the query.

use super::profile::{BaseModelType, ModelProfile};
use super::queries::{LENS_KEYS, ReadRequest, ReplyLayout};
use super::status::flag;
use super::writes::Choices;
use super::{faults, properties, status};
use crate::drivers::Update;
use crate::model::common::{FILTER_HOURS, LAMP_HOURS, MODEL};
use crate::model::{Key, Range, Value};
use crate::util::text::spaced_hex;

/// Turns the data of the reply to `read` into updates. `None` if the data is too short.
pub fn decode(read: &ReadRequest, data: &[u8], profile: &mut ModelProfile) -> Option<Vec<Update>> {
    let keys = read.query.provides;
    let key = keys[0];
    let mut updates = match read.layout {
        ReplyLayout::Running => status::running(data)?,
        ReplyLayout::Mutes => {
            keys.iter().zip(data.get(..5)?).map(|(key, byte)| flag(key, *byte)).collect()
        }
        ReplyLayout::Source => status::source(data, profile)?,
        ReplyLayout::Basic => status::basic(data, profile)?,
        ReplyLayout::Errors => faults::decode(data)?,
        ReplyLayout::BaseModel => base_model(data, profile)?,
        ReplyLayout::ModelName => {
            profile.learn_long_name(text(data));
            vec![Update::TableChanged, Update::Reading(MODEL.key, profile.reported_name())]
        }
        ReplyLayout::Functions => functions(data, profile)?,
        ReplyLayout::MacAddress => {
            vec![Update::value(key, Value::text(spaced_hex(data.get(2..8)?).replace(' ', ":")))]
        }
        ReplyLayout::Information => vec![
            Update::Reading(key, text(data.get(..49)?)),
            hours(LAMP_HOURS.key, i32_at(data, 82)?),
            hours(FILTER_HOURS.key, i32_at(data, 86)?),
        ],
        ReplyLayout::LampTime => vec![hours(key, i32_at(data, 2)?)],
        // The remaining lamp life is negative once the lamp is overdue for replacement.
        ReplyLayout::LampLife => vec![Update::integer(key, i32_at(data, 2)?)],
        ReplyLayout::Filter => vec![hours(key, i32_at(data, 0)?), hours(keys[1], i32_at(data, 4)?)],
        ReplyLayout::Carbon => {
            let milligrams = f64::from(i32_at(data, 1)?) * 1e6 + f64::from(i32_at(data, 5)?);
            vec![Update::Reading(
                key,
                (milligrams >= 0.0).then_some(Value::Decimal(milligrams / 1e6)),
            )]
        }
        // Query 060 predates the light output setting. If it answers "no such setting" (FF), the
        // newer 060-1 may still read it, so do not mark it as missing.
        ReplyLayout::Gain
            if (read.opcode, key, data.first()) == ([0x03, 0x04], "light_output", Some(&0xFF)) =>
        {
            vec![Update::Unreported(key)]
        }
        ReplyLayout::Gain => gain(key, data)?,
        ReplyLayout::Aspect => vec![match data.first()? {
            0x01 | 0x02 => {
                Update::value(key, Value::Text(Choices::Aspects.name(*data.get(7)?, profile)))
            }
            // A projector that cannot report its aspect (FF) may still let 030-12 set it.
            0xFF => Update::Unreported(key),
            _ => Update::Reading(key, None),
        }],
        ReplyLayout::LensActivity => match data.get(1)? & 0x1F {
            0 => vec![Update::switch(key, false)],
            _ => vec![Update::switch(key, true), Update::Unsettled(LENS_KEYS)],
        },
        ReplyLayout::LensPosition => {
            value_with_range(key, i16_at(data, 4)?, i16_at(data, 2)?, i16_at(data, 6)?)
        }
        ReplyLayout::Switch { at } => vec![flag(key, *data.get(at)?)],
        ReplyLayout::Choice { at } => {
            let choices = properties::find(key)?.write?.choices()?;
            vec![Update::value(key, Value::Text(choices.name(*data.get(at)?, profile)))]
        }
        ReplyLayout::Text { from } => vec![Update::Reading(key, text(data.get(from..)?))],
    };
    // Report each property that has no value, such as a lens drive, to show that it exists.
    let is_valueless =
        |key: &&Key| properties::find(key).is_some_and(|it| !it.property.has_value());
    updates.extend(keys.iter().filter(is_valueless).map(|key| Update::Reading(key, None)));
    Some(updates)
}

fn base_model(data: &[u8], profile: &mut ModelProfile) -> Option<Vec<Update>> {
    let data = data.get(..14)?;
    let name_field = &data[3..12];
    let name = text(name_field).filter(|_| name_field.contains(&0));
    let base = BaseModelType { code: [data[1], data[2], data[12], data[13]], name };
    let code = Value::text(spaced_hex(&base.code[1..]));
    let mut updates = Vec::from_iter(profile.learn_base(base).then_some(Update::Replaced));
    updates.extend([
        Update::TableChanged,
        Update::Reading(MODEL.key, profile.reported_name().or_else(|| text(name_field))),
        Update::value("base_model", code),
    ]);
    Some(updates)
}

fn functions(data: &[u8], profile: &mut ModelProfile) -> Option<Vec<Update>> {
    let (code, sound, timers) = (data.get(..3)?, *data.get(3)?, *data.get(4)?);
    profile.is_soundless = sound == 0x00;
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
        0x01 | 0x02 => value_with_range(key, i16_at(data, 3)?, i16_at(data, 1)?, i16_at(data, 7)?),
        0xFF => vec![Update::Missing(key)],
        // The setting exists, but does not apply to the current signal.
        _ => vec![Update::Reading(key, None)],
    })
}

fn value_with_range(key: Key, min: i16, max: i16, current: i16) -> Vec<Update> {
    let range = (min < max).then(|| Update::Range(key, Range::new(min.into(), max.into())));
    range.into_iter().chain([Update::integer(key, current)]).collect()
}

/// Converts a counter from seconds to hours. A projector reports -1 for an undefined counter.
fn hours(key: Key, seconds: i32) -> Update {
    if seconds < 0 { Update::Missing(key) } else { Update::integer(key, seconds / 3600) }
}

/// Reads a text field up to its first NUL, because some units leave stray bytes after that.
fn text(field: &[u8]) -> Option<Value> {
    Value::from_device_text(field.split(|byte| *byte == 0).next()?)
}

fn i16_at(data: &[u8], at: usize) -> Option<i16> {
    Some(i16::from_le_bytes(*data.get(at..)?.first_chunk()?))
}

fn i32_at(data: &[u8], at: usize) -> Option<i32> {
    Some(i32::from_le_bytes(*data.get(at..)?.first_chunk()?))
}
