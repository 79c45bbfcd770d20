//! These tests send power commands to devices that are silent, unreachable or give no valid status.
//!
//! `docs/unreadable-devices.md` states the behaviour. Most tests run on every driver.

use std::time::Duration;

use serde_json::{Value as Json, json};

use super::*;
use crate::model::Phase;
use crate::sim::harness::{assert_includes, logged};

/// Runs `test` for each driver, on a device with these config keys and habits (`sim/habits.rs`).
fn for_each_driver(
    keys: &str,
    options: &DeviceOptions,
    habits: &[&str],
    test: impl Fn(&mut TestBed, &str),
) {
    for driver in every_driver() {
        println!("{driver}{keys} {habits:?}");
        let mut bed = TestBed::new(&format!("{driver}{keys}"), options.clone());
        for habit in habits {
            bed.sim(&format!("habit {habit}"));
        }
        test(&mut bed.settled(), &driver["driver: ".len()..]);
    }
}

fn final_results(bed: &TestBed) -> Vec<String> {
    bed.results().into_iter().filter(|it| !it.ends_with("queued")).collect()
}

fn power_frames(bed: &TestBed, on: bool) -> Vec<&SentRequest> {
    bed.sent.iter().filter(|sent| power_frame(sent) == Some(on)).collect()
}

/// Runs until the simulator itself is in `phase`, and returns the seconds that took.
fn run_until_device_is(bed: &mut TestBed, phase: &str) -> f64 {
    let start = bed.now;
    while bed.sim("state")["phase"] != phase {
        assert!(bed.now < start + Duration::from_mins(5), "never {phase}: {:?}", bed.results);
        bed.run(0.1);
    }
    (bed.now - start).as_secs_f64()
}

/// Sends a power-on with the second digital input, under a name that the driver knows before it has
/// read the device's list of inputs.
fn send_scene(bed: &mut TestBed, driver: &str) {
    let input = if driver == "pjlink" { "Digital 2" } else { "HDMI 2" };
    bed.send(json!({"power": "ON", "input": input}));
}

/// Asserts that a power-on and its input both end after 90 s, or after the driver's `warm_up` if
/// that is longer. The bridge waits that long for a device that it cannot read while it warms up.
#[track_caller]
fn assert_scene_is_given_up_in_time(bed: &mut TestBed, driver: &str) {
    let (min_wait, waited) = (
        timing(driver).transition.warm_up.as_secs_f64().max(90.0),
        bed.run_until(|bed| final_results(bed).len() == 2),
    );
    // Allow for two more time-outs: that of the exchange in flight, and that of the next.
    let slack = (2.5 * timing(driver).link.reply_timeout.as_secs_f64()).max(10.0);
    assert!((min_wait..min_wait + slack).contains(&waited), "{waited}");
}

#[track_caller]
fn assert_scene_succeeds(bed: &mut TestBed) {
    bed.run_until(|bed| final_results(bed).len() >= 2);
    assert_eq!(final_results(bed), ["power ok", "input ok"], "{:?}", bed.results);
    assert_eq!(bed.state()["input"].as_str().unwrap().replace(' ', ""), "HDMI2");
}

#[test]
fn a_device_that_has_been_silent_from_the_start_is_switched_on() {
    for_each_driver("", &DeviceOptions::default(), &["silent-in-standby"], |bed, driver| {
        if driver != "sim2" {
            assert_eq!((bed.is_online(), &bed.state()["power"]), (false, &json!(null)));
        }
        send_scene(bed, driver);
        assert!(run_until_device_is(bed, "warming") < 6.0);
        assert_scene_succeeds(bed);
        assert_eq!(power_frames(bed, true).len(), 1);
        assert_interlock_held(bed);
    });
}

#[test]
fn a_setting_that_comes_just_before_the_power_on_of_a_silent_device_joins_it() {
    for_each_driver("", &DeviceOptions::default(), &["silent-in-standby"], |bed, driver| {
        bed.send(json!({"input": if driver == "pjlink" { "Digital 2" } else { "HDMI 2" }}));
        bed.run(1.0);
        bed.send(json!({"power": "ON"}));
        assert_scene_succeeds(bed);
    });
}

