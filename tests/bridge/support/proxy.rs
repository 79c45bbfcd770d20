//! Holds an MQTT proxy with which a test drops, changes or injects packets. It also fails the test
//! if the bridge breaks a rule of MQTT.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;

use bytes::BytesMut;
use rumqttc::{Packet, SubAck, Subscribe, SubscribeReasonCode};

use super::client_rules::ClientRules;
use super::journal::Journal;

const MAX_PACKET_SIZE: usize = 64 << 20;

/// A proxy between the bridge and the broker, which imitates a faulty or restrictive broker.
pub struct Proxy {
    pub port: u16,
    /// Every packet that the bridge has sent, including those that the rule dropped.
    pub sent: Journal<Packet>,
    breaches: Journal<String>,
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
        let (sent, breaches) = (Journal::new(), Journal::new());
        let port = listener.local_addr().unwrap().port();
        let proxy = Self { port, sent: sent.clone(), breaches: breaches.clone() };
        let rule = Arc::new(Mutex::new(rule));
        thread::spawn(move || {
            for bridge_socket in listener.incoming().map(Result::unwrap) {
                let Ok(broker_socket) = TcpStream::connect(("127.0.0.1", broker)) else { continue };
                let connection = Arc::new(([bridge_socket, broker_socket], Mutex::default()));
                for (side, hop) in [Hop::ToBroker, Hop::ToBridge].into_iter().enumerate() {
                    let (connection, rule) = (Arc::clone(&connection), Arc::clone(&rule));
                    let (sent, breaches) = (sent.clone(), breaches.clone());
                    thread::spawn(move || {
                        let (sockets, rules): &(_, Mutex<ClientRules>) = &connection;
                        sockets[side].set_nodelay(true).unwrap();
                        for (header, packet) in packets(&sockets[side]) {
                            let mut rule = rule.lock().unwrap();
                            let Some(packet) = packet else {
                                breaches.push(format!(
                                    "a malformed packet {header:02X} on side {side}"
                                ));
                                break;
                            };
                            if side == 0 {
                                if let Err(breach) =
                                    rules.lock().unwrap().check_sent(header, &packet)
                                {
                                    breaches.push(format!("{breach}: {packet:?}"));
                                }
                                sent.push(packet.clone());
                            }
                            let hops = rule(hop(packet));
                            for hop in &hops {
                                if let Hop::ToBridge(packet) = hop {
                                    rules.lock().unwrap().note_received(packet);
                                }
                            }
                            apply_hops(hops, sockets);
                        }
                        apply_hops(vec![Hop::HangUp], sockets);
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

impl Drop for Proxy {
    fn drop(&mut self) {
        assert!(
            thread::panicking() || self.breaches.all().is_empty(),
            "{:#?}",
            self.breaches.all()
        );
    }
}

/// Answers the bridge with a SUBACK that refuses every filter of `subscribe`.
pub fn refuse_subscription(subscribe: &Subscribe) -> Vec<Hop> {
    let codes = vec![SubscribeReasonCode::Failure; subscribe.filters.len()];
    vec![Hop::ToBridge(Packet::SubAck(SubAck::new(subscribe.pkid, codes)))]
}

/// Each packet with its first byte, or `None` in its place if it is malformed.
fn packets(mut socket: &TcpStream) -> impl Iterator<Item = (u8, Option<Packet>)> {
    let (mut buffer, mut chunk) = (BytesMut::new(), [0; 4096]);
    std::iter::from_fn(move || {
        loop {
            if rumqttc::check(buffer.iter(), MAX_PACKET_SIZE).is_ok() {
                return Some((buffer[0], Packet::read(&mut buffer, MAX_PACKET_SIZE).ok()));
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
