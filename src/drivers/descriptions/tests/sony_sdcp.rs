//! These tests check the driver for Sony's SDCP. Expected bytes on RS-232 are from Sony's manuals,
//! and on the network from the client pysdcp, unless a comment names a capture.

use serde_json::json;

use super::helpers::{assert_ok, decoded, exchange, frame, on_serial};
use crate::drivers::{self, Options, Progress, Refusal, Reply};
use crate::sim::DeviceOptions;
use crate::sim::harness::{
    TestBed, bytes, device, driver, logged, model, power_frame, switched_on,
};
use crate::util::secret::Secret;

const ON_SERIAL: &str = "driver: sony-sdcp, serial: /dev/ttyS9";

fn on_network(body: &str) -> Vec<u8> {
    bytes(&format!("02 0A 53 4F 4E 59 {body}"))
}

#[test]
fn commands_have_the_envelope_of_their_link() {
    assert_eq!(frame(&mut *driver("sony-sdcp"), "power", "ON"), on_network("00 01 30 02 00 01"));
    assert_eq!(frame(&mut *driver("sony-sdcp"), "key", "Menu"), on_network("00 17 29 02 00 00"));
    for (model, key, value, expected) in [
        ("VPL-VW760ES", "power", "OFF", "A9 01 30 00 00 00 31 9A"),
        ("VPL-VW760ES", "input", "HDMI 1", "A9 00 01 00 00 02 03 9A"),
        ("VPL-HW40ES", "input", "HDMI 1", "A9 00 01 00 00 04 05 9A"),
        ("VPL-HW40ES", "power", "ON", "A9 17 2E 00 00 00 3F 9A"),
        ("VPL-VW85", "power", "OFF", "A9 17 2F 00 00 00 3F 9A"),
    ] {
        assert_eq!(frame(&mut *on_serial("sony-sdcp", Some(model)), key, value), bytes(expected));
    }
}

#[test]
fn replies_are_decoded_in_both_envelopes() {
    let serial = &mut *on_serial("sony-sdcp", None);
    let read =
        decoded(serial, &bytes("A9 01 02 01 00 00 03 9A"), &bytes("A9 01 02 02 00 03 03 9A"));
    assert_eq!(read, json!({"status": "In(On)"}));
    let network = &mut *driver("sony-sdcp");
    for (item, data, expected) in [
        ("01 02", "02 00 05", json!({"status": "In(Cooling)"})),
        ("01 02", "02 00 08", json!({"status": "Dozing(Standby)"})),
        ("01 13", "02 03 E8", json!({"lamp_hours": 1000})),
        ("01 01", "02 00 0A", json!({"problem": "ON", "faults": "fan failure, overheated"})),
        ("00 01", "02 00 03", json!({"input": "Code 03"})),
        ("80 01", "0C 56 50 4C 2D 56 57 37 36 30 45 53 00", json!({"model": "VPL-VW760ES"})),
        ("00 01", "02 00 03", json!({"input": "HDMI 2"})),
    ] {
        let (request, reply) = (format!("01 {item} 00"), format!("01 {item} {data}"));
        assert_eq!(decoded(network, &on_network(&request), &on_network(&reply)), expected);
    }
}

#[test]
fn each_link_has_its_own_errors_and_a_reply_for_another_item_is_skipped() {
    let is_not_now =
        |progress| matches!(progress, Progress::Done(Reply::Refused(Refusal::NotNow, _)));
    // As a VW760ES refused the item 00 1F.
    let request = on_network("01 00 66 00");
    assert!(is_not_now(exchange(
        &mut *driver("sony-sdcp"),
        &request,
        &on_network("00 00 66 02 01 80")
    )));
    let other = on_network("01 00 30 02 00 01");
    assert_eq!(exchange(&mut *driver("sony-sdcp"), &request, &other), Progress::Waiting);
    let (request, refusal) = (bytes("A9 00 66 01 00 00 67 9A"), bytes("A9 01 0A 03 00 00 0B 9A"));
    assert!(is_not_now(exchange(&mut *on_serial("sony-sdcp", None), &request, &refusal)));
}

