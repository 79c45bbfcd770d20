//! Reading back what an earlier run left on the broker, which is the only store.

use std::collections::HashMap;

use rumqttc::Publish;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::client::Client;
use crate::property::Earlier;
use crate::topics::{self, BRIDGE, Topics};

/// Brokers drop retained messages beyond the length of a client's queue, often 1,000.
const BATCH: usize = 50;

/// The payload of `bridge/info`.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Info {
    pub version: String,
    pub devices: Vec<String>,
    pub discovery_prefix: Option<String>,
    pub instance: String,
}

impl Info {
    /// Anyone may have written it, and its parts go into topic names.
    pub fn read(retained: &HashMap<String, Publish>, topics: &Topics) -> Self {
        let mut info: Self = json(retained, &topics.info());
        info.devices.retain(|id| topics::is_name(id) && id != BRIDGE);
        info.discovery_prefix.take_if(|prefix| crate::config::topic(prefix).is_err());
        info
    }

    /// Topics are named one by one, since a wildcard could reach those of a bridge below our base.
    pub fn batches(&self) -> impl Iterator<Item = &[String]> {
        self.devices.chunks(BATCH)
    }
}

pub async fn read_devices(client: &mut Client, ids: &[String]) -> Option<Vec<Earlier>> {
    let topics = client.topics.clone();
    let names = ids.iter().flat_map(|id| [topics.schema(id), topics.state(id)]).collect();
    let retained = client.read_back(names).await?;
    let earlier = |id: &String| {
        let (schema, state) =
            (json(&retained, &topics.schema(id)), json(&retained, &topics.state(id)));
        let mut earlier = Earlier { schema, state };
        earlier.schema.properties.retain(|key, _| topics::is_name(key));
        earlier
    };
    Some(ids.iter().map(earlier).collect())
}

fn json<T: DeserializeOwned + Default>(retained: &HashMap<String, Publish>, topic: &str) -> T {
    let parse = |message: &Publish| serde_json::from_slice(&message.payload).ok();
    retained.get(topic).and_then(parse).unwrap_or_default()
}
