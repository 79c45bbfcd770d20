//! These tests check the BenQ driver. Expected bytes are from BenQ's manuals, or from captures of
//! the model that is named with them.

use std::time::Duration;

use serde_json::{Value as Json, json};

use crate::drivers::{self, Driver, Options, Progress, Protocol, Refusal, Reply, Request};
use crate::model::{Action, Command, RecordedExchange, Value};
use crate::sim::DeviceOptions;
use crate::sim::harness::{
    TestBed, assert_includes, begin_query, driver, model, switched_on, updates,
};

const BENQ: &str = "driver: benq";
const ON_SERIAL: &str = "driver: benq, serial: /dev/ttyS9";

fn protocol() -> &'static Protocol {
    drivers::find("benq").unwrap()
}

/// Returns a driver that knows the projector to be on, and has sent the query for `key`.
fn driver_asking_for(key: &str) -> Box<dyn Driver> {
    let mut driver = driver("benq");
    begin_query(&mut *driver, b"\r*pow=?#\r");
    driver.receive(b"*POW=ON#");
    begin_query(&mut *driver, format!("\r*{key}=?#\r").as_bytes());
    driver
}

fn begin(driver: &mut dyn Driver, key: &'static str, action: Action) -> Vec<u8> {
    driver.begin(Request::Command(&Command { key, action })).unwrap()
}

fn simulator_value(bed: &mut TestBed, name: &str) -> Json {
    bed.sim("state")["values"][name].take()
}

#[test]
fn every_framing_is_read() {
    let (on, off, not_on) = ("In(On)", "In(Standby)", "NotOn");
    for (model, key, reply, expected) in [
        ("W1070", "pow", ">*pow=?#\r\r\n*POW=OFF#\r\n", json!({"status": off})),
        ("W4100i", "pow", ">*pow=?#\r\r\n*POW=ON#\r", json!({"status": on})),
        ("W4000i", "pow", "*POW=ON#", json!({"status": on})),
        ("HT4550i", "pow", ">*pow=?#*POW=ON#", json!({"status": on})),
        ("TK700STi", "pow", ">*pow=?#\r\r\n*POW=Block item#\r\n", json!({"status": not_on})),
        ("W4100i", "pow", "*Block item#\r", json!({"status": not_on})),
        ("W1100", "bri", ">*bri=?#\r\n\r\n*bri=?#\r\n\r\n*bri= 51\r\n", json!({"brightness": 51})),
        ("W700", "modelname", ">\0*modelname=?#W700\r\n", json!({"model": "W700"})),
        ("W1070", "modelname", "*MODELNAME=W1070/W1250#", json!({"model": "W1070/W1250"})),
        ("manual", "sour", "*SOUR=HDMI#", json!({"input": "HDMI 1"})),
        ("manual", "appmod", "APPMOD=CINE#", json!({"picture_mode": "Cinema"})),
        ("none", "macaddr", "*MACADDR=0:0:5e:0:53:1#", json!({"mac_address": "00:00:5E:00:53:01"})),
        ("none", "vol", "*VOL=35#", json!({"volume": 35, "volume range": [0, 100]})),
        ("none", "pow", "*POW=MAYBE#", json!({"status": "Unclear"})),
        ("none", "blank", "*BLANK=MAYBE#", json!({"picture_mute": null})),
    ] {
        assert_eq!(
            updates(driver_asking_for(key).receive(reply.as_bytes())),
            expected,
            "{model}: {reply}"
        );
    }
}

#[test]
fn every_spelling_of_a_refusal_is_read() {
    for (model, reply, expected) in [
        ("MS521P", ">*ltim2=?#\r\r\n*Unsupported item#\r\n\0", Refusal::Unsupported),
        ("W4000i", "*Unsupported Item#", Refusal::Unsupported),
        ("W2700", "*Unsupporteditem#", Refusal::Unsupported),
        ("W5700", "Unsupported item\r\n", Refusal::Unsupported),
        ("W700", ">*ltim2=?#\r\nBlock item\r\n", Refusal::NotNow),
    ] {
        let progress = driver_asking_for("ltim2").receive(reply.as_bytes());
        assert!(
            matches!(progress, Progress::Done(Reply::Refused(it, _)) if it == expected),
            "{model}"
        );
    }
}

