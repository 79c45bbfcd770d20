//! Simulates a SIM2 Crystal 4 SH.
//!
//! Where that model's own document says nothing, the simulator follows the SIM2 SUPERLUMIS manual.

use std::time::{Duration, Instant};

use super::{
    ConnectionState, DeviceOptions, DeviceState, SimulatedDevice, SimulatorKind, WrongStatus,
};
use crate::model::Phase;

pub const SIMULATOR: SimulatorKind = SimulatorKind {
    driver: "sim2",
    warm_up: Duration::from_secs(14),
    cooling: Duration::from_secs(20),
    build,
    #[cfg(test)]
    frames: crate::sim::harness::KnownFrames {
        status: &[b"\xBE\xEF\x10\x0A\x00\x34\xB7"],
        on: &[b"\xBE\xEF\x02\x06\x00\x6B\xE6\x52"],
        off: &[b"\xBE\xEF\x02\x06\x00\x51\xE4\x48"],
        is_login: |_| false,
    },
    #[cfg(test)]
    inputs: [("HDMI 1", 0x12), ("VGA", 5)],
};

const DONE: u8 = 0x06;
const REFUSED: u8 = 0x15;

/// Each numeric item's code, minimum, maximum and step.
#[rustfmt::skip]
const NUMERIC_ITEMS: &[(u8, i64, i64, i64)] = &[
    (0x00, -50, 50, 1), (0x01, -50, 50, 1), (0x02, -50, 50, 1), (0x03, -50, 50, 1), (0x04, 1, 15, 1),
    (0x12, 0, 10, 1), (0x16, -100, 100, 1), (0x17, -100, 100, 1), (0x1C, 0, 3, 1), (0x28, 0, 180, 5),
    (0x2A, -50, 50, 1), (0x2B, 0, 31, 1), (0x2C, -50, 50, 1), (0x2D, -50, 50, 1), (0x3A, -50, 50, 1),
    (0x4A, 0, 990, 30), (0x85, 1, 7, 1), (0x86, 1, 7, 1), (0x88, 0, 2, 1),
];

#[rustfmt::skip]
const OTHER_ITEMS: &[u8] = &[
    0x0B, 0x15, 0x1F, 0x20, 0x23, 0x26, 0x35, 0x37, 0x39, 0x41, 0x42, 0x43, 0x44, 0x49, 0x4B, 0x4C,
    0x4D, 0x50, 0x51, 0x52, 0x5E, 0x6D, 0x6E, 0x6F, 0x77, 0x7A, 0x7B, 0x7C, 0x7D, 0x7E, 0x80, 0x81,
    0x82, 0x83, 0x84, 0x8B,
];

struct Sim2Projector;

#[expect(clippy::unnecessary_wraps, reason = "`DeviceFactory` fixes the signature")]
fn build(
    _: &DeviceOptions,
    device_state: &mut DeviceState,
) -> Result<Box<dyn SimulatedDevice>, String> {
    for &(item, min, max, _) in NUMERIC_ITEMS {
        device_state.set(&value_name(item), 0.clamp(min, max));
    }
    device_state.set_all(&[
        ("input", 0x12),
        ("signal", 1),
        ("unit_hours", 2520),
        ("lamp_hours", 438),
    ]);
    // The real projector's behaviour is unknown here, so these flags let tests try both ways.
    device_state.set_all(&[
        ("reports_transitions", 0),
        ("reads_choices", 1),
        ("lamp_reply_padding", 0),
    ]);
    device_state.set_all(&[("takes_negatives", 1), ("echoes_size", 0), ("three_byte_hours", 0)]);
    Ok(Box::new(Sim2Projector))
}

impl SimulatedDevice for Sim2Projector {
    fn take_request(&self, received: &mut Vec<u8>) -> Option<Vec<u8>> {
        loop {
            if let [0xBE, 0xEF, _, size @ 0..=0x20, 0x00, crc_high, crc_low] =
                *received.first_chunk()?
            {
                let mut packet = received.get(..7 + usize::from(size))?.to_vec();
                packet[5..7].fill(0);
                if crc(&packet).to_be_bytes() == [crc_high, crc_low] {
                    return Some(received.drain(..packet.len()).collect());
                }
            }
            received.remove(0);
        }
    }

    fn wrong_status(&self, request: &[u8], reply: &[u8], wrong: WrongStatus) -> Option<Vec<u8>> {
        // Garble the reply's state byte (21) for `Nonsense`, or else its first error byte (18).
        let offset = if wrong == WrongStatus::Nonsense { 21 } else { 18 };
        let mut reply = reply.to_vec();
        *reply.get_mut(offset)? = 0x2A;
        (request[2] == 0x10 && request.ends_with(&[0x02])).then_some(reply)
    }

