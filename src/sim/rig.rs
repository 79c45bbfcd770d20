//! The simulated devices on one port, with their faults. No I/O, so tests can run it on a made-up clock.

use std::time::Instant;

use serde_json::{Value as Json, json};

use super::faults::{Faults, Step};
use super::habits::Habits;
use super::replay::Replay;
use super::{Blueprint, Build, Login, Panel, Session, Unit};
use crate::model::Phase;
use crate::util::text::parse_duration;

/// No request of any protocol is this long.
const LONGEST_REQUEST: usize = 8192;

const USAGE: &str = "The commands are: remote on, remote off, finish, set NAME NUMBER, state, \
    fault NAME CHANCE, fault delay|stale CHANCE TIME, ignore HEX, calm, vanish, return, \
    habit NAME [TIME|off], habit none, wake.";

pub struct Rig {
    /// More than one is a daisy chain.
    devices: Vec<(Box<dyn Unit>, Panel)>,
    faults: Faults,
    habits: Habits,
    pub requests: u64,
}

/// A request, and what came of it.
pub struct Exchange {
    pub request: Vec<u8>,
    /// The phase in which it found the device. `None` if it was addressed to none.
    pub phase: Option<Phase>,
    pub steps: Vec<Step>,
    /// The values that the request set on the device's panel.
    pub writes: Vec<(String, i64)>,
    /// The steps are the device's true reply, at once and untouched by any fault or habit.
    #[cfg_attr(not(test), expect(dead_code, reason = "only tests judge by it"))]
    pub is_faithful: bool,
}

impl Rig {
    pub fn new(
        blueprint: &Blueprint,
        builds: &[Build],
        now: Instant,
        seed: u64,
    ) -> Result<Self, String> {
        let device = |build: &Build| {
            let warm_up = build.warm_up.unwrap_or(blueprint.warm_up);
            let cooling = build.cooling.unwrap_or(blueprint.cooling);
            let mut panel = Panel::new(build.starts_on, now, warm_up, cooling);
            let mut unit = (blueprint.build)(build, &mut panel)?;
            if let Some(exchanges) = &build.replay {
                unit = Box::new(Replay::new(unit, exchanges));
            }
            Ok((unit, panel))
        };
        let devices = builds.iter().map(device).collect::<Result<Vec<_>, String>>()?;
        if devices.is_empty() {
            return Err("There is no device to simulate.".to_owned());
        }
        Ok(Self { devices, faults: Faults::new(seed), habits: Habits::default(), requests: 0 })
    }

    /// Of the first device.
    pub fn panel(&mut self) -> &mut Panel {
        &mut self.devices[0].1
    }

    pub fn has_habits(&self) -> bool {
        !self.habits.is_empty()
    }

    /// Whether its network port is up.
    pub fn is_reachable(&self, now: Instant) -> bool {
        self.habits.is_reachable(now, self.devices[0].1.phase(now))
    }

    pub fn connect(&mut self) -> (Session, Vec<Step>) {
        let mut session = Session::default();
        let (unit, panel) = &mut self.devices[0];
        let greeting = unit.greet(panel, &mut session);
        (session, Vec::from_iter((!greeting.is_empty()).then_some(Step::Write(greeting))))
    }

    pub fn feed(&mut self, session: &mut Session, now: Instant, bytes: &[u8]) -> Vec<Exchange> {
        if !self.habits.is_listening(now, self.devices[0].1.phase(now)) {
            return Vec::new();
        }
        if session.received.len() > LONGEST_REQUEST {
            session.received.clear();
        }
        session.received.extend(bytes);
        let mut exchanges = Vec::new();
        while let Some(request) = self.devices[0].0.take_request(&mut session.received) {
            let place = self.devices.iter().position(|(unit, _)| unit.is_addressed(&request));
            let phase = place.map(|place| self.devices[place].1.phase(now));
            let heard_by = place.filter(|_| !self.faults.ignores(&request));
            let take_writes = |rig: &mut Self| place.map(|at| rig.devices[at].1.take_writes());
            take_writes(self);
            let (mut steps, is_faithful) =
                heard_by.map(|it| self.answer(it, session, now, &request)).unwrap_or_default();
            // Even a unit that closes after every reply lets a login finish.
            steps.retain(|step| *step != Step::Close || session.challenge.is_none());
            steps.extend(session.is_hung_up.then_some(Step::Close));
            self.requests += 1;
            let writes = take_writes(self).unwrap_or_default();
            exchanges.push(Exchange { request, phase, steps, writes, is_faithful });
        }
        exchanges
    }

