//! What follows when the device answers or refuses.

use std::time::Duration;

use tracing::{debug, info};

use super::commands::queue::{OpenCommand, Retry};
use super::confirming::Confirming;
use super::dispatch::Job;
use super::interlock::Class;
use super::polling::Wanted;
use super::{Controller, Switching};
use crate::drivers::{Effect, Fact, Refusal, Reply, Status};
use crate::property::common::PROBLEM;
use crate::property::{Key, Known, Outcome};

const FIRST_RETRY: Duration = Duration::from_secs(2);
const SLOWEST_RETRY: Duration = Duration::from_secs(5);

impl Controller {
    pub(super) fn take_reply(&mut self, reply: Reply) {
        self.link.replied(self.now);
        self.power.note_reply();
        self.record_life();
        let Some(job) = self.job.take() else { return };
        match reply {
            Reply::Answered(facts) => self.take_answer(job, facts),
            Reply::Refused(refusal, reason) => self.take_refusal(job, refusal, reason),
        }
    }

    pub(super) fn record_life(&mut self) {
        if self.health.record_life(self.now) {
            info!("online");
        }
    }

    fn take_answer(&mut self, job: Job, facts: Vec<Fact>) {
        let status = facts.iter().find_map(|fact| match fact {
            Fact::Status(status) => Some(*status),
            _ => None,
        });
        // A status query that was asked for its other facts may be the first to see a change.
        let is_news = status.is_some() && status != self.power.phase().map(Status::In);
        if is_news && !matches!(job, Job::Status(_)) {
            self.polling.hurry_status();
        }
        match job {
            Job::Status(query) => {
                // The phase goes first, as it decides which of the other facts hold.
                self.polling.record_answer(query);
                let status = status.or(self.power.status_by_default(facts.is_empty()));
                if status.is_some() || !self.polling.pass_over(query) {
                    self.end_round(query, status);
                }
                self.learn(query, facts);
            }
            Job::Poll(Wanted { query, .. }) => self.learn(query, facts),
            Job::ReadBack(query) => {
                self.confirming.iter_mut().for_each(|it| it.note_reply(query, &facts));
                self.learn(query, facts);
            }
            Job::Command(pending, effect) => self.take_acceptance(pending, &effect, facts),
            Job::Stop(stop) => {
                self.stops.settle(&stop);
                self.polling.read_again(self.driver.effect(&stop).touches);
            }
        }
    }

    fn learn(&mut self, query: usize, facts: Vec<Fact>) {
        let is_on = self.power.is_on();
        self.polling.record_answer(query);
        for fact in facts {
            if fact.key().is_some_and(|key| !self.holds_now(key)) {
                continue;
            }
            match self.polling.learn(self.now, query, fact, is_on) {
                Some(Fact::Dozing(is_dozing)) => self.power.set_dozing(is_dozing),
                Some(Fact::TableChanged) => self.readings.load(self.driver.table(), &self.policy),
                Some(fact) => self.readings.learn(fact, &self.policy),
                None => {}
            }
        }
    }

    /// Outside `on`, a device's word on its input or mutes is left over from before. And until its
    /// model is known, a code may be read as another model means it.
    pub(super) fn holds_now(&self, key: Key) -> bool {
        let known = self.readings.property(key).map(|property| property.known);
        let awaits_model =
            || self.power.is_on() && self.readings.is_provisional(self.polling.queries());
        known != Some(Known::WhileOn) || (self.power.is_running(self.now) && !awaits_model())
    }

    fn take_acceptance(&mut self, pending: OpenCommand, effect: &Effect, facts: Vec<Fact>) {
        self.stops.settle(&pending.command);
        self.silent_until = self.now + effect.silence;
        self.polling.read_again(effect.touches);
        if let Some(on) = effect.power {
            let is_trusted = matches!(pending.class, Class::Power { .. });
            self.power.frame_accepted(on, self.silent_until, is_trusted);
            self.polling.hurry_status();
        }
        if matches!(pending.class, Class::Power { .. }) {
            self.switching = Some(Switching { pending, acknowledged: true });
            if !effect.silence.is_zero() {
                let verdict = self.power.trust_acknowledgement(self.now);
                self.judge_power_command(verdict);
            }
            return;
        }
        self.confirming = Some(Confirming::new(pending, effect, facts, self.silent_until));
    }

    pub(super) fn take_refusal(&mut self, job: Job, refusal: Refusal, reason: String) {
        debug!("refused: {reason}");
        // The device may have begun to cool down since we last looked.
        if refusal == Refusal::Busy {
            self.polling.hurry_status();
        }
        let is_about_faults = matches!(job, Job::Poll(Wanted { query, .. })
            if self.polling.queries().query(query).provides.contains(&PROBLEM.key));
        match job {
            Job::Status(query) if refusal == Refusal::Busy => {
                self.end_round(query, Some(Status::Changing));
            }
            Job::Status(query) => {
                self.query_refused(query, refusal);
                if !self.polling.pass_over(query) {
                    self.end_round(query, None);
                }
            }
            Job::Poll(Wanted { query, .. }) => self.query_refused(query, refusal),
            Job::ReadBack(query) => {
                self.confirming.iter_mut().for_each(|it| it.note_reply(query, &[]));
                self.query_refused(query, refusal);
            }
            Job::Command(pending, _) => self.command_refused(pending, refusal, reason),
            Job::Stop(stop) if refusal == Refusal::Busy && self.power.is_running(self.now) => {
                self.stops.postpone(&stop, self.now + FIRST_RETRY);
            }
            Job::Stop(stop) => self.stops.settle(&stop),
        }
        if refusal == Refusal::Fault && !is_about_faults {
            self.polling.read_again(&[PROBLEM.key]);
        }
    }

    fn query_refused(&mut self, query: usize, refusal: Refusal) {
        let is_on = self.power.is_on();
        self.readings.lose(&self.polling.record_refusal(query, refusal, is_on));
    }

    fn command_refused(&mut self, mut pending: OpenCommand, refusal: Refusal, reason: String) {
        let just_on = self.power.is_just_on(self.now);
        let worth_retrying = match (refusal, pending.class) {
            (Refusal::Never | Refusal::Unclear | Refusal::Fault, _)
            | (_, Class::Momentary { .. }) => false,
            (Refusal::Busy, _) | (Refusal::NotNow, Class::Power { .. }) => true,
            (Refusal::NotNow, Class::Setting { .. }) => pending.held && just_on,
        };
        if !worth_retrying {
            // It may have done a part, or something else.
            self.polling.read_again(&[pending.command.key]);
            return self
                .conclude(pending, Outcome::Failed(format!("The device refused: {reason}.")));
        }
        self.polling.hurry_status();
        let pause = FIRST_RETRY.saturating_mul(pending.times_sent).min(SLOWEST_RETRY);
        pending.retry = Some(Retry { at: self.now + pause, refusal: reason });
        self.requeue(pending);
    }
}
