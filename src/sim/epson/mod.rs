//! Simulates an Epson projector, by default an LS12000.
//!
//! A model whose name lacks `LS1` also has volume, freeze and light modes.

mod network;
mod settings;

use std::time::{Duration, Instant};

use super::{
    ConnectionState, DeviceOptions, DeviceState, LoginState, SimulatedDevice, SimulatorKind,
    WrongStatus,
};
use crate::model::Phase;

pub const SIMULATOR: SimulatorKind = SimulatorKind {
    driver: "epson",
    warm_up: Duration::from_secs(30),
    cooling: Duration::from_secs(5),
    build,
    #[cfg(test)]
    frames: crate::sim::harness::KnownFrames {
        status: &[b"PWR?"],
        on: &[b"PWR ON"],
        off: &[b"PWR OFF"],
        is_login: |it| it.starts_with(b"ESC/VP.net"),
    },
    #[cfg(test)]
    inputs: [("HDMI 1", 0x30), ("HDMI 2", 0xA0)],
};

const HABITS: &[&str] = &[
    "hangs-after-off",
    "hangs-if-hurried",
    "deaf-while-starting",
    "menu-open",
    "no-model-name",
    "no-source-list",
    "version-2-only",
    "no-events",
    "refuses-lone-cr",
];

/// With the habit `hangs-after-off`, any request this soon after a power-off hangs the projector.
const HANG_WINDOW_AFTER_OFF: Duration = Duration::from_secs(25);
/// With the habit `hangs-if-hurried`, two requests closer than this hang a warming projector.
const MIN_GAP_WHILE_WARMING: Duration = Duration::from_secs(2);
/// With the habit `deaf-while-starting`, requests are ignored for this long after a power-on.
const DEAF_TIME_AFTER_ON: Duration = Duration::from_secs(14);

struct EpsonProjector {
    model: String,
    password: Option<String>,
    is_serial: bool,
    last_request_at: Option<Instant>,
    last_off_at: Option<Instant>,
}

#[expect(clippy::unnecessary_wraps, reason = "`DeviceFactory` fixes the signature")]
fn build(
    options: &DeviceOptions,
    device_state: &mut DeviceState,
) -> Result<Box<dyn SimulatedDevice>, String> {
    let model = options.model.clone().unwrap_or("LS12000".to_owned());
    settings::set_defaults(
        device_state,
        if model.contains("LS1") { &["VOL", "FREEZE", "LUMINANCE"] } else { &[] },
    );
    device_state.set_all(&[("signal", 1), ("lamp_hours", 599)]);
    // `warnings` and `alarms` are the bit masks in the reply to `PWSTATUS?`. Any alarm puts the
    // projector in its fault state. `error` is the code in the reply to `ERR?`.
    device_state.set_all(&[("warnings", 0), ("alarms", 0), ("error", 0)]);
    // Some habits set `hung`. `set hung 0` revives the projector, as pulling its plug would.
    device_state.set("hung", 0);
    device_state.set("idle_close_ms", if options.is_serial { 0 } else { 600_000 });
    let (password, is_serial) = (options.password.clone(), options.is_serial);
    Ok(Box::new(EpsonProjector {
        model,
        password,
        is_serial,
        last_request_at: None,
        last_off_at: None,
    }))
}

impl SimulatedDevice for EpsonProjector {
    fn greet(&mut self, _: &DeviceState, connection: &mut ConnectionState) -> Vec<u8> {
        connection.login =
            if self.is_serial { LoginState::LoggedIn } else { LoginState::AwaitingClient };
        Vec::new()
    }

    fn take_request(&self, received: &mut Vec<u8>) -> Option<Vec<u8>> {
        let length = if !self.is_serial && network::starts_with_message(received) {
            network::message_length(received)?
        } else {
            received.iter().position(|byte| *byte == b'\r')? + 1
        };
        Some(received.drain(..length).collect())
    }

    fn log_in(
        &mut self,
        device_state: &DeviceState,
        connection: &mut ConnectionState,
        _: Instant,
        request: &[u8],
    ) -> Vec<u8> {
        if device_state.flag("hung") {
            return Vec::new();
        }
        let accepts_version_1 = !device_state.has_habit("version-2-only");
        network::log_in(connection, self.password.as_deref(), accepts_version_1, request)
    }

    fn announce(
        &self,
        device_state: &DeviceState,
        connection: &mut ConnectionState,
        now: Instant,
    ) -> Option<Vec<u8>> {
        let phase = device_state.phase(now);
        let has_changed =
            connection.announced_phase.replace(phase).is_some_and(|previous| previous != phase);
        let should_announce = has_changed
            && connection.login == LoginState::LoggedIn
            && self.has_events(device_state);
        let event = should_announce
            .then(|| format!("IMEVENT=0001 {}\r:", status_fields(device_state, phase)));
        (!self.is_serial).then(|| event.unwrap_or_default().into_bytes())
    }

    fn wrong_status(&self, request: &[u8], _: &[u8], wrong: WrongStatus) -> Option<Vec<u8>> {
        let reply: &[u8] = match wrong {
            WrongStatus::Refusal => b"ERR\r:",
            WrongStatus::Nonsense => b"PWR=7E\r:",
            WrongStatus::Fault => b"PWR=05\r:",
        };
        (request == b"PWR?\r").then(|| reply.to_vec())
    }

    fn has_fault_status(&self) -> bool {
        true
    }

