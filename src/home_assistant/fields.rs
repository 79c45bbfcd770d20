//! The JSON objects of a discovery payload.

use serde::{Serialize, Serializer};
use serde_json::Value as Json;

/// Far cheaper to build than a `Json` object, which at the start of a large site is most of the work.
#[derive(Default)]
pub struct JsonFields(Vec<(&'static str, Json)>);

impl JsonFields {
    /// Replaces an earlier value. Nulls are left out, since one in the wrong place makes Home
    /// Assistant drop the whole device.
    pub fn with(mut self, key: &'static str, value: impl Into<Json>) -> Self {
        self.0.retain(|(existing, _)| *existing != key);
        self.0.extend(Some((key, value.into())).filter(|(_, value)| !value.is_null()));
        self
    }
}

impl Serialize for JsonFields {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(key, value)| (key, value)))
    }
}
