//! What the other parts know of the device at one moment. It can only be looked at.

use std::time::Instant;

use super::{Class, Cycle, Health, Policy, Polling, Power, Queries, Readings, Stops};
use crate::drivers::{Driver, Effect};
use crate::identity::Identity;
use crate::property::{Command, Known, UncheckedCommand};

/// What a command means to the device.
#[derive(Debug)]
pub struct Checked {
    pub command: Command,
    pub class: Class,
    pub effect: Effect,
    /// Why its value does not fit so far, where the device has yet to say which values it takes.
    pub misfit: Option<String>,
}

#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub now: Instant,
    pub policy: &'a Policy,
    pub driver: &'a dyn Driver,
    pub health: &'a Health,
    pub power: &'a Power,
    pub cycle: &'a Cycle,
    pub readings: &'a Readings,
    pub stops: &'a Stops,
    pub polling: &'a Polling,
    pub queries: &'a Queries,
    pub identity: &'a Identity,
}

impl Context<'_> {
    /// The query that shows which unit answers, if that is in doubt and it can be asked now.
    pub fn identity_query(&self) -> Option<usize> {
        let key = self.identity.due(|key| self.readings.value(key).is_some())?;
        let can_ask = self.health.is_answering(0) && self.cycle.may_read(self.now, Known::Lasting);
        self.queries.readers(key).next().filter(|_| can_ask)
    }

    /// Checks a command against what the device is now known to offer. `TOGGLE` flips `current`.
    pub fn check(
        &self,
        given: &UncheckedCommand,
        current: Option<bool>,
    ) -> Result<Checked, String> {
        let offer = self.readings.offer(&given.property, self.queries, self.policy)?;
        let (action, misfit) = match offer.parse(&given.value, current) {
            Ok(action) => (action, None),
            Err(misfit) if self.readings.has_open_limits(offer.property.key, self.queries) => {
                (offer.parse_unlimited(&given.value).ok_or_else(|| misfit.clone())?, Some(misfit))
            }
            Err(misfit) => return Err(misfit),
        };
        let command = Command { key: offer.property.key, action };
        let mut effect = self.driver.effect(&command);
        effect.power = command.power().or(effect.power);
        let class = Class::of(offer.property, &command, &effect);
        Ok(Checked { command, class, effect, misfit })
    }
}
