//! The [`Controller`] passes the caller's events to the parts, and their outputs back.
//!
//! The caller reports what happened and when, then carries out [`Controller::next_output`] until
//! there is none, and calls [`Controller::tick`] at the deadline.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::identity::{IdentityCheck, OwnerLookup};
use super::{
    Commands, ControllerOutput, Exchange, Labels, MotionStops, Parts, Policy, Polling, Power,
    PowerCycle, Readings, context,
};
use crate::drivers::Driver;
use crate::model::{CommandResult, RestoredState, Snapshot, TurnClaim, UncheckedCommand, Validity};

/// How long shutdown may wait for an active command to finish, or for a moving lens to be stopped.
const SHUTDOWN_GRACE: Duration = Duration::from_secs(3);

pub struct Controller {
    parts: Parts,
    message_count: u64,
    /// The snapshot's fields at the last [`Self::take_changed`].
    last_fields: SnapshotFields,
}

/// The snapshot fields that [`Readings`] does not track changes of: `refreshes`, `online`,
/// `takes_power_offline`, `is_wrong_unit`, `claim` and `started_at`.
type SnapshotFields = (u64, Option<bool>, bool, bool, Option<TurnClaim>, Option<Instant>);

/// The power state that a device's task passes to its successor: any transition, any power frame
/// whose outcome is unknown, and any quiet period.
#[derive(Debug)]
pub struct Handover(Box<PowerCycle>);

impl Controller {
    /// `seed` seeds the random jitter of retries.
    pub fn new(
        driver: Box<dyn Driver>,
        policy: Policy,
        handover: Option<Handover>,
        owners: OwnerLookup,
        now: Instant,
        seed: u64,
    ) -> Self {
        let (polling, policy) = (Polling::new(driver.queries(), &policy, now), Arc::new(policy));
        let mut exchange = Exchange::new(driver, Arc::clone(&policy), now, seed);
        if handover.is_some() {
            exchange.expect_late_reply();
        }
        let parts = Parts {
            power: Power::new(Arc::clone(&policy), handover.map(|it| it.0), now),
            commands: Commands::default(),
            stops: MotionStops::default(),
            readings: Readings::new(exchange.driver().table(), &policy, polling.queries()),
            identity: IdentityCheck::new(owners),
            is_replaced: false,
            results: VecDeque::new(),
            stopping: None,
            exchange,
            polling,
            policy,
        };
        Self { parts, message_count: 0, last_fields: SnapshotFields::default() }
    }

    /// Delays the first contact, so that the devices of a large site are not all polled at once.
    pub fn start_at(&mut self, moment: Instant) {
        self.parts.exchange.health_mut().wait_until(moment);
    }

    pub fn handover(&self) -> Handover {
        Handover(Box::new(*self.parts.power.cycle()))
    }

    pub fn tick(&mut self, now: Instant) {
        self.parts.advance(now, None);
    }

    pub fn submit(&mut self, now: Instant, message: Vec<UncheckedCommand>) {
        self.message_count += 1;
        self.parts.exchange.health_mut().retry_soon(now);
        self.parts.admit_message(now, message, self.message_count);
        self.tick(now);
    }

    /// Grants a staggered power-on the turn that it claimed at `since`.
    pub fn grant_turn(&mut self, now: Instant, since: Instant) {
        self.parts.power.grant_turn(now, since);
        self.tick(now);
    }

    /// Ends the group command with this `ticket`, if it is still waiting for its turn.
    pub fn cancel_group_command(&mut self, now: Instant, ticket: u64, reason: &str) {
        self.parts.power.withdraw(ticket, reason);
        self.tick(now);
    }

    /// Serves a `get` request: reads every property, and has the state published even if unchanged.
    pub fn refresh(&mut self, now: Instant) {
        self.parts.exchange.health_mut().retry_soon(now);
        self.parts.identity.request_check();
        self.parts.polling.request_refresh(self.parts.power.cycle().is_steady(now));
        self.tick(now);
    }

    pub fn link_opened(&mut self, now: Instant) {
        self.parts.exchange.link_opened();
        self.tick(now);
    }

    /// Reports that the link could not be opened, or broke.
    pub fn link_failed(&mut self, now: Instant, reason: String) {
        self.parts.identity.request_check();
        let completion = self.parts.exchange.link_failed(now, reason);
        self.parts.advance(now, completion);
    }

    pub fn received(&mut self, now: Instant, bytes: &[u8]) {
        if let Some(completion) = self.parts.exchange.received(now, bytes) {
            self.parts.handle_completion(now, completion);
        }
        self.parts.handle_events(now);
        self.tick(now);
    }

    /// Restores the previous run's schema and lasting values, such as lamp hours, until the device
    /// reports otherwise.
    pub fn restore(&mut self, now: Instant, restored_state: &RestoredState) {
        self.parts.exchange.driver_mut().restore(restored_state);
        self.parts.readings.load(self.parts.exchange.driver().table(), &self.parts.policy);
        self.parts.readings.restore(restored_state);
        self.parts.identity.request_check();
        self.tick(now);
    }

