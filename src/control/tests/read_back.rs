//! These tests check that a setting is `ok` only once reading it back shows that it took effect.

use serde_json::json;

use super::*;
use crate::sim::harness::bytes;

/// Returns each of the driver's input queries, with a reply that refuses it as busy.
fn input_query_refusals(driver: &str) -> Vec<(Vec<u8>, Vec<u8>)> {
    match driver {
        NEC => vec![
            (bytes("00 85 00 00 01 02"), bytes("A0 85 01 20 02 02 02 4C")),
            (bytes("00 BF 00 00 01 02"), bytes("A0 BF 01 20 02 02 02 86")),
        ],
        "driver: nec-display" => {
            vec![(b"C06\x020060".to_vec(), bytes("01 30 30 41 42 30 34 02 42 45 03 01 0D"))]
        }
        "driver: sim2" => vec![(bytes("01 15 01 00 00 08"), bytes("15"))],
        PJLINK => vec![(b"INPT ?".to_vec(), b"%2INPT=ERR3\r".to_vec())],
        "driver: epson" => vec![(b"SOURCE?".to_vec(), b"ERR\r:".to_vec())],
        "driver: benq" => vec![(b"*sour=?#".to_vec(), b"*Block item#".to_vec())],
        "driver: sony-adcp" => vec![(b"input ?".to_vec(), b"err_inactive\r\n".to_vec())],
        "driver: jvc" => vec![(b"?\x89\x01IP".to_vec(), b"\x06\x89\x01IP\n".to_vec())],
        "driver: optoma" => vec![(b"121 1".to_vec(), b"F\r".to_vec())],
        "driver: panasonic" => vec![(b"QIN".to_vec(), b"ERR3\r".to_vec())],
        "driver: viewsonic" => vec![(bytes("00 00 13 01"), bytes("00 14 00 00 00 14"))],
        "driver: sony-sdcp" => {
            vec![(bytes("59 01 00 01 00"), bytes("02 0A 53 4F 4E 59 00 00 01 02 01 80"))]
        }
        _ => panic!("{driver}"),
    }
}

/// For each driver, returns a test bed and the input that its device has accepted. The device
/// refuses every query for the input, so the command has no result yet.
fn beds_awaiting_input_read_back() -> impl Iterator<Item = (TestBed, String)> {
    every_driver().map(|driver| {
        let mut bed = TestBed::new(&driver, switched_on()).settled();
        let input = bed.options("input")[1].clone();
        bed.overrides = input_query_refusals(&driver);
        bed.send(json!({"input": input}));
        bed.run(15.0);
        assert_eq!(bed.results(), [""; 0], "{driver}");
        (bed, input)
    })
}

#[test]
fn a_read_back_that_is_refused_as_busy_is_retried_and_the_input_never_shows_null() {
    for (mut bed, input) in beds_awaiting_input_read_back() {
        bed.overrides.clear();
        bed.run_until(|bed| !bed.results.is_empty());
        assert_eq!(
            (bed.results(), &bed.state()["input"]),
            (vec!["input ok".into()], &json!(input))
        );
        assert!(bed.states.iter().all(|state| !state["input"].is_null()), "{:?}", bed.states);
    }
}

#[test]
fn an_input_that_turns_out_unchanged_after_the_refusals_fails() {
    for ((mut bed, _), first) in
        beds_awaiting_input_read_back().zip([0x01, 0x11, 0x12, 11, 0x30, 0, 0, 6, 0, 0, 0, 2])
    {
        bed.sim(&format!("set input {first}"));
        bed.overrides.clear();
        bed.run_until(|bed| !bed.results.is_empty());
        assert!(bed.results[0].error.as_ref().unwrap().contains("accepted it, but input is"));
    }
}

#[test]
fn an_input_that_can_never_be_read_back_fails_and_is_then_unknown() {
    for (mut bed, _) in beds_awaiting_input_read_back() {
        assert!(bed.run_until(|bed| !bed.results.is_empty()) < 27.0);
        assert!(bed.results[0].error.as_ref().unwrap().contains("has not given its input since"));
        assert_eq!(bed.state()["input"], json!(null));
    }
}

#[test]
fn a_slow_read_back_of_the_input_delays_other_settings_only_for_the_settling_time() {
    for driver in every_driver() {
        let mut bed = TestBed::new(&driver, switched_on()).settled();
        let input = bed.options("input")[1].clone();
        let others =
            [("contrast", json!(20)), ("freeze", json!("ON")), ("low_latency", json!("ON"))];
        let (key, value) = others.into_iter().find(|(key, _)| bed.can_set(key)).unwrap();
        bed.overrides = input_query_refusals(&driver);
        bed.send(json!({"input": input}));
        bed.send(json!({key: value}));
        let waited = bed.run_until(|bed| bed.results.iter().any(|it| it.status.label() == "ok"));
        // The range allows for an NEC display's quiet period of 10 s after a change of input.
        assert!((7.0..22.0).contains(&waited), "{driver}: {waited}");
        bed.overrides.clear();
        bed.run(10.0);
        assert_eq!(bed.results().last().unwrap(), "input ok", "{driver}");
    }
}

