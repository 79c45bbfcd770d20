//! These tests check the Epson driver. Expected bytes are from Epson's manuals, or from captures of
//! the model that a comment names.

use std::time::Duration;

use serde_json::{Value as Json, json};

use crate::drivers::{
    self, Driver, LinkEvent, Options, Progress, Protocol, Reply, Request, Status, Update,
};
use crate::model::{Action, Command, Phase, RecordedExchange, Value};
use crate::sim::DeviceOptions;
use crate::sim::harness::{
    TestBed, assert_includes, begin_query, logged, model, switched_on, updates,
};
use crate::util::secret::Secret;

const EPSON: &str = "driver: epson";
const ON_SERIAL: &str = "driver: epson, serial: /dev/ttyS9";
const CONNECT_WITHOUT_PASSWORD: &[u8] = b"ESC/VP.net\x10\x03\0\0\0\0";

fn protocol() -> &'static Protocol {
    drivers::find("epson").unwrap()
}

fn on_serial() -> Box<dyn Driver> {
    protocol().build(&Options { is_serial: true, ..Options::default() }).unwrap()
}

fn with_password(password: &str) -> Box<dyn Driver> {
    let password = Some(Secret::new(password));
    protocol().build(&Options { password, ..Options::default() }).unwrap()
}

fn answer(request: &str, reply: &str) -> Progress {
    let mut driver = on_serial();
    begin_query(&mut *driver, format!("{request}\r").as_bytes());
    driver.receive(reply.as_bytes())
}

fn read(request: &str, reply: &str) -> Json {
    updates(answer(request, &format!("{reply}\r:")))
}

fn set(driver: &mut dyn Driver, key: &'static str, value: Value) -> Vec<u8> {
    driver.begin(Request::Command(&Command { key, action: Action::Set(value) })).unwrap()
}

fn sent_lines(bed: &TestBed) -> Vec<String> {
    bed.sent.iter().map(|it| String::from_utf8_lossy(&it.bytes).trim().to_owned()).collect()
}

#[test]
fn replies_from_captures_and_manuals_are_decoded() {
    for (request, reply, expected) in [
        // Captured from an EH-LS11000W.
        ("PWR?", "PWR=04", json!({"status": "In(Standby)"})),
        ("PWR?", "PWR=02", json!({"status": "In(Warming)"})),
        ("PWR?", "PWR=01", json!({"status": "In(On)"})),
        ("CMODE?", "CMODE=23", json!({"picture_mode": "Vivid"})),
        ("ASPECT?", "ASPECT=00 30", json!({"aspect": "Auto"})),
        ("HDRPQ?", "HDRPQ=08", json!({"hdr10_level": 8})),
        ("SIGNAL?", "SIGNAL=00", json!({"signal": "OFF"})),
        ("BRIGHT?", "BRIGHT=126", json!({"brightness": 126})),
        // Captured from an EB-L260F.
        ("PJINFO?", "PJINFO=EPSON L260F", json!({"model": "L260F"})),
        ("SOURCE?", "SOURCE=10", json!({"input": "Computer 1"})),
        ("NWMAC?", "NWMAC=020000000001", json!({"mac_address": "02:00:00:00:00:01"})),
        ("VER?", "VER=3X011864JFWWV116\rVER=----", json!({"firmware": "3X011864JFWWV116"})),
        (
            "PWSTATUS?",
            "PWSTATUS=03 00000002 00000000 T1 F1",
            json!({"problem": "OFF", "faults": "OK"}),
        ),
        // From Epson's manuals.
        ("PWR?", "PWR=09", json!({"status": "In(Standby)"})),
        ("PWR?", "PWR=03", json!({"status": "In(Cooling)"})),
        ("SOURCE?", "SOURCE=1F", json!({"input": "Computer 1"})),
        ("SOURCE?", "SOURCE=BF", json!({"input": "BNC"})),
        ("SOURCE?", "SOURCE=A3", json!({"input": "HDMI 2"})),
        ("SOURCE?", "SOURCE=7F", json!({"input": "DisplayPort 1"})),
        ("LAMP?", "LAMP=300 2900", json!({"lamp_hours": 300, "lamp_2_hours": 2900})),
        ("SIGNAL?", "SIGNAL=FF", json!({"signal": "OFF"})),
        ("ERR?", "ERR=04", json!({"problem": "ON", "faults": "overheated"})),
        (
            "PWSTATUS?",
            "PWSTATUS=FF 0008 0008",
            json!({"problem": "ON", "faults": "fan failure, air filter warning"}),
        ),
        // Invented replies, which no manual or capture has.
        ("PWR?", "PWR=06", json!({"status": "Unclear"})),
        ("CMODE?", "CMODE=7E", json!({"picture_mode": "Code 7E"})),
        ("BRIGHT?", "BRIGHT=256", json!({"brightness": null})),
        ("LAMP?", "LAMP=-1", json!({"lamp_hours": null, "lamp_2_hours": "unreported"})),
        ("MUTE?", "MUTE=01", json!({"picture_mute": null})),
    ] {
        assert_eq!(read(request, reply), expected, "{reply}");
    }
}

