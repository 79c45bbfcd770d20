//! Hooks are the parts of a protocol that cannot be data. A description chooses each by name.

mod adcp;
mod adcp_login;
mod benq;
mod escvp21;
mod escvp_net;
mod escvp_search;
mod jvc_login;
mod ntcontrol;
mod plain;

use std::ops::ControlFlow;

use super::description::{Frame, Item, Listing};
use super::{BroadcastSearch, InvalidOption, Options, Progress, Update};
use crate::model::RecordedExchange;

pub const READERS: &[(&str, NewReader)] = &[
    ("escvp21", || Box::<escvp21::PromptReader>::default()),
    ("benq", || Box::<benq::EchoReader>::default()),
];
pub const LOGINS: &[(&str, &LoginKind)] = &[
    ("escvp-net", &escvp_net::LOGIN),
    ("adcp", &adcp_login::LOGIN),
    ("jvc", &jvc_login::LOGIN),
    ("ntcontrol", &ntcontrol::LOGIN),
];
pub const SEARCHES: &[(&str, BroadcastSearch)] = &[("escvp-net", escvp_search::SEARCH)];
pub const DECODERS: &[(&str, FaultDecoder)] = &[
    ("code", plain::fault_code),
    ("bits", plain::fault_bits),
    ("escvp21", escvp21::faults),
    ("adcp", adcp::faults),
];
pub const LISTERS: &[(&str, Lister)] = &[("escvp21", escvp21::sources), ("adcp", adcp::info)];

type NewLogin = fn(&Options) -> Result<Box<dyn Login>, InvalidOption>;
pub type NewReader = fn() -> Box<dyn Reader>;
/// Decodes the value of an item's query, and that of its second query if one was answered. Returns
/// `None` if they are not of the right form.
pub type FaultDecoder = fn(&Item, &str, Option<&str>) -> Option<Vec<Update>>;
/// Decodes a device's own list of options or range. Returns `None` if the text is no such list.
pub type Lister = fn(&str) -> Option<Listing>;

pub fn reader_for(frame: &'static Frame) -> Box<dyn Reader> {
    match frame.reader {
        Some(new) => new(),
        None if frame.is_binary() => Box::new(plain::BinaryReader::new(frame)),
        None => Box::new(plain::LineReader::new(frame)),
    }
}

/// Finds the messages in the bytes from a device.
pub trait Reader: Send {
    /// Returns the messages that `bytes` completes. `request` is the last one that was sent.
    fn read(&mut self, bytes: &[u8], request: &str) -> Vec<Message>;

    /// Takes the frame of each request before it is sent.
    fn start_request(&mut self, _sent: &[u8]) {}

    /// Discards the part of a message that has arrived.
    fn clear(&mut self);
}

#[derive(Debug, PartialEq)]
pub enum Message {
    /// A reply without its framing. Several lines are joined by LF.
    Reply(String),
    /// A value that noise may have changed.
    Spoilt,
    /// The request itself, sent back by the device or a gateway.
    Echo,
    /// Something that the device has said without being asked.
    Event(Vec<Update>),
}

/// A dialogue that must open each connection to a device's own network port.
#[derive(Debug)]
pub struct LoginKind {
    pub new: NewLogin,
    /// The config keys that it uses.
    pub option_keys: &'static [&'static str],
    /// The first bytes of the device's greeting, at most five, if they show its protocol.
    pub greeting: Option<&'static [u8]>,
    /// Formats bytes for the log, with the login's secrets masked.
    pub format_trace: fn(&[u8]) -> String,
    /// Takes the login out of a recorded exchange. Returns `None` if nothing else is in it.
    pub strip: fn(RecordedExchange) -> Option<RecordedExchange>,
}

pub trait Login: Send {
    /// Begins again, on a new connection.
    fn restart(&mut self);

    /// Takes the bytes that have arrived since the last call, which may be none. Returns what the
    /// exchange must do next, or, once the login has succeeded, any bytes that came after it.
    fn advance(&mut self, bytes: &[u8]) -> ControlFlow<Vec<u8>, Progress>;

    fn timed_out(&mut self) {}

    /// What must go in front of each request, once the login has succeeded.
    fn prefix(&self) -> &[u8] {
        &[]
    }

    /// Takes whether a reply has shown the [`Self::prefix`] to be right. May return better words for
    /// a refusal than the description has.
    fn note_verdict(&mut self, _is_accepted: bool) -> Option<&'static str> {
        None
    }
}
