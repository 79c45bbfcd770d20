//! A [`PowerAttempt`] follows a power frame from when it is written until later statuses show
//! whether it worked.

use std::time::{Duration, Instant};

use super::limits::{self, BOOT_WAIT, DROPOUT_WAIT};
use super::observed::{CHANGING, Observation, PowerState};
use super::transition::Transition;
use crate::control::exchange::{LASTING_OUTAGE_MISSES, Outage};
use crate::drivers::{Standby, Status, Timing};
use crate::model::Phase;

/// How long the status is given to show the effect of an unanswered frame.
const UNANSWERED_LAG: Duration = Duration::from_secs(3);
/// How often, and for how long, a frame is repeated to a silent device that does not answer it.
const REPEAT_INTERVAL: Duration = Duration::from_secs(10);
const REPEAT_WINDOW: Duration = Duration::from_mins(1);
/// How long after a power-off a silent device may still be cooling, and so ignore a power-on.
const MAX_UNSEEN_COOLING: Duration = Duration::from_mins(2);

#[derive(Debug, Clone, Copy)]
pub struct PowerFrame {
    pub on: bool,
    /// The device may ask for confirmation on its screen, and stay as it is until it gets one.
    pub may_prompt: bool,
    /// When the `power` command arrived. `None` for a power key or a `raw` command, which is never
    /// repeated, and whose acknowledgement is not trusted to mean that the device is switching.
    pub arrived: Option<Instant>,
    /// For a repeated frame, the time limits that the command's first frame set.
    pub window: Option<RepeatWindow>,
}

/// How long one command may go on being sent to a device that does not answer.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct RepeatWindow {
    repeats_until: Instant,
    /// Until then the frame may still be resent, if the device answers again and has not switched.
    closes_at: Instant,
}

/// What became of a power frame.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum AttemptOutcome {
    /// The device switched, or may be showing its confirmation prompt.
    Succeeded,
    /// The device acknowledged the frame, and did not switch.
    Ignored,
    /// The device neither acknowledged the frame nor switched, but answers status queries now.
    Lost,
    /// The device is as silent as before, so the frame is due again.
    Repeat(RepeatWindow),
    /// The time limit passed with no sign that the device had switched.
    TimedOut,
    /// The device acknowledged the frame, and then reported a fault in place of its status.
    Fault,
}

/// An attempt's outcome, and the state from which the power cycle goes on. The observation that
/// ended the attempt has yet to be applied to that state.
type AttemptEnd = (AttemptOutcome, PowerState);

#[derive(Debug, Clone, Copy)]
pub struct PowerAttempt {
    frame: PowerFrame,
    /// The device's state when the frame was written.
    before: PowerState,
    off_since: Option<Instant>,
    shown: Option<Phase>,
    /// `None` while the frame's reply is awaited.
    is_acknowledged: Option<bool>,
    /// When the frame was acknowledged, or else when the wait for that ended or should have ended.
    since: Instant,
    /// Until then the status may still show the old phase.
    lag_until: Instant,
    /// `None` until a status has shown that the frame had no effect. After that, whether the latest
    /// status query showed it too.
    contradiction: Option<bool>,
    repeat_at: Instant,
    window: RepeatWindow,
    /// Status queries since the frame that got no reply.
    misses: u32,
}

impl PowerAttempt {
    pub fn new(
        now: Instant,
        frame: PowerFrame,
        before: PowerState,
        shown: Option<Phase>,
        off_since: Option<Instant>,
    ) -> Self {
        Self {
            frame,
            before,
            off_since,
            shown,
            is_acknowledged: None,
            since: now,
            lag_until: now,
            contradiction: None,
            repeat_at: now,
            window: RepeatWindow { repeats_until: now, closes_at: now },
            misses: 0,
        }
    }

    /// Notes the end of the frame's exchange. No query may follow before `quiet_until`.
    pub fn note_reply(
        &mut self,
        now: Instant,
        is_acknowledged: bool,
        quiet_until: Instant,
        timing: &Timing,
    ) {
        self.is_acknowledged = Some(is_acknowledged);
        (self.since, self.lag_until, self.repeat_at) = if is_acknowledged {
            (
                now,
                quiet_until.max(now) + timing.transition.power_lag,
                now + timing.transition.warm_up,
            )
        } else {
            let since = now.min(self.since + timing.link.reply_timeout);
            (since, quiet_until.max(now) + UNANSWERED_LAG, now + REPEAT_INTERVAL)
        };
        let remaining = self.frame.window.filter(|_| !is_acknowledged);
        self.window = remaining.unwrap_or_else(|| self.open_window(now, timing));
    }

