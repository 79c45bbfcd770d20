//! Some protocols can find their devices with a UDP broadcast, which this module describes.

use std::time::Duration;

use crate::util::mac_address::MacAddress;

/// A datagram to broadcast, and how to read the devices' answers to it.
#[derive(Debug, Clone, Copy)]
pub struct BroadcastSearch {
    /// The UDP port, both to send to and to listen on.
    pub port: u16,
    pub request: &'static [u8],
    /// How long to listen for answers.
    pub answers_within: Duration,
    /// Parses an answer. Returns `None` for any other datagram, such as the broadcast itself.
    pub read_answer: fn(&[u8]) -> Option<SearchAnswer>,
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct SearchAnswer {
    /// The name that the device gives for itself.
    pub name: Option<String>,
    pub mac: Option<MacAddress>,
}
