//! Each command from its arrival to its result.
//!
//! A command is in one place at a time, and moves down this list or back to the queue:
//!
//! 1. `queue`: waiting for the interlock, and for its turn.
//! 2. `in_flight`: sent, and not answered yet.
//! 3. `read_backs` or `switching`: answered or not, and waiting for its property, or the phase, to show it.

mod queue;
mod read_back;
mod stagger;
#[cfg(test)]
mod tests;
mod waiting;

use std::collections::VecDeque;
use std::time::Instant;

use tracing::warn;

pub use self::queue::CAPACITY;
use self::queue::Queue;
use self::read_back::{Finding, ReadBack, Step};
pub use self::stagger::LONGEST_TURN;
use self::waiting::Intent;
use super::context::Checked;
pub use super::context::Context;
use super::interlock::{Class, Ruling};
use super::open_command::{OpenCommand, Precedence, Turn};
use super::policy::StandbyPoll;
use super::power::PowerOffGuard;
use super::power::{Power, Verdict};
use crate::drivers::{Effect, Fact, Refusal, Standby};
use crate::property::common::POWER;
use crate::property::{
    Action, Command, Key, Kind, Offer, Outcome, Phase, Report, Ticket, UncheckedCommand, Value,
};

const UNANSWERED_ONCE: &str =
    "The device did not answer. It may have acted, so this was not sent again.";

#[derive(Debug, Default)]
pub struct Commands {
    queue: Queue,
    // This and `switching` are boxed since they are mostly empty, on each of thousands of devices.
    in_flight: Option<Box<OpenCommand>>,
    /// Oldest first, and one for a property at most.
    read_backs: Vec<ReadBack>,
    /// With whether the device acknowledged it.
    switching: Option<(Box<OpenCommand>, bool)>,
    guard: PowerOffGuard,
    taken: u64,
    turn_granted_at: Option<Instant>,
    starts: u64,
    reports: VecDeque<Report>,
    follow_ups: VecDeque<FollowUp>,
}

/// What commands need the other parts to do.
#[derive(Debug, PartialEq)]
pub enum FollowUp {
    ReadStatus,
    Read(Key),
    /// Its result is about to be published, so it has to be in the schema.
    Announce(Key),
    /// A setting that cannot be read shows what the device last accepted.
    Show(Key, Option<Value>),
}

impl Commands {
    pub fn next_report(&mut self) -> Option<Report> {
        self.reports.pop_front()
    }

    pub fn next_follow_up(&mut self) -> Option<FollowUp> {
        self.follow_ups.pop_front()
    }

    pub fn deadline(&self, context: Context) -> Option<Instant> {
        let waiting = self.queue.as_slice().iter();
        let of_waiting =
            waiting.flat_map(|open| waiting::deadlines(context, open, self.intent(context)));
        let all = of_waiting.chain(self.read_backs.iter().flat_map(ReadBack::deadlines));
        all.filter(|deadline| *deadline > context.now).min()
    }

    /// One waits to be sent, or to be read back.
    pub fn has_one_waiting(&self) -> bool {
        !self.queue.as_slice().is_empty() || !self.read_backs.is_empty()
    }

    /// One has been sent, and has yet to be answered or read back.
    pub fn has_one_under_way(&self) -> bool {
        self.in_flight.is_some() || !self.read_backs.is_empty()
    }

    pub fn keys_being_read_back(&self) -> impl Iterator<Item = Key> {
        self.read_backs.iter().map(|it| it.command().key())
    }

    /// Someone is waiting for what is to be sent next.
    pub fn is_urgent(&self, now: Instant, power: &Power) -> bool {
        let is_sendable = |open: &OpenCommand| self.ruling(now, power, open) == Ruling::Send;
        self.has_one_under_way() || self.queue.next(now, is_sendable).is_some()
    }

    /// A power command that the device has yet to act on.
    pub fn pending_power(&self, now: Instant, power: &Power) -> Option<bool> {
        let wanted = self.power_command().and_then(|open| open.class().power());
        wanted.filter(|on| power.heading(now) != Some(*on)).or_else(|| power.unshown_command())
    }

