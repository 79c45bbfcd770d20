//! Tests the NEC display driver, with hand-written frames and against the simulator.

use std::time::Duration;

use serde_json::{Value as Json, json};

use crate::drivers::{Progress, Refusal, Reply, Request};
use crate::model::{Action, Command, Value};
use crate::sim::DeviceOptions;
use crate::sim::harness::{
    TestBed, assert_includes, begin_query, bytes, driver, model, switched_on, updates,
};

const DISPLAY: &str = "driver: nec-display";

/// Builds a frame. `route` is three characters: the destination, the source and the message type.
fn frame(route: &str, payload: &str) -> Vec<u8> {
    let body = format!("0{route}{:02X}\x02{payload}\x03", payload.len() + 2).into_bytes();
    [&[0x01], &body[..], &[body.iter().fold(0, |check, byte| check ^ byte), 0x0D]].concat()
}

fn command(request: &str, reply: &str) -> Json {
    let mut driver = driver("nec-display");
    begin_query(&mut *driver, &frame("A0A", request));
    updates(driver.receive(&frame("0AB", reply)))
}

#[test]
fn requests_match_those_of_necs_own_library() {
    for query in [
        "01 30 41 30 41 30 36 02 30 31 44 36 03 74 0D",
        "01 30 41 30 41 30 36 02 43 32 31 37 03 70 0D",
        "01 30 41 30 41 30 36 02 43 32 31 36 03 71 0D",
        "01 30 41 30 41 30 34 02 42 31 03 76 0D",
        "01 30 41 30 43 30 36 02 30 30 36 30 03 03 0D",
        "01 30 41 30 45 30 41 02 30 32 37 38 30 30 30 31 03 78 0D",
        "01 30 41 30 43 30 36 02 30 30 46 46 03 05 0D",
    ] {
        begin_query(&mut *driver("nec-display"), &bytes(query));
    }
    for (key, value, expected) in [
        (
            "power",
            Value::Switch(true),
            "01 30 41 30 41 30 43 02 43 32 30 33 44 36 30 30 30 31 03 73 0D",
        ),
        ("volume", Value::Integer(25), "01 30 41 30 45 30 41 02 30 30 36 32 30 30 31 39 03 78 0D"),
    ] {
        let command = Command { key, action: Action::Set(value) };
        assert_eq!(driver("nec-display").begin(Request::Command(&command)), Ok(bytes(expected)));
    }
}

#[test]
fn a_check_byte_that_is_a_carriage_return_does_not_end_the_frame() {
    let reply = frame("0AD", "0000620000640048");
    assert!(reply.ends_with(&[0x0D, 0x0D]));
    let mut driver = driver("nec-display");
    begin_query(&mut *driver, &frame("A0C", "0062"));
    let mut steps: Vec<Progress> = reply.chunks(1).map(|byte| driver.receive(byte)).collect();
    assert_eq!(updates(steps.pop().unwrap()), json!({"volume range": [0, 100], "volume": 72}));
    assert!(steps.iter().all(|step| *step == Progress::Waiting));
}

#[test]
fn replies_of_other_displays_and_to_other_questions_are_skipped_and_null_is_busy() {
    let mut driver = driver("nec-display");
    begin_query(&mut *driver, &frame("A0C", "0062"));
    for other in
        [frame("0BD", "0000620000640001"), frame("0AD", "0000100000640001"), frame("0BB", "BE")]
    {
        assert_eq!(driver.receive(&other), Progress::Waiting);
    }
    assert!(matches!(
        driver.receive(&frame("0AB", "BE")),
        Progress::Done(Reply::Refused(Refusal::Busy, _))
    ));
}

