//! The state machine of one device. It opens no link and reads no clock.
//!
//! Each part owns its state, and `controller` passes events between them. `docs/architecture.md`
//! says what each part owns.

mod commands;
mod context;
mod controller;
mod exchange;
mod intake;
mod interlock;
mod learning;
mod open_command;
mod output;
mod policy;
mod polling;
mod power;
mod priority;
mod readings;
mod stops;
#[cfg(test)]
mod tests;

pub use controller::{Controller, Handover};
use exchange::Outage;
use interlock::{Class, Stage};
pub use open_command::LONG_WAIT;
use open_command::OpenCommand;
pub use output::{LinkAction, Output};
pub use policy::{Intervals, Policy, Purpose, StandbyPoll};
pub use power::LONGEST_TRANSITION;
