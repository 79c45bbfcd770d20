//! Describes a property: one thing that a device reports or lets the bridge change.

use std::hash::{Hash, Hasher};

use serde::{Deserialize, Serialize};

/// A property's name in topics and payloads. Automations depend on it, so it never changes.
pub type Key = &'static str;

/// The payloads that move a number by one step.
pub const STEPS: [&str; 2] = ["up", "down"];

/// The description of a property, which is the same for every device that has it.
///
/// Validation, polling, the schema topic, discovery and the docs all derive from this description.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Property {
    pub key: Key,
    pub name: &'static str,
    pub kind: Kind,
    pub access: Access,
    /// The device accepts a command for this property in standby too.
    pub writable_in_standby: bool,
    pub validity: Validity,
    /// The property is offered only if the config has `allow_dangerous`.
    pub dangerous: bool,
    pub unit: Option<&'static str>,
    pub meaning: Meaning,
    pub category: Category,
    /// Few users need the property, so a frontend may hide it by default.
    pub rare: bool,
    /// The name of an icon from Material Design Icons.
    pub icon: Option<&'static str>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    Switch,
    Choice,
    Number,
    Text,
    Button,
}

/// Whether a property can be written, and whether its commands are safe to hold and resend.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Access {
    ReadOnly,
    /// A command is harmless to send twice and still wanted later, so it can be held and resent.
    Setting,
    /// A command acts each time that it is sent, like a key press, so it is never held or resent.
    Momentary,
}

/// How long a reading stays valid. The variants are ordered from shortest to longest.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Validity {
    WhileOn,
    WhileOnline,
    /// The last reading is kept even while the device is offline, as for identity and counters.
    Lasting,
}

/// What a value stands for, which tells a frontend how to show and record it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Meaning {
    Plain,
    /// A quantity that goes up and down, such as a temperature.
    Measurement,
    /// A total that only goes up until a part is replaced, such as lamp hours.
    Counter,
    /// A number that identifies something, so a fraction is rejected and not rounded.
    Code,
    /// A switch for which `ON` means a fault.
    Problem,
    /// A switch for which `ON` means connected.
    Connectivity,
    /// A count of a group's members, which is valid even while the group is offline.
    MemberCount,
    /// A pending action, for which no value means "nothing is pending" and not "unknown".
    Intent,
}

/// Where a property is shown for its device, in Home Assistant and on the status page.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Category {
    Everyday,
    Configuration,
    Diagnostic,
}

/// Hashes only the key, which is enough to tell nearly all properties apart.
impl Hash for Property {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.key.hash(state);
    }
}

impl Property {
    /// A read-only diagnostic property, valid while the device is on.
    pub const fn reading(key: Key, name: &'static str, kind: Kind) -> Self {
        Self {
            key,
            name,
            kind,
            access: Access::ReadOnly,
            writable_in_standby: false,
            validity: Validity::WhileOn,
            dangerous: false,
            unit: None,
            meaning: Meaning::Plain,
            category: Category::Diagnostic,
            rare: false,
            icon: None,
        }
    }

    pub const fn setting(key: Key, name: &'static str, kind: Kind) -> Self {
        let reading = Self::reading(key, name, kind);
        Self { access: Access::Setting, category: Category::Configuration, ..reading }
    }

    pub const fn momentary(key: Key, name: &'static str, kind: Kind) -> Self {
        Self { access: Access::Momentary, ..Self::setting(key, name, kind) }
    }

    pub const fn hours(key: Key, name: &'static str) -> Self {
        Self::reading(key, name, Kind::Number).unit("h").means(Meaning::Counter).lasting()
    }

    pub const fn identity(key: Key, name: &'static str) -> Self {
        Self::reading(key, name, Kind::Text).lasting()
    }

    pub const fn everyday(self) -> Self {
        Self { category: Category::Everyday, ..self }
    }

    pub const fn rare(self) -> Self {
        Self { rare: true, ..self }
    }

    pub const fn dangerous(self) -> Self {
        Self { dangerous: true, rare: true, ..self }
    }

    pub const fn writable_in_standby(self) -> Self {
        Self { writable_in_standby: true, ..self }
    }

    pub const fn known_in_standby(self) -> Self {
        Self { validity: Validity::WhileOnline, ..self }
    }

    pub const fn lasting(self) -> Self {
        Self { validity: Validity::Lasting, ..self }
    }

    pub const fn unit(self, unit: &'static str) -> Self {
        Self { unit: Some(unit), ..self }
    }

    pub const fn means(self, meaning: Meaning) -> Self {
        Self { meaning, ..self }
    }

    pub const fn icon(self, icon: &'static str) -> Self {
        Self { icon: Some(icon), ..self }
    }

    pub fn is_writable(&self) -> bool {
        self.access != Access::ReadOnly
    }

    /// Whether this is a level that can be stepped up and down, but neither set nor read.
    pub fn only_steps(&self) -> bool {
        self.kind == Kind::Number && self.access == Access::Momentary
    }

    /// Whether the property has a state to show, which buttons and keys do not.
    pub fn has_value(&self) -> bool {
        self.kind != Kind::Button && self.access != Access::Momentary
    }
}
