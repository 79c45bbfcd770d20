//! Passes events between the parts, and chooses what is sent next.
//!
//! The caller reports what happened and when, then carries out [`Controller::next_output`] until there
//! is none, and calls [`Controller::tick`] at the deadline.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tracing::{debug, warn};

use super::commands::{Commands, FollowUp, Situation, Stops};
use super::exchange::{Availability, Ending, Exchange, Failure, Job};
use super::polling::{Finding, Polling, Wanted};
use super::power::{Power, Verdict};
use super::readings::{Readings, Survey};
use super::{Output, Policy, Snapshot};
use crate::drivers::{Driver, Effect, Fact, Refusal, Reply, Request, Status};
use crate::property::common::{PENDING_POWER, PHASE, POWER, PROBLEM};
use crate::property::{Earlier, Known, Phase, Report, UncheckedCommand, Value};

/// How long a command in flight, and the stop of a moving lens, may delay an exit.
const SHUTDOWN_GRACE: Duration = Duration::from_secs(3);
/// How long a device may stay silent in a transition. Field drivers allow up to 60 s.
const SILENT_TRANSITION: Duration = Duration::from_secs(90);
/// Many leave the network when cooling ends, so being unreachable then is excused only briefly.
const UNREACHABLE_COOLING: Duration = Duration::from_secs(10);

pub struct Controller {
    policy: Policy,
    power: Power,
    commands: Commands,
    stops: Stops,
    polling: Polling,
    exchange: Exchange,
    readings: Readings,
    stop_by: Option<Instant>,
    /// The snapshot's `online` and `refreshes`, as last handed out.
    shown: (Option<bool>, u64),
    now: Instant,
}

enum Next {
    Job(Job),
    /// A place in the queue of commands.
    Command(usize),
}

impl Controller {
    /// `seed` feeds the jitter of reconnections.
    pub fn new(driver: Box<dyn Driver>, policy: Policy, now: Instant, seed: u64) -> Self {
        let polling = Polling::new(driver.queries(), policy.poll, now);
        Self {
            power: Power::new(policy.timing),
            commands: Commands::default(),
            stops: Stops::default(),
            readings: Readings::new(driver.table(), &policy, polling.queries()),
            exchange: Exchange::new(driver, &policy, now, seed),
            stop_by: None,
            shown: (None, 0),
            polling,
            policy,
            now,
        }
    }

    /// Puts the first contact off, so that a large site is not polled all in the same instant.
    pub fn start_at(&mut self, moment: Instant) {
        self.exchange.retry_at(moment);
    }

    pub fn tick(&mut self, now: Instant) {
        self.advance(now, None);
    }

    /// Takes the commands of one message.
    pub fn submit(&mut self, now: Instant, message: Vec<UncheckedCommand>) {
        self.now = now;
        let trouble = self.trouble();
        self.with_commands(|it, situation| it.submit(situation, message, trouble.as_deref()));
        self.tick(now);
    }

    /// Serves `get`: reads all that can be read now, and has it published even if unchanged.
    pub fn refresh(&mut self, now: Instant) {
        self.exchange.retry_soon(now);
        self.polling.request_refresh(self.power.is_steady());
        self.tick(now);
    }

    pub fn link_opened(&mut self, now: Instant) {
        self.exchange.link_opened();
        self.tick(now);
    }

    /// The link could not be opened, or broke.
    pub fn link_failed(&mut self, now: Instant, reason: String) {
        let ending = self.exchange.link_failed(now, reason);
        self.advance(now, ending);
    }

    pub fn received(&mut self, now: Instant, bytes: &[u8]) {
        self.now = now;
        let ending = self.exchange.received(now, bytes);
        let events = self.exchange.take_events();
        self.take_events(events);
        self.advance(now, ending);
    }

    /// Offers what an earlier run published, until the device shows otherwise.
    pub fn recall(&mut self, now: Instant, earlier: &Earlier) {
        self.readings.recall(earlier);
        self.tick(now);
    }

    /// Answers every waiting command, ends every movement, and sends nothing else.
    pub fn stop(&mut self, now: Instant) {
        self.stop_by.get_or_insert(now + SHUTDOWN_GRACE);
        self.stops.hasten(now);
        self.tick(now);
    }

