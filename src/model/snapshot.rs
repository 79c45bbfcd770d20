//! The current state of a device or a group, as its task hands it out.

use std::sync::Arc;
use std::time::Instant;

use super::{Key, Schema, Value};

/// All that a front shows of a device.
#[derive(Debug, Clone, PartialEq)]
#[expect(clippy::struct_excessive_bools, reason = "they are independent of each other")]
pub struct Snapshot {
    /// `None` until the first contact has succeeded or failed.
    pub online: Option<bool>,
    /// Why it is offline, and what to do about that.
    pub offline_reason: Option<String>,
    /// It is there, and will not let us in.
    pub is_login_refused: bool,
    /// It is offline because the unit of another device answers at its address.
    pub is_wrong_unit: bool,
    /// It was last offline by silence, in which it still takes a power-on and the settings to go
    /// with it. This stays set while it is online, so that fronts need not change back and forth.
    pub takes_power_offline: bool,
    pub claim: Option<TurnClaim>,
    /// When it was last sent a power-on, woken for one, or seen to start.
    pub started_at: Option<Instant>,
    /// The properties that it may yet turn out to have, or whose options it has yet to give.
    pub undecided: Arc<[Key]>,
    /// It has had its first chance to reveal what it has.
    pub is_first_poll_done: bool,
    pub schema: Arc<Schema>,
    /// One for each of the schema's offers.
    pub values: Vec<Option<Value>>,
    /// Counts the `get` requests served, each of which is published even if nothing changed.
    pub refreshes: u64,
}

/// A power-on that a group staggers could be sent now, or is being sent.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct TurnClaim {
    /// This tells one claim of a device from its next.
    pub since: Instant,
    pub frames_sent: u32,
    /// The device's place in the group that sent the command.
    pub position: usize,
}

impl Snapshot {
    pub fn readings(&self) -> impl Iterator<Item = (Key, Option<&Value>)> {
        let all = self.schema.capabilities.iter().zip(&self.values);
        let shown = all.filter(|(capability, _)| capability.property.has_value());
        shown.map(|(capability, value)| (capability.property.key, value.as_ref()))
    }

    pub fn value(&self, key: &str) -> Option<&Value> {
        self.readings().find(|(read, _)| *read == key)?.1
    }

    /// The payload of the `state` topic.
    pub fn state(&self) -> serde_json::Map<String, serde_json::Value> {
        let entry =
            |(key, value): (Key, Option<&Value>)| (key.into(), value.map(Value::to_json).into());
        self.readings().map(entry).collect()
    }
}
