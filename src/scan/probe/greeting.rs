//! Listens for a greeting before any query is sent to a port that may speak one of several protocols.
//! A Panasonic would count another protocol's queries as wrong logins, and lock its port.

use std::time::Duration;

use tokio::time::{sleep, timeout};

use super::ProbeAttempt;
use crate::link::{Address, Link, LinkEvent};

/// The slowest greeting that was captured came after 105 ms.
const GREETING_TIMEOUT: Duration = Duration::from_millis(2500);
/// The same at an address that the user calls a gateway's, and that may be the device's own by mistake.
const GREETING_TIMEOUT_AT_GATEWAY: Duration = Duration::from_secs(1);

/// The attempts that are still worth making: that of the protocol that greets, or else all.
pub async fn narrow(attempts: &[ProbeAttempt]) -> Vec<ProbeAttempt> {
    let (Some(first), Some(last)) = (attempts.first(), attempts.last()) else { return Vec::new() };
    let has_other_protocols = attempts.iter().any(|it| it.protocol != first.protocol);
    let (endpoint, limit) = match &first.address {
        Address::Tcp(it) if has_other_protocols && last.address.endpoint() == Some(it) => {
            (it, GREETING_TIMEOUT)
        }
        Address::Socket(it) if has_other_protocols => (it, GREETING_TIMEOUT_AT_GATEWAY),
        _ => return attempts.to_vec(),
    };
    let heard = listen(first, limit).await;
    let greets =
        |it: &&ProbeAttempt| it.protocol.greeting().is_some_and(|it| heard.starts_with(it));
    let Some(found) = attempts.iter().find(greets) else { return attempts.to_vec() };
    sleep(found.protocol.timing.link.reconnect_gap).await;
    let address = Address::Tcp(endpoint.clone());
    vec![ProbeAttempt { address, first_reply_timeout: Duration::MAX, ..found.clone() }]
}

async fn listen(attempt: &ProbeAttempt, limit: Duration) -> Vec<u8> {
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
    _ = timeout(limit, reading).await;
    heard
}
