//! Frames: `01 '0' to from type length 02 payload 03 check 0D`, in ASCII but for the check byte.

use crate::model::RecordedExchange;

const HEADER: usize = 7;
/// The length has two hex digits.
const LONGEST: usize = HEADER + 0xFF + 2;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Message {
    /// `A` a command, `C` a get, `E` a set. Each is answered by the next letter.
    pub kind: u8,
    pub payload: String,
}

/// Finds replies in a stream that may also hold noise, echoes and replies from other displays.
#[derive(Debug, Default)]
pub struct Splitter {
    buffer: Vec<u8>,
}

impl Message {
    pub fn command(payload: &str) -> Self {
        Self { kind: b'A', payload: payload.to_owned() }
    }

    pub fn get(code: u16) -> Self {
        Self { kind: b'C', payload: format!("{code:04X}") }
    }

    pub fn set(code: u16, value: u16) -> Self {
        Self { kind: b'E', payload: format!("{code:04X}{value:04X}") }
    }

    pub fn encode(&self, address: u8) -> Vec<u8> {
        let mut bytes = vec![0x01, b'0', address, b'0', self.kind];
        bytes.extend(format!("{:02X}\x02{}\x03", self.payload.len() + 2, self.payload).bytes());
        bytes.extend([check(&bytes[1..]), 0x0D]);
        bytes
    }
}

impl Splitter {
    pub fn clear(&mut self) {
        self.buffer.clear();
    }

    pub fn push(&mut self, bytes: &[u8]) {
        self.buffer.extend(bytes);
    }

    /// The next reply, and the address of the display that sent it.
    ///
    /// Frames are split by their length, since the check byte can be a carriage return.
    pub fn next(&mut self) -> Option<(u8, Message)> {
        let found = (0..self.buffer.len()).find_map(|at| Some((at, reply(&self.buffer[at..])?)));
        let Some((start, (length, address, message))) = found else {
            self.buffer.drain(..self.buffer.len().saturating_sub(LONGEST));
            return None;
        };
        self.buffer.drain(..start + length);
        Some((address, message))
    }
}

/// Masks the serial number and the MAC address, also in a reply that is cut short.
#[expect(clippy::unnecessary_wraps, reason = "the signature of every protocol")]
pub fn anonymise(mut exchange: RecordedExchange) -> Option<RecordedExchange> {
    for start in 0..exchange.reply.len() {
        let rest = &mut exchange.reply[start..];
        let Some(echo) =
            [&b"\x02C316"[..], b"\x02C32000"].into_iter().find(|it| rest.starts_with(it))
        else {
            continue;
        };
        let end = rest.iter().position(|byte| *byte == 0x03).unwrap_or(rest.len());
        let before = check(&rest[..end]);
        rest[echo.len()..end]
            .iter_mut()
            .zip(b"58".iter().cycle())
            .for_each(|(byte, mask)| *byte = *mask);
        let change = before ^ check(&rest[..end]);
        if let Some(check) = rest.get_mut(end + 1) {
            *check ^= change;
        }
    }
    Some(exchange)
}

fn reply(bytes: &[u8]) -> Option<(usize, u8, Message)> {
    let &[0x01, b'0', b'0', address, kind, high, low] = bytes.first_chunk()? else { return None };
    let mut length = [0];
    hex::decode_to_slice([high, low], &mut length).ok()?;
    let end = HEADER + usize::from(length[0]);
    let [0x02, payload @ .., 0x03] = bytes.get(HEADER..end)? else { return None };
    let payload = String::from_utf8_lossy(payload).into_owned();
    let is_intact = bytes.get(end..end + 2)? == [check(&bytes[1..end]), 0x0D];
    is_intact.then_some((end + 2, address, Message { kind, payload }))
}

fn check(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |check, byte| check ^ byte)
}
