//! What replies, refusals and silences teach about the device: its readings, and which queries it has.

use std::time::Instant;

use tracing::{info, warn};

use super::commands::{Commands, FollowUp};
use super::polling::{Pace, Polling, Readiness};
use super::power::{Observation, Power, Verdict};
use super::{Exchange, Failure, Job, Policy, Readings, Stage};
use crate::drivers::{Fact, Refusal, Status};
use crate::identity::{self, Identity, MARKS};
use crate::property::common::{MODEL, PROBLEM};
use crate::property::{Key, Known, Outcome, Phase, Report, UncheckedCommand, Value};

/// The parts that learn, beside those that say what a reply is worth at this moment.
pub struct Learner<'a> {
    pub now: Instant,
    pub policy: &'a Policy,
    pub exchange: &'a Exchange,
    pub power: &'a Power,
    pub commands: &'a mut Commands,
    pub polling: &'a mut Polling,
    pub readings: &'a mut Readings,
    pub identity: &'a mut Identity,
}

impl Learner<'_> {
    /// Whether what a status query gave is to be observed, or else the next in line tried first.
    pub fn settles_status(&mut self, query: usize, seen: Observation) -> bool {
        seen.is_conclusive(self.power.cycle().is_steady(self.now)) || !self.polling.pass_over(query)
    }

    pub fn take_answer(&mut self, job: &Job, facts: &[Fact]) {
        // A status query that was asked for its other facts may be the first to see a change.
        let shown = self.power.cycle().phase().map(Status::In);
        let is_news = facts.iter().find_map(Fact::status).is_some_and(|it| Some(it) != shown);
        if is_news && !matches!(job, Job::Status(_)) {
            self.polling.hurry_status();
        }
        match job {
            Job::ReadBack(query) => self.commands.note_read_back(*query, facts),
            Job::Command(command, _) => self.readings.note_control(command.key, true, false),
            Job::Stop(stop) => self.polling.read_again(self.exchange.driver().effect(stop).touches),
            _ => {}
        }
        let doubts_it = facts.iter().any(|fact| !self.is_of_right_unit(fact));
        if matches!(job, Job::Identify(_)) {
            self.identity.note_asked();
        }
        if let Some(query) = job.query().filter(|_| !facts.contains(&Fact::Incomplete)) {
            self.polling.queries_mut().record_answer(query);
        }
        facts.iter().filter(|_| !doubts_it).for_each(|fact| self.learn(job.query(), fact.clone()));
    }

    /// Weighs what `fact` says of which unit answers, and forgets the old one if it was replaced.
    fn is_of_right_unit(&mut self, fact: &Fact) -> bool {
        match (fact, fact.key().and_then(|key| self.readings.value(key))) {
            (Fact::Reading(key, Some(mark)), Some(expected)) if MARKS.contains(key) => {
                match self.identity.weigh(self.now, key, mark, expected) {
                    identity::Finding::Same => {}
                    identity::Finding::Different => return false,
                    identity::Finding::Replaced => self.forget_unit(),
                }
            }
            (Fact::Reading(key, Some(Value::Text(model))), Some(Value::Text(before)))
                if *key == MODEL.key && !identity::is_same_model(model, before) =>
            {
                self.forget_unit();
            }
            (Fact::Replaced, _) if self.readings.value(MODEL.key).is_some() => self.forget_unit(),
            _ => {}
        }
        true
    }

    pub fn accept_identity(&mut self, command: UncheckedCommand) -> Report {
        let outcome = self.identity.accept(&command.value).map(|(key, mark)| {
            self.forget_unit();
            self.readings.set(key, Some(mark));
        });
        Report::new(command, outcome.map_or_else(Outcome::Rejected, |()| Outcome::Ok))
    }

    fn forget_unit(&mut self) {
        info!("another unit has taken its place, so the old one's values are forgotten");
        self.polling.start_over(self.now);
        self.readings.start_over(self.policy);
    }

    /// Takes what the device said unasked, when its phase had been `before`.
    pub fn take_events(&mut self, before: Option<Phase>, events: Vec<Fact>) {
        // In a transition an event must not bring a query about, which might bring the next event.
        if self.power.cycle().phase() != before && self.power.cycle().is_steady(self.now) {
            self.polling.hurry_status();
        }
        events.into_iter().for_each(|fact| self.learn(None, fact));
    }

    pub fn take_refusal(&mut self, job: &Job, refusal: Refusal) {
        let (queries, poll) =
            (self.polling.queries(), job.query().filter(|_| matches!(job, Job::Poll(_))));
        let is_about_faults =
            poll.is_some_and(|it| queries.query(it).provides.contains(&PROBLEM.key));
        // The device may have begun to cool down since we last looked.
        let is_new = poll.is_some_and(|it| queries.was_answered_last(it));
        if refusal == Refusal::Busy || is_new || matches!(job, Job::Power(..)) {
            self.polling.hurry_status();
        }
        match (job, refusal) {
            (Job::Status(_), Refusal::Busy) => return,
            (Job::ReadBack(query), _) => self.commands.note_read_back(*query, &[]),
            (Job::Identify(_), _) => return self.identity.note_asked(),
            (Job::Command(command, _), Refusal::NoControl) if self.is_believed() => {
                self.readings.note_control(command.key, false, self.policy.is_shared);
            }
            _ => {}
        }
        if let Some(query) = job.query() {
            let lost = self.polling.record_refusal(query, refusal);
            self.lose(&lost);
        }
        if refusal == Refusal::Fault && !is_about_faults {
            self.polling.read_again(&[PROBLEM.key]);
        }
    }

    /// Returns whether the device ignored the job, as only one can that has just answered another.
    pub fn take_failure(&mut self, job: Option<&Job>, failure: &Failure) -> bool {
        // Nothing else is sent until the device has shown what state it is in.
        self.polling.hurry_status();
        self.identity.doubt();
        if matches!(job, Some(Job::Identify(_))) && failure.is_absence() {
            self.identity.note_asked();
        }
        let cycle = self.power.cycle();
        let is_ignored = failure.is_absence()
            && self.exchange.health().is_answering(1)
            && cycle.is_steady(self.now)
            && !cycle.is_asleep();
        let Some((job, query)) = job.and_then(|job| Some((job, job.query()?))) else {
            return is_ignored;
        };
        if is_ignored {
            let lost = self.polling.record_silence(query);
            self.lose(&lost);
        }
        match job {
            Job::Poll(_) if failure.is_undone() => self.polling.schedule().want(query, false),
            Job::Status(_) if failure.is_absence() => _ = self.polling.pass_over(query),
            Job::Poll(_) | Job::ReadBack(_) if !is_ignored && !failure.is_undone() => {
                self.polling.schedule().want_first(query)
            }
            _ => {}
        }
        if matches!(job, Job::ReadBack(_)) && !failure.is_undone() {
            self.commands.note_read_back(query, &[]);
        }
        is_ignored
    }

    /// A command may have been carried out, and changed these besides its own property.
    pub fn note_sent(&mut self, touches: &[Key], is_power: bool) {
        self.polling.read_again(touches);
        self.polling.schedule().note_change(self.now);
        if is_power {
            self.polling.hurry_status();
            self.follow_power(None);
        }
    }

    pub fn follow_commands(&mut self) {
        for follow_up in self.commands.take_follow_ups() {
            match follow_up {
                FollowUp::ReadStatus => self.polling.hurry_status(),
                FollowUp::Read(key) => self.polling.read_again(&[key]),
                FollowUp::Announce(key) => self.readings.announce(key),
                FollowUp::Show(key, value) => self.readings.set(key, value),
            }
        }
        if self.readings.take_adjusted() {
            self.polling.schedule().note_change(self.now);
        }
    }

    pub fn follow_power(&mut self, verdict: Option<Verdict>) {
        let cycle = self.power.cycle();
        let is_new = self.polling.note_phase(self.now, cycle.phase());
        self.identity.note_status(is_new && cycle.is_on());
        if !cycle.is_running(self.now) {
            self.readings.forget(Known::WhileOn);
        }
        let is_fault_news = self.readings.set_fault(cycle.has_fault(), self.polling.queries());
        if is_fault_news && cycle.has_fault() {
            warn!("it reports a fault in place of its status. Look at its faults");
        }
        if is_fault_news || verdict == Some(Verdict::Ignored) {
            self.polling.read_again(&[PROBLEM.key]);
        }
    }

    /// The device is away, and may be another one when it returns.
    pub fn forget_device(&mut self) {
        self.readings.forget(Known::WhileOnline);
        self.polling.forget_device();
    }

    /// The status has been asked for, and was `answered` by that query or by none.
    pub fn open_round(&mut self, answered: Option<usize>) {
        let (now, cycle) = (self.now, self.power.cycle());
        let is_awaited = self.commands.has_one_waiting() || self.power.has_one_waiting();
        let (is_pollable, close) =
            (cycle.is_pollable(now), self.policy.close_watch(cycle.is_steady(now)));
        let pace = match cycle.stage(now) {
            _ if cycle.is_asleep() && is_awaited => Pace::Close(close),
            Stage::In(Phase::Standby) | Stage::Away => Pace::Standby,
            _ if is_pollable => Pace::Usual,
            _ => Pace::Close(close),
        };
        self.polling.open_round(now, answered, pace, is_pollable);
    }

    /// The poll or the status query that is due.
    pub fn next_poll(&mut self) -> Option<Job> {
        let poll = self.polling.next_poll(self.now, |key| {
            let property = self.readings.property(key).filter(|it| self.policy.allows(it));
            property.is_some_and(|it| self.power.cycle().may_read(self.now, it.known))
        });
        let poll = poll.filter(|_| !self.identity.differs());
        poll.map(Job::Poll).or_else(|| self.polling.due_status(self.now).map(Job::Status))
    }

    /// `query` is `None` for what the device said unasked, or in reply to a command.
    fn learn(&mut self, query: Option<usize>, fact: Fact) {
        let (now, cycle) = (self.now, self.power.cycle());
        let fact = match query {
            _ if fact.key().is_some_and(|key| {
                !self.readings.holds_now(key, now, cycle, self.polling.queries())
            }) =>
            {
                None
            }
            Some(query) => self.polling.learn(query, fact),
            None => Some(fact),
        };
        if let Some(Fact::Reading(key, Some(Value::Switch(is_on)))) = fact {
            self.commands.note_reading(key, is_on);
        }
        match fact {
            Some(Fact::Reading(key, None))
                if self.commands.keys_being_read_back().any(|it| it == key) => {}
            Some(Fact::NoControl(_)) if !self.is_believed() => {}
            Some(Fact::Unsettled(keys)) => self.polling.schedule().watch(now, keys),
            Some(Fact::TableChanged) => {
                self.readings.load(self.exchange.driver().table(), self.policy)
            }
            Some(fact) => self.readings.learn(fact),
            None => {}
        }
    }

    /// A control is withdrawn for good, so only on the word of a device that has been on for a while.
    fn is_believed(&self) -> bool {
        self.polling.queries().readiness() == Readiness::On
    }

    /// A device that is carrying a command out may refuse queries for a moment, which is no news.
    fn lose(&mut self, keys: &[Key]) {
        if self.commands.keys_being_read_back().next().is_some() {
            self.polling.schedule().watch(self.now, keys);
        } else {
            self.readings.lose(keys);
        }
    }
}