#[test]
fn with_standby_silent_a_device_that_never_answered_shows_as_in_standby() {
    for_each_driver(
        ", standby: silent",
        &DeviceOptions::default(),
        &["silent-in-standby"],
        |bed, driver| {
            assert_eq!((bed.is_online(), &bed.state()["phase"]), (true, &json!("standby")));
            assert_eq!(logged(|| bed.run(600.0)), [""; 0]);
            assert!(bed.sent.iter().all(is_status_query) && bed.states.is_empty());
            send_scene(bed, driver);
            assert_scene_succeeds(bed);
        },
    );
}

#[test]
fn a_device_that_is_on_and_answers_no_query_is_switched_off() {
    for_each_driver("", &switched_on(), &[], |bed, _| {
        let texts = ["01D6", "POWR ?", "PWR?", "pow=?", "power_status"].map(hex::encode);
        for status in
            ["00 85", "00 BF", "BE EF 10"].into_iter().chain(texts.iter().map(String::as_str))
        {
            bed.sim(&format!("ignore {status}"));
        }
        bed.run(120.0);
        bed.send(json!({"power": "OFF"}));
        assert!(run_until_device_is(bed, "cooling") < 6.0);
        bed.run(30.0);
        assert_eq!(final_results(bed), ["power ok"]);
    });
}

#[test]
fn a_first_frame_that_only_wakes_the_port_is_sent_again() {
    for_each_driver("", &DeviceOptions::default(), &["silent-in-standby"], |bed, driver| {
        bed.sim("habit silent-dropout 7s");
        send_scene(bed, driver);
        assert_scene_succeeds(bed);
    });
}

#[test]
fn an_on_that_is_never_answered_fails_in_time_and_names_the_menu_setting_and_config_key() {
    for_each_driver("", &DeviceOptions::default(), &["silent-dropout 1h"], |bed, driver| {
        let lines = logged(|| {
            send_scene(bed, driver);
            assert_scene_is_given_up_in_time(bed, driver);
        });
        assert_eq!(final_results(bed), ["power failed", "input rejected"]);
        let error = bed.results.iter().find_map(|it| it.error.clone()).unwrap();
        for text in [&error, &lines[0]] {
            assert!(
                text.contains("menu") && (driver == "sim2" || text.contains("standby: silent")),
                "{text}"
            );
        }
        bed.sim("habit none");
        bed.run(600.0);
        assert_eq!(bed.sim("state")["phase"], "standby");
    });
}

#[test]
fn silence_after_an_off_or_after_cooling_is_standby_and_online() {
    for habits in [&["silent-in-standby"][..], &["silent-in-standby", "silent-while-cooling"]] {
        for_each_driver("", &switched_on(), habits, |bed, driver| {
            let lines = logged(|| {
                assert_eq!(bed.set("power", "OFF").status.label(), "ok");
                let limit = match driver {
                    // Epson and BenQ wait out `cool_down`, and the Sony cools for 128 s.
                    "epson" => 70.0,
                    "benq" => 115.0,
                    "sony-adcp" => 150.0,
                    // These wait out `cool_down` too, or have a simulator that cools for as long.
                    "jvc" | "optoma" | "panasonic" | "viewsonic" | "sony-sdcp" => 80.0,
                    _ => 45.0,
                };
                assert!(bed.run_until_phase("standby") < limit);
                bed.run(3600.0);
            });
            assert_eq!(
                (lines.len(), bed.is_online(), &bed.state()["power"]),
                (0, true, &json!("OFF"))
            );
            bed.clear_recordings();
            send_scene(bed, driver);
            assert_scene_succeeds(bed);
        });
    }
}

#[test]
fn a_standby_that_falls_silent_a_minute_after_the_remote_switched_off_stays_online() {
    for_each_driver("", &switched_on(), &[], |bed, _| {
        bed.sim("remote off");
        bed.run(90.0);
        bed.sim("habit silent-in-standby");
        assert_eq!(logged(|| bed.run(600.0)), [""; 0]);
        assert_eq!(bed.state()["phase"], "standby");
    });
}

#[test]
fn an_on_that_a_silently_cooling_device_ignores_is_sent_again() {
    let options = DeviceOptions { cooling: Some(Duration::from_secs(100)), ..switched_on() };
    for_each_driver("", &options, &["silent-in-standby", "silent-while-cooling"], |bed, driver| {
        bed.set("power", "OFF");
        bed.clear_recordings();
        send_scene(bed, driver);
        assert_scene_succeeds(bed);
    });
}

