//! These tests check how the controller learns a device's capabilities, and that it keeps them
//! through standby and a restart of the bridge.

use serde_json::json;

use super::*;
use crate::model::Schema;
use crate::sim::harness::{bytes, model};

const DISPLAY: &str = "driver: nec-display";

#[test]
fn a_control_that_the_device_says_it_lacks_is_withdrawn_and_its_reading_stays() {
    // An M311X reports its eco mode, but has no command to set it.
    let mut bed = TestBed::new(NEC, model("M311X")).settled();
    assert_eq!(bed.set("eco_mode", "Eco").status.label(), "failed");
    for _ in 0..2 {
        assert_eq!((bed.can_set("eco_mode"), &bed.state()["eco_mode"]), (false, &json!("Off")));
        assert!(bed.set("eco_mode", "Eco").error.unwrap().contains("extra_controls"));
        bed = bed.restarted(NEC).settled();
    }
    let mut bed = bed.restarted("driver: nec-projector, extra_controls: [eco_mode]").settled();
    assert_eq!(
        (bed.set("eco_mode", "Eco").status.label(), bed.can_set("eco_mode")),
        ("failed", true)
    );
}

#[test]
fn a_withdrawn_control_without_a_reading_is_gone_until_another_model_answers() {
    let mut bed = TestBed::new(PJLINK, switched_on()).settled();
    bed.overrides.push((b"MVOL".to_vec(), b"%2MVOL=ERR1\r".to_vec()));
    assert_eq!(bed.set("microphone", "up").status.label(), "failed");
    let mut bed = bed.restarted(PJLINK).settled();
    assert!(!bed.has_capability("microphone") && bed.can_set("volume"));
    bed.overrides = vec![(b"INF2".to_vec(), b"%1INF2=Another\r".to_vec())];
    assert!(bed.restarted(PJLINK).settled().can_set("microphone"));
}

#[test]
fn a_refused_value_withdraws_nothing() {
    let mut bed = TestBed::new("driver: pjlink, inputs: {33: Spare}", switched_on()).settled();
    assert_eq!((bed.set("input", "Spare").status.label(), bed.can_set("input")), ("failed", true));
}

#[test]
fn inputs_and_ranges_survive_standby_and_a_restart_while_the_device_is_away() {
    let all_options =
        [model("PA550W"), model("ME431")].into_iter().chain(std::iter::repeat(switched_on()));
    for (driver, options) in every_driver().zip(all_options) {
        let mut bed = TestBed::new(&driver, options).settled();
        let schema = bed.controller.snapshot().schema;
        bed.set("power", "OFF");
        bed.run_until_phase("standby");
        bed.unplug();
        for _ in 0..2 {
            bed.run(60.0);
            let limits = |it: &Schema| {
                it.capabilities.iter().map(|it| it.limits.clone()).collect::<Vec<_>>()
            };
            assert_eq!(limits(&bed.controller.snapshot().schema), limits(&schema), "{driver}");
            bed = bed.restarted(&driver);
        }
    }
}

#[test]
fn an_input_that_the_config_adds_is_listed_beside_the_restored_ones() {
    let mut bed = TestBed::new(PJLINK, switched_on()).settled();
    bed.unplug();
    let bed = bed.restarted("driver: pjlink, inputs: {33: Spare}").settled();
    assert_eq!(bed.options("input"), ["Computer", "HDMI1", "HDMI2", "LAN", "Spare"]);
}

#[test]
fn a_label_removed_from_the_config_disappears_once_the_device_has_listed_its_inputs() {
    let bed =
        TestBed::new("driver: pjlink, inputs: {Digital 1: Laptop}", model("class1")).settled();
    assert!(bed.options("input").contains(&"Laptop".to_owned()));
    assert_eq!(bed.restarted(PJLINK).settled().options("input")[1], "Digital 1");
}

#[test]
fn labels_that_are_refused_in_standby_and_just_after_power_on_are_kept_through_a_restart() {
    let mut bed = TestBed::new(PJLINK, switched_on()).settled();
    bed.set("power", "OFF");
    bed.overrides.push((b"INNM".to_vec(), b"%2INNM=ERR3\r".to_vec()));
    let mut bed = bed.restarted(PJLINK).settled();
    bed.send(json!({"power": "ON", "input": "HDMI2"}));
    bed.run(200.0);
    assert_eq!(bed.results().last().unwrap(), "input ok");
    assert_eq!(bed.options("input"), ["Computer", "HDMI1", "HDMI2", "LAN"]);
}

