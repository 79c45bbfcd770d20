//! The test bed joins `control` to a simulated device, and runs both on a simulated clock.

mod inspect;
mod link;

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use serde_json::{Value as Json, json};

use super::{HistoryEvent, SentRequest, device, neighbour_lookup};
use crate::config::Device;
use crate::control::{Controller, Policy};
use crate::drivers::{Driver, Protocol, Timing};
use crate::model::{CommandResult, Phase, RestoredState, payload};
use crate::runtime::{Condition, Event};
use crate::sim::{self, ConnectionState, DeviceOptions, LineAction, Simulator};

#[expect(clippy::struct_excessive_bools, reason = "they are independent of each other")]
pub struct TestBed {
    pub controller: Controller,
    pub simulator: Simulator,
    pub now: Instant,
    /// Every command result that the controller has given.
    pub results: Vec<CommandResult>,
    /// Every request that has reached the device.
    pub sent: Vec<SentRequest>,
    /// Every event on the test bed, in order.
    pub history: Vec<(Instant, HistoryEvent)>,
    /// Each state that the controller has published.
    pub states: Vec<Json>,
    /// The events of the device's history, apart from its commands.
    pub events: Vec<Event>,
    condition: Condition,
    /// Whether the bridge can open a new link to the device.
    pub is_reachable: bool,
    /// Replies in transit survive a close of the link, as on a serial line and unlike on a socket.
    pub replies_survive_close: bool,
    pub links_opened: u32,
    pub magic_packets: u32,
    /// (Pattern, reply) pairs. A request that has the pattern gets that reply, and has no effect.
    pub overrides: Vec<(Vec<u8>, Vec<u8>)>,
    /// A request by another control system on the line, and the chance that its reply comes first.
    pub other_controller: Option<(Vec<u8>, f64)>,
    /// How long the next power frame takes to reach the device.
    pub power_frame_delay: Option<Duration>,
    random: fastrand::Rng,
    /// The power frame that `power_frame_delay` holds up, and when it reaches the device.
    delayed_frame: Option<(Instant, Vec<u8>)>,
    /// No fault or habit altered the last reply, so no stray bytes from it can corrupt the next.
    is_line_clean: bool,
    connection: Option<ConnectionState>,
    is_hung: bool,
    has_timed_out: bool,
    /// Bytes or a close on their way to the bridge, each with its arrival time and the event to add
    /// to the history then.
    inbound: VecDeque<(Instant, LineAction, Option<HistoryEvent>)>,
}

/// Why a device's task is restarted.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum RestartCause {
    Edit,
    /// The device is removed, and added again after this long, perhaps under another id.
    Removal(Duration),
    Panic,
}

impl TestBed {
    /// `config` is the YAML of a device's entry, such as `driver: sim2, allow_dangerous: true`.
    pub fn new(config: &str, options: DeviceOptions) -> Self {
        Self::seeded(config, options, 0)
    }

    pub fn seeded(config: &str, options: DeviceOptions, seed: u64) -> Self {
        Self::adapted(config, options, seed, |driver, _| driver)
    }

    /// Builds a test bed in which `adapt` can wrap the driver and change its timing, to imitate
    /// another protocol.
    pub fn adapted(
        config: &str,
        options: DeviceOptions,
        seed: u64,
        adapt: impl FnOnce(Box<dyn Driver>, &mut Timing) -> Box<dyn Driver>,
    ) -> Self {
        Self::for_device(&device(config), options, seed, adapt)
    }

    /// Builds a test bed for a driver from a file, on a serial line.
    pub fn for_file(protocol: &'static Protocol, options: DeviceOptions) -> Self {
        let usual = device("driver: sim2, serial: /dev/ttyS9");
        let policy = Policy { allow_dangerous: true, ..Policy::for_protocol(protocol, true) };
        Self::for_device(&Device { protocol, policy, ..usual }, options, 0, |driver, _| driver)
    }

    fn for_device(
        device: &Device,
        options: DeviceOptions,
        seed: u64,
        adapt: impl FnOnce(Box<dyn Driver>, &mut Timing) -> Box<dyn Driver>,
    ) -> Self {
        let now = Instant::now();
        let options = DeviceOptions {
            is_serial: device.address.is_serial(),
            protocol: Some(device.protocol),
            ..options
        };
        let mut policy = device.policy.clone();
        let driver = adapt(device.driver().unwrap(), &mut policy.timing);
        Self {
            controller: Controller::new(driver, policy, None, neighbour_lookup(), now, seed),
            simulator: Simulator::new(sim::kind_for(device.protocol), &[options], now, seed)
                .unwrap(),
            now,
            results: Vec::new(),
            sent: Vec::new(),
            history: Vec::new(),
            states: Vec::new(),
            events: Vec::new(),
            condition: Condition::default(),
            is_reachable: true,
            replies_survive_close: false,
            links_opened: 0,
            magic_packets: 0,
            overrides: Vec::new(),
            other_controller: None,
            random: fastrand::Rng::with_seed(seed),
            power_frame_delay: None,
            delayed_frame: None,
            is_line_clean: true,
            connection: None,
            is_hung: false,
            has_timed_out: false,
            inbound: VecDeque::new(),
        }
    }

