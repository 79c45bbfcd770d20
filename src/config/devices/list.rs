//! Reads a list of devices, and checks that their ids and ports do not conflict.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::Device;
use super::read::{parse_id, read_device};
use crate::config::keys;
use crate::drivers::{Drivers, LinkUse};
use crate::yaml::{Field, Section};

/// A list under construction, which checks each new device against the earlier ones.
#[derive(Default)]
pub struct DeviceList {
    devices: Vec<Arc<Device>>,
    /// Every device id so far, including the ids of devices that failed validation.
    ids: HashSet<Arc<str>>,
    /// For each port, the indices in `devices` of the devices that use it.
    indices_by_port: HashMap<String, Vec<usize>>,
}

pub fn read_all(root: &Section, drivers: &Drivers) -> DeviceList {
    let list = root.field("devices");
    if let Some(map) = list.as_ref().filter(|list| list.is_map_of_sections(keys::DEVICE)) {
        map.add_error(
            "must be a list. Begin each device with `- id: cinema` in place of `cinema:`",
        );
        return DeviceList::default();
    }
    let mut devices = DeviceList::default();
    devices.read(&list.map(Field::items).unwrap_or_default(), &root.section("defaults"), drivers);
    devices
}

impl DeviceList {
    /// Starts from devices that are already validated, so that new ones are checked against them.
    pub fn starting_with(existing: &[Arc<Device>]) -> Self {
        let ids = existing.iter().map(|device| Arc::clone(&device.id)).collect();
        let mut list = Self { ids, ..Self::default() };
        existing.iter().cloned().for_each(|device| list.push(device));
        list
    }

    pub fn read(&mut self, items: &[Field], defaults: &Section, drivers: &Drivers) {
        let default_poll = defaults.section("poll");
        for item in items {
            let section = item.section(keys::DEVICE).with_fallback(defaults);
            let id = section.require("id", "Add one, such as id: cinema", parse_id);
            if id.clone().is_some_and(|id| !self.ids.insert(id)) {
                section.add_error("id", "is the id of an earlier device too. Give each its own");
            }
            let poll = section.section("poll").with_fallback(&default_poll);
            let Some(device) = read_device(&section, id, &poll, drivers) else { continue };
            let mut on_same_port =
                self.indices_by_port.get(&device.address.to_string()).into_iter().flatten();
            match on_same_port.find_map(|index| port_conflict(&device, &self.devices[*index])) {
                Some(why) if device.address.is_serial() => section.add_error("serial", why),
                Some(why) => section.add_error("host", why),
                None => self.push(Arc::new(device)),
            }
        }
    }

    pub fn ids(&self) -> &HashSet<Arc<str>> {
        &self.ids
    }

    pub fn last(&self) -> Option<&Arc<Device>> {
        self.devices.last()
    }

    /// Returns the devices, marking those that share a port so that they use it one at a time.
    pub fn into_devices(mut self) -> Vec<Arc<Device>> {
        for index in
            self.indices_by_port.into_values().filter(|indices| indices.len() > 1).flatten()
        {
            Arc::make_mut(&mut self.devices[index]).policy.timing.link.usage = LinkUse::PerRequest;
        }
        self.devices
    }

    fn push(&mut self, device: Arc<Device>) {
        self.indices_by_port
            .entry(device.address.to_string())
            .or_default()
            .push(self.devices.len());
        self.devices.push(device);
    }
}

/// Why `device` cannot share a port with `other`, or `None` if they form a valid daisy chain.
fn port_conflict(device: &Device, other: &Device) -> Option<String> {
    let advice = if device.protocol != other.protocol || !device.protocol.daisy_chains {
        "Give each its own port"
    } else if device.address != other.address {
        "Write it the same way for both, with the same baud rate"
    } else if device.options.unit_id.unwrap_or(1) == other.options.unit_id.unwrap_or(1) {
        "To share it, give each its own unit_id"
    } else {
        return None;
    };
    Some(format!("is the port of {} too. {advice}", other.id))
}
