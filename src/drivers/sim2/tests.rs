//! Tests the SIM2 driver, with hand-written replies and against the simulator.

use serde_json::{Value as Json, json};

use crate::drivers::{Progress, Reply, Request};
use crate::model::{Action, Command, Value};
use crate::sim::DeviceOptions;
use crate::sim::harness::{
    TestBed, assert_includes, begin_query, bytes, driver, switched_on, updates,
};

const PROJECTOR: &str = "BE EF 10 0A 00 34 B7 01 01 00 01 01 15 01 00 00 02";
const SIGNAL: &str = "BE EF 10 0A 00 33 37 01 01 00 01 01 15 01 00 00 08";
const LAMP: &str = "BE EF 10 0A 00 A9 36 01 01 00 01 01 15 01 00 01 10";
const SIM2: &str = "driver: sim2";

/// Builds a status reply as the manual of the SIM2 SUPERLUMIS lays it out, with a dummy CRC.
fn reply(query: &str, errors_and_data: &str) -> Vec<u8> {
    let size = 10 + bytes(errors_and_data).len();
    bytes(&format!("1E BE EF 10 {size:02X} 00 AA AA {} {errors_and_data}", &query[21..]))
}

fn run_query(query: &str, reply: &[u8]) -> Progress {
    let mut driver = driver("sim2");
    begin_query(&mut *driver, &bytes(query));
    match driver.receive(reply) {
        Progress::Continue if driver.resume() == bytes(query) => driver.receive(reply),
        progress => progress,
    }
}

fn status(query: &str, data: &str) -> Json {
    updates(run_query(query, &reply(query, &format!("00 00 00 {data}"))))
}

#[test]
fn status_replies_are_decoded() {
    assert_eq!(status(PROJECTOR, "01 00 00 00 00 00")["status"], "In(On)");
    assert_eq!(status(PROJECTOR, "04 00 00 00 00 00")["status"], "In(Cooling)");
    assert_eq!(status(PROJECTOR, "09 00 00 00 00 00")["status"], "Unclear");
    assert_eq!(status(SIGNAL, "01 00 00 13"), json!({"input": "HDMI 2", "signal": "OFF"}));
    assert_eq!(status(SIGNAL, "02 00 00 77"), json!({"input": "Code 77", "signal": null}));
    let lamp = json!({"operating_hours": 2520, "lamp_hours": 438, "lamp_on": "ON"});
    assert_includes(&status(LAMP, "09 D8 00 02 01 B6"), lamp);
}

#[test]
fn a_lamp_reply_of_28_bytes_is_read_with_its_state_in_either_place() {
    for data in ["00 09 D8 02 00 01 B6", "00 09 D8 00 02 01 B6"] {
        let lamp = json!({"operating_hours": 2520, "lamp_hours": 438, "lamp_on": "ON"});
        assert_includes(&status(LAMP, data), lamp);
    }
}

#[test]
fn a_lamp_reply_that_fits_no_layout_is_shown_raw_and_not_guessed_at() {
    for data in [
        "09 D8 00 02 01 B6 00",
        "00 09 D8 02 02 01 B6",
        "00 01 B6 02 00 09 D8",
        "00 09 D8 00 02 00 01 B6",
    ] {
        assert_eq!(status(LAMP, data), json!({"lamp_reply": data}));
    }
}

#[test]
fn a_status_reply_is_found_without_its_1e_and_after_an_echo_or_another_reply() {
    let wanted = reply(SIGNAL, "00 00 00 00 00 00 12");
    let other = reply(PROJECTOR, "00 00 00 01 00 00 00 00 00");
    for stream in
        [wanted[1..].to_vec(), [bytes(SIGNAL), wanted.clone()].concat(), [other, wanted].concat()]
    {
        assert_eq!(updates(run_query(SIGNAL, &stream))["input"], "HDMI 1");
    }
    assert!(matches!(
        run_query(SIGNAL, &reply(SIGNAL, "00 01 00 00 00 00 12")),
        Progress::Done(Reply::Refused(..))
    ));
}

/// Builds a status reply as the Crystal 4's own document lays it out: 1E, the echoed query, three
/// error bytes and the data.
fn unsized_reply(query: &str, data: &str) -> Vec<u8> {
    bytes(&format!("1E {query} 00 00 00 {data}"))
}

#[test]
fn a_reply_that_echoes_the_querys_size_is_read_with_or_without_trailing_bytes() {
    for data in ["01", "01 00 00 00 00 00"] {
        assert_eq!(
            updates(run_query(PROJECTOR, &unsized_reply(PROJECTOR, data)))["status"],
            "In(On)"
        );
    }
    let after_an_echo = [bytes(SIGNAL), unsized_reply(SIGNAL, "00 00 00 13")].concat();
    assert_eq!(updates(run_query(SIGNAL, &after_an_echo))["input"], "HDMI 2");
    assert_eq!(run_query(SIGNAL, &bytes(SIGNAL).repeat(2)), Progress::Waiting);
}

#[test]
fn reading_and_power_off_work_with_every_reply_layout() {
    for (echoes_size, three_byte_hours) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
        let mut bed = TestBed::new(SIM2, switched_on());
        bed.sim(&format!("set echoes_size {echoes_size}"));
        bed.sim(&format!("set three_byte_hours {three_byte_hours}"));
        bed.sim("fault split 1");
        bed.controller.refresh(bed.now);
        bed.run(45.0);
        let state =
            json!({"phase": "on", "input": "HDMI 1", "lamp_hours": 438, "operating_hours": 2520});
        assert_includes(&bed.state(), state);
        assert!(bed.state()["generic_info"].as_str().unwrap().ends_with("62 63"));
        assert!(bed.sent.iter().all(|it| !it.follows_time_out));
        assert_eq!(bed.set("power", "OFF").status.label(), "ok");
        assert_eq!(bed.sim("state")["phase"], "cooling");
    }
}

