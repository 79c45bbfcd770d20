//! Keeps the devices and groups that were added over HTTP, in a file of their own.
//!
//! Entries are validated like the config's devices, except that their values cannot refer to
//! secrets, environment variables or files.

mod edit;
mod groups;
mod import;
mod matching;
mod storage;

use std::collections::HashMap;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use indexmap::IndexMap;
use serde_json::{Map, Value as Json, json};

use self::edit::PasswordField;
pub use self::edit::{Edit, EditError};
pub use self::import::{Fate, ImportReport};
use self::storage::Content;
use super::devices::DeviceList;
use super::{ConfigErrors, Device, Group, keys, values};
use crate::drivers::Drivers;
use crate::link::serial_ports;
use crate::yaml::Node;
use crate::yaml::{ConfigReader, Field, Section};

/// One device's or group's keys and values as the user gave them, without defaults.
pub type DeviceEntry = Map<String, Json>;

type EntriesById = IndexMap<Arc<str>, DeviceEntry>;

const BACKUP: &str = "The backup";

/// The keys of `defaults` that added devices do not inherit. An HTTP request chooses the address,
/// so it could send an inherited password to any host. With an inherited address key, the bridge
/// would connect differently from the status page's test of the address.
const NOT_INHERITED: [&str; 8] =
    ["password", "password_file", "id", "host", "port", "serial", "baud", "unit_id"];

#[derive(Clone, Default, PartialEq)]
pub struct DevicesFile {
    path: PathBuf,
    /// The config's `defaults`, with secrets and variables filled in.
    defaults: Json,
    drivers: Drivers,
    config_devices: Vec<Arc<Device>>,
    config_groups: Vec<Group>,
    entries: EntriesById,
    groups: IndexMap<Arc<str>, Group>,
    /// The config's devices, followed by one device for each entry.
    devices: Vec<Arc<Device>>,
}

