//! Keeps the devices that were added over HTTP, in a file of their own.
//!
//! Entries are validated like the config's devices, except that their values cannot refer to
//! secrets, environment variables or files.

mod edit;
mod storage;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use indexmap::IndexMap;
use serde_json::{Map, Value as Json, json};

use self::edit::PasswordField;
pub use self::edit::{Edit, EditError};
use super::devices::DeviceList;
use super::{ConfigErrors, Device, Group, keys, values};
use crate::drivers::Drivers;
use crate::yaml::Node;
use crate::yaml::{ConfigReader, Field, Section};

/// One device's keys and values as the user gave them, without defaults.
pub type DeviceEntry = Map<String, Json>;

type EntriesById = IndexMap<Arc<str>, DeviceEntry>;

/// The keys of `defaults` that added devices do not inherit. An HTTP request chooses the address,
/// so it could send an inherited password to any host. With an inherited address key, the bridge
/// would connect differently from the status page's test of the address.
const NOT_INHERITED: [&str; 8] =
    ["password", "password_file", "id", "host", "port", "serial", "baud", "unit_id"];

#[derive(Clone, PartialEq)]
pub struct DevicesFile {
    path: PathBuf,
    /// The config's `defaults`, with secrets and variables filled in.
    defaults: Json,
    drivers: Drivers,
    config_devices: Vec<Arc<Device>>,
    entries: EntriesById,
    /// The config's devices, followed by one device for each entry.
    devices: Vec<Arc<Device>>,
}