    fn power_command(&self) -> Option<&OpenCommand> {
        let mut unanswered = self.queue.as_slice().iter().chain(self.in_flight.as_deref());
        unanswered.find(|open| open.class().power().is_some())
    }

    /// A power-on waits, or is in flight.
    pub fn is_on_wanted(&self) -> bool {
        self.power_command().is_some_and(|open| open.class().power() == Some(true))
    }

    fn ruling(&self, now: Instant, power: &Power, open: &OpenCommand) -> Ruling {
        if open.may_wake(power) && !self.awaits_turn() {
            return Ruling::Send;
        }
        match power.rule(now, open.class(), open.arrived(), self.is_on_wanted()) {
            Ruling::Send if open.awaits_turn() => Ruling::Hold,
            ruling => ruling,
        }
    }

    fn intent(&self, context: Context) -> Intent {
        Intent {
            is_on_wanted: self.is_on_wanted(),
            waking_since: stagger::waking_since(context, self.awaits_turn(), self.turn_granted_at),
        }
    }

    pub fn awaits_turn(&self) -> bool {
        self.queue.as_slice().iter().any(OpenCommand::awaits_turn)
    }

    pub fn wants_turn(&self, context: Context) -> bool {
        self.queue.as_slice().iter().any(|open| stagger::wants_turn(context, open))
    }

    pub fn starts(&self) -> u64 {
        self.starts
    }

    pub fn grant_turn(&mut self, context: Context) {
        if let Some(index) = self.queue.as_slice().iter().position(OpenCommand::awaits_turn) {
            let wakes = stagger::needs_waking(context);
            self.queue.set_turn(index, if wakes { Turn::Waking } else { Turn::Granted });
            self.turn_granted_at = Some(context.now);
            self.starts += u64::from(wakes);
        }
    }

    /// The group that was to give the command of `ticket` its turn is going away.
    pub fn withdraw_turn(&mut self, ticket: Ticket, reason: &str) {
        let is_it =
            |open: &OpenCommand| open.awaits_turn() && open.unchecked().ticket == Some(ticket);
        for open in self.queue.take_all(is_it) {
            self.give_up(open, reason.to_owned());
        }
    }

    /// Takes the commands of one message: power-on first, then the settings by precedence, and power-off last.
    pub fn submit(&mut self, context: Context, mut message: Vec<UncheckedCommand>) {
        message.sort_by_cached_key(|unchecked| {
            let checked = context.check(unchecked, self.intended(context, &unchecked.property));
            let Ok(Checked { command, class, .. }) = checked else { return (1, Precedence::Usual) };
            (class.power().map_or(1, |on| if on { 0 } else { 2 }), context.precedence(&command))
        });
        for mut unchecked in message {
            let flips_old_value = self.flips_old_value(context, &unchecked);
            match self.admit(context, &mut unchecked) {
                Ok(checked) => self.enqueue(context, unchecked, checked, flips_old_value),
                Err(error) => {
                    self.reports.push_back(Report::new(unchecked, Outcome::Rejected(error)));
                }
            }
            self.review(context);
        }
    }

