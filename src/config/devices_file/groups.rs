//! Keeps the devices file's groups, and checks that an edit leaves every group in working order.

use std::collections::HashSet;
use std::path::Path;
use std::sync::Arc;

use serde_json::json;

use super::edit::{self, EditError};
use super::{DeviceEntry, DevicesFile};
use crate::config::groups::{self, DeviceIndex, GroupContext};
use crate::config::{ConfigErrors, Group, Selection};
use crate::yaml::{ConfigReader, Node};

impl DevicesFile {
    /// All of the bridge's groups with their members, including those from the config file.
    pub fn groups(&self) -> Vec<Arc<Group>> {
        DeviceIndex::new(&self.devices).resolve(self.all_groups())
    }

    pub(in crate::config) fn group_ids(&self) -> impl Iterator<Item = Arc<str>> {
        self.all_groups().map(|group| Arc::clone(&group.id))
    }

    pub(in crate::config) fn with_config_groups(self, config_groups: Vec<Group>) -> Self {
        Self { config_groups, ..self }
    }

    fn all_groups(&self) -> impl Iterator<Item = &Group> {
        self.config_groups.iter().chain(self.groups.values())
    }

    /// Reads the stored groups. A member that has left the config since is dropped, like one that
    /// is removed on the page.
    pub(super) fn load_groups(&mut self, entries: &[DeviceEntry]) -> Result<(), ConfigErrors> {
        self.groups.clear();
        let (reader, document) = (ConfigReader::literal(&self.path), Node::from(&json!(entries)));
        let (device_ids, group_ids) = (&self.device_ids(), self.group_ids().collect());
        let context = GroupContext { device_ids, group_ids, awaits_members: false, devices: None };
        let groups = groups::read_all(&reader.field("groups", &document).items(), context);
        let groups = reader.finish(Some(groups))?;
        self.groups = groups.into_iter().map(|group| (Arc::clone(&group.id), group)).collect();
        self.retain_members(|id| device_ids.contains(id));
        Ok(())
    }

    pub(super) fn add_group(&mut self, entry: &DeviceEntry) -> Result<(), EditError> {
        self.check_id_is_free(entry)?;
        self.insert_group(entry, None)
    }

    pub(super) fn change_group(
        &mut self,
        id: &str,
        mut entry: DeviceEntry,
    ) -> Result<(), EditError> {
        self.check_group_is_editable(id)?;
        edit::keep_id(&mut entry, id)?;
        self.insert_group(&entry, Some(id))
    }

    pub(super) fn remove_group(&mut self, id: &str) -> Result<(), EditError> {
        self.check_group_is_editable(id)?;
        self.groups.shift_remove(id);
        Ok(())
    }

    /// Takes removed devices out of the stored groups, so that a later one of that id does not join.
    fn retain_members(&mut self, exists: impl Fn(&Arc<str>) -> bool) {
        for group in self.groups.values_mut() {
            if let Selection::Devices(ids) = &mut group.selection {
                ids.retain(&exists);
            }
        }
    }

    /// Takes a device out of the stored groups. Fails if a group of the config lists it.
    pub(super) fn remove_member(&mut self, id: &str) -> Result<(), EditError> {
        let lists_it = |group: &&Group| matches!(&group.selection, Selection::Devices(ids) if ids.contains(&id.into()));
        if let Some(group) = self.config_groups.iter().find(lists_it) {
            return Err(EditError::InGroup(id.to_owned(), group.id.to_string()));
        }
        self.retain_members(|member| **member != *id);
        Ok(())
    }

    /// Checks that no group's commands would expire. One that had this fault `before` is let pass,
    /// or it would block the edits that mend the others.
    pub(super) fn check_groups(&self, before: &Self) -> Result<(), EditError> {
        let [devices, devices_before] = [self, before].map(|it| DeviceIndex::new(&it.devices));
        for group in self.all_groups() {
            if devices.contains(&group.id) {
                return Err(EditError::IdTaken(group.id.to_string()));
            }
            if let Err(why) = group.check_command_expiry(&devices)
                && group.check_command_expiry(&devices_before).is_ok()
            {
                return Err(edit::invalid_key("command_expiry", &why));
            }
        }
        Ok(())
    }

    fn insert_group(
        &mut self,
        entry: &DeviceEntry,
        replaces: Option<&str>,
    ) -> Result<(), EditError> {
        let (reader, document) = (ConfigReader::literal(Path::new("")), Node::from(&json!(entry)));
        let context = GroupContext {
            device_ids: &self.device_ids(),
            awaits_members: false,
            group_ids: self.group_ids().filter(|id| Some(&**id) != replaces).collect(),
            devices: Some(DeviceIndex::new(&self.devices)),
        };
        let group = groups::read_all(&[reader.field("", &document)], context).pop();
        let group = reader.finish(group).map_err(EditError::Invalid)?;
        self.groups.insert(Arc::clone(&group.id), group);
        Ok(())
    }

    fn check_group_is_editable(&self, id: &str) -> Result<(), EditError> {
        match self.all_groups().find(|group| &*group.id == id) {
            Some(_) if self.groups.contains_key(id) => Ok(()),
            Some(_) => Err(EditError::InConfig("group", id.to_owned())),
            None => Err(EditError::Unknown("group", id.to_owned())),
        }
    }

    pub(super) fn device_ids(&self) -> HashSet<Arc<str>> {
        self.devices.iter().map(|device| Arc::clone(&device.id)).collect()
    }
}
