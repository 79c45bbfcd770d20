//! Simulates a BenQ projector.
//!
//! The projector sends a prompt and echoes each request only on its serial line.

use std::time::{Duration, Instant};

use super::{
    ConnectionState, DeviceOptions, DeviceState, SimulatedDevice, SimulatorKind, WrongStatus,
};
use crate::model::Phase;

pub const SIMULATOR: SimulatorKind = SimulatorKind {
    driver: "benq",
    warm_up: Duration::from_secs(30),
    cooling: Duration::from_mins(1),
    build,
    #[cfg(test)]
    frames: crate::sim::harness::KnownFrames {
        status: &[b"*pow=?#"],
        on: &[b"*pow=on#"],
        off: &[b"*pow=off#"],
        is_login: |_| false,
    },
    #[cfg(test)]
    inputs: [("HDMI 1", 0), ("HDMI 2", 1)],
};

const HABITS: &[&str] = &[
    "no-prompt-while-on",
    "first-byte-lost",
    "blocked-in-standby",
    "blocked-while-cooling",
    "on-while-cooling",
    "on-blocked-after-query",
    "off-twice",
    "no-early-off",
    "hangs-in-transition",
    "steps-only",
    "lower-case",
    "bare-replies",
    "other-name-in-standby",
];

const ILLEGAL: &str = "Illegal format";
const UNSUPPORTED: &str = "Unsupported item";
const BLOCKED: &str = "Block item";

/// With the habit `on-while-cooling`, the projector reports on for this long after a power-off.
const ON_SHOWN_AFTER_OFF: Duration = Duration::from_secs(13);
/// With the habit `on-blocked-after-query`, ON is refused for this long after a power query. With
/// `off-twice`, OFF works only if it is repeated within this time.
const RECENT_REQUEST_WINDOW: Duration = Duration::from_secs(4);
/// With the habit `no-early-off`, the projector refuses OFF for this long after a power-on.
const MIN_RUN_TIME: Duration = Duration::from_mins(5);

const ON_OFF: &str = "off on";
const MEMORIES: &str = "m1 m2 m3 m4 m5 m6 m7 m8 m9 m10";

/// Each menu's protocol key, name in `DeviceState` and options. The state holds an option's index.
#[rustfmt::skip]
const MENUS: &[(&str, &str, &str)] = &[
    ("sour", "input", "hdmi hdmi2 hdmi3 rgb"),
    ("blank", "picture_mute", ON_OFF),
    ("mute", "sound_mute", ON_OFF),
    ("freeze", "freeze", ON_OFF),
    ("menu", "menu", ON_OFF),
    ("appmod", "picture_mode", "bright cine brightcine filmmaker user1 game hdr10 golf"),
    ("lampm", "eco_mode", "lnor eco seco"),
    ("asp", "aspect", "auto 4:3 16:9"),
    ("3d", "mode_3d", "off auto tb sbs"),
    ("ct", "color_temperature", "normal warm cool native"),
    ("audiosour", "audio_source", "off hdmi hdmi2 rgb"),
    ("pp", "projection", "ft re fc rc"),
    ("lensload", "lens_memory", MEMORIES),
    ("lenssave", "saved_lens_memory", MEMORIES),
];

/// Each level's protocol key, name in `DeviceState` and maximum.
#[rustfmt::skip]
const LEVELS: &[(&str, &str, i64)] = &[
    ("vol", "volume", 20), ("bri", "brightness", 100), ("con", "contrast", 100), ("color", "color", 100),
    ("sharp", "sharpness", 15), ("lampcustom", "light_output", 100),
];

const KEYS: [&str; 8] =
    ["up", "down", "left", "right", "enter", "back", "auto", "rstcurpicsetting"];

struct BenqProjector {
    model: String,
    is_serial: bool,
    last_power_query_at: Option<Instant>,
    last_off_at: Option<Instant>,
}

/// The value for a reply, or the text of a refusal.
type BenqReply = Result<String, &'static str>;