#[test]
fn a_power_on_waits_for_the_configured_cool_down_of_a_silent_device() {
    let options = DeviceOptions { cooling: Some(Duration::from_secs(70)), ..switched_on() };
    for_each_driver(
        ", cool_down: 70s",
        &options,
        &["silent-in-standby", "silent-while-cooling"],
        |bed, driver| {
            bed.set("power", "OFF");
            bed.clear_recordings();
            send_scene(bed, driver);
            bed.run(60.0);
            assert_includes(&bed.state(), json!({"phase": "cooling", "pending_power": "ON"}));
            assert_scene_succeeds(bed);
            assert_interlock_held(bed);
        },
    );
}

#[test]
fn a_port_restart_or_a_slow_acknowledgement_loses_no_command() {
    let options =
        DeviceOptions { warm_up: Some(Duration::from_secs(85)), ..DeviceOptions::default() };
    for habit in [
        "port-restart-before-ack 80s",
        "port-restart-after-ack 80s",
        "slow-ack 15s",
        "slow-ack 80s",
    ] {
        // An Optoma shows no warming, so its timer must cover these 85 s.
        for_each_driver(", warm_up: 90s", &options, &[habit], |bed, driver| {
            let lines = logged(|| {
                send_scene(bed, driver);
                assert_scene_succeeds(bed);
            });
            assert_eq!(lines, [""; 0]);
            // A SIM2 is silent both before and after a power-on, so it may get the frame twice.
            if driver != "sim2" {
                assert_eq!(power_frames(bed, true).len(), 1);
                assert_interlock_held(bed);
            }
        });
    }
}

#[test]
fn held_commands_wait_for_the_configured_warm_up() {
    let options =
        DeviceOptions { warm_up: Some(Duration::from_secs(140)), ..DeviceOptions::default() };
    for_each_driver(
        ", warm_up: 150s",
        &options,
        &["port-restart-after-ack 140s"],
        |bed, driver| {
            send_scene(bed, driver);
            assert_scene_succeeds(bed);
        },
    );
    for_each_driver("", &options, &["port-restart-after-ack 140s"], |bed, driver| {
        send_scene(bed, driver);
        assert_scene_is_given_up_in_time(bed, driver);
        assert_eq!(final_results(bed)[1], "input rejected");
    });
}

#[test]
fn a_status_that_is_refused_or_nonsense_holds_power_for_five_seconds_at_most() {
    for habit in ["status-refused", "status-nonsense"] {
        for (options, power, phase) in
            [(DeviceOptions::default(), "ON", "warming"), (switched_on(), "OFF", "cooling")]
        {
            for unreadable_for in [0.0, 2.5, 600.0] {
                for_each_driver("", &options, &[], |bed, _| {
                    bed.sim(&format!("habit {habit}"));
                    bed.run(unreadable_for);
                    bed.send(json!({"power": power}));
                    let waited = run_until_device_is(bed, phase);
                    assert!(waited <= 5.0, "{waited}");
                });
            }
        }
    }
}

#[test]
fn a_status_that_is_refused_in_standby_does_not_stop_a_scene() {
    for_each_driver(
        "",
        &DeviceOptions::default(),
        &["status-refused-in-standby"],
        |bed, driver| {
            send_scene(bed, driver);
            assert_scene_succeeds(bed);
            assert_interlock_held(bed);
        },
    );
}

#[test]
fn an_off_to_a_projector_that_refuses_everything_as_off_is_ok() {
    let mut bed = in_standby();
    bed.sim("habit status-refused-in-standby");
    bed.overrides.push((
        crate::sim::harness::bytes(POWER_OFF),
        crate::sim::harness::bytes("A2 01 01 20 02 02 0D D5"),
    ));
    bed.run(5.0);
    assert_eq!(
        (bed.set("power", "OFF").status.label(), bed.history("phase")),
        ("ok", json!(["standby"]))
    );
}

