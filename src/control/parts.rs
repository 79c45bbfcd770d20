//! [`Parts`] groups the components of a device's state machine.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Instant;

use super::identity::IdentityCheck;
use super::{Commands, Exchange, MotionStops, Policy, Polling, Power, Readings};
use crate::model::CommandResult;

/// Each part keeps its own state. The methods that span several parts are in `admission`,
/// `dispatch`, `completion` and `learning`.
pub struct Parts {
    pub policy: Arc<Policy>,
    pub power: Power,
    pub commands: Commands,
    pub stops: MotionStops,
    pub polling: Polling,
    pub exchange: Exchange,
    pub readings: Readings,
    pub identity: IdentityCheck,
    /// The unit was replaced, and the controller has yet to pass that on.
    pub is_replaced: bool,
    pub results: VecDeque<CommandResult>,
    /// Set during shutdown: the deadline, and the reason to give the commands that it ends.
    pub stopping: Option<(Instant, &'static str)>,
}