    fn admit(
        &mut self,
        context: Context,
        unchecked: &mut UncheckedCommand,
    ) -> Result<Checked, String> {
        let Context { now, policy, power, readings, availability, .. } = context;
        let checked = context.check(unchecked, self.intended(context, &unchecked.property))?;
        let (command, class) = (&checked.command, checked.class);
        // From here on it says what was meant: `ON`, not `toggle`.
        if let Action::Set(value) = &command.action {
            unchecked.value = readings.labelled(command.key, value.clone()).to_json();
        }
        // Even an OFF that has to be confirmed leaves no start of a group to come.
        if class.power() == Some(false) && self.awaits_turn() {
            self.supersede(command.key, class);
        }
        if let Some(trouble) = availability.trouble(policy) {
            self.follow_ups.push_back(FollowUp::ReadStatus);
            if power.is_unreachable() {
                // What still waits from before the outage must not start against this wish.
                if class.power() == Some(false) {
                    self.supersede(command.key, class);
                }
                return Err(format!("The device is offline: {trouble}"));
            }
        }
        // While polling rests, its remote may have started the device long ago.
        let is_unwatched =
            policy.poll.standby != StandbyPoll::Usual && power.phase() == Some(Phase::Standby);
        let is_off =
            self.intended(context, POWER.key) == Some(false) || power.heading(now) == Some(false);
        let is_running = !is_off || is_unwatched || power.is_standby_in_doubt(now);
        match context.effect_of(command, class).power {
            Some(false) if policy.confirm_power_off && is_running => self.guard.pass_off(now)?,
            Some(true) => self.guard.reset(),
            _ => {}
        }
        // It may be a slip, which must not cost the user the good one before it.
        if checked.misfit.is_none() {
            self.supersede(command.key, class);
        }
        if self.queue.is_full() && command.key != POWER.key {
            return Err(format!("{CAPACITY} commands are waiting already. Send fewer."));
        }
        Ok(checked)
    }

    fn enqueue(
        &mut self,
        context: Context,
        unchecked: UncheckedCommand,
        checked: Checked,
        flips_old_value: bool,
    ) {
        let Context { now, power, .. } = context;
        self.taken += 1;
        let precedence = context.precedence(&checked.command);
        let mut open = OpenCommand::new(unchecked, checked, precedence, now, self.taken);
        if flips_old_value {
            open.note_old_value();
            self.follow_ups.push_back(FollowUp::Read(open.key()));
        }
        // Its remote may have switched the device since the last poll.
        let depends_on_status = match self.ruling(now, power, &open) {
            Ruling::Send => false,
            Ruling::Hold => open.class().power().is_some(),
            _ => true,
        };
        if depends_on_status && power.is_steady(now) {
            self.follow_ups.push_back(FollowUp::ReadStatus);
        }
        self.queue.insert(open);
    }

    /// Whether it is a `TOGGLE` of a reading, where those are made less often than the status.
    fn flips_old_value(&self, context: Context, unchecked: &UncheckedCommand) -> bool {
        let Context { policy, power, readings, .. } = context;
        let key = unchecked.property.as_str();
        let is_alone = || {
            let mut open = self.queue.as_slice().iter().chain(self.in_flight.as_deref());
            !open.any(|it| it.key() == key) && !self.keys_being_read_back().any(|it| it == key)
        };
        let is_read_switch = |it: &Offer| it.readable && it.property.kind == Kind::Switch;
        unchecked.is_toggle()
            && key != POWER.key
            && policy.poll.quiet > policy.poll.status
            && power.is_on()
            && readings.schema().get(key).is_some_and(is_read_switch)
            && is_alone()
    }

    pub fn note_reading(&mut self, key: Key, is_on: bool) {
        self.queue.note_reading(key, is_on);
    }

    /// What a switch will show once the commands so far have run, which is what `TOGGLE` flips.
    fn intended(&self, Context { power, readings, .. }: Context, key: &str) -> Option<bool> {
        let coming =
            self.power_command().and_then(|open| open.class().power()).or(power.unshown_command());
        if key == POWER.key && coming.is_some() {
            return coming;
        }
        let sent = self
            .in_flight
            .as_deref()
            .into_iter()
            .chain(self.read_backs.iter().map(ReadBack::command));
        let newest = self.queue.as_slice().iter().rev().chain(sent).find(|open| open.key() == key);
        let value = match newest.map(|open| &open.command().action) {
            Some(Action::Set(value)) => value,
            _ => readings.value(key)?,
        };
        if let Value::Switch(on) = value { Some(*on) } else { None }
    }

