//! The description of a property: one thing that a device reports or lets the bridge change.

use std::hash::{Hash, Hasher};

use serde::{Deserialize, Serialize};

/// A property's name in topics and payloads. Automations depend on it, so it never changes.
pub type Key = &'static str;

pub const STEPS: [&str; 2] = ["up", "down"];

/// One thing that a device shows or lets us change.
///
/// Validation, polling, the schema topic, discovery and the docs all derive from this description.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Property {
    pub key: Key,
    pub name: &'static str,
    pub kind: Kind,
    pub access: Access,
    /// The device takes a write in standby too.
    pub writable_in_standby: bool,
    pub validity: Validity,
    /// Exists only with `allow_dangerous`.
    pub dangerous: bool,
    pub unit: Option<&'static str>,
    pub meaning: Meaning,
    pub category: Category,
    /// Few owners need it, so a front may tuck it away.
    pub rare: bool,
    /// A name from Material Design Icons.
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

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Access {
    ReadOnly,
    /// Harmless to send twice, and still wanted a little later, so it can be held and resent.
    Setting,
    /// Acts each time it is sent, like a key press, so it is never held or resent.
    Momentary,
}

/// How long a reading stays true, shortest first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Validity {
    WhileOn,
    WhileOnline,
    /// Identity and counters keep their last reading.
    Lasting,
}

/// What a value stands for, which tells a front how to show and record it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Meaning {
    Plain,
    /// Goes up and down.
    Measurement,
    /// Only goes up, until a part is replaced.
    Counter,
    /// A number that names something, so that the nearest one is no substitute.
    Code,
    /// `ON` is a fault.
    Problem,
    /// `ON` is connected.
    Connectivity,
    /// A number of members, which holds even while their group is offline.
    MemberCount,
    /// Having no value means that nothing is under way, not that we do not know.
    Intent,
}

/// Where a property belongs on a device's page.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Category {
    Everyday,
    Configuration,
    Diagnostic,
}

/// The key alone tells nearly all of them apart.
impl Hash for Property {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.key.hash(state);
    }
}

impl Property {
    /// A read-only detail, known while the device is on.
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

    /// A level that can be raised and lowered, and neither set nor read.
    pub fn only_steps(&self) -> bool {
        self.kind == Kind::Number && self.access == Access::Momentary
    }

    /// Buttons and keys leave nothing behind to show.
    pub fn has_value(&self) -> bool {
        self.kind != Kind::Button && self.access != Access::Momentary
    }
}
