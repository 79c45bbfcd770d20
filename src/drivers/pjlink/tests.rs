//! Tests the PJLink driver, with hand-written lines and against the simulator.

use serde_json::{Value as Json, json};

use super::login;
use crate::drivers::{self, Driver, LinkEvent, Options, Progress, Reply, Request, lines};
use crate::model::{Action, Command, Value};
use crate::sim::DeviceOptions;
use crate::sim::harness::{
    TestBed, assert_includes, begin_query, driver, logged, model, switched_on, updates,
};
use crate::util::secret::Secret;

const PJLINK: &str = "driver: pjlink";

fn greeted() -> Box<dyn Driver> {
    let mut driver = driver("pjlink");
    driver.handle(LinkEvent::Unsolicited(b"pjlink 0\r"));
    driver
}

fn read(query: &str, reply: &[u8]) -> Json {
    let mut driver = greeted();
    begin_query(&mut *driver, format!("%{query} ?\r").as_bytes());
    updates(driver.receive(reply))
}

fn with_password(options: DeviceOptions) -> DeviceOptions {
    DeviceOptions { password: Some("007".to_owned()), ..options }
}

/// A driver with a password, whose first query has been greeted with a challenge.
fn challenged(auth: &str) -> (Box<dyn Driver>, Progress) {
    let password = Some(Secret::new("JBMIAProjectorLink"));
    let options = Options { password, auth: Some(auth.to_owned()), ..Options::default() };
    let mut driver = drivers::find("pjlink").unwrap().build(&options).unwrap();
    let progress = challenge(&mut *driver);
    (driver, progress)
}

fn challenge(driver: &mut dyn Driver) -> Progress {
    driver.handle(LinkEvent::Opened);
    assert_eq!(driver.begin(Request::Query(0)), Ok(vec![]));
    driver.receive(b"PJLINK 1 498e4a67\r")
}

const MD5_LOGIN: &[u8] = b"5d8409bc1c3fa39749434aa3a5c38682%1POWR ?\r";

#[test]
fn digests_match_the_standards_md5_and_sha256_examples() {
    assert_eq!(challenged("md5").1, Progress::Send(MD5_LOGIN.to_vec()));
    let (theirs, ours) =
        (0x3db2_5e10_f69c_47a8_5adb_24cf_3618_97e0, 0xc14b_279e_603d_8a5f_17e8_49ba_360f_2dc5);
    assert_eq!(
        login::sha256_digest(theirs, ours, &Secret::new("JBMIAProjectorLink")).expose(),
        "c14b279e603d8a5f17e849ba360f2dc570ab129eac6924d4c129c9c4fcf45be42e1e776325a66db67e5b6eee50f2a692"
    );
}

#[test]
fn a_failed_request_for_sha256_falls_back_to_md5_on_later_links() {
    for reaction in ["PJLINK ERRA\r", "ERR1\r", "%1PJLI=ERR2\r", "PJLINK 2\r", ""] {
        let (mut driver, first_line) = challenged("auto");
        assert_eq!(first_line, Progress::Send(b"PJLINK 2\r".to_vec()));
        let expected = if reaction.is_empty() { Progress::Waiting } else { Progress::Reconnect };
        assert_eq!(driver.receive(reaction.as_bytes()), expected);
        driver.timed_out();
        for _ in 0..2 {
            assert_eq!(challenge(&mut *driver), Progress::Send(MD5_LOGIN.to_vec()));
        }
    }
    assert!(matches!(challenged("SHA-256").0.receive(b"PJLINK ERRA\r"), Progress::Denied(_)));
}

#[test]
fn a_password_that_has_worked_gets_one_retry_since_another_controller_resets_the_challenge() {
    let (mut driver, _) = challenged("md5");
    updates(driver.receive(b"%1POWR=1\r"));
    challenge(&mut *driver);
    assert_eq!(driver.receive(b"PJLINK ERRA\r"), Progress::Reconnect);
    challenge(&mut *driver);
    assert!(
        matches!(driver.receive(b"PJLINK ERRA\r"), Progress::Denied(why) if why.contains("Panasonic"))
    );
}

