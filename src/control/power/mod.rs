//! The one owner of a device's power: what is wanted, what was attempted, and what was observed.
//!
//! A power command is in one place at a time, and moves down this list or back to its top:
//!
//! 1. `queue`: waiting until [`decide`] sends it or finds it done. It stays here through a login.
//! 2. `in_flight`: waiting for the cycle's verdict on its frame.

mod attempt;
mod command;
mod cycle;
mod decide;
mod in_flight;
mod limits;
mod observed;
#[cfg(test)]
mod tests;
mod transition;
mod wake_on_lan;

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

pub use self::attempt::AttemptOutcome;
use self::command::PowerCommand;
pub use self::cycle::PowerCycle;
use self::decide::{PowerDecision, decide};
pub use self::limits::LONGEST_TRANSITION;
pub use self::observed::Observation;
use self::observed::PowerState;
use self::wake_on_lan::WakeOnLanTimer;
use super::exchange::{Health, Job};
use super::pending_command::{PendingCommand, superseded_by};
use super::{InterlockState, Policy, StandbyPoll};
use crate::model::{CommandResult, Outcome, Phase, TurnClaim};
use crate::util::mac_address::MacAddress;

/// Some units report `on` a few seconds before they take commands.
const JUST_ON_TIME: Duration = Duration::from_secs(10);
const CONFIRM_WINDOW: Duration = Duration::from_secs(10);
/// So many presses of one power key may wait. A further one takes the place of the oldest.
const MAX_KEY_PRESSES: usize = 4;

#[derive(Debug)]
pub struct Power {
    policy: Arc<Policy>,
    cycle: PowerCycle,
    /// The newest command. Only the presses of one key wait behind each other.
    queue: VecDeque<PowerCommand>,
    // This is boxed since it is mostly empty, on each of thousands of devices.
    in_flight: Option<Box<PowerCommand>>,
    /// When an OFF came that `confirm_power_off` wants a second time.
    first_off_at: Option<Instant>,
    wake_timer: WakeOnLanTimer,
    results: Vec<CommandResult>,
}

impl Power {
    pub fn new(policy: Arc<Policy>, handover: Option<Box<PowerCycle>>, now: Instant) -> Self {
        let cycle = handover.map_or_else(PowerCycle::default, |it| *it).resumed(now, policy.timing);
        let (queue, in_flight, first_off_at, wake_timer, results) = Default::default();
        Self { policy, cycle, queue, in_flight, first_off_at, wake_timer, results }
    }

    pub fn cycle(&self) -> &PowerCycle {
        &self.cycle
    }

    /// The stage that counts for a setting. One that was taken before a dropout waits for its end.
    pub fn interlock_state_for(&self, now: Instant, arrived: Instant) -> InterlockState {
        match self.cycle.settled_state() {
            PowerState::Silent { since }
            | PowerState::Asleep { since, in_doubt_until: Some(_) }
                if arrived <= since =>
            {
                InterlockState::Unknown
            }
            _ => self.cycle.interlock_state(now),
        }
    }

    pub fn is_just_on(&self, now: Instant) -> bool {
        matches!(self.cycle.settled_state(), PowerState::On { since } if now < since + JUST_ON_TIME)
    }

    pub fn is_unreachable(&self) -> bool {
        matches!(self.cycle.settled_state(), PowerState::Unreachable)
    }

    pub fn is_on_wanted(&self) -> bool {
        self.queue.back().is_some_and(PowerCommand::is_on)
    }

    /// The direction of a power command that the device has yet to act on.
    pub fn pending_power(&self, now: Instant) -> Option<bool> {
        let shown = self.cycle.phase().map(Phase::is_powered);
        let attempted = self.cycle.attempt().map(attempt::PowerAttempt::is_to_on);
        let queue = self.queue.back().map(PowerCommand::is_on);
        queue
            .filter(|on| self.cycle.target_power(now) != Some(*on))
            .or(attempted.filter(|on| shown != Some(*on)))
    }

    /// Where the power will be once the commands so far have run, which is what `TOGGLE` flips.
    pub fn intended(&self, now: Instant) -> Option<bool> {
        let coming = self.queue.back().map(PowerCommand::is_on).or(self.pending_power(now));
        coming.or(self.cycle.phase().map(Phase::is_powered))
    }

