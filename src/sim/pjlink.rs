//! Simulates a PJLink projector of class 2, or of class 1 if the model is `class1`.

use std::time::{Duration, Instant};

use md5::{Digest, Md5};
use sha2::Sha256;

use super::{
    ConnectionState, DeviceOptions, DeviceState, SimulatedDevice, SimulatorKind, WrongStatus,
};
use crate::model::Phase;

pub const SIMULATOR: SimulatorKind = SimulatorKind {
    driver: "pjlink",
    warm_up: Duration::from_secs(20),
    cooling: Duration::from_secs(30),
    build,
    #[cfg(test)]
    frames: crate::sim::harness::KnownFrames {
        status: &[b"%1POWR ?"],
        on: &[b"%1POWR 1"],
        off: &[b"%1POWR 0"],
        is_login: |it| it.starts_with(b"PJLINK 2"),
    },
    #[cfg(test)]
    inputs: [("RGB 1", 11), ("Digital 2", 32)],
};

const UNSUPPORTED: &str = "ERR1";
const BAD_PARAMETER: &str = "ERR2";
const NOT_NOW: &str = "ERR3";

const INPUTS: [(&str, &str); 4] =
    [("11", "Computer"), ("31", "HDMI1"), ("32", "HDMI2"), ("52", "LAN")];

/// The random number that the projector sent, which the client must hash with the password.
#[derive(Debug)]
pub enum Challenge {
    Md5(String),
    Sha256(u128),
}

struct PjlinkProjector {
    model: String,
    password: Option<String>,
}

#[expect(clippy::unnecessary_wraps, reason = "`DeviceFactory` fixes the signature")]
fn build(
    options: &DeviceOptions,
    device_state: &mut DeviceState,
) -> Result<Box<dyn SimulatedDevice>, String> {
    let model = options.model.clone().unwrap_or("Simulator".to_owned());
    let is_class_2 = i64::from(!model.eq_ignore_ascii_case("class1"));
    device_state.set_all(&[
        ("class", 1 + is_class_2),
        ("sha256", is_class_2),
        ("input", 11),
        ("signal", 1),
    ]);
    device_state.set_all(&[("picture_mute", 0), ("sound_mute", 0), ("freeze", 0), ("volume", 10)]);
    device_state.set_all(&[
        ("microphone", 10),
        ("lamps", 1),
        ("lamp_hours", 2150),
        ("filter_hours", 120),
    ]);
    // `refusal_form` says how a wrong password is refused: with the standard's `PJLINK ERRA` (0),
    // with `ERRA` as the command's value (1), or just by closing the connection (2).
    device_state.set_all(&[("md5", 1), ("refusal_form", 0)]);
    // These two quirks are from Panasonic's manuals of the PT-FZ570 and the PT-RZ570: picture and
    // sound can only be muted together, or setting one mute ends the other.
    device_state.set_all(&[("only_av_mute", 0), ("mutes_are_one_state", 0)]);
    // `faults` is the six-digit reply to `ERST`. The flag `failing` gives other requests `ERR4`.
    device_state.set_all(&[
        ("faults", 0),
        ("failing", 0),
        ("idle_close_ms", 30_000),
        ("one_client", 0),
    ]);
    Ok(Box::new(PjlinkProjector { model, password: options.password.clone() }))
}

impl SimulatedDevice for PjlinkProjector {
    fn greet(&mut self, _: &DeviceState, connection: &mut ConnectionState) -> Vec<u8> {
        if self.password.is_none() {
            return b"PJLINK 0\r".to_vec();
        }
        let random = format!("{:08x}", fastrand::u32(..));
        let greeting = format!("PJLINK 1 {random}\r");
        connection.challenge = Some(Challenge::Md5(random));
        greeting.into_bytes()
    }

    fn take_request(&self, received: &mut Vec<u8>) -> Option<Vec<u8>> {
        let end = received.iter().position(|byte| *byte == b'\r')?;
        Some(received.drain(..=end).collect())
    }

    fn wrong_status(&self, request: &[u8], reply: &[u8], wrong: WrongStatus) -> Option<Vec<u8>> {
        let value = match wrong {
            WrongStatus::Refusal => NOT_NOW,
            WrongStatus::Nonsense => "9",
            WrongStatus::Fault => "ERR4",
        };
        let is_status = request.ends_with(b"?\r") && reply.starts_with(b"%1POWR=");
        is_status.then(|| format!("%1POWR={value}\r").into_bytes())
    }

    fn has_fault_status(&self) -> bool {
        true
    }

    fn answer(
        &mut self,
        device_state: &mut DeviceState,
        connection: &mut ConnectionState,
        now: Instant,
        request: &[u8],
    ) -> Vec<u8> {
        let line = String::from_utf8_lossy(request);
        let line = line.trim_matches(['\r', '\n']);
        if line == "PJLINK 2" && connection.challenge.is_some() && device_state.flag("sha256") {
            let random = fastrand::u128(..);
            connection.challenge = Some(Challenge::Sha256(random));
            return format!("PJLINK 2 {random:032x}\r").into_bytes();
        }
        let (proof, command) = line.split_once('%').unwrap_or((line, ""));
        let is_authenticated = |challenge| match challenge {
            Challenge::Md5(_) if !device_state.flag("md5") => false,
            challenge => self.is_valid_proof(&challenge, proof),
        };
        if !connection.challenge.take().is_none_or(is_authenticated) {
            connection.should_close = true;
            return match device_state.get("refusal_form") {
                0 => b"PJLINK ERRA\r".to_vec(),
                1 => format!("%{}=ERRA\r", command.get(..5).unwrap_or_default()).into_bytes(),
                _ => Vec::new(),
            };
        }
        let Some((head, parameter)) = command.split_once(' ').filter(|(head, _)| head.len() == 5)
        else {
            return Vec::new();
        };
        let head = head.to_ascii_uppercase();
        format!("%{head}={}\r", self.execute(device_state, now, &head, parameter)).into_bytes()
    }
}

