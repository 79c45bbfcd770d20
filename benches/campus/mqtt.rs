//! MQTT at QoS 0 on a blocking socket, so that no client's own queues are in the figures.

use std::io::{BufReader, Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use crate::lab::now;

pub struct Client(TcpStream);

pub struct Message {
    pub at: Duration,
    pub payload: String,
}

impl Client {
    pub fn connect(port: u16) -> Self {
        let mut client = Self(TcpStream::connect(("127.0.0.1", port)).unwrap());
        client.0.set_nodelay(true).unwrap();
        client.send(0x10, &[&text("MQTT"), &[4, 2, 0, 0], &text("")]);
        client.0.read_exact(&mut [0; 4]).unwrap();
        client
    }

    /// Returns the time just before it went out.
    pub fn publish(&mut self, topic: &str, payload: &str) -> Duration {
        let at = now();
        self.send(0x30, &[&text(topic), payload.as_bytes()]);
        at
    }

    pub fn messages(mut self, filter: &str) -> impl Iterator<Item = Message> + use<> {
        self.send(0x82, &[&[0, 1], &text(filter), &[0]]);
        self.0.read_exact(&mut [0; 5]).unwrap();
        let mut socket = BufReader::new(self.0);
        std::iter::from_fn(move || receive(&mut socket))
    }

    fn send(&mut self, kind: u8, parts: &[&[u8]]) {
        let body = parts.concat();
        let length = i8::try_from(body.len()).expect("a short packet").cast_unsigned();
        self.0.write_all(&[&[kind, length], &body[..]].concat()).unwrap();
    }
}

fn text(text: &str) -> Vec<u8> {
    [&u16::try_from(text.len()).unwrap().to_be_bytes(), text.as_bytes()].concat()
}

fn receive(socket: &mut BufReader<TcpStream>) -> Option<Message> {
    let mut byte = || socket.by_ref().bytes().next()?.ok();
    byte()?;
    let (at, mut length) = (now(), 0);
    for shift in [0, 7, 14, 21] {
        let digit = byte()?;
        length |= usize::from(digit & 0x7F) << shift;
        if digit < 0x80 {
            break;
        }
    }
    let mut body = vec![0; length];
    socket.read_exact(&mut body).ok()?;
    let payload = &body[2 + usize::from(u16::from_be_bytes([body[0], body[1]]))..];
    Some(Message { at, payload: String::from_utf8_lossy(payload).into_owned() })
}
