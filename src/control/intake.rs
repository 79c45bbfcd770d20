//! From a message to commands: their order, their checks, and which part owns each.

use std::time::Instant;

use super::commands::precedence;
use super::identity::ACCEPT;
use super::{Class, Number, OpenCommand, Parts, context};
use crate::model::common::POWER;
use crate::model::{CommandResult, Outcome, UncheckedCommand};

impl Parts {
    /// Takes the commands of the message with this `number`.
    pub fn take_message(&mut self, now: Instant, mut message: Vec<UncheckedCommand>, number: u64) {
        self.identity.note_rest(now, self.exchange.sent_at(), true);
        // Power-on goes first, then the settings by precedence, and power-off last.
        message.sort_by_cached_key(|given| {
            let current =
                if given.property == POWER.key { self.power.intended(now) } else { Some(false) };
            let Ok(it) = context!(self, now).check(given, current) else { return (1, u8::MAX) };
            let place = it.class.power().map_or(1, |on| if on { 0 } else { 2 });
            (place, precedence(it.command.key, &it.effect))
        });
        for (place, given) in message.into_iter().enumerate() {
            // The caller's tick reviews the last one.
            if place > 0 {
                self.review(now);
            }
            let result = self.check(now, given, (number, place));
            self.collect(now);
            self.results.extend(result);
        }
    }

    /// Returns the command's result, if it has one at once.
    fn check(
        &mut self,
        now: Instant,
        mut given: UncheckedCommand,
        number: Number,
    ) -> Option<CommandResult> {
        let context = context!(self, now);
        let current = match given.property.as_str() {
            ACCEPT => return Some(self.accept_identity(now, given)),
            key if key == POWER.key => self.power.intended(now),
            key => self.commands.intended(context, key),
        };
        let checked = match context.check(&given, current) {
            Ok(checked) => checked,
            Err(error) => return Some(CommandResult::new(given, Outcome::Rejected(error))),
        };
        if given.is_toggle() && checked.class.power().is_none() {
            self.commands.note_toggle(context, checked.command.key, number);
        }
        // From here on the command says what was meant: `ON`, not `toggle`.
        if let Some(value) = checked.command.value() {
            given.value = self.readings.labelled(checked.command.key, value.clone()).to_json();
        }
        self.admit(now, OpenCommand::new(given, checked, now, number))
    }

    /// Hands a command to its owner, unless the device cannot take it now.
    fn admit(&mut self, now: Instant, open: OpenCommand) -> Option<CommandResult> {
        let away = self
            .exchange
            .health()
            .offline_reason(&self.policy)
            .filter(|_| self.power.is_unreachable());
        let offline_reason = self.identity.offline_reason().or(away.as_deref());
        let refusal =
            offline_reason.map(|offline_reason| format!("The device is offline: {offline_reason}"));
        // Even an OFF that is refused cancels a start that waits for a link or for its turn in a group.
        let cancels = refusal.is_some() || self.power.awaits_turn();
        let refusal =
            refusal.or_else(|| self.power.check_off_confirmation(now, open.effect().power?).err());
        if open.class().power() == Some(false) && (cancels || refusal.is_none()) {
            self.power.give_way_to(&open);
            self.commands.give_way_to_off(&open);
        }
        match (refusal, open.class()) {
            (Some(error), _) => return Some(open.give_up(&error)),
            (None, Class::Power { .. }) => self.power.enqueue(open),
            (None, _) => self.commands.insert(open),
        }
        None
    }
}
