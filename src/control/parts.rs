//! The parts of a device's state machine.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Instant;

use super::identity::IdentityCheck;
use super::{Commands, Exchange, MotionStops, Policy, Polling, Power, Readings};
use crate::model::CommandResult;

/// Each part keeps its own state. `admission`, `dispatch`, `completion` and `learning` work across them.
pub struct Parts {
    pub policy: Arc<Policy>,
    pub power: Power,
    pub commands: Commands,
    pub stops: MotionStops,
    pub polling: Polling,
    pub exchange: Exchange,
    pub readings: Readings,
    pub identity: IdentityCheck,
    pub results: VecDeque<CommandResult>,
    /// By when to stop, and what to tell the commands that this ends.
    pub stopping: Option<(Instant, &'static str)>,
}