#[expect(clippy::unnecessary_wraps, reason = "`DeviceFactory` fixes the signature")]
fn build(
    options: &DeviceOptions,
    device_state: &mut DeviceState,
) -> Result<Box<dyn SimulatedDevice>, String> {
    for (_, name, _) in MENUS {
        device_state.set(name, 0);
    }
    for (_, name, max) in LEVELS {
        device_state.set(name, max / 2);
    }
    // The habit `hangs-in-transition` sets `hung`. `set hung 0` stands for pulling the plug.
    device_state.set_all(&[("signal", 1), ("lamp_hours", 1386), ("keys_pressed", 0), ("hung", 0)]);
    let (model, is_serial) =
        (options.model.clone().unwrap_or("W4000i".to_owned()), options.is_serial);
    Ok(Box::new(BenqProjector { model, is_serial, last_power_query_at: None, last_off_at: None }))
}

impl SimulatedDevice for BenqProjector {
    /// Takes the first request, including the CRs before and after it if they have arrived.
    fn take_request(&self, received: &mut Vec<u8>) -> Option<Vec<u8>> {
        let is_end = |byte: &u8| *byte == b'\r' || (*byte == b'#' && !self.is_serial);
        let end = match received[..] {
            [b'\r'] => 0,
            _ => 1 + received.get(1..)?.iter().position(is_end)?,
        };
        let has_cr = received[end] == b'#' && received.get(end + 1) == Some(&b'\r');
        Some(received.drain(..=end + usize::from(has_cr)).collect())
    }

    fn wrong_status(&self, request: &[u8], _: &[u8], wrong: WrongStatus) -> Option<Vec<u8>> {
        let answer = if wrong == WrongStatus::Refusal { UNSUPPORTED } else { "POW=MAYBE" };
        let (echo, end) = if self.is_serial { (">*pow=?#\r\r\n", "\r\n") } else { ("", "") };
        (request.trim_ascii() == b"*pow=?#").then(|| format!("{echo}*{answer}#{end}").into_bytes())
    }

    fn habits(&self) -> &'static [&'static str] {
        HABITS
    }

    fn answer(
        &mut self,
        device_state: &mut DeviceState,
        _: &mut ConnectionState,
        now: Instant,
        request: &[u8],
    ) -> Vec<u8> {
        let phase = device_state.phase(now);
        let is_first_byte_lost =
            device_state.has_habit("first-byte-lost") && phase == Phase::Standby;
        let text = String::from_utf8_lossy(
            request.get(usize::from(is_first_byte_lost)..).unwrap_or_default(),
        );
        let line = text.trim();
        let is_prompting = !(device_state.has_habit("no-prompt-while-on") && phase == Phase::On);
        let prompt = if self.is_serial && is_prompting { ">" } else { "" };
        let command = line.strip_prefix('*').and_then(|rest| rest.strip_suffix('#'));
        let command = command.map(str::to_lowercase);
        let is_fatal = phase.is_transition() && command.as_ref().is_some_and(|it| it != "pow=?");
        if is_fatal && device_state.has_habit("hangs-in-transition") {
            device_state.set("hung", 1);
        }
        let answer = match command {
            _ if device_state.flag("hung") => return Vec::new(),
            None if line.is_empty() || is_first_byte_lost => return prompt.into(),
            None => format!("*{ILLEGAL}#"),
            Some(command) => {
                let reply = self.execute(device_state, now, &command);
                format_reply(device_state, &command, reply)
            }
        };
        match (self.is_serial, device_state.has_habit("bare-replies")) {
            (false, false) => answer,
            (false, true) => answer + "\r\n",
            (true, _) => format!("{prompt}{line}\r\r\n{answer}\r\n"),
        }
        .into_bytes()
    }
}

impl BenqProjector {
    fn execute(
        &mut self,
        device_state: &mut DeviceState,
        now: Instant,
        command: &str,
    ) -> BenqReply {
        let phase = device_state.phase(now);
        let (key, value) = command.split_once('=').unwrap_or((command, ""));
        match (key, value) {
            ("pow", "?") => self.power(device_state, now).map(str::to_owned),
            ("pow", "on" | "off") => self
                .switch(device_state, now, value == "on")
                .then(|| value.to_uppercase())
                .ok_or(BLOCKED),
            ("ltim", "?") if !phase.is_transition() => {
                Ok(device_state.get("lamp_hours").to_string())
            }
            ("modelname", "?") if phase == Phase::On => Ok(self.model.clone()),
            ("modelname", "?") if device_state.has_habit("other-name-in-standby") => {
                Ok("W1110".to_owned())
            }
            _ if phase != Phase::On => Err(BLOCKED),
            ("sysfwversion", "?") => Ok("1.0.0".to_owned()),
            ("macaddr", "?") if !self.is_serial => Ok("0:00:5e:00:53:06".to_owned()),
            ("lensload" | "lenssave", _) if self.model != "W5850" => Err(UNSUPPORTED),
            ("appmod" | "bri" | "con" | "color" | "sharp", _) if !device_state.flag("signal") => {
                Err(BLOCKED)
            }
            (key, "") if KEYS.contains(&key) => {
                device_state.set("keys_pressed", device_state.get("keys_pressed") + 1);
                Ok(String::new())
            }
            _ => adjust(device_state, key, value),
        }
    }

