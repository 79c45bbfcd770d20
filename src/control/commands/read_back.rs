//! Reads a property back after a command, so that `ok` means that the command took effect.

use std::time::{Duration, Instant};

use super::FollowUp;
use super::waiting::may_wake;
use crate::control::policy::FAST_POLL_INTERVAL;
use crate::control::{CommandClass, Context, PendingCommand, Readability};
use crate::drivers::{Refusal, Update};
use crate::model::{Action, CommandResult, Kind, Outcome, Value};

/// How long a setting may take to show. A change of input takes a few seconds.
const SETTLING_TIME: Duration = Duration::from_secs(8);
/// How long a read-back waits for a device that refuses to give the value, or does not answer.
const MAX_WAIT: Duration = Duration::from_secs(30);

#[derive(Debug)]
pub struct ReadBack {
    pending: PendingCommand,
    /// The updates that came with the command's acknowledgement. `None` if there was no reply.
    acknowledgement: Option<Vec<Update>>,
    /// The device refused the command, so one reading shows whether the setting is as wanted anyway.
    refusal: Option<(Refusal, String)>,
    /// The reading that would confirm the command. `None` if no reading could.
    expected: Option<Value>,
    /// When the property could first be read, after any quiet period that the command requires.
    since: Instant,
    /// When to read the property again. `None` until a first reading has been inconclusive.
    retry_at: Option<Instant>,
    round: ReadRound,
}

/// One attempt to read the property, which may try several queries.
#[derive(Debug, Default)]
struct ReadRound {
    /// The query whose reply is awaited. Replies to other commands' read-backs are ignored.
    wanted: Option<usize>,
    /// The last query tried.
    tried: Option<usize>,
    reading: ReadResult,
}

/// What the last query returned for the property.
#[derive(Debug, Default, PartialEq)]
enum ReadResult {
    /// The query was not sent yet, was refused, or got no answer.
    #[default]
    Unread,
    /// The property has no value now, like the input on some models while there is no signal.
    Blank,
    Value(Value),
}

/// What a read-back needs next. The numbers are query indices.
pub enum ReadBackStep {
    Ask(usize),
    /// Repeat the query, but only if no command is ready to be sent.
    AskAgain(usize),
    Wait,
    End(ReadBackOutcome),
}

#[derive(PartialEq, Eq)]
pub enum ReadBackOutcome {
    /// The reading shows the command's effect, or no reading can and the command was acknowledged.
    Confirmed,
    /// The effect was not seen. The text completes "The device accepted it, but ...".
    NotConfirmed(String),
    /// The command got no reply, and no reading shows its effect.
    Unanswered,
    /// The command was refused, and the setting was not as wanted already.
    Refused(Refusal, String),
}

impl ReadBack {
    /// `acknowledgement` is `None` if the command got no reply.
    pub fn new(
        context: Context,
        pending: PendingCommand,
        acknowledgement: Option<Vec<Update>>,
    ) -> Self {
        let (Context { now, readings, queries, .. }, effect) = (context, pending.effect());
        let since = now + effect.quiet_period;
        let key = pending.key();
        let property = readings.property(key).filter(|it| it.has_value());
        let is_readable = queries.queries_for(key).next().is_some() || may_wake(context, &pending);
        let property = property.filter(|_| is_readable);
        // Expect no exact value from a lens, which moves slowly, or of text, which may be altered.
        let is_exact = !effect.is_gradual && property.is_some_and(|it| it.kind != Kind::Text);
        let expected = match (&pending.command().action, &acknowledgement) {
            (Action::Set(value), Some(_)) if is_exact => Some(value.clone()),
            (Action::Set(value), None) => property.map(|_| value.clone()),
            (Action::Step(steps), None) => property.and(readings.value_after_steps(key, *steps)),
            _ => None,
        };
        Self {
            pending,
            acknowledgement,
            refusal: None,
            expected,
            since,
            retry_at: None,
            round: ReadRound::default(),
        }
    }

    pub fn after_refusal(
        context: Context,
        pending: PendingCommand,
        refusal: Refusal,
        reason: &str,
    ) -> Self {
        let is_setting = matches!(pending.class(), CommandClass::Setting { .. });
        let mut read_back = Self::new(context, pending, None);
        read_back.expected.take_if(|_| !is_setting);
        Self { refusal: Some((refusal, reason.to_owned())), since: context.now, ..read_back }
    }

    /// Whether any reading could show that the command has had its effect.
    pub fn can_confirm(&self) -> bool {
        self.expected.is_some()
    }

    pub fn command(&self) -> &PendingCommand {
        &self.pending
    }

    pub fn is_acknowledged(&self) -> bool {
        self.acknowledgement.is_some()
    }

    pub fn deadlines(&self) -> [Instant; 3] {
        [self.retry_at.unwrap_or(self.since), self.since + SETTLING_TIME, self.since + MAX_WAIT]
    }

    /// Whether `other` must wait for this command to show, since one setting may depend on another.
    pub fn blocks(&self, now: Instant, other: &PendingCommand) -> bool {
        other.key() != self.pending.key() && now < self.since + SETTLING_TIME
    }

    /// Takes the reply to `query`. `updates` is empty after a refusal or a time-out.
    pub fn note_reply(&mut self, query: usize, updates: &[Update]) {
        if self.round.wanted.take_if(|wanted| *wanted == query).is_none() {
            return;
        }
        let mut own_updates =
            updates.iter().filter(|update| update.key() == Some(self.pending.key()));
        self.round.tried = Some(query);
        self.round.reading = match own_updates.next_back() {
            Some(Update::Reading(_, Some(value))) => ReadResult::Value(value.clone()),
            Some(_) if !updates.contains(&Update::Incomplete) => ReadResult::Blank,
            _ => ReadResult::Unread,
        };
    }