#[test]
fn commands_are_written_as_the_command_list_has_them() {
    for (key, value, line) in [
        ("power", Value::Switch(true), "PWR ON\r"),
        ("picture_mute", Value::Switch(false), "MUTE OFF\r"),
        ("input", Value::text("HDMI 2"), "SOURCE A0\r"),
        ("picture_mode", Value::text("Cinema"), "CMODE 15\r"),
        ("hdr10_level", Value::Integer(7), "HDRPQ 07\r"),
        ("volume", Value::Integer(85), "VOL 85\r"),
        ("lens_memory", Value::text("Memory 10"), "POPLP 0A\r"),
        ("picture_memory", Value::text("Memory 2"), "POPMEM 02 02\r"),
        ("key", Value::text("Menu"), "KEY 03\r"),
    ] {
        assert_eq!(set(&mut *on_serial(), key, value), line.as_bytes());
    }
}

#[test]
fn an_event_is_not_taken_for_a_reply_or_an_acknowledgement() {
    // From an EH-LS11000W. State 03 means on in an event, though it means cooling after `PWR=`.
    let event = b"IMEVENT=0001 03 00000002 00000000 T1 F1\r:";
    let mut driver = on_serial();
    set(&mut *driver, "picture_mute", Value::Switch(true));
    assert_eq!(driver.receive(event), Progress::Waiting);
    let expected = [Update::Status(Status::In(Phase::On)), Update::switch("signal", false)];
    assert_eq!(driver.take_events(), expected);
    assert_eq!(updates(driver.receive(b":IMEVENT=0017 0002\r:")), json!({}));
    assert_eq!(driver.take_events(), [Update::Unsettled(&["input", "picture_mute"])]);
}

#[test]
fn the_later_of_a_status_and_an_event_in_one_read_wins() {
    let (warming, on) = ("IMEVENT=0001 02 00000000 00000000 T1 F1\r:", "PWR=01\r:");
    for (stream, events) in [(format!("{warming}{on}"), 0), (format!("{on}{warming}"), 1)] {
        let mut driver = on_serial();
        begin_query(&mut *driver, b"PWR?\r");
        assert_eq!(updates(driver.receive(stream.as_bytes())), json!({"status": "In(On)"}));
        assert_eq!(driver.take_events().len(), events);
    }
}

#[test]
fn replies_that_timed_out_do_not_shift_the_later_ones() {
    let mut driver = on_serial();
    begin_query(&mut *driver, b"FREEZE?\r");
    driver.timed_out();
    begin_query(&mut *driver, b"PWR?\r");
    assert_eq!(driver.receive(b":SOURCE=30\r:"), Progress::Waiting);
    assert!(matches!(driver.receive(b"ERR\r:"), Progress::MayEnd(_)));
    assert_eq!(updates(driver.receive(b"PWR=01\r:")), json!({"status": "In(On)"}));
    begin_query(&mut *driver, b"FREEZE?\r");
    assert!(matches!(driver.receive(b"ERR\r:"), Progress::Done(Reply::Refused(..))));
}

