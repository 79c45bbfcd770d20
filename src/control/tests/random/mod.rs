//! These tests run random sequences of commands, faults, edits and link losses against each driver.
//!
//! `judge` has the rules that must hold in every sequence.

mod judge;

use std::collections::HashSet;
use std::time::Duration;

use fastrand::Rng;
use serde_json::{Value as Json, json};

use self::judge::{DriverUnderTest, IssuedCommand, Judge};
use super::timing;
use crate::control::commands::MAX_QUEUED_COMMANDS;
use crate::sim::DeviceOptions;
use crate::sim::harness::{HistoryEvent, RestartCause, TestBed, drivers_under_test, iterations};

const SEQUENCES: u64 = 750;
const EVENTS_PER_SEQUENCE: usize = 30;
const FAULTS: [&str; 10] =
    ["split", "merge", "delay", "drop", "duplicate", "corrupt", "noise", "stale", "close", "hang"];
const HABITS: [&str; 12] = [
    "silent-in-standby",
    "silent-while-cooling",
    "unreachable-in-standby",
    "port-restart-before-ack",
    "port-restart-after-ack",
    "slow-ack",
    "status-refused",
    "status-refused-in-standby",
    "status-refused-in-transition",
    "status-nonsense",
    "dropout",
    "silent-dropout",
];
/// How much longer than a transition a power command may take, which allows for a repeat.
const POWER_DELAY_MARGIN: Duration = Duration::from_secs(40);

#[test]
fn every_driver_keeps_every_rule() {
    std::thread::scope(|scope| {
        for driver in drivers_under_test() {
            let thread = std::thread::Builder::new().name(driver.to_owned());
            thread.spawn_scoped(scope, || check(&DriverUnderTest::new(driver))).unwrap();
        }
    });
}

/// Runs the random sequences for one driver. `SEED=17` runs only that sequence, and prints its
/// timeline if it fails.
fn check(subject: &DriverUnderTest) {
    let only_seed = std::env::var("SEED").ok().map(|seed| seed.parse().unwrap());
    let (mut seen_statuses, mut failures) = (HashSet::new(), Vec::new());
    for seed in only_seed.map_or(0..iterations(SEQUENCES), |seed| seed..seed + 1) {
        let mut sequence = Sequence::new(subject, seed);
        (0..EVENTS_PER_SEQUENCE).for_each(|_| sequence.random_event());
        let outcome = sequence.check_that_power_gets_through().and_then(|()| sequence.finish());
        let judge = Judge::new(subject, &sequence.bed.history, &sequence.commands);
        if let Err(failure) = outcome.and_then(|()| judge.check()) {
            assert!(only_seed.is_none(), "{}\n{}\n{failure}", sequence.config, judge.timeline());
            failures.push(format!("DRIVER={} SEED={seed}: {failure}", subject.driver));
        }
        seen_statuses.extend(sequence.bed.results.iter().map(|result| result.status.label()));
    }
    assert!(failures.is_empty(), "{} in all:\n{}", failures.len(), failures.join("\n"));
    assert!(
        only_seed.is_some() || seen_statuses.len() == 6,
        "the sequences led only to {seen_statuses:?}"
    );
}

struct Sequence<'a> {
    subject: &'a DriverUnderTest,
    config: String,
    bed: TestBed,
    random: Rng,
    commands: Vec<IssuedCommand>,
    /// The misbehaviours (`sim/habits.rs`) that this sequence may switch on. Empty in half of them.
    habits: Vec<&'static str>,
}

