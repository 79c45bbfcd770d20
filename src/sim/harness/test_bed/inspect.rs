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

    /// Whether the device's schema has the property `key`.
    pub fn has_capability(&self, key: &str) -> bool {
        self.controller.snapshot().schema.get(key).is_some()
    }

    pub fn can_set(&self, key: &str) -> bool {
        self.controller.snapshot().schema.get(key).is_some_and(|capability| capability.writable)
    }

    /// Returns each result as its property and status, such as `power queued` or `power ok`.
    pub fn results(&self) -> Vec<String> {
        self.results
            .iter()
            .map(|it| format!("{} {}", it.property.as_ref().unwrap(), it.status.label()))
            .collect()
    }

    /// Returns the published values of `key` in order, without consecutive repeats.
    pub fn history(&self, key: &str) -> Json {
        let mut values: Vec<Json> = self.states.iter().map(|state| state[key].clone()).collect();
        values.dedup();
        values.into()
    }

    /// Returns the requests that begin with the bytes in `hex`, such as `02 0F`.
    pub fn sent_starting_with(&self, hex: &str) -> Vec<&SentRequest> {
        self.sent.iter().filter(|sent| spaced_hex(&sent.bytes).starts_with(hex)).collect()
    }

    /// Returns the requests that contain `text`.
    pub fn sent_containing(&self, text: &str) -> Vec<&SentRequest> {
        self.sent
            .iter()
            .filter(|sent| String::from_utf8_lossy(&sent.bytes).contains(text))
            .collect()
    }
}