    pub fn has_waiting(&self) -> bool {
        !self.queue.is_empty()
    }

    pub fn has_active(&self) -> bool {
        self.in_flight.is_some()
    }

    pub fn awaits_turn(&self) -> bool {
        self.queue.front().is_some_and(PowerCommand::awaits_turn)
    }

    pub fn claim(&self) -> Option<TurnClaim> {
        self.in_flight.as_deref().into_iter().chain(&self.queue).find_map(PowerCommand::claim)
    }

    /// A command waits that only a fresh status can settle. A transition is being watched anyway.
    pub fn wants_status(&self, now: Instant) -> bool {
        self.queue.front().is_some_and(|it| {
            let is_unread = self.cycle.read_at() < Some(it.pending.arrived());
            is_unread && self.cycle.is_steady(now) && self.decide(now, it) != PowerDecision::Send
        })
    }

    /// When a command that `arrived` then is given up, if it is held because the device is away.
    pub fn held_until(&self, now: Instant, arrived: Instant) -> Option<Instant> {
        let waking = self.queue.back().filter(|it| it.is_on() && self.needs_waking());
        let since = waking.map_or(arrived, |it| it.waking_since().unwrap_or(now).max(arrived));
        self.cycle.held_until(since, self.is_on_wanted())
    }

    pub fn deadlines(&self, now: Instant) -> impl Iterator<Item = Instant> {
        let waiting = self.queue.iter().flat_map(move |it| {
            let held_until = self.held_until(now, it.pending.arrived());
            it.pending.deadlines(&self.policy).chain(held_until).chain(it.deadline())
        });
        waiting.chain(self.cycle.deadlines())
    }

    pub fn take_results(&mut self) -> impl Iterator<Item = CommandResult> {
        self.results.drain(..)
    }

    pub fn take_magic_packet(&mut self) -> Option<MacAddress> {
        self.policy.wake_on_lan.filter(|_| self.wake_timer.take_due())
    }

    /// Applies `confirm_power_off` to a command that switches the device so, by whichever key.
    pub fn check_off_confirmation(&mut self, now: Instant, on: bool) -> Result<(), String> {
        // While polling rests, the remote may have started the device long ago.
        let is_unwatched = self.policy.poll.standby != StandbyPoll::Usual
            && self.cycle.phase() == Some(Phase::Standby);
        let is_off = [self.intended(now), self.cycle.target_power(now)].contains(&Some(false));
        let is_running = !is_off || is_unwatched || self.cycle.is_standby_in_doubt(now);
        let needs_two = !on && self.policy.confirm_power_off && is_running;
        let first = self.first_off_at.take_if(|_| on || needs_two);
        if !needs_two || first.is_some_and(|first| now <= first + CONFIRM_WINDOW) {
            return Ok(());
        }
        self.first_off_at = Some(now);
        Err("confirm_power_off is set. Send OFF again within 10 s to switch off.".to_owned())
    }

    /// Ends the waiting commands whose place `newer` takes.
    pub fn supersede_with(&mut self, newer: &PendingCommand) {
        while self.queue.len() >= MAX_KEY_PRESSES
            || self.queue.front().is_some_and(|it| it.is_superseded_by(newer))
        {
            let older = self.queue.pop_front();
            self.results.extend(older.map(|it| it.pending.end(superseded_by(newer.key()))));
        }
    }

    pub fn enqueue(&mut self, pending: PendingCommand) {
        self.supersede_with(&pending);
        self.queue.push_back(PowerCommand::new(pending));
    }

    /// Lets the power-on go out whose claim dates from `since`.
    pub fn grant_turn(&mut self, now: Instant, since: Instant) {
        let for_waking = self.needs_waking();
        let is_match =
            |command: &&mut PowerCommand| command.claim().is_some_and(|it| it.since == since);
        if let Some(command) = self.queue.front_mut().filter(is_match) {
            command.grant_turn(now, since, for_waking);
            if for_waking {
                self.cycle.note_start(now);
            }
        }
    }

