//! Simulates a Sony projector that speaks ADCP, by default a VPL-VW295ES.
//!
//! A model with `XW` in its name has a laser. One with neither `VW` nor `XW` is a data projector,
//! which has sound and freeze.

use std::time::{Duration, Instant};

use serde_json::{Value as Json, json};
use sha2::{Digest, Sha256};

use super::{
    ConnectionState, DeviceOptions, DeviceState, LoginState, SimulatedDevice, SimulatorKind,
    WrongStatus,
};
use crate::model::Phase;

pub const SIMULATOR: SimulatorKind = SimulatorKind {
    driver: "sony-adcp",
    warm_up: Duration::from_secs(21),
    cooling: Duration::from_secs(128),
    build,
    #[cfg(test)]
    frames: crate::sim::harness::KnownFrames {
        status: &[b"power_status ?"],
        on: &[b"power \"on\""],
        off: &[b"power \"off\""],
        is_login: |it| it.len() == 66 && it[..64].iter().all(u8::is_ascii_hexdigit),
    },
    #[cfg(test)]
    inputs: [("HDMI 1", 0), ("HDMI 2", 1)],
};

const HABITS: &[&str] = &[
    "slow-to-show",
    "first-command-refused",
    "locks-out",
    "not-allowed",
    "user-for-user1",
    "info-without-query",
    "no-info",
];

/// With the habit `slow-to-show`, the projector reports standby for this long after a power-on.
const STANDBY_SHOWN_AFTER_ON: Duration = Duration::from_secs(11);
/// With the habit `first-command-refused`, a request in standby fails after a pause this long.
const IDLE_BEFORE_DOZE: Duration = Duration::from_secs(1);
/// With the habit `locks-out`, two wrong passwords within this time block logins for as long again.
const LOCKOUT_DURATION: Duration = Duration::from_secs(35);

const ON_OFF: SonyValues = SonyValues::Words("off on");

#[derive(Clone, Copy)]
enum SonyValues {
    /// Options separated by spaces. `DeviceState` stores the index of the current one.
    Words(&'static str),
    UpTo(i64),
}

/// Each setting's command, name in `DeviceState`, values, and series (empty if all have it).
#[rustfmt::skip]
const SETTINGS: &[(&str, &str, SonyValues, &str)] = &[
    ("input", "input", SonyValues::Words("hdmi1 hdmi2"), ""),
    ("blank", "picture_mute", ON_OFF, ""),
    ("key", "last_key", SonyValues::Words("menu up down left right enter power lens_focus_far"), ""),
    ("muting", "sound_mute", ON_OFF, "data"),
    ("freeze", "freeze", ON_OFF, "data"),
    ("volume", "volume", SonyValues::UpTo(100), "data"),
    ("picture_mode", "picture_mode",
        SonyValues::Words("cinema_film1 cinema_film2 reference tv photo game brt_cinema brt_tv user"), "VW data"),
    ("picture_mode", "picture_mode", SonyValues::Words("cinema_film1 reference game user1 new_mode"), "XW"),
    ("pic_pos_sel", "lens_memory", SonyValues::Words("1.85_1 2.35_1 custom1 custom2 custom3"), "VW XW"),
    ("lamp_control", "eco_mode", SonyValues::Words("high low"), "VW"),
    ("light_output_mode", "eco_mode", SonyValues::Words("high mid custom"), "data"),
    ("light_output_val", "light_output", SonyValues::UpTo(1000), "XW"),
    ("aspect", "aspect", SonyValues::Words("normal 1.85_1_zoom 2.35_1_zoom stretch v_stretch squeeze"), ""),
    ("hdr", "hdr", SonyValues::Words("auto hdr10 off hlg hdr_reference"), "VW XW"),
    ("motionflow", "frame_interpolation", SonyValues::Words("off smooth_high smooth_low true_cinema"), "VW XW"),
    ("input_lag_red", "low_latency", ON_OFF, "VW XW"),
    ("real_cre", "reality_creation", ON_OFF, "VW XW"),
    ("hdr_tone_mapping", "hdr_tone_mapping", SonyValues::Words("off mode1 mode2 mode3"), "XW"),
    ("gamma_correction", "gamma", SonyValues::Words("2.2 2.4 gamma7"), ""),
    ("color_space", "color_space", SonyValues::Words("bt709 bt2020 custom"), "VW XW"),
    ("color_temp", "color_temperature", SonyValues::Words("d65 d93 d75 d55 custom1"), ""),
    ("brightness", "brightness", SonyValues::UpTo(100), ""),
    ("contrast", "contrast", SonyValues::UpTo(100), ""),
    ("color", "color", SonyValues::UpTo(100), ""),
    ("hue", "hue", SonyValues::UpTo(100), ""),
    ("sharpness", "sharpness", SonyValues::UpTo(100), ""),
];
const USABLE_WITHOUT_SIGNAL: [&str; 5] = ["input", "blank", "key", "muting", "volume"];

/// The names of bits 0 to 2 of `errors` and `warnings` in `DeviceState`.
const ERRORS: [&str; 3] = ["err_fan", "err_temp", "err_light_src"];
const WARNINGS: [&str; 3] = ["warn_temp", "warn_light_src_life", "warn_signal_sel"];

struct SonyProjector {
    model: String,
    /// `VW`, `XW` or `data`.
    series: &'static str,
    password: Option<String>,
    is_serial: bool,
    last_request_at: Option<Instant>,
    last_wrong_password_at: Option<Instant>,
    locked_until: Option<Instant>,
}

/// A reply's value, in which `null` stands for `ok`, or the name of an error.
type SonyReply = Result<Json, &'static str>;

#[expect(clippy::unnecessary_wraps, reason = "`DeviceFactory` fixes the signature")]
fn build(
    options: &DeviceOptions,
    device_state: &mut DeviceState,
) -> Result<Box<dyn SimulatedDevice>, String> {
    let model = options.model.clone().unwrap_or("VPL-VW295ES".to_owned());
    let series = ["VW", "XW"].into_iter().find(|it| model.contains(it)).unwrap_or("data");
    for (_, name, values, _) in settings(series) {
        device_state.set(name, if let SonyValues::UpTo(max) = values { max / 2 } else { 0 });
    }
    device_state.set_all(&[("signal", 1), ("lamp_hours", 63), ("errors", 0), ("warnings", 0)]);
    device_state.set("idle_close_ms", if options.is_serial { 0 } else { 60_000 });
    Ok(Box::new(SonyProjector {
        model,
        series,
        password: options.password.clone(),
        is_serial: options.is_serial,
        last_request_at: None,
        last_wrong_password_at: None,
        locked_until: None,
    }))
}

fn settings(
    series: &str,
) -> impl Iterator<Item = (&'static str, &'static str, SonyValues, &'static str)> {
    SETTINGS
        .iter()
        .copied()
        .filter(move |(.., only_in)| only_in.is_empty() || only_in.contains(series))
}

impl SimulatedDevice for SonyProjector {
    fn greet(&mut self, device_state: &DeviceState, connection: &mut ConnectionState) -> Vec<u8> {
        if self.is_serial {
            return Vec::new();
        }
        let challenge = format!("{:08x}", fastrand::u32(..));
        let (login, greeting) = match self.password {
            _ if device_state.has_habit("not-allowed") => (LoginState::Refused, "err_auth"),
            Some(_) => (LoginState::Challenged(challenge.clone().into_bytes()), challenge.as_str()),
            None => (LoginState::LoggedIn, "NOKEY"),
        };
        connection.login = login;
        line(greeting)
    }