    /// The newest command for a property wins, and power-off also ends the held settings.
    fn supersede(&mut self, key: Key, class: Class) {
        for older in self.queue.take_all(|older| older.gives_way_to(key, class)) {
            self.end(older, superseded_by(key));
        }
        if class.power() == Some(false) {
            for older in
                self.queue.take_all(|older| older.is_held() && older.class().power().is_none())
            {
                let error = "A power-off came before this could be sent.";
                self.end(older, Outcome::Superseded(error.to_owned()));
            }
        }
    }

    /// Puts a command that was sent in vain back in line, unless a newer one has taken its place.
    fn requeue(&mut self, open: OpenCommand) {
        let replaces = |newer: &&OpenCommand| {
            newer.misfit().is_none() && open.gives_way_to(newer.key(), newer.class())
        };
        match self.queue.as_slice().iter().find(replaces).map(OpenCommand::key) {
            Some(key) => self.end(open, superseded_by(key)),
            None => self.queue.insert(open),
        }
    }

    /// Applies the interlock, and the clock, to every waiting command.
    pub fn review(&mut self, context: Context) {
        let mut index = 0;
        while let Some(open) = self.queue.as_slice().get(index) {
            if stagger::has_missed_turn(context, open, self.turn_granted_at) {
                self.queue.set_turn(index, Turn::Awaited);
                continue;
            }
            let ruling = self.ruling(context.now, context.power, open);
            let outcome = if ruling == Ruling::AlreadySo && self.switching.is_none() {
                Some(Outcome::Ok)
            } else {
                waiting::outcome(context, open, ruling, self.intent(context))
            };
            if let Some(outcome) = outcome {
                let open = self.queue.remove(index);
                self.end(open, outcome);
                // The end of a power command changes the ruling on those before it.
                index = 0;
                continue;
            }
            let waits_long = match ruling {
                Ruling::Hold | Ruling::AlreadySo => true,
                Ruling::AwaitPowerOn | Ruling::AwaitStatus | Ruling::Reject => false,
                Ruling::Send => {
                    open.retry_at().is_some()
                        || context.is_paused
                        || context.awaits_limits(open)
                        || self.queue.is_behind_another(open)
                }
            };
            if waits_long {
                self.reports.extend(self.queue.hold(index));
            }
            index += 1;
        }
    }

    /// The place of the command to send next, and whether it switches the device off. It stays in
    /// the queue, and can be superseded, until the link is ready for [`Self::start`].
    pub fn next(&self, context: Context) -> Option<(usize, bool)> {
        let Context { now, power, queries, .. } = context;
        let index = self.queue.next(now, |open| {
            let awaits_setup =
                || open.class().power().is_none() && power.is_on() && !queries.is_set_up();
            self.ruling(now, power, open) == Ruling::Send
                && !awaits_setup()
                && !context.awaits_limits(open)
                && !self.read_backs.iter().any(|read_back| read_back.holds_up(now, open))
        })?;
        let open = &self.queue.as_slice()[index];
        Some((index, context.effect_of(open.command(), open.class()).power == Some(false)))
    }

    /// Returns what to send, unless the command no longer fits what the device offers.
    pub fn start(&mut self, context: Context, index: usize) -> Option<(Command, Effect)> {
        let mut open = self.queue.remove(index);
        for older in self.read_backs.extract_if(.., |older| older.is_ended_by(&open)) {
            self.reports.push_back(older.cut_short(superseded_by(open.key())));
        }
        match context.check(open.unchecked(), None) {
            Ok(Checked { command, misfit: None, .. }) => {
                let is_older =
                    |it: &OpenCommand| it.key() == open.key() && it.number() < open.number();
                for older in self.queue.take_all(|it| open.misfit().is_some() && is_older(it)) {
                    self.end(older, superseded_by(open.key()));
                }
                let effect = context.effect_of(&command, open.class());
                open.note_sent(command.clone());
                self.starts += u64::from(effect.power == Some(true));
                self.in_flight = Some(Box::new(open));
                Some((command, effect))
            }
            Ok(Checked { misfit: Some(error), .. }) | Err(error) => {
                self.give_up(open, error);
                None
            }
        }
    }

