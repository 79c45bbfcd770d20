//! A command that has been sent is `ok` once reading it back shows that it took effect.

use std::time::{Duration, Instant};

use super::FollowUp;
use super::waiting::may_wake;
use crate::control::policy::FAST_POLL_INTERVAL;
use crate::control::{CommandClass, Context, PendingCommand, Readability};
use crate::drivers::Update;
use crate::model::{Action, CommandResult, Kind, Outcome, Value};

/// How long a setting may take to show. A change of input takes a few seconds.
const SETTLING_TIME: Duration = Duration::from_secs(8);
/// How long a device may refuse to give the value, or stay away.
const MAX_WAIT: Duration = Duration::from_secs(30);

#[derive(Debug)]
pub struct ReadBack {
    pending: PendingCommand,
    /// What came with the acknowledgement. `None` if there was none.
    acknowledgement: Option<Vec<Update>>,
    /// The value that shows that it took effect. `None` if no value would.
    expected: Option<Value>,
    /// When it could first be read.
    since: Instant,
    /// When to read it again. `None` until the first reading has left it open.
    retry_at: Option<Instant>,
    round: ReadRound,
}

/// One attempt to read the property, which may try several queries.
#[derive(Debug, Default)]
struct ReadRound {
    /// The query that it waits for, as those for other commands say nothing of this one.
    wanted: Option<usize>,
    /// The last query tried.
    tried: Option<usize>,
    reading: ReadResult,
}

/// What the last query said of the property.
#[derive(Debug, Default, PartialEq)]
enum ReadResult {
    /// It was refused, or not answered.
    #[default]
    Unread,
    /// It has no value now, as an input without a signal has none on some models.
    Blank,
    Value(Value),
}

pub enum ReadBackStep {
    Ask(usize),
    /// Unless a command is ready to be sent.
    AskAgain(usize),
    Wait,
    End(ReadBackOutcome),
}

#[derive(PartialEq, Eq)]
pub enum ReadBackOutcome {
    /// The state shows the command's effect, or only the acknowledgement can.
    Confirmed,
    /// With what the device did instead, as the end of "The device accepted it, but ...".
    NotConfirmed(String),
    /// It got no reply, and there is no reading to show it.
    Unanswered,
}

impl ReadBack {
    /// `acknowledgement` is `None` where no reply came.
    pub fn new(
        context: Context,
        pending: PendingCommand,
        acknowledgement: Option<Vec<Update>>,
    ) -> Self {
        let (Context { now, readings, queries, .. }, effect) = (context, pending.effect());
        let since = now + effect.silence;
        let key = pending.key();
        let property = readings.property(key).filter(|it| it.has_value());
        let is_readable = queries.queries_for(key).next().is_some() || may_wake(context, &pending);
        let property = property.filter(|_| is_readable);
        // A lens takes its time, and a device may tidy up text as it likes.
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
            expected,
            since,
            retry_at: None,
            round: ReadRound::default(),
        }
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

    /// Other settings may depend on this one, so they wait while it settles.
    pub fn blocks(&self, now: Instant, other: &PendingCommand) -> bool {
        other.key() != self.pending.key() && now < self.since + SETTLING_TIME
    }

    /// A refusal and a silence have no facts.
    pub fn note_reply(&mut self, query: usize, updates: &[Update]) {
        if self.round.wanted.take_if(|wanted| *wanted == query).is_none() {
            return;
        }
        let mut own_updates =
            updates.iter().filter(|update| update.key() == Some(self.pending.key()));
        self.round.tried = Some(query);
        self.round.reading = match own_updates.next_back() {
            Some(Update::Reading(_, Some(value))) => ReadResult::Value(value.clone()),
            Some(_) => ReadResult::Blank,
            None => ReadResult::Unread,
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

    /// `None` while there is more to wait for.
    fn outcome_so_far(&self, context: Context, can_ask: bool) -> Option<ReadBackOutcome> {
        let Context { now, cycle, readings, queries, .. } = context;
        let key = self.pending.key();
        let outcome_by_reply = if self.is_acknowledged() {
            ReadBackOutcome::Confirmed
        } else {
            ReadBackOutcome::Unanswered
        };
        let Some(expected) = &self.expected else { return Some(outcome_by_reply) };
        // To send it again is quicker than to wait for what may never have arrived.
        let is_due_again = !self.is_acknowledged()
            && matches!(self.pending.class(), CommandClass::Setting { .. })
            && self.pending.has_tries_left();
        let is_settling = now < self.since + SETTLING_TIME;
        let is_off = cycle.target_power(now) == Some(false) && !cycle.is_standby_in_doubt(now);
        // What a dozing device refuses to give, it may well give once it is awake.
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
            // It has never given the value, so this is a setting that cannot be read.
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

    /// What the state needs, now that the command ends.
    pub fn follow_up(&self, context: Context, is_confirmed: bool) -> Option<FollowUp> {
        let Context { now, cycle, readings, queries, .. } = context;
        let key = self.pending.key();
        let is_write_only = queries.readability(key) != Readability::Read;
        if is_confirmed && is_write_only && readings.is_valid_now(key, now, cycle, queries) {
            return Some(FollowUp::Show(key, self.pending.command().value().cloned()));
        }
        // The value from before was kept on show only for as long as this was open.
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

    /// It cannot be read any more. `outcome` is for a command whose acknowledgement is not enough.
    pub fn end_early(self, outcome: Outcome) -> CommandResult {
        let is_done = self.is_acknowledged() && self.expected.is_none();
        if is_done { self.confirm() } else { self.pending.end(outcome) }
    }

    pub fn into_command(self) -> PendingCommand {
        self.pending
    }
}
