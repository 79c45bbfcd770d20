//! Small helpers that any module may use. They know nothing of projectors or MQTT.

pub mod intern;
pub mod mac_address;
pub mod parity;
pub mod secret;
pub mod text;