impl<'a> Sequence<'a> {
    fn new(subject: &'a DriverUnderTest, seed: u64) -> Self {
        let (driver, mut random) = (subject.driver, Rng::with_seed(seed));
        let options = DeviceOptions {
            model: random
                .choice([None, Some("M311X".to_owned()), Some("class1".to_owned())])
                .flatten(),
            password: Some("1234".to_owned()),
            warm_up: Some(Duration::from_secs(random.u64(1..14))),
            cooling: Some(Duration::from_secs(random.u64(1..14))),
            starts_on: random.bool(),
            ..DeviceOptions::default()
        };
        let expiry = random.choice(["10s", "6m"]).unwrap();
        let mut config = format!("driver: {driver}, command_expiry: {expiry}");
        let protocol = crate::drivers::find(driver).unwrap();
        if protocol.option_keys.contains(&"password") {
            config += ", password: 1234";
        }
        let has_serial_variant = protocol.baud.is_some() && protocol.tcp_port.is_some();
        let is_serial = has_serial_variant && random.bool();
        config += if is_serial { ", serial: /dev/ttyS9" } else { "" };
        // Without its model, this driver would have no names for the inputs under test.
        config += if driver == "sony-sdcp" { ", model: VPL-VW500ES" } else { "" };
        let mut habits = Vec::new();
        if seed % 2 == 1 {
            habits.extend(HABITS);
            habits.extend(subject.has_fault_status.then_some("status-fault"));
            config +=
                random.choice(["", "", ", standby: silent", ", standby: unreachable"]).unwrap();
        }
        let mut bed = TestBed::seeded(&config, options, seed);
        bed.replies_survive_close = (is_serial || !protocol.has_handshake) && random.bool();
        Self { subject, config, bed, random, commands: Vec::new(), habits }
    }

    fn random_event(&mut self) {
        let on_or_off = if self.random.bool() { "on" } else { "off" };
        match self.random.u8(..26) {
            0..=4 => self.command("power", json!(on_or_off)),
            5..=10 => self.other_command(),
            11..=13 => {
                let fault = self.random.choice(FAULTS).unwrap();
                let chance = self.random.choice(["once", "once", "0.3"]).unwrap();
                // Keep a stale reply younger than the shortest transition: a status from the
                // previous power cycle cannot be told from a true one.
                let age = if fault == "stale" { " 900ms" } else { "" };
                self.bed.sim(&format!("fault {fault} {chance}{age}"));
            }
            14 => _ = self.bed.sim(&format!("remote {on_or_off}")),
            15 => {
                self.bed.is_reachable = self.random.bool();
                self.note(format!("link lost, and reachable: {}", self.bed.is_reachable));
                self.bed.break_link();
            }
            16 | 17 if !self.habits.is_empty() => {
                let habit = *self.random.choice(&self.habits).unwrap();
                let setting = self.random.choice(["4s", "12s", "off"]).unwrap();
                self.bed.sim(&format!("habit {habit} {setting}"));
            }
            18 => self.bed.controller.refresh(self.bed.now),
            19 | 20 => {
                let absence = Duration::from_secs(self.random.choice([0, 1, 10, 200]).unwrap());
                let causes = [
                    RestartCause::Edit,
                    RestartCause::Edit,
                    RestartCause::Removal(absence),
                    RestartCause::Panic,
                ];
                self.bed.restart(&self.config, self.random.choice(causes).unwrap());
            }
            21 => self.bed.announce_again(),
            22 => self.leave_power_frame_in_flight(),
            _ => self.clear_faults(),
        }
        self.bed.run(self.random.choice([0.0, 0.0, 0.003, 0.1, 1.0, 2.5, 8.0]).unwrap());
    }

    /// Sends a power command whose frame or reply is delayed or lost, so that the next event finds
    /// it still in flight.
    fn leave_power_frame_in_flight(&mut self) {
        match self.random.u8(..3) {
            0 => _ = self.bed.sim("fault drop once"),
            1 => _ = self.bed.sim("fault delay once 3s"),
            _ => self.bed.power_frame_delay = Some(Duration::from_millis(1500)),
        }
        let on = !self.bed.phase().is_powered();
        self.command("power", json!(if on { "on" } else { "off" }));
        self.bed.run(0.3);
        if self.random.bool() {
            self.command("power", json!(if on { "off" } else { "on" }));
            self.bed.announce_again();
        }
    }

