//! One property as one entity.
//!
//! Every template is a constant, so text from a user or a device is never evaluated.

use serde_json::{Map, Value as Json, json};

use crate::property::{
    Kind, Limits, Meaning, Offer, Place, Property, PublishedOffer, Range, STEPS,
};
use crate::topics::{BRIDGE, Topics};

pub const FAILURES_KEY: &str = "command_failed";

/// A cleared topic would leave the old value showing, where `None` reads as unknown.
const VALUE_OR_UNKNOWN: &str = "{{ value[:255] or 'None' }}";
const VALUE_OR_IDLE: &str = "{{ value or 'idle' }}";
const FAILURE_EVENT: &str = "{% if value_json.status in ['rejected', 'failed', 'expired'] %}\
    {{ dict(value_json, event_type=value_json.status) | to_json }}{% endif %}";
const LONGEST_STATE: usize = 255;
/// For a number whose device gives no range. Home Assistant would assume 1 to 100.
const WIDEST: Range = Range::new(-32_768, 65_535);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Platform {
    BinarySensor,
    Button,
    Event,
    Number,
    Select,
    Sensor,
    Switch,
    Text,
}

impl Platform {
    fn of(kind: Kind, is_writable: bool) -> Self {
        match (kind, is_writable) {
            (Kind::Button, _) => Self::Button,
            (Kind::Switch, true) => Self::Switch,
            (Kind::Switch, false) => Self::BinarySensor,
            (Kind::Choice, true) => Self::Select,
            (Kind::Number, true) => Self::Number,
            (Kind::Text, true) => Self::Text,
            (Kind::Choice | Kind::Number | Kind::Text, false) => Self::Sensor,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::BinarySensor => "binary_sensor",
            Self::Button => "button",
            Self::Event => "event",
            Self::Number => "number",
            Self::Select => "select",
            Self::Sensor => "sensor",
            Self::Switch => "switch",
            Self::Text => "text",
        }
    }
}

/// The entities of one device.
pub struct Entities<'a> {
    pub topics: &'a Topics,
    pub id: &'a str,
}

