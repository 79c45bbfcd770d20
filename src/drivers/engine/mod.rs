//! The engine is the driver of every protocol that has a description.
//!
//! `step` turns a query or a command into a request, and `line` sends it and finds its answer.
//! `advance` then says what follows. `catalogue` and `condition` hold what the device has shown.

mod advance;
mod catalogue;
mod choices;
mod condition;
mod decode;
mod line;
mod masking;
mod step;
mod stepper;
mod withhold;

use std::time::Duration;

use self::advance::Next;
use self::catalogue::Catalogue;
use self::condition::Condition;
use self::line::Line;
pub use self::masking::{anonymise, format_trace};
use self::step::{Answer, Step, Task};
use super::description::{Description, Item, Switching, Template, words};
use super::{
    Driver, Effect, InvalidOption, LinkEvent, Options, Poll, Progress, PropertyTable, Query,
    Refusal, Reply, Request, Status, Update,
};
use crate::model::common::{FUNCTIONS, POWER, RAW};
use crate::model::{Command, RestoredState};
use crate::util::secret::Secret;

pub struct Engine {
    description: &'static Description,
    line: Line,
    catalogue: Catalogue,
    condition: Condition,
    step: Option<Step>,
    /// How long to send nothing before `step`.
    pause: Option<Duration>,
    password: Option<Secret>,
    /// The device's `warm_up` and `cool_down`, which the config may have overridden.
    transition_times: (Duration, Duration),
}

impl Driver for Engine {
    fn table(&self) -> PropertyTable {
        self.catalogue.table()
    }

    fn queries(&self) -> Vec<Query> {
        let reads = self.catalogue.usual_items().filter(|(_, item)| item.is_read());
        let describe = Query { poll: Poll::Setup, provides: &[FUNCTIONS.key] };
        let reads = reads.map(|(_, item)| self.description.query(item));
        reads.chain(self.catalogue.described().map(|_| describe)).collect()
    }

    fn restore(&mut self, restored: &RestoredState) {
        self.catalogue.restore(restored);
    }

    fn withhold(&self, request: Request<'_>) -> Option<Reply> {
        match request {
            Request::Query(query) => withhold::query(&self.catalogue, &self.condition, query),
            Request::Command(it) => withhold::command(&self.catalogue, &self.condition, it),
        }
    }

    fn begin(&mut self, request: Request<'_>) -> Result<Vec<u8>, String> {
        let step = match request {
            Request::Query(query) => Step::for_query(&self.catalogue, &self.condition, query)?,
            Request::Command(command) => {
                Step::for_command(&self.catalogue, &self.condition, command)?
            }
        };
        self.set_step(step, None)?;
        Ok(self.resume())
    }

    fn resume(&mut self) -> Vec<u8> {
        if let Progress::Send(bytes) = self.line.send(&[]) { bytes } else { Vec::new() }
    }

    fn handle(&mut self, event: LinkEvent<'_>) -> Progress {
        match (event, &self.step) {
            (LinkEvent::Opened, _) => self.line.opened(),
            (LinkEvent::Received(bytes), Some(_)) if self.line.is_logging_in() => {
                return self.line.send(bytes);
            }
            (LinkEvent::Received(bytes), Some(step)) => {
                let is_status =
                    matches!(step.task, Task::Read) && self.catalogue.item(step.index).is_status();
                let answer = self
                    .line
                    .receive(bytes, is_status, |it| decode::classify(&self.catalogue, step, it));
                return self.advance(answer);
            }
            (LinkEvent::Received(bytes) | LinkEvent::Unsolicited(bytes), _) => {
                self.line.receive_unsolicited(bytes);
            }
            (LinkEvent::Idle, _) if self.pause.take().is_some() => return Progress::Continue,
            (LinkEvent::Idle, _) => {
                let may_be_late = self.line.expects_late_reply();
                let answer = self.line.accept_tentative();
                if may_be_late && self.ask_status_again(answer.as_ref()) {
                    return Progress::Continue;
                }
                return self.advance(answer);
            }
            (LinkEvent::Closed, _) => {
                let answer = self.line.closed();
                return self.advance(answer);
            }
            (LinkEvent::TimedOut, _) => self.timed_out(),
        }
        Progress::Waiting
    }

