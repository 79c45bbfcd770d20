//! Implements a minimal blocking MQTT client, so that no library's queues affect the figures.

use std::io::{BufReader, Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use crate::lab::now;

pub struct Client(TcpStream);

pub struct Message {
    pub received_at: Duration,
    pub topic: String,
    pub payload: String,
}

impl Client {
    pub fn connect(port: u16) -> Self {
        let mut client = Self(TcpStream::connect(("127.0.0.1", port)).unwrap());
        client.0.set_nodelay(true).unwrap();
        client.send(0x10, &[&mqtt_string("MQTT"), &[4, 2, 0, 0], &mqtt_string("")]);
        client.0.read_exact(&mut [0; 4]).unwrap();
        client
    }

    /// Publishes at QoS 0, and returns the time just before the message was sent.
    pub fn publish(&mut self, topic: &str, payload: &str) -> Duration {
        let at = now();
        self.send(0x30, &[&mqtt_string(topic), payload.as_bytes()]);
        at
    }

    /// Writes `count` packets as fast as the broker takes them, and waits for all their PUBACKs.
    pub fn publish_all(&self, packets: &[u8], count: usize) {
        let mut socket = &self.0;
        std::thread::scope(|scope| {
            scope.spawn(move || socket.write_all(packets).unwrap());
            socket.read_exact(&mut vec![0; 4 * count]).unwrap();
        });
    }

    pub fn subscribe(mut self, filter: &str) -> impl Iterator<Item = Message> + use<> {
        self.send(0x82, &[&[0, 1], &mqtt_string(filter), &[0]]);
        self.0.read_exact(&mut [0; 5]).unwrap();
        let mut socket = BufReader::new(self.0);
        std::iter::from_fn(move || receive(&mut socket))
    }

    fn send(&mut self, kind: u8, parts: &[&[u8]]) {
        self.0.write_all(&packet(kind, parts)).unwrap();
    }
}

/// Encodes `messages` as retained QoS 1 PUBLISH packets, as the bridge sends them.
pub fn encode_retained(messages: &[Message]) -> Vec<u8> {
    let encode = |(id, it): (u16, &Message)| {
        packet(0x33, &[&mqtt_string(&it.topic), &id.to_be_bytes(), it.payload.as_bytes()])
    };
    (1..=u16::MAX).cycle().zip(messages).flat_map(encode).collect()
}

fn packet(kind: u8, parts: &[&[u8]]) -> Vec<u8> {
    let body = parts.concat();
    let (mut packet, mut length) = (vec![kind], body.len());
    while length > 0x7F {
        packet.push(length.to_le_bytes()[0] | 0x80);
        length >>= 7;
    }
    packet.push(length.to_le_bytes()[0]);
    packet.extend(body);
    packet
}

fn mqtt_string(text: &str) -> Vec<u8> {
    [&u16::try_from(text.len()).unwrap().to_be_bytes(), text.as_bytes()].concat()
}

fn receive(socket: &mut BufReader<TcpStream>) -> Option<Message> {
    let mut byte = || socket.by_ref().bytes().next()?.ok();
    byte()?;
    let (received_at, mut length) = (now(), 0);
    for shift in [0, 7, 14, 21] {
        let digit = byte()?;
        length |= usize::from(digit & 0x7F) << shift;
        if digit < 0x80 {
            break;
        }
    }
    let mut body = vec![0; length];
    socket.read_exact(&mut body).ok()?;
    let parts = body[2..].split_at(usize::from(u16::from_be_bytes([body[0], body[1]])));
    let [topic, payload] = <[_; 2]>::from(parts).map(|it| String::from_utf8_lossy(it).into_owned());
    Some(Message { received_at, topic, payload })
}
