//! Several devices as one. Pure, with time passed in.
//!
//! Every command goes to every member at once, and each member's own interlock holds it as usual. The
//! group only joins the members' states and results. [`TurnScheduler`] says which member starts next.

mod command;
mod schema;
mod state;
#[cfg(test)]
mod tests;
mod turns;

use std::collections::VecDeque;
use std::sync::Arc;

use self::command::GroupCommand;
pub use self::turns::TurnScheduler;
use crate::config::Group;
use crate::model::common::{PENDING_POWER, PHASE, POWER};
use crate::model::{
    Action, Capability, CommandResult, Outcome, Phase, ResultStatus, Schema, Snapshot, Ticket,
    UncheckedCommand, Value,
};
use crate::util::text::quoted;

/// As many as a device takes, and a power command beside them.
const MAX_OPEN_COMMANDS: usize = 128;

pub struct GroupCoordinator {
    config: Arc<Group>,
    /// In the order of the config.
    members: Vec<Arc<Snapshot>>,
    schema: Arc<Schema>,
    open: Vec<GroupCommand>,
    next_ticket: u64,
    /// For a `get` that is under way, how many each member had served before it.
    pending_refresh: Option<Vec<u64>>,
    refreshes: u64,
    outputs: VecDeque<GroupOutput>,
}

#[derive(Debug)]
pub enum GroupOutput {
    /// For the member at this place in the config.
    Submit(usize, Vec<UncheckedCommand>),
    /// For every member: the command with this ticket must not start it any more.
    Withdraw(u64),
    CommandResult(Box<CommandResult>),
}

impl GroupCoordinator {
    /// `first_ticket` is random, since a device may be in several groups.
    pub fn new(config: Arc<Group>, members: Vec<Arc<Snapshot>>, first_ticket: u64) -> Self {
        Self {
            schema: Arc::new(schema::shared(&members)),
            config,
            members,
            open: Vec::new(),
            next_ticket: first_ticket,
            pending_refresh: None,
            refreshes: 0,
            outputs: VecDeque::new(),
        }
    }

    pub fn snapshot(&self) -> Snapshot {
        state::combine(Arc::clone(&self.schema), &self.members, self.refreshes)
    }

    pub fn next_output(&mut self) -> Option<GroupOutput> {
        self.outputs.pop_front()
    }

    /// Takes the members as they are now.
    pub fn update(&mut self, members: Vec<Arc<Snapshot>>) {
        let has_same_capabilities = |(a, b): (&Arc<Snapshot>, &Arc<Snapshot>)| {
            Arc::ptr_eq(&a.schema, &b.schema) && Arc::ptr_eq(&a.undecided, &b.undecided)
        };
        if !self.members.iter().zip(&members).all(has_same_capabilities) {
            self.schema = Arc::new(schema::shared(&members));
        }
        self.members = members;
        let are_all_refreshed = |before: &mut Vec<u64>| {
            self.members.iter().zip(before).all(|(it, before)| it.refreshes != *before)
        };
        self.refreshes += u64::from(self.pending_refresh.take_if(are_all_refreshed).is_some());
    }

    /// Takes the commands of one message.
    pub fn submit(&mut self, message: Vec<UncheckedCommand>) {
        let mut forwarded = Vec::new();
        for mut unchecked in message {
            if let Err(error) = self.validate_and_resolve(&mut unchecked) {
                self.report(CommandResult::new(unchecked, Outcome::Rejected(error)));
                continue;
            }
            let ticket = self.next_ticket;
            self.next_ticket = ticket.wrapping_add(1);
            self.open.iter_mut().for_each(|older| older.record_newer_command(&unchecked));
            forwarded.push((ticket, unchecked.clone()));
            self.open.push(GroupCommand::new(unchecked, ticket, self.members.len()));
        }
        for member in (0..self.members.len()).filter(|_| !forwarded.is_empty()) {
            let position = self.config.takes_turns.then_some(member);
            let with_ticket =
                |(number, it)| UncheckedCommand { ticket: Some(Ticket { number, position }), ..it };
            let commands = forwarded.iter().cloned().map(with_ticket).collect();
            self.outputs.push_back(GroupOutput::Submit(member, commands));
        }
    }