    fn open_window(&self, now: Instant, timing: &Timing) -> RepeatWindow {
        let (PowerFrame { on, arrived, .. }, mut repeats_until) = (self.frame, now);
        // A device that was not answering may have missed the frame or be booting, so repeat it.
        let was_not_answering = self.was_silent() || (on && self.was_asleep());
        if let Some(arrived) =
            arrived.filter(|_| was_not_answering && self.is_acknowledged == Some(false))
        {
            let may_boot = timing.standby.behaviour == Standby::Unreachable;
            repeats_until =
                if may_boot { now.max(arrived + BOOT_WAIT) } else { now + REPEAT_WINDOW };
        }
        if let Some(since) = self.off_since.filter(|_| self.was_asleep() && on && arrived.is_some())
        {
            repeats_until = repeats_until.max(since + MAX_UNSEEN_COOLING);
        }
        let closes_at = repeats_until.max(now + limits::max_unread_transition(timing, on));
        RepeatWindow { repeats_until, closes_at }
    }

    pub fn is_to_on(&self) -> bool {
        self.frame.on
    }

    pub fn awaits_reply(&self) -> bool {
        self.is_acknowledged.is_none()
    }

    /// The phase that the interlock assumes. It is unchanged while the device may be showing a
    /// confirmation prompt, so that the key that answers the prompt can be sent.
    pub fn interlock_phase(&self) -> Phase {
        let is_asking = self.frame.may_prompt && self.misses == 0;
        self.shown.filter(|_| is_asking).unwrap_or(Phase::toward(self.frame.on))
    }

    pub fn shown(&self) -> Option<Phase> {
        self.shown
    }

    pub fn was_asleep(&self) -> bool {
        matches!(self.before, PowerState::Asleep { .. })
    }

    fn was_silent(&self) -> bool {
        matches!(self.before, PowerState::Silent { .. })
    }

    /// When the attempt times out, which is late enough for the last repeated frame to take effect.
    pub fn gives_up_at(&self) -> Instant {
        self.window.closes_at.max(self.window.repeats_until + DROPOUT_WAIT)
    }

    /// Whether `warm_up` or `cool_down` has passed, and several status queries have had no reply.
    pub fn is_presumed_over(&self, now: Instant, timing: &Timing) -> bool {
        self.misses >= LASTING_OUTAGE_MISSES
            && now >= self.since + timing.transition.time(self.frame.on)
    }

    /// Whether a silent device is probably not switching: it never showed that it got the frame, or
    /// the frame was an OFF and it now counts as in standby.
    pub fn shows_no_transition(&self) -> bool {
        let was_silent = self.was_silent() || self.was_asleep();
        let has_gone_off = !self.frame.on && self.shown == Some(Phase::Standby);
        self.misses >= LASTING_OUTAGE_MISSES
            && (has_gone_off || (was_silent && self.is_acknowledged == Some(false)))
    }

    /// Takes the acknowledgement as proof of a transition, for when the status cannot be read.
    pub fn trust_acknowledgement(&mut self, timing: &Timing) -> Option<AttemptEnd> {
        let on = self.frame.on;
        if !self.is_trusted() {
            return None;
        }
        if timing.standby.behaviour != Standby::Silent
            || (!on && !limits::silent_cooling(timing).is_zero())
        {
            return Some(self.started_transition());
        }
        // A device that is silent in standby may acknowledge anything there, so wait for a status.
        self.shown = if on { Some(Phase::Warming) } else { self.shown };
        None
    }

