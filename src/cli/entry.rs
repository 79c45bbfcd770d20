//! A device's entry, as `probe` and `discover` print it.

use serde_json::{Map, json};

use crate::probe::Attempt;

/// Indented to stand under `devices:`.
pub fn lines(id: &str, name: &str, attempt: &Attempt) -> Vec<String> {
    let mut entry = Map::from_iter([("id".into(), json!(id)), ("name".into(), json!(name))]);
    entry.extend(attempt.entry());
    let entry = serde_yaml::to_string(&[entry]).unwrap_or_default();
    entry.replace("${", "$${").lines().map(|line| format!("  {line}")).collect()
}

pub fn password(id: &str) -> String {
    format!("password: !secret {id} # add `{id}: \"...\"` to secrets.yaml")
}
