//! Simulates a JVC D-ILA projector, by default an NZ8. Its model is a code, such as `B5A2`.
//!
//! A code that begins with `B5` takes its password as it is, `B8` and `D8` take its digest, and older
//! models have none. Whatever the projector cannot do gets silence.

use std::time::{Duration, Instant};

use sha2::{Digest, Sha256};

use super::{
    ConnectionState, DeviceOptions, DeviceState, LoginState, SimulatedDevice, SimulatorKind,
    WrongStatus,
};
use crate::model::Phase;

pub const SIMULATOR: SimulatorKind = SimulatorKind {
    driver: "jvc",
    warm_up: Duration::from_secs(40),
    cooling: Duration::from_secs(20),
    build,
    #[cfg(test)]
    frames: crate::sim::harness::KnownFrames {
        status: &[STATUS_QUERY],
        on: &[b"!\x89\x01PW1\n"],
        off: &[b"!\x89\x01PW0\n"],
        is_login: |it| it.starts_with(b"PJREQ"),
    },
    #[cfg(test)]
    inputs: [("HDMI 1", 6), ("HDMI 2", 7)],
};

const STATUS_QUERY: &[u8] = b"?\x89\x01PW\n";
const UNIT: &[u8] = b"\x89\x01";

/// Each setting's command, name in `DeviceState`, and codes. The first code is the initial one.
#[rustfmt::skip]
const SETTINGS: &[(&str, &str, &[&str])] = &[
    ("IP", "input", &["6", "7"]),
    ("PMPM", "picture_mode", &["03", "01", "04", "0B", "0C", "14", "17", "18"]),
    ("PMLP", "eco_mode", &["0", "1", "2"]),
    ("PMLL", "low_latency", &["0", "1"]),
    ("PMDC", "laser_dimming", &["0", "1", "2", "3"]),
    ("PMCM", "frame_interpolation", &["0", "3", "4", "5"]),
    ("PMME", "motion_enhance", &["0", "1", "2"]),
    ("PMUS", "e_shift", &["1", "0"]),
    ("PMCV", "light_output", &["006D", "00A4", "00DB"]),
    ("INML", "lens_memory", &["0", "1", "2", "3", "4", "5", "6", "7", "8", "9"]),
    ("INVS", "anamorphic", &["0", "1", "2", "3", "4"]),
];

struct JvcProjector {
    model: String,
    /// What must follow `PJREQ_`. `None` if the projector has no password.
    proof: Option<Vec<u8>>,
    is_serial: bool,
}

#[expect(clippy::unnecessary_wraps, reason = "`DeviceFactory` fixes the signature")]
fn build(
    options: &DeviceOptions,
    device_state: &mut DeviceState,
) -> Result<Box<dyn SimulatedDevice>, String> {
    let model = options.model.clone().unwrap_or("B5A2".to_owned());
    for (_, name, codes) in SETTINGS {
        device_state.set(name, i64::from_str_radix(codes[0], 16).unwrap_or_default());
    }
    device_state.set_all(&[("signal", 1), ("lamp_hours", 412), ("fault", 0)]);
    device_state.set("idle_close_ms", if options.is_serial { 0 } else { 5000 });
    let is_hashed = model.starts_with("B8") || model.starts_with("D8");
    let digest = |password| format!("{:x}", Sha256::digest(format!("{password}JVCKWPJ")));
    let proof = options.password.clone().map(|it| if is_hashed { digest(it) } else { it });
    let proof = proof.map(String::into_bytes);
    Ok(Box::new(JvcProjector { model, proof, is_serial: options.is_serial }))
}

impl SimulatedDevice for JvcProjector {
    fn greet(&mut self, _: &DeviceState, connection: &mut ConnectionState) -> Vec<u8> {
        if self.is_serial {
            return Vec::new();
        }
        connection.login = LoginState::AwaitingClient;
        b"PJ_OK".into()
    }

    fn take_request(&self, received: &mut Vec<u8>) -> Option<Vec<u8>> {
        if received.starts_with(b"PJREQ") {
            return Some(std::mem::take(received));
        }
        let start = received.windows(3).position(|it| it.ends_with(UNIT))?;
        let end = start + received[start..].iter().position(|byte| *byte == b'\n')?;
        Some(received.drain(..=end).skip(start).collect())
    }

