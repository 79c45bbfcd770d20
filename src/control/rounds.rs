//! Reading the status, and all that follows from it: phase changes, power results, further polls.

use std::time::{Duration, Instant};

use tracing::debug;

use super::commands::queue::OpenCommand;
use super::dispatch::Job;
use super::failures::MOST_UNANSWERED;
use super::polling::queries::Queries;
use super::polling::schedule::{Round, Wanted};
use super::power::{Stage, Verdict};
use super::{Controller, Switching};
use crate::drivers::{Poll, Status};
use crate::property::{Known, Outcome, Phase};

const UNSEEN_COOLING: Duration = Duration::from_mins(2);

/// The attempt to learn the status, which may take several queries.
#[derive(Debug)]
pub struct StatusRound {
    /// It goes ahead of commands.
    urgent: bool,
    /// The last status query that gave nothing.
    tried: Option<usize>,
    went_last: bool,
    /// Status queries in a row that met silence, where that can mean standby.
    pub silences: u32,
    /// Status queries in a row whose answer said nothing.
    pub blanks: u32,
}

/// The progress of `get` requests. Those that come together are served together.
#[derive(Debug, Default)]
pub struct Refresh {
    requested: bool,
    under_way: bool,
    served: u64,
}

impl StatusRound {
    pub fn new() -> Self {
        Self { urgent: true, tried: None, went_last: false, silences: 0, blanks: 0 }
    }

    pub fn is_urgent(&self) -> bool {
        self.urgent
    }

    pub fn went_last(&self) -> bool {
        self.went_last
    }

    pub fn hurry(&mut self) {
        self.urgent = true;
    }

    pub fn note_launch(&mut self, is_status: bool) {
        self.went_last = is_status;
    }

    pub fn next_query(&self, queries: &Queries) -> Option<usize> {
        queries.status_query(self.tried).or_else(|| queries.status_query(None))
    }

    /// `query` gave no status, so the next in line is to be tried. Returns whether there is one.
    pub fn pass_over(&mut self, query: usize, queries: &Queries) -> bool {
        (self.urgent, self.tried) = (true, Some(query));
        queries.status_query(self.tried).is_some()
    }
}

impl Refresh {
    pub fn served(&self) -> u64 {
        self.served
    }
}

impl Controller {
    /// Serves `get`: reads all that can be read now, and has it published even if unchanged.
    pub fn refresh(&mut self, now: Instant) {
        self.at(now, |this| {
            this.refresh.requested = true;
            this.health.retry_soon(now);
            // In a transition the status is being read as often as the protocol allows.
            if this.is_steady() && !this.refresh.under_way {
                this.round.hurry();
            }
        });
    }

    /// Returns whether another `get` has been waiting for this one to end.
    pub(super) fn finish_refresh(&mut self) -> bool {
        let cannot_read = self.health.is_offline() || self.now < self.silent_until;
        let is_reading = matches!(self.job, Some(Job::Poll(Wanted { thorough: true, .. })))
            || self.schedule.wanted().any(|wanted| wanted.thorough);
        let Refresh { requested, under_way, served } = &mut self.refresh;
        if (*under_way && !is_reading) || (cannot_read && (*requested || *under_way)) {
            *served += 1;
            *under_way = false;
            *requested &= !cannot_read;
            if *requested {
                self.round.hurry();
                return true;
            }
        }
        false
    }

    /// Queries that the device has never been asked are about to show what it has.
    pub(super) fn is_revealing(&self) -> bool {
        let in_flight = match self.job {
            Some(Job::Poll(wanted)) => Some(wanted.query),
            _ => None,
        };
        let mut upcoming = self.schedule.wanted().map(|wanted| wanted.query).chain(in_flight);
        upcoming.any(|query| self.queries.is_untried(query))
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
        (self.round.urgent, self.round.tried) = (false, None);

        let is_pollable = self.is_steady() || self.stage() == Stage::Unguarded;
        let phase = self.power.phase();
        let thorough = self.refresh.requested && !self.refresh.under_way;
        // An extra look that finds nothing new starts no polls, or a refused poll would loop.
        let is_extra =
            is_pollable && phase == before && now < self.schedule.round_at() && !thorough;
        let mut round =
            if is_extra { Round::EMPTY } else { self.schedule.open_round(now, !is_pollable) };
        if phase != before {
            debug!("phase is {}", phase.map_or("unknown", Phase::label));
            self.on_since = (phase == Some(Phase::On)).then_some(now);
            if matches!(before, Some(Phase::On | Phase::Cooling)) {
                self.off_since = Some(now);
            }
            if self.is_steady() {
                self.queries.reconsider();
                round = Round::FULL;
            }
        }
        if !self.power.is_running(now) {
            self.readings.forget(Known::WhileOn);
        }
        if thorough {
            self.queries.reconsider();
            (self.refresh.requested, self.refresh.under_way) = (false, true);
        }
        if is_pollable {
            self.plan_polls(round, last, thorough);
        } else {
            self.schedule.clear();
        }
    }

    fn plan_polls(&mut self, round: Round, last_status: usize, thorough: bool) {
        for query in self.queries.indices() {
            let just_asked = query <= last_status && self.queries.is_status(query);
            if !just_asked && (thorough || round.includes(self.queries.query(query).poll)) {
                self.schedule.want(query, thorough);
            }
        }
        let is_due = round.includes(Poll::Setup) || self.power.phase() == Some(Phase::On);
        for query in self.queries.indices().rev() {
            if is_due && self.queries.is_unsettled_setup(query) {
                self.schedule.want_first(query);
            }
        }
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
