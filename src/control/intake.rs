//! From a message to commands: their order, their checks, and which part owns each.

use std::time::Instant;

use super::commands::{Commands, precedence};
use super::{Class, Context, Number, OpenCommand, Power};
use crate::property::common::POWER;
use crate::property::{Outcome, Report, UncheckedCommand};

/// Power-on goes first, then the settings by precedence, and power-off last.
pub fn sort(context: Context, message: &mut [UncheckedCommand]) {
    message.sort_by_cached_key(|unchecked| {
        let current =
            (unchecked.property == POWER.key).then(|| context.power.intended(context.now));
        let Ok(it) = context.check(unchecked, current.unwrap_or(Some(false))) else {
            return (1, u8::MAX);
        };
        let place = it.class.power().map_or(1, |on| if on { 0 } else { 2 });
        (place, precedence(it.command.key, &it.effect))
    });
}

/// Returns the command with the reason to refuse it, if the device cannot take any now.
pub fn check(
    context: Context,
    commands: &mut Commands,
    mut unchecked: UncheckedCommand,
    number: Number,
) -> Result<(OpenCommand, Option<String>), Box<Report>> {
    let Context { now, policy, health, power, readings, .. } = context;
    let is_power = unchecked.property == POWER.key;
    let key = &unchecked.property;
    let current = if is_power { power.intended(now) } else { commands.intended(context, key) };
    let checked = match context.check(&unchecked, current) {
        Ok(checked) => checked,
        Err(error) => return Err(Box::new(Report::new(unchecked, Outcome::Rejected(error)))),
    };
    if unchecked.is_toggle() && !is_power {
        commands.note_toggle(context, checked.command.key, number);
    }
    // From here on the command says what was meant: `ON`, not `toggle`.
    if let Some(value) = checked.command.value() {
        unchecked.value = readings.labelled(checked.command.key, value.clone()).to_json();
    }
    let trouble = health.trouble(policy).filter(|_| power.is_unreachable());
    let trouble = context.identity.trouble().or(trouble.as_deref());
    let refusal = trouble.map(|trouble| format!("The device is offline: {trouble}"));
    Ok((OpenCommand::new(unchecked, checked, now, number), refusal))
}

/// Hands a command to its owner, or returns its result.
pub fn admit(
    now: Instant,
    (open, refusal): (OpenCommand, Option<String>),
    power: &mut Power,
    commands: &mut Commands,
) -> Option<Report> {
    // Even an OFF that is refused cancels a start that waits for a link or for its turn in a group.
    let cancels = refusal.is_some() || power.awaits_turn();
    let refusal = refusal.or_else(|| power.confirm(now, open.effect().power?).err());
    if open.class().power() == Some(false) && (cancels || refusal.is_none()) {
        power.give_way_to(&open);
        commands.give_way_to_off(&open);
    }
    match (refusal, open.class()) {
        (Some(error), _) => return Some(open.give_up(&error)),
        (None, Class::Power { .. }) => power.want(open),
        (None, _) => commands.insert(open),
    }
    None
}