#[test]
fn a_null_reply_refuses_a_command_only_if_no_reply_is_overdue() {
    for (timeouts, is_refused) in [(1, true), (2, false)] {
        let mut driver = driver("nec-display");
        for _ in 0..timeouts {
            begin_query(&mut *driver, &frame("A0C", "0062"));
            driver.timed_out();
        }
        begin_query(&mut *driver, &frame("A0C", "0062"));
        assert!(matches!(driver.receive(&frame("0AD", "0000620000640001")), Progress::Done(_)));
        driver
            .begin(Request::Command(&Command {
                key: "power",
                action: Action::Set(Value::Switch(true)),
            }))
            .unwrap();
        assert_eq!(driver.receive(&frame("0AB", "BE")) != Progress::Waiting, is_refused);
    }
}

#[test]
fn temperatures_are_signed_half_degrees() {
    for (word, degrees) in [("0032", 25.0), ("FFCE", -25.0), ("0047", 35.5)] {
        let mut driver = driver("nec-display");
        begin_query(&mut *driver, &frame("A0E", "02780001"));
        assert_eq!(driver.receive(&frame("0AF", "0002780000030001")), Progress::Continue);
        assert_eq!(driver.resume(), bytes("01 30 41 30 43 30 36 02 30 32 37 39 03 09 0D"));
        let reading = frame("0AD", &format!("00027900FFFF{word}"));
        assert_eq!(driver.receive(&reading), Progress::Continue);
        driver.resume();
        assert_eq!(updates(driver.receive(&reading))["temperature"], degrees);
    }
}

#[test]
fn the_reply_to_selecting_a_sensor_gives_its_number_and_the_sensor_count() {
    let mut driver = driver("nec-display");
    begin_query(&mut *driver, &frame("A0E", "02780003"));
    assert_eq!(driver.receive(&frame("0AF", "0002780000030002")), Progress::Waiting);
    let reply = driver.receive(&frame("0AF", "0002780000020003"));
    assert_eq!(updates(reply), json!({"temperature_3": "missing"}));
}

#[test]
fn no_link_fault_gives_one_sensor_the_reading_of_another() {
    for fault in [
        "split",
        "merge",
        "delay",
        "drop",
        "duplicate",
        "corrupt",
        "echo",
        "stale",
        "close",
        "hang",
    ] {
        let mut bed = TestBed::new(DISPLAY, switched_on()).settled();
        bed.replies_survive_close = true;
        bed.sim(&format!("fault {fault} 0.2"));
        bed.run(3600.0);
        assert!(bed.sent_containing("C06\x020279").len() > 30, "{fault}");
        for (key, own) in [("temperature", 35.5), ("temperature_2", 36.5), ("temperature_3", 37.5)]
        {
            assert!(
                bed.states.iter().all(|it| it[key].is_null() || it[key] == own),
                "{fault} {key}"
            );
        }
    }
}

#[test]
fn command_replies_are_decoded() {
    assert_includes(
        &command("01D6", "0200D60000040002"),
        json!({"status": "Dozing(Standby)", "operation_status": "Power save"}),
    );
    assert_eq!(command("B1", "A1B0"), json!({"problem": "OFF", "faults": "OK"}));
    assert_eq!(
        command("B1", "A181B0A07F")["faults"],
        "fan 2, shut down by heat, undocumented (code 7F)"
    );
    assert_eq!(command("C217", "C3174D393831")["model"], "M981");
    assert_eq!(command("C217", "C317LCD4010")["model"], "LCD4010");
    assert_eq!(command("C216", "C3163132")["serial_number"], "12");
    assert_eq!(command("CA0200", "CB020000R1.100AB")["firmware"], "R1.100AB");
    assert_eq!(command("C22000", "C320000123456789AB")["mac_address"], "01:23:45:67:89:AB");
    assert_eq!(command("CA0F00", "CB0F000003111288")["input_codes"], "11 12 88");
}

