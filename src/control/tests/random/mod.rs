//! Random commands, faults and link losses, with what must hold whatever happens.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use fastrand::Rng;
use serde_json::{Value as Json, json};

use super::{is_login, is_status_query, power_frame, timing};
use crate::control::commands::CAPACITY;
use crate::property::Phase;
use crate::sim::Build;
use crate::test_bed::{Sent, TestBed, iterations};

const SEQUENCES: u64 = 750;
const EVENTS: usize = 30;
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
/// How much longer than a transition a power frame is held at most, which is time for a repeat.
const POWER_SLACK: Duration = Duration::from_secs(40);

#[test]
fn nec_projector_keeps_every_rule() {
    check("nec-projector", "");
}

#[test]
fn nec_display_keeps_every_rule() {
    check("nec-display", "");
}

#[test]
fn sim2_keeps_every_rule() {
    check("sim2", "");
}

#[test]
fn pjlink_keeps_every_rule() {
    check("pjlink", ", password: secret");
}

#[test]
fn epson_keeps_every_rule() {
    check("epson", ", password: secret");
}

#[test]
fn benq_keeps_every_rule() {
    check("benq", "");
}

#[test]
fn sony_adcp_keeps_every_rule() {
    check("sony-adcp", ", password: secret");
}

fn check(driver: &str, more_config: &str) {
    let mut seen = HashMap::new();
    for seed in 0..iterations(SEQUENCES) {
        let mut run = Run::new(driver, more_config, seed);
        (0..EVENTS).for_each(|_| run.act());
        run.assert_power_gets_through(driver, seed);
        run.finish();
        let context = format!("{driver}, seed {seed}: {:?}", run.story);
        run.assert_one_final_result_each(&context);
        run.assert_one_request_in_flight(driver, &context);
        run.assert_nothing_forbidden(driver, &context);
        run.bed.reports.iter().for_each(|report| *seen.entry(report.status).or_insert(0) += 1);
    }
    for status in ["queued", "ok", "rejected", "failed", "superseded", "expired"] {
        assert!(seen.contains_key(status), "no sequence led to {status}: {seen:?}");
    }
}

struct Run {
    bed: TestBed,
    random: Rng,
    commands: u64,
    /// When the remote began a transition, which the bridge cannot know until it is told.
    remote_uses: Vec<Instant>,
    /// Half of the devices have habits, which are switched on as the sequence goes.
    habits: Vec<&'static str>,
    /// Since when it may have been refusing its status, or giving a wrong one.
    unreadable_since: Option<Instant>,
    expires_soon: bool,
    story: Vec<String>,
}

impl Run {
    fn new(driver: &str, more_config: &str, seed: u64) -> Self {
        let mut random = Rng::with_seed(seed);
        let build = Build {
            model: random
                .choice([None, Some("M311X".to_owned()), Some("class1".to_owned())])
                .flatten(),
            password: Some("secret".to_owned()),
            warm_up: Some(Duration::from_secs(random.u64(1..14))),
            cooling: Some(Duration::from_secs(random.u64(1..14))),
            starts_on: random.bool(),
            ..Build::default()
        };
        let expiry = random.choice(["10s", "6m"]).unwrap();
        let mut config = format!("driver: {driver}, command_expiry: {expiry}{more_config}");
        let has_own_serial_form = ["epson", "benq", "sony-adcp"].contains(&driver);
        let is_serial = has_own_serial_form && random.bool();
        config += if is_serial { ", serial: /dev/ttyS9" } else { "" };
        let mut habits = Vec::new();
        if seed % 2 == 1 {
            habits.extend(
                HABITS
                    .into_iter()
                    .chain(["pjlink", "epson"].contains(&driver).then_some("status-fault")),
            );
            config +=
                random.choice(["", "", ", standby: silent", ", standby: unreachable"]).unwrap();
        }
        let mut bed = TestBed::seeded(&config, build, seed);
        bed.outlives_close =
            driver != "pjlink" && (is_serial || !has_own_serial_form) && random.bool();
        Self {
            bed,
            random,
            commands: 0,
            remote_uses: Vec::new(),
            habits,
            unreadable_since: None,
            expires_soon: expiry == "10s",
            story: vec![config],
        }
    }