    /// Applies an observation, and returns the attempt's end if that decides it.
    pub fn observe(
        &mut self,
        now: Instant,
        observation: Observation,
        timing: &Timing,
    ) -> Option<AttemptEnd> {
        let PowerFrame { on, may_prompt, .. } = self.frame;
        if matches!(observation, Observation::Status(Status::In(phase)) if phase.is_powered() == on)
        {
            let is_timed = !timing.transition.is_reported;
            return Some(if is_timed {
                self.started_transition()
            } else {
                (AttemptOutcome::Succeeded, PowerState::Unknown)
            });
        }
        // Ignore any other status that arrives before the frame's reply: it may predate the frame.
        let is_acknowledged = self.is_acknowledged?;
        let outcome = match is_acknowledged {
            true => AttemptOutcome::Ignored,
            false if now <= self.window.closes_at => AttemptOutcome::Lost,
            false => AttemptOutcome::TimedOut,
        };
        let not_switched = (outcome, PowerState::Unknown);
        let was_readable =
            matches!(self.before, PowerState::Standby { .. } | PowerState::On { .. });
        let is_old_fault =
            matches!(self.before, PowerState::Fault) && now < self.since + UNANSWERED_LAG;
        match observation {
            Observation::Status(Status::In(_)) if may_prompt && is_acknowledged => {
                Some((AttemptOutcome::Succeeded, PowerState::Unknown))
            }
            Observation::Status(Status::In(_) | Status::Dozing(_)) => {
                self.confirm_no_effect(now).then_some(not_switched)
            }
            Observation::Fault if is_old_fault => None,
            Observation::Fault if is_acknowledged => {
                Some((AttemptOutcome::Fault, PowerState::Unknown))
            }
            Observation::Fault => Some(not_switched),
            Observation::Absence(outage) => self.observe_absence(now, outage, timing),
            _ if observation == CHANGING || self.is_trusted() => Some(self.started_transition()),
            Observation::Status(Status::NotOn) if was_readable && !on => {
                Some(self.started_transition())
            }
            _ if was_readable => {
                (now >= self.since + timing.transition.time(on)).then_some(not_switched)
            }
            _ => self.confirm_no_effect(now).then_some(not_switched),
        }
    }

    /// Records a status that shows no effect, and returns whether to believe it. That takes two in
    /// a row, since the first may be a late reply to an earlier request, or to the frame itself.
    fn confirm_no_effect(&mut self, now: Instant) -> bool {
        self.contradiction.replace(true) == Some(true) && now >= self.lag_until
    }

    fn observe_absence(
        &mut self,
        now: Instant,
        outage: Outage,
        timing: &Timing,
    ) -> Option<AttemptEnd> {
        self.misses = self.misses.saturating_add(1);
        self.contradiction = self.contradiction.and(Some(false));
        if let Some(end) = self.trust_acknowledgement(timing) {
            return Some(end);
        }
        let may_sleep = outage.is_link_open || timing.standby.behaviour == Standby::Unreachable;
        if !self.frame.on && may_sleep && outage.is_lasting() && !self.was_silent() {
            return self.fall_asleep(now, outage.since, timing);
        }
        // Do not send the power frame again while no link opens: the device has most likely taken
        // it, and its network interface is restarting.
        if !outage.is_link_open {
            self.repeat_at = self.repeat_at.max(now + REPEAT_INTERVAL);
        }
        if now >= self.repeat_at && now <= self.window.repeats_until {
            return Some((AttemptOutcome::Repeat(self.window), PowerState::Unknown));
        }
        (now >= self.gives_up_at()).then_some((AttemptOutcome::TimedOut, PowerState::Unknown))
    }

    /// Treats a lack of replies after a power-off as standby. Without a trusted acknowledgement it
    /// could also be a dropout, so the attempt then stays open for [`DROPOUT_WAIT`].
    fn fall_asleep(&mut self, now: Instant, since: Instant, timing: &Timing) -> Option<AttemptEnd> {
        if !self.was_asleep() && now < self.since + limits::silent_cooling(timing) {
            return None;
        }
        self.shown = Some(Phase::Standby);
        let in_doubt_until = match self.before {
            _ if self.is_acknowledged == Some(true) && self.contradiction.is_none() => None,
            PowerState::Asleep { in_doubt_until, .. } => in_doubt_until,
            _ => Some(self.contradiction.map_or(self.since, |_| since) + DROPOUT_WAIT),
        };
        let asleep = PowerState::Asleep { since: now, in_doubt_until: None };
        in_doubt_until
            .is_none_or(|until| now >= until)
            .then_some((AttemptOutcome::Succeeded, asleep))
    }

    /// Whether the acknowledgement counts as the start of a transition. It does for a `power`
    /// command, but not a key or `raw` one, unless a status has contradicted it.
    fn is_trusted(&self) -> bool {
        self.is_acknowledged == Some(true)
            && self.frame.arrived.is_some()
            && self.contradiction.is_none()
    }

    fn started_transition(&self) -> AttemptEnd {
        let transition = Transition::assumed(self.frame.on, self.since, self.lag_until);
        (AttemptOutcome::Succeeded, PowerState::Transition(transition))
    }
}
