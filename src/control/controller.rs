//! Passes events between the parts.
//!
//! The caller reports what happened and when, then carries out [`Controller::next_output`] until there
//! is none, and calls [`Controller::tick`] at the deadline.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tracing::{debug, warn};

use super::commands::{Commands, Context, FollowUp};
use super::exchange::{Availability, Ending, Exchange, Failure, Job};
use super::interlock::Stage;
use super::polling::{Finding, Pace, Polling, Readiness, Wanted};
use super::power::Wake;
use super::power::{Frame, Observation, Power, Verdict};
use super::priority::{self, Candidates, Next};
use super::readings::{Readings, Survey};
use super::stops::Stops;
use super::{Output, Policy, Purpose, Snapshot};
use crate::drivers::{Driver, Effect, Fact, Refusal, Reply, Request, Status};
use crate::property::common::PROBLEM;
use crate::property::{Earlier, Key, Known, Phase, Report, Ticket, UncheckedCommand, Value};

/// How long a command in flight, and the stop of a moving lens, may delay an exit.
const SHUTDOWN_GRACE: Duration = Duration::from_secs(3);

pub struct Controller {
    policy: Policy,
    power: Power,
    commands: Commands,
    stops: Stops,
    polling: Polling,
    exchange: Exchange,
    readings: Readings,
    wake: Wake,
    stop_by: Option<Instant>,
    /// The snapshot's `online`, `takes_power_offline`, `wants_turn`, `starts` and `refreshes`, as last handed out.
    shown: (Option<bool>, bool, bool, u64, u64),
    now: Instant,
}

impl Controller {
    /// `seed` feeds the jitter of reconnections.
    pub fn new(driver: Box<dyn Driver>, policy: Policy, now: Instant, seed: u64) -> Self {
        let polling = Polling::new(driver.queries(), &policy, now);
        Self {
            power: Power::new(policy.timing),
            commands: Commands::default(),
            stops: Stops::default(),
            readings: Readings::new(driver.table(), &policy, polling.queries()),
            exchange: Exchange::new(driver, &policy, now, seed),
            wake: Wake::default(),
            stop_by: None,
            shown: (None, false, false, 0, 0),
            polling,
            policy,
            now,
        }
    }

    /// Puts the first contact off, so that a large site is not polled all in the same instant.
    pub fn start_at(&mut self, moment: Instant) {
        self.exchange.wait_until(moment);
    }

    /// Keeps the interlock where a controller of the same device has left it.
    pub fn take_over(&mut self, predecessor: &Self) {
        self.power.take_over(&predecessor.power);
        self.exchange.take_over(&predecessor.exchange);
    }

    pub fn tick(&mut self, now: Instant) {
        self.advance(now, None);
    }

    /// Takes the commands of one message.
    pub fn submit(&mut self, now: Instant, message: Vec<UncheckedCommand>) {
        self.now = now;
        self.with_commands(|commands, context| commands.submit(context, message));
        self.tick(now);
    }

    /// Lets a staggered power-on go out.
    pub fn grant_turn(&mut self, now: Instant) {
        self.now = now;
        self.with_commands(Commands::grant_turn);
        self.tick(now);
    }

    pub fn withdraw_turn(&mut self, now: Instant, ticket: Ticket) {
        self.commands.withdraw_turn(ticket, "Its group was stopped or reloaded before its turn.");
        self.tick(now);
    }

    /// Serves `get`: reads all that can be read now, and has it published even if unchanged.
    pub fn refresh(&mut self, now: Instant) {
        self.exchange.retry_soon(now);
        self.polling.request_refresh(self.power.is_steady(now));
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
        if let Some(ending) = self.exchange.received(now, bytes) {
            self.take_ending(ending);
        }
        self.take_events();
        self.advance(now, None);
    }

    /// Offers what an earlier run published, until the device shows otherwise.
    pub fn recall(&mut self, now: Instant, earlier: &Earlier) {
        self.exchange.recall(earlier);
        self.readings.load(self.exchange.driver().table(), &self.policy);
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
        self.commands.fail_under_way(reason);
        self.drop_commands(reason);
        std::iter::from_fn(|| self.commands.next_report()).collect()
    }

    /// Someone is waiting for what is to be sent next.
    pub fn is_urgent(&self) -> bool {
        self.commands.is_urgent(self.now, &self.power)
    }