    /// Answers every command, for a caller that can no longer trust the rest of the state.
    pub fn abort(&mut self, reason: &str) -> Vec<Report> {
        self.commands.fail_in_flight(reason);
        self.drop_commands(reason);
        std::iter::from_fn(|| self.commands.next_report()).collect()
    }

    /// Someone is waiting for what is to be sent next.
    pub fn is_urgent(&self) -> bool {
        self.commands.is_urgent(self.now, &self.power)
    }

    pub fn has_stopped(&self) -> bool {
        let Some(stop_by) = self.stop_by else { return false };
        let owes_stop = !self.stops.is_empty() && !self.exchange.availability().is_offline();
        self.now >= stop_by || !(owes_stop || self.commands.has_one_in_flight())
    }

    pub fn next_output(&mut self) -> Option<Output> {
        self.exchange.next_output().or_else(|| self.commands.next_report().map(Output::Report))
    }

    /// When [`Self::tick`] is next due. It may be early, and is never late.
    pub fn deadline(&self) -> Option<Instant> {
        (self.exchange.deadlines().chain(self.polling.deadlines()))
            .chain(self.commands.deadlines(self.policy.command_expiry))
            .chain(self.stops.deadlines().chain(self.stop_by))
            .filter(|deadline| *deadline > self.now)
            .min()
    }

    pub fn snapshot(&self) -> Snapshot {
        Snapshot {
            online: self.exchange.availability().is_online(),
            trouble: self.trouble(),
            is_denied: matches!(self.exchange.availability(), Availability::Denied(_)),
            is_introduced: self.readings.is_introduced(),
            schema: Arc::clone(self.readings.schema()),
            values: self.readings.values(),
            refreshes: self.polling.refreshes_served(),
        }
    }

    /// Whether the snapshot has changed since this was last asked.
    pub fn take_changed(&mut self) -> bool {
        let shown = (self.exchange.availability().is_online(), self.polling.refreshes_served());
        self.readings.take_changed() | (std::mem::replace(&mut self.shown, shown) != shown)
    }

    fn trouble(&self) -> Option<String> {
        match self.exchange.availability() {
            Availability::Untried | Availability::Online => None,
            Availability::Offline(reason) => Some(format!("{reason}. {}", self.policy.advice)),
            Availability::Denied(reason) => Some(reason.clone()),
        }
    }

    /// Deals with how an exchange ended, and then with all that this or the time has made due.
    fn advance(&mut self, now: Instant, ending: Option<Ending>) {
        self.now = now;
        match ending.or_else(|| self.exchange.tick(now)) {
            Some(Ending::Reply(job, Reply::Answered(facts))) => self.take_answer(job, facts),
            Some(Ending::Reply(job, Reply::Refused(how, why))) => self.take_refusal(job, how, why),
            Some(Ending::Failure(job, failure)) => self.take_failure(job, failure),
            None => {}
        }
        self.with_commands(Commands::review);
        self.dispatch();
        if self.stop_by.is_some() {
            if self.has_stopped() {
                self.commands.fail_in_flight("The bridge stopped before the device answered.");
            }
            self.drop_commands("The bridge is stopping.");
        }
        let can_read = !self.exchange.availability().is_offline() && !self.exchange.is_paused(now);
        if self.polling.finish_refresh(can_read, self.exchange.poll_in_flight()) {
            self.dispatch();
        }
        self.show();
    }

    fn show(&mut self) {
        let (phase, pending) =
            (self.power.phase(), self.commands.pending_power(self.now, &self.power));
        self.readings.set(POWER.key, phase.map(|phase| Value::Switch(phase.is_powered())));
        self.readings.set(PHASE.key, phase.map(|phase| Value::text(phase.label())));
        self.readings.set(PENDING_POWER.key, pending.map(Value::Switch));
        let survey = Survey {
            has_begun: self.exchange.has_been_tried(),
            is_under_way: self.polling.is_revealing(self.exchange.poll_in_flight()),
            has_news: self.polling.take_news(),
        };
        self.readings.revise(self.now, self.polling.queries(), survey);
    }

