//! Where the device is in its power cycle, how we know, and what may be sent meanwhile.
//!
//! Not knowing never blocks power: a power command is held because the device is known to be busy,
//! or because no link opens to carry it. [`Power::rule_on_power`] is that rule, state by state.
//! `docs/architecture.md` has [`State`] as a diagram.

mod attempt;
mod guard;
mod limits;
mod observation;
#[cfg(test)]
mod tests;
mod transition;
mod wake;
mod window;

use std::time::{Duration, Instant};

use tracing::debug;

use self::attempt::{Attempt, Before};
pub use self::attempt::{Frame, Verdict};
pub use self::guard::PowerOffGuard;
pub use self::limits::LONGEST_TRANSITION;
use self::limits::{BOOT_WAIT, DROPOUT_WAIT, REFUSAL_WAIT};
pub use self::observation::Observation;
use self::observation::Outage;
use self::transition::Transition;
pub use self::wake::Wake;
use super::interlock::{self, Class, Ruling, Stage};
use crate::drivers::{Standby, Status, Timing};
use crate::property::{Known, Phase};

/// Some units report `on` a few seconds before they take commands.
const SETTLING_TIME: Duration = Duration::from_secs(10);
/// How long an answer with nothing in it leaves the phase as it was.
const BLANK_LIMIT: Duration = Duration::from_mins(2);

#[derive(Debug, Clone, Copy)]
enum State {
    /// Not read yet.
    Unknown,
    /// It says that it is in standby, or refuses its status as one does that is not on.
    Standby { is_by_refusal: bool },
    /// It is away, and that is its standby. Until `in_doubt_until` it may be on all the same: it was just
    /// now, or it has been sent a power-on.
    Asleep { since: Instant, in_doubt_until: Option<Instant> },
    /// It says that it is on.
    On { since: Instant },
    /// A power frame has gone out, and the status does not show it yet.
    Switching(Attempt),
    /// Warming or cooling.
    Transition(Transition),
    /// It answers, and gives no phase. The last one stays on show for a while.
    Unreadable { since: Instant, shown: Option<Phase>, answer: Observation },
    /// It reports a fault in place of its status.
    Fault,
    /// Its link opens and it says nothing, and there is no reason to take that for standby.
    Silent { since: Instant },
    /// Its link does not open, and there is no reason to take that for standby.
    Unreachable,
}

#[derive(Debug)]
pub struct Power {
    state: State,
    timing: Timing,
    outage: Option<Outage>,
    /// When the phase was last read, or found to be a silent standby.
    read_at: Option<Instant>,
    /// When the device last went off.
    off_since: Option<Instant>,
    /// When it was first seen in this standby, which may be just after it went off.
    standby_since: Option<Instant>,
    /// The last phase that was known is standby, however long ago that was.
    was_in_standby: bool,
    /// It went away in a transition, which may go on until then.
    transition_until: Option<Instant>,
    /// The frame that is due to be sent again.
    repeated: Option<Box<Attempt>>,
    /// It is in a standby from which it wakes by itself, so a power-off still has a point.
    is_dozing: bool,
}

impl Power {
    pub fn new(timing: Timing) -> Self {
        Self {
            state: State::Unknown,
            timing,
            outage: None,
            read_at: None,
            off_since: None,
            standby_since: None,
            was_in_standby: false,
            transition_until: None,
            repeated: None,
            is_dozing: false,
        }
    }

    /// Goes on with a transition that `predecessor` was following.
    pub fn take_over(&mut self, predecessor: &Self) {
        if let State::Switching(_) | State::Transition(_) = predecessor.state {
            self.state = predecessor.state;
        }
        self.was_in_standby = predecessor.was_in_standby;
    }

