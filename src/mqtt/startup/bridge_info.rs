//! Defines the payload of `bridge/info`, which tells the next run what this run has published.

use serde::{Deserialize, Serialize};

use super::election_message::InstanceId;
use super::retained_reader::json_or_default;
use crate::model::topics::{self, BRIDGE, Topics};
use crate::mqtt::broker::session_state::RetainedMessages;
use crate::runtime::Fleet;

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct BridgeInfo {
    pub version: String,
    pub devices: Vec<String>,
    pub discovery_prefix: Option<String>,
    pub instance: String,
}

impl BridgeInfo {
    pub fn new(fleet: &Fleet, discovery_prefix: Option<String>, instance: InstanceId) -> Self {
        Self {
            version: env!("CARGO_PKG_VERSION").to_owned(),
            devices: fleet.keys().map(ToString::to_string).collect(),
            discovery_prefix,
            instance: instance.to_string(),
        }
    }

    /// Parses the retained `bridge/info`, and drops any invalid device id or discovery prefix: any
    /// client may have written it, and those go into topic names.
    pub fn parse(retained: &RetainedMessages, topics: &Topics) -> Self {
        let mut info: Self = retained.get(&topics.info()).map(json_or_default).unwrap_or_default();
        info.devices.retain(|id| topics::is_name(id) && id != BRIDGE);
        info.discovery_prefix.take_if(|prefix| crate::config::topic(prefix).is_err());
        info
    }
}
