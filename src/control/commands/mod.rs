//! Tracks settings, key presses and relative steps from their arrival to their result.
//!
//! A command moves through these places in order, and returns to the first for a retry:
//!
//! 1. `queue`: waiting for the interlock, and for the commands ahead of it.
//! 2. `in_flight`: its exchange is under way.
//! 3. `read_backs`: sent, and waiting for a reading of its property to confirm it.

mod read_back;
mod waiting;

use std::time::{Duration, Instant};

use self::read_back::{ReadBack, ReadBackOutcome, ReadBackStep};
pub use self::waiting::precedence;
use super::pending_command::{
    ArrivalOrder, PendingCommand, UNANSWERED_NOT_REPEATED, superseded_by,
};
use super::{CommandClass, Context, InterlockDecision, Job};
use crate::drivers::{Refusal, Update};
use crate::model::{Action, CommandResult, Key, Outcome, Value};

/// The queue's limit. A setting replaces the older one for its property, so only a burst of key
/// presses gets near this.
pub const MAX_QUEUED_COMMANDS: usize = 128;
/// How long a `TOGGLE` waits for a fresh reading before it flips the last known value.
const TOGGLE_WAIT: Duration = Duration::from_secs(2);
/// How often to send a setting that is refused without a reason, as while the signal changes.
const MAX_UNCLEAR_REFUSALS: u32 = 3;
const SUPERSEDED_BY_OFF: &str = "A power-off came before this was done.";

#[derive(Debug, Default)]
pub struct Commands {
    /// In order of arrival.
    queue: Vec<PendingCommand>,
    // Boxed to save memory: it is usually `None`, and there may be thousands of devices.
    in_flight: Option<Box<PendingCommand>>,
    /// A power-off is waiting, so the key or step in flight must end before its next request.
    is_superseded_by_off: bool,
    /// Oldest first, and at most one for each property.
    read_backs: Vec<ReadBack>,
    /// The `TOGGLE`s that wait for a fresh reading, since the remote may have changed the value.
    stale_toggles: Vec<ArrivalOrder>,
    results: Vec<CommandResult>,
    follow_ups: Vec<FollowUp>,
}

