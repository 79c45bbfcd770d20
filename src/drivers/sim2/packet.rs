//! Packets: `BE EF`, a type, a 16-bit size, a CRC and the payload. And the three forms of reply.

use crc::{CRC_16_MODBUS, Crc};

const CRC: Crc<u16> = Crc::<u16>::new(&CRC_16_MODBUS);
const HEADER_LEN: usize = 7;
const STATUS_LEAD: u8 = 0x1E;
const STATUS_START: &[u8] = &[0xBE, 0xEF, 0x10];
/// The query's ten bytes, and three error bytes.
const STATUS_PREAMBLE_LEN: usize = 13;
/// Far above the longest list of fields that the manual gives.
const MAX_STATUS_LEN: usize = 1024;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Packet {
    /// Type 02: a remote key, or a choice that has a code of its own.
    Code(u8),
    /// Type 1A. The value is low byte first.
    Item { item: u8, operation: Operation, value: [u8; 3] },
    /// Type 10.
    Status(&'static [u8; 10]),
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
    /// The data that follows the error bytes, if those were all zero.
    Status(Result<Vec<u8>, [u8; 3]>),
    /// The data so far of a status reply that echoes the query's size, and so does not give its own.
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
        // High byte first, as all of the manual's packets have it.
        let crc = CRC.checksum(&bytes).to_be_bytes();
        bytes[5..HEADER_LEN].copy_from_slice(&crc);
        bytes
    }

    /// Looks for this packet's answer in what has come since it was sent, of which it keeps no
    /// more than could hold one.
    pub fn find_reply(self, received: &mut Vec<u8>) -> Option<PacketReply> {
        match self {
            Self::Status(query) => find_status_reply(query, received),
            Self::Code(_) | Self::Item { .. } => self.find_short_reply(received),
        }
    }

    /// These have no checksum or frame, so after any stray byte but an echo they cannot be trusted.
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

/// Whether the projector has begun a status reply, be it one that cannot be read.
pub fn has_status_reply(received: &[u8]) -> bool {
    status_reply_start(received).is_some()
}

fn status_reply_start(bytes: &[u8]) -> Option<usize> {
    bytes.windows(4).position(|window| window[0] == STATUS_LEAD && window[1..] == *STATUS_START)
}

/// The CRC is not relied on, as no manual explains it.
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
        // Without the 1E, this is our own query, echoed by a gateway.
        let is_unsized = size == query.len() && has_lead;
        let end = match size {
            _ if is_unsized => status_reply_start(after_echo).unwrap_or(after_echo.len()),
            // One manual omits the 1E, and this form does not need it.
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