    fn act(&mut self) {
        let on_or_off = if self.random.bool() { "on" } else { "off" };
        match self.random.u8(..20) {
            0..=3 => self.command("power", json!(on_or_off)),
            4..=9 => self.other_command(),
            10..=12 => {
                let fault = self.random.choice(FAULTS).unwrap();
                let chance = self.random.choice(["once", "once", "0.3"]).unwrap();
                // Less than the shortest transition, as in the chaos test.
                let age = if fault == "stale" { " 900ms" } else { "" };
                self.sim(&format!("fault {fault} {chance}{age}"));
            }
            13 => {
                let before = self.bed.sim("state")["phase"].take();
                self.sim(&format!("remote {on_or_off}"));
                self.remote_uses
                    .extend((self.bed.sim("state")["phase"] != before).then_some(self.bed.now));
            }
            14 => {
                self.story.push("link lost".to_owned());
                self.bed.is_reachable = self.random.bool();
                self.bed.break_link();
            }
            16 | 17 if !self.habits.is_empty() => {
                let habit = *self.random.choice(&self.habits).unwrap();
                let setting = self.random.choice(["4s", "12s", "off"]).unwrap();
                if habit.starts_with("status") {
                    self.unreadable_since.get_or_insert(self.bed.now);
                }
                self.sim(&format!("habit {habit} {setting}"));
            }
            15 => self.bed.controller.refresh(self.bed.now),
            _ => {
                self.bed.is_reachable = true;
                self.sim("calm");
            }
        }
        let pause = self.random.choice([0.0, 0.0, 0.003, 0.1, 1.0, 2.5, 8.0]).unwrap();
        self.story.push(format!("{pause} s"));
        self.bed.run(pause);
    }

    fn other_command(&mut self) {
        let input = self.random.choice(self.bed.options("input")).unwrap();
        let (key, value) = self
            .random
            .choice([
                ("input", json!(input)),
                ("picture_mute", json!("toggle")),
                ("sound_mute", json!("on")),
                ("contrast", json!(7)),
                ("contrast", json!("up")),
                ("volume", json!("down 2")),
                ("key", json!("menu")),
            ])
            .unwrap();
        let burst = if self.random.u8(..200) == 0 { CAPACITY + 20 } else { 1 };
        (0..burst).for_each(|_| self.command(key, value.clone()));
    }

    fn command(&mut self, key: &str, value: Json) {
        self.commands += 1;
        self.story.push(format!("{} {key} {value}", self.commands));
        self.bed.send(Json::from_iter([(key, value), ("transaction", json!(self.commands))]));
        // Besides the queue: a power command, one in flight, one being read back and one switching.
        assert!(self.commands - ended(&self.bed) <= CAPACITY as u64 + 4);
    }

    fn sim(&mut self, line: &str) {
        self.story.push(line.to_owned());
        self.bed.sim(line);
    }

    /// A device that would obey a power frame gets it in time, whatever it answers to queries.
    fn assert_power_gets_through(&mut self, driver: &str, seed: u64) {
        self.bed.is_reachable = true;
        for line in ["calm", "habit unreachable-in-standby off", "habit dropout off"] {
            self.sim(line);
        }
        if self.expires_soon {
            return;
        }
        // A link that hangs, a restart of the port and a back-off are over by then, and so is a
        // silence in which the remote may have gone unseen.
        self.bed.run(30.0 + timing(driver).silence_at_stop.as_secs_f64());
        // A power-off keeps its turn behind a burst of steps, which takes a display minutes.
        let commands = self.commands;
        self.bed.run_until(|bed| commands - ended(bed) <= EVENTS as u64);
        let on = !self.bed.rig.panel().phase(self.bed.now).is_powered();
        self.command("power", json!(on));
        let limit =
            self.bed.now + timing(driver).warm_up.max(timing(driver).cool_down) + POWER_SLACK;
        while self.bed.rig.panel().phase(self.bed.now).is_powered() != on {
            assert!(
                self.bed.now < limit,
                "{driver}, seed {seed}: {:?}\n{}",
                self.story,
                self.last_frames()
            );
            self.bed.run(1.0);
        }
    }

    fn last_frames(&self) -> String {
        let describe = |it: &Sent| {
            let age = self.bed.now - it.at;
            power_frame(it)
                .map(|on| format!("{age:?} ago: {on}, in {:?}, shown as {}", it.phase, it.shown))
        };
        let frames: Vec<_> = self.bed.sent.iter().filter_map(describe).collect();
        format!("{frames:#?} {:?} {}", self.bed.results(), self.bed.history("phase"))
    }

