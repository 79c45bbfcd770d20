//! Defines the messages on `bridge/roll-call`, by which bridges with the same base topic find each
//! other, so that only one is active.
//!
//! A bridge that connects sends `ask`, and stands by if another answers `here`. If two are active
//! all the same, the one that started later stands by.

use std::fmt;
use std::time::SystemTime;

/// Identifies one run of a bridge, by its start time and random bits. An older run sorts first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct InstanceId(u64);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ElectionMessage {
    /// Asks whether another bridge is active.
    Ask(InstanceId),
    /// Announces that the sender is active.
    Here(InstanceId),
    /// A numbered marker that a bridge sends to itself. When it comes back, the broker has
    /// processed everything sent before it.
    Echo(InstanceId, u64),
}

impl InstanceId {
    pub fn new() -> Self {
        let since_epoch = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        let millis = u64::try_from(since_epoch.as_millis()).unwrap_or_default();
        Self(millis << 12 | fastrand::u64(..1 << 12))
    }

    fn parse(text: &str) -> Option<Self> {
        u64::from_str_radix(text, 16).ok().map(Self)
    }
}

/// Writes 14 hex digits, so that our client ids fit the 23 characters that every broker accepts.
impl fmt::Display for InstanceId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:014x}", self.0)
    }
}

impl ElectionMessage {
    pub fn parse(payload: &[u8]) -> Option<Self> {
        match std::str::from_utf8(payload).ok()?.splitn(3, ' ').collect::<Vec<_>>()[..] {
            ["ask", instance] => Some(Self::Ask(InstanceId::parse(instance)?)),
            ["here", instance] => Some(Self::Here(InstanceId::parse(instance)?)),
            ["echo", instance, n] => {
                Some(Self::Echo(InstanceId::parse(instance)?, n.parse().ok()?))
            }
            _ => None,
        }
    }
}

impl fmt::Display for ElectionMessage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Ask(instance) => write!(f, "ask {instance}"),
            Self::Here(instance) => write!(f, "here {instance}"),
            Self::Echo(instance, number) => write!(f, "echo {instance} {number}"),
        }
    }
}