    fn habits(&self) -> &'static [&'static str] {
        HABITS
    }

    fn answer(
        &mut self,
        device_state: &mut DeviceState,
        _: &mut ConnectionState,
        now: Instant,
        request: &[u8],
    ) -> Vec<u8> {
        if !self.is_listening(device_state, now) {
            return Vec::new();
        }
        let line = String::from_utf8_lossy(request);
        let reply = match line.trim() {
            "" => (!device_state.has_habit("refuses-lone-cr")).then(|| ":".to_owned()),
            line => match line.strip_suffix('?') {
                Some(name) => {
                    self.read(device_state, now, name).map(|value| format!("{name}={value}\r:"))
                }
                None => self.write(device_state, now, line).map(|events| format!(":{events}")),
            },
        };
        reply.unwrap_or("ERR\r:".to_owned()).into_bytes()
    }
}

impl EpsonProjector {
    /// Notes a new request, which may hang the projector, and returns whether to answer it.
    fn is_listening(&mut self, device_state: &mut DeviceState, now: Instant) -> bool {
        let is_within = |moment: Option<Instant>, time| moment.is_some_and(|at| now < at + time);
        let is_warming = device_state.phase(now) == Phase::Warming;
        let is_hurried =
            is_within(self.last_request_at.replace(now), MIN_GAP_WHILE_WARMING) && is_warming;
        if (device_state.has_habit("hangs-after-off")
            && is_within(self.last_off_at, HANG_WINDOW_AFTER_OFF))
            || (device_state.has_habit("hangs-if-hurried") && is_hurried)
        {
            device_state.set("hung", 1);
        }
        let is_starting = is_warming && device_state.time_since_switch(now) < DEAF_TIME_AFTER_ON;
        !(device_state.flag("hung") || is_starting && device_state.has_habit("deaf-while-starting"))
    }

    fn has_events(&self, device_state: &DeviceState) -> bool {
        !self.is_serial && !device_state.has_habit("no-events") && !device_state.flag("hung")
    }

    /// Returns the value for the query `name`, or `None` if the projector refuses the query.
    fn read(&self, device_state: &DeviceState, now: Instant, name: &str) -> Option<String> {
        let phase = device_state.phase(now);
        let text = match (name, phase) {
            ("PWR", _) if device_state.flag("alarms") => "05",
            ("PWR", Phase::Standby) => "04",
            ("PWR", Phase::Warming) => "02",
            ("PWR", Phase::On) => "01",
            ("PWR", Phase::Cooling) => "03",
            ("SNO", _) => "SIM00000005",
            ("PWSTATUS", _) if !self.is_serial => return Some(status_fields(device_state, phase)),
            ("ERR", _) if self.is_serial => {
                return Some(format!("{:02X}", device_state.get("error")));
            }
            _ if device_state.flag("alarms") => return None,
            ("LAMP", _) => return Some(device_state.get("lamp_hours").to_string()),
            _ if phase != Phase::On || device_state.has_habit("menu-open") => return None,
            ("ONTIME", _) => return Some((device_state.get("lamp_hours") + 20).to_string()),
            ("PJINFO", _) if !device_state.has_habit("no-model-name") => {
                return Some(format!("EPSON {}", self.model));
            }
            ("SOURCELIST", _) if !device_state.has_habit("no-source-list") => "30 HDMI1 A0 HDMI2",
            ("SIGNAL", _) => return Some(format!("{:02X}", device_state.get("signal"))),
            ("VER", _) => "SIM100\rVER=----\rVER=----",
            ("NWMAC", _) => "00005E005305",
            _ => return settings::read(device_state, name),
        };
        Some(text.to_owned())
    }

    /// Executes a command. Returns the events to follow its acknowledgement, or `None` to refuse.
    fn write(
        &mut self,
        device_state: &mut DeviceState,
        now: Instant,
        line: &str,
    ) -> Option<String> {
        let phase = device_state.phase(now);
        if let "PWR ON" | "PWR OFF" = line {
            let on = line == "PWR ON";
            let is_accepted = !device_state.flag("alarms")
                && (device_state.switch(now, on) || phase.is_powered() == on);
            self.last_off_at = (is_accepted && !on).then_some(now).or(self.last_off_at);
            return is_accepted.then(String::new);
        }
        if phase != Phase::On || device_state.flag("alarms") {
            return None;
        }
        settings::write(device_state, line)?;
        Some(match line.split_once(' ').filter(|_| self.has_events(device_state)) {
            Some(("SOURCE", code)) => format!("IMEVENT=0006 00{code}\r:IMEVENT=0014 00\r:"),
            Some(("MUTE", _)) => {
                format!("IMEVENT=0017 000{}\r:", 2 * device_state.get("picture_mute"))
            }
            _ => String::new(),
        })
    }
}

/// Formats the power state, warnings and alarms, for `PWSTATUS?` and for the power event.
fn status_fields(device_state: &DeviceState, phase: Phase) -> String {
    let state = match phase {
        _ if device_state.flag("alarms") => 0xFF,
        Phase::Standby => 1,
        Phase::Warming => 2,
        Phase::On => 3,
        Phase::Cooling => 4,
    };
    let warnings = device_state.get("warnings") | if device_state.flag("signal") { 0 } else { 2 };
    format!("{state:02X} {warnings:08X} {:08X} T1 F1", device_state.get("alarms"))
}
