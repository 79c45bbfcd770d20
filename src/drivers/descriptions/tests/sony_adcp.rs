//! These tests check the Sony driver. Expected bytes are from captures of a VPL-VW295ES, unless a
//! comment names a manual.

use serde_json::{Value as Json, json};

use crate::drivers::{
    self, Driver, LinkEvent, Options, Progress, Protocol, Refusal, Reply, Request,
};
use crate::model::{Action, Command, Limits, Range, RecordedExchange, Value};
use crate::sim::DeviceOptions;
use crate::sim::harness::{
    TestBed, assert_includes, begin_query, logged, model, switched_on, updates,
};
use crate::util::secret::Secret;

const SONY: &str = "driver: sony-adcp";
const ON_SERIAL: &str = "driver: sony-adcp, serial: /dev/ttyS9";

fn protocol() -> &'static Protocol {
    drivers::find("sony-adcp").unwrap()
}

fn on_serial() -> Box<dyn Driver> {
    protocol().build(&Options { is_serial: true, ..Options::default() }).unwrap()
}

fn exchange(driver: &mut dyn Driver, request: &str, reply: &str) -> Progress {
    begin_query(driver, format!("{request}\r\n").as_bytes());
    driver.receive(format!("{reply}\r\n").as_bytes())
}

fn limits(driver: &dyn Driver, key: &str) -> Limits {
    driver.table().candidates.into_iter().find(|it| it.property.key == key).unwrap().limits
}

fn with_password(password: &str) -> DeviceOptions {
    DeviceOptions { password: Some(password.to_owned()), ..switched_on() }
}

