//! The exchange alone, with bytes from NEC's manual.

use super::*;
use crate::control::LinkAction;
use crate::drivers;
use crate::sim::harness::{bytes, driver};

fn exchange(now: Instant) -> Exchange {
    let policy = Policy::usual(drivers::find("nec-projector").unwrap(), false);
    Exchange::new(driver("nec-projector"), policy.into(), now, 0)
}

fn outputs(exchange: &mut Exchange) -> Vec<Output> {
    std::iter::from_fn(|| exchange.next_output()).collect()
}

#[test]
fn a_request_opens_the_link_and_a_refusal_ends_it_and_proves_life() {
    let now = Instant::now();
    let mut exchange = exchange(now);
    assert!(!exchange.prepare(now, true));
    exchange.link_opened();
    assert!(exchange.prepare(now, true) && exchange.begin(now, Job::Status(0)).is_none());
    let actions = [LinkAction::Open, LinkAction::Send(bytes("00 85 00 00 01 01 87"))];
    assert_eq!(outputs(&mut exchange), actions.map(Output::Link));

    assert!(exchange.received(now, &bytes("A0 85 01 20")).is_none());
    let ending = exchange.received(now, &bytes("02 00 01 49"));
    assert!(
        matches!(ending, Some(Ending::Reply(Job::Status(0), Reply::Refused(..)))),
        "{ending:?}"
    );
    assert!(exchange.job().is_none() && exchange.health().is_answering(0));
}

#[test]
fn three_failures_that_are_not_excused_take_the_device_offline_once() {
    let now = Instant::now();
    let mut exchange = exchange(now);
    let went_offline = [true, false, true, false, false, false].map(|is_excused| {
        exchange.fail(now, Failure::Silence);
        let excuse = is_excused.then_some(Excuse::Transition);
        exchange.recover(now, Failure::Silence, true, excuse, true) == Recovery::Offline
    });
    assert_eq!(went_offline, [false, false, false, false, true, false]);
    assert!(exchange.health().is_silent_when_away() && exchange.health().retry_at() > now);
}
