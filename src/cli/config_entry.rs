//! Formats a device's config entry as YAML, for `probe` and `discover` to print.

use serde_json::{Map, json};

use crate::scan::probe::ProbeAttempt;
use crate::util::text::printable;

/// The entry's lines, indented to go under `devices:`. `name` comes from the unit, so it is escaped
/// to keep the config from expanding it as a `!secret` or a `${variable}`.
pub fn lines(id: &str, name: &str, attempt: &ProbeAttempt) -> Vec<String> {
    // The config expands `!secret` even in quotes. A leading space prevents that, and is trimmed
    // when the config is read.
    let name = if name.starts_with('!') { &format!(" {name}") } else { name };
    let mut entry = Map::from_iter([("id".into(), json!(id)), ("name".into(), json!(name))]);
    entry.extend(attempt.config_entry());
    let entry = serde_yaml::to_string(&[entry]).unwrap_or_default();
    entry.replace("${", "$${").lines().map(|line| format!("  {line}")).collect()
}

pub fn password(id: &str) -> String {
    format!("password: !secret {id} # add `{id}: \"...\"` to secrets.yaml")
}

/// Makes a one-line YAML comment, even if text from a unit has line breaks in it.
pub fn comment(text: &str) -> String {
    format!("# {}", printable(text))
}