    /// The group that sent the command of `ticket` is going away, so it must start nothing more.
    pub fn withdraw(&mut self, ticket: u64, reason: &str) {
        let is_match =
            |it: &PowerCommand| it.pending.unchecked().ticket.is_some_and(|it| it.number == ticket);
        if let Some(position) = self.queue.iter().position(|it| is_match(it) && it.awaits_turn()) {
            self.results.extend(self.queue.remove(position).map(|it| it.pending.give_up(reason)));
        }
    }

    /// Applies [`decide`], and the clock, to what is wanted. A status ends a command only if it
    /// `is_unit_verified`, as far as that can be known.
    pub fn review(&mut self, now: Instant, health: &Health, is_unit_verified: bool) {
        while let Some(command) = self.queue.front() {
            let decision = match self.decide(now, command) {
                PowerDecision::AlreadyDone if !is_unit_verified => PowerDecision::AwaitReply,
                decision => decision,
            };
            let held_until = self
                .held_until(now, command.pending.arrived())
                .filter(|_| decision == PowerDecision::Hold);
            let outcome = (decision == PowerDecision::AlreadyDone).then_some(Outcome::Ok);
            let outcome = outcome
                .or_else(|| command.pending.timeout_outcome(now, held_until, &self.policy, health));
            let is_ready = self.is_ready(now, command);
            let could_start = is_ready || (self.needs_waking() && command.waking_since().is_none());
            let is_held = command.awaits_turn() && could_start
                || !is_ready && decision != PowerDecision::AwaitReply;
            let Some(mut command) = self.queue.pop_front() else { break };
            if let Some(outcome) = outcome {
                self.results.push(command.pending.end(outcome));
                continue;
            }
            command.review_turn(now, could_start);
            self.results.extend(command.pending.note_waiting(now, is_held));
            self.queue.push_front(command);
            break;
        }
        self.results
            .extend(self.queue.iter_mut().filter_map(|it| it.pending.note_waiting(now, false)));
        let is_waking = self.queue.back().map_or(self.pending_power(now) == Some(true), |it| {
            it.is_on() && it.waking_since().is_some()
        });
        self.wake_timer.update(now, is_waking, self.cycle.is_reachable() == Some(true));
    }

    /// The command that may be sent now.
    pub fn next(&self, now: Instant) -> Option<&PendingCommand> {
        self.queue
            .front()
            .filter(|it| self.is_ready(now, it) && !it.awaits_turn())
            .map(|it| &it.pending)
    }

    /// The exchange for [`Self::next`] begins. Its turn lasts for however long a login takes.
    pub fn start(&mut self) -> Option<Job> {
        let command = self.queue.front_mut()?;
        command.keep_turn();
        Some(Job::Power(command.pending.command().clone(), command.pending.effect().clone()))
    }

    /// The driver has no frame for the command that was started.
    pub fn end_unsendable(&mut self, error: &str) {
        self.results.extend(self.queue.pop_front().map(|it| it.pending.give_up(error)));
    }

    /// The device has failed too often to count as online.
    pub fn go_offline(&mut self, now: Instant, is_link_open: bool) {
        self.cycle.go_offline(now, is_link_open);
    }

    /// Answers the commands that wait, so that nothing starts by surprise later.
    pub fn drop_waiting(&mut self, reason: &str) {
        self.results.extend(self.queue.drain(..).map(|it| it.pending.give_up(reason)));
    }

    pub fn drop_active(&mut self, reason: &str) {
        self.results.extend(self.in_flight.take().map(|it| it.pending.give_up(reason)));
    }

    fn decide(&self, now: Instant, command: &PowerCommand) -> PowerDecision {
        decide(command.is_on(), command.pending.arrived(), &self.cycle, &self.policy.timing, now)
    }

    /// Only its turn could keep the command from being sent now.
    fn is_ready(&self, now: Instant, command: &PowerCommand) -> bool {
        self.decide(now, command) == PowerDecision::Send
            && !self.cycle.is_quiet(now)
            && command.pending.is_due(now)
    }

    fn needs_waking(&self) -> bool {
        self.policy.wake_on_lan.is_some() && self.cycle.is_asleep() && !self.cycle.is_silent()
    }
}
