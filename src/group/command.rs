//! One command of a group, from when it is passed on until every member has answered it.

use std::sync::Arc;

use indexmap::IndexMap;

use crate::model::common::POWER;
use crate::model::{CommandResult, Outcome, ResultStatus, UncheckedCommand};

/// So that the result of a large group stays small.
const MOST_REASONS: usize = 8;

#[derive(Debug)]
#[must_use = "every command is owed a final result"]
pub struct GroupCommand {
    /// As its results echo it.
    unchecked: UncheckedCommand,
    ticket: u64,
    /// One for each member.
    answers: Vec<Answer>,
    is_held: bool,
    /// A newer command has taken its place.
    is_replaced: bool,
}

#[derive(Debug, Clone, PartialEq, Eq)]
enum Answer {
    Awaited,
    Ok,
    Superseded(String),
    Failed(String),
}

impl GroupCommand {
    pub fn new(unchecked: UncheckedCommand, ticket: u64, members: usize) -> Self {
        let answers = vec![Answer::Awaited; members];
        Self { unchecked, ticket, answers, is_held: false, is_replaced: false }
    }

    pub fn unchecked(&self) -> &UncheckedCommand {
        &self.unchecked
    }

    pub fn ticket(&self) -> u64 {
        self.ticket
    }

    pub fn is_answered(&self) -> bool {
        !self.answers.contains(&Answer::Awaited)
    }

    /// A power command that is countermanded leaves the group half switched, which is a failure.
    pub fn note_newer(&mut self, newer: &UncheckedCommand) {
        let own = &self.unchecked;
        self.is_replaced |= own.property == newer.property
            && (own.property != POWER.key || own.value == newer.value);
    }

    /// Returns the group's `queued` result, the first time that a member has one.
    pub fn take(&mut self, member: usize, result: &CommandResult) -> Option<CommandResult> {
        let error = || result.error.clone().unwrap_or_default();
        self.answers[member] = match result.status {
            ResultStatus::Queued => {
                let is_new = !std::mem::replace(&mut self.is_held, true);
                return is_new.then(|| CommandResult::new(self.unchecked.clone(), Outcome::Queued));
            }
            ResultStatus::Ok => Answer::Ok,
            ResultStatus::Superseded => Answer::Superseded(error()),
            _ => Answer::Failed(error()),
        };
        None
    }

    /// `unanswered` is the reason for the members that are still awaited.
    pub fn end(self, members: &[Arc<str>], unanswered: &str) -> CommandResult {
        let mut by_reason: IndexMap<&str, Vec<&str>> = IndexMap::new();
        for (member, answer) in members.iter().zip(&self.answers) {
            let reason = match answer {
                Answer::Ok => continue,
                Answer::Awaited => unanswered,
                Answer::Superseded(reason) | Answer::Failed(reason) => reason,
            };
            by_reason.entry(reason).or_default().push(member);
        }
        let error = explain(&by_reason);
        let has_only_given_way =
            self.answers.iter().all(|it| matches!(it, Answer::Ok | Answer::Superseded(_)));
        let outcome = if by_reason.is_empty() {
            Outcome::Ok
        } else if self.is_replaced && has_only_given_way {
            Outcome::Superseded(error)
        } else {
            Outcome::Failed(error)
        };
        CommandResult::new(self.unchecked, outcome)
    }
}

/// As in `left, right: The device is offline. rear: The device refused.`
fn explain(by_reason: &IndexMap<&str, Vec<&str>>) -> String {
    let told = by_reason.iter().take(MOST_REASONS);
    let mut parts: Vec<_> = told.map(|(why, ids)| format!("{}: {why}", ids.join(", "))).collect();
    let others: Vec<&str> = by_reason.values().skip(MOST_REASONS).flatten().copied().collect();
    if !others.is_empty() {
        parts.push(format!("{}: See the result of each.", others.join(", ")));
    }
    parts.join(" ")
}
