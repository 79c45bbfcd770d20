//! Listens for a greeting before any query is sent to a port that may speak one of several protocols.
//! A Panasonic would count another protocol's queries as wrong logins, and lock its port.

use std::time::Duration;

use tokio::time::{sleep, timeout};

use super::ProbeAttempt;
use crate::link::{Address, Link, LinkEvent};

/// The slowest greeting that was captured came after 105 ms.
const GREETING_TIMEOUT: Duration = Duration::from_secs(1);

/// The attempts that are still worth making: those of the protocol that greets, or else all.
pub async fn narrow(attempts: &[ProbeAttempt]) -> Vec<&ProbeAttempt> {
    let [first, .., last] = attempts else { return attempts.iter().collect() };
    let is_one_port = matches!(first.address, Address::Tcp(_))
        && first.address.endpoint() == last.address.endpoint();
    let is_open_question = attempts.iter().any(|it| it.protocol != first.protocol);
    let heard = if is_one_port && is_open_question { listen(first).await } else { Vec::new() };
    let greets = |it: &&ProbeAttempt| {
        !it.address.is_serial() && it.protocol.greeting().is_some_and(|it| heard.starts_with(it))
    };
    match attempts.iter().find(greets) {
        Some(found) => {
            sleep(found.protocol.timing.link.reconnect_gap).await;
            attempts.iter().filter(greets).collect()
        }
        None => attempts.iter().collect(),
    }
}

async fn listen(attempt: &ProbeAttempt) -> Vec<u8> {
    let mut link = Link::new(attempt.address.clone(), attempt.protocol.parity, None);
    link.open();
    if !matches!(link.next_event().await, LinkEvent::Opened) {
        return Vec::new();
    }
    let mut heard = Vec::new();
    let reading = async {
        // A greeting may come in pieces, and its first word is enough.
        while heard.len() < 5
            && let LinkEvent::Received(bytes) = link.next_event().await
        {
            heard.extend(bytes);
        }
    };
    _ = timeout(GREETING_TIMEOUT, reading).await;
    heard
}
