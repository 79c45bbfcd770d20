//! These tests run polling alone, with made-up queries.

use super::*;
use crate::drivers;

fn polling(now: Instant) -> Polling {
    let query = |poll, provides| Query { poll, provides };
    let queries = vec![
        query(Poll::Status, &["phase"]),
        query(Poll::Status, &["phase"]),
        query(Poll::Settings, &["volume"]),
        query(Poll::Settings, &["volume"]),
        query(Poll::Setup, &["model"]),
    ];
    Polling::new(
        queries,
        &Policy::for_protocol(drivers::find("nec-projector").unwrap(), false),
        now,
    )
}

fn ask_all(polling: &mut Polling, now: Instant) -> Vec<usize> {
    let ask = || {
        let query = polling.next_poll(now, |_| true)?.query;
        polling.note_begun(Some(query), false);
        polling.queries_mut().record_answer(query);
        Some(query)
    };
    std::iter::from_fn(ask).collect()
}

#[test]
fn a_round_asks_for_the_model_first_and_leaves_fallbacks_until_they_are_needed() {
    let now = Instant::now();
    let mut polling = polling(now);
    polling.start_round(now, Some(0), PollRate::Normal, true);
    assert_eq!(ask_all(&mut polling, now), [4, 2]);
    assert!(polling.record_refusal(2, Refusal::Unsupported).is_empty());
    assert_eq!(ask_all(&mut polling, now), [3]);
    assert_eq!(polling.deadlines().min(), Some(now + Duration::from_secs(2)));
}

#[test]
fn status_queries_are_tried_in_order_until_one_is_answered() {
    let now = Instant::now();
    let mut polling = polling(now);
    assert_eq!(
        (polling.urgent_status(now, false), polling.try_next_status_query(0)),
        (Some(0), true)
    );
    assert_eq!(
        (polling.urgent_status(now, false), polling.try_next_status_query(1)),
        (Some(1), false)
    );
    assert_eq!(polling.urgent_status(now, false), Some(0));
    polling.start_round(now, Some(0), PollRate::Normal, true);
    assert_eq!(polling.urgent_status(now, false), None);
}
