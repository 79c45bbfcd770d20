//! [`Context`] is a read-only view of a device's parts, used to validate and schedule commands.

use std::time::Instant;

use super::{CheckedCommand, CommandClass, Health, Policy, Power, PowerCycle, Queries, Readings};
use crate::drivers::Driver;
use crate::model::{Command, UncheckedCommand};

/// Builds the [`Context`] of a `Parts`. Unlike a method, a macro borrows only the fields that it
/// names, so `Parts::commands` can be borrowed mutably at the same time.
macro_rules! context {
    ($parts:expr, $now:expr) => {
        crate::control::Context {
            now: $now,
            policy: &$parts.policy,
            driver: $parts.exchange.driver(),
            health: $parts.exchange.health(),
            power: &$parts.power,
            cycle: $parts.power.cycle(),
            readings: &$parts.readings,
            queries: $parts.polling.queries(),
        }
    };
}
pub(super) use context;

#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub now: Instant,
    pub policy: &'a Policy,
    pub driver: &'a dyn Driver,
    pub health: &'a Health,
    pub power: &'a Power,
    pub cycle: &'a PowerCycle,
    pub readings: &'a Readings,
    pub queries: &'a Queries,
}

impl Context<'_> {
    /// Validates a command against the device's known capabilities. `current` is the value that a
    /// `TOGGLE` flips.
    pub fn check(
        self,
        unchecked: &UncheckedCommand,
        current: Option<bool>,
    ) -> Result<CheckedCommand, String> {
        let capability =
            self.readings.capability(&unchecked.property, self.queries, self.policy)?;
        let (action, validation_error) = match capability.parse(&unchecked.value, current) {
            Ok(action) => (action, None),
            Err(validation_error)
                if self.readings.awaits_limits(capability.property.key, self.queries) =>
            {
                (
                    capability
                        .parse_unlimited(&unchecked.value)
                        .ok_or_else(|| validation_error.clone())?,
                    Some(validation_error),
                )
            }
            Err(validation_error) => return Err(validation_error),
        };
        let command = Command { key: capability.property.key, action };
        let mut effect = self.driver.effect(&command);
        effect.power = command.power().or(effect.power);
        let class = CommandClass::of(capability.property, &command, &effect);
        Ok(CheckedCommand { command, class, effect, validation_error })
    }
}
