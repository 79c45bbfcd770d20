//! Simulates any NEC projector in the manual's appendix, with that model's refusals.
//!
//! The manual does not say how a projector refuses while it warms or cools. The simulator replies
//! 02 0D, "power is off". Numbers such as `078-2` are the manual's names for the commands.

mod commands;
mod model;
mod queries;

use std::time::{Duration, Instant};

use self::model::ModelSpec;
use super::{
    ConnectionState, DeviceOptions, DeviceState, SimulatedDevice, SimulatorKind, WrongStatus,
};
use crate::model::Phase;

pub const SIMULATOR: SimulatorKind = SimulatorKind {
    driver: "nec-projector",
    warm_up: Duration::from_secs(20),
    cooling: Duration::from_secs(30),
    build,
    #[cfg(test)]
    frames: crate::sim::harness::KnownFrames {
        status: &[b"\x00\x85\x00\x00\x01\x01\x87", b"\x00\xBF\x00\x00\x01\x02\xC2"],
        on: &[b"\x02\x00\x00\x00\x00\x02"],
        off: &[b"\x02\x01\x00\x00\x00\x03"],
        is_login: |_| false,
    },
    #[cfg(test)]
    inputs: [("Computer 1", 0x01), ("Video", 0x06)],
};

/// The data of a reply, or the two error bytes of a refusal.
type NecReply = Result<Vec<u8>, [u8; 2]>;

const UNKNOWN_COMMAND: [u8; 2] = [0x00, 0x00];
const NOT_ON_THIS_MODEL: [u8; 2] = [0x00, 0x01];
const BAD_VALUE: [u8; 2] = [0x01, 0x00];
const POWER_IS_OFF: [u8; 2] = [0x02, 0x0D];

/// Each adjustable level's item byte, name in `DeviceState`, minimum and maximum.
const GAINS: [(u8, &str, i16, i16); 7] = [
    (0x00, "brightness", -32, 31),
    (0x01, "contrast", 0, 63),
    (0x02, "color", 0, 63),
    (0x03, "hue", -32, 31),
    (0x04, "sharpness", 0, 15),
    (0x05, "volume", 0, 31),
    (0x96, "light_output", 30, 100),
];
const LENS_AXES: [(u8, &str); 5] =
    [(0, "zoom"), (1, "focus"), (2, "lens_shift_h"), (3, "lens_shift_v"), (6, "peripheral_focus")];
const LENS_LIMIT: i16 = 1000;

#[rustfmt::skip]
const DEFAULT_VALUES: &[(&str, i64)] = &[
    ("brightness", 0), ("contrast", 32), ("color", 32), ("hue", 0), ("sharpness", 7), ("volume", 12),
    ("light_output", 100), ("picture_mute", 0), ("sound_mute", 0), ("onscreen_mute", 0),
    ("freeze", 0), ("signal", 1), ("eco_mode", 0), ("lamp_hours", 1234), ("lamp_life", 69),
    ("filter_hours", 310), ("lens_running", 0),
    // The reply to 009 (error status) has `faults` in its first four data bytes, low byte first,
    // and `extended_faults` in its ninth.
    ("faults", 0), ("extended_faults", 0),
    // Setting these reproduces quirks that have been seen on real units.
    ("refuses_power_off", 0), ("operation_status", -1), ("one_client", 0), ("idle_close_ms", 0),
    ("asks_before_power_off", 0),
    // `takes_060` enables query 060, which is in the 2011 manual but in no model's list.
    ("takes_060", 0), ("aspect", 0),
];

struct NecProjector {
    model: ModelSpec,
    control_id: u8,
    lan_name: Vec<u8>,
}

fn build(
    options: &DeviceOptions,
    device_state: &mut DeviceState,
) -> Result<Box<dyn SimulatedDevice>, String> {
    let model = ModelSpec::named(options.model.as_deref().unwrap_or("ME361W"));
    let first_input = model.inputs.iter().find_map(|input| input.code);
    device_state.set_all(DEFAULT_VALUES);
    device_state.set("serial", 1);
    device_state.set("input", first_input.ok_or("The model has no inputs.")?);
    let lan_name = model.name.bytes().take(16).collect();
    Ok(Box::new(NecProjector { model, control_id: options.unit_id.unwrap_or(1), lan_name }))
}

