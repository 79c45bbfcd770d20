//! Builds a group's schema from the properties and limits that its members have in common.

use std::collections::HashSet;
use std::sync::Arc;

use crate::model::{
    Capability, Choice, Kind, Limits, Meaning, Property, Range, Schema, Snapshot, find_choice,
};
use crate::util::text::normalise;

pub const MEMBERS_ON: Property = count("members_on", "Members on").everyday().icon("projector");
pub const MEMBERS_OFFLINE: Property =
    count("members_offline", "Members offline").icon("lan-disconnect");
pub const MEMBERS_WITH_PROBLEM: Property =
    count("members_with_problem", "Members with a problem").icon("alert-circle-outline");

const fn count(key: &'static str, name: &'static str) -> Property {
    Property::reading(key, name, Kind::Number).means(Meaning::MemberCount)
}

/// The group's schema has each property that some member has and no other is known to lack. So a
/// member that is unreachable, or has never been on, removes no property from the group.
pub fn shared(members: &[Arc<Snapshot>]) -> Schema {
    let mut capabilities: Vec<Capability> = Vec::new();
    let mut seen = HashSet::new();
    for capability in members.iter().flat_map(|member| &member.schema.capabilities) {
        if seen.insert(capability.property.key) {
            capabilities.extend(shared_capability(capability.property, members));
        }
    }
    capabilities.extend([&MEMBERS_ON, &MEMBERS_OFFLINE, &MEMBERS_WITH_PROBLEM].map(|property| {
        Capability { property, limits: Limits::Open, readable: true, writable: false }
    }));
    Schema { capabilities, withdrawn: Vec::new() }
}

/// Whether no member has shown yet if it has the property `key`.
pub fn is_undecided(key: &str, members: &[Arc<Snapshot>]) -> bool {
    members.iter().all(|member| member.undecided.contains(&key))
}

/// The group's capability for `property`, or `None` if the members do not share it. Dangerous
/// properties, such as a reset or a raw frame, are meant for one device and are never shared.
fn shared_capability(property: &'static Property, members: &[Arc<Snapshot>]) -> Option<Capability> {
    let shape = |it: &Property| (it.kind, it.has_value(), it.only_steps(), it.unit, it.dangerous);
    let (mut capabilities, mut known_limits) = (Vec::new(), Vec::new());
    for member in members {
        let is_undecided = member.undecided.contains(&property.key);
        match member.schema.get(property.key) {
            Some(capability) if shape(capability.property) == shape(property) => {
                capabilities.push(capability);
                known_limits.extend((!is_undecided).then(|| capability.limits.clone()));
            }
            None if is_undecided => {}
            _ => return None,
        }
    }
    // If no member has reported its limits yet, use the first one's default limits.
    let limits = known_limits.into_iter().reduce(common_limits);
    let limits = limits.or_else(|| Some(capabilities.first()?.limits.clone()))?;
    let has_nothing_in_common = matches!(&limits, Limits::Options(choices) if choices.is_empty())
        && capabilities.iter().any(|capability| !capability.limits.choices().is_empty());
    (!property.dangerous && !has_nothing_in_common).then(|| Capability {
        property,
        limits,
        readable: capabilities.iter().all(|capability| capability.readable),
        writable: capabilities.iter().all(|capability| capability.writable),
    })
}

fn common_limits(ours: Limits, theirs: Limits) -> Limits {
    match (ours, theirs) {
        (Limits::Options(ours), Limits::Options(theirs)) => {
            Limits::Options(ours.iter().filter_map(|it| common_choice(it, &theirs)).collect())
        }
        (Limits::Range(ours), Limits::Range(theirs)) => {
            let (min, max) = (ours.min.max(theirs.min), ours.max.min(theirs.max));
            let step = ours.step.max(theirs.step);
            if min <= max { Limits::Range(Range { min, max, step }) } else { Limits::Open }
        }
        (Limits::Length(ours), Limits::Length(theirs)) => Limits::Length(ours.min(theirs)),
        (Limits::Open, known) | (known, _) => known,
    }
}

/// Matches a choice with another member's, by label first and then by standard name. So the label
/// "Apple TV" may stand for a different input on each member.
fn common_choice(ours: &Choice, theirs: &[Choice]) -> Option<Choice> {
    if let Some(same) = find_choice(theirs, &ours.label) {
        let name =
            if normalise(&same.name) == normalise(&ours.name) { &ours.name } else { &ours.label };
        return Some(Choice { name: name.clone(), ..ours.clone() });
    }
    find_choice(theirs, &ours.name).map(|_| Choice::new(ours.name.clone()))
}
