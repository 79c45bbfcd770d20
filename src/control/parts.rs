//! The parts of a device's state machine, and a view of them at one moment.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Instant;

use super::identity::Identity;
use super::{
    Class, Commands, Cycle, Exchange, Health, Policy, Polling, Power, Queries, Readings, Stops,
};
use crate::drivers::{Driver, Effect};
use crate::model::{Command, Report, UncheckedCommand};

/// Each part keeps its own state. `intake`, `dispatch`, `endings` and `learning` work across them.
pub struct Parts {
    pub policy: Arc<Policy>,
    pub power: Power,
    pub commands: Commands,
    pub stops: Stops,
    pub polling: Polling,
    pub exchange: Exchange,
    pub readings: Readings,
    pub identity: Identity,
    pub reports: VecDeque<Report>,
    /// By when to stop, and what to tell the commands that this ends.
    pub stopping: Option<(Instant, &'static str)>,
}

/// The [`Context`] of [`Parts`]. A macro, so that the commands can be borrowed for a change beside it.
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
    pub queries: &'a Queries,
}

impl Context<'_> {
    /// Checks a command against what the device is now known to offer. `TOGGLE` flips `current`.
    pub fn check(self, given: &UncheckedCommand, current: Option<bool>) -> Result<Checked, String> {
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
