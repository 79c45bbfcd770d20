//! Several devices as one. Pure, with time passed in.
//!
//! Every command goes to every member at once, and each member's own interlock holds it as usual. The
//! group only joins the members' states and results. [`Turns`] says which member starts next.

mod command;
mod schema;
mod state;
#[cfg(test)]
mod tests;
mod turns;

use std::collections::VecDeque;
use std::sync::Arc;

use self::command::GroupCommand;
pub use self::turns::Turns;
use crate::config::Group;
use crate::model::common::{PENDING_POWER, PHASE, POWER};
use crate::model::{
    Action, Capability, CommandResult, Outcome, Phase, ResultStatus, Schema, Snapshot, Ticket,
    UncheckedCommand, Value,
};
use crate::util::text::quoted;

/// As many as a device takes, and a power command beside them.
const CAPACITY: usize = 128;

pub struct Coordinator {
    config: Arc<Group>,
    /// In the order of the config.
    members: Vec<Arc<Snapshot>>,
    schema: Arc<Schema>,
    open: Vec<GroupCommand>,
    next_ticket: u64,
    /// For a `get` that is under way, how many each member had served before it.
    refreshing: Option<Vec<u64>>,
    refreshes: u64,
    outputs: VecDeque<Output>,
}

#[derive(Debug)]
pub enum Output {
    /// For the member at this place in the config.
    Submit(usize, Vec<UncheckedCommand>),
    /// For every member: the command with this ticket must not start it any more.
    Withdraw(u64),
    CommandResult(Box<CommandResult>),
}

impl Coordinator {
    /// `first_ticket` is random, since a device may be in several groups.
    pub fn new(config: Arc<Group>, members: Vec<Arc<Snapshot>>, first_ticket: u64) -> Self {
        Self {
            schema: Arc::new(schema::shared(&members)),
            config,
            members,
            open: Vec::new(),
            next_ticket: first_ticket,
            refreshing: None,
            refreshes: 0,
            outputs: VecDeque::new(),
        }
    }

    pub fn snapshot(&self) -> Snapshot {
        state::combine(Arc::clone(&self.schema), &self.members, self.refreshes)
    }

    pub fn next_output(&mut self) -> Option<Output> {
        self.outputs.pop_front()
    }

    /// Takes the members as they are now.
    pub fn update(&mut self, members: Vec<Arc<Snapshot>>) {
        let offers_the_same = |(a, b): (&Arc<Snapshot>, &Arc<Snapshot>)| {
            Arc::ptr_eq(&a.schema, &b.schema) && Arc::ptr_eq(&a.undecided, &b.undecided)
        };
        if !self.members.iter().zip(&members).all(offers_the_same) {
            self.schema = Arc::new(schema::shared(&members));
        }
        self.members = members;
        let is_served = |before: &mut Vec<u64>| {
            self.members.iter().zip(before).all(|(it, before)| it.refreshes != *before)
        };
        self.refreshes += u64::from(self.refreshing.take_if(is_served).is_some());
    }

    /// Takes the commands of one message.
    pub fn submit(&mut self, message: Vec<UncheckedCommand>) {
        let mut passed_on = Vec::new();
        for mut unchecked in message {
            if let Err(error) = self.admit(&mut unchecked) {
                self.report(CommandResult::new(unchecked, Outcome::Rejected(error)));
                continue;
            }
            let ticket = self.next_ticket;
            self.next_ticket = ticket.wrapping_add(1);
            self.open.iter_mut().for_each(|older| older.note_newer(&unchecked));
            passed_on.push((ticket, unchecked.clone()));
            self.open.push(GroupCommand::new(unchecked, ticket, self.members.len()));
        }
        for member in (0..self.members.len()).filter(|_| !passed_on.is_empty()) {
            let position = self.config.takes_turns.then_some(member);
            let with_ticket =
                |(number, it)| UncheckedCommand { ticket: Some(Ticket { number, position }), ..it };
            let commands = passed_on.iter().cloned().map(with_ticket).collect();
            self.outputs.push_back(Output::Submit(member, commands));
        }
    }

