//! Simulates a Sony projector that speaks SDCP or its serial form, by default a VPL-VW500ES.
//!
//! A model with `HW` in its name is an older one, like the HW40ES. It has no item for its power, is
//! switched by keys, and numbers its inputs differently.

use std::time::{Duration, Instant};

use super::{
    ConnectionState, DeviceOptions, DeviceState, SimulatedDevice, SimulatorKind, WrongStatus,
};
use crate::model::Phase;

pub const SIMULATOR: SimulatorKind = SimulatorKind {
    driver: "sony-sdcp",
    warm_up: Duration::from_secs(25),
    cooling: Duration::from_mins(1),
    build,
    #[cfg(test)]
    frames: crate::sim::harness::KnownFrames {
        status: &[b"\x01\x01\x02\x00", b"\xA9\x01\x02\x01"],
        on: &[b"\x00\x01\x30\x02\x00\x01", b"\xA9\x01\x30\x00\x00\x01", b"\x17\x2E"],
        off: &[b"\x00\x01\x30\x02\x00\x00", b"\xA9\x01\x30\x00\x00\x00", b"\x17\x2F"],
        is_login: |_| false,
    },
    #[cfg(test)]
    inputs: [("HDMI 1", 2), ("HDMI 2", 3)],
};

const POWER_STATUS: u16 = 0x0102;
const ON_KEY: u16 = 0x172E;
const OFF_KEY: u16 = 0x172F;

/// Each setting's item, name in `DeviceState`, and lowest and highest value.
#[rustfmt::skip]
const SETTINGS: &[(u16, &str, u16, u16)] = &[
    (0x0001, "input", 2, 5), (0x0002, "picture_mode", 0, 8), (0x0010, "contrast", 0, 100),
    (0x0011, "brightness", 0, 100), (0x001A, "eco_mode", 0, 1), (0x0020, "aspect", 1, 15),
    (0x0030, "picture_mute", 0, 1), (0x0059, "frame_interpolation", 0, 5), (0x0066, "lens_memory", 0, 6),
];

/// An error's code on the network, and on a serial line.
type SonyError = (u16, u16);
const NO_SUCH_ITEM: SonyError = (0x0101, 0x0101);
const BAD_VALUE: SonyError = (0x0104, 0x0106);
const NOT_NOW: SonyError = (0x0180, 0x010A);
const WRONG_COMMUNITY: SonyError = (0x0201, 0);
const WRONG_CHECK: SonyError = (0, 0xF010);

/// The data of a reply, which is empty for an accepted setting.
type SonyReply = Result<Vec<u8>, SonyError>;

struct SonyProjector {
    model: String,
    community: Vec<u8>,
    is_serial: bool,
    /// With the habit `deep-standby`: when a first power-on key woke the processor.
    woken_at: Option<Instant>,
}

#[expect(clippy::unnecessary_wraps, reason = "`DeviceFactory` fixes the signature")]
fn build(
    options: &DeviceOptions,
    device_state: &mut DeviceState,
) -> Result<Box<dyn SimulatedDevice>, String> {
    let model = options.model.clone().unwrap_or("VPL-VW500ES".to_owned());
    for (_, name, lowest, highest) in SETTINGS {
        device_state.set(name, if *highest == 100 { 50 } else { *lowest });
    }
    let input = if model.contains("HW") { 4 } else { 2 };
    device_state.set_all(&[("input", input), ("lamp_hours", 1000), ("faults", 0)]);
    let community = options.password.as_deref().unwrap_or("SONY").into();
    Ok(Box::new(SonyProjector { model, community, is_serial: options.is_serial, woken_at: None }))
}

impl SimulatedDevice for SonyProjector {
    fn take_request(&self, received: &mut Vec<u8>) -> Option<Vec<u8>> {
        let (start, length) = if self.is_serial {
            (received.windows(8).position(|it| it[0] == 0xA9 && it[7] == 0x9A)?, 8)
        } else {
            let start = received.windows(2).position(|it| it == [0x02, 0x0A])?;
            (start, 10 + usize::from(*received.get(start + 9)?))
        };
        (received.len() >= start + length)
            .then(|| received.drain(..start + length).skip(start).collect())
    }

    fn wrong_status(&self, request: &[u8], _: &[u8], wrong: WrongStatus) -> Option<Vec<u8>> {
        let reply = if wrong == WrongStatus::Refusal { Err(NOT_NOW) } else { Ok(vec![0, 0x77]) };
        (self.parse(request) == (POWER_STATUS, None)).then(|| self.frame(request, reply))
    }

