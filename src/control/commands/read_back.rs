//! A command that the device has accepted is `ok` once reading it back shows that it took effect.

use std::time::{Duration, Instant};

use super::open::OpenCommand;
use super::{FollowUp, Situation};
use crate::control::policy::CLOSE_WATCH;
use crate::control::polling::Evidence;
use crate::drivers::{Effect, Fact};
use crate::property::{Action, Kind, Outcome, Report, Value};

/// How long a setting may take to show. A change of input takes a few seconds.
const SETTLING_TIME: Duration = Duration::from_secs(8);

#[derive(Debug)]
pub struct ReadBack {
    open: OpenCommand,
    reply_text: Option<String>,
    /// When to read it, or to read it again.
    read_at: Instant,
    /// `None` where the reading is not expected to agree soon.
    must_agree_by: Option<Instant>,
    tolerance: u64,
    /// The last query tried.
    tried: Option<usize>,
    /// A query has given the property's value.
    is_read: bool,
}

pub enum Step {
    Ask(usize),
    Wait,
    /// The state shows the command's effect, or cannot be made to.
    Confirmed,
    /// With the error for the result.
    Contradicted(String),
}

impl ReadBack {
    pub fn new(open: OpenCommand, effect: &Effect, facts: Vec<Fact>, read_at: Instant) -> Self {
        let reply_text = facts.into_iter().find_map(|fact| match fact {
            Fact::ReplyText(text) => Some(text),
            _ => None,
        });
        let must_agree_by = (!effect.is_gradual).then_some(read_at + SETTLING_TIME);
        let tolerance = effect.tolerance;
        Self { open, reply_text, read_at, must_agree_by, tolerance, tried: None, is_read: false }
    }

    pub fn command(&self) -> &OpenCommand {
        &self.open
    }

    pub fn deadline(&self) -> Instant {
        self.read_at
    }

    /// Other commands wait their turn, as they may depend on it. These make it moot.
    pub fn yields_to(&self, other: &OpenCommand) -> bool {
        other.class().power().is_some() || other.key() == self.open.key()
    }

    /// A refusal has no facts.
    pub fn note_reply(&mut self, query: usize, facts: &[Fact]) {
        let gives_value =
            |fact: &Fact| matches!(fact, Fact::Reading(key, _) if *key == self.open.key());
        (self.tried, self.is_read) = (Some(query), facts.iter().any(gives_value));
    }

    pub fn next_step(&mut self, situation: Situation) -> Step {
        let Situation { now, power, readings, queries, is_answering, .. } = situation;
        let key = self.open.key();
        let property = readings.property(key).filter(|it| it.has_value());
        let is_readable = property.is_some_and(|it| power.may_read(now, it.known));
        let query = queries.readers(key).find(|query| Some(*query) > self.tried);
        if let Some(query) = query.filter(|_| is_readable && is_answering && !self.is_read) {
            return if now >= self.read_at { Step::Ask(query) } else { Step::Wait };
        }
        match (self.disagreement(situation), self.must_agree_by) {
            (Some(_), Some(limit)) if now < limit => {
                (self.tried, self.is_read, self.read_at) = (None, false, now + CLOSE_WATCH);
                Step::Wait
            }
            (Some(actual), Some(_)) => Step::Contradicted(format!(
                "The device accepted it, but {key} is {actual}. Look at its menu."
            )),
            _ => Step::Confirmed,
        }
    }

    /// What was read, if that is not what was set. A device may tidy up text as it likes.
    fn disagreement<'a>(&self, Situation { readings, .. }: Situation<'a>) -> Option<&'a Value> {
        let (key, Action::Set(wanted)) = (self.open.key(), &self.open.command().action) else {
            return None;
        };
        let is_comparable = self.is_read && readings.property(key)?.kind != Kind::Text;
        let wanted = readings.labelled(key, wanted.clone());
        readings.value(key).filter(|actual| match (actual, &wanted) {
            _ if !is_comparable => false,
            (Value::Integer(read), Value::Integer(set)) => read.abs_diff(*set) > self.tolerance,
            _ => **actual != wanted,
        })
    }

    pub fn confirm(self, situation: Situation) -> (Report, Option<FollowUp>) {
        let Situation { now, power, readings, queries, .. } = situation;
        let key = self.open.key();
        let is_write_only = queries.evidence(key) != Evidence::Read;
        let follow_up = if is_write_only && readings.holds_now(key, now, power, queries) {
            Some(FollowUp::Show(
                key,
                match &self.open.command().action {
                    Action::Set(value) => Some(value.clone()),
                    Action::Step(_) | Action::Press => None,
                },
            ))
        } else {
            self.tried.is_none().then_some(FollowUp::Read(key))
        };
        (Report { reply: self.reply_text, ..self.open.end(Outcome::Ok) }, follow_up)
    }

    pub fn fail(self, error: String) -> Report {
        self.open.end(Outcome::Failed(error))
    }
}
