//! Settings, keys and steps, from their arrival to their result.
//!
//! A command is in one place at a time, and moves down this list or back to its top:
//!
//! 1. `queue`: waiting for the interlock, and for the commands ahead of it.
//! 2. `in_flight`: its exchange is under way.
//! 3. `read_backs`: answered or not, and waiting for its property to show it.

mod read_back;
mod waiting;

use std::time::{Duration, Instant};

use self::read_back::{Finding, ReadBack, Step};
pub use self::waiting::precedence;
use super::open_command::{Number, OpenCommand, UNANSWERED_ONCE, superseded_by};
use super::{Class, Context, Job, Ruling};
use crate::drivers::{Refusal, Update};
use crate::model::{Action, CommandResult, Key, Outcome, Value};

/// Settings collapse to one per property, so only a burst of key presses gets near this.
pub const CAPACITY: usize = 128;
/// How long a `TOGGLE` waits for a fresh reading, before it goes by the last one.
const TOGGLE_WAIT: Duration = Duration::from_secs(2);
const OVERTAKEN: &str = "A power-off came before this was done.";

#[derive(Debug, Default)]
pub struct Commands {
    /// In order of arrival.
    queue: Vec<OpenCommand>,
    // This is boxed since it is mostly empty, on each of thousands of devices.
    in_flight: Option<Box<OpenCommand>>,
    /// The steps in flight are to end at their next request, since a power-off waits.
    is_overtaken: bool,
    /// Oldest first, and one for a property at most.
    read_backs: Vec<ReadBack>,
    /// Each `TOGGLE` of a value that the remote may have changed since it was read.
    stale_toggles: Vec<Number>,
    results: Vec<CommandResult>,
    follow_ups: Vec<FollowUp>,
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
    pub fn take_results(&mut self) -> impl Iterator<Item = CommandResult> {
        self.results.drain(..)
    }

    pub fn take_follow_ups(&mut self) -> Vec<FollowUp> {
        std::mem::take(&mut self.follow_ups)
    }

    pub fn deadlines(&self, context: Context) -> impl Iterator<Item = Instant> {
        let unanswered = self.queue.iter().chain(self.in_flight.as_deref());
        let waiting = unanswered.flat_map(move |open| waiting::deadlines(context, open));
        waiting.chain(self.read_backs.iter().flat_map(ReadBack::deadlines))
    }

    /// A command waits to be sent, or to be read back.
    pub fn has_one_waiting(&self) -> bool {
        !self.queue.is_empty() || !self.read_backs.is_empty()
    }

    /// A command has been started, and has yet to be answered or read back.
    pub fn has_one_under_way(&self) -> bool {
        self.in_flight.is_some() || !self.read_backs.is_empty()
    }

    pub fn is_overtaken(&self) -> bool {
        self.is_overtaken
    }

    pub fn keys_being_read_back(&self) -> impl Iterator<Item = Key> {
        self.read_backs.iter().map(|it| it.command().key())
    }

    fn newest_for(&self, key: &str) -> Option<&OpenCommand> {
        let read = self.read_backs.iter().map(ReadBack::command);
        let sent = self.in_flight.as_deref().into_iter().chain(read);
        self.queue.iter().rev().chain(sent).find(|open| open.key() == key)
    }

    /// What a switch will show once the commands so far have run, which is what `TOGGLE` flips.
    pub fn intended(&self, context: Context, key: &str) -> Option<bool> {
        let coming = self.newest_for(key).and_then(|open| open.command().value());
        let value = coming.or_else(|| context.readings.value(key))?;
        if let Value::Switch(on) = value { Some(*on) } else { None }
    }

    /// Has a `TOGGLE` wait for a fresh reading, where readings are made less often than the status.
    pub fn note_toggle(&mut self, context: Context, key: Key, number: Number) {
        let Context { policy, cycle, readings, .. } = context;
        let is_read = readings.schema().get(key).is_some_and(|it| it.readable);
        let is_stale = policy.poll.quiet > policy.poll.status && cycle.is_on() && is_read;
        if is_stale && self.newest_for(key).is_none() {
            self.stale_toggles.push(number);
            self.follow_ups.push(FollowUp::Read(key));
        }
    }

    /// Has a `TOGGLE` that waits for `key` flip `is_on`.
    pub fn note_reading(&mut self, key: Key, is_on: bool) {
        let is_it =
            |it: &&mut OpenCommand| it.key() == key && self.stale_toggles.contains(&it.number());
        if let Some(open) = self.queue.iter_mut().find(is_it) {
            self.stale_toggles.retain(|number| *number != open.number());
            let value = Value::Switch(!is_on);
            open.revise(value.to_json(), |it| it.command.action = Action::Set(value));
        }
    }