    fn take_request(&self, received: &mut Vec<u8>) -> Option<Vec<u8>> {
        let end = received.windows(2).position(|pair| pair == b"\r\n")?;
        Some(received.drain(..end + 2).collect())
    }

    fn log_in(
        &mut self,
        device_state: &DeviceState,
        connection: &mut ConnectionState,
        now: Instant,
        request: &[u8],
    ) -> Vec<u8> {
        if let LoginState::Challenged(challenge) =
            std::mem::replace(&mut connection.login, LoginState::Refused)
        {
            let password = self.password.as_deref().unwrap_or_default();
            let digest = Sha256::new().chain_update(challenge).chain_update(password).finalize();
            if request != line(&format!("{digest:x}")) {
                let is_repeated = self
                    .last_wrong_password_at
                    .replace(now)
                    .is_some_and(|at| now < at + LOCKOUT_DURATION);
                self.locked_until = (is_repeated && device_state.has_habit("locks-out"))
                    .then(|| now + LOCKOUT_DURATION);
            } else if self.locked_until <= Some(now) {
                connection.login = LoginState::LoggedIn;
                return line("OK");
            }
        }
        line("err_auth")
    }

    fn wrong_status(&self, request: &[u8], _: &[u8], wrong: WrongStatus) -> Option<Vec<u8>> {
        let reply = if wrong == WrongStatus::Refusal { "err_internal1" } else { "\"dreaming\"" };
        (request == b"power_status ?\r\n").then(|| line(reply))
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
        let was_idle =
            self.last_request_at.replace(now).is_none_or(|at| now >= at + IDLE_BEFORE_DOZE);
        let is_dozing = was_idle && device_state.phase(now) == Phase::Standby;
        let text = String::from_utf8_lossy(request);
        let (command, rest) = text.trim_end().split_once(' ').unwrap_or_default();
        match self.execute(device_state, now, command, rest, is_dozing) {
            Ok(Json::Null) => line("ok"),
            Ok(value) => line(&value.to_string()),
            Err(error) => line(error),
        }
    }
}

impl SonyProjector {
    fn execute(
        &self,
        device_state: &mut DeviceState,
        now: Instant,
        command: &str,
        rest: &str,
        is_dozing: bool,
    ) -> SonyReply {
        let hours = device_state.get("lamp_hours");
        Ok(match (command, rest) {
            _ if is_dozing && device_state.has_habit("first-command-refused") => {
                return Err("err_cmd");
            }
            ("power", "\"on\"" | "\"off\"") => {
                return device_state
                    .switch(now, rest == "\"on\"")
                    .then_some(Json::Null)
                    .ok_or("err_inactive");
            }
            ("power_status", "?") => json!(status(device_state, now)),
            ("signal", "?") if device_state.flag("signal") => json!("3840x2160/60p"),
            ("signal", "?") => json!("Invalid"),
            ("error", "?") => flags(device_state.get("errors"), ERRORS, "no_err"),
            ("warning", "?") => flags(device_state.get("warnings"), WARNINGS, "no_warn"),
            ("timer", "?") => {
                json!([{"operation": hours + 2058}, {"light_src": hours}, {"prev_light_src": 2058}])
            }
            ("filter_status", "?") if self.series == "data" => json!("normal"),
            ("modelname", "?") => json!(self.model),
            ("serialnum", "?") => json!("5000007"),
            ("mac_address", "?") => json!("00-00-5e-00-53-07"),
            ("version", "?") => json!([{"main": "2.000"}]),
            _ => {
                let (_, name, values, _) =
                    settings(self.series).find(|it| it.0 == command).ok_or("err_cmd")?;
                if rest.ends_with("--info") {
                    return info(device_state, command, values, rest);
                }
                let has_picture =
                    device_state.flag("signal") || USABLE_WITHOUT_SIGNAL.contains(&command);
                let is_active = device_state.phase(now) == Phase::On && has_picture;
                return if is_active {
                    adjust(device_state, name, values, rest)
                } else {
                    Err("err_inactive")
                };
            }
        })
    }
}

fn status(device_state: &DeviceState, now: Instant) -> &'static str {
    let since = device_state.time_since_switch(now);
    match device_state.phase(now) {
        Phase::Warming
            if device_state.has_habit("slow-to-show") && since < STANDBY_SHOWN_AFTER_ON =>
        {
            "standby"
        }
        Phase::Standby => "standby",
        Phase::Warming => "startup",
        Phase::On => "on",
        Phase::Cooling if since < Duration::from_secs(6) => "cooling1",
        Phase::Cooling => "cooling2",
    }
}