#[test]
fn a_status_reply_that_cannot_be_read_is_not_standby() {
    let mut bed = TestBed::new(SIM2, switched_on());
    bed.overrides.push((bytes(PROJECTOR), bytes("1E BE EF 10 03 00 00 00 01")));
    bed.run(60.0);
    assert_eq!((bed.history("phase"), bed.is_online()), (json!([null]), true));
    bed.send(json!({"power": "OFF"}));
    bed.run(6.0);
    assert_eq!(bed.sim("state")["phase"], "cooling");
}

#[test]
fn a_negative_value_is_read_in_either_form_and_an_impossible_one_is_unknown() {
    let get_brightness = "BE EF 1A 0C 00 51 53 00 00 01 00 00 00 00 00 00 00 00 00";
    for (reply, value) in [
        ("20 14 00", json!(20)),
        ("20 FF 00", json!(-1)),
        ("20 CE FF", json!(-50)),
        ("20 33 00", json!(null)),
    ] {
        assert_eq!(updates(run_query(get_brightness, &bytes(reply)))["brightness"], value);
    }
    assert_eq!(run_query(get_brightness, &bytes("7F 20 14 00")), Progress::Waiting);
}

#[test]
fn negative_values_follow_the_manuals_template_and_are_read_back() {
    for (key, value) in [("brightness", "FF 00"), ("image_shift_v", "FF FF")] {
        let command = Command { key, action: Action::Set(Value::Integer(-1)) };
        assert_eq!(driver("sim2").begin(Request::Command(&command)).unwrap()[11..13], bytes(value));
    }
    let mut bed = TestBed::new(SIM2, switched_on()).settled();
    assert_eq!(bed.set("brightness", -7).status.label(), "ok");
    assert_eq!(bed.state()["brightness"], -7);
    bed.sim("set takes_negatives 0");
    assert!(bed.set("brightness", -8).error.unwrap().contains("Use up and down"));
    bed.run(1.0);
    assert_eq!(bed.state()["brightness"], 50);
}

#[test]
fn silence_on_an_open_link_is_standby_and_online() {
    let bed = TestBed::new(SIM2, DeviceOptions::default()).settled();
    assert!(bed.is_online());
    assert_includes(&bed.state(), json!({"phase": "standby", "power": "OFF"}));
}

#[test]
fn one_lost_reply_while_on_is_not_standby() {
    let mut bed = TestBed::new(SIM2, switched_on()).settled();
    for _ in 0..20 {
        bed.sim("fault drop once");
        bed.run(7.3);
    }
    assert_eq!(bed.states, [""; 0]);
}

#[test]
fn a_corrupt_reading_is_not_shown_although_replies_have_no_checksum() {
    let mut bed = TestBed::new(SIM2, switched_on()).settled();
    let truth = bed.state();
    bed.sim("fault corrupt 0.03");
    bed.run(1800.0);
    for key in ["input", "lamp_hours", "operating_hours", "color_gamut"] {
        assert!(
            bed.states.iter().all(|state| state[key].is_null() || state[key] == truth[key]),
            "{key}"
        );
    }
}

#[test]
fn an_unanswered_power_on_fails_with_advice_to_check_the_cable() {
    let mut bed = TestBed::new(SIM2, DeviceOptions::default()).settled();
    bed.sim("ignore BE EF");
    let result = bed.set("power", "ON");
    assert_eq!(result.status.label(), "failed");
    assert!(
        result.error.as_ref().is_some_and(|it| it.contains("cable") && it.contains("baud rate"))
    );
    assert_eq!(bed.state()["phase"], "standby");
}

#[test]
fn power_off_reaches_standby_whether_it_reports_cooling_or_goes_quiet() {
    for (results, phases) in
        [(0, json!(["on", "standby"])), (1, json!(["on", "cooling", "standby"]))]
    {
        let mut bed = TestBed::new(SIM2, switched_on()).settled();
        bed.sim(&format!("set reports_transitions {results}"));
        assert_eq!(bed.set("power", "OFF").status.label(), "ok");
        bed.run(60.0);
        assert_eq!((bed.history("phase"), bed.is_online()), (phases, true));
    }
}

#[test]
fn a_choice_that_cannot_be_read_shows_what_was_last_set() {
    let mut bed = TestBed::new(SIM2, switched_on());
    bed.sim("set reads_choices 0");
    bed.run(30.0);
    assert_eq!(bed.state()["color_gamut"], json!(null));
    bed.set("color_gamut", "hdtv");
    bed.run(90.0);
    assert_eq!(bed.state()["color_gamut"], "HDTV");
}

#[test]
fn unreadable_toggles_are_remote_keys_and_generic_info_is_read_only_on_request() {
    let mut bed = TestBed::new(SIM2, switched_on()).settled();
    assert!(
        !bed.has_capability("freeze")
            && !bed.has_capability("picture_mute")
            && !bed.has_capability("factory_reset")
    );
    assert_eq!(
        [bed.set("key", "freeze").status.label(), bed.set("key", "AV mute").status.label()],
        ["ok"; 2]
    );
    assert_eq!(bed.state()["generic_info"], json!(null));
    bed.controller.refresh(bed.now);
    bed.run(30.0);
    assert!(bed.state()["generic_info"].as_str().unwrap().starts_with("00 01 02"));
}