#[test]
fn an_endless_reply_is_dropped_and_the_next_is_read() {
    let endless = format!("SNO={}\r:", "7".repeat(1021));
    assert_eq!(answer("SNO?", &endless), Progress::Waiting);
    let both = answer("SNO?", &format!("{endless}SNO=X:1\r:"));
    assert_eq!(updates(both), json!({"serial_number": "X:1"}));
}

#[test]
fn a_password_goes_in_the_clear_only_once_version_1_has_asked_for_it() {
    let mut driver = with_password("secret");
    assert_eq!(driver.begin(Request::Query(0)).unwrap(), CONNECT_WITHOUT_PASSWORD);
    assert_eq!(driver.receive(b"ESC/VP.net\x10\x03\0\0\x41\0"), Progress::Reconnect);
    driver.timed_out();
    driver.handle(LinkEvent::Opened);
    let request = driver.begin(Request::Query(0)).unwrap();
    assert_eq!(request, b"ESC/VP.net\x10\x03\0\0\0\x01\x01\x01secret\0\0\0\0\0\0\0\0\0\0");
    assert_eq!(protocol().format_trace(&request), "ESC/VP.net 10 03 00 00 00 01 ********");
    assert_eq!(protocol().anonymise(RecordedExchange { request, reply: Vec::new() }), None);
    assert_eq!(driver.receive(b"ESC/VP.net\x10\x03\0\0\x20\0"), Progress::Send(b"PWR?\r".to_vec()));
}

#[test]
fn version_2_is_tried_when_version_1_is_not_allowed() {
    let mut driver = with_password("secret");
    driver.begin(Request::Query(0)).unwrap();
    // Captured from an EH-QB1000.
    assert_eq!(driver.receive(b"ESC/VP.net\x10\x03\0\0\x45\0"), Progress::Reconnect);
    driver.timed_out();
    driver.handle(LinkEvent::Opened);
    // From an EB-L260F, with another nonce. The proof was computed independently of this driver.
    let request = [&b"ESC/VP.net\x20\x03\0\0\0\x01\x01\x03"[..], &[0; 16]].concat();
    assert_eq!(driver.begin(Request::Query(0)).unwrap(), request);
    let mut challenge = b"ESC/VP.net\x20\x03\0\0\x41\x01\x01\x06".to_vec();
    challenge.extend(0..16);
    let proof = "0104858968fb914424ffa2b5915fb4724f560105d9ac14467961e46f02c9cc64d60b22bc";
    let proof = [b"ESC/VP.net\x20\x03\0\0\0\x02".to_vec(), hex::decode(proof).unwrap()].concat();
    assert_eq!(driver.receive(&challenge), Progress::Send(proof));
    assert_eq!(driver.receive(b"ESC/VP.net\x20\x03\0\0\x20\0"), Progress::Send(b"PWR?\r".to_vec()));
}

#[test]
fn a_new_challenge_after_the_proof_is_a_refusal() {
    let mut driver = with_password("secret");
    driver.begin(Request::Query(0)).unwrap();
    driver.receive(b"ESC/VP.net\x10\x03\0\0\x45\0");
    driver.begin(Request::Query(0)).unwrap();
    let mut challenge = |nonce| {
        driver.receive(&[&b"ESC/VP.net\x20\x03\0\0\x41\x01\x01\x06"[..], &[nonce; 16]].concat())
    };
    assert!(matches!(
        [1, 1, 2].map(&mut challenge),
        [Progress::Send(_), Progress::Waiting, Progress::Denied(_)]
    ));
}

#[test]
fn the_login_works_with_either_version_of_the_handshake() {
    let long = "longer than sixteen";
    for (password, habit) in [
        (None, "no-events"),
        (None, "version-2-only"),
        (Some("secret"), "no-events"),
        (Some("secret"), "version-2-only"),
        (Some(long), "no-events"),
    ] {
        let config = password.map_or(EPSON.to_owned(), |it| format!("{EPSON}, password: {it}"));
        let device_options =
            DeviceOptions { password: password.map(str::to_owned), ..switched_on() };
        assert_eq!(
            TestBed::with_habits(&config, device_options, habit).state()["input"],
            "HDMI 1",
            "{password:?}"
        );
    }
}

