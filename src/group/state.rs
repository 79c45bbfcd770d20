//! Merges the members' snapshots into the group's. A value is shown if the members agree on it,
//! leaving aside offline members, which are only counted.

use std::sync::Arc;

use super::schema::{MEMBERS_OFFLINE, MEMBERS_ON, MEMBERS_WITH_PROBLEM};
use crate::model::common::{POWER, PROBLEM};
use crate::model::{Capability, Choice, Key, Kind, Meaning, Schema, Snapshot, Value, find_choice};

const ON: Value = Value::Switch(true);

pub fn combine(schema: Arc<Schema>, members: &[Arc<Snapshot>], refreshes: u64) -> Snapshot {
    let is_offline = |member: &Arc<Snapshot>| member.online == Some(false);
    let are_all_offline = members.iter().all(is_offline);
    let is_any_online = members.iter().any(|member| member.online == Some(true));
    let offline_reason =
        if members.is_empty() { "it has no members." } else { "all of its members are offline." };
    Snapshot {
        online: (is_any_online || are_all_offline).then_some(is_any_online),
        offline_reason: are_all_offline.then(|| offline_reason.to_owned()),
        is_login_refused: false,
        is_wrong_unit: false,
        takes_power_offline: members.iter().any(|member| member.takes_power_offline),
        claim: None,
        started_at: None,
        undecided: Arc::default(),
        is_first_poll_done: members
            .iter()
            .all(|member| member.is_first_poll_done || is_offline(member)),
        values: schema.capabilities.iter().map(|capability| value(capability, members)).collect(),
        schema,
        refreshes,
    }
}

fn value(capability: &Capability, members: &[Arc<Snapshot>]) -> Option<Value> {
    let key = capability.property.key;
    let count = |count: usize| Some(Value::Integer(count.try_into().unwrap_or(i64::MAX)));
    let count_on = |key: Key| members.iter().filter(|it| it.value(key) == Some(&ON)).count();
    let not_offline = || members.iter().filter(|member| member.online != Some(false));
    match key {
        _ if key == MEMBERS_ON.key => count(count_on(POWER.key)),
        _ if key == MEMBERS_OFFLINE.key => count(members.len() - not_offline().count()),
        _ if key == MEMBERS_WITH_PROBLEM.key => count(count_on(PROBLEM.key)),
        _ if key == POWER.key && count_on(key) > 0 => Some(ON),
        // For a property such as `pending_power`, no value means that nothing is under way, so
        // members without one do not count as disagreeing.
        _ if capability.property.meaning == Meaning::Intent => {
            unanimous(members.iter().filter_map(|member| member.value(key)).map(Some)).cloned()
        }
        _ if capability.property.kind == Kind::Choice => {
            let is_chosen = |choice: &&Choice| not_offline().all(|it| has_chosen(it, key, choice));
            let chosen =
                not_offline().next().and(capability.limits.choices().iter().find(is_chosen));
            chosen.map(|choice| Value::Text(choice.label.clone()))
        }
        _ => {
            let value = unanimous(not_offline().map(|member| member.value(key)));
            value.filter(|value| capability.limits.covers(value)).cloned()
        }
    }
}

/// The value that all of `values` have, or `None` if they differ or one is unknown.
fn unanimous<'a>(mut values: impl Iterator<Item = Option<&'a Value>>) -> Option<&'a Value> {
    let first = values.next()?;
    first.filter(|_| values.all(|other| other == first))
}

/// Whether `member` is set to the group's `choice`, for which it may have a label of its own.
fn has_chosen(member: &Snapshot, key: Key, choice: &Choice) -> bool {
    let own = member.schema.get(key).and_then(|it| find_choice(it.limits.choices(), &choice.label));
    matches!((own, member.value(key)), (Some(own), Some(Value::Text(now))) if own.label == *now)
}