/// Describes a setting's values. Each unit takes only one `form` of the query: `? --info`, or
/// `--info` with the habit `info-without-query`.
fn info(device_state: &DeviceState, command: &str, values: SonyValues, form: &str) -> SonyReply {
    if device_state.has_habit("no-info")
        || (form == "--info") != device_state.has_habit("info-without-query")
    {
        return Err("err_option");
    }
    let (kind, range) = match values {
        SonyValues::Words(words) => {
            (if command == "key" { "ir_remote" } else { "menu_sel" }, words.split(' ').collect())
        }
        SonyValues::UpTo(max) => ("menu_num", json!({"min": 0, "max": max})),
    };
    Ok(json!({"type": kind, "version": "1.0", "range": range}))
}

fn adjust(
    device_state: &mut DeviceState,
    name: &str,
    values: SonyValues,
    given: &str,
) -> SonyReply {
    let value = match (values, given) {
        (SonyValues::UpTo(_), "?") => return Ok(json!(device_state.get(name))),
        (SonyValues::Words(words), "?") => {
            let word =
                words.split(' ').nth(device_state.byte(name).into()).ok_or("err_internal1")?;
            let is_renamed = word == "user1" && device_state.has_habit("user-for-user1");
            return Ok(json!(if is_renamed { "user" } else { word }));
        }
        // Refuse the aspect `stretch`, as a real projector does with a 4K signal.
        (_, "\"stretch\"") => return Err("err_val"),
        (SonyValues::Words(words), _) => {
            let mut indexed = (0..).zip(words.split(' '));
            indexed.find(|(_, word)| given == format!("\"{word}\"")).ok_or("err_option")?.0
        }
        (SonyValues::UpTo(max), _) => {
            let (base, number) =
                given.strip_prefix("--rel ").map_or((0, given), |it| (device_state.get(name), it));
            let level = base + i64::from(number.parse::<i32>().map_err(|_| "err_option")?);
            Some(level).filter(|it| (0..=max).contains(it)).ok_or("err_val")?
        }
    };
    device_state.set(name, value);
    Ok(Json::Null)
}

fn flags(bits: i64, words: [&str; 3], none: &str) -> Json {
    let raised: Vec<&str> =
        (0..).zip(words).filter(|(bit, _)| bits >> bit & 1 == 1).map(|it| it.1).collect();
    if raised.is_empty() { json!([none]) } else { json!(raised) }
}

fn line(text: &str) -> Vec<u8> {
    format!("{text}\r\n").into_bytes()
}
