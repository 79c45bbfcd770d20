//! Reads the fields of a small JSON request body. An error names its field but never quotes the
//! value, which may be a password.

use serde_json::{Map, Value as Json};

use crate::web::error::{ApiError, parse_object};

pub struct JsonFields(Map<String, Json>);

impl JsonFields {
    pub fn parse(body: &[u8], known: &[&str]) -> Result<Self, ApiError> {
        let fields = if body.is_empty() { Map::new() } else { parse_object(body)? };
        if let Some(unknown) = fields.keys().find(|key| !known.contains(&key.as_str())) {
            let why = format!("is not a known key. The keys here are: {}", known.join(", "));
            return Err(ApiError::in_field(unknown, &why));
        }
        Ok(Self(fields))
    }

    /// Returns a string field. An empty string counts as absent.
    pub fn string(&self, key: &str) -> Result<Option<String>, ApiError> {
        let text: Option<String> = self.get(key, "must be text. Put it in quotes")?;
        Ok(text.filter(|text| !text.is_empty()))
    }

    pub fn strings(&self, key: &str) -> Result<Vec<String>, ApiError> {
        Ok(self.get(key, "must be a list of texts")?.unwrap_or_default())
    }

    pub fn get<T: serde::de::DeserializeOwned>(
        &self,
        key: &str,
        advice: &str,
    ) -> Result<Option<T>, ApiError> {
        let value = self.0.get(key).cloned().unwrap_or_default();
        serde_json::from_value(value).map_err(|_| ApiError::in_field(key, advice))
    }
}