    /// The driver has no frame for the command that was started.
    pub fn unsendable(&mut self, error: String) {
        let Some(mut open) = self.take_in_flight() else { return };
        open.note_unsent();
        self.give_up(open, error);
    }

    /// Returns whether the command was put back in line, as one that the device has not carried out.
    pub fn put_back(&mut self) -> bool {
        let Some(mut open) = self.in_flight.take_if(|open| open.has_tries_left()) else {
            return false;
        };
        open.note_unsent();
        open.note_unanswered();
        self.requeue(*open);
        true
    }

    /// When the `power` command in flight arrived, if that is what is in flight.
    pub fn power_in_flight(&self) -> Option<Instant> {
        self.in_flight.as_deref().filter(|open| open.key() == POWER.key).map(OpenCommand::arrived)
    }

    /// The command in flight was not refused. `reply` is `None` where none came.
    pub fn sent(&mut self, context: Context, effect: &Effect, reply: Option<Vec<Fact>>) {
        let Some(mut open) = self.take_in_flight() else { return };
        if reply.is_none() {
            open.note_unanswered();
        }
        if open.class().power().is_some() {
            return self.await_switch(open, reply.is_some());
        }
        let since = context.now + effect.silence;
        self.read_backs.push(ReadBack::new(context, open, effect, reply, since));
    }

    /// Its result is now up to [`Self::judge_switch`].
    fn await_switch(&mut self, open: OpenCommand, is_acknowledged: bool) {
        if let Some((older, _)) = self.switching.replace((Box::new(open), is_acknowledged)) {
            self.end(*older, superseded_by(POWER.key));
        }
    }

    pub fn refused(
        &mut self,
        Context { now, power, .. }: Context,
        refusal: Refusal,
        reason: String,
    ) {
        let Some(mut open) = self.take_in_flight() else { return };
        if refusal == Refusal::Busy && open.class().power() == Some(false) && power.says_not_on() {
            return self.end(open, Outcome::Ok);
        }
        let is_worth_retrying = match (refusal, open.class()) {
            (Refusal::Never | Refusal::NoControl | Refusal::Unclear | Refusal::Fault, _)
            | (_, Class::Momentary { .. } | Class::Power { is_key: true, .. }) => false,
            (Refusal::Busy, _) | (Refusal::NotNow, Class::Power { .. }) => true,
            (Refusal::NotNow, Class::Setting { .. }) => open.is_held() && power.is_just_on(now),
        };
        if is_worth_retrying {
            self.follow_ups.push_back(FollowUp::ReadStatus);
            open.note_busy(now, reason);
            self.requeue(open);
        } else {
            // It may have done a part, or something else.
            self.follow_ups.push_back(FollowUp::Read(open.key()));
            self.end(open, Outcome::Failed(format!("The device refused: {reason}.")));
        }
    }

    /// Ends or repeats the power command that was sent.
    pub fn judge_switch(&mut self, context: Context, verdict: Verdict) {
        let Context { policy, power, driver, .. } = context;
        let Some((mut open, _)) = self.take_switching() else { return };
        let error = match verdict {
            Verdict::Moved => return self.end(open, Outcome::Ok),
            Verdict::Repeat => {
                open.restore_tries();
                return self.requeue(open);
            }
            Verdict::Lost if !open.class().is_harmless_twice() => UNANSWERED_ONCE.to_owned(),
            Verdict::Lost if open.has_tries_left() => return self.requeue(open),
            Verdict::Lost => format!("The device neither answered nor switched. {}", policy.advice),
            Verdict::Ignored => {
                if driver.effect(open.command()).may_need_repeat && open.note_ignored() {
                    return self.requeue(open);
                }
                "The device accepted the command and did not switch. Look at its faults.".to_owned()
            }
            Verdict::Fault => {
                "The device reports a fault in place of its status. Look at its faults.".to_owned()
            }
            Verdict::Unproven => {
                let advice = policy.advice_on_absence(power.is_silent());
                warn!("it never showed that it had switched. {advice}");
                format!("The device never showed that it had switched. {advice}")
            }
        };
        self.end(open, Outcome::Failed(error));
    }