impl PjlinkProjector {
    fn is_valid_proof(&self, challenge: &Challenge, proof: &str) -> bool {
        let password = self.password.as_deref().unwrap_or_default();
        match challenge {
            Challenge::Md5(random) => {
                proof == hex::encode(Md5::digest(format!("{random}{password}")))
            }
            Challenge::Sha256(random) => {
                proof.split_at_checked(32).is_some_and(|(client_random, digest)| {
                    let mixed =
                        u128::from_str_radix(client_random, 16).unwrap_or_default() ^ random;
                    digest == hex::encode(Sha256::digest(format!("{mixed:032x}{password}")))
                })
            }
        }
    }

    fn execute(
        &self,
        device_state: &mut DeviceState,
        now: Instant,
        head: &str,
        parameter: &str,
    ) -> String {
        let phase = device_state.phase(now);
        let lamp = format!("{} {}", device_state.get("lamp_hours"), u8::from(phase.is_powered()));
        let text = match (head, parameter) {
            _ if head.starts_with('2') && device_state.get("class") < 2 => UNSUPPORTED,
            ("1ERST", "?") => return format!("{:06}", device_state.get("faults")),
            _ if device_state.flag("failing") => "ERR4",
            ("1POWR", "?") => match phase {
                Phase::Standby => "0",
                Phase::On => "1",
                Phase::Cooling => "2",
                Phase::Warming => "3",
            },
            _ if phase.is_transition() => NOT_NOW,
            ("1POWR", "0" | "1") => {
                device_state.switch(now, parameter == "1");
                "OK"
            }
            ("1POWR", _) => BAD_PARAMETER,
            ("1CLSS", "?") => return device_state.get("class").to_string(),
            ("1LAMP", "?") if device_state.flag("lamps") => {
                return vec![lamp; device_state.byte("lamps").min(8).into()].join(" ");
            }
            ("1LAMP", _) => UNSUPPORTED,
            ("2FILT", "?") => return device_state.get("filter_hours").to_string(),
            ("1INST" | "2INST", "?") => return INPUTS.map(|(code, _)| code).join(" "),
            ("2INNM", _) => {
                let input =
                    INPUTS.iter().find(|(code, _)| Some(*code) == parameter.strip_prefix('?'));
                input.map_or(BAD_PARAMETER, |(_, label)| label)
            }
            ("1NAME", "?") => "Simulated projector",
            ("1INF1", "?") => "projector-mqtt",
            ("1INF2", "?") => &self.model,
            ("1INFO", "?") => "",
            ("2SNUM", "?") => "SIM0000003",
            ("2SVER", "?") => "1.00",
            ("2RLMP", "?") => "LAMP-1",
            ("2RFIL", "?") => "FILTER-1",
            ("2RRES", "?") => "1920x1200",
            _ if phase == Phase::Standby => NOT_NOW,
            _ => return execute_while_on(device_state, head, parameter),
        };
        text.to_owned()
    }
}

fn execute_while_on(device_state: &mut DeviceState, head: &str, parameter: &str) -> String {
    match (head, parameter) {
        ("1INPT" | "2INPT", "?") => return device_state.get("input").to_string(),
        ("1INPT" | "2INPT", code) if INPUTS.iter().any(|(known, _)| *known == code) => {
            device_state.set("input", code.parse::<u8>().unwrap_or_default());
        }
        ("1AVMT", "?") => {
            let muted = device_state.get("picture_mute") + 2 * device_state.get("sound_mute");
            return if muted == 0 { "30".to_owned() } else { format!("{muted}1") };
        }
        ("1AVMT", "10" | "11" | "20" | "21") if device_state.flag("only_av_mute") => {
            return BAD_PARAMETER.into();
        }
        ("1AVMT", "10" | "11" | "20" | "21" | "30" | "31") => {
            for (name, other) in [("picture_mute", '2'), ("sound_mute", '1')] {
                if !parameter.starts_with(other) {
                    device_state.set(name, parameter.ends_with('1'));
                } else if device_state.flag("mutes_are_one_state") {
                    device_state.set(name, false);
                }
            }
        }
        ("2FREZ", "?") => return device_state.get("freeze").to_string(),
        ("2FREZ", "0" | "1") => device_state.set("freeze", parameter == "1"),
        ("2IRES", "?") => {
            return if device_state.flag("signal") { "1920x1080" } else { "-" }.to_owned();
        }
        ("2SVOL" | "2MVOL", "0" | "1") => {
            let name = if head == "2SVOL" { "volume" } else { "microphone" };
            device_state.set(name, device_state.get(name) + if parameter == "1" { 1 } else { -1 });
        }
        ("1INPT" | "2INPT" | "1AVMT" | "2FREZ" | "2SVOL" | "2MVOL", _) => {
            return BAD_PARAMETER.into();
        }
        _ => return UNSUPPORTED.to_owned(),
    }
    "OK".to_owned()
}