/// What commands need the other parts to do.
#[derive(Debug, PartialEq)]
pub enum FollowUp {
    ReadStatus,
    Read(Key),
    /// Add this property to the schema now, since a result for it is about to be published.
    Announce(Key),
    /// Publish this value: the accepted one for a write-only setting, or `None` for unknown.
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
        let waiting = unanswered.flat_map(move |pending| waiting::deadlines(context, pending));
        waiting.chain(self.read_backs.iter().flat_map(ReadBack::deadlines))
    }

    /// Whether any command is waiting to be sent or read back.
    pub fn has_waiting(&self) -> bool {
        !self.queue.is_empty() || !self.read_backs.is_empty()
    }

    /// Whether any command has been started, and has yet to be answered or read back.
    pub fn has_active(&self) -> bool {
        self.in_flight.is_some() || !self.read_backs.is_empty()
    }

    pub fn is_superseded_by_off(&self) -> bool {
        self.is_superseded_by_off
    }

    pub fn keys_being_read_back(&self) -> impl Iterator<Item = Key> {
        self.read_backs.iter().map(|it| it.command().key())
    }

    fn newest_for(&self, key: &str) -> Option<&PendingCommand> {
        let read = self.read_backs.iter().map(ReadBack::command);
        let sent = self.in_flight.as_deref().into_iter().chain(read);
        self.queue.iter().rev().chain(sent).find(|pending| pending.key() == key)
    }

    /// The value that a switch will have once its pending commands have run. `TOGGLE` flips this.
    pub fn intended(&self, context: Context, key: &str) -> Option<bool> {
        let coming = self.newest_for(key).and_then(|pending| pending.command().value());
        let value = coming.or_else(|| context.readings.value(key))?;
        if let Value::Switch(on) = value { Some(*on) } else { None }
    }

    /// Makes a `TOGGLE` wait for a fresh reading, unless switches are read with each status.
    pub fn note_toggle(&mut self, context: Context, key: Key, order: ArrivalOrder) {
        let Context { policy, cycle, readings, .. } = context;
        let is_read = readings.schema().get(key).is_some_and(|it| it.readable);
        let is_stale = policy.poll.quiet > policy.poll.status && cycle.is_on() && is_read;
        if is_stale && self.newest_for(key).is_none() {
            self.stale_toggles.push(order);
            self.follow_ups.push(FollowUp::Read(key));
        }
    }

    /// Resolves a `TOGGLE` that was waiting for a fresh reading of `key`.
    pub fn note_reading(&mut self, key: Key, is_on: bool) {
        let is_match =
            |it: &&mut PendingCommand| it.key() == key && self.stale_toggles.contains(&it.order());
        if let Some(pending) = self.queue.iter_mut().find(is_match) {
            self.stale_toggles.retain(|order| *order != pending.order());
            let value = Value::Switch(!is_on);
            pending.revise(value.to_json(), |it| it.command.action = Action::Set(value));
        }
    }

    /// Queues a command. A setting supersedes any queued setting for the same property.
    pub fn insert(&mut self, pending: PendingCommand) {
        // A value outside the limits known so far may be a typo, so it supersedes nothing yet.
        if pending.validation_error().is_none() {
            self.end_all(
                |older| waiting::is_superseded_by(older, &pending),
                &superseded_by(pending.key()),
            );
        }
        if self.queue.len() >= MAX_QUEUED_COMMANDS {
            let error = format!("{MAX_QUEUED_COMMANDS} commands are waiting already. Send fewer.");
            return self.results.push(pending.give_up(&error));
        }
        self.queue.push(pending);
    }

    /// Supersedes what a power-off makes pointless: held settings, and keys and steps from earlier
    /// messages.
    pub fn supersede_with_off(&mut self, off: &PendingCommand) {
        let is_earlier_press = |it: &PendingCommand| {
            matches!(it.class(), CommandClass::Momentary { .. }) && it.order().0 < off.order().0
        };
        self.is_superseded_by_off = self.in_flight.as_deref().is_some_and(is_earlier_press);
        let outcome = Outcome::Superseded(SUPERSEDED_BY_OFF.to_owned());
        self.end_all(|it| it.is_held() || is_earlier_press(it), &outcome);
    }

    /// Ends the key or step in flight, which was interrupted for a power-off.
    pub fn end_superseded_by_off(&mut self) {
        let outcome = Outcome::Superseded(SUPERSEDED_BY_OFF.to_owned());
        let pending = self.take_in_flight();
        self.results.extend(pending.map(|pending| pending.end(outcome)));
    }

    /// Ends all read-backs when a power-off is sent, since the device cannot be read after that.
    pub fn end_read_backs(&mut self, off: Key) {
        self.results.extend(self.read_backs.drain(..).map(|it| it.end_early(superseded_by(off))));
    }

    /// Applies the interlock and the time limits to every queued command.
    pub fn review(&mut self, context: Context) {
        let mut index = 0;
        while let Some(pending) = self.queue.get(index) {
            let decision = waiting::decision(context, pending);
            // Check the status when the phase blocks a new command: the remote may have switched
            // the device on.
            let doubts_status =
                matches!(decision, InterlockDecision::AwaitPowerOn | InterlockDecision::Reject);
            if doubts_status && pending.is_new() && context.cycle.is_steady(context.now) {
                self.follow_ups.push(FollowUp::ReadStatus);
            }
            if let Some(outcome) = waiting::outcome(context, pending, decision) {
                self.results.push(self.queue.remove(index).end(outcome));
                continue;
            }
            let is_held = waiting::is_held(context, pending, &self.queue);
            self.results.extend(self.queue[index].note_waiting(context.now, is_held));
            index += 1;
        }
        self.results
            .extend(self.in_flight.as_mut().and_then(|it| it.note_waiting(context.now, false)));
        let is_waiting = |order: &ArrivalOrder| self.queue.iter().any(|it| it.order() == *order);
        self.stale_toggles.retain(is_waiting);
    }

    /// The command to send next, with its index. It stays in the queue, and can be superseded,
    /// until the link is ready for [`Self::start`].
    pub fn next(&self, context: Context) -> Option<(usize, &PendingCommand)> {
        let now = context.now;
        let is_ready = |(_, pending): &(usize, &PendingCommand)| {
            let awaits_reading = self.stale_toggles.contains(&pending.order())
                && now < pending.arrived() + TOGGLE_WAIT;
            waiting::is_ready(context, pending, &self.queue)
                && !awaits_reading
                && !self.read_backs.iter().any(|read_back| read_back.blocks(now, pending))
        };
        let ready = self.queue.iter().enumerate().filter(is_ready);
        ready.min_by_key(|(_, it)| !waiting::is_held_setting(it))
    }

    /// Puts the command at `index` in flight and returns its job, or ends it if it is now invalid.
    pub fn start(&mut self, context: Context, index: usize) -> Option<Job> {
        let mut pending = self.queue.remove(index);
        let key = pending.key();
        for older in self.read_backs.extract_if(.., |older| older.command().key() == key) {
            self.results.push(older.end_early(superseded_by(key)));
        }
        let has_waited = pending.arrived() < context.now || pending.validation_error().is_some();
        if has_waited && let Err(error) = self.check_again(context, &mut pending) {
            self.results.push(pending.give_up(&error));
            return None;
        }
        let pending = self.in_flight.insert(Box::new(pending));
        Some(Job::Command(pending.command().clone(), pending.effect().clone()))
    }

    /// Validates a command again: while it waited, the device may have reported its model, or the
    /// user edited the labels.
    fn check_again(
        &mut self,
        context: Context,
        pending: &mut PendingCommand,
    ) -> Result<(), String> {
        let (key, order) = (pending.key(), pending.order());
        if let Some(value) =
            pending.command().value().filter(|_| pending.validation_error().is_none())
        {
            pending.revise(context.readings.labelled(key, value.clone()).to_json(), |_| {});
        }
        let checked = context.check(pending.unchecked(), None)?;
        checked.validation_error.clone().map_or(Ok(()), Err)?;
        if pending.validation_error().is_some() {
            self.end_all(|it| it.key() == key && it.order() < order, &superseded_by(key));
        }
        pending.revise(pending.unchecked().value.clone(), |it| *it = checked);
        Ok(())
    }

    /// Ends the command in flight with `error`, as when the driver cannot encode it.
    pub fn end_unsendable(&mut self, error: &str) {
        let pending = self.take_in_flight();
        self.results.extend(pending.map(|pending| pending.give_up(error)));
    }

    pub fn note_written(&mut self) {
        self.in_flight.iter_mut().for_each(|pending| pending.note_written());
    }

    /// Requeues the command in flight, which the device did not execute, or ends it if a power-off
    /// superseded it. Returns `false` if it has no tries left.
    pub fn put_back(&mut self) -> bool {
        if self.is_superseded_by_off {
            self.end_superseded_by_off();
            return true;
        }
        let Some(mut pending) = self.in_flight.take_if(|pending| pending.has_tries_left()) else {
            return false;
        };
        pending.note_reply(false);
        self.requeue(*pending);
        true
    }

    /// Starts to read back the command in flight, which got an accepting `reply` or none.
    pub fn note_sent(&mut self, context: Context, reply: Option<Vec<Update>>) {
        let Some(mut pending) = self.take_in_flight() else { return };
        pending.note_reply(reply.is_some());
        self.read_backs.push(ReadBack::new(context, pending, reply));
    }

    /// Reads a refused setting back first: some devices refuse to set what is set already.
    pub fn refused(&mut self, context: Context, refusal: Refusal, reason: &str) {
        let Some(mut pending) = self.take_in_flight() else { return };
        pending.note_reply(true);
        if refusal == Refusal::Busy {
            self.follow_ups.push(FollowUp::ReadStatus);
        }
        let read_back = ReadBack::after_refusal(context, pending, refusal, reason);
        if read_back.can_confirm() {
            self.read_backs.push(read_back);
        } else {
            // Read the property again, since the device may have carried out part of the command.
            self.follow_ups.push(FollowUp::Read(read_back.command().key()));
            self.retry_or_fail(context, read_back.into_command(), refusal, reason);
        }
    }

    /// Retries a setting that was refused as busy, or too soon after power-on. One that was refused
    /// without a reason gets a few tries. Other refusals are final.
    fn retry_or_fail(
        &mut self,
        Context { now, power, .. }: Context,
        mut pending: PendingCommand,
        refusal: Refusal,
        reason: &str,
    ) {
        let is_early = pending.is_held() && power.is_just_on(now);
        let may_work_later = match refusal {
            Refusal::Busy => true,
            Refusal::NotNow => is_early,
            Refusal::Unclear => is_early || pending.times_sent() < MAX_UNCLEAR_REFUSALS,
            Refusal::Unsupported | Refusal::NoControl | Refusal::Fault => false,
        };
        if may_work_later && matches!(pending.class(), CommandClass::Setting { .. }) {
            self.follow_ups.push(FollowUp::ReadStatus);
            pending.note_busy(now, reason);
            self.requeue(pending);
        } else {
            self.results.push(pending.end_as_refused(reason));
        }
    }

    /// Ends the finished read-backs, and returns the query that an unfinished one needs next.
    pub fn advance_read_backs(&mut self, context: Context) -> Option<usize> {
        let (mut first, mut again) = (None, None);
        let mut index = 0;
        while let Some(read_back) = self.read_backs.get_mut(index) {
            match read_back.next_step(context) {
                ReadBackStep::Ask(query) => first = first.or(Some(query)),
                ReadBackStep::AskAgain(query) => again = again.or(Some(query)),
                ReadBackStep::Wait => {}
                ReadBackStep::End(outcome) => {
                    let read_back = self.read_backs.remove(index);
                    self.finish_read_back(context, read_back, outcome);
                    continue;
                }
            }
            index += 1;
        }
        let is_idle = || self.next(context).is_none() && context.power.next(context.now).is_none();
        first.or_else(|| again.filter(|_| is_idle()))
    }

    /// Passes a query's reply to the read-backs. `updates` is empty after a refusal or a time-out.
    pub fn note_read_back(&mut self, query: usize, updates: &[Update]) {
        self.read_backs.iter_mut().for_each(|it| it.note_reply(query, updates));
    }

    /// Ends all queued commands with `reason`, so that none runs unexpectedly later.
    pub fn drop_waiting(&mut self, reason: &str) {
        self.results.extend(self.queue.drain(..).map(|pending| pending.give_up(reason)));
    }

    pub fn drop_active(&mut self, reason: &str) {
        let failed = || Outcome::Failed(reason.to_owned());
        self.results.extend(self.read_backs.drain(..).map(|it| it.end_early(failed())));
        self.end_unsendable(reason);
    }

    fn finish_read_back(
        &mut self,
        context: Context,
        read_back: ReadBack,
        outcome: ReadBackOutcome,
    ) {
        self.follow_ups.extend(read_back.follow_up(context, outcome == ReadBackOutcome::Confirmed));
        self.follow_ups.push(FollowUp::Announce(read_back.command().key()));
        let pending = read_back.command();
        let error = match outcome {
            ReadBackOutcome::Confirmed => return self.results.push(read_back.confirm()),
            ReadBackOutcome::Refused(refusal, reason) => {
                self.retry_or_fail(context, read_back.into_command(), refusal, &reason);
                return self.review(context);
            }
            ReadBackOutcome::NotConfirmed(instead) if read_back.is_acknowledged() => {
                format!("The device accepted it, but {instead}.")
            }
            // The command got no reply, and reading it back does not show it.
            _ if !matches!(pending.class(), CommandClass::Setting { .. }) => {
                UNANSWERED_NOT_REPEATED.to_owned()
            }
            _ if pending.has_tries_left() => {
                self.requeue(read_back.into_command());
                return self.review(context);
            }
            _ => format!("The device did not answer. {}", context.policy.advice),
        };
        self.results.push(read_back.into_command().end(Outcome::Failed(error)));
    }

    /// Requeues a command for a retry, in its order of arrival, unless a newer one supersedes it.
    fn requeue(&mut self, pending: PendingCommand) {
        if self
            .queue
            .iter()
            .any(|it| it.validation_error().is_none() && waiting::is_superseded_by(&pending, it))
        {
            let outcome = superseded_by(pending.key());
            return self.results.push(pending.end(outcome));
        }
        self.queue.insert(self.queue.partition_point(|it| it.order() < pending.order()), pending);
    }

    fn end_all(&mut self, is_ended: impl Fn(&PendingCommand) -> bool, outcome: &Outcome) {
        let ended = self.queue.extract_if(.., |pending| is_ended(pending));
        self.results.extend(ended.map(|pending| pending.end(outcome.clone())));
    }

    fn take_in_flight(&mut self) -> Option<PendingCommand> {
        self.is_superseded_by_off = false;
        self.in_flight.take().map(|pending| *pending)
    }
}
