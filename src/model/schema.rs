//! Describes one device's capabilities, and how the `schema` topic publishes them.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::{Choice, Key, Kind, Limits, Property, Range, STEPS};

/// A property as one device has it, with that device's limits and access.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Capability {
    pub property: &'static Property,
    pub limits: Limits,
    /// The device reports the value. If not, the bridge shows the last value that was accepted.
    pub readable: bool,
    pub writable: bool,
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub struct Schema {
    pub capabilities: Vec<Capability>,
    /// The properties that the device has said it cannot set.
    pub withdrawn: Vec<Key>,
}

/// The payload of the `schema` topic. The bridge reads it back at start, since it keeps what it has
/// learnt about a device only on the broker.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct PublishedSchema {
    pub properties: IndexMap<String, PublishedCapability>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub withdrawn: Vec<String>,
}

/// What the bridge's last run left retained on a device's `schema` and `state` topics.
#[derive(Debug, Clone, Default)]
pub struct RestoredState {
    pub schema: PublishedSchema,
    pub state: serde_json::Map<String, serde_json::Value>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct PublishedCapability {
    pub name: String,
    #[serde(rename = "type")]
    pub kind: Kind,
    pub readable: bool,
    pub writable: bool,
    pub options: Option<Vec<String>>,
    pub min: Option<i64>,
    pub max: Option<i64>,
    pub step: Option<i64>,
    pub unit: Option<String>,
    /// Maps the label of each relabelled option to its standard name.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub standard_names: IndexMap<String, String>,
}

impl RestoredState {
    pub fn text(&self, key: Key) -> Option<&str> {
        self.state.get(key)?.as_str()
    }

    pub fn limits(&self, key: Key) -> Limits {
        self.schema.properties.get(key).map_or(Limits::Open, PublishedCapability::limits)
    }
}

impl Schema {
    pub fn get(&self, key: &str) -> Option<&Capability> {
        self.capabilities.iter().find(|capability| capability.property.key == key)
    }

    pub fn to_published(&self) -> PublishedSchema {
        let entry = |capability: &Capability| {
            (capability.property.key.to_owned(), capability.to_published())
        };
        PublishedSchema {
            properties: self.capabilities.iter().map(entry).collect(),
            withdrawn: self.withdrawn.iter().map(|key| (*key).to_owned()).collect(),
        }
    }
}

impl Capability {
    pub fn range(&self) -> Option<Range> {
        match self.limits {
            Limits::Range(range) => Some(range),
            _ => None,
        }
    }

    pub fn labels(&self) -> Vec<&str> {
        self.limits.choices().iter().map(|choice| choice.label.as_ref()).collect()
    }

    pub fn to_published(&self) -> PublishedCapability {
        let Self { property, limits, readable, writable } = self;
        let relabelled = limits.choices().iter().filter(|choice| choice.label != choice.name);
        PublishedCapability {
            name: property.name.to_owned(),
            kind: property.kind,
            readable: *readable,
            writable: *writable,
            options: match property.kind {
                Kind::Choice => Some(self.labels().into_iter().map(str::to_owned).collect()),
                _ => property.only_steps().then(|| STEPS.map(str::to_owned).to_vec()),
            },
            min: self.range().map(|range| range.min),
            max: self.range().map(|range| range.max),
            step: self.range().map(|range| range.step),
            unit: property.unit.map(str::to_owned),
            standard_names: relabelled
                .map(|choice| (choice.label.to_string(), choice.name.to_string()))
                .collect(),
        }
    }
}

impl PublishedCapability {
    pub fn only_steps(&self) -> bool {
        self.kind == Kind::Number && self.options.is_some()
    }

    pub fn limits(&self) -> Limits {
        let choice = |label: &String| Choice {
            name: self.standard_names.get(label).unwrap_or(label).clone().into(),
            ..Choice::new(label.clone())
        };
        match (&self.options, self.min, self.max, self.step) {
            (Some(labels), ..) if !labels.is_empty() && self.kind == Kind::Choice => {
                Limits::Options(labels.iter().map(choice).collect())
            }
            (_, Some(min), Some(max), Some(step)) if min <= max && step > 0 => {
                Limits::Range(Range { min, max, step })
            }
            _ => Limits::Open,
        }
    }
}
