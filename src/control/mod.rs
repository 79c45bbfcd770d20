//! The state machine of one device. It opens no link and reads no clock.
//!
//! Each part owns its state, and `controller` passes events to them. `docs/architecture.md`
//! says what each part owns.

mod commands;
mod completion;
mod context;
mod controller;
mod dispatch;
mod exchange;
mod identity;
mod intake;
mod interlock;
mod learning;
mod open_command;
mod output;
mod parts;
mod policy;
mod polling;
mod power;
mod readings;
mod stops;
#[cfg(test)]
mod tests;

use commands::Commands;
use context::{Context, context};
pub use controller::{Controller, Handover};
use exchange::{Exchange, ExchangeFailure, Health, Job, Outage};
pub use identity::OwnerLookup;
use interlock::{Class, Ruling, Stage};
pub use open_command::QUEUED_AFTER;
use open_command::{Checked, Number, OpenCommand};
pub use output::{LinkAction, Output};
use parts::Parts;
pub use policy::{Intervals, Policy, Purpose, StandbyPoll};
use polling::{Polling, Queries, Readability};
pub use power::LONGEST_TRANSITION;
use power::{Observation, Power, PowerCycle};
use readings::Readings;
use stops::Stops;