pub struct Edited {
    pub file: DevicesFile,
    /// What became of each row, if the edit was an import.
    pub report: Option<ImportReport>,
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
            config_groups: Vec::new(),
            entries: EntriesById::new(),
            groups: IndexMap::new(),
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
        self.entries.len() + self.groups.len() > 0 && !self.path.exists()
    }

    /// Whether the device or group is in this file, and so can be edited.
    pub fn contains(&self, id: &str) -> bool {
        self.entries.contains_key(id) || self.groups.contains_key(id)
    }

    /// The stored entry for `id`, without its password. `None` unless the device is in this file.
    pub fn entry(&self, id: &str) -> Option<DeviceEntry> {
        let mut entry = self.entries.get(id)?.clone();
        entry.shift_remove("password");
        Some(entry)
    }

    /// Returns a copy with the entries now on disk, or with the same ones if the file is missing.
    pub(super) fn load(&self) -> Result<Self, ConfigErrors> {
        let content = storage::read(&self.path);
        let content = content.map_err(|why| ConfigErrors::for_file(&self.path, why))?;
        let Some(Content { devices, groups }) = content else { return Ok(self.clone()) };
        let mut file = self.with_entries(devices)?;
        file.load_groups(&groups)?;
        Ok(file)
    }

    /// Validates and applies `edit`. Blocks until the change is on disk, and returns the new state.
    pub fn apply_edit(&self, edit: Edit) -> Result<Edited, EditError> {
        let _lock = storage::lock(&self.path).map_err(|error| self.unwritable(&error))?;
        let edited = self.preview_edit(edit)?;
        let text = edited.file.to_text(edited.file.entries.values().cloned());
        storage::write(&self.path, &text).map_err(|error| self.unwritable(&error))?;
        Ok(edited)
    }

    /// Validates `edit`, and returns the state that it would give.
    pub fn preview_edit(&self, edit: Edit) -> Result<Edited, EditError> {
        // Read the file again first, so that changes made to it by hand are not overwritten.
        let mut file = self.load().map_err(EditError::Unreadable)?;
        let mut report = None;
        match edit {
            Edit::Add(entry) => file.entries.extend([file.prepare_addition(entry)?]),
            Edit::Change(id, entry) => file.entries.extend([file.prepare_replacement(&id, entry)?]),
            Edit::Patch(id, patch) => {
                let mut entry = file.entry(&id).unwrap_or_default();
                file.patch_entry(&mut entry, patch);
                file.entries.extend([file.prepare_replacement(&id, entry)?]);
            }
            Edit::Remove(id) => {
                file.editable_device(&id)?;
                file.entries.shift_remove(&*id);
                file.remove_member(&id)?;
            }
            Edit::AddGroup(entry) => file.add_group(&entry)?,
            Edit::ChangeGroup(id, entry) => file.change_group(&id, entry)?,
            Edit::RemoveGroup(id) => file.remove_group(&id)?,
            Edit::Restore(backup) => file = file.restored(&backup)?,
            Edit::Import(sheet) => report = Some(file.import(sheet, true)),
        }
        if let Some(report) = report.take_if(|it| it.count(Fate::Bad) > 0) {
            return Err(EditError::BadRows(report));
        }
        let entries = std::mem::take(&mut file.entries).into_values().collect();
        let edited = file.with_entries(entries).map_err(EditError::Invalid)?;
        edited.check_groups(&file)?;
        Ok(Edited { file: edited, report })
    }

    /// The file's text without its passwords. It is read again, since another bridge may share it.
    pub fn backup(&self) -> Result<String, EditError> {
        let file = self.load().map_err(EditError::Unreadable)?;
        Ok(file.to_text(file.entries.keys().filter_map(|id| file.entry(id))))
    }

    fn to_text(&self, entries: impl Iterator<Item = DeviceEntry>) -> String {
        storage::to_text(entries.collect(), self.groups.values().map(Group::effective).collect())
    }

    fn unwritable(&self, error: &io::Error) -> EditError {
        let advice = if error.kind() == io::ErrorKind::ResourceBusy {
            "It seems to be mounted by itself, and so cannot be replaced. Mount its folder instead"
        } else {
            "Check that the disk has room, and that this user may make files in that folder. In a \
             container, mount the folder and not the file"
        };
        EditError::Unwritable(format!(
            "{} cannot be written: {error}. {advice}.",
            self.path.display()
        ))
    }

    /// Takes a backup's devices and groups in place of the file's. A device without a password there
    /// keeps its stored one, if that would go to the same unit.
    fn restored(&self, backup: &[u8]) -> Result<Self, EditError> {
        let invalid = |why| EditError::Invalid(ConfigErrors::for_file(Path::new(BACKUP), why));
        let Content { devices, groups } = storage::parse(backup).map_err(invalid)?;
        // Errors name the path, which is not where these entries come from.
        let backup = Self { path: BACKUP.into(), ..self.clone() };
        let mut file = backup.with_entries(devices).map_err(EditError::Invalid)?;
        file.load_groups(&groups).map_err(EditError::Invalid)?;
        let old: HashMap<_, _> = self.devices.iter().map(|it| (&it.id, &**it)).collect();
        for (device, entry) in
            file.devices[self.config_devices.len()..].iter().zip(file.entries.values_mut())
        {
            let before = old.get(&device.id).copied();
            // One unplugged adapter must not keep all the other devices from being restored.
            if !device.address.serial().is_some_and(|path| serial_ports::names_an_adapter(&path)) {
                edit::check_serial_port(before, device, &self.config_devices)
                    .map_err(|why| invalid(format!("has {}, and its {why}", device.id)))?;
            }
            let stored = self.entries.get(&device.id).and_then(|it| it.get("password"));
            let is_same_unit =
                before.is_some_and(|it| edit::check_password_reuse(it, device).is_ok());
            if let Some(password) = stored.filter(|_| is_same_unit) {
                entry.entry("password").or_insert(password.clone());
            }
        }
        Ok(Self { path: self.path.clone(), ..file })
    }

    fn check_id_is_free(&self, entry: &DeviceEntry) -> Result<(), EditError> {
        let id =
            entry.get("id").map(|id| id.as_str().map_or(id.to_string(), |it| it.trim().into()));
        let mut ids = self.device_ids().into_iter().chain(self.group_ids());
        id.filter(|id| ids.any(|it| *it == **id)).map_or(Ok(()), |id| Err(EditError::IdTaken(id)))
    }

    fn prepare_addition(
        &self,
        mut entry: DeviceEntry,
    ) -> Result<(Arc<str>, DeviceEntry), EditError> {
        self.check_id_is_free(&entry)?;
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
        edit::keep_id(&mut entry, id)?;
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

    fn patch_entry(&self, entry: &mut DeviceEntry, patch: DeviceEntry) {
        // A device's own labels replace the default labels as a whole. So start from the
        // defaults, or patching one label would drop the rest.
        for key in ["inputs", "labels"].into_iter().filter(|key| patch.contains_key(*key)) {
            entry.entry(key).or_insert_with(|| self.defaults[key].clone());
        }
        edit::merge_patch(entry, patch);
    }

    fn editable_device(&self, id: &str) -> Result<&Device, EditError> {
        match self.devices.iter().find(|device| &*device.id == id) {
            Some(device) if self.entries.contains_key(id) => Ok(device),
            Some(_) => Err(EditError::InConfig("device", id.to_owned())),
            None => Err(EditError::Unknown("device", id.to_owned())),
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
        let mut list = DeviceList::starting_with(existing);
        self.read_into(&mut list, reader, items);
        list.into_devices()
    }

    fn read_into(&self, list: &mut DeviceList, reader: &ConfigReader, items: &[Field]) {
        let defaults = Node::from(&self.defaults);
        list.read(items, &reader.field("defaults", &defaults).section(keys::DEVICE), &self.drivers);
    }
}

/// Omits the entries, because they hold passwords.
impl std::fmt::Debug for DevicesFile {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("DevicesFile").field("path", &self.path).finish_non_exhaustive()
    }
}
