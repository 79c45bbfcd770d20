//! These small fixtures and assertions are shared by the tests of many modules.

use std::path::Path;

use serde_json::{Value as Json, json};

use crate::config::{Config, Device};
use crate::control::OwnerLookup;
use crate::drivers::{self, Driver, LinkEvent, Options, Progress, Reply, Request, Update};
use crate::sim::DeviceOptions;
use crate::util::text::spaced_hex;

/// Builds a device's config from YAML `keys`, such as `driver: sim2`. It adds an id, and a host
/// unless `keys` has a serial port.
pub fn device(keys: &str) -> Device {
    let host = if keys.contains("serial:") { "" } else { "host: 'localhost:1', " };
    let text = format!("devices: [{{id: test, {host}{keys}}}]");
    let config = Config::parse(Path::new("test"), text.as_bytes(), &|_| None).unwrap();
    (*config.devices[0]).clone()
}

/// The serial number and MAC address of another configured device, for tests of swapped units.
pub const NEIGHBOUR_IDS: [&str; 2] = ["NEXT-DOOR", "00:00:5E:00:53:FF"];

/// Returns a lookup that knows one other device, "Room 2", by [`NEIGHBOUR_IDS`].
pub fn neighbour_lookup() -> OwnerLookup {
    Box::new(|_, id| NEIGHBOUR_IDS.contains(&&*id.to_string()).then(|| "Room 2".to_owned()))
}

pub fn switched_on() -> DeviceOptions {
    DeviceOptions { starts_on: true, ..DeviceOptions::default() }
}

/// Returns the options for a simulated device of the model `name` that starts switched on.
pub fn model(name: &str) -> DeviceOptions {
    DeviceOptions { model: Some(name.to_owned()), ..switched_on() }
}

pub fn bytes(hex: &str) -> Vec<u8> {
    hex::decode(hex.replace(' ', "")).unwrap()
}

pub fn driver(name: &str) -> Box<dyn Driver> {
    drivers::find(name).unwrap().build(&Options::default()).unwrap()
}

/// Short forms of the events that tests send most.
impl dyn Driver + '_ {
    pub fn receive(&mut self, bytes: &[u8]) -> Progress {
        self.handle(LinkEvent::Received(bytes))
    }

    pub fn timed_out(&mut self) {
        self.handle(LinkEvent::TimedOut);
    }
}

/// Makes `driver` begin the query whose first frame is `request`. Panics if it has no such query.
pub fn begin_query(driver: &mut dyn Driver, request: &[u8]) {
    let queries = 0..driver.queries().len();
    let found =
        queries.into_iter().any(|at| driver.begin(Request::Query(at)).as_deref() == Ok(request));
    assert!(found, "no query is {}", spaced_hex(request));
}

/// Converts the updates in a finished reply to a JSON object that is easy to compare.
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

/// Asserts that `object` has every key of `part`, with the same value.
#[track_caller]
pub fn assert_includes(object: &Json, part: impl std::borrow::Borrow<Json>) {
    for (key, value) in part.borrow().as_object().unwrap() {
        assert_eq!(object.get(key), Some(value), "{key} in {object}");
    }
}

/// Returns the lines that `action` logs at info level and above.
pub fn logged(action: impl FnOnce()) -> Vec<String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    let log = tracing_subscriber::fmt()
        .with_ansi(false)
        .without_time()
        .with_writer(file.reopen().unwrap());
    // Keep a second subscriber alive. With only one, tracing lets the first thread to reach a log
    // statement disable it for all threads, and that may be another test's thread.
    let _second = tracing::Dispatch::new(tracing::subscriber::NoSubscriber::default());
    tracing::subscriber::with_default(log.finish(), action);
    std::fs::read_to_string(file.path()).unwrap().lines().map(str::to_owned).collect()
}