    /// What is to be done with a command that `arrived` then.
    pub fn rule(&self, now: Instant, class: Class, arrived: Instant, is_on_wanted: bool) -> Ruling {
        match (class.power(), self.state) {
            (Some(on), _) => self.rule_on_power(now, on, arrived),
            // It was taken before the device dropped out, and waits for it.
            (None, State::Silent { since } | State::Asleep { since, in_doubt_until: Some(_) })
                if arrived <= since =>
            {
                interlock::rule(class, Stage::Unknown, is_on_wanted)
            }
            (None, _) => interlock::rule(class, self.stage(now), is_on_wanted),
        }
    }

    /// When a power command is sent. One that a silent device leaves unanswered comes back here
    /// every 10 s for a minute, and one that a device missed in a dropout when it returns.
    #[expect(clippy::match_same_arms, reason = "they are grouped by their reasons")]
    fn rule_on_power(&self, now: Instant, on: bool, arrived: Instant) -> Ruling {
        let send_if = |is_free| if is_free { Ruling::Send } else { Ruling::Hold };
        // Its remote may have switched the device since the last poll.
        let already_so =
            if self.read_at >= Some(arrived) { Ruling::AlreadySo } else { Ruling::AwaitStatus };
        let is_link_open = self.outage.is_none_or(Outage::is_link_open);
        match self.state {
            // It says where it is.
            State::Standby { is_by_refusal } if on || is_by_refusal || self.is_dozing => {
                Ruling::Send
            }
            State::On { .. } if !on => Ruling::Send,
            State::Standby { .. } | State::On { .. } => already_so,

            // It is known to be busy, until it has had its time and does not say that it needs more.
            State::Transition(it) if it.is_overdue(now) => Ruling::Send,
            State::Transition(it) if it.has_had_its_time(now, &self.timing) && is_link_open => {
                Ruling::Send
            }
            State::Transition(it) if it.is_to_on() == on && !it.is_in_doubt() => Ruling::AlreadySo,
            State::Transition(_) => Ruling::Hold,
            State::Switching(it) if it.has_had_its_time(now, &self.timing) && self.is_silent() => {
                Ruling::Send
            }
            State::Switching(it) if it.is_to_on() == on => Ruling::AlreadySo,
            State::Switching(it) => send_if(it.shows_no_transition() && self.is_silent()),
            State::Unreadable { since, answer: Observation::Status(Status::Changing), .. } => {
                send_if(now >= since + LONGEST_TRANSITION)
            }

            // It does not say, so the command is sent and judged by what follows.
            State::Unreadable { since, .. } => send_if(now >= since + REFUSAL_WAIT),
            State::Fault | State::Silent { .. } => Ruling::Send,
            State::Asleep { .. } if is_link_open => Ruling::Send,

            // There is no link to send it on. `held_until` bounds the wait for one.
            State::Asleep { .. } if !on && !self.is_standby_in_doubt(now) => already_so,
            State::Asleep { .. } | State::Unreachable | State::Unknown => Ruling::Hold,
        }
    }

    /// When a held command is given up, if it is held because the device is away.
    pub fn held_until(&self, arrived: Instant, is_on_wanted: bool) -> Option<Instant> {
        let is_link_open = self.outage.is_some_and(Outage::is_link_open);
        let wait = match self.state {
            // The power-on can be sent, and the rest stays for as long as that does.
            State::Asleep { .. } | State::Silent { .. } if is_on_wanted && is_link_open => {
                return None;
            }
            State::Asleep { .. } if is_on_wanted => BOOT_WAIT,
            State::Asleep { .. } | State::Silent { .. } | State::Unreachable => {
                if self.read_at.is_some() { DROPOUT_WAIT } else { Duration::ZERO }
            }
            _ => return None,
        };
        let start = self.outage.map_or(arrived, |outage| outage.since().max(arrived));
        Some(start + wait).max(self.transition_until)
    }

    /// When a ruling changes with no status query to bring that about.
    pub fn deadline(&self) -> Option<Instant> {
        if let State::Unreadable { since, .. } = self.state {
            Some(since + REFUSAL_WAIT)
        } else {
            None
        }
    }

