//! The one owner of a device's power: what is wanted, what was attempted, and what was observed.
//!
//! A power command is in one place at a time, and moves down this list or back to its top:
//!
//! 1. `wanted`: waiting until [`decide`] sends it or finds it done. It stays here through a login.
//! 2. `written`: waiting for the cycle's verdict on its frame.

mod attempt;
mod cycle;
mod decide;
mod in_flight;
mod limits;
mod observed;
#[cfg(test)]
mod tests;
mod transition;
mod wake;
mod wish;

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

pub use self::attempt::Verdict;
pub use self::cycle::Cycle;
use self::decide::{Decision, decide};
pub use self::limits::LONGEST_TRANSITION;
pub use self::observed::Observation;
use self::observed::State;
use self::wake::Wake;
use self::wish::Wish;
use super::exchange::{Health, Job};
use super::open_command::{OpenCommand, superseded_by};
use super::{Policy, Stage, StandbyPoll};
use crate::model::{CommandResult, Outcome, Phase, TurnClaim};
use crate::util::mac_address::MacAddress;

/// Some units report `on` a few seconds before they take commands.
const SETTLING_TIME: Duration = Duration::from_secs(10);
const CONFIRM_WINDOW: Duration = Duration::from_secs(10);
/// So many presses of one power key may wait. A further one takes the place of the oldest.
const MOST_PRESSES: usize = 4;

#[derive(Debug)]
pub struct Power {
    policy: Arc<Policy>,
    cycle: Cycle,
    /// The newest command. Only the presses of one key wait behind each other.
    wanted: VecDeque<Wish>,
    // This is boxed since it is mostly empty, on each of thousands of devices.
    written: Option<Box<Wish>>,
    /// When an OFF came that `confirm_power_off` wants a second time.
    unconfirmed_off: Option<Instant>,
    wake: Wake,
    results: Vec<CommandResult>,
}

impl Power {
    pub fn new(policy: Arc<Policy>, earlier: Option<Box<Cycle>>, now: Instant) -> Self {
        let cycle = earlier.map_or_else(Cycle::default, |it| *it).resumed(now, policy.timing);
        let (wanted, written, unconfirmed_off, wake, results) = Default::default();
        Self { policy, cycle, wanted, written, unconfirmed_off, wake, results }
    }

    pub fn cycle(&self) -> &Cycle {
        &self.cycle
    }

    /// The stage that counts for a setting. One that was taken before a dropout waits for its end.
    pub fn stage_for(&self, now: Instant, arrived: Instant) -> Stage {
        match self.cycle.settled() {
            State::Silent { since } | State::Asleep { since, in_doubt_until: Some(_) }
                if arrived <= since =>
            {
                Stage::Unknown
            }
            _ => self.cycle.stage(now),
        }
    }

    pub fn is_just_on(&self, now: Instant) -> bool {
        matches!(self.cycle.settled(), State::On { since } if now < since + SETTLING_TIME)
    }

    pub fn is_unreachable(&self) -> bool {
        matches!(self.cycle.settled(), State::Unreachable)
    }

    pub fn is_on_wanted(&self) -> bool {
        self.wanted.back().is_some_and(Wish::is_on)
    }

    /// The direction of a power command that the device has yet to act on.
    pub fn pending(&self, now: Instant) -> Option<bool> {
        let shown = self.cycle.phase().map(Phase::is_powered);
        let attempted = self.cycle.attempt().map(attempt::Attempt::is_to_on);
        let wanted = self.wanted.back().map(Wish::is_on);
        wanted
            .filter(|on| self.cycle.heading(now) != Some(*on))
            .or(attempted.filter(|on| shown != Some(*on)))
    }

    /// Where the power will be once the commands so far have run, which is what `TOGGLE` flips.
    pub fn intended(&self, now: Instant) -> Option<bool> {
        let coming = self.wanted.back().map(Wish::is_on).or(self.pending(now));
        coming.or(self.cycle.phase().map(Phase::is_powered))
    }

