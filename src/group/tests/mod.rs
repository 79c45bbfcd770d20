//! Provides a group of simulated devices on a simulated clock, for the group tests.

mod commands;
mod random;
mod state;

use std::sync::Arc;
use std::time::{Duration, Instant};

use serde_json::Value as Json;

use super::{GroupCoordinator, GroupOutput, TurnScheduler};
use crate::config::{Group, Selection};
use crate::model::{CommandResult, Snapshot, UncheckedCommand, payload};
use crate::sim::DeviceOptions;
use crate::sim::harness::{TestBed, power_frame};

/// The members' clocks advance together in steps of this length.
const SLICE: Duration = Duration::from_millis(250);

const STOPPED: &str = "The group was stopped.";

struct TestGroup {
    coordinator: GroupCoordinator,
    /// A second group of the same members, in the opposite order and without a stagger.
    overlapping: GroupCoordinator,
    configs: [Arc<Group>; 2],
    turns: TurnScheduler,
    members: Vec<TestBed>,
    results: Vec<CommandResult>,
    now: Instant,
}

fn snapshots(members: &[TestBed]) -> Vec<Arc<Snapshot>> {
    members.iter().map(|it| Arc::new(it.controller.snapshot())).collect()
}

fn commands(object: &Json) -> Vec<UncheckedCommand> {
    payload::parse_many(object.to_string().as_bytes()).unwrap()
}

impl TestGroup {
    /// Creates a group with a stagger in seconds. The members' ids are `a`, `b` and so on.
    fn new(stagger: u64, mut members: Vec<TestBed>) -> Self {
        let now = members.iter().map(|member| member.now).max().unwrap();
        let ids = (b'a'..).map(|letter| char::from(letter).to_string().into()).take(members.len());
        let (id, name, stagger) = ("hall".into(), String::new(), Duration::from_secs(stagger));
        let config = Arc::new(Group {
            id,
            name,
            selection: Selection::Area(String::new()),
            members: ids.collect(),
            stagger,
            takes_turns: !stagger.is_zero(),
        });
        let reversed = config.members.iter().rev().cloned().collect();
        let overlapping = Group { members: reversed, stagger: Duration::ZERO, ..(*config).clone() };
        let (configs, mut turns) = ([config, Arc::new(overlapping)], TurnScheduler::default());
        turns.set_groups(configs.iter());
        for member in &mut members {
            member.run((now - member.now).as_secs_f64());
            member.now = now;
        }
        let coordinator =
            GroupCoordinator::new(Arc::clone(&configs[0]), snapshots(&members), u64::MAX);
        let reversed = snapshots(&members).into_iter().rev().collect();
        let overlapping = GroupCoordinator::new(Arc::clone(&configs[1]), reversed, 1 << 32);
        Self { coordinator, overlapping, configs, turns, members, results: Vec::new(), now }
    }

    /// Replaces the main group's coordinator, as a reload that changes the group does.
    fn reload(&mut self, first_ticket: u64) {
        self.coordinator.stop(STOPPED);
        self.route_messages();
        let config = Arc::clone(&self.configs[0]);
        self.coordinator = GroupCoordinator::new(config, snapshots(&self.members), first_ticket);
        self.turns.set_groups(self.configs.iter());
    }

    fn of(stagger: u64, configs: &[&str], options: &DeviceOptions) -> Self {
        let member = |config| TestBed::new(&format!("driver: {config}"), options.clone()).settled();
        Self::new(stagger, configs.iter().map(member).collect())
    }

    fn send(&mut self, object: impl std::borrow::Borrow<Json>) {
        self.coordinator.submit(commands(object.borrow()));
        self.route_messages();
    }

    fn send_to_overlapping(&mut self, object: &Json) {
        self.overlapping.submit(commands(object));
        self.route_messages();
    }

    fn run(&mut self, seconds: u64) {
        let end = self.now + Duration::from_secs(seconds);
        while self.now < end {
            self.now += SLICE;
            for member in &mut self.members {
                member.run(SLICE.as_secs_f64());
                member.now = self.now;
            }
            self.route_messages();
        }
    }

    /// Passes snapshots, turns, commands and results around, as the group and turn tasks do.
    fn route_messages(&mut self) {
        let mut has_changes = self.turns.deadline().is_some_and(|at| at <= self.now);
        for member in &mut self.members {
            has_changes |= !std::mem::take(&mut member.states).is_empty();
        }
        if has_changes {
            let snapshots = snapshots(&self.members);
            let position = |id: &Arc<str>| usize::from(id.as_bytes()[0] - b'a');
            let positions: Vec<usize> = self.turns.members().map(position).collect();
            let scheduled: Vec<_> =
                positions.iter().map(|at| Arc::clone(&snapshots[*at])).collect();
            for (member, claim) in self.turns.advance(self.now, &scheduled) {
                self.members[positions[member]].controller.grant_turn(self.now, claim);
            }
            self.overlapping.update(snapshots.iter().rev().cloned().collect());
            self.coordinator.update(snapshots);
        }
        for (id, member) in (b'a'..).zip(&mut self.members) {
            for result in std::mem::take(&mut member.results) {
                for group in [&mut self.coordinator, &mut self.overlapping] {
                    group.handle_result(&char::from(id).to_string(), &result);
                }
            }
        }
        let last = self.members.len() - 1;
        let of_overlapping = || match self.overlapping.next_output()? {
            GroupOutput::Submit(to, commands) => Some(GroupOutput::Submit(last - to, commands)),
            output => Some(output),
        };
        let Some(output) = self.coordinator.next_output().or_else(of_overlapping) else { return };
        for (position, member) in self.members.iter_mut().enumerate() {
            match &output {
                GroupOutput::Submit(to, commands) if *to == position => {
                    member.controller.submit(self.now, commands.clone());
                }
                GroupOutput::Withdraw(ticket) => {
                    member.controller.cancel_group_command(self.now, *ticket, STOPPED);
                }
                _ => {}
            }
            member.run(0.0);
        }
        if let GroupOutput::CommandResult(result) = output {
            self.results.push(*result);
        }
        self.route_messages();
    }

    fn state(&self) -> Json {
        self.coordinator.snapshot().state().into()
    }

    /// The final results so far, each in the form `power ok`.
    fn final_results(&self) -> Vec<String> {
        let final_results = self.results.iter().filter(|it| it.status.label() != "queued");
        final_results
            .map(|it| format!("{} {}", it.property.as_ref().unwrap(), it.status.label()))
            .collect()
    }

    fn error_of(&self, key: &str) -> &str {
        let mut of_key = self.results.iter().filter(|it| it.property.as_deref() == Some(key));
        of_key.find_map(|it| it.error.as_deref()).unwrap()
    }

    /// The time and the member of each power-on frame that was sent, in time order.
    fn starts(&self) -> Vec<(Instant, usize)> {
        let mut starts = Vec::new();
        for (position, member) in self.members.iter().enumerate() {
            let frames = member.sent.iter().filter(|sent| power_frame(sent) == Some(true));
            starts.extend(frames.map(|sent| (sent.at, position)));
        }
        starts.sort();
        starts
    }

    /// The member of each power-on frame, with its time in whole seconds after `origin`.
    fn starts_since(&self, origin: Instant) -> Vec<(usize, u64)> {
        self.starts().into_iter().map(|(at, member)| (member, (at - origin).as_secs())).collect()
    }
}
