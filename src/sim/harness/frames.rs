//! These functions recognise each protocol's frames by the manuals, without the drivers' code.

use super::SentRequest;
use crate::sim::LineAction;
use crate::util::text::spaced_hex;

/// Whether a request is any protocol's status query, or a login that may have to precede one.
pub fn is_status_query(SentRequest { bytes, .. }: &SentRequest) -> bool {
    let binary: [&[u8]; 3] = [
        &[0x00, 0x85, 0x00, 0x00, 0x01, 0x01, 0x87],
        &[0x00, 0xBF, 0x00, 0x00, 0x01, 0x02, 0xC2],
        &[0xBE, 0xEF, 0x10, 0x0A, 0x00, 0x34, 0xB7],
    ];
    let text = String::from_utf8_lossy(bytes);
    binary.iter().any(|query| bytes.starts_with(query))
        || ["\x0201D6\x03", "%1POWR ?", "PWR?", "*pow=?#", "power_status ?"]
            .iter()
            .any(|query| text.contains(query))
        || is_login(bytes)
}

/// Whether a reply is an NEC projector's error response or an NEC display's null message.
pub fn is_refusal(actions: &[LineAction]) -> bool {
    matches!(actions, [LineAction::Write(reply)] if matches!(reply[..], [0xA0, ..] | [.., 2, b'B', b'E', 3, _, _]))
}

/// Whether `bytes` are a Sony's password digest, or part of a PJLink or Epson handshake.
pub fn is_login(bytes: &[u8]) -> bool {
    let is_digest = bytes.len() == 66 && bytes[..64].iter().all(u8::is_ascii_hexdigit);
    is_digest || bytes.starts_with(b"PJLINK 2") || bytes.starts_with(b"ESC/VP.net")
}

/// Returns [`power_direction`] for a request that the device received.
pub fn power_frame(sent: &SentRequest) -> Option<bool> {
    power_direction(&sent.bytes)
}

/// Returns `Some(true)` for any protocol's power-on frame, and `Some(false)` for power-off.
pub fn power_direction(bytes: &[u8]) -> Option<bool> {
    let (hex, text) = (spaced_hex(bytes), String::from_utf8_lossy(bytes));
    let on = [
        "02 00 00 00 00 02",
        "BE EF 02 06 00 6B E6 52",
        "C203D60001",
        "%1POWR 1",
        "PWR ON",
        "*pow=on#",
        "power \"on\"",
    ];
    let off = [
        "02 01 00 00 00 03",
        "BE EF 02 06 00 51 E4 48",
        "C203D60004",
        "%1POWR 0",
        "PWR OFF",
        "*pow=off#",
        "power \"off\"",
    ];
    let is_among =
        |frames: [&str; 7]| frames.iter().any(|it| hex.starts_with(it) || text.contains(it));
    [true, false].into_iter().find(|it| is_among(if *it { on } else { off }))
}
