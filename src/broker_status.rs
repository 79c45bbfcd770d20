//! What the MQTT front tells the others about its broker.

/// `Err` with the reason while the bridge is not online.
pub type BrokerStatus = Result<(), String>;
