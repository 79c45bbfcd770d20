//! This module is the state machine of one device. It opens no link and reads no clock.
//!
//! Each part owns its state, and `controller` passes events to them. `docs/architecture.md`
//! says what each part owns.

mod admission;
mod commands;
mod completion;
mod context;
mod controller;
mod dispatch;
mod exchange;
mod identity;
mod interlock;
mod learning;
mod motion_stops;
mod output;
mod parts;
mod pending_command;
mod policy;
mod polling;
mod power;
mod readings;
#[cfg(test)]
mod tests;

use commands::Commands;
use context::{Context, context};
pub use controller::{Controller, Handover};
use exchange::{Exchange, ExchangeFailure, Health, Job, Outage};
pub use identity::OwnerLookup;
use interlock::{CommandClass, InterlockDecision, InterlockState};
use motion_stops::MotionStops;
pub use output::{ControllerOutput, LinkAction, PowerCause};
use parts::Parts;
pub use pending_command::QUEUED_AFTER;
use pending_command::{ArrivalOrder, CheckedCommand, PendingCommand};
pub use policy::{Intervals, Policy, Purpose, StandbyPoll};
use polling::{Polling, Queries, Readability};
pub use power::MAX_TRANSITION;
use power::{Observation, Power, PowerCycle};
pub use readings::Labels;
use readings::Readings;
