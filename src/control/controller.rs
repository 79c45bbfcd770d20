//! Passes events between the parts.
//!
//! The caller reports what happened and when, then carries out [`Controller::next_output`] until there
//! is none, and calls [`Controller::tick`] at the deadline.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tracing::debug;

use super::dispatch::{self as priority, Next};
use super::exchange::{Ending, Exchange, Failure, Job, Recovery};
use super::learning::Learner;
use super::{
    Commands, Context, Cycle, Number, Observation, OpenCommand, Output, Policy, Polling, Power,
    Readings, Stops, intake,
};
use crate::drivers::{Driver, Effect, Fact, Refusal, Reply};
use crate::identity::{ACCEPT, Identity, Owners};
use crate::property::{Claim, Earlier, Known, Report, Snapshot, UncheckedCommand};

/// How long a command under way, and the stop of a moving lens, may delay the end of a task.
const SHUTDOWN_GRACE: Duration = Duration::from_secs(3);

pub struct Controller {
    policy: Arc<Policy>,
    power: Power,
    commands: Commands,
    stops: Stops,
    polling: Polling,
    exchange: Exchange,
    readings: Readings,
    identity: Identity,
    reports: VecDeque<Report>,
    messages_taken: u64,
    /// By when to stop, and what to tell the commands that this ends.
    stopping: Option<(Instant, &'static str)>,
    /// As last handed out in a snapshot.
    shown: Standing,
}

/// The fields of a snapshot whose changes the readings do not notice.
type Standing = (u64, Option<bool>, bool, bool, Option<Claim>, Option<Instant>);

/// What outlives a device's task: a transition, a power frame that is yet to be judged, and a silence.
#[derive(Debug, Clone, Copy, Default)]
pub struct Handover(Cycle);

/// A macro, so that the commands can be borrowed for a change beside it.
macro_rules! context {
    ($this:ident, $now:expr) => {
        Context {
            now: $now,
            policy: &$this.policy,
            driver: $this.exchange.driver(),
            health: $this.exchange.health(),
            power: &$this.power,
            cycle: $this.power.cycle(),
            readings: &$this.readings,
            identity: &$this.identity,
            stops: &$this.stops,
            polling: &$this.polling,
            queries: $this.polling.queries(),
        }
    };
}

impl Controller {
    /// `seed` feeds the jitter of reconnections.
    pub fn new(
        driver: Box<dyn Driver>,
        policy: Policy,
        handover: Option<Handover>,
        owners: Owners,
        now: Instant,
        seed: u64,
    ) -> Self {
        let (polling, policy) = (Polling::new(driver.queries(), &policy, now), Arc::new(policy));
        let mut exchange = Exchange::new(driver, Arc::clone(&policy), now, seed);
        let cycle = handover.unwrap_or_default().0.resumed(now, policy.timing);
        if handover.is_some() {
            exchange.expect_late_reply();
        }
        Self {
            power: Power::new(Arc::clone(&policy), cycle),
            commands: Commands::default(),
            stops: Stops::default(),
            readings: Readings::new(exchange.driver().table(), &policy, polling.queries()),
            exchange,
            identity: Identity::new(owners),
            reports: VecDeque::new(),
            messages_taken: 0,
            stopping: None,
            shown: Standing::default(),
            polling,
            policy,
        }
    }

    /// Puts the first contact off, so that a large site is not polled all in the same instant.
    pub fn start_at(&mut self, moment: Instant) {
        self.exchange.health_mut().wait_until(moment);
    }

    pub fn handover(&self) -> Handover {
        Handover(*self.power.cycle())
    }

    pub fn tick(&mut self, now: Instant) {
        self.advance(now, None);
    }

    /// Takes the commands of one message.
    pub fn submit(&mut self, now: Instant, mut message: Vec<UncheckedCommand>) {
        self.messages_taken += 1;
        self.exchange.health_mut().retry_soon(now);
        intake::sort(context!(self, now), &mut message);
        for (place, unchecked) in message.into_iter().enumerate() {
            let number = (self.messages_taken, place);
            let result = self.take_command(now, unchecked, number);
            self.collect(now);
            self.reports.extend(result);
            self.review(now);
        }
        self.tick(now);
    }

