pub mod queries;
pub mod schedule;
