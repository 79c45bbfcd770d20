//! What a device has shown of itself is kept, through standby and through a restart of the bridge.

use serde_json::json;

use super::*;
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
