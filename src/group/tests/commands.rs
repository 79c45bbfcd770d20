//! Tests how a group staggers its members' starts and merges their results.

use std::time::Duration;

use serde_json::json;

use super::{STOPPED, TestGroup};
use crate::sim::DeviceOptions;
use crate::sim::harness::{TestBed, assert_includes, switched_on};

const THREE_DRIVERS: [&str; 3] = ["nec-projector", "pjlink", "sony-adcp"];

#[test]
fn members_start_staggered_and_settings_wait_for_each_member() {
    let mut group = TestGroup::of(40, &THREE_DRIVERS, &DeviceOptions::default());
    let origin = group.now;
    group.send(json!({"input": "hdmi2", "power": "toggle", "transaction": 7}));
    group.run(30);
    assert_includes(&group.state(), json!({"power": "ON", "pending_power": "ON", "members_on": 1}));
    assert!(group.final_results().is_empty());
    group.run(150);
    assert_eq!(group.starts_since(origin), [(0, 0), (1, 40), (2, 80)]);
    let results: Vec<_> = group
        .results
        .iter()
        .map(|it| json!([it.value, it.status.label(), it.transaction]))
        .collect();
    let expected = [("ON", "queued"), ("HDMI 2", "queued"), ("ON", "ok"), ("HDMI 2", "ok")];
    assert_eq!(results, expected.map(|(value, status)| json!([value, status, 7])));
    assert_includes(&group.state(), json!({"phase": "on", "input": "HDMI 2", "members_on": 3}));
}

#[test]
fn members_start_together_without_a_stagger() {
    let mut group = TestGroup::of(0, &THREE_DRIVERS, &DeviceOptions::default());
    let origin = group.now;
    group.send(json!({"power": "ON"}));
    group.run(5);
    assert!(group.starts_since(origin).iter().map(|(_, at)| *at).eq([0; 3]));
    assert_eq!(group.final_results(), ["power ok"]);
}

#[test]
fn a_member_that_is_dead_hung_or_on_already_delays_no_other_and_the_result_names_who_failed() {
    let mut group = TestGroup::of(
        10,
        &["pjlink", "benq", "pjlink", "nec-projector", "epson"],
        &DeviceOptions::default(),
    );
    group.members[0].unplug();
    group.members[1].sim("fault drop 1");
    group.members[2].sim("remote on");
    group.run(130);
    let origin = group.now;
    group.send(json!({"power": "ON"}));
    group.run(200);
    let starts = group.starts_since(origin);
    assert_eq!(starts[..2], [(3, 0), (4, 10)]);
    assert_eq!(group.final_results(), ["power failed"]);
    let error = group.error_of("power");
    assert!(error.starts_with("a: The device is offline") && error.contains(" b: "), "{error}");
    assert!(["c:", "d:", " e:"].iter().all(|it| !error.contains(it)), "{error}");
}

#[test]
fn members_that_finish_cooling_together_still_start_staggered() {
    let mut group = TestGroup::of(10, &["nec-projector"; 3], &switched_on());
    group.send(json!({"power": "OFF"}));
    group.run(2);
    group.send(json!({"power": "ON"}));
    group.run(200);
    let starts = group.starts();
    assert!(
        starts.len() == 3
            && starts.windows(2).all(|it| it[1].0 - it[0].0 >= Duration::from_secs(10))
    );
    assert_eq!(group.final_results(), ["power ok", "power ok"]);
}

#[test]
fn any_off_cancels_pending_starts_even_if_it_is_unconfirmed() {
    let guarded = "benq, confirm_power_off: true";
    let mut group = TestGroup::of(
        20,
        &["nec-projector", "pjlink", "pjlink", guarded],
        &DeviceOptions::default(),
    );
    group.send(json!({"power": "ON", "input": "HDMI 1"}));
    group.run(5);
    group.members[1].send(json!({"power": "OFF"}));
    group.run(20);
    group.send(json!({"power": "OFF"}));
    group.run(600);
    assert!(group.starts().iter().map(|(_, member)| *member).eq([0, 2]));
    assert!(group.error_of("power").starts_with("b, d: A newer command for power"));
    assert!(
        group.final_results().contains(&"input failed".to_owned())
            && group.final_results().len() == 3
    );
    assert_includes(&group.state(), json!({"power": "OFF", "members_on": 0}));
}

#[test]
fn wake_on_lan_waits_for_the_turn_and_its_timeout_starts_then() {
    let config = "driver: nec-projector, wake_on_lan: 00-00-5E-00-53-01";
    let asleep =
        || TestBed::with_habits(config, DeviceOptions::default(), "unreachable-in-standby");
    let mut group = TestGroup::new(150, vec![asleep(), asleep()]);
    // The first member's network port takes a while to come up after the Wake-on-LAN packet.
    group.members[0].is_reachable = false;
    group.send(json!({"power": "ON", "input": "HDMI 1"}));
    group.run(20);
    group.members[0].is_reachable = true;
    group.run(129);
    assert_eq!(group.state()["members_on"], 1);
    assert!(group.members[0].magic_packets > 0 && group.members[1].magic_packets == 0);
    group.run(100);
    assert_eq!(group.final_results(), ["power ok", "input ok"]);
}

