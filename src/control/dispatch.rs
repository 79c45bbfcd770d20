//! Applies the time-outs that have passed, and chooses which request is sent next.

use std::time::Instant;

use super::exchange::Completion;
use super::{InterlockState, Job, Parts, PendingCommand, context};
use crate::drivers::{Effect, Refusal};
use crate::model::Validity;

enum NextSend {
    Job(Job),
    /// The power command that `power` has ready to send.
    Power,
    /// The setting or key at this index of the command queue.
    Command(usize),
}

impl Parts {
    /// Handles an exchange's `completion`, if any, ends overdue commands, and sends what is due.
    pub fn advance(&mut self, now: Instant, completion: Option<Completion>) {
        self.note_written();
        let must_stop = self.power.cycle().is_quiet(now) || self.is_job_interlocked(now);
        if let Some(completion) = completion.or_else(|| self.exchange.tick(now, must_stop)) {
            self.handle_completion(now, completion);
        }
        if self.commands.is_superseded_by_off() && self.exchange.interrupt().is_some() {
            self.power.retract_attempt();
            self.commands.end_superseded_by_off();
        }
        self.review(now);
        self.dispatch(now);
        if let Some((_, reason)) = self.stopping.filter(|_| self.has_stopped(now)) {
            self.drop_all(&format!("{reason} The device had not confirmed the command yet."));
        }
        let can_read = self.is_online() != Some(false) && !self.power.cycle().is_quiet(now);
        if self.polling.finish_refresh(can_read, self.exchange.poll_in_flight()) {
            self.dispatch(now);
        }
        self.note_written();
        self.collect_results(now);
    }

    /// Whether the job is a setting or a key, and the device has begun to warm up or cool down.
    fn is_job_interlocked(&self, now: Instant) -> bool {
        matches!(self.exchange.job(), Some(Job::Command(_, Effect { power: None, .. })))
            && matches!(self.power.cycle().interlock_state(now), InterlockState::In(it) if it.is_transition())
    }

    pub fn is_online(&self) -> Option<bool> {
        self.exchange.health().is_online().map(|it| it && self.identity.offline_reason().is_none())
    }

    pub fn has_stopped(&self, now: Instant) -> bool {
        let has_pending_stop = !self.stops.is_empty() && self.is_online() != Some(false);
        let is_busy = self.commands.has_active() || self.power.has_active();
        self.stopping.is_some_and(|(stop_by, _)| now >= stop_by || !(has_pending_stop || is_busy))
    }

    /// Applies the interlock and the time limits to the queued commands.
    pub fn review(&mut self, now: Instant) {
        self.drop_waiting_if_stopping();
        if let Some(offline_reason) = self.identity.offline_reason() {
            self.drop_all(&format!("The device went offline: {offline_reason}"));
        }
        self.power.review(now, self.exchange.health(), self.identity_query(now).is_none());
        self.commands.review(context!(self, now));
        if self.commands.has_waiting() || self.power.has_waiting() {
            self.exchange.health_mut().retry_soon(now);
        }
        self.collect_results(now);
    }

    pub fn drop_all(&mut self, reason: &str) {
        self.power.drop_active(reason);
        self.commands.drop_active(reason);
        self.power.drop_waiting(reason);
        self.commands.drop_waiting(reason);
    }

    fn drop_waiting_if_stopping(&mut self) {
        if let Some((_, reason)) = self.stopping {
            self.power.drop_waiting(reason);
            self.commands.drop_waiting(reason);
        }
    }

    fn dispatch(&mut self, now: Instant) {
        self.exchange.cancel_login(now, self.power.next(now).map(PendingCommand::command));
        self.exchange.resume(now);
        while self.exchange.job().is_none() {
            let Some(next) = self.choose(now) else { return self.exchange.release_link() };
            let is_query = matches!(&next, NextSend::Job(job) if job.query().is_some());
            let job = match next {
                _ if !self.exchange.prepare(now, is_query) => return,
                NextSend::Job(job) => Some(job),
                NextSend::Power => self.power.start(),
                NextSend::Command(index) => self.commands.start(context!(self, now), index),
            };
            if let Some(job) = job {
                self.begin(now, job);
            }
            if self.exchange.job().is_none() {
                self.review(now);
            }
        }
    }