#[test]
fn a_password_of_digits_keeps_its_leading_zeros_with_either_digest() {
    for (name, sha256_requests) in [("Simulator", 20..100), ("class1", 1..2)] {
        let mut bed = TestBed::new("driver: pjlink, password: 007", with_password(model(name)));
        assert_eq!(logged(|| bed.run(60.0)).len(), 1);
        assert_eq!(bed.state()["power"], "ON");
        assert!(sha256_requests.contains(&bed.sent_containing("PJLINK 2").len()));
    }
}

#[test]
fn a_wrong_or_missing_password_is_reported_once_and_retried_slowly() {
    for (config, reason) in
        [("driver: pjlink, password: 7", "refuses the password"), (PJLINK, "Set password")]
    {
        let mut bed = TestBed::new(config, with_password(switched_on()));
        let lines = logged(|| {
            for _ in 0..600 {
                bed.run(1.0);
                assert!(bed.set("power", "OFF").error.unwrap().contains(reason));
            }
        });
        assert!(lines.len() == 1 && lines[0].contains(reason), "{lines:?}");
        assert!((19..=21).contains(&bed.links_opened), "{}", bed.links_opened);
    }
}

#[test]
fn a_wrong_password_is_reported_in_whichever_form_it_is_refused() {
    for (form, name) in (0..3).flat_map(|form| [(form, "Simulator"), (form, "class1")]) {
        let mut bed = TestBed::new("driver: pjlink, password: 7", with_password(model(name)));
        bed.sim(&format!("set refusal_form {form}"));
        let lines = logged(|| bed.run(1200.0));
        assert!(lines.len() == 1 && lines[0].contains("Check the PJLink password"), "{lines:?}");
        assert!(!bed.is_online() && bed.state()["model"].is_null() && bed.links_opened < 60);
    }
    for line in ["ERRA\r", "pjlink erra\r", "%1powr=erra\r", "PJLINK=ERRA\r"] {
        assert!(matches!(challenged("md5").0.receive(line.as_bytes()), Progress::Denied(_)));
    }
    assert_eq!(read("1NAME", b"%1NAME=ERRA\r")["lan_name"], "ERRA");
}

#[test]
fn repeated_hang_ups_on_a_password_that_used_to_work_count_as_a_refusal() {
    let mut bed =
        TestBed::new("driver: pjlink, password: 007", with_password(model("class1"))).settled();
    bed.sim("set md5 0");
    bed.sim("set refusal_form 2");
    bed.run_until(|bed| bed.controller.snapshot().is_login_refused);
}

#[test]
fn lost_login_lines_do_not_lock_out_a_unit_that_has_only_sha256() {
    for (form, deaf_for, online_within) in [(0, 1.0, 5.0), (0, 10.0, 45.0), (2, 1.0, 10.0)] {
        let mut bed = TestBed::new("driver: pjlink, password: 007", with_password(switched_on()));
        for line in ["set md5 0", &format!("set refusal_form {form}"), "ignore 504A4C494E4B"] {
            bed.sim(line);
        }
        bed.run(deaf_for);
        bed.sim("calm");
        let waited = bed.run_until(TestBed::is_online);
        assert!(waited < online_within, "{form} {deaf_for}: {waited}");
    }
}

#[test]
fn a_trace_shows_no_digest() {
    assert_eq!(lines::format_trace(MD5_LOGIN), "********%1POWR ?\\r");
}

#[test]
fn lower_case_nul_bytes_and_line_feeds_are_read() {
    assert_eq!(read("1POWR", b"%1powr=3\r")["status"], "In(Warming)");
    assert_eq!(read("1POWR", b"\0\0%1PO\0WR=2\r\n\0")["status"], "In(Cooling)");
}

