//! Generates a Home Assistant package with a media player for each device. It does no I/O.
//!
//! MQTT discovery has no media player platform, so each player is built on the discovered entities.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};
use serde_json::{Value as Json, json};

use super::entity::slug;
use crate::config::Device;
use crate::drivers::{Presence, PropertyTable};
use crate::model::common::{INPUT, POWER, SOUND_MUTE, VOLUME};
use crate::model::topics::{DEFAULT_BASE, Topics};
use crate::model::{Key, Property, STEPS, Schema};

const HEADER: &str = "\
# A Home Assistant package, made by projector-mqtt.
# Make it again when the bridge has other devices, or a device has more entities.
";

/// What a device's media player can do besides switching the power.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Features {
    has_source: bool,
    has_mute: bool,
    volume: Option<Volume>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
enum Volume {
    Steps,
    Level,
}

impl Features {
    /// The features that a running device has, according to its schema.
    pub fn from_schema(schema: &Schema) -> Self {
        Self::of(
            schema
                .capabilities
                .iter()
                .filter(|capability| capability.writable)
                .map(|capability| capability.property),
        )
    }

    /// The features that the driver assumes for a device that has not answered yet.
    pub fn from_table(table: &PropertyTable) -> Self {
        let certain = table.candidates.iter().filter(|it| it.presence != Presence::Possible);
        Self::of(certain.map(|candidate| candidate.property))
    }

    fn of(controls: impl Iterator<Item = &'static Property>) -> Self {
        let controls: Vec<_> = controls.collect();
        let find = |wanted: Property| controls.iter().find(|it| it.key == wanted.key);
        Self {
            has_source: find(INPUT).is_some(),
            has_mute: find(SOUND_MUTE).is_some(),
            volume: find(VOLUME)
                .map(|it| if it.only_steps() { Volume::Steps } else { Volume::Level }),
        }
    }
}

/// Finds two devices, such as `a-b` and `a_b`, whose entities would get the same ids. Home
/// Assistant would change the ids of one of them.
fn find_entity_id_clash<'a>(devices: &[(&'a Device, Features)]) -> Option<[&'a str; 2]> {
    let mut by_slug = HashMap::new();
    devices.iter().find_map(|(it, _)| Some([by_slug.insert(slug(&it.id), &*it.id)?, &*it.id]))
}

/// `base_topic` is `None` if devices are not announced to Home Assistant.
pub fn package(
    base_topic: Option<&str>,
    devices: &[(&Device, Features)],
) -> Result<String, String> {
    let topics = &Topics::new(base_topic.filter(|_| !devices.is_empty()).ok_or(
        "A media player works a device's entities, and this config gives Home Assistant none. It \
         needs a device, and home_assistant.enabled.",
    )?);
    if let Some([first, second]) = find_entity_id_clash(devices) {
        return Err(format!(
            "Home Assistant does not tell the ids {first} and {second} apart, so one player would \
             show the other's state. Change one of them."
        ));
    }
    let players: Json =
        devices.iter().map(|(it, features)| player(topics, it, *features)).collect();
    let with_level = devices.iter().filter(|(_, features)| features.volume == Some(Volume::Level));
    let levels: Vec<Json> =
        with_level.map(|(device, _)| volume_level_sensor(&slug(&device.id))).collect();
    let mut package = json!({"media_player": players});
    if !levels.is_empty() {
        package["template"] = json!([{"sensor": levels}]);
    }
    Ok(format!("{HEADER}{}\n", yaml_lines(&package).join("\n")))
}

/// Renders JSON as YAML with every string quoted. A YAML 1.2 library would leave `Off` or `1:30`
/// bare, and Home Assistant, which reads YAML 1.1, would take them for a boolean and a number.
fn yaml_lines(json: &Json) -> Vec<String> {
    let nested = |json, first: &str| -> Vec<String> {
        let indents = std::iter::once(first).chain(std::iter::repeat("  "));
        indents.zip(yaml_lines(json)).map(|(indent, line)| format!("{indent}{line}")).collect()
    };
    match json {
        Json::Array(items) => items.iter().flat_map(|item| nested(item, "- ")).collect(),
        Json::Object(fields) if !fields.is_empty() => fields
            .iter()
            .flat_map(|(key, value)| match value {
                Json::String(_) => vec![format!("{key}: {value}")],
                _ => [vec![format!("{key}:")], nested(value, "  ")].concat(),
            })
            .collect(),
        _ => vec![json.to_string()],
    }
}

fn player(topics: &Topics, device: &Device, features: Features) -> Json {
    let id = slug(&device.id);
    let [power, input, mute, volume] =
        [("switch", "power"), ("select", "input"), ("switch", "sound_mute"), ("number", "volume")]
            .map(|(platform, key)| format!("{platform}.{id}_{key}"));
    // Publish commands to MQTT rather than through the entities: an id that we expect may already
    // belong to another device, such as a smart plug.
    let set = |key: Key, payload: &str| {
        let data = json!({"topic": topics.set(&device.id, key), "payload": payload});
        json!({"action": "mqtt.publish", "data": data})
    };
    let mut attributes = json!({});
    let mut commands = json!({"turn_on": set(POWER.key, "ON"), "turn_off": set(POWER.key, "OFF")});
    if features.has_source {
        attributes["source"] = json!(input);
        attributes["source_list"] = json!(format!("{input}|options"));
        commands["select_source"] = set(INPUT.key, "{{ source }}");
    }
    if features.has_mute {
        attributes["is_volume_muted"] = json!(mute);
        commands["volume_mute"] = set(SOUND_MUTE.key, "{{ 'ON' if is_volume_muted else 'OFF' }}");
    }
    if features.volume.is_some() {
        for step in STEPS {
            commands[format!("volume_{step}")] = set(VOLUME.key, step);
        }
    }
    if features.volume == Some(Volume::Level) {
        attributes["volume_level"] = json!(format!("sensor.{id}_volume_level"));
        let level = set_low_and_high(&volume) + "{{ (low + volume_level * (high - low)) | round }}";
        commands["volume_set"] = set(VOLUME.key, &level);
    }
    // Under the default base topic, match the unique id of the players that users set up by hand.
    let id_prefix =
        if topics.base() == DEFAULT_BASE { device.id.to_string() } else { topics.node(&device.id) };
    json!({
        "platform": "universal",
        "name": &*device.name,
        "unique_id": format!("{id_prefix}_media_player"),
        "device_class": "tv",
        "state_template": format!("{{{{ states('{power}') }}}}"),
        "attributes": attributes,
        "commands": commands,
    })
}

/// A template sensor that scales the volume to a media player's range of 0 to 1. Home Assistant
/// derives the sensor's entity id from its name.
fn volume_level_sensor(id: &str) -> Json {
    let volume = format!("number.{id}_volume");
    let fraction = format!("(states('{volume}') | float(low) - low) / ((high - low) or 1)");
    json!({
        "name": format!("{id} volume level"),
        "availability": format!("{{{{ has_value('{volume}') }}}}"),
        "state": format!("{}{{{{ ({fraction}) | round(2) }}}}", set_low_and_high(&volume)),
    })
}

/// A template statement that sets `low` and `high` to the minimum and maximum of a number entity.
fn set_low_and_high(number: &str) -> String {
    let bound = |name| format!("state_attr('{number}', '{name}') or 0");
    format!("{{% set low, high = {}, {} %}}", bound("min"), bound("max"))
}