#[test]
fn every_property_of_an_m981_is_read() {
    let bed = TestBed::new(DISPLAY, switched_on()).settled();
    let state = json!({
        "power": "ON", "input": "HDMI 1", "volume": 25, "sound_mute": "OFF", "picture_mute": "OFF",
        "backlight": 70, "contrast": 50, "black_level": 50, "temperature": 35.5, "temperature_3": 37.5,
        "fan": "On", "operating_hours": 1500, "total_hours": 3000, "problem": "OFF", "model": "M981",
        "serial_number": "SIM0000002", "firmware": "R1.000AA", "mac_address": "00:00:5E:00:53:02",
    });
    assert_includes(&bed.state(), state);
    assert!(!bed.has_capability("fan_3"));
}

#[test]
fn an_older_display_falls_back_to_its_models_inputs_and_to_half_hours() {
    let mut bed = TestBed::new(DISPLAY, model("ME431"));
    bed.sim("set lists_inputs 0");
    bed.sim("set counts_minutes 0");
    bed.sim("set input 0x7E");
    bed.run(60.0);
    let inputs = [
        "HDMI 1",
        "HDMI 2",
        "DisplayPort 1",
        "Option",
        "Media player",
        "Compute module",
        "Code 7E",
    ];
    assert_eq!(bed.options("input"), inputs);
    assert_eq!(bed.state()["operating_hours"], 1500);
    assert!(!bed.has_capability("fan") && !bed.has_capability("temperature_3"));
    assert_eq!(bed.set("input", "compute module").status.label(), "ok");
    assert_eq!(bed.sim("state")["values"]["input"], 0x88);
}

#[test]
fn polls_that_cannot_keep_up_are_skipped_and_a_command_waits_for_one_exchange_at_most() {
    let config = "driver: nec-display, poll: {status: 100ms, settings: 100ms, counters: 100ms}";
    let mut bed = TestBed::new(config, switched_on()).settled();
    for volume in 0..50 {
        bed.run(3.37);
        let asked = bed.now;
        bed.set("volume", volume);
        assert!(
            bed.sent_containing("E0A\x020062").last().unwrap().at - asked
                < Duration::from_millis(1300)
        );
    }
    assert!(bed.sent.windows(2).all(|pair| pair[1].at - pair[0].at > Duration::from_millis(600)));
    assert!(!bed.sent_containing("\x02B1").is_empty());
}

#[test]
fn a_display_that_is_silent_for_16_s_and_then_busy_stays_online_and_gets_the_held_input() {
    let options =
        crate::sim::DeviceOptions { warm_up: Some(Duration::from_secs(16)), ..Default::default() };
    let mut bed = TestBed::new(DISPLAY, options).settled();
    bed.send(json!({"power": "ON", "input": "HDMI 2"}));
    bed.run(2.0);
    bed.sim("set busy 1");
    bed.run(58.0);
    assert_eq!((bed.is_online(), &bed.state()["phase"]), (true, &json!("warming")));
    bed.sim("set busy 0");
    bed.run(15.0);
    assert_eq!(bed.results(), ["input queued", "power ok", "input ok"]);
    assert_eq!(bed.state()["input"], "HDMI 2");
}

#[test]
fn steps_read_the_value_and_stop_at_its_limits() {
    let mut bed = TestBed::new(DISPLAY, switched_on()).settled();
    bed.sim("set volume 97");
    bed.set("volume", "up 5");
    assert_eq!((bed.sent_containing("00620064").len(), &bed.state()["volume"]), (1, &json!(100)));
}

#[test]
fn a_set_that_is_echoed_and_not_applied_fails_also_across_the_silence_after_an_input() {
    let mut bed = TestBed::new(DISPLAY, switched_on()).settled();
    bed.sim("set ignores_sets 1");
    assert_eq!(
        [bed.set("volume", 60).status.label(), bed.set("input", "HDMI 2").status.label()],
        ["failed"; 2]
    );
}

#[test]
fn a_display_in_power_save_can_be_switched_off() {
    let mut bed = TestBed::new(DISPLAY, switched_on()).settled();
    bed.sim("set power_save 1");
    bed.run_until_phase("standby");
    assert_eq!(bed.set("power", "OFF").status.label(), "ok");
    bed.run(20.0);
    assert_eq!(bed.state()["operation_status"], "Off");
    assert_eq!(
        (bed.set("power", "OFF").status.label(), bed.sent_containing("C203D60004").len()),
        ("ok", 1)
    );
}