impl SimulatedDevice for NecProjector {
    fn take_request(&self, received: &mut Vec<u8>) -> Option<Vec<u8>> {
        loop {
            let &[class, _, _, length_high, length_low] = received.first_chunk()?;
            if class <= 0x03 && length_high.trailing_zeros() >= 4 && length_low <= 0x20 {
                let (body, rest) = received.split_at_checked(5 + usize::from(length_low))?;
                if *rest.first()? == checksum(body) {
                    return Some(received.drain(..=body.len()).collect());
                }
            }
            received.remove(0);
        }
    }

    fn is_addressed(&self, request: &[u8]) -> bool {
        [0x00, 0xFF, self.control_id].contains(&request[2])
    }

    fn wrong_status(&self, request: &[u8], reply: &[u8], wrong: WrongStatus) -> Option<Vec<u8>> {
        let (head, mut data) = ([request[0], request[1]], reply[5..reply.len() - 1].to_vec());
        // Garble the reply's operation status, and in 078-2 also the three flags before it.
        let (offset, nonsense): (usize, &[u8]) =
            match number_in_manual(head, &request[5..request.len() - 1])? {
                "078-2" => (2, &[0xFF, 0xFF, 0xFF, 0x2A]),
                "305-3" => (1, &[0x2A]),
                _ => return None,
            };
        data.get_mut(offset..offset + nonsense.len())?.copy_from_slice(nonsense);
        Some(
            self.frame(
                head,
                if wrong == WrongStatus::Nonsense { Ok(data) } else { Err(POWER_IS_OFF) },
            ),
        )
    }

    fn answer(
        &mut self,
        device_state: &mut DeviceState,
        _: &mut ConnectionState,
        now: Instant,
        request: &[u8],
    ) -> Vec<u8> {
        let (head, data) = ([request[0], request[1]], &request[5..request.len() - 1]);
        let answer = self.execute(device_state, now, head, data);
        self.frame(head, answer)
    }
}

impl NecProjector {
    fn frame(&self, head: [u8; 2], answer: NecReply) -> Vec<u8> {
        let (class, data) = match answer {
            Ok(data) => (0x20, data),
            Err(refusal) => (0xA0, refusal.to_vec()),
        };
        let mut reply =
            vec![class + head[0], head[1], self.control_id, 0x20, data.len().to_le_bytes()[0]];
        reply.extend(data);
        reply.push(checksum(&reply));
        reply
    }

    fn execute(
        &mut self,
        device_state: &mut DeviceState,
        now: Instant,
        head: [u8; 2],
        data: &[u8],
    ) -> NecReply {
        let number = number_in_manual(head, data).ok_or(UNKNOWN_COMMAND)?;
        if !(self.model.supports(number) || (number == "060" && device_state.flag("takes_060"))) {
            return Err(NOT_ON_THIS_MODEL);
        }
        let phase = device_state.phase(now);
        let power_key = match (number, data) {
            ("050", [key @ (0x02 | 0x03), 0x00]) => Some(*key == 0x02),
            _ => None,
        };
        let is_accepted = match phase {
            Phase::On => !(number == "016" && device_state.flag("refuses_power_off")),
            Phase::Warming | Phase::Cooling => ["078-2", "305-3"].contains(&number),
            Phase::Standby => {
                let families = ["009", "015", "016", "037", "078", "305", "097-45", "097-155"];
                families.iter().any(|family| number.starts_with(family)) || power_key == Some(true)
            }
        };
        match number {
            _ if !is_accepted => Err(POWER_IS_OFF),
            "015" | "016" => {
                device_state.switch(now, number == "015");
                device_state.set_all(&[("picture_mute", 0), ("freeze", 0), ("lens_running", 0)]);
                Ok(Vec::new())
            }
            "050" if let Some(on) = power_key => {
                if on || !device_state.flag("asks_before_power_off") {
                    device_state.switch(now, on);
                }
                Ok(vec![0x00])
            }
            _ => match self.query(device_state, now, number, data) {
                Some(answer) => answer,
                None => self.command(device_state, number, data),
            },
        }
    }
}

