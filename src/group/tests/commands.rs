use std::time::Duration;

use serde_json::json;

use super::{Hall, STOPPED};
use crate::sim::DeviceOptions;
use crate::sim::harness::{TestBed, assert_includes, switched_on};

const THREE: [&str; 3] = ["nec-projector", "pjlink", "sony-adcp"];

#[test]
fn members_start_in_steps_and_the_settings_wait_for_each() {
    let mut hall = Hall::of(40, &THREE, &DeviceOptions::default());
    let origin = hall.now;
    hall.send(json!({"input": "hdmi2", "power": "toggle", "transaction": 7}));
    hall.run(30);
    assert_includes(&hall.state(), json!({"power": "ON", "pending_power": "ON", "members_on": 1}));
    assert!(hall.finals().is_empty());
    hall.run(150);
    assert_eq!(hall.starts_since(origin), [(0, 0), (1, 40), (2, 80)]);
    let results: Vec<_> = hall
        .reports
        .iter()
        .map(|it| json!([it.value, it.status.label(), it.transaction]))
        .collect();
    let expected = [("ON", "queued"), ("HDMI 2", "queued"), ("ON", "ok"), ("HDMI 2", "ok")];
    assert_eq!(results, expected.map(|(value, status)| json!([value, status, 7])));
    assert_includes(&hall.state(), json!({"phase": "on", "input": "HDMI 2", "members_on": 3}));
}

#[test]
fn without_a_stagger_they_start_together() {
    let mut hall = Hall::of(0, &THREE, &DeviceOptions::default());
    let origin = hall.now;
    hall.send(json!({"power": "ON"}));
    hall.run(5);
    assert!(hall.starts_since(origin).iter().map(|(_, at)| *at).eq([0; 3]));
    assert_eq!(hall.finals(), ["power ok"]);
}

#[test]
fn a_member_that_is_dead_hung_or_on_already_delays_no_other_and_the_result_names_who_failed() {
    let mut hall = Hall::of(
        10,
        &["pjlink", "benq", "pjlink", "nec-projector", "epson"],
        &DeviceOptions::default(),
    );
    hall.members[0].unplug();
    hall.members[1].sim("fault drop 1");
    hall.members[2].sim("remote on");
    hall.run(130);
    let origin = hall.now;
    hall.send(json!({"power": "ON"}));
    hall.run(200);
    let starts = hall.starts_since(origin);
    assert_eq!(starts[..2], [(3, 0), (4, 10)]);
    assert_eq!(hall.finals(), ["power failed"]);
    let error = hall.error_of("power");
    assert!(error.starts_with("a: The device is offline") && error.contains(" b: "), "{error}");
    assert!(["c:", "d:", " e:"].iter().all(|it| !error.contains(it)), "{error}");
}

#[test]
fn members_that_finish_cooling_together_still_start_in_steps() {
    let mut hall = Hall::of(10, &["nec-projector"; 3], &switched_on());
    hall.send(json!({"power": "OFF"}));
    hall.run(2);
    hall.send(json!({"power": "ON"}));
    hall.run(200);
    let starts = hall.starts();
    assert!(
        starts.len() == 3
            && starts.windows(2).all(|it| it[1].0 - it[0].0 >= Duration::from_secs(10))
    );
    assert_eq!(hall.finals(), ["power ok", "power ok"]);
}

#[test]
fn an_off_cancels_the_starts_to_come_whoever_sends_it_and_also_if_it_is_not_confirmed() {
    let guarded = "benq, confirm_power_off: true";
    let mut hall =
        Hall::of(20, &["nec-projector", "pjlink", "pjlink", guarded], &DeviceOptions::default());
    hall.send(json!({"power": "ON", "input": "HDMI 1"}));
    hall.run(5);
    hall.members[1].send(json!({"power": "OFF"}));
    hall.run(20);
    hall.send(json!({"power": "OFF"}));
    hall.run(600);
    assert!(hall.starts().iter().map(|(_, member)| *member).eq([0, 2]));
    assert!(hall.error_of("power").starts_with("b, d: A newer command for power"));
    assert!(hall.finals().contains(&"input failed".to_owned()) && hall.finals().len() == 3);
    assert_includes(&hall.state(), json!({"power": "OFF", "members_on": 0}));
}

#[test]
fn a_magic_packet_waits_for_the_turn_and_the_time_to_wake_counts_from_then() {
    let config = "driver: nec-projector, wake_on_lan: 00-00-5E-00-53-01";
    let asleep =
        || TestBed::with_habits(config, DeviceOptions::default(), "unreachable-in-standby");
    let mut hall = Hall::new(150, vec![asleep(), asleep()]);
    // Its port takes a while to come up.
    hall.members[0].is_reachable = false;
    hall.send(json!({"power": "ON", "input": "HDMI 1"}));
    hall.run(20);
    hall.members[0].is_reachable = true;
    hall.run(129);
    assert_eq!(hall.state()["members_on"], 1);
    assert!(hall.members[0].magic_packets > 0 && hall.members[1].magic_packets == 0);
    hall.run(100);
    assert_eq!(hall.finals(), ["power ok", "input ok"]);
}