#[test]
fn a_bad_reply_in_standby_neither_erases_the_labels_nor_stops_them_being_read_later() {
    for reply in ["%2INNM=ERR1", "%2INNM=ERR2", "%2INST=OK", "%2INST=", "%2INST=ERR1"] {
        for knows_labels in [false, true] {
            let mut bed = TestBed::new(PJLINK, DeviceOptions::default());
            if knows_labels {
                bed = bed.settled();
            }
            bed.overrides.push((reply[2..6].into(), format!("{reply}\r").into()));
            let mut bed = bed.restarted(PJLINK).settled();
            assert_eq!(bed.options("input").contains(&"HDMI2".to_owned()), knows_labels, "{reply}");
            bed.send(json!({"power": "ON"}));
            bed.overrides.clear();
            assert_eq!(bed.set("input", "HDMI2").status.label(), "ok", "{reply}");
        }
    }
}

#[test]
fn a_bad_reply_just_after_power_on_neither_erases_the_labels_nor_rejects_a_held_input() {
    for reply in ["%2INNM=ERR1", "%2INNM=ERR2", "%2INNM=OK", "%2INNM=", "%2INST=ERR2"] {
        for knows_labels in [false, true] {
            let mut bed = TestBed::new(PJLINK, DeviceOptions::default());
            if knows_labels {
                bed = bed.settled();
            }
            bed.overrides.push((reply[2..6].into(), format!("{reply}\r").into()));
            let mut bed = bed.restarted(PJLINK).settled();
            bed.send(json!({"power": "ON", "input": "HDMI2"}));
            bed.run_until_phase("on");
            bed.run(6.0);
            assert_eq!(bed.options("input").contains(&"HDMI2".to_owned()), knows_labels, "{reply}");
            bed.overrides.clear();
            bed.run(10.0);
            assert_eq!(bed.results().last().unwrap(), "input ok", "{reply}");
            assert_eq!(bed.options("input"), ["Computer", "HDMI1", "HDMI2", "LAN"], "{reply}");
        }
    }
}

#[test]
fn labels_are_read_once_a_class_that_was_refused_in_standby_is_known() {
    let mut bed = TestBed::new(PJLINK, DeviceOptions::default());
    bed.overrides.push((b"CLSS".to_vec(), b"%1CLSS=ERR3\r".to_vec()));
    bed.run(10.0);
    bed.set("power", "ON");
    bed.overrides.clear();
    bed.run(30.0);
    assert_eq!(bed.options("input"), ["Computer", "HDMI1", "HDMI2", "LAN"]);
}

#[test]
fn what_is_refused_or_ignored_just_after_power_on_is_asked_again() {
    let no_such_gain = "23 05 01 20 10 FF 00 00 00 00 00 00 00 00 00 00 00 00 00 00 00 58";
    let unsupported = b"\x0100AD12\x020100100000000000\x03\x07\r";
    for (driver, key, request, reply) in [
        (NEC, "brightness", bytes("03 05 00 00 03 00"), bytes(no_such_gain)),
        (DISPLAY, "backlight", b"C06\x020010".to_vec(), unsupported.to_vec()),
        (PJLINK, "input", b"INPT ?".to_vec(), Vec::new()),
    ] {
        let mut bed = TestBed::new(driver, DeviceOptions::default()).settled();
        bed.overrides.push((request.clone(), reply.clone()));
        bed.set("power", "ON");
        bed.run_until_phase("on");
        bed.run(15.0);
        assert!(
            bed.state()[key].is_null()
                && bed
                    .sent
                    .iter()
                    .any(|it| it.bytes.windows(request.len()).any(|it| it == request))
        );
        assert_eq!(bed.sent.iter().any(|it| it.follows_time_out), reply.is_empty(), "{driver}");
        bed.overrides.clear();
        bed.run(45.0);
        assert!(!bed.state()[key].is_null(), "{driver}");
    }
}

