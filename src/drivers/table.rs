//! With these types a driver describes which properties a device may have, and how to poll them.

use crate::model::{Key, Limits, Property, Range};

/// A protocol's properties, without `power`, `phase` and `pending_power`, which the bridge adds.
#[derive(Debug, Clone)]
pub struct PropertyTable {
    pub candidates: Vec<Candidate>,
    /// The table is provisional until the [`Poll::Setup`] queries have shown what the device is.
    pub awaits_setup: bool,
}

/// A property that the device may turn out to have.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Candidate {
    pub property: &'static Property,
    pub limits: Limits,
    pub presence: Presence,
    /// The range in `limits` is only typical, and holds until the device reports its own.
    pub has_default_range: bool,
}

/// How sure the driver is that this device has a property. The device's answers settle it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Presence {
    /// The device almost certainly has the property, so it is offered from the start.
    Expected,
    /// The model accepts the command that sets the property. The property is offered once the
    /// bridge knows whether it can be read as well.
    Documented,
    /// The device reports the property only unasked, so it is offered from the start and has no query.
    Announced,
    /// The property is offered only once the device answers a query for it, or if `extra_controls`
    /// in the config names it.
    Possible,
}

/// One request that reads properties.
#[derive(Debug, Clone, Copy)]
pub struct Query {
    pub poll: Poll,
    /// The properties that the reply can report, at most 32.
    pub provides: &'static [Key],
}

/// When the bridge sends a query.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Poll {
    /// Once. While the device is on, settings wait for the answer, which says how to encode them.
    Setup,
    /// Once, for what never changes, such as the serial number.
    Identity,
    /// At the interval `poll.status` of the config.
    Status,
    /// At the interval `poll.settings` of the config.
    Settings,
    /// At the interval `poll.counters` of the config.
    Counters,
    /// Only when a user asks for a refresh with `get`.
    OnRequest,
}

impl Candidate {
    pub fn new(property: &'static Property, limits: Limits, presence: Presence) -> Self {
        Self { property, limits, presence, has_default_range: false }
    }

    pub fn with_default_range(self, range: Range) -> Self {
        Self { limits: Limits::Range(range), has_default_range: true, ..self }
    }
}
