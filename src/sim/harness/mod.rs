//! The harness gives the unit tests a test bed with a simulated device, and their shared helpers.

mod frames;
mod fuzz;
mod helpers;
mod history;
mod test_bed;

pub use self::frames::{
    KnownFrames, is_login, is_refusal, is_status_query, power_direction, power_frame,
};
pub use self::fuzz::{drivers_under_test, iterations, mutate};
pub use self::helpers::*;
pub use self::history::{HistoryEvent, SentRequest};
pub use self::test_bed::{RestartCause, TestBed};
