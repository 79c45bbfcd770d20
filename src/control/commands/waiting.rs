//! The rules for a command in the queue: when it may go, in which order, and when it ends unsent.

use std::time::{Duration, Instant};

use crate::control::interlock::{self, Class, Ruling};
use crate::control::{Context, OpenCommand};
use crate::drivers::Effect;
use crate::model::common::INPUT;
use crate::model::{Key, Outcome, Phase};

/// Commands that come within this time are one scene. A setting in standby waits so long for its ON.
const SCENE: Duration = Duration::from_secs(2);

/// The order in which settings that came together are sent, lowest first, so that none undoes
/// another. A change of input clears the mutes, and brings up that input's picture.
pub fn precedence(key: Key, effect: &Effect) -> u8 {
    if key == INPUT.key { 0 } else { 2 - u8::from(effect.goes_first) }
}

pub fn gives_way(older: &OpenCommand, newer: &OpenCommand) -> bool {
    older.key() == newer.key() && matches!(newer.class(), Class::Setting { .. })
}

pub fn is_held_setting(open: &OpenCommand) -> bool {
    open.is_held() && matches!(open.class(), Class::Setting { .. })
}

/// A device that dozes for lack of a signal may have to take an input, or it could never leave a dead one.
pub fn may_wake(Context { cycle, .. }: Context, open: &OpenCommand) -> bool {
    open.effect().ends_doze && cycle.is_dozing() && cycle.phase() == Some(Phase::Standby)
}

pub fn ruling(context: Context, open: &OpenCommand) -> Ruling {
    let Context { now, power, .. } = context;
    if may_wake(context, open) && !power.awaits_turn() {
        return Ruling::Send;
    }
    interlock::rule(open.class(), power.stage_for(now, open.arrived()), power.is_on_wanted())
}

pub fn is_ready(context: Context, open: &OpenCommand, queue: &[OpenCommand]) -> bool {
    let Context { now, cycle, queries, .. } = context;
    ruling(context, open) == Ruling::Send
        && open.is_due(now)
        && (queries.is_set_up() || !cycle.is_on())
        && !awaits_limits(context, open)
        && !is_behind_another(open, queue)
}

/// Whether the command waits for the device to become ready, and not only for the line.
pub fn is_held(context: Context, open: &OpenCommand, queue: &[OpenCommand]) -> bool {
    let ruling = ruling(context, open);
    let is_put_off = || {
        open.was_refused()
            || context.cycle.is_quiet(context.now)
            || awaits_limits(context, open)
            || is_behind_another(open, queue)
    };
    ruling == Ruling::Hold || (ruling == Ruling::Send && is_put_off())
}

/// The moments at which [`outcome`] or [`is_ready`] may change by itself.
pub fn deadlines(context: Context, open: &OpenCommand) -> impl Iterator<Item = Instant> + use<> {
    let held_until = context.power.held_until(context.now, open.arrived());
    let limits = [SCENE, super::TOGGLE_WAIT].map(|wait| open.arrived() + wait);
    open.deadlines(context.policy).chain(limits).chain(held_until)
}

/// The final result of a command that will not be sent, if it has come to that.
pub fn outcome(context: Context, open: &OpenCommand, ruling: Ruling) -> Option<Outcome> {
    let Context { now, policy, power, cycle, health, .. } = context;
    match ruling {
        Ruling::AwaitPowerOn if now < open.arrived() + SCENE => return None,
        Ruling::AwaitPowerOn | Ruling::Reject => {}
        Ruling::Send | Ruling::Hold => {
            let held_until =
                power.held_until(now, open.arrived()).filter(|_| ruling == Ruling::Hold);
            return open.overdue(now, held_until, policy, health);
        }
    }
    Some(open.given_up(match (health.offline_reason(policy), open.misfit()) {
        (Some(offline_reason), _) => format!("The device is offline: {offline_reason}"),
        _ if ruling == Ruling::AwaitPowerOn && open.is_held() => format!(
            "The device stayed in standby or went back to it, so {} was not sent. \
             Send it again with power ON.",
            open.key()
        ),
        (None, Some(misfit)) => misfit.to_owned(),
        (None, None) => interlock::rejection(open.key(), cycle.stage(now)),
    }))
}

/// Whether the command is to wait for the device to say if its value exists.
fn awaits_limits(context: Context, open: &OpenCommand) -> bool {
    open.misfit().is_some()
        && context.cycle.is_on()
        && context.check(open.unchecked(), None).is_ok_and(|it| it.misfit.is_some())
}

/// Whether it is a setting that waits for a held one, which came with it and would undo it.
fn is_behind_another(open: &OpenCommand, queue: &[OpenCommand]) -> bool {
    let rank = |it: &OpenCommand| precedence(it.key(), it.effect());
    let leads = |other: &OpenCommand| {
        let came_with = open.arrived() <= other.arrived() + SCENE || !other.was_refused();
        is_held_setting(other) && rank(other) < rank(open) && came_with
    };
    matches!(open.class(), Class::Setting { .. }) && queue.iter().any(leads)
}
