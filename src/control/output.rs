//! What the controller asks its caller to do.

use std::time::Duration;

use crate::model::CommandResult;
use crate::util::mac_address::MacAddress;

#[derive(Debug, Clone, PartialEq)]
pub enum Output {
    Link(LinkAction),
    WakeOnLan(MacAddress),
    CommandResult(Box<CommandResult>),
    /// A request was answered, so long after it went out.
    Replied(Duration),
    TimedOut,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum LinkAction {
    /// To be answered by `link_opened` or `link_failed`.
    Open,
    Send(Vec<u8>),
    Close,
    /// Close a link that is sound, which on a shared port means passing it on.
    Release,
}
