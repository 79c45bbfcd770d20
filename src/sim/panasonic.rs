//! Simulates a Panasonic projector, by default an RZ570.
//!
//! A model that begins with `VZ` shows no warming or cooling. One with `Q` in its name is a recent
//! one: it has `POWI1` in place of `Q$S`, wants SHA-256, and closes the link after each reply.

use std::time::{Duration, Instant};

use md5::Md5;
use sha2::{Digest, Sha256};

use super::{
    ConnectionState, DeviceOptions, DeviceState, SimulatedDevice, SimulatorKind, WrongStatus,
};
use crate::model::Phase;

pub const SIMULATOR: SimulatorKind = SimulatorKind {
    driver: "panasonic",
    warm_up: Duration::from_secs(20),
    cooling: Duration::from_secs(30),
    build,
    #[cfg(test)]
    frames: crate::sim::harness::KnownFrames {
        status: &STATUS_QUERIES,
        on: &[b"PON"],
        off: &[b"POF"],
        is_login: |_| false,
    },
    #[cfg(test)]
    inputs: [("HDMI 1", 0), ("HDMI 2", 1)],
};

const STATUS_QUERIES: [&[u8]; 3] = [b"Q$S", b"QVX:POWI1", b"QPW"];
const LOCKOUT_DURATION: Duration = Duration::from_secs(90);
const KEYS: [&str; 8] = ["OMN", "OEN", "OBK", "OCU", "OCD", "OCL", "OCR", "OAS"];

/// Each setting's command, query, name in `DeviceState`, and codes. The state has the code's index.
#[rustfmt::skip]
const SETTINGS: &[(&str, &str, &str, &[&str])] = &[
    ("IIS:", "QIN", "input", &["HD1", "HD2", "RG1", "DL1", "DL1:HD1"]),
    ("OSH:", "QSH", "picture_mute", &["0", "1"]),
    ("AMT:", "QMT", "sound_mute", &["0", "1"]),
    ("OFZ:", "QFZ", "freeze", &["0", "1"]),
    ("VPM:", "QPM", "picture_mode", &["STD", "DYN", "NAT", "CIN", "GRA", "DIC", "709"]),
    ("VXX:OPEI1=", "QVX:OPEI1", "eco_mode", &["+00000", "+00001", "+00002"]),
    ("VXX:LOPI2=", "QVX:LOPI2", "light_output", &["+01000", "+00500"]),
    ("VXX:LNMI1=", "", "lens_memory", &["+00000", "+00001", "+00002"]),
];

struct PanasonicProjector {
    model: String,
    /// The user name and the password, with a colon between them.
    login: Option<String>,
    unit_id: u8,
    is_serial: bool,
    locked_until: Option<Instant>,
}

#[expect(clippy::unnecessary_wraps, reason = "`DeviceFactory` fixes the signature")]
fn build(
    options: &DeviceOptions,
    device_state: &mut DeviceState,
) -> Result<Box<dyn SimulatedDevice>, String> {
    for (.., name, _) in SETTINGS {
        device_state.set(name, 0);
    }
    device_state.set_all(&[
        ("volume", 32),
        ("lamp_hours", 1730),
        ("fault", 0),
        ("wrong_logins", 0),
    ]);
    let username = options.username.as_deref().unwrap_or("admin1");
    Ok(Box::new(PanasonicProjector {
        model: options.model.clone().unwrap_or("RZ570".to_owned()),
        login: options.password.as_ref().map(|password| format!("{username}:{password}")),
        unit_id: options.unit_id.unwrap_or(1),
        is_serial: options.is_serial,
        locked_until: None,
    }))
}

impl SimulatedDevice for PanasonicProjector {
    fn greet(&mut self, _: &DeviceState, connection: &mut ConnectionState) -> Vec<u8> {
        let challenge = format!("{:08x}", fastrand::u32(..));
        let signed = self.login.as_ref().map(|login| format!("{login}:{challenge}"));
        let (greeting, digest) = match signed {
            _ if self.is_serial => return Vec::new(),
            None => ("0".to_owned(), String::new()),
            Some(it) if self.is_recent() => {
                (format!("2 {challenge}"), hex::encode(Sha256::digest(it)))
            }
            Some(it) => (format!("1 {challenge}"), hex::encode(Md5::digest(it))),
        };
        connection.digest = digest;
        format!("NTCONTROL {greeting}\r").into_bytes()
    }

    fn take_request(&self, received: &mut Vec<u8>) -> Option<Vec<u8>> {
        let last = if self.is_serial { 0x03 } else { b'\r' };
        let end = received.iter().position(|byte| *byte == last)?;
        let start = received[..end].iter().rposition(|byte| *byte == 0x02 && self.is_serial);
        Some(received.drain(..=end).skip(start.unwrap_or(0)).collect())
    }

    fn wrong_status(&self, request: &[u8], _: &[u8], wrong: WrongStatus) -> Option<Vec<u8>> {
        let ends_with =
            |query: &&[u8]| request.split_last().is_some_and(|it| it.1.ends_with(query));
        let nonsense = if ends_with(&STATUS_QUERIES[1]) { "POWI1=+00009" } else { "9" };
        let reply = if wrong == WrongStatus::Refusal { "ERR3" } else { nonsense };
        STATUS_QUERIES.iter().any(ends_with).then(|| self.frame("00", reply))
    }

