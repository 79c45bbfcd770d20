//! Maps each property of a device to a Home Assistant entity.
//!
//! A property's key is the only variable text in a template, so Home Assistant never evaluates text
//! that came from a user or a device.

use serde_json::{Value as Json, json};

use super::json_fields::JsonFields;
use crate::model::common::{INPUT, KEY, PENDING_POWER, POWER};
use crate::model::topics::{BRIDGE, OFFLINE, ONLINE, Topics, id_for};
use crate::model::{
    Access, Capability, Category, Choice, Kind, Limits, Meaning, Property, PublishedSchema, Range,
    STEPS,
};

pub const FAILURE_EVENT_KEY: &str = "command_failed";

const FAILURE_EVENT_TEMPLATE: &str = "{% if value_json.status in ['rejected', 'failed', 'expired'] %}\
    {{ dict(value_json, event_type=value_json.status) | to_json }}{% endif %}";
/// The longest state that Home Assistant accepts for an entity.
const MAX_STATE_LEN: usize = 255;
/// The range for a number whose device gives none. Home Assistant would otherwise assume 1 to 100.
const FALLBACK_RANGE: Range = Range::new(-32_768, 65_535);

/// The keys of the remote that get a button without a label. The others would double the entities.
const MAIN_KEYS: [&str; 8] = ["Menu", "Up", "Down", "Left", "Right", "Enter", "Exit", "Back"];

/// Names an entity of a device: its key in the discovery message, and its platform.
pub type EntityKey = (String, Platform);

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

/// Builds the entities of one device or group.
pub struct EntityBuilder<'a> {
    topics: &'a Topics,
    id: &'a str,
    node: String,
    is_usable_offline: bool,
}

impl<'a> EntityBuilder<'a> {
    pub fn new(topics: &'a Topics, id: &'a str) -> Self {
        Self { topics, id, node: topics.node(id), is_usable_offline: false }
    }

    /// Keeps the power switch and everyday settings available while the device is offline, for one
    /// that can be woken. Home Assistant sends no commands to an unavailable entity.
    pub fn usable_offline(self, is_usable_offline: bool) -> Self {
        Self { is_usable_offline, ..self }
    }

    /// The entities for `capability`, each with its key in the payload. There is one, except that a
    /// level that can only be stepped gets an up and a down button.
    pub fn for_capability(&self, capability: &Capability) -> Vec<(String, JsonFields)> {
        let Property { key, name, kind, meaning, .. } = *capability.property;
        if capability.property.only_steps() {
            let button = |(step, icon): (&str, &str)| {
                let key = format!("{key}_{step}");
                let button = self.capability_entity(
                    capability,
                    Platform::Button,
                    &key,
                    &format!("{name} {step}"),
                );
                (key, button.with("payload_press", step).with("icon", icon))
            };
            return STEPS.into_iter().zip(["mdi:plus", "mdi:minus"]).map(button).collect();
        }
        let platform = match meaning {
            Meaning::Intent => Platform::Sensor,
            _ => Platform::of(kind, capability.writable),
        };
        vec![(key.to_owned(), self.capability_entity(capability, platform, key, name))]
    }

    /// A button for each memory, input and main key. A button always acts, while a scene skips a
    /// select that shows the option already, and voice assistants get no selects. Only those with
    /// a label of their own are enabled, or they would flood the device's page.
    pub fn option_buttons(&self, capability: &Capability) -> Vec<(String, JsonFields)> {
        let Property { key, name, .. } = *capability.property;
        let button = |(entity_key, choice): (String, &Choice)| {
            let name = format!("{name} {}", choice.label);
            let button = self
                .capability_entity(capability, Platform::Button, &entity_key, &name)
                .with("payload_press", &*choice.label)
                .with("enabled_by_default", (choice.label == choice.name).then_some(false));
            (entity_key, button)
        };
        options_with_buttons(key, capability.writable, &capability.limits).map(button).collect()
    }

