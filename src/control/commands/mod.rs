pub mod queue;
pub mod stops;
