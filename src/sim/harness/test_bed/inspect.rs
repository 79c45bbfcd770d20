//! These methods let a test read what the bridge shows, and what it has sent to the device.

use serde_json::Value as Json;

use super::{SentRequest, TestBed};
use crate::util::text::spaced_hex;

impl TestBed {
    pub fn state(&self) -> Json {
        self.controller.snapshot().state().into()
    }

    pub fn holds_link(&self) -> bool {
        self.connection.is_some()
    }

    pub fn is_online(&self) -> bool {
        self.controller.snapshot().online == Some(true)
    }

    pub fn options(&self, key: &str) -> Vec<String> {
        let schema = self.controller.snapshot().schema;
        schema.get(key).unwrap().labels().into_iter().map(str::to_owned).collect()
    }

    pub fn capabilities(&self, key: &str) -> bool {
        self.controller.snapshot().schema.get(key).is_some()
    }

    pub fn can_set(&self, key: &str) -> bool {
        self.controller.snapshot().schema.get(key).is_some_and(|capability| capability.writable)
    }

    /// As `power queued`, `power ok`.
    pub fn results(&self) -> Vec<String> {
        self.reports
            .iter()
            .map(|it| format!("{} {}", it.property.as_ref().unwrap(), it.status.label()))
            .collect()
    }

    /// The values that `key` went through.
    pub fn history(&self, key: &str) -> Json {
        let mut values: Vec<Json> = self.states.iter().map(|state| state[key].clone()).collect();
        values.dedup();
        values.into()
    }

    /// The requests that begin with these bytes.
    pub fn sent_like(&self, hex: &str) -> Vec<&SentRequest> {
        self.sent.iter().filter(|sent| spaced_hex(&sent.bytes).starts_with(hex)).collect()
    }

    pub fn sent_with(&self, text: &str) -> Vec<&SentRequest> {
        self.sent
            .iter()
            .filter(|sent| String::from_utf8_lossy(&sent.bytes).contains(text))
            .collect()
    }
}