    pub fn stage(&self, now: Instant) -> Stage {
        match self.state {
            State::Unknown | State::Unreachable => Stage::Unknown,
            State::Asleep { .. } if !self.is_silent() => Stage::Away,
            State::Silent { .. } => Stage::Away,
            State::Standby { .. } | State::Asleep { .. } => Stage::In(Phase::Standby),
            State::On { .. } => Stage::In(Phase::On),
            State::Switching(it) => Stage::In(it.heading()),
            State::Transition(it) if !it.is_overdue(now) => Stage::In(Phase::toward(it.is_to_on())),
            State::Unreadable { since, shown, answer }
                if now < since + self.limit_of(answer, shown) =>
            {
                shown.filter(|_| answer == Observation::Blank).map_or(Stage::Unknown, Stage::In)
            }
            State::Transition(_) | State::Unreadable { .. } | State::Fault => Stage::Unguarded,
        }
    }

    /// How long an `answer` without a phase leaves the last one on show, and settings guarded.
    fn limit_of(&self, answer: Observation, shown: Option<Phase>) -> Duration {
        match answer {
            Observation::Status(Status::Changing) => LONGEST_TRANSITION,
            Observation::Status(_) => self.timing.warm_up.max(self.timing.cool_down),
            Observation::Blank if shown.is_some() => BLANK_LIMIT,
            _ => REFUSAL_WAIT,
        }
    }

    /// The phase that is shown.
    pub fn phase(&self) -> Option<Phase> {
        match self.state {
            State::Unknown | State::Fault | State::Silent { .. } | State::Unreachable => None,
            State::Standby { .. } | State::Asleep { .. } => Some(Phase::Standby),
            State::On { .. } => Some(Phase::On),
            State::Switching(it) => it.shown(),
            State::Transition(it) => Some(Phase::toward(it.is_to_on())),
            State::Unreadable { shown, .. } => shown,
        }
    }

    /// Whether the device is on or off, or on its way there.
    pub fn heading(&self, now: Instant) -> Option<bool> {
        if let Stage::In(phase) = self.stage(now) { Some(phase.is_powered()) } else { None }
    }

    /// It shows as in standby, and may well be on.
    pub fn is_standby_in_doubt(&self, now: Instant) -> bool {
        matches!(self.state, State::Asleep { in_doubt_until: Some(until), .. } if now < until)
    }

    /// The direction of a power frame that the phase does not show yet.
    pub fn unshown_command(&self) -> Option<bool> {
        let State::Switching(it) = self.state else { return None };
        Some(it.is_to_on()).filter(|on| it.shown().map(Phase::is_powered) != Some(*on))
    }

    pub fn is_on(&self) -> bool {
        self.phase() == Some(Phase::On)
    }

    pub fn is_just_on(&self, now: Instant) -> bool {
        matches!(self.state, State::On { since } if now < since + SETTLING_TIME)
    }

    pub fn is_asleep(&self) -> bool {
        matches!(self.state, State::Asleep { .. })
    }

    /// It is in a standby from which a signal wakes it.
    pub fn is_dozing(&self) -> bool {
        self.is_dozing && matches!(self.state, State::Standby { .. })
    }

    pub fn says_not_on(&self) -> bool {
        matches!(self.state, State::Standby { is_by_refusal: true })
    }

    pub fn has_fault(&self) -> bool {
        matches!(self.state, State::Fault)
    }

    pub fn is_unreachable(&self) -> bool {
        matches!(self.state, State::Unreachable)
    }

    /// Whether it answers. `None` until it has, or has failed to for long enough.
    pub fn is_reachable(&self) -> Option<bool> {
        let is_away = self.outage.is_some_and(Outage::is_lasting);
        (!matches!(self.state, State::Unknown)).then_some(!is_away)
    }

