//! Tracks a warm-up or cool-down, and decides which observation ends it.

use std::time::{Duration, Instant};

use super::limits::{self, MAX_TRANSITION};
use super::observed::{CHANGING, Observation, PowerState};
use crate::control::exchange::{LASTING_OUTAGE_MISSES, Outage};
use crate::drivers::{Standby, Status, Timing};
use crate::model::Phase;

/// How long a cooling device may be unreachable and stay online. It is short because many units
/// leave the network when cooling ends.
const MAX_UNREACHABLE_COOLING: Duration = Duration::from_secs(10);

#[derive(Debug, Clone, Copy)]
pub struct Transition {
    on: bool,
    since: Instant,
    /// When the device last reported this transition.
    reported_at: Option<Instant>,
    /// Until then the status may still show the phase that is being left.
    lag_until: Instant,
    /// A status has shown the device powered (for a warm-up) or unpowered (for a cool-down).
    is_seen: bool,
    /// The last phase that was read contradicted this transition.
    was_contradicted: bool,
    /// Status queries in a row that gave no phase.
    misses: u32,
}

impl Transition {
    pub fn reported(on: bool, now: Instant) -> Self {
        Self { reported_at: Some(now), ..Self::timed(on, now) }
    }

    /// A transition inferred from a change of power, if the protocol reports no warming or cooling.
    pub fn timed(on: bool, now: Instant) -> Self {
        Self { is_seen: true, ..Self::assumed(on, now, now) }
    }

    /// A transition assumed to have been started by a power frame.
    pub fn assumed(on: bool, since: Instant, lag_until: Instant) -> Self {
        let (reported_at, is_seen, was_contradicted, misses) = Default::default();
        Self { on, since, reported_at, lag_until, is_seen, was_contradicted, misses }
    }

    pub fn is_to_on(&self) -> bool {
        self.on
    }

    pub fn is_overdue(&self, now: Instant) -> bool {
        now >= self.since + MAX_TRANSITION
    }

    /// Whether recent statuses are missing or contradict the transition, so that it may be over or
    /// never have begun.
    pub fn is_in_doubt(&self) -> bool {
        self.misses >= LASTING_OUTAGE_MISSES || self.was_contradicted
    }

    /// Whether the last status query gave a phase, or none has been sent yet.
    pub fn is_confirmed(&self) -> bool {
        self.misses == 0
    }

    /// Whether `warm_up` or `cool_down` has passed, and the last few status queries gave no phase.
    pub fn is_presumed_over(&self, now: Instant, timing: &Timing) -> bool {
        self.misses >= LASTING_OUTAGE_MISSES && now >= self.since + timing.transition.time(self.on)
    }

    /// When to stop assuming this transition, if the device reports nothing more.
    pub fn gives_up_at(&self, timing: &Timing) -> Instant {
        self.reported_at.unwrap_or(self.since) + limits::max_unread_transition(timing, self.on)
    }

    /// Whether the transition explains this outage, so that the device stays online.
    pub fn explains(&self, now: Instant, outage: Outage) -> bool {
        let is_brief = now < outage.since + MAX_UNREACHABLE_COOLING;
        !self.is_overdue(now) && (self.on || outage.is_link_open || is_brief)
    }

    /// The state after `observation`. `absent_state` gives the state if the device stops answering.
    pub fn next_state(
        mut self,
        now: Instant,
        observation: Observation,
        timing: &Timing,
        absent_state: impl Fn(Outage) -> PowerState,
    ) -> PowerState {
        let phase = match observation {
            Observation::Status(Status::In(phase)) => Some(phase),
            CHANGING if !self.is_overdue(now) => Some(Phase::toward(self.on)),
            _ => None,
        };
        self.misses = if phase.is_some() { 0 } else { self.misses.saturating_add(1) };
        let has_ended = phase.is_some_and(|phase| self.apply_phase(now, phase, timing));
        let observed = PowerState::Unknown.next_state(
            now,
            observation,
            self.is_seen.then_some(self.on),
            timing,
        );
        let has_waited = now >= self.gives_up_at(timing);
        let is_over = has_waited || (!self.on && self.is_presumed_over(now, timing));
        let unread = PowerState::Unreadable { since: self.since, shown: None, answer: observation };
        let next = match observation {
            Observation::Absence(it) if !it.is_lasting() => None,
            _ if phase.is_some() => has_ended.then_some(observed),
            Observation::Fault => Some(observed),
            CHANGING => Some(unread),
            // A status query refused with "not on" is ambiguous in a transition, but from a device
            // that had reported cooling it means standby.
            Observation::Status(Status::NotOn) => {
                (is_over || (!self.on && self.reported_at.is_some())).then_some(observed)
            }
            Observation::Absence(it)
                if !it.is_link_open && timing.standby.behaviour != Standby::Unreachable =>
            {
                has_waited.then(|| absent_state(it))
            }
            Observation::Absence(_) if !self.on => {
                let is_cool = now >= self.since + limits::silent_cooling(timing);
                is_cool.then_some(PowerState::Asleep { since: now, in_doubt_until: None })
            }
            Observation::Absence(it) => is_over.then(|| absent_state(it)),
            _ => is_over.then_some(unread),
        };
        next.unwrap_or(PowerState::Transition(self))
    }

    /// Applies a reported phase, and returns whether it ends the transition.
    fn apply_phase(&mut self, now: Instant, phase: Phase, timing: &Timing) -> bool {
        let is_timed =
            !timing.transition.is_reported && now < self.since + timing.transition.time(self.on);
        if phase.is_powered() != self.on {
            // A status that knows no transitions may lag behind the device's own report of one.
            let may_lag = now < self.lag_until || (is_timed && self.reported_at.is_some());
            // One contradicting status may be stale, and must not lift the interlock. Believe a
            // second one, once the status has had time to catch up (`lag_until`).
            return std::mem::replace(&mut self.was_contradicted, true) && !may_lag;
        }
        (self.is_seen, self.was_contradicted, self.lag_until) = (true, false, now);
        self.reported_at = phase.is_transition().then_some(now).or(self.reported_at);
        !phase.is_transition() && !is_timed
    }
}
