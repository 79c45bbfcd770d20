//! These tests check `raw` on every driver.

use serde_json::json;

use super::*;
use crate::model::Phase;

/// For each driver: a query with the start of its answer, power-on, and power-off, as `raw` takes
/// them. The requests are from the makers' manuals.
#[rustfmt::skip]
const REQUESTS: [(&str, [&str; 4]); 12] = [
    ("nec-projector", ["00 88 00 00 00", "20 88", "02 00 00 00 00", "02 01 00 00 00"]),
    ("nec-display", ["C 0062", "D 000062", "A C203D60001", "a c203d6 0004"]),
    ("sim2", [
        "BE EF 10 0A 00 00 00 01 01 00 01 01 15 01 00 00 02", "1E BE EF 10",
        "BE EF 02 06 00 6B E6 52 01 00 00 00 00", "BE EF 02 06 00 51 E4 48 01 00 00 00 00",
    ]),
    ("pjlink", ["%1CLSS ?", "%1CLSS=2", "%1POWR 1", "%1powr 0"]),
    ("epson", ["LAMP?", "LAMP=599", "PWR ON", "PWR OFF"]),
    ("benq", ["ltim=?", "LTIM=1386", "pow=on", "*POW=off#"]),
    ("sony-adcp", ["modelname ?", "\"VPL-VW295ES\"", "power \"on\"", "power \"off\""]),
    ("jvc", ["?IFLT", "IF019C", "!PW1", "!PW0"]),
    ("optoma", ["108 1", "OK300", "00 1", "~0000 0"]),
    ("panasonic", ["QID", "RZ570", "PON", "00POF"]),
    ("viewsonic", [
        "07 14 00 05 00 34 00 00 11 00", "05 14 00 03 00 00 00 01",
        "06 14 00 04 00 34 11 00 00 5D", "061400040034110100",
    ]),
    ("sony-sdcp", [
        "01 01 13 00", "01 01 13 02 03 E8", "00 01 30 02 00 01", "02 0A 53 4F 4E 59 00 01 30 02 00 00",
    ]),
];

/// Each driver's config, with its row of [`REQUESTS`].
fn every_raw_driver() -> impl Iterator<Item = (String, [&'static str; 4])> {
    crate::drivers::names().map(|name| {
        let (_, requests) = REQUESTS.into_iter().find(|it| it.0 == name).expect(name);
        (format!("driver: {name}, allow_dangerous: true"), requests)
    })
}

fn sent_power_frames(bed: &TestBed) -> usize {
    bed.sent.iter().filter(|sent| power_frame(sent).is_some()).count()
}

#[test]
fn raw_needs_allow_dangerous_and_gives_the_reply() {
    for ((config, [query, answer, ..]), plain) in every_raw_driver().zip(every_driver()) {
        let result = TestBed::new(&plain, switched_on()).settled().set("raw", query);
        assert!(result.error.unwrap().contains("allow_dangerous"), "{plain}");
        let result = TestBed::new(&config, switched_on()).settled().set("raw", query);
        assert!(result.reply.as_ref().is_some_and(|it| it.starts_with(answer)), "{result:?}");
    }
}

#[test]
fn a_raw_request_that_switches_the_power_brings_the_interlock_with_it() {
    for (config, [query, _, on, off]) in every_raw_driver() {
        let mut bed = TestBed::new(&config, DeviceOptions::default()).settled();
        for (request, phase, end) in [(on, Phase::Warming, "on"), (off, Phase::Cooling, "standby")]
        {
            bed.send(json!({"raw": request}));
            bed.run_until(|bed| sent_power_frames(bed) > 0);
            bed.run(0.2);
            assert_eq!(bed.phase(), phase, "{config}");
            assert_eq!(bed.set("raw", query).status.label(), "rejected", "{config}");
            bed.run_until_phase(end);
            bed.run(30.0);
            assert_interlock_held(&bed);
            assert_eq!(sent_power_frames(&bed), 1, "{config}");
            bed.clear_recordings();
        }
    }
}

#[test]
fn a_raw_power_off_needs_its_confirmation() {
    for (config, [.., off]) in every_raw_driver() {
        let config = format!("{config}, confirm_power_off: true");
        let mut bed = TestBed::new(&config, switched_on()).settled();
        assert_eq!(bed.set("raw", off).status.label(), "rejected", "{config}");
        assert_eq!(sent_power_frames(&bed), 0, "{config}");
    }
}

#[test]
fn a_raw_request_cannot_hold_a_second_one() {
    for (config, [query, _, _, off]) in every_raw_driver() {
        let mut bed = TestBed::new(&config, switched_on()).settled();
        for joint in ["\r", "\n", "\r\n", "\0", "\u{85}"] {
            let result = bed.set("raw", format!("{query}{joint}{off}"));
            assert_eq!(result.status.label(), "rejected", "{config} {joint:?}");
        }
        for joint in ["", " ", "#", "#*", ";", "\u{2028}"] {
            bed.set("raw", format!("{query}{joint}{off}"));
            assert_eq!(bed.phase(), Phase::On, "{config} {joint:?}");
        }
    }
}

#[test]
fn a_raw_request_with_an_unknown_effect_on_the_power_is_rejected() {
    for (driver, request) in [
        ("pjlink", "%1POWR 01"),
        ("pjlink", "%1POWR  0"),
        ("nec-display", "A C203D60002"),
        ("nec-display", "E 00D6 0003"),
        ("nec-display", "A C210 0003 01"),
    ] {
        let config = format!("driver: {driver}, allow_dangerous: true");
        let result = TestBed::new(&config, switched_on()).settled().set("raw", request);
        assert_eq!(result.status.label(), "rejected", "{request}");
    }
}

#[test]
fn a_key_that_may_switch_off_starts_epsons_quiet_period() {
    for request in ["KEY 01", "key 6c", "KEY 2", "PWR  OFF"] {
        let mut bed = TestBed::new("driver: epson, allow_dangerous: true", switched_on()).settled();
        bed.overrides.push((request.into(), ":".into()));
        bed.send(json!({"raw": request}));
        bed.run(25.0);
        assert_eq!(bed.sent.last().unwrap().bytes, format!("{request}\r").as_bytes());
    }
}

#[test]
fn a_raw_reply_reveals_no_login() {
    let with_password = DeviceOptions { password: Some("hunter2".to_owned()), ..switched_on() };
    for (driver, request, said, shown) in [
        ("epson", "NWPASS?", "NWPASS=hunter2\r:", "NWPASS=***"),
        ("sony-adcp", "secret ?", "\"hunter2\"\r\n", "\"***\""),
        ("pjlink", "%1PASS ?", "0123abcd%1PASS=hunter2\r", "%1PASS=***"),
    ] {
        let config = format!("driver: {driver}, allow_dangerous: true, password: hunter2");
        let mut bed = TestBed::new(&config, with_password.clone()).settled();
        bed.overrides.push((request.into(), said.into()));
        let shown = shown.replace("***", crate::util::secret::Secret::MASK);
        assert_eq!(bed.set("raw", request).reply, Some(shown), "{driver}");
    }
    let short = DeviceOptions { password: Some("1".to_owned()), ..switched_on() };
    let mut bed =
        TestBed::new("driver: pjlink, allow_dangerous: true, password: 1", short).settled();
    assert_eq!(bed.set("raw", "%1INPT ?").reply.unwrap(), "%1INPT=11");
}
