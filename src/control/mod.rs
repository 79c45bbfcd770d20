//! The state machine of one device. It opens no link and reads no clock.
//!
//! Each part owns its state, and `controller` passes events between them.
//!
//! | Part | Answers |
//! |---|---|
//! | `power` | Which phase is shown? May this command be sent, or must it wait? |
//! | `commands` | Which command is next? Which has ended? |
//! | `polling` | Which query is next? |
//! | `exchange` | Can a request go out now? How did it end? |
//! | `readings` | What does the device have, and what changed? |

mod commands;
mod context;
mod controller;
mod exchange;
mod interlock;
mod open_command;
mod output;
mod policy;
mod polling;
mod power;
mod priority;
mod readings;
mod snapshot;
mod stops;
#[cfg(test)]
mod tests;

pub use commands::LONGEST_TURN;
pub use controller::Controller;
pub use output::{LinkAction, Output};
pub use policy::{Intervals, Policy, Purpose, StandbyPoll};
pub use power::LONGEST_TRANSITION;
pub use snapshot::Snapshot;