    fn other_command(&mut self) {
        let (input, _) = self.random.choice(self.subject.inputs).unwrap();
        let level = self.random.choice([10, 20]);
        let (key, value) = self
            .random
            .choice([
                ("input", json!(input)),
                ("picture_mute", json!("toggle")),
                ("sound_mute", json!("on")),
                ("contrast", json!(level)),
                ("contrast", json!("up")),
                ("volume", json!("down 2")),
                ("key", json!("up")),
            ])
            .unwrap();
        let burst = if self.random.u8(..200) == 0 { MAX_QUEUED_COMMANDS + 20 } else { 1 };
        (0..burst).for_each(|_| self.command(key, value.clone()));
    }

    fn command(&mut self, key: &'static str, value: Json) {
        let transaction = self.commands.len();
        self.note(format!("command {transaction}: {key} {value}"));
        let name = self.subject.simulator_name(key);
        self.commands.push(IssuedCommand {
            key,
            arrival: self.bed.history.len() - 1,
            value_before: match key {
                "power" => self.bed.phase().is_powered().into(),
                _ => self.bed.simulator.device_state().get(name),
            },
        });
        self.bed.send(Json::from_iter([(key, value), ("transaction", json!(transaction))]));
        // Up to four commands can be open outside the queue of settings and keys: a power command
        // that waits, one that is switching the device, one in flight, and one being read back.
        assert!(self.commands.len() - count_ended(&self.bed) <= MAX_QUEUED_COMMANDS + 4);
    }

    fn note(&mut self, text: String) {
        self.bed.record(HistoryEvent::Note(text));
    }

    fn clear_faults(&mut self) {
        self.bed.is_reachable = true;
        self.bed.sim("calm");
    }

    /// Checks that a device that would obey a power frame gets one in time, whatever it answers to
    /// queries.
    fn check_that_power_gets_through(&mut self) -> Result<(), String> {
        let timing = timing(self.subject.driver);
        self.clear_faults();
        self.bed.sim("habit unreachable-in-standby off");
        self.bed.sim("habit dropout off");
        // Wait out a hung link, a restart of the device's network port, the pause after a refused
        // login, and three unanswered queries. Also wait out a quiet period, which may hide a
        // switch by the remote.
        self.bed.run(45.0 + timing.transition.quiet_at_stop.as_secs_f64());
        if self.random.bool() {
            // Let the sequence's own last power command finish, so that it is checked too.
            // Otherwise the command below would always supersede it.
            self.finish_commands();
        }
        let on = !self.bed.phase().is_powered();
        let limit = self.bed.now
            + timing.transition.warm_up.max(timing.transition.cool_down)
            + POWER_DELAY_MARGIN;
        self.command("power", json!(on));
        while self.bed.phase().is_powered() != on {
            if self.bed.now >= limit {
                return Err("the last power command did not get through".to_owned());
            }
            // Send the command again if a short `command_expiry` has ended it, as a user would.
            let last = self.commands.len() - 1;
            if self
                .bed
                .results
                .iter()
                .any(|it| it.transaction == last && it.status.label() == "expired")
            {
                self.command("power", json!(on));
            }
            self.bed.run(1.0);
        }
        Ok(())
    }

    fn finish_commands(&mut self) {
        let count = self.commands.len();
        self.bed.run_until(|bed| count_ended(bed) >= count);
        self.bed.run(14.0);
        self.bed.record(HistoryEvent::AllCommandsEnded);
    }

    /// Ends the misbehaviours, and checks that all commands end and the true phase is shown.
    fn finish(&mut self) -> Result<(), String> {
        self.bed.sim("habit none");
        self.finish_commands();
        let (phase, limit) = (self.bed.phase(), self.bed.now + Duration::from_mins(3));
        while !(self.bed.is_online() && self.bed.state()["phase"] == phase.label()) {
            if self.bed.now >= limit {
                return Err(format!("the device is {phase:?}, and shows {}", self.bed.state()));
            }
            self.bed.run(1.0);
        }
        Ok(())
    }
}

fn count_ended(bed: &TestBed) -> usize {
    bed.results.iter().filter(|result| result.status.label() != "queued").count()
}
