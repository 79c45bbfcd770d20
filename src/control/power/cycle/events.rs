//! Updates the power cycle when a frame is written, a reply arrives or a status is observed.

use std::time::{Duration, Instant};

use tracing::debug;

use super::PowerCycle;
use crate::control::exchange::Outage;
use crate::control::power::attempt::{AttemptOutcome, PowerAttempt, PowerFrame};
use crate::control::power::limits::DROPOUT_WAIT;
use crate::control::power::observed::{Observation, PowerState};
use crate::drivers::Status;
use crate::model::Phase;

impl PowerCycle {
    /// Notes that the lamp may be starting: a power-on or a Wake-on-LAN packet was sent, or warming
    /// was seen.
    pub(in crate::control::power) fn note_start(&mut self, now: Instant) {
        self.started_at = Some(now);
    }

    pub(in crate::control::power) fn set_transitions_reported(&mut self, is_reported: bool) {
        self.timing.transition.is_reported = is_reported;
    }

    /// Notes that a command was written, which requires `quiet_period` once it is accepted.
    pub(in crate::control::power) fn note_written(
        &mut self,
        now: Instant,
        reply_due: Instant,
        quiet_period: Duration,
    ) {
        self.unanswered = Some((reply_due, now + self.timing.link.reply_timeout + quiet_period));
    }

    /// Begins an attempt, which engages the interlock: the device may act even without answering.
    pub(in crate::control::power) fn begin_attempt(&mut self, now: Instant, frame: PowerFrame) {
        let (shown, is_silent) = (self.phase(), self.is_silent());
        if let Some(last) = self.attempt.take().filter(|_| is_silent) {
            let has_gone_off = shown == Some(Phase::Standby) && !last.is_to_on();
            self.observed = if last.was_asleep() || has_gone_off {
                PowerState::Asleep { since: now, in_doubt_until: Some(last.gives_up_at()) }
            } else {
                PowerState::Silent { since: now }
            };
        }
        let before = match self.observed {
            PowerState::Asleep { .. }
            | PowerState::Standby { .. }
            | PowerState::On { .. }
            | PowerState::Fault => self.observed,
            _ if is_silent => PowerState::Silent { since: now },
            _ => PowerState::Unknown,
        };
        self.attempt = Some(PowerAttempt::new(now, frame, before, shown, self.off_since));
    }

    /// Cancels the attempt that awaits its reply, because the device did not execute the command.
    pub(in crate::control::power) fn retract_attempt(&mut self) {
        self.unanswered = None;
        self.attempt.take_if(|it| it.awaits_reply());
    }

    /// Notes that the command in flight ended without a refusal, and starts its quiet period.
    /// Returns the outcome of a power attempt if that is known already.
    pub(in crate::control::power) fn note_sent(
        &mut self,
        now: Instant,
        is_acknowledged: bool,
        quiet_period: Duration,
    ) -> Option<AttemptOutcome> {
        let direction = self.attempt.filter(PowerAttempt::awaits_reply).map(|it| it.is_to_on());
        let is_acknowledged =
            is_acknowledged && direction.is_none_or(|on| self.unacknowledged_frame != Some(!on));
        let unanswered =
            self.unanswered.take().filter(|_| !is_acknowledged && !quiet_period.is_zero());
        let quiet_until =
            self.extend_quiet_period(unanswered.map_or(now + quiet_period, |(_, end)| end));
        let (before, mut attempt) = (self.phase(), self.attempt.take_if(|it| it.awaits_reply())?);
        self.unacknowledged_frame = (!is_acknowledged).then_some(attempt.is_to_on());
        if is_acknowledged {
            (self.outage, self.last_reported_phase) =
                (None, Some(Phase::toward(attempt.is_to_on())));
        }
        // An acknowledged OFF suggests that the device was on. If its protocol does not report
        // cooling, the cool-down must be timed.
        let may_cool_unseen = is_acknowledged && !self.timing.transition.is_reported;
        let would_not_show = match self.observed {
            PowerState::Standby { is_by_refusal } => is_by_refusal && is_acknowledged,
            PowerState::Asleep { .. } => !self.is_standby_in_doubt(now) && !may_cool_unseen,
            _ => false,
        };
        // An OFF to a device that already seems to be off will change no status, so it is done now.
        if would_not_show && !attempt.is_to_on() {
            return Some(AttemptOutcome::Succeeded);
        }
        attempt.note_reply(now, is_acknowledged, quiet_until, &self.timing);
        match self.is_quiet(now).then(|| attempt.trust_acknowledgement(&self.timing)).flatten() {
            Some((_, transition)) => self.observed = transition,
            None => self.attempt = Some(attempt),
        }
        self.note_phase(now, before);
        self.attempt.is_none().then_some(AttemptOutcome::Succeeded)
    }

