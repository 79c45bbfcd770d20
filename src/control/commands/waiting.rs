//! These rules decide when a queued command may be sent, in which order, and when it ends unsent.

use std::time::{Duration, Instant};

use crate::control::interlock::{self, CommandClass, InterlockDecision};
use crate::control::{Context, PendingCommand};
use crate::drivers::Effect;
use crate::model::common::INPUT;
use crate::model::{Key, Outcome, Phase};

/// Commands that arrive within this time count as sent together, as by a scene in Home Assistant. A
/// setting that arrives in standby waits this long for an ON.
const SCENE_WINDOW: Duration = Duration::from_secs(2);

/// The order in which settings that came together are sent, lowest first, so that none undoes
/// another. The input is first, since changing it clears the mutes and loads its picture settings.
pub fn precedence(key: Key, effect: &Effect) -> u8 {
    if key == INPUT.key { 0 } else { 2 - u8::from(effect.goes_first) }
}

pub fn is_superseded_by(older: &PendingCommand, newer: &PendingCommand) -> bool {
    older.key() == newer.key() && matches!(newer.class(), CommandClass::Setting { .. })
}

pub fn is_held_setting(pending: &PendingCommand) -> bool {
    pending.is_held() && matches!(pending.class(), CommandClass::Setting { .. })
}

/// Whether the device dozes for lack of a signal, and this command, such as a change of input, can
/// wake it. It then bypasses the interlock, or the device could never leave a dead input.
pub fn may_wake(Context { cycle, .. }: Context, pending: &PendingCommand) -> bool {
    pending.effect().ends_doze && cycle.is_dozing() && cycle.phase() == Some(Phase::Standby)
}

pub fn decision(context: Context, pending: &PendingCommand) -> InterlockDecision {
    let Context { now, power, .. } = context;
    if may_wake(context, pending) && !power.awaits_turn() {
        return InterlockDecision::Send;
    }
    interlock::decide(
        pending.class(),
        power.interlock_state_for(now, pending.arrived()),
        power.is_on_wanted(),
    )
}

pub fn is_ready(context: Context, pending: &PendingCommand, queue: &[PendingCommand]) -> bool {
    let Context { now, cycle, queries, .. } = context;
    decision(context, pending) == InterlockDecision::Send
        && pending.is_due(now)
        && (queries.is_set_up() || !cycle.is_on())
        && !awaits_limits(context, pending)
        && !is_behind_another(pending, queue)
}

/// Whether the command waits for the device to become ready, and not just for the link to be free.
pub fn is_held(context: Context, pending: &PendingCommand, queue: &[PendingCommand]) -> bool {
    let decision = decision(context, pending);
    let is_deferred = || {
        pending.was_refused()
            || context.cycle.is_quiet(context.now)
            || awaits_limits(context, pending)
            || is_behind_another(pending, queue)
    };
    decision == InterlockDecision::Hold || (decision == InterlockDecision::Send && is_deferred())
}

/// The times at which [`outcome`] or [`is_ready`] may change without any event.
pub fn deadlines(
    context: Context,
    pending: &PendingCommand,
) -> impl Iterator<Item = Instant> + use<> {
    let held_until = context.power.held_until(context.now, pending.arrived());
    let limits = [SCENE_WINDOW, super::TOGGLE_WAIT].map(|wait| pending.arrived() + wait);
    pending.deadlines(context.policy).chain(limits).chain(held_until)
}

/// The final outcome of a queued command that must now be given up, or `None` if it may stay.
pub fn outcome(
    context: Context,
    pending: &PendingCommand,
    decision: InterlockDecision,
) -> Option<Outcome> {
    let Context { now, policy, power, cycle, health, .. } = context;
    match decision {
        InterlockDecision::AwaitPowerOn if now < pending.arrived() + SCENE_WINDOW => return None,
        InterlockDecision::AwaitPowerOn | InterlockDecision::Reject => {}
        InterlockDecision::Send | InterlockDecision::Hold => {
            let held_until = power
                .held_until(now, pending.arrived())
                .filter(|_| decision == InterlockDecision::Hold);
            return pending.timeout_outcome(now, held_until, policy, health);
        }
    }
    Some(pending.give_up_outcome(
        match (health.offline_reason(policy), pending.validation_error()) {
            (Some(offline_reason), _) => format!("The device is offline: {offline_reason}"),
            _ if decision == InterlockDecision::AwaitPowerOn && pending.is_held() => format!(
                "The device stayed in standby or went back to it, so {} was not sent. \
             Send it again with power ON.",
                pending.key()
            ),
            (None, Some(validation_error)) => validation_error.to_owned(),
            (None, None) => interlock::rejection_message(
                pending.key(),
                pending.class(),
                cycle.interlock_state(now),
            ),
        },
    ))
}

/// Whether the command must wait for the device to report which values the property takes.
fn awaits_limits(context: Context, pending: &PendingCommand) -> bool {
    pending.validation_error().is_some()
        && context.cycle.is_on()
        && context.check(pending.unchecked(), None).is_ok_and(|it| it.validation_error.is_some())
}

/// Whether this setting must wait for a held setting that would undo it if sent later.
fn is_behind_another(pending: &PendingCommand, queue: &[PendingCommand]) -> bool {
    let rank = |it: &PendingCommand| precedence(it.key(), it.effect());
    let goes_first = |other: &PendingCommand| {
        let came_with = pending.arrived() <= other.arrived() + SCENE_WINDOW || !other.was_refused();
        is_held_setting(other) && rank(other) < rank(pending) && came_with
    };
    matches!(pending.class(), CommandClass::Setting { .. }) && queue.iter().any(goes_first)
}
