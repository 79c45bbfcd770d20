//! Several devices as one. Pure, with time passed in.
//!
//! Every command goes to every member at once, and each member's own interlock holds it as usual. The
//! group only says whose turn it is to start, and joins the members' states and results.

mod command;
mod schema;
mod state;
#[cfg(test)]
mod tests;
mod turns;

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Instant;

use self::command::GroupCommand;
use self::turns::Turns;
use crate::config::Group;
use crate::control::Snapshot;
use crate::property::common::{PENDING_POWER, PHASE, POWER};
use crate::property::{
    Action, Offer, Outcome, Phase, Report, ResultStatus, Schema, Ticket, UncheckedCommand, Value,
};
use crate::text::quoted;

/// As many as a device takes, and a power command beside them.
const CAPACITY: usize = 128;

pub struct Coordinator {
    config: Arc<Group>,
    /// In the order of the config.
    members: Vec<Arc<Snapshot>>,
    schema: Arc<Schema>,
    open: Vec<GroupCommand>,
    turns: Turns,
    next_ticket: u64,
    /// For a `get` that is under way, how many each member had served before it.
    refreshing: Option<Vec<u64>>,
    refreshes: u64,
    outputs: VecDeque<Output>,
}

/// A member is given by its place in the config.
#[derive(Debug)]
pub enum Output {
    /// For every member.
    Submit(Vec<UncheckedCommand>),
    GrantTurn(usize),
    /// For every member.
    WithdrawTurn(Ticket),
    Report(Box<Report>),
}

