//! What happens before the bridge serves a connection: choosing one active bridge, and restoring state.

pub mod bridge_info;
pub mod election;
pub mod election_message;
pub mod read_back;
pub mod restore;
