//! Each command from its arrival to its result.
//!
//! A command is in one place at a time, and moves down this list or back to the queue:
//!
//! 1. `queue`: waiting for the interlock, and for its turn.
//! 2. `in_flight`: sent, and not answered yet.
//! 3. `read_back` or `switching`: waiting for its property, or the phase, to show it.

mod guard;
mod open;
mod queue;
mod read_back;
mod situation;
mod stops;

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use self::guard::PowerOffGuard;
use self::open::{MOST_UNANSWERED, OpenCommand};
pub use self::queue::CAPACITY;
use self::queue::Queue;
use self::read_back::{ReadBack, Step};
pub use self::situation::Situation;
pub use self::stops::Stops;
use super::interlock::{self, Class, Ruling, Stage};
use super::power::{Power, Verdict};
use crate::drivers::{Effect, Fact, Refusal};
use crate::property::common::{INPUT, POWER};
use crate::property::{Action, Command, Key, Outcome, Phase, Report, UncheckedCommand, Value};

/// How long a setting waits in standby for a power-on to join it.
const JOIN_WINDOW: Duration = Duration::from_secs(2);

#[derive(Debug, Default)]
pub struct Commands {
    queue: Queue,
    in_flight: Option<OpenCommand>,
    read_back: Option<ReadBack>,
    /// With whether the device acknowledged it.
    switching: Option<(OpenCommand, bool)>,
    guard: PowerOffGuard,
    taken: u64,
    reports: VecDeque<Report>,
    follow_ups: VecDeque<FollowUp>,
}

/// What commands need the other parts to do.
#[derive(Debug, PartialEq)]
pub enum FollowUp {
    ReadStatus,
    Read(Key),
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

    pub fn deadlines(&self, expiry: Duration) -> impl Iterator<Item = Instant> {
        let of_waiting = self.queue.as_slice().iter().flat_map(move |open| {
            let limits = [JOIN_WINDOW, expiry].map(|wait| open.arrived() + wait);
            limits.into_iter().chain(open.retry_at())
        });
        of_waiting.chain(self.read_back.as_ref().map(ReadBack::deadline))
    }

    pub fn has_one_in_flight(&self) -> bool {
        self.in_flight.is_some()
    }

    /// Someone is waiting for what is to be sent next.
    pub fn is_urgent(&self, now: Instant, power: &Power) -> bool {
        let is_sendable = |open: &OpenCommand| self.ruling(now, power, open) == Ruling::Send;
        self.in_flight.is_some()
            || self.read_back.is_some()
            || self.queue.next(now, is_sendable).is_some()
    }

    /// A power command that the device has yet to act on.
    pub fn pending_power(&self, now: Instant, power: &Power) -> Option<bool> {
        let waiting =
            self.power_command().filter(|open| self.ruling(now, power, open) != Ruling::AlreadySo);
        waiting.and_then(|open| open.class().power()).or_else(|| power.unshown_command())
    }

    fn power_command(&self) -> Option<&OpenCommand> {
        let mut unanswered = self.queue.as_slice().iter().chain(&self.in_flight);
        unanswered.find(|open| open.class().power().is_some())
    }

    fn ruling(&self, now: Instant, power: &Power, open: &OpenCommand) -> Ruling {
        let wanted = self.power_command().and_then(|it| it.class().power());
        power.rule(now, open.class(), wanted == Some(true))
    }

    /// Takes the commands of one message: power-on first, then input, and power-off last.
    /// `trouble` is why the device is offline, if it is.
    pub fn submit(
        &mut self,
        situation: Situation,
        mut message: Vec<UncheckedCommand>,
        trouble: Option<&str>,
    ) {
        message.sort_by_cached_key(|unchecked| {
            let checked = situation.check(unchecked, self.intended(situation, &unchecked.property));
            match checked.ok().and_then(|(_, class)| class.power()) {
                Some(true) => 0,
                None if unchecked.property == INPUT.key => 1,
                None => 2,
                Some(false) => 3,
            }
        });
        for mut unchecked in message {
            match self.admit(situation, &mut unchecked, trouble) {
                Ok(checked) => self.enqueue(situation, unchecked, checked),
                Err(error) => {
                    self.reports.push_back(Report::new(unchecked, Outcome::Rejected(error)));
                }
            }
            self.review(situation);
        }
    }

