//! These tests check the controller's response to each feature of the driver interface.
//!
//! Each wraps the NEC projector's driver, and changes one effect, event or timing rule.

use std::sync::mpsc;
use std::time::Duration;

use serde_json::json;

use super::*;
use crate::drivers::{
    Driver, Effect, LinkEvent, Progress, PropertyTable, Query, Request, Status, Timing, Update,
};
use crate::model::{Command, Phase};
use crate::sim::harness::bytes;

/// Wraps a driver, to rewrite its commands' effects, to inject events, and to give power commands
/// 100 s to reply.
struct AdaptedDriver {
    inner: Box<dyn Driver>,
    effect: fn(&Command, Effect) -> Effect,
    events: mpsc::Receiver<Update>,
}

impl Driver for AdaptedDriver {
    fn table(&self) -> PropertyTable {
        self.inner.table()
    }

    fn queries(&self) -> Vec<Query> {
        self.inner.queries()
    }

    fn begin(&mut self, request: Request<'_>) -> Result<Vec<u8>, String> {
        self.inner.begin(request)
    }

    fn resume(&mut self) -> Vec<u8> {
        self.inner.resume()
    }

    fn handle(&mut self, event: LinkEvent<'_>) -> Progress {
        self.inner.handle(event)
    }

    fn take_events(&mut self) -> Vec<Update> {
        self.events.try_iter().collect()
    }

    fn reply_timeout(&self, request: Request<'_>) -> Duration {
        let is_power = matches!(request, Request::Command(Command { key: "power", .. }));
        Duration::from_secs(if is_power { 100 } else { 0 })
    }

    fn effect(&self, command: &Command) -> Effect {
        (self.effect)(command, self.inner.effect(command))
    }
}

/// Returns a test bed with an [`AdaptedDriver`] that has been read in full, and the sender that
/// injects its events.
fn adapted(
    options: DeviceOptions,
    effect: fn(&Command, Effect) -> Effect,
    timing: fn(&mut Timing),
) -> (TestBed, mpsc::Sender<Update>) {
    let (sender, events) = mpsc::channel();
    let bed = TestBed::adapted(NEC, options, 0, |inner, usual| {
        timing(usual);
        Box::new(AdaptedDriver { inner, effect, events })
    });
    (bed.settled(), sender)
}

#[test]
fn a_request_can_have_its_own_time_out() {
    let (mut bed, _) = adapted(DeviceOptions::default(), |_, effect| effect, |_| {});
    bed.sim("fault delay once 95s");
    bed.send(json!({"power": "ON", "input": "HDMI 2"}));
    bed.run(94.0);
    assert_eq!((bed.sent.len(), bed.links_opened), (1, 1));
    bed.run(3.0);
    assert_eq!(bed.results(), ["input queued", "power ok", "input ok"]);
}

#[test]
fn unsolicited_updates_are_shown_at_once_and_engage_the_interlock() {
    let (mut bed, events) = adapted(switched_on(), |_, effect| effect, |_| {});
    events.send(Update::integer("volume", 3)).unwrap();
    bed.controller.received(bed.now, b"event");
    assert_eq!(bed.state()["volume"], 3);

    bed.sim("remote off");
    events.send(Update::Status(Status::In(Phase::Cooling))).unwrap();
    bed.controller.received(bed.now, b"event");
    assert!(bed.controller.take_changed(bed.now));
    assert_eq!(bed.state()["phase"], "cooling");
    assert_eq!(bed.set("key", "Menu").status.label(), "rejected");
    assert_interlock_held(&bed);
}

#[test]
fn a_slow_acknowledgement_does_not_undo_the_phase_that_events_reported_meanwhile() {
    let quiet_period =
        |_: &Command, effect| Effect { quiet_period: Duration::from_secs(15), ..effect };
    let (mut bed, events) = adapted(DeviceOptions::default(), quiet_period, |_| {});
    bed.sim("fault delay once 40s");
    bed.send(json!({"power": "ON"}));
    for phase in [Phase::Warming, Phase::On] {
        bed.run(15.0);
        events.send(Update::Status(Status::In(phase))).unwrap();
        bed.controller.received(bed.now, b"event");
    }
    bed.run(60.0);
    assert_eq!(bed.results(), ["power ok"]);
    assert_eq!(bed.history("phase"), json!(["standby", "warming", "on"]));
}

#[test]
fn events_in_a_transition_cause_no_extra_queries() {
    let gap = |timing: &mut Timing| timing.transition.status_gap = Duration::from_secs(5);
    let (mut bed, events) = adapted(DeviceOptions::default(), |_, effect| effect, gap);
    bed.set("power", "ON");
    bed.clear_recordings();
    for _ in 0..10 {
        events.send(Update::Status(Status::In(Phase::Warming))).unwrap();
        bed.controller.received(bed.now, b"event");
        bed.run(0.9);
    }
    assert_eq!(bed.sent.len(), 1);
}

#[test]
fn a_number_may_read_back_within_a_tolerance() {
    let (mut bed, _) =
        adapted(switched_on(), |_, effect| Effect { tolerance: 2, ..effect }, |_| {});
    // The device acknowledges any volume, but stays at 12.
    bed.overrides.push((bytes("03 10"), bytes("23 10 01 20 02 00 00 56")));
    assert_eq!(
        [14, 10, 15].map(|volume| bed.set("volume", volume).status.label()),
        ["ok", "ok", "failed"]
    );
}

