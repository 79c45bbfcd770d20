//! When a power command is sent. `docs/architecture.md` has the same table in words.
//!
//! Not knowing never blocks power: a command is held because the device is known to be busy, or
//! because no link opens to carry it.

use std::time::Instant;

use super::cycle::PowerCycle;
use super::limits::{LONGEST_TRANSITION, REFUSAL_WAIT};
use super::observed::{CHANGING, PowerState};
use crate::drivers::Timing;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum PowerDecision {
    Send,
    Hold,
    /// The next reply will tell, which is usually a matter of milliseconds.
    AwaitReply,
    /// The device is there, or on its way.
    AlreadyDone,
}

/// What to do with a command for `on` that `arrived` then.
pub fn decide(
    on: bool,
    arrived: Instant,
    cycle: &PowerCycle,
    timing: &Timing,
    now: Instant,
) -> PowerDecision {
    use PowerDecision::{AlreadyDone, AwaitReply, Hold, Send};
    let send_if = |is_free| if is_free { Send } else { Hold };
    // The remote may have switched the device since the last poll.
    let already_done = if cycle.read_at() >= Some(arrived) { AlreadyDone } else { AwaitReply };
    let is_link_open = cycle.outage().is_none_or(|it| it.is_link_open);
    let is_dozing = cycle.is_dozing();
    match (cycle.attempt(), cycle.observed()) {
        // A frame has been written, and only a silent device gets another before it is judged.
        (Some(it), _) if it.awaits_reply() => AwaitReply,
        (Some(_), _) if !cycle.is_silent() => Hold,
        (Some(it), _) if it.is_presumed_over(now, timing) => Send,
        (Some(it), _) => send_if(it.is_to_on() != on && it.shows_no_transition()),

        // The device says where it is.
        (None, PowerState::Standby { is_by_refusal }) if on || is_by_refusal || is_dozing => Send,
        (None, PowerState::On { .. }) if !on => Send,
        (None, PowerState::Standby { .. } | PowerState::On { .. }) => already_done,

        // The device is busy, until it has had its time and does not say that it needs more.
        (None, PowerState::Transition(it)) if it.is_overdue(now) => Send,
        (None, PowerState::Transition(it)) if it.is_presumed_over(now, timing) && is_link_open => {
            Send
        }
        (None, PowerState::Transition(it)) if it.is_to_on() != on || it.is_in_doubt() => Hold,
        (None, PowerState::Transition(_)) if is_dozing => Hold,
        (None, PowerState::Transition(it)) if it.is_confirmed() => already_done,
        (None, PowerState::Transition(_)) => AwaitReply,
        (None, PowerState::Unreadable { since, answer: CHANGING, .. }) => {
            send_if(now >= since + LONGEST_TRANSITION)
        }

        // The device does not say, so the command is sent and judged by what follows.
        (None, PowerState::Unreadable { since, .. }) => send_if(now >= since + REFUSAL_WAIT),
        (None, PowerState::Fault | PowerState::Silent { .. }) => Send,
        (None, PowerState::Asleep { .. }) if is_link_open => Send,

        // There is no link to send it on. `held_until` bounds the wait for one.
        (None, PowerState::Asleep { .. }) if !on && !cycle.is_standby_in_doubt(now) => already_done,
        (None, PowerState::Asleep { .. } | PowerState::Unreachable | PowerState::Unknown) => Hold,
    }
}
