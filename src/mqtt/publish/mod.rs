//! Publishes the outgoing messages: retained state, Home Assistant discovery and command results.

pub mod in_flight;
pub mod publisher;
pub mod rate_limit;
pub mod retained_cache;
