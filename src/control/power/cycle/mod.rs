//! Tracks where the device is in its power cycle: the observed state, any power frame written
//! since, and the quiet period. It holds no command, so it can outlive the device's task.

mod events;

use std::time::{Duration, Instant};

use super::attempt::PowerAttempt;
use super::limits::{self, DROPOUT_WAIT, MAX_TRANSITION};
use super::observed::{CHANGING, PowerState};
use crate::control::InterlockState;
use crate::control::exchange::{Outage, OutageCause};
use crate::drivers::{Standby, Timing};
use crate::model::{Phase, Validity};

#[derive(Debug, Clone, Copy, Default)]
pub struct PowerCycle {
    timing: Timing,
    /// The state from before any current attempt. It is updated only when the attempt ends.
    observed: PowerState,
    attempt: Option<PowerAttempt>,
    /// The end of the quiet period, during which the protocol forbids any request.
    quiet_until: Option<Instant>,
    /// For the command in flight: when its reply is due, and when its quiet period ends if no reply
    /// comes.
    unanswered: Option<(Instant, Instant)>,
    /// Whether the last power frame was an ON, if it got no reply. Its late acknowledgement could
    /// be mistaken for that of the next frame.
    unacknowledged_frame: Option<bool>,
    /// Set if the last status query got no reply.
    outage: Option<Outage>,
    /// When the status was last asked for with a result: a reply, or a silence that means standby.
    read_at: Option<Instant>,
    /// The last phase that was known, however long ago that was.
    last_phase: Option<Phase>,
    /// The phase in the last status, or the transition implied by a later acknowledgement.
    last_reported_phase: Option<Phase>,
    /// When the device was last sent a power-on, or seen to start.
    started_at: Option<Instant>,
    /// When the device last began or finished cooling, or went straight from on to standby.
    off_since: Option<Instant>,
    /// When the device was first seen in its current standby, which may be just after it went off.
    standby_since: Option<Instant>,
    /// If the device stopped answering in a transition, the latest time at which that may end.
    transition_until: Option<Instant>,
    /// The device turned its light off by itself and may relight it, so an OFF must still be sent.
    is_dozing: bool,
}

impl PowerCycle {
    /// Prepares the cycle for a new task. An attempt or transition goes on, but any other state is
    /// forgotten and read afresh.
    pub fn resumed(mut self, now: Instant, timing: Timing) -> Self {
        // The reply to a command in flight was lost with the old link.
        if let Some((reply_due, quiet_until)) = self.unanswered.take() {
            let quiet_until = self.extend_quiet_period(reply_due.max(quiet_until));
            if let Some(attempt) = self.attempt.as_mut().filter(|it| it.awaits_reply()) {
                attempt.note_reply(reply_due, false, quiet_until, &timing);
            }
        }
        if let PowerState::Asleep { in_doubt_until, .. } = self.observed {
            self.transition_until = self.transition_until.max(in_doubt_until);
        }
        if self.busy_until().is_none_or(|until| now >= until) {
            (self.observed, self.attempt) = (PowerState::Unknown, None);
        }
        Self { timing, outage: None, ..self }
    }

    pub(super) fn observed(&self) -> PowerState {
        self.observed
    }

    pub(super) fn attempt(&self) -> Option<&PowerAttempt> {
        self.attempt.as_ref()
    }

    pub(super) fn outage(&self) -> Option<Outage> {
        self.outage
    }

    pub(super) fn read_at(&self) -> Option<Instant> {
        self.read_at
    }

