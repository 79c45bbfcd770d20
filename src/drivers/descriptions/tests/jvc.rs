//! These tests check the JVC driver. Expected bytes are from JVC's manuals, unless a comment names a
//! capture.

use std::collections::BTreeSet;
use std::time::Duration;

use serde_json::json;

use super::helpers::{assert_ok, decoded, exchange, frame, on_serial};
use crate::drivers::{self, LinkEvent, Options, Progress, Refusal, Reply, Request};
use crate::sim::DeviceOptions;
use crate::sim::harness::{TestBed, assert_includes, bytes, is_login, logged, model, switched_on};
use crate::util::secret::Secret;

const JVC: &str = "driver: jvc";

fn query(command: &str) -> Vec<u8> {
    [b"?\x89\x01", command.as_bytes(), b"\n"].concat()
}

fn answer(command: &str, value: &[u8]) -> Vec<u8> {
    let head = &command.as_bytes()[..2];
    [b"\x06\x89\x01", head, b"\n@\x89\x01", head, value, b"\n"].concat()
}

/// The commands of all queries so far, each once.
fn asked(bed: &TestBed) -> String {
    let queries = bed.sent.iter().filter_map(|it| it.bytes.strip_prefix(b"?\x89\x01"));
    let queries: BTreeSet<_> = queries.map(|it| str::from_utf8(it).unwrap().trim()).collect();
    Vec::from_iter(queries).join(" ")
}

#[test]
fn commands_are_the_manuals_frames() {
    for (key, value, expected) in [
        ("power", "ON", "21 89 01 50 57 31 0A"),
        ("power", "OFF", "21 89 01 50 57 30 0A"),
        ("input", "HDMI 2", "21 89 01 49 50 37 0A"),
        ("key", "Menu", "21 89 01 52 43 37 33 32 45 0A"),
        ("light_output", "219", "21 89 01 50 4D 43 56 30 30 44 42 0A"),
    ] {
        assert_eq!(frame(&mut *on_serial("jvc", Some("NZ900")), key, value), bytes(expected));
    }
}

#[test]
fn replies_are_decoded() {
    // An NZ7 in standby, as captured.
    let standby = bytes("06 89 01 50 57 0A 40 89 01 50 57 30 0A");
    let read = decoded(&mut *on_serial("jvc", None), &bytes("3F 89 01 50 57 0A"), &standby);
    assert_eq!(read, json!({"status": "In(Standby)", "problem": "OFF"}));
    for (command, value, expected) in [
        ("PW", "1", json!({"status": "In(On)"})),
        ("PW", "2", json!({"status": "In(Cooling)"})),
        ("IP", "6", json!({"input": "HDMI 1"})),
        ("MD", "ILAFPJ -- -XH4", json!({"model": "XH4"})),
        ("MD", "ILAFPJ -- XHR3", json!({"model": "XHR3"})),
        ("IFLT", "0014", json!({"lamp_hours": 20})),
        ("IFIS", "0A", json!({"resolution": "1080p60"})),
        ("IFIS", "0B", json!({"resolution": null})),
        // Captured from an NX5 and an NZ, and from an NP5 where a signal format was due.
        ("IFSV", "0352PV", json!({"firmware": "0352PV"})),
        ("PMPM", "18", json!({"picture_mode": "Frame Adapt HDR 2"})),
        ("PMPM", "19", json!({"picture_mode": "Frame Adapt HDR 3"})),
        ("IFSV", "0300PJ", json!({"firmware": "0300PJ"})),
        ("IFIS", "00FD", json!({"resolution": null})),
    ] {
        let driver = &mut *on_serial("jvc", Some("NZ8"));
        assert_includes(
            &decoded(driver, &query(command), &answer(command, value.as_bytes())),
            expected,
        );
    }
    let fault = exchange(&mut *on_serial("jvc", None), &query("PW"), &answer("PW", b"4"));
    assert!(matches!(fault, Progress::Done(Reply::Refused(Refusal::Fault, _))));
}

#[test]
fn a_value_of_the_wrong_form_is_no_reading_and_an_acknowledgement_with_data_is_one() {
    // An X35 answers INML with the byte FF. A signal format is too short for the hours.
    for (command, value) in [("INML", &b"\xFF"[..]), ("IFLT", b"0A")] {
        let driver = &mut *on_serial("jvc", Some("NZ8"));
        assert!(matches!(
            exchange(driver, &query(command), &answer(command, value)),
            Progress::MayEnd(_)
        ));
        assert!(matches!(driver.handle(LinkEvent::Idle), Progress::Done(Reply::Refused(..))));
    }
    let x30 = b"\x06\x89\x01IF\n\x06\x89\x01IF03-005\n";
    let read = decoded(&mut *on_serial("jvc", Some("X30")), &query("IFSV"), x30);
    assert_eq!(read, json!({"firmware": "03-005"}));
}