    pub fn has_one_waiting(&self) -> bool {
        !self.wanted.is_empty()
    }

    pub fn has_one_under_way(&self) -> bool {
        self.written.is_some()
    }

    pub fn awaits_turn(&self) -> bool {
        self.wanted.front().is_some_and(Wish::awaits_turn)
    }

    pub fn claim(&self) -> Option<TurnClaim> {
        self.written.as_deref().into_iter().chain(&self.wanted).find_map(Wish::claim)
    }

    /// A command waits that only a fresh status can settle. A transition is being watched anyway.
    pub fn wants_status(&self, now: Instant) -> bool {
        self.wanted.front().is_some_and(|it| {
            let is_unread = self.cycle.read_at() < Some(it.open.arrived());
            is_unread && self.cycle.is_steady(now) && self.decide(now, it) != Decision::Send
        })
    }

    /// When a command that `arrived` then is given up, if it is held because the device is away.
    pub fn held_until(&self, now: Instant, arrived: Instant) -> Option<Instant> {
        let waking = self.wanted.back().filter(|it| it.is_on() && self.needs_waking());
        let since = waking.map_or(arrived, |it| it.waking_since().unwrap_or(now).max(arrived));
        self.cycle.held_until(since, self.is_on_wanted())
    }

    pub fn deadlines(&self, now: Instant) -> impl Iterator<Item = Instant> {
        let waiting = self.wanted.iter().flat_map(move |it| {
            let held_until = self.held_until(now, it.open.arrived());
            it.open.deadlines(&self.policy).chain(held_until).chain(it.deadline())
        });
        waiting.chain(self.cycle.deadlines())
    }

    pub fn take_results(&mut self) -> impl Iterator<Item = CommandResult> {
        self.results.drain(..)
    }

    pub fn take_magic_packet(&mut self) -> Option<MacAddress> {
        self.policy.wake_on_lan.filter(|_| self.wake.take_due())
    }

    /// Applies `confirm_power_off` to a command that switches the device so, by whichever key.
    pub fn confirm(&mut self, now: Instant, on: bool) -> Result<(), String> {
        // While polling rests, the remote may have started the device long ago.
        let is_unwatched = self.policy.poll.standby != StandbyPoll::Usual
            && self.cycle.phase() == Some(Phase::Standby);
        let is_off = [self.intended(now), self.cycle.heading(now)].contains(&Some(false));
        let is_running = !is_off || is_unwatched || self.cycle.is_standby_in_doubt(now);
        let needs_two = !on && self.policy.confirm_power_off && is_running;
        let first = self.unconfirmed_off.take_if(|_| on || needs_two);
        if !needs_two || first.is_some_and(|first| now <= first + CONFIRM_WINDOW) {
            return Ok(());
        }
        self.unconfirmed_off = Some(now);
        Err("confirm_power_off is set. Send OFF again within 10 s to switch off.".to_owned())
    }

    /// Ends the waiting commands whose place `newer` takes.
    pub fn give_way_to(&mut self, newer: &OpenCommand) {
        while self.wanted.len() >= MOST_PRESSES
            || self.wanted.front().is_some_and(|it| it.gives_way_to(newer))
        {
            let older = self.wanted.pop_front();
            self.results.extend(older.map(|it| it.open.end(superseded_by(newer.key()))));
        }
    }

    pub fn want(&mut self, open: OpenCommand) {
        self.give_way_to(&open);
        self.wanted.push_back(Wish::new(open));
    }

    /// Lets the power-on go out whose claim dates from `since`.
    pub fn grant_turn(&mut self, now: Instant, since: Instant) {
        let for_waking = self.needs_waking();
        let is_it = |wish: &&mut Wish| wish.claim().is_some_and(|it| it.since == since);
        if let Some(wish) = self.wanted.front_mut().filter(is_it) {
            wish.grant_turn(now, since, for_waking);
            if for_waking {
                self.cycle.note_start(now);
            }
        }
    }