#[test]
fn the_class_is_the_digit_in_the_reply() {
    for reply in ["Class 1", "Version1", "1"] {
        assert_eq!(read("1CLSS", format!("%1CLSS={reply}\r").as_bytes())["pjlink_class"], "1");
    }
}

#[test]
fn an_unsolicited_power_line_is_not_taken_as_the_reply() {
    assert_eq!(read("1INPT", b"%1POWR=1\r%1INPT=31\r")["input"], "Digital 1");
    let mut driver = greeted();
    let on = Command { key: "power", action: Action::Set(Value::Switch(true)) };
    assert_eq!(driver.begin(Request::Command(&on)).unwrap(), b"%1POWR 1\r");
    assert_eq!(driver.receive(b"%1POWR=3\r"), Progress::Waiting);
    assert_eq!(driver.receive(b"%1POWR=ok\r"), Progress::Done(Reply::Answered(vec![])));
}

#[test]
fn ok_in_answer_to_a_query_is_no_reading() {
    assert_eq!(read("1POWR", b"%1POWR=OK\r"), json!({}));
    assert_eq!(read("1INPT", b"%1INPT=OK\r"), json!({}));
}

#[test]
fn mute_replies_are_decoded_and_20_means_unmuted() {
    for (value, picture, sound) in
        [("11", "ON", "OFF"), ("21", "OFF", "ON"), ("31", "ON", "ON"), ("20", "OFF", "OFF")]
    {
        let expected = json!({"picture_mute": picture, "sound_mute": sound});
        assert_eq!(read("1AVMT", format!("%1AVMT={value}\r").as_bytes()), expected);
    }
}

#[test]
fn a_mute_leaves_the_other_as_it_is_at_every_moment_whichever_way_the_projector_reads_avmt() {
    let keys = ["picture_mute", "sound_mute"];
    for bits in 0..32 {
        let [is_panasonic, picture, sound, which, on] = [0, 1, 2, 3, 4].map(|at| bits >> at & 1);
        let mut bed = TestBed::new(PJLINK, switched_on()).settled();
        // Change the mutes behind the bridge's back, as the remote control would between two polls.
        for (name, value) in
            [("mutes_are_one_state", is_panasonic), (keys[0], picture), (keys[1], sound)]
        {
            bed.sim(&format!("set {name} {value}"));
        }
        bed.send(json!({keys[which]: on}));
        while bed.results.is_empty() {
            bed.run(0.002);
            assert_eq!(
                bed.sim("state")["values"][keys[1 - which]],
                [sound, picture][which],
                "{bits:05b}"
            );
        }
        assert_eq!(
            (bed.results[0].status.label(), bed.sim("state")["values"][keys[which]].take()),
            ("ok", json!(on))
        );
    }
}

#[test]
fn a_projector_that_mutes_only_both_together_does_that_for_the_picture_and_loses_its_sound_mute() {
    for commands in [
        vec![("picture_mute", "ON", "ok"), ("picture_mute", "OFF", "ok")],
        vec![("sound_mute", "ON", "failed")],
    ] {
        let mut bed = TestBed::new(PJLINK, switched_on()).settled();
        bed.sim("set only_av_mute 1");
        for (key, value, status) in commands {
            assert_eq!(bed.set(key, value).status.label(), status);
        }
        assert!(bed.can_set("picture_mute") && !bed.can_set("sound_mute"));
        assert_includes(&bed.state(), json!({"picture_mute": "OFF", "sound_mute": "OFF"}));
    }
}

#[test]
fn a_projector_that_ignores_the_mute_query_can_still_be_muted() {
    let mut bed = TestBed::new(PJLINK, switched_on());
    bed.sim(&format!("ignore {}", hex::encode("AVMT ?")));
    bed.run(60.0);
    assert_eq!(
        (bed.set("picture_mute", "ON").status.label(), bed.sent_containing("%1AVMT 11").len()),
        ("ok", 1)
    );
}