    /// What the first device says unasked by now. `None` if it never does.
    pub fn announce(&self, session: &mut Session, now: Instant) -> Option<Vec<u8>> {
        let (unit, panel) = &self.devices[0];
        let phase = panel.phase(now);
        let is_heard = self.habits.is_listening(now, phase)
            && !self.habits.is_silent(phase)
            && self.habits.wrong_status(phase).is_none();
        unit.announce(panel, session, now).map(|news| if is_heard { news } else { Vec::new() })
    }

    /// Also returns [`Exchange::is_faithful`].
    fn answer(
        &mut self,
        place: usize,
        session: &mut Session,
        now: Instant,
        request: &[u8],
    ) -> (Vec<Step>, bool) {
        let (unit, panel) = &mut self.devices[place];
        if session.login != Login::Admitted {
            let reply = unit.log_in(panel, session, now, request);
            let mut steps = self.faults.apply(now, request, reply.clone());
            steps.retain(|step| *step != Step::Close);
            let is_faithful = steps == [Step::Write(reply)];
            return (steps, is_faithful);
        }
        let before = panel.phase(now);
        let mut reply = unit.answer(panel, session, now, request);
        let (after, true_reply) = (panel.phase(now), Step::Write(reply.clone()));
        // A login is the work of the network port, which is awake.
        if after == before && self.habits.is_silent(after) && session.challenge.is_none() {
            reply.clear();
        }
        let wrong = self.habits.wrong_status(before).filter(|_| !reply.is_empty());
        let reply =
            wrong.and_then(|wrong| unit.wrong_status(request, &reply, wrong)).unwrap_or(reply);
        let mut steps = self.faults.apply(now, request, reply);
        if after != before {
            self.habits.acknowledge(now, after, &mut steps);
        }
        let is_faithful = steps == [true_reply];
        (steps, is_faithful)
    }

    /// Does what a line of the simulator's standard input says, and returns the state after it.
    pub fn control(&mut self, now: Instant, line: &str) -> Result<Json, String> {
        let own_habits = self.devices[0].0.habits();
        let panels = self.devices.iter_mut().map(|(_, panel)| panel);
        match line.split_whitespace().collect::<Vec<_>>()[..] {
            ["remote", to @ ("on" | "off")] => panels.for_each(|it| _ = it.switch(now, to == "on")),
            ["finish"] => panels.for_each(Panel::finish_transition),
            ["set", name, number] => {
                panels.into_iter().try_for_each(|panel| set(panel, name, number))?;
            }
            ["fault", name, chance] => self.faults.set(name, chance)?,
            ["fault", name @ ("delay" | "stale"), chance, time] => {
                let Faults { delay, staleness, .. } = &mut self.faults;
                *(if name == "delay" { delay } else { staleness }) =
                    parse_duration(time).map_err(|why| format!("{time} {why}."))?;
                self.faults.set(name, chance)?;
            }
            ["ignore", ref digits @ ..] if !digits.is_empty() => {
                let part = hex::decode(digits.concat()).map_err(|_| "ignore takes hex digits.")?;
                self.faults.ignored.push(part);
            }
            ["habit", "none"] => {
                self.habits = Habits::default();
                for habit in own_habits {
                    self.panel().set_habit(habit, false);
                }
            }
            ["habit", name, ref setting @ ..] if setting.len() <= 1 => {
                let setting = setting.first().copied();
                match own_habits.iter().find(|habit| **habit == name) {
                    Some(habit) => self.panel().set_habit(habit, setting != Some("off")),
                    None => self.habits.set(now, name, setting, &*self.devices[0].0)?,
                }
            }
            ["wake"] => self.habits.wake(now),
            ["calm"] => self.faults.clear(),
            ["state"] => {}
            _ => return Err(USAGE.to_owned()),
        }
        Ok(json!(self.devices.iter().map(|(_, panel)| panel.to_json(now)).collect::<Vec<_>>()))
    }
}

fn set(panel: &mut Panel, name: &str, number: &str) -> Result<(), String> {
    if !panel.has(name) {
        return Err(format!("The values are: {}.", panel.names().join(", ")));
    }
    let value = match number.strip_prefix("0x") {
        Some(digits) => u32::from_str_radix(digits, 16).map(i64::from),
        None => number.parse::<i32>().map(i64::from),
    };
    panel.set(name, value.map_err(|_| format!("{number} is not a number such as 7 or 0xA1."))?);
    Ok(())
}
