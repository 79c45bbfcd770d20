//! Orders and validates the commands of an incoming message, and queues each in its part.

use std::time::Instant;

use super::commands::precedence;
use super::identity::ACCEPT_IDENTITY;
use super::{ArrivalOrder, CommandClass, Parts, PendingCommand, context};
use crate::model::common::POWER;
use crate::model::{CommandResult, Outcome, UncheckedCommand};

impl Parts {
    /// Admits the commands of one message. `message_number` counts messages in order of arrival.
    pub fn admit_message(
        &mut self,
        now: Instant,
        mut message: Vec<UncheckedCommand>,
        message_number: u64,
    ) {
        self.identity.note_idle_time(now, self.exchange.sent_at(), true);
        // Power-on goes first, then the settings in the order of `precedence`, and power-off last.
        message.sort_by_cached_key(|unchecked| {
            let current = if unchecked.property == POWER.key {
                self.power.intended(now)
            } else {
                Some(false)
            };
            let Ok(it) = context!(self, now).check(unchecked, current) else { return (1, u8::MAX) };
            let power_rank = it.class.power().map_or(1, |on| if on { 0 } else { 2 });
            (power_rank, precedence(it.command.key, &it.effect))
        });
        for (index, unchecked) in message.into_iter().enumerate() {
            // Apply the interlock to each command before admitting the next. The caller's `tick`
            // does so for the last.
            if index > 0 {
                self.review(now);
            }
            let result = self.check_and_admit(now, unchecked, (message_number, index));
            self.collect_results(now);
            self.results.extend(result);
        }
    }

    /// Validates and queues one command. Returns its final result instead if it ends at once.
    fn check_and_admit(
        &mut self,
        now: Instant,
        mut unchecked: UncheckedCommand,
        order: ArrivalOrder,
    ) -> Option<CommandResult> {
        let context = context!(self, now);
        let current = match unchecked.property.as_str() {
            ACCEPT_IDENTITY => return Some(self.accept_identity(now, unchecked)),
            key if key == POWER.key => self.power.intended(now),
            key => self.commands.intended(context, key),
        };
        let checked = match context.check(&unchecked, current) {
            Ok(checked) => checked,
            Err(error) => return Some(CommandResult::new(unchecked, Outcome::Rejected(error))),
        };
        if unchecked.is_toggle() && checked.class.power().is_none() {
            self.commands.note_toggle(context, checked.command.key, order);
        }
        // Make the results echo the resolved value, such as `ON` in place of `toggle`.
        if let Some(value) = checked.command.value() {
            unchecked.value = self.readings.labelled(checked.command.key, value.clone()).to_json();
        }
        self.admit(now, PendingCommand::new(unchecked, checked, now, order))
    }

    /// Queues a command in `power` or `commands`. Returns a rejection instead if the device is
    /// offline, or if `confirm_power_off` requires this OFF to be sent again.
    fn admit(&mut self, now: Instant, pending: PendingCommand) -> Option<CommandResult> {
        let unreachable_reason = self
            .exchange
            .health()
            .offline_reason(&self.policy)
            .filter(|_| self.power.is_unreachable());
        let offline_reason = self.identity.offline_reason().or(unreachable_reason.as_deref());
        let refusal =
            offline_reason.map(|offline_reason| format!("The device is offline: {offline_reason}"));
        // Even a rejected OFF cancels a power-on that waits for a link or for its turn in a group.
        let cancels = refusal.is_some() || self.power.awaits_turn();
        let refusal = refusal
            .or_else(|| self.power.check_off_confirmation(now, pending.effect().power?).err());
        if pending.class().power() == Some(false) && (cancels || refusal.is_none()) {
            self.power.supersede_with(&pending);
            self.commands.supersede_with_off(&pending);
        }
        match (refusal, pending.class()) {
            (Some(error), _) => return Some(pending.give_up(&error)),
            (None, CommandClass::Power { .. }) => self.power.enqueue(pending),
            (None, _) => self.commands.insert(pending),
        }
        None
    }
}
