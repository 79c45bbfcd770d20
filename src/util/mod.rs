//! Any module may use these small helpers, which know nothing of projectors or MQTT.

pub mod intern;
pub mod mac_address;
pub mod parity;
pub mod secret;
pub mod text;
