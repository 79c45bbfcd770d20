//! Encodes packets, and finds their replies in the received bytes.
//!
//! A packet is `BE EF`, a type, a 16-bit size, a CRC and the payload. A status packet gets a framed
//! status reply. Other packets get a short reply: `06` (done), `15` (refused), or `20` and a value.

use crc::{CRC_16_MODBUS, Crc};

const CRC: Crc<u16> = Crc::<u16>::new(&CRC_16_MODBUS);
const HEADER_LEN: usize = 7;
/// The byte that comes before the header of a status reply.
const STATUS_LEAD: u8 = 0x1E;
const STATUS_START: &[u8] = &[0xBE, 0xEF, 0x10];
/// The bytes of a status reply's payload before its data: the echoed query (10) and errors (3).
const STATUS_PREAMBLE_LEN: usize = 13;
/// The largest size that a status reply may declare, far above the longest reply in the manual.
const MAX_STATUS_LEN: usize = 1024;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Packet {
    /// Type 02: a remote key, or a choice that has a code of its own.
    Code(u8),
    /// Type 1A: an operation on an *item*, which is a numbered setting. `value` is low byte first.
    Item { item: u8, operation: Operation, value: [u8; 3] },
    /// Type 10: a status packet, given by its payload.
    Status([u8; 10]),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Operation {
    Set = 0,
    Get = 1,
    Increment = 2,
    Decrement = 3,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum PacketReply {
    Acknowledged,
    Value([u8; 2]),
    Refused,
    /// A status reply: its data, or its three error bytes if any of them is not zero.
    Status(Result<Vec<u8>, [u8; 3]>),
    /// The data so far of a status reply whose size field only echoes the query's size, so that its
    /// real length is unknown.
    UnsizedStatus(Vec<u8>),
}

impl PacketReply {
    pub fn is_reading(&self) -> bool {
        matches!(self, Self::Value(_) | Self::Status(Ok(_)))
    }
}

impl Packet {
    pub const fn set(item: u8, value: u8) -> Self {
        Self::Item { item, operation: Operation::Set, value: [value, 0, 0] }
    }

    pub const fn without_value(item: u8, operation: Operation) -> Self {
        Self::Item { item, operation, value: [0; 3] }
    }

    /// Parses the hex text of a `raw` command. Its CRC may be `00 00`, and is then worked out.
    pub fn from_hex(text: &str) -> Result<Self, String> {
        use Operation::{Decrement, Get, Increment, Set};

        let bytes = hex::decode(text.split_whitespace().collect::<String>()).unwrap_or_default();
        let packet = match (bytes.get(2), bytes.get(HEADER_LEN..).unwrap_or_default()) {
            (Some(0x02), &[code, ..]) => Some(Self::Code(code)),
            (Some(0x1A), &[item, _, operation, _, low, middle, high, ..]) => {
                let operation =
                    [Set, Get, Increment, Decrement].get(usize::from(operation)).copied();
                operation.map(|operation| Self::Item {
                    item,
                    operation,
                    value: [low, middle, high],
                })
            }
            (Some(0x10), query) => query.try_into().ok().map(Self::Status),
            _ => None,
        };
        let is_as_given = |packet: &Self| {
            let mut encoded = packet.encode();
            encoded == bytes || {
                encoded[5..HEADER_LEN].fill(0);
                encoded == bytes
            }
        };
        packet.filter(is_as_given).ok_or_else(|| {
            "raw takes one whole packet in hex, from BE EF on. Check its CRC, or write 00 00 for it."
                .to_owned()
        })
    }

    pub fn encode(self) -> Vec<u8> {
        let (packet_type, payload) = match self {
            Self::Code(code) => (0x02, vec![code, 0x01, 0, 0, 0, 0]),
            Self::Item { item, operation, value } => {
                (0x1A, [&[item, 0, operation as u8, 0][..], &value, &[0; 5]].concat())
            }
            Self::Status(query) => (0x10, query.to_vec()),
        };
        let [size_low, size_high, ..] = payload.len().to_le_bytes();
        let mut bytes =
            [&[0xBE, 0xEF, packet_type, size_low, size_high, 0, 0][..], &payload].concat();
        // The CRC goes high byte first, as in all of the manual's example packets.
        let crc = CRC.checksum(&bytes).to_be_bytes();
        bytes[5..HEADER_LEN].copy_from_slice(&crc);
        bytes
    }

    /// Looks for this packet's reply in the bytes received since it was sent. Also truncates
    /// `received`, so that noise cannot make it grow without limit.
    pub fn find_reply(self, received: &mut Vec<u8>) -> Option<PacketReply> {
        match self {
            Self::Status(query) => find_status_reply(&query, received),
            Self::Code(_) | Self::Item { .. } => self.find_short_reply(received),
        }
    }

    /// A short reply (`06`, `15` or `20`) has no checksum or framing, so it counts only at the very
    /// start of `received`, or directly after an echo of the request.
    fn find_short_reply(self, received: &mut Vec<u8>) -> Option<PacketReply> {
        received.truncate(32);
        let is_get = matches!(self, Self::Item { operation: Operation::Get, .. });
        match received.strip_prefix(self.encode().as_slice()).unwrap_or(received) {
            [0x06, ..] if !is_get => Some(PacketReply::Acknowledged),
            [0x15, ..] => Some(PacketReply::Refused),
            &[0x20, low, high, ..] => Some(PacketReply::Value([low, high])),
            _ => None,
        }
    }
}

/// Whether `received` holds the start of a status reply, even an unreadable one.
pub fn has_status_reply(received: &[u8]) -> bool {
    status_reply_start(received).is_some()
}

fn status_reply_start(bytes: &[u8]) -> Option<usize> {
    bytes.windows(4).position(|window| window[0] == STATUS_LEAD && window[1..] == *STATUS_START)
}

/// Finds the status reply that echoes `query`. Its CRC is not checked, as no manual explains it.
fn find_status_reply(query: &[u8; 10], received: &mut Vec<u8>) -> Option<PacketReply> {
    received.truncate(2 * MAX_STATUS_LEN);
    if received.first() == Some(&0x15) {
        return Some(PacketReply::Refused);
    }
    (0..received.len()).find_map(|at| {
        let has_lead = received[..at].last() == Some(&STATUS_LEAD);
        let (size, rest) = received[at..].strip_prefix(STATUS_START)?.split_first_chunk()?;
        let size = usize::from(u16::from_le_bytes(*size));
        let after_echo = rest.get(2..)?.strip_prefix(query)?;
        // A frame with the query's size is a reply only if `STATUS_LEAD` comes before it. Otherwise
        // it is our own query, echoed by a gateway.
        let is_unsized = size == query.len() && has_lead;
        let end = match size {
            _ if is_unsized => status_reply_start(after_echo).unwrap_or(after_echo.len()),
            // A reply that gives its own size needs no `STATUS_LEAD`: one manual shows it without.
            STATUS_PREAMBLE_LEN..=MAX_STATUS_LEN => size - query.len(),
            _ => return None,
        };
        Some(match after_echo.get(..end)?.split_first_chunk()? {
            ([0, 0, 0], data) if is_unsized => PacketReply::UnsizedStatus(data.to_vec()),
            ([0, 0, 0], data) => PacketReply::Status(Ok(data.to_vec())),
            (errors, _) => PacketReply::Status(Err(*errors)),
        })
    })
}