#[test]
fn one_code_is_another_picture_mode_in_each_family() {
    for (model, name) in
        [("XHE", "3D"), ("XHK1", "4K"), ("B2A3", "Frame Adapt HDR"), ("D8A1", "Frame Adapt HDR 1")]
    {
        let read =
            decoded(&mut *on_serial("jvc", Some(model)), &query("PMPM"), &answer("PMPM", b"0B"));
        assert_eq!(read["picture_mode"], name);
    }
}

#[test]
fn the_three_logins_are_the_documented_bytes() {
    // The digest of 1234567890 is an owner's.
    let digest = "PJREQ_cc3054cf7c701a32a883bf45a7b19cbf7f62db778208b3c058e0c6dde886996f";
    for (password, auth, expected) in [
        (None, None, "PJREQ"),
        (Some("12345678"), Some("plain"), "PJREQ_12345678\0\0"),
        (Some("1234567890"), Some("sha256"), digest),
        (Some("1234567890"), None, digest),
    ] {
        let (password, auth) = (password.map(Secret::new), auth.map(str::to_owned));
        let protocol = drivers::find("jvc").unwrap();
        let mut driver = protocol.build(&Options { password, auth, ..Options::default() }).unwrap();
        assert_eq!(driver.begin(Request::Query(0)).unwrap(), b"");
        assert_eq!(driver.receive(b"PJ_OK"), Progress::Send(expected.into()));
        assert_eq!(driver.receive(b"PJACK"), Progress::Send(query("PW")));
        let shown = protocol.format_trace(expected.as_bytes());
        assert!(shown == "PJREQ" || shown == format!("PJREQ_{}", Secret::MASK), "{shown}");
    }
}

#[test]
fn auto_finds_each_models_login_and_then_keeps_to_it() {
    for (code, password) in [("B8A1", Some("hunter22")), ("B5A2", Some("hunter22")), ("B2A2", None)]
    {
        let options = DeviceOptions { password: password.map(str::to_owned), ..model(code) };
        let mut bed = TestBed::new("driver: jvc, password: hunter22", options);
        bed.sim("habit one-login-a-link");
        bed.run(45.0);
        assert_eq!(bed.sent_containing("hunter22").is_empty(), code == "B8A1", "{code}");
        bed.clear_recordings();
        assert_ok(&mut bed, "input", "HDMI 2");
        bed.run(30.0);
        let logins: BTreeSet<_> =
            bed.sent.iter().map(|it| &it.bytes).filter(|it| is_login(it)).collect();
        assert_eq!(logins.len(), 1, "{code}");
    }
}

#[test]
fn a_wrong_or_missing_password_is_reported_once() {
    for (config, words) in
        [(JVC, "wants a password"), ("driver: jvc, password: wrong", "refuses the")]
    {
        let options = DeviceOptions { password: Some("hunter22".to_owned()), ..switched_on() };
        let mut bed = TestBed::new(config, options);
        let lines = logged(|| bed.run(600.0));
        assert!(matches!(&lines[..], [line] if line.contains(words)), "{lines:?}");
    }
}

#[test]
fn a_model_is_asked_only_for_what_its_family_has() {
    for (code, expected) in [
        ("Q9Z9", "IP MD PW SC"),
        ("XH4", "IP MD PMPM PW SC"),
        ("XHR1", "IFIS IFLT IFSV INVS IP LSMA MD PMCM PMLL PMLP PMME PMPM PMUS PW SC"),
        ("B5B1", "IFHR IFIS IFLT IFSV INML INVS IP LSMA MD PMCM PMLL PMLP PMME PMPM PW SC"),
    ] {
        let mut bed = TestBed::new(JVC, model(code));
        bed.run(300.0);
        assert_eq!(asked(&bed), expected);
    }
    let mut bed = TestBed::new(JVC, DeviceOptions::default());
    bed.run(300.0);
    assert_eq!(asked(&bed), "LSMA MD PW");
}

#[test]
fn a_lost_answer_about_the_model_loses_no_property() {
    let mut bed = TestBed::new(JVC, switched_on());
    bed.sim("ignore 4D44");
    bed.run(8.0);
    bed.sim("calm");
    bed.run(120.0);
    assert_includes(&bed.state(), json!({"picture_mode": "Natural", "lamp_hours": 412}));
}

