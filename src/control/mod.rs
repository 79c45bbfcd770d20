//! The state machine of one device: power phase, interlock, held commands, polling, availability.
//!
//! It opens no link and reads no clock. The caller reports what happened and when, then carries out
//! [`Controller::next_output`] until there is none, and calls [`Controller::tick`] at the deadline.
//!
//! A command enters in `admission`, goes out in `dispatch`, and ends in `replies`, `confirming` or
//! `failures`.

mod commands;
mod dispatch;
mod exchange;
mod failures;
mod interlock;
mod policy;
mod polling;
mod power;
mod readings;
mod replies;
mod rounds;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::time::{Duration, Instant};

pub use exchange::link::LinkAction;
pub use policy::{Intervals, Policy};

use self::commands::{Commands, FollowUp, Situation, Stops};
use self::dispatch::Job;
use self::exchange::availability::{Availability, Health};
use self::exchange::link::{Failure, LinkState};
use self::polling::Polling;
use self::power::Power;
use self::readings::Readings;
use crate::drivers::{Driver, Progress};
use crate::property::common::{PENDING_POWER, PHASE, POWER};
use crate::property::{Earlier, Key, Report, Schema, UncheckedCommand, Value};

/// How long a command in flight, and the stop of a moving lens, may delay an exit.
const SHUTDOWN_GRACE: Duration = Duration::from_secs(3);
const REVISION_DELAY: Duration = Duration::from_secs(3);

#[derive(Debug, Clone, PartialEq)]
#[expect(clippy::large_enum_variant, reason = "each is dealt with at once")]
pub enum Output {
    Link(LinkAction),
    Report(Report),
    /// A request was answered, so long after it went out.
    Replied(Duration),
    TimedOut,
}

/// All that a front shows of a device.
#[derive(Debug, Clone, PartialEq)]
pub struct Snapshot {
    /// `None` until the first contact has succeeded or failed.
    pub online: Option<bool>,
    /// Why it is offline, and what to do about that.
    pub trouble: Option<String>,
    /// It is there, and will not let us in.
    pub is_denied: bool,
    /// It has had its first chance to reveal what it has.
    pub is_introduced: bool,
    pub schema: Arc<Schema>,
    /// One for each of the schema's offers.
    pub values: Vec<Option<Value>>,
    /// Counts the `get` requests served, each of which is published even if nothing changed.
    pub refreshes: u64,
}

impl Snapshot {
    pub fn readings(&self) -> impl Iterator<Item = (Key, Option<&Value>)> {
        let all = self.schema.offers.iter().zip(&self.values);
        let shown = all.filter(|(offer, _)| offer.property.has_value());
        shown.map(|(offer, value)| (offer.property.key, value.as_ref()))
    }

    pub fn value(&self, key: &str) -> Option<&Value> {
        self.readings().find(|(read, _)| *read == key)?.1
    }

    /// The payload of the `state` topic.
    pub fn state(&self) -> serde_json::Map<String, serde_json::Value> {
        let entry =
            |(key, value): (Key, Option<&Value>)| (key.into(), value.map(Value::to_json).into());
        self.readings().map(entry).collect()
    }
}

pub struct Controller {
    driver: Box<dyn Driver>,
    policy: Policy,
    link: LinkState,
    health: Health,
    power: Power,
    polling: Polling,
    readings: Readings,
    commands: Commands,
    stops: Stops,
    /// The one exchange in flight.
    job: Option<Job>,
    /// Some of its requests have been answered.
    is_part_done: bool,
    last_was_query: bool,
    /// The protocol asks that nothing be sent before this.
    silent_until: Instant,
    revision_due: Option<Instant>,
    is_introduced: bool,
    stop_by: Option<Instant>,
    /// The snapshot's `online`, `is_introduced` and `refreshes`, as last handed out.
    shown: (Option<bool>, bool, u64),
    now: Instant,
}