#[test]
fn an_unconfirmed_setting_is_not_ok_when_a_power_off_or_an_exit_ends_it() {
    for (mut bed, _) in beds_awaiting_input_read_back() {
        assert_eq!(bed.set("power", "OFF").status.label(), "ok");
        assert_eq!(bed.results()[0], "input superseded");
    }
    for (mut bed, _) in beds_awaiting_input_read_back() {
        bed.controller.stop(bed.now, "The bridge is stopping.");
        bed.run(4.0);
        assert_eq!(bed.results(), ["input failed"]);
    }
}

#[test]
fn a_setting_whose_reply_is_lost_is_read_back_and_not_sent_again() {
    let frames = [
        "02 03 00",
        "E0A\x020060",
        "BE EF 02",
        "INPT 3",
        "SOURCE A0",
        "*sour=hdmi2#",
        "input \"hdmi2\"",
        "\x01IP7",
        "~0012 15",
        "IIS:HD2",
        "06 14 00 04 00 34 13 01 07",
        "02 0A 53 4F 4E 59 00 00 01 02 00 03",
    ];
    for (driver, frame) in every_driver().zip(frames) {
        let mut bed = TestBed::new(&driver, switched_on()).settled();
        let input = bed.options("input")[1].clone();
        bed.controller.refresh(bed.now);
        bed.run_until(|bed| bed.controller.snapshot().refreshes == 1);
        bed.sim("fault drop once");
        assert_eq!(bed.set("input", input).status.label(), "ok", "{driver}");
        assert!(bed.sent.iter().any(|it| it.follows_time_out), "{driver}");
        assert_eq!(
            bed.sent_starting_with(frame).len() + bed.sent_containing(frame).len(),
            1,
            "{driver}"
        );
    }
}

#[test]
fn a_step_whose_reply_is_lost_is_ok_only_if_the_level_has_moved() {
    for (fault, status, volume) in [("fault drop once", "ok", 14), ("ignore 03 10", "failed", 12)] {
        let mut bed = running();
        bed.sim(fault);
        assert_eq!(bed.set("volume", "up 2").status.label(), status);
        assert_eq!(
            (bed.sent_starting_with("03 10").len(), &bed.state()["volume"]),
            (1, &json!(volume))
        );
    }
}

#[test]
fn a_property_that_is_first_read_by_its_read_back_is_in_the_state_before_its_result() {
    let mut bed = in_standby();
    bed.send(json!({"power": "ON"}));
    assert_eq!(
        (bed.set("brightness", -1).status.label(), &bed.state()["brightness"]),
        ("ok", &json!(-1))
    );
}

#[test]
fn a_read_back_that_a_faulty_projector_ignores_does_not_hold_up_a_power_off() {
    let mut bed = TestBed::new(PJLINK, switched_on()).settled();
    let input = bed.options("input")[1].clone();
    bed.overrides = vec![(b"POWR ?".to_vec(), b"%1POWR=ERR4\r".to_vec())];
    bed.run(5.0);
    bed.overrides.push((b"INPT ?".to_vec(), Vec::new()));
    bed.send(json!({"input": input}));
    bed.run(5.0);
    bed.send(json!({"power": "OFF"}));
    assert!(bed.run_until(|bed| !bed.sent_containing("POWR 0").is_empty()) < 15.0);
}

#[test]
fn a_refused_setting_is_ok_if_it_is_as_wanted_already() {
    // The first reply is from the service manual of BenQ's MX613ST.
    for (driver, request, refusal) in [
        ("benq", "blank=o", "*Illegal format#"),
        ("benq", "blank=o", "*Block item#"),
        ("epson", "MUTE O", "ERR\r:"),
        ("sony-adcp", "blank \"o", "err_val\r\n"),
    ] {
        let mut bed = TestBed::new(&format!("driver: {driver}"), switched_on()).settled();
        bed.overrides.push((request.into(), refusal.into()));
        assert_eq!(bed.set("picture_mute", "OFF").status.label(), "ok", "{refusal}");
        // The published value is stale now, and must not make the next command ok.
        bed.sim("set picture_mute 1");
        assert_ne!(bed.set("picture_mute", "OFF").status.label(), "ok", "{refusal}");
    }
}

#[test]
fn a_setting_that_is_refused_without_a_reason_gets_three_tries() {
    let mut bed = TestBed::new("driver: epson", switched_on()).settled();
    bed.overrides.push(("CMODE 15".into(), "ERR\r:".into()));
    assert_eq!(bed.set("picture_mode", "Cinema").status.label(), "failed");
    assert_eq!(bed.sent_containing("CMODE 15").len(), 3);
    bed.send(json!({"picture_mode": "Cinema"}));
    bed.run(3.0);
    bed.overrides.clear();
    bed.run(5.0);
    assert_eq!(bed.results().last().unwrap(), "picture_mode ok");
}

#[test]
fn an_option_that_the_device_has_listed_is_tried_for_as_long_as_it_is_refused() {
    let mut bed = TestBed::new("driver: epson", switched_on()).settled();
    bed.overrides.push(("SOURCE A0".into(), "ERR\r:".into()));
    bed.send(json!({"input": "HDMI 2"}));
    bed.run(30.0);
    bed.overrides.clear();
    bed.run(10.0);
    assert_eq!(bed.results(), ["input queued", "input ok"]);
}
