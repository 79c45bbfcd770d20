//! Passes incoming commands to their devices, and rejects the old ones that the broker replays.

pub mod dispatch;
pub mod replay_filter;
pub mod retain_probe;