    fn dispatch(&mut self) {
        self.exchange.resume(self.now);
        while self.exchange.is_idle() {
            let Some(next) = self.choose() else { return self.exchange.rest() };
            if !self.exchange.prepare(self.now, matches!(&next, Next::Job(job) if job.is_query())) {
                return;
            }
            match next {
                Next::Job(job) => self.begin(job),
                Next::Command(index) => {
                    let started = self.with_commands(|it, situation| it.start(situation, index));
                    if let Some((command, effect)) = started {
                        self.begin(Job::Command(command, effect));
                    }
                }
            }
            if self.exchange.is_idle() {
                self.with_commands(Commands::review);
            }
        }
    }

    /// The first of these that has something to send goes next.
    fn choose(&mut self) -> Option<Next> {
        let (now, status) = (self.now, |query| Next::Job(Job::Status(query)));
        let read_back = self.with_commands(Commands::next_read_back);
        if !self.exchange.may_ask(now) {
            return None;
        }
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
        (read_back.map(|query| Next::Job(Job::ReadBack(query))))
            .or_else(|| self.choose_command())
            .or_else(|| self.choose_poll())
            .or_else(|| self.polling.due_status(now).map(status))
    }

    fn choose_command(&mut self) -> Option<Next> {
        let (index, is_off) = self.with_commands(|it, situation| it.next(situation))?;
        // Once the device is cooling, nothing may be sent to stop a lens.
        if is_off && !self.stops.is_empty() {
            return self.stops.sendable(self.now).map(|stop| Next::Job(Job::Stop(stop.clone())));
        }
        Some(Next::Command(index))
    }

    fn choose_poll(&mut self) -> Option<Next> {
        let wanted = self.polling.next_poll(self.now, |key| {
            self.readings.property(key).is_some_and(|it| {
                (self.policy.allow_dangerous || !it.dangerous)
                    && self.power.may_read(self.now, it.known)
            })
        });
        wanted.map(|wanted| Next::Job(Job::Poll(wanted)))
    }

    fn begin(&mut self, job: Job) {
        if let Request::Query(query) = job.request() {
            self.polling.strike(query);
        }
        // Owed from now, since the device may act on it and never answer.
        if let Job::Command(_, Effect { stop: Some((stop, within)), .. }) = &job {
            self.stops.owe(stop.clone(), self.now + *within);
        }
        let is_status = matches!(job, Job::Status(_));
        match self.exchange.begin(self.now, job) {
            None => self.polling.note_sent(is_status),
            Some((Job::Command(..), error)) => self.commands.unsendable(error),
            Some((job, reason)) => self.take_refusal(job, Refusal::Never, reason),
        }
    }

    fn take_answer(&mut self, job: Job, facts: Vec<Fact>) {
        self.power.note_reply();
        let status = facts.iter().find_map(Fact::status);
        // A status query that was asked for its other facts may be the first to see a change.
        if status.is_some()
            && status != self.power.phase().map(Status::In)
            && !matches!(job, Job::Status(_))
        {
            self.polling.hurry_status();
        }
        match job {
            Job::Status(query) => {
                // The phase goes first, as it decides which of the other facts hold.
                self.polling.record_answer(query);
                let status = status.or(self.power.status_by_default(facts.is_empty()));
                if status.is_some() || !self.polling.pass_over(query) {
                    self.take_status(query, status);
                }
                self.learn(Some(query), facts);
            }
            Job::Poll(Wanted { query, .. }) => self.learn(Some(query), facts),
            Job::ReadBack(query) => {
                self.commands.note_read_back(query, &facts);
                self.learn(Some(query), facts);
            }
            Job::Command(command, effect) => {
                self.stops.settle(&command);
                let paused_until = self.reckon_with(&effect);
                let is_trusted = self.commands.accepted(&effect, facts, paused_until);
                if let Some(on) = effect.power {
                    self.power.frame_accepted(on, paused_until, is_trusted);
                    self.polling.hurry_status();
                    if !effect.silence.is_zero() {
                        let verdict = self.power.trust_acknowledgement(self.now);
                        self.follow_power(verdict);
                    }
                }
            }
            Job::Stop(stop) => {
                self.stops.settle(&stop);
                self.polling.read_again(self.exchange.driver().effect(&stop).touches);
            }
        }
    }

