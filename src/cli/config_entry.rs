//! A device's entry, as `probe` and `discover` print it.

use serde_json::{Map, json};

use crate::scan::probe::ProbeAttempt;
use crate::util::text::printable;

/// Indented to stand under `devices:`. A device chooses its `name`, so that must name neither a
/// secret nor a variable.
pub fn lines(id: &str, name: &str, attempt: &ProbeAttempt) -> Vec<String> {
    // Quotes do not make `!secret` plain text. A blank before it does, and is trimmed when read.
    let name = if name.starts_with('!') { &format!(" {name}") } else { name };
    let mut entry = Map::from_iter([("id".into(), json!(id)), ("name".into(), json!(name))]);
    entry.extend(attempt.config_entry());
    let entry = serde_yaml::to_string(&[entry]).unwrap_or_default();
    entry.replace("${", "$${").lines().map(|line| format!("  {line}")).collect()
}

pub fn password(id: &str) -> String {
    format!("password: !secret {id} # add `{id}: \"...\"` to secrets.yaml")
}

/// One line, whatever a device has put into `text`.
pub fn comment(text: &str) -> String {
    format!("# {}", printable(text))
}
