//! Small tools that the tests of many modules share.

use std::path::Path;

use serde_json::{Value as Json, json};

use crate::config::{Config, Device};
use crate::control::OwnerLookup;
use crate::drivers::{self, Driver, Options, Progress, Reply, Request, Update};
use crate::sim::DeviceOptions;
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
