//! What the MQTT front tells the others about its broker.

/// `Err` with the reason while there is no broker.
pub type BrokerStatus = Result<(), String>;
