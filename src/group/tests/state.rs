use serde_json::json;

use super::Hall;
use crate::sim::DeviceOptions;
use crate::sim::harness::{TestBed, assert_includes, switched_on};

#[test]
fn a_value_shows_where_those_that_are_online_agree_and_the_others_are_counted() {
    let mut hall = Hall::of(0, &["nec-projector", "nec-projector", "pjlink"], &switched_on());
    assert_includes(&hall.state(), json!({"phase": "on", "sound_mute": "OFF", "model": null}));
    hall.members[0].set("sound_mute", "ON");
    hall.members[1].sim("set faults 8");
    hall.run(70);
    assert_includes(
        &hall.state(),
        json!({"sound_mute": null, "problem": null, "members_with_problem": 1}),
    );

    hall.members[2].unplug();
    hall.members[1].sim("remote off");
    hall.run(120);
    let counts = json!({"members_on": 1, "members_offline": 1});
    assert_includes(&hall.state(), json!({"power": "ON", "phase": null, "model": "ME361W"}));
    assert_includes(&hall.state(), counts);
    hall.members[0].sim("remote off");
    hall.run(120);
    assert_includes(&hall.state(), json!({"power": "OFF", "phase": "standby"}));

    hall.members.iter_mut().for_each(TestBed::unplug);
    hall.run(30);
    assert_includes(&hall.state(), json!({"power": null, "members_offline": 3}));
    assert_eq!(hall.coordinator.snapshot().online, Some(false));
}

#[test]
fn it_offers_what_all_have_and_one_that_has_never_answered_takes_nothing_away() {
    let capabilities = |hall: &Hall, key| hall.coordinator.snapshot().schema.get(key).is_some();
    let mixed = Hall::of(0, &["epson", "pjlink"], &switched_on());
    assert!(capabilities(&mixed, "picture_mute") && !capabilities(&mixed, "picture_mode"));

    let mut dead = TestBed::new("driver: epson", DeviceOptions::default());
    dead.unplug();
    let alive = TestBed::new("driver: epson", switched_on()).settled();
    assert!(!dead.capabilities("brightness") && alive.capabilities("brightness"));
    assert!(capabilities(&Hall::new(0, vec![dead.settled(), alive]), "brightness"));
}

#[test]
fn an_input_goes_by_a_label_that_all_know_and_else_by_its_standard_name() {
    let first = "nec-projector, inputs: {HDMI 1: Apple TV, Computer 1: Lectern}";
    let mut hall =
        Hall::of(0, &[first, "nec-projector, inputs: {HDMI 2: Apple TV}"], &switched_on());
    assert_eq!(hall.state()["input"], "Computer 1");
    hall.send(json!({"input": "apple tv"}));
    hall.run(10);
    assert_eq!(
        (&hall.state()["input"], hall.finals()),
        (&json!("Apple TV"), vec!["input ok".into()])
    );
    let mut codes = hall.members.iter_mut().map(|it| it.sim("state")["values"]["input"].take());
    assert_ne!(codes.next(), codes.next());
}

#[test]
fn the_usual_inputs_of_a_member_that_has_never_answered_hide_none_of_the_others() {
    for driver in ["pjlink", "nec-projector", "nec-display", "epson", "benq", "sony-adcp"] {
        let mut dead = TestBed::new(&format!("driver: {driver}"), DeviceOptions::default());
        dead.unplug();
        let alive = TestBed::new("driver: nec-projector", switched_on()).settled();
        let inputs = alive.options("input");
        let hall = Hall::new(0, vec![dead.settled(), alive]);
        let schema = hall.coordinator.snapshot().schema;
        assert_eq!(schema.get("input").unwrap().labels(), inputs, "{driver}");
        assert_eq!(hall.state()["input"], "Computer 1");
    }
}