#[test]
fn text_is_utf_8_or_else_latin_1() {
    assert_eq!(read("1NAME", "%1NAME=Hörsaal\r".as_bytes())["lan_name"], "Hörsaal");
    assert_eq!(read("1NAME", b"%1NAME=H\xF6rsaal\r")["lan_name"], "Hörsaal");
}

#[test]
fn an_overlong_line_is_dropped_whole() {
    let stream = [b"%1NAME=", &vec![b'x'; 100_000][..], b"\r%1NAME=short\r"].concat();
    assert_eq!(read("1NAME", &stream)["lan_name"], "short");
}

#[test]
fn lamp_fault_and_resolution_replies_are_decoded() {
    let lamps = json!({"lamp_hours": 99999, "lamp_on": "ON", "lamp_2_hours": 7, "lamp_2_on": "OFF", "lamp_3_hours": "unreported"});
    assert_includes(&read("1LAMP", b"%1LAMP=99999 1 7 0\r"), lamps);
    assert_eq!(read("1LAMP", b"%1LAMP=many\r"), json!({"lamp_hours": null, "lamp_on": null}));
    let faults = json!({"problem": "ON", "faults": "lamp warning, filter error", "fan_health": "OK", "filter_health": "Error"});
    assert_includes(&read("1ERST", b"%1ERST=010020\r"), faults);
    assert_eq!(read("1ERST", b"%1ERST=00\r")["problem"], json!(null));
    assert_eq!(read("2IRES", b"%2IRES=-\r"), json!({"signal": "OFF", "resolution": null}));
    assert_eq!(read("2IRES", b"%2IRES=*\r"), json!({"signal": null, "resolution": null}));
}

#[test]
fn inputs_have_the_projectors_labels_and_answer_to_their_standard_names_too() {
    let mut bed = TestBed::new(
        "driver: pjlink, inputs: {hdmi2: Laptop, 52: Stream, Internal A: Test}",
        switched_on(),
    )
    .settled();
    assert_eq!(bed.options("input"), ["Computer", "HDMI1", "Laptop", "Stream", "Test"]);
    for (asked, sent, shown) in
        [("Digital 1", "31", "HDMI1"), ("laptop", "32", "Laptop"), ("stream", "52", "Stream")]
    {
        assert_eq!(bed.set("input", asked).status.label(), "ok");
        assert_eq!(
            (bed.sent_containing(&format!("%2INPT {sent}")).len(), &bed.state()["input"]),
            (1, &json!(shown))
        );
    }
    assert!(bed.set("input", "Test").error.unwrap().contains("ERR2"));
    assert_eq!(bed.sent_containing("%2INPT 6A").len(), 1);
}

#[test]
fn a_class_2_unit_without_innm_gets_generic_labels() {
    let mut driver = greeted();
    begin_query(&mut *driver, b"%1POWR ?\r");
    updates(driver.receive(b"%1POWR=1\r"));
    begin_query(&mut *driver, b"%1CLSS ?\r");
    updates(driver.receive(b"%1CLSS=2\r"));
    begin_query(&mut *driver, b"%2INST ?\r");
    assert_eq!(driver.receive(b"%2INST=11 3a\r"), Progress::Continue);
    assert_eq!(driver.resume(), b"%2INNM ?11\r");
    assert_eq!(updates(driver.receive(b"%2INNM=ERR1\r"))["input_codes"], "11 3A");
    let inputs = driver.table().candidates[0].limits.clone();
    assert_eq!(inputs, crate::model::Limits::options(["RGB 1", "Digital A"]));
}

#[test]
fn a_class_1_laser_unit_has_no_lamp_and_is_sent_nothing_of_class_2() {
    let mut bed = TestBed::new(PJLINK, model("class1"));
    bed.sim("set lamps 0");
    bed.run(200.0);
    assert!(
        !bed.has_capability("lamp_hours")
            && !bed.has_capability("volume")
            && !bed.has_capability("freeze")
    );
    assert_eq!((bed.sent_containing("LAMP").len(), bed.sent_containing("%2").len()), (1, 0));
}

