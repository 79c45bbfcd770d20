//! A snapshot is the current state of a device or a group, which its task gives to the frontends.

use std::sync::Arc;
use std::time::Instant;

use super::{Key, Schema, Value};

/// Everything that a frontend shows of a device.
#[derive(Debug, Clone, PartialEq)]
#[expect(clippy::struct_excessive_bools, reason = "they are independent of each other")]
pub struct Snapshot {
    /// Whether the device is online. `None` until the first contact has succeeded or failed.
    pub online: Option<bool>,
    /// Why the device is offline, and what the user can do about that.
    pub offline_reason: Option<String>,
    /// The device is reachable, but refuses the login.
    pub is_login_refused: bool,
    /// The device is offline because another device's unit answers at its address.
    pub is_wrong_unit: bool,
    /// When the device was last offline, its link opened but it was silent, so it would still have
    /// been sent a power-on and the settings that came with it. This stays set while the device is
    /// online, so that a frontend's controls do not change with each outage.
    pub takes_power_offline: bool,
    /// Set while the device asks for, or is using, its turn in a staggered group.
    pub claim: Option<TurnClaim>,
    /// When the device was last sent a power-on or a Wake-on-LAN packet, or seen to start.
    pub started_at: Option<Instant>,
    /// The properties that the device may yet turn out to have, or whose options are not known yet.
    pub undecided: Arc<[Key]>,
    /// The device has had its first chance to reveal which properties it has.
    pub is_first_poll_done: bool,
    pub schema: Arc<Schema>,
    /// The value of each of the schema's capabilities, in the same order.
    pub values: Vec<Option<Value>>,
    /// Counts the `get` requests served, so that each is published even if no value changed.
    pub refreshes: u64,
}

/// A device's claim to a turn in a staggered group, while its power-on is ready or being sent.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct TurnClaim {
    /// When the claim began, which tells it from the same device's next claim.
    pub since: Instant,
    /// How often the power-on has been sent so far.
    pub frames_sent: u32,
    /// The device's position in the group that sent the command.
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
