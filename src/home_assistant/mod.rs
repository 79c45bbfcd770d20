//! Builds Home Assistant's MQTT discovery messages. It does no I/O and knows no brand.
//!
//! The payloads spell out the default values in their `dev` and `availability` fields. While Home
//! Assistant 2025.4 loads one kind of entity, it can skip filling in those defaults for an entity
//! of another kind, and then loses that entity.

mod entity;
mod json_fields;
pub mod media_player;
mod messages;

use serde_json::json;

use self::entity::{EntityBuilder, Platform};
pub use self::entity::{EntityKey, entities_in};
use self::json_fields::JsonFields;
pub use self::messages::{Announcement, MIGRATE, discovery_topics};
use crate::config::DeviceOrGroup;
use crate::model::common::{FIRMWARE, MANUFACTURER, MODEL, SERIAL_NUMBER};
use crate::model::topics::{BRIDGE, OFFLINE, ONLINE, Topics};
use crate::model::{Key, Snapshot, Value};

/// The properties whose values appear in a discovery payload, which must be resent if one changes.
pub const DEVICE_INFO_KEYS: [Key; 4] =
    [MANUFACTURER.key, MODEL.key, SERIAL_NUMBER.key, FIRMWARE.key];

pub fn bridge_entities() -> [EntityKey; 1] {
    [("online".to_owned(), Platform::BinarySensor)]
}

/// Announces the bridge itself, which every other device names as its `via_device`.
pub fn bridge(topics: &Topics) -> Announcement {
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
    let device = device_identifiers(topics, BRIDGE)
        .with("name", format!("Projector bridge ({})", topics.base()))
        .with("mdl", env!("CARGO_PKG_NAME"))
        .with("sw", env!("CARGO_PKG_VERSION"));
    Announcement { shared: shared_fields(device), entities: [("online".to_owned(), online)].into() }
}

pub fn device(topics: &Topics, config: &DeviceOrGroup, snapshot: &Snapshot) -> Announcement {
    let builder =
        EntityBuilder::new(topics, config.id()).usable_offline(snapshot.takes_power_offline);
    let capabilities = &snapshot.schema.capabilities;
    let entities = capabilities.iter().flat_map(|it| builder.for_capability(it));
    let buttons = capabilities.iter().flat_map(|it| builder.option_buttons(it));
    let failure_event = (entity::FAILURE_EVENT_KEY.to_owned(), builder.failure_event());
    let availability = [BRIDGE, config.id()].map(|id| entity::availability(topics, id));
    let shared = shared_fields(device_info(topics, config, snapshot));
    Announcement {
        shared: shared.with("availability", availability).with("availability_mode", "all"),
        entities: entities.chain([failure_event]).chain(buttons).collect(),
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

fn shared_fields(device: JsonFields) -> JsonFields {
    let origin = json!({"name": env!("CARGO_PKG_NAME"), "sw": env!("CARGO_PKG_VERSION")});
    JsonFields::default().with("dev", device).with("o", origin)
}