impl DevicesFile {
    /// The devices file that the config names, if any. It has no entries until [`Self::load`].
    pub(super) fn from_config(
        root: &Section,
        folder: &Path,
        drivers: &Drivers,
        config_devices: &[Arc<Device>],
    ) -> Option<Self> {
        Some(Self {
            path: folder.join(root.get("devices_file", values::text)?),
            defaults: root.section("defaults").to_json_without(&NOT_INHERITED),
            drivers: drivers.clone(),
            config_devices: config_devices.to_vec(),
            entries: EntriesById::new(),
            devices: config_devices.to_vec(),
        })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The drivers that an entry can name.
    pub fn drivers(&self) -> &Drivers {
        &self.drivers
    }

    /// All of the bridge's devices, including those from the config file.
    pub fn devices(&self) -> &[Arc<Device>] {
        &self.devices
    }

    /// Whether the file had devices but is now missing, as when its disk is not mounted.
    pub fn is_missing(&self) -> bool {
        !self.entries.is_empty() && !self.path.exists()
    }

    pub fn contains(&self, id: &str) -> bool {
        self.entries.contains_key(id)
    }

    /// The stored entry for `id`, without its password. `None` unless the device is in this file.
    pub fn entry(&self, id: &str) -> Option<DeviceEntry> {
        let mut entry = self.entries.get(id)?.clone();
        entry.shift_remove("password");
        Some(entry)
    }

    /// Returns a copy with the entries now on disk, or with the same ones if the file is missing.
    pub(super) fn load(&self) -> Result<Self, ConfigErrors> {
        match storage::read(&self.path).map_err(|why| ConfigErrors::for_file(&self.path, why))? {
            Some(entries) => self.with_entries(entries),
            None => Ok(self.clone()),
        }
    }

    /// Validates and applies `edit`. Blocks until the change is on disk, and returns the new state.
    pub fn apply_edit(&self, edit: Edit, groups: &[Arc<Group>]) -> Result<Self, EditError> {
        // Read the file again first, so that changes made to it by hand are not overwritten.
        let file = self.load().map_err(EditError::Unreadable)?;
        let mut entries = file.entries.clone();
        match edit {
            Edit::Add(entry) => entries.extend([file.prepare_addition(entry)?]),
            Edit::Change(id, entry) => entries.extend([file.prepare_replacement(&id, entry)?]),
            Edit::Patch(id, patch) => {
                entries.extend([file.prepare_replacement(&id, file.patched_entry(&id, patch))?]);
            }
            Edit::Remove(id) => _ = entries.shift_remove(&file.editable_device(&id)?.id),
        }
        let edited =
            file.with_entries(entries.into_values().collect()).map_err(EditError::Invalid)?;
        edit::check_groups(groups, &edited.devices)?;
        storage::write(&self.path, &edited.entries.values().collect::<Vec<_>>()).map_err(|error| {
            EditError::Unwritable(format!(
                "{} cannot be written: {error}. Check that the disk has room, and that this user \
                 may make files in that folder.",
                self.path.display()
            ))
        })?;
        Ok(edited)
    }

    fn prepare_addition(
        &self,
        mut entry: DeviceEntry,
    ) -> Result<(Arc<str>, DeviceEntry), EditError> {
        let id = entry.get("id").and_then(Json::as_str);
        if let Some(existing) = self.devices.iter().find(|it| Some(&*it.id) == id) {
            return Err(EditError::IdTaken(existing.id.to_string()));
        }
        edit::remove_empty_values(&mut entry)?;
        let device = self.validate_entry(&entry, None)?;
        Ok((Arc::clone(&device.id), entry))
    }

    fn prepare_replacement(
        &self,
        id: &str,
        mut entry: DeviceEntry,
    ) -> Result<(Arc<str>, DeviceEntry), EditError> {
        let before = self.editable_device(id)?;
        let password = edit::remove_empty_values(&mut entry)?;
        if entry.shift_insert(0, "id".to_owned(), id.into()).is_some_and(|given| given != id) {
            let why = "cannot be changed, since topics and entities come from it. Remove the \
                       device, and add it again";
            return Err(edit::invalid_key("id", why));
        }
        // Keep the stored order of `inputs` if only the order differs. JavaScript sorts numeric
        // keys such as input codes, which would count as a change and restart the device.
        if let Some(stored) =
            self.entries[id].get("inputs").filter(|it| entry.get("inputs") == Some(it))
        {
            entry.insert("inputs".to_owned(), stored.clone());
        }
        let device = self.validate_entry(&entry, Some(before))?;
        if let Some(stored) = self.entries[id].get("password")
            && password == PasswordField::Omitted
            && device.protocol.option_keys.contains(&"password")
        {
            edit::check_password_reuse(before, &device)?;
            entry.insert("password".to_owned(), stored.clone());
        }
        Ok((Arc::clone(&device.id), entry))
    }

    fn patched_entry(&self, id: &str, patch: DeviceEntry) -> DeviceEntry {
        let mut entry = self.entry(id).unwrap_or_default();
        // A device's own labels replace the default labels as a whole. So start from the
        // defaults, or patching one label would drop the rest.
        for key in ["inputs", "labels"].into_iter().filter(|key| patch.contains_key(*key)) {
            entry.entry(key).or_insert_with(|| self.defaults[key].clone());
        }
        edit::merge_patch(&mut entry, patch);
        entry
    }

    fn editable_device(&self, id: &str) -> Result<&Device, EditError> {
        match self.devices.iter().find(|device| &*device.id == id) {
            Some(device) if self.entries.contains_key(id) => Ok(device),
            Some(_) => Err(EditError::InConfig(id.to_owned())),
            None => Err(EditError::Unknown(id.to_owned())),
        }
    }

    /// Validates `entry` after all the other devices, so that any conflict is reported against it.
    /// `before` is the device that the entry replaces.
    fn validate_entry(
        &self,
        entry: &DeviceEntry,
        before: Option<&Device>,
    ) -> Result<Arc<Device>, EditError> {
        let is_other = |it: &&Arc<Device>| before.is_none_or(|before| before.id != it.id);
        let others: Vec<_> = self.devices.iter().filter(is_other).cloned().collect();
        let (reader, document) = (ConfigReader::literal(Path::new("")), Node::from(&json!(entry)));
        let device = self.read_devices(&reader, &others, &[reader.field("", &document)]).pop();
        let device = reader.finish(device).map_err(EditError::Invalid)?;
        edit::check_serial_port(before, &device, &others)?;
        Ok(device)
    }

    fn with_entries(&self, entries: Vec<DeviceEntry>) -> Result<Self, ConfigErrors> {
        let (reader, document) = (ConfigReader::literal(&self.path), Node::from(&json!(entries)));
        let items = reader.field("devices", &document).items();
        let devices =
            reader.finish(Some(self.read_devices(&reader, &self.config_devices, &items)))?;
        let ids = devices[self.config_devices.len()..].iter().map(|device| Arc::clone(&device.id));
        Ok(Self { entries: ids.zip(entries).collect(), devices, ..self.clone() })
    }

    fn read_devices(
        &self,
        reader: &ConfigReader,
        existing: &[Arc<Device>],
        items: &[Field],
    ) -> Vec<Arc<Device>> {
        let defaults = Node::from(&self.defaults);
        let defaults = reader.field("defaults", &defaults).section(keys::DEVICE);
        let mut list = DeviceList::starting_with(existing);
        list.read(items, &defaults, &self.drivers);
        list.into_devices()
    }
}

/// Omits the entries, because they hold passwords.
impl std::fmt::Debug for DevicesFile {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("DevicesFile").field("path", &self.path).finish_non_exhaustive()
    }
}
