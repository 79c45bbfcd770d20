//! Encodes messages, finds replies in the byte stream, and anonymises recorded replies.
//!
//! A frame is `01 '0' destination source type length 02 payload 03 check-code 0D`. Its fields are
//! ASCII, except for the check code.

use crate::model::RecordedExchange;

const HEADER_LEN: usize = 7;
/// The longest possible frame, given that the length field has two hex digits.
const MAX_FRAME_LEN: usize = HEADER_LEN + 0xFF + 2;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Message {
    /// `A` for a command, `C` to get a parameter, or `E` to set one. A reply has the letter after
    /// its request's: `B`, `D` or `F`.
    pub message_type: u8,
    pub payload: String,
}

/// Finds replies in a stream that may also hold noise, echoes and replies from other displays.
#[derive(Debug, Default)]
pub struct MessageSplitter {
    buffer: Vec<u8>,
}

impl Message {
    pub fn command(payload: &str) -> Self {
        Self { message_type: b'A', payload: payload.to_owned() }
    }

    pub fn get(opcode: u16) -> Self {
        Self { message_type: b'C', payload: format!("{opcode:04X}") }
    }

    pub fn set(opcode: u16, value: u16) -> Self {
        Self { message_type: b'E', payload: format!("{opcode:04X}{value:04X}") }
    }

    pub fn encode(&self, address: u8) -> Vec<u8> {
        let mut bytes = vec![0x01, b'0', address, b'0', self.message_type];
        bytes.extend(format!("{:02X}\x02{}\x03", self.payload.len() + 2, self.payload).bytes());
        bytes.extend([check_code(&bytes[1..]), 0x0D]);
        bytes
    }
}

impl MessageSplitter {
    pub fn clear(&mut self) {
        self.buffer.clear();
    }

    pub fn push(&mut self, bytes: &[u8]) {
        self.buffer.extend(bytes);
    }

    /// Removes and returns the next reply, with the address of the display that sent it.
    ///
    /// Frames are split by their length and not at the final 0D, since the check code can be 0D
    /// too.
    pub fn next(&mut self) -> Option<(u8, Message)> {
        let found =
            (0..self.buffer.len()).find_map(|at| Some((at, parse_reply(&self.buffer[at..])?)));
        let Some((start, (length, address, message))) = found else {
            self.buffer.drain(..self.buffer.len().saturating_sub(MAX_FRAME_LEN));
            return None;
        };
        self.buffer.drain(..start + length);
        Some((address, message))
    }
}

/// Masks the serial number and the MAC address, even in a truncated reply, and adjusts the check
/// code to match.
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
        let before = check_code(&rest[..end]);
        rest[echo.len()..end]
            .iter_mut()
            .zip(b"58".iter().cycle())
            .for_each(|(byte, mask)| *byte = *mask);
        let change = before ^ check_code(&rest[..end]);
        if let Some(check_code) = rest.get_mut(end + 1) {
            *check_code ^= change;
        }
    }
    Some(exchange)
}

/// Parses an intact reply at the start of `bytes` into its length, sender's address and message.
fn parse_reply(bytes: &[u8]) -> Option<(usize, u8, Message)> {
    let &[0x01, b'0', b'0', address, message_type, high, low] = bytes.first_chunk()? else {
        return None;
    };
    let mut length = [0];
    hex::decode_to_slice([high, low], &mut length).ok()?;
    let end = HEADER_LEN + usize::from(length[0]);
    let [0x02, payload @ .., 0x03] = bytes.get(HEADER_LEN..end)? else { return None };
    let payload = String::from_utf8_lossy(payload).into_owned();
    let is_intact = bytes.get(end..end + 2)? == [check_code(&bytes[1..end]), 0x0D];
    is_intact.then_some((end + 2, address, Message { message_type, payload }))
}

fn check_code(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |check_code, byte| check_code ^ byte)
}
