//! For how long one power command may go on being sent to a device that does not answer.

use std::time::{Duration, Instant};

use super::limits::{self, BOOT_WAIT, DROPOUT_WAIT};
use crate::drivers::{Standby, Timing};

/// How long a frame is repeated that a silent device leaves unanswered.
const REPEAT_WINDOW: Duration = Duration::from_mins(1);
/// How long after a power-off a silent device may be cooling still, and ignore a power-on.
const UNSEEN_COOLING: Duration = Duration::from_mins(2);

/// It opens at a command's first frame, and the repeats do not lengthen it.
#[derive(Debug, Clone, Copy)]
pub struct Window {
    repeats_until: Instant,
    closes_at: Instant,
}

impl Window {
    /// For a frame that is not repeated unless the device shows that it missed it.
    pub fn once(now: Instant, on: bool, timing: &Timing) -> Self {
        Self { repeats_until: now, closes_at: now + limits::unread_transition(timing, on) }
    }

    /// The device was silent before the frame too, so it may be lost on the way or still booting.
    pub fn repeating(self, now: Instant, arrived: Instant, timing: &Timing) -> Self {
        let may_boot = timing.standby == Standby::Unreachable;
        self.until(if may_boot { arrived + BOOT_WAIT } else { now + REPEAT_WINDOW })
    }

    pub fn outlasting_cooling(self, off_since: Instant) -> Self {
        self.until(off_since + UNSEEN_COOLING)
    }

    fn until(self, end: Instant) -> Self {
        Self { repeats_until: self.repeats_until.max(end), closes_at: self.closes_at.max(end) }
    }

    pub fn allows_repeat(self, now: Instant) -> bool {
        now <= self.repeats_until
    }

    /// Whether the frame may go again, now that the device shows that it missed it.
    pub fn is_open(self, now: Instant) -> bool {
        now <= self.closes_at
    }

    /// When the device is given up. The last repeat needs its time to show too.
    pub fn gives_up_at(self) -> Instant {
        self.closes_at.max(self.repeats_until + DROPOUT_WAIT)
    }
}
