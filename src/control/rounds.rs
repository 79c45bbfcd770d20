//! Reading the status, and all that follows from it: phase changes, power results, further polls.

use std::time::Instant;

use super::Controller;
use super::dispatch::Job;
use super::polling::{Finding, Wanted};
use super::power::Verdict;
use crate::drivers::Status;
use crate::property::Known;

impl Controller {
    /// Serves `get`: reads all that can be read now, and has it published even if unchanged.
    pub fn refresh(&mut self, now: Instant) {
        self.at(now, |this| {
            this.health.retry_soon(now);
            this.polling.request_refresh(this.power.is_steady());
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
        let verdict = self.power.observe(now, status);
        self.judge_power_command(verdict);
        let (is_steady, is_pollable) = (self.power.is_steady(), self.power.is_pollable(now));
        let phase = self.power.phase();
        self.polling.open_round(now, last, Finding { phase, before, is_steady, is_pollable });
    }

    pub(super) fn judge_power_command(&mut self, verdict: Option<Verdict>) {
        if !self.power.is_running(self.now) {
            self.readings.forget(Known::WhileOn);
        }
        if let Some(verdict) = verdict {
            self.with_commands(|commands, situation| commands.judge_switch(situation, verdict));
        }
    }
}
