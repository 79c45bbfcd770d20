//! Formats a device's config entry as YAML, for `probe`, `discover` and `import` to print.

use serde_json::{Map, Value as Json, json};

use crate::config::DeviceEntry;
use crate::scan::probe::ProbeAttempt;
use crate::util::text::printable;

pub fn lines(id: &str, name: &str, attempt: &ProbeAttempt) -> Vec<String> {
    let mut entry = Map::from_iter([("id".into(), json!(id)), ("name".into(), json!(name))]);
    entry.extend(attempt.config_entry());
    entry_lines(entry)
}

/// The entry's lines, indented to go under `devices:`. Its values come from outside, so they are
/// escaped to keep the config from expanding them as a `!secret` or a `${variable}`.
pub fn entry_lines(mut entry: DeviceEntry) -> Vec<String> {
    entry.iter_mut().filter(|(key, _)| *key != "password").for_each(|(_, it)| hide_secret_tags(it));
    let entry = serde_yaml::to_string(&[entry]).unwrap_or_default();
    entry.replace("${", "$${").lines().map(|line| format!("  {line}")).collect()
}

/// The config expands `!secret` even in quotes. A leading space prevents that, and is trimmed from
/// any value but a password when the config is read.
fn hide_secret_tags(value: &mut Json) {
    match value {
        Json::String(text) if text.starts_with('!') => text.insert(0, ' '),
        Json::Array(items) => items.iter_mut().for_each(hide_secret_tags),
        Json::Object(entries) => entries.values_mut().for_each(hide_secret_tags),
        _ => {}
    }
}

pub fn password(id: &str) -> String {
    format!("password: !secret {id} # add `{id}: \"...\"` to secrets.yaml")
}

/// Makes a one-line YAML comment, even if text from a unit has line breaks in it.
pub fn comment(text: &str) -> String {
    format!("# {}", printable(text))
}