#[test]
fn a_wrong_password_is_reported_once_and_tried_again_slowly() {
    for (habit, which) in [("no-events", "Monitor"), ("version-2-only", "Web Control")] {
        let device_options = DeviceOptions { password: Some("right".to_owned()), ..switched_on() };
        let mut bed = TestBed::new(&format!("{EPSON}, password: hunter2"), device_options);
        bed.sim(&format!("habit {habit}"));
        let log = logged(|| bed.run(290.0));
        assert!(matches!(&log[..], [line] if line.contains(which)), "{log:?}");
        assert!(!log[0].contains("hunter2"));
        assert_eq!(bed.links_opened, 11);
    }
}

#[test]
fn a_fragile_projector_gets_through_a_whole_power_cycle() {
    for config in [EPSON, ON_SERIAL] {
        let habits = "hangs-after-off hangs-if-hurried deaf-while-starting";
        let mut bed = TestBed::with_habits(config, DeviceOptions::default(), habits);
        bed.send(json!({"power": "ON", "input": "HDMI 2", "picture_mode": "Cinema"}));
        bed.run(70.0);
        assert_includes(&bed.state(), json!({"input": "HDMI 2", "picture_mode": "Cinema"}));
        assert_eq!(bed.results().iter().filter(|it| it.ends_with(" ok")).count(), 3);

        bed.clear_recordings();
        assert_eq!(bed.set("power", "OFF").status.label(), "ok");
        bed.controller.refresh(bed.now);
        bed.run(110.0);
        let off = sent_lines(&bed).iter().position(|line| line == "PWR OFF").unwrap();
        assert!(bed.sent[off + 1].at >= bed.sent[off].at + Duration::from_secs(30));
        assert!(
            sent_lines(&bed)[off + 1..].iter().all(|line| line == "PWR?"),
            "{:?}",
            sent_lines(&bed)
        );
        assert_eq!(bed.history("phase"), json!(["on", "cooling", "standby"]));
        assert_eq!(bed.sim("state")["values"]["hung"], 0);
    }
}

#[test]
fn a_power_on_that_follows_a_power_off_waits_out_the_silence() {
    let mut bed = TestBed::with_habits(EPSON, switched_on(), "hangs-after-off");
    bed.set("power", "OFF");
    bed.run(3.0);
    assert_eq!(bed.set("power", "ON").status.label(), "ok");
    bed.run_until_phase("on");
    assert_eq!(bed.sim("state")["values"]["hung"], 0);
}

#[test]
fn nothing_is_sent_before_a_slow_prompt() {
    let mut bed = TestBed::new(ON_SERIAL, DeviceOptions::default()).settled();
    bed.sim("habit slow-ack 70s");
    assert_eq!(bed.set("power", "ON").status.label(), "ok");
    assert_eq!(sent_lines(&bed).last().unwrap(), "PWR ON");
    bed.run_until_phase("on");
    assert_eq!(bed.links_opened, 1);
}

#[test]
fn an_event_shows_a_power_off_by_the_remote_before_the_next_poll() {
    let mut bed = TestBed::new(&format!("{EPSON}, poll: {{status: 1h}}"), switched_on()).settled();
    bed.sim("remote off");
    assert!(bed.run_until_phase("cooling") < 1.0);
    assert_eq!(sent_lines(&bed), [""; 0]);
}

#[test]
fn properties_that_an_open_menu_blocks_return_once_it_closes() {
    let mut bed = TestBed::with_habits(EPSON, switched_on(), "menu-open");
    assert_includes(&bed.state(), json!({"phase": "on", "input": null}));
    bed.sim("habit none");
    bed.run(70.0);
    assert_includes(&bed.state(), json!({"model": "LS12000", "input": "HDMI 1", "contrast": 126}));
    assert_eq!(bed.options("input"), ["HDMI 1", "HDMI 2"]);

    bed.sim("habit menu-open");
    bed.run(300.0);
    bed.sim("habit none");
    bed.run(35.0);
    assert_eq!(bed.state()["contrast"], 126);
    assert!(!bed.has_capability("volume"));
}