    /// When to give up a command that has been held for an absent device from `since`.
    pub(super) fn held_until(&self, since: Instant, is_on_wanted: bool) -> Option<Instant> {
        let is_link_open = self.outage.is_some_and(|it| it.is_link_open);
        let wait = match self.settled_state() {
            // The link is open, so the power-on can be sent. Other commands wait for its outcome.
            PowerState::Asleep { .. } | PowerState::Silent { .. }
                if is_on_wanted && is_link_open =>
            {
                return None;
            }
            PowerState::Asleep { .. } if is_on_wanted => limits::BOOT_WAIT,
            PowerState::Asleep { .. } | PowerState::Silent { .. } | PowerState::Unreachable => {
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

    /// When the quiet period ends, and when a power command stops waiting for an unreadable status.
    pub(super) fn deadlines(&self) -> impl Iterator<Item = Instant> + use<> {
        let refused = if let PowerState::Unreadable { since, .. } = self.observed {
            Some(since)
        } else {
            None
        };
        self.quiet_until.into_iter().chain(refused.map(|since| since + limits::REFUSAL_WAIT))
    }

    /// Extends the quiet period to at least `until`, and returns its end.
    fn extend_quiet_period(&mut self, until: Instant) -> Instant {
        *self.quiet_until.insert(self.quiet_until.map_or(until, |it| it.max(until)))
    }

    /// The phase to publish.
    pub fn phase(&self) -> Option<Phase> {
        self.attempt.as_ref().map_or_else(|| self.observed.phase(), PowerAttempt::shown)
    }

    pub fn interlock_state(&self, now: Instant) -> InterlockState {
        let observed = || self.observed.interlock_state(now, self.is_silent(), &self.timing);
        self.attempt.as_ref().map_or_else(observed, |it| InterlockState::In(it.interlock_phase()))
    }

    /// Whether the interlock takes the device for on or warming. `None` if it assumes no phase.
    pub fn target_power(&self, now: Instant) -> Option<bool> {
        if let InterlockState::In(phase) = self.interlock_state(now) {
            Some(phase.is_powered())
        } else {
            None
        }
    }

    /// Whether standby is only inferred from a lack of replies, while the device may still be on.
    pub fn is_standby_in_doubt(&self, now: Instant) -> bool {
        matches!(
            self.settled_state(),
            PowerState::Asleep { in_doubt_until: Some(until), .. } if now < until
        )
    }

    pub fn is_on(&self) -> bool {
        self.phase() == Some(Phase::On)
    }

    pub fn is_asleep(&self) -> bool {
        matches!(self.settled_state(), PowerState::Asleep { .. })
    }

    pub fn is_dozing(&self) -> bool {
        self.is_dozing && self.attempt.is_none()
    }

    pub fn has_fault(&self) -> bool {
        matches!(self.settled_state(), PowerState::Fault)
    }

    /// Whether the device answers. `None` until it has, or has failed to for long enough.
    pub fn is_reachable(&self) -> Option<bool> {
        let is_away = self.outage.is_some_and(Outage::is_lasting);
        (!matches!(self.observed, PowerState::Unknown)).then_some(!is_away)
    }

    /// Whether the link opens but the device persistently ignores status queries.
    pub fn is_silent(&self) -> bool {
        let has_settled =
            matches!(self.settled_state(), PowerState::Silent { .. } | PowerState::Asleep { .. });
        self.outage.is_some_and(|it| it.is_link_open && (it.is_lasting() || has_settled))
    }

    /// Whether the device is on or in standby, as opposed to switching or unknown.
    pub fn is_steady(&self, now: Instant) -> bool {
        self.is_asleep()
            || matches!(self.interlock_state(now), InterlockState::In(Phase::Standby | Phase::On))
    }

    /// Whether the device can be asked now for a property with this `validity`.
    pub fn may_read(&self, now: Instant, validity: Validity) -> bool {
        let has_rested = |rest| self.standby_since.is_none_or(|since| now >= since + rest);
        match self.interlock_state(now) {
            InterlockState::In(Phase::On) | InterlockState::Unguarded => true,
            InterlockState::In(Phase::Standby)
                if validity != Validity::WhileOn && !self.is_asleep() =>
            {
                self.timing.standby.queries_after.is_some_and(has_rested)
            }
            _ => false,
        }
    }

    /// Whether queries other than the status may be sent.
    pub fn is_pollable(&self, now: Instant) -> bool {
        self.may_read(now, Validity::Lasting)
    }

    /// Whether readings that hold only while the device is on can be trusted.
    pub fn is_running(&self, now: Instant) -> bool {
        self.is_on() || self.interlock_state(now) == InterlockState::Unguarded
    }

    /// A normal cause for this outage, if there is one. The device then stays online.
    pub fn outage_cause(&self, now: Instant, outage: Outage) -> Option<OutageCause> {
        if self.is_absence_like_standby(outage.is_link_open) {
            return Some(if self.is_asleep() {
                OutageCause::Asleep
            } else {
                OutageCause::MayBeAsleep
            });
        }
        let may_be_busy = match self.observed {
            _ if self.attempt.is_some() => true,
            PowerState::Transition(it) => it.explains(now, outage),
            PowerState::Unreadable { since, answer: CHANGING, .. } => {
                now < since + limits::max_unread_transition(&self.timing, true)
            }
            _ => false,
        };
        may_be_busy.then_some(OutageCause::Transition)
    }

    /// The observed state, or `Unknown` during an attempt, whose frame may have made it stale.
    pub(super) fn settled_state(&self) -> PowerState {
        if self.attempt.is_some() { PowerState::Unknown } else { self.observed }
    }

    /// The published phase, or the previous task's last phase if this task has not read one yet.
    fn recent_phase(&self) -> Option<Phase> {
        if matches!(self.observed, PowerState::Unknown) { self.last_phase } else { self.phase() }
    }

    /// Until when an attempt or a transition may go on, if the device says nothing more.
    fn busy_until(&self) -> Option<Instant> {
        match (&self.attempt, self.observed) {
            (Some(attempt), _) => Some(attempt.gives_up_at()),
            (None, PowerState::Transition(it)) => Some(it.gives_up_at(&self.timing)),
            _ => None,
        }
    }

    /// Whether this kind of absence (link open or not) is how the device behaves in standby.
    fn is_absence_like_standby(&self, is_link_open: bool) -> bool {
        // Some units answer for a minute or so after going off, then fall silent in deep standby.
        let went_quiet_after_off = self.last_phase == Some(Phase::Standby)
            && self.off_since.is_some_and(|since| self.read_at < Some(since + MAX_TRANSITION));
        match (self.timing.standby.behaviour, &self.attempt, self.observed) {
            (Standby::Unreachable, ..) => true,
            (Standby::Silent, ..) | (_, None, PowerState::Asleep { .. }) => is_link_open,
            (_, Some(attempt), _) => is_link_open && attempt.was_asleep(),
            (.., PowerState::Standby { .. } | PowerState::Unknown) => {
                is_link_open && went_quiet_after_off
            }
            _ => false,
        }
    }
}