    pub fn is_querying(&self) -> bool {
        self.exchange.is_querying()
    }

    pub fn is_logging_in(&self) -> bool {
        self.exchange.driver().is_logging_in()
    }

    pub fn has_stopped(&self) -> bool {
        let Some(stop_by) = self.stop_by else { return false };
        let owes_stop = !self.stops.is_empty() && !self.exchange.availability().is_offline();
        self.now >= stop_by || !(owes_stop || self.commands.has_one_under_way())
    }

    pub fn next_output(&mut self) -> Option<Output> {
        self.policy
            .wake_on_lan
            .filter(|_| self.wake.take_due())
            .map(Output::WakeOnLan)
            .or_else(|| self.exchange.next_output())
            .or_else(|| self.commands.next_report().map(Box::new).map(Output::Report))
    }

    /// When [`Self::tick`] is next due. It may be early, and is never late.
    pub fn deadline(&self) -> Option<Instant> {
        (self.exchange.deadlines().chain(self.polling.deadlines()))
            .chain(self.commands.deadline(self.context()))
            .chain(self.stops.deadlines().chain(self.power.deadline()).chain(self.stop_by))
            .filter(|deadline| *deadline > self.now)
            .min()
    }

    pub fn snapshot(&self) -> Snapshot {
        Snapshot {
            online: self.exchange.availability().is_online(),
            trouble: self.exchange.availability().trouble(&self.policy),
            is_denied: matches!(self.exchange.availability(), Availability::Denied(_)),
            takes_power_offline: self.exchange.is_silent_when_away(),
            wants_turn: self.commands.wants_turn(self.context()),
            starts: self.commands.starts(),
            undecided: Arc::clone(self.readings.undecided()),
            is_introduced: self.readings.is_introduced(),
            schema: Arc::clone(self.readings.schema()),
            values: self.readings.values(),
            refreshes: self.polling.refreshes_served(),
        }
    }

    /// Brings the snapshot up to date, and says whether it has changed since this was last asked.
    /// That is left until now so that it does not delay a frame.
    pub fn take_changed(&mut self) -> bool {
        self.show();
        let shown = (
            self.exchange.availability().is_online(),
            self.exchange.is_silent_when_away(),
            self.commands.wants_turn(self.context()),
            self.commands.starts(),
            self.polling.refreshes_served(),
        );
        self.readings.take_changed() | (std::mem::replace(&mut self.shown, shown) != shown)
    }

    /// Deals with how an exchange ended, and then with all that this or the time has made due.
    fn advance(&mut self, now: Instant, ending: Option<Ending>) {
        self.now = now;
        if let Some(ending) = ending.or_else(|| self.exchange.tick(now)) {
            self.take_ending(ending);
        }
        if self.readings.take_adjusted() {
            self.polling.note_change(now);
        }
        self.with_commands(Commands::review);
        let is_reachable = self.power.is_reachable() == Some(true);
        let is_on_wanted = (self.commands.is_on_wanted() && !self.commands.awaits_turn())
            || self.power.unshown_command() == Some(true);
        self.wake.update(now, is_on_wanted, is_reachable);
        if self.commands.has_one_waiting() {
            self.exchange.retry_soon(now);
        }
        self.dispatch();
        if self.stop_by.is_some() {
            if self.has_stopped() {
                self.commands
                    .fail_under_way("The bridge stopped before the device had confirmed it.");
            }
            self.drop_commands("The bridge is stopping.");
        }
        let can_read = !self.exchange.availability().is_offline() && !self.exchange.is_paused(now);
        if self.polling.finish_refresh(can_read, self.exchange.poll_in_flight()) {
            self.dispatch();
        }
    }

