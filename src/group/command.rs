//! Tracks one command of a group until every member has a final result, and merges those into one.

use std::sync::Arc;

use indexmap::IndexMap;

use crate::config::Group;
use crate::model::common::POWER;
use crate::model::{CommandResult, Outcome, ResultStatus, UncheckedCommand};

/// How many different reasons an error lists, so that the result of a large group stays small.
const MAX_REASONS: usize = 8;

#[derive(Debug)]
#[must_use = "every command is owed a final result"]
pub struct GroupCommand {
    /// The command in the form that the group's results echo.
    unchecked: UncheckedCommand,
    ticket: u64,
    /// The outcome at each member that was sent the command, in config order.
    outcomes: IndexMap<Arc<str>, MemberOutcome>,
    has_reported_queued: bool,
    /// A newer command has replaced this one, so members that report `superseded` are no failure.
    is_replaced: bool,
}

#[derive(Debug, Clone, PartialEq, Eq)]
enum MemberOutcome {
    Pending,
    Ok,
    Superseded(String),
    Failed(String),
}

impl GroupCommand {
    pub fn new(unchecked: UncheckedCommand, ticket: u64, group: &Group) -> Self {
        let missing = group
            .missing()
            .map(|id| (id, MemberOutcome::Failed("It has not been added yet.".into())));
        let outcomes = group.members.iter().map(|id| (id, MemberOutcome::Pending)).chain(missing);
        let outcomes = outcomes.map(|(id, outcome)| (Arc::clone(id), outcome)).collect();
        Self { unchecked, ticket, outcomes, has_reported_queued: false, is_replaced: false }
    }

    pub fn unchecked(&self) -> &UncheckedCommand {
        &self.unchecked
    }

    pub fn ticket(&self) -> u64 {
        self.ticket
    }

    pub fn is_complete(&self) -> bool {
        self.outcomes.values().all(|it| *it != MemberOutcome::Pending)
    }

    /// Marks this command as replaced if `newer` sets the same property. An opposite power command
    /// does not count: it leaves the group half switched, which is a failure.
    pub fn record_newer_command(&mut self, newer: &UncheckedCommand) {
        let own = &self.unchecked;
        self.is_replaced |= own.property == newer.property
            && (own.property != POWER.key || own.value == newer.value);
    }

    /// Records a member's result. Returns the group's own `queued` result when the first member
    /// reports `queued`.
    pub fn record_result(&mut self, member: &str, result: &CommandResult) -> Option<CommandResult> {
        let error = || result.error.clone().unwrap_or_default();
        *self.outcomes.get_mut(member)? = match result.status {
            ResultStatus::Queued => {
                let is_new = !std::mem::replace(&mut self.has_reported_queued, true);
                return is_new.then(|| CommandResult::new(self.unchecked.clone(), Outcome::Queued));
            }
            ResultStatus::Ok => MemberOutcome::Ok,
            ResultStatus::Superseded => MemberOutcome::Superseded(error()),
            _ => MemberOutcome::Failed(error()),
        };
        None
    }

    /// Merges the members' outcomes into the group's final result. `unanswered` is the error for
    /// members that have no final result yet.
    pub fn end(self, unanswered: &str) -> CommandResult {
        let mut by_reason: IndexMap<&str, Vec<&str>> = IndexMap::new();
        for (member, outcome) in &self.outcomes {
            let reason = match outcome {
                MemberOutcome::Ok => continue,
                MemberOutcome::Pending => unanswered,
                MemberOutcome::Superseded(reason) | MemberOutcome::Failed(reason) => reason,
            };
            by_reason.entry(reason).or_default().push(member);
        }
        let error = format_reasons(&by_reason);
        let is_only_superseded = self
            .outcomes
            .values()
            .all(|it| matches!(it, MemberOutcome::Ok | MemberOutcome::Superseded(_)));
        let outcome = if by_reason.is_empty() {
            Outcome::Ok
        } else if self.is_replaced && is_only_superseded {
            Outcome::Superseded(error)
        } else {
            Outcome::Failed(error)
        };
        CommandResult::new(self.unchecked, outcome)
    }
}

/// Lists the members by reason: `left, right: The device is offline. rear: The device refused.`
fn format_reasons(by_reason: &IndexMap<&str, Vec<&str>>) -> String {
    let listed = by_reason.iter().take(MAX_REASONS);
    let mut parts: Vec<_> = listed.map(|(why, ids)| format!("{}: {why}", ids.join(", "))).collect();
    let others: Vec<&str> = by_reason.values().skip(MAX_REASONS).flatten().copied().collect();
    if !others.is_empty() {
        parts.push(format!("{}: See the result of each.", others.join(", ")));
    }
    parts.join(" ")
}