#[test]
fn the_model_narrows_what_is_offered_and_a_restart_in_standby_keeps_that() {
    let mut bed = TestBed::new(EPSON, model("EH-TW7100")).settled();
    let modes = ["Dynamic", "Bright Cinema", "Cinema", "Natural"];
    assert_eq!(bed.options("picture_mode"), modes);
    assert!(bed.has_capability("picture_memory") && !bed.has_capability("lens_memory"));
    bed.set("power", "OFF");
    bed.run_until_phase("standby");
    let bed = bed.restarted(EPSON).settled();
    assert_eq!(bed.options("picture_mode"), modes);
    assert_eq!(bed.options("input"), ["HDMI 1", "HDMI 2"]);
}

#[test]
fn the_configured_model_is_used_if_the_projector_reports_none() {
    let config = format!("{EPSON}, model: Home Cinema 5050UB, inputs: {{A0: Console}}");
    let mut bed = TestBed::with_habits(&config, switched_on(), "no-model-name no-source-list");
    assert_eq!(bed.options("input"), ["HDMI 1", "Console", "Computer 2", "LAN", "WirelessHD"]);
    assert_eq!(bed.set("input", "HDMI 2").status.label(), "ok");
    assert_eq!(bed.state()["input"], "Console");
    assert_eq!(bed.set("lens_memory", "Memory 3").status.label(), "ok");
    assert_eq!(bed.sim("state")["values"]["lens_memory"], 3);
}

#[test]
fn an_unknown_model_is_tried_with_both_codes_for_hdr10() {
    let mut bed = TestBed::with_habits(EPSON, switched_on(), "no-model-name");
    assert_eq!(bed.set("hdr", "HDR10").status.label(), "ok");
    assert_eq!(bed.sent_containing("DYNRANGE 2").len(), 2);
}

#[test]
fn a_level_is_ok_at_the_nearest_step_of_the_menu() {
    let mut bed = TestBed::new(EPSON, model("L260F")).settled();
    for (key, value, shown) in [
        ("volume", json!(255), 243),
        ("volume", json!("down 2"), 219),
        ("contrast", json!(100), 101),
        ("hdr10_level", json!("up 3"), 11),
    ] {
        assert_eq!(bed.set(key, value).status.label(), "ok");
        bed.run(1.0);
        assert_eq!(bed.state()[key], shown);
    }
}

#[test]
fn saving_a_memory_needs_allow_dangerous() {
    for (config, status) in [("", "rejected"), (", allow_dangerous: true", "ok")] {
        let mut bed = TestBed::new(&format!("{EPSON}{config}"), switched_on()).settled();
        for key in ["lens_memory_save", "picture_memory_save"] {
            assert_eq!(bed.set(key, "Memory 1").status.label(), status);
        }
    }
}

#[test]
fn a_fault_is_named_on_either_link_and_little_else_is_asked() {
    for config in [EPSON, ON_SERIAL] {
        let mut bed = TestBed::new(config, switched_on()).settled();
        assert_eq!(bed.state()["faults"], "OK");
        bed.sim("set alarms 8");
        bed.sim("set error 1");
        bed.run(5.0);
        assert_includes(
            &bed.state(),
            json!({"phase": null, "problem": "ON", "faults": "fan failure"}),
        );
        bed.clear_recordings();
        bed.run(130.0);
        let is_allowed = |line: &String| ["PWR?", "PWSTATUS?", "ERR?"].contains(&line.as_str());
        assert!(sent_lines(&bed).iter().all(is_allowed), "{:?}", sent_lines(&bed));
        bed.sim("set alarms 0");
        bed.sim("set error 0");
        bed.run(40.0);
        assert_includes(
            &bed.state(),
            json!({"problem": "OFF", "input": "HDMI 1", "contrast": 126}),
        );
    }
}