    fn choose(&mut self, now: Instant) -> Option<NextSend> {
        let read_back = self.commands.advance_read_backs(context!(self, now));
        self.drop_waiting_if_stopping();
        self.collect_results(now);
        if now < self.exchange.health().retry_at() || self.power.cycle().is_quiet(now) {
            return None;
        }
        let next =
            self.next_urgent(now, read_back).or_else(|| self.next_poll(now).map(NextSend::Job));
        // If another unit may be answering, read its serial number or MAC address right after the
        // status, before anything else.
        let may_wait = matches!(next, Some(NextSend::Job(Job::Status(_))) | None);
        let identify =
            self.identity_query(now).filter(|_| !may_wait || self.polling.has_just_read_status());
        identify.map(Job::Identify).map(NextSend::Job).or(next)
    }

    /// The query for the serial number or MAC address, if a check is due and may be sent now.
    fn identity_query(&self, now: Instant) -> Option<usize> {
        let key = self.identity.due_key(|key| self.readings.value(key).is_some())?;
        let can_ask = self.exchange.health().is_answering(0);
        let may_ask = self.power.cycle().may_read(now, Validity::Lasting);
        self.polling.queries().queries_for(key).next().filter(|_| can_ask && may_ask)
    }

    /// The next request that outranks polls: an urgent status, motion stop, read-back or command,
    /// in that order.
    fn next_urgent(&self, now: Instant, read_back: Option<usize>) -> Option<NextSend> {
        let cycle = self.power.cycle();
        // A silent device gives no status, so its commands go first or they would wait for ever.
        let blind_command = if cycle.is_silent() { self.next_command(now) } else { None };
        let status = self.polling.urgent_status(now, self.power.wants_status(now)).map(Job::Status);
        let follow_up =
            self.stops.due(now).cloned().map(Job::Stop).or(read_back.map(Job::ReadBack));
        let follow_up = follow_up
            .filter(|_| cycle.is_pollable(now) && self.identity.offline_reason().is_none());
        blind_command.or(status.or(follow_up).map(NextSend::Job)).or_else(|| self.next_command(now))
    }

    /// The next command to send. A power-on goes first, but a power-off lets older commands that
    /// are ready go ahead of it.
    fn next_command(&self, now: Instant) -> Option<NextSend> {
        let other = self.commands.next(context!(self, now));
        let is_behind =
            |it: &PendingCommand| other.is_some_and(|(_, other)| other.order() < it.order());
        let power =
            self.power.next(now).filter(|it| it.class().power() == Some(true) || !is_behind(it));
        let (next, pending) = power
            .map(|it| (NextSend::Power, it))
            .or(other.map(|(at, it)| (NextSend::Command(at), it)))?;
        // Stop a moving lens before a power-off, since a cooling device is sent no commands.
        let has_pending_stop = !self.stops.is_empty() && self.power.cycle().is_pollable(now);
        if pending.effect().power == Some(false) && has_pending_stop {
            return self.stops.sendable(now).map(|stop| NextSend::Job(Job::Stop(stop.clone())));
        }
        Some(next)
    }

    fn next_poll(&mut self, now: Instant) -> Option<Job> {
        if self.stopping.is_some() && !self.power.has_active() {
            return None;
        }
        let poll = self.polling.next_poll(now, |key| {
            let property = self.readings.property(key).filter(|it| self.policy.allows(it));
            property.is_some_and(|it| self.power.cycle().may_read(now, it.validity))
        });
        let poll = poll.filter(|_| !self.identity.differs());
        poll.map(Job::Poll).or_else(|| self.polling.due_status(now).map(Job::Status))
    }

    fn begin(&mut self, now: Instant, job: Job) {
        self.identity.note_idle_time(now, self.exchange.sent_at(), false);
        self.stops.note_begun(now, &job);
        self.polling.note_begun(job.query(), matches!(job, Job::Status(_)));
        if let Job::Power(command, Effect { power: Some(false), .. }) = &job {
            self.commands.end_read_backs(command.key);
        }
        if let Some(reply) = self.exchange.driver().withhold(job.request()) {
            return self.handle_completion(now, Completion::Reply(job, reply));
        }
        match self.exchange.begin(now, job) {
            None => {}
            Some((Job::Power(..), error)) => self.power.end_unsendable(&error),
            Some((Job::Command(..), error)) => self.commands.end_unsendable(&error),
            Some((job, reason)) => self.handle_refusal(now, &job, Refusal::Unsupported, &reason),
        }
    }

    fn note_written(&mut self) {
        if let Some((job, written)) = self.exchange.take_written() {
            self.power.note_written(job, written);
            self.commands.note_written();
        }
    }
}
