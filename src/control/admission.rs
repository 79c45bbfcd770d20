//! Commands on their way in, and while they wait: checks, guards and the interlock's rulings.

use std::time::{Duration, Instant};

use super::commands::queue::{self, OpenCommand};
use super::dispatch::Job;
use super::interlock::{self, Class, Ruling, Stage};
use super::{Controller, Switching};
use crate::property::common::{INPUT, POWER};
use crate::property::{Action, Command, Key, Outcome, Phase, Report, UncheckedCommand, Value};

/// How long a setting waits in standby for a power-on to join it.
const JOIN_WINDOW: Duration = Duration::from_secs(2);
/// With `confirm_power_off`, how soon the second OFF must follow the first.
const CONFIRM_WINDOW: Duration = Duration::from_secs(10);

impl Controller {
    /// Takes the orders of one message: power-on first, then input, and power-off last.
    pub fn submit(&mut self, now: Instant, mut orders: Vec<UncheckedCommand>) {
        self.at(now, |this| {
            orders.sort_by_cached_key(|order| match this.check(order) {
                Ok((_, Class::Power { on: true })) => 0,
                Ok((_, Class::Power { on: false })) => 3,
                _ if order.property == INPUT.key => 1,
                _ => 2,
            });
            for order in orders {
                this.admit(order);
                this.review_commands();
            }
        });
    }

    /// Checks an order against what the device is now known to offer.
    pub(super) fn check(&self, order: &UncheckedCommand) -> Result<(Command, Class), String> {
        let offer = self.readings.offer(&order.property, self.polling.queries(), &self.policy)?;
        let key = offer.property.key;
        let command = Command { key, action: offer.parse(&order.value, self.intended(key))? };
        let class = Class::of(offer.property, &command);
        Ok((command, class))
    }

    fn admit(&mut self, mut order: UncheckedCommand) {
        let checked = self.check(&order).and_then(|(command, class)| {
            // From here on the order says what was meant: `ON`, not `toggle`.
            if let Action::Set(value) = &command.action {
                order.value = self.readings.labelled(command.key, value.clone()).to_json();
            }
            self.guard(&command, class).map(|()| (command, class))
        });
        let (command, class) = match checked {
            Ok(checked) => checked,
            Err(error) => {
                return self.reports.push_back(Report::new(order, Outcome::Rejected(error)));
            }
        };
        self.supersede(&command, class);
        if self.queue.is_full() && !matches!(class, Class::Power { .. }) {
            let error = format!("{} commands are waiting already. Send fewer.", queue::CAPACITY);
            return self.reports.push_back(Report::new(order, Outcome::Rejected(error)));
        }
        // Its remote may have switched the device since the last poll.
        if matches!(self.ruling(class), Ruling::AlreadySo | Ruling::AwaitPowerOn)
            && self.power.is_steady()
        {
            self.polling.hurry_status();
        }
        self.commands_taken += 1;
        self.queue.insert(OpenCommand {
            order,
            command,
            class,
            arrived: self.now,
            number: self.commands_taken,
            held: false,
            times_sent: 0,
            times_unanswered: 0,
            retry: None,
        });
    }

    fn guard(&mut self, command: &Command, class: Class) -> Result<(), String> {
        if let Some(trouble) = self.trouble() {
            self.health.retry_soon(self.now);
            return Err(format!("The device is offline: {trouble}"));
        }
        let is_powered = self.intended(POWER.key) != Some(false);
        let is_running = !matches!(self.stage(), Stage::In(Phase::Standby | Phase::Cooling));
        match self.effect_of(command, class).power {
            Some(false) if self.policy.confirm_power_off && is_powered && is_running => {
                let first = self.unconfirmed_off.take();
                if first.is_some_and(|first| self.now <= first + CONFIRM_WINDOW) {
                    return Ok(());
                }
                self.unconfirmed_off = Some(self.now);
                Err("confirm_power_off is set. Send OFF again within 10 s to switch off."
                    .to_owned())
            }
            Some(true) => {
                self.unconfirmed_off = None;
                Ok(())
            }
            _ => Ok(()),
        }
    }

    /// The newest command for a property wins, and power-off also ends the held settings.
    fn supersede(&mut self, newer: &Command, class: Class) {
        if !class.is_harmless_twice() {
            return;
        }
        for older in self.queue.take_all(|older| older.command.key == newer.key) {
            self.conclude(older, superseded_by(newer.key));
        }
        if class == (Class::Power { on: false }) {
            for older in self.queue.take_all(|older| older.held) {
                let error = "A power-off came before this could be sent.";
                self.conclude(older, Outcome::Superseded(error.to_owned()));
            }
        }
    }

    /// Puts a command that was sent in vain back in line, unless a newer one has taken its place.
    pub(super) fn requeue(&mut self, pending: OpenCommand) {
        let key = pending.command.key;
        let replaces =
            |newer: &OpenCommand| newer.command.key == key && newer.class.is_harmless_twice();
        if self.queue.as_slice().iter().any(replaces) {
            self.conclude(pending, superseded_by(key));
        } else {
            self.queue.insert(pending);
        }
    }