#[test]
fn a_transition_in_which_the_status_is_refused_gets_every_status_query_and_nothing_else() {
    let long = Some(Duration::from_secs(25));
    let options = DeviceOptions { warm_up: long, cooling: long, ..DeviceOptions::default() };
    for_each_driver("", &options, &["status-refused-in-transition"], |bed, driver| {
        send_scene(bed, driver);
        assert_scene_succeeds(bed);
        bed.set("power", "OFF");
        bed.run(30.0);
        assert_interlock_held(bed);
        if driver == "nec-projector" {
            assert_eq!(
                bed.history("phase"),
                json!(["standby", "warming", "on", "cooling", "standby"])
            );
            assert!(
                bed.sent_starting_with("00 BF 00 00 01 02")
                    .iter()
                    .any(|it| it.phase == Phase::Warming)
            );
        }
    });
}

#[test]
fn after_warm_up_or_cool_down_a_held_power_command_is_sent_whatever_the_status() {
    let (keys, long) = (", warm_up: 40s, cool_down: 40s", Some(Duration::from_secs(50)));
    for (starts_on, habit) in
        [(false, "status-refused"), (true, "status-refused"), (false, "status-nonsense")]
    {
        let options =
            DeviceOptions { warm_up: long, cooling: long, starts_on, ..DeviceOptions::default() };
        for_each_driver(keys, &options, &[], |bed, _| {
            bed.send(json!({"power": !starts_on}));
            run_until_device_is(bed, if starts_on { "cooling" } else { "warming" });
            bed.sim(&format!("habit {habit}"));
            bed.send(json!({"power": starts_on}));
            run_until_device_is(bed, if starts_on { "warming" } else { "cooling" });
            let waited = power_frames(bed, starts_on)[0].at - power_frames(bed, !starts_on)[0].at;
            assert!((40.0..46.0).contains(&waited.as_secs_f64()), "{waited:?}");
        });
    }
}

#[test]
fn a_fault_in_place_of_the_status_ends_the_warm_up_and_is_a_problem_at_once() {
    let mut bed = TestBed::new("driver: pjlink", DeviceOptions::default()).settled();
    bed.set("power", "ON");
    bed.sim("set faults 20000");
    bed.sim("habit status-fault");
    bed.overrides.push((b"LAMP".to_vec(), b"%1LAMP=ERR4\r".to_vec()));
    assert!(bed.run_until(|bed| bed.state()["problem"] == "ON") < 0.6);
    bed.run(1.0);
    assert_includes(
        &bed.state(),
        json!({"phase": null, "faults": "lamp error, projector failure"}),
    );
    bed.sim("finish");
    bed.send(json!({"power": "OFF"}));
    assert!(run_until_device_is(&mut bed, "cooling") < 1.0);
}

#[test]
fn a_fault_whose_details_cannot_be_read_is_a_problem_until_it_ends() {
    let mut bed = TestBed::new("driver: pjlink", switched_on()).settled();
    bed.overrides.push((b"ERST".to_vec(), b"%1ERST=ERR4\r".to_vec()));
    bed.sim("set failing 1");
    assert_eq!(logged(|| bed.run(300.0)).len(), 1);
    assert_eq!(
        (bed.history("problem"), bed.history("faults")),
        (json!(["ON"]), json!(["unspecified fault"]))
    );
    bed.overrides.clear();
    bed.sim("set failing 0");
    bed.run(3.0);
    assert_includes(&bed.state(), json!({"phase": "on", "problem": "OFF", "faults": "OK"}));
}

#[test]
fn a_standby_after_an_error_has_its_faults_read_at_once() {
    let mut bed = in_standby();
    bed.sim("set operation_status 6");
    bed.sim("set faults 8");
    assert!(bed.run_until(|bed| bed.state()["problem"] == "ON") < 3.0);
}

#[test]
fn commands_wait_out_a_dropout_of_less_than_30_s() {
    for keys in ["", ", standby: silent", ", standby: unreachable"] {
        for habit in ["dropout 8s", "dropout 27s", "silent-dropout 8s", "silent-dropout 27s"] {
            for (key, value) in [("power", "OFF"), ("input", "")] {
                for_each_driver(keys, &switched_on(), &[], |bed, _| {
                    let value = if value.is_empty() {
                        bed.options("input")[1].clone()
                    } else {
                        value.into()
                    };
                    bed.sim(&format!("habit {habit}"));
                    bed.run(1.0);
                    assert_eq!(
                        bed.set(key, value.clone()).status.label(),
                        "ok",
                        "{:?}",
                        bed.results
                    );
                    assert_eq!(bed.state()[key], value);
                    assert_eq!(bed.sim("state")["phase"] == "on", key != "power");
                });
            }
        }
    }
}