#[test]
fn each_model_has_its_own_names_for_the_same_codes() {
    for (model, input, preset) in [
        ("VPL-VW320ES", "Code 05", "Reference"),
        ("VPL-VW200", "HDMI 2", "Cinema"),
        ("VPL-VW100", "DVI-D", "Cinema"),
        ("VPL-VW40", "HDMI 2", "Cinema"),
        ("VPL-VW1000ES", "HDMI 2", "Cinema Digital"),
        ("VPL-VW95ES", "HDMI 2", "Cinema 1"),
        ("VPL-HW55ES", "HDMI 2", "Reference"),
    ] {
        let driver = &mut *on_serial("sony-sdcp", Some(model));
        let read =
            decoded(driver, &bytes("A9 00 01 01 00 00 01 9A"), &bytes("A9 00 01 02 00 05 07 9A"));
        assert_eq!(read["input"], input, "{model}");
        let read =
            decoded(driver, &bytes("A9 00 02 01 00 00 03 9A"), &bytes("A9 00 02 02 00 02 02 9A"));
        assert_eq!(read["picture_mode"], preset, "{model}");
    }
    assert!(logged(|| _ = device(ON_SERIAL))[0].contains("Set model"));
}

#[test]
fn an_older_model_is_switched_by_unanswered_keys_whether_or_not_its_model_is_known() {
    for keys in [", model: HW40ES", ""] {
        for (habit, on_keys) in [("none", 1), ("deep-standby", 2)] {
            let options = DeviceOptions { starts_on: false, ..model("VPL-HW40ES") };
            let mut bed = TestBed::with_habits(&format!("{ON_SERIAL}{keys}"), options, habit);
            for (power, phase) in [("ON", "on"), ("OFF", "standby")] {
                assert_ok(&mut bed, "power", power);
                bed.run_until_phase(phase);
            }
            let sent =
                ["A9 01 30", "A9 17 2E", "A9 17 2F"].map(|it| bed.sent_starting_with(it).len());
            assert_eq!(sent, [usize::from(keys.is_empty()), on_keys, 1], "{keys} {habit}");
            assert!(bed.sent.iter().all(|it| !it.follows_time_out));
        }
    }
}

#[test]
fn an_unanswered_key_is_ok_only_if_the_projector_then_says_that_it_is_on() {
    let config = format!("{ON_SERIAL}, model: HW40ES");
    let mut bed = TestBed::new(&config, model("VPL-HW40ES")).settled();
    assert_ok(&mut bed, "key", "Menu");
    bed.sim("ignore A9");
    assert_eq!(bed.set("key", "Menu").status.label(), "failed");
    assert_eq!(bed.set("power", "OFF").status.label(), "failed");
    assert!(bed.sent.iter().any(|it| power_frame(it).is_some()));
}

#[test]
fn the_community_is_the_password_and_stays_out_of_traces() {
    let options = DeviceOptions { password: Some("HALL".to_owned()), ..switched_on() };
    assert!(
        TestBed::new("driver: sony-sdcp, password: HALL", options.clone()).settled().is_online()
    );
    let reason =
        TestBed::new("driver: sony-sdcp", options).settled().controller.snapshot().offline_reason;
    assert!(reason.unwrap().contains("refuses the community"));
    let protocol = drivers::find("sony-sdcp").unwrap();
    assert_eq!(
        protocol.format_trace(b"\x02\x0AHALL\x01\x01\x02\x00"),
        "02 0A 2A 2A 2A 2A 01 01 02 00"
    );
    let too_long = Options { password: Some(Secret::new("Projector")), ..Options::default() };
    assert!(protocol.build(&too_long).err().unwrap().problem.contains("4 ASCII characters"));
}