    /// Lets the staggered power-on go out whose claim dates from `since`.
    pub fn grant_turn(&mut self, now: Instant, since: Instant) {
        self.power.grant_turn(now, since);
        self.tick(now);
    }

    /// Ends the command of a group's `ticket`, if it still waits for its turn.
    pub fn withdraw(&mut self, now: Instant, ticket: u64, reason: &str) {
        self.power.withdraw(ticket, reason);
        self.tick(now);
    }

    /// Serves `get`: reads all that can be read now, and has it published even if unchanged.
    pub fn refresh(&mut self, now: Instant) {
        self.exchange.health_mut().retry_soon(now);
        self.identity.doubt();
        self.polling.request_refresh(self.power.cycle().is_steady(now));
        self.tick(now);
    }

    pub fn link_opened(&mut self, now: Instant) {
        self.exchange.link_opened();
        self.tick(now);
    }

    /// The link could not be opened, or broke.
    pub fn link_failed(&mut self, now: Instant, reason: String) {
        self.identity.doubt();
        let ending = self.exchange.link_failed(now, reason);
        self.advance(now, ending);
    }

    pub fn received(&mut self, now: Instant, bytes: &[u8]) {
        if let Some(ending) = self.exchange.received(now, bytes) {
            self.take_ending(now, ending);
        }
        let (events, before) =
            (self.exchange.driver_mut().take_events(), self.power.cycle().phase());
        for status in events.iter().filter_map(Fact::status) {
            self.observe(now, now, Observation::Status(status));
            self.exchange.note_event(now, self.power.cycle().is_steady(now));
        }
        self.learner(now).take_events(before, events);
        self.tick(now);
    }

    /// Offers what an earlier run published, until the device shows otherwise.
    pub fn recall(&mut self, now: Instant, earlier: &Earlier) {
        self.exchange.driver_mut().recall(earlier);
        self.readings.load(self.exchange.driver().table(), &self.policy);
        self.readings.recall(earlier);
        self.identity.doubt();
        self.tick(now);
    }

    pub fn relabel(&mut self, input_labels: Vec<(String, String)>) {
        self.readings.relabel(input_labels);
    }

    /// Answers every waiting command with `reason`, ends every movement, and sends nothing else.
    pub fn stop(&mut self, now: Instant, reason: &'static str) {
        self.stopping.get_or_insert((now + SHUTDOWN_GRACE, reason));
        self.stops.hasten(now);
        self.tick(now);
    }

    /// Answers every command, for a caller that can no longer trust the rest of the state.
    pub fn abort(&mut self, reason: &str) -> Vec<Report> {
        self.abandon_all(reason);
        let uncollected = self.power.take_reports().chain(self.commands.take_reports());
        self.reports.drain(..).chain(uncollected).collect()
    }

    /// Someone is waiting for what is to be sent next.
    pub fn is_urgent(&self, now: Instant) -> bool {
        self.commands.has_one_under_way()
            || self.power.next(now).is_some()
            || self.commands.next(context!(self, now)).is_some()
    }

    pub fn is_querying(&self) -> bool {
        self.exchange.job().is_some_and(|job| job.query().is_some())
    }

    pub fn is_logging_in(&self) -> bool {
        self.exchange.driver().is_logging_in()
    }

    pub fn has_stopped(&self, now: Instant) -> bool {
        let owes_stop = !self.stops.is_empty() && !self.exchange.health().is_offline();
        let is_busy =
            owes_stop || self.commands.has_one_under_way() || self.power.has_one_under_way();
        self.stopping.is_some_and(|(stop_by, _)| now >= stop_by || !is_busy)
    }

    pub fn next_output(&mut self) -> Option<Output> {
        (self.power.take_magic_packet().map(Output::WakeOnLan))
            .or_else(|| self.exchange.next_output())
            .or_else(|| self.reports.pop_front().map(Box::new).map(Output::Report))
    }