    fn show(&mut self) {
        self.readings.set_power(&self.power, self.commands.pending_power(self.now, &self.power));
        // The next round may be waiting already, and a `get` is answered with all that it revealed.
        let (.., refreshes_shown) = self.shown;
        let answers_get = self.polling.refreshes_served() != refreshes_shown;
        let survey = Survey {
            has_begun: self.exchange.has_been_tried(),
            is_under_way: self.polling.is_revealing(self.exchange.poll_in_flight()) && !answers_get,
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
                    let started = self.with_commands(|it, context| it.start(context, index));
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

    fn choose(&mut self) -> Option<Next> {
        let read_back = self.with_commands(Commands::next_read_back);
        if !self.exchange.may_ask(self.now) {
            return None;
        }
        let commands = self.stop_by.is_none().then_some(&self.commands);
        let candidates =
            Candidates { polling: &self.polling, stops: &self.stops, read_back, commands };
        let next = priority::next(self.context(), candidates);
        if next.is_some() || self.stop_by.is_some() {
            return next;
        }
        let poll = self.polling.next_poll(self.now, |key| {
            let property = self.readings.property(key).filter(|it| self.policy.allows(it));
            property.is_some_and(|it| self.power.may_read(self.now, it.known))
        });
        poll.map(Job::Poll)
            .or_else(|| self.polling.due_status(self.now).map(Job::Status))
            .map(Next::Job)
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

    fn take_ending(&mut self, ending: Ending) {
        match ending {
            Ending::Reply(job, Reply::Answered(facts)) => self.take_answer(job, facts),
            Ending::Reply(job, Reply::Refused(how, why)) => self.take_refusal(job, how, why),
            Ending::Failure(job, failure) => self.take_failure(job, failure),
        }
    }

    fn take_answer(&mut self, job: Job, facts: Vec<Fact>) {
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
                self.take_status(query, Observation::of_answer(&facts));
                self.learn(Some(query), facts);
            }
            Job::Poll(Wanted { query, .. }) => self.learn(Some(query), facts),
            Job::ReadBack(query) => {
                self.commands.note_read_back(query, &facts);
                self.learn(Some(query), facts);
            }
            Job::Command(command, effect) => {
                self.stops.settle(&command);
                self.readings.note_accepted(command.key);
                self.learn(None, facts.clone());
                self.command_sent(&effect, Some(facts));
            }
            Job::Stop(stop) => {
                self.stops.settle(&stop);
                self.polling.read_again(self.exchange.driver().effect(&stop).touches);
            }
        }
    }

    /// `query` is `None` for what the device said unasked.
    fn learn(&mut self, query: Option<usize>, facts: Vec<Fact>) {
        let now = self.now;
        if let Some(query) = query.filter(|_| !facts.contains(&Fact::Incomplete)) {
            self.polling.record_answer(query);
        }
        for fact in facts {
            let holds =
                |key| self.readings.holds_now(key, now, &self.power, self.polling.queries());
            let fact = match query {
                _ if !fact.key().is_none_or(holds) => None,
                Some(query) => self.polling.learn(now, query, fact),
                None => Some(fact),
            };
            if let Some(Fact::Reading(key, Some(Value::Switch(is_on)))) = fact {
                self.commands.note_reading(key, is_on);
            }
            match fact {
                Some(Fact::Reading(key, None))
                    if self.commands.keys_being_read_back().any(|it| it == key) => {}
                Some(Fact::NoControl(_)) if !self.is_believed() => {}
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

    fn take_events(&mut self) {
        let (events, before) = (self.exchange.take_events(), self.power.phase());
        for status in events.iter().filter_map(Fact::status) {
            self.observe(Observation::Status(status));
        }
        // In a transition an event must not bring a query about, which might bring the next event.
        if self.power.phase() != before && self.power.is_steady(self.now) {
            self.polling.hurry_status();
        }
        self.learn(None, events);
    }

    fn take_refusal(&mut self, job: Job, refusal: Refusal, reason: String) {
        debug!("refused: {reason}");
        // The device may have begun to cool down since we last looked.
        let is_new = matches!(job, Job::Poll(Wanted { query, .. })
            if self.polling.queries().was_answered_last(query));
        if refusal == Refusal::Busy || is_new {
            self.polling.hurry_status();
        }
        let is_about_faults = matches!(job, Job::Poll(Wanted { query, .. })
            if self.polling.queries().query(query).provides.contains(&PROBLEM.key));
        match job {
            Job::Status(query) => {
                if refusal != Refusal::Busy {
                    self.query_refused(query, refusal);
                }
                self.take_status(query, Observation::of_refusal(refusal));
            }
            Job::Poll(Wanted { query, .. }) => self.query_refused(query, refusal),
            Job::ReadBack(query) => {
                self.commands.note_read_back(query, &[]);
                self.query_refused(query, refusal);
            }
            Job::Command(command, _) => {
                if refusal == Refusal::NoControl && self.is_believed() {
                    self.readings.note_lacking(command.key, self.policy.is_shared);
                }
                self.with_commands(|it, context| it.refused(context, refusal, reason));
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

    /// A control is withdrawn for good, so only on the word of a device that has been on for a while.
    fn is_believed(&self) -> bool {
        self.polling.queries().readiness() == Readiness::On
    }

    fn query_refused(&mut self, query: usize, refusal: Refusal) {
        let lost = self.polling.record_refusal(query, refusal);
        self.lose(&lost);
    }

    fn query_ignored(&mut self, query: usize) {
        let lost = self.polling.record_silence(query);
        self.lose(&lost);
    }

    /// A device that is carrying a command out may refuse queries for a moment, which is no news.
    fn lose(&mut self, keys: &[Key]) {
        if self.commands.keys_being_read_back().next().is_some() {
            self.polling.watch(self.now, keys);
        } else {
            self.readings.lose(keys);
        }
    }

    fn take_failure(&mut self, job: Option<Job>, failure: Failure) {
        let (now, is_link_open) = (self.now, failure == Failure::Silence);
        // Nothing else is sent until the device has shown what state it is in.
        self.polling.hurry_status();
        let is_status_missed = failure.is_absence() && matches!(job, None | Some(Job::Status(_)));
        if let Some(job) = job {
            self.leave_unanswered(job, &failure);
        }
        if is_status_missed {
            self.observe(Observation::of_absence(is_link_open));
        }
        let may_be_asleep = failure.is_absence() && self.power.may_be_asleep(is_link_open);
        if may_be_asleep && is_link_open {
            self.exchange.excuse_silence(now, is_status_missed);
        } else {
            let is_excused = self.power.excuses(now, is_link_open);
            let is_counted =
                matches!(failure, Failure::Denied(_)) || (failure.is_absence() && !is_excused);
            let is_news =
                self.exchange.record_failure(now, failure, is_excused.then(|| self.close_watch()));
            if is_counted && self.exchange.availability().is_offline() {
                self.go_offline(is_link_open, is_news);
            }
        }
        if may_be_asleep && is_status_missed && self.power.is_asleep() {
            self.exchange.record_life();
            self.open_round(None);
        }
    }

    fn leave_unanswered(&mut self, job: Job, failure: &Failure) {
        // The last request is known not to have been carried out.
        let is_undone = matches!(failure, Failure::Redial | Failure::Denied(_));
        // Only a device that has just answered something else can be said to ignore a query.
        let is_ignored = !is_undone
            && *failure != Failure::Stale
            && self.exchange.is_answering()
            && self.power.is_steady(self.now)
            && !self.power.is_asleep();
        if let (Job::ReadBack(query), false) = (&job, is_undone) {
            self.commands.note_read_back(*query, &[]);
        }
        match job {
            Job::Poll(Wanted { query, .. }) if is_undone => self.polling.ask_later(query),
            Job::Command(..)
                if is_undone && !self.exchange.is_part_done() && self.commands.put_back() => {}
            Job::Command(_, effect) => self.command_sent(&effect, None),
            _ if is_undone => {}
            Job::Status(_) if *failure == Failure::Stale => {}
            Job::Status(query) => {
                if is_ignored {
                    self.query_ignored(query);
                }
                self.polling.pass_over(query);
            }
            Job::Poll(Wanted { query, .. }) | Job::ReadBack(query) => {
                if is_ignored {
                    self.query_ignored(query);
                } else {
                    self.polling.ask_first(query);
                }
            }
            Job::Stop(stop) if is_ignored => self.stops.ignored(&stop),
            Job::Stop(_) => {}
        }
    }

    /// `reply` is `None` where none came. The device may well have acted all the same.
    fn command_sent(&mut self, effect: &Effect, reply: Option<Vec<Fact>>) {
        let (paused_until, is_acknowledged) = (self.now + effect.silence, reply.is_some());
        self.exchange.pause_until(paused_until);
        self.polling.read_again(effect.touches);
        self.polling.note_change(self.now);
        let arrived = self.commands.power_in_flight();
        self.with_commands(|commands, context| commands.sent(context, effect, reply));
        if let Some(on) = effect.power {
            self.polling.hurry_status();
            let (may_ask_first, sent_at) = (effect.may_ask_first, self.exchange.sent_at());
            let frame =
                Frame { on, sent_at, is_acknowledged, may_ask_first, arrived, paused_until };
            let verdict = self.power.note_frame(self.now, frame);
            self.follow_power(verdict);
        }
    }

    /// Where `query` does not settle the phase, the next status query is tried first.
    fn take_status(&mut self, query: usize, observation: Observation) {
        if observation.is_conclusive(self.power.is_steady(self.now))
            || !self.polling.pass_over(query)
        {
            self.observe(observation);
            self.open_round(Some(query));
        }
    }

    fn observe(&mut self, observation: Observation) {
        let (was_asleep, before) = (self.power.is_asleep(), self.power.phase());
        let verdict = self.power.observe(self.now, observation);
        if let (Observation::Status(_), Some(from), Some(to)) =
            (observation, before, self.power.phase())
        {
            self.exchange.pause_until(self.now + self.policy.timing.silence(from, to));
        }
        if self.power.is_asleep() && !was_asleep {
            self.forget_device();
        }
        self.follow_power(verdict);
    }

    fn open_round(&mut self, answered: Option<usize>) {
        let is_pollable = self.power.is_pollable(self.now);
        let pace = match self.power.stage(self.now) {
            _ if self.power.is_asleep() && self.commands.has_one_waiting() => {
                Pace::Close(self.close_watch())
            }
            Stage::In(Phase::Standby) | Stage::Away => Pace::Standby,
            _ if is_pollable => Pace::Usual,
            _ => Pace::Close(self.close_watch()),
        };
        self.polling.open_round(self.now, Finding { answered, pace, is_pollable });
    }

    fn close_watch(&self) -> Duration {
        self.policy.close_watch(self.power.is_steady(self.now))
    }

    /// Passes a change of the power state on to the other parts.
    fn follow_power(&mut self, verdict: Option<Verdict>) {
        self.polling.note_phase(self.now, self.power.phase());
        if !self.power.is_running(self.now) {
            self.readings.forget(Known::WhileOn);
        }
        let is_fault_news = self.readings.set_fault(self.power.has_fault(), self.polling.queries());
        if is_fault_news && self.power.has_fault() {
            warn!("it reports a fault in place of its status. Look at its faults");
        }
        if is_fault_news || verdict == Some(Verdict::Ignored) {
            self.polling.read_again(&[PROBLEM.key]);
        }
        if let Some(verdict) = verdict {
            self.with_commands(|commands, context| commands.judge_switch(context, verdict));
        }
    }

    fn go_offline(&mut self, is_link_open: bool, is_news: bool) {
        self.power.go_offline(self.now, is_link_open);
        self.follow_power(None);
        let availability = self.exchange.availability();
        let Some(trouble) = is_news.then(|| availability.trouble(&self.policy)).flatten() else {
            return;
        };
        if self.policy.purpose == Purpose::Serve {
            warn!("offline: {trouble}");
        }
        // The others wait for a dropout to end, which a wrong password does not.
        if matches!(availability, Availability::Denied(_)) {
            self.drop_commands(&format!("The device went offline: {trouble}"));
        }
        self.forget_device();
    }

    fn forget_device(&mut self) {
        self.readings.forget(Known::WhileOnline);
        self.polling.forget_device();
    }

    fn drop_commands(&mut self, reason: &str) {
        self.with_commands(|commands, context| commands.drop_all(context, reason));
    }

    fn context(&self) -> Context<'_> {
        let Self { now, policy, exchange, power, readings, polling, .. } = self;
        Context::new(*now, policy, exchange, power, readings, polling.queries())
    }

    /// Shows commands the other parts, and then passes on what they ask of those.
    fn with_commands<T>(&mut self, act: impl FnOnce(&mut Commands, Context) -> T) -> T {
        let Self { now, policy, exchange, power, readings, polling, commands, .. } = self;
        let context = Context::new(*now, policy, exchange, power, readings, polling.queries());
        let result = act(commands, context);
        while let Some(follow_up) = self.commands.next_follow_up() {
            match follow_up {
                FollowUp::ReadStatus => {
                    self.polling.hurry_status();
                    self.exchange.retry_soon(self.now);
                }
                FollowUp::Read(key) => self.polling.read_again(&[key]),
                FollowUp::Announce(key) => self.readings.announce(key),
                FollowUp::Show(key, value) => self.readings.set(key, value),
            }
        }
        result
    }
}