    /// Builds a test bed whose simulator has the space-separated `habits`, and calls `settled`.
    pub fn with_habits(config: &str, options: DeviceOptions, habits: &str) -> Self {
        let mut bed = Self::new(config, options);
        habits.split(' ').for_each(|habit| _ = bed.sim(&format!("habit {habit}")));
        bed.settled()
    }

    /// Runs until the bridge has read all that the device offers, then calls `clear_recordings`.
    pub fn settled(mut self) -> Self {
        self.run(45.0);
        self.clear_recordings();
        self
    }

    /// Simulates a restart of the whole bridge, which restores its published schema and state.
    pub fn restarted(self, config: &str) -> Self {
        let published = serde_json::to_string(&self.controller.snapshot().schema.to_published());
        let schema = serde_json::from_str(&published.unwrap()).unwrap();
        let restored = RestoredState { schema, state: self.controller.snapshot().state() };
        let Self { simulator, now, overrides, is_reachable, .. } = self;
        let mut bed = Self {
            simulator,
            now,
            is_reachable,
            overrides,
            ..Self::new(config, DeviceOptions::default())
        };
        bed.controller.restore(now, &restored);
        bed
    }

    /// Simulates an edit or a reload, which restarts only this device's task.
    pub fn reloaded(mut self, config: &str) -> Self {
        self.restart(config, RestartCause::Edit);
        self
    }

    /// Replaces the controller as the device's task does, handing over the old one's `PowerCycle`.
    pub fn restart(&mut self, config: &str, cause: RestartCause) {
        self.record(HistoryEvent::Note(format!("{cause:?}")));
        if cause == RestartCause::Panic {
            self.controller.abort("It panicked.").into_iter().for_each(|it| self.record_result(it));
        } else {
            self.controller.stop(self.now, "It was edited.");
            self.process_outputs();
            self.run_until(|bed| bed.controller.has_stopped(bed.now));
        }
        self.close();
        self.record(HistoryEvent::Restarted);
        let restored = crate::runtime::restorable_state(&self.controller.snapshot());
        let (device, handover) = (device(config), Some(self.controller.handover()));
        if let RestartCause::Removal(absence) = cause {
            self.now += absence;
        }
        let mut successor = Controller::new(
            device.driver().unwrap(),
            device.policy,
            handover,
            neighbour_lookup(),
            self.now,
            0,
        );
        if !matches!(cause, RestartCause::Removal(_)) {
            successor.restore(self.now, &restored);
        }
        self.controller = successor;
        self.controller.tick(self.now);
        self.process_outputs();
    }

    pub fn clear_recordings(&mut self) {
        self.sent.clear();
        self.history.clear();
        self.results.clear();
        self.states.clear();
    }

    /// Executes `line` as if typed at the simulator, and returns the device's state.
    pub fn sim(&mut self, line: &str) -> Json {
        let before = self.phase();
        let state = self.simulator.control(self.now, line).unwrap()[0].take();
        self.record(HistoryEvent::Note(line.to_owned()));
        if self.phase().is_powered() != before.is_powered() {
            self.record(HistoryEvent::Switched { on: !before.is_powered(), is_by_remote: true });
        }
        state
    }

    /// Returns the simulated device's true phase, whatever phase the bridge shows.
    pub fn phase(&mut self) -> Phase {
        self.simulator.device_state().phase(self.now)
    }

    pub fn record(&mut self, event: HistoryEvent) {
        self.history.push((self.now, event));
    }

    /// Makes a device that announces changes of phase announce its current phase again.
    pub fn announce_again(&mut self) {
        let phase = self.phase();
        self.connection.iter_mut().for_each(|connection| connection.forget_announcement(phase));
    }

    /// Submits a JSON object of commands, as `<id>/set` does, without advancing the clock.
    pub fn send(&mut self, object: impl std::borrow::Borrow<Json>) {
        let commands = payload::parse_many(object.borrow().to_string().as_bytes()).unwrap();
        self.controller.submit(self.now, commands);
        self.process_outputs();
    }

    /// Sends one command, and runs until its final result.
    pub fn set(&mut self, key: &str, value: impl Into<Json>) -> CommandResult {
        let before = self.results.len();
        self.send(json!({key: value.into()}));
        let is_final = |result: &&CommandResult| {
            result.status.label() != "queued" && result.property.as_deref() == Some(key)
        };
        self.run_until(|bed| bed.results[before..].iter().any(|result| is_final(&result)));
        self.results[before..].iter().find(is_final).unwrap().clone()
    }

    pub fn run(&mut self, seconds: f64) {
        let end = self.now + Duration::from_secs_f64(seconds);
        while self.step(end) {}
        self.now = end;
    }

    /// Runs until `is_done`, and returns the simulated seconds that took. Panics after 20 minutes.
    #[track_caller]
    pub fn run_until(&mut self, is_done: impl Fn(&Self) -> bool) -> f64 {
        let start = self.now;
        while !is_done(self) {
            assert!(
                self.step(start + Duration::from_mins(20)),
                "{:?} {}",
                self.results,
                self.state()
            );
        }
        (self.now - start).as_secs_f64()
    }

    /// Runs until the bridge shows `phase`, and returns the simulated seconds that took.
    #[track_caller]
    pub fn run_until_phase(&mut self, phase: &str) -> f64 {
        self.run_until(|bed| bed.state()["phase"] == phase)
    }
}
