//! Simulates an NEC MultiSync display, by default an M981.
//!
//! A model whose name begins with `ME` behaves as one of the ME series.

use std::time::{Duration, Instant};

use super::{
    ConnectionState, DeviceOptions, DeviceState, SimulatedDevice, SimulatorKind, WrongStatus,
};
use crate::model::Phase;

pub const SIMULATOR: SimulatorKind = SimulatorKind {
    driver: "nec-display",
    warm_up: Duration::from_secs(14),
    cooling: Duration::from_secs(5),
    build,
    #[cfg(test)]
    frames: crate::sim::harness::KnownFrames {
        status: &[b"\x0201D6\x03"],
        on: &[b"C203D60001"],
        off: &[b"C203D60004"],
        is_login: |_| false,
    },
    #[cfg(test)]
    inputs: [("HDMI 1", 0x11), ("HDMI 2", 0x12)],
};

/// The manual's "null message", by which a display refuses a request.
const NULL_REPLY: &str = "BE";

/// Each parameter's code, name in `DeviceState`, maximum and default.
const PARAMETERS: &[(u16, &str, i64, i64)] = &[
    (0x0060, "input", 0x88, 0x11),
    (0x0062, "volume", 100, 25),
    (0x008D, "sound_mute", 2, 2),
    (0x10B6, "picture_mute", 2, 2),
    (0x0010, "backlight", 100, 70),
    (0x0012, "contrast", 100, 50),
    (0x0092, "black_level", 100, 50),
    (0x0278, "sensor", 3, 1),
    (0x027A, "fan", 3, 1),
];

struct NecDisplay {
    model: String,
    address: u8,
}

fn build(
    options: &DeviceOptions,
    device_state: &mut DeviceState,
) -> Result<Box<dyn SimulatedDevice>, String> {
    let id = Some(options.unit_id.unwrap_or(1)).filter(|id| (1..=100).contains(id));
    let model = options.model.as_deref().unwrap_or("M981").to_ascii_uppercase();
    for &(_, name, _, value) in PARAMETERS {
        device_state.set(name, value);
    }
    device_state.set_all(&[
        ("half_degrees", 71),
        ("minutes_on", 90_000),
        ("diagnosis", 0),
        ("busy", 0),
    ]);
    device_state.set_all(&[
        ("power_save", 0),
        // The code of an input without a signal. Selecting it puts the display in power save.
        ("dead_input", 0),
        ("ignores_sets", 0),
        ("lists_inputs", 1),
        ("counts_minutes", 1),
        ("idle_close_ms", 900_000),
    ]);
    Ok(Box::new(NecDisplay { model, address: 0x40 + id.ok_or("A monitor ID is 1 to 100.")? }))
}

impl SimulatedDevice for NecDisplay {
    fn take_request(&self, received: &mut Vec<u8>) -> Option<Vec<u8>> {
        loop {
            if let [0x01, b'0', _, b'0', _, high, low, 0x02] = *received.first_chunk()?
                && let Some(length) = parse_hex(&[high, low])
            {
                let end = usize::from(length) + 9;
                if received.get(..end)?.ends_with(&[0x0D]) {
                    return Some(received.drain(..end).collect());
                }
            }
            received.remove(0);
        }
    }

    fn is_addressed(&self, request: &[u8]) -> bool {
        [self.address, b'*'].contains(&request[2])
    }

    fn wrong_status(&self, request: &[u8], _: &[u8], wrong: WrongStatus) -> Option<Vec<u8>> {
        let payload = if wrong == WrongStatus::Nonsense { "0200D6000004002A" } else { NULL_REPLY };
        request[8..].starts_with(b"01D6").then(|| self.frame(b'B', payload))
    }

    fn answer(
        &mut self,
        device_state: &mut DeviceState,
        _: &mut ConnectionState,
        now: Instant,
        request: &[u8],
    ) -> Vec<u8> {
        let phase = device_state.phase(now);
        // Stay silent while warming up, as a real M551 did.
        if phase == Phase::Warming {
            return Vec::new();
        }
        let is_intact = check_byte(&request[1..request.len() - 1]) == 0;
        let payload = request.get(8..request.len() - 3).and_then(|it| std::str::from_utf8(it).ok());
        let payload =
            payload.filter(|_| is_intact && phase != Phase::Cooling && !device_state.flag("busy"));
        let answered = payload.and_then(|payload| match request[4] {
            b'A' => Some((b'B', self.command(device_state, now, payload)?)),
            b'C' if payload.len() == 4 => {
                Some((b'D', self.parameter(device_state, phase, payload)?))
            }
            b'E' if payload.len() == 8 => {
                Some((b'F', self.parameter(device_state, phase, payload)?))
            }
            _ => None,
        });
        let (kind, payload) = answered.unwrap_or((b'B', NULL_REPLY.to_owned()));
        self.frame(kind, &payload)
    }
}

