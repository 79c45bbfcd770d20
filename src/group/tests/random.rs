//! Sends random commands to groups of random devices, and checks the rules that must always hold.

use std::collections::HashSet;
use std::time::{Duration, Instant};

use fastrand::Rng;
use serde_json::json;

use super::TestGroup;
use crate::drivers;
use crate::sim::DeviceOptions;
use crate::sim::harness::{RestartCause, TestBed, iterations};

const SEQUENCES: u64 = 120;
const EVENTS: usize = 16;
const FAULTS: [&str; 9] = [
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

struct RandomRun {
    group: TestGroup,
    random: Rng,
    stagger: Duration,
    has_faults: bool,
    /// The time of each power command to either group, and whether it was ON.
    power_commands: Vec<(Instant, bool)>,
    commands: u64,
    history: Vec<String>,
}

#[test]
fn a_group_keeps_every_rule() {
    let (mut statuses, mut starts) = (HashSet::new(), 0);
    for seed in 0..iterations(SEQUENCES) {
        let mut run = RandomRun::new(seed);
        (0..EVENTS).for_each(|_| run.act());
        run.finish();
        let context = format!("seed {seed}: {:?}", run.history);
        run.assert_one_final_result_each(&context);
        run.assert_no_start_after_an_off(&context);
        run.assert_starts_are_spaced(&context);
        statuses.extend(run.group.results.iter().map(|result| result.status.label()));
        starts += run.group.starts().len() as u64;
    }
    assert!(statuses.len() == 5 && starts > SEQUENCES, "{statuses:?}, {starts} starts");
}

impl RandomRun {
    fn new(seed: u64) -> Self {
        let mut random = Rng::with_seed(seed);
        let mut history = Vec::new();
        let mut member = |_| {
            let config =
                format!("driver: {}", random.choice(drivers::names().collect::<Vec<_>>()).unwrap());
            let options =
                DeviceOptions { starts_on: random.u8(..4) == 0, ..DeviceOptions::default() };
            history.push(config.clone());
            TestBed::seeded(&config, options, seed).settled()
        };
        let members = (0..3).map(&mut member).collect();
        let stagger = random.choice([0, 4, 20]).unwrap();
        Self {
            group: TestGroup::new(stagger, members),
            stagger: Duration::from_secs(stagger),
            has_faults: random.bool(),
            random,
            power_commands: Vec::new(),
            commands: 0,
            history,
        }
    }

    fn act(&mut self) {
        let (member, on) = (self.random.usize(..3), self.random.u8(..5) < 3);
        let mut message = match self.random.u8(..10) {
            0..=2 => {
                self.power_commands.push((self.group.now, on));
                json!({"power": on})
            }
            3 => {
                self.power_commands.push((self.group.now, true));
                json!({"power": true, "input": "HDMI 1"})
            }
            4 => json!({"picture_mute": on, "volume": "up"}),
            5 if self.has_faults => {
                let fault = self.random.choice(FAULTS).unwrap();
                self.history.push(format!("{member}: {fault}"));
                self.group.members[member].sim(fault);
                return;
            }
            6 if self.has_faults => {
                self.history.push(format!("{member} reachable: {on}"));
                self.group.members[member].unplug();
                self.group.members[member].is_reachable = on;
                return;
            }
            7 => {
                self.history.push("reload".to_owned());
                return self.group.reload(self.random.u64(..));
            }
            8 => {
                self.history.push(format!("{member} restarted"));
                let (bed, config) = (&mut self.group.members[member], &self.history[member]);
                // Restart as after a panic: an edit would put this member's clock out of step.
                bed.restart(config, RestartCause::Panic);
                return self.group.route_messages();
            }
            _ => json!({"input": "HDMI 2"}),
        };
        self.commands += message.as_object().unwrap().len() as u64;
        message["transaction"] = self.history.len().into();
        let pause = self.random.choice([0, 1, 3, 10, 45]).unwrap();
        if self.random.u8(..3) == 0 {
            self.history.push(format!("{message} to the overlapping group, then {pause} s"));
            self.group.send_to_overlapping(&message);
        } else {
            self.history.push(format!("{message}, then {pause} s"));
            self.group.send(message);
        }
        self.group.run(pause);
    }

    /// Runs until every command has a final result, for 10 minutes at most: commands expire sooner.
    fn finish(&mut self) {
        for _ in 0..60 {
            self.group.run(10);
            if self.group.final_results().len() as u64 >= self.commands {
                break;
            }
        }
        self.group.run(30);
    }

    fn assert_one_final_result_each(&self, context: &str) {
        let (mut ended, mut queued) = (HashSet::new(), HashSet::new());
        for result in &self.group.results {
            let command = (&result.transaction, &result.property);
            assert!(!ended.contains(&command), "{result:?} after its end in {context}");
            let seen = if result.status.label() == "queued" { &mut queued } else { &mut ended };
            assert!(seen.insert(command), "{result:?} twice in {context}");
        }
        assert_eq!(ended.len() as u64, self.commands, "{context}");
    }

    fn assert_no_start_after_an_off(&self, context: &str) {
        for (at, member) in self.group.starts() {
            let before = self.power_commands.iter().rfind(|(sent_at, _)| *sent_at < at);
            let mut latest =
                before.into_iter().chain(self.power_commands.iter().filter(|it| it.0 == at));
            assert!(latest.any(|(_, on)| *on), "{member} started after an OFF in {context}");
        }
    }

    fn assert_starts_are_spaced(&self, context: &str) {
        let starts = self.group.starts();
        for pair in starts.windows(2).filter(|pair| pair[0].1 != pair[1].1) {
            let gap = pair[1].0 - pair[0].0;
            assert!(gap >= self.stagger, "{:?} in {context}", self.group.starts_since(starts[0].0));
        }
    }
}