    fn capability_entity(
        &self,
        capability: &Capability,
        platform: Platform,
        key: &str,
        name: &str,
    ) -> JsonFields {
        let (Self { topics, id, .. }, property) = (self, capability.property);
        let category = match property.category {
            // Give every switch but power a category: turning on a whole device or area in Home
            // Assistant turns on all its switches that have none.
            Category::Everyday if platform == Platform::Switch && key != POWER.key => {
                Some("config")
            }
            Category::Everyday => None,
            Category::Configuration if capability.writable => Some("config"),
            Category::Configuration | Category::Diagnostic => Some("diagnostic"),
        };
        // A remote-control key has no value, but gets a state topic on which nothing is published.
        // Without one, Home Assistant would show the last key pressed.
        let state_topic = match platform {
            Platform::Button => None,
            _ if property.has_value() => Some(topics.state(id)),
            _ => Some(topics.value(id, property.key)),
        };
        let is_everyday_setting = capability.writable
            && (property.category, property.access) == (Category::Everyday, Access::Setting);
        let needs_only_bridge = (self.is_usable_offline && is_everyday_setting)
            || property.meaning == Meaning::MemberCount;
        let own_availability = needs_only_bridge.then(|| [availability(topics, BRIDGE)]);
        let entity = self
            .base_entity(platform, key, name)
            .with("state_topic", state_topic)
            .with(
                "value_template",
                (property.has_value() && platform != Platform::Button)
                    .then(|| value_template(property, platform)),
            )
            .with("command_topic", capability.writable.then(|| topics.set(id, property.key)))
            .with("unit_of_measurement", property.unit)
            .with("icon", property.icon.map(|icon| format!("mdi:{icon}")))
            .with("availability", own_availability)
            .with("entity_category", category)
            .with("enabled_by_default", property.rare.then_some(false));
        with_platform_fields(entity, platform, capability)
    }

    /// The event entity for failed commands. It is available whenever the bridge is, because
    /// commands fail most often while the device is offline.
    pub fn failure_event(&self) -> JsonFields {
        self.base_entity(Platform::Event, FAILURE_EVENT_KEY, "Command failed")
            .with("state_topic", self.topics.result(self.id))
            .with("value_template", FAILURE_EVENT_TEMPLATE)
            .with("event_types", ["rejected", "failed", "expired"])
            .with("availability", [availability(self.topics, BRIDGE)])
            .with("icon", "mdi:alert-outline")
            .with("entity_category", "diagnostic")
    }

    /// The fields that every entity has. The entity id is given twice: Home Assistant up to 2025.9
    /// reads `object_id`, and later versions read `default_entity_id`.
    pub fn base_entity(&self, platform: Platform, key: &str, name: &str) -> JsonFields {
        let object_id = slug(&format!("{}_{key}", self.id));
        JsonFields::default()
            .with("p", platform.name())
            .with("name", name)
            .with("unique_id", format!("{}:{key}", self.node))
            .with("default_entity_id", format!("{}.{object_id}", platform.name()))
            .with("object_id", object_id)
    }
}

/// The entities that a device with this schema has.
pub fn entities_in(schema: &PublishedSchema) -> Vec<EntityKey> {
    let mut entities = vec![(FAILURE_EVENT_KEY.to_owned(), Platform::Event)];
    for (key, capability) in &schema.properties {
        if capability.only_steps() {
            entities.extend(STEPS.map(|step| (format!("{key}_{step}"), Platform::Button)));
        } else if key == PENDING_POWER.key {
            entities.push((key.clone(), Platform::Sensor));
        } else {
            entities.push((key.clone(), Platform::of(capability.kind, capability.writable)));
        }
        let limits = capability.limits();
        let buttons = options_with_buttons(key, capability.writable, &limits);
        entities.extend(buttons.map(|(key, _)| (key, Platform::Button)));
    }
    entities
}

