//! Reads and writes the settings that a simulated Epson has while it is on.

use crate::sim::DeviceState;

enum EpsonValues {
    OnOff,
    Codes(&'static [i64]),
    /// A level with this many steps in the menu, which the protocol spreads over 0 to 255.
    Steps(i64),
    OneTo16,
}

use EpsonValues::{Codes, OnOff, OneTo16, Steps};

/// Each setting's command, name in `DeviceState`, possible values and default.
#[rustfmt::skip]
const SETTINGS: &[(&str, &str, EpsonValues, i64)] = &[
    ("SOURCE", "input", Codes(&[0x30, 0xA0]), 0x30),
    ("MUTE", "picture_mute", OnOff, 0),
    ("FREEZE", "freeze", OnOff, 0),
    ("VOL", "volume", Steps(21), 85),
    ("CMODE", "picture_mode", Codes(&[0x06, 0x07, 0x0C, 0x15, 0x23]), 0x07),
    ("LUMINANCE", "eco_mode", Codes(&[0, 1, 2]), 1),
    ("LUMLEVEL", "light_output", Steps(11), 232),
    ("ASPECT", "aspect", Codes(&[0x00, 0x30, 0x40, 0x50]), 0x30),
    ("DYNRANGE", "hdr", Codes(&[0x00, 0x01, 0x21, 0x30]), 0),
    ("HDRPQ", "hdr10_level", OneTo16, 8),
    ("HDRHLG", "hlg_level", OneTo16, 8),
    ("CLRSPACE", "color_space", Codes(&[0, 1, 2]), 0),
    ("MCFI", "frame_interpolation", Codes(&[0, 1, 2, 3]), 2),
    ("IMGPROC", "image_processing", Codes(&[1, 2]), 1),
    ("IMGPRESET", "image_preset", Codes(&[0, 1, 2, 3, 4, 5]), 2),
    ("IRIS", "iris", Codes(&[0, 1, 2]), 0),
    ("BRIGHT", "brightness", Steps(101), 126),
    ("CONTRAST", "contrast", Steps(101), 126),
    ("DENSITY", "color", Steps(101), 126),
    ("TINT", "hue", Steps(101), 126),
    ("SHARP", "sharpness", Steps(21), 60),
    ("CTEMP", "color_temperature", Steps(14), 219),
    // The driver lacks these two, so they serve to try `properties` in the config.
    ("OVSCAN", "overscan", Codes(&[0x00, 0x02, 0x04, 0xA0]), 0),
    ("VREVERSE", "upside_down", OnOff, 0),
];

/// Write-only commands: the text before the last argument, and the name in `DeviceState` under
/// which that argument is stored.
const ACTIONS: [(&str, &str); 5] = [
    ("POPLP", "lens_memory"),
    ("PUSHLP", "saved_lens_memory"),
    ("POPMEM 02", "picture_memory"),
    ("PUSHMEM 02", "saved_picture_memory"),
    ("KEY", "last_key"),
];

pub fn set_defaults(device_state: &mut DeviceState, unsupported: &[&str]) {
    for (_, name, _, default) in SETTINGS.iter().filter(|it| !unsupported.contains(&it.0)) {
        device_state.set(name, *default);
    }
    for (_, name) in ACTIONS {
        device_state.set(name, 0);
    }
}

pub fn read(device_state: &DeviceState, command: &str) -> Option<String> {
    let (_, name, values, _) =
        SETTINGS.iter().find(|it| it.0 == command && device_state.has(it.1))?;
    let value = device_state.get(name);
    Some(match values {
        OnOff => if value == 0 { "OFF" } else { "ON" }.to_owned(),
        Codes(_) if (command, value) == ("ASPECT", 0x30) => "00 30".to_owned(),
        Codes(_) => format!("{value:02X}"),
        Steps(_) => value.to_string(),
        OneTo16 => format!("{value:02}"),
    })
}

/// Executes the command `line`. Returns `None` if the projector refuses it.
pub fn write(device_state: &mut DeviceState, line: &str) -> Option<()> {
    let (command, given) = line.rsplit_once(' ')?;
    let code = i64::from_str_radix(given, 16).ok().filter(|_| given.len() == 2);
    if let Some((_, name)) = ACTIONS.iter().find(|(action, _)| *action == command) {
        device_state.set(name, code.filter(|code| command == "KEY" || (1..=10).contains(code))?);
        return Some(());
    }
    let (_, name, values, _) =
        SETTINGS.iter().find(|it| it.0 == command && device_state.has(it.1))?;
    let value = match *values {
        OnOff => i64::from(["OFF", "ON"].contains(&given).then_some(given == "ON")?),
        Codes(codes) => code.filter(|code| codes.contains(code))?,
        OneTo16 => given.parse().ok().filter(|number| (1..=16).contains(number))?,
        Steps(count) => {
            let step_of = |level: i64| (level * count + 255) / 256;
            let step = match given {
                "INC" => step_of(device_state.get(name)) + 1,
                "DEC" => step_of(device_state.get(name)) - 1,
                _ => step_of(given.parse::<u8>().ok()?.into()),
            };
            step.clamp(0, count - 1) * 256 / count
        }
    };
    device_state.set(name, value);
    Some(())
}