    /// Applies the result of a status query that was sent at `asked_at`. Returns the outcome of the
    /// attempt, once that is known.
    pub(in crate::control::power) fn observe(
        &mut self,
        now: Instant,
        asked_at: Instant,
        observation: Observation,
    ) -> Option<AttemptOutcome> {
        let (before, is_attempted) = (self.phase(), self.attempt.is_some());
        self.outage =
            if let Observation::Absence(outage) = observation { Some(outage) } else { None };
        self.transition_until = self.outage.and(self.busy_until().or(self.transition_until));
        self.unacknowledged_frame = self.outage.and(self.unacknowledged_frame);
        let outcome = self.apply_observation(now, observation);
        if self
            .outage
            .is_none_or(|it| self.is_asleep() && self.is_absence_like_standby(it.is_link_open))
        {
            self.read_at = Some(asked_at);
        }
        // Keep the quiet period that a reported phase requires, even if the phase is in doubt.
        if let Observation::Status(Status::In(phase)) = observation {
            let last = self.last_reported_phase.replace(phase);
            self.extend_quiet_period(now + self.timing.transition.quiet_period(last, phase));
            if phase == Phase::Warming && last != Some(phase) && !is_attempted {
                self.note_start(now);
            }
        }
        self.note_phase(now, before);
        outcome
    }

    /// Records that the device has failed too often to count as online, which ends any attempt.
    pub(in crate::control::power) fn go_offline(&mut self, now: Instant, is_link_open: bool) {
        let before = self.phase();
        self.observed = match self.settled_state() {
            _ if !is_link_open => PowerState::Unreachable,
            PowerState::Silent { since } => PowerState::Silent { since },
            _ => PowerState::Silent { since: now },
        };
        self.attempt = None;
        self.note_phase(now, before);
    }

    /// Passes an observation to the attempt, if there is one, or else updates the observed state.
    fn apply_observation(&mut self, now: Instant, reported: Observation) -> Option<AttemptOutcome> {
        let observation = match reported {
            Observation::Status(Status::Dozing(phase)) => Observation::Status(Status::In(phase)),
            _ => reported,
        };
        self.is_dozing = observation != reported || (self.is_dozing && self.outage.is_some());
        let Some(attempt) = &mut self.attempt else {
            self.observed = self.next_state(now, self.observed, observation);
            return None;
        };
        let (outcome, state) = attempt.observe(now, reported, &self.timing)?;
        self.observed = match (state, self.outage) {
            (PowerState::Asleep { .. }, _) => state,
            (PowerState::Unknown, Some(outage)) => self.after_absence(now, outage),
            _ => self.next_state(now, state, observation),
        };
        self.attempt = None;
        Some(outcome)
    }

    fn next_state(&self, now: Instant, state: PowerState, observation: Observation) -> PowerState {
        let absent_state = |outage| self.after_absence(now, outage);
        let may_sleep =
            |it: Outage| it.is_lasting() && self.is_absence_like_standby(it.is_link_open);
        match (state, self.outage) {
            (PowerState::Transition(it), _) => {
                it.next_state(now, observation, &self.timing, absent_state)
            }
            (_, None) => {
                let was_off = self.last_phase.filter(|it| !it.is_powered()).map(|_| false);
                let was_on = (self.recent_phase() == Some(Phase::On)).then_some(true).or(was_off);
                state.next_state(now, observation, was_on, &self.timing)
            }
            (_, Some(outage)) if may_sleep(outage) && !self.is_asleep() => absent_state(outage),
            (_, Some(_)) => state,
        }
    }

    /// The state of a device that has stopped answering.
    fn after_absence(&self, now: Instant, outage: Outage) -> PowerState {
        let is_guess = matches!(self.observed, PowerState::Standby { is_by_refusal: true });
        let may_be_on = self.recent_phase() != Some(Phase::Standby) || is_guess;
        // The device may still be on, or be warming silently, so for a while an OFF must not count
        // as already done.
        let in_doubt_until =
            may_be_on.then(|| outage.since + DROPOUT_WAIT).max(self.transition_until);
        match outage.is_link_open {
            it if self.is_absence_like_standby(it) => {
                PowerState::Asleep { since: now, in_doubt_until }
            }
            true => PowerState::Silent { since: now },
            false => PowerState::Unreachable,
        }
    }

    fn note_phase(&mut self, now: Instant, before: Option<Phase>) {
        let phase = self.phase();
        self.last_phase = phase.or(self.last_phase);
        if phase != before {
            debug!("phase is {}", phase.map_or("unknown", Phase::label));
            self.standby_since = (phase == Some(Phase::Standby)).then_some(now);
            let is_off = phase.is_some_and(|it| !it.is_powered());
            if is_off && matches!(before, Some(Phase::On | Phase::Cooling)) {
                self.off_since = Some(now);
            }
        }
    }
}
