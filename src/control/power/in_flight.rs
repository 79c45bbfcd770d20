//! Follows a power command from the moment its frame is written until it ends or is sent again.

use std::time::Instant;

use tracing::warn;

use super::attempt::{Frame, Verdict};
use super::observed::{Observation, State};
use super::{Power, Wish};
use crate::control::exchange::{Health, Job, WrittenRequest};
use crate::control::open_command::{UNANSWERED_ONCE, superseded_by};
use crate::drivers::{Effect, Refusal};
use crate::model::Outcome;

impl Power {
    /// A request of any command has been written.
    pub fn note_written(&mut self, job: &Job, written: WrittenRequest) {
        let Some(effect @ &Effect { may_ask_first, silence, .. }) = job.effect() else { return };
        self.cycle.note_written(written.at, written.reply_due, silence);
        if effect.power == Some(true) {
            self.cycle.note_start(written.at);
        }
        let Some(on) = effect.power.filter(|_| written.is_first) else { return };
        let mut wish = self.wanted.pop_front_if(|_| matches!(job, Job::Power(..))).map(Box::new);
        let raw = Frame { on, may_ask_first, arrived: None, window: None };
        self.cycle.begin_attempt(written.at, wish.as_ref().map_or(raw, |it| it.frame()));
        if let Some(wish) = &mut wish {
            wish.open.note_written();
            // Otherwise the turn lasts until the reply, since a driver may write the frame again.
            if !silence.is_zero() {
                wish.end_turn();
            }
        }
        if let Some(older) = std::mem::replace(&mut self.written, wish) {
            let key = older.open.key();
            self.results.push(older.open.end(superseded_by(key)));
        }
    }

    /// The exchange of any command has ended, and the device may have carried it out.
    pub fn note_sent(&mut self, now: Instant, effect: &Effect, is_answered: bool, health: &Health) {
        if let Some(wish) = self.written.as_mut().filter(|_| effect.power.is_some()) {
            wish.end_turn();
            wish.open.note_reply(is_answered);
        }
        let verdict = self.cycle.note_sent(now, is_answered, effect.silence);
        self.judge(verdict, health);
    }

    /// The device has refused any command, or is known not to have carried it out.
    pub fn retract(&mut self) {
        self.cycle.retract();
    }

    /// Returns whether the command in flight was put back, as one that was not carried out.
    pub fn put_back(&mut self) -> bool {
        if !self.written.as_ref().is_some_and(|it| it.open.is_written()) {
            self.wanted.iter_mut().for_each(Wish::end_turn);
            return true;
        }
        let Some(mut wish) = self.written.take_if(|it| it.open.has_tries_left()) else {
            return false;
        };
        wish.open.note_reply(false);
        self.want_again(*wish);
        true
    }

    pub fn refused(&mut self, now: Instant, refusal: Refusal, reason: &str) {
        let Some(mut wish) = self.written.take() else { return };
        // A device that was just sent a power-on may refuse in the same words while it starts.
        let may_be_starting =
            self.cycle.started_at().is_some_and(|at| now < at + self.policy.timing.warm_up);
        let says_not_on = matches!(self.cycle.observed(), State::Standby { is_by_refusal: true })
            && !may_be_starting;
        match refusal {
            Refusal::Busy if says_not_on && !wish.is_on() => {
                self.results.push(wish.open.end(Outcome::Ok));
            }
            Refusal::Busy | Refusal::NotNow if !wish.is_key() => {
                wish.open.note_busy(now, reason);
                self.want_again(*wish);
            }
            _ => self.results.push(wish.open.end_as_refused(reason)),
        }
    }

    /// Takes what came of a status query that was sent at `asked_at`, or an event.
    pub fn observe(
        &mut self,
        now: Instant,
        asked_at: Instant,
        seen: Observation,
        health: &Health,
    ) -> Option<Verdict> {
        let verdict = self.cycle.observe(now, asked_at, seen);
        self.judge(verdict, health);
        verdict
    }

    /// Puts a command that was sent in vain back in line, unless a newer one has taken its place.
    fn want_again(&mut self, mut wish: Wish) {
        wish.end_turn();
        let newer = self.wanted.iter().find(|newer| wish.gives_way_to(&newer.open));
        match newer.map(|newer| newer.open.key()) {
            Some(key) => self.results.push(wish.open.end(superseded_by(key))),
            None => self.wanted.push_front(wish),
        }
    }

    /// Ends or repeats the command whose frame was written.
    fn judge(&mut self, verdict: Option<Verdict>, health: &Health) {
        let Some(verdict) = verdict else { return };
        let Some(mut wish) = self.written.take() else { return };
        wish.window = None;
        let error = match verdict {
            Verdict::Moved => return self.results.push(wish.open.end(Outcome::Ok)),
            Verdict::Repeat(window) => {
                wish.window = Some(window);
                wish.open.restore_tries();
                return self.want_again(*wish);
            }
            Verdict::Lost if wish.is_key() => UNANSWERED_ONCE.to_owned(),
            Verdict::Lost if wish.open.has_tries_left() => return self.want_again(*wish),
            Verdict::Lost => {
                format!("The device neither answered nor switched. {}", self.policy.advice)
            }
            Verdict::Ignored if wish.open.effect().may_need_repeat && !wish.was_ignored => {
                wish.was_ignored = true;
                return self.want_again(*wish);
            }
            Verdict::Ignored => {
                "The device accepted the command and did not switch. Look at its faults.".to_owned()
            }
            Verdict::Fault => {
                "The device reports a fault in place of its status. Look at its faults.".to_owned()
            }
            Verdict::Unproven => {
                let advice = health.advice(&self.policy);
                warn!("it never showed that it had switched. {advice}");
                format!("The device never showed that it had switched. {advice}")
            }
        };
        self.results.push(wish.open.end(Outcome::Failed(error)));
    }
}