impl Controller {
    /// `seed` feeds the jitter of reconnections.
    pub fn new(driver: Box<dyn Driver>, policy: Policy, now: Instant, seed: u64) -> Self {
        let polling = Polling::new(driver.queries(), policy.poll, now);
        Self {
            link: LinkState::new(policy.timing),
            health: Health::new(now, seed),
            power: Power::new(policy.timing),
            readings: Readings::new(driver.table(), &policy, polling.queries()),
            commands: Commands::default(),
            stops: Stops::default(),
            job: None,
            is_part_done: false,
            last_was_query: false,
            silent_until: now,
            revision_due: None,
            is_introduced: false,
            stop_by: None,
            shown: (None, false, 0),
            now,
            polling,
            driver,
            policy,
        }
    }

    /// Puts the first contact off, so that a large site is not polled all in the same instant.
    pub fn start_at(&mut self, moment: Instant) {
        self.health.wait_until(moment);
    }

    pub fn tick(&mut self, now: Instant) {
        self.at(now, |_| {});
    }

    /// Takes the commands of one message.
    pub fn submit(&mut self, now: Instant, message: Vec<UncheckedCommand>) {
        self.at(now, |this| {
            let trouble = this.trouble();
            this.with_commands(|it, situation| it.submit(situation, message, trouble.as_deref()));
        });
    }

    pub fn link_opened(&mut self, now: Instant) {
        self.at(now, |this| {
            this.link.opened();
            this.driver.link_opened();
        });
    }

    /// The link could not be opened, or broke.
    pub fn link_failed(&mut self, now: Instant, reason: String) {
        self.at(now, |this| {
            if let Some(failure) = this.link.lost(now, reason) {
                this.fail(failure);
            }
        });
    }

    pub fn received(&mut self, now: Instant, bytes: &[u8]) {
        self.at(now, |this| {
            if !this.link.hear(now) {
                return this.driver.overhear(bytes);
            }
            match this.driver.receive(bytes) {
                Progress::Waiting => {}
                Progress::Send(frame) => this.link.send(now, frame),
                Progress::Continue => {
                    this.is_part_done = true;
                    this.link.replied(now);
                }
                Progress::Done(reply) => this.take_reply(reply),
                Progress::Redial => this.fail(Failure::Redial),
                Progress::Denied(reason) => this.fail(Failure::Denied(reason)),
            }
        });
    }

    /// Offers what an earlier run published, until the device shows otherwise.
    pub fn recall(&mut self, now: Instant, earlier: &Earlier) {
        self.at(now, |this| this.readings.recall(earlier));
    }

    /// Answers every waiting command, ends every movement, and sends nothing else.
    pub fn stop(&mut self, now: Instant) {
        self.at(now, |this| {
            this.stop_by.get_or_insert(now + SHUTDOWN_GRACE);
            this.stops.hasten(now);
        });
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
        let owes_stop = !self.stops.is_empty() && !self.health.is_offline();
        self.now >= stop_by || !(owes_stop || self.commands.has_one_in_flight())
    }

    pub fn next_output(&mut self) -> Option<Output> {
        self.link.next_output().or_else(|| self.commands.next_report().map(Output::Report))
    }

    /// When [`Self::tick`] is next due. It may be early, and is never late.
    pub fn deadline(&self) -> Option<Instant> {
        let fixed = [
            self.link.deadline(),
            Some(self.health.retry_at()),
            Some(self.silent_until),
            self.stop_by,
        ];
        let all = fixed
            .into_iter()
            .flatten()
            .chain(self.stops.deadlines())
            .chain(self.polling.deadlines());
        all.chain(self.commands.deadlines(self.policy.command_expiry))
            .filter(|deadline| *deadline > self.now)
            .min()
    }

