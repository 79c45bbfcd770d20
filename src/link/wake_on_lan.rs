//! Wakes a device by sending it a Wake-on-LAN magic packet.

use std::io;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::time::Duration;

use tokio::net::{UdpSocket, lookup_host};
use tokio::time::timeout;

use super::Address;
use crate::util::mac_address::MacAddress;

const PORT: u16 = 9;
/// Short, because a sleeping device may not answer a lookup of its own name.
const LOOKUP_TIMEOUT: Duration = Duration::from_secs(1);

/// Broadcasts the magic packet on the network that leads to `address`. Also sends it straight to
/// the address, which works across a router that still knows the device's MAC address.
pub async fn wake(mac: MacAddress, address: &Address) -> io::Result<()> {
    let route = route_to(address).await;
    // The source address decides which interface a broadcast leaves by.
    let source = route.map_or(Ipv4Addr::UNSPECIFIED.into(), |(source, _)| source);
    let (socket, packet) = (UdpSocket::bind((source, 0)).await?, mac.magic_packet());
    socket.set_broadcast(true)?;
    let mut sent = socket.send_to(&packet, (Ipv4Addr::BROADCAST, PORT)).await;
    if let Some((_, device)) = route {
        sent = sent.or(socket.send_to(&packet, device).await);
    }
    sent.map(drop)
}

/// The local IP address that routes to the device, and the device's IPv4 address.
async fn route_to(address: &Address) -> Option<(IpAddr, SocketAddr)> {
    let Address::Tcp(endpoint) = address else { return None };
    let found = timeout(LOOKUP_TIMEOUT, lookup_host((endpoint.host.as_str(), PORT))).await;
    let device = found.ok()?.ok()?.find(SocketAddr::is_ipv4)?;
    let socket = UdpSocket::bind((Ipv4Addr::UNSPECIFIED, 0)).await.ok()?;
    socket.connect(device).await.ok()?;
    Some((socket.local_addr().ok()?.ip(), device))
}