#[test]
fn a_power_key_is_staggered_too() {
    let mut hall = Hall::of(10, &["nec-projector"; 2], &DeviceOptions::default());
    hall.send(json!({"key": "Power on"}));
    hall.run(9);
    assert_eq!(hall.state()["members_on"], 1);
    hall.run(9);
    assert_eq!((&hall.state()["members_on"], hall.finals()), (&json!(2), vec!["key ok".into()]));
}

#[test]
fn a_group_that_stops_answers_its_commands_and_leaves_no_start_to_come() {
    let mut hall = Hall::of(10, &THREE, &DeviceOptions::default());
    hall.send(json!({"power": "ON"}));
    hall.run(5);
    hall.coordinator.stop(STOPPED);
    hall.run(5);
    assert!(hall.error_of("power").starts_with("b, c: The group was stopped"));
    assert_includes(&hall.state(), json!({"pending_power": null, "members_on": 1}));
}

#[test]
fn what_no_member_could_take_is_rejected_and_a_value_that_a_newer_one_replaces_is_no_failure() {
    let mut hall = Hall::of(0, &["nec-projector, allow_dangerous: true"; 2], &switched_on());
    hall.send(json!({"power": "maybe", "input": "Toaster", "raw": "00", "members_on": 1, "x": 1}));
    assert_eq!(
        hall.finals(),
        ["power", "input", "raw", "members_on", "x"].map(|it| format!("{it} rejected"))
    );
    hall.reports.clear();
    (1..=5).for_each(|volume| hall.send(json!({"volume": volume})));
    hall.run(10);
    let finals = hall.finals();
    assert!(
        finals.contains(&"volume superseded".into()) && !finals.contains(&"volume failed".into())
    );
    assert_eq!((finals.len(), &hall.state()["volume"]), (5, &json!(5)));
}

#[test]
fn a_member_that_has_just_died_costs_the_others_no_stagger() {
    let mut hall = Hall::of(20, &THREE, &DeviceOptions::default());
    let origin = hall.now;
    hall.members[0].unplug();
    hall.send(json!({"power": "ON"}));
    hall.run(60);
    let starts = hall.starts_since(origin);
    assert!(starts[0].0 == 1 && starts[0].1 <= 3 && starts[1].1 <= 24, "{starts:?}");
}

#[test]
fn an_on_for_one_member_is_no_failure_of_the_group_and_the_next_start_keeps_its_distance() {
    let mut hall = Hall::of(20, &THREE, &DeviceOptions::default());
    let origin = hall.now;
    hall.send(json!({"power": "ON"}));
    hall.run(10);
    hall.members[2].send(json!({"power": "ON"}));
    hall.run(60);
    assert_eq!(hall.starts_since(origin), [(0, 0), (2, 10), (1, 30)]);
    assert_eq!(hall.finals(), ["power superseded"]);
}

#[test]
fn an_input_does_not_wake_a_dozing_display_before_its_turn() {
    let mut hall = Hall::of(40, &["nec-display"; 2], &switched_on());
    hall.members.iter_mut().for_each(|display| _ = display.sim("set dead_input 17"));
    hall.run(60);
    assert_eq!(hall.state()["phase"], "standby");
    hall.send(json!({"power": "ON", "input": "HDMI 2"}));
    hall.run(35);
    assert_eq!(hall.members[1].sim("state")["values"]["input"], 17);
}

#[test]
fn a_reloaded_group_keeps_its_distance_from_a_member_that_has_just_started() {
    let mut hall = Hall::of(10, &THREE, &DeviceOptions::default());
    let origin = hall.now;
    hall.send(json!({"power": "ON"}));
    hall.run(3);
    hall.coordinator.stop(STOPPED);
    hall.exchange();
    let mut hall = Hall::new(10, hall.members);
    hall.send(json!({"power": "ON"}));
    hall.run(40);
    assert_eq!(hall.starts_since(origin), [(0, 0), (1, 10), (2, 20)]);
}

#[test]
fn a_stagger_holds_whichever_group_sends_the_on() {
    let mut hall = Hall::of(10, &["nec-projector"; 3], &DeviceOptions::default());
    let origin = hall.now;
    hall.send(json!({"power": "ON"}));
    hall.send_to_building(&json!({"power": "ON"}));
    hall.run(60);
    assert_eq!(hall.starts_since(origin), [(2, 0), (1, 10), (0, 20)]);
}
