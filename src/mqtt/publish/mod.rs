//! Outgoing messages: retained state, discovery and results.

pub mod in_flight;
pub mod publisher;
pub mod rate_limit;
pub mod retained_cache;
