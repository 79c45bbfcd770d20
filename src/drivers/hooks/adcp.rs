//! Decodes the JSON in which Sony's ADCP describes a setting, and lists its faults.

use serde_json::Value as Json;

use crate::drivers::Update;
use crate::drivers::description::{Item, Listing};
use crate::model::common::WARNINGS;
use crate::model::{Range, Value};

const MAX_FAULTS: usize = 32;
const MAX_WORD_LENGTH: usize = 64;

/// Decodes the answer to `--info`, whose `range` is a list of words or the limits of a number.
pub fn info(reply: &str) -> Option<Listing> {
    let info: Json = serde_json::from_str(reply).ok().filter(|it: &Json| it["type"].is_string())?;
    let words = info["range"].as_array().into_iter().flatten().filter_map(Json::as_str);
    let number = |name| info["range"][name].as_i64().filter(|it| i32::try_from(*it).is_ok());
    let step = number("step").filter(|step| *step > 0).unwrap_or(1);
    let range = number("min").zip(number("max")).filter(|(min, max)| min <= max);
    Some(Listing {
        codes: words.map(|word| (word.to_owned(), None)).collect(),
        range: range.map(|(min, max)| Range { min, max, step }),
    })
}

/// Decodes the answers to `error ?` and `warning ?`. A warning counts as a fault too, unless it is
/// about the signal. A word that is no option of the item is shown unchanged.
pub fn faults(item: &Item, errors: &str, warnings: Option<&str>) -> Option<Vec<Update>> {
    let name = |word: &String| {
        item.options.iter().find(|it| it.is_reported_as(word)).map_or(word, |it| &it.name).clone()
    };
    let warnings = match warnings {
        Some(reply) => Some(words(reply)?),
        None => None,
    };
    let serious = warnings.iter().flatten().filter(|it| !it.starts_with("warn_signal"));
    let faults: Vec<String> = words(errors)?.iter().chain(serious).map(name).collect();
    let warnings = warnings.map(|words| match &words[..] {
        [] => Value::text("OK"),
        _ => Value::text(words.iter().map(name).collect::<Vec<_>>().join(", ")),
    });
    Some([Update::faults(&faults), vec![Update::Reading(WARNINGS.key, warnings)]].concat())
}

fn words(reply: &str) -> Option<Vec<String>> {
    let mut words: Vec<String> = serde_json::from_str(reply).ok()?;
    words.retain(|word| {
        !["no_err", "no_warn", ""].contains(&&**word)
            && word.len() <= MAX_WORD_LENGTH
            && !word.contains(char::is_control)
    });
    words.truncate(MAX_FAULTS);
    Some(words)
}
