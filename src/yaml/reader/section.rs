//! Looks up the keys of one map in the config, with an optional fallback such as `defaults`.

use serde_json::Value as Json;

use super::{Field, Location};
use crate::util::secret::Secret;
use crate::util::text::decode;
use crate::yaml::document::MapEntry;
use crate::yaml::keys::{self, ConfigKey, ValueType};

/// A map in the document, with the keys that it may have.
pub struct Section<'a> {
    pub(super) location: Location<'a>,
    pub(super) keys: &'static [ConfigKey],
    pub(super) entries: &'a [MapEntry],
    /// The section to consult for a key that this one lacks, such as `defaults` for a device.
    pub(super) fallback: Option<&'a Section<'a>>,
}

impl<'a> Section<'a> {
    pub fn with_fallback(self, fallback: &'a Section<'a>) -> Self {
        Self { fallback: Some(fallback), ..self }
    }

    fn own_field_even_if_blank(&self, key: &str) -> Option<Field<'a>> {
        debug_assert!(self.keys.iter().any(|known| known.name == key), "{key} is in no table");
        // Accept the key under its name in Zigbee2MQTT or Home Assistant. That name is reported as
        // an error already, and a second error that the key is missing would only confuse.
        let has_foreign_name =
            |entry: &&MapEntry| keys::native_name(&entry.key, self.keys) == Some(key);
        let entry = self.entries.iter().find(|entry| entry.key == key);
        let entry = entry.or_else(|| self.entries.iter().find(has_foreign_name))?;
        Some(Field { location: self.location.child(&entry.key, entry.line), node: &entry.value })
    }

    /// The key's value if this section itself gives one, ignoring the fallback.
    pub fn own_field(&self, key: &str) -> Option<Field<'a>> {
        self.own_field_even_if_blank(key).filter(|field| !field.is_blank())
    }

    /// The key's value from the fallback, even if this section gives one too.
    pub fn inherited_field(&self, key: &str) -> Option<Field<'a>> {
        self.fallback?.field(key)
    }

    /// The key's value from this section, or else from the fallback.
    pub fn field(&self, key: &str) -> Option<Field<'a>> {
        self.own_field(key).or_else(|| self.inherited_field(key))
    }

    /// Parses the key's value. `None` if it is absent or invalid, and the latter records an error.
    pub fn get<T>(&self, key: &str, parse: impl Fn(&str) -> Result<T, String>) -> Option<T> {
        self.field(key)?.parse(parse)
    }

    /// Like [`Self::get`], but records an error that ends with `advice` if the key is missing.
    pub fn require<T>(
        &self,
        key: &str,
        advice: &str,
        parse: impl Fn(&str) -> Result<T, String>,
    ) -> Option<T> {
        if self.field(key).is_none() {
            self.add_error(key, format!("is missing. {advice}"));
        }
        self.get(key, parse)
    }

    /// Replaces `value` with the key's value, if the section has a valid one.
    pub fn update<T>(&self, key: &str, value: &mut T, parse: impl Fn(&str) -> Result<T, String>) {
        self.get(key, parse).into_iter().for_each(|given| *value = given);
    }

    /// The nested section under `key`. An absent section reads as an empty one.
    pub fn section(&self, key: &str) -> Self {
        let keys = self.keys.iter().find_map(|known| match known.value_type {
            ValueType::Section(keys) if known.name == key => Some(keys),
            _ => None,
        });
        let keys = keys.unwrap_or_default();
        self.own_field(key).map_or_else(
            || Self {
                location: self.location.child(key, None),
                keys,
                entries: &[],
                fallback: None,
            },
            |field| field.section(keys),
        )
    }

    /// The section's known keys except `excluded`, as JSON with secrets and variables filled in.
    pub fn to_json_without(&self, excluded: &[&str]) -> Json {
        let keys = self.keys.iter().filter(|key| !excluded.contains(&key.name));
        let resolved = |key: &ConfigKey| match key.value_type {
            ValueType::Section(_) => self.section(key.name).to_json_without(&[]),
            _ => self.own_field(key.name).map(Field::into_json).unwrap_or_default(),
        };
        keys.map(|key| (key.name, resolved(key))).collect()
    }

    /// Whether an error has been recorded for the key's value, or for anything within it.
    pub fn has_error(&self, key: &str) -> bool {
        let Location { reader, path, .. } = self.location.child(key, None);
        reader.errors.borrow().keys().any(|key| key.starts_with(&path))
    }

    /// Records an error at the key's line, or at this section's line if the key is absent.
    pub fn add_error(&self, key: &str, text: impl Into<String>) {
        self.field(key)
            .map_or_else(|| self.location.child(key, None), |it| it.location)
            .add_error(text.into());
    }

    /// Reads a secret from `key`, or from the file that `file_key` names. `""` means no secret.
    pub fn secret(&self, key: &str, file_key: &str) -> Option<Secret> {
        let text = match (self.own_field_even_if_blank(key), self.own_field(file_key)) {
            (Some(field), None) => field.secret_text()?,
            (None, Some(field)) => {
                decode(&field.read_named_file()?.1).trim_end_matches('\n').to_owned()
            }
            (Some(_), Some(field)) => {
                field.add_error(format!("is given together with {key}. Keep only one of them"));
                return None;
            }
            (None, None) => return self.fallback?.secret(key, file_key),
        };
        (!text.is_empty()).then(|| Secret::new(text))
    }
}
