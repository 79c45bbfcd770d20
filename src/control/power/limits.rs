//! These are the time limits of the power rules. `docs/unreadable-devices.md` and `docs/topics.md`
//! state them to users.

use std::time::Duration;

use crate::drivers::Timing;

/// No lamp takes this long to warm or cool, so a device that seems to is stuck or misread.
pub const MAX_TRANSITION: Duration = Duration::from_mins(10);
/// How long a power command waits for a device that will not give its status.
pub const REFUSAL_WAIT: Duration = Duration::from_secs(3);
/// How long commands that were already accepted wait for a device that drops out.
pub const DROPOUT_WAIT: Duration = Duration::from_secs(30);
/// With `standby: unreachable`, how long a power-on waits for the device to boot.
pub const BOOT_WAIT: Duration = Duration::from_mins(2);

/// How long a device may give no status in a transition. Other control software allows up to 60 s.
pub fn max_unread_transition(timing: &Timing, on: bool) -> Duration {
    timing.transition.time(on).max(Duration::from_secs(90))
}

/// How long after a power-off a silent device counts as cooling, before it counts as in standby.
pub fn silent_cooling(timing: &Timing) -> Duration {
    if timing.transition.cools_silently || !timing.transition.is_reported {
        timing.transition.cool_down
    } else {
        Duration::ZERO
    }
}