    fn answer(
        &mut self,
        device_state: &mut DeviceState,
        _: &mut ConnectionState,
        now: Instant,
        request: &[u8],
    ) -> Vec<u8> {
        match (device_state.phase(now), request[2], &request[7..]) {
            (Phase::Standby, 0x02, [code, ..]) => {
                if matches!(code, 0x52 | 0x4B..=0x4D) {
                    device_state.switch(now, true);
                }
                // Any key is acknowledged in standby, valid or not.
                vec![DONE, 0x3A, DONE, 0, 0, 0, 0, 0, 0, 0, 0]
            }
            (Phase::On, 0x02, &[code, 0x01, ..]) => {
                match code {
                    0x48 => _ = device_state.switch(now, false),
                    0x4B => device_state.set("input", 0x05),
                    0x4C => device_state.set("input", 0x12),
                    0x4D => device_state.set("input", 0x13),
                    _ => {}
                }
                vec![DONE]
            }
            (Phase::On, 0x1A, &[item, 0x00, action, 0x00, low, high, ..]) => {
                operate(device_state, item, action, [low, high]).unwrap_or(vec![REFUSED, 0x00])
            }
            (phase @ Phase::On, 0x10, query) => status(device_state, phase, query),
            (phase, 0x10, query)
                if phase.is_transition() && device_state.flag("reports_transitions") =>
            {
                status(device_state, phase, query)
            }
            (Phase::On, ..) => vec![REFUSED],
            _ => Vec::new(),
        }
    }
}

fn value_name(item: u8) -> String {
    format!("item_{item:02x}")
}

/// Sets (`action` 0), reads (1), increments (2) or decrements (3) an item. `None` is a refusal.
fn operate(device_state: &mut DeviceState, item: u8, action: u8, word: [u8; 2]) -> Option<Vec<u8>> {
    let current = device_state.get(&value_name(item));
    let value = match (NUMERIC_ITEMS.iter().find(|(known, ..)| *known == item), action) {
        (Some(&(_, min, max, _)), 0) if min < 0 && device_state.flag("takes_negatives") => {
            i64::from(word[0].cast_signed()).clamp(min, max)
        }
        (Some(&(_, min, max, _)), 0) => i64::from(u16::from_le_bytes(word)).clamp(min, max),
        (Some(_), 1) => current,
        (Some(&(_, _, max, step)), 2) => (current + step).min(max),
        (Some(&(_, min, _, step)), 3) => (current - step).max(min),
        (None, 0) if OTHER_ITEMS.contains(&item) => word[0].into(),
        (None, 1) if OTHER_ITEMS.contains(&item) && device_state.flag("reads_choices") => current,
        _ => return None,
    };
    device_state.set(&value_name(item), value);
    Some([&[0x20], &value.to_le_bytes()[..2]].concat())
}

fn status(device_state: &DeviceState, phase: Phase, query: &[u8]) -> Vec<u8> {
    let hours = |name| device_state.get(name).to_be_bytes()[6..].to_vec();
    let state = match phase {
        Phase::Warming => 0x02,
        Phase::Cooling => 0x04,
        Phase::On | Phase::Standby => 0x01,
    };
    let data = match query.last() {
        Some(0x02) => vec![state, 0, 0, 0, 0, 0],
        Some(0x08) => {
            vec![u8::from(!device_state.flag("signal")), 0, 0, device_state.byte("input")]
        }
        Some(0x10) => {
            let padding = vec![0; device_state.byte("lamp_reply_padding").min(8).into()];
            let (unit, lamp) = (hours("unit_hours"), hours("lamp_hours"));
            if device_state.flag("three_byte_hours") {
                [vec![0x00], unit, vec![0x02, 0x00], lamp].concat()
            } else {
                [unit, vec![0x00, 0x02], lamp, padding].concat()
            }
        }
        // The layout of the reply to query 0xFF is unknown, so these bytes are a placeholder.
        Some(0xFF) => (0..100).collect(),
        _ => return vec![REFUSED],
    };
    let size = query.len() + if device_state.flag("echoes_size") { 0 } else { 3 + data.len() };
    let size = size.to_le_bytes();
    [&[0x1E, 0xBE, 0xEF, 0x10, size[0], size[1], 0x00, 0x00], query, &[0; 3], &data].concat()
}

/// Computes CRC-16/MODBUS by hand, so as to share no library with the driver.
fn crc(bytes: &[u8]) -> u16 {
    bytes.iter().fold(0xFFFF, |crc, byte| {
        (0..8).fold(crc ^ u16::from(*byte), |crc, _| {
            (crc >> 1) ^ if crc & 1 == 1 { 0xA001 } else { 0 }
        })
    })
}
