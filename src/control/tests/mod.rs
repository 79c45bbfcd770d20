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

use crate::sim::Build;
use crate::test_bed::{Sent, TestBed, switched_on};
use crate::text::spaced_hex;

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

/// The status query of each protocol, from its manual.
fn is_status_query(Sent { bytes, .. }: &Sent) -> bool {
    let binary: [&[u8]; 3] = [
        &[0x00, 0x85, 0x00, 0x00, 0x01, 0x01, 0x87],
        &[0x00, 0xBF, 0x00, 0x00, 0x01, 0x02, 0xC2],
        &[0xBE, 0xEF, 0x10, 0x0A, 0x00, 0x34, 0xB7],
    ];
    let text = String::from_utf8_lossy(bytes);
    binary.iter().any(|query| bytes.starts_with(query))
        || ["\x0201D6\x03", "%1POWR ?", "PJLINK 2"].iter().any(|query| text.contains(query))
}

/// The direction of a power frame of each protocol, from its manual.
fn power_frame(Sent { bytes, .. }: &Sent) -> Option<bool> {
    let (hex, text) = (spaced_hex(bytes), String::from_utf8_lossy(bytes));
    let on = [POWER_ON, "BE EF 02 06 00 6B E6 52", "C203D60001", "%1POWR 1"];
    let off = [POWER_OFF, "BE EF 02 06 00 51 E4 48", "C203D60004", "%1POWR 0"];
    let is_among =
        |frames: [&str; 4]| frames.iter().any(|it| hex.starts_with(it) || text.contains(it));
    [true, false].into_iter().find(|it| is_among(if *it { on } else { off }))
}

#[track_caller]
fn assert_interlock_held(bed: &TestBed) {
    let forbidden =
        bed.sent.iter().find(|sent| sent.phase.is_transition() && !is_status_query(sent));
    assert!(forbidden.is_none(), "{forbidden:02X?}");
}
