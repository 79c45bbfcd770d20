//! These tests run the controller against simulated devices, on a simulated clock.
//!
//! A "scene" in these tests is a power-on that is sent together with settings, such as an input.

mod availability;
mod driver_interface;
mod guards;
mod identity;
mod interlock;
mod lamp_life;
mod learning;
mod own_properties;
mod polling;
mod random;
mod raw;
mod read_back;
mod shared;
mod true_results;
mod unreadable;

use crate::drivers::Timing;
use crate::sim::DeviceOptions;
use crate::sim::harness::{
    SentRequest, TestBed, is_login, is_status_query, power_frame, switched_on,
};

const NEC: &str = "driver: nec-projector";
const PJLINK: &str = "driver: pjlink";
const POWER_ON: &str = "02 00 00 00 00 02";
const POWER_OFF: &str = "02 01 00 00 00 03";

fn in_standby() -> TestBed {
    TestBed::new(NEC, DeviceOptions::default()).settled()
}

fn running() -> TestBed {
    TestBed::new(NEC, switched_on()).settled()
}

/// Returns a minimal device config for each driver, such as `driver: pjlink`.
fn every_driver() -> impl Iterator<Item = String> {
    crate::drivers::names().map(|name| format!("driver: {name}"))
}

/// Returns the default timing of `driver`, which is a name or a config from [`every_driver`].
fn timing(driver: &str) -> Timing {
    crate::drivers::find(driver.trim_start_matches("driver: ")).unwrap().timing
}

/// Asserts that the device got only status queries and logins while it was warming or cooling.
#[track_caller]
fn assert_interlock_held(bed: &TestBed) {
    let forbidden =
        bed.sent.iter().find(|sent| sent.phase.is_transition() && !is_status_query(sent));
    assert!(forbidden.is_none(), "{forbidden:02X?}");
}
