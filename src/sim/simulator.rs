//! The simulated devices on one port, with their faults. No I/O, so tests can run it on a made-up clock.

use std::time::Instant;

use serde_json::{Value as Json, json};

use super::faults::{Faults, LineAction};
use super::habits::Habits;
use super::replay::Replay;
use super::{
    ConnectionState, DeviceOptions, DeviceState, LoginState, SimulatedDevice, SimulatorKind,
};
use crate::model::Phase;
use crate::util::text::parse_duration;

/// No request of any protocol is this long.
const MAX_REQUEST_LENGTH: usize = 8192;

const USAGE: &str = "The commands are: remote on, remote off, finish, set NAME NUMBER, state, \
    fault NAME CHANCE, fault delay|stale CHANCE TIME, ignore HEX, calm, vanish, return, \
    habit NAME [TIME|off], habit none, wake.";

pub struct Simulator {
    /// More than one is a daisy chain.
    devices: Vec<(Box<dyn SimulatedDevice>, DeviceState)>,
    faults: Faults,
    habits: Habits,
    pub requests: u64,
}

/// A request, and what came of it.
pub struct HandledRequest {
    pub request: Vec<u8>,
    /// The phase in which it found the device. `None` if it was addressed to none.
    pub phase: Option<Phase>,
    pub steps: Vec<LineAction>,
    /// The values that the request set on the device's panel.
    pub writes: Vec<(String, i64)>,
    /// The steps are the device's true reply, at once and untouched by any fault or habit.
    #[cfg_attr(not(test), expect(dead_code, reason = "only tests judge by it"))]
    pub is_unaltered: bool,
}

impl Simulator {
    pub fn new(
        kind: &SimulatorKind,
        device_options: &[DeviceOptions],
        now: Instant,
        seed: u64,
    ) -> Result<Self, String> {
        let device = |options: &DeviceOptions| {
            let warm_up = options.warm_up.unwrap_or(kind.warm_up);
            let cooling = options.cooling.unwrap_or(kind.cooling);
            let mut device_state = DeviceState::new(options.starts_on, now, warm_up, cooling);
            let mut unit = (kind.build)(options, &mut device_state)?;
            if let Some(exchanges) = &options.replay {
                unit = Box::new(Replay::new(unit, exchanges));
            }
            Ok((unit, device_state))
        };
        let devices = device_options.iter().map(device).collect::<Result<Vec<_>, String>>()?;
        if devices.is_empty() {
            return Err("There is no device to simulate.".to_owned());
        }
        Ok(Self { devices, faults: Faults::new(seed), habits: Habits::default(), requests: 0 })
    }

    /// Of the first device.
    pub fn device_state(&mut self) -> &mut DeviceState {
        &mut self.devices[0].1
    }

    pub fn has_habits(&self) -> bool {
        !self.habits.is_empty()
    }

    /// Whether its network port is up.
    pub fn is_reachable(&self, now: Instant) -> bool {
        self.habits.is_reachable(now, self.devices[0].1.phase(now))
    }

    pub fn connect(&mut self) -> (ConnectionState, Vec<LineAction>) {
        let mut connection = ConnectionState::default();
        let (unit, device_state) = &mut self.devices[0];
        let greeting = unit.greet(device_state, &mut connection);
        (connection, Vec::from_iter((!greeting.is_empty()).then_some(LineAction::Write(greeting))))
    }

    pub fn feed(
        &mut self,
        connection: &mut ConnectionState,
        now: Instant,
        bytes: &[u8],
    ) -> Vec<HandledRequest> {
        if !self.habits.is_listening(now, self.devices[0].1.phase(now)) {
            return Vec::new();
        }
        if connection.received.len() > MAX_REQUEST_LENGTH {
            connection.received.clear();
        }
        connection.received.extend(bytes);
        let mut handled = Vec::new();
        while let Some(request) = self.devices[0].0.take_request(&mut connection.received) {
            let index = self.devices.iter().position(|(unit, _)| unit.is_addressed(&request));
            let phase = index.map(|index| self.devices[index].1.phase(now));
            let recipient = index.filter(|_| !self.faults.ignores(&request));
            let take_writes =
                |simulator: &mut Self| index.map(|at| simulator.devices[at].1.take_writes());
            take_writes(self);
            let (mut steps, is_unaltered) =
                recipient.map(|it| self.answer(it, connection, now, &request)).unwrap_or_default();
            // Even a unit that closes after every reply lets a login finish.
            steps.retain(|action| *action != LineAction::Close || connection.challenge.is_none());
            steps.extend(connection.should_close.then_some(LineAction::Close));
            self.requests += 1;
            let writes = take_writes(self).unwrap_or_default();
            handled.push(HandledRequest { request, phase, steps, writes, is_unaltered });
        }
        handled
    }

