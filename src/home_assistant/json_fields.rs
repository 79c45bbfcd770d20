//! Builds the JSON objects of a discovery payload cheaply.

use serde::{Serialize, Serializer};
use serde_json::Value as Json;

/// A JSON object as a list of fields. It is far cheaper to build than a `serde_json` object, which
/// would be most of the work when a large site starts.
#[derive(Default)]
pub struct JsonFields(Vec<(&'static str, Json)>);

impl JsonFields {
    /// Sets `key`, replacing any earlier value. A null is left out, because a misplaced null makes
    /// Home Assistant drop the whole device.
    pub fn with(mut self, key: &'static str, value: impl Into<Json>) -> Self {
        self.0.retain(|(existing, _)| *existing != key);
        self.0.extend(Some((key, value.into())).filter(|(_, value)| !value.is_null()));
        self
    }

    pub fn take(&mut self, key: &str) -> Option<Json> {
        Some(self.0.remove(self.0.iter().position(|(existing, _)| *existing == key)?).1)
    }

    /// Adds those of the `defaults` that are not set.
    pub fn or(mut self, defaults: &Self) -> Self {
        for (key, value) in &defaults.0 {
            if self.0.iter().all(|(existing, _)| existing != key) {
                self.0.push((key, value.clone()));
            }
        }
        self
    }
}

impl From<JsonFields> for Json {
    fn from(fields: JsonFields) -> Self {
        fields.0.into_iter().collect()
    }
}

impl Serialize for JsonFields {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(key, value)| (key, value)))
    }
}