    /// The members are being asked to refresh. The group is published once they all have been.
    pub fn note_refresh(&mut self) {
        let served = self.members.iter().map(|member| member.refreshes);
        self.refreshing.get_or_insert_with(|| served.collect());
    }

    /// Takes any result of a member, also one that is for another group.
    pub fn take_result(&mut self, member: &str, result: &CommandResult) {
        let member = self.config.members.iter().position(|id| **id == *member);
        let command = self
            .open
            .iter()
            .position(|open| Some(open.ticket()) == result.ticket.map(|it| it.number));
        let (Some(member), Some(command)) = (member, command) else { return };
        if result.status == ResultStatus::Superseded {
            // By an ON from elsewhere, say, which still does what the group wanted.
            let shown = |key| self.members[member].value(key);
            let heading = shown(PENDING_POWER.key).or(shown(POWER.key)).map(Value::to_json);
            let (property, value) = (POWER.key.to_owned(), heading.unwrap_or_default());
            self.open[command].note_newer(&UncheckedCommand {
                property,
                value,
                ..Default::default()
            });
        }
        if let Some(queued) = self.open[command].take(member, result) {
            self.report(queued);
        }
        if self.open[command].is_answered() {
            let report = self.open.remove(command).end(&self.config.members, "");
            self.report(report);
        }
    }

    /// Answers every command, and leaves no member waiting for a turn.
    pub fn stop(&mut self, reason: &str) {
        let unanswered = format!("{reason} This member had not answered yet: see its own result.");
        for open in std::mem::take(&mut self.open) {
            self.outputs.push_back(Output::Withdraw(open.ticket()));
            self.report(open.end(&self.config.members, &unanswered));
        }
    }

    fn report(&mut self, report: CommandResult) {
        self.outputs.push_back(Output::CommandResult(Box::new(report)));
    }

    /// From here on the command says what was meant: `ON`, not `toggle`, for every member alike.
    fn admit(&self, unchecked: &mut UncheckedCommand) -> Result<(), String> {
        let key = unchecked.property.as_str();
        if self.open.len() >= CAPACITY && key != POWER.key {
            return Err(format!("{CAPACITY} commands are waiting already. Send fewer."));
        }
        let Some(capability) = self.schema.get(key) else {
            return if schema::is_undecided(key, &self.members) {
                Ok(())
            } else {
                Err(self.lacking(key))
            };
        };
        match capability.parse(&unchecked.value, self.intended(capability)) {
            Ok(Action::Set(Value::Text(name))) => {
                let choice = capability.limits.choices().iter().find(|choice| choice.name == name);
                unchecked.value = choice.map_or(&*name, |choice| &*choice.label).into();
            }
            Ok(Action::Set(value)) => unchecked.value = value.to_json(),
            Ok(Action::Step(_) | Action::Press) => {}
            // Many list their inputs and ranges only once they are on, and judge the value then.
            Err(_)
                if capability.parse_unlimited(&unchecked.value).is_some() && !self.is_all_on() => {}
            Err(misfit) => return Err(misfit),
        }
        Ok(())
    }

    /// What a switch will show once the commands so far have run, which is what `TOGGLE` flips.
    fn intended(&self, capability: &Capability) -> Option<bool> {
        let (key, shown) = (capability.property.key, self.snapshot());
        let newest = self.open.iter().map(GroupCommand::unchecked).rfind(|it| it.property == key);
        let pending = shown.value(PENDING_POWER.key).filter(|_| key == POWER.key);
        let value = newest.map(|it| it.value.clone());
        Some(value.or_else(|| pending.or(shown.value(key)).map(Value::to_json))? == "ON")
    }

    fn is_all_on(&self) -> bool {
        self.snapshot().value(PHASE.key) == Some(&Value::text(Phase::On.label()))
    }

    fn lacking(&self, key: &str) -> String {
        let writable = self.schema.capabilities.iter().filter(|capability| capability.writable);
        let writable: Vec<&str> = writable.map(|capability| capability.property.key).collect();
        format!(
            "This group has no property {}. It takes what all of its members have: {}.",
            quoted(key),
            writable.join(", ")
        )
    }
}
