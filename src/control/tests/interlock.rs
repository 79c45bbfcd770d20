//! These tests check that commands wait while a device warms or cools, and are then sent in order.

use serde_json::json;

use super::*;
use crate::model::Phase;
use crate::sim::harness::{assert_includes, bytes};
use crate::sim::{ConnectionState, LineAction};

#[test]
fn a_scene_in_any_order_waits_out_the_warm_up_and_sets_the_input_first() {
    let scene = [json!({"power": "ON"}), json!({"input": "HDMI 2"}), json!({"picture_mute": "ON"})];
    for order in [[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]] {
        let mut bed = in_standby();
        for command in order {
            bed.send(&scene[command]);
            bed.run(0.1);
        }
        bed.run(30.0);
        assert_interlock_held(&bed);
        let final_results: Vec<_> =
            bed.results().into_iter().filter(|it| !it.ends_with("queued")).collect();
        assert_eq!(final_results, ["power ok", "input ok", "picture_mute ok"], "{order:?}");
        assert_includes(
            &bed.state(),
            json!({"phase": "on", "input": "HDMI 2", "picture_mute": "ON"}),
        );
    }
}

#[test]
fn a_volume_goes_ahead_of_the_sound_mute_that_it_would_undo() {
    let mut at_once = running();
    at_once.send(json!({"sound_mute": "ON", "volume": 5}));
    let mut held = in_standby();
    for command in [json!({"power": "ON"}), json!({"sound_mute": "ON"}), json!({"volume": 5})] {
        held.send(command);
    }
    for mut bed in [at_once, held] {
        bed.run(30.0);
        assert_includes(&bed.state(), json!({"sound_mute": "ON", "volume": 5}));
    }
}

#[test]
fn a_display_mode_goes_ahead_of_the_levels_that_it_would_replace() {
    let mut bed = TestBed::new("driver: sim2", switched_on()).settled();
    bed.send(json!({"brightness": 5, "display_mode": "Cinema"}));
    bed.run(10.0);
    assert_eq!(bed.results(), ["display_mode ok", "brightness ok"]);
}

#[test]
fn every_driver_holds_an_input_through_a_start_and_shows_power_changing_once() {
    for driver in every_driver() {
        let mut bed = TestBed::new(&driver, DeviceOptions::default()).settled();
        let input = bed.options("input")[1].clone();
        bed.send(json!({"input": input, "power": "ON"}));
        bed.run(if timing(&driver).transition.is_reported { 60.0 } else { 110.0 });
        assert_interlock_held(&bed);
        assert!(bed.results.iter().all(|it| it.error.is_none()), "{driver} {:?}", bed.results);
        assert_eq!(bed.results().last().unwrap(), "input ok", "{driver}");
        assert_eq!(bed.state()["input"], input, "{driver}");
        assert_eq!(bed.history("phase"), json!(["standby", "warming", "on"]), "{driver}");
        assert_eq!(bed.history("power"), json!(["OFF", "ON"]), "{driver}");
    }
}

#[test]
fn on_during_cooling_is_shown_as_pending_and_starts_it_once_after_standby() {
    let mut bed = running();
    assert_eq!(bed.set("power", "OFF").status.label(), "ok");
    bed.run(2.0);
    bed.send(json!({"power": "ON"}));
    bed.run(1.0);
    assert_includes(
        &bed.state(),
        json!({"phase": "cooling", "power": "OFF", "pending_power": "ON"}),
    );
    bed.run_until_phase("on");
    assert_eq!(
        bed.sent_starting_with(POWER_ON).iter().map(|it| it.phase).collect::<Vec<_>>(),
        [Phase::Standby]
    );
    assert_eq!(bed.results(), ["power ok", "power queued", "power ok"]);
    assert_eq!(bed.state()["pending_power"], json!(null));
    assert_interlock_held(&bed);
}

