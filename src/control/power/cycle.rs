//! Where the device is in its power cycle: what was observed, the frame that was written since, and
//! the silence that follows either. This holds no command, so it can outlive the device's task.

use std::time::{Duration, Instant};

use tracing::debug;

use super::attempt::{Attempt, Frame, Verdict};
use super::limits::{self, DROPOUT_WAIT, LONGEST_TRANSITION};
use super::observed::{CHANGING, Observation, State};
use crate::control::Stage;
use crate::control::exchange::{Excuse, Outage};
use crate::drivers::{Standby, Status, Timing};
use crate::model::{Phase, Validity};

#[derive(Debug, Clone, Copy, Default)]
pub struct Cycle {
    timing: Timing,
    /// This stays as it was for as long as there is an attempt.
    observed: State,
    attempt: Option<Attempt>,
    /// The protocol asks that nothing be sent before this.
    quiet_until: Option<Instant>,
    /// For the command in flight: when its reply is due, and when its silence ends if none comes.
    unanswered: Option<(Instant, Instant)>,
    /// The direction of a frame whose acknowledgement may still come, and would pass for the next's.
    overdue_frame: Option<bool>,
    /// There if the last status query got no reply.
    outage: Option<Outage>,
    /// When the last status was asked for that was answered, or that found a silent standby.
    read_at: Option<Instant>,
    /// The last phase that was known, however long ago that was.
    last_phase: Option<Phase>,
    /// The phase that the last status gave, or that an acknowledgement has begun since.
    last_said: Option<Phase>,
    /// When the device was last sent a power-on, or seen to start.
    started_at: Option<Instant>,
    off_since: Option<Instant>,
    /// When the device was first seen in this standby, which may be just after it went off.
    standby_since: Option<Instant>,
    /// The device went away in a transition, which may go on until then.
    transition_until: Option<Instant>,
    /// The device put its light out by itself and would light it again, so a power-off has a point.
    is_dozing: bool,
}

impl Cycle {
    /// The cycle for a new task. What is under way goes on, and a steady phase is read afresh.
    pub fn resumed(mut self, now: Instant, timing: Timing) -> Self {
        // The reply to a command in flight was lost with the old link.
        if let Some((reply_due, quiet_until)) = self.unanswered.take() {
            let quiet_until = self.keep_quiet(reply_due.max(quiet_until));
            if let Some(attempt) = self.attempt.as_mut().filter(|it| it.awaits_reply()) {
                attempt.note_reply(reply_due, false, quiet_until, &timing);
            }
        }
        if let State::Asleep { in_doubt_until, .. } = self.observed {
            self.transition_until = self.transition_until.max(in_doubt_until);
        }
        if self.busy_until().is_none_or(|until| now >= until) {
            (self.observed, self.attempt) = (State::Unknown, None);
        }
        Self { timing, outage: None, ..self }
    }

    pub(super) fn observed(&self) -> State {
        self.observed
    }

    pub(super) fn attempt(&self) -> Option<&Attempt> {
        self.attempt.as_ref()
    }

    pub(super) fn outage(&self) -> Option<Outage> {
        self.outage
    }

    pub(super) fn read_at(&self) -> Option<Instant> {
        self.read_at
    }

    /// When a command that has waited `since` then is given up, if it is held because the device is away.
    pub(super) fn held_until(&self, since: Instant, is_on_wanted: bool) -> Option<Instant> {
        let is_link_open = self.outage.is_some_and(|it| it.is_link_open);
        let wait = match self.settled() {
            // The power-on can be sent, and the rest stays for as long as that does.
            State::Asleep { .. } | State::Silent { .. } if is_on_wanted && is_link_open => {
                return None;
            }
            State::Asleep { .. } if is_on_wanted => limits::BOOT_WAIT,
            State::Asleep { .. } | State::Silent { .. } | State::Unreachable => {
                self.read_at.map_or(Duration::ZERO, |_| DROPOUT_WAIT)
            }
            _ => return None,
        };
        let start = self.outage.map_or(since, |outage| outage.since.max(since));
        Some(start + wait).max(self.transition_until)
    }

    pub fn started_at(&self) -> Option<Instant> {
        self.started_at
    }

    pub fn is_quiet(&self, now: Instant) -> bool {
        Some(now) < self.quiet_until
    }

