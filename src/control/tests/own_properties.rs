//! These tests check what `properties` and `labels` in a device's config do.

use serde_json::json;

use super::*;
use crate::sim::harness::{assert_includes, logged, model};

/// `OVSCAN` and `VREVERSE` are from Epson's command list. The others give the driver's own commands
/// a second key, to have every type.
const EPSON: &str = "driver: epson, properties: {
    overscan: {command: OVSCAN, options: {Off: '00', Little: '02', Auto: A0}},
    flipped: {command: VREVERSE, type: switch},
    hlg: {command: HDRHLG, min: 1, max: 16, digits: 2},
    menu: {command: KEY 03, type: button},
    hours: {command: ONTIME, type: reading, unit: h},
    picture_mode: {options: {Film: '15'}}}";

fn values(bed: &mut TestBed) -> serde_json::Value {
    bed.sim("state")["values"].take()
}

#[test]
fn own_properties_are_held_through_the_warm_up_and_read_back() {
    let mut bed = TestBed::new(EPSON, DeviceOptions::default()).settled();
    let wanted = json!({"overscan": "Auto", "flipped": "ON", "hlg": 3, "picture_mode": "Film"});
    bed.send(json!({"power": "ON"}));
    bed.send(&wanted);
    bed.run(60.0);
    assert_eq!(bed.results().iter().filter(|it| it.ends_with(" ok")).count(), 5);
    assert_includes(&bed.state(), wanted);
    assert_includes(&bed.state(), json!({"hours": 619}));
    assert_interlock_held(&bed);
    assert_eq!(bed.set("menu", "PRESS").status.label(), "ok");
    assert_includes(
        &values(&mut bed),
        json!({"overscan": 0xA0, "upside_down": 1, "hlg_level": 3, "picture_mode": 0x15, "last_key": 3}),
    );
    assert_eq!(bed.sent_containing("HDRHLG 03").len(), 1);
    assert_eq!(bed.set("hlg", 17).status.label(), "rejected");
}

#[test]
fn an_own_property_takes_the_forms_of_its_protocol() {
    for (driver, command, code, line) in [
        ("benq", "pp", "fc", "*pp=fc#"),
        ("sony-adcp", "color_space", "custom", "color_space \"custom\"\r\n"),
    ] {
        let own = format!("{{mine: {{command: {command}, options: {{Wanted: {code}}}}}}}");
        let config = format!("driver: {driver}, properties: {own}");
        let mut bed = TestBed::new(&config, switched_on()).settled();
        assert_eq!(bed.set("mine", "wanted").status.label(), "ok", "{driver}");
        assert_eq!((bed.sent_containing(line).len(), &bed.state()["mine"]), (1, &json!("Wanted")));
    }
}

#[test]
fn what_the_config_no_longer_has_is_gone_after_a_restart() {
    let mut bed = TestBed::new(EPSON, switched_on()).settled();
    bed.set("picture_mode", "Film");
    let changed = "driver: epson, properties: {hlg: {command: HDRHLG, min: 5, max: 9}}";
    let mut bed = bed.restarted(changed).settled();
    assert!(!bed.has_capability("overscan"));
    assert!(!bed.options("picture_mode").contains(&"Film".to_owned()));
    assert_eq!(bed.state()["picture_mode"], "Cinema");
    assert!(bed.set("hlg", 3).error.unwrap().contains("from 5 to 9"));
}

#[test]
fn a_value_that_is_not_the_wanted_one_is_never_ok() {
    let own = "{narrow: {command: CTEMP, min: 100, max: 105}, flipped: {command: VREVERSE, type: switch}}";
    let mut bed =
        TestBed::new(&format!("driver: epson, properties: {own}"), switched_on()).settled();
    assert!(bed.set("narrow", 100).error.unwrap().contains("narrow is 109"));
    for (key, value, query, reply) in [
        ("flipped", "ON", "VREVERSE?", "VREVERSE=02\r:"),
        ("brightness", "9", "BRIGHT?", "BRIGHT=999\r:"),
        ("picture_mode", "Cinema", "CMODE?", "CMODE=what\r:"),
    ] {
        bed.overrides.push((query.into(), reply.into()));
        assert_eq!(bed.set(key, value).status.label(), "failed", "{key}");
        assert!(bed.state()[key].is_null());
    }
}