    fn take_events(&mut self) -> Vec<Update> {
        let events = self.line.take_events();
        events
            .iter()
            .filter_map(Update::status)
            .for_each(|it| self.condition.note_status(Some(it)));
        events
    }

    fn is_ambiguous(&self, query: usize, reply: &Reply) -> bool {
        let mut reads = self.catalogue.usual_items().filter(|(_, item)| item.is_read());
        let is_named =
            reads.nth(query).is_some_and(|(_, it)| it.reply.iter().all(Template::names_request));
        let is_refusal =
            !matches!(reply, Reply::Answered(it) if *it != [Update::Status(Status::NotOn)]);
        !self.line.is_private() && (is_refusal || !is_named)
    }

    fn reply_timeout(&self, request: Request<'_>) -> Duration {
        let Request::Command(command) = request else { return Duration::ZERO };
        // Keep the usual time-out after a missed reply or during the login: the device may not be
        // listening, and a long wait would block the line.
        if self.line.expects_late_reply() || self.line.is_logging_in() {
            return Duration::ZERO;
        }
        let (rules, (warm_up, cool_down)) = (&self.description.power, self.transition_times);
        let power = self.switching(command).map(|(on, _)| on);
        let item = if power.is_some() { self.item(POWER.key) } else { self.item_for(command) };
        let timeout = item.map_or(Duration::ZERO, |it| it.timeout);
        match power {
            Some(true) if rules.acknowledges_when_done && timeout.is_zero() => warm_up,
            Some(true) => timeout.max(rules.pause_before_second_on.unwrap_or_default()),
            Some(false) if rules.acknowledges_when_done => cool_down,
            _ => timeout,
        }
    }

    fn pause_in_place_of_reply(&self) -> Option<Duration> {
        self.line.unanswered_wait()
    }

    fn is_logging_in(&self) -> bool {
        self.line.is_logging_in()
    }

    fn effect(&self, command: &Command) -> Effect {
        let (usual, transition) = (Effect::default(), &self.description.timing.transition);
        match (self.switching(command), self.item_for(command)) {
            (Some((on, is_key)), _) => Effect {
                power: Some(on),
                may_prompt: is_key && !on,
                may_need_repeat: self.description.power.may_ignore == Some(on),
                quiet_period: if on { transition.quiet_at_start } else { transition.quiet_at_stop },
                ..usual
            },
            (None, Some(item)) if command.key == RAW.key => {
                Effect { also_changes: std::slice::from_ref(&item.property.key), ..usual }
            }
            (None, Some(item)) => Effect {
                also_changes: item.changes,
                goes_first: item.goes_first,
                is_sent_once: item.send_once,
                tolerance: command.value().map_or(0, |_| item.tolerance.unsigned_abs()),
                ..usual
            },
            (None, None) => usual,
        }
    }
}

impl Engine {
    pub fn new(
        description: &'static Description,
        options: &Options,
    ) -> Result<Self, InvalidOption> {
        Ok(Self {
            description,
            line: Line::new(description, options)?,
            catalogue: Catalogue::new(description, options)?,
            condition: Condition::new(options.is_serial),
            step: None,
            pause: None,
            password: options.password.clone(),
            transition_times: (options.warm_up, options.cool_down),
        })
    }

    /// Fails for a request that is harmful, or that would switch the power and is not meant to. Some
    /// values of a number might make one.
    fn set_step(&mut self, step: Step, pause: Option<Duration>) -> Result<(), String> {
        let Description { frame, power, .. } = self.description;
        frame.check(&step.request).map_err(|why| format!("{} {why}.", step.request))?;
        let may_switch = matches!(step.task, Task::Power { .. } | Task::Raw);
        if !may_switch && power.switching(&frame.spell(&step.request)).is_some() {
            return Err(format!(
                "{} would switch the power. Use the property power for that.",
                step.request
            ));
        }
        self.line.set_request(&step);
        (self.step, self.pause) = (Some(step), pause);
        Ok(())
    }

