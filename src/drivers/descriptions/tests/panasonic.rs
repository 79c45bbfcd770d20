//! These tests check the Panasonic driver. Expected bytes are from Panasonic's manuals, unless a
//! comment names a capture.

use std::time::Duration;

use serde_json::json;

use super::helpers::{assert_ok, decoded, exchange, frame, on_serial};
use crate::drivers::{self, Driver, LinkEvent, Options, Progress, Refusal, Reply};
use crate::sim::DeviceOptions;
use crate::sim::harness::{TestBed, assert_includes, bytes, logged, model, switched_on};
use crate::util::secret::Secret;

fn greeted(greeting: &str, options: &Options) -> Box<dyn Driver> {
    let mut driver = drivers::find("panasonic").unwrap().build(options).unwrap();
    driver.handle(LinkEvent::Unsolicited(format!("{greeting}\r").as_bytes()));
    driver
}

fn without_login() -> Box<dyn Driver> {
    greeted("NTCONTROL 0", &Options::default())
}

fn with_password(model_name: &str) -> DeviceOptions {
    DeviceOptions { password: Some("right".to_owned()), ..model(model_name) }
}

fn wrong_logins(bed: &mut TestBed) -> i64 {
    bed.simulator.device_state().get("wrong_logins")
}

#[test]
fn commands_are_the_manuals_in_both_frames() {
    for (key, value, expected) in [
        ("power", "ON", "PON"),
        ("power", "OFF", "POF"),
        ("input", "HDMI 1", "IIS:HD1"),
        ("picture_mute", "ON", "OSH:1"),
        ("volume", "7", "AVL:007"),
        ("eco_mode", "Eco", "VXX:OPEI1=+00001"),
        ("light_output", "50", "VXX:LOPI2=+00050"),
        ("lens_memory", "Memory 10", "VXX:LNMI1=+00009"),
    ] {
        assert_eq!(frame(&mut *without_login(), key, value), format!("00{expected}\r").as_bytes());
        let serial = frame(&mut *on_serial("panasonic", None), key, value);
        assert_eq!(serial, format!("\x02ADZZ;{expected}\x03").as_bytes());
    }
    let hours = decoded(
        &mut *on_serial("panasonic", None),
        &bytes("02 41 44 5A 5A 3B 51 53 54 03"),
        b"\x0200055\x03",
    );
    assert_eq!(hours, json!({"operating_hours": 55}));
    for (unit_id, expected) in [(0, "\x02PON\x03"), (6, "\x02AD06;PON\x03")] {
        let options = Options { is_serial: true, unit_id: Some(unit_id), ..Options::default() };
        let mut driver = drivers::find("panasonic").unwrap().build(&options).unwrap();
        assert_eq!(frame(&mut *driver, "power", "ON"), expected.as_bytes());
    }
}

#[test]
fn the_manuals_login_goes_in_front_of_every_request() {
    let options = Options { password: Some(Secret::new("panasonic")), ..Options::default() };
    let driver = &mut *greeted("NTCONTROL 1 23181e1e", &options);
    let request = b"dbdd2dabd3d4d68c5dd970ec0c29fa6400QPW\r";
    for (reply, status) in [("00001\r", "In(On)"), ("00000\r", "In(Standby)")] {
        assert_eq!(decoded(driver, request, reply.as_bytes()), json!({"status": status}));
    }
    assert!(!drivers::find("panasonic").unwrap().format_trace(request).contains("dbdd"));
}

#[test]
fn replies_are_decoded() {
    for (request, reply, expected) in [
        ("Q$S", "001", json!({"status": "In(Warming)"})),
        ("Q$S", "003", json!({"status": "In(Cooling)"})),
        ("QVX:POWI1", "00POWI1=+00003", json!({"status": "In(On)"})),
        ("QIN", "00HD2", json!({"input": "HDMI 2"})),
        ("QIN", "00DL1:HD1", json!({"input": "DL1:HD1"})),
        ("Q$L:1", "0065535", json!({"lamp_hours": null})),
        ("Q$L", "00Q$L:0012", json!({"lamp_hours": 12})),
        ("QVX:LRTS3=00", "00LRTS3=00:7864320", json!({"lamp_hours": 7_864_320})),
        ("QTM:0", "000030/0080", json!({"intake_temperature": 30})),
        ("QVX:ERRS2", "00ERRS2=", json!({"problem": "OFF", "faults": "OK"})),
        // An owner's reading, and a capture of a DW830E.
        ("QVX:ERRS2", "00ERRS2=H001", json!({"problem": "ON", "faults": "error H001"})),
        ("QID", "20DW830E", json!({"model": "DW830E"})),
    ] {
        let (request, reply) = (format!("00{request}\r"), format!("{reply}\r"));
        assert_eq!(decoded(&mut *without_login(), request.as_bytes(), reply.as_bytes()), expected);
    }
    // The manual has ER401 bare, and a DW830E sent it behind the header.
    for (reply, expected) in
        [("ERR1", Refusal::Unsupported), ("ER401", Refusal::Unclear), ("20ER401", Refusal::Unclear)]
    {
        let progress = exchange(&mut *without_login(), b"00QFZ\r", format!("{reply}\r").as_bytes());
        assert!(
            matches!(progress, Progress::Done(Reply::Refused(it, _)) if it == expected),
            "{reply}"
        );
    }
}

