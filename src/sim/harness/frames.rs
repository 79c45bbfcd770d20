//! These functions recognise each protocol's frames by the manuals, without the drivers' code.

use super::SentRequest;
use crate::sim::{self, LineAction};

/// How each simulator tells the requests that tests care about. A request that contains one of these
/// byte strings is of that kind.
pub struct KnownFrames {
    pub status: &'static [&'static [u8]],
    pub on: &'static [&'static [u8]],
    pub off: &'static [&'static [u8]],
    /// Whether a request is part of a login, and carries no query or command.
    pub is_login: fn(&[u8]) -> bool,
}

fn known_frames() -> impl Iterator<Item = &'static KnownFrames> {
    sim::ALL.iter().map(|kind| &kind.frames)
}

fn contains(bytes: &[u8], part: &[u8]) -> bool {
    bytes.windows(part.len()).any(|window| window == part)
}

/// Whether a request is any protocol's status query, or a login that may have to precede one.
pub fn is_status_query(SentRequest { bytes, .. }: &SentRequest) -> bool {
    known_frames().flat_map(|it| it.status).any(|query| contains(bytes, query)) || is_login(bytes)
}

/// Whether a reply is an NEC projector's error response or an NEC display's null message, or a
/// Panasonic's refusal of a status query that its model lacks.
pub fn is_refusal(actions: &[LineAction]) -> bool {
    matches!(actions, [LineAction::Write(reply)] if matches!(reply[..], [0xA0, ..] | [.., 2, b'B', b'E', 3, _, _]) || contains(reply, b"ER401"))
}

pub fn is_login(bytes: &[u8]) -> bool {
    known_frames().any(|it| (it.is_login)(bytes))
}

/// Returns [`power_direction`] for a request that the device received.
pub fn power_frame(sent: &SentRequest) -> Option<bool> {
    power_direction(&sent.bytes)
}

/// Returns `Some(true)` for any protocol's power-on frame, and `Some(false)` for power-off.
pub fn power_direction(bytes: &[u8]) -> Option<bool> {
    let mut frames = known_frames().flat_map(|it| [(true, it.on), (false, it.off)]);
    frames.find(|(_, forms)| forms.iter().any(|it| contains(bytes, it))).map(|(on, _)| on)
}