#[test]
fn a_longer_dropout_rejects_waiting_commands_after_30_s_and_new_ones_at_once() {
    for_each_driver("", &switched_on(), &[], |bed, driver| {
        bed.sim("habit dropout 200s");
        // The JVC is polled at this very moment, and so would be offline after 2 s.
        bed.run(if driver == "jvc" { 1.1 } else { 2.1 });
        let input = bed.options("input")[1].clone();
        bed.send(json!({"input": input}));
        let waited = bed.run_until(|bed| !final_results(bed).is_empty());
        assert!((28.0..32.0).contains(&waited), "{waited} {:?}", bed.results);
        bed.send(json!({"power": "OFF"}));
        assert_eq!(final_results(bed), ["input rejected", "power rejected"]);
        bed.run(200.0);
        assert_eq!(bed.state()["phase"], "on");
    });
}

#[test]
fn an_off_that_is_rejected_in_a_dropout_still_cancels_the_on_that_waits() {
    let mut bed = in_standby();
    bed.sim("habit dropout 20s");
    bed.run(2.1);
    bed.send(json!({"power": "ON"}));
    bed.run(10.0);
    bed.send(json!({"power": "OFF"}));
    bed.run(60.0);
    assert_eq!(final_results(&bed), ["power superseded", "power rejected"]);
    assert!(power_frames(&bed, true).is_empty());
}

#[test]
fn with_standby_unreachable_an_absent_device_shows_as_off_and_a_scene_waits_two_minutes() {
    let keys = ", standby: unreachable";
    // An absent device refuses connections on the network, and is silent on a serial port.
    for habit in ["dropout", "silent-dropout"] {
        for_each_driver(
            keys,
            &DeviceOptions::default(),
            &[&format!("{habit} 1h")],
            |bed, driver| {
                assert_eq!((bed.is_online(), &bed.state()["power"]), (true, &json!("OFF")));
                assert_eq!(bed.set("power", "OFF").status.label(), "ok");
                bed.clear_recordings();
                send_scene(bed, driver);
                bed.run(100.0);
                assert_eq!(bed.state()["pending_power"], "ON");
                assert_eq!(bed.state()["reachable"], "OFF");
                bed.sim("habit none");
                assert_scene_succeeds(bed);
                assert_eq!(bed.state()["reachable"], "ON");
            },
        );
        for_each_driver(
            keys,
            &DeviceOptions::default(),
            &[&format!("{habit} 1h")],
            |bed, driver| {
                send_scene(bed, driver);
                bed.run(121.0);
                bed.sim("habit none");
                bed.run(600.0);
                assert!(power_frames(bed, true).is_empty() && final_results(bed).len() == 2);
            },
        );
    }
}

#[test]
fn a_device_that_leaves_the_network_in_standby_stays_online_and_logs_nothing() {
    for_each_driver(
        ", standby: unreachable",
        &switched_on(),
        &["unreachable-in-standby"],
        |bed, _| {
            let lines = logged(|| {
                assert_eq!(bed.set("power", "OFF").status.label(), "ok");
                bed.run(3600.0);
            });
            assert_eq!((lines.len(), bed.is_online()), (0, true));
            assert_eq!(bed.history("reachable"), json!(["ON", "OFF"]));
            assert_eq!(bed.history("power").as_array().unwrap().last().unwrap(), "OFF");
            assert!(bed.states.iter().all(|state| !state["power"].is_null()));
        },
    );
}

