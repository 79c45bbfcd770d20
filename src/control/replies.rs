//! What follows when the device answers or refuses.

use tracing::{debug, info};

use super::Controller;
use super::dispatch::Job;
use super::polling::Wanted;
use crate::drivers::{Effect, Fact, Refusal, Reply, Status};
use crate::property::Command;
use crate::property::common::PROBLEM;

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
                self.commands.note_read_back(query, &facts);
                self.learn(query, facts);
            }
            Job::Command(command, effect) => self.take_acceptance(&command, &effect, facts),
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
            if fact.key().is_some_and(|key| {
                !self.readings.holds_now(key, self.now, &self.power, self.polling.queries())
            }) {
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

    fn take_acceptance(&mut self, command: &Command, effect: &Effect, facts: Vec<Fact>) {
        self.stops.settle(command);
        self.silent_until = self.now + effect.silence;
        self.polling.read_again(effect.touches);
        let is_trusted = self.commands.accepted(effect, facts, self.silent_until);
        if let Some(on) = effect.power {
            self.power.frame_accepted(on, self.silent_until, is_trusted);
            self.polling.hurry_status();
            if !effect.silence.is_zero() {
                let verdict = self.power.trust_acknowledgement(self.now);
                self.judge_power_command(verdict);
            }
        }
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
                self.commands.note_read_back(query, &[]);
                self.query_refused(query, refusal);
            }
            Job::Command(..) => {
                self.with_commands(|it, situation| it.refused(situation, refusal, reason));
            }
            Job::Stop(stop) if refusal == Refusal::Busy && self.power.is_running(self.now) => {
                self.stops.postpone(&stop, self.now);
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
}
