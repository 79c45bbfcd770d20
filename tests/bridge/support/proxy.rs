use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;

use bytes::BytesMut;
use rumqttc::{Packet, SubAck, Subscribe, SubscribeReasonCode};

use super::journal::Journal;

const LARGEST_PACKET: usize = 8 << 20;

/// Stands between the bridge and the broker, and makes the broker behave as others do.
pub struct Proxy {
    port: u16,
    /// All that the bridge has sent.
    pub sent: Journal<Packet>,
}

pub enum Hop {
    ToBroker(Packet),
    ToBridge(Packet),
    HangUp,
}

impl Proxy {
    /// `rule` says what happens in place of each hop.
    pub fn start(broker: u16, rule: impl FnMut(Hop) -> Vec<Hop> + Send + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let proxy = Self { port: listener.local_addr().unwrap().port(), sent: Journal::new() };
        let (rule, sent) = (Arc::new(Mutex::new(rule)), proxy.sent.clone());
        thread::spawn(move || {
            for near in listener.incoming().map(Result::unwrap) {
                let Ok(far) = TcpStream::connect(("127.0.0.1", broker)) else { continue };
                let ends = Arc::new([near, far]);
                for (side, hop) in [Hop::ToBroker, Hop::ToBridge].into_iter().enumerate() {
                    let (ends, rule, sent) = (Arc::clone(&ends), Arc::clone(&rule), sent.clone());
                    thread::spawn(move || {
                        ends[side].set_nodelay(true).unwrap();
                        for packet in packets(&ends[side]) {
                            if side == 0 {
                                sent.push(packet.clone());
                            }
                            let mut rule = rule.lock().unwrap();
                            carry_out(rule(hop(packet)), &ends);
                        }
                        carry_out(vec![Hop::HangUp], &ends);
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

/// What a broker answers that grants none of the filters.
pub fn refusal(subscribe: &Subscribe) -> Vec<Hop> {
    let codes = vec![SubscribeReasonCode::Failure; subscribe.filters.len()];
    vec![Hop::ToBridge(Packet::SubAck(SubAck::new(subscribe.pkid, codes)))]
}

fn packets(mut socket: &TcpStream) -> impl Iterator<Item = Packet> {
    let (mut buffer, mut chunk) = (BytesMut::new(), [0; 4096]);
    std::iter::from_fn(move || {
        loop {
            if let Ok(packet) = Packet::read(&mut buffer, LARGEST_PACKET) {
                return Some(packet);
            }
            let count = socket.read(&mut chunk).ok().filter(|count| *count > 0)?;
            buffer.extend_from_slice(&chunk[..count]);
        }
    })
}

/// Each end gets its packets in one write.
fn carry_out(hops: Vec<Hop>, ends: &[TcpStream; 2]) {
    let (mut buffers, mut hangs_up) = ([BytesMut::new(), BytesMut::new()], false);
    for hop in hops {
        match hop {
            Hop::ToBridge(packet) => _ = packet.write(&mut buffers[0], LARGEST_PACKET).unwrap(),
            Hop::ToBroker(packet) => _ = packet.write(&mut buffers[1], LARGEST_PACKET).unwrap(),
            Hop::HangUp => hangs_up = true,
        }
    }
    for (mut end, buffer) in ends.iter().zip(buffers) {
        _ = end.write_all(&buffer);
        if hangs_up {
            _ = end.shutdown(Shutdown::Both);
        }
    }
}
