//! Defines the payload of `bridge/info`, which tells the next run what this run has published.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tokio::sync::watch;

use super::election_message::InstanceId;
use super::retained_reader::json_or_default;
use crate::config::{DevicesFile, Discovery, DiscoveryForm};
use crate::model::topics::{self, BRIDGE, Topics};
use crate::mqtt::broker::session_state::RetainedMessages;
use crate::runtime::Fleet;

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct BridgeInfo {
    pub version: String,
    pub devices: Vec<String>,
    /// Those of `devices` that are from the devices file. `None` if an older release published it.
    pub added: Option<Vec<String>>,
    discovery_prefix: Option<String>,
    discovery: DiscoveryForm,
    pub instance: String,
}

/// What `bridge/info` is made from, besides the fleet.
#[derive(Clone)]
pub struct InfoSource {
    pub discovery: Option<Discovery>,
    pub instance: InstanceId,
    pub devices_file: watch::Receiver<Option<Arc<DevicesFile>>>,
    pub stranded: watch::Sender<Vec<String>>,
}

impl InfoSource {
    /// Lists the stranded devices too, or a later run could not find their topics.
    pub fn describe(&self, fleet: &Fleet) -> BridgeInfo {
        self.stranded
            .send_if_modified(|ids| ids.extract_if(.., |id| fleet.contains_key(&**id)).count() > 0);
        let (file, stranded) = (self.devices_file.borrow(), self.stranded.borrow());
        let ids = || fleet.keys().map(ToString::to_string);
        let added = ids().filter(|id| file.as_ref().is_some_and(|it| it.contains(id)));
        BridgeInfo {
            version: env!("CARGO_PKG_VERSION").to_owned(),
            devices: ids().chain(stranded.clone()).collect(),
            added: Some(added.chain(stranded.clone()).collect()),
            discovery_prefix: self.discovery.as_ref().map(|it| it.prefix.clone()),
            discovery: self.discovery.as_ref().map(|it| it.form).unwrap_or_default(),
            instance: self.instance.to_string(),
        }
    }
}

impl BridgeInfo {
    pub fn discovery(&self) -> Option<Discovery> {
        self.discovery_prefix.clone().map(|prefix| Discovery { prefix, form: self.discovery })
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
