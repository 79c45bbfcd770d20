//! Holds an MQTT proxy with which a test drops, changes or injects packets.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;

use bytes::BytesMut;
use rumqttc::{Packet, SubAck, Subscribe, SubscribeReasonCode};

use super::journal::Journal;

const MAX_PACKET_SIZE: usize = 8 << 20;

/// A proxy between the bridge and the broker, which imitates a faulty or restrictive broker.
pub struct Proxy {
    port: u16,
    /// Every packet that the bridge has sent, including those that the rule dropped.
    pub sent: Journal<Packet>,
}

/// One action of the proxy: delivering a packet to either side, or closing both connections.
pub enum Hop {
    ToBroker(Packet),
    ToBridge(Packet),
    HangUp,
}

impl Proxy {
    /// Starts a proxy to the broker at port `broker`. `rule` gets each packet, and returns what to
    /// do with it: `vec![hop]` forwards it unchanged, and an empty list drops it.
    pub fn start(broker: u16, rule: impl FnMut(Hop) -> Vec<Hop> + Send + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let proxy = Self { port: listener.local_addr().unwrap().port(), sent: Journal::new() };
        let (rule, sent) = (Arc::new(Mutex::new(rule)), proxy.sent.clone());
        thread::spawn(move || {
            for bridge_socket in listener.incoming().map(Result::unwrap) {
                let Ok(broker_socket) = TcpStream::connect(("127.0.0.1", broker)) else { continue };
                let sockets = Arc::new([bridge_socket, broker_socket]);
                for (side, hop) in [Hop::ToBroker, Hop::ToBridge].into_iter().enumerate() {
                    let (sockets, rule, sent) =
                        (Arc::clone(&sockets), Arc::clone(&rule), sent.clone());
                    thread::spawn(move || {
                        sockets[side].set_nodelay(true).unwrap();
                        for packet in packets(&sockets[side]) {
                            if side == 0 {
                                sent.push(packet.clone());
                            }
                            let mut rule = rule.lock().unwrap();
                            apply_hops(rule(hop(packet)), &sockets);
                        }
                        apply_hops(vec![Hop::HangUp], &sockets);
                    });
                }
            }
        });
        proxy
    }

    pub fn url(&self) -> String {
        format!("mqtt://127.0.0.1:{}", self.port)
    }
}

/// Answers the bridge with a SUBACK that refuses every filter of `subscribe`.
pub fn refuse_subscription(subscribe: &Subscribe) -> Vec<Hop> {
    let codes = vec![SubscribeReasonCode::Failure; subscribe.filters.len()];
    vec![Hop::ToBridge(Packet::SubAck(SubAck::new(subscribe.pkid, codes)))]
}

fn packets(mut socket: &TcpStream) -> impl Iterator<Item = Packet> {
    let (mut buffer, mut chunk) = (BytesMut::new(), [0; 4096]);
    std::iter::from_fn(move || {
        loop {
            if let Ok(packet) = Packet::read(&mut buffer, MAX_PACKET_SIZE) {
                return Some(packet);
            }
            let count = socket.read(&mut chunk).ok().filter(|count| *count > 0)?;
            buffer.extend_from_slice(&chunk[..count]);
        }
    })
}

/// Carries out `hops`, with a single write to each socket so that its packets arrive together.
fn apply_hops(hops: Vec<Hop>, sockets: &[TcpStream; 2]) {
    let (mut buffers, mut hangs_up) = ([BytesMut::new(), BytesMut::new()], false);
    for hop in hops {
        match hop {
            Hop::ToBridge(packet) => _ = packet.write(&mut buffers[0], MAX_PACKET_SIZE).unwrap(),
            Hop::ToBroker(packet) => _ = packet.write(&mut buffers[1], MAX_PACKET_SIZE).unwrap(),
            Hop::HangUp => hangs_up = true,
        }
    }
    for (mut socket, buffer) in sockets.iter().zip(buffers) {
        _ = socket.write_all(&buffer);
        if hangs_up {
            _ = socket.shutdown(Shutdown::Both);
        }
    }
}
