//! A power-on that a group staggers. It waits here and not in the group, so that the interlock, the
//! expiry and an OFF from anyone all apply to it. The device asks for its turn once it could start.

use std::time::{Duration, Instant};

use crate::control::context::Context;
use crate::control::interlock::Ruling;
use crate::control::open_command::{OpenCommand, Turn};

/// A device that has not used its turn by then is in trouble, and the group goes on without it.
pub const LONGEST_TURN: Duration = Duration::from_secs(3);

/// Whether `open` could start the device now, and has yet to.
pub fn wants_turn(context: Context, open: &OpenCommand) -> bool {
    match open.turn() {
        Some(Turn::Awaited) => is_sendable(context, open) || needs_waking(context),
        Some(Turn::Granted) => is_sendable(context, open),
        Some(Turn::Waking) | None => false,
    }
}

/// The device has turned out to be busy or away, so it must not start later on a turn that is over.
pub fn has_missed_turn(context: Context, open: &OpenCommand, granted_at: Option<Instant>) -> bool {
    let is_late = granted_at.is_some_and(|at| context.now >= at + LONGEST_TURN);
    open.turn() == Some(Turn::Granted) && (is_late || !is_sendable(context, open))
}

/// From when the time counts that a sleeping device has to wake, where that began with a turn.
pub fn waking_since(
    context: Context,
    is_turn_awaited: bool,
    granted_at: Option<Instant>,
) -> Option<Instant> {
    if is_turn_awaited { Some(context.now) } else { granted_at }.filter(|_| needs_waking(context))
}

fn is_sendable(Context { now, power, is_paused, .. }: Context, open: &OpenCommand) -> bool {
    power.rule(now, open.class(), open.arrived(), true) == Ruling::Send
        && !is_paused
        && open.retry_at().is_none_or(|at| now >= at)
}

/// A magic packet may start the lamp by itself, so it needs the turn too.
pub fn needs_waking(Context { policy, power, .. }: Context) -> bool {
    policy.wake_on_lan.is_some() && power.is_asleep() && !power.is_silent()
}