#[test]
fn refusal_or_silence_in_standby_defers_the_reads_until_it_is_on() {
    let mut bed = TestBed::new(PJLINK, DeviceOptions::default());
    bed.sim(&format!("ignore {}", hex::encode("INF2")));
    assert_eq!(logged(|| bed.run(600.0)).len(), 1);
    assert!(bed.sent_containing("INPT").is_empty() && bed.sent_containing("INF2").len() == 3);
    bed.sim("calm");
    bed.set("power", "ON");
    bed.run(30.0);
    assert_includes(&bed.state(), json!({"model": "Simulator", "input": "Computer"}));
}

#[test]
fn err4_stays_online_and_shows_the_fault_at_once() {
    let mut bed = TestBed::new(PJLINK, switched_on()).settled();
    bed.sim("set faults 200000");
    bed.sim("set failing 1");
    bed.run(8.0);
    assert!(bed.is_online());
    assert_eq!(bed.state()["faults"], "fan error, projector failure");
    bed.sim("set faults 0");
    bed.sim("set failing 0");
    bed.run(4.0);
    assert_includes(&bed.state(), json!({"faults": "OK", "power": "ON"}));
}

#[test]
fn levels_only_step_and_a_step_is_never_repeated_after_a_dropped_link() {
    let mut bed = TestBed::new(PJLINK, switched_on()).settled();
    assert_eq!(
        [bed.set("volume", "up 3").status.label(), bed.set("microphone", "down").status.label()],
        ["ok"; 2]
    );
    assert!(bed.set("volume", 7).error.unwrap().contains("takes up, down"));
    bed.sim("fault close once");
    assert_eq!(bed.set("volume", "up").status.label(), "failed");
    bed.run(10.0);
    assert_includes(&bed.sim("state")["values"], json!({"volume": 14, "microphone": 9}));
}

#[test]
fn labels_that_are_refused_in_standby_are_read_once_it_is_on() {
    let mut bed = TestBed::new(PJLINK, DeviceOptions::default());
    bed.overrides.push((b"INNM".to_vec(), b"%2INNM=ERR3\r".to_vec()));
    bed.run(10.0);
    assert_eq!(bed.options("input"), ["RGB 1", "Digital 1", "Digital 2", "Network 2"]);
    bed.send(json!({"power": "ON", "input": "Digital 2"}));
    bed.overrides.clear();
    bed.run(30.0);
    assert_eq!(
        (bed.results().last().unwrap().as_str(), &bed.state()["input"]),
        ("input ok", &json!("HDMI2"))
    );
}

#[test]
fn ok_in_reply_to_the_power_query_keeps_the_last_phase_for_a_while() {
    let mut bed = TestBed::new(PJLINK, switched_on()).settled();
    bed.overrides.push((b"POWR ?".to_vec(), b"%1POWR=OK\r".to_vec()));
    bed.run(60.0);
    assert_eq!(bed.state()["power"], "ON");
    bed.run(120.0);
    assert_eq!(bed.state()["power"], json!(null));
}

#[test]
fn a_command_answered_with_erra_can_be_superseded_and_has_limited_retries() {
    let mut bed = TestBed::new(PJLINK, switched_on()).settled();
    bed.overrides.push((b"POWR 0".to_vec(), b"PJLINK ERRA\r".to_vec()));
    assert_eq!(bed.set("input", "HDMI1").status.label(), "ok");
    bed.send(json!({"power": "OFF"}));
    bed.run_until(|bed| !bed.sent_containing("POWR 0").is_empty());
    bed.send(json!({"power": "ON"}));
    bed.run(10.0);
    assert_eq!(bed.results()[1..], ["power superseded", "power ok"]);
    assert_eq!(bed.set("power", "OFF").status.label(), "failed");
    assert!(bed.sent_containing("POWR 0").len() <= 5);
}