#[test]
fn a_display_in_power_save_can_be_switched_to_an_input_with_a_signal() {
    for message in [json!({"input": "HDMI 2"}), json!({"power": "ON", "input": "HDMI 2"})] {
        let mut bed = TestBed::new(DISPLAY, switched_on());
        bed.sim("set dead_input 0x11");
        let mut bed = bed.settled();
        assert_eq!(bed.set("volume", 5).status.label(), "rejected");
        bed.send(message);
        bed.run(60.0);
        assert_eq!(bed.results().last().unwrap(), "input ok");
        assert_includes(&bed.state(), json!({"phase": "on", "input": "HDMI 2"}));
    }
}

#[test]
fn an_input_command_is_read_back_in_power_save_and_rejected_when_off() {
    let mut bed = TestBed::new(DISPLAY, switched_on()).settled();
    bed.sim("set power_save 1");
    bed.run_until_phase("standby");
    assert_eq!(bed.set("input", "HDMI 2").status.label(), "ok");
    bed.sim("set ignores_sets 1");
    assert!(bed.set("input", "HDMI 1").error.unwrap().contains("input is HDMI 2"));
    bed.set("power", "OFF");
    bed.run(30.0);
    assert_eq!(bed.set("input", "HDMI 1").status.label(), "rejected");
}

#[test]
fn a_display_that_gives_no_list_of_inputs_shows_its_input_soon_after_it_wakes() {
    let without_list = |options, setting| {
        let mut bed = TestBed::new(DISPLAY, options);
        bed.sim(setting);
        bed.overrides.push((b"CA0F00".to_vec(), frame("0AB", "BE")));
        bed.settled()
    };
    let mut bed = without_list(switched_on(), "set dead_input 0x11");
    assert_eq!(
        (bed.set("input", "HDMI 2").status.label(), &bed.state()["input"]),
        ("ok", &json!("HDMI 2"))
    );

    let mut bed = without_list(DeviceOptions::default(), "set input 0x11");
    bed.set("power", "ON");
    bed.run_until_phase("on");
    assert!(bed.run_until(|bed| bed.state()["input"] == "HDMI 1") < 10.0);
}

#[test]
fn an_input_command_in_power_save_fails_if_it_cannot_be_read_back() {
    let mut bed = TestBed::new(DISPLAY, switched_on());
    bed.sim("set power_save 1");
    bed.sim("set ignores_sets 1");
    bed.overrides.push((b"C06\x020060".to_vec(), frame("0AD", "0100600000880000")));
    bed.run_until_phase("standby");
    for _ in 0..2 {
        assert!(bed.set("input", "HDMI 2").error.unwrap().contains("has not given its input"));
    }
}

#[test]
fn a_query_refused_as_unsupported_is_sent_again_on_refresh() {
    let mut bed = TestBed::new(DISPLAY, switched_on());
    bed.overrides.push((b"C06\x020010".to_vec(), frame("0AD", "0100100000000000")));
    bed.run(200.0);
    assert_eq!(
        (bed.sent_containing("C06\x020010").len(), bed.has_capability("backlight")),
        (1, false)
    );
    bed.overrides.clear();
    bed.controller.refresh(bed.now);
    bed.run(60.0);
    assert_eq!(bed.state()["backlight"], 70);
}

#[test]
fn a_display_that_no_longer_lists_its_inputs_after_an_outage_still_takes_settings() {
    let mut bed = TestBed::new(DISPLAY, switched_on()).settled();
    bed.unplug();
    bed.run(20.0);
    bed.overrides.push((b"CA0F00".to_vec(), frame("0AB", "CB0F0001")));
    bed.is_reachable = true;
    bed.run_until_phase("on");
    assert_eq!(bed.set("volume", 60).status.label(), "ok");
}
