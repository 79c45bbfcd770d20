//! Names where a command or an edit came from, for the history and the log.

use std::fmt;
use std::net::IpAddr;
use std::sync::Arc;

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub enum Source {
    /// A broker does not say which of its clients sent a message.
    #[default]
    Mqtt,
    /// The status page, with the browser's address.
    Page(IpAddr),
    /// A program that uses the HTTP API, with its address.
    Http(IpAddr),
    /// The group of this id.
    Group(Arc<str>),
    Reload,
}

/// Worded to follow "by".
impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Mqtt => f.write_str("MQTT"),
            Self::Page(client) => write!(f, "the page at {client}"),
            Self::Http(client) => write!(f, "the HTTP client at {client}"),
            Self::Group(id) => write!(f, "the group {id}"),
            Self::Reload => f.write_str("a reload"),
        }
    }
}
