//! Small tools that the tests of many modules share.

use std::path::Path;

use serde_json::{Value as Json, json};

use super::SentRequest;
use crate::config::{Config, Device};
use crate::control::OwnerLookup;
use crate::drivers::{self, Driver, Options, Progress, Reply, Request, Update};
use crate::sim::{DeviceOptions, LineAction};
use crate::util::text::spaced_hex;

/// `keys` are those of a device's entry, which needs neither an id nor a host.
pub fn device(keys: &str) -> Device {
    let host = if keys.contains("serial:") { "" } else { "host: 'localhost:1', " };
    let text = format!("devices: [{{id: test, {host}{keys}}}]");
    let config = Config::parse(Path::new("test"), text.as_bytes(), &|_| None).unwrap();
    (*config.devices[0]).clone()
}

/// The serial number and the MAC address by which the device next door is known.
pub const NEIGHBOUR_IDS: [&str; 2] = ["NEXT-DOOR", "00:00:5E:00:53:FF"];

pub fn neighbour_lookup() -> OwnerLookup {
    Box::new(|_, id| NEIGHBOUR_IDS.contains(&&*id.to_string()).then(|| "Room 2".to_owned()))
}

pub fn switched_on() -> DeviceOptions {
    DeviceOptions { starts_on: true, ..DeviceOptions::default() }
}

pub fn model(name: &str) -> DeviceOptions {
    DeviceOptions { model: Some(name.to_owned()), ..switched_on() }
}

pub fn bytes(hex: &str) -> Vec<u8> {
    hex::decode(hex.replace(' ', "")).unwrap()
}

pub fn driver(name: &str) -> Box<dyn Driver> {
    (drivers::find(name).unwrap().build)(&Options::default()).unwrap()
}

/// Begins the query whose first request is `request`.
pub fn begin_query(driver: &mut dyn Driver, request: &[u8]) {
    let queries = 0..driver.queries().len();
    let found =
        queries.into_iter().any(|at| driver.begin(Request::Query(at)).as_deref() == Ok(request));
    assert!(found, "no query is {}", spaced_hex(request));
}

/// The facts of a reply, as an object that is easy to compare.
#[track_caller]
pub fn updates(progress: Progress) -> Json {
    let Progress::Done(Reply::Answered(updates)) = progress else { panic!("{progress:?}") };
    let entry = |update| match update {
        Update::Reading(key, value) => Some((key.to_owned(), value.map(|it| it.to_json()).into())),
        Update::Status(status) => Some(("status".to_owned(), json!(format!("{status:?}")))),
        Update::Unreported(key) => Some((key.to_owned(), json!("unreported"))),
        Update::Missing(key) => Some((key.to_owned(), json!("missing"))),
        Update::Range(key, range) => Some((format!("{key} range"), json!([range.min, range.max]))),
        _ => None,
    };
    Json::Object(updates.into_iter().filter_map(entry).collect())
}

/// Whether `object` has all that `part` has.
#[track_caller]
pub fn assert_includes(object: &Json, part: impl std::borrow::Borrow<Json>) {
    for (key, value) in part.borrow().as_object().unwrap() {
        assert_eq!(object.get(key), Some(value), "{key} in {object}");
    }
}

/// The lines that `action` logs at info level and above.
pub fn logged(action: impl FnOnce()) -> Vec<String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    let log = tracing_subscriber::fmt()
        .with_ansi(false)
        .without_time()
        .with_writer(file.reopen().unwrap());
    // While there is only one subscriber, tracing lets whichever thread comes first mute a log line.
    let _second = tracing::Dispatch::new(tracing::subscriber::NoSubscriber::default());
    tracing::subscriber::with_default(log.finish(), action);
    std::fs::read_to_string(file.path()).unwrap().lines().map(str::to_owned).collect()
}

/// How often a property test runs. `FUZZ=1000 cargo test --release` makes that a long search.
pub fn iterations(default: u64) -> u64 {
    default * std::env::var("FUZZ").map_or(1, |factor| factor.parse().unwrap())
}

/// Changes, inserts, removes or repeats a few bytes.
pub fn mutate(random: &mut fastrand::Rng, bytes: &mut Vec<u8>, special_bytes: &[u8]) {
    for _ in 0..random.usize(1..5) {
        let at = random.usize(..=bytes.len());
        let end = (at + random.usize(1..12)).min(bytes.len());
        let byte = if random.u8(..4) == 0 {
            random.u8(..)
        } else {
            *random.choice(special_bytes).unwrap()
        };
        match random.u8(..5) {
            0 => bytes.insert(at, byte),
            1 => _ = bytes.drain(at..end),
            2 => _ = bytes.splice(at..at, bytes[at..end].to_vec()),
            _ => bytes.get_mut(at).into_iter().for_each(|old| *old = byte),
        }
    }
}

/// The status query of each protocol, from its manual, or the login that it needs.
pub fn is_status_query(SentRequest { bytes, .. }: &SentRequest) -> bool {
    let binary: [&[u8]; 3] = [
        &[0x00, 0x85, 0x00, 0x00, 0x01, 0x01, 0x87],
        &[0x00, 0xBF, 0x00, 0x00, 0x01, 0x02, 0xC2],
        &[0xBE, 0xEF, 0x10, 0x0A, 0x00, 0x34, 0xB7],
    ];
    let text = String::from_utf8_lossy(bytes);
    binary.iter().any(|query| bytes.starts_with(query))
        || ["\x0201D6\x03", "%1POWR ?", "PWR?", "*pow=?#", "power_status ?"]
            .iter()
            .any(|query| text.contains(query))
        || is_login(bytes)
}

/// From the manuals: an NEC projector's error, and a display's null message.
pub fn is_refusal(actions: &[LineAction]) -> bool {
    matches!(actions, [LineAction::Write(reply)] if matches!(reply[..], [0xA0, ..] | [.., 2, b'B', b'E', 3, _, _]))
}

pub fn is_login(bytes: &[u8]) -> bool {
    let is_digest = bytes.len() == 66 && bytes[..64].iter().all(u8::is_ascii_hexdigit);
    is_digest || bytes.starts_with(b"PJLINK 2") || bytes.starts_with(b"ESC/VP.net")
}

pub fn power_frame(sent: &SentRequest) -> Option<bool> {
    power_direction(&sent.bytes)
}

/// The direction of a power frame of each protocol, from its manual.
pub fn power_direction(bytes: &[u8]) -> Option<bool> {
    let (hex, text) = (spaced_hex(bytes), String::from_utf8_lossy(bytes));
    let on = [
        "02 00 00 00 00 02",
        "BE EF 02 06 00 6B E6 52",
        "C203D60001",
        "%1POWR 1",
        "PWR ON",
        "*pow=on#",
        "power \"on\"",
    ];
    let off = [
        "02 01 00 00 00 03",
        "BE EF 02 06 00 51 E4 48",
        "C203D60004",
        "%1POWR 0",
        "PWR OFF",
        "*pow=off#",
        "power \"off\"",
    ];
    let is_among =
        |frames: [&str; 7]| frames.iter().any(|it| hex.starts_with(it) || text.contains(it));
    [true, false].into_iter().find(|it| is_among(if *it { on } else { off }))
}