    /// When [`Self::tick`] is next due, if the last event was at `now`. It may be early, and is never late.
    pub fn deadline(&self, now: Instant) -> Option<Instant> {
        (self.exchange.deadlines().chain(self.polling.deadlines()).chain(self.stops.deadlines()))
            .chain(self.commands.deadlines(context!(self, now)).chain(self.power.deadlines(now)))
            .chain(self.stopping.map(|(stop_by, _)| stop_by))
            .filter(|deadline| *deadline > now)
            .min()
    }

    pub fn snapshot(&self) -> Snapshot {
        let (refreshes, online, takes_power_offline, is_misplaced, claim, started_at) =
            self.standing();
        let (health, misplaced) = (self.exchange.health(), self.identity.trouble());
        Snapshot {
            online,
            trouble: misplaced.map(str::to_owned).or_else(|| health.trouble(&self.policy)),
            is_denied: health.is_denied(),
            is_misplaced,
            takes_power_offline,
            claim,
            started_at,
            undecided: Arc::clone(self.readings.undecided()),
            is_introduced: self.readings.is_introduced(),
            schema: Arc::clone(self.readings.schema()),
            values: self.readings.values(misplaced.map_or(Known::WhileOn, |_| Known::Lasting)),
            refreshes,
        }
    }

    /// Brings the snapshot up to date, and says whether it has changed since this was last asked.
    /// That is left until now so that it does not delay a frame.
    pub fn take_changed(&mut self, now: Instant) -> bool {
        let standing = self.standing();
        let before = std::mem::replace(&mut self.shown, standing);
        self.readings.set_power(self.power.cycle(), self.power.pending(now));
        if self.polling.queries_mut().take_news() {
            self.readings.revise_soon();
        }
        // The next round may be waiting already, and a `get` is answered with all that it revealed.
        let is_revealing =
            self.polling.is_revealing(self.exchange.poll_in_flight()) && before.0 == standing.0;
        let is_tried = self.exchange.health().has_been_tried();
        self.readings.revise(now, self.polling.queries(), is_revealing, is_tried);
        self.readings.take_changed() | (before != standing)
    }

    fn standing(&self) -> Standing {
        let (is_misplaced, power) = (self.identity.trouble().is_some(), &self.power);
        let is_silent = self.exchange.health().is_silent_when_away() && !is_misplaced;
        let refreshes = self.polling.refreshes_served();
        (
            refreshes,
            self.is_online(),
            is_silent,
            is_misplaced,
            power.claim(),
            power.cycle().started_at(),
        )
    }

    fn is_online(&self) -> Option<bool> {
        self.exchange.health().is_online().map(|it| it && self.identity.trouble().is_none())
    }

    /// Returns the command's result, if it has one at once.
    fn take_command(
        &mut self,
        now: Instant,
        it: UncheckedCommand,
        number: Number,
    ) -> Option<Report> {
        if it.property == ACCEPT {
            return Some(self.learner(now).accept_identity(it));
        }
        match intake::check(context!(self, now), &mut self.commands, it, number) {
            Ok(checked) => intake::admit(now, checked, &mut self.power, &mut self.commands),
            Err(report) => Some(*report),
        }
    }

    /// Deals with how an exchange ended, and then with all that this or the time has made due.
    fn advance(&mut self, now: Instant, ending: Option<Ending>) {
        self.note_written();
        let is_quiet = self.power.cycle().is_quiet(now);
        if let Some(ending) = ending.or_else(|| self.exchange.tick(now, is_quiet)) {
            self.take_ending(now, ending);
        }
        if self.commands.is_overtaken() && self.exchange.break_off().is_some() {
            self.power.retract();
            self.commands.end_overtaken();
        }
        self.review(now);
        self.dispatch(now);
        if let Some((_, reason)) = self.stopping.filter(|_| self.has_stopped(now)) {
            self.drop_under_way(&format!("{reason} The device had not confirmed the command yet."));
        }
        let can_read = self.is_online() != Some(false) && !self.power.cycle().is_quiet(now);
        if self.polling.finish_refresh(can_read, self.exchange.poll_in_flight()) {
            self.dispatch(now);
        }
        self.note_written();
        self.collect(now);
    }

