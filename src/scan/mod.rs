//! Finds out which units are at an address or on a network, using only read-only queries.

pub mod probe;
pub mod search;
pub mod transcript;