    /// When a silence, or the wait for a status that is refused, ends.
    pub(super) fn deadlines(&self) -> impl Iterator<Item = Instant> + use<> {
        let refused =
            if let State::Unreadable { since, .. } = self.observed { Some(since) } else { None };
        self.quiet_until.into_iter().chain(refused.map(|since| since + limits::REFUSAL_WAIT))
    }

    /// Lengthens the silence, and returns its end.
    fn keep_quiet(&mut self, until: Instant) -> Instant {
        *self.quiet_until.insert(self.quiet_until.map_or(until, |it| it.max(until)))
    }

    /// The phase that is shown.
    pub fn phase(&self) -> Option<Phase> {
        self.attempt.as_ref().map_or_else(|| self.observed.phase(), Attempt::shown)
    }

    pub fn stage(&self, now: Instant) -> Stage {
        let observed = || self.observed.stage(now, self.is_silent(), &self.timing);
        self.attempt.as_ref().map_or_else(observed, |it| Stage::In(it.heading()))
    }

    /// Whether the device is on or off, or on its way there.
    pub fn heading(&self, now: Instant) -> Option<bool> {
        if let Stage::In(phase) = self.stage(now) { Some(phase.is_powered()) } else { None }
    }

    /// The device shows as in standby, and may well be on.
    pub fn is_standby_in_doubt(&self, now: Instant) -> bool {
        matches!(self.settled(), State::Asleep { in_doubt_until: Some(until), .. } if now < until)
    }

    pub fn is_on(&self) -> bool {
        self.phase() == Some(Phase::On)
    }

    pub fn is_asleep(&self) -> bool {
        matches!(self.settled(), State::Asleep { .. })
    }

    pub fn is_dozing(&self) -> bool {
        self.is_dozing && self.attempt.is_none()
    }

    pub fn has_fault(&self) -> bool {
        matches!(self.settled(), State::Fault)
    }

    /// Whether the device answers. `None` until it has, or has failed to for long enough.
    pub fn is_reachable(&self) -> Option<bool> {
        let is_away = self.outage.is_some_and(Outage::is_lasting);
        (!matches!(self.observed, State::Unknown)).then_some(!is_away)
    }

    /// The link opens, and asking for the status has proved useless.
    pub fn is_silent(&self) -> bool {
        let has_settled = matches!(self.settled(), State::Silent { .. } | State::Asleep { .. });
        self.outage.is_some_and(|it| it.is_link_open && (it.is_lasting() || has_settled))
    }

    /// The device is on or in standby.
    pub fn is_steady(&self, now: Instant) -> bool {
        self.is_asleep() || matches!(self.stage(now), Stage::In(Phase::Standby | Phase::On))
    }

    /// Whether the device can be asked now for a reading that lasts as long as `known`.
    pub fn may_read(&self, now: Instant, validity: Validity) -> bool {
        let has_rested = |rest| self.standby_since.is_none_or(|since| now >= since + rest);
        match self.stage(now) {
            Stage::In(Phase::On) | Stage::Unguarded => true,
            Stage::In(Phase::Standby) if validity != Validity::WhileOn && !self.is_asleep() => {
                self.timing.standby_queries_after.is_some_and(has_rested)
            }
            _ => false,
        }
    }

    /// Whether other queries than the status may be sent.
    pub fn is_pollable(&self, now: Instant) -> bool {
        self.may_read(now, Validity::Lasting)
    }

    /// Whether readings that hold only while the device is on can be trusted.
    pub fn is_running(&self, now: Instant) -> bool {
        self.is_on() || self.stage(now) == Stage::Unguarded
    }

    /// What explains the requests that have had no reply, so that the device stays online.
    pub fn excuse(&self, now: Instant, outage: Outage) -> Option<Excuse> {
        if self.may_be_asleep(outage.is_link_open) {
            return Some(if self.is_asleep() { Excuse::Asleep } else { Excuse::MayBeAsleep });
        }
        let may_be_busy = match self.observed {
            _ if self.attempt.is_some() => true,
            State::Transition(it) => it.excuses(now, outage),
            State::Unreadable { since, answer: CHANGING, .. } => {
                now < since + limits::unread_transition(&self.timing, true)
            }
            _ => false,
        };
        may_be_busy.then_some(Excuse::Transition)
    }