#[test]
fn every_driver_restarts_after_an_on_during_cooling() {
    for driver in every_driver() {
        let mut bed = TestBed::new(&driver, switched_on()).settled();
        bed.send(json!({"power": "OFF"}));
        bed.run(2.0);
        bed.send(json!({"power": "ON"}));
        bed.run(if timing(&driver).transition.is_reported { 180.0 } else { 220.0 });
        let final_results: Vec<_> =
            bed.results().into_iter().filter(|it| !it.ends_with("queued")).collect();
        assert_eq!(final_results, ["power ok", "power ok"], "{driver}");
        assert_eq!(
            (bed.sim("state")["phase"].clone(), bed.state()["phase"].clone()),
            (json!("on"), json!("on"))
        );
    }
}

#[test]
fn off_on_off_during_cooling_sends_no_on() {
    let mut bed = running();
    for power in ["OFF", "ON", "OFF"] {
        bed.send(json!({"power": power}));
        bed.run(2.0);
    }
    bed.run(60.0);
    assert_eq!(bed.results(), ["power ok", "power queued", "power superseded", "power ok"]);
    assert_eq!(
        (bed.sent_starting_with(POWER_ON).len(), bed.sent_starting_with(POWER_OFF).len()),
        (0, 1)
    );
}

#[test]
fn off_during_warming_waits_until_on_and_supersedes_held_settings() {
    let mut bed = in_standby();
    bed.send(json!({"power": "ON", "volume": 5}));
    bed.run(3.0);
    assert_eq!(bed.set("power", "OFF").status.label(), "ok");
    assert!(bed.results().contains(&"volume superseded".to_owned()));
    assert_eq!(bed.sent_starting_with(POWER_OFF)[0].phase, Phase::On);
    assert!(bed.sent_starting_with("03 10").is_empty());
}

#[test]
fn power_in_the_same_direction_is_ok_and_sends_nothing() {
    for (mut bed, power) in [(in_standby(), "OFF"), (running(), "ON")] {
        assert_eq!(bed.set("power", power).status.label(), "ok");
        assert!(bed.sent_starting_with("02").is_empty());
    }
}

#[test]
fn on_is_sent_when_the_remote_has_switched_off_since_the_last_poll() {
    let mut bed = running();
    bed.sim("remote off");
    assert_eq!(bed.set("power", "ON").status.label(), "ok");
    assert_eq!(bed.sent_starting_with(POWER_ON).len(), 1);
    assert_interlock_held(&bed);
}

#[test]
fn a_setting_in_standby_waits_two_seconds_for_a_power_on_and_is_rejected() {
    let mut bed = in_standby();
    bed.send(json!({"volume": 5}));
    assert!((bed.run_until(|bed| bed.results.len() == 2) - 2.0).abs() < 0.01);
    assert_eq!(bed.results(), ["volume queued", "volume rejected"]);
    assert!(bed.results[1].error.as_ref().unwrap().contains("Switch it on first"));
    assert!(bed.sent_starting_with("03 10").is_empty());
}

#[test]
fn a_setting_during_cooling_is_held_only_behind_a_power_on() {
    let mut bed = running();
    bed.set("power", "OFF");
    assert_eq!(bed.set("volume", 5).status.label(), "rejected");
    bed.send(json!({"power": "ON"}));
    assert_eq!(bed.set("volume", 6).status.label(), "ok");
    assert_eq!(bed.state()["volume"], 6);
}

#[test]
fn keys_and_steps_are_sent_only_while_on() {
    let mut bed = in_standby();
    let try_both = |bed: &mut TestBed| {
        [bed.set("key", "Menu").status.label(), bed.set("volume", "up").status.label()]
    };
    assert_eq!(try_both(&mut bed), ["rejected"; 2]);
    bed.set("power", "ON");
    assert_eq!(try_both(&mut bed), ["rejected"; 2]);
    bed.run_until_phase("on");
    assert_eq!(try_both(&mut bed), ["ok"; 2]);
    bed.set("power", "OFF");
    assert_eq!(try_both(&mut bed), ["rejected"; 2]);
    assert_eq!(
        (bed.sent_starting_with("02 0F").len(), bed.sent_starting_with("03 10").len()),
        (1, 1)
    );
}

#[test]
fn the_newest_held_value_wins() {
    let mut bed = in_standby();
    bed.set("power", "ON");
    (1..=3).for_each(|volume| bed.send(json!({"volume": volume})));
    bed.run(30.0);
    assert_eq!(bed.results().iter().filter(|it| *it == "volume superseded").count(), 2);
    assert_eq!((bed.sent_starting_with("03 10").len(), &bed.state()["volume"]), (1, &json!(3)));
}