    fn power(
        &mut self,
        device_state: &DeviceState,
        now: Instant,
    ) -> Result<&'static str, &'static str> {
        self.last_power_query_at = Some(now);
        let is_just_off = device_state.time_since_switch(now) < ON_SHOWN_AFTER_OFF;
        match device_state.phase(now) {
            Phase::Cooling if is_just_off && device_state.has_habit("on-while-cooling") => Ok("ON"),
            Phase::Cooling if device_state.has_habit("blocked-while-cooling") => Ok(BLOCKED),
            Phase::Standby if device_state.has_habit("blocked-in-standby") => Err(BLOCKED),
            phase => Ok(if phase.is_powered() { "ON" } else { "OFF" }),
        }
    }

    /// Handles a power command, and returns whether to acknowledge it. With the habit `off-twice`,
    /// the first OFF is acknowledged but has no effect.
    fn switch(&mut self, device_state: &mut DeviceState, now: Instant, on: bool) -> bool {
        let is_recent =
            |moment: Option<Instant>| moment.is_some_and(|at| now < at + RECENT_REQUEST_WINDOW);
        if on {
            let is_blocked = device_state.has_habit("on-blocked-after-query")
                && is_recent(self.last_power_query_at);
            return !is_blocked && device_state.switch(now, true);
        }
        if device_state.has_habit("no-early-off")
            && device_state.time_since_switch(now) < MIN_RUN_TIME
        {
            return false;
        }
        let is_confirmed =
            is_recent(self.last_off_at.replace(now)) || !device_state.has_habit("off-twice");
        !is_confirmed || device_state.switch(now, false)
    }
}

fn adjust(device_state: &mut DeviceState, key: &str, value: &str) -> BenqReply {
    if let Some((_, name, values)) = MENUS.iter().find(|menu| menu.0 == key) {
        let mut values = values.split(' ');
        if value == "?" {
            return values
                .nth(device_state.byte(name).into())
                .map(str::to_uppercase)
                .ok_or(BLOCKED);
        }
        device_state
            .set(name, (0..).zip(values).find(|(_, it)| *it == value).ok_or(UNSUPPORTED)?.0);
        return Ok(value.to_uppercase());
    }
    let (_, name, max) = LEVELS.iter().find(|level| level.0 == key).ok_or(UNSUPPORTED)?;
    let level = match value {
        "?" => return Ok(device_state.get(name).to_string()),
        "+" => device_state.get(name) + 1,
        "-" => device_state.get(name) - 1,
        _ => value.parse().ok().filter(|_| !device_state.has_habit("steps-only")).ok_or(ILLEGAL)?,
    };
    device_state.set(name, level.clamp(0, *max));
    Ok(value.to_owned())
}

/// Formats the reply to `command`, as the habits `bare-replies` and `lower-case` demand.
fn format_reply(device_state: &DeviceState, command: &str, reply: BenqReply) -> String {
    let (key, argument) = command.split_once('=').unwrap_or((command, ""));
    let (is_bare, is_lower) =
        (device_state.has_habit("bare-replies"), device_state.has_habit("lower-case"));
    match reply {
        Err(refusal) if is_bare => refusal.to_owned(),
        Err(refusal) => format!("*{refusal}#"),
        Ok(name) if is_bare && key == "modelname" => name,
        Ok(_) if is_lower && argument != "?" => format!("*{command}#"),
        Ok(value) if is_lower => format!("*{key}= {value}#"),
        Ok(value) if value.is_empty() => format!("*{}#", key.to_uppercase()),
        Ok(value) => format!("*{}={value}#", key.to_uppercase()),
    }
}