    pub fn relabel(&mut self, labels: Labels) {
        self.parts.readings.relabel(labels);
    }

    /// Begins shutdown: ends the queued commands with `reason`, and stops any lens movement.
    /// Commands already sent get [`SHUTDOWN_GRACE`] to finish.
    pub fn stop(&mut self, now: Instant, reason: &'static str) {
        self.parts.stopping.get_or_insert((now + SHUTDOWN_GRACE, reason));
        self.parts.stops.make_all_due(now);
        self.tick(now);
    }

    /// Ends every command at once, for when the state cannot be trusted, as after a panic.
    pub fn abort(&mut self, reason: &str) -> Vec<CommandResult> {
        self.parts.drop_all(reason);
        let uncollected = self.parts.power.take_results().chain(self.parts.commands.take_results());
        self.parts.results.drain(..).chain(uncollected).collect()
    }

    /// Whether a user's command is ready to send or being carried out, as opposed to only polls.
    pub fn is_urgent(&self, now: Instant) -> bool {
        self.parts.commands.has_active()
            || self.parts.power.next(now).is_some()
            || self.parts.commands.next(context!(self.parts, now)).is_some()
    }

    pub fn is_querying(&self) -> bool {
        self.parts.exchange.job().is_some_and(|job| job.query().is_some())
    }

    pub fn is_logging_in(&self) -> bool {
        self.parts.exchange.driver().is_logging_in()
    }

    pub fn has_stopped(&self, now: Instant) -> bool {
        self.parts.has_stopped(now)
    }

    pub fn next_output(&mut self) -> Option<ControllerOutput> {
        let Parts { power, exchange, is_replaced, results, .. } = &mut self.parts;
        let output = power
            .take_magic_packet()
            .map(ControllerOutput::WakeOnLan)
            .or_else(|| power.take_cause().map(ControllerOutput::Switching))
            .or_else(|| std::mem::take(is_replaced).then_some(ControllerOutput::Replaced))
            .or_else(|| exchange.next_output());
        output.or_else(|| results.pop_front().map(Box::new).map(ControllerOutput::CommandResult))
    }

    /// When [`Self::tick`] is next due, given that the last event was at `now`. The deadline may be
    /// earlier than needed, but never later.
    pub fn deadline(&self, now: Instant) -> Option<Instant> {
        let Parts { power, commands, stops, polling, exchange, stopping, .. } = &self.parts;
        let io_deadlines = exchange.deadlines().chain(polling.deadlines()).chain(stops.deadlines());
        let command_deadlines =
            commands.deadlines(context!(self.parts, now)).chain(power.deadlines(now));
        io_deadlines
            .chain(command_deadlines)
            .chain(stopping.map(|it| it.0))
            .filter(|at| *at > now)
            .min()
    }

    pub fn snapshot(&self) -> Snapshot {
        let Parts { policy, exchange, readings, identity, .. } = &self.parts;
        let (refreshes, online, takes_power_offline, is_wrong_unit, claim, started_at) =
            self.snapshot_fields();
        let (health, wrong_unit_reason) = (exchange.health(), identity.offline_reason());
        Snapshot {
            online,
            offline_reason: wrong_unit_reason
                .map(str::to_owned)
                .or_else(|| health.offline_reason(policy)),
            is_login_refused: health.is_login_refused(),
            is_wrong_unit,
            takes_power_offline,
            claim,
            started_at,
            undecided: Arc::clone(readings.undecided()),
            is_first_poll_done: readings.is_first_poll_done(),
            schema: Arc::clone(readings.schema()),
            values: readings
                .values(wrong_unit_reason.map_or(Validity::WhileOn, |_| Validity::Lasting)),
            refreshes,
        }
    }

    /// Brings the snapshot up to date, and returns whether it has changed since the last call. The
    /// work is deferred to this call so that it never delays a frame.
    pub fn take_changed(&mut self, now: Instant) -> bool {
        let snapshot_fields = self.snapshot_fields();
        let before = std::mem::replace(&mut self.last_fields, snapshot_fields);
        let Parts { power, polling, exchange, readings, .. } = &mut self.parts;
        readings.set_power(power.cycle(), power.pending_power(now));
        if polling.queries_mut().take_changed() {
            readings.invalidate_schema();
        }
        // When a `get` has just finished, publish the schema at once, even with polls still queued.
        let is_discovering =
            polling.is_discovering(exchange.poll_in_flight()) && before.0 == snapshot_fields.0;
        readings.update_schema(
            now,
            polling.queries(),
            is_discovering,
            exchange.health().has_been_tried(),
        );
        readings.take_changed() || before != snapshot_fields
    }

    fn snapshot_fields(&self) -> SnapshotFields {
        let Parts { power, polling, exchange, identity, .. } = &self.parts;
        let (online, is_wrong_unit) = (self.parts.is_online(), identity.offline_reason().is_some());
        let is_silent = exchange.health().was_offline_by_silence() && !is_wrong_unit;
        let (refreshes, started_at) = (polling.refreshes_served(), power.cycle().started_at());
        (refreshes, online, is_silent, is_wrong_unit, power.claim(), started_at)
    }
}
