//! Choosing the next request, and sending it.

use std::time::Duration;

use super::Controller;
use super::commands::Commands;
use super::polling::Wanted;
use crate::drivers::{Effect, Refusal, Request};
use crate::property::{Command, Property};

/// Between two queries the line is left quiet, so that a repeated reply to the first passes while
/// nothing is asked. Commands do not wait for this.
const POLL_GAP: Duration = Duration::from_millis(20);

/// What the exchange in flight is for.
pub enum Job {
    Status(usize),
    Poll(Wanted),
    ReadBack(usize),
    Command(Command, Effect),
    /// The end of a movement, which no user asked for.
    Stop(Command),
}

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
                self.with_commands(Commands::review);
            }
        }
    }

    fn choose(&mut self) -> Option<Next> {
        let now = self.now;
        let read_back = self
            .with_commands(Commands::next_read_back)
            .map(|query| Next::Job(Job::ReadBack(query)));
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

    fn choose_command(&mut self) -> Option<Next> {
        let (index, is_off) = self.with_commands(|it, situation| it.next(situation))?;
        // Once the device is cooling, nothing may be sent to stop a lens.
        if is_off && !self.stops.is_empty() {
            return self.stops.sendable(self.now).map(|stop| Next::Job(Job::Stop(stop.clone())));
        }
        Some(Next::Command(index))
    }

    fn choose_poll(&mut self) -> Option<Wanted> {
        let is_allowed = |property: &&Property| self.policy.allow_dangerous || !property.dangerous;
        self.polling.next_poll(self.now, |key| {
            let property = self.readings.property(key).filter(is_allowed);
            property.is_some_and(|it| self.power.may_read(self.now, it.known))
        })
    }

    fn start_command(&mut self, index: usize) {
        let started = self.with_commands(|it, situation| it.start(situation, index));
        let Some((command, effect)) = started else { return };
        match self.driver.begin(Request::Command(&command)) {
            Ok(frame) => {
                // Owed from now, since the device may act on it and never answer.
                if let Some((stop, within)) = effect.stop.clone() {
                    self.stops.owe(stop, self.now + within);
                }
                self.launch(Job::Command(command, effect), frame);
            }
            Err(error) => self.commands.unsendable(error),
        }
    }

    fn start(&mut self, job: Job) {
        let request = match &job {
            Job::Status(query) | Job::Poll(Wanted { query, .. }) | Job::ReadBack(query) => {
                self.polling.strike(*query);
                Request::Query(*query)
            }
            Job::Stop(command) | Job::Command(command, _) => Request::Command(command),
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
