//! A change to the devices file, and the rules that hold because it comes from the network.

use std::collections::HashMap;
use std::sync::Arc;

use serde_json::Value as Json;

use super::Entry;
use crate::config::{ConfigErrors, Device, Group};
use crate::link::{Address, serial_ports};
use crate::util::text::quoted;

pub enum Edit {
    Add(Entry),
    /// With the device's id, and all of its new entry.
    Change(String, Entry),
    /// With the device's id, and the keys to change.
    Patch(String, Entry),
    Remove(String),
}

#[derive(Debug, thiserror::Error)]
pub enum EditError {
    #[error("Nothing can be added or changed here. To allow it, set devices_file in the config.")]
    NoFile,
    #[error("There is no device {}.", quoted(.0))]
    Unknown(String),
    #[error("The device {0} is in the config file. Change it there.")]
    InConfig(String),
    #[error("The device {0} is in the group {1}. Take it out of that in the config first.")]
    InGroup(String, String),
    #[error("id: there is a device or a group {0} already. Choose another.")]
    IdTaken(String),
    /// What is wrong with the entry.
    #[error("{0}")]
    Invalid(ConfigErrors),
    /// What is wrong with the file as it is on disk.
    #[error("Nothing was changed. {0}")]
    Unreadable(ConfigErrors),
    #[error("Nothing was changed. {0}")]
    Unwritable(String),
}

/// What an entry says of the password.
#[derive(PartialEq, Eq)]
pub enum PasswordField {
    Omitted,
    /// A new one, or none.
    Given,
}

impl Edit {
    /// For the log, once it has been made.
    pub fn summary(&self) -> String {
        match self {
            Self::Add(entry) => format!("added {}", entry.get("id").unwrap_or(&Json::Null)),
            Self::Change(id, _) | Self::Patch(id, _) => format!("changed {}", quoted(id)),
            Self::Remove(id) => format!("removed {}", quoted(id)),
        }
    }
}

pub fn invalid_key(key: &str, text: &str) -> EditError {
    EditError::Invalid(ConfigErrors::of_key(key, text))
}

/// A JSON merge patch (RFC 7396), except that a `null` stays at the top level, for [`remove_empty_values`] to read.
pub fn merge_patch(entry: &mut Entry, patch: Entry) {
    for (key, value) in patch {
        let stored = entry.entry(key).or_insert(Json::Null);
        let Json::Object(changes) = value else {
            *stored = value;
            continue;
        };
        let mut section = stored.as_object().cloned().unwrap_or_default();
        merge_patch(&mut section, changes);
        section.retain(|_, value| !value.is_null());
        *stored = section.into();
    }
}

/// Takes out the keys that have no value, so that they are not stored.
pub fn remove_empty_values(entry: &mut Entry) -> Result<PasswordField, EditError> {
    let password = match entry.get("password") {
        None => PasswordField::Omitted,
        Some(Json::Null | Json::String(_)) => PasswordField::Given,
        // A number would lose its leading zeros or its exponent.
        Some(_) => return Err(invalid_key("password", "must be text. Put it in quotes")),
    };
    entry.retain(|key, value| !(value.is_null() || (key == "password" && value == "")));
    Ok(password)
}

/// A stored password goes to no other device than the one that it was given for.
pub fn check_password_reuse(before: &Device, after: &Device) -> Result<(), EditError> {
    if (&before.address, before.protocol) == (&after.address, after.protocol) {
        return Ok(());
    }
    let why = "must be given again with a new address or driver. Give \"\" if it has none";
    Err(invalid_key("password", why))
}

/// A port that the device had `before` may be unplugged just now.
pub fn check_serial_port(
    before: Option<&Device>,
    after: &Device,
    others: &[Arc<Device>],
) -> Result<(), EditError> {
    let Address::Serial { path, .. } = &after.address else { return Ok(()) };
    if before.is_some_and(|it| it.address.serial().as_ref() == Some(path)) {
        return Ok(());
    }
    serial_ports::check(path).map_err(|why| invalid_key("serial", &why))?;
    // Those that write it alike have been checked as a daisy chain.
    let is_alias = |other: &&Arc<Device>| {
        other.address != after.address && other.address.is_same_port(&after.address)
    };
    others.iter().find(is_alias).map_or(Ok(()), |other| {
        Err(invalid_key("serial", &format!("is the port of {} by another name", other.id)))
    })
}

/// The config has to load again with these devices.
pub fn check_groups(groups: &[Arc<Group>], devices: &[Arc<Device>]) -> Result<(), EditError> {
    let by_id: HashMap<_, _> = devices.iter().map(|device| (&device.id, device)).collect();
    for group in groups {
        if by_id.contains_key(&group.id) {
            return Err(EditError::IdTaken(group.id.to_string()));
        }
        for id in &group.members {
            let missing = || EditError::InGroup(id.to_string(), group.id.to_string());
            let member = by_id.get(id).ok_or_else(missing)?;
            group
                .check_command_expiry(member)
                .map_err(|why| invalid_key("command_expiry", &why))?;
        }
    }
    Ok(())
}
