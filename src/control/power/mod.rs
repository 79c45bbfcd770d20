//! Owns a device's power: the commands that wait, the frame last sent, and the phase observed.
//!
//! A power command is in one of these places at a time, and returns to the first for a retry:
//!
//! 1. `queue`: waiting until [`decide`] sends it or finds it done, and then during any login.
//! 2. `in_flight`: written, and waiting for the outcome of its attempt.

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
pub use self::limits::MAX_TRANSITION;
pub use self::observed::Observation;
use self::observed::PowerState;
use self::wake_on_lan::WakeOnLanTimer;
use super::exchange::{Health, Job};
use super::pending_command::{PendingCommand, superseded_by};
use super::{InterlockState, Policy, PowerCause, StandbyPoll};
use crate::model::{CommandResult, Outcome, Phase, TurnClaim};
use crate::util::mac_address::MacAddress;

/// For this long after the device comes on, a held setting that it refuses is retried. Some units
/// report `on` a few seconds before they accept commands.
const JUST_ON_TIME: Duration = Duration::from_secs(10);
/// With `confirm_power_off`, the second OFF must arrive within this time.
const CONFIRM_WINDOW: Duration = Duration::from_secs(10);
/// How many presses of one power key may be queued. A further press supersedes the oldest.
const MAX_KEY_PRESSES: usize = 4;

#[derive(Debug)]
pub struct Power {
    policy: Arc<Policy>,
    cycle: PowerCycle,
    /// Normally only the newest power command. Only repeated presses of one power key queue up.
    queue: VecDeque<PowerCommand>,
    // Boxed to save memory: it is usually `None`, and there may be thousands of devices.
    in_flight: Option<Box<PowerCommand>>,
    /// When the last unconfirmed OFF arrived, if `confirm_power_off` is set.
    first_off_at: Option<Instant>,
    wake_timer: WakeOnLanTimer,
    /// What was last sent to switch the device, until the controller has passed that on.
    cause: Option<PowerCause>,
    results: Vec<CommandResult>,
}

impl Power {
    pub fn new(policy: Arc<Policy>, handover: Option<Box<PowerCycle>>, now: Instant) -> Self {
        let cycle = handover.map_or_else(PowerCycle::default, |it| *it).resumed(now, policy.timing);
        let (queue, in_flight, first_off_at, wake_timer, cause, results) = Default::default();
        Self { policy, cycle, queue, in_flight, first_off_at, wake_timer, cause, results }
    }

    pub fn cycle(&self) -> &PowerCycle {
        &self.cycle
    }

    /// The interlock state for a command that `arrived` at that time. One that came before the
    /// device fell silent sees `Unknown`, so that it waits for its return and is not rejected.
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

    /// If the device has yet to act on a power command, whether that is an ON.
    pub fn pending_power(&self, now: Instant) -> Option<bool> {
        let shown = self.cycle.phase().map(Phase::is_powered);
        let attempted = self.cycle.attempt().map(attempt::PowerAttempt::is_to_on);
        let queue = self.queue.back().map(PowerCommand::is_on);
        queue
            .filter(|on| self.cycle.target_power(now) != Some(*on))
            .or(attempted.filter(|on| shown != Some(*on)))
    }

    /// Whether the device will be on once the pending commands have run. `TOGGLE` flips this.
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

    /// Whether a queued command needs a fresh status before it can be decided. Never so in a
    /// transition, when the status is polled often anyway.
    pub fn wants_status(&self, now: Instant) -> bool {
        self.queue.front().is_some_and(|it| {
            let is_unread = self.cycle.read_at() < Some(it.pending.arrived());
            is_unread && self.cycle.is_steady(now) && self.decide(now, it) != PowerDecision::Send
        })
    }

    /// When to give up a command that `arrived` at that time and is held for an absent device.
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
        let mac = self.policy.wake_on_lan.filter(|_| self.wake_timer.take_due())?;
        self.cause = self.queue.back().map(PowerCommand::cause);
        Some(mac)
    }

    pub fn take_cause(&mut self) -> Option<PowerCause> {
        self.cause.take()
    }

    /// Applies `confirm_power_off`, which requires two OFFs, to any command that switches the
    /// device, including keys and `raw` commands. Returns the error for the first OFF.
    pub fn check_off_confirmation(&mut self, now: Instant, on: bool) -> Result<(), String> {
        // If standby polling is slowed or off, the remote may have started the device unnoticed.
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

    /// Ends the queued commands that `newer` supersedes.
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

    /// Grants the queued power-on its turn in a group, if its current claim was made at `since`.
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

    /// Ends the command with this `ticket` if it still waits for its turn, since a group that is
    /// being removed must start no more devices.
    pub fn withdraw(&mut self, ticket: u64, reason: &str) {
        let is_match =
            |it: &PowerCommand| it.pending.unchecked().ticket.is_some_and(|it| it.number == ticket);
        if let Some(position) = self.queue.iter().position(|it| is_match(it) && it.awaits_turn()) {
            self.results.extend(self.queue.remove(position).map(|it| it.pending.give_up(reason)));
        }
    }

    /// Applies [`decide`] and the time limits to the queue. A command ends as already done only if
    /// `is_unit_verified`, since the status may otherwise be another unit's.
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

    /// The power command that may be sent now.
    pub fn next(&self, now: Instant) -> Option<&PendingCommand> {
        self.queue
            .front()
            .filter(|it| self.is_ready(now, it) && !it.awaits_turn())
            .map(|it| &it.pending)
    }

    /// Returns the job for [`Self::next`]. The command keeps its turn however long a login takes.
    pub fn start(&mut self) -> Option<Job> {
        let command = self.queue.front_mut()?;
        command.keep_turn();
        Some(Job::Power(command.pending.command().clone(), command.pending.effect().clone()))
    }

    /// Ends the command that was just started, because the driver cannot encode it.
    pub fn end_unsendable(&mut self, error: &str) {
        self.results.extend(self.queue.pop_front().map(|it| it.pending.give_up(error)));
    }

    /// Records that the device has failed too often to count as online.
    pub fn go_offline(&mut self, now: Instant, is_link_open: bool) {
        self.cycle.go_offline(now, is_link_open);
    }

    /// Ends all queued commands with `reason`, so that none switches the device unexpectedly later.
    pub fn drop_waiting(&mut self, reason: &str) {
        self.results.extend(self.queue.drain(..).map(|it| it.pending.give_up(reason)));
    }

    pub fn drop_active(&mut self, reason: &str) {
        self.results.extend(self.in_flight.take().map(|it| it.pending.give_up(reason)));
    }

    fn decide(&self, now: Instant, command: &PowerCommand) -> PowerDecision {
        decide(command.is_on(), command.pending.arrived(), &self.cycle, &self.policy.timing, now)
    }

    /// Whether the command could be sent now, leaving aside its turn in a group.
    fn is_ready(&self, now: Instant, command: &PowerCommand) -> bool {
        self.decide(now, command) == PowerDecision::Send
            && !self.cycle.is_quiet(now)
            && command.pending.is_due(now)
    }

    fn needs_waking(&self) -> bool {
        self.policy.wake_on_lan.is_some() && self.cycle.is_asleep() && !self.cycle.is_silent()
    }
}
