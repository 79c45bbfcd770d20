//! Reads groups, and finds the members of each among the devices.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use humantime::format_duration;

use super::devices::{self, Device};
use super::{keys, values};
use crate::util::text::did_you_mean;
use crate::yaml::{Field, Section};

const MAX_STAGGER: Duration = Duration::from_mins(5);

#[derive(Debug, Clone, PartialEq)]
pub struct Group {
    pub id: Arc<str>,
    pub name: String,
    pub selection: Selection,
    /// The ids of the selected devices that exist, in the order in which they power on.
    pub members: Vec<Arc<str>>,
    pub stagger: Duration,
    /// Members wait for their turn to power on, because this group has a stagger or shares a member
    /// with a group that has one.
    pub takes_turns: bool,
}

/// How a group chooses its members.
#[derive(Debug, Clone, PartialEq)]
pub enum Selection {
    Devices(Vec<Arc<str>>),
    /// Every device of this area, whatever the case of its letters.
    Area(String),
}

/// What groups are read against.
pub(super) struct GroupContext<'a> {
    /// Every device id, including the ids of devices that failed validation.
    pub device_ids: &'a HashSet<Arc<str>>,
    /// An unknown member is no error, since it can still be added on the page.
    pub awaits_members: bool,
    /// The ids of the groups that are defined elsewhere.
    pub group_ids: HashSet<Arc<str>>,
    /// The devices that the groups' areas and staggers are checked against. With `None`, the
    /// devices are not all known, so any list of members is accepted.
    pub devices: Option<DeviceIndex<'a>>,
}

/// Looks devices up by id and by area.
pub(super) struct DeviceIndex<'a> {
    by_id: HashMap<&'a str, &'a Device>,
    by_area: HashMap<String, Vec<&'a Device>>,
}

impl Group {
    pub fn area(&self) -> Option<&str> {
        if let Selection::Area(area) = &self.selection { Some(area) } else { None }
    }

    /// The listed members that are no devices yet.
    pub fn missing(&self) -> impl Iterator<Item = &Arc<str>> {
        let listed = match &self.selection {
            Selection::Devices(ids) if ids.len() > self.members.len() => &ids[..],
            _ => &[],
        };
        listed.iter().filter(|id| !self.members.contains(id))
    }

    pub fn has_same_turns(&self, other: &Self) -> bool {
        (self.stagger, self.takes_turns) == (other.stagger, other.takes_turns)
    }

    /// Checks that no member's commands would expire while it waits for its turn and warms up. The
    /// error is worded to follow a config key.
    pub(super) fn check_command_expiry(&self, devices: &DeviceIndex) -> Result<(), String> {
        for (position, member) in (0..).zip(devices.select(&self.selection)) {
            let (wait, policy) = (self.stagger.saturating_mul(position), &member.policy);
            // Count the warm-up too: settings sent along with a power-on are held until it ends.
            if !wait.is_zero() && wait + policy.timing.transition.warm_up >= policy.command_expiry {
                return Err(format!(
                    "would let the commands of {} expire, since it waits {} for its turn in the \
                     group {}, and then warms up. Shorten the stagger, or raise that device's \
                     command_expiry",
                    member.id,
                    format_duration(wait),
                    self.id
                ));
            }
        }
        Ok(())
    }
}

impl<'a> DeviceIndex<'a> {
    pub fn new(devices: &'a [Arc<Device>]) -> Self {
        let mut by_area: HashMap<_, Vec<&Device>> = HashMap::new();
        for (area, device) in devices.iter().filter_map(|it| Some((it.area.as_ref()?, it))) {
            by_area.entry(area.to_lowercase()).or_default().push(device);
        }
        for devices in by_area.values_mut() {
            devices.sort_by_key(|device| &device.id);
        }
        Self { by_id: devices.iter().map(|it| (&*it.id, &**it)).collect(), by_area }
    }

    pub fn contains(&self, id: &str) -> bool {
        self.by_id.contains_key(id)
    }

