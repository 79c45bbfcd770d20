//! These types record what happened on a test bed, as seen at the simulator and on the wire.

use std::time::Instant;

use crate::model::{CommandResult, Phase};

#[derive(Debug, Clone)]
pub enum HistoryEvent {
    /// The bridge wrote these bytes, whether or not they reached the device.
    Written(Vec<u8>),
    /// The device received a request, which set these values in its state.
    Request(SentRequest, Vec<(String, i64)>),
    /// The device began a transition.
    Switched {
        on: bool,
        is_by_remote: bool,
    },
    /// These bytes reached the bridge.
    Received(Vec<u8>),
    /// The bytes just received were a true status reply or event, on time and intact.
    PhaseReported(Phase),
    /// The bytes just received acknowledged a switch of the power, on time and intact.
    Acknowledged,
    LinkBroke,
    /// The bridge closed the link.
    LinkClosed,
    /// The device's task was replaced by a new one.
    Restarted,
    Result(Box<CommandResult>),
    /// Every command so far has its final result, and nothing is in flight.
    AllCommandsEnded,
    /// What the test did, such as a command to the simulator. It is printed on a failure, and the
    /// random tests also read from it which habits and faults were active.
    Note(String),
}

/// A request from the bridge, as the device received it.
#[derive(Debug, Clone)]
pub struct SentRequest {
    pub at: Instant,
    pub bytes: Vec<u8>,
    /// The device's true phase when the request arrived.
    pub phase: Phase,
    /// The exchange before this request timed out.
    pub follows_time_out: bool,
}