    /// Applies the interlock table, and the clock, to every waiting command.
    pub(super) fn review_commands(&mut self) {
        let mut index = 0;
        while let Some(pending) = self.queue.as_slice().get(index) {
            let ruling = self.ruling(pending.class);
            if let Some(outcome) = self.outcome_of(pending, ruling) {
                let pending = self.queue.remove(index);
                self.conclude(pending, outcome);
                // The end of a power command changes the ruling on those before it.
                index = 0;
                continue;
            }
            let waits_long = match ruling {
                Ruling::Hold => true,
                Ruling::AlreadySo => self.switching.is_some(),
                _ => {
                    pending.retry.is_some()
                        || self.now < self.silent_until
                        || self.queue.is_behind_input(pending)
                }
            };
            if waits_long && !pending.held && ruling != Ruling::AwaitPowerOn {
                self.reports.push_back(Report::new(pending.order.clone(), Outcome::Queued));
                self.queue.get_mut(index).held = true;
            }
            index += 1;
        }
    }

    /// The final result of a waiting command that will not be sent, if it has come to that.
    fn outcome_of(&self, pending: &OpenCommand, ruling: Ruling) -> Option<Outcome> {
        let rejected = || pending.given_up(interlock::rejection(pending.command.key, self.stage()));
        let status_is_fresh = !self.power.is_steady() || self.power.was_read_since(pending.arrived);
        match ruling {
            Ruling::Reject => Some(rejected()),
            Ruling::AwaitPowerOn => (self.now >= pending.arrived + JOIN_WINDOW).then(rejected),
            Ruling::AlreadySo if self.switching.is_none() && status_is_fresh => Some(Outcome::Ok),
            _ if self.now >= pending.arrived + self.policy.command_expiry => {
                let waited = humantime::format_duration(self.policy.command_expiry);
                let why = match &pending.retry {
                    Some(retry) => format!("kept refusing it ({})", retry.refusal),
                    None => "did not become ready for it".to_owned(),
                };
                let error =
                    format!("For {waited} the device {why}. Send it again if still wanted.");
                Some(Outcome::Expired(error))
            }
            _ => None,
        }
    }

    /// Answers every command that has not been sent, so that nothing starts by surprise later.
    pub(super) fn drop_commands(&mut self, reason: &str) {
        self.finish_confirming();
        if let Some(Switching { pending, acknowledged }) = self.switching.take() {
            let proven = acknowledged && !self.policy.timing.silent_in_standby;
            let outcome = if proven { Outcome::Ok } else { Outcome::Failed(reason.to_owned()) };
            self.conclude(pending, outcome);
        }
        for pending in self.queue.take_all(|_| true) {
            let outcome = pending.given_up(reason.to_owned());
            self.conclude(pending, outcome);
        }
    }

    pub(super) fn command_deadlines(&self) -> impl Iterator<Item = Instant> {
        self.queue.as_slice().iter().flat_map(|pending| {
            let limits =
                [JOIN_WINDOW, self.policy.command_expiry].map(|wait| pending.arrived + wait);
            limits.into_iter().chain(pending.retry.as_ref().map(|retry| retry.at))
        })
    }

    pub(super) fn ruling(&self, class: Class) -> Ruling {
        let power_on_is_held = self.queue.power().or_else(|| self.power_in_flight()) == Some(true);
        self.power.rule(self.now, class, power_on_is_held)
    }

    pub(super) fn stage(&self) -> Stage {
        self.power.stage(self.now)
    }

    /// A power command that the device has yet to act on.
    pub(super) fn pending_power(&self) -> Option<bool> {
        let is_opposite = |on: &bool| self.ruling(Class::Power { on: *on }) != Ruling::AlreadySo;
        let waiting = self.queue.power().or_else(|| self.power_in_flight()).filter(is_opposite);
        waiting.or_else(|| self.power.unshown_command())
    }

    fn power_in_flight(&self) -> Option<bool> {
        match &self.job {
            Some(Job::Command(OpenCommand { class: Class::Power { on }, .. }, _)) => Some(*on),
            _ => None,
        }
    }

    /// What a switch will show once the commands so far have run, which is what `TOGGLE` flips.
    fn intended(&self, key: Key) -> Option<bool> {
        let in_flight = match &self.job {
            Some(Job::Command(pending, _)) => Some(pending),
            _ => None,
        };
        let confirming = self.confirming.as_ref().map(|confirming| &confirming.pending);
        let mut unfinished = self.queue.as_slice().iter().rev().chain(in_flight).chain(confirming);
        let value = match unfinished.find(|pending| pending.command.key == key) {
            Some(OpenCommand { command: Command { action: Action::Set(value), .. }, .. }) => {
                Some(value)
            }
            _ if key == POWER.key && self.power.unshown_command().is_some() => {
                return self.power.unshown_command();
            }
            _ => self.readings.value(key),
        };
        match value {
            Some(Value::Switch(on)) => Some(*on),
            _ => None,
        }
    }
}

impl OpenCommand {
    /// `rejected` promises that nothing was sent.
    pub(super) fn given_up(&self, reason: String) -> Outcome {
        if self.times_sent == 0 { Outcome::Rejected(reason) } else { Outcome::Failed(reason) }
    }
}

fn superseded_by(key: Key) -> Outcome {
    Outcome::Superseded(format!("A newer command for {key} took its place."))
}
