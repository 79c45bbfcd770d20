//! Random commands to a group of random devices, with what must hold whatever happens.

use std::collections::HashSet;
use std::time::{Duration, Instant};

use fastrand::Rng;
use serde_json::json;

use super::Hall;
use crate::drivers;
use crate::sim::DeviceOptions;
use crate::sim::harness::{Restart, TestBed, iterations};

const SEQUENCES: u64 = 120;
const EVENTS: usize = 16;
const TROUBLES: [&str; 9] = [
    "fault drop 0.3",
    "fault close 0.2",
    "fault hang once",
    "habit silent-in-standby",
    "habit port-restart-before-ack",
    "habit slow-ack",
    "habit status-refused-in-transition",
    "habit dropout",
    "calm",
];

struct Run {
    hall: Hall,
    random: Rng,
    stagger: Duration,
    has_troubles: bool,
    /// Each power command to the group, with its direction.
    wishes: Vec<(Instant, bool)>,
    commands: u64,
    story: Vec<String>,
}

#[test]
fn a_group_keeps_every_rule() {
    let (mut statuses, mut starts) = (HashSet::new(), 0);
    for seed in 0..iterations(SEQUENCES) {
        let mut run = Run::new(seed);
        (0..EVENTS).for_each(|_| run.act());
        run.finish();
        let context = format!("seed {seed}: {:?}", run.story);
        run.assert_one_final_result_each(&context);
        run.assert_no_start_after_an_off(&context);
        run.assert_starts_are_spaced(&context);
        statuses.extend(run.hall.reports.iter().map(|report| report.status.label()));
        starts += run.hall.starts().len() as u64;
    }
    assert!(statuses.len() == 5 && starts > SEQUENCES, "{statuses:?}, {starts} starts");
}

impl Run {
    fn new(seed: u64) -> Self {
        let mut random = Rng::with_seed(seed);
        let mut story = Vec::new();
        let mut member = |_| {
            let config = format!("driver: {}", random.choice(drivers::ALL).unwrap().name);
            let build =
                DeviceOptions { starts_on: random.u8(..4) == 0, ..DeviceOptions::default() };
            story.push(config.clone());
            TestBed::seeded(&config, build, seed).settled()
        };
        let members = (0..3).map(&mut member).collect();
        let stagger = random.choice([0, 4, 20]).unwrap();
        Self {
            hall: Hall::new(stagger, members),
            stagger: Duration::from_secs(stagger),
            has_troubles: random.bool(),
            random,
            wishes: Vec::new(),
            commands: 0,
            story,
        }
    }

    fn act(&mut self) {
        let (member, on) = (self.random.usize(..3), self.random.u8(..5) < 3);
        let mut message = match self.random.u8(..10) {
            0..=2 => {
                self.wishes.push((self.hall.now, on));
                json!({"power": on})
            }
            3 => {
                self.wishes.push((self.hall.now, true));
                json!({"power": true, "input": "HDMI 1"})
            }
            4 => json!({"picture_mute": on, "volume": "up"}),
            5 if self.has_troubles => {
                let trouble = self.random.choice(TROUBLES).unwrap();
                self.story.push(format!("{member}: {trouble}"));
                self.hall.members[member].sim(trouble);
                return;
            }
            6 if self.has_troubles => {
                self.story.push(format!("{member} reachable: {on}"));
                self.hall.members[member].unplug();
                self.hall.members[member].is_reachable = on;
                return;
            }
            7 => {
                self.story.push("reload".to_owned());
                return self.hall.reload(self.random.u64(..));
            }
            8 => {
                self.story.push(format!("{member} restarted"));
                let (bed, config) = (&mut self.hall.members[member], &self.story[member]);
                // An edit would run this member's clock ahead of the others'.
                bed.restart(config, Restart::Panic);
                return self.hall.exchange();
            }
            _ => json!({"input": "HDMI 2"}),
        };
        self.commands += message.as_object().unwrap().len() as u64;
        message["transaction"] = self.story.len().into();
        let pause = self.random.choice([0, 1, 3, 10, 45]).unwrap();
        if self.random.u8(..3) == 0 {
            self.story.push(format!("{message} to the building, then {pause} s"));
            self.hall.send_to_building(&message);
        } else {
            self.story.push(format!("{message}, then {pause} s"));
            self.hall.send(message);
        }
        self.hall.run(pause);
    }

    /// No command outlasts its expiry by much.
    fn finish(&mut self) {
        for _ in 0..60 {
            self.hall.run(10);
            if self.hall.finals().len() as u64 >= self.commands {
                break;
            }
        }
        self.hall.run(30);
    }

    fn assert_one_final_result_each(&self, context: &str) {
        let (mut ended, mut queued) = (HashSet::new(), HashSet::new());
        for report in &self.hall.reports {
            let command = (&report.transaction, &report.property);
            assert!(!ended.contains(&command), "{report:?} after its end in {context}");
            let seen = if report.status.label() == "queued" { &mut queued } else { &mut ended };
            assert!(seen.insert(command), "{report:?} twice in {context}");
        }
        assert_eq!(ended.len() as u64, self.commands, "{context}");
    }

    fn assert_no_start_after_an_off(&self, context: &str) {
        for (at, member) in self.hall.starts() {
            let before = self.wishes.iter().rfind(|(wished, _)| *wished < at);
            let mut latest = before.into_iter().chain(self.wishes.iter().filter(|it| it.0 == at));
            assert!(latest.any(|(_, on)| *on), "{member} started after an OFF in {context}");
        }
    }

    fn assert_starts_are_spaced(&self, context: &str) {
        let starts = self.hall.starts();
        for pair in starts.windows(2).filter(|pair| pair[0].1 != pair[1].1) {
            let gap = pair[1].0 - pair[0].0;
            assert!(gap >= self.stagger, "{:?} in {context}", self.hall.starts_since(starts[0].0));
        }
    }
}
