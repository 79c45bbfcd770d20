//! Sends a protocol's UDP search broadcast and collects the answers.

use std::collections::BTreeSet;
use std::io;
use std::net::{Ipv4Addr, SocketAddr};

use tokio::net::UdpSocket;
use tokio::time::timeout;

use crate::drivers::{BroadcastSearch, SearchAnswer};

/// Broadcasts the search request, and passes on the answers until the protocol's time limit.
pub async fn ask(
    search: &BroadcastSearch,
    broadcasts: &BTreeSet<Ipv4Addr>,
    mut on_answer: impl FnMut(Ipv4Addr, SearchAnswer),
) -> io::Result<()> {
    if broadcasts.is_empty() {
        return Ok(());
    }
    // Listen on the protocol's port if it is free: some units answer to that port, and not to the
    // request's source port.
    let socket = match UdpSocket::bind((Ipv4Addr::UNSPECIFIED, search.port)).await {
        Ok(socket) => socket,
        Err(_) => UdpSocket::bind((Ipv4Addr::UNSPECIFIED, 0)).await?,
    };
    socket.set_broadcast(true)?;
    let mut sent = Ok(());
    for broadcast in broadcasts {
        sent = sent.and(socket.send_to(search.request, (*broadcast, search.port)).await.map(drop));
    }
    let listening = async {
        let mut buffer = [0; 512];
        while let Ok((length, SocketAddr::V4(sender))) = socket.recv_from(&mut buffer).await {
            if let Some(answer) = (search.read_answer)(&buffer[..length]) {
                on_answer(*sender.ip(), answer);
            }
        }
    };
    _ = timeout(search.answers_within, listening).await;
    sent
}
