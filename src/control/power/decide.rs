//! Decides when a power command is sent. `docs/architecture.md` has the same table in words.
//!
//! An unknown phase never blocks power: a command is held only because the device is known to be
//! busy, or because no link opens to carry it.

use std::time::Instant;

use super::cycle::PowerCycle;
use super::limits::{MAX_TRANSITION, REFUSAL_WAIT};
use super::observed::{CHANGING, PowerState};
use crate::drivers::Timing;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum PowerDecision {
    Send,
    Hold,
    /// Decide after the next reply, which usually takes milliseconds.
    AwaitReply,
    /// The device is already in the requested state, or on its way there.
    AlreadyDone,
}

/// Decides what to do with an ON (`on`) or an OFF that `arrived` at that time.
pub fn decide(
    on: bool,
    arrived: Instant,
    cycle: &PowerCycle,
    timing: &Timing,
    now: Instant,
) -> PowerDecision {
    use PowerDecision::{AlreadyDone, AwaitReply, Hold, Send};
    let send_if = |is_free| if is_free { Send } else { Hold };
    // Trust only a status asked for after the command arrived, since the remote may have been used.
    let already_done = if cycle.read_at() >= Some(arrived) { AlreadyDone } else { AwaitReply };
    let is_link_open = cycle.outage().is_none_or(|it| it.is_link_open);
    let is_dozing = cycle.is_dozing();
    match (cycle.attempt(), cycle.observed()) {
        // A frame's outcome is still unknown. Only a silent device is sent another meanwhile.
        (Some(it), _) if it.awaits_reply() => AwaitReply,
        (Some(_), _) if !cycle.is_silent() => Hold,
        (Some(it), _) if it.is_presumed_over(now, timing) => Send,
        (Some(it), _) => send_if(it.is_to_on() != on && it.shows_no_transition()),

        // The device reports a steady phase.
        (None, PowerState::Standby { is_by_refusal }) if on || is_by_refusal || is_dozing => Send,
        (None, PowerState::On { .. }) if !on => Send,
        (None, PowerState::Standby { .. } | PowerState::On { .. }) => already_done,

        // The device is switching. Hold until it has taken too long, or is past its usual time and
        // gives no phase.
        (None, PowerState::Transition(it)) if it.is_overdue(now) => Send,
        (None, PowerState::Transition(it)) if it.is_presumed_over(now, timing) && is_link_open => {
            Send
        }
        (None, PowerState::Transition(it)) if it.is_to_on() != on || it.is_in_doubt() => Hold,
        (None, PowerState::Transition(_)) if is_dozing => Hold,
        (None, PowerState::Transition(it)) if it.is_confirmed() => already_done,
        (None, PowerState::Transition(_)) => AwaitReply,
        (None, PowerState::Unreadable { since, answer: CHANGING, .. }) => {
            send_if(now >= since + MAX_TRANSITION)
        }

        // The phase is unknown, so send the command, and let later statuses show whether it worked.
        (None, PowerState::Unreadable { since, .. }) => send_if(now >= since + REFUSAL_WAIT),
        (None, PowerState::Fault | PowerState::Silent { .. }) => Send,
        (None, PowerState::Asleep { .. }) if is_link_open => Send,

        // No link opens. `PowerCycle::held_until` limits how long the command waits for one.
        (None, PowerState::Asleep { .. }) if !on && !cycle.is_standby_in_doubt(now) => already_done,
        (None, PowerState::Asleep { .. } | PowerState::Unreachable | PowerState::Unknown) => Hold,
    }
}
