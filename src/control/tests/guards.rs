//! These tests cover the safeguards on commands: validation, confirmation, limits and retries.

use serde_json::json;

use super::*;
use crate::sim::harness::{bytes, model};

fn rejection_error(bed: &mut TestBed, key: &str, value: &str) -> String {
    let result = bed.set(key, value);
    assert_eq!(result.status.label(), "rejected");
    result.error.unwrap()
}

#[test]
fn an_unknown_property_or_value_is_rejected_with_the_choices_and_nothing_is_sent() {
    let mut bed = running();
    assert!(
        rejection_error(&mut bed, "colour", "1").contains("It takes: power, input, picture_mute")
    );
    assert!(
        rejection_error(&mut bed, "input", "HDMI 9").contains("Computer 1, Video, HDMI 1, HDMI 2")
    );
    assert!(rejection_error(&mut bed, "volume", "32").contains("from 0 to 31"));
    assert!(rejection_error(&mut bed, "lamp_hours", "0").contains("only be read"));
    assert!(bed.sent.is_empty());
}

#[test]
fn confirm_power_off_needs_two_offs_within_ten_seconds() {
    let mut bed =
        TestBed::new("driver: nec-projector, confirm_power_off: true", switched_on()).settled();
    assert!(rejection_error(&mut bed, "power", "OFF").contains("again within 10 s"));
    bed.run(11.0);
    assert!(rejection_error(&mut bed, "key", "Power off").contains("again within 10 s"));
    assert!(bed.sent_starting_with("02").is_empty());
    bed.run(9.0);
    assert_eq!(bed.set("power", "OFF").status.label(), "ok");
}

#[test]
fn confirm_power_off_also_guards_a_device_that_was_started_while_polling_was_paused() {
    let config = "driver: nec-projector, confirm_power_off: true, poll: {standby: never}";
    let mut bed = TestBed::new(config, DeviceOptions::default()).settled();
    bed.sim("remote on");
    bed.sim("finish");
    assert!(rejection_error(&mut bed, "power", "OFF").contains("again within 10 s"));
    assert_eq!(
        (bed.set("power", "OFF").status.label(), bed.sent_starting_with(POWER_OFF).len()),
        ("ok", 1)
    );
}

#[test]
fn dangerous_properties_exist_only_when_allowed() {
    let mut bed = TestBed::new(NEC, model("PA803UL")).settled();
    for key in ["raw", "lens_memory_reset"] {
        assert!(!bed.has_capability(key));
        assert!(rejection_error(&mut bed, key, "PRESS").contains("allow_dangerous"));
    }
}

#[test]
fn a_raw_frame_gets_its_checksum() {
    let mut bed =
        TestBed::new("driver: nec-projector, allow_dangerous: true", switched_on()).settled();
    assert!(rejection_error(&mut bed, "raw", "00 88 00 00 05").contains("announces 5 data bytes"));
    assert_eq!(bed.set("raw", "02 01 00 00 00").reply.unwrap(), "22 01 01 20 00 44");
    assert_eq!(bed.sent_starting_with(POWER_OFF).len(), 1);
}

#[test]
fn an_unanswered_setting_is_sent_again_but_an_unanswered_step_is_not() {
    let mut bed = running();
    bed.sim("ignore 03 10");
    assert_eq!(bed.set("volume", "up").status.label(), "failed");
    assert_eq!(bed.sent_starting_with("03 10").len(), 1);
    assert_eq!(bed.set("volume", 3).status.label(), "failed");
    assert_eq!(bed.sent_starting_with("03 10").len(), 4);
    assert!(bed.is_online());
}

#[test]
fn a_running_lens_is_stopped_after_five_seconds_before_power_off_and_at_exit() {
    let endings: [fn(&mut TestBed); 3] = [
        |bed| bed.run(5.0),
        |bed| bed.send(json!({"power": "OFF"})),
        |bed| bed.controller.stop(bed.now, "The bridge is stopping."),
    ];
    for end in endings {
        let mut bed = TestBed::new(NEC, model("PA803UL")).settled();
        assert_eq!(bed.set("zoom_drive", "Plus continuous").status.label(), "ok");
        end(&mut bed);
        bed.run(0.2);
        let stops = bed.sent_starting_with("02 18 00 00 02 00 00");
        assert_eq!(stops.iter().map(|it| it.phase.label()).collect::<Vec<_>>(), ["on"]);
    }
}

#[test]
fn stopping_gives_every_held_command_a_final_result() {
    let mut bed = in_standby();
    bed.send(json!({"power": "ON", "volume": 4}));
    bed.run(1.0);
    bed.controller.stop(bed.now, "The bridge is stopping.");
    bed.run(0.0);
    assert!(bed.controller.has_stopped(bed.now));
    assert_eq!(bed.results(), ["volume queued", "power ok", "volume rejected"]);
}

#[test]
fn a_burst_of_keys_is_bounded_and_an_off_overtakes_it() {
    let mut bed = running();
    (0..200).for_each(|_| bed.send(json!({"key": "Up"})));
    assert_eq!(bed.set("power", "OFF").status.label(), "ok");
    assert_eq!(bed.sent_starting_with("02 0F").len(), 1);
    assert_eq!(bed.results().iter().filter(|it| *it == "key superseded").count(), 128);
    assert!(bed.results[0].error.as_ref().unwrap().starts_with("128 commands are waiting"));
}

#[test]
fn a_lens_stop_that_is_refused_as_busy_is_retried_slowly_and_lets_power_off_through() {
    let mut bed = TestBed::new(NEC, model("PA803UL")).settled();
    bed.set("zoom_drive", "Plus continuous");
    bed.overrides.push((bytes("02 18"), bytes("A2 18 01 20 02 02 02 E1")));
    assert_eq!(bed.set("power", "OFF").status.label(), "ok");
    assert_eq!(bed.sent_starting_with("02 18 00 00 02 00 00").len(), 3);
}

#[test]
fn a_mute_waits_for_an_input_that_was_refused_as_busy() {
    let mut bed = running();
    bed.overrides.push((bytes("02 03 00 00 02"), bytes("A2 03 01 20 02 02 02 CC")));
    bed.send(json!({"picture_mute": "ON", "input": "HDMI 2"}));
    bed.run(3.0);
    assert_eq!(bed.set("volume", 1).status.label(), "ok");
    bed.overrides.clear();
    bed.run(10.0);
    assert_eq!(bed.results()[3..], ["input ok", "picture_mute ok"]);
    assert_eq!(bed.state()["picture_mute"], "ON");
}

#[test]
fn an_accepted_setting_is_ok_once_it_reads_back_and_fails_if_it_never_does() {
    let mut bed = running();
    bed.overrides.push((bytes("02 03 00 00 02"), bytes("22 03 01 20 01 00 47")));
    bed.send(json!({"input": "HDMI 2"}));
    bed.run(3.0);
    assert!(bed.results.is_empty());
    bed.sim("set input 0xA2");
    bed.run(0.6);
    assert_eq!(bed.results(), ["input ok"]);
    let result = bed.set("input", "Video");
    assert_eq!(
        result.error.unwrap(),
        "The device accepted it, but input is HDMI 2. Look at its menu."
    );
}