    pub fn next_step(&mut self, context: Context) -> ReadBackStep {
        let Context { now, cycle, readings, queries, health, .. } = context;
        let key = self.pending.key();
        let property = readings.property(key).filter(|it| it.has_value());
        let may_read = property.is_some_and(|it| cycle.may_read(now, it.validity))
            && readings.is_valid_now(key, now, cycle, queries);
        let can_ask = health.is_answering(0) && (may_read || may_wake(context, &self.pending));
        let query = queries.queries_for(key).find(|query| Some(*query) > self.round.tried);
        if let Some(query) = query.filter(|_| can_ask && self.round.reading == ReadResult::Unread) {
            if now < self.retry_at.unwrap_or(self.since) {
                return ReadBackStep::Wait;
            }
            self.round.wanted = Some(query);
            return if self.retry_at.is_none() {
                ReadBackStep::Ask(query)
            } else {
                ReadBackStep::AskAgain(query)
            };
        }
        let outcome = self.outcome_so_far(context, can_ask);
        if outcome.is_none() && self.round.tried.is_some() {
            (self.round, self.retry_at) = (ReadRound::default(), Some(now + FAST_POLL_INTERVAL));
        }
        outcome.map_or(ReadBackStep::Wait, ReadBackStep::End)
    }

    /// The read-back's outcome, or `None` while it is too early to tell.
    fn outcome_so_far(&self, context: Context, can_ask: bool) -> Option<ReadBackOutcome> {
        let Context { now, cycle, readings, queries, .. } = context;
        let key = self.pending.key();
        if let Some((refusal, reason)) = self.refusal.clone() {
            return Some(match &self.round.reading {
                ReadResult::Value(it) if Some(it) == self.expected.as_ref() => {
                    ReadBackOutcome::Confirmed
                }
                _ => ReadBackOutcome::Refused(refusal, reason),
            });
        }
        let outcome_by_reply = if self.is_acknowledged() {
            ReadBackOutcome::Confirmed
        } else {
            ReadBackOutcome::Unanswered
        };
        let Some(expected) = &self.expected else { return Some(outcome_by_reply) };
        // Resend an unacknowledged setting without waiting for it to show: it may have been lost.
        let is_due_again = !self.is_acknowledged()
            && matches!(self.pending.class(), CommandClass::Setting { .. })
            && self.pending.has_tries_left();
        let is_settling = now < self.since + SETTLING_TIME;
        let is_off = cycle.target_power(now) == Some(false) && !cycle.is_standby_in_doubt(now);
        // A dozing device's refusal proves nothing: it may answer once this command wakes it.
        let is_awake = !may_wake(context, &self.pending);
        Some(match &self.round.reading {
            ReadResult::Value(actual) if self.is_within_tolerance(actual, expected) => {
                ReadBackOutcome::Confirmed
            }
            ReadResult::Value(_) | ReadResult::Blank if is_settling && !is_due_again => {
                return None;
            }
            ReadResult::Value(actual) => {
                let actual = readings.labelled(key, actual.clone());
                ReadBackOutcome::NotConfirmed(format!("{key} is {actual}. Look at its menu"))
            }
            ReadResult::Blank => outcome_by_reply,
            ReadResult::Unread if is_awake && queries.queries_for(key).next().is_none() => {
                outcome_by_reply
            }
            ReadResult::Unread if is_off && !can_ask => {
                ReadBackOutcome::NotConfirmed(format!("went off before it showed its {key}"))
            }
            ReadResult::Unread if is_due_again && can_ask && !is_settling => outcome_by_reply,
            ReadResult::Unread if now < self.since + MAX_WAIT => return None,
            // The device has never given this value, so treat the setting as write-only.
            ReadResult::Unread
                if is_awake && can_ask && queries.readability(key) != Readability::Read =>
            {
                outcome_by_reply
            }
            ReadResult::Unread => ReadBackOutcome::NotConfirmed(format!(
                "has not given its {key} since. Check whether it took effect"
            )),
        })
    }

    fn is_within_tolerance(&self, actual: &Value, expected: &Value) -> bool {
        match (actual, expected) {
            (Value::Integer(read), Value::Integer(set)) => {
                read.abs_diff(*set) <= self.pending.effect().tolerance
            }
            _ => actual == expected,
        }
    }

    /// How the property's published value must be updated when the command ends.
    pub fn follow_up(&self, context: Context, is_confirmed: bool) -> Option<FollowUp> {
        let Context { now, cycle, readings, queries, .. } = context;
        let key = self.pending.key();
        let is_write_only = queries.readability(key) != Readability::Read;
        if is_confirmed && is_write_only && readings.is_valid_now(key, now, cycle, queries) {
            return Some(FollowUp::Show(key, self.pending.command().value().cloned()));
        }
        // The old value is still published, but an accepted command has made it stale.
        let is_outdated = self.expected.is_some() && self.is_acknowledged();
        let unread = if is_outdated { FollowUp::Show(key, None) } else { FollowUp::Read(key) };
        (!matches!(self.round.reading, ReadResult::Value(_))).then_some(unread)
    }

    pub fn confirm(self) -> CommandResult {
        let reply = self.acknowledgement.into_iter().flatten().find_map(|update| match update {
            Update::ReplyText(text) => Some(text),
            _ => None,
        });
        CommandResult { reply, ..self.pending.end(Outcome::Ok) }
    }

    /// Ends the read-back early with `outcome`, or with `ok` if the acknowledgement suffices.
    pub fn end_early(self, outcome: Outcome) -> CommandResult {
        let is_done = self.is_acknowledged() && self.expected.is_none();
        if is_done { self.confirm() } else { self.pending.end(outcome) }
    }

    pub fn into_command(self) -> PendingCommand {
        self.pending
    }
}