    /// Its link opens, and asking for the status has proved useless.
    pub fn is_silent(&self) -> bool {
        let has_settled = matches!(self.state, State::Silent { .. } | State::Asleep { .. });
        self.outage.is_some_and(|it| it.is_link_open() && (it.is_lasting() || has_settled))
    }

    /// It is on or in standby.
    pub fn is_steady(&self, now: Instant) -> bool {
        self.is_asleep() || matches!(self.stage(now), Stage::In(Phase::Standby | Phase::On))
    }

    /// Whether the device can be asked now for a reading that lasts as long as `known`.
    pub fn may_read(&self, now: Instant, known: Known) -> bool {
        match self.stage(now) {
            Stage::In(Phase::On) | Stage::Unguarded => true,
            Stage::In(Phase::Standby) => {
                let has_rested = |rest| self.standby_since.is_none_or(|since| now >= since + rest);
                known != Known::WhileOn
                    && !self.is_asleep()
                    && self.timing.standby_queries_after.is_some_and(has_rested)
            }
            _ => false,
        }
    }

    /// Whether other queries than the status may be sent.
    pub fn is_pollable(&self, now: Instant) -> bool {
        self.may_read(now, Known::Lasting)
    }

    /// Whether readings that hold only while it is on can be trusted.
    pub fn is_running(&self, now: Instant) -> bool {
        self.is_on() || self.stage(now) == Stage::Unguarded
    }

    /// Whether being away in this manner is what the device does in standby.
    pub fn may_be_asleep(&self, is_link_open: bool) -> bool {
        // Some answer for a minute or so before they sink into their deepest standby.
        let went_quiet_after_off = self
            .read_at
            .zip(self.off_since)
            .is_some_and(|(read_at, off_since)| read_at < off_since + LONGEST_TRANSITION);
        match (self.timing.standby, self.state) {
            (Standby::Unreachable, _) => true,
            (Standby::Silent, _) | (_, State::Asleep { .. }) => is_link_open,
            (_, State::Standby { .. }) => is_link_open && went_quiet_after_off,
            (_, State::Switching(it)) => is_link_open && it.was_asleep(),
            _ => false,
        }
    }

    /// Whether a request that got no reply leaves the device's availability as it is.
    pub fn excuses(&self, now: Instant, is_link_open: bool) -> bool {
        let away_since = self.outage.map_or(now, Outage::since);
        self.may_be_asleep(is_link_open)
            || match self.state {
                State::Switching(_) => true,
                State::Transition(it) => it.excuses(now, away_since, is_link_open),
                State::Unreadable {
                    since, answer: Observation::Status(Status::Changing), ..
                } => now < since + limits::unread_transition(&self.timing, true),
                _ => false,
            }
    }

    pub fn set_dozing(&mut self, is_dozing: bool) {
        self.is_dozing = is_dozing;
    }

