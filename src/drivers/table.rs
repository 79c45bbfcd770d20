//! How a driver describes what a device has, and how that is read.

use crate::model::{Key, Limits, Property, Range};

/// Every property that the protocol has, apart from `power`, `phase` and `pending_power`.
#[derive(Debug, Clone)]
pub struct PropertyTable {
    pub candidates: Vec<Candidate>,
    /// These are defaults, which stand until the [`Poll::Setup`] queries say what the device is.
    pub awaits_setup: bool,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Candidate {
    pub property: &'static Property,
    pub limits: Limits,
    pub presence: Presence,
    /// Its range is the usual one, and stands only until the device gives its own.
    pub has_usual_range: bool,
}

/// How sure the driver is that this device has a property. The device's answers settle it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Presence {
    /// Offered from the start.
    Expected,
    /// The model takes the command. Offered once we know whether it can be read as well.
    Documented,
    /// Offered once the device answers a query for it, or if `extra_controls` names it.
    Possible,
}

#[derive(Debug, Clone, Copy)]
pub struct Query {
    pub poll: Poll,
    /// At most 32 properties.
    pub provides: &'static [Key],
}

/// When a query is asked.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Poll {
    /// Once, and ahead of any setting, since the answer decides how settings are encoded.
    Setup,
    /// Once.
    Identity,
    Status,
    Settings,
    Counters,
    /// Only for a `get`.
    OnRequest,
}

impl Candidate {
    pub fn new(property: &'static Property, limits: Limits, presence: Presence) -> Self {
        Self { property, limits, presence, has_usual_range: false }
    }

    pub fn with_usual_range(self, range: Range) -> Self {
        Self { limits: Limits::Range(range), has_usual_range: true, ..self }
    }
}
