//! These tests check the `lamp_life` that `lamp_rated_hours` gives.

use serde_json::{Value as Json, json};

use super::*;

const RATED: &str = "driver: pjlink, lamp_rated_hours: 20000";

fn with_lamp_hours(config: &str, hours: u32) -> TestBed {
    let mut bed = TestBed::new(config, switched_on());
    bed.overrides.push((b"LAMP ?".into(), format!("%1LAMP={hours} 1\r").into()));
    bed.settled()
}

#[test]
fn lamp_life_is_what_is_left_in_whole_percent_and_never_below_zero() {
    for (hours, left) in [(0, 100), (1, 99), (15_000, 25), (19_900, 0), (99_999, 0)] {
        assert_eq!(with_lamp_hours(RATED, hours).state()["lamp_life"], left, "{hours}");
    }
    assert!(!with_lamp_hours(PJLINK, 1).has_capability("lamp_life"));
}

#[test]
fn every_driver_has_a_lamp_life_and_keeps_it_while_away_after_a_restart() {
    for driver in every_driver() {
        let config = format!("{driver}, lamp_rated_hours: 4000");
        let mut bed = TestBed::new(&config, switched_on()).settled();
        bed.run(120.0);
        let state = bed.state();
        let mut usual = TestBed::new(&driver, switched_on()).settled();
        usual.run(120.0);
        let hours = state["lamp_hours"].as_i64().or(state["operating_hours"].as_i64());
        let expected = match usual.state()["lamp_life"].take() {
            Json::Null => json!((4000 - hours.unwrap().min(4000)) / 40),
            reported => reported,
        };
        assert_eq!(state["lamp_life"], expected, "{driver}");
        let mut bed = bed.restarted(&config);
        bed.unplug();
        bed.run(60.0);
        assert_eq!(bed.state()["lamp_life"], expected, "{driver}");
    }
}

#[test]
fn a_device_that_gives_no_hours_has_no_lamp_life() {
    let mut bed = TestBed::new(RATED, switched_on());
    bed.overrides.push((b"LAMP ?".into(), b"%1LAMP=ERR1\r".into()));
    assert!(!bed.settled().has_capability("lamp_life"));
}
