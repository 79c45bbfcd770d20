//! What happened on a test bed, as the simulator and the wire saw it.

use std::time::Instant;

use crate::model::{CommandResult, Phase};

#[derive(Debug, Clone)]
pub enum HistoryEvent {
    /// The bridge wrote these bytes, whether or not they reached the device.
    Written(Vec<u8>),
    /// The device received a request, and set these values on its panel for it.
    Request(SentRequest, Vec<(String, i64)>),
    /// The device began a transition.
    Switched {
        on: bool,
        is_by_remote: bool,
    },
    /// These bytes reached the bridge.
    Received(Vec<u8>),
    /// The bytes just heard were a true status or event, on time and intact.
    PhaseReported(Phase),
    /// The bytes just heard were the reply to a frame that switched the device, on time and intact.
    Acknowledged,
    LinkBroke,
    /// The bridge closed the link.
    LinkClosed,
    /// The device's task was replaced by a new one.
    Restarted,
    Result(Box<CommandResult>),
    /// Every command has ended, and nothing is in flight.
    AllCommandsEnded,
    /// What the test did, for whoever reads a failure.
    Note(String),
}

/// A request as the device received it.
#[derive(Debug, Clone)]
pub struct SentRequest {
    pub at: Instant,
    pub bytes: Vec<u8>,
    pub phase: Phase,
    /// The last exchange before it timed out.
    pub follows_silence: bool,
}
