//! Builds the data of a simulated NEC projector's reply to each query in the manual.

use std::time::Instant;

use super::{BAD_VALUE, GAINS, LENS_LIMIT, NecProjector, NecReply, lens_axis};
use crate::model::Phase;
use crate::sim::DeviceState;

const HOUR: i64 = 3600;
const UNSUPPORTED: u8 = 0xFF;

impl NecProjector {
    /// Answers the query that the manual calls `number`. Returns `None` if that is not a query.
    pub(super) fn query(
        &self,
        device_state: &DeviceState,
        now: Instant,
        number: &str,
        data: &[u8],
    ) -> Option<NecReply> {
        let name = self.model.name.as_bytes();
        let [family, series, variant, generation] = self.model.code;
        let seconds = |counter| le_32(device_state.get(counter) * HOUR);
        let has_sound = u8::from(self.model.supports("030-2"));
        Some(Ok(match (number, data) {
            ("009", _) => padded(
                &[
                    &le_32(device_state.get("faults")),
                    &[0; 4],
                    &[device_state.byte("extended_faults")],
                ],
                12,
            ),
            ("037", _) => padded(
                &[&padded(&[&self.lan_name], 82), &seconds("lamp_hours"), &seconds("filter_hours")],
                98,
            ),
            ("037-3", _) => [seconds("filter_hours"), le_32(500 * HOUR)].concat(),
            ("037-4", [0x00, 0x01]) => [data, &seconds("lamp_hours")].concat(),
            ("037-4", [0x00, 0x04]) => [data, &le_32(device_state.get("lamp_life"))].concat(),
            ("037-4", _) => return Some(Err(BAD_VALUE)),
            ("037-6", [0x00]) => [data, &le_32(24), &le_32(600_000)].concat(),
            ("037-6", _) => [data, &le_32(0), &le_32(125_000)].concat(),
            ("053-1", &[axis, _]) => {
                let limits = [LENS_LIMIT, -LENS_LIMIT].map(i16::to_le_bytes).concat();
                return Some(
                    lens_axis(axis)
                        .map(|axis| [data, &limits, &le_16(device_state.get(axis))].concat()),
                );
            }
            ("053-5", &[option]) => {
                vec![option, device_state.byte(&format!("lens_option_{option}"))]
            }
            ("053-7", _) => vec![0x00, device_state.byte("lens_running")],
            ("053-11", _) => vec![device_state.byte("lens_profile"), 0x00],
            ("060-1", &[item, ..]) => self.gain(device_state, item),
            ("060", [0x18, ..]) => {
                padded(&[&[0x02, 0, 0, 0, 0, 0, 0], &le_16(device_state.get("aspect"))], 13)
            }
            ("060", &[item, ..]) => self.gain(device_state, item)[..13].to_vec(),
            ("078-1", _) => padded(&[&[series, variant, generation, has_sound, 0x03]], 32),
            ("078-2" | "078-3" | "078-4" | "305-3", _) => {
                padded(&[&self.status(device_state, now, number)], 16)
            }
            ("078-5", _) => padded(&[name], 32),
            ("078-6", _) => vec![0x00],
            ("084", &[_, kind, _]) => {
                let text: &[u8] = if kind == 0x03 { b"67.50kHz" } else { b"60.00Hz" };
                [&[kind, 0x01, text.len().to_le_bytes()[0]], text, &[0]].concat()
            }
            ("097-8", _) => vec![0x07, device_state.byte("eco_mode")],
            ("097-45", _) => padded(&[data, &self.lan_name], 18),
            // The MAC address is from the range that is reserved for documentation.
            ("097-155", _) => [data, &[0x00, 0x00, 0x5E, 0x00, 0x53, 0x01]].concat(),
            ("097-198", &[_, item]) => {
                let first = if item >= 0x02 { self.model.pip_inputs.first() } else { None };
                let name = format!("pip_{item}");
                vec![
                    0xC5,
                    item,
                    if device_state.has(&name) {
                        device_state.byte(&name)
                    } else {
                        *first.unwrap_or(&0)
                    },
                ]
            }
            ("097-243-1", _) => vec![0xDF, 0x00, device_state.byte("edge_blending")],
            ("305-1", _) => {
                padded(&[&[0x00, family, series], &padded(&[name], 9), &[variant, generation]], 16)
            }
            ("305-2", _) => {
                padded(&[data, format!("SIM{:07}", device_state.get("serial")).as_bytes()], 18)
            }
            _ => return None,
        }))
    }

    fn gain(&self, device_state: &DeviceState, item: u8) -> Vec<u8> {
        let is_supported = match item {
            0x05 => self.model.supports("030-2"),
            0x96 => self.model.supports("030-15"),
            _ => true,
        };
        match GAINS.iter().find(|(known, ..)| *known == item && is_supported) {
            Some(&(_, name, min, max)) => {
                let limits = [max, min, min].map(i16::to_le_bytes).concat();
                padded(&[&[0x02], &limits, &le_16(device_state.get(name)), &[4, 0, 1, 0, 0x01]], 16)
            }
            None => padded(&[&[UNSUPPORTED]], 16),
        }
    }

    fn status(&self, device_state: &DeviceState, now: Instant, number: &str) -> Vec<u8> {
        let phase = device_state.phase(now);
        let operation = u8::try_from(device_state.get("operation_status")).unwrap_or(match phase {
            Phase::Standby => 0x00,
            // A warm-up reports 01 and then 02, as the Tasmota project saw on a V300W.
            Phase::Warming => 0x01 + u8::from(device_state.time_since_switch(now).as_secs() >= 2),
            Phase::On => 0x04,
            Phase::Cooling => 0x05,
        });
        let code = device_state.byte("input");
        let input = self.model.inputs.iter().find(|input| input.code == Some(code));
        // `set input` can give a code that the model lacks, which is reported as an unknown input.
        let reported = input.map(|it| if number == "078-3" { it.in_078_3 } else { it.in_305_3 });
        let [source, kind] = reported.unwrap_or([0x09, code]);
        let content = u8::from(!device_state.flag("signal"));
        let sound =
            if self.model.supports("022") { device_state.byte("sound_mute") } else { UNSUPPORTED };
        let (picture, onscreen) =
            (device_state.byte("picture_mute"), device_state.byte("onscreen_mute"));
        let freeze = if self.model.code[0] == 0x03 { 0x00 } else { device_state.byte("freeze") };
        let flags =
            [phase == Phase::On, phase == Phase::Cooling, phase.is_transition()].map(u8::from);
        match number {
            "078-2" => [&[0, 0], &flags[..], &[operation]].concat(),
            "078-3" => vec![0, 0, source, kind, 0, 0, 0, 0, content],
            "078-4" => vec![picture, sound, onscreen, 0, 0],
            _ => vec![
                0x02,
                operation,
                content,
                source,
                kind,
                UNSUPPORTED,
                picture,
                sound,
                onscreen,
                freeze,
            ],
        }
    }
}

fn padded(parts: &[&[u8]], length: usize) -> Vec<u8> {
    let mut bytes = parts.concat();
    bytes.resize(length, 0x00);
    bytes
}

fn le_16(number: i64) -> Vec<u8> {
    number.to_le_bytes()[..2].to_vec()
}

fn le_32(number: i64) -> Vec<u8> {
    number.to_le_bytes()[..4].to_vec()
}
