//! Describes the keys that a section may have, for both the reader and an editor's JSON schema.

use serde_json::{Map, Value as Json, json};

use self::ValueType::{Duration, Flag, Integer, List, Secret, Section, Text, TextOrList};

#[derive(Debug)]
pub struct ConfigKey {
    pub name: &'static str,
    pub value_type: ValueType,
    help: &'static str,
}

#[derive(Debug, Clone, Copy)]
pub enum ValueType {
    Text,
    Secret,
    Flag,
    Integer,
    Duration,
    /// A single string, or a list of strings.
    TextOrList,
    /// One value of this type, or a list of them.
    OneOrList(&'static ValueType),
    /// A map from keys of the user's choice to values of this type.
    Map(&'static ValueType),
    /// A value with several forms, which only the reader checks.
    Any,
    Section(&'static [ConfigKey]),
    /// A list of sections, each of which must have an `id`.
    List(&'static [ConfigKey]),
}

pub const fn key(name: &'static str, value_type: ValueType, help: &'static str) -> ConfigKey {
    ConfigKey { name, value_type, help }
}

/// Pairs of a key's name in Zigbee2MQTT or Home Assistant and its name in this config.
const FOREIGN_NAMES: [(&str, &str); 8] = [
    ("server", "url"),
    ("broker", "url"),
    ("host", "url"),
    ("user", "username"),
    ("ca", "ca_file"),
    ("cert", "cert_file"),
    ("key", "key_file"),
    ("friendly_name", "name"),
];

/// Our name for the key that another program calls `foreign`, if that key is among `keys`.
pub fn native_name(foreign: &str, keys: &[ConfigKey]) -> Option<&'static str> {
    let (_, native) = FOREIGN_NAMES.iter().find(|(name, _)| *name == foreign)?;
    keys.iter().map(|key| key.name).find(|name| name == native)
}

/// Whether `key` is an extension such as `x-hall`, which is ignored so that it can hold YAML
/// anchors.
pub fn is_extension(key: &str) -> bool {
    key.starts_with("x-") || key.starts_with('.')
}

impl ValueType {
    /// The JSON schema for this type. Numbers and flags also accept a string, because any value may
    /// be quoted, a `!secret` or a `${VARIABLE}`.
    pub fn schema(self) -> Json {
        match self {
            Text | Secret | Duration => json!({"type": ["string", "number"]}),
            Flag => json!({"type": ["boolean", "string"]}),
            Integer => json!({"type": ["integer", "string"]}),
            TextOrList => Self::OneOrList(&Text).schema(),
            Self::Map(values) => {
                json!({"type": ["object", "null"], "additionalProperties": values.schema()})
            }
            Self::OneOrList(item) => {
                json!({"anyOf": [item.schema(), {"type": "array", "items": item.schema()}]})
            }
            Self::Any => json!({}),
            Section(keys) => {
                let described = |key: &ConfigKey| {
                    let mut schema = key.value_type.schema();
                    schema["description"] = key.help.into();
                    (key.name.to_owned(), schema)
                };
                let properties: Map<_, _> = keys.iter().map(described).collect();
                json!({"type": ["object", "null"], "properties": properties, "additionalProperties": false})
            }
            List(keys) => {
                let mut item = Section(keys).schema();
                item["required"] = json!(["id"]);
                json!({"type": ["array", "null"], "items": item})
            }
        }
    }
}
