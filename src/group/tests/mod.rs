//! A group of simulated devices, on a made-up clock.

mod commands;
mod random;
mod state;

use std::sync::Arc;
use std::time::{Duration, Instant};

use serde_json::Value as Json;

use super::{Coordinator, Output, Turns};
use crate::config::Group;
use crate::model::{CommandResult, Snapshot, UncheckedCommand, payload};
use crate::sim::DeviceOptions;
use crate::sim::harness::{TestBed, power_frame};

/// The members run side by side in slices of this length.
const SLICE: Duration = Duration::from_millis(250);

const STOPPED: &str = "The group was stopped.";

struct Hall {
    coordinator: Coordinator,
    /// A second group of the same members, in the opposite order and without a stagger.
    building: Coordinator,
    configs: [Arc<Group>; 2],
    turns: Turns,
    members: Vec<TestBed>,
    reports: Vec<CommandResult>,
    now: Instant,
}

fn snapshots(members: &[TestBed]) -> Vec<Arc<Snapshot>> {
    members.iter().map(|it| Arc::new(it.controller.snapshot())).collect()
}

fn commands(object: &Json) -> Vec<UncheckedCommand> {
    payload::parse_many(object.to_string().as_bytes()).unwrap()
}

impl Hall {
    /// The members' ids are `a`, `b` and so on.
    fn new(stagger: u64, mut members: Vec<TestBed>) -> Self {
        let now = members.iter().map(|member| member.now).max().unwrap();
        let ids = (b'a'..).map(|letter| char::from(letter).to_string().into()).take(members.len());
        let (id, name, stagger) = ("hall".into(), String::new(), Duration::from_secs(stagger));
        let config = Arc::new(Group {
            id,
            name,
            members: ids.collect(),
            stagger,
            takes_turns: !stagger.is_zero(),
        });
        let reversed = config.members.iter().rev().cloned().collect();
        let building = Group { members: reversed, stagger: Duration::ZERO, ..(*config).clone() };
        let (configs, mut turns) = ([config, Arc::new(building)], Turns::default());
        turns.set_groups(configs.iter());
        for member in &mut members {
            member.run((now - member.now).as_secs_f64());
            member.now = now;
        }
        let coordinator = Coordinator::new(Arc::clone(&configs[0]), snapshots(&members), u64::MAX);
        let reversed = snapshots(&members).into_iter().rev().collect();
        let building = Coordinator::new(Arc::clone(&configs[1]), reversed, 1 << 32);
        Self { coordinator, building, configs, turns, members, reports: Vec::new(), now }
    }

    /// Replaces the staggered group's task, as a reload does that changes the group.
    fn reload(&mut self, first_ticket: u64) {
        self.coordinator.stop(STOPPED);
        self.exchange();
        let config = Arc::clone(&self.configs[0]);
        self.coordinator = Coordinator::new(config, snapshots(&self.members), first_ticket);
        self.turns.set_groups(self.configs.iter());
    }

    fn of(stagger: u64, configs: &[&str], build: &DeviceOptions) -> Self {
        let member = |config| TestBed::new(&format!("driver: {config}"), build.clone()).settled();
        Self::new(stagger, configs.iter().map(member).collect())
    }

    fn send(&mut self, object: impl std::borrow::Borrow<Json>) {
        self.coordinator.submit(commands(object.borrow()));
        self.exchange();
    }

    fn send_to_building(&mut self, object: &Json) {
        self.building.submit(commands(object));
        self.exchange();
    }

    fn run(&mut self, seconds: u64) {
        let end = self.now + Duration::from_secs(seconds);
        while self.now < end {
            self.now += SLICE;
            for member in &mut self.members {
                member.run(SLICE.as_secs_f64());
                member.now = self.now;
            }
            self.exchange();
        }
    }

    /// Does what the group's task does.
    fn exchange(&mut self) {
        let mut has_news = self.turns.deadline().is_some_and(|at| at <= self.now);
        for member in &mut self.members {
            has_news |= !std::mem::take(&mut member.states).is_empty();
        }
        if has_news {
            let snapshots = snapshots(&self.members);
            let place = |id: &Arc<str>| usize::from(id.as_bytes()[0] - b'a');
            let places: Vec<usize> = self.turns.members().map(place).collect();
            let in_turn: Vec<_> = places.iter().map(|at| Arc::clone(&snapshots[*at])).collect();
            for (member, claim) in self.turns.advance(self.now, &in_turn) {
                self.members[places[member]].controller.grant_turn(self.now, claim);
            }
            self.building.update(snapshots.iter().rev().cloned().collect());
            self.coordinator.update(snapshots);
        }
        for (id, member) in (b'a'..).zip(&mut self.members) {
            for result in std::mem::take(&mut member.reports) {
                for group in [&mut self.coordinator, &mut self.building] {
                    group.take_result(&char::from(id).to_string(), &result);
                }
            }
        }
        let last = self.members.len() - 1;
        let of_building = || match self.building.next_output()? {
            Output::Submit(to, commands) => Some(Output::Submit(last - to, commands)),
            output => Some(output),
        };
        let Some(output) = self.coordinator.next_output().or_else(of_building) else { return };
        for (place, member) in self.members.iter_mut().enumerate() {
            match &output {
                Output::Submit(to, commands) if *to == place => {
                    member.controller.submit(self.now, commands.clone());
                }
                Output::Withdraw(ticket) => member.controller.withdraw(self.now, *ticket, STOPPED),
                _ => {}
            }
            member.run(0.0);
        }
        if let Output::CommandResult(report) = output {
            self.reports.push(*report);
        }
        self.exchange();
    }

    fn state(&self) -> Json {
        self.coordinator.snapshot().state().into()
    }

    /// As `power ok`, without those that say `queued`.
    fn finals(&self) -> Vec<String> {
        let finals = self.reports.iter().filter(|it| it.status.label() != "queued");
        finals
            .map(|it| format!("{} {}", it.property.as_ref().unwrap(), it.status.label()))
            .collect()
    }

    fn error_of(&self, key: &str) -> &str {
        let mut of_key = self.reports.iter().filter(|it| it.property.as_deref() == Some(key));
        of_key.find_map(|it| it.error.as_deref()).unwrap()
    }

    /// Each power-on frame that a member received, in the order of time.
    fn starts(&self) -> Vec<(Instant, usize)> {
        let mut starts = Vec::new();
        for (place, member) in self.members.iter().enumerate() {
            let frames = member.sent.iter().filter(|sent| power_frame(sent) == Some(true));
            starts.extend(frames.map(|sent| (sent.at, place)));
        }
        starts.sort();
        starts
    }

    /// Each start as its member, and the whole seconds after `origin`.
    fn starts_since(&self, origin: Instant) -> Vec<(usize, u64)> {
        self.starts().into_iter().map(|(at, member)| (member, (at - origin).as_secs())).collect()
    }
}