    fn admit(
        &mut self,
        situation: Situation,
        unchecked: &mut UncheckedCommand,
        trouble: Option<&str>,
    ) -> Result<(Command, Class), String> {
        let Situation { now, policy, power, readings, .. } = situation;
        let (command, class) =
            situation.check(unchecked, self.intended(situation, &unchecked.property))?;
        // From here on it says what was meant: `ON`, not `toggle`.
        if let Action::Set(value) = &command.action {
            unchecked.value = readings.labelled(command.key, value.clone()).to_json();
        }
        if let Some(trouble) = trouble {
            self.follow_ups.push_back(FollowUp::ReadStatus);
            return Err(format!("The device is offline: {trouble}"));
        }
        let is_running = self.intended(situation, POWER.key) != Some(false)
            && !matches!(power.stage(now), Stage::In(Phase::Standby | Phase::Cooling));
        match situation.effect_of(&command, class).power {
            Some(false) if policy.confirm_power_off && is_running => self.guard.pass_off(now)?,
            Some(true) => self.guard.reset(),
            _ => {}
        }
        self.supersede(command.key, class);
        if self.queue.is_full() && class.power().is_none() {
            return Err(format!("{CAPACITY} commands are waiting already. Send fewer."));
        }
        Ok((command, class))
    }

    fn enqueue(
        &mut self,
        situation: Situation,
        unchecked: UncheckedCommand,
        checked: (Command, Class),
    ) {
        let Situation { now, power, .. } = situation;
        self.taken += 1;
        let open = OpenCommand::new(unchecked, checked, now, self.taken);
        // Its remote may have switched the device since the last poll.
        let is_moot =
            matches!(self.ruling(now, power, &open), Ruling::AlreadySo | Ruling::AwaitPowerOn);
        self.follow_ups.extend((is_moot && power.is_steady()).then_some(FollowUp::ReadStatus));
        self.queue.insert(open);
    }

    /// What a switch will show once the commands so far have run, which is what `TOGGLE` flips.
    fn intended(&self, Situation { power, readings, .. }: Situation, key: &str) -> Option<bool> {
        let sent = self.in_flight.iter().chain(self.read_back.as_ref().map(ReadBack::command));
        let newest = self.queue.as_slice().iter().rev().chain(sent).find(|open| open.key() == key);
        let value = match (newest.map(|open| &open.command().action), power.unshown_command()) {
            (Some(Action::Set(value)), _) => value,
            (_, Some(on)) if key == POWER.key => return Some(on),
            _ => readings.value(key)?,
        };
        if let Value::Switch(on) = value { Some(*on) } else { None }
    }

    /// The newest command for a property wins, and power-off also ends the held settings.
    fn supersede(&mut self, key: Key, class: Class) {
        if !class.is_harmless_twice() {
            return;
        }
        for older in self.queue.take_all(|older| older.key() == key) {
            self.end(older, superseded_by(key));
        }
        if class.power() == Some(false) {
            for older in self.queue.take_all(OpenCommand::is_held) {
                let error = "A power-off came before this could be sent.";
                self.end(older, Outcome::Superseded(error.to_owned()));
            }
        }
    }

    /// Puts a command that was sent in vain back in line, unless a newer one has taken its place.
    fn requeue(&mut self, open: OpenCommand) {
        let key = open.key();
        let replaces =
            |newer: &OpenCommand| newer.key() == key && newer.class().is_harmless_twice();
        if self.queue.as_slice().iter().any(replaces) {
            self.end(open, superseded_by(key));
        } else {
            self.queue.insert(open);
        }
    }