#[test]
fn a_power_key_is_staggered_too() {
    let mut group = TestGroup::of(10, &["nec-projector"; 2], &DeviceOptions::default());
    group.send(json!({"key": "Power on"}));
    group.run(9);
    assert_eq!(group.state()["members_on"], 1);
    group.run(9);
    assert_eq!(
        (&group.state()["members_on"], group.final_results()),
        (&json!(2), vec!["key ok".into()])
    );
}

#[test]
fn stopping_a_group_ends_its_commands_and_cancels_pending_starts() {
    let mut group = TestGroup::of(10, &THREE_DRIVERS, &DeviceOptions::default());
    group.send(json!({"power": "ON"}));
    group.run(5);
    group.coordinator.stop(STOPPED);
    group.run(5);
    assert!(group.error_of("power").starts_with("b, c: The group was stopped"));
    assert_includes(&group.state(), json!({"pending_power": null, "members_on": 1}));
}

#[test]
fn invalid_commands_are_rejected_and_replaced_values_are_superseded_not_failed() {
    let mut group = TestGroup::of(0, &["nec-projector, allow_dangerous: true"; 2], &switched_on());
    group.send(json!({"power": "maybe", "input": "Toaster", "raw": "00", "members_on": 1, "x": 1}));
    assert_eq!(
        group.final_results(),
        ["power", "input", "raw", "members_on", "x"].map(|it| format!("{it} rejected"))
    );
    group.results.clear();
    (1..=5).for_each(|volume| group.send(json!({"volume": volume})));
    group.run(10);
    let final_results = group.final_results();
    assert!(
        final_results.contains(&"volume superseded".into())
            && !final_results.contains(&"volume failed".into())
    );
    assert_eq!((final_results.len(), &group.state()["volume"]), (5, &json!(5)));
}

#[test]
fn a_member_that_was_just_unplugged_does_not_delay_the_others_by_a_stagger() {
    let mut group = TestGroup::of(20, &THREE_DRIVERS, &DeviceOptions::default());
    let origin = group.now;
    group.members[0].unplug();
    group.send(json!({"power": "ON"}));
    group.run(60);
    let starts = group.starts_since(origin);
    assert!(starts[0].0 == 1 && starts[0].1 <= 3 && starts[1].1 <= 24, "{starts:?}");
}

#[test]
fn a_direct_on_to_a_member_does_not_fail_the_group_and_delays_the_next_start() {
    let mut group = TestGroup::of(20, &THREE_DRIVERS, &DeviceOptions::default());
    let origin = group.now;
    group.send(json!({"power": "ON"}));
    group.run(10);
    group.members[2].send(json!({"power": "ON"}));
    group.run(60);
    assert_eq!(group.starts_since(origin), [(0, 0), (2, 10), (1, 30)]);
    assert_eq!(group.final_results(), ["power superseded"]);
}

#[test]
fn an_input_does_not_wake_a_dozing_display_before_its_turn() {
    let mut group = TestGroup::of(40, &["nec-display"; 2], &switched_on());
    group.members.iter_mut().for_each(|display| _ = display.sim("set dead_input 17"));
    group.run(60);
    assert_eq!(group.state()["phase"], "standby");
    group.send(json!({"power": "ON", "input": "HDMI 2"}));
    group.run(35);
    assert_eq!(group.members[1].sim("state")["values"]["input"], 17);
}

#[test]
fn a_reloaded_group_keeps_the_stagger_after_a_member_that_has_just_started() {
    let mut group = TestGroup::of(10, &THREE_DRIVERS, &DeviceOptions::default());
    let origin = group.now;
    group.send(json!({"power": "ON"}));
    group.run(3);
    group.coordinator.stop(STOPPED);
    group.route_messages();
    let mut group = TestGroup::new(10, group.members);
    group.send(json!({"power": "ON"}));
    group.run(40);
    assert_eq!(group.starts_since(origin), [(0, 0), (1, 10), (2, 20)]);
}

#[test]
fn a_stagger_holds_whichever_group_sends_the_on() {
    let mut group = TestGroup::of(10, &["nec-projector"; 3], &DeviceOptions::default());
    let origin = group.now;
    group.send(json!({"power": "ON"}));
    group.send_to_overlapping(&json!({"power": "ON"}));
    group.run(60);
    assert_eq!(group.starts_since(origin), [(2, 0), (1, 10), (0, 20)]);
}
