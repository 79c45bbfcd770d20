//! Whether the unit that answers at a device's address is still the same one. This does no I/O.
//!
//! After a power cut, DHCP can give two projectors each other's address, and USB adapters can swap
//! their names. A unit is known by a mark, which is its serial number or its MAC address.

use std::time::{Duration, Instant};

use tracing::{info, warn};

use crate::model::common::{MAC_ADDRESS, SERIAL_NUMBER};
use crate::model::{Key, Value};

/// The properties that tell one unit from another, best first.
pub const ID_KEYS: [Key; 2] = [SERIAL_NUMBER.key, MAC_ADDRESS.key];
/// The command by which a user says that the unit at the address is the right one.
pub const ACCEPT_IDENTITY: &str = "accept_identity";
/// A new mark counts once it has stood for this long. One reply may be garbled, and at a start the
/// other devices may have yet to recall their own marks.
const NEW_ID_CONFIRM_TIME: Duration = Duration::from_secs(3);
/// While polling rests for this long, a power cut can come and go without failing a request.
const LONG_IDLE: Duration = Duration::from_mins(1);

/// Gives the name of the other device that is known by a mark, if there is one.
pub type OwnerLookup = Box<dyn Fn(Key, &Value) -> Option<String> + Send>;

pub struct IdentityCheck {
    owners: OwnerLookup,
    state: UnitState,
    /// The mark is to be read before anything else is sent but the status.
    is_due: bool,
}

#[derive(Debug)]
enum UnitState {
    /// The unit gives the expected mark, or says that it has none.
    Same,
    /// The mark was due and the unit did not give it, or it has not been asked since a long rest.
    Unread,
    /// The unit gives a mark that no device is known by.
    New { key: Key, id: Value, since: Instant },
    /// The unit is another device's.
    WrongUnit { key: Key, id: Value, offline_reason: String },
}

/// What a reply shows of the unit, least weighty first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum UnitMatch {
    Same,
    /// The state keeps the old mark, as the one to expect.
    Different,
    /// A new unit has taken the old one's place.
    Replaced,
}

impl IdentityCheck {
    pub fn new(owners: OwnerLookup) -> Self {
        Self { owners, state: UnitState::Same, is_due: false }
    }

    /// Something has happened after which another unit may answer.
    pub fn request_check(&mut self) {
        self.is_due = true;
    }

    /// The device has been away. Its own unit may be back, in a standby in which it gives no mark.
    pub fn note_absence(&mut self) {
        (self.state, self.is_due) = (UnitState::Unread, true);
    }

    /// The device was `last_asked` then. If that is long ago, its mark is read once it `is_wanted` for a
    /// command, or comes on.
    pub fn note_idle_time(&mut self, now: Instant, last_asked: Instant, is_wanted: bool) {
        if now >= last_asked + LONG_IDLE && !self.differs() {
            (self.state, self.is_due) = (UnitState::Unread, self.is_due || is_wanted);
        }
    }

    /// The status has been read. A unit that `has_come_on` may give what it refused in standby.
    pub fn note_status(&mut self, has_come_on: bool) {
        self.is_due |= self.differs() || (has_come_on && matches!(self.state, UnitState::Unread));
    }

    /// The marks are still needed to tell a new unit from another device's.
    pub fn is_unsettled(&self) -> bool {
        self.is_due || !matches!(self.state, UnitState::Same)
    }

    /// The mark to read now, of those that the device `is_known_by`.
    pub fn due_key(&self, is_known_by: impl Fn(Key) -> bool) -> Option<Key> {
        match self.state {
            _ if !self.is_due => None,
            UnitState::New { key, .. } | UnitState::WrongUnit { key, .. } => Some(key),
            UnitState::Same | UnitState::Unread => ID_KEYS.into_iter().find(|key| is_known_by(key)),
        }
    }

    /// The unit gives another mark than the one expected, so what else it says is not to be shown.
    pub fn differs(&self) -> bool {
        matches!(self.state, UnitState::New { .. } | UnitState::WrongUnit { .. })
    }

    /// Why the device takes no commands, and what to do about that.
    pub fn offline_reason(&self) -> Option<&str> {
        if let UnitState::WrongUnit { offline_reason, .. } = &self.state {
            Some(offline_reason)
        } else {
            None
        }
    }

    /// The query for the mark has ended. Not knowing blocks nothing, so one try is enough. A unit
    /// that `has_none` is not the one that was misplaced here.
    pub fn note_asked(&mut self, has_none: bool) {
        if std::mem::take(&mut self.is_due) && (has_none || self.offline_reason().is_none()) {
            self.state = if has_none { UnitState::Same } else { UnitState::Unread };
        }
    }

    /// Takes the `id` that the unit gave, where the device was known by `expected`.
    pub fn compare(&mut self, now: Instant, key: Key, id: &Value, expected: &Value) -> UnitMatch {
        self.is_due = false;
        if id == expected {
            if self.offline_reason().is_some() {
                info!("its own unit answers at its address again");
            }
            self.state = UnitState::Same;
            return UnitMatch::Same;
        }
        let is_first_sight = !self.differs();
        let since = match &self.state {
            // Only the user ends this, even if the other device has gone meanwhile.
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
                warn!("offline: {offline_reason}");
                UnitState::WrongUnit { key, id, offline_reason }
            }
            None if now >= since + NEW_ID_CONFIRM_TIME => UnitState::Same,
            None => UnitState::New { key, id, since },
        };
        // The reply may be a garbled form of another device's mark, so no command goes before a second.
        self.is_due = is_first_sight && matches!(self.state, UnitState::New { .. });
        if self.differs() { UnitMatch::Different } else { UnitMatch::Replaced }
    }

    /// Carries out [`ACCEPT_IDENTITY`], and returns the mark that the device is known by from now on.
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
