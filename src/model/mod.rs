//! Holds the types that every layer shares, such as property, value, phase and command.

pub mod broker_status;
mod command;
pub mod common;
mod limits;
mod outcome;
pub mod payload;
mod phase;
mod property;
mod recorded;
mod schema;
mod snapshot;
mod source;
pub mod topics;
mod value;

pub use command::{Action, Command, Ticket, UncheckedCommand};
pub use limits::{Choice, Limits, Range, find_choice};
pub use outcome::{CommandResult, Outcome, ResultStatus};
pub use phase::Phase;
pub use property::{Access, Category, Key, Kind, Meaning, Property, STEPS, Validity};
pub use recorded::RecordedExchange;
pub use schema::{Capability, PublishedSchema, RestoredState, Schema};
pub use snapshot::{Snapshot, TurnClaim};
pub use source::Source;
pub use value::{Label, Value};