#[test]
fn a_held_value_is_validated_once_the_device_has_reported_its_options_or_range() {
    let wide_volume = "23 05 01 20 10 02 64 00 00 00 00 00 50 00 00 00 00 00 00 00 00 0F";
    let label_refused = (b"INNM".to_vec(), b"%2INNM=ERR3\r".to_vec());
    let model_refused = (bytes("00 BF 00 00 01 00"), bytes("A0 BF 01 20 02 02 0D 91"));
    for (driver, name, refused, key, value) in [
        (PJLINK, "Simulator", label_refused, "input", "HDMI2"),
        (NEC, "PA550W", model_refused, "input", "Computer 3"),
    ] {
        for (value, status) in [(value, "ok"), ("Nowhere", "rejected")] {
            let mut bed = TestBed::new(driver, DeviceOptions { starts_on: false, ..model(name) });
            bed.overrides.push(refused.clone());
            bed.run(10.0);
            bed.send(json!({"power": "ON", key: value}));
            bed.run_until_phase("on");
            bed.run(12.0);
            assert_eq!(bed.results(), ["input queued", "power ok"], "{driver}");
            bed.overrides.clear();
            bed.run(4.0);
            assert_eq!(bed.results.last().unwrap().status.label(), status, "{driver}");
        }
    }

    // The driver assumes a maximum volume of 63, until the projector is on and reports 100.
    for (volume, status) in [(80, "ok"), (101, "rejected")] {
        let mut bed = in_standby();
        bed.overrides.push((bytes("03 05 00 00 03 05"), bytes(wide_volume)));
        bed.overrides.push((bytes("03 10"), bytes("23 10 01 20 02 00 00 56")));
        bed.send(json!({"power": "ON"}));
        assert_eq!(bed.set("volume", volume).status.label(), status);
    }
}

#[test]
fn a_value_that_the_device_never_lists_is_rejected_with_the_choices() {
    let mut bed = TestBed::new(PJLINK, DeviceOptions::default());
    bed.overrides.push((b"INNM".to_vec(), b"%2INNM=ERR3\r".to_vec()));
    bed.run(10.0);
    for power in ["OFF", "ON"] {
        bed.set("power", power);
        let result = bed.set("input", "HDMI2");
        assert!(
            result.status.label() == "rejected"
                && result.error.unwrap().contains("RGB 1, Digital 1")
        );
    }
}

#[test]
fn a_device_that_returns_switched_on_is_given_time_to_list_its_inputs() {
    let mut bed = TestBed::new(PJLINK, switched_on());
    bed.overrides.push((b"INST".to_vec(), b"%2INST=ERR3\r".to_vec()));
    bed.unplug();
    bed.run(10.0);
    bed.is_reachable = true;
    bed.run_until_phase("on");
    bed.send(json!({"input": "HDMI2"}));
    bed.run(10.0);
    bed.overrides.clear();
    bed.run(4.0);
    assert_eq!(bed.results(), ["input queued", "input ok"]);
}

#[test]
fn a_refusal_just_after_power_on_or_the_first_on_a_shared_line_withdraws_no_control() {
    let just_on = TestBed::new(PJLINK, DeviceOptions::default()).settled();
    let shared = TestBed::new("driver: pjlink, shared: true", switched_on()).settled();
    for mut bed in [just_on, shared] {
        bed.overrides.push((b"FREZ 1".to_vec(), b"%2FREZ=ERR1\r".to_vec()));
        bed.send(json!({"power": "ON"}));
        for is_kept in [true, false] {
            assert_eq!(bed.set("freeze", "ON").status.label(), "failed");
            bed.run(30.0);
            assert_eq!(bed.can_set("freeze"), is_kept);
        }
    }
}

#[test]
fn a_held_value_is_superseded_only_by_a_value_that_turns_out_to_be_valid() {
    for (later, input) in [("Nowhere", "HDMI1"), ("HDMI2", "HDMI2")] {
        let mut bed = TestBed::new(PJLINK, DeviceOptions::default());
        bed.overrides.push((b"INNM".to_vec(), b"%2INNM=ERR3\r".to_vec()));
        bed.run(10.0);
        bed.send(json!({"power": "ON", "input": "Digital 1"}));
        bed.send(json!({"input": later}));
        bed.overrides.clear();
        bed.run(30.0);
        assert_eq!(bed.state()["input"], input);
    }
}