    /// Once the faults stop, every command ends and the state comes right.
    fn finish(&mut self) {
        self.sim("habit none");
        let commands = self.commands;
        self.bed.run_until(|bed| ended(bed) >= commands);
        self.bed.run(14.0);
        let phase = self.bed.sim("state")["phase"].take();
        self.bed.run_until(|bed| {
            bed.states.last().is_some_and(|state| state["phase"] == phase) && bed.is_online()
        });
    }

    fn assert_one_final_result_each(&self, context: &str) {
        let mut statuses = vec![Vec::new(); usize::try_from(self.commands).unwrap()];
        for report in &self.bed.reports {
            statuses[usize::try_from(report.transaction.as_u64().unwrap()).unwrap() - 1]
                .push(report.status);
        }
        for (command, statuses) in (1..).zip(statuses) {
            let is_proper = matches!(statuses[..], [last] | ["queued", last] if last != "queued");
            assert!(is_proper, "command {command} had {statuses:?} in {context}");
        }
    }

    fn assert_one_request_in_flight(&self, driver: &str, context: &str) {
        let timing = timing(driver);
        for pair in self.bed.sent.windows(2) {
            let (gap, was_answered) =
                (pair[1].at - pair[0].at, pair[1].heard_at >= Some(pair[0].at));
            assert!(was_answered || gap >= timing.reply_timeout, "{pair:02X?} in {context}");
            assert!(
                gap >= timing.command_gap || is_login(&pair[0].bytes),
                "{pair:02X?} in {context}"
            );
        }
    }

    fn assert_nothing_forbidden(&self, driver: &str, context: &str) {
        for pair in self.bed.sent.windows(2) {
            assert!(pair[1].at - pair[0].at >= silence_after(&pair[0]), "{pair:02X?} in {context}");
        }
        let timing = timing(driver);
        let mut last_frame = None;
        for sent in self.bed.sent.iter().filter(|sent| !is_status_query(sent)) {
            // The time is counted from the frame, and the phase shows at the first status after it.
            // The bridge cannot tell a frame that the link swallowed from one whose reply it did.
            let last_attempt =
                self.bed.power_attempts.began.iter().rev().filter(|at| **at <= sent.at).nth(1);
            let starts = last_frame.iter().chain(last_attempt).map(|at| sent.at - *at);
            let lasted = starts.fold(sent.shown_for, Duration::max);
            let has_had_its_time = lasted >= timing.transition(sent.shown == "warming");
            let is_obeyed = power_frame(sent).is_some() && !sent.phase.is_transition();
            last_frame = is_obeyed.then_some(sent.at).or(last_frame);
            let is_by_remote = self
                .remote_uses
                .iter()
                .any(|at| *at <= sent.at && sent.at < *at + Duration::from_secs(14));
            let is_unreadable = self.unreadable_since.is_some_and(|since| since <= sent.at);
            // A display refuses its status while it cools.
            let is_hidden = is_by_remote && driver == "nec-display";
            let is_blind_power =
                power_frame(sent).is_some() && (sent.follows_silence || is_unreadable || is_hidden);
            let is_allowed = match (
                sent.shown == "warming" || sent.shown == "cooling",
                sent.phase.is_transition(),
            ) {
                // One transition has had its time unread, and the remote has begun another.
                (true, true) => is_blind_power && has_had_its_time && is_by_remote,
                // It has had its time, and has not said so.
                (true, false) => is_blind_power && has_had_its_time,
                // Not knowing never blocks power, though the device may be busy unseen.
                (false, true) => is_blind_power || is_by_remote || is_unreadable,
                (false, false) => true,
            };
            assert!(is_allowed, "{sent:02X?} in {context}");
        }
    }
}

fn ended(bed: &TestBed) -> u64 {
    bed.reports.iter().filter(|report| report.status != "queued").count() as u64
}

/// From the manuals: SIM2's power-on, and a display's power and input commands, if taken. From its
/// owners: an Epson's power commands.
fn silence_after(Sent { bytes, phase, .. }: &Sent) -> Duration {
    let text = String::from_utf8_lossy(bytes);
    if phase.is_transition() {
        Duration::ZERO
    } else if bytes.starts_with(&[0xBE, 0xEF, 0x02, 0x06, 0x00, 0x6B, 0xE6])
        || text.contains("C203D6")
        || text.contains("PWR ON")
    {
        Duration::from_secs(15)
    } else if text.contains("PWR OFF") {
        Duration::from_secs(30)
    } else {
        Duration::from_secs(if text.contains("E0A\x020060") && *phase == Phase::On {
            10
        } else {
            0
        })
    }
}
