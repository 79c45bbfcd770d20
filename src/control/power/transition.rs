//! Warming or cooling, and what ends it.

use std::time::{Duration, Instant};

use super::limits::{self, LONGEST_TRANSITION};
use super::observation::Observation;
use crate::control::exchange::{MISSES_THAT_COUNT, Outage};
use crate::drivers::{Standby, Status, Timing};
use crate::property::Phase;

/// Many leave the network when cooling ends, so being unreachable then is excused only briefly.
const UNREACHABLE_COOLING: Duration = Duration::from_secs(10);

#[derive(Debug, Clone, Copy)]
pub struct Transition {
    on: bool,
    since: Instant,
    /// When the device itself last said so.
    reported_at: Option<Instant>,
    /// Until then the status may still show the phase that is being left.
    lag_until: Instant,
    /// A status has shown the power that it leads to.
    is_seen: bool,
    /// The last reading went against it.
    was_contradicted: bool,
    /// Status queries in a row that gave no phase.
    misses: u32,
}

#[derive(Debug, PartialEq, Eq)]
pub enum End {
    /// The observation says what comes next.
    Observed,
    /// It has cooled, and fallen silent.
    Asleep,
    /// Its time is up, and the device has not said how it went.
    Unread,
}

impl Transition {
    pub fn reported(on: bool, now: Instant) -> Self {
        Self { reported_at: Some(now), ..Self::timed(on, now) }
    }

    /// One that follows from a change of the power, where the protocol has no word for it.
    pub fn timed(on: bool, now: Instant) -> Self {
        Self { is_seen: true, ..Self::assumed(on, now, now) }
    }

    /// One that follows from a power frame.
    pub fn assumed(on: bool, since: Instant, lag_until: Instant) -> Self {
        Self {
            on,
            since,
            reported_at: None,
            is_seen: false,
            lag_until,
            was_contradicted: false,
            misses: 0,
        }
    }

    pub fn is_to_on(&self) -> bool {
        self.on
    }

    pub fn seen_power(&self) -> Option<bool> {
        self.is_seen.then_some(self.on)
    }

    pub fn since(&self) -> Instant {
        self.since
    }

    pub fn is_overdue(&self, now: Instant) -> bool {
        now >= self.since + LONGEST_TRANSITION
    }

    /// It may well be over, or never have begun.
    pub fn is_in_doubt(&self) -> bool {
        self.is_unread() || self.was_contradicted
    }

    /// The last status gave the phase of this transition, or the one at its end.
    pub fn is_confirmed(&self) -> bool {
        self.misses == 0
    }

    fn is_unread(&self) -> bool {
        self.misses >= MISSES_THAT_COUNT
    }

    /// `warm_up` or `cool_down` has passed, and the device is not saying that it needs longer.
    pub fn has_had_its_time(&self, now: Instant, timing: &Timing) -> bool {
        self.is_unread() && now >= self.since + timing.transition(self.on)
    }

    /// When the device is given up, if it says nothing more.
    pub fn gives_up_at(&self, timing: &Timing) -> Instant {
        self.reported_at.unwrap_or(self.since) + limits::unread_transition(timing, self.on)
    }

    /// Whether the device still counts as online in this outage.
    pub fn excuses(&self, now: Instant, outage: Outage) -> bool {
        let is_brief = now < outage.since + UNREACHABLE_COOLING;
        !self.is_overdue(now) && (self.on || outage.is_link_open || is_brief)
    }

    pub fn follow(
        &mut self,
        now: Instant,
        observation: Observation,
        timing: &Timing,
    ) -> Option<End> {
        match observation {
            Observation::Status(Status::In(phase)) => return self.read(now, phase, timing),
            Observation::Status(Status::Changing) if self.is_overdue(now) => {
                return Some(End::Unread);
            }
            Observation::Status(Status::Changing) => {
                return self.read(now, Phase::toward(self.on), timing);
            }
            Observation::Fault => return Some(End::Observed),
            _ => self.misses = self.misses.saturating_add(1),
        }
        let has_waited = now >= self.gives_up_at(timing);
        let has_cooled = !self.on && self.has_had_its_time(now, timing);
        match observation {
            // One that has reported its cooling says this only once that is over.
            Observation::Status(Status::NotOn) => {
                (has_waited || has_cooled || (!self.on && self.reported_at.is_some()))
                    .then_some(End::Observed)
            }
            Observation::Absence(it)
                if !it.is_link_open && timing.standby != Standby::Unreachable =>
            {
                has_waited.then_some(End::Unread)
            }
            Observation::Absence(outage) if !self.on => {
                let is_cool = now >= self.since + limits::silent_cooling(timing);
                (is_cool && outage.is_lasting()).then_some(End::Asleep)
            }
            _ => (has_waited || has_cooled).then_some(End::Unread),
        }
    }

    fn read(&mut self, now: Instant, phase: Phase, timing: &Timing) -> Option<End> {
        self.misses = 0;
        if phase.is_powered() != self.on {
            // It may be a reading from before, and would lift the interlock. A second is believed.
            let is_repeated = std::mem::replace(&mut self.was_contradicted, true);
            return (is_repeated && now >= self.lag_until).then_some(End::Observed);
        }
        (self.is_seen, self.was_contradicted, self.lag_until) = (true, false, now);
        if !phase.is_transition() {
            let is_timed =
                !timing.reports_transitions && now < self.since + timing.transition(self.on);
            return (!is_timed).then_some(End::Observed);
        }
        self.reported_at = Some(now);
        None
    }
}
