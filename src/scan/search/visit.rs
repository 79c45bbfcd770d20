//! Trying each protocol at one host, over one connection at a time.

use std::net::{Ipv4Addr, SocketAddrV4};
use std::time::Duration;

use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;
use tokio::time::{sleep, timeout};

use crate::control::Purpose;
use crate::drivers::Protocol;
use crate::scan::probe::{Attempt, Finding, Target};

/// It outlasts one lost packet, which is sent again after 1 s.
const CONNECT_TIMEOUT: Duration = Duration::from_millis(1150);
/// PJLink allows a reply 2 s.
const ANSWER_TIMEOUT: Duration = Duration::from_millis(2400);
/// A device that takes one connection at a time needs a moment to notice that the last has ended.
const PAUSE: Duration = Duration::from_millis(100);

#[derive(Default)]
pub struct Visit {
    /// The one whose driver has most to offer is first.
    pub findings: Vec<Finding>,
    /// The ports that took a connection and then did not answer.
    pub silent_ports: Vec<u16>,
}

pub async fn visit(host: Ipv4Addr) -> Visit {
    let mut visit = Visit::default();
    let attempts = attempts(host, None);
    for on_port in attempts.chunk_by(|a, b| a.address == b.address) {
        let Some(port) = on_port[0].protocol.tcp_port else { continue };
        if !is_open(SocketAddrV4::new(host, port)).await {
            continue;
        }
        match first_finding(on_port).await {
            Some(finding) => visit.findings.push(finding),
            None => visit.silent_ports.push(port),
        }
    }
    visit
}

/// Each protocol on its own port, or only `driver`.
pub fn attempts(host: Ipv4Addr, driver: Option<&'static Protocol>) -> Vec<Attempt> {
    let target = Target { driver, ..Target::at(host.to_string()) };
    let hurried = |attempt: Attempt| Attempt {
        // A protocol that is quick to answer gets a second try within the limit.
        longest_wait: attempt.protocol.timing.reply_timeout / 2,
        time_limit: ANSWER_TIMEOUT,
        ..attempt
    };
    target.attempts(Purpose::Identify).into_iter().flatten().map(hurried).collect()
}

pub async fn first_finding(attempts: &[Attempt]) -> Option<Finding> {
    for attempt in attempts {
        let finding = attempt.make(|| {}).await;
        sleep(PAUSE).await;
        if finding.is_some() {
            return finding;
        }
    }
    None
}

async fn is_open(address: SocketAddrV4) -> bool {
    let Ok(Ok(mut socket)) = timeout(CONNECT_TIMEOUT, TcpStream::connect(address)).await else {
        return false;
    };
    // A greeting that is left unread would turn the close into a reset.
    _ = socket.shutdown().await;
    _ = timeout(PAUSE, tokio::io::copy(&mut socket, &mut tokio::io::sink())).await;
    drop(socket);
    sleep(PAUSE).await;
    true
}