    /// The group that sent the command of `ticket` is going away, so it must start nothing more.
    pub fn withdraw(&mut self, ticket: u64, reason: &str) {
        let is_it = |it: &Wish| it.open.unchecked().ticket.is_some_and(|it| it.number == ticket);
        if let Some(position) = self.wanted.iter().position(|it| is_it(it) && it.awaits_turn()) {
            self.results.extend(self.wanted.remove(position).map(|it| it.open.give_up(reason)));
        }
    }

    /// Applies [`decide`], and the clock, to what is wanted. A status ends a command only if it
    /// `is_of_right_unit`, as far as that can be known.
    pub fn review(&mut self, now: Instant, health: &Health, is_of_right_unit: bool) {
        while let Some(wish) = self.wanted.front() {
            let decision = match self.decide(now, wish) {
                Decision::AlreadySo if !is_of_right_unit => Decision::Await,
                decision => decision,
            };
            let held_until =
                self.held_until(now, wish.open.arrived()).filter(|_| decision == Decision::Hold);
            let outcome = (decision == Decision::AlreadySo).then_some(Outcome::Ok);
            let outcome =
                outcome.or_else(|| wish.open.overdue(now, held_until, &self.policy, health));
            let is_ready = self.is_ready(now, wish);
            let could_start = is_ready || (self.needs_waking() && wish.waking_since().is_none());
            let is_held =
                wish.awaits_turn() && could_start || !is_ready && decision != Decision::Await;
            let Some(mut wish) = self.wanted.pop_front() else { break };
            if let Some(outcome) = outcome {
                self.results.push(wish.open.end(outcome));
                continue;
            }
            wish.review_turn(now, could_start);
            self.results.extend(wish.open.wait(now, is_held));
            self.wanted.push_front(wish);
            break;
        }
        self.results.extend(self.wanted.iter_mut().filter_map(|it| it.open.wait(now, false)));
        let is_waking = self.wanted.back().map_or(self.pending(now) == Some(true), |it| {
            it.is_on() && it.waking_since().is_some()
        });
        self.wake.update(now, is_waking, self.cycle.is_reachable() == Some(true));
    }

    /// The command that may be sent now.
    pub fn next(&self, now: Instant) -> Option<&OpenCommand> {
        self.wanted
            .front()
            .filter(|it| self.is_ready(now, it) && !it.awaits_turn())
            .map(|it| &it.open)
    }

    /// The exchange for [`Self::next`] begins. Its turn lasts for however long a login takes.
    pub fn start(&mut self) -> Option<Job> {
        let wish = self.wanted.front_mut()?;
        wish.keep_turn();
        Some(Job::Power(wish.open.command().clone(), wish.open.effect().clone()))
    }

    /// The driver has no frame for the command that was started.
    pub fn unsendable(&mut self, error: &str) {
        self.results.extend(self.wanted.pop_front().map(|it| it.open.give_up(error)));
    }

    /// The device has failed too often to count as online.
    pub fn go_offline(&mut self, now: Instant, is_link_open: bool) {
        self.cycle.go_offline(now, is_link_open);
    }

    /// Answers the commands that wait, so that nothing starts by surprise later.
    pub fn drop_waiting(&mut self, reason: &str) {
        self.results.extend(self.wanted.drain(..).map(|it| it.open.give_up(reason)));
    }

    pub fn drop_under_way(&mut self, reason: &str) {
        self.results.extend(self.written.take().map(|it| it.open.give_up(reason)));
    }

    fn decide(&self, now: Instant, wish: &Wish) -> Decision {
        decide(wish.is_on(), wish.open.arrived(), &self.cycle, &self.policy.timing, now)
    }

    /// Only its turn could keep the command from being sent now.
    fn is_ready(&self, now: Instant, wish: &Wish) -> bool {
        self.decide(now, wish) == Decision::Send
            && !self.cycle.is_quiet(now)
            && wish.open.is_due(now)
    }

    fn needs_waking(&self) -> bool {
        self.policy.wake_on_lan.is_some() && self.cycle.is_asleep() && !self.cycle.is_silent()
    }
}
