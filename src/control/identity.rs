//! Checks that the unit that answers at a device's address is still the same one.
//!
//! After a power cut, DHCP can give two projectors each other's address, and USB adapters can swap
//! their names. A unit is recognised by its id, which is its serial number or its MAC address.

use std::time::{Duration, Instant};

use crate::model::common::{MAC_ADDRESS, SERIAL_NUMBER};
use crate::model::{Key, Value};

/// The properties that tell one unit from another, best first.
pub const ID_KEYS: [Key; 2] = [SERIAL_NUMBER.key, MAC_ADDRESS.key];
/// The command by which a user says that the unit at the address is the right one.
pub const ACCEPT_IDENTITY: &str = "accept_identity";
/// How long a unit must keep giving an id that no device has before this device adopts it. One
/// reply may be garbled, and at start-up the other devices may not have restored their ids yet.
const NEW_ID_CONFIRM_TIME: Duration = Duration::from_secs(3);
/// If no request is sent for this long, a power cut could have come and gone unnoticed.
const LONG_IDLE: Duration = Duration::from_mins(1);

/// Returns the name of the other device that has this id, if there is one.
pub type OwnerLookup = Box<dyn Fn(Key, &Value) -> Option<String> + Send>;

pub struct IdentityCheck {
    owners: OwnerLookup,
    state: UnitState,
    /// The id must be read before any request other than a status query.
    is_due: bool,
}

#[derive(Debug)]
enum UnitState {
    /// The unit gives the expected id, or says that it has none.
    Same,
    /// The id is unverified: the unit did not give it, or has been absent or long idle since.
    Unread,
    /// The unit gives an id that belongs to no device.
    New { key: Key, id: Value, since: Instant },
    /// The unit is another device's.
    WrongUnit { key: Key, id: Value, offline_reason: String },
}

/// What a reply shows about which unit answers. If its values disagree, the later variant wins.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum UnitMatch {
    Same,
    /// The id is not the expected one. The reply is discarded, so the expected id stays published.
    Different,
    /// A new unit has taken the old one's place.
    Replaced,
}

impl IdentityCheck {
    pub fn new(owners: OwnerLookup) -> Self {
        Self { owners, state: UnitState::Same, is_due: false }
    }

    /// Has the id read again, after an event that may have put another unit at the address.
    pub fn request_check(&mut self) {
        self.is_due = true;
    }

    /// Clears any mismatch when the device goes away: the right unit may come back in standby, and
    /// give no id there.
    pub fn note_absence(&mut self) {
        (self.state, self.is_due) = (UnitState::Unread, true);
    }

    /// Marks the id as unverified if no request has been sent for [`LONG_IDLE`]. It is then read at
    /// once if a command needs the device (`is_wanted`), and otherwise when the device comes on.
    pub fn note_idle_time(&mut self, now: Instant, last_asked: Instant, is_wanted: bool) {
        if now >= last_asked + LONG_IDLE && !self.differs() {
            (self.state, self.is_due) = (UnitState::Unread, self.is_due || is_wanted);
        }
    }

    /// After each status, rechecks a mismatched id. An unverified id is rechecked if the unit
    /// `has_come_on`, since it may have refused the query in standby.
    pub fn note_status(&mut self, has_come_on: bool) {
        self.is_due |= self.differs() || (has_come_on && matches!(self.state, UnitState::Unread));
    }

    /// Whether the check is unfinished, so that the stored ids are still needed for comparison.
    pub fn is_unsettled(&self) -> bool {
        self.is_due || !matches!(self.state, UnitState::Same)
    }

    /// The id property to read, if a check is due. `is_known_by` says which have a stored value.
    pub fn due_key(&self, is_known_by: impl Fn(Key) -> bool) -> Option<Key> {
        match self.state {
            _ if !self.is_due => None,
            UnitState::New { key, .. } | UnitState::WrongUnit { key, .. } => Some(key),
            UnitState::Same | UnitState::Unread => ID_KEYS.into_iter().find(|key| is_known_by(key)),
        }
    }

    /// Whether the unit gives an unexpected id, in which case its other readings must not be shown.
    pub fn differs(&self) -> bool {
        matches!(self.state, UnitState::New { .. } | UnitState::WrongUnit { .. })
    }

    /// The offline reason, with advice, if another device's unit answers here.
    pub fn offline_reason(&self) -> Option<&str> {
        if let UnitState::WrongUnit { offline_reason, .. } = &self.state {
            Some(offline_reason)
        } else {
            None
        }
    }

    /// Ends a due check whose query gave no id. One try is enough, since an unverified id blocks
    /// nothing. A unit that `has_none` cannot be one that gave a wrong id, so that ends a mismatch.
    pub fn note_asked(&mut self, has_none: bool) {
        if std::mem::take(&mut self.is_due) && (has_none || self.offline_reason().is_none()) {
            self.state = if has_none { UnitState::Same } else { UnitState::Unread };
        }
    }

    /// Compares the `id` that the unit gave with the `expected` one, and updates the state.
    pub fn compare(&mut self, now: Instant, key: Key, id: &Value, expected: &Value) -> UnitMatch {
        self.is_due = false;
        if id == expected {
            self.state = UnitState::Same;
            return UnitMatch::Same;
        }
        let is_first_sight = !self.differs();
        let since = match &self.state {
            // A wrong unit stays wrong until the user accepts it, even if the device that it
            // belongs to has been removed.
            UnitState::WrongUnit { id: before, .. } if before == id => {
                return UnitMatch::Different;
            }
            UnitState::New { id: before, since, .. } if before == id => *since,
            _ => now,
        };
        let (owner, id) = ((self.owners)(key, id), id.clone());
        self.state = match owner {
            Some(owner) => {
                let offline_reason = wrong_unit_reason(&owner, key, &id);
                UnitState::WrongUnit { key, id, offline_reason }
            }
            None if now >= since + NEW_ID_CONFIRM_TIME => UnitState::Same,
            None => UnitState::New { key, id, since },
        };
        // Read an unknown id again before any command: it may be another device's id, garbled.
        self.is_due = is_first_sight && matches!(self.state, UnitState::New { .. });
        if self.differs() { UnitMatch::Different } else { UnitMatch::Replaced }
    }

    /// Carries out [`ACCEPT_IDENTITY`], and returns the device's new id.
    pub fn accept(&mut self, value: &serde_json::Value) -> Result<(Key, Value), String> {
        if !value.as_str().is_some_and(|it| it.trim().eq_ignore_ascii_case("press")) {
            return Err(format!("{ACCEPT_IDENTITY} takes PRESS."));
        }
        let UnitState::WrongUnit { key, id, .. } = &self.state else {
            return Err(
                "No other device's unit answers here, so there is nothing to accept.".into()
            );
        };
        let accepted = (*key, id.clone());
        (self.state, self.is_due) = (UnitState::Same, false);
        Ok(accepted)
    }
}

/// Whether two names can be of one model. A unit may give its name in a short and in a long form.
pub fn is_same_model(one: &str, other: &str) -> bool {
    one.contains(other) || other.contains(one)
}

fn wrong_unit_reason(owner: &str, key: Key, id: &Value) -> String {
    let kind = if key == SERIAL_NUMBER.key { "serial number" } else { "MAC address" };
    format!(
        "the unit of {owner} answers at its address ({kind} {id}). Give each unit its own address \
         again, or correct the addresses. If the unit was moved here on purpose, accept it on the \
         status page, or send PRESS to set/{ACCEPT_IDENTITY}."
    )
}