    /// `query` is `None` for what the device said unasked.
    fn learn(&mut self, query: Option<usize>, facts: Vec<Fact>) {
        let (now, is_on) = (self.now, self.power.is_on());
        if let Some(query) = query {
            self.polling.record_answer(query);
        }
        for fact in facts {
            let holds =
                |key| self.readings.holds_now(key, now, &self.power, self.polling.queries());
            let fact = match query {
                _ if !fact.key().is_none_or(holds) => None,
                Some(query) => self.polling.learn(now, query, fact, is_on),
                None => Some(fact),
            };
            match fact {
                Some(Fact::Dozing(is_dozing)) => self.power.set_dozing(is_dozing),
                Some(Fact::Unsettled(keys)) => self.polling.watch(now, keys),
                Some(Fact::TableChanged) => {
                    self.readings.load(self.exchange.driver().table(), &self.policy);
                }
                Some(fact) => self.readings.learn(fact, &self.policy),
                None => {}
            }
        }
    }

    fn take_events(&mut self, events: Vec<Fact>) {
        for status in events.iter().filter_map(Fact::status) {
            let verdict = self.power.observe(self.now, Some(status));
            self.follow_power(verdict);
            self.polling.hurry_status();
        }
        self.learn(None, events);
    }

    fn take_refusal(&mut self, job: Job, refusal: Refusal, reason: String) {
        debug!("refused: {reason}");
        self.power.note_reply();
        // The device may have begun to cool down since we last looked.
        if refusal == Refusal::Busy {
            self.polling.hurry_status();
        }
        let is_about_faults = matches!(job, Job::Poll(Wanted { query, .. })
            if self.polling.queries().query(query).provides.contains(&PROBLEM.key));
        match job {
            Job::Status(query) if refusal == Refusal::Busy => {
                self.take_status(query, Some(Status::Changing));
            }
            Job::Status(query) => {
                self.query_refused(query, refusal);
                if !self.polling.pass_over(query) {
                    self.take_status(query, None);
                }
            }
            Job::Poll(Wanted { query, .. }) => self.query_refused(query, refusal),
            Job::ReadBack(query) => {
                self.commands.note_read_back(query, &[]);
                self.query_refused(query, refusal);
            }
            Job::Command(..) => {
                self.with_commands(|it, situation| it.refused(situation, refusal, reason));
            }
            Job::Stop(stop) if refusal == Refusal::Busy && self.power.is_running(self.now) => {
                self.stops.postpone(&stop, self.now);
            }
            Job::Stop(stop) => self.stops.settle(&stop),
        }
        if refusal == Refusal::Fault && !is_about_faults {
            self.polling.read_again(&[PROBLEM.key]);
        }
    }

    fn query_refused(&mut self, query: usize, refusal: Refusal) {
        self.readings.lose(&self.polling.record_refusal(query, refusal, self.power.is_on()));
    }

    fn query_ignored(&mut self, query: usize) {
        self.readings.lose(&self.polling.record_silence(query, self.power.is_on()));
    }

    fn take_failure(&mut self, job: Option<Job>, failure: Failure) {
        let now = self.now;
        // Nothing else is sent until the device has shown what state it is in.
        self.polling.hurry_status();
        let may_be_standby = failure == Failure::Silence && self.policy.timing.silent_in_standby;
        match job {
            Some(Job::Status(query)) if may_be_standby => {
                self.exchange.excuse_silence(now, true);
                if self.power.count_silence() {
                    self.exchange.record_life(now);
                    self.take_status(query, Some(Status::In(Phase::Standby)));
                }
                return;
            }
            Some(job) => self.leave_unanswered(job, &failure),
            None => self.status_missed(),
        }
        if may_be_standby {
            return self.exchange.excuse_silence(now, false);
        }
        let excused_for = match (&failure, self.power.phase()) {
            (Failure::Unreachable(_), Some(Phase::Cooling)) => UNREACHABLE_COOLING,
            _ => SILENT_TRANSITION,
        };
        let is_excused = self.power.is_changing(now) && self.exchange.silent_for(now) < excused_for;
        if self.exchange.record_failure(now, failure, is_excused) {
            self.go_offline();
        }
    }