#[test]
fn one_message_runs_power_off_last() {
    let mut bed = running();
    bed.send(json!({"power": "OFF", "volume": 3}));
    bed.run(5.0);
    assert_eq!(bed.results(), ["volume ok", "power ok"]);
}

#[test]
fn a_start_from_the_remote_is_shown_within_a_poll_and_engages_the_interlock() {
    let mut bed = in_standby();
    bed.sim("remote on");
    assert!(bed.run_until_phase("warming") <= 2.1);
    bed.clear_recordings();
    assert_eq!(bed.set("input", "HDMI 1").status.label(), "ok");
    assert_interlock_held(&bed);
}

#[test]
fn a_held_command_goes_out_within_0_6_s_of_the_device_being_ready() {
    let mut bed = in_standby();
    bed.send(json!({"power": "ON", "input": "HDMI 1"}));
    bed.run(30.0);
    let waited = bed.sent_starting_with("02 03")[0].at - bed.sent_starting_with(POWER_ON)[0].at;
    assert!((20.0..20.6).contains(&waited.as_secs_f64()), "{waited:?}");
}

#[test]
fn an_off_that_is_refused_for_five_minutes_is_retried_slowly_until_it_works() {
    let mut bed = running();
    bed.sim("set refuses_power_off 1");
    bed.send(json!({"power": "OFF"}));
    bed.run(300.0);
    assert_eq!(bed.state()["pending_power"], "OFF");
    assert!(bed.sent_starting_with(POWER_OFF).len() < 70);
    bed.sim("set refuses_power_off 0");
    bed.run_until_phase("cooling");
    assert_eq!(bed.results(), ["power queued", "power ok"]);
}

#[test]
fn a_command_that_is_refused_for_good_expires_with_the_reason() {
    let mut bed = running();
    bed.sim("set refuses_power_off 1");
    let result = bed.set("power", "OFF");
    assert_eq!(result.status.label(), "expired");
    assert!(result.error.unwrap().starts_with("For 6m the device kept refusing it (its power"));
}

#[test]
fn the_next_poll_shows_the_end_of_the_warm_up_if_one_status_is_corrupt() {
    let mut bed = in_standby();
    bed.set("power", "ON");
    bed.sim("fault corrupt once");
    bed.sim("finish");
    assert!(bed.run_until_phase("on") < 4.0);
}

#[test]
fn the_interlock_ends_after_a_transition_of_ten_minutes() {
    let mut bed = running();
    bed.sim("set operation_status 2");
    bed.run(601.0);
    assert_eq!(bed.set("volume", 9).status.label(), "ok");
}

/// Switches the power, but makes the device keep giving the status reply from before the switch.
fn switch_but_keep_old_status(bed: &mut TestBed, power: &str) {
    let query = bytes("00 85 00 00 01 01 87");
    let before = bed
        .simulator
        .feed(&mut ConnectionState::default(), bed.now, &query)
        .remove(0)
        .steps
        .remove(0);
    let LineAction::Write(before) = before else { panic!("{before:?}") };
    bed.set("power", power);
    bed.overrides.push((query, before));
}

#[test]
fn one_stale_status_does_not_end_a_transition() {
    for (mut bed, power, phases) in
        [(in_standby(), "ON", ["standby", "warming"]), (running(), "OFF", ["on", "cooling"])]
    {
        switch_but_keep_old_status(&mut bed, power);
        let asked = bed.sent.len();
        bed.run_until(|bed| bed.sent.len() > asked);
        bed.overrides.clear();
        bed.run(2.0);
        assert_eq!(bed.history("phase"), json!(phases));
        assert_interlock_held(&bed);
    }
}

#[test]
fn an_aborted_warm_up_shows_as_standby_at_the_second_status() {
    let mut bed = in_standby();
    switch_but_keep_old_status(&mut bed, "ON");
    assert!(bed.run_until_phase("standby") < 1.1);
}

