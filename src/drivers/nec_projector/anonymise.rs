//! Masks the serial number, MAC address and projector name in a recorded exchange.

use super::frame::checksum;
use crate::model::RecordedExchange;

/// The replies that identify a projector. Each row has the first two bytes of the reply, the bytes
/// that its data echoes from the query, and the length of the private field after those.
const PRIVATE_FIELDS: [([u8; 2], &[u8], usize); 4] = [
    ([0x20, 0xBF], &[0x01, 0x06], 16), // 305-2: serial number
    ([0x23, 0xB0], &[0x9A, 0x00], 6),  // 097-155: MAC address
    ([0x23, 0xB0], &[0x2C], 17),       // 097-45: projector name
    ([0x23, 0x8A], &[], 49),           // 037: projector name
];

/// Overwrites private fields with `X`, and keeps a valid checksum valid. The request is ignored,
/// because the reply may be a late one to another request. A truncated reply is masked too.
#[expect(clippy::unnecessary_wraps, reason = "the signature of every protocol")]
pub fn anonymise(mut exchange: RecordedExchange) -> Option<RecordedExchange> {
    for start in 0..exchange.reply.len() {
        let frame = &mut exchange.reply[start..];
        let is_in_frame = |(opcode, echo, _): &&([u8; 2], &[u8], usize)| {
            frame.starts_with(opcode) && frame.get(5..).is_some_and(|data| data.starts_with(echo))
        };
        let Some((_, echo, length)) = PRIVATE_FIELDS.iter().find(is_in_frame) else { continue };
        let end = 5 + usize::from(frame[4]);
        let was_intact =
            frame.get(..=end).is_some_and(|whole| checksum(&whole[..end]) == whole[end]);
        for byte in frame.iter_mut().skip(5 + echo.len()).take(*length).filter(|byte| **byte != 0) {
            *byte = b'X';
        }
        if was_intact {
            frame[end] = checksum(&frame[..end]);
        }
    }
    Some(exchange)
}