    /// The members are being asked to refresh. The group is published once they all have been.
    pub fn begin_refresh(&mut self) {
        let served = self.members.iter().map(|member| member.refreshes);
        self.pending_refresh.get_or_insert_with(|| served.collect());
    }

    /// Takes any result of a member, also one that is for another group.
    pub fn handle_result(&mut self, member: &str, result: &CommandResult) {
        let member = self.config.members.iter().position(|id| **id == *member);
        let command = self
            .open
            .iter()
            .position(|open| Some(open.ticket()) == result.ticket.map(|it| it.number));
        let (Some(member), Some(command)) = (member, command) else { return };
        if result.status == ResultStatus::Superseded {
            // By an ON from elsewhere, say, which still does what the group wanted.
            let shown = |key| self.members[member].value(key);
            let target_power = shown(PENDING_POWER.key).or(shown(POWER.key)).map(Value::to_json);
            let (property, value) = (POWER.key.to_owned(), target_power.unwrap_or_default());
            self.open[command].record_newer_command(&UncheckedCommand {
                property,
                value,
                ..Default::default()
            });
        }
        if let Some(queued) = self.open[command].record_result(member, result) {
            self.report(queued);
        }
        if self.open[command].is_complete() {
            let result = self.open.remove(command).end(&self.config.members, "");
            self.report(result);
        }
    }

    /// Answers every command, and leaves no member waiting for a turn.
    pub fn stop(&mut self, reason: &str) {
        let unanswered = format!("{reason} This member had not answered yet: see its own result.");
        for open in std::mem::take(&mut self.open) {
            self.outputs.push_back(GroupOutput::Withdraw(open.ticket()));
            self.report(open.end(&self.config.members, &unanswered));
        }
    }

    fn report(&mut self, result: CommandResult) {
        self.outputs.push_back(GroupOutput::CommandResult(Box::new(result)));
    }

    /// From here on the command says what was meant: `ON`, not `toggle`, for every member alike.
    fn validate_and_resolve(&self, unchecked: &mut UncheckedCommand) -> Result<(), String> {
        let key = unchecked.property.as_str();
        if self.open.len() >= MAX_OPEN_COMMANDS && key != POWER.key {
            return Err(format!("{MAX_OPEN_COMMANDS} commands are waiting already. Send fewer."));
        }
        let Some(capability) = self.schema.get(key) else {
            return if schema::is_undecided(key, &self.members) {
                Ok(())
            } else {
                Err(self.unknown_property_error(key))
            };
        };
        match capability.parse(&unchecked.value, self.intended_switch_state(capability)) {
            Ok(Action::Set(Value::Text(name))) => {
                let choice = capability.limits.choices().iter().find(|choice| choice.name == name);
                unchecked.value = choice.map_or(&*name, |choice| &*choice.label).into();
            }
            Ok(Action::Set(value)) => unchecked.value = value.to_json(),
            Ok(Action::Step(_) | Action::Press) => {}
            // Many list their inputs and ranges only once they are on, and judge the value then.
            Err(_)
                if capability.parse_unlimited(&unchecked.value).is_some() && !self.is_all_on() => {}
            Err(error) => return Err(error),
        }
        Ok(())
    }

    /// What a switch will show once the commands so far have run, which is what `TOGGLE` flips.
    fn intended_switch_state(&self, capability: &Capability) -> Option<bool> {
        let (key, shown) = (capability.property.key, self.snapshot());
        let newest = self.open.iter().map(GroupCommand::unchecked).rfind(|it| it.property == key);
        let pending = shown.value(PENDING_POWER.key).filter(|_| key == POWER.key);
        let value = newest.map(|it| it.value.clone());
        Some(value.or_else(|| pending.or(shown.value(key)).map(Value::to_json))? == "ON")
    }

    fn is_all_on(&self) -> bool {
        self.snapshot().value(PHASE.key) == Some(&Value::text(Phase::On.label()))
    }

    fn unknown_property_error(&self, key: &str) -> String {
        let writable = self.schema.capabilities.iter().filter(|capability| capability.writable);
        let writable: Vec<&str> = writable.map(|capability| capability.property.key).collect();
        format!(
            "This group has no property {}. It takes what all of its members have: {}.",
            quoted(key),
            writable.join(", ")
        )
    }
}