#[test]
fn an_own_number_steps_only_within_its_range() {
    for (driver, command, habit) in
        [("sony-adcp", "contrast", "no-info"), ("benq", "con", "steps-only")]
    {
        let config = format!(
            "driver: {driver}, properties: {{mine: {{command: {command}, min: 0, max: 53}}}}"
        );
        let mut bed = TestBed::with_habits(&config, switched_on(), habit);
        for (steps, level) in [("up 2", 52), ("up 5", 53), ("up", 53), ("down", 52)] {
            assert_eq!(bed.set("mine", steps).status.label(), "ok", "{driver}");
            assert_eq!(values(&mut bed)["contrast"], level, "{driver} {steps}");
        }
    }
}

#[test]
fn a_write_only_number_is_never_asked_for() {
    let own = "{mine: {command: keyst, min: -9, max: 9, access: write-only}}";
    let mut bed =
        TestBed::new(&format!("driver: benq, properties: {own}"), switched_on()).settled();
    bed.set("mine", -3);
    assert_eq!(bed.set("mine", "up").status.label(), "rejected");
    let sent: Vec<_> = bed.sent_containing("keyst").iter().map(|it| it.bytes.clone()).collect();
    assert_eq!(sent, [b"\r*keyst=-3#\r"]);
}

#[test]
fn an_own_reading_takes_any_value_and_a_wrong_query_is_logged_once() {
    let own =
        "{level: {command: contrast, type: reading}, typo: {command: contrats, type: reading}}";
    let mut bed = TestBed::new(&format!("driver: sony-adcp, properties: {own}"), switched_on());
    let log = logged(|| bed.run(300.0));
    assert_eq!(bed.state()["level"], "50");
    let warnings: Vec<_> = log.iter().filter(|it| it.contains("gives no value")).collect();
    assert!(matches!(&warnings[..], [one] if one.contains("contrats ?")), "{log:?}");
}

#[test]
fn no_value_of_an_own_number_switches_the_power() {
    let own = "{any_key: {command: KEY, min: -999, max: 99, digits: 2, access: write-only}}";
    let mut bed =
        TestBed::new(&format!("driver: epson, properties: {own}"), switched_on()).settled();
    assert_eq!(bed.set("any_key", 16).status.label(), "ok");
    assert!(bed.set("any_key", 1).error.unwrap().contains("would switch the power"));
    assert!(bed.sent_containing("KEY 01").is_empty());
}

#[test]
fn a_label_names_an_option_in_state_schema_commands_and_results() {
    for (config, options, key, standard) in [
        ("driver: epson", switched_on(), "lens_memory", "Memory 2"),
        ("driver: sony-adcp", switched_on(), "lens_memory", "2.35:1"),
        ("driver: sim2", switched_on(), "projection", "Front ceiling"),
        ("driver: benq", model("W1110"), "input", "HDMI 2"),
    ] {
        let config = format!("{config}, labels: {{{key}: {{'{standard}': Scope}}}}");
        let mut bed = TestBed::new(&config, options).settled();
        let offered = bed.options(key);
        assert!(
            offered.contains(&"Scope".into()) && !offered.contains(&standard.into()),
            "{config}"
        );
        for word in ["scope", standard] {
            let result = bed.set(key, word);
            assert_eq!((result.status.label(), result.value), ("ok", json!("Scope")), "{config}");
            assert_eq!(bed.state()[key], "Scope");
        }
    }
}

#[test]
fn a_label_that_is_another_options_name_selects_the_labelled_one() {
    let config = "driver: epson, labels: {picture_mode: {'15': Dynamic}}";
    let mut bed = TestBed::new(config, switched_on()).settled();
    for (label, code) in [("Dynamic", 0x15), ("Dynamic (standard)", 0x06)] {
        assert_eq!(bed.set("picture_mode", label).status.label(), "ok");
        assert_eq!(values(&mut bed)["picture_mode"], code);
        assert_eq!(bed.state()["picture_mode"], label);
    }
}
