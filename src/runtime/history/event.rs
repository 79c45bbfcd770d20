//! An [`Event`] is one thing that happened to a device or a group, in the words of its log line.

use std::time::SystemTime;

use serde::{Deserialize, Serialize};
use serde_json::Value as Json;
use tracing::{info, warn};

use crate::model::common::RAW;
use crate::model::{CommandResult, Source, topics};
use crate::util::text::{printable, quoted};

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Event {
    pub at: SystemTime,
    pub kind: EventKind,
    pub text: String,
    /// Who caused it, if that was someone who used the bridge.
    pub source: Option<Source>,
    /// Something went wrong, so the log line is a warning.
    pub is_alarm: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum EventKind {
    Fault,
    Power,
    Availability,
    Unit,
    Edit,
    Command,
}

impl Event {
    pub fn new(kind: EventKind, text: impl Into<String>) -> Self {
        Self { at: SystemTime::now(), kind, text: text.into(), source: None, is_alarm: false }
    }

    pub fn alarm(kind: EventKind, text: String) -> Self {
        Self { is_alarm: true, ..Self::new(kind, text) }
    }

    /// An event such as "switched off by MQTT", where `what` is "switched off".
    pub fn by(source: &Source, kind: EventKind, what: &str) -> Self {
        Self { source: Some(source.clone()), ..Self::new(kind, format!("{what} by {source}")) }
    }

    pub fn replaced() -> Self {
        let text = "another unit has taken its place, so the old one's values are forgotten";
        Self::new(EventKind::Unit, text)
    }

    /// An event such as `input "HDMI 1" by MQTT: ok`.
    pub fn of_result(result: &CommandResult) -> Self {
        let CommandResult { property, value, status, error, source, .. } = result;
        let value = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
        let command = match property.as_deref() {
            None => "a message".to_owned(),
            // A raw request is wire traffic, which the read token may not see.
            Some(key) if key == RAW.key || result.value == Json::Null => word(key),
            Some(key) => format!("{} {}", word(key), word(&value)),
        };
        let mut event = Self::by(source, EventKind::Command, &command);
        event.text.extend([": ", status.label()]);
        event.text.extend(error.iter().map(|error| format!(". {}", printable(error))));
        event
    }

    pub fn log(&self) {
        if self.is_alarm {
            warn!("{}", self.text);
        } else {
            info!("{}", self.text);
        }
    }
}

/// Text from outside, in quotes unless it is one plain word.
fn word(text: &str) -> String {
    if topics::is_name(&text.to_ascii_lowercase()) { text.to_owned() } else { quoted(text) }
}
