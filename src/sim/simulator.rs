//! A simulator passes requests to the devices on one port, and applies faults and habits.
//!
//! The simulator does no I/O and reads no clock, so tests can run it in simulated time.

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

/// Buffered input beyond this many bytes is discarded: no protocol has such a long request.
const MAX_REQUEST_LENGTH: usize = 8192;

const USAGE: &str = "The commands are: remote on, remote off, finish, set NAME NUMBER, state, \
    fault NAME CHANCE, fault delay|stale CHANCE TIME, ignore HEX, calm, vanish, return, \
    habit NAME [TIME|off], habit none, wake.";

pub struct Simulator {
    /// The devices on the port. Several make a daisy chain.
    devices: Vec<(Box<dyn SimulatedDevice>, DeviceState)>,
    faults: Faults,
    habits: Habits,
    /// How many requests have been received.
    pub requests: u64,
}

/// A request that the simulator received, with its reply and its effects.
pub struct HandledRequest {
    pub request: Vec<u8>,
    /// The device's phase when the request arrived. `None` if no device has the request's address.
    pub phase: Option<Phase>,
    /// What the caller must do on the line to deliver the reply.
    pub steps: Vec<LineAction>,
    /// The values that the request set in the device's state.
    pub writes: Vec<(String, i64)>,
    /// The device's true reply is sent at once, and no fault or habit has changed it.
    #[cfg_attr(not(test), expect(dead_code, reason = "only tests read it"))]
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

    /// Returns the state of the first device on the port.
    pub fn device_state(&mut self) -> &mut DeviceState {
        &mut self.devices[0].1
    }

    pub fn has_habits(&self) -> bool {
        !self.habits.is_empty()
    }

    /// Whether the simulated network port is up.
    pub fn is_reachable(&self, now: Instant) -> bool {
        self.habits.is_reachable(now, self.devices[0].1.phase(now))
    }

    /// Begins a connection, and returns its state and the device's greeting, if it has one.
    pub fn connect(&mut self) -> (ConnectionState, Vec<LineAction>) {
        let mut connection = ConnectionState::default();
        let (unit, device_state) = &mut self.devices[0];
        let greeting = unit.greet(device_state, &mut connection);
        (connection, Vec::from_iter((!greeting.is_empty()).then_some(LineAction::Write(greeting))))
    }

    /// Takes bytes from a client, and handles each request that they complete.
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
            // Discard earlier writes, so that only those of this request are reported.
            take_writes(self);
            let (mut steps, is_unaltered) =
                recipient.map(|it| self.answer(it, connection, now, &request)).unwrap_or_default();
            // Do not let a fault close the connection in the middle of a PJLink login: even a unit
            // that closes after every reply lets a login finish.
            steps.retain(|action| *action != LineAction::Close || connection.challenge.is_none());
            steps.extend(connection.should_close.then_some(LineAction::Close));
            self.requests += 1;
            let writes = take_writes(self).unwrap_or_default();
            handled.push(HandledRequest { request, phase, steps, writes, is_unaltered });
        }
        handled
    }

    /// Returns the first device's unsolicited events that are due, or `None` if it never sends any.
    pub fn announce(&self, connection: &mut ConnectionState, now: Instant) -> Option<Vec<u8>> {
        let (unit, device_state) = &self.devices[0];
        let phase = device_state.phase(now);
        let can_announce = self.habits.is_listening(now, phase)
            && !self.habits.is_silent(phase)
            && self.habits.wrong_status(phase).is_none();
        unit.announce(device_state, connection, now)
            .map(|announcement| if can_announce { announcement } else { Vec::new() })
    }

    /// Has the device at `index` answer `request`, and applies the habits and faults. Returns the
    /// reply's actions and [`HandledRequest::is_unaltered`].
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
        // A device that a habit has silenced still answers a PJLink login, because its network port
        // stays awake. It also acknowledges a request that changes its phase.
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

    /// Executes a line from the simulator's standard input, and returns every device's state.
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