impl Coordinator {
    /// `first_ticket` is random, since a device may be in several groups.
    pub fn new(
        config: Arc<Group>,
        members: Vec<Arc<Snapshot>>,
        now: Instant,
        first_ticket: u64,
    ) -> Self {
        let mut turns = Turns::new(config.stagger);
        // It may have started a moment ago, before a reload.
        let warming = Value::text(Phase::Warming.label());
        if members.iter().any(|member| member.value(PHASE.key) == Some(&warming)) {
            turns.note_start(now);
        }
        Self {
            schema: Arc::new(schema::shared(&members)),
            turns,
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

    /// When [`Self::update`] is due, if no member changes before.
    pub fn deadline(&self) -> Option<Instant> {
        self.turns.deadline()
    }

    /// Takes the members as they are now.
    pub fn update(&mut self, now: Instant, members: Vec<Arc<Snapshot>>) {
        let offers_the_same = |(a, b): (&Arc<Snapshot>, &Arc<Snapshot>)| {
            Arc::ptr_eq(&a.schema, &b.schema) && Arc::ptr_eq(&a.undecided, &b.undecided)
        };
        if !self.members.iter().zip(&members).all(offers_the_same) {
            self.schema = Arc::new(schema::shared(&members));
        }
        if self.members.iter().zip(&members).any(|(before, now)| now.starts > before.starts) {
            self.turns.note_start(now);
        }
        self.members = members;
        let is_served = |before: &mut Vec<u64>| {
            self.members.iter().zip(before).all(|(it, before)| it.refreshes != *before)
        };
        self.refreshes += u64::from(self.refreshing.take_if(is_served).is_some());
        self.outputs.extend(self.turns.advance(now, &self.ready_to_start()).map(Output::GrantTurn));
    }

    /// Takes the commands of one message.
    pub fn submit(&mut self, now: Instant, message: Vec<UncheckedCommand>) {
        let mut passed_on = Vec::new();
        for mut unchecked in message {
            if let Err(error) = self.admit(&mut unchecked) {
                self.report(Report::new(unchecked, Outcome::Rejected(error)));
                continue;
            }
            let ticket =
                Ticket { number: self.next_ticket, is_staggered: !self.config.stagger.is_zero() };
            self.next_ticket = self.next_ticket.wrapping_add(1);
            if unchecked.property == POWER.key {
                self.turns.note_command(now);
            }
            self.open.iter_mut().for_each(|older| older.note_newer(&unchecked));
            passed_on.push(UncheckedCommand { ticket: Some(ticket), ..unchecked.clone() });
            self.open.push(GroupCommand::new(unchecked, ticket, self.members.len()));
        }
        self.outputs.extend((!passed_on.is_empty()).then_some(Output::Submit(passed_on)));
    }

    /// The members are being asked to refresh. The group is published once they all have been.
    pub fn note_refresh(&mut self) {
        let served = self.members.iter().map(|member| member.refreshes);
        self.refreshing.get_or_insert_with(|| served.collect());
    }

    /// Takes any result of a member, also one that is for another group.
    pub fn take_result(&mut self, member: &str, result: &Report) {
        let member = self.config.members.iter().position(|id| **id == *member);
        let command = self.open.iter().position(|open| Some(open.ticket()) == result.ticket);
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
    pub fn stop(&mut self) {
        let unanswered =
            "The group was stopped or reloaded before it had answered. See its result.";
        for open in std::mem::take(&mut self.open) {
            self.outputs.push_back(Output::WithdrawTurn(open.ticket()));
            self.report(open.end(&self.config.members, unanswered));
        }
    }

    fn report(&mut self, report: Report) {
        self.outputs.push_back(Output::Report(Box::new(report)));
    }

    /// Those that answer come first, so that one that does not delays nobody.
    fn ready_to_start(&self) -> Vec<usize> {
        let is_ready = |member: &usize| {
            self.members[*member].wants_turn && self.open.iter().any(|open| open.awaits(*member))
        };
        let mut ready: Vec<usize> = (0..self.members.len()).filter(is_ready).collect();
        ready.sort_by_key(|member| self.members[*member].online != Some(true));
        ready
    }

    /// From here on the command says what was meant: `ON`, not `toggle`, for every member alike.
    fn admit(&self, unchecked: &mut UncheckedCommand) -> Result<(), String> {
        let key = unchecked.property.as_str();
        if self.open.len() >= CAPACITY && key != POWER.key {
            return Err(format!("{CAPACITY} commands are waiting already. Send fewer."));
        }
        let Some(offer) = self.schema.get(key) else {
            return if schema::is_undecided(key, &self.members) {
                Ok(())
            } else {
                Err(self.lacking(key))
            };
        };
        match offer.parse(&unchecked.value, self.intended(offer)) {
            Ok(Action::Set(Value::Text(name))) => {
                let choice = offer.limits.choices().iter().find(|choice| choice.name == name);
                unchecked.value = choice.map_or(&*name, |choice| &*choice.label).into();
            }
            Ok(Action::Set(value)) => unchecked.value = value.to_json(),
            Ok(Action::Step(_) | Action::Press) => {}
            // Many list their inputs and ranges only once they are on, and judge the value then.
            Err(_) if offer.parse_unlimited(&unchecked.value).is_some() && !self.is_all_on() => {}
            Err(misfit) => return Err(misfit),
        }
        Ok(())
    }

    /// What a switch will show once the commands so far have run, which is what `TOGGLE` flips.
    fn intended(&self, offer: &Offer) -> Option<bool> {
        let (key, shown) = (offer.property.key, self.snapshot());
        let newest = self.open.iter().map(GroupCommand::unchecked).rfind(|it| it.property == key);
        let pending = shown.value(PENDING_POWER.key).filter(|_| key == POWER.key);
        let value = newest.map(|it| it.value.clone());
        Some(value.or_else(|| pending.or(shown.value(key)).map(Value::to_json))? == "ON")
    }

    fn is_all_on(&self) -> bool {
        self.snapshot().value(PHASE.key) == Some(&Value::text(Phase::On.label()))
    }

    fn lacking(&self, key: &str) -> String {
        let writable = self.schema.offers.iter().filter(|offer| offer.writable);
        let writable: Vec<&str> = writable.map(|offer| offer.property.key).collect();
        format!(
            "This group has no property {}. It takes what all of its members have: {}.",
            quoted(key),
            writable.join(", ")
        )
    }
}