    /// What was observed, unless a frame has been written since.
    pub(super) fn settled(&self) -> State {
        if self.attempt.is_some() { State::Unknown } else { self.observed }
    }

    /// The phase that is shown, or that an earlier task showed until a moment ago.
    fn recent_phase(&self) -> Option<Phase> {
        if matches!(self.observed, State::Unknown) { self.last_phase } else { self.phase() }
    }

    /// Until when an attempt or a transition may go on, if the device says nothing more.
    fn busy_until(&self) -> Option<Instant> {
        match (&self.attempt, self.observed) {
            (Some(attempt), _) => Some(attempt.gives_up_at()),
            (None, State::Transition(it)) => Some(it.gives_up_at(&self.timing)),
            _ => None,
        }
    }

    /// Whether being away in this manner is what the device does in standby.
    fn may_be_asleep(&self, is_link_open: bool) -> bool {
        // Some answer for a minute or so before they sink into their deepest standby.
        let went_quiet_after_off = self.last_phase == Some(Phase::Standby)
            && self.off_since.is_some_and(|since| self.read_at < Some(since + LONGEST_TRANSITION));
        match (self.timing.standby, &self.attempt, self.observed) {
            (Standby::Unreachable, ..) => true,
            (Standby::Silent, ..) | (_, None, State::Asleep { .. }) => is_link_open,
            (_, Some(attempt), _) => is_link_open && attempt.was_asleep(),
            (.., State::Standby { .. } | State::Unknown) => is_link_open && went_quiet_after_off,
            _ => false,
        }
    }

    /// A power-on has been written, or a magic packet sent.
    pub(super) fn note_start(&mut self, now: Instant) {
        self.started_at = Some(now);
    }

    /// A command has been written, which asks for `silence` once the device has taken it.
    pub(super) fn note_written(&mut self, now: Instant, reply_due: Instant, silence: Duration) {
        self.unanswered = Some((reply_due, now + self.timing.reply_timeout + silence));
    }

    /// Engages the interlock for a power frame, which the device may act on, answered or not.
    pub(super) fn begin_attempt(&mut self, now: Instant, frame: Frame) {
        let (shown, is_silent) = (self.phase(), self.is_silent());
        if let Some(last) = self.attempt.take().filter(|_| is_silent) {
            let has_gone_off = shown == Some(Phase::Standby) && !last.is_to_on();
            self.observed = if last.was_asleep() || has_gone_off {
                State::Asleep { since: now, in_doubt_until: Some(last.gives_up_at()) }
            } else {
                State::Silent { since: now }
            };
        }
        let before = match self.observed {
            State::Asleep { .. } | State::Standby { .. } | State::On { .. } | State::Fault => {
                self.observed
            }
            _ if is_silent => State::Silent { since: now },
            _ => State::Unknown,
        };
        self.attempt = Some(Attempt::new(now, frame, before, shown, self.off_since));
    }

    /// The device has not carried out the command in flight.
    pub(super) fn retract(&mut self) {
        self.unanswered = None;
        self.attempt.take_if(|it| it.awaits_reply());
    }

    /// The exchange of the command in flight has ended, and the device may have carried it out.
    pub(super) fn note_sent(
        &mut self,
        now: Instant,
        is_acknowledged: bool,
        silence: Duration,
    ) -> Option<Verdict> {
        let direction = self.attempt.filter(Attempt::awaits_reply).map(|it| it.is_to_on());
        let is_acknowledged =
            is_acknowledged && direction.is_none_or(|on| self.overdue_frame != Some(!on));
        let unanswered = self.unanswered.take().filter(|_| !is_acknowledged && !silence.is_zero());
        let quiet_until = self.keep_quiet(unanswered.map_or(now + silence, |(_, end)| end));
        let (before, mut attempt) = (self.phase(), self.attempt.take_if(|it| it.awaits_reply())?);
        self.overdue_frame = (!is_acknowledged).then_some(attempt.is_to_on());
        if is_acknowledged {
            (self.outage, self.last_said) = (None, Some(Phase::toward(attempt.is_to_on())));
        }
        // An answer means that the device may have been on, and only a timer would know that it cools.
        let may_cool_unseen = is_acknowledged && !self.timing.reports_transitions;
        let would_not_show = match self.observed {
            State::Standby { is_by_refusal } => is_by_refusal && is_acknowledged,
            State::Asleep { .. } => !self.is_standby_in_doubt(now) && !may_cool_unseen,
            _ => false,
        };
        if would_not_show && !attempt.is_to_on() {
            return Some(Verdict::Moved);
        }
        attempt.note_reply(now, is_acknowledged, quiet_until, &self.timing);
        match self.is_quiet(now).then(|| attempt.trust_acknowledgement(&self.timing)).flatten() {
            Some((_, transition)) => self.observed = transition,
            None => self.attempt = Some(attempt),
        }
        self.note_phase(now, before);
        self.attempt.is_none().then_some(Verdict::Moved)
    }

