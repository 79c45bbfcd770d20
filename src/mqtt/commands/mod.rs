//! Incoming messages: commands go to their devices, and old ones that the broker replays do not.

pub mod dispatch;
pub mod replay_filter;
pub mod retain_probe;