impl NecDisplay {
    fn frame(&self, kind: u8, payload: &str) -> Vec<u8> {
        let mut reply = vec![0x01, b'0', b'0', self.address, kind];
        reply.extend(format!("{:02X}\x02{payload}\x03", payload.len() + 2).bytes());
        reply.extend([check_byte(&reply[1..]), 0x0D]);
        reply
    }

    fn is_me_series(&self) -> bool {
        self.model.starts_with("ME")
    }

    fn inputs(&self) -> &'static [u16] {
        if self.is_me_series() {
            &[0x0D, 0x0F, 0x11, 0x12, 0x87, 0x88]
        } else {
            &[0x0D, 0x0F, 0x10, 0x11, 0x12, 0x88]
        }
    }

    fn command(
        &self,
        device_state: &mut DeviceState,
        now: Instant,
        payload: &str,
    ) -> Option<String> {
        let is_dozing = device_state.flag("power_save")
            || device_state.get("input") == device_state.get("dead_input");
        let mode = if device_state.phase(now) == Phase::On { 1 + u8::from(is_dozing) } else { 4 };
        Some(match payload {
            "01D6" => format!("0200D6000004{mode:04X}"),
            "C203D60001" | "C203D60004" => {
                device_state.switch(now, payload.ends_with('1'));
                format!("00{payload}")
            }
            "C217" => {
                format!("C317{}", hex::encode_upper(self.model.get(..32).unwrap_or(&self.model)))
            }
            "C216" => format!("C316{}", hex::encode_upper("SIM0000002")),
            "B1" => format!("A1{:02X}", device_state.byte("diagnosis")),
            "CA0F00" if device_state.flag("lists_inputs") => {
                let codes: Vec<u8> =
                    self.inputs().iter().map(|code| code.to_le_bytes()[0]).collect();
                format!("CB0F0000{:02X}{}", codes.len(), hex::encode_upper(codes))
            }
            "CA0200" => "CB020000R1.000AA".to_owned(),
            // The MAC address is from the range that is reserved for documentation.
            "C22000" => "C3200000005E005302".to_owned(),
            "0C" => "000C".to_owned(),
            _ => return None,
        })
    }

    fn parameter(
        &self,
        device_state: &mut DeviceState,
        phase: Phase,
        payload: &str,
    ) -> Option<String> {
        let (code, given) = payload.as_bytes().split_at(4);
        let (code, given) = (parse_hex(code)?, parse_hex(given));
        // Only the input (0x0060) can be read while the display is off, as on a real M551.
        let is_awake = phase == Phase::On || (code == 0x0060 && given.is_none());
        let reading = match given {
            _ if !is_awake => None,
            Some(value) => self.write(device_state, code, value),
            None => read(device_state, code),
        };
        let (max, value) = reading.unwrap_or_default();
        Some(format!(
            "{:02X}{code:04X}00{max:04X}{:04X}",
            u8::from(reading.is_none()),
            value & 0xFFFF
        ))
    }

    /// Sets a parameter, and returns its maximum and the requested value for the reply. `None`
    /// means that the code or the value is unsupported.
    fn write(&self, device_state: &mut DeviceState, code: u16, value: u16) -> Option<(i64, i64)> {
        let &(_, name, max, _) = PARAMETERS.iter().find(|(known, ..)| *known == code)?;
        let max = if name == "sensor" && self.is_me_series() { 2 } else { max };
        let is_valid = match name {
            "input" => self.inputs().contains(&value),
            "sensor" => value > 0,
            "fan" => !self.is_me_series() && (1..=2).contains(&value),
            _ => true,
        };
        is_valid.then(|| {
            if !device_state.flag("ignores_sets") {
                device_state.set(name, i64::from(value).min(max));
            }
            (max, value.into())
        })
    }
}

/// Returns a parameter's maximum and current value, or `None` if the code is unsupported.
fn read(device_state: &DeviceState, code: u16) -> Option<(i64, i64)> {
    let (on, total) = (device_state.get("minutes_on"), device_state.get("minutes_on") * 2);
    let value = match code {
        0x0279 => device_state.get("half_degrees") + 2 * (device_state.get("sensor") - 1),
        0x027B => 1,
        0x00FF => on / 30,
        0x00FA => total / 30,
        0x11FA..=0x11FF if !device_state.flag("counts_minutes") => return None,
        0x11FE => on >> 16,
        0x11FF => on,
        0x11FA => total >> 16,
        0x11FB => total,
        _ => {
            let &(_, name, max, _) = PARAMETERS.iter().find(|(known, ..)| *known == code)?;
            return Some((max, device_state.get(name)));
        }
    };
    Some((0xFFFF, value))
}

fn parse_hex(digits: &[u8]) -> Option<u16> {
    u16::from_str_radix(std::str::from_utf8(digits).ok()?, 16).ok()
}

fn check_byte(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |check, byte| check ^ byte)
}
