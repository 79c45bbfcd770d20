//! All that commands may know of the rest of the device. It can only be looked at.

use std::time::Instant;

use crate::control::exchange::{Availability, Exchange};
use crate::control::interlock::Class;
use crate::control::open_command::{OpenCommand, Precedence};
use crate::control::policy::Policy;
use crate::control::polling::Queries;
use crate::control::power::Power;
use crate::control::readings::Readings;
use crate::drivers::{Driver, Effect};
use crate::property::common::INPUT;
use crate::property::{Command, UncheckedCommand};

/// What a command means to the device.
#[derive(Debug)]
pub struct Checked {
    pub command: Command,
    pub class: Class,
    /// Why its value does not fit so far, where the device has yet to say which values it takes.
    pub misfit: Option<String>,
}

#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub now: Instant,
    pub policy: &'a Policy,
    pub driver: &'a dyn Driver,
    pub power: &'a Power,
    pub readings: &'a Readings,
    pub queries: &'a Queries,
    pub availability: &'a Availability,
    /// The protocol asks that nothing be sent for now.
    pub is_paused: bool,
    /// The device answered its last request.
    pub is_answering: bool,
}

impl<'a> Context<'a> {
    pub fn new(
        now: Instant,
        policy: &'a Policy,
        exchange: &'a Exchange,
        power: &'a Power,
        readings: &'a Readings,
        queries: &'a Queries,
    ) -> Self {
        Self {
            now,
            policy,
            power,
            readings,
            queries,
            driver: exchange.driver(),
            availability: exchange.availability(),
            is_paused: exchange.is_paused(now),
            is_answering: exchange.is_answering(),
        }
    }

    /// Checks a command against what the device is now known to offer. `TOGGLE` flips `current`.
    pub fn check(
        &self,
        unchecked: &UncheckedCommand,
        current: Option<bool>,
    ) -> Result<Checked, String> {
        let offer = self.readings.offer(&unchecked.property, self.queries, self.policy)?;
        let (action, misfit) = match offer.parse(&unchecked.value, current) {
            Ok(action) => (action, None),
            Err(misfit) => match offer.parse_unlimited(&unchecked.value) {
                Some(action) if self.readings.has_open_limits(offer.property.key, self.queries) => {
                    (action, Some(misfit))
                }
                _ => return Err(misfit),
            },
        };
        let command = Command { key: offer.property.key, action };
        let class = Class::of(offer.property, &command, self.driver);
        Ok(Checked { command, class, misfit })
    }

    /// Whether a command is to wait for the device to say if its value exists.
    pub fn awaits_limits(&self, open: &OpenCommand) -> bool {
        open.misfit().is_some()
            && self.power.is_on()
            && self.check(open.unchecked(), None).is_ok_and(|it| it.misfit.is_some())
    }

    pub fn precedence(&self, command: &Command) -> Precedence {
        match command.key {
            key if key == INPUT.key => Precedence::Input,
            _ if self.driver.effect(command).goes_first => Precedence::Early,
            _ => Precedence::Usual,
        }
    }

    pub fn effect_of(&self, command: &Command, class: Class) -> Effect {
        let effect = self.driver.effect(command);
        Effect { power: class.power().or(effect.power), ..effect }
    }
}