#[test]
fn replies_from_captures_and_manuals_are_decoded() {
    let timers = r#"[{"operation":6222},{"light_src":63},{"prev_light_src":2058}]"#;
    for (request, reply, expected) in [
        ("power_status ?", r#""standby""#, json!({"status": "In(Standby)"})),
        ("power_status ?", r#""startup""#, json!({"status": "In(Warming)"})),
        ("power_status ?", r#""cooling2""#, json!({"status": "In(Cooling)"})),
        ("timer ?", timers, json!({"lamp_hours": 63, "operating_hours": 6222})),
        ("signal ?", r#""Invalid""#, json!({"signal": "OFF", "resolution": null})),
        ("signal ?", r#""3840x2160/60p""#, json!({"signal": "ON", "resolution": "3840x2160/60p"})),
        ("mac_address ?", r#""cc-98-8b-00-00-00""#, json!({"mac_address": "CC:98:8B:00:00:00"})),
        ("version ?", r#"[{"main":"2.000"}]"#, json!({"firmware": "2.000"})),
        ("picture_mode ?", r#""cinema_film2""#, json!({"picture_mode": "Cinema Film 2"})),
        ("brightness ?", "41", json!({"brightness": 41})),
        // From Sony's manual for its data projectors.
        ("power_status ?", r#""saving_standby""#, json!({"status": "Dozing(Standby)"})),
        ("power_status ?", r#""saving_cooling1""#, json!({"status": "Dozing(Cooling)"})),
        ("power_status ?", r#""update""#, json!({"status": "Changing"})),
        // Invented replies, which no manual or capture has.
        ("power_status ?", r#""dreaming""#, json!({"status": "Unclear"})),
        (
            "timer ?",
            r#"[{"operation":7}]"#,
            json!({"lamp_hours": "unreported", "operating_hours": 7}),
        ),
        ("brightness ?", "1e99", json!({"brightness": null})),
    ] {
        assert_eq!(updates(exchange(&mut *on_serial(), request, reply)), expected, "{reply}");
    }
}

#[test]
fn a_warning_is_a_problem_unless_it_is_about_the_signal() {
    // The replies that list faults are from the manual.
    for (errors, warnings, expected) in [
        (r#"["no_err"]"#, r#"["no_warn"]"#, json!(["OFF", "OK", "OK"])),
        (r#"["no_err"]"#, r#"["warn_signal_sel"]"#, json!(["OFF", "OK", "wrong signal type"])),
        (
            r#"["no_err"]"#,
            r#"["warn_temp"]"#,
            json!(["ON", "temperature warning", "temperature warning"]),
        ),
        (r#"["err_fan","err_new"]"#, "err_cmd", json!(["ON", "fan failure, err_new", null])),
    ] {
        let mut driver = on_serial();
        assert_eq!(exchange(&mut *driver, "error ?", errors), Progress::Continue);
        assert_eq!(driver.resume(), b"warning ?\r\n");
        let read = updates(driver.receive(format!("{warnings}\r\n").as_bytes()));
        assert_eq!(json!([read["problem"], read["faults"], read["warnings"]]), expected);
    }
}

#[test]
fn info_gives_the_options_and_the_range() {
    let mut driver = on_serial();
    let modes = r#"{"type":"menu_sel","version":"1.0","range":["auto","hdr10","off","hlg","hdr_reference"]}"#;
    exchange(&mut *driver, "hdr ? --info", modes);
    let labels: Vec<_> =
        limits(&*driver, "hdr").choices().iter().map(|it| it.label.clone()).collect();
    assert_eq!(labels, ["Auto", "HDR10", "Off", "HLG", "HDR Reference"]);
    for (range, expected) in [
        (json!({"min": -2, "max": 2}), Range::new(-2, 2)),
        (json!({"min": 0, "max": 1000, "step": 10}), Range { min: 0, max: 1000, step: 10 }),
        (json!({"min": 0, "max": 9, "step": 0}), Range::new(0, 9)),
        (json!({"min": 9, "max": 0}), Range::new(0, 100)),
        (json!({"min": i64::MIN, "max": i64::MAX}), Range::new(0, 100)),
    ] {
        exchange(
            &mut *driver,
            "hue ? --info",
            &json!({"type": "menu_num", "range": range}).to_string(),
        );
        assert_eq!(limits(&*driver, "hue"), Limits::Range(expected));
    }
}

#[test]
fn commands_are_written_and_refused_as_in_the_logs() {
    let text = |name| Action::Set(Value::text(name));
    for (key, action, request, reply, refusal) in [
        ("power", Action::Set(Value::Switch(true)), r#"power "on""#, "ok", None),
        ("picture_mode", text("Reference"), r#"picture_mode "reference""#, "ok", None),
        ("key", text("Menu"), r#"key "menu""#, "ok", None),
        ("contrast", Action::Step(-1), "contrast --rel -1", "ok", None),
        ("contrast", Action::Step(1), "contrast --rel 1", "err_val", Some(Refusal::Unsupported)),
        ("aspect", text("Stretch"), r#"aspect "stretch""#, "err_val", Some(Refusal::Unsupported)),
        (
            "contrast",
            Action::Set(Value::Integer(999)),
            "contrast 999",
            "err_inactive",
            Some(Refusal::Busy),
        ),
    ] {
        let mut driver = on_serial();
        let sent = driver.begin(Request::Command(&Command { key, action })).unwrap();
        assert_eq!(sent, format!("{request}\r\n").as_bytes());
        let outcome = match driver.receive(format!("{reply}\r\n").as_bytes()) {
            Progress::Done(Reply::Answered(_)) => None,
            Progress::Done(Reply::Refused(refusal, _)) => Some(refusal),
            other => panic!("{other:?}"),
        };
        assert_eq!(outcome, refusal, "{request}");
    }
}

#[test]
fn the_digest_matches_the_manual_and_stays_out_of_traces_and_transcripts() {
    let password = Some(Secret::new("password1234"));
    let mut driver = protocol().build(&Options { password, ..Options::default() }).unwrap();
    assert_eq!(driver.begin(Request::Query(0)).unwrap(), b"");
    let digest = b"283121d4374034199c6f08f1a68d1639bfc8eae257fc2e0ac661d65c7e9f0607\r\n".to_vec();
    assert_eq!(driver.receive(b"1a2b3c4d\r\n"), Progress::Send(digest.clone()));
    assert_eq!(driver.receive(b"OK\r\n"), Progress::Send(b"power_status ?\r\n".to_vec()));
    assert_eq!(protocol().format_trace(&digest), "********\\r\\n");
    assert_eq!(
        protocol().anonymise(RecordedExchange { request: digest, reply: b"OK\r\n".to_vec() }),
        None
    );
}

#[test]
fn a_transcript_has_no_serial_number_or_mac_address() {
    for (request, reply, masked) in [
        ("serialnum ?\r\n", "\"1234567\"\r\n", "\"XXXX\"\r\n"),
        ("mac_address ?\r\n", "\"cc-98-8b-00-00-01\"\r\n", "\"00-00-00-00-00-00\"\r\n"),
        ("mac_address ?\r\n", "err_cmd\r\na298f7d5\r\n", "err_cmd\r\n"),
    ] {
        let recorded = RecordedExchange { request: request.into(), reply: reply.into() };
        assert_eq!(protocol().anonymise(recorded).unwrap().reply, masked.as_bytes());
    }
}

#[test]
fn a_refused_login_is_reported_once_and_never_locks_the_projector() {
    for (password, habit, advice) in [
        (", password: hunter2", "locks-out", "refuses the password"),
        ("", "locks-out", "\"Projector\" from the factory"),
        (", password: right", "not-allowed", "refuses this host"),
    ] {
        let mut bed = TestBed::new(&format!("{SONY}{password}"), with_password("right"));
        bed.sim(&format!("habit {habit}"));
        let log = logged(|| {
            for _ in 0..29 {
                bed.run(10.0);
                bed.send(json!({"power": "OFF"}));
            }
        });
        assert!(
            matches!(&log[..], [line] if line.contains(advice) && !line.contains("hunter2")),
            "{log:?}"
        );
        assert_eq!(bed.links_opened, 5);
    }
}

#[test]
fn replies_that_timed_out_are_not_taken_for_later_ones() {
    let mut driver = on_serial();
    begin_query(&mut *driver, b"blank ?\r\n");
    driver.timed_out();
    assert!(matches!(exchange(&mut *driver, "power_status ?", r#""on""#), Progress::MayEnd(_)));
    assert!(matches!(driver.receive(b"\"cooling1\"\r\n"), Progress::MayEnd(_)));
    assert_eq!(updates(driver.handle(LinkEvent::Idle)), json!({"status": "In(Cooling)"}));
    assert_eq!(
        updates(exchange(&mut *driver, "contrast ?", "\"on\"\r\nok\r\n99")),
        json!({"contrast": 99})
    );
}

#[test]
fn an_overlong_or_too_deeply_nested_reply_is_dropped_and_the_next_is_read() {
    for junk in [format!("\"{}\"", "7".repeat(8191)), "[".repeat(8000)] {
        let mut driver = on_serial();
        assert_eq!(exchange(&mut *driver, "serialnum ?", &junk), Progress::Waiting);
        assert_eq!(
            updates(driver.receive(b"\"1234567\"\r\n")),
            json!({"serial_number": "1234567"})
        );
    }
}

#[test]
fn options_are_known_in_standby_and_a_scene_is_applied_though_the_status_lags() {
    for config in [&format!("{SONY}, password: right"), ON_SERIAL] {
        let device_options = DeviceOptions { starts_on: false, ..with_password("right") };
        let mut bed =
            TestBed::with_habits(config, device_options, "slow-to-show first-command-refused");
        assert_eq!(
            bed.options("lens_memory"),
            ["1.85:1", "2.35:1", "Custom 1", "Custom 2", "Custom 3"]
        );
        assert_eq!(bed.options("key"), ["Menu", "Up", "Down", "Left", "Right", "Enter"]);
        assert!(!bed.has_capability("light_output") && !bed.has_capability("volume"));
        bed.send(json!({"power": "ON", "input": "HDMI 2", "picture_mode": "Reference"}));
        bed.run(40.0);
        assert_includes(&bed.state(), json!({"input": "HDMI 2", "picture_mode": "Reference"}));
        assert_eq!(bed.results().iter().filter(|it| it.ends_with(" ok")).count(), 3);
        assert_eq!(bed.history("phase"), json!(["standby", "warming", "on"]));
        assert!(bed.sent_containing("volume ?\r").is_empty());
    }
}

#[test]
fn without_a_signal_a_setting_waits_and_the_readings_come_with_the_signal() {
    let mut bed = TestBed::new(SONY, switched_on());
    bed.sim("set signal 0");
    let mut bed = bed.settled();
    assert_includes(
        &bed.state(),
        json!({"input": "HDMI 1", "picture_mode": null, "contrast": null}),
    );
    bed.send(json!({"picture_mode": "Game"}));
    bed.run(100.0);
    bed.sim("set signal 1");
    assert!(bed.run_until(|bed| bed.state()["contrast"] == 50) < 3.5);
    bed.run(20.0);
    assert_eq!(bed.results(), ["picture_mode queued", "picture_mode ok"]);
}

#[test]
fn a_laser_model_has_its_own_range_and_words() {
    let mut bed = TestBed::with_habits(SONY, model("VPL-XW5100"), "user-for-user1");
    assert_eq!(
        bed.options("picture_mode"),
        ["Cinema Film 1", "Reference", "Game", "User 1", "new_mode"]
    );
    assert!(!bed.has_capability("eco_mode"));
    for (key, value) in [("light_output", json!(900)), ("picture_mode", json!("User 1"))] {
        assert_eq!(bed.set(key, value.clone()).status.label(), "ok");
        assert_eq!(bed.state()[key], value);
    }
}

#[test]
fn a_data_projector_works_with_the_manuals_form_of_info_or_with_none() {
    for (habit, inputs) in [("info-without-query", 2), ("no-info", 13)] {
        let mut bed = TestBed::with_habits(SONY, model("VPL-FHZ65"), habit);
        assert_eq!(bed.options("input").len(), inputs);
        assert!(!bed.has_capability("hdr") && bed.state()["filter_status"] == "normal");
        for (key, value) in [("eco_mode", json!("Standard")), ("volume", json!(7))] {
            assert_eq!(
                bed.set(key, value.clone()).status.label(),
                "ok",
                "{habit}: {:?}",
                bed.results
            );
            assert_eq!(bed.state()[key], value);
        }
    }
}

#[test]
fn the_settings_are_learnt_again_when_another_model_replaces_the_projector() {
    let mut bed = TestBed::new(SONY, switched_on()).settled();
    bed.unplug();
    bed.run(60.0);
    (bed.simulator, bed.is_reachable) = (TestBed::new(SONY, model("VPL-XW5100")).simulator, true);
    bed.run(60.0);
    assert_eq!(
        (&bed.state()["light_output"], bed.state().get("eco_mode")),
        (&json!(500), None::<&Json>)
    );
}

#[test]
fn a_setting_reported_as_unsupported_in_standby_is_asked_for_again_once_on() {
    let mut bed = TestBed::new(SONY, DeviceOptions::default());
    bed.overrides.push((b"picture_mode ? --info".to_vec(), b"err_cmd\r\n".to_vec()));
    bed.run(600.0);
    assert_eq!(bed.sent_containing("picture_mode").len(), 1);
    bed.overrides.clear();
    bed.send(json!({"power": "ON", "picture_mode": "Game"}));
    bed.run(600.0);
    assert_eq!(
        (&bed.state()["picture_mode"], bed.sent_containing("volume").len()),
        (&json!("Game"), 2)
    );
}

#[test]
fn steps_past_the_end_of_the_range_stop_there() {
    let mut bed = TestBed::new(SONY, switched_on()).settled();
    for (steps, level) in [("up 30", 80), ("up 30", 100), ("down 3", 97), ("down 100", 0)] {
        assert_eq!(bed.set("contrast", steps).status.label(), "ok");
        bed.run(1.0);
        assert_eq!(bed.state()["contrast"], level);
    }
}

#[test]
fn a_bare_ok_in_place_of_the_signal_does_not_stall_the_line() {
    let mut bed = TestBed::new(SONY, switched_on()).settled();
    bed.overrides.push(("signal ?".into(), "ok\r\n".into()));
    for value in ["ON", "OFF"].repeat(10) {
        let began = bed.now;
        assert_eq!(bed.set("picture_mute", value).status.label(), "ok");
        assert!((bed.now - began).as_secs() < 3);
        bed.run(2.3);
    }
}

#[test]
fn only_the_lens_keys_that_the_projector_lists_are_offered() {
    let mut bed = TestBed::new(SONY, switched_on()).settled();
    assert_eq!(bed.options("lens_key"), ["Focus far"]);
    assert_eq!(bed.set("lens_key", "Focus far").status.label(), "ok");
    assert_eq!(bed.sent_containing("key \"lens_focus_far\"").len(), 1);
    assert!(!TestBed::with_habits(SONY, switched_on(), "no-info").has_capability("lens_key"));
}
