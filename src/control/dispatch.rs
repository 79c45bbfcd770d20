//! Choosing the next request, and sending it.

use std::time::Duration;

use super::Controller;
use super::commands::queue::OpenCommand;
use super::interlock::{Class, Ruling};
use super::polling::Wanted;
use crate::drivers::{Effect, Refusal, Request};
use crate::property::{Command, Property};

/// Between two queries the line is left quiet, so that a repeated reply to the first passes while
/// nothing is asked. Commands do not wait for this.
const POLL_GAP: Duration = Duration::from_millis(20);

/// What the exchange in flight is for.
#[expect(clippy::large_enum_variant, reason = "there is one at a time")]
pub enum Job {
    Status(usize),
    Poll(Wanted),
    ReadBack(usize),
    Command(OpenCommand, Effect),
    /// The end of a movement, which no user asked for.
    Stop(Command),
}

#[expect(clippy::large_enum_variant, reason = "there is one at a time")]
enum Next {
    Job(Job),
    /// A place in the queue. The command stays there, and can be superseded, until the link is ready.
    Command(usize),
}

impl Controller {
    pub(super) fn dispatch(&mut self) {
        let is_between_steps = self.job.is_some() && !self.link.is_listening();
        if is_between_steps && self.link.prepare(self.now, Duration::ZERO) {
            self.link.send(self.now, self.driver.resume());
        }
        while self.job.is_none() {
            let Some(next) = self.choose() else { return self.link.rest() };
            let is_query =
                matches!(next, Next::Job(Job::Status(_) | Job::Poll(_) | Job::ReadBack(_)));
            let gap = if is_query && self.last_was_query { POLL_GAP } else { Duration::ZERO };
            if !self.link.prepare(self.now, gap) {
                return;
            }
            match next {
                Next::Job(job) => self.start(job),
                Next::Command(index) => self.start_command(index),
            }
            if self.job.is_none() {
                self.review_commands();
            }
        }
    }

    fn choose(&mut self) -> Option<Next> {
        let now = self.now;
        let read_back = self.choose_read_back().map(|query| Next::Job(Job::ReadBack(query)));
        if now < self.silent_until.max(self.health.retry_at()) {
            return None;
        }
        let status = |query| Next::Job(Job::Status(query));
        if let Some(query) = self.polling.urgent_status(now) {
            return Some(status(query));
        }
        if !self.power.is_pollable(now) {
            return self.polling.due_status(now).map(status);
        }
        if let Some(stop) = self.stops.due(now) {
            return Some(Next::Job(Job::Stop(stop.clone())));
        }
        if self.stop_by.is_some() {
            return None;
        }
        if let Some(next) = read_back.or_else(|| self.choose_command()) {
            return Some(next);
        }
        let poll = self.choose_poll().map(|wanted| Next::Job(Job::Poll(wanted)));
        poll.or_else(|| self.polling.due_status(now).map(status))
    }

    fn choose_command(&self) -> Option<Next> {
        let awaits_setup = || self.power.is_on() && !self.polling.queries().is_set_up();
        let index = self.queue.next(self.now, |pending| {
            let needs_setup = !matches!(pending.class, Class::Power { .. });
            self.ruling(pending.class) == Ruling::Send
                && !(needs_setup && awaits_setup())
                && self.confirming.as_ref().is_none_or(|confirming| confirming.yields_to(pending))
        })?;
        let pending = &self.queue.as_slice()[index];
        // Once the device is cooling, nothing may be sent to stop a lens.
        let ends_control = self.effect_of(&pending.command, pending.class).power == Some(false);
        if ends_control && !self.stops.is_empty() {
            return self.stops.sendable(self.now).map(|stop| Next::Job(Job::Stop(stop.clone())));
        }
        Some(Next::Command(index))
    }

    fn choose_poll(&mut self) -> Option<Wanted> {
        let shortest = self.power.shortest_readable(self.now);
        let is_allowed = |property: &&Property| self.policy.allow_dangerous || !property.dangerous;
        self.polling.next_poll(self.now, |key| {
            let known = self.readings.property(key).filter(is_allowed).map(|it| it.known);
            shortest.is_some() && known >= shortest
        })
    }

    pub(super) fn may_read(&self, key: &str) -> bool {
        let known = self.readings.property(key).filter(|it| it.has_value()).map(|it| it.known);
        self.power
            .shortest_readable(self.now)
            .zip(known)
            .is_some_and(|(shortest, known)| known >= shortest)
    }

    pub(super) fn effect_of(&self, command: &Command, class: Class) -> Effect {
        let effect = self.driver.effect(command);
        match class {
            Class::Power { on } => Effect { power: Some(on), ..effect },
            _ => effect,
        }
    }

    fn start_command(&mut self, index: usize) {
        self.finish_confirming();
        let mut pending = self.queue.remove(index);
        // While it waited, the device may have shown its model or the property's range.
        let frame = self.check(&pending.order).and_then(|(command, _)| {
            pending.command = command;
            self.driver.begin(Request::Command(&pending.command))
        });
        match frame {
            Ok(frame) => {
                pending.times_sent += 1;
                let effect = self.effect_of(&pending.command, pending.class);
                // Owed from now, since the device may act on it and never answer.
                if let Some((stop, within)) = effect.stop.clone() {
                    self.stops.owe(stop, self.now + within);
                }
                self.launch(Job::Command(pending, effect), frame);
            }
            Err(error) => {
                let outcome = pending.given_up(error);
                self.conclude(pending, outcome);
            }
        }
    }

    fn start(&mut self, job: Job) {
        let request = match &job {
            Job::Status(query) | Job::Poll(Wanted { query, .. }) | Job::ReadBack(query) => {
                self.polling.strike(*query);
                Request::Query(*query)
            }
            Job::Stop(command) | Job::Command(OpenCommand { command, .. }, _) => {
                Request::Command(command)
            }
        };
        match self.driver.begin(request) {
            Ok(frame) => self.launch(job, frame),
            Err(reason) => self.take_refusal(job, Refusal::Never, reason),
        }
    }

    fn launch(&mut self, job: Job, frame: Vec<u8>) {
        self.polling.note_sent(matches!(job, Job::Status(_)));
        self.last_was_query = !matches!(job, Job::Command(..) | Job::Stop(_));
        self.is_part_done = false;
        self.link.send(self.now, frame);
        self.job = Some(job);
    }
}