#[test]
fn a_reply_to_another_request_is_ignored() {
    // The first reply was captured from a W700.
    for reply in [">*ltim2=?#*LTIM=427#", "*POW=Block item#", "*UP#", "*LTIM2=4\u{B7}#"] {
        assert_eq!(
            driver_asking_for("ltim2").receive(reply.as_bytes()),
            Progress::Waiting,
            "{reply}"
        );
    }
    assert_eq!(driver_asking_for("modelname").receive(b"427#"), Progress::Waiting);
    let mut driver = driver("benq");
    begin(&mut *driver, "power", Action::Set(Value::Switch(true)));
    assert_eq!(driver.receive(b"*POW=OFF#"), Progress::Waiting);
}

#[test]
fn an_illegal_format_for_the_leading_cr_is_not_taken_for_the_reply() {
    // Captured from an X3100i.
    let mut driver = driver_asking_for("pow");
    assert!(matches!(driver.receive(b"\r\n*Illegal format#\r\n"), Progress::MayEnd(_)));
    assert_eq!(updates(driver.receive(b">*pow=?#\r\r\n*POW=ON#\r\n")), json!({"status": "In(On)"}));
}

#[test]
fn a_query_counts_as_unsupported_only_after_illegal_format_twice() {
    // Captured from a W1000.
    let (mut driver, reply) =
        (driver_asking_for("modelname"), b">*modelname=?#\r\nIllegal format\r\n");
    assert_eq!(driver.receive(reply), Progress::Continue);
    assert_eq!(driver.resume(), b"\r*modelname=?#\r");
    assert!(matches!(
        driver.receive(reply),
        Progress::Done(Reply::Refused(Refusal::Unsupported, _))
    ));
}

#[test]
fn an_endless_reply_is_dropped_and_the_next_is_read() {
    let (mut driver, endless) = (driver_asking_for("sysfwversion"), "7".repeat(116));
    assert_eq!(driver.receive(format!("*SYSFWVERSION={endless}#").as_bytes()), Progress::Waiting);
    assert_eq!(updates(driver.receive(b"*SYSFWVERSION=1.0#")), json!({"firmware": "1.0"}));
}

#[test]
fn commands_are_in_lower_case_between_two_crs() {
    for (key, action, request) in [
        ("power", Action::Set(Value::Switch(false)), "pow=off"),
        ("input", Action::Set(Value::text("HDMI 1")), "sour=hdmi"),
        ("picture_mute", Action::Set(Value::Switch(true)), "blank=on"),
        ("eco_mode", Action::Set(Value::text("Smart eco")), "lampm=seco"),
        ("mode_3d", Action::Set(Value::text("Side by side")), "3d=sbs"),
        ("lens_memory", Action::Set(Value::text("Memory 10")), "lensload=m10"),
        ("volume", Action::Step(-1), "vol=-"),
        ("key", Action::Set(Value::text("Up")), "up"),
        ("key", Action::Set(Value::text("Menu")), "menu=on"),
    ] {
        assert_eq!(begin(&mut *driver("benq"), key, action), format!("\r*{request}#\r").as_bytes());
    }
}

#[test]
fn each_reply_style_gives_the_same_state_and_takes_commands() {
    let usual = TestBed::new(ON_SERIAL, switched_on()).settled().state();
    for habit in ["no-prompt-while-on", "lower-case", "bare-replies"] {
        let mut bed = TestBed::with_habits(ON_SERIAL, switched_on(), habit);
        assert_eq!(bed.state(), usual, "{habit}");
        for (key, value) in
            [("input", "HDMI 2"), ("volume", "up 2"), ("key", "Up"), ("power", "OFF")]
        {
            assert_eq!(bed.set(key, value).status.label(), "ok", "{habit}: {key}");
        }
        assert_eq!(
            (simulator_value(&mut bed, "volume"), simulator_value(&mut bed, "keys_pressed")),
            (json!(12), json!(1))
        );
    }
}

#[test]
fn a_fragile_projector_is_asked_only_for_its_power_until_each_timer_has_run_out() {
    for habit in ["blocked-while-cooling", "on-while-cooling", "blocked-in-standby"] {
        let habits = format!("hangs-in-transition first-byte-lost {habit}");
        let mut bed = TestBed::with_habits(ON_SERIAL, DeviceOptions::default(), &habits);
        bed.send(json!({"power": "ON", "input": "HDMI 2", "picture_mode": "Cinema"}));
        assert!((100.0..106.0).contains(&bed.run_until_phase("on")), "{habit}");
        bed.run(20.0);
        assert_includes(&bed.state(), json!({"input": "HDMI 2", "picture_mode": "Cinema"}));
        assert_eq!(bed.set("power", "OFF").status.label(), "ok");
        bed.run_until_phase("standby");
        bed.run(600.0);
        assert_eq!(bed.history("phase"), json!(["standby", "warming", "on", "cooling", "standby"]));
        assert!(bed.results.iter().all(|it| it.error.is_none()), "{:?}", bed.results);
        assert_eq!(simulator_value(&mut bed, "hung"), 0);
    }
}