    /// The newest setting for a property wins.
    pub fn insert(&mut self, open: OpenCommand) {
        // Keep the queued value if the new one is not a known option: the new one may be a typo.
        if open.misfit().is_none() {
            self.end_all(|older| waiting::gives_way(older, &open), &superseded_by(open.key()));
        }
        if self.queue.len() >= CAPACITY {
            let error = format!("{CAPACITY} commands are waiting already. Send fewer.");
            return self.results.push(open.give_up(&error));
        }
        self.queue.push(open);
    }

    /// A power-off ends the held settings, and the keys and steps of earlier messages.
    pub fn give_way_to_off(&mut self, off: &OpenCommand) {
        let is_earlier_press = |it: &OpenCommand| {
            matches!(it.class(), Class::Momentary { .. }) && it.number().0 < off.number().0
        };
        self.is_overtaken = self.in_flight.as_deref().is_some_and(is_earlier_press);
        let outcome = Outcome::Superseded(OVERTAKEN.to_owned());
        self.end_all(|it| it.is_held() || is_earlier_press(it), &outcome);
    }

    /// The steps in flight have been broken off.
    pub fn end_overtaken(&mut self) {
        let outcome = Outcome::Superseded(OVERTAKEN.to_owned());
        let open = self.take_in_flight();
        self.results.extend(open.map(|open| open.end(outcome)));
    }

    /// Nothing can be read back from a device that is being sent a power-off.
    pub fn end_read_backs(&mut self, off: Key) {
        self.results.extend(self.read_backs.drain(..).map(|it| it.cut_short(superseded_by(off))));
    }

    /// Applies the interlock, and the clock, to every waiting command.
    pub fn review(&mut self, context: Context) {
        let mut index = 0;
        while let Some(open) = self.queue.get(index) {
            let ruling = waiting::ruling(context, open);
            // The remote may have switched the device since the last poll.
            let doubts_status = matches!(ruling, Ruling::AwaitPowerOn | Ruling::Reject);
            if doubts_status && open.is_new() && context.cycle.is_steady(context.now) {
                self.follow_ups.push(FollowUp::ReadStatus);
            }
            if let Some(outcome) = waiting::outcome(context, open, ruling) {
                self.results.push(self.queue.remove(index).end(outcome));
                continue;
            }
            let is_held = waiting::is_held(context, open, &self.queue);
            self.results.extend(self.queue[index].wait(context.now, is_held));
            index += 1;
        }
        self.results.extend(self.in_flight.as_mut().and_then(|it| it.wait(context.now, false)));
        let is_waiting = |number: &Number| self.queue.iter().any(|it| it.number() == *number);
        self.stale_toggles.retain(is_waiting);
    }

    /// The command to send next, with its place. It stays in the queue, and can be superseded, until
    /// the link is ready for [`Self::start`].
    pub fn next(&self, context: Context) -> Option<(usize, &OpenCommand)> {
        let now = context.now;
        let is_ready = |(_, open): &(usize, &OpenCommand)| {
            let awaits_reading =
                self.stale_toggles.contains(&open.number()) && now < open.arrived() + TOGGLE_WAIT;
            waiting::is_ready(context, open, &self.queue)
                && !awaits_reading
                && !self.read_backs.iter().any(|read_back| read_back.holds_up(now, open))
        };
        let ready = self.queue.iter().enumerate().filter(is_ready);
        ready.min_by_key(|(_, it)| !waiting::is_held_setting(it))
    }

    /// Returns what to send, unless the command no longer fits what the device offers.
    pub fn start(&mut self, context: Context, index: usize) -> Option<Job> {
        let mut open = self.queue.remove(index);
        let key = open.key();
        for older in self.read_backs.extract_if(.., |older| older.command().key() == key) {
            self.results.push(older.cut_short(superseded_by(key)));
        }
        let has_waited = open.arrived() < context.now || open.misfit().is_some();
        if has_waited && let Err(error) = self.check_again(context, &mut open) {
            self.results.push(open.give_up(&error));
            return None;
        }
        let open = self.in_flight.insert(Box::new(open));
        Some(Job::Command(open.command().clone(), open.effect().clone()))
    }

    /// While the command waited, the device may have shown its model, or its labels been edited.
    fn check_again(&mut self, context: Context, open: &mut OpenCommand) -> Result<(), String> {
        let (key, number) = (open.key(), open.number());
        if let Some(value) = open.command().value().filter(|_| open.misfit().is_none()) {
            open.revise(context.readings.labelled(key, value.clone()).to_json(), |_| {});
        }
        let checked = context.check(open.unchecked(), None)?;
        checked.misfit.clone().map_or(Ok(()), Err)?;
        if open.misfit().is_some() {
            self.end_all(|it| it.key() == key && it.number() < number, &superseded_by(key));
        }
        open.revise(open.unchecked().value.clone(), |it| *it = checked);
        Ok(())
    }

    /// The driver has no frame for the command that was started.
    pub fn unsendable(&mut self, error: &str) {
        let open = self.take_in_flight();
        self.results.extend(open.map(|open| open.give_up(error)));
    }