    fn log_in(
        &mut self,
        device_state: &DeviceState,
        connection: &mut ConnectionState,
        _: Instant,
        request: &[u8],
    ) -> Vec<u8> {
        let Some(rest) = request.strip_prefix(b"PJREQ") else { return Vec::new() };
        let given = rest.strip_prefix(b"_").and_then(|it| it.split(|byte| *byte == 0).next());
        if connection.login == LoginState::AwaitingClient && given == self.proof.as_deref() {
            connection.login = LoginState::LoggedIn;
            return b"PJACK".into();
        }
        if device_state.has_habit("one-login-a-link") {
            connection.login = LoginState::Refused;
        }
        b"PJNAK".into()
    }

    fn wrong_status(&self, request: &[u8], _: &[u8], wrong: WrongStatus) -> Option<Vec<u8>> {
        (request == STATUS_QUERY).then(|| match wrong {
            WrongStatus::Refusal => frame(0x06, "PW", ""),
            WrongStatus::Nonsense => answer_query("PW", "9"),
            WrongStatus::Fault => answer_query("PW", "4"),
        })
    }

    fn has_fault_status(&self) -> bool {
        true
    }

    fn habits(&self) -> &'static [&'static str] {
        &["no-warming-state", "one-login-a-link"]
    }

    fn answer(
        &mut self,
        device_state: &mut DeviceState,
        _: &mut ConnectionState,
        now: Instant,
        request: &[u8],
    ) -> Vec<u8> {
        let [kind, 0x89, 0x01, text @ .., b'\n'] = request else { return Vec::new() };
        let Some(text) = str::from_utf8(text).ok().filter(|it| it.is_ascii() && it.len() >= 2)
        else {
            return Vec::new();
        };
        match kind {
            b'?' => self.read(device_state, now, text).map(|it| answer_query(text, &it)),
            b'!' => write(device_state, now, text).map(|()| frame(0x06, text, "")),
            _ => None,
        }
        .unwrap_or_default()
    }
}

impl JvcProjector {
    fn read(&self, device_state: &DeviceState, now: Instant, command: &str) -> Option<String> {
        let phase = device_state.phase(now);
        Some(match command {
            "PW" => match phase {
                _ if device_state.flag("fault") => "4",
                Phase::Standby => "0",
                Phase::Warming if !device_state.has_habit("no-warming-state") => "3",
                Phase::On | Phase::Warming => "1",
                Phase::Cooling => "2",
            }
            .to_owned(),
            "MD" => format!("ILAFPJ -- {:->4}", self.model),
            "LSMA" => "00005E005308".to_owned(),
            _ if phase != Phase::On => return None,
            "SC" => device_state.get("signal").to_string(),
            "IFLT" => format!("{:04X}", device_state.get("lamp_hours")),
            "IFSV" => "0300PJ".to_owned(),
            _ if command != "IP" && !device_state.flag("signal") => return None,
            "IFIS" => "15".to_owned(),
            "IFHR" => "1".to_owned(),
            _ => {
                let (_, name, codes) = SETTINGS.iter().find(|it| it.0 == command)?;
                format!("{:0width$X}", device_state.get(name), width = codes[0].len())
            }
        })
    }
}

fn write(device_state: &mut DeviceState, now: Instant, text: &str) -> Option<()> {
    if let "PW0" | "PW1" = text {
        return device_state.switch(now, text == "PW1").then_some(());
    }
    let setting = SETTINGS.iter().find_map(|(command, name, codes)| {
        let needs_signal = command.starts_with("PM") && !device_state.flag("signal");
        let code = text.strip_prefix(command).filter(|it| codes.contains(it) && !needs_signal);
        Some((*name, code?))
    });
    let (name, code) = setting.or_else(|| Some(("key", text.strip_prefix("RC")?)))?;
    let value =
        i64::from_str_radix(code, 16).ok().filter(|_| device_state.phase(now) == Phase::On)?;
    device_state.set(name, value);
    Some(())
}

fn answer_query(command: &str, value: &str) -> Vec<u8> {
    [frame(0x06, command, ""), frame(b'@', command, value)].concat()
}

/// A reply repeats only the first two letters of its command.
fn frame(kind: u8, command: &str, value: &str) -> Vec<u8> {
    [&[kind], UNIT, &command.as_bytes()[..2], value.as_bytes(), b"\n"].concat()
}
