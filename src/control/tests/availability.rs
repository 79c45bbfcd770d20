//! These tests check when a device goes offline and comes back, and how a bad link is tolerated.

use serde_json::json;

use super::*;
use crate::sim::harness::{logged, model};

#[test]
fn a_night_without_mains_logs_offline_and_online_once_each_and_the_back_off_is_capped() {
    for driver in every_driver() {
        let mut bed = TestBed::new(&driver, switched_on()).settled();
        let opened = bed.links_opened;
        let lines = logged(|| {
            bed.unplug();
            bed.run(8.0 * 3600.0);
            bed.is_reachable = true;
            assert!(bed.run_until(TestBed::is_online) <= 15.1);
        });
        assert!(
            lines.len() == 2 && lines[0].contains("offline") && lines[1].contains("online"),
            "{lines:?}"
        );
        assert!((1900..2600).contains(&(bed.links_opened - opened)));
    }
}

#[test]
fn three_time_outs_take_a_device_offline_even_though_its_link_opens() {
    let mut bed = running();
    bed.sim("fault drop 1");
    bed.run_until(|bed| !bed.is_online());
    assert_eq!(bed.sent.len(), 3);
}

#[test]
fn a_device_that_is_unreachable_at_start_has_its_controls_and_recovers() {
    for driver in every_driver() {
        let mut bed = TestBed::new(&driver, switched_on());
        bed.is_reachable = false;
        bed.run(60.0);
        assert!(!bed.is_online() && bed.has_capability("power") && bed.has_capability("input"));
        bed.is_reachable = true;
        bed.run_until_phase("on");
    }
}

#[test]
fn a_held_on_is_rejected_with_advice_and_never_sent_if_the_network_port_sleeps_in_standby() {
    let mut bed = running();
    bed.set("power", "OFF");
    bed.send(json!({"power": "ON"}));
    bed.run(29.0);
    bed.unplug();
    bed.run(91.0);
    assert_eq!(bed.results(), ["power ok", "power queued", "power rejected"]);
    let error = bed.set("power", "ON").error.unwrap();
    assert!(error.contains("network standby") && error.contains("standby: unreachable"), "{error}");
    bed.is_reachable = true;
    bed.run(600.0);
    assert!(bed.is_online() && bed.sent_starting_with(POWER_ON).is_empty());
}

#[test]
fn a_link_that_closes_around_the_power_off_reply_changes_nothing() {
    for fault in ["fault close once", "fault hang-up once"] {
        let mut bed = running();
        bed.sim(fault);
        let lines = logged(|| {
            assert_eq!(bed.set("power", "OFF").status.label(), "ok");
            bed.run_until_phase("standby");
        });
        assert_eq!((lines.len(), bed.sent_starting_with(POWER_OFF).len()), (0, 1));
        assert_interlock_held(&bed);
    }
}

#[test]
fn a_device_that_is_silent_in_a_transition_logs_nothing_and_keeps_its_held_setting() {
    let mut bed = in_standby();
    bed.send(json!({"power": "ON", "volume": 2}));
    bed.run(1.0);
    bed.sim("fault drop 1");
    assert_eq!(logged(|| bed.run(60.0)), [""; 0]);
    bed.sim("calm");
    bed.run(5.0);
    assert_eq!(bed.results().last().unwrap(), "volume ok");
}

#[test]
fn a_peer_that_closes_after_every_reply_stays_online_and_takes_steps() {
    for driver in every_driver() {
        let mut bed = TestBed::new(&driver, switched_on());
        bed.sim("fault hang-up 1");
        assert_eq!(logged(|| bed.run(120.0)).len(), 1, "{driver}");
        let healthy = TestBed::new(&driver, switched_on()).settled();
        assert_eq!(bed.state(), healthy.state());
        let steps = [("brightness", "up 3"), ("volume", "up 3"), ("key", "Up")];
        let (key, step) = steps.into_iter().find(|(key, _)| bed.can_set(key)).unwrap();
        assert_eq!(bed.set(key, step).status.label(), "ok", "{driver}");
    }
}

#[test]
fn split_echoed_noisy_and_duplicated_replies_change_no_state_and_log_nothing() {
    for driver in every_driver().filter(|driver| !driver.contains("sim2")) {
        let mut bed = TestBed::new(&driver, switched_on()).settled();
        for fault in ["split", "echo", "noise", "duplicate"] {
            bed.sim(&format!("fault {fault} 0.5"));
        }
        assert_eq!(logged(|| bed.run(600.0)), [""; 0], "{driver}");
        assert_eq!(bed.states, [""; 0], "{driver}");
    }
}

#[test]
fn a_late_reply_is_never_taken_for_the_answer_to_a_later_question() {
    // Replies do not name their query for NEC's commands 078 and 060-1, or for a SIM2's values.
    for (driver, options) in [(NEC, model("PA803UL")), ("driver: sim2", switched_on())] {
        for seed in 0..5 {
            let mut bed = TestBed::seeded(driver, options.clone(), seed).settled();
            let truth = bed.state();
            bed.replies_survive_close = true;
            bed.sim("fault delay 0.02 3200ms");
            bed.sim("fault merge 0.02");
            bed.run(900.0);
            for (key, value) in bed.states.iter().flat_map(|state| state.as_object().unwrap()) {
                let is_power = ["power", "phase"].contains(&key.as_str()) && driver != NEC;
                assert!(value.is_null() || *value == truth[key] || is_power, "{key} was {value}");
            }
        }
    }
}

#[test]
fn a_duplicated_reply_is_not_taken_for_the_answer_to_a_status_query_that_a_command_triggers() {
    let mut bed =
        TestBed::new("driver: nec-projector, poll: {status: 100ms}", switched_on()).settled();
    bed.sim("fault duplicate 1");
    bed.sim("fault split 1");
    for _ in 0..500 {
        bed.send(json!({"power": "ON"}));
        bed.run(0.093);
    }
    assert!(bed.states.iter().all(|state| state["power"] == "ON"));
}