    fn review(&mut self, now: Instant) {
        if let Some((_, reason)) = self.stopping {
            self.drop_waiting(reason);
        }
        if let Some(trouble) = self.identity.trouble() {
            self.abandon_all(&format!("The device went offline: {trouble}"));
        }
        let is_right_unit = context!(self, now).identity_query().is_none();
        self.power.review(now, self.exchange.health(), is_right_unit);
        self.commands.review(context!(self, now));
        if self.commands.has_one_waiting() || self.power.has_one_waiting() {
            self.exchange.health_mut().retry_soon(now);
        }
        self.collect(now);
    }

    /// Gathers the results, and passes on what commands ask of the other parts.
    fn collect(&mut self, now: Instant) {
        self.reports.extend(self.power.take_reports().chain(self.commands.take_reports()));
        self.learner(now).follow_commands();
    }

    fn dispatch(&mut self, now: Instant) {
        self.exchange.cancel_login(now, self.power.next(now).map(OpenCommand::command));
        self.exchange.resume(now);
        while self.exchange.job().is_none() {
            let Some(next) = self.choose(now) else { return self.exchange.rest() };
            let is_query = matches!(&next, Next::Job(job) if job.query().is_some());
            if !self.exchange.prepare(now, is_query) {
                return;
            }
            let job = match next {
                Next::Job(job) => Some(job),
                Next::Power => self.power.start(),
                Next::Command(index) => self.commands.start(context!(self, now), index),
            };
            job.into_iter().for_each(|job| self.begin(now, job));
            if self.exchange.job().is_none() {
                self.review(now);
            }
        }
    }

    fn choose(&mut self, now: Instant) -> Option<Next> {
        let read_back = self.commands.advance_read_backs(context!(self, now));
        if let Some((_, reason)) = self.stopping {
            self.drop_waiting(reason);
        }
        self.collect(now);
        if now < self.exchange.health().retry_at() || self.power.cycle().is_quiet(now) {
            return None;
        }
        let next = priority::next(context!(self, now), &self.commands, read_back);
        let is_polling = self.stopping.is_none() || self.power.has_one_under_way();
        let next =
            next.or_else(|| is_polling.then(|| self.learner(now).next_poll().map(Next::Job))?);
        priority::identity_first(context!(self, now), next)
    }

    fn begin(&mut self, now: Instant, job: Job) {
        self.stops.note_begun(now, &job);
        self.polling.note_begun(job.query(), matches!(job, Job::Status(_)));
        if let Job::Power(command, Effect { power: Some(false), .. }) = &job {
            self.commands.end_read_backs(command.key);
        }
        match self.exchange.begin(now, job) {
            None => {}
            Some((Job::Power(..), error)) => self.power.unsendable(&error),
            Some((Job::Command(..), error)) => self.commands.unsendable(&error),
            Some((job, reason)) => self.take_refusal(now, &job, Refusal::Never, &reason),
        }
    }

    fn note_written(&mut self) {
        if let Some((job, written)) = self.exchange.take_written() {
            self.power.note_written(job, written);
            self.commands.note_written();
        }
    }

    fn take_ending(&mut self, now: Instant, ending: Ending) {
        match ending {
            Ending::Reply(job, Reply::Answered(facts)) => self.take_answer(now, &job, facts),
            Ending::Reply(job, Reply::Refused(how, why)) => self.take_refusal(now, &job, how, &why),
            Ending::Failure(job, failure) => self.take_failure(now, job.as_ref(), failure),
        }
    }

    fn take_answer(&mut self, now: Instant, job: &Job, facts: Vec<Fact>) {
        if let Job::Status(query) = job {
            // The phase goes first, as it decides which of the other facts hold.
            self.polling.queries_mut().record_answer(*query);
            self.take_status(now, *query, Observation::of_answer(&facts));
        }
        self.stops.note_answer(job);
        self.learner(now).take_answer(job, &facts);
        self.note_sent(now, job, Some(facts));
    }

