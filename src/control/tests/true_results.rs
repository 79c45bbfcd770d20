//! These tests cover edge cases that could make a result false, or break a quiet period.

use std::time::Duration;

use serde_json::json;

use super::*;
use crate::model::Phase;
use crate::sim::harness::RestartCause;

fn override_reply(bed: &mut TestBed, request: &str, reply: &str) {
    bed.overrides.push((request.into(), reply.into()));
}

#[test]
fn an_on_that_arrives_while_an_off_is_in_flight_leaves_the_device_on() {
    for driver in every_driver() {
        let mut bed = TestBed::new(&driver, switched_on()).settled();
        bed.power_frame_delay = Some(Duration::from_millis(1500));
        bed.send(json!({"power": "OFF"}));
        bed.run_until(|bed| bed.power_frame_delay.is_none());
        bed.announce_again();
        bed.send(json!({"power": "ON"}));
        bed.run(400.0);
        let last = bed.results.last().unwrap();
        assert_eq!((&last.value, last.status.label()), (&json!("ON"), "ok"), "{driver}");
        let mut frames: Vec<bool> = bed.sent.iter().filter_map(power_frame).collect();
        frames.dedup();
        assert_eq!((frames, bed.phase()), (vec![false, true], Phase::On), "{driver}");
    }
}

#[test]
fn the_silence_after_a_power_frame_is_kept_across_a_restart_of_the_device_task() {
    let removal = RestartCause::Removal(Duration::from_secs(1));
    for (driver, on, quiet_period) in
        [("epson", false, 30), ("epson", true, 15), ("sim2", true, 15)]
    {
        for cause in [RestartCause::Edit, removal, RestartCause::Panic] {
            let config = format!("driver: {driver}");
            let options = DeviceOptions { starts_on: !on, ..DeviceOptions::default() };
            let mut bed = TestBed::new(&config, options).settled();
            bed.sim("fault drop once");
            bed.send(json!({"power": on}));
            bed.run_until(|bed| !bed.sent.is_empty());
            bed.restart(&config, cause);
            bed.run_until(|bed| bed.sent.len() > 1);
            assert_eq!(power_frame(&bed.sent[0]), Some(on));
            let gap = bed.sent[1].at - bed.sent[0].at;
            assert!(gap >= Duration::from_secs(quiet_period), "{driver}, {cause:?}: {gap:?}");
        }
    }
}

#[test]
fn waiting_steps_report_queued_and_an_off_overtakes_them() {
    let mut bed = TestBed::new("driver: epson", switched_on()).settled();
    (0..20).for_each(|_| bed.send(json!({"contrast": "up 20"})));
    bed.run(1.1);
    assert!(bed.results().iter().filter(|it| *it == "contrast queued").count() >= 18);
    bed.clear_recordings();
    bed.send(json!({"power": "OFF"}));
    assert!(bed.run_until(|bed| bed.sent.iter().any(|it| power_frame(it).is_some())) < 0.5);
    bed.run(60.0);
    assert!(bed.results().iter().filter(|it| *it == "contrast superseded").count() >= 18);
    assert!(bed.sent_containing("CONTRAST INC").len() <= 1);
}

#[test]
fn an_on_that_an_epson_does_not_acknowledge_is_confirmed_by_a_query_after_30_s() {
    let config = "driver: epson, serial: /dev/ttyS9, model: LS9000";
    let mut bed = TestBed::new(config, DeviceOptions::default()).settled();
    bed.sim("fault drop once");
    bed.send(json!({"power": "ON", "input": "HDMI 2"}));
    bed.run_until(|bed| bed.sent.len() > 1);
    assert!((30..=35).contains(&(bed.sent[1].at - bed.sent[0].at).as_secs()));
    bed.run_until(|bed| bed.results().contains(&"input ok".to_owned()));
    assert!(bed.results().contains(&"power ok".to_owned()));
    assert_eq!(bed.sent_containing("PWR ON").len(), 1);
}

#[test]
fn a_start_that_an_epson_announces_needs_no_acknowledgement() {
    let options =
        DeviceOptions { warm_up: Some(Duration::from_secs(20)), ..DeviceOptions::default() };
    let mut bed = TestBed::new("driver: epson", options).settled();
    bed.sim("fault drop once");
    bed.send(json!({"power": "ON"}));
    // Run in short steps: the test bed collects the simulator's events only when it wakes, and no
    // timer wakes it here.
    (0..30).for_each(|_| bed.run(1.0));
    assert_eq!(bed.state()["phase"], "on");
    assert_eq!(bed.results(), ["power ok"]);
}

#[test]
fn a_sony_in_power_saving_standby_is_still_sent_an_off() {
    for status in ["saving_standby", "saving_cooling1"] {
        let mut bed = TestBed::new("driver: sony-adcp", switched_on()).settled();
        override_reply(&mut bed, "power_status", &format!("\"{status}\"\r\n"));
        bed.run_until(|bed| bed.state()["power"] == "OFF");
        bed.send(json!({"power": "OFF"}));
        bed.run(10.0);
        bed.overrides[0].1 = b"\"saving_standby\"\r\n".to_vec();
        bed.run_until(|bed| !bed.sent_containing("power \"off\"").is_empty());
        assert!(!bed.results().contains(&"power ok".to_owned()), "{status}");
        bed.overrides.clear();
        bed.run_until(|bed| bed.results().contains(&"power ok".to_owned()));
    }
}

#[test]
fn the_lamp_shows_the_power_of_a_pjlink_projector_whose_status_is_an_error() {
    let mut bed = TestBed::new(PJLINK, DeviceOptions::default()).settled();
    override_reply(&mut bed, "POWR ?", "%1POWR=ERR4\r");
    for (power, phase) in [("ON", "on"), ("OFF", "standby")] {
        assert_eq!(bed.set("power", power).status.label(), "ok");
        assert_eq!(bed.phase().is_powered(), power == "ON");
        bed.run(100.0);
        assert_eq!([&bed.state()["phase"], &bed.state()["problem"]], [phase, "ON"]);
    }
    override_reply(&mut bed, "LAMP ?", "");
    bed.clear_recordings();
    bed.run_until(|bed| !bed.sent_containing("LAMP").is_empty());
    bed.overrides.pop();
    bed.sim("remote on");
    bed.run_until_phase("on");
    bed.overrides.clear();
    bed.run_until(|bed| bed.state()["problem"] == "OFF");
}

#[test]
fn without_a_status_an_on_fails_if_the_lamp_stays_dark_and_an_unread_lamp_gives_no_phase() {
    let mut bed = TestBed::new(PJLINK, DeviceOptions::default()).settled();
    override_reply(&mut bed, "POWR ?", "%1POWR=ERR4\r");
    override_reply(&mut bed, "LAMP ?", "%1LAMP=10 0\r");
    assert_eq!(bed.set("power", "ON").status.label(), "failed");
    for reply in ["%1LAMP=ERR1\r", ""] {
        bed.overrides[1].1 = reply.into();
        bed.run(60.0);
        assert!(bed.is_online() && bed.state()["phase"].is_null(), "{reply}: {}", bed.state());
    }
}