    /// What the first device says unasked by now. `None` if it never does.
    pub fn announce(&self, connection: &mut ConnectionState, now: Instant) -> Option<Vec<u8>> {
        let (unit, device_state) = &self.devices[0];
        let phase = device_state.phase(now);
        let can_announce = self.habits.is_listening(now, phase)
            && !self.habits.is_silent(phase)
            && self.habits.wrong_status(phase).is_none();
        unit.announce(device_state, connection, now)
            .map(|announcement| if can_announce { announcement } else { Vec::new() })
    }

    /// Also returns [`HandledRequest::is_unaltered`].
    fn answer(
        &mut self,
        index: usize,
        connection: &mut ConnectionState,
        now: Instant,
        request: &[u8],
    ) -> (Vec<LineAction>, bool) {
        let (unit, device_state) = &mut self.devices[index];
        if connection.login != LoginState::LoggedIn {
            let reply = unit.log_in(device_state, connection, now, request);
            let mut steps = self.faults.apply(now, request, reply.clone());
            steps.retain(|action| *action != LineAction::Close);
            let is_unaltered = steps == [LineAction::Write(reply)];
            return (steps, is_unaltered);
        }
        let before = device_state.phase(now);
        let mut reply = unit.answer(device_state, connection, now, request);
        let (after, true_reply) = (device_state.phase(now), LineAction::Write(reply.clone()));
        // A login is the work of the network port, which is awake.
        if after == before && self.habits.is_silent(after) && connection.challenge.is_none() {
            reply.clear();
        }
        let wrong = self.habits.wrong_status(before).filter(|_| !reply.is_empty());
        let reply =
            wrong.and_then(|wrong| unit.wrong_status(request, &reply, wrong)).unwrap_or(reply);
        let mut steps = self.faults.apply(now, request, reply);
        if after != before {
            self.habits.disturb_acknowledgement(now, after, &mut steps);
        }
        let is_unaltered = steps == [true_reply];
        (steps, is_unaltered)
    }

    /// Does what a line of the simulator's standard input says, and returns the state after it.
    pub fn control(&mut self, now: Instant, line: &str) -> Result<Json, String> {
        let own_habits = self.devices[0].0.habits();
        let device_states = self.devices.iter_mut().map(|(_, device_state)| device_state);
        match line.split_whitespace().collect::<Vec<_>>()[..] {
            ["remote", to @ ("on" | "off")] => {
                device_states.for_each(|it| _ = it.switch(now, to == "on"));
            }
            ["finish"] => device_states.for_each(DeviceState::finish_transition),
            ["set", name, number] => {
                device_states
                    .into_iter()
                    .try_for_each(|device_state| set_value(device_state, name, number))?;
            }
            ["fault", name, chance] => self.faults.set(name, chance)?,
            ["fault", name @ ("delay" | "stale"), chance, time] => {
                let Faults { delay, max_stale_age, .. } = &mut self.faults;
                *(if name == "delay" { delay } else { max_stale_age }) =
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
                    self.device_state().set_habit(habit, false);
                }
            }
            ["habit", name, ref setting @ ..] if setting.len() <= 1 => {
                let setting = setting.first().copied();
                match own_habits.iter().find(|habit| **habit == name) {
                    Some(habit) => self.device_state().set_habit(habit, setting != Some("off")),
                    None => self.habits.set(now, name, setting, &*self.devices[0].0)?,
                }
            }
            ["wake"] => self.habits.wake(now),
            ["calm"] => self.faults.clear(),
            ["state"] => {}
            _ => return Err(USAGE.to_owned()),
        }
        Ok(json!(
            self.devices
                .iter()
                .map(|(_, device_state)| device_state.to_json(now))
                .collect::<Vec<_>>()
        ))
    }
}

fn set_value(device_state: &mut DeviceState, name: &str, number: &str) -> Result<(), String> {
    if !device_state.has(name) {
        return Err(format!("The values are: {}.", device_state.value_names().join(", ")));
    }
    let value = match number.strip_prefix("0x") {
        Some(digits) => u32::from_str_radix(digits, 16).map(i64::from),
        None => number.parse::<i32>().map(i64::from),
    };
    device_state
        .set(name, value.map_err(|_| format!("{number} is not a number such as 7 or 0xA1."))?);
    Ok(())
}