    /// Applies the interlock, and the clock, to every waiting command.
    pub fn review(&mut self, situation: Situation) {
        let mut index = 0;
        while let Some(open) = self.queue.as_slice().get(index) {
            let ruling = self.ruling(situation.now, situation.power, open);
            if let Some(outcome) = self.outcome_of(situation, open, ruling) {
                let open = self.queue.remove(index);
                self.end(open, outcome);
                // The end of a power command changes the ruling on those before it.
                index = 0;
                continue;
            }
            let waits_long = match ruling {
                Ruling::Hold => true,
                Ruling::AlreadySo => self.switching.is_some(),
                Ruling::AwaitPowerOn | Ruling::Reject => false,
                Ruling::Send => {
                    open.retry_at().is_some()
                        || situation.is_paused
                        || self.queue.is_behind_input(open)
                }
            };
            if waits_long {
                self.reports.extend(self.queue.hold(index));
            }
            index += 1;
        }
    }

    /// The final result of a waiting command that will not be sent, if it has come to that.
    fn outcome_of(
        &self,
        situation: Situation,
        open: &OpenCommand,
        ruling: Ruling,
    ) -> Option<Outcome> {
        let Situation { now, policy, power, .. } = situation;
        let rejected = || open.given_up(interlock::rejection(open.key(), power.stage(now)));
        let status_is_fresh = !power.is_steady() || power.was_read_since(open.arrived());
        match ruling {
            Ruling::Reject => Some(rejected()),
            Ruling::AwaitPowerOn => (now >= open.arrived() + JOIN_WINDOW).then(rejected),
            Ruling::AlreadySo if self.switching.is_none() && status_is_fresh => Some(Outcome::Ok),
            _ if now >= open.arrived() + policy.command_expiry => {
                let waited = humantime::format_duration(policy.command_expiry);
                let why = match open.last_refusal() {
                    Some(refusal) => format!("kept refusing it ({refusal})"),
                    None => "did not become ready for it".to_owned(),
                };
                let error =
                    format!("For {waited} the device {why}. Send it again if still wanted.");
                Some(Outcome::Expired(error))
            }
            _ => None,
        }
    }

    /// The place of the command to send next, and whether it switches the device off. It stays in
    /// the queue, and can be superseded, until the link is ready for [`Self::start`].
    pub fn next(&self, situation: Situation) -> Option<(usize, bool)> {
        let Situation { now, power, queries, .. } = situation;
        let index = self.queue.next(now, |open| {
            let awaits_setup =
                || open.class().power().is_none() && power.is_on() && !queries.is_set_up();
            self.ruling(now, power, open) == Ruling::Send
                && !awaits_setup()
                && self.read_back.as_ref().is_none_or(|read_back| read_back.yields_to(open))
        })?;
        let open = &self.queue.as_slice()[index];
        Some((index, situation.effect_of(open.command(), open.class()).power == Some(false)))
    }

    /// Returns what to send, unless the command no longer fits what the device offers.
    pub fn start(&mut self, situation: Situation, index: usize) -> Option<(Command, Effect)> {
        self.confirm(situation);
        let mut open = self.queue.remove(index);
        match situation.check(open.unchecked(), None) {
            Ok((command, _)) => {
                let effect = situation.effect_of(&command, open.class());
                open.note_sent(command.clone());
                self.in_flight = Some(open);
                Some((command, effect))
            }
            Err(error) => {
                self.give_up(open, error);
                None
            }
        }
    }

    /// The driver has no frame for the command that was started.
    pub fn unsendable(&mut self, error: String) {
        let Some(mut open) = self.in_flight.take() else { return };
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
        self.requeue(open);
        true
    }

    /// Returns whether its result is now up to [`Self::judge_switch`].
    pub fn accepted(&mut self, effect: &Effect, facts: Vec<Fact>, read_at: Instant) -> bool {
        let Some(open) = self.in_flight.take() else { return false };
        let is_power = open.class().power().is_some();
        if is_power {
            self.switching = Some((open, true));
        } else {
            self.read_back = Some(ReadBack::new(open, effect, facts, read_at));
        }
        is_power
    }

