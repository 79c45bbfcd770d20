//! Reading the status, and all that follows from it: phase changes, power results, further polls.

use std::time::{Duration, Instant};

use tracing::debug;

use super::commands::queue::OpenCommand;
use super::dispatch::Job;
use super::failures::MOST_UNANSWERED;
use super::polling::{Finding, Wanted};
use super::power::{Stage, Verdict};
use super::{Controller, Switching};
use crate::drivers::Status;
use crate::property::{Known, Outcome, Phase};

const UNSEEN_COOLING: Duration = Duration::from_mins(2);

impl Controller {
    /// Serves `get`: reads all that can be read now, and has it published even if unchanged.
    pub fn refresh(&mut self, now: Instant) {
        self.at(now, |this| {
            this.health.retry_soon(now);
            this.polling.request_refresh(this.is_steady());
        });
    }

    pub(super) fn poll_in_flight(&self) -> Option<Wanted> {
        match self.job {
            Some(Job::Poll(wanted)) => Some(wanted),
            _ => None,
        }
    }

    /// Ends a round of status queries, of which `last` gave `status` or was the last to give none.
    pub(super) fn end_round(&mut self, last: usize, status: Option<Status>) {
        let (now, before) = (self.now, self.power.phase());
        if let Some(status) = status {
            let verdict = self.power.observe(now, status);
            self.judge_power_command(verdict);
        } else {
            self.trust_acknowledgement();
            self.power.observe_refusal(now);
            let verdict = self.power.lapse(now);
            self.judge_power_command(verdict);
        }
        let phase = self.power.phase();
        if phase != before {
            debug!("phase is {}", phase.map_or("unknown", Phase::label));
            self.on_since = (phase == Some(Phase::On)).then_some(now);
            if matches!(before, Some(Phase::On | Phase::Cooling)) {
                self.off_since = Some(now);
            }
        }
        if !self.power.is_running(now) {
            self.readings.forget(Known::WhileOn);
        }
        let is_steady = self.is_steady();
        let is_pollable = is_steady || self.stage() == Stage::Unguarded;
        self.polling.open_round(now, last, Finding { phase, before, is_steady, is_pollable });
    }

    /// The device accepted a power command, and cannot now be asked whether it has acted.
    pub(super) fn trust_acknowledgement(&mut self) {
        if !self.switching.as_ref().is_some_and(|switching| switching.acknowledged) {
            return;
        }
        self.assume_transition();
        // A device that is silent in standby may acknowledge anything there.
        if !self.policy.timing.silent_in_standby {
            self.judge_power_command(Some(Verdict::Moved));
        }
    }

    pub(super) fn assume_transition(&mut self) {
        self.power.assume_awaited(self.now);
        self.readings.forget(Known::WhileOn);
    }

    /// Where silence means standby it may also mean cooling, in which a power-on is ignored.
    fn may_have_been_cooling(&self, pending: &OpenCommand) -> bool {
        self.policy.timing.silent_in_standby
            && pending.times_sent < MOST_UNANSWERED
            && self.off_since.is_some_and(|since| pending.arrived < since + UNSEEN_COOLING)
    }

    pub(super) fn judge_power_command(&mut self, verdict: Option<Verdict>) {
        let Some(verdict) = verdict else { return };
        let Some(Switching { pending, acknowledged }) = self.switching.take() else { return };
        let advice = self.policy.advice;
        let error = match verdict {
            Verdict::Moved => return self.conclude(pending, Outcome::Ok),
            Verdict::Unmoved if self.may_have_been_cooling(&pending) => {
                return self.requeue(pending);
            }
            Verdict::Unmoved if self.policy.timing.silent_in_standby => {
                format!("The device never showed that it had switched. {advice}")
            }
            Verdict::Unmoved if acknowledged => {
                "The device accepted the command and did not switch. Look at its faults.".to_owned()
            }
            Verdict::Unmoved if pending.times_unanswered < MOST_UNANSWERED => {
                return self.requeue(pending);
            }
            Verdict::Unmoved => format!("The device neither answered nor switched. {advice}"),
        };
        self.conclude(pending, Outcome::Failed(error));
    }
}
