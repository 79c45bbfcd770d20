//! Follows a power command from when its frame is written until it ends or is requeued.

use std::time::Instant;

use tracing::warn;

use super::attempt::{AttemptOutcome, PowerFrame};
use super::observed::{Observation, PowerState};
use super::{Power, PowerCommand};
use crate::control::PowerCause;
use crate::control::exchange::{Health, Job, WrittenRequest};
use crate::control::pending_command::{UNANSWERED_NOT_REPEATED, superseded_by};
use crate::drivers::{Effect, Refusal};
use crate::model::Outcome;

impl Power {
    /// Notes that a command's request was written. If it switches the power, an attempt begins.
    pub fn note_written(&mut self, job: &Job, written: WrittenRequest) {
        let Some(effect @ &Effect { may_prompt, quiet_period, .. }) = job.effect() else { return };
        self.cycle.note_written(written.at, written.reply_due, quiet_period);
        if effect.power == Some(true) {
            self.cycle.note_start(written.at);
        }
        let Some(on) = effect.power.filter(|_| written.is_first) else { return };
        let mut command = self.queue.pop_front_if(|_| matches!(job, Job::Power(..))).map(Box::new);
        let raw = PowerFrame { on, may_prompt, arrived: None, window: None };
        self.cycle.begin_attempt(written.at, command.as_ref().map_or(raw, |it| it.frame()));
        let raw = PowerCause { is_on: on, source: None };
        self.cause = Some(command.as_ref().map_or(raw, |it| it.cause()));
        if let Some(command) = &mut command {
            command.pending.note_written();
            // End the turn in a group now if a quiet period follows. Otherwise the turn lasts until
            // the reply, since the driver may write the frame again.
            if !quiet_period.is_zero() {
                command.end_turn();
            }
        }
        if let Some(older) = std::mem::replace(&mut self.in_flight, command) {
            let key = older.pending.key();
            self.results.push(older.pending.end(superseded_by(key)));
        }
    }

    /// Notes that any command's exchange ended without a refusal, so it may have been executed.
    pub fn note_sent(&mut self, now: Instant, effect: &Effect, is_answered: bool, health: &Health) {
        if let Some(command) = self.in_flight.as_mut().filter(|_| effect.power.is_some()) {
            command.end_turn();
            command.pending.note_reply(is_answered);
        }
        let outcome = self.cycle.note_sent(now, is_answered, effect.quiet_period);
        self.apply_outcome(outcome, health);
    }

    /// Cancels the attempt that awaits its reply, because the frame was refused or not executed.
    pub fn retract_attempt(&mut self) {
        self.cycle.retract_attempt();
    }

    /// Requeues the command in flight, which the device did not execute. Returns `false` if it has
    /// no tries left.
    pub fn put_back(&mut self) -> bool {
        if !self.in_flight.as_ref().is_some_and(|it| it.pending.is_written()) {
            self.queue.iter_mut().for_each(PowerCommand::end_turn);
            return true;
        }
        let Some(mut command) = self.in_flight.take_if(|it| it.pending.has_tries_left()) else {
            return false;
        };
        command.pending.note_reply(false);
        self.requeue(*command);
        true
    }

    /// Retries a command that was refused only for now, unless it is a key press. An OFF is `ok` if
    /// the refusal shows that the device is off already.
    pub fn refused(&mut self, now: Instant, refusal: Refusal, reason: &str) {
        let Some(mut command) = self.in_flight.take() else { return };
        // A refused status suggests standby, except soon after a power-on: a starting device may
        // refuse in the same way.
        let may_be_starting = self
            .cycle
            .started_at()
            .is_some_and(|at| now < at + self.policy.timing.transition.warm_up);
        let says_not_on =
            matches!(self.cycle.observed(), PowerState::Standby { is_by_refusal: true })
                && !may_be_starting;
        match refusal {
            Refusal::Busy if says_not_on && !command.is_on() => {
                self.results.push(command.pending.end(Outcome::Ok));
            }
            Refusal::Busy | Refusal::NotNow if !command.is_key() => {
                command.pending.note_busy(now, reason);
                self.requeue(*command);
            }
            _ => self.results.push(command.pending.end_as_refused(reason)),
        }
    }

    /// Takes whether the status that comes next would show warming or cooling.
    pub fn note_exactness(&mut self, is_exact: bool) {
        self.cycle.set_transitions_reported(is_exact || self.policy.timing.transition.is_reported);
    }

    /// Applies the result of a status query that was sent at `asked_at`, or an unsolicited status.
    pub fn observe(
        &mut self,
        now: Instant,
        asked_at: Instant,
        observation: Observation,
        health: &Health,
    ) -> Option<AttemptOutcome> {
        let outcome = self.cycle.observe(now, asked_at, observation);
        self.apply_outcome(outcome, health);
        outcome
    }

    /// Queues a command again for a retry, unless a newer one supersedes it.
    fn requeue(&mut self, mut command: PowerCommand) {
        command.end_turn();
        let newer = self.queue.iter().find(|newer| command.is_superseded_by(&newer.pending));
        match newer.map(|newer| newer.pending.key()) {
            Some(key) => self.results.push(command.pending.end(superseded_by(key))),
            None => self.queue.push_front(command),
        }
    }

    /// Ends or requeues the command in flight, according to the outcome of its attempt.
    fn apply_outcome(&mut self, outcome: Option<AttemptOutcome>, health: &Health) {
        let Some(outcome) = outcome else { return };
        let Some(mut command) = self.in_flight.take() else { return };
        command.window = None;
        let error = match outcome {
            AttemptOutcome::Succeeded => {
                return self.results.push(command.pending.end(Outcome::Ok));
            }
            AttemptOutcome::Repeat(window) => {
                command.window = Some(window);
                command.pending.reset_tries();
                return self.requeue(*command);
            }
            AttemptOutcome::Lost if command.is_key() => UNANSWERED_NOT_REPEATED.to_owned(),
            AttemptOutcome::Lost if command.pending.has_tries_left() => {
                return self.requeue(*command);
            }
            AttemptOutcome::Lost => {
                format!("The device neither answered nor switched. {}", self.policy.advice)
            }
            AttemptOutcome::Ignored
                if command.pending.effect().may_need_repeat && !command.was_ignored =>
            {
                command.was_ignored = true;
                return self.requeue(*command);
            }
            AttemptOutcome::Ignored => {
                "The device was sent the command and did not switch. Look at its faults.".to_owned()
            }
            AttemptOutcome::Fault => {
                "The device reports a fault in place of its status. Look at its faults.".to_owned()
            }
            AttemptOutcome::TimedOut => {
                let advice = health.advice(&self.policy);
                warn!("it never showed that it had switched. {advice}");
                format!("The device never showed that it had switched. {advice}")
            }
        };
        self.results.push(command.pending.end(Outcome::Failed(error)));
    }
}