#[test]
fn the_timer_runs_after_the_remote_too() {
    let mut bed = TestBed::with_habits(ON_SERIAL, DeviceOptions::default(), "hangs-in-transition");
    bed.sim("remote on");
    bed.run_until_phase("warming");
    assert_eq!(bed.set("input", "HDMI 2").status.label(), "ok");
    assert_eq!(simulator_value(&mut bed, "hung"), 0);
}

#[test]
fn only_the_power_is_polled_in_standby_and_slowly() {
    let mut bed = TestBed::new(BENQ, DeviceOptions::default());
    bed.sim("habit other-name-in-standby");
    bed.run(600.0);
    assert_eq!(bed.sent_containing("*pow=?#").len(), bed.sent.len());
    assert!(bed.sent.len() <= 61 && bed.state()["model"].is_null());
}

#[test]
fn a_power_on_that_a_query_has_blocked_is_sent_again_after_a_pause() {
    let habits = "blocked-in-standby on-blocked-after-query";
    let mut bed = TestBed::with_habits(
        &format!("{ON_SERIAL}, poll: {{standby: 1s}}"),
        DeviceOptions::default(),
        habits,
    );
    assert_eq!(bed.set("power", "ON").status.label(), "ok");
    assert_eq!(
        (bed.sent_containing("pow=on").len(), bed.sim("state")["phase"].take()),
        (2, json!("warming"))
    );
}

#[test]
fn a_power_off_is_doubled_only_for_a_projector_that_has_ignored_one() {
    for (habit, times) in [("steps-only", 1), ("on-while-cooling", 1), ("off-twice", 3)] {
        let mut bed = TestBed::with_habits(ON_SERIAL, switched_on(), habit);
        assert_eq!(bed.set("power", "OFF").status.label(), "ok");
        bed.run_until_phase("standby");
        assert_eq!(bed.sent_containing("pow=off").len(), times, "{habit}");
    }
}

#[test]
fn a_power_off_is_held_for_the_five_minutes_in_which_it_is_blocked() {
    let mut bed = TestBed::with_habits(BENQ, DeviceOptions::default(), "no-early-off");
    bed.set("power", "ON");
    let start = bed.now;
    assert_eq!(bed.set("power", "OFF").status.label(), "ok");
    assert!(bed.now > start + Duration::from_secs(299));
}

#[test]
fn a_level_is_reached_by_steps_after_a_number_has_been_refused_once() {
    let mut bed = TestBed::with_habits(ON_SERIAL, switched_on(), "steps-only");
    for (target, steps) in [(83, 33), (80, 3), (80, 0)] {
        bed.clear_recordings();
        assert_eq!(bed.set("contrast", target).status.label(), "ok");
        assert_eq!(bed.state()["contrast"], target);
        assert_eq!(bed.sent_containing("con=+").len() + bed.sent_containing("con=-").len(), steps);
        assert_eq!(bed.sent_containing("con=8").len(), usize::from(target == 83));
    }
}

#[test]
fn stepping_stops_at_the_end_of_the_range() {
    let mut bed = TestBed::with_habits(BENQ, switched_on(), "steps-only");
    let result = bed.set("sharpness", 20);
    assert!(result.error.unwrap().contains("sharpness is 15"));
    assert!(bed.sent_containing("sharp=+").len() < 15);
}

#[test]
fn a_step_whose_answer_is_lost_does_not_carry_a_level_past_its_target() {
    for seed in 0..20 {
        let mut bed = TestBed::seeded(ON_SERIAL, switched_on(), seed).settled();
        bed.sim("habit steps-only");
        bed.sim("fault drop 0.05");
        bed.set("volume", 18);
        assert!(
            simulator_value(&mut bed, "volume").as_i64() <= Some(18)
                && bed.sent_containing("vol=-").is_empty()
        );
    }
}

#[test]
fn settings_blocked_without_a_signal_are_read_and_set_once_there_is_one() {
    let mut bed = TestBed::new(BENQ, switched_on());
    bed.sim("set signal 0");
    let mut bed = bed.settled();
    bed.send(json!({"picture_mode": "Cinema"}));
    bed.run(20.0);
    assert_eq!(bed.set("input", "HDMI 2").status.label(), "ok");
    bed.sim("set signal 1");
    bed.run(40.0);
    assert_includes(&bed.state(), json!({"picture_mode": "Cinema", "contrast": 50}));
}

