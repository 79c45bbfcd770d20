//! Parses and formats MAC addresses, and builds Wake-on-LAN packets from them.

use std::fmt;
use std::str::FromStr;

use crate::util::text::spaced_hex;

/// The hardware address of one network port.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct MacAddress([u8; 6]);

impl MacAddress {
    /// The Wake-on-LAN packet: six bytes of FF, and then the address 16 times.
    pub fn magic_packet(self) -> Vec<u8> {
        [[0xFF; 6]].into_iter().chain([self.0; 16]).flatten().collect()
    }
}

/// The error is the rest of a sentence that begins with the rejected text.
impl FromStr for MacAddress {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut bytes = [0; 6];
        let is_valid =
            hex::decode_to_slice(text.replace([':', '-', '.', ' '], ""), &mut bytes).is_ok();
        is_valid.then_some(Self(bytes)).ok_or_else(|| {
            "is not a MAC address. Write it like 00:00:5E:00:53:01 or 00-00-5E-00-53-01".to_owned()
        })
    }
}

impl fmt::Display for MacAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&spaced_hex(&self.0).replace(' ', ":"))
    }
}
