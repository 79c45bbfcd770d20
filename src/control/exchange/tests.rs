//! These tests run the exchange alone, with bytes from NEC's manual.

use super::*;
use crate::control::LinkAction;
use crate::drivers;
use crate::sim::harness::{bytes, driver};

fn exchange(now: Instant) -> Exchange {
    let policy = Policy::for_protocol(drivers::find("nec-projector").unwrap(), false);
    Exchange::new(driver("nec-projector"), policy.into(), now, 0)
}

fn outputs(exchange: &mut Exchange) -> Vec<ControllerOutput> {
    std::iter::from_fn(|| exchange.next_output()).collect()
}

#[test]
fn a_request_opens_the_link_and_a_refusal_completes_it_and_counts_as_a_reply() {
    let now = Instant::now();
    let mut exchange = exchange(now);
    assert!(!exchange.prepare(now, true));
    exchange.link_opened();
    assert!(exchange.prepare(now, true) && exchange.begin(now, Job::Status(0)).is_none());
    let actions = [LinkAction::Open, LinkAction::Send(bytes("00 85 00 00 01 01 87"))];
    assert_eq!(outputs(&mut exchange), actions.map(ControllerOutput::Link));

    assert!(exchange.received(now, &bytes("A0 85 01 20")).is_none());
    let completion = exchange.received(now, &bytes("02 00 01 49"));
    assert!(
        matches!(completion, Some(Completion::Reply(Job::Status(0), Reply::Refused(..)))),
        "{completion:?}"
    );
    assert!(exchange.job().is_none() && exchange.health().is_answering(0));
}

#[test]
fn three_unexplained_failures_take_the_device_offline_once() {
    let now = Instant::now();
    let mut exchange = exchange(now);
    let went_offline = [true, false, true, false, false, false].map(|is_explained| {
        exchange.fail(now, ExchangeFailure::Silence);
        let outage_cause = is_explained.then_some(OutageCause::Transition);
        exchange.recover(now, ExchangeFailure::Silence, true, outage_cause, true)
            == Recovery::Offline
    });
    assert_eq!(went_offline, [false, false, false, false, true, false]);
    assert!(exchange.health().was_offline_by_silence() && exchange.health().retry_at() > now);
}