    /// The query to read a command back with now. Also ends those with no more to wait for.
    pub fn next_read_back(&mut self, context: Context) -> Option<usize> {
        let (mut first, mut again) = (None, None);
        let mut index = 0;
        while let Some(read_back) = self.read_backs.get_mut(index) {
            match read_back.next_step(context) {
                Step::Ask(query) => first = first.or(Some(query)),
                Step::AskAgain(query) => again = again.or(Some(query)),
                Step::Wait => {}
                Step::End(finding) => {
                    let read_back = self.read_backs.remove(index);
                    self.conclude(context, read_back, finding);
                    continue;
                }
            }
            index += 1;
        }
        first.or_else(|| again.filter(|_| self.next(context).is_none()))
    }

    fn conclude(&mut self, context: Context, read_back: ReadBack, finding: Finding) {
        self.follow_ups.extend(read_back.follow_up(context, finding == Finding::Confirmed));
        self.follow_ups.push_back(FollowUp::Announce(read_back.command().key()));
        match finding {
            Finding::Confirmed => self.reports.push_back(read_back.confirm()),
            Finding::Unconfirmed(instead) if read_back.is_acknowledged() => {
                let error = format!("The device accepted it, but {instead}.");
                self.end(read_back.into_command(), Outcome::Failed(error));
            }
            Finding::Unconfirmed(_) | Finding::Unanswered => {
                self.repeat_or_fail(context, read_back.into_command());
            }
        }
    }

    /// It got no reply, and reading it back does not show it.
    fn repeat_or_fail(&mut self, context: Context, open: OpenCommand) {
        let error = match open.class() {
            Class::Setting { .. } if open.has_tries_left() => {
                self.requeue(open);
                return self.review(context);
            }
            Class::Setting { .. } => {
                format!("The device did not answer. {}", context.policy.advice)
            }
            _ => UNANSWERED_ONCE.to_owned(),
        };
        self.end(open, Outcome::Failed(error));
    }

    /// A refusal and a silence have no facts.
    pub fn note_read_back(&mut self, query: usize, facts: &[Fact]) {
        for read_back in &mut self.read_backs {
            read_back.note_reply(query, facts);
        }
    }

    pub fn fail_under_way(&mut self, error: &str) {
        let failed = || Outcome::Failed(error.to_owned());
        self.reports.extend(self.read_backs.drain(..).map(|it| it.cut_short(failed())));
        if let Some(open) = self.take_in_flight() {
            self.end(open, failed());
        }
    }

    /// Answers every command but the one under way, so that nothing starts by surprise later.
    pub fn drop_all(&mut self, context: Context, reason: &str) {
        if let Some((open, is_acknowledged)) = self.take_switching() {
            let is_proven = is_acknowledged && context.policy.timing.standby != Standby::Silent;
            self.end(
                open,
                if is_proven { Outcome::Ok } else { Outcome::Failed(reason.to_owned()) },
            );
        }
        for open in self.queue.take_all(|_| true) {
            self.give_up(open, reason.to_owned());
        }
    }

    fn take_in_flight(&mut self) -> Option<OpenCommand> {
        self.in_flight.take().map(|open| *open)
    }

    fn take_switching(&mut self) -> Option<(OpenCommand, bool)> {
        self.switching.take().map(|(open, is_acknowledged)| (*open, is_acknowledged))
    }

    fn give_up(&mut self, open: OpenCommand, reason: String) {
        let outcome = open.given_up(reason);
        self.end(open, outcome);
    }

    fn end(&mut self, open: OpenCommand, outcome: Outcome) {
        self.reports.push_back(open.end(outcome));
    }
}

fn superseded_by(key: Key) -> Outcome {
    Outcome::Superseded(format!("A newer command for {key} took its place."))
}
