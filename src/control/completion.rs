//! Tells each part how an exchange ended: with an answer, a refusal or no reply.

use std::time::Instant;

use tracing::debug;

use super::exchange::{Completion, Recovery};
use super::polling::QueuedPoll;
use super::{ExchangeFailure, Job, Observation, Parts, context};
use crate::drivers::{Refusal, Reply, Status, Update};
use crate::model::common::PROBLEM;

impl Parts {
    pub fn handle_completion(&mut self, now: Instant, completion: Completion) {
        match completion {
            Completion::Reply(job, Reply::Answered(updates)) => {
                self.handle_answer(now, &job, updates);
            }
            Completion::Reply(job, Reply::Refused(refusal, reason)) => {
                self.handle_refusal(now, &job, refusal, &reason);
            }
            Completion::Failure(job, failure) => self.handle_failure(now, job.as_ref(), failure),
        }
    }

    /// Applies the unsolicited updates that the driver has collected.
    pub fn handle_events(&mut self, now: Instant) {
        let (events, before) =
            (self.exchange.driver_mut().take_events(), self.power.cycle().phase());
        for status in events.iter().filter_map(Update::status) {
            self.power.note_exactness(events.contains(&Update::Exact));
            self.observe(now, now, Observation::Status(status));
            self.exchange.note_event(now, self.power.cycle().is_steady(now));
        }
        // Confirm a new phase by a query only if it is on or standby: in a transition, the query
        // could trigger another unsolicited status, and so loop.
        if self.power.cycle().phase() != before && self.power.cycle().is_steady(now) {
            self.polling.request_status();
        }
        for update in events {
            self.learn(now, None, update);
        }
    }

    fn handle_answer(&mut self, now: Instant, job: &Job, updates: Vec<Update>) {
        let shown = self.power.cycle().phase().map(Status::In);
        match job {
            // Apply the phase first, since it decides which of the other updates are valid.
            Job::Status(query) => {
                self.polling.queries_mut().record_answer(*query);
                self.power.note_exactness(updates.contains(&Update::Exact));
                self.handle_status(now, *query, Observation::from_answer(&updates));
            }
            Job::ReadBack(query) => self.commands.note_read_back(*query, &updates),
            Job::Command(command, _) => self.readings.note_control(command.key, true, false),
            Job::Stop(stop) => {
                self.polling.read_again(self.exchange.driver().effect(stop).also_changes);
            }
            Job::Poll(_) | Job::Identify(_) | Job::Power(..) => {}
        }
        // A poll or read-back can carry the phase too, and may be the first to show a change.
        let is_new_phase =
            updates.iter().find_map(Update::status).is_some_and(|it| Some(it) != shown);
        if is_new_phase && !matches!(job, Job::Status(_)) {
            self.polling.request_status();
        }
        self.stops.note_answer(job);
        self.learn_all(now, job, &updates);
        self.note_sent(now, job, Some(updates));
    }

    pub fn handle_refusal(&mut self, now: Instant, job: &Job, refusal: Refusal, reason: &str) {
        debug!("refused: {reason}");
        self.power.retract_attempt();
        let (queries, poll) =
            (self.polling.queries(), job.query().filter(|_| matches!(job, Job::Poll(_))));
        let is_about_faults =
            poll.is_some_and(|it| queries.query(it).provides.contains(&PROBLEM.key));
        // If a query that worked last time is refused, the device may have begun to cool down.
        let was_answered_before = poll.is_some_and(|it| queries.was_answered_last(it));
        if refusal == Refusal::Busy || was_answered_before || matches!(job, Job::Power(..)) {
            self.polling.request_status();
        }
        self.learn_from_refusal(now, job, refusal);
        if refusal == Refusal::Fault && !is_about_faults {
            self.polling.read_again(&[PROBLEM.key]);
        }
        match job {
            Job::Status(query) => {
                self.handle_status(now, *query, Observation::from_refusal(refusal));
            }
            Job::Power(..) => self.power.refused(now, refusal, reason),
            Job::Command(..) => self.commands.refused(context!(self, now), refusal, reason),
            Job::Stop(stop) => self.stops.refused(now, stop, refusal, self.power.cycle()),
            Job::ReadBack(query) => self.commands.note_read_back(*query, &[]),
            Job::Identify(_) => self.identity.note_asked(refusal == Refusal::Unsupported),
            Job::Poll(_) => {}
        }
    }

