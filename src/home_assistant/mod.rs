//! Property tables as Home Assistant's device discovery wants them. Pure, and knows no brand.

mod entity;

use serde_json::{Map, Value as Json, json};

use self::entity::{Entities, Platform};
use crate::config::Device;
use crate::control::Snapshot;
use crate::property::common::{FIRMWARE, MANUFACTURER, MODEL, SERIAL_NUMBER};
use crate::property::{Key, PublishedOffer, Value};
use crate::topics::{BRIDGE, OFFLINE, ONLINE, Topics};

/// The readings that go into the payload, which must be sent again when one of them changes.
pub const IDENTITY: [Key; 4] = [MANUFACTURER.key, MODEL.key, SERIAL_NUMBER.key, FIRMWARE.key];

/// The bridge is a device too, through which the others are reached.
pub fn bridge(topics: &Topics) -> Json {
    let mut online =
        Entities { topics, id: BRIDGE }.named(Platform::BinarySensor, "online", "Online");
    let object_id = entity::slug(&format!("{}_bridge_online", topics.base()));
    entity::extend(
        &mut online,
        json!({
            "default_entity_id": format!("binary_sensor.{object_id}"),
            "object_id": object_id,
            "state_topic": topics.availability(BRIDGE),
            "payload_on": ONLINE,
            "payload_off": OFFLINE,
            "device_class": "connectivity",
            "entity_category": "diagnostic",
        }),
    );
    json!({
        "dev": {
            "ids": [topics.node(BRIDGE)],
            "name": format!("Projector bridge ({})", topics.base()),
            "mdl": env!("CARGO_PKG_NAME"),
            "sw": env!("CARGO_PKG_VERSION"),
        },
        "o": origin(),
        "cmps": {"online": online},
    })
}

/// `retired` are the properties that the device was once said to have.
pub fn device(
    topics: &Topics,
    config: &Device,
    snapshot: &Snapshot,
    retired: &[(String, PublishedOffer)],
) -> Json {
    let entities = Entities { topics, id: &config.id };
    let removals = retired.iter().flat_map(|(key, offer)| Entities::removal(key, offer));
    let offered = snapshot.schema.offers.iter().flat_map(|offer| entities.of(offer));
    let failures = (entity::FAILURES_KEY.to_owned(), entities.failures().into());
    let components: Map<_, _> = offered.chain([failures]).chain(removals).collect();
    json!({
        "dev": describe(topics, config, snapshot),
        "o": origin(),
        "availability": [
            {"topic": topics.availability(BRIDGE)},
            {"topic": topics.availability(&config.id)},
        ],
        "availability_mode": "all",
        "cmps": components,
    })
}

/// There is no MAC address in it: two devices that report the same one would be merged.
fn describe(topics: &Topics, config: &Device, snapshot: &Snapshot) -> Json {
    let [manufacturer, model, serial_number, firmware] =
        IDENTITY.map(|key| snapshot.value(key).map(Value::to_string));
    let mut device = Map::new();
    entity::extend(
        &mut device,
        json!({
            "ids": [topics.node(&config.id)],
            "name": config.name,
            "mf": manufacturer.as_deref().or(config.protocol.manufacturer),
            "mdl": model.as_ref().or(config.options.model.as_ref()),
            "sn": serial_number,
            "sw": firmware,
            "via_device": topics.node(BRIDGE),
        }),
    );
    device.into()
}

fn origin() -> Json {
    json!({"name": env!("CARGO_PKG_NAME"), "sw": env!("CARGO_PKG_VERSION")})
}