    fn habits(&self) -> &'static [&'static str] {
        &["deep-standby"]
    }

    fn answer(
        &mut self,
        device_state: &mut DeviceState,
        _: &mut ConnectionState,
        now: Instant,
        request: &[u8],
    ) -> Vec<u8> {
        let reply = match self.parse(request) {
            _ if self.is_serial && check(&request[1..6]) != request[6] => Err(WRONG_CHECK),
            _ if !self.is_serial && request[2..6] != self.community => Err(WRONG_COMMUNITY),
            (key @ 0x1700..=0x1BFF, _) => {
                self.press(device_state, now, key);
                return Vec::new();
            }
            (item, None) => self.get(device_state, now, item),
            (item, Some(value)) => self.set(device_state, now, item, value),
        };
        self.frame(request, reply)
    }
}

impl SonyProjector {
    /// The item of a request, with the value if it sets one.
    fn parse(&self, request: &[u8]) -> (u16, Option<u16>) {
        let word =
            |at: usize| request.get(at..at + 2).map_or(0, |it| u16::from_be_bytes([it[0], it[1]]));
        let (item, kind, value) = if self.is_serial { (1, 3, 4) } else { (7, 6, 10) };
        (word(item), (request[kind] == 0).then(|| word(value)))
    }

    fn frame(&self, request: &[u8], reply: SonyReply) -> Vec<u8> {
        let item = self.parse(request).0.to_be_bytes();
        if !self.is_serial {
            let is_ok = u8::from(reply.is_ok());
            let data = reply.unwrap_or_else(|(code, _)| code.to_be_bytes().into());
            return [&request[..6], &[is_ok], &item, &data.len().to_le_bytes()[..1], &data]
                .concat();
        }
        let body = match reply {
            Ok(data) if data.is_empty() => vec![0, 0, 3, 0, 0],
            Ok(data) => [&item[..], &[2], &data].concat(),
            Err((_, code)) => [&code.to_be_bytes()[..], &[3, 0, 0]].concat(),
        };
        [&[0xA9], &body[..], &[check(&body), 0x9A]].concat()
    }

    fn press(&mut self, device_state: &mut DeviceState, now: Instant, key: u16) {
        let is_awake = !device_state.has_habit("deep-standby")
            || self.woken_at.replace(now).is_some_and(|at| now < at + Duration::from_secs(3));
        match key {
            ON_KEY if is_awake => _ = device_state.switch(now, true),
            OFF_KEY => _ = device_state.switch(now, false),
            _ if key != ON_KEY && device_state.phase(now) == Phase::On => {
                device_state.set("key", key);
            }
            _ => {}
        }
    }

    fn get(&self, device_state: &DeviceState, now: Instant, item: u16) -> SonyReply {
        let phase = device_state.phase(now);
        let value = match item {
            0x8001 if !self.is_serial => return Ok(format!("{:\0<12.12}", self.model).into()),
            0x8002 if !self.is_serial => return Ok(5_000_012_u32.to_be_bytes().into()),
            POWER_STATUS => match phase {
                Phase::Standby => 0,
                Phase::Warming => 2,
                Phase::On => 3,
                Phase::Cooling => 4,
            },
            0x0101 => device_state.get("faults"),
            0x0113 => device_state.get("lamp_hours"),
            _ => {
                let (_, name, ..) = SETTINGS.iter().find(|it| it.0 == item).ok_or(NO_SUCH_ITEM)?;
                (phase == Phase::On).then(|| device_state.get(name)).ok_or(NOT_NOW)?
            }
        };
        Ok(value.to_be_bytes()[6..].into())
    }

    fn set(
        &self,
        device_state: &mut DeviceState,
        now: Instant,
        item: u16,
        value: u16,
    ) -> SonyReply {
        if item == 0x0130 && !self.model.contains("HW") {
            return device_state.switch(now, value != 0).then(Vec::new).ok_or(NOT_NOW);
        }
        let &(_, name, lowest, highest) =
            SETTINGS.iter().find(|it| it.0 == item).ok_or(NO_SUCH_ITEM)?;
        if device_state.phase(now) != Phase::On {
            return Err(NOT_NOW);
        }
        device_state
            .set(name, Some(value).filter(|it| (lowest..=highest).contains(it)).ok_or(BAD_VALUE)?);
        Ok(Vec::new())
    }
}

fn check(body: &[u8]) -> u8 {
    body.iter().fold(0, |check, byte| check | byte)
}
