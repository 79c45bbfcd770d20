//! What follows when the device says nothing, or the link breaks.

use std::time::Duration;

use tracing::{debug, warn};

use super::Controller;
use super::commands::Commands;
use super::dispatch::Job;
use super::exchange::link::Failure;
use super::polling::{CLOSE_WATCH, Wanted};
use crate::drivers::{Effect, Status};
use crate::property::{Known, Phase};

const REDIAL_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(1);
/// How long a device may stay silent in a transition. Field drivers allow up to 60 s.
const SILENT_TRANSITION: Duration = Duration::from_secs(90);
/// Many leave the network when cooling ends, so being unreachable then is excused only briefly.
const UNREACHABLE_COOLING: Duration = Duration::from_secs(10);
/// A gateway that hangs is silent too, so a silent link is renewed every so often.
const SILENCES_PER_LINK: u32 = 10;

impl Controller {
    pub(super) fn fail(&mut self, failure: Failure) {
        debug!("no reply: {failure:?}");
        let job = self.job.take();
        if job.is_some() {
            self.link.end_turn(self.now);
            self.driver.abandon();
        }
        // Nothing else is sent until the device has shown what state it is in.
        self.polling.hurry_status();
        if failure == Failure::Silence && self.policy.timing.silent_in_standby {
            return self.take_meaningful_silence(job);
        }
        if failure == Failure::Redial {
            self.link.note_lifetime();
        }
        // A socket can stay open long after the device behind it has gone.
        self.link.close();
        match job {
            Some(job) if matches!(failure, Failure::Redial | Failure::Denied(_)) => {
                self.put_back(job);
            }
            Some(job) => self.leave_unanswered(job, &failure),
            None => self.status_unavailable(),
        }
        self.count(failure);
    }

    /// For protocols in which a device in standby answers nothing.
    fn take_meaningful_silence(&mut self, job: Option<Job>) {
        let Some(Job::Status(query)) = job else {
            if let Some(job) = job {
                self.leave_unanswered(job, &Failure::Silence);
            }
            return self.health.excuse(self.now);
        };
        let is_standby = self.power.count_silence();
        if self.power.silences() % SILENCES_PER_LINK == 1 {
            self.link.close();
        }
        if !is_standby {
            return self.health.excuse(self.now);
        }
        self.record_life();
        self.end_round(query, Some(Status::In(Phase::Standby)));
    }

    /// The last request is known not to have been carried out.
    fn put_back(&mut self, job: Job) {
        match job {
            Job::Poll(Wanted { query, .. }) => self.polling.ask_later(query),
            Job::Command(_, effect) => {
                if self.is_part_done || !self.commands.put_back() {
                    self.command_unanswered(&effect);
                }
            }
            Job::Status(_) | Job::ReadBack(_) | Job::Stop(_) => {}
        }
    }

    fn leave_unanswered(&mut self, job: Job, failure: &Failure) {
        // Only a device that has just answered something else can be said to ignore a query.
        let is_ignored =
            *failure != Failure::Stale && self.health.is_sound() && self.power.is_steady();
        match job {
            Job::Status(_) if *failure == Failure::Stale => {}
            Job::Status(query) => {
                if is_ignored {
                    self.query_ignored(query);
                }
                self.polling.pass_over(query);
                self.status_unavailable();
            }
            Job::Poll(Wanted { query, .. }) | Job::ReadBack(query) => {
                if is_ignored {
                    self.query_ignored(query);
                } else {
                    self.polling.ask_first(query);
                }
                self.with_commands(Commands::confirm);
            }
            Job::Command(_, effect) => self.command_unanswered(&effect),
            Job::Stop(stop) if is_ignored => self.stops.ignored(&stop),
            Job::Stop(_) => {}
        }
    }

    fn query_ignored(&mut self, query: usize) {
        let is_on = self.power.is_on();
        self.readings.lose(&self.polling.record_silence(query, is_on));
    }

    fn status_unavailable(&mut self) {
        let verdict = self.power.miss(self.now);
        self.judge_power_command(verdict);
    }

    /// The device may well have acted on it, so its effects are reckoned with.
    fn command_unanswered(&mut self, effect: &Effect) {
        self.silent_until = self.now + effect.silence;
        self.polling.read_again(effect.touches);
        if let Some(on) = effect.power {
            self.power.frame_unanswered(on, self.silent_until);
        }
        self.with_commands(Commands::unanswered);
    }

    fn count(&mut self, failure: Failure) {
        let now = self.now;
        let pause = self.policy.poll.status.min(LONGEST_PAUSE_AFTER_FAILURE);
        let excused_for = match (&failure, self.power.phase()) {
            (Failure::Unreachable(_), Some(Phase::Cooling)) => UNREACHABLE_COOLING,
            _ => SILENT_TRANSITION,
        };
        let reason = match failure {
            // The next link is a new one, so this cannot repeat.
            Failure::Stale => return,
            Failure::Redial => return self.health.wait_until(now + REDIAL_PAUSE),
            Failure::Denied(reason) => {
                if self.health.record_denial(now, reason) {
                    self.go_offline();
                }
                return;
            }
            _ if self.power.is_changing(now) && self.health.silent_for(now) < excused_for => {
                return self.health.excuse(now + pause.min(CLOSE_WATCH));
            }
            Failure::Unreachable(reason) | Failure::Dropped(reason) => reason,
            Failure::Silence => "it does not answer".to_owned(),
        };
        if self.health.record_failure(now, pause, reason) {
            self.go_offline();
        }
    }

    fn go_offline(&mut self) {
        let trouble = self.trouble().unwrap_or_default();
        warn!("offline: {trouble}");
        self.drop_commands(&format!("The device went offline: {trouble}"));
        self.power.go_offline();
        self.readings.forget(Known::WhileOnline);
        self.polling.forget_device();
        self.link.forget_habits();
    }
}
