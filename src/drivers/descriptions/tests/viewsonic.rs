//! These tests check the `viewsonic` driver. Expected bytes are from its manuals and from captures of
//! an X2-4K, unless a comment names another model.

use serde_json::json;

use super::helpers::{assert_ok, decoded, exchange, frame, on_serial};
use crate::config::Config;
use crate::drivers::{LinkEvent, Progress};
use crate::sim::DeviceOptions;
use crate::sim::harness::{TestBed, bytes, switched_on};

const POWER_QUERY: &str = "07 14 00 05 00 34 00 00 11 00 5E";
const SIX_ZEROS: &str = "00 00 00 00 00 00";

#[test]
fn commands_are_the_manuals_frames() {
    for (key, value, expected) in [
        ("power", "ON", "06 14 00 04 00 34 11 00 00 5D"),
        ("power", "OFF", "06 14 00 04 00 34 11 01 00 5E"),
        ("input", "HDMI 1", "06 14 00 04 00 34 13 01 03 63"),
        ("volume", "17", "06 14 00 04 00 34 13 2A 11 9A"),
        ("key", "Menu", "02 14 00 04 00 34 02 04 0F 61"),
    ] {
        assert_eq!(frame(&mut *on_serial("viewsonic", None), key, value), bytes(expected), "{key}");
    }
}

#[test]
fn replies_are_decoded() {
    for (item, reply, expected) in [
        ("11 00 5E", "05 14 00 03 00 00 00 01 18", json!({"status": "In(On)"})),
        ("11 00 5E", "05 14 00 03 00 00 00 02 19", json!({"status": "In(Warming)"})),
        ("11 00 5E", SIX_ZEROS, json!({"status": "In(Standby)"})),
        ("13 01 61", "05 14 00 03 00 00 00 10 27", json!({"input": "Smart system"})),
        ("14 03 64", "05 14 00 03 00 00 00 0A 21", json!({"volume": 10})),
        ("15 01 63", "05 14 00 06 00 00 00 B8 0B 00 00 DD", json!({"lamp_hours": 3000})),
        (
            "15 03 65",
            "05 14 00 0A 00 00 00 83 01 00 00 00 00 00 00 A2",
            json!({"temperature": 38.7}),
        ),
        // Made by the manual's rule that two bytes are signed, and a value frame without data.
        ("12 02 61", "05 14 00 04 00 00 00 FD FF 14", json!({"contrast": -3})),
        ("12 04 63", "05 14 00 02 00 00 00 16", json!({"aspect": null})),
    ] {
        let request = bytes(&format!("07 14 00 05 00 34 00 00 {item}"));
        assert_eq!(decoded(&mut *on_serial("viewsonic", None), &request, &bytes(reply)), expected);
    }
}

#[test]
fn the_zeros_that_fill_a_text_do_not_mean_off_however_the_reply_is_split() {
    let request = bytes("07 14 00 05 00 34 00 00 0C 0A 63");
    let reply = bytes("05 14 00 11 00 00 00 58 32 2D 34 4B 00 00 00 00 00 00 00 00 00 00 5B");
    for at in 0..reply.len() {
        let driver = &mut *on_serial("viewsonic", None);
        assert_eq!(exchange(driver, &request, &reply[..at]), Progress::Waiting);
        assert_eq!(crate::sim::harness::updates(driver.receive(&reply[at..]))["model"], "X2-4K");
    }
    let wrong_sum = bytes("05 14 00 03 00 00 00 01 19");
    assert_eq!(
        exchange(&mut *on_serial("viewsonic", None), &bytes(POWER_QUERY), &wrong_sum),
        Progress::Waiting
    );
}

#[test]
fn a_refused_power_command_is_judged_by_the_status() {
    // A PJD7820HD says "not now" to ON while it is on, and six zeros to OFF while it is off.
    for (options, power, frame, refusal) in [
        (DeviceOptions::default(), "on", "34 11 00 00", "00 14 00 00 00 14"),
        (switched_on(), "off", "34 11 01 00", SIX_ZEROS),
    ] {
        let mut bed = TestBed::new("driver: viewsonic", options).settled();
        bed.overrides.push((bytes(frame), bytes(refusal)));
        bed.sim(&format!("remote {power}"));
        bed.sim("finish");
        assert_ok(&mut bed, "power", power);
        assert_eq!(bed.sent_starting_with("06").len(), 1);
    }
}

#[test]
fn a_projector_that_answers_six_zeros_is_in_standby_and_can_be_started() {
    let mut bed = TestBed::new("driver: viewsonic", DeviceOptions::default());
    bed.overrides.push((bytes("07 14"), bytes(SIX_ZEROS)));
    bed.run(600.0);
    assert!(bed.is_online() && bed.state()["phase"] == "standby");
    assert_eq!(bed.sent.len(), bed.sent_starting_with(POWER_QUERY).len());
    bed.overrides.clear();
    assert_ok(&mut bed, "power", "ON");
}

#[test]
fn nothing_writes_to_the_item_of_the_hours() {
    let mut bed = TestBed::new("driver: viewsonic, allow_dangerous: true", switched_on()).settled();
    assert_eq!(bed.set("lamp_hours", 0).status.label(), "rejected");
    for request in
        ["06 14 00 04 00 34 15 01 00", "06140004003415010062", "02 14 00 05 00 34 15 01 00 00"]
    {
        assert!(
            bed.set("raw", request).error.unwrap().contains("clears the light hours"),
            "{request}"
        );
    }
    assert!(bed.sent.iter().all(|it| it.bytes[0] == 0x07));
    let own = "devices: [{id: a, driver: viewsonic, host: a, properties: {x: {command: 1501, min: 0, max: 9}}}]";
    let error = Config::parse("test".as_ref(), own.as_bytes(), &|_| None).unwrap_err().to_string();
    assert!(error.contains("clears the light hours"), "{error}");
}

#[test]
fn a_late_reply_about_the_input_is_not_believed_as_a_change_of_phase() {
    let driver = &mut *on_serial("viewsonic", None);
    let [on, hdmi_1] = ["01 18", "03 1A"].map(|it| bytes(&format!("05 14 00 03 00 00 00 {it}")));
    decoded(driver, &bytes(POWER_QUERY), &on);
    exchange(driver, &bytes("07 14 00 05 00 34 00 00 13 01 61"), b"");
    driver.timed_out();
    // As a status, the 03 of HDMI 1 would mean cooling.
    assert!(matches!(exchange(driver, &bytes(POWER_QUERY), &hdmi_1), Progress::MayEnd(_)));
    assert_eq!(driver.handle(LinkEvent::Idle), Progress::Continue);
    assert_eq!(driver.resume(), bytes(POWER_QUERY));
    driver.receive(&on);
    assert_eq!(crate::sim::harness::updates(driver.handle(LinkEvent::Idle))["status"], "In(On)");
}