#[test]
fn a_transcript_has_no_serial_number_or_mac_address() {
    let reply = b"SNO=X4ZY1234567\r:NWMAC=020000000001\r:LAMP=29\r:".to_vec();
    let masked =
        protocol().anonymise(RecordedExchange { request: b"LAMP?\r".to_vec(), reply }).unwrap();
    assert_eq!(masked.reply, b"SNO=XXXX\r:NWMAC=000000000000\r:LAMP=29\r:");
}

#[test]
fn queries_in_a_warm_up_stay_5_s_apart_when_other_polls_fall_due() {
    let config = format!("{EPSON}, poll: {{settings: 7s, counters: 11s}}");
    let mut bed = TestBed::with_habits(&config, DeviceOptions::default(), "no-events");
    bed.set("power", "ON");
    bed.clear_recordings();
    bed.run_until_phase("on");
    assert!(bed.sent.len() > 2);
    assert!(bed.sent.windows(2).all(|pair| pair[1].at >= pair[0].at + Duration::from_secs(5)));
}

#[test]
fn the_silences_are_kept_after_the_remote_too() {
    for (device_options, remote, phase, quiet_period) in [
        (switched_on(), "remote off", "cooling", 29.9),
        (DeviceOptions::default(), "remote on", "warming", 14.9),
    ] {
        for config in [EPSON, ON_SERIAL] {
            let mut bed = TestBed::new(config, device_options.clone()).settled();
            bed.sim(remote);
            bed.run_until_phase(phase);
            bed.clear_recordings();
            bed.send(json!({"power": "ON"}));
            bed.run(quiet_period);
            assert_eq!(sent_lines(&bed), [""; 0]);
            bed.run_until_phase("on");
        }
    }
}

#[test]
fn a_projector_first_found_in_standby_gets_only_power_queries_for_two_minutes() {
    let mut bed = TestBed::new(ON_SERIAL, DeviceOptions::default());
    bed.run(119.0);
    assert!(sent_lines(&bed).iter().all(|line| line == "PWR?"));
    bed.run(65.0);
    assert_includes(&bed.state(), json!({"lamp_hours": 599, "serial_number": "SIM00000005"}));
}

#[test]
fn the_first_query_on_a_serial_line_is_asked_again_if_stray_bytes_have_spoilt_it() {
    let mut driver = on_serial();
    begin_query(&mut *driver, b"PWR?\r");
    assert_eq!(
        (driver.receive(b"ERR\r:"), driver.resume()),
        (Progress::Continue, b"PWR?\r".to_vec())
    );
    assert!(matches!(driver.receive(b"ERR\r:"), Progress::Done(Reply::Refused(..))));
}

#[test]
fn stepping_stops_when_an_event_reports_a_power_off() {
    let mut bed = TestBed::new(EPSON, switched_on()).settled();
    bed.send(json!({"contrast": "up 20"}));
    bed.run_until(|bed| bed.sent_containing("INC").len() == 3);
    bed.sim("remote off");
    bed.run(25.0);
    assert_eq!(
        (bed.sent_containing("INC").len(), sent_lines(&bed).pop().unwrap()),
        (3, "CONTRAST INC".into())
    );
    assert_eq!(bed.results(), ["contrast failed"]);
}

#[test]
fn the_wait_for_a_lost_prompt_counts_as_the_warm_up() {
    let mut bed = TestBed::new(ON_SERIAL, DeviceOptions::default()).settled();
    bed.sim("fault drop once");
    bed.send(json!({"power": "ON"}));
    bed.run_until(|bed| !bed.sent_containing("PWR ON").is_empty());
    bed.sim("habit status-refused");
    bed.send(json!({"power": "OFF"}));
    assert!(bed.run_until(|bed| !bed.sent_containing("PWR OFF").is_empty()) < 125.0);
}

#[test]
fn a_link_that_has_been_silent_for_a_whole_transition_is_renewed() {
    let mut bed = TestBed::new(&format!("{EPSON}, standby: silent"), switched_on()).settled();
    bed.sim("fault hang once");
    bed.send(json!({"power": "OFF"}));
    let opened = bed.links_opened;
    bed.run(61.0);
    assert_eq!(bed.links_opened, opened + 1);
}