    fn handle_failure(&mut self, now: Instant, job: Option<&Job>, failure: ExchangeFailure) {
        // After a failure, check the device's status and identity before sending anything else.
        self.polling.request_status();
        self.identity.request_check();
        if let Some(job) = job {
            self.handle_unanswered(now, job, &failure);
        }
        let outage = self.exchange.health().outage().filter(|_| failure.is_absence());
        let is_status_missed = matches!(job, None | Some(Job::Status(_)));
        if let Some(outage) = outage.filter(|_| is_status_missed) {
            self.observe(now, now, Observation::Absence(outage));
        }
        let (cycle, is_link_open) = (self.power.cycle(), failure == ExchangeFailure::Silence);
        let outage_cause = outage.and_then(|outage| cycle.outage_cause(now, outage));
        match self.exchange.recover(
            now,
            failure,
            is_status_missed,
            outage_cause,
            cycle.is_steady(now),
        ) {
            Recovery::Retry => return,
            Recovery::Asleep => return self.start_round(now, None),
            Recovery::Offline => self.note_absence(),
            Recovery::StillOffline => {}
        }
        self.power.go_offline(now, is_link_open);
        self.sync_with_power(now, None);
        // Commands wait for an absent device, but a refused login will not fix itself, so end them.
        let health = self.exchange.health();
        if let Some(offline_reason) =
            health.offline_reason(&self.policy).filter(|_| health.is_login_refused())
        {
            self.drop_all(&format!("The device went offline: {offline_reason}"));
        }
    }

    /// Tells the part that owns `job` that no reply came, so that it can retry the job or give up.
    fn handle_unanswered(&mut self, now: Instant, job: &Job, failure: &ExchangeFailure) {
        let cycle = self.power.cycle();
        // The device counts as ignoring this request only if it answered the one before.
        let is_awake = self.exchange.health().is_answering(1) && !cycle.is_asleep();
        let is_ignored = failure.is_absence() && is_awake && cycle.is_steady(now);
        let was_not_executed = self.exchange.was_not_executed(failure, cycle.is_silent());
        if let Some(query) = job.query().filter(|_| is_ignored) {
            let lost = self.polling.record_silence(query);
            self.mark_unknown(now, &lost);
        }
        if let Job::ReadBack(query) = job
            && !failure.was_not_executed()
        {
            self.commands.note_read_back(*query, &[]);
        }
        match *job {
            Job::Status(query) if failure.is_absence() => {
                _ = self.polling.try_next_status_query(query);
            }
            Job::Identify(_) if failure.is_absence() => self.identity.note_asked(false),
            Job::Poll(it) if failure.was_not_executed() => {
                self.polling.schedule_mut().enqueue(it.query, false);
            }
            Job::Poll(QueuedPoll { query, .. }) | Job::ReadBack(query)
                if !is_ignored && !failure.was_not_executed() =>
            {
                self.polling.schedule_mut().enqueue_first(query);
            }
            Job::Stop(ref stop) if is_ignored => self.stops.ignored(stop),
            Job::Power(..) if was_not_executed && self.power.put_back() => {
                self.power.retract_attempt();
            }
            Job::Command(..) if was_not_executed && self.commands.put_back() => {
                self.power.retract_attempt();
            }
            _ => self.note_sent(now, job, None),
        }
    }

    /// Records that a command was sent and not refused. `reply` is `None` if none came, in which
    /// case the device may still have acted.
    fn note_sent(&mut self, now: Instant, job: &Job, reply: Option<Vec<Update>>) {
        let Some(effect) = job.effect() else { return };
        if let Some(written) = self.exchange.count_as_written() {
            self.power.note_written(job, written);
            self.commands.note_written();
        }
        self.power.note_sent(now, effect, reply.is_some(), self.exchange.health());
        self.commands.note_sent(context!(self, now), reply);
        self.polling.read_again(effect.also_changes);
        self.polling.schedule_mut().note_change(now);
        if effect.power.is_some() {
            self.polling.request_status();
            self.sync_with_power(now, None);
        }
    }

    /// Applies a status query's result, unless it is inconclusive and another is left to try.
    fn handle_status(&mut self, now: Instant, query: usize, observation: Observation) {
        if observation.is_conclusive(self.power.cycle().is_steady(now))
            || !self.polling.try_next_status_query(query)
        {
            self.observe(now, self.exchange.sent_at(), observation);
            self.start_round(now, Some(query));
        }
    }

    fn observe(&mut self, now: Instant, asked_at: Instant, observation: Observation) {
        let was_asleep = self.power.cycle().is_asleep();
        let outcome = self.power.observe(now, asked_at, observation, self.exchange.health());
        if self.power.cycle().is_asleep() && !was_asleep {
            self.note_absence();
        }
        self.sync_with_power(now, outcome);
    }
}
