//! Decodes the JSON values that answer ADCP queries.

use serde_json::Value as Json;

use super::catalogue::Catalogue;
use super::properties::{Item, ValueFormat, WARNINGS};
use crate::drivers::{Status, Update};
use crate::model::common::{OPERATING_HOURS, RESOLUTION};
use crate::model::{Key, Phase, Value};
use crate::util::mac_address::MacAddress;

/// The names of ADCP's errors and warnings. A word that is not listed is shown unchanged.
#[rustfmt::skip]
const FAULT_NAMES: &[(&str, &str)] = &[
    ("err_power", "power supply failure"), ("err_power2", "5 V supply failure"),
    ("err_system2", "system failure"), ("err_cover", "cover open"), ("err_light_src", "light source failure"),
    ("err_lens_cover", "lens cover failure"), ("err_shock", "shock detected"), ("err_nolens", "no lens"),
    ("err_attitude", "wrong installation angle"), ("err_temp", "overheated"), ("err_fan", "fan failure"),
    ("err_wheel", "wheel failure"), ("err_light_over", "luminance failure"), ("err_assy", "assembly failure"),
    ("err_lens_shift", "lens shift failure"), ("err_shutter", "shutter failure"),
    ("warn_light_src_life", "lamp life warning"), ("warn_highland", "high altitude warning"),
    ("warn_temp", "temperature warning"), ("warn_signal_freq", "unsupported signal frequency"),
    ("warn_signal_sel", "wrong signal type"),
];
const MAX_FAULTS: usize = 32;
const MAX_TEXT_LENGTH: usize = 64;

/// Decodes the answer to the query of `item`. `None` if `value` has the wrong type for that query.
pub fn decode(item: &Item, value: &Json, catalogue: &Catalogue) -> Option<Vec<Update>> {
    let key = item.key();
    let reading = match item.format {
        ValueFormat::Power => return Some(vec![Update::Status(status(value.as_str()?))]),
        ValueFormat::Switch => {
            let word = value.as_str()?;
            ["on", "off"].contains(&word).then_some(Value::Switch(word == "on"))
        }
        ValueFormat::Choice(_) => catalogue.value(key, value.as_str()?),
        ValueFormat::Level => {
            let level = Update::Reading(key, value.as_number()?.as_i64().map(Value::Integer));
            let range = catalogue.range(item).map(|range| Update::Range(key, range));
            return Some(range.into_iter().chain([level]).collect());
        }
        ValueFormat::Signal => {
            let format = text(value.as_str()?).filter(|_| value != "Invalid");
            return Some(vec![
                Update::switch(key, format.is_some()),
                Update::Reading(RESOLUTION.key, format),
            ]);
        }
        ValueFormat::Timers => {
            let hours = |key: Key, name| {
                let hours = field(value, name).and_then(Json::as_i64).filter(|it| *it >= 0);
                hours.map_or(Update::Unreported(key), |hours| Update::integer(key, hours))
            };
            let updates = vec![hours(key, "light_src"), hours(OPERATING_HOURS.key, "operation")];
            return value[0].is_object().then_some(updates);
        }
        ValueFormat::Text => text(value.as_str()?),
        ValueFormat::MacAddress => {
            value.as_str()?.parse().ok().map(|it: MacAddress| Value::text(it.to_string()))
        }
        ValueFormat::Versions => {
            value[0].as_object()?;
            field(value, "main").and_then(Json::as_str).and_then(text)
        }
        ValueFormat::Errors => return None,
    };
    Some(vec![Update::Reading(key, reading)])
}

/// The words in the answer to `error ?` or `warning ?`, without `no_err` and `no_warn`.
pub fn fault_words(value: &Json) -> Option<Vec<String>> {
    let words: Vec<&str> = value.as_array()?.iter().map(Json::as_str).collect::<Option<_>>()?;
    let words = words.into_iter().filter(|word| !["no_err", "no_warn"].contains(word));
    Some(words.filter_map(text).take(MAX_FAULTS).map(|it| it.to_string()).collect())
}

/// The updates of `problem`, `faults` and `warnings`. A warning counts as a fault too, unless it is
/// about the signal.
pub fn faults(errors: &[String], warnings: Option<&[String]>) -> Vec<Update> {
    fn name(word: &str) -> &str {
        FAULT_NAMES.iter().find(|(known, _)| *known == word).map_or(word, |(_, name)| name)
    }
    let serious = warnings.into_iter().flatten().filter(|it| !it.starts_with("warn_signal"));
    let faults: Vec<&str> = errors.iter().chain(serious).map(|it| name(it)).collect();
    let warnings = warnings.map(|words| match words {
        [] => Value::text("OK"),
        _ => Value::text(words.iter().map(|it| name(it)).collect::<Vec<_>>().join(", ")),
    });
    Update::faults(&faults).into_iter().chain([Update::Reading(WARNINGS.key, warnings)]).collect()
}

fn status(word: &str) -> Status {
    Status::In(match word {
        "standby" => Phase::Standby,
        "startup" => Phase::Warming,
        "on" => Phase::On,
        "cooling1" | "cooling2" => Phase::Cooling,
        "saving_standby" => return Status::Dozing(Phase::Standby),
        "saving_cooling1" | "saving_cooling2" => return Status::Dozing(Phase::Cooling),
        "update" => return Status::Changing,
        _ => return Status::Unclear,
    })
}

/// Finds `name` in a list of objects with one field each, such as `[{"main":"2.000"}]`.
fn field<'a>(list: &'a Json, name: &str) -> Option<&'a Json> {
    list.as_array()?.iter().find_map(|object| object.get(name))
}

fn text(text: &str) -> Option<Value> {
    Value::from_device_text(text.as_bytes()).filter(|_| text.len() <= MAX_TEXT_LENGTH)
}