    /// Engages the interlock for a power frame, which the device may have acted on, answered or not.
    pub fn note_frame(&mut self, now: Instant, frame: Frame) -> Option<Verdict> {
        let was_silent = self.is_silent();
        self.outage.take_if(|_| frame.is_acknowledged);
        let is_command = frame.arrived.is_some();
        // It answers, so it may have been on, and only a timer would know that it cools.
        let may_cool_unseen = frame.is_acknowledged && !self.timing.reports_transitions;
        let before = match self.state {
            // It got there, and said so unasked, while its reply was awaited.
            State::On { .. } if frame.on && is_command => return Some(Verdict::Moved),
            State::Standby { is_by_refusal: false }
                if !frame.on && is_command && !self.is_dozing =>
            {
                return Some(Verdict::Moved);
            }
            // Nothing would show that it had any effect.
            State::Standby { is_by_refusal: true } if !frame.on && frame.is_acknowledged => {
                return Some(Verdict::Moved);
            }
            State::Asleep { .. }
                if !frame.on && !self.is_standby_in_doubt(now) && !may_cool_unseen =>
            {
                return Some(Verdict::Moved);
            }
            State::Asleep { in_doubt_until, .. } => {
                Before::Asleep { in_doubt_until, off_since: self.off_since }
            }
            State::Switching(it)
                if it.was_asleep() || self.phase() == Some(Phase::Standby) && !it.is_to_on() =>
            {
                Before::Asleep { in_doubt_until: Some(it.gives_up_at()), off_since: self.off_since }
            }
            State::Standby { .. } | State::On { .. } => Before::Readable,
            State::Fault => Before::Fault,
            _ if was_silent => Before::Silent,
            _ => Before::Unreadable,
        };
        let mut switch = Attempt::new(now, frame, before, self.phase(), &self.timing);
        switch = self.repeated.take().map_or(switch, |last| switch.following(&last));
        let is_paused = now < frame.paused_until;
        let end = is_paused.then(|| switch.trust_acknowledgement(&self.timing)).flatten();
        if let Some(attempt::End::Began(transition)) = end {
            self.enter(now, State::Transition(transition));
            return Some(Verdict::Moved);
        }
        self.enter(now, State::Switching(switch));
        None
    }

    /// Takes what came of asking for the status, and judges the last power frame once it can.
    pub fn observe(&mut self, now: Instant, observation: Observation) -> Option<Verdict> {
        self.outage = Outage::after(self.outage, now, observation);
        let (next, verdict) = match self.state {
            State::Switching(switch) => self.after_switch(now, switch, observation),
            State::Transition(transition) => {
                (self.after_transition(now, transition, observation), None)
            }
            state => (self.after(now, state, observation), None),
        };
        self.enter(now, next);
        if self.outage.is_none() {
            (self.transition_until, self.repeated) = (None, None);
        }
        if self.outage.is_none_or(|it| self.is_asleep() && self.may_be_asleep(it.is_link_open())) {
            self.read_at = Some(now);
        }
        verdict
    }

    /// The device has failed too often to count as online.
    pub fn go_offline(&mut self, now: Instant, is_link_open: bool) {
        let next = match self.state {
            _ if !is_link_open => State::Unreachable,
            State::Silent { since } => State::Silent { since },
            _ => State::Silent { since: now },
        };
        self.enter(now, next);
    }

    /// The state that `observation` leads to, where nothing is under way.
    fn after(&self, now: Instant, state: State, observation: Observation) -> State {
        let is_changing = |answer| answer == Observation::Status(Status::Changing);
        let is_timed = !self.timing.reports_transitions;
        match (observation, state) {
            // It has said that it is switching, and a refusal does not take that back.
            (
                Observation::Status(Status::NotOn | Status::Unclear)
                | Observation::Refusal
                | Observation::Blank,
                State::Unreadable { since, answer, .. },
            ) if is_changing(answer)
                && now < since + self.timing.warm_up.max(self.timing.cool_down) =>
            {
                state
            }
            (Observation::Status(Status::In(Phase::On)), _) if is_timed && self.was_in_standby => {
                State::Transition(Transition::assumed(true, now, now))
            }
            (
                Observation::Status(Status::In(Phase::Standby) | Status::NotOn),
                State::On { .. } | State::Unreadable { shown: Some(Phase::On), .. },
            ) if is_timed => State::Transition(Transition::assumed(false, now, now)),
            (Observation::Status(Status::In(Phase::On)), State::On { .. })
            | (Observation::Silence | Observation::Unreachable, State::Asleep { .. }) => state,
            (Observation::Status(Status::In(Phase::On)), _) => State::On { since: now },
            (Observation::Status(Status::In(Phase::Standby)), _) => {
                State::Standby { is_by_refusal: false }
            }
            (Observation::Status(Status::NotOn), _) => State::Standby { is_by_refusal: true },
            (Observation::Status(Status::In(phase)), _) => {
                State::Transition(Transition::reported(phase.is_powered(), now))
            }
            (Observation::Fault, _) => State::Fault,
            (Observation::Silence | Observation::Unreachable, _) => match self.outage {
                Some(it) if it.is_lasting() && self.may_be_asleep(it.is_link_open()) => {
                    self.after_absence(now)
                }
                _ => state,
            },
            (answer, State::Unreadable { since, shown, answer: last })
                if is_changing(answer) == is_changing(last) =>
            {
                let shown = shown.filter(|_| now < since + self.limit_of(answer, shown));
                State::Unreadable { since, shown, answer }
            }
            (answer, _) => {
                let shown = self.phase().filter(|phase| !phase.is_transition());
                State::Unreadable { since: now, shown, answer }
            }
        }
    }

