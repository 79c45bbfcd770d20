//! Lets several devices be controlled as one group. It does no I/O, and the time is passed in.
//!
//! Every command goes to every member at once, and each member's own interlock holds it as usual.
//! The group only merges the members' states and results. [`TurnScheduler`] decides which member of
//! a staggered group starts next.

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
    Action, Capability, CommandResult, Outcome, Phase, ResultStatus, Schema, Snapshot, Source,
    Ticket, UncheckedCommand, Value,
};
use crate::util::text::quoted;

/// The most commands that may await a final result, as for a device. Power commands are exempt.
const MAX_OPEN_COMMANDS: usize = 128;

/// Forwards a group's commands to its members, and merges their results and snapshots.
pub struct GroupCoordinator {
    config: Arc<Group>,
    /// The members' latest snapshots, in config order.
    members: Vec<Arc<Snapshot>>,
    schema: Arc<Schema>,
    /// The commands that still lack a final result from some member.
    open: Vec<GroupCommand>,
    next_ticket: u64,
    /// While a `get` request is under way, each member's `Snapshot::refreshes` at its start.
    pending_refresh: Option<Vec<u64>>,
    refreshes: u64,
    outputs: VecDeque<GroupOutput>,
}

#[derive(Debug)]
pub enum GroupOutput {
    /// Submit these commands to the member at this position in the config.
    Submit(usize, Vec<UncheckedCommand>),
    /// Tell every member to cancel the command with this ticket, if it still waits for its turn.
    Withdraw(u64),
    CommandResult(Box<CommandResult>),
}

impl GroupCoordinator {
    /// Tickets number the commands sent to members. `first_ticket` should be random, so that groups
    /// that share a device can tell their results apart.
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

    /// Switches to other members. A command stays with the members that it was sent to.
    pub fn reconfigure(&mut self, config: Arc<Group>, members: Vec<Arc<Snapshot>>) {
        self.pending_refresh.take_if(|_| config.members != self.config.members);
        self.schema = Arc::new(schema::shared(&members));
        (self.config, self.members) = (config, members);
    }

    pub fn open_tickets(&self) -> impl Iterator<Item = u64> {
        self.open.iter().map(GroupCommand::ticket)
    }

    /// Takes the members' current snapshots, in config order.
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

    /// Validates the commands of one message, and forwards the valid ones to every member.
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
            let source = Source::Group(Arc::clone(&self.config.id));
            forwarded.push((ticket, UncheckedCommand { source, ..unchecked.clone() }));
            self.open.push(GroupCommand::new(unchecked, ticket, &self.config));
        }
        for member in (0..self.members.len()).filter(|_| !forwarded.is_empty()) {
            let position = self.config.takes_turns.then_some(member);
            let with_ticket =
                |(number, it)| UncheckedCommand { ticket: Some(Ticket { number, position }), ..it };
            let commands = forwarded.iter().cloned().map(with_ticket).collect();
            self.outputs.push_back(GroupOutput::Submit(member, commands));
        }
    }

    /// Records that a `get` is going to the members. The group republishes once all have refreshed.
    pub fn begin_refresh(&mut self) {
        let served = self.members.iter().map(|member| member.refreshes);
        self.pending_refresh.get_or_insert_with(|| served.collect());
    }

    /// Records a member's result, and ends the group's command once every member has a final one.
    /// Results of other groups' commands are ignored.
    pub fn handle_result(&mut self, member: &str, result: &CommandResult) {
        let command = self
            .open
            .iter()
            .position(|open| Some(open.ticket()) == result.ticket.map(|it| it.number));
        let Some(command) = command else { return };
        if result.status == ResultStatus::Superseded
            && let Some(member) = self.config.members.iter().position(|id| **id == *member)
        {
            // The command may have been superseded by an ON sent straight to the member. If the
            // member still heads for the wanted power state, the group has not failed.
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
            let result = self.open.remove(command).end("");
            self.report(result);
        }
    }

    /// Ends every open command, and cancels the power-ons that still wait for a turn.
    pub fn stop(&mut self, reason: &str) {
        let unanswered = format!("{reason} This member had not answered yet: see its own result.");
        for open in std::mem::take(&mut self.open) {
            self.outputs.push_back(GroupOutput::Withdraw(open.ticket()));
            self.report(open.end(&unanswered));
        }
    }

    fn report(&mut self, result: CommandResult) {
        self.outputs.push_back(GroupOutput::CommandResult(Box::new(result)));
    }

    /// Validates a command against the group's schema, and makes its value explicit, such as `ON`
    /// for `toggle`, so that every member does the same.
    fn validate_and_resolve(&self, unchecked: &mut UncheckedCommand) -> Result<(), String> {
        let key = unchecked.property.as_str();
        if self.members.is_empty() {
            return Err("The group has no members. Add some to it, or to its area.".to_owned());
        }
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
            // Many devices list their inputs and ranges only once they are on. Until all members
            // are on, pass a well-formed value through for each member to validate.
            Err(_)
                if capability.parse_unlimited(&unchecked.value).is_some() && !self.is_all_on() => {}
            Err(error) => return Err(error),
        }
        Ok(())
    }

    /// Whether a switch will be on once the open commands have run. `TOGGLE` flips this state.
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