#[test]
fn a_late_err_is_not_taken_for_the_refusal_of_a_power_command() {
    let mut driver = on_serial();
    begin_query(&mut *driver, b"FREEZE?\r");
    driver.timed_out();
    set(&mut *driver, "power", Value::Switch(false));
    assert!(matches!(driver.receive(b"ERR\r::"), Progress::MayEnd(_)));
    assert_eq!(updates(driver.handle(LinkEvent::Idle)), json!({}));
}

#[test]
fn readings_are_shown_soon_though_the_setup_queries_are_refused() {
    let mut bed = TestBed::new(EPSON, switched_on());
    bed.sim("habit no-source-list");
    let is_shown = |bed: &TestBed| {
        ["input", "picture_mute", "picture_mode"].iter().all(|key| bed.state()[key].is_string())
    };
    assert!(bed.run_until(is_shown) < 10.0);
}

#[test]
fn inputs_have_the_names_that_the_projector_gives_them() {
    let mut bed = TestBed::new(EPSON, switched_on());
    // From the sheet PU2010 of the command list.
    let list = "SOURCELIST=30 HDMI 80 HDBaseT A0 DVI-D 60 SDI 53 LAN\r:";
    bed.overrides.push(("SOURCELIST?".into(), list.into()));
    let mut bed = bed.settled();
    assert_eq!(bed.options("input"), ["HDMI 1", "HDBaseT", "DVI-D", "SDI 1", "LAN"]);
    for word in ["DVI-D", "HDMI 2"] {
        assert_eq!(bed.set("input", word).value, "DVI-D");
    }
}

#[test]
fn each_family_writes_and_reads_as_its_sheet_says() {
    for (model, key, value, line, reply) in [
        ("unknown", "aspect", json!("16:9"), "ASPECT 20", "ASPECT=20"),
        ("unknown", "picture_mode", json!("Blackboard"), "CMODE 11", "CMODE=11"),
        ("unknown", "input", json!("BNC"), "SOURCE B0", "SOURCE=BF"),
        ("EB-X49", "picture_mode", json!("Blackboard"), "CMODE 11", "CMODE=11"),
        ("EB-G6900WU", "light_output", json!(5), "LUMLEVEL 05", "LUMLEVEL=05"),
        ("EB-Z8450WU", "light_output", json!(1), "LUMLEVEL 01", "LUMLEVEL=01"),
        ("EH-TW570", "color_temperature", json!(255), "CTEMP 255", "CTEMP=170"),
        ("EB-G7900U", "input", json!("DVI-D"), "SOURCE A0", "SOURCE=A1"),
        ("EMP-TW2000", "picture_mode", json!("Dynamic"), "CMODE 08", "CMODE=08"),
        ("EH-LS12000B", "picture_mode", json!("B&W Cinema"), "CMODE 20", "CMODE=20"),
        ("EH-LS10000", "image_preset", json!("4K 2"), "IMGPRESET 12", "IMGPRESET=12"),
    ] {
        let mut bed = TestBed::new(&format!("{EPSON}, model: {model}"), switched_on());
        bed.sim("habit no-source-list");
        let query = format!("{}?", line.split_once(' ').unwrap().0);
        bed.overrides.push((query.into(), format!("{reply}\r:").into()));
        bed.overrides.push((line.into(), ":".into()));
        let mut bed = bed.settled();
        assert_eq!(bed.set(key, value).status.label(), "ok", "{model} {key}");
        assert_eq!(bed.sent_containing(&format!("{line}\r")).len(), 1, "{model} {key}");
    }
}

#[test]
fn a_familys_range_replaces_the_one_of_an_earlier_run() {
    let bed = TestBed::new(EPSON, switched_on()).settled();
    let mut bed = bed.restarted(&format!("{EPSON}, model: EB-G7100"));
    bed.overrides.push(("LUMLEVEL?".into(), "LUMLEVEL=02\r:".into()));
    assert!(bed.settled().set("light_output", 4).error.unwrap().contains("from 1 to 3"));
}