    fn take_refusal(&mut self, now: Instant, job: &Job, refusal: Refusal, reason: &str) {
        debug!("refused: {reason}");
        self.power.retract();
        self.learner(now).take_refusal(job, refusal);
        match job {
            Job::Status(query) => self.take_status(now, *query, Observation::of_refusal(refusal)),
            Job::Power(..) => self.power.refused(now, refusal, reason),
            Job::Command(..) => self.commands.refused(context!(self, now), refusal, reason),
            Job::Stop(stop) => self.stops.refused(now, stop, refusal, self.power.cycle()),
            Job::Poll(_) | Job::ReadBack(_) | Job::Identify(_) => {}
        }
    }

    fn take_failure(&mut self, now: Instant, job: Option<&Job>, failure: Failure) {
        let is_ignored = self.learner(now).take_failure(job, &failure);
        let is_undone = self.exchange.is_undone(&failure, self.power.cycle().is_silent());
        match job {
            Some(Job::Stop(stop)) if is_ignored => self.stops.ignored(stop),
            Some(Job::Power(..)) if is_undone && self.power.put_back() => self.power.retract(),
            Some(Job::Command(..)) if is_undone && self.commands.put_back() => self.power.retract(),
            Some(job) => self.note_sent(now, job, None),
            None => {}
        }
        let outage = self.exchange.health().outage().filter(|_| failure.is_absence());
        let is_status_missed = matches!(job, None | Some(Job::Status(_)));
        if let Some(outage) = outage.filter(|_| is_status_missed) {
            self.observe(now, now, Observation::Absence(outage));
        }
        let (cycle, is_link_open) = (self.power.cycle(), failure == Failure::Silence);
        let excuse = outage.and_then(|outage| cycle.excuse(now, outage));
        match self.exchange.recover(now, failure, is_status_missed, excuse, cycle.is_steady(now)) {
            Recovery::Retry => {}
            Recovery::Asleep => self.learner(now).open_round(None),
            recovery => self.go_offline(now, is_link_open, recovery == Recovery::Offline),
        }
    }

    /// `reply` is `None` where none came. The device may well have acted on a command all the same.
    fn note_sent(&mut self, now: Instant, job: &Job, reply: Option<Vec<Fact>>) {
        let Some(effect) = job.effect() else { return };
        if let Some(written) = self.exchange.count_as_written() {
            self.power.note_written(job, written);
            self.commands.note_written();
        }
        self.power.note_sent(now, effect, reply.is_some(), self.exchange.health());
        self.commands.note_sent(context!(self, now), reply);
        self.learner(now).note_sent(effect.touches, effect.power.is_some());
    }

    fn take_status(&mut self, now: Instant, query: usize, seen: Observation) {
        if self.learner(now).settles_status(query, seen) {
            self.observe(now, self.exchange.sent_at(), seen);
            self.learner(now).open_round(Some(query));
        }
    }

    fn observe(&mut self, now: Instant, asked_at: Instant, seen: Observation) {
        let was_asleep = self.power.cycle().is_asleep();
        let verdict = self.power.observe(now, asked_at, seen, self.exchange.health());
        if self.power.cycle().is_asleep() && !was_asleep {
            self.learner(now).forget_device();
        }
        self.learner(now).follow_power(verdict);
    }

    fn go_offline(&mut self, now: Instant, is_link_open: bool, is_news: bool) {
        self.power.go_offline(now, is_link_open);
        self.learner(now).follow_power(None);
        if is_news {
            self.learner(now).forget_device();
        }
        // Commands wait for a dropout to end, which a wrong password does not.
        let health = self.exchange.health();
        if let Some(trouble) = health.trouble(&self.policy).filter(|_| health.is_denied()) {
            self.abandon_all(&format!("The device went offline: {trouble}"));
        }
    }

    fn abandon_all(&mut self, reason: &str) {
        self.drop_under_way(reason);
        self.drop_waiting(reason);
    }

    fn drop_waiting(&mut self, reason: &str) {
        self.power.drop_waiting(reason);
        self.commands.drop_waiting(reason);
    }

    fn drop_under_way(&mut self, reason: &str) {
        self.power.drop_under_way(reason);
        self.commands.drop_under_way(reason);
    }

    fn learner(&mut self, now: Instant) -> Learner<'_> {
        let Self { policy, exchange, power, commands, polling, readings, identity, .. } = self;
        Learner { now, policy, exchange, power, commands, polling, readings, identity }
    }
}
