//! The state machine against simulated devices, on a made-up clock.

mod availability;
mod driver_interface;
mod guards;
mod interlock;
mod learning;
mod polling;
mod random;
mod read_back;
mod shared;
mod unreadable;

use crate::drivers::Timing;
use crate::sim::Build;
use crate::test_bed::{Sent, TestBed, power_frame, switched_on};

const NEC: &str = "driver: nec-projector";
const PJLINK: &str = "driver: pjlink";
const POWER_ON: &str = "02 00 00 00 00 02";
const POWER_OFF: &str = "02 01 00 00 00 03";

fn in_standby() -> TestBed {
    TestBed::new(NEC, Build::default()).settled()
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

/// The status query of each protocol, from its manual, or the login that it needs.
fn is_status_query(Sent { bytes, .. }: &Sent) -> bool {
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

fn is_login(bytes: &[u8]) -> bool {
    let is_digest = bytes.len() == 66 && bytes[..64].iter().all(u8::is_ascii_hexdigit);
    is_digest || bytes.starts_with(b"PJLINK 2") || bytes.starts_with(b"ESC/VP.net")
}

#[track_caller]
fn assert_interlock_held(bed: &TestBed) {
    let forbidden =
        bed.sent.iter().find(|sent| sent.phase.is_transition() && !is_status_query(sent));
    assert!(forbidden.is_none(), "{forbidden:02X?}");
}
