//! These helpers put single exchanges to a driver, with no simulator between.

use serde_json::Value as Json;

use crate::drivers::{self, Driver, Options, Progress, Request};
use crate::model::{Action, Command, Key, Value};
use crate::sim::harness::{TestBed, begin_query, updates};

pub fn on_serial(driver: &str, model: Option<&str>) -> Box<dyn Driver> {
    let options =
        Options { is_serial: true, model: model.map(str::to_owned), ..Options::default() };
    drivers::find(driver).unwrap().build(&options).unwrap()
}

pub fn exchange(driver: &mut dyn Driver, request: &[u8], reply: &[u8]) -> Progress {
    begin_query(driver, request);
    driver.receive(reply)
}

#[track_caller]
pub fn decoded(driver: &mut dyn Driver, request: &[u8], reply: &[u8]) -> Json {
    updates(exchange(driver, request, reply))
}

/// The first frame that sets `key` to a label, or to `ON` or `OFF`.
pub fn frame(driver: &mut dyn Driver, key: Key, value: &str) -> Vec<u8> {
    let value = match (value, value.parse()) {
        ("ON" | "OFF", _) => Value::Switch(value == "ON"),
        (_, Ok(number)) => Value::Integer(number),
        _ => Value::text(value.to_owned()),
    };
    driver.begin(Request::Command(&Command { key, action: Action::Set(value) })).unwrap()
}

#[track_caller]
pub fn assert_ok(bed: &mut TestBed, key: &str, value: &str) {
    let result = bed.set(key, value);
    assert_eq!(result.status.label(), "ok", "{result:?}");
}
