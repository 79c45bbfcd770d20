//! A power frame that has gone out, judged by what follows it.

use std::time::{Duration, Instant};

use super::limits::{self, BOOT_WAIT, DROPOUT_WAIT};
use super::observation::{MISSES_THAT_COUNT, Observation, Outage};
use super::transition::Transition;
use crate::drivers::{Standby, Status, Timing};
use crate::property::Phase;

/// How long a frame that went unanswered is given to show in the status.
const UNANSWERED_LAG: Duration = Duration::from_secs(3);
/// A frame that a silent device leaves unanswered may have been lost, so it is repeated so often,
const REPEAT_INTERVAL: Duration = Duration::from_secs(10);
/// and for so long.
const REPEAT_WINDOW: Duration = Duration::from_mins(1);
/// How long after a power-off a silent device may be cooling still, and ignore a power-on.
const UNSEEN_COOLING: Duration = Duration::from_mins(2);

#[derive(Debug, Clone, Copy)]
pub struct Frame {
    pub on: bool,
    pub is_acknowledged: bool,
    pub may_ask_first: bool,
    /// When the `power` command for it arrived. A key or a raw frame has none: it is never repeated,
    /// and its acknowledgement is not taken for a start.
    pub arrived: Option<Instant>,
    /// The protocol asks that nothing be sent before this.
    pub paused_until: Instant,
}

/// How the device was when the frame went out.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Before {
    Readable,
    Unreadable,
    Fault,
    Silent,
    /// In a silent standby, which until `in_doubt_until` may be a dropout.
    Asleep {
        in_doubt_until: Option<Instant>,
        off_since: Option<Instant>,
    },
}

/// What became of a power frame.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    /// It has done its work, which for a key may be to bring up a question.
    Moved,
    /// The device acknowledged it, and stayed as it was.
    Ignored,
    /// The device neither answered it nor moved, and answers again now.
    Lost,
    /// The device is as silent as before, so the frame is due again.
    Repeat,
    /// Its time is up, and nothing has been heard.
    Unproven,
    Fault,
}

#[derive(Debug)]
pub enum End {
    Began(Transition),
    /// It has gone off, and fallen silent.
    Asleep,
    Judged(Verdict),
}

#[derive(Debug, Clone, Copy)]
pub struct Switch {
    frame: Frame,
    before: Before,
    shown: Option<Phase>,
    sent_at: Instant,
    /// Until then the status may still show the old phase.
    lag_until: Instant,
    repeat_at: Instant,
    repeat_until: Instant,
    /// After that it is too late to send the frame again, though the device shows that it missed it.
    resend_until: Instant,
    /// Status queries since the frame that got no reply.
    misses: u32,
}

impl Switch {
    pub fn new(
        now: Instant,
        frame: Frame,
        before: Before,
        shown: Option<Phase>,
        timing: &Timing,
    ) -> Self {
        let Frame { on, is_acknowledged, arrived, paused_until, .. } = frame;
        let cooling_until = match before {
            Before::Asleep { off_since: Some(since), .. } if on => since + UNSEEN_COOLING,
            _ => now,
        };
        let is_blind = before == Before::Silent || (on && matches!(before, Before::Asleep { .. }));
        let repeat_until = match arrived {
            Some(_) if is_acknowledged => cooling_until,
            Some(arrived) if is_blind && timing.standby == Standby::Unreachable => {
                arrived + BOOT_WAIT
            }
            Some(_) if is_blind => cooling_until.max(now + REPEAT_WINDOW),
            _ => now,
        };
        let repeat_at = if is_acknowledged { now + timing.warm_up } else { now + REPEAT_INTERVAL };
        Self {
            frame,
            before,
            shown,
            sent_at: now,
            lag_until: paused_until
                + if is_acknowledged { timing.power_lag } else { UNANSWERED_LAG },
            repeat_at,
            repeat_until,
            resend_until: repeat_until.max(now + limits::unread_transition(timing, on)),
            misses: 0,
        }
    }

    /// A repeat has the time that was left to the `first` frame, and no more.
    pub fn repeating(self, first: &Self) -> Self {
        let is_repeat = first.frame.on == self.frame.on && self.sent_at < first.resend_until;
        if !is_repeat || self.frame.is_acknowledged {
            return self;
        }
        Self { repeat_until: first.repeat_until, resend_until: first.resend_until, ..self }
    }

    pub fn is_to_on(&self) -> bool {
        self.frame.on
    }

    /// The phase that the interlock goes by. A device that may ask first must hear the answer.
    pub fn heading(&self) -> Phase {
        let is_asking = self.frame.may_ask_first && self.misses == 0;
        self.shown.filter(|_| is_asking).unwrap_or(Phase::toward(self.frame.on))
    }

    pub fn shown(&self) -> Option<Phase> {
        self.shown
    }

    pub fn was_asleep(&self) -> bool {
        matches!(self.before, Before::Asleep { .. })
    }

