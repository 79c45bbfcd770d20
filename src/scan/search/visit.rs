//! Tries each protocol at one host, over one connection at a time.

use std::net::{Ipv4Addr, SocketAddrV4};
use std::time::Duration;

use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;
use tokio::time::{sleep, timeout};

use crate::control::Purpose;
use crate::drivers::Protocol;
use crate::scan::probe::{ProbeAttempt, ProbeResult, ProbeTarget};

/// Long enough to survive one lost SYN, which TCP sends again after 1 s.
const CONNECT_TIMEOUT: Duration = Duration::from_millis(1150);
/// A little more than the 2 s that PJLink allows for a reply.
const ANSWER_TIMEOUT: Duration = Duration::from_millis(2400);
/// The pause between connections. A unit that accepts only one at a time needs a moment to notice
/// that the last has closed.
const RECONNECT_PAUSE: Duration = Duration::from_millis(100);

/// Any host may have a login on this port, and would take a query for an attempt to break in.
const TELNET_PORT: u16 = 23;

#[derive(Default)]
pub struct HostVisit {
    /// One result for each port that answered. The driver with the most controls comes first.
    pub results: Vec<ProbeResult>,
    /// The ports that accepted a connection but answered no query.
    pub silent_ports: Vec<u16>,
}

pub async fn visit(host: Ipv4Addr) -> HostVisit {
    let mut visit = HostVisit::default();
    let attempts = attempts(host, None);
    for on_port in attempts.chunk_by(|a, b| a.address == b.address) {
        let Some(port) = on_port[0].protocol.tcp_port else { continue };
        if port == TELNET_PORT || !is_open(SocketAddrV4::new(host, port)).await {
            continue;
        }
        sleep(on_port[0].protocol.timing.link.reconnect_gap).await;
        match first_result(on_port).await {
            Some(result) => visit.results.push(result),
            None => visit.silent_ports.push(port),
        }
    }
    visit
}

/// The attempts for a host: every protocol, or only `driver`, on its standard port.
pub fn attempts(host: Ipv4Addr, driver: Option<&'static Protocol>) -> Vec<ProbeAttempt> {
    let target = ProbeTarget { driver, ..ProbeTarget::at(host.to_string()) };
    let with_short_timeouts = |attempt: ProbeAttempt| ProbeAttempt {
        // Halve the reply time-out, so that a fast protocol gets a second try in `ANSWER_TIMEOUT`.
        max_reply_timeout: attempt.protocol.timing.link.reply_timeout / 2,
        time_limit: ANSWER_TIMEOUT,
        ..attempt
    };
    target.attempts(Purpose::Identify).into_iter().flatten().map(with_short_timeouts).collect()
}

pub async fn first_result(attempts: &[ProbeAttempt]) -> Option<ProbeResult> {
    for attempt in attempts {
        let result = attempt.run(|| {}).await;
        sleep(RECONNECT_PAUSE).await;
        if result.is_some() {
            return result;
        }
    }
    None
}

async fn is_open(address: SocketAddrV4) -> bool {
    let Ok(Ok(mut socket)) = timeout(CONNECT_TIMEOUT, TcpStream::connect(address)).await else {
        return false;
    };
    // Read and discard any greeting: closing a socket with unread data sends a TCP reset.
    _ = socket.shutdown().await;
    _ = timeout(RECONNECT_PAUSE, tokio::io::copy(&mut socket, &mut tokio::io::sink())).await;
    drop(socket);
    sleep(RECONNECT_PAUSE).await;
    true
}
