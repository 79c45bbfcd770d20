//! Builds Home Assistant's MQTT device discovery payloads. It does no I/O and knows no brand.
//!
//! The payloads spell out the default values in their `dev` and `availability` fields. While Home
//! Assistant 2025.4 loads one kind of entity, it can skip filling in those defaults for an entity
//! of another kind, and then loses that entity.

mod entity;
mod json_fields;
pub mod media_player;

use indexmap::IndexMap;
use serde::Serialize;
use serde_json::json;

use self::entity::{EntityBuilder, Platform};
use self::json_fields::JsonFields;
use crate::config::DeviceOrGroup;
use crate::model::common::{FIRMWARE, MANUFACTURER, MODEL, SERIAL_NUMBER};
use crate::model::topics::{BRIDGE, OFFLINE, ONLINE, Topics};
use crate::model::{Key, PublishedCapability, Snapshot, Value};

/// The properties whose values appear in a discovery payload, which must be resent if one changes.
pub const DEVICE_INFO_KEYS: [Key; 4] =
    [MANUFACTURER.key, MODEL.key, SERIAL_NUMBER.key, FIRMWARE.key];

#[derive(Serialize)]
pub struct DiscoveryPayload {
    #[serde(rename = "dev")]
    device: JsonFields,
    #[serde(flatten)]
    shared: JsonFields,
    #[serde(rename = "cmps")]
    components: IndexMap<String, JsonFields>,
}

/// The discovery payload of the bridge itself, which every other device names as its `via_device`.
pub fn bridge(topics: &Topics) -> DiscoveryPayload {
    let object_id = entity::slug(&format!("{}_bridge_online", topics.base()));
    let online = EntityBuilder::new(topics, BRIDGE)
        .base_entity(Platform::BinarySensor, "online", "Online")
        .with("default_entity_id", format!("binary_sensor.{object_id}"))
        .with("object_id", object_id)
        .with("state_topic", topics.availability(BRIDGE))
        .with("payload_on", ONLINE)
        .with("payload_off", OFFLINE)
        .with("device_class", "connectivity")
        .with("entity_category", "diagnostic");
    DiscoveryPayload {
        device: device_identifiers(topics, BRIDGE)
            .with("name", format!("Projector bridge ({})", topics.base()))
            .with("mdl", env!("CARGO_PKG_NAME"))
            .with("sw", env!("CARGO_PKG_VERSION")),
        shared: origin(),
        components: [("online".to_owned(), online)].into(),
    }
}

/// The discovery payload of a device or group. `retired` lists properties that were announced
/// earlier but are gone now, so that their entities get removed.
pub fn device(
    topics: &Topics,
    config: &DeviceOrGroup,
    snapshot: &Snapshot,
    retired: &[(String, PublishedCapability)],
) -> DiscoveryPayload {
    let entities =
        EntityBuilder::new(topics, config.id()).usable_offline(snapshot.takes_power_offline);
    let removals =
        retired.iter().flat_map(|(key, capability)| EntityBuilder::removal_stubs(key, capability));
    let current = snapshot
        .schema
        .capabilities
        .iter()
        .flat_map(|capability| entities.for_capability(capability));
    let failure_event = (entity::FAILURE_EVENT_KEY.to_owned(), entities.failure_event());
    let availability = [BRIDGE, config.id()].map(|id| entity::availability(topics, id));
    DiscoveryPayload {
        device: device_info(topics, config, snapshot),
        shared: origin().with("availability", availability).with("availability_mode", "all"),
        components: current.chain([failure_event]).chain(removals).collect(),
    }
}

fn device_info(topics: &Topics, config: &DeviceOrGroup, snapshot: &Snapshot) -> JsonFields {
    let common = device_identifiers(topics, config.id()).with("name", config.name());
    let info = if let Some(device) = config.device() {
        let [manufacturer, model, serial_number, firmware] =
            DEVICE_INFO_KEYS.map(|key| snapshot.value(key).map(Value::to_string));
        common
            .with("mf", manufacturer.as_deref().or(device.protocol.manufacturer))
            .with("mdl", model.as_deref().or(device.options.model.as_deref()))
            .with("sn", serial_number)
            .with("sw", firmware)
    } else {
        common.with("mdl", "Group")
    };
    info.with("sa", config.area()).with("via_device", topics.node(BRIDGE))
}

/// The fields that identify a device. The list of connections, `cns`, stays empty: Home Assistant
/// would merge two devices that report the same MAC address.
fn device_identifiers(topics: &Topics, id: &str) -> JsonFields {
    JsonFields::default().with("ids", [topics.node(id)]).with("cns", json!([]))
}

fn origin() -> JsonFields {
    let origin = json!({"name": env!("CARGO_PKG_NAME"), "sw": env!("CARGO_PKG_VERSION")});
    JsonFields::default().with("o", origin)
}
