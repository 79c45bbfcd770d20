//! What a device has shown of itself is kept, through standby and through a restart of the bridge.

use serde_json::json;

use super::*;
use crate::property::Schema;
use crate::test_bed::model;

const PJLINK: &str = "driver: pjlink";

#[test]
fn a_control_that_the_device_says_it_lacks_is_withdrawn_and_its_reading_stays() {
    // An M311X gives its eco mode, and has no command to set it.
    let mut bed = TestBed::new(NEC, model("M311X")).settled();
    assert_eq!(bed.set("eco_mode", "Eco").status, "failed");
    for _ in 0..2 {
        assert_eq!((bed.can_set("eco_mode"), &bed.state()["eco_mode"]), (false, &json!("Off")));
        assert!(bed.set("eco_mode", "Eco").error.unwrap().contains("extra_controls"));
        bed = bed.restarted(NEC).settled();
    }
    let mut bed = bed.restarted("driver: nec-projector, extra_controls: [eco_mode]").settled();
    assert_eq!((bed.set("eco_mode", "Eco").status, bed.can_set("eco_mode")), ("failed", true));
}

#[test]
fn a_withdrawn_control_without_a_reading_is_gone_until_another_model_answers() {
    let mut bed = TestBed::new(PJLINK, switched_on()).settled();
    bed.overrides.push((b"MVOL".to_vec(), b"%2MVOL=ERR1\r".to_vec()));
    assert_eq!(bed.set("microphone", "up").status, "failed");
    let mut bed = bed.restarted(PJLINK).settled();
    assert!(!bed.offers("microphone") && bed.can_set("volume"));
    bed.overrides = vec![(b"INF2".to_vec(), b"%1INF2=Another\r".to_vec())];
    assert!(bed.restarted(PJLINK).settled().can_set("microphone"));
}

#[test]
fn a_refused_value_withdraws_nothing() {
    let mut bed = TestBed::new("driver: pjlink, inputs: {33: Spare}", switched_on()).settled();
    assert_eq!((bed.set("input", "Spare").status, bed.can_set("input")), ("failed", true));
}

#[test]
fn inputs_and_ranges_survive_standby_and_a_restart_while_the_device_is_away() {
    let builds = [model("PA550W"), model("ME431"), switched_on(), switched_on()];
    for (driver, build) in every_driver().zip(builds) {
        let mut bed = TestBed::new(&driver, build).settled();
        let schema = bed.controller.snapshot().schema;
        bed.set("power", "OFF");
        bed.reach("standby");
        bed.unplug();
        for _ in 0..2 {
            bed.run(60.0);
            let limits =
                |it: &Schema| it.offers.iter().map(|it| it.limits.clone()).collect::<Vec<_>>();
            assert_eq!(limits(&bed.controller.snapshot().schema), limits(&schema), "{driver}");
            bed = bed.restarted(&driver);
        }
    }
}

#[test]
fn an_input_that_the_config_adds_is_offered_beside_those_that_are_recalled() {
    let mut bed = TestBed::new(PJLINK, switched_on()).settled();
    bed.unplug();
    let bed = bed.restarted("driver: pjlink, inputs: {33: Spare}").settled();
    assert_eq!(bed.options("input"), ["Computer", "HDMI1", "HDMI2", "LAN", "Spare"]);
}

#[test]
fn a_label_that_has_left_the_config_goes_once_the_device_has_given_its_list() {
    let bed =
        TestBed::new("driver: pjlink, inputs: {Digital 1: Laptop}", model("class1")).settled();
    assert!(bed.options("input").contains(&"Laptop".to_owned()));
    assert_eq!(bed.restarted(PJLINK).settled().options("input")[1], "Digital 1");
}
