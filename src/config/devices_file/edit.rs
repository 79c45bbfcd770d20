//! Defines the edits to the devices file, and the extra checks that edits from the network need.

use std::sync::Arc;

use serde_json::Value as Json;

use super::{DeviceEntry, ImportReport};
use crate::config::sheet::Sheet;
use crate::config::{ConfigErrors, Device};
use crate::link::{Address, serial_ports};
use crate::util::text::quoted;

pub enum Edit {
    Add(DeviceEntry),
    /// Replaces the whole entry of the device with this id.
    Change(String, DeviceEntry),
    /// Changes only the given keys of the device with this id.
    Patch(String, DeviceEntry),
    Remove(String),
    AddGroup(DeviceEntry),
    ChangeGroup(String, DeviceEntry),
    RemoveGroup(String),
    /// Adds or changes a device for each row, unless a row is bad.
    Import(Sheet),
    /// Replaces all devices and groups with those of this devices file.
    Restore(Vec<u8>),
}

#[derive(Debug, thiserror::Error)]
pub enum EditError {
    #[error("Nothing can be added or changed here. To allow it, set devices_file in the config.")]
    NoFile,
    /// Holds "device" or "group", and the id.
    #[error("There is no {} {}.", .0, quoted(.1))]
    Unknown(&'static str, String),
    #[error("The {0} {1} is in the config file. Change it there.")]
    InConfig(&'static str, String),
    #[error("The device {0} is in the group {1}. Take it out of that in the config first.")]
    InGroup(String, String),
    #[error("id: there is a device or a group {0} already. Choose another.")]
    IdTaken(String),
    /// The submitted entry failed validation.
    #[error("{0}")]
    Invalid(ConfigErrors),
    #[error("Nothing was imported. Mend the bad rows, or delete them.")]
    BadRows(ImportReport),
    /// The file on disk cannot be read, or is invalid.
    #[error("Nothing was changed. {0}")]
    Unreadable(ConfigErrors),
    #[error("Nothing was changed. {0}")]
    Unwritable(String),
}

/// Whether a submitted entry has a `password` key.
#[derive(PartialEq, Eq)]
pub enum PasswordField {
    Omitted,
    /// The entry sets a new password, or removes the old one with `null` or `""`.
    Given,
}

pub fn invalid_key(key: &str, text: &str) -> EditError {
    EditError::Invalid(ConfigErrors::for_key(key, text))
}

/// Puts `id` first in a changed entry, and refuses another id.
pub fn keep_id(entry: &mut DeviceEntry, id: &str) -> Result<(), EditError> {
    let given = entry.shift_insert(0, "id".to_owned(), id.into());
    if given.is_some_and(|given| !given.is_null() && given != id) {
        let why = "cannot be changed, since topics and entities come from it. Remove it, and add \
                   it again";
        return Err(invalid_key("id", why));
    }
    Ok(())
}

/// Applies a JSON merge patch (RFC 7396), except that top-level nulls are kept, so that
/// [`remove_empty_values`] can tell a removed password from an omitted one.
pub fn merge_patch(entry: &mut DeviceEntry, patch: DeviceEntry) {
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

/// Removes nulls and an empty password so that they are not stored, and says whether the entry had
/// a `password` key.
pub fn remove_empty_values(entry: &mut DeviceEntry) -> Result<PasswordField, EditError> {
    let password = match entry.get("password") {
        None => PasswordField::Omitted,
        Some(Json::Null | Json::String(_)) => PasswordField::Given,
        // Require a string: as a JSON number, a password would lose leading zeros or an exponent.
        Some(_) => return Err(invalid_key("password", "must be text. Put it in quotes")),
    };
    entry.retain(|key, value| !(value.is_null() || (key == "password" && value == "")));
    Ok(password)
}

/// Refuses to keep a stored password if the address or driver changes, so that the password is
/// never sent to a unit that it was not meant for.
pub fn check_password_reuse(before: &Device, after: &Device) -> Result<(), EditError> {
    if (&before.address, before.protocol) == (&after.address, after.protocol) {
        return Ok(());
    }
    let why = "must be given again with a new address or driver. Give \"\" if it has none";
    Err(invalid_key("password", why))
}

/// Checks that a newly given serial path is a real port, and not another name for another device's
/// port. An unchanged path is not checked, because its adapter may be unplugged for the moment.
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
    // Devices with an identical address have already been validated as a daisy chain.
    let is_alias = |other: &&Arc<Device>| {
        other.address != after.address && other.address.is_same_port(&after.address)
    };
    others.iter().find(is_alias).map_or(Ok(()), |other| {
        Err(invalid_key("serial", &format!("is the port of {} by another name", other.id)))
    })
}