    fn habits(&self) -> &'static [&'static str] {
        &["takes-no-id"]
    }

    fn answer(
        &mut self,
        device_state: &mut DeviceState,
        connection: &mut ConnectionState,
        now: Instant,
        request: &[u8],
    ) -> Vec<u8> {
        let text = String::from_utf8_lossy(request);
        if self.is_serial {
            let command = self.serial_command(device_state, &text);
            return command
                .map_or(Vec::new(), |it| self.frame("", &self.execute(device_state, now, it)));
        }
        connection.should_close = self.is_recent();
        if let Some(left) = self.locked_until.and_then(|it| it.checked_duration_since(now)) {
            return format!("ERRA {}\r", left.as_secs()).into_bytes();
        }
        let signed = text.trim_end_matches('\r').split_at_checked(connection.digest.len());
        let Some((_, rest)) = signed.filter(|it| it.0.eq_ignore_ascii_case(&connection.digest))
        else {
            let count = device_state.get("wrong_logins") + 1;
            device_state.set("wrong_logins", count);
            self.locked_until = (count % 3 == 0).then(|| now + LOCKOUT_DURATION);
            return b"ERRA\r".into();
        };
        // Panasonic's own program, and Companion's client after it, send the second form.
        let forms = [("00", "00"), ("20ADZZ;", "20")];
        match forms
            .into_iter()
            .find_map(|(start, header)| Some((header, rest.strip_prefix(start)?)))
        {
            Some((header, command)) => {
                self.frame(header, &self.execute(device_state, now, command))
            }
            None => b"ERR1\r".into(),
        }
    }
}

impl PanasonicProjector {
    fn is_recent(&self) -> bool {
        self.model.contains('Q')
    }

    /// The command in a serial frame, if that is for this projector.
    fn serial_command<'a>(&self, device_state: &DeviceState, frame: &'a str) -> Option<&'a str> {
        let text = frame.strip_prefix('\x02')?.strip_suffix('\x03')?;
        let (id, command) = text.split_once(';').map_or((None, text), |it| (Some(it.0), it.1));
        let is_ours = match id {
            None => device_state.has_habit("takes-no-id"),
            Some(_) if device_state.has_habit("takes-no-id") => false,
            Some(id) => id == "ADZZ" || id == format!("AD{:02}", self.unit_id),
        };
        is_ours.then_some(command)
    }

    fn frame(&self, header: &str, reply: &str) -> Vec<u8> {
        match reply {
            _ if self.is_serial => format!("\x02{reply}\x03"),
            _ if reply.starts_with("ERR") && !reply.contains('=') => format!("{reply}\r"),
            _ => format!("{header}{reply}\r"),
        }
        .into_bytes()
    }

    fn execute(&self, device_state: &mut DeviceState, now: Instant, command: &str) -> String {
        let (phase, is_small) = (device_state.phase(now), self.model.starts_with("VZ"));
        let order = [Phase::Standby, Phase::Warming, Phase::On, Phase::Cooling];
        let state = order.iter().position(|it| *it == phase).unwrap_or(0);
        match command {
            "PON" | "POF" if device_state.switch(now, command == "PON") => command.to_owned(),
            "QPW" => format!("00{}", u8::from(phase.is_powered())),
            "Q$S" if !is_small && !self.is_recent() => state.to_string(),
            "QVX:POWI1" if self.is_recent() => format!("POWI1=+{:05}", state + 1),
            "Q$S" | "QVX:POWI1" => "ER401".to_owned(),
            _ if phase.is_transition() => if self.is_serial { "ER401" } else { "ERR3" }.to_owned(),
            "QID" if !is_small => self.model.clone(),
            "QSN" => "SW0000009".to_owned(),
            "QMA" => "00005E005309".to_owned(),
            "QVX:SVRS0" => "SVRS0=1.04".to_owned(),
            "QVX:ERRS2" => {
                format!("ERRS2={}", if device_state.flag("fault") { "H001" } else { "" })
            }
            "Q$L" if is_small => format!("{:04}", device_state.get("lamp_hours")),
            "QVX:LRTS3=00" if !is_small => format!("LRTS3=00:{}", device_state.get("lamp_hours")),
            "QVX:RTMS1" if !is_small => "RTMS1=2210".to_owned(),
            _ if phase == Phase::Standby => "ER401".to_owned(),
            "QTM:0" => "0030/0086".to_owned(),
            "QAV" => format!("{:03}", device_state.get("volume")),
            _ => adjust(device_state, command).unwrap_or_else(str::to_owned),
        }
    }
}

fn adjust(device_state: &mut DeviceState, command: &str) -> Result<String, &'static str> {
    if let Some((_, query, name, codes)) = SETTINGS.iter().find(|it| it.1 == command) {
        let code = codes.get(usize::from(device_state.byte(name))).ok_or("ER401")?;
        return Ok(query
            .strip_prefix("QVX:")
            .map_or((*code).to_owned(), |it| format!("{it}={code}")));
    }
    let volume = device_state.get("volume");
    let (name, value) = match (command, command.strip_prefix("AVL:")) {
        ("AUU", _) => ("volume", (volume + 1).min(63)),
        ("AUD", _) => ("volume", (volume - 1).max(0)),
        (_, Some(level)) => {
            ("volume", level.parse().ok().filter(|it| (0..=63).contains(it)).ok_or("ER402")?)
        }
        _ if let Some(key) = (0..).zip(KEYS).find(|it| it.1 == command) => ("key", key.0),
        _ => {
            let mut settings = SETTINGS.iter();
            let found = settings.find_map(|it| Some((it.2, it.3, command.strip_prefix(it.0)?)));
            let (name, codes, code) = found.ok_or("ER401")?;
            (name, (0..).zip(codes).find(|it| *it.1 == code).ok_or("ER402")?.0)
        }
    };
    device_state.set(name, value);
    Ok(command.to_owned())
}
