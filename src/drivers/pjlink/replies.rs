//! Decodes a query's reply. An unreadable value makes only that query's properties unknown.

use super::inputs::PjLinkInputs;
use super::mutes::MuteState;
use super::properties::GetCommand;
use crate::drivers::{Status, Update};
use crate::model::{Key, Phase, Value};

pub const ERROR_LEVELS: [&str; 3] = ["OK", "Warning", "Error"];
/// The fault to show while the projector answers the power query with `ERR4`.
pub const UNNAMED_FAILURE: &str = "projector failure";
const FAULT_GROUPS: [&str; 6] = ["fan", "lamp", "temperature", "cover", "filter", "other"];

/// Turns the `value` in the reply to `read` into updates. `is_failing` means that the power query
/// got `ERR4`, which is listed as a fault even if the error status (`ERST`) shows none.
pub fn decode(
    read: &GetCommand,
    value: &str,
    inputs: &PjLinkInputs,
    is_failing: bool,
) -> Vec<Update> {
    let keys = read.query.provides;
    let key = keys[0];
    let updates = match (read.name, value) {
        ("POWR", _) => {
            return vec![Update::Status(phase(value).map_or(Status::Unclear, Status::In))];
        }
        ("INPT", _) => inputs
            .name(&value.to_ascii_uppercase())
            .map(|name| vec![Update::value(key, Value::Text(name))]),
        ("AVMT", _) => MuteState::parse(value)
            .map(|it| vec![Update::switch(key, it.picture), Update::switch(keys[1], it.sound)]),
        ("FREZ", "0" | "1") => Some(vec![Update::switch(key, value == "1")]),
        ("IRES", "-") => Some(vec![Update::switch(key, false), Update::Reading(keys[1], None)]),
        ("IRES", _) => {
            resolution(value).map(|it| vec![Update::switch(key, true), Update::value(keys[1], it)])
        }
        ("RRES", _) => resolution(value).map(|it| vec![Update::value(key, it)]),
        ("ERST", _) => faults(&keys[2..], value, is_failing),
        ("LAMP", _) => lamps(keys, value),
        ("FILT", _) => value.parse::<u32>().ok().map(|hours| vec![Update::integer(key, hours)]),
        ("FREZ", _) => None,
        _ => Some(vec![
            Value::from_device_text(value.as_bytes())
                .map_or(Update::Unreported(key), |it| Update::value(key, it)),
        ]),
    };
    // If the lamp reply is unreadable, mark only the first lamp's two properties as unknown.
    // Reporting them for every lamp would make the projector appear to have eight.
    let unknown = || keys.iter().take(if read.name == "LAMP" { 2 } else { keys.len() });
    updates.unwrap_or_else(|| unknown().map(|key| Update::Reading(key, None)).collect())
}

/// The class in the reply to `CLSS` is its first digit: Optoma answers `Class 1`, BenQ `Version1`.
pub fn class(value: &str) -> Option<u8> {
    value.bytes().find(u8::is_ascii_digit).map(|digit| digit - b'0')
}

fn phase(value: &str) -> Option<Phase> {
    match value {
        "0" => Some(Phase::Standby),
        "1" => Some(Phase::On),
        "2" => Some(Phase::Cooling),
        "3" => Some(Phase::Warming),
        _ => None,
    }
}

fn resolution(value: &str) -> Option<Value> {
    let (width, height) = value.split_once(['x', 'X'])?;
    let (width, height): (u32, u32) = (width.parse().ok()?, height.parse().ok()?);
    Some(Value::text(format!("{width}x{height}")))
}

fn faults(keys: &[Key], value: &str, is_failing: bool) -> Option<Vec<Update>> {
    let level = |digit: char| ERROR_LEVELS.get(usize::try_from(digit.to_digit(10)?).ok()?).copied();
    let levels: Vec<&str> =
        value.chars().map(level).collect::<Option<_>>().filter(|it: &Vec<_>| it.len() == 6)?;
    let unhealthy =
        FAULT_GROUPS.iter().zip(&levels).filter(|(_, level)| **level != ERROR_LEVELS[0]);
    let mut names: Vec<String> =
        unhealthy.map(|(group, level)| format!("{group} {}", level.to_lowercase())).collect();
    names.extend(is_failing.then(|| UNNAMED_FAILURE.to_owned()));
    let groups = keys.iter().zip(levels).map(|(key, level)| Update::value(key, Value::text(level)));
    Some(Update::faults(&names).into_iter().chain(groups).collect())
}

fn lamps(keys: &[Key], value: &str) -> Option<Vec<Update>> {
    let numbers: Vec<u32> =
        value.split_whitespace().map(str::parse).collect::<Result<_, _>>().ok()?;
    let update = |(index, key): (usize, &Key)| match numbers.get(index) {
        None => Update::Unreported(key),
        Some(hours) if index % 2 == 0 => Update::integer(key, *hours),
        Some(lit) => Update::Reading(key, (*lit <= 1).then_some(Value::Switch(*lit == 1))),
    };
    (!numbers.is_empty()).then(|| keys.iter().enumerate().map(update).collect())
}