#[test]
fn a_power_frame_can_require_a_silence_after_which_only_the_status_is_queried() {
    let quiet_period =
        |_: &Command, effect| Effect { quiet_period: Duration::from_secs(20), ..effect };
    let (mut bed, _) = adapted(switched_on(), quiet_period, |_| {});
    bed.send(json!({"power": "OFF"}));
    bed.run_until_phase("standby");
    assert!(bed.sent[1].at - bed.sent[0].at >= Duration::from_secs(20));
    assert!(bed.sent.len() > 10 && bed.sent[1..].iter().all(is_status_query));
}

#[test]
fn a_power_frame_that_may_need_a_repeat_is_repeated_once() {
    let repeat = |_: &Command, effect| Effect { may_need_repeat: true, ..effect };
    let (mut bed, _) = adapted(switched_on(), repeat, |_| {});
    bed.overrides.push((bytes(POWER_OFF), bytes("22 01 01 20 00 44")));
    assert_eq!(
        (bed.set("power", "OFF").status.label(), bed.sent_starting_with(POWER_OFF).len()),
        ("failed", 2)
    );
}

#[test]
fn a_query_that_has_once_worked_is_still_polled_after_refusals_or_time_outs() {
    for reply in ["A3 05 01 20 02 00 01 CC", ""] {
        let mut bed = running();
        bed.overrides.push((bytes("03 05 00 00 03 01"), bytes(reply)));
        bed.run(600.0);
        assert_eq!(
            (bed.has_capability("contrast"), &bed.state()["contrast"]),
            (true, &json!(null))
        );
        bed.overrides.clear();
        bed.run(31.0);
        assert_eq!(bed.state()["contrast"], 32);
    }
}

#[test]
fn standby_can_be_kept_free_of_other_queries_for_a_while_or_for_good() {
    let for_a_while: fn(&mut Timing) = |it| it.standby.queries_after = Some(Duration::from_mins(2));
    let for_good: fn(&mut Timing) = |it| it.standby.queries_after = None;
    for (timing, is_asked_later) in [(for_a_while, true), (for_good, false)] {
        let (mut bed, _) = adapted(switched_on(), |_, effect| effect, timing);
        bed.set("power", "OFF");
        bed.clear_recordings();
        bed.controller.refresh(bed.now);
        bed.run_until_phase("standby");
        bed.run(119.0);
        assert!(bed.sent.iter().all(is_status_query));
        bed.run(62.0);
        assert_eq!(!bed.sent.iter().all(is_status_query), is_asked_later);
    }
}

/// Returns a test bed for a protocol that reports only on or off, and changes between them at once.
fn without_transitions(starts_on: bool) -> TestBed {
    let instant = Some(Duration::from_millis(1));
    let options =
        DeviceOptions { warm_up: instant, cooling: instant, starts_on, ..DeviceOptions::default() };
    let timing = |timing: &mut Timing| {
        (timing.transition.is_reported, timing.transition.status_gap) =
            (false, Duration::from_secs(5));
        (timing.transition.warm_up, timing.transition.cool_down) =
            (Duration::from_secs(40), Duration::from_secs(70));
    };
    adapted(options, |_, effect| effect, timing).0
}

#[test]
fn warming_and_cooling_come_from_timers_if_the_protocol_does_not_report_them() {
    for is_by_remote in [false, true] {
        let mut bed = without_transitions(false);
        for (power, transition, end, lasts) in
            [("on", "warming", "on", 40.0), ("off", "cooling", "standby", 70.0)]
        {
            if is_by_remote {
                bed.sim(&format!("remote {power}"));
            } else {
                assert_eq!(bed.set("power", power).status.label(), "ok");
            }
            bed.run_until_phase(transition);
            bed.clear_recordings();
            assert!((lasts - 0.1..lasts + 5.5).contains(&bed.run_until_phase(end)));
            assert!(
                bed.sent.len() <= 15 && bed.sent.iter().all(is_status_query),
                "{:02X?}",
                bed.sent
            );
            bed.run(10.0);
        }
    }
}

#[test]
fn a_device_that_is_found_on_has_no_timed_warm_up_and_its_timed_cooling_holds_a_power_on() {
    let mut bed = without_transitions(true);
    assert_eq!(bed.state()["phase"], "on");
    bed.set("power", "OFF");
    assert_eq!(bed.set("power", "ON").status.label(), "ok");
    assert!(
        bed.sent_starting_with(POWER_ON)[0].at - bed.sent_starting_with(POWER_OFF)[0].at
            >= Duration::from_secs(70)
    );
}

#[test]
fn a_timed_warm_up_also_follows_a_standby_from_which_the_device_dropped_out() {
    let mut bed = without_transitions(false);
    bed.unplug();
    bed.run(600.0);
    bed.sim("remote on");
    bed.is_reachable = true;
    bed.run_until_phase("warming");
    assert!(bed.run_until_phase("on") >= 39.9 && bed.sent.iter().all(is_status_query));
}
