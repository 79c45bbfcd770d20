//! A command that the device has accepted is `ok` once reading it back shows that it took effect.

use std::time::{Duration, Instant};

use super::Controller;
use super::commands::queue::OpenCommand;
use super::interlock::Class;
use super::polling::CLOSE_WATCH;
use super::polling::Evidence;
use crate::drivers::{Effect, Fact};
use crate::property::{Action, Key, Kind, Outcome, Report, Value};

/// How long a setting may take to show. A change of input takes a few seconds.
const SETTLING_TIME: Duration = Duration::from_secs(8);

pub struct Confirming {
    pub pending: OpenCommand,
    reply_text: Option<String>,
    /// When to read it, or to read it again.
    pub read_at: Instant,
    /// `None` where the reading is not expected to agree soon.
    must_agree_by: Option<Instant>,
    /// The last query tried for the read-back.
    tried: Option<usize>,
    /// A query has given the property's value.
    is_read: bool,
}

impl Confirming {
    pub fn new(pending: OpenCommand, effect: &Effect, facts: Vec<Fact>, read_at: Instant) -> Self {
        let reply_text = facts.into_iter().find_map(|fact| match fact {
            Fact::ReplyText(text) => Some(text),
            _ => None,
        });
        let must_agree_by = (!effect.is_gradual).then_some(read_at + SETTLING_TIME);
        Self { pending, reply_text, read_at, must_agree_by, tried: None, is_read: false }
    }

    /// A refusal has no facts.
    pub fn note_reply(&mut self, query: usize, facts: &[Fact]) {
        let gives_value = |fact: &Fact| matches!(fact, Fact::Reading(key, _) if *key == self.key());
        (self.tried, self.is_read) = (Some(query), facts.iter().any(gives_value));
    }

    fn key(&self) -> Key {
        self.pending.command.key
    }

    /// Other commands wait their turn, as they may depend on it. These make it moot.
    pub fn yields_to(&self, other: &OpenCommand) -> bool {
        matches!(other.class, Class::Power { .. }) || other.command.key == self.key()
    }
}

impl Controller {
    /// The query to read it back with now. Also gives the result, once there is no more to wait for.
    pub(super) fn choose_read_back(&mut self) -> Option<usize> {
        let confirming = self.confirming.as_ref()?;
        let key = confirming.key();
        let may_ask = self.may_read(key) && self.health.is_sound() && !confirming.is_read;
        let query =
            self.polling.queries().readers(key).find(|query| Some(*query) > confirming.tried);
        if let Some(query) = query.filter(|_| may_ask) {
            return (self.now >= confirming.read_at).then_some(query);
        }
        match (self.disagreement(confirming).cloned(), confirming.must_agree_by) {
            (Some(_), Some(limit)) if self.now < limit => {
                let confirming = self.confirming.as_mut()?;
                (confirming.tried, confirming.is_read) = (None, false);
                confirming.read_at = self.now + CLOSE_WATCH;
            }
            (Some(actual), Some(_)) => {
                let error =
                    format!("The device accepted it, but {key} is {actual}. Look at its menu.");
                let Confirming { pending, .. } = self.confirming.take()?;
                self.conclude(pending, Outcome::Failed(error));
            }
            _ => self.finish_confirming(),
        }
        None
    }

    /// What was read, if that is not what was set. A device may tidy up text as it likes.
    fn disagreement(&self, confirming: &Confirming) -> Option<&Value> {
        let (key, Action::Set(wanted)) = (confirming.key(), &confirming.pending.command.action)
        else {
            return None;
        };
        let is_comparable = confirming.is_read && self.readings.property(key)?.kind != Kind::Text;
        let wanted = self.readings.labelled(key, wanted.clone());
        self.readings.value(key).filter(|actual| is_comparable && **actual != wanted)
    }

    /// Answers `ok`, now that the state shows the command's effect or cannot be made to.
    pub(super) fn finish_confirming(&mut self) {
        let Some(Confirming { pending, reply_text, tried, .. }) = self.confirming.take() else {
            return;
        };
        let key = pending.command.key;
        if self.polling.queries().evidence(key) != Evidence::Read && self.holds_now(key) {
            let accepted = match pending.command.action {
                Action::Set(value) => Some(value),
                Action::Step(_) | Action::Press => None,
            };
            self.readings.set(key, accepted);
        } else if tried.is_none() {
            self.polling.read_again(&[key]);
        }
        self.reports
            .push_back(Report { reply: reply_text, ..Report::new(pending.order, Outcome::Ok) });
    }
}