#[test]
fn a_lens_memory_that_cannot_be_read_can_still_be_set() {
    let mut bed = TestBed::new(JVC, model("XHR1")).settled();
    assert_ok(&mut bed, "lens_memory", "Memory 5");
    assert_eq!((bed.options("lens_memory").len(), bed.sent_containing("INML").len()), (5, 1));
}

#[test]
fn picture_settings_wait_for_a_signal() {
    let mut bed = TestBed::new(JVC, switched_on());
    bed.sim("set signal 0");
    bed.run(120.0);
    assert_ok(&mut bed, "lens_memory", "Memory 2");
    bed.send(json!({"picture_mode": "Cinema"}));
    bed.run(60.0);
    assert_eq!(asked(&bed), "IFLT IFSV IP LSMA MD PW SC");
    assert_eq!(bed.results().last().unwrap(), "picture_mode queued");
    assert!(
        bed.sent_containing("PMPM").is_empty() && bed.sent.iter().all(|it| !it.follows_time_out)
    );
    bed.sim("set signal 1");
    bed.run(30.0);
    assert_eq!(bed.results().last().unwrap(), "picture_mode ok");
    assert_includes(&bed.state(), json!({"picture_mode": "Cinema", "resolution": "2160p60"}));
    bed.sim("set signal 0");
    bed.run(120.0);
    assert!(bed.state()["picture_mode"].is_null() && bed.is_online());
}

#[test]
fn the_pace_is_that_of_home_assistants_client() {
    let mut bed = TestBed::new(JVC, DeviceOptions::default()).settled();
    bed.send(json!({"power": "ON", "input": "HDMI 2", "picture_mode": "Cinema"}));
    bed.run(120.0);
    (0..5).for_each(|_| assert_ok(&mut bed, "key", "Up"));
    let (logins, requests): (Vec<_>, Vec<_>) = bed.sent.iter().partition(|it| is_login(&it.bytes));
    assert!(logins.windows(2).all(|it| it[1].at - it[0].at >= Duration::from_millis(750)));
    for pair in requests.windows(2) {
        let least = if pair[0].bytes[0] == b'!' { 1000 } else { 100 };
        assert!(pair[1].at - pair[0].at >= Duration::from_millis(least), "{pair:?}");
    }
    bed.run(30.0);
    bed.clear_recordings();
    bed.run(600.0);
    assert!(bed.sent_containing("PW").len() <= 125);
    bed.run_until(|bed| !bed.holds_link());
}

#[test]
fn after_silence_only_the_power_is_asked_for_a_while() {
    let mut bed = TestBed::new(JVC, switched_on()).settled();
    // As in a capture, where the projector gave its power, and neither its input nor its signal.
    bed.sim("ignore 014950");
    bed.sim("ignore 015343");
    bed.run_until(|bed| {
        bed.sent.iter().filter(|it| it.follows_time_out && !is_login(&it.bytes)).count() == 2
    });
    bed.clear_recordings();
    bed.run(40.0);
    assert!(asked(&bed) == "PW" && bed.is_online(), "{}", asked(&bed));
    bed.sim("calm");
    bed.sim("set input 7");
    bed.run_until(|bed| bed.state()["input"] == "HDMI 2");
}

#[test]
fn an_unanswered_lens_memory_is_not_sent_again() {
    let mut bed = TestBed::new(JVC, switched_on()).settled();
    bed.sim("ignore 2189");
    assert_eq!(bed.set("lens_memory", "Memory 3").status.label(), "failed");
    assert_eq!(bed.sent_containing("INML2").len(), 1);
}

#[test]
fn a_warm_up_is_timed_only_on_a_projector_that_does_not_report_it() {
    for (habit, range) in [("none", 40.0..48.0), ("no-warming-state", 60.0..68.0)] {
        let mut bed = TestBed::with_habits(JVC, DeviceOptions::default(), habit);
        bed.send(json!({"power": "ON"}));
        let waited = bed.run_until_phase("on");
        assert!(range.contains(&waited), "{habit}: {waited}");
    }
}

#[test]
fn a_fault_in_place_of_the_power_is_a_problem_until_it_goes() {
    let mut bed = TestBed::new(JVC, switched_on()).settled();
    for (fault, problem) in [(1, "ON"), (0, "OFF")] {
        bed.sim(&format!("set fault {fault}"));
        bed.run(20.0);
        assert_eq!(bed.state()["problem"], problem);
    }
}
