//! Defines the value of a property, and its forms as JSON and as plain text.

use std::borrow::Cow;
use std::fmt;

use serde_json::Value as Json;

use super::Kind;

/// Text that is usually compiled in, and sometimes comes from a device or the config.
pub type Label = Cow<'static, str>;

/// What a property shows or is set to. An option of a choice is held as text.
#[derive(Debug, Clone, PartialEq)]
pub enum Value {
    Switch(bool),
    Integer(i64),
    Decimal(f64),
    Text(Label),
}

impl Value {
    pub fn text(text: impl Into<Label>) -> Self {
        Self::Text(text.into())
    }

    /// Replaces the control characters in a device's text, to show it safely. `None` if blank.
    pub fn from_device_text(bytes: &[u8]) -> Option<Self> {
        let text = String::from_utf8_lossy(bytes).replace(char::is_control, " ");
        let text = text.trim();
        (!text.is_empty()).then(|| Self::text(text.to_owned()))
    }

    /// The reverse of [`Self::to_json`] for numbers and text, the only kinds that are restored.
    pub fn from_json(json: &Json, kind: Kind) -> Option<Self> {
        match kind {
            Kind::Number => json.as_i64().map(Self::Integer).or(json.as_f64().map(Self::Decimal)),
            Kind::Text => Self::from_device_text(json.as_str()?.as_bytes()),
            Kind::Switch | Kind::Choice | Kind::Button => None,
        }
    }

    pub fn to_json(&self) -> Json {
        match self {
            Self::Integer(number) => Json::from(*number),
            Self::Decimal(number) => Json::from(*number),
            Self::Switch(_) | Self::Text(_) => Json::from(self.to_string()),
        }
    }
}

/// The plain form of a value, as published on `state/<property>`.
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Switch(on) => f.write_str(if *on { "ON" } else { "OFF" }),
            Self::Integer(number) => number.fmt(f),
            Self::Decimal(number) => number.fmt(f),
            Self::Text(text) => f.write_str(text),
        }
    }
}
