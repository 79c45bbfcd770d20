//! A power frame that has gone out, judged by what follows it.

use std::time::{Duration, Instant};

use super::limits::{self, DROPOUT_WAIT};
use super::observation::{MISSES_THAT_COUNT, Observation, Outage};
use super::transition::Transition;
use super::window::Window;
use crate::drivers::{Standby, Status, Timing};
use crate::property::Phase;

/// How long a frame that went unanswered is given to show in the status.
const UNANSWERED_LAG: Duration = Duration::from_secs(3);
/// How often a frame is repeated that a silent device leaves unanswered.
const REPEAT_INTERVAL: Duration = Duration::from_secs(10);

#[derive(Debug, Clone, Copy)]
pub struct Frame {
    pub on: bool,
    pub sent_at: Instant,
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
    /// In a silent standby, though until `in_doubt_until` it may be on all the same.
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
pub struct Attempt {
    frame: Frame,
    before: Before,
    shown: Option<Phase>,
    /// When the frame was acknowledged, or would usually have been.
    since: Instant,
    /// Until then the status may still show the old phase.
    lag_until: Instant,
    /// The last answer showed no effect.
    was_contradicted: bool,
    repeat_at: Instant,
    window: Window,
    /// Status queries since the frame that got no reply.
    misses: u32,
}

impl Attempt {
    pub fn new(
        now: Instant,
        frame: Frame,
        before: Before,
        shown: Option<Phase>,
        timing: &Timing,
    ) -> Self {
        let Frame { on, sent_at, is_acknowledged, arrived, paused_until, .. } = frame;
        let mut window = Window::once(now, on, timing);
        if let Some(arrived) = arrived {
            let is_blind =
                before == Before::Silent || (on && matches!(before, Before::Asleep { .. }));
            if is_blind && !is_acknowledged {
                window = window.repeating(now, arrived, timing);
            }
            if let (true, Before::Asleep { off_since: Some(since), .. }) = (on, before) {
                window = window.outlasting_cooling(since);
            }
        }
        Self {
            frame,
            before,
            shown,
            since: if is_acknowledged { now } else { now.min(sent_at + timing.reply_timeout) },
            lag_until: paused_until
                + if is_acknowledged { timing.power_lag } else { UNANSWERED_LAG },
            was_contradicted: false,
            repeat_at: now + if is_acknowledged { timing.warm_up } else { REPEAT_INTERVAL },
            window,
            misses: 0,
        }
    }

    /// If this repeats the command of `last`, and is unanswered too, it has what time that had left.
    pub fn following(self, last: &Self) -> Self {
        let is_repeat = (last.frame.on, last.frame.arrived) == (self.frame.on, self.frame.arrived);
        if is_repeat && !self.frame.is_acknowledged {
            Self { window: last.window, ..self }
        } else {
            self
        }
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

    pub fn gives_up_at(&self) -> Instant {
        self.window.gives_up_at()
    }

    /// `warm_up` or `cool_down` has passed since the frame.
    pub fn has_had_its_time(&self, now: Instant, timing: &Timing) -> bool {
        self.misses >= MISSES_THAT_COUNT && now >= self.since + timing.transition(self.frame.on)
    }

    /// Nothing shows that the device heard the frame, or else it has gone off by it.
    pub fn shows_no_transition(&self) -> bool {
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
            false if self.window.is_open(now) => Verdict::Lost,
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
            Observation::Status(Status::In(_)) => self.contradict(now).then_some(unmoved),
            Observation::Fault
                if self.before == Before::Fault && now < self.since + UNANSWERED_LAG =>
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
            _ if was_readable => (now >= self.since + timing.transition(on)).then_some(unmoved),
            _ => self.contradict(now).then_some(unmoved),
        }
    }

    /// Whether to believe an answer that shows no effect. The first may be a late reply to something
    /// else, even to the frame.
    fn contradict(&mut self, now: Instant) -> bool {
        std::mem::replace(&mut self.was_contradicted, true) && now >= self.lag_until
    }

    fn miss(&mut self, now: Instant, outage: Outage, timing: &Timing) -> Option<End> {
        (self.misses, self.was_contradicted) = (self.misses.saturating_add(1), false);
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
        if now >= self.repeat_at && self.window.allows_repeat(now) {
            return Some(End::Judged(Verdict::Repeat));
        }
        (now >= self.gives_up_at()).then_some(End::Judged(Verdict::Unproven))
    }

    /// Silence after a power-off is standby. Without an acknowledgement it may be a dropout too, so
    /// the command stays open for as long as one is waited for.
    fn fall_asleep(&mut self, now: Instant, timing: &Timing) -> Option<End> {
        if !self.was_asleep() && now < self.since + limits::silent_cooling(timing) {
            return None;
        }
        self.shown = Some(Phase::Standby);
        let in_doubt_until = match self.before {
            _ if self.frame.is_acknowledged => None,
            Before::Asleep { in_doubt_until, .. } => in_doubt_until,
            _ => Some(self.since + DROPOUT_WAIT),
        };
        in_doubt_until.is_none_or(|until| now >= until).then_some(End::Asleep)
    }

    fn is_trusted(&self) -> bool {
        self.frame.is_acknowledged && self.frame.arrived.is_some()
    }

    fn began(&self) -> End {
        End::Began(Transition::assumed(self.frame.on, self.since, self.lag_until))
    }
}
