//! Prepares each connection before the bridge publishes: elects one active bridge, and restores the
//! devices' state from the broker.

pub mod bridge_info;
pub mod election;
pub mod election_message;
pub mod restore;
pub mod retained_reader;
