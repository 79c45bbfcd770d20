//! The controller does no I/O itself, and returns these outputs for its caller to carry out.

use std::time::Duration;

use crate::model::{CommandResult, Source};
use crate::util::mac_address::MacAddress;

#[derive(Debug, Clone, PartialEq)]
pub enum ControllerOutput {
    Link(LinkAction),
    WakeOnLan(MacAddress),
    CommandResult(Box<CommandResult>),
    /// A power frame or a Wake-on-LAN packet was sent, which explains a change that follows.
    Switching(PowerCause),
    /// Another unit has taken the old one's place.
    Replaced,
    /// A request was answered, with this latency.
    Replied(Duration),
    /// A request got no reply in time.
    TimedOut,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct PowerCause {
    pub is_on: bool,
    /// `None` for a `raw` command.
    pub source: Option<Source>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum LinkAction {
    /// The caller must report the result with `Controller::link_opened` or `link_failed`.
    Open,
    Send(Vec<u8>),
    Close,
    /// Give up a healthy link that is not needed now. A shared port passes to the next device.
    Release,
}
