//! The state machine against simulated devices, on a made-up clock.

mod availability;
mod driver_interface;
mod guards;
mod identity;
mod interlock;
mod learning;
mod polling;
mod random;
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

fn every_driver() -> impl Iterator<Item = String> {
    crate::drivers::names().map(|name| format!("driver: {name}"))
}

/// `driver` is a name, or a line from [`every_driver`].
fn timing(driver: &str) -> Timing {
    crate::drivers::find(driver.trim_start_matches("driver: ")).unwrap().timing
}

#[track_caller]
fn assert_interlock_held(bed: &TestBed) {
    let forbidden =
        bed.sent.iter().find(|sent| sent.phase.is_transition() && !is_status_query(sent));
    assert!(forbidden.is_none(), "{forbidden:02X?}");
}
