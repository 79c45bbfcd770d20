//! Reads the `groups` list, and checks each group against the configured devices.

use std::collections::HashSet;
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
    /// The members' device ids, in the order in which they power on. Never empty.
    pub members: Vec<Arc<str>>,
    pub stagger: Duration,
    /// Members wait for their turn to power on, because this group has a stagger or shares a member
    /// with a group that has one.
    pub takes_turns: bool,
}

/// The devices that a group may list as members.
#[derive(Clone, Copy)]
pub(super) struct KnownDevices<'a> {
    /// Every device id, including the ids of devices that failed validation.
    pub ids: &'a HashSet<Arc<str>>,
    pub devices: &'a [Arc<Device>],
    /// A devices file is configured but was not loaded, so an unknown id may still be valid.
    pub is_partial: bool,
}

impl Group {
    pub fn has_same_turns(&self, other: &Self) -> bool {
        (self.stagger, self.takes_turns) == (other.stagger, other.takes_turns)
    }

    /// Checks that `member`'s commands would not expire while it waits for its turn and warms up.
    /// The error is worded to follow a config key.
    pub fn check_command_expiry(&self, member: &Device) -> Result<(), String> {
        let position = self.members.iter().position(|id| *id == member.id).unwrap_or_default();
        let wait = self.stagger.saturating_mul(position.try_into().unwrap_or(u32::MAX));
        // Count the warm-up too: settings sent along with a power-on are held until it ends.
        if wait.is_zero()
            || wait + member.policy.timing.transition.warm_up < member.policy.command_expiry
        {
            return Ok(());
        }
        Err(format!(
            "would let the commands of {} expire, since it waits {} for its turn in the group {}, and \
             then warms up. \
             Shorten the stagger, or raise that device's command_expiry",
            member.id,
            format_duration(wait),
            self.id
        ))
    }
}

pub(super) fn read_all(root: &Section, known_devices: KnownDevices) -> Vec<Arc<Group>> {
    let items = root.field("groups").map(Field::items).unwrap_or_default();
    let sections: Vec<Section> = items.iter().map(|item| item.section(keys::GROUP)).collect();
    let mut group_ids = HashSet::new();
    let mut read_id = |section: &Section| {
        let id = section.require("id", "Add one, such as id: hall", devices::parse_id)?;
        if known_devices.ids.contains(&id) || !group_ids.insert(Arc::clone(&id)) {
            section
                .add_error("id", "is the id of a device or another group too. Give each its own");
        }
        Some(id)
    };
    let ids: Vec<Option<Arc<str>>> = sections.iter().map(&mut read_id).collect();
    let read = |(section, id)| read_group(section, id, known_devices, &group_ids);
    let groups: Vec<Group> = sections.iter().zip(ids).filter_map(read).collect();
    let staggered = groups.iter().filter(|group| !group.stagger.is_zero());
    let staggered: HashSet<Arc<str>> = staggered.flat_map(|it| it.members.clone()).collect();
    let finish = |group: Group| {
        let takes_turns = group.members.iter().any(|member| staggered.contains(member));
        Arc::new(Group { takes_turns, ..group })
    };
    groups.into_iter().map(finish).collect()
}

fn read_group(
    section: &Section,
    id: Option<Arc<str>>,
    known_devices: KnownDevices,
    group_ids: &HashSet<Arc<str>>,
) -> Option<Group> {
    let items = section.field("devices").map(Field::items).unwrap_or_default();
    if items.is_empty() {
        section.add_error("devices", "is missing. List the members' ids, such as [left, right]");
    }
    let mut members: Vec<Arc<str>> = Vec::new();
    for item in &items {
        let member = item.parse(|member| match member {
            _ if members.iter().any(|it| **it == *member) => {
                Err("is listed twice. Remove one".into())
            }
            _ if known_devices.ids.contains(member) => Ok(member.into()),
            _ if group_ids.contains(member) => Err("is a group. List its devices instead".into()),
            _ if known_devices.is_partial => Ok(member.into()),
            _ => {
                let hint = did_you_mean(member, known_devices.ids.iter().map(AsRef::as_ref));
                Err(format!("is not the id of a device.{hint}"))
            }
        });
        members.extend(member);
    }
    let name = section.get("name", values::label);
    let stagger = section.get("stagger", values::duration_in(Duration::ZERO..=MAX_STAGGER));
    let id = id?;
    let name = name.unwrap_or_else(|| id.to_string());
    let group =
        Group { id, name, members, stagger: stagger.unwrap_or_default(), takes_turns: false };
    if let Some(why) =
        known_devices.devices.iter().find_map(|it| group.check_command_expiry(it).err())
    {
        section.add_error("stagger", why);
    }
    Some(group)
}