    /// Gives each of the bridge's groups its members, and finds out which groups take turns.
    pub fn resolve<'g>(&self, groups: impl Iterator<Item = &'g Group>) -> Vec<Arc<Group>> {
        let with_members = |group: &Group| {
            let members = self.select(&group.selection).into_iter().map(|it| Arc::clone(&it.id));
            Group { members: members.collect(), ..group.clone() }
        };
        let groups: Vec<Group> = groups.map(with_members).collect();
        let staggered = groups.iter().filter(|group| !group.stagger.is_zero());
        let staggered: HashSet<Arc<str>> = staggered.flat_map(|it| it.members.clone()).collect();
        let finish = |group: Group| {
            let takes_turns = group.members.iter().any(|member| staggered.contains(member));
            Arc::new(Group { takes_turns, ..group })
        };
        groups.into_iter().map(finish).collect()
    }

    fn select(&self, selection: &Selection) -> Vec<&'a Device> {
        match selection {
            Selection::Devices(ids) => {
                ids.iter().filter_map(|id| self.by_id.get(&**id).copied()).collect()
            }
            Selection::Area(area) => {
                self.by_area.get(&area.to_lowercase()).cloned().unwrap_or_default()
            }
        }
    }
}

/// Reads a list of groups. They have no members until [`DeviceIndex::resolve`].
pub(super) fn read_all(items: &[Field], mut context: GroupContext) -> Vec<Group> {
    let sections: Vec<Section> = items.iter().map(|item| item.section(keys::GROUP)).collect();
    let mut read_id = |section: &Section| {
        let id = section.require("id", "Add one, such as id: hall", devices::parse_id)?;
        if context.device_ids.contains(&id) || !context.group_ids.insert(Arc::clone(&id)) {
            section
                .add_error("id", "is the id of a device or another group too. Give each its own");
        }
        Some(id)
    };
    let ids: Vec<Option<Arc<str>>> = sections.iter().map(&mut read_id).collect();
    sections.iter().zip(ids).filter_map(|(section, id)| read_group(section, id, &context)).collect()
}

fn read_group(section: &Section, id: Option<Arc<str>>, context: &GroupContext) -> Option<Group> {
    let items = section.field("devices").map(Field::items).unwrap_or_default();
    let selection = match (section.field("area"), items.is_empty()) {
        (Some(area), true) => area.parse(values::label).map(Selection::Area),
        (Some(area), false) => {
            area.add_error("is given together with devices. Keep only one of them");
            None
        }
        (None, true) if context.devices.is_some() => {
            let why = "is missing. List the members' ids, such as [left, right], or give an area";
            section.add_error("devices", why);
            None
        }
        (None, _) => Some(Selection::Devices(read_members(&items, context))),
    };
    let name = section.get("name", values::label);
    let stagger = section.get("stagger", values::duration_in(Duration::ZERO..=MAX_STAGGER));
    let (id, selection, stagger) = (id?, selection?, stagger.unwrap_or_default());
    let name = name.unwrap_or_else(|| id.to_string());
    let group = Group { id, name, selection, members: Vec::new(), stagger, takes_turns: false };
    let Some(devices) = &context.devices else { return Some(group) };
    if let Err(why) = group.check_command_expiry(devices) {
        section.add_error("stagger", why);
    }
    if let Some((area, field)) = group.area().zip(section.field("area"))
        && devices.select(&group.selection).is_empty()
    {
        let hint = did_you_mean(area, devices.by_id.values().filter_map(|it| it.area.as_deref()));
        field.add_warning(&format!("is the area of no device, so the group is empty.{hint}"));
    }
    Some(group)
}

fn read_members(items: &[Field], context: &GroupContext) -> Vec<Arc<str>> {
    let mut members: Vec<Arc<str>> = Vec::new();
    for item in items {
        let member = item.parse(|member| match member {
            _ if members.iter().any(|it| **it == *member) => {
                Err("is listed twice. Remove one".into())
            }
            _ if context.device_ids.contains(member) || context.devices.is_none() => {
                Ok(member.into())
            }
            _ if context.group_ids.contains(member) => {
                Err("is a group. List its devices instead".into())
            }
            _ if context.awaits_members => {
                item.add_warning(
                    "is not the id of a device. The group's commands fail for it until it is added",
                );
                Ok(member.into())
            }
            _ => {
                let hint = did_you_mean(member, context.device_ids.iter().map(AsRef::as_ref));
                Err(format!("is not the id of a device.{hint}"))
            }
        });
        members.extend(member);
    }
    members
}
