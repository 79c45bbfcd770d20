//! The parts of a device's state machine.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Instant;

use super::identity::Identity;
use super::{Commands, Exchange, Policy, Polling, Power, Readings, Stops};
use crate::model::CommandResult;

/// Each part keeps its own state. `admission`, `dispatch`, `completion` and `learning` work across them.
pub struct Parts {
    pub policy: Arc<Policy>,
    pub power: Power,
    pub commands: Commands,
    pub stops: Stops,
    pub polling: Polling,
    pub exchange: Exchange,
    pub readings: Readings,
    pub identity: Identity,
    pub results: VecDeque<CommandResult>,
    /// By when to stop, and what to tell the commands that this ends.
    pub stopping: Option<(Instant, &'static str)>,
}