#[test]
fn a_recent_model_takes_sha_256_and_a_user_name_on_a_new_link_for_each_request() {
    let options =
        DeviceOptions { username: Some("dispadmin".to_owned()), ..with_password("REQ12") };
    let mut bed = TestBed::new("driver: panasonic, username: dispadmin, password: right", options);
    assert_eq!(logged(|| bed.run(60.0)).len(), 1);
    for (key, value) in [("input", "HDMI 2"), ("key", "Up"), ("volume", "up 3"), ("power", "OFF")] {
        assert_ok(&mut bed, key, value);
    }
    bed.run_until_phase("standby");
    assert_eq!(bed.sent_containing("OCU").len(), 1);
    assert!(bed.sent.iter().all(|it| it.bytes.len() > 64) && wrong_logins(&mut bed) == 0);
}

#[test]
fn a_wrong_login_is_sent_once_and_a_missing_one_never() {
    for (keys, tries, words) in
        [(", password: wrong", 1, "refuses the login"), ("", 0, "wants a password")]
    {
        let mut bed = TestBed::new(&format!("driver: panasonic{keys}"), with_password("RZ570"));
        let lines = logged(|| {
            for _ in 0..24 {
                bed.run(3600.0);
                assert!(bed.set("power", "OFF").error.unwrap().contains(words));
            }
        });
        assert_eq!((lines.len(), wrong_logins(&mut bed)), (1, tries), "{lines:?}");
    }
}

#[test]
fn a_login_that_stops_working_gets_two_tries_and_a_lock_is_waited_out() {
    let mut bed =
        TestBed::new("driver: panasonic, password: right", with_password("RZ570")).settled();
    bed.overrides.push((b"00Q".into(), b"ERRA 90\r".into()));
    bed.run(500.0);
    assert!(bed.sent.len() == 1 && !bed.is_online());
    bed.overrides.clear();
    bed.run_until(TestBed::is_online);
    bed.clear_recordings();
    bed.overrides.push((b"00Q".into(), b"ERRA\r".into()));
    bed.run(86_400.0);
    assert_eq!(bed.sent.len(), 2);
}

#[test]
fn the_phase_comes_from_the_first_query_that_works_and_timers_serve_the_last() {
    for (name, query, range) in
        [("RZ570", "Q$S", 20.0..24.0), ("REQ12", "POWI1", 20.0..24.0), ("VZ580", "QPW", 60.0..64.0)]
    {
        let options = DeviceOptions { starts_on: false, ..model(name) };
        let mut bed = TestBed::new("driver: panasonic", options).settled();
        bed.send(json!({"power": "ON", "input": "HDMI 2"}));
        let waited = bed.run_until_phase("on");
        assert!(range.contains(&waited), "{name}: {waited}");
        bed.run(120.0);
        assert_includes(&bed.state(), json!({"input": "HDMI 2", "lamp_hours": 1730}));
        bed.clear_recordings();
        bed.run(60.0);
        let statuses = ["Q$S", "POWI1", "QPW"].into_iter();
        let used: Vec<_> = statuses.filter(|it| !bed.sent_containing(it).is_empty()).collect();
        assert_eq!(used, [query]);
    }
}

#[test]
fn an_old_model_on_a_serial_line_accepts_a_command_with_its_three_letters() {
    let config = "driver: panasonic, serial: /dev/ttyS9, unit_id: 0";
    let mut bed = TestBed::with_habits(config, switched_on(), "takes-no-id");
    assert_ok(&mut bed, "picture_mute", "ON");
    bed.overrides =
        vec![(b"IIS".into(), b"\x02IIS\x03".into()), (b"QIN".into(), b"\x02HD2\x03".into())];
    assert_ok(&mut bed, "input", "HDMI 2");
    assert!(bed.sent.iter().all(|it| !it.follows_time_out));
}

#[test]
fn a_model_that_closes_after_each_reply_recovers_from_a_lost_one_and_its_refusal_still_counts() {
    let config = "driver: panasonic, password: right";
    let mut bed = TestBed::new(config, with_password("REQ12")).settled();
    bed.sim("fault delay once 7s");
    assert_eq!(logged(|| bed.run(60.0)), [""; 0]);
    assert_ok(&mut bed, "input", "HDMI 2");
    bed.sim("fault delay once 7s");
    bed.run_until(|bed| bed.sent.last().is_some_and(|it| bed.now > it.at + Duration::from_secs(4)));
    bed.clear_recordings();
    bed.overrides.push((b"00Q".into(), b"ERRA\r".into()));
    bed.run(3600.0);
    assert_eq!(bed.sent.len(), 2);
}