    /// Until when the device is waited for. The last repeat needs its time to show too.
    pub fn waits_until(&self) -> Instant {
        self.resend_until.max(self.repeat_until + DROPOUT_WAIT)
    }

    /// `warm_up` or `cool_down` has passed since the frame.
    pub fn has_had_its_time(&self, now: Instant, timing: &Timing) -> bool {
        self.misses >= MISSES_THAT_COUNT && now >= self.sent_at + timing.transition(self.frame.on)
    }

    /// Nothing shows that the device heard the frame, or else it has gone off by it.
    pub fn leaves_it_idle(&self) -> bool {
        let Frame { on, is_acknowledged, .. } = self.frame;
        let went_unheard = !is_acknowledged && (self.before == Before::Silent || self.was_asleep());
        self.misses >= MISSES_THAT_COUNT
            && (went_unheard || (!on && self.shown == Some(Phase::Standby)))
    }

    /// The device cannot be asked, so its acknowledgement has to do.
    pub fn trust_acknowledgement(&mut self, timing: &Timing) -> Option<End> {
        let on = self.frame.on;
        if !self.is_trusted() {
            return None;
        }
        if timing.standby != Standby::Silent || (!on && !limits::silent_cooling(timing).is_zero()) {
            return Some(self.began());
        }
        // One that is silent in standby may acknowledge anything there, so only an answer proves it.
        self.shown = if on { Some(Phase::Warming) } else { self.shown };
        None
    }

    pub fn follow(
        &mut self,
        now: Instant,
        observation: Observation,
        outage: Option<Outage>,
        timing: &Timing,
    ) -> Option<End> {
        let Frame { on, is_acknowledged, may_ask_first, .. } = self.frame;
        let unmoved = End::Judged(match is_acknowledged {
            true => Verdict::Ignored,
            false if now <= self.resend_until => Verdict::Lost,
            false => Verdict::Unproven,
        });
        let was_readable = self.before == Before::Readable;
        match observation {
            Observation::Status(Status::In(phase)) if phase.is_powered() == on => {
                Some(if timing.reports_transitions {
                    End::Judged(Verdict::Moved)
                } else {
                    self.began()
                })
            }
            Observation::Status(Status::In(_)) if may_ask_first && is_acknowledged => {
                Some(End::Judged(Verdict::Moved))
            }
            Observation::Status(Status::In(_)) => (now >= self.lag_until).then_some(unmoved),
            Observation::Fault
                if self.before == Before::Fault && now < self.sent_at + UNANSWERED_LAG =>
            {
                None
            }
            Observation::Fault => {
                Some(if is_acknowledged { End::Judged(Verdict::Fault) } else { unmoved })
            }
            Observation::Silence | Observation::Unreachable => self.miss(now, outage?, timing),
            Observation::Status(Status::Changing) => Some(self.began()),
            _ if self.is_trusted() => Some(self.began()),
            // It has stopped giving its status, as it would in a transition.
            Observation::Status(Status::Unclear) if was_readable => Some(self.began()),
            Observation::Status(Status::NotOn) if was_readable && !on => Some(self.began()),
            _ if was_readable => (now >= self.sent_at + timing.transition(on)).then_some(unmoved),
            _ => (now >= self.lag_until).then_some(unmoved),
        }
    }

    fn miss(&mut self, now: Instant, outage: Outage, timing: &Timing) -> Option<End> {
        self.misses = self.misses.saturating_add(1);
        if let Some(end) = self.trust_acknowledgement(timing) {
            return Some(end);
        }
        let may_sleep = outage.is_link_open() || timing.standby == Standby::Unreachable;
        if !self.frame.on && may_sleep && outage.is_lasting() && self.before != Before::Silent {
            return self.fall_asleep(now, timing);
        }
        // A port that goes down after the frame has most likely heard it.
        if !outage.is_link_open() {
            self.repeat_at = self.repeat_at.max(now + REPEAT_INTERVAL);
        }
        if (self.repeat_at..=self.repeat_until).contains(&now) {
            return Some(End::Judged(Verdict::Repeat));
        }
        (now >= self.waits_until()).then_some(End::Judged(Verdict::Unproven))
    }

    /// Silence after a power-off is standby. Without an acknowledgement it may be a dropout too, so
    /// the command stays open for as long as one is waited for.
    fn fall_asleep(&mut self, now: Instant, timing: &Timing) -> Option<End> {
        if !self.was_asleep() && now < self.sent_at + limits::silent_cooling(timing) {
            return None;
        }
        self.shown = Some(Phase::Standby);
        let in_doubt_until = match self.before {
            _ if self.frame.is_acknowledged => None,
            Before::Asleep { in_doubt_until, .. } => in_doubt_until,
            _ => Some(self.sent_at + DROPOUT_WAIT),
        };
        (in_doubt_until <= Some(now)).then_some(End::Asleep)
    }

    fn is_trusted(&self) -> bool {
        self.frame.is_acknowledged && self.frame.arrived.is_some()
    }

    fn began(&self) -> End {
        End::Began(Transition::assumed(self.frame.on, self.sent_at, self.lag_until))
    }
}