    pub fn note_written(&mut self) {
        self.in_flight.iter_mut().for_each(|open| open.note_written());
    }

    /// Returns whether the command in flight was put back, as one that was not carried out.
    pub fn put_back(&mut self) -> bool {
        if self.is_overtaken {
            self.end_overtaken();
            return true;
        }
        let Some(mut open) = self.in_flight.take_if(|open| open.has_tries_left()) else {
            return false;
        };
        open.note_reply(false);
        self.requeue(*open);
        true
    }

    /// The command in flight was not refused. `reply` is `None` where none came.
    pub fn note_sent(&mut self, context: Context, reply: Option<Vec<Update>>) {
        let Some(mut open) = self.take_in_flight() else { return };
        open.note_reply(reply.is_some());
        self.read_backs.push(ReadBack::new(context, open, reply));
    }

    pub fn refused(&mut self, Context { now, power, .. }: Context, refusal: Refusal, reason: &str) {
        let Some(mut open) = self.take_in_flight() else { return };
        let is_early = refusal == Refusal::NotNow && open.is_held() && power.is_just_on(now);
        if matches!(open.class(), Class::Setting { .. }) && (refusal == Refusal::Busy || is_early) {
            self.follow_ups.push(FollowUp::ReadStatus);
            open.note_busy(now, reason);
            self.requeue(open);
        } else {
            // The device may have done a part, or something else.
            self.follow_ups.push(FollowUp::Read(open.key()));
            self.results.push(open.end_as_refused(reason));
        }
    }

    /// Ends the read-backs that have no more to wait for, and returns the query to send for another.
    pub fn advance_read_backs(&mut self, context: Context) -> Option<usize> {
        let (mut first, mut again) = (None, None);
        let mut index = 0;
        while let Some(read_back) = self.read_backs.get_mut(index) {
            match read_back.next_step(context) {
                Step::Ask(query) => first = first.or(Some(query)),
                Step::AskAgain(query) => again = again.or(Some(query)),
                Step::Wait => {}
                Step::End(finding) => {
                    let read_back = self.read_backs.remove(index);
                    self.line_idle(context, read_back, finding);
                    continue;
                }
            }
            index += 1;
        }
        let is_idle = || self.next(context).is_none() && context.power.next(context.now).is_none();
        first.or_else(|| again.filter(|_| is_idle()))
    }

    /// A refusal and a silence have no facts.
    pub fn note_read_back(&mut self, query: usize, updates: &[Update]) {
        self.read_backs.iter_mut().for_each(|it| it.note_reply(query, updates));
    }

    /// Answers the commands that wait, so that nothing happens by surprise later.
    pub fn drop_waiting(&mut self, reason: &str) {
        self.results.extend(self.queue.drain(..).map(|open| open.give_up(reason)));
    }

    pub fn drop_under_way(&mut self, reason: &str) {
        let failed = || Outcome::Failed(reason.to_owned());
        self.results.extend(self.read_backs.drain(..).map(|it| it.cut_short(failed())));
        self.unsendable(reason);
    }

    fn line_idle(&mut self, context: Context, read_back: ReadBack, finding: Finding) {
        self.follow_ups.extend(read_back.follow_up(context, finding == Finding::Confirmed));
        self.follow_ups.push(FollowUp::Announce(read_back.command().key()));
        let open = read_back.command();
        let error = match finding {
            Finding::Confirmed => return self.results.push(read_back.confirm()),
            Finding::InFlight(instead) if read_back.is_acknowledged() => {
                format!("The device accepted it, but {instead}.")
            }
            // The command got no reply, and reading it back does not show it.
            _ if !matches!(open.class(), Class::Setting { .. }) => UNANSWERED_ONCE.to_owned(),
            _ if open.has_tries_left() => {
                self.requeue(read_back.into_command());
                return self.review(context);
            }
            _ => format!("The device did not answer. {}", context.policy.advice),
        };
        self.results.push(read_back.into_command().end(Outcome::Failed(error)));
    }

    /// Puts a command that was sent in vain back in line, unless a newer one has taken its place.
    fn requeue(&mut self, open: OpenCommand) {
        if self.queue.iter().any(|it| it.misfit().is_none() && waiting::gives_way(&open, it)) {
            let outcome = superseded_by(open.key());
            return self.results.push(open.end(outcome));
        }
        self.queue.insert(self.queue.partition_point(|it| it.number() < open.number()), open);
    }

    fn end_all(&mut self, is_ended: impl Fn(&OpenCommand) -> bool, outcome: &Outcome) {
        let ended = self.queue.extract_if(.., |open| is_ended(open));
        self.results.extend(ended.map(|open| open.end(outcome.clone())));
    }

    fn take_in_flight(&mut self) -> Option<OpenCommand> {
        self.is_overtaken = false;
        self.in_flight.take().map(|open| *open)
    }
}
