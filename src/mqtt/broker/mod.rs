//! Handles one connection to the broker: opening it, its packets and subscriptions, and its errors.

pub mod backoff;
pub mod client;
pub mod connection;
pub mod error;
pub mod inbound;
mod ledger;
pub mod limits;
pub mod session_state;
pub mod socket;
pub mod subscriptions;
mod tls_error;
pub mod transport;
