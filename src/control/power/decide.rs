//! When a power command is sent. `docs/architecture.md` has the same table in words.
//!
//! Not knowing never blocks power: a command is held because the device is known to be busy, or
//! because no link opens to carry it.

use std::time::Instant;

use super::cycle::Cycle;
use super::limits::{LONGEST_TRANSITION, REFUSAL_WAIT};
use super::observed::{CHANGING, State};
use crate::drivers::Timing;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Decision {
    Send,
    Hold,
    /// The next reply will tell, which is usually a matter of milliseconds.
    Await,
    /// The device is there, or on its way.
    AlreadySo,
}

/// What to do with a command for `on` that `came` then.
pub fn decide(on: bool, came: Instant, cycle: &Cycle, timing: &Timing, now: Instant) -> Decision {
    use Decision::{AlreadySo, Await, Hold, Send};
    let send_if = |is_free| if is_free { Send } else { Hold };
    // The remote may have switched the device since the last poll.
    let already_so = if cycle.read_at() >= Some(came) { AlreadySo } else { Await };
    let is_link_open = cycle.outage().is_none_or(|it| it.is_link_open);
    let is_dozing = cycle.is_dozing();
    match (cycle.attempt(), cycle.observed()) {
        // A frame has been written, and only a silent device gets another before it is judged.
        (Some(it), _) if it.awaits_reply() => Await,
        (Some(_), _) if !cycle.is_silent() => Hold,
        (Some(it), _) if it.has_had_its_time(now, timing) => Send,
        (Some(it), _) => send_if(it.is_to_on() != on && it.shows_no_transition()),

        // The device says where it is.
        (None, State::Standby { is_by_refusal }) if on || is_by_refusal || is_dozing => Send,
        (None, State::On { .. }) if !on => Send,
        (None, State::Standby { .. } | State::On { .. }) => already_so,

        // The device is busy, until it has had its time and does not say that it needs more.
        (None, State::Transition(it)) if it.is_overdue(now) => Send,
        (None, State::Transition(it)) if it.has_had_its_time(now, timing) && is_link_open => Send,
        (None, State::Transition(it)) if it.is_to_on() != on || it.is_in_doubt() => Hold,
        (None, State::Transition(_)) if is_dozing => Hold,
        (None, State::Transition(it)) if it.is_confirmed() => already_so,
        (None, State::Transition(_)) => Await,
        (None, State::Unreadable { since, answer: CHANGING, .. }) => {
            send_if(now >= since + LONGEST_TRANSITION)
        }

        // The device does not say, so the command is sent and judged by what follows.
        (None, State::Unreadable { since, .. }) => send_if(now >= since + REFUSAL_WAIT),
        (None, State::Fault | State::Silent { .. }) => Send,
        (None, State::Asleep { .. }) if is_link_open => Send,

        // There is no link to send it on. `held_until` bounds the wait for one.
        (None, State::Asleep { .. }) if !on && !cycle.is_standby_in_doubt(now) => already_so,
        (None, State::Asleep { .. } | State::Unreachable | State::Unknown) => Hold,
    }
}
