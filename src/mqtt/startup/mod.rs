//! What happens before the bridge serves a connection: choosing one active bridge, and restoring state.

pub mod election;
pub mod election_message;
pub mod restore;