/// The options that get a button, each with the button's key. That comes from the standard name, so
/// that it outlasts a new label, and has a `-`, which no property's key has.
fn options_with_buttons<'a>(
    key: &'a str,
    is_writable: bool,
    limits: &'a Limits,
) -> impl Iterator<Item = (String, &'a Choice)> {
    let has_button = move |choice: &&Choice| match key {
        _ if key == KEY.key => MAIN_KEYS.contains(&&*choice.name) || choice.label != choice.name,
        _ => key == INPUT.key || key.ends_with("_memory"),
    };
    let choices = limits.choices().iter().filter(move |it| is_writable && has_button(it));
    choices.map(move |choice| (format!("{key}-{}", id_for(&choice.name)), choice))
}

/// The template that picks a property's value from the device's single `state` topic. A topic per
/// entity would mean about thirty retained messages per device, and at a large site the broker
/// would drop those that it cannot queue.
fn value_template(property: &Property, platform: Platform) -> String {
    // Domoticz runs no template, and takes what stands before the first `|` for a look-up.
    let value = format!("value_json['{}']", property.key);
    let (shown, unknown) = match (platform, property.kind) {
        _ if property.meaning == Meaning::Intent => {
            (format!("{value} | default('idle', true)"), "'idle'")
        }
        // A text entity would show a missing value as the word "None".
        (Platform::Text, _) => (format!("{value} | default('', true)"), "''"),
        (_, Kind::Text) => {
            (format!("({value} | default(None) | string)[:{MAX_STATE_LEN}]"), "None")
        }
        _ => (format!("{value} | default(None)"), "None"),
    };
    // `value_json` is undefined once the state topic is cleared, when a device is removed.
    format!("{{{{ {shown} if value_json is defined else {unknown} }}}}")
}

fn with_platform_fields(
    entity: JsonFields,
    platform: Platform,
    capability: &Capability,
) -> JsonFields {
    let Property { kind, meaning, .. } = *capability.property;
    match (platform, &capability.limits) {
        (Platform::Select, _) => entity.with("options", capability.labels()),
        (Platform::Number, _) => {
            let Range { min, max, step } = capability.range().unwrap_or(FALLBACK_RANGE);
            entity.with("min", min).with("max", max).with("step", step)
        }
        (Platform::Text, Limits::Length(max_len)) => {
            entity.with("max", MAX_STATE_LEN.min(*max_len))
        }
        (Platform::BinarySensor, _) if meaning == Meaning::Problem => {
            entity.with("device_class", "problem")
        }
        (Platform::BinarySensor, _) if meaning == Meaning::Connectivity => {
            entity.with("device_class", "connectivity")
        }
        (Platform::Sensor, _) if meaning == Meaning::Intent => {
            entity.with("device_class", "enum").with("options", ["ON", "OFF", "idle"])
        }
        (Platform::Sensor, Limits::Options(choices)) if !choices.is_empty() => {
            entity.with("device_class", "enum").with("options", capability.labels())
        }
        (Platform::Sensor, _) if kind == Kind::Number => {
            as_measurement(entity, capability.property)
        }
        _ => entity,
    }
}

fn as_measurement(entity: JsonFields, property: &Property) -> JsonFields {
    let (class, precision) = match property.unit {
        Some("h") => (Some("duration"), Some(0)),
        Some("°C") => (Some("temperature"), Some(1)),
        Some("kg") => (Some("weight"), Some(1)),
        _ => (None, None),
    };
    let state_class = match property.meaning {
        Meaning::Counter => Some("total_increasing"),
        Meaning::Measurement | Meaning::MemberCount => Some("measurement"),
        _ => None,
    };
    entity
        .with("device_class", class)
        .with("state_class", state_class)
        .with("suggested_display_precision", precision)
}

pub fn availability(topics: &Topics, id: &str) -> Json {
    json!({"topic": topics.availability(id), "payload_available": ONLINE, "payload_not_available": OFFLINE})
}

/// `text` in the form of an entity id: lowercase letters and digits, joined by underscores.
pub fn slug(text: &str) -> String {
    let words = text.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join("_").to_lowercase()
}
