//! A protocol's own way to find its devices: a broadcast, which each of them answers.

use std::time::Duration;

use crate::util::mac_address::MacAddress;

#[derive(Debug, Clone, Copy)]
pub struct BroadcastSearch {
    /// The UDP port, at both ends.
    pub port: u16,
    pub request: &'static [u8],
    pub answers_within: Duration,
    /// `None` for any other datagram, such as the request itself.
    pub read_answer: fn(&[u8]) -> Option<SearchAnswer>,
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct SearchAnswer {
    /// What the device calls itself.
    pub name: Option<String>,
    pub mac: Option<MacAddress>,
}
