//! Tests which events a simulated device gives, and how many of them are kept.

use serde_json::json;

use super::*;
use crate::model::{Outcome, UncheckedCommand};
use crate::sim::DeviceOptions;
use crate::sim::harness::{TestBed, logged, switched_on};

fn texts(bed: &TestBed, kind: EventKind) -> Vec<&str> {
    bed.events.iter().filter(|it| it.kind == kind).map(|it| &*it.text).collect()
}

#[test]
fn every_driver_tells_our_change_of_power_from_anothers() {
    for driver in crate::drivers::names() {
        let mut bed = TestBed::new(&format!("driver: {driver}"), switched_on()).settled();
        for (ours, remote) in [("OFF", "remote on"), ("ON", "remote off")] {
            // The second round begins with an ON that is not sent, since the device is on.
            assert_eq!(bed.set("power", ours).status, ResultStatus::Ok);
            bed.run(400.0);
            bed.sim(remote);
            bed.run(400.0);
        }
        bed.set("power", "ON");
        bed.run(400.0);
        let expected = [
            "switched off by MQTT",
            "switched on, but not by this bridge",
            "switched off, but not by this bridge",
            "switched on by MQTT",
        ];
        assert_eq!(texts(&bed, EventKind::Power), expected, "{driver}");
    }
}

#[test]
fn a_command_that_failed_gets_no_credit_for_a_later_start() {
    let mut bed = TestBed::new("driver: pjlink", DeviceOptions::default()).settled();
    bed.overrides.push((b"POWR 1".into(), b"%1POWR=OK\r".into()));
    assert_eq!(bed.set("power", "ON").status, ResultStatus::Failed);
    bed.run(60.0);
    bed.events.clear();
    bed.sim("remote on");
    bed.run(60.0);
    assert_eq!(texts(&bed, EventKind::Power), ["switched on, but not by this bridge"]);
}

#[test]
fn a_fault_is_reported_once_when_it_comes_changes_and_goes_even_across_an_outage() {
    let mut bed = TestBed::new("driver: pjlink", switched_on()).settled();
    for faults in ["200000", "200000", "220000", "000000"] {
        bed.overrides = vec![(b"ERST ?".into(), format!("%1ERST={faults}\r").into())];
        bed.run(120.0);
        bed.unplug();
        bed.run(60.0);
        bed.is_reachable = true;
    }
    let expected =
        ["fault: fan error", "fault: fan error, lamp error", "fault gone: fan error, lamp error"];
    assert_eq!(texts(&bed, EventKind::Fault), expected);
    assert_eq!(texts(&bed, EventKind::Availability).len(), 8);
}

fn record(state: &mut State, now: Instant, property: &str, value: u32, outcome: Outcome) {
    let (property, value) = (property.to_owned(), json!(value));
    let command = UncheckedCommand { property, value, ..Default::default() };
    let result = CommandResult::new(command, outcome);
    state.offer(now, Sort::of(&result).unwrap(), &"hall".into(), Event::of_result(&result));
    state.release(now);
}

#[test]
fn a_flood_gives_ten_lines_and_then_its_last_and_hides_nothing_else() {
    let (mut state, now) = (State::default(), Instant::now());
    let lines = logged(|| {
        for step in 0..1000 {
            record(&mut state, now, "volume", step, Outcome::Ok);
            record(&mut state, now, &format!("a\n{step}"), 0, Outcome::Rejected("No.".into()));
        }
        record(&mut state, now, "power", 0, Outcome::Ok);
        record(&mut state, now, "volume", 5, Outcome::Failed("Refused.".into()));
        let wait = state.release(now).unwrap();
        assert_eq!(state.release(now + wait), None);
    });
    let expected = [
        r#"device{id=hall}: "a\n9" 0 by MQTT: rejected. No."#,
        "power 0 by MQTT: ok",
        "volume 5 by MQTT: failed. Refused.",
        "volume 999 by MQTT: ok (989 before it left out)",
        "rejected. No. (989 before it left out)",
    ];
    assert_eq!(lines.len(), 24, "{lines:?}");
    for (line, end) in lines[19..].iter().zip(expected) {
        assert!(
            line.replace(" projector_mqtt::runtime::history::event:", "").ends_with(end),
            "{line}"
        );
    }
}

#[test]
fn a_week_of_commands_stays_within_the_bound_and_leaves_the_fault() {
    let (mut state, start) = (State::default(), Instant::now());
    let fault = Event::new(EventKind::Fault, "é".repeat(1000));
    state.offer(start, Sort::Kind(fault.kind), &"hall".into(), fault);
    for minute in 0..10_000 {
        record(
            &mut state,
            start + Duration::from_mins(minute.into()),
            "volume",
            minute,
            Outcome::Ok,
        );
    }
    let texts: Vec<_> = state.records.iter().map(|(_, event)| &event.text).collect();
    assert_eq!((texts.len(), texts[0].len()), (21, MAX_TEXT_LENGTH));
    assert_eq!([texts[1], texts[20]], ["volume 9980 by MQTT: ok", "volume 9999 by MQTT: ok"]);
}