    fn after_switch(
        &mut self,
        now: Instant,
        mut switch: Attempt,
        observation: Observation,
    ) -> (State, Option<Verdict>) {
        let (state, verdict) = match switch.follow(now, observation, self.outage, &self.timing) {
            None => return (State::Switching(switch), None),
            Some(attempt::End::Began(transition)) => {
                (State::Transition(transition), Verdict::Moved)
            }
            Some(attempt::End::Asleep) => {
                (State::Asleep { since: now, in_doubt_until: None }, Verdict::Moved)
            }
            Some(attempt::End::Judged(verdict)) if self.outage.is_some() => {
                let mut state = self.after_absence(now);
                if verdict == Verdict::Repeat {
                    self.repeated = Some(Box::new(switch));
                    // It may be starting in silence, so an OFF now must not pass for done.
                    if let State::Asleep { in_doubt_until, .. } = &mut state {
                        *in_doubt_until = Some(switch.gives_up_at());
                    }
                }
                (state, verdict)
            }
            Some(attempt::End::Judged(verdict)) => {
                (self.after(now, State::Unknown, observation), verdict)
            }
        };
        (state, Some(verdict))
    }

    fn after_transition(
        &self,
        now: Instant,
        mut transition: Transition,
        observation: Observation,
    ) -> State {
        match transition.follow(now, observation, self.outage, &self.timing) {
            None => State::Transition(transition),
            Some(transition::End::Observed) => self.after(now, State::Unknown, observation),
            Some(transition::End::Asleep) => State::Asleep { since: now, in_doubt_until: None },
            Some(transition::End::Unread) if self.outage.is_some() => self.after_absence(now),
            Some(transition::End::Unread) => {
                State::Unreadable { since: transition.since(), shown: None, answer: observation }
            }
        }
    }

    /// The state of a device that has stopped answering.
    fn after_absence(&self, now: Instant) -> State {
        match self.outage {
            Some(outage) if self.may_be_asleep(outage.is_link_open()) => {
                let may_be_on = self.read_at.is_some() && self.phase() != Some(Phase::Standby);
                let in_doubt_until = may_be_on.then(|| outage.since() + DROPOUT_WAIT);
                State::Asleep { since: now, in_doubt_until }
            }
            Some(outage) if outage.is_link_open() => State::Silent { since: now },
            _ => State::Unreachable,
        }
    }

    fn enter(&mut self, now: Instant, next: State) {
        let before = self.phase();
        match std::mem::replace(&mut self.state, next) {
            State::Switching(it) => self.transition_until = Some(it.gives_up_at()),
            State::Transition(it) => self.transition_until = Some(it.gives_up_at(&self.timing)),
            _ => {}
        }
        let phase = self.phase();
        self.was_in_standby = phase.map_or(self.was_in_standby, |it| it == Phase::Standby);
        if phase != before {
            debug!("phase is {}", phase.map_or("unknown", Phase::label));
            self.standby_since = (phase == Some(Phase::Standby)).then_some(now);
            if matches!(before, Some(Phase::On | Phase::Cooling))
                && phase.is_some_and(|it| !it.is_powered())
            {
                self.off_since = Some(now);
            }
        }
    }
}