    pub fn snapshot(&self) -> Snapshot {
        Snapshot {
            online: self.online(),
            trouble: self.trouble(),
            is_denied: matches!(self.health.availability(), Availability::Denied(_)),
            is_introduced: self.is_introduced,
            schema: Arc::clone(self.readings.schema()),
            values: self.readings.values(),
            refreshes: self.polling.refreshes_served(),
        }
    }

    /// Whether the snapshot has changed since this was last asked.
    pub fn take_changed(&mut self) -> bool {
        let shown = (self.online(), self.is_introduced, self.polling.refreshes_served());
        self.readings.take_changed() | (std::mem::replace(&mut self.shown, shown) != shown)
    }

    fn online(&self) -> Option<bool> {
        match self.health.availability() {
            Availability::Untried => None,
            Availability::Online => Some(true),
            Availability::Offline(_) | Availability::Denied(_) => Some(false),
        }
    }

    fn trouble(&self) -> Option<String> {
        match self.health.availability() {
            Availability::Untried | Availability::Online => None,
            Availability::Offline(reason) => Some(format!("{reason}. {}", self.policy.advice)),
            Availability::Denied(reason) => Some(reason.clone()),
        }
    }

    /// Handles one event, and then everything that it or the time has made due.
    fn at(&mut self, now: Instant, event: impl FnOnce(&mut Self)) {
        self.now = now;
        event(self);
        if let Some(failure) = self.link.tick(now) {
            self.fail(failure);
        }
        self.with_commands(Commands::review);
        self.dispatch();
        if self.stop_by.is_some() {
            self.wind_down();
        }
        let can_read = !self.health.is_offline() && now >= self.silent_until;
        if self.polling.finish_refresh(can_read, self.poll_in_flight()) {
            self.dispatch();
        }
        self.show_power();
        self.revise_schema();
    }

    /// What a device reveals is announced in one go, or on a slow link in a few.
    fn revise_schema(&mut self) {
        let due = *self.revision_due.get_or_insert(self.now + REVISION_DELAY);
        let waits = self.now < due && self.polling.is_revealing(self.poll_in_flight());
        if self.polling.take_news() {
            self.readings.revise_soon();
        }
        self.revision_due.take_if(|_| !waits);
        self.readings.revise(self.polling.queries(), waits);
        self.is_introduced |= !waits && self.health.has_been_tried();
    }

    fn wind_down(&mut self) {
        if self.has_stopped() {
            self.commands.fail_in_flight("The bridge stopped before the device answered.");
        }
        self.drop_commands("The bridge is stopping.");
    }

    fn drop_commands(&mut self, reason: &str) {
        self.with_commands(|commands, situation| commands.drop_all(situation, reason));
    }

    fn show_power(&mut self) {
        let phase = self.power.phase();
        self.readings.set(POWER.key, phase.map(|phase| Value::Switch(phase.is_powered())));
        self.readings.set(PHASE.key, phase.map(|phase| Value::text(phase.label())));
        self.readings.set(
            PENDING_POWER.key,
            self.commands.pending_power(self.now, &self.power).map(Value::Switch),
        );
    }

    /// Shows commands the other parts, and then passes on what they ask of those.
    fn with_commands<T>(&mut self, act: impl FnOnce(&mut Commands, Situation) -> T) -> T {
        let situation = Situation {
            now: self.now,
            policy: &self.policy,
            driver: &*self.driver,
            power: &self.power,
            readings: &self.readings,
            queries: self.polling.queries(),
            is_paused: self.now < self.silent_until,
            is_answering: self.health.is_sound(),
        };
        let result = act(&mut self.commands, situation);
        while let Some(follow_up) = self.commands.next_follow_up() {
            match follow_up {
                FollowUp::ReadStatus => {
                    self.polling.hurry_status();
                    self.health.retry_soon(self.now);
                }
                FollowUp::Read(key) => self.polling.read_again(&[key]),
                FollowUp::Show(key, value) => self.readings.set(key, value),
            }
        }
        result
    }
}