/// Returns the manual's number for a request, such as `078-2`, or `None` if it is unknown.
#[rustfmt::skip]
fn number_in_manual(head: [u8; 2], data: &[u8]) -> Option<&'static str> {
    Some(match (head, data) {
        ([0x00, 0x88], []) => "009",
        ([0x02, 0x00], []) => "015",
        ([0x02, 0x01], []) => "016",
        ([0x02, 0x03], [0x01, _]) => "018",
        ([0x02, pair @ 0x10..=0x17], []) => {
            ["020", "021", "022", "023", "024", "025", "051", "052"][usize::from(pair - 0x10)]
        }
        ([0x03, 0x10], [0x00..=0x04, 0xFF, _, _, _]) => "030-1",
        ([0x03, 0x10], [0x05, 0x00, _, _, _]) => "030-2",
        ([0x03, 0x10], [0x18, 0x00, 0x00, _, 0x00]) => "030-12",
        ([0x03, 0x10], [0x96, 0xFF, _, _, _]) => "030-15",
        ([0x03, 0x8A], []) => "037",
        ([0x03, 0x95], []) => "037-3",
        ([0x03, 0x96], [_, _]) => "037-4",
        ([0x03, 0x9A], [_]) => "037-6",
        ([0x02, 0x0F], [_, _]) => "050",
        ([0x02, 0x18], [_, _]) => "053",
        ([0x02, 0x1C], [_, 0x00]) => "053-1",
        ([0x02, 0x1D], [_, _, _, _]) => "053-2",
        ([0x02, 0x1E], [_]) => "053-3",
        ([0x02, 0x1F], [_]) => "053-4",
        ([0x02, 0x20], [_]) => "053-5",
        ([0x02, 0x21], [_, _]) => "053-6",
        ([0x02, 0x22], [0x00]) => "053-7",
        ([0x02, 0x27], [_]) => "053-10",
        ([0x02, 0x28], []) => "053-11",
        ([0x03, 0x04], [_, 0x00, 0x00]) => "060",
        ([0x03, 0x05], [_, 0x00, 0x00]) => "060-1",
        ([0x00, 0x85], &[item @ 0x00..=0x05]) => {
            ["078-1", "078-2", "078-3", "078-4", "078-5", "078-6"][usize::from(item)]
        }
        ([0x01, 0x98], [_]) => "079",
        ([0x00, 0xD0], [0x00, _, 0x01]) => "084",
        ([0x03, 0xB0], [0x07]) => "097-8",
        ([0x03, 0xB0], [0x2C]) => "097-45",
        ([0x03, 0xB0], [0x9A, 0x00]) => "097-155",
        ([0x03, 0xB0], [0xC5, _]) => "097-198",
        ([0x03, 0xB0], [0xDF, 0x00]) => "097-243-1",
        ([0x03, 0xB1], [0x07, _]) => "098-8",
        ([0x03, 0xB1], [0x2C, .., 0x00]) if data.len() == 18 => "098-45",
        ([0x03, 0xB1], [0xC5, _, _]) => "098-198",
        ([0x03, 0xB1], [0xDF, 0x00, _]) => "098-243-1",
        ([0x00, 0xBF], [0x00]) => "305-1",
        ([0x00, 0xBF], [0x01, 0x06]) => "305-2",
        ([0x00, 0xBF], [0x02]) => "305-3",
        ([0x03, 0xC9], [0x09, _, _]) => "319-10",
        _ => return None,
    })
}

fn checksum(bytes: &[u8]) -> u8 {
    bytes.iter().map(|byte| usize::from(*byte)).sum::<usize>().to_le_bytes()[0]
}

fn lens_axis(axis: u8) -> Result<&'static str, [u8; 2]> {
    LENS_AXES.iter().find(|(known, _)| *known == axis).map(|(_, name)| *name).ok_or(BAD_VALUE)
}