    fn advance(&mut self, answer: Option<Answer>) -> Progress {
        let Some((answer, step)) = answer.and_then(|answer| Some((answer, self.step.take()?)))
        else {
            return self.pause.map_or_else(|| self.line.waiting(), Progress::MayEnd);
        };
        if let Some(reason) = self.line.judge_login(&answer) {
            return Progress::Denied(reason);
        }
        let answer = match (answer, &step.task) {
            (Answer::Value(reply), Task::Raw) => {
                Answer::Value(Secret::masked_in(self.password.as_ref(), &reply))
            }
            (answer, _) => answer,
        };
        let (step, pause) =
            match advance::advance(&mut self.catalogue, &mut self.condition, step, answer) {
                Next::Step(step) => (step, None),
                Next::Pause(pause, step) => (step, Some(pause)),
                Next::Done(reply) => return Progress::Done(reply),
            };
        match self.set_step(step, pause) {
            Ok(()) => pause.map_or(Progress::Continue, Progress::MayEnd),
            Err(_) => Progress::Done(Reply::Refused(
                Refusal::Unsupported,
                "that would switch its power or harm it".to_owned(),
            )),
        }
    }

    /// Repeats the status query if `answer` shows a change of phase. Where replies are bare numbers, a
    /// late one for another query reads as a phase too.
    fn ask_status_again(&mut self, answer: Option<&Answer>) -> bool {
        let is_first_read = |it: &&mut Step| matches!(it.task, Task::Read) && !it.is_repeat;
        let (Some(Answer::Value(reply)), Some(step)) =
            (answer, self.step.as_mut().filter(is_first_read))
        else {
            return false;
        };
        let item = self.catalogue.item(step.index);
        let value = decode::find_value(item, item, reply).filter(|_| item.is_status());
        let status = value.and_then(|(value, _)| decode::status(item, &value)).flatten();
        step.is_repeat = status.is_some_and(|it| self.condition.differs_from(it));
        if step.is_repeat {
            self.line.set_request(step);
            self.line.keep_doubting();
        }
        step.is_repeat
    }

    fn timed_out(&mut self) {
        self.line.timed_out();
        self.pause = None;
        let Some(step) = self.step.take() else { return };
        match (step.task, self.catalogue.item(step.index)) {
            (Task::SetLevel(_), item) => self.condition.note_number(item.key(), false),
            (Task::Read, item) if item.is_status() => self.condition.forget_status(),
            (Task::Read, _) => {
                self.catalogue.note_unread(step.index, &step.request);
                self.condition.note_silence(step.index, self.description.statuses_after_silence);
            }
            _ => {}
        }
    }

    /// Which way `command` switches the power, if at all, and whether it is a key of the remote.
    fn switching(&self, command: &Command) -> Option<(bool, bool)> {
        let Some(request) = self.raw_request(command) else {
            return command.power().map(|on| (on, false));
        };
        match self.description.power.switching(&request)? {
            Switching::Command { on } => Some((on, false)),
            Switching::Key { on } => Some((on, true)),
            Switching::Toggle => self.condition.toggled_power().map(|on| (on, true)),
        }
    }

    fn raw_request(&self, command: &Command) -> Option<String> {
        command.raw().map(|text| self.description.frame.unwrap(text))
    }

    fn item(&self, key: &'static str) -> Option<&Item> {
        self.catalogue.index_of(key).map(|index| self.catalogue.item(index))
    }

    /// The item that `command` sets. For a raw request, that is one whose command it begins with.
    fn item_for(&self, command: &Command) -> Option<&Item> {
        let Some(given) = self.raw_request(command).map(|it| words(&it)) else {
            return self.item(command.key);
        };
        let mut items = self.catalogue.usual_items().map(|(_, item)| item);
        items.find(|it| !it.command.is_empty() && given.starts_with(&words(&it.command)))
    }
}