#[test]
fn wake_on_lan_is_sent_for_a_scene_and_repeated_until_the_device_is_reachable() {
    let keys = ", wake_on_lan: '00:00:5E:00:53:01', poll: {standby: never}";
    for_each_driver(keys, &DeviceOptions::default(), &["unreachable-in-standby"], |bed, driver| {
        assert_includes(&bed.state(), json!({"power": "OFF", "reachable": "OFF"}));
        assert_eq!((bed.set("power", "OFF").status.label(), bed.magic_packets), ("ok", 0));
        bed.clear_recordings();
        bed.sim("habit dropout 12s");
        send_scene(bed, driver);
        assert_eq!(bed.magic_packets, 1);
        assert_scene_succeeds(bed);
        let sent = bed.magic_packets;
        bed.run(600.0);
        assert!((3..=6).contains(&sent) && bed.magic_packets == sent, "{sent}");
    });
}

#[test]
fn each_unanswered_power_on_is_retried_for_two_minutes_and_no_longer() {
    let (keys, silent) = (", standby: unreachable", ["silent-dropout 1h"]);
    for_each_driver(keys, &DeviceOptions::default(), &silent, |bed, _| {
        bed.send(json!({"power": "ON"}));
        bed.run(100.0);
        bed.send(json!({"power": "ON"}));
        bed.run(100.0);
        bed.sim("habit none");
        run_until_device_is(bed, "warming");
    });
    // Vary the reply time-out, to shift the last repeat of the ON within the two minutes for which
    // it is repeated.
    for timeout in (500..4000).step_by(250) {
        for_each_driver(
            &format!("{keys}, reply_timeout: {timeout}ms"),
            &DeviceOptions::default(),
            &silent,
            |bed, _| {
                bed.send(json!({"power": "ON"}));
                bed.run(125.0);
                bed.sim("habit none");
                bed.run(300.0);
                assert_eq!(
                    (power_frames(bed, true).len(), final_results(bed)),
                    (0, vec!["power failed".to_owned()])
                );
            },
        );
    }
}

#[test]
fn an_off_after_an_unanswered_on_is_held_for_as_long_as_the_device_may_be_starting() {
    let options =
        DeviceOptions { warm_up: Some(Duration::from_secs(80)), ..DeviceOptions::default() };
    for pause in [4.0, 13.0, 40.0] {
        for_each_driver(
            ", standby: silent",
            &options,
            &["silent-in-standby", "slow-ack 80s"],
            |bed, driver| {
                bed.send(json!({"power": "ON"}));
                run_until_device_is(bed, "warming");
                bed.run(pause);
                bed.sim("habit slow-ack off");
                bed.send(json!({"power": "OFF"}));
                bed.run_until(|bed| final_results(bed).len() == 2);
                // An Epson is waited for through its warm-up, so its acknowledgement does arrive.
                let on = if driver == "epson" { "power ok" } else { "power superseded" };
                assert_eq!(final_results(bed), [on, "power ok"]);
                assert!(
                    ["cooling", "standby"].map(Json::from).contains(&bed.sim("state")["phase"]),
                    "{:?}",
                    bed.results
                );
            },
        );
    }
}

#[test]
fn a_status_without_a_phase_holds_power_for_five_seconds_at_most_even_if_polling_is_paused() {
    let mut bed =
        TestBed::new("driver: pjlink, poll: {standby: never}", DeviceOptions::default()).settled();
    bed.overrides.push((b"POWR ?".to_vec(), b"%1POWR=OK\r".to_vec()));
    bed.send(json!({"power": "OFF"}));
    assert!(bed.run_until(|bed| !power_frames(bed, false).is_empty()) <= 5.0);
}

#[test]
fn a_scene_that_is_never_answered_says_what_to_check() {
    for (keys, status) in [("", "failed"), (", command_expiry: 20s", "expired")] {
        for_each_driver(
            &format!(", standby: silent{keys}"),
            &DeviceOptions::default(),
            &["silent-dropout 1h"],
            |bed, driver| {
                send_scene(bed, driver);
                bed.run_until(|bed| final_results(bed).len() == 2);
                let error = |key| {
                    bed.results
                        .iter()
                        .rfind(|it| it.property.as_deref() == Some(key))
                        .unwrap()
                        .error
                        .clone()
                        .unwrap()
                };
                let advice = crate::drivers::find(driver).unwrap().advice(false);
                assert!(
                    final_results(bed).contains(&format!("power {status}")),
                    "{:?}",
                    bed.results
                );
                assert!(error("power").contains(advice), "{:?}", bed.results);
                assert!(!error("input").contains("Switch it on first"), "{:?}", bed.results);
            },
        );
    }
}
