//! These tests check the Optoma driver. Expected bytes are from Optoma's manuals of 2016 and 2019,
//! unless a comment names a capture.

use serde_json::json;

use super::helpers::{assert_ok, decoded, frame, on_serial};
use crate::drivers::{self, LinkEvent, Options, Progress, Reply};
use crate::sim::DeviceOptions;
use crate::sim::harness::{TestBed, assert_includes, bytes, logged, switched_on};

const OPTOMA: &str = "driver: optoma";

/// Lets the device say `line` unasked, by putting it before the next answer about its power.
fn announce(bed: &mut TestBed, line: &str) {
    bed.clear_recordings();
    bed.overrides.push((b"124 1".into(), format!("{line}\rOK1\r").into()));
    bed.run_until(|bed| !bed.sent_containing("124 1").is_empty());
    bed.overrides.clear();
    bed.run(1.0);
}

#[test]
fn commands_are_the_manuals_lines() {
    let driver = &mut *on_serial("optoma", None);
    assert_eq!(frame(driver, "power", "ON"), bytes("7E 30 30 30 30 20 31 0D"));
    for (key, value, expected) in [
        ("power", "OFF", "~0000 0\r"),
        ("input", "HDMI 2", "~0012 15\r"),
        ("picture_mode", "DICOM", "~0020 13\r"),
        ("picture_mute", "ON", "~0002 1\r"),
        ("key", "Menu", "~00140 20\r"),
    ] {
        assert_eq!(frame(driver, key, value), expected.as_bytes());
    }
    assert!(matches!(driver.receive(b"Optoma_PJ> P\r"), Progress::Done(Reply::Answered(_))));
    let with_id = |id| {
        drivers::find("optoma").unwrap().build(&Options { unit_id: Some(id), ..Options::default() })
    };
    assert_eq!(frame(&mut *with_id(7).unwrap(), "power", "ON"), b"~0700 1\r");
    assert_eq!(with_id(100).err().unwrap().key, "unit_id");
}

#[test]
fn replies_are_decoded() {
    for (request, reply, expected) in [
        ("124 1", "Ok0", json!({"status": "In(Standby)"})),
        ("124 1", "OK2", json!({"status": "In(Standby)"})),
        ("121 1", "Ok7", json!({"input": "HDMI 1"})),
        ("121 1", "Ok15", json!({"input": "DisplayPort 1"})),
        ("121 1", "Ok0", json!({"input": null})),
        ("123 1", "Ok10", json!({"picture_mode": "DICOM"})),
        ("108 1", "Ok01234", json!({"lamp_hours": 1234})),
        ("108 1", "Ok01200/00034", json!({"lamp_hours": 1234})),
        // Captured from a UHD60, and the model from a UHZ68LV.
        ("124 1", "Optoma_PJ> Optoma_PJ> OK1", json!({"status": "In(On)"})),
        ("123 1", "OK03", json!({"picture_mode": "Cinema"})),
        ("127 1", "OK07", json!({"aspect": "Auto"})),
        ("125 1", "OK+01", json!({"brightness": 1})),
        ("151 3", "OKVDUHZLBLV", json!({"model": "VDUHZLBLV"})),
        // A UHD35 passes or fails a query first, and then answers it.
        ("121 1", "F\rOK7", json!({"input": "HDMI 1"})),
        ("124 1", "P\r\n\0OK1", json!({"status": "In(On)"})),
    ] {
        let (request, reply) = (format!("~00{request}\r"), format!("{reply}\r"));
        let read = decoded(&mut *on_serial("optoma", None), request.as_bytes(), reply.as_bytes());
        assert_eq!(read, expected, "{reply}");
    }
    let w501 = decoded(&mut *on_serial("optoma", Some("W501")), b"~00121 1\r", b"OK5\r");
    assert_eq!(w501["input"], "HDMI 1");
}

#[test]
fn a_code_that_is_read_is_never_offered_as_one_to_write() {
    // 12 selects nothing that is known, and 21 would select HDBaseT.
    for code in ["12", "21"] {
        let mut bed = TestBed::new(OPTOMA, switched_on()).settled();
        let options = bed.options("input");
        bed.overrides.push((b"121 1".into(), format!("OK{code}\r").into()));
        let lines = logged(|| bed.run(120.0));
        assert!(
            matches!(&lines[..], [line] if line.contains(&format!("input \"{code}\""))),
            "{lines:?}"
        );
        assert_eq!((bed.options("input"), &bed.state()["input"]), (options, &json!(null)));
    }
    let config = "driver: optoma, properties: {input: {options: {Stick: {write: 17, read: 12}}}}";
    let mut bed = TestBed::new(config, switched_on()).settled();
    bed.overrides = vec![(b"121 1".into(), b"OK12\r".into()), (b"12 17".into(), b"P\r".into())];
    assert_ok(&mut bed, "input", "Stick");
}

#[test]
fn an_event_is_never_taken_for_a_reply_and_is_read_whole() {
    let driver = &mut *on_serial("optoma", None);
    assert_eq!(decoded(driver, b"~00121 1\r", b"INFO3\rINFO12\rOK8\r"), json!({"input": "HDMI 2"}));
    let events = driver.take_events();
    assert!(events.iter().all(|it| it.status().is_none()) && !events.is_empty(), "{events:?}");
    driver.handle(LinkEvent::Unsolicited(b"Optoma_PJ> INFO1\r"));
    assert_eq!(format!("{:?}", driver.take_events()[0]), "Status(In(Warming))");
}

#[test]
fn a_fault_shows_from_its_event_until_the_next_start() {
    let mut bed = TestBed::new(OPTOMA, switched_on()).settled();
    assert_includes(&bed.state(), json!({"problem": null}));
    announce(&mut bed, "INFO6");
    announce(&mut bed, "INFO7\rINFO14");
    bed.run(300.0);
    assert_includes(&bed.state(), json!({"problem": "ON", "faults": "fan failure, overheated"}));
    announce(&mut bed, "INFO24");
    assert_includes(&bed.state(), json!({"problem": null, "faults": null}));
}

#[test]
fn events_end_a_transition_and_without_them_the_timers_do() {
    for (habit, range) in [("none", 19.0..22.0), ("no-events", 59.0..67.0)] {
        let mut bed = TestBed::with_habits(OPTOMA, DeviceOptions::default(), habit);
        for (power, phase) in [("ON", "on"), ("OFF", "standby")] {
            bed.send(json!({"power": power}));
            let waited = bed.run_until_phase(phase);
            assert!(range.contains(&waited), "{habit} {power}: {waited}");
        }
    }
}

#[test]
fn a_status_that_lags_does_not_end_a_warm_up_that_an_event_began() {
    let mut bed = TestBed::new(OPTOMA, DeviceOptions::default()).settled();
    bed.overrides.push((b"124 1".into(), b"OK0\r".into()));
    bed.sim("remote on");
    bed.run(19.0);
    bed.overrides.clear();
    bed.run(10.0);
    assert_eq!(bed.history("phase"), json!(["warming", "on"]));
}

#[test]
fn nothing_reads_the_address_that_crashes_a_projector() {
    let mut bed = TestBed::new("driver: optoma, allow_dangerous: true", switched_on());
    bed.run(600.0);
    for request in ["87 3", "087  03", "~0087 3"] {
        assert!(bed.set("raw", request).error.unwrap().contains("can crash"), "{request}");
    }
    assert!(bed.sent_containing("87").is_empty());
}
