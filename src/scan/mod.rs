//! Finds out which devices are at an address or on a network, with queries that change nothing.

pub mod probe;
pub mod search;
pub mod transcript;