#[test]
fn the_model_limits_the_options_and_a_reported_one_is_added_and_survives_a_restart() {
    let mut bed = TestBed::new(BENQ, model("MW519")).settled();
    assert_eq!(bed.options("input"), ["HDMI 1", "Computer 1", "Computer 2", "Video", "S-Video"]);
    assert!(!bed.has_capability("lens_memory") && !bed.has_capability("lamp_2_hours"));
    bed.sim("set picture_mode 7");
    bed.run(35.0);
    assert_eq!(bed.set("picture_mode", "Cinema").status.label(), "ok");
    let options = bed.options("picture_mode");
    let mut bed = bed.restarted(BENQ).settled();
    assert_eq!(bed.options("picture_mode"), options);
    assert_eq!(bed.set("picture_mode", "golf").status.label(), "ok");
}

#[test]
fn saving_a_lens_memory_or_resetting_the_picture_needs_allow_dangerous() {
    for (config, status) in [("", "rejected"), (", allow_dangerous: true", "ok")] {
        let mut bed = TestBed::new(&format!("{BENQ}{config}"), model("W5850")).settled();
        assert_eq!(bed.set("lens_memory", "Memory 2").status.label(), "ok");
        assert_eq!(bed.set("lens_memory_save", "Memory 2").status.label(), status);
        assert_eq!(bed.set("picture_reset", "PRESS").status.label(), status);
    }
}

#[test]
fn a_transcript_has_no_mac_address() {
    let reply = b">*macaddr=?#\r\r\n*MACADDR=0:00:5e:00:53:06#\r\n".to_vec();
    let masked = protocol().anonymise(RecordedExchange { request: Vec::new(), reply }).unwrap();
    assert_eq!(masked.reply, b">*macaddr=?#\r\r\n*MACADDR=00:00:00:00:00:00#\r\n");
}

#[test]
fn an_acknowledgement_in_lower_case_is_the_echo_after_the_usual_ones() {
    // Captured from a W1100.
    let mut driver = driver_asking_for("bri");
    driver.receive(b">*bri=?#\r\n\r\n*bri=?#\r\n\r\n*bri= 51\r\n");
    begin(&mut *driver, "brightness", Action::Step(1));
    assert_eq!(driver.receive(b">*bri=+#\r\n\r\n*bri=+#\r\n"), Progress::Waiting);
    assert_eq!(updates(driver.receive(b"\r\n*bri=+#\r\n")), json!({}));
}

#[test]
fn a_level_falls_back_to_steps_only_after_two_numbers_go_unanswered() {
    for (fault, is_stepped) in [("fault drop once", false), ("ignore 63 6F 6E 3D 36", true)] {
        let mut bed = TestBed::new(BENQ, switched_on()).settled();
        bed.controller.refresh(bed.now);
        bed.run_until(|bed| bed.controller.snapshot().refreshes == 1);
        bed.sim(fault);
        for level in [60, 65] {
            assert_eq!(bed.set("contrast", level).status.label(), "ok", "{fault}");
        }
        assert_eq!(!bed.sent_containing("con=+").is_empty(), is_stepped);
    }
}

#[test]
fn a_projector_presumed_asleep_that_acknowledges_an_off_gets_time_to_cool() {
    let mut bed = TestBed::new(&format!("{ON_SERIAL}, standby: silent"), switched_on());
    bed.sim(&format!("ignore {}", hex::encode("pow=?")));
    bed.run_until_phase("standby");
    assert_eq!(bed.set("power", "OFF").status.label(), "ok");
    bed.sim("calm");
    bed.sim("habit hangs-in-transition");
    assert_eq!(bed.set("power", "ON").status.label(), "ok");
    assert_eq!(simulator_value(&mut bed, "hung"), 0);
}

#[test]
fn the_values_of_the_newer_guides_can_be_chosen() {
    for (model, key, name, request) in [
        ("W5700", "picture_mode", "Silence", "appmod=silence"),
        ("W5700", "picture_mode", "D. Cinema", "appmod=dci-p3"),
        ("W5700", "aspect", "Anamorphic 2.35:1", "asp=anam2.35"),
        ("W5700", "audio_source", "HDMI 2", "audiosour=hdmi2"),
        ("W5700", "projection", "Front ceiling", "pp=fc"),
        ("W4100i", "eco_mode", "Smart eco", "lampm=seco"),
    ] {
        let options = Options { model: Some(model.to_owned()), ..Options::default() };
        let mut driver = drivers::find("benq").unwrap().build(&options).unwrap();
        let command = Command { key, action: Action::Set(Value::text(name)) };
        let sent = driver.begin(Request::Command(&command));
        assert_eq!(sent, Ok(format!("\r*{request}#\r").into_bytes()));
    }
}
