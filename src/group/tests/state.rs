//! Tests how a group merges its members' values and schemas.

use serde_json::json;

use super::TestGroup;
use crate::sim::DeviceOptions;
use crate::sim::harness::{TestBed, assert_includes, switched_on};

#[test]
fn a_value_is_shown_if_the_online_members_agree_and_offline_members_are_counted() {
    let mut group = TestGroup::of(0, &["nec-projector", "nec-projector", "pjlink"], &switched_on());
    assert_includes(&group.state(), json!({"phase": "on", "sound_mute": "OFF", "model": null}));
    group.members[0].set("sound_mute", "ON");
    group.members[1].sim("set faults 8");
    group.run(70);
    assert_includes(
        &group.state(),
        json!({"sound_mute": null, "problem": null, "members_with_problem": 1}),
    );

    group.members[2].unplug();
    group.members[1].sim("remote off");
    group.run(120);
    let counts = json!({"members_on": 1, "members_offline": 1});
    assert_includes(&group.state(), json!({"power": "ON", "phase": null, "model": "ME361W"}));
    assert_includes(&group.state(), counts);
    group.members[0].sim("remote off");
    group.run(120);
    assert_includes(&group.state(), json!({"power": "OFF", "phase": "standby"}));

    group.members.iter_mut().for_each(TestBed::unplug);
    group.run(30);
    assert_includes(&group.state(), json!({"power": null, "members_offline": 3}));
    assert_eq!(group.coordinator.snapshot().online, Some(false));
}

#[test]
fn a_group_has_the_shared_properties_and_ignores_a_member_that_never_answered() {
    let has_property =
        |group: &TestGroup, key| group.coordinator.snapshot().schema.get(key).is_some();
    let mixed = TestGroup::of(0, &["epson", "pjlink"], &switched_on());
    assert!(has_property(&mixed, "picture_mute") && !has_property(&mixed, "picture_mode"));

    let mut dead = TestBed::new("driver: epson", DeviceOptions::default());
    dead.unplug();
    let alive = TestBed::new("driver: epson", switched_on()).settled();
    assert!(!dead.has_capability("brightness") && alive.has_capability("brightness"));
    assert!(has_property(&TestGroup::new(0, vec![dead.settled(), alive]), "brightness"));
}

#[test]
fn an_input_is_named_by_a_label_that_all_members_know_or_else_by_its_standard_name() {
    let first = "nec-projector, inputs: {HDMI 1: Apple TV, Computer 1: Lectern}";
    let mut group =
        TestGroup::of(0, &[first, "nec-projector, inputs: {HDMI 2: Apple TV}"], &switched_on());
    assert_eq!(group.state()["input"], "Computer 1");
    group.send(json!({"input": "apple tv"}));
    group.run(10);
    assert_eq!(
        (&group.state()["input"], group.final_results()),
        (&json!("Apple TV"), vec!["input ok".into()])
    );
    let mut codes = group.members.iter_mut().map(|it| it.sim("state")["values"]["input"].take());
    assert_ne!(codes.next(), codes.next());
}

#[test]
fn the_default_inputs_of_a_member_that_never_answered_do_not_limit_the_groups_inputs() {
    for driver in ["pjlink", "nec-projector", "nec-display", "epson", "benq", "sony-adcp"] {
        let mut dead = TestBed::new(&format!("driver: {driver}"), DeviceOptions::default());
        dead.unplug();
        let alive = TestBed::new("driver: nec-projector", switched_on()).settled();
        let inputs = alive.options("input");
        let group = TestGroup::new(0, vec![dead.settled(), alive]);
        let schema = group.coordinator.snapshot().schema;
        assert_eq!(schema.get("input").unwrap().labels(), inputs, "{driver}");
        assert_eq!(group.state()["input"], "Computer 1");
    }
}