    fn leave_unanswered(&mut self, job: Job, failure: &Failure) {
        // The last request is known not to have been carried out.
        let is_undone = matches!(failure, Failure::Redial | Failure::Denied(_));
        // Only a device that has just answered something else can be said to ignore a query.
        let is_ignored = !is_undone
            && *failure != Failure::Stale
            && self.exchange.is_answering()
            && self.power.is_steady();
        match job {
            Job::Poll(Wanted { query, .. }) if is_undone => self.polling.ask_later(query),
            Job::Command(..)
                if is_undone && !self.exchange.is_part_done() && self.commands.put_back() => {}
            // The device may well have acted on it.
            Job::Command(_, effect) => {
                let paused_until = self.reckon_with(&effect);
                if let Some(on) = effect.power {
                    self.power.frame_unanswered(on, paused_until);
                }
                self.with_commands(Commands::unanswered);
            }
            _ if is_undone => {}
            Job::Status(_) if *failure == Failure::Stale => {}
            Job::Status(query) => {
                if is_ignored {
                    self.query_ignored(query);
                }
                self.polling.pass_over(query);
                self.status_missed();
            }
            Job::Poll(Wanted { query, .. }) | Job::ReadBack(query) => {
                if is_ignored {
                    self.query_ignored(query);
                } else {
                    self.polling.ask_first(query);
                }
                self.with_commands(Commands::confirm);
            }
            Job::Stop(stop) if is_ignored => self.stops.ignored(&stop),
            Job::Stop(_) => {}
        }
    }

    /// Returns when the next request may go.
    fn reckon_with(&mut self, effect: &Effect) -> Instant {
        self.polling.read_again(effect.touches);
        self.exchange.pause_until(self.now + effect.silence);
        self.now + effect.silence
    }

    /// `last` gave `status`, or was the last of the status queries to give none.
    fn take_status(&mut self, last: usize, status: Option<Status>) {
        let now = self.now;
        let verdict = self.power.observe(now, status);
        self.follow_power(verdict);
        let (is_steady, is_pollable) = (self.power.is_steady(), self.power.is_pollable(now));
        self.polling.open_round(now, last, Finding { is_steady, is_pollable });
    }

    fn status_missed(&mut self) {
        let verdict = self.power.miss(self.now);
        self.follow_power(verdict);
    }

    fn follow_power(&mut self, verdict: Option<Verdict>) {
        self.polling.note_phase(self.power.phase());
        if !self.power.is_running(self.now) {
            self.readings.forget(Known::WhileOn);
        }
        if let Some(verdict) = verdict {
            self.with_commands(|commands, situation| commands.judge_switch(situation, verdict));
        }
    }

    fn go_offline(&mut self) {
        let trouble = self.trouble().unwrap_or_default();
        warn!("offline: {trouble}");
        self.drop_commands(&format!("The device went offline: {trouble}"));
        self.power.go_offline();
        self.follow_power(None);
        self.readings.forget(Known::WhileOnline);
        self.polling.forget_device();
    }

    fn drop_commands(&mut self, reason: &str) {
        self.with_commands(|commands, situation| commands.drop_all(situation, reason));
    }

    /// Shows commands the other parts, and then passes on what they ask of those.
    fn with_commands<T>(&mut self, act: impl FnOnce(&mut Commands, Situation) -> T) -> T {
        let situation = Situation {
            now: self.now,
            policy: &self.policy,
            driver: self.exchange.driver(),
            power: &self.power,
            readings: &self.readings,
            queries: self.polling.queries(),
            is_paused: self.exchange.is_paused(self.now),
            is_answering: self.exchange.is_answering(),
        };
        let result = act(&mut self.commands, situation);
        while let Some(follow_up) = self.commands.next_follow_up() {
            match follow_up {
                FollowUp::ReadStatus => {
                    self.polling.hurry_status();
                    self.exchange.retry_soon(self.now);
                }
                FollowUp::Read(key) => self.polling.read_again(&[key]),
                FollowUp::Show(key, value) => self.readings.set(key, value),
            }
        }
        result
    }
}