impl Entities<'_> {
    /// By their keys in the payload. A level that can only be stepped is two buttons.
    pub fn of(&self, offer: &Offer) -> Vec<(String, Json)> {
        let Property { key, name, .. } = *offer.property;
        if !offer.property.only_steps() {
            return vec![(key.to_owned(), self.plain(offer).into())];
        }
        let button = |(step, icon): (&str, &str)| {
            let (key, mut button) = (format!("{key}_{step}"), self.plain(offer));
            button.extend(self.named(Platform::Button, &key, &format!("{name} {step}")));
            extend(&mut button, json!({"payload_press": step, "icon": icon}));
            (key, button.into())
        };
        STEPS.into_iter().zip(["mdi:plus", "mdi:minus"]).map(button).collect()
    }

    /// What removes the entities of a property. Merely leaving them out would not.
    pub fn removal(key: &str, offer: &PublishedOffer) -> Vec<(String, Json)> {
        let stub = |key, platform: Platform| (key, json!({"p": platform.name()}));
        if offer.only_steps() {
            STEPS.map(|step| stub(format!("{key}_{step}"), Platform::Button)).to_vec()
        } else {
            vec![stub(key.to_owned(), Platform::of(offer.kind, offer.writable))]
        }
    }

    fn plain(&self, offer: &Offer) -> Map<String, Json> {
        let property = offer.property;
        let platform = match property.meaning {
            _ if property.only_steps() => Platform::Button,
            Meaning::Intent => Platform::Sensor,
            _ => Platform::of(property.kind, property.is_writable()),
        };
        let category = match property.place {
            Place::Everyday => None,
            Place::Configuration if property.is_writable() => Some("config"),
            Place::Configuration | Place::Diagnostic => Some("diagnostic"),
        };
        // A remote key has a topic too, on which nothing comes, or it would show the last key pressed.
        let has_state = platform != Platform::Button;
        let mut entity = self.named(platform, property.key, property.name);
        let common = json!({
            "state_topic": has_state.then(|| self.topics.value(self.id, property.key)),
            // A text entity would show the word None.
            "value_template": (has_state && platform != Platform::Text).then_some(VALUE_OR_UNKNOWN),
            "command_topic": property.is_writable().then(|| self.topics.set(self.id, property.key)),
            "unit_of_measurement": property.unit,
            "icon": property.icon.map(|icon| format!("mdi:{icon}")),
            "entity_category": category,
            "enabled_by_default": property.rare.then_some(false),
        });
        extend(&mut entity, common);
        extend(&mut entity, particulars(platform, offer));
        entity
    }

    /// It depends on the bridge alone, since commands fail most when the device is away.
    pub fn failures(&self) -> Map<String, Json> {
        let mut entity = self.named(Platform::Event, FAILURES_KEY, "Command failed");
        let event = json!({
            "state_topic": self.topics.result(self.id),
            "value_template": FAILURE_EVENT,
            "event_types": ["rejected", "failed", "expired"],
            "availability": [{"topic": self.topics.availability(BRIDGE)}],
            "icon": "mdi:alert-outline",
            "entity_category": "diagnostic",
        });
        extend(&mut entity, event);
        entity
    }

    /// Cores up to 2025.9 take the entity id from `object_id`, and later ones from `default_entity_id`.
    pub fn named(&self, platform: Platform, key: &str, name: &str) -> Map<String, Json> {
        let object_id = slug(&format!("{}_{key}", self.id));
        let mut entity = Map::new();
        let names = json!({
            "p": platform.name(),
            "name": name,
            "unique_id": format!("{}:{key}", self.topics.node(self.id)),
            "default_entity_id": format!("{}.{object_id}", platform.name()),
            "object_id": object_id,
            "qos": 1,
        });
        extend(&mut entity, names);
        entity
    }
}

fn particulars(platform: Platform, offer: &Offer) -> Json {
    let Property { kind, meaning, .. } = *offer.property;
    match (platform, &offer.limits) {
        (Platform::Select, _) => json!({"options": offer.labels()}),
        (Platform::Number, _) => {
            let Range { min, max, step } = offer.range().unwrap_or(WIDEST);
            json!({"min": min, "max": max, "step": step})
        }
        (Platform::Text, Limits::Length(most)) => json!({"max": LONGEST_STATE.min(*most)}),
        (Platform::BinarySensor, _) if meaning == Meaning::Problem => {
            json!({"device_class": "problem"})
        }
        (Platform::Sensor, _) if meaning == Meaning::Intent => json!({
            "device_class": "enum",
            "options": ["ON", "OFF", "idle"],
            "value_template": VALUE_OR_IDLE,
        }),
        (Platform::Sensor, Limits::Options(choices)) if !choices.is_empty() => {
            json!({"device_class": "enum", "options": offer.labels()})
        }
        (Platform::Sensor, _) if kind == Kind::Number => measurement(offer.property),
        _ => Json::Null,
    }
}

fn measurement(property: &Property) -> Json {
    let (class, precision) = match property.unit {
        Some("h") => (Some("duration"), Some(0)),
        Some("°C") => (Some("temperature"), Some(1)),
        Some("kg") => (Some("weight"), Some(1)),
        _ => (None, None),
    };
    let state_class = match property.meaning {
        Meaning::Counter => Some("total_increasing"),
        Meaning::Measurement => Some("measurement"),
        _ => None,
    };
    json!({"device_class": class, "state_class": state_class, "suggested_display_precision": precision})
}

/// Nulls are left out, since one in the wrong place makes Home Assistant drop the whole device.
pub fn extend(object: &mut Map<String, Json>, more: Json) {
    if let Json::Object(more) = more {
        object.extend(more.into_iter().filter(|(_, value)| !value.is_null()));
    }
}

pub fn slug(text: &str) -> String {
    let words = text.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join("_").to_lowercase()
}