    pub fn refused(
        &mut self,
        Situation { now, power, .. }: Situation,
        refusal: Refusal,
        reason: String,
    ) {
        let Some(mut open) = self.in_flight.take() else { return };
        let is_worth_retrying = match (refusal, open.class()) {
            (Refusal::Never | Refusal::Unclear | Refusal::Fault, _)
            | (_, Class::Momentary { .. }) => false,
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

    pub fn unanswered(&mut self, Situation { policy, .. }: Situation) {
        let Some(mut open) = self.in_flight.take() else { return };
        open.note_unanswered();
        self.follow_ups.push_back(FollowUp::Read(open.key()));
        let error = match open.class() {
            Class::Power { .. } => return self.switching = Some((open, false)),
            Class::Setting { .. } if open.has_tries_left() => return self.requeue(open),
            Class::Setting { .. } => format!("The device did not answer. {}", policy.advice),
            Class::Momentary { .. } => {
                "The device did not answer. It may have acted, so this was not sent again."
                    .to_owned()
            }
        };
        self.end(open, Outcome::Failed(error));
    }

    /// Ends or repeats the power command that was sent.
    pub fn judge_switch(&mut self, Situation { policy, power, .. }: Situation, verdict: Verdict) {
        let Some((open, is_acknowledged)) = self.switching.take() else { return };
        let advice = policy.advice;
        let may_have_been_cooling =
            power.may_have_been_cooling(open.arrived()) && open.times_sent() < MOST_UNANSWERED;
        let error = match verdict {
            Verdict::Moved => return self.end(open, Outcome::Ok),
            Verdict::Unmoved if may_have_been_cooling => return self.requeue(open),
            Verdict::Unmoved if policy.timing.silent_in_standby => {
                format!("The device never showed that it had switched. {advice}")
            }
            Verdict::Unmoved if is_acknowledged => {
                "The device accepted the command and did not switch. Look at its faults.".to_owned()
            }
            Verdict::Unmoved if open.has_tries_left() => return self.requeue(open),
            Verdict::Unmoved => format!("The device neither answered nor switched. {advice}"),
        };
        self.end(open, Outcome::Failed(error));
    }

    /// The query to read a command back with now. Also ends it, once there is no more to wait for.
    pub fn next_read_back(&mut self, situation: Situation) -> Option<usize> {
        match self.read_back.as_mut()?.next_step(situation) {
            Step::Ask(query) => return Some(query),
            Step::Wait => {}
            Step::Confirmed => self.confirm(situation),
            Step::Contradicted(error) => self.reports.push_back(self.read_back.take()?.fail(error)),
        }
        None
    }

    /// A refusal has no facts.
    pub fn note_read_back(&mut self, query: usize, facts: &[Fact]) {
        if let Some(read_back) = &mut self.read_back {
            read_back.note_reply(query, facts);
        }
    }

    /// Answers `ok` to the command that is being read back, without waiting any longer.
    pub fn confirm(&mut self, situation: Situation) {
        if let Some((report, follow_up)) = self.read_back.take().map(|it| it.confirm(situation)) {
            self.reports.push_back(report);
            self.follow_ups.extend(follow_up);
        }
    }

    pub fn fail_in_flight(&mut self, error: &str) {
        if let Some(open) = self.in_flight.take() {
            self.end(open, Outcome::Failed(error.to_owned()));
        }
    }

    /// Answers every command but the one in flight, so that nothing starts by surprise later.
    pub fn drop_all(&mut self, situation: Situation, reason: &str) {
        self.confirm(situation);
        if let Some((open, is_acknowledged)) = self.switching.take() {
            let is_proven = is_acknowledged && !situation.policy.timing.silent_in_standby;
            self.end(
                open,
                if is_proven { Outcome::Ok } else { Outcome::Failed(reason.to_owned()) },
            );
        }
        for open in self.queue.take_all(|_| true) {
            self.give_up(open, reason.to_owned());
        }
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