    /// Takes what came of a status query that was sent at `asked_at`, and judges the attempt once it can.
    pub(super) fn observe(
        &mut self,
        now: Instant,
        asked_at: Instant,
        seen: Observation,
    ) -> Option<Verdict> {
        let (before, is_attempted) = (self.phase(), self.attempt.is_some());
        self.outage = if let Observation::Absence(outage) = seen { Some(outage) } else { None };
        self.transition_until = self.outage.and(self.busy_until().or(self.transition_until));
        self.overdue_frame = self.outage.and(self.overdue_frame);
        let verdict = self.follow(now, seen);
        if self.outage.is_none_or(|it| self.is_asleep() && self.may_be_asleep(it.is_link_open)) {
            self.read_at = Some(asked_at);
        }
        // Even a status that is not believed yet earns its silence.
        if let Observation::Status(Status::In(phase)) = seen {
            let last = self.last_said.replace(phase);
            self.keep_quiet(now + self.timing.silence(last, phase));
            if phase == Phase::Warming && last != Some(phase) && !is_attempted {
                self.note_start(now);
            }
        }
        self.note_phase(now, before);
        verdict
    }

    /// The device has failed too often to count as online.
    pub(super) fn go_offline(&mut self, now: Instant, is_link_open: bool) {
        let before = self.phase();
        self.observed = match self.settled() {
            _ if !is_link_open => State::Unreachable,
            State::Silent { since } => State::Silent { since },
            _ => State::Silent { since: now },
        };
        self.attempt = None;
        self.note_phase(now, before);
    }

    fn follow(&mut self, now: Instant, said: Observation) -> Option<Verdict> {
        let seen = match said {
            Observation::Status(Status::Dozing(phase)) => Observation::Status(Status::In(phase)),
            _ => said,
        };
        self.is_dozing = seen != said || (self.is_dozing && self.outage.is_some());
        let Some(attempt) = &mut self.attempt else {
            self.observed = self.after(now, self.observed, seen);
            return None;
        };
        let (verdict, state) = attempt.follow(now, said, &self.timing)?;
        self.observed = match (state, self.outage) {
            (State::Asleep { .. }, _) => state,
            (State::Unknown, Some(outage)) => self.after_absence(now, outage),
            _ => self.after(now, state, seen),
        };
        self.attempt = None;
        Some(verdict)
    }

    fn after(&self, now: Instant, state: State, seen: Observation) -> State {
        let away = |outage| self.after_absence(now, outage);
        let may_sleep = |it: Outage| it.is_lasting() && self.may_be_asleep(it.is_link_open);
        match (state, self.outage) {
            (State::Transition(it), _) => it.after(now, seen, &self.timing, away),
            (_, None) => {
                let was_off = self.last_phase.filter(|it| !it.is_powered()).map(|_| false);
                let was_on = (self.recent_phase() == Some(Phase::On)).then_some(true).or(was_off);
                state.after(now, seen, was_on, &self.timing)
            }
            (_, Some(outage)) if may_sleep(outage) && !self.is_asleep() => away(outage),
            (_, Some(_)) => state,
        }
    }

    /// The state of a device that has stopped answering.
    fn after_absence(&self, now: Instant, outage: Outage) -> State {
        let is_guess = matches!(self.observed, State::Standby { is_by_refusal: true });
        let may_be_on = self.recent_phase() != Some(Phase::Standby) || is_guess;
        // The device may also be starting in silence, so an OFF now must not pass for done.
        let in_doubt_until =
            may_be_on.then(|| outage.since + DROPOUT_WAIT).max(self.transition_until);
        match outage.is_link_open {
            it if self.may_be_asleep(it) => State::Asleep { since: now, in_doubt_until },
            true => State::Silent { since: now },
            false => State::Unreachable,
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
