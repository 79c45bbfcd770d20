//! Applies what replies reveal: the device's values, the queries it supports, and which unit it is.

use std::time::Instant;

use super::commands::FollowUp;
use super::identity::{ID_KEYS, UnitMatch, is_same_model};
use super::polling::{PollRate, Readiness};
use super::power::AttemptOutcome;
use super::{InterlockState, Job, Parts};
use crate::drivers::{Refusal, Update};
use crate::model::common::{MODEL, PROBLEM};
use crate::model::{CommandResult, Key, Outcome, Phase, UncheckedCommand, Validity, Value};

impl Parts {
    /// Applies the updates of an answer, unless they come from an unexpected unit.
    pub fn learn_all(&mut self, now: Instant, job: &Job, updates: &[Update]) {
        let unit_matches = updates.iter().filter_map(|update| self.compare_identity(now, update));
        let unit_match = unit_matches.max().unwrap_or(UnitMatch::Same);
        if unit_match == UnitMatch::Replaced {
            self.forget_replaced_unit(now);
        }
        if matches!(job, Job::Identify(_)) && unit_match != UnitMatch::Different {
            self.identity.note_asked(false);
        }
        if let Some(query) = job.query().filter(|_| !updates.contains(&Update::Incomplete)) {
            self.polling.queries_mut().record_answer(query);
        }
        for update in updates.iter().filter(|_| unit_match != UnitMatch::Different) {
            self.learn(now, job.query(), update.clone());
        }
    }

    /// Compares a serial number, MAC address or model in `update` with the stored one. `None` if
    /// that shows nothing about which unit answers.
    fn compare_identity(&mut self, now: Instant, update: &Update) -> Option<UnitMatch> {
        match (update, self.readings.value(update.key().unwrap_or(MODEL.key))?) {
            (Update::Reading(key, Some(id)), expected) if ID_KEYS.contains(key) => {
                Some(self.identity.compare(now, key, id, expected))
            }
            (Update::Reading(key, Some(Value::Text(model))), Value::Text(before))
                if *key == MODEL.key =>
            {
                (!is_same_model(model, before)).then_some(UnitMatch::Replaced)
            }
            (update, _) => (*update == Update::Replaced).then_some(UnitMatch::Replaced),
        }
    }

    pub fn accept_identity(&mut self, now: Instant, command: UncheckedCommand) -> CommandResult {
        let outcome = self.identity.accept(&command.value).map(|(key, id)| {
            self.forget_replaced_unit(now);
            self.readings.set(key, Some(id));
        });
        CommandResult::new(command, outcome.map_or_else(Outcome::Rejected, |()| Outcome::Ok))
    }

    fn forget_replaced_unit(&mut self, now: Instant) {
        self.is_replaced = true;
        self.polling.reset(now);
        self.readings
            .reset(&self.policy, if self.identity.is_unsettled() { &ID_KEYS } else { &[] });
    }

    /// Forgets what was valid only while the device was online, since another unit may come back.
    pub fn note_absence(&mut self) {
        self.readings.forget(Validity::WhileOnline);
        self.polling.note_absence();
        self.identity.note_absence();
    }

    /// Applies one update. `query` is `None` if it came unsolicited or with a command's reply.
    pub fn learn(&mut self, now: Instant, query: Option<usize>, update: Update) {
        let (cycle, queries) = (self.power.cycle(), self.polling.queries());
        if update.key().is_some_and(|key| !self.readings.is_valid_now(key, now, cycle, queries)) {
            return self.polling.note_dropped_reading();
        }
        let update = match query {
            Some(query) => self.polling.learn(query, update),
            None => Some(update),
        };
        let Some(update) = update else { return };
        if let Update::Reading(key, Some(Value::Switch(is_on))) = update {
            self.commands.note_reading(key, is_on);
        }
        match update {
            Update::Reading(key, None)
                if self.commands.keys_being_read_back().any(|it| it == key) => {}
            Update::NoControl(_) if !self.trusts_refusals() => {}
            Update::Unsettled(keys) => self.polling.schedule_mut().watch(now, keys),
            Update::TableChanged => {
                self.readings.load(self.exchange.driver().table(), &self.policy);
            }
            update => self.readings.learn(update),
        }
    }

    pub fn learn_from_refusal(&mut self, now: Instant, job: &Job, refusal: Refusal) {
        match (job, refusal, job.query()) {
            (Job::Command(command, _), Refusal::NoControl, _) if self.trusts_refusals() => {
                self.readings.note_control(command.key, false, self.policy.is_shared);
            }
            (Job::Status(_), Refusal::Busy, _) | (Job::Identify(_), ..) | (.., None) => {}
            (.., Some(query)) => {
                let lost = self.polling.record_refusal(query, refusal);
                self.mark_unknown(now, &lost);
            }
        }
    }

    /// Whether to believe a device that says that it cannot set a property. That makes the property
    /// read-only for good, so the device must have been on for a while.
    fn trusts_refusals(&self) -> bool {
        self.polling.queries().readiness() == Readiness::On
    }

    /// Marks `keys` as unknown. During a read-back they are polled again instead, since a device
    /// may briefly refuse queries while it carries out a command.
    pub fn mark_unknown(&mut self, now: Instant, keys: &[Key]) {
        match self.commands.keys_being_read_back().next() {
            Some(_) => self.polling.schedule_mut().watch(now, keys),
            None => self.readings.mark_unknown(keys),
        }
    }

    /// Gathers the command results, and does what `commands` has asked of the other parts.
    pub fn collect_results(&mut self, now: Instant) {
        self.results.extend(self.power.take_results().chain(self.commands.take_results()));
        for follow_up in self.commands.take_follow_ups() {
            match follow_up {
                FollowUp::ReadStatus => self.polling.request_status(),
                FollowUp::Read(key) => self.polling.read_again(&[key]),
                FollowUp::Announce(key) => self.readings.announce(key),
                FollowUp::Show(key, value) => self.readings.set(key, value),
            }
        }
        if self.readings.take_adjusted() {
            self.polling.schedule_mut().note_change(now);
        }
    }

    /// Passes the current phase and fault state on to polling, identity and the readings.
    pub fn sync_with_power(&mut self, now: Instant, outcome: Option<AttemptOutcome>) {
        let cycle = self.power.cycle();
        let is_new = self.polling.note_phase(now, cycle.phase());
        self.identity.note_status(is_new && cycle.is_on());
        if !cycle.is_running(now) {
            self.readings.forget(Validity::WhileOn);
        }
        let has_fault_changed = self.readings.set_fault(cycle.has_fault(), self.polling.queries());
        if has_fault_changed || outcome == Some(AttemptOutcome::Ignored) {
            self.polling.read_again(&[PROBLEM.key]);
        }
    }

    /// Queues the polls that follow a status. `answered` is the status query that got a reply.
    pub fn start_round(&mut self, now: Instant, answered: Option<usize>) {
        let cycle = self.power.cycle();
        let is_awaited = self.commands.has_waiting() || self.power.has_waiting();
        let fast = PollRate::Fast(self.policy.fast_poll_interval(cycle.is_steady(now)));
        let rate = match cycle.interlock_state(now) {
            _ if cycle.is_asleep() && is_awaited => fast,
            InterlockState::In(Phase::Standby) | InterlockState::Away => PollRate::Standby,
            _ if cycle.is_pollable(now) => PollRate::Normal,
            _ => fast,
        };
        self.polling.start_round(now, answered, rate, cycle.is_pollable(now));
    }
}