#[test]
fn a_device_that_still_says_standby_just_after_the_command_is_not_believed() {
    let mut bed = in_standby();
    bed.sim("fault stale 1");
    bed.run(5.0);
    bed.send(json!({"power": "ON", "volume": 4}));
    bed.run(30.0);
    assert_eq!(bed.sent_starting_with(POWER_ON).len(), 1);
    assert_eq!(bed.results().last().unwrap(), "volume ok");
    assert_interlock_held(&bed);
}

const KEY_ON: &str = "02 0F 00 00 02 02 00 15";
const KEY_OFF: &str = "02 0F 00 00 02 03 00 16";

#[test]
fn the_power_on_key_is_a_power_command_that_is_held_in_cooling_and_leads_a_scene() {
    let mut bed = running();
    bed.set("power", "OFF");
    bed.clear_recordings();
    bed.send(json!({"input": "HDMI 2", "key": "Power on"}));
    assert_eq!(bed.state()["pending_power"], "ON");
    bed.run(60.0);
    assert_eq!(bed.results(), ["key queued", "input queued", "key ok", "input ok"]);
    assert_eq!(bed.sent_starting_with(KEY_ON).len(), 1);
    assert_interlock_held(&bed);
}

#[test]
fn the_phase_follows_a_device_that_asks_before_the_power_off_key_takes_effect() {
    let mut bed = running();
    bed.sim("set asks_before_power_off 1");
    for key in ["Power off", "Power off", "Enter"] {
        bed.send(json!({"key": key}));
    }
    bed.run(1.0);
    assert_eq!(bed.results().iter().filter(|it| *it == "key ok").count(), 3, "{:?}", bed.results);
    assert_eq!((bed.sent_starting_with(KEY_OFF).len(), bed.history("phase")), (2, json!(["on"])));

    bed.sim("set asks_before_power_off 0");
    assert_eq!(bed.set("key", "Power off").status.label(), "ok");
    assert_eq!(bed.state()["phase"], "cooling");
    assert_interlock_held(&bed);
}

#[test]
fn a_power_key_that_goes_unanswered_is_not_pressed_again() {
    for habit in ["none", "silent-in-standby"] {
        let mut bed = in_standby();
        bed.sim(&format!("habit {habit}"));
        bed.sim("ignore 02 0F");
        bed.run(20.0);
        assert_eq!(
            (bed.set("key", "Power on").status.label(), bed.sent_starting_with(KEY_ON).len()),
            ("failed", 1)
        );
    }
}

#[test]
fn a_round_of_polls_ends_at_the_first_that_a_cooling_device_refuses() {
    for driver in ["epson", "benq", "sony-adcp"] {
        let config = format!("driver: {driver}, serial: /dev/ttyS9");
        let mut bed = TestBed::new(&config, switched_on()).settled();
        bed.controller.refresh(bed.now);
        bed.run_until(|bed| {
            ["MUTE?", "blank"].iter().any(|it| !bed.sent_containing(it).is_empty())
        });
        bed.sim("remote off");
        bed.run(20.0);
        let late = bed.sent.iter().filter(|it| it.phase.is_transition() && !is_status_query(it));
        // Allow two polls: a Sony answers its signal query while cooling, and refuses the next.
        assert!(late.count() <= 2, "{driver}: {:?}", bed.sent);
    }
}

#[test]
fn a_reload_in_a_transition_keeps_the_interlock_and_the_silence() {
    // Skip the SIM2, which does not report cooling, with or without a reload.
    for driver in every_driver().filter(|driver| !driver.contains("sim2")) {
        for starts_on in [false, true] {
            let mut bed =
                TestBed::new(&driver, DeviceOptions { starts_on, ..DeviceOptions::default() })
                    .settled();
            bed.set("power", !starts_on);
            bed.run(1.0);
            let mut bed = bed.reloaded(&driver);
            assert_eq!(bed.set("power", starts_on).status.label(), "ok", "{driver}");
            assert_interlock_held(&bed);
            let frame = bed.sent.iter().position(|it| power_frame(it).is_some()).unwrap();
            let quiet_period = bed.sent[frame + 1].at - bed.sent[frame].at;
            assert!(quiet_period >= timing(&driver).transition.quiet_at_start, "{driver}");
        }
    }
}
