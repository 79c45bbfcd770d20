//! Executes a simulated NEC projector's commands, and builds the data of their replies.

use super::{BAD_VALUE, GAINS, LENS_LIMIT, NecProjector, NecReply, lens_axis};
use crate::sim::DeviceState;

const BAD_INPUT: [u8; 2] = [0x01, 0x01];
const NO_SIGNAL: [u8; 2] = [0x02, 0x07];
const DONE: u8 = 0x00;
const FAILED: u8 = 0x01;

impl NecProjector {
    pub(super) fn command(
        &mut self,
        device_state: &mut DeviceState,
        number: &str,
        data: &[u8],
    ) -> NecReply {
        // Stores the last data byte under `name` if it is valid. The reply echoes the bytes before
        // it, and adds `DONE` or `FAILED`.
        let mut store = |name: &str, is_valid: bool| {
            let (value, selector) = data.split_last().unwrap_or((&0, &[]));
            if is_valid {
                device_state.set(name, *value);
            }
            Ok([selector, &[if is_valid { DONE } else { FAILED }]].concat())
        };
        match (number, data) {
            ("053-6", &[option, value]) => store(&format!("lens_option_{option}"), value <= 1),
            ("098-8", [_, mode]) => store("eco_mode", self.model.eco_modes.contains(mode)),
            ("098-198", &[_, item, value]) => {
                let is_valid =
                    if item < 2 { value <= 3 } else { self.model.pip_inputs.contains(&value) };
                store(&format!("pip_{item}"), is_valid)
            }
            ("098-243-1", &[.., value]) => store("edge_blending", value <= 1),
            ("319-10", &[_, terminal, source]) => store(&format!("audio_{terminal}"), source <= 2),
            ("098-45", [_, name @ ..]) => {
                self.lan_name = name.iter().copied().take_while(|byte| *byte != 0).collect();
                Ok(vec![0x2C, DONE])
            }
            _ if number.starts_with("053") => lens(device_state, number, data),
            _ => self.picture_and_sound(device_state, number, data),
        }
    }

    fn picture_and_sound(
        &self,
        device_state: &mut DeviceState,
        number: &str,
        data: &[u8],
    ) -> NecReply {
        match (number, data) {
            ("018", &[_, code]) if self.model.inputs.iter().any(|it| it.code == Some(code)) => {
                device_state.set("input", code);
                device_state.set_all(&[
                    ("picture_mute", 0),
                    ("sound_mute", 0),
                    ("onscreen_mute", 0),
                    ("freeze", 0),
                ]);
                return Ok(vec![DONE]);
            }
            ("018", _) => return Err(BAD_INPUT),
            ("020" | "021", _) => device_state.set("picture_mute", number == "020"),
            ("022" | "023", _) => device_state.set("sound_mute", number == "022"),
            ("024" | "025", _) => device_state.set("onscreen_mute", number == "024"),
            ("051" | "052", _) => device_state.set("shutter", number == "051"),
            ("030-12", [.., aspect, _]) if self.model.aspects.contains(aspect) => {
                device_state.set("aspect", *aspect);
                return Ok(vec![DONE; 2]);
            }
            ("030-1" | "030-2" | "030-15", &[item, _, mode, low, high]) => {
                let &(_, name, min, max) = GAINS.iter().find(|it| it.0 == item).ok_or(BAD_VALUE)?;
                adjust(device_state, name, mode == 0x01, [low, high], (min, max))?;
                if name == "volume" {
                    device_state.set("sound_mute", 0);
                }
                return Ok(vec![DONE; 2]);
            }
            ("050", _) => return Ok(vec![DONE]),
            ("079", _) if !device_state.flag("signal") => return Err(NO_SIGNAL),
            ("079", &[state @ (0x01 | 0x02)]) => {
                device_state.set("freeze", state == 0x01);
                return Ok(vec![DONE]);
            }
            _ => return Err(BAD_VALUE),
        }
        Ok(Vec::new())
    }
}

fn lens(device_state: &mut DeviceState, number: &str, data: &[u8]) -> NecReply {
    match (number, data) {
        ("053", &[axis, drive]) => {
            lens_axis(axis)?;
            let bit = 1 << (axis + 1).min(4);
            let others = device_state.get("lens_running") & !bit;
            device_state.set(
                "lens_running",
                if matches!(drive, 0x7F | 0x81) { others | bit } else { others },
            );
            Ok(vec![DONE])
        }
        ("053-2", &[0xFF, mode, ..]) => {
            device_state.set("lens_running", 0);
            Ok(vec![0xFF, mode])
        }
        ("053-2", &[axis, mode @ (0x00 | 0x02), low, high]) => {
            adjust(
                device_state,
                lens_axis(axis)?,
                mode == 0x02,
                [low, high],
                (-LENS_LIMIT, LENS_LIMIT),
            )?;
            Ok(vec![axis, mode])
        }
        ("053-3" | "053-4", &[operation @ 0x00..=0x02]) => Ok(vec![operation, DONE]),
        ("053-10", &[profile @ (0x00 | 0x01)]) => {
            device_state.set("lens_profile", profile);
            Ok(vec![profile, DONE])
        }
        _ => Err(BAD_VALUE),
    }
}

fn adjust(
    device_state: &mut DeviceState,
    name: &str,
    is_relative: bool,
    word: [u8; 2],
    (min, max): (i16, i16),
) -> Result<(), [u8; 2]> {
    let given = i16::from_le_bytes(word);
    if is_relative {
        device_state
            .set(name, (device_state.get(name) + i64::from(given)).clamp(min.into(), max.into()));
    } else if (min..=max).contains(&given) {
        device_state.set(name, given);
    } else {
        return Err(BAD_VALUE);
    }
    Ok(())
}
