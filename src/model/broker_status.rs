//! What the MQTT front tells the others about its broker, and about other bridges there.

use std::sync::Arc;

/// `Err` with the reason while the bridge is not online.
pub type BrokerStatus = Result<(), String>;

/// Whether this bridge may talk to its devices. A request from a second bridge would break the
/// silences that the first keeps.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum BridgeRole {
    /// The bridge has just started, and has yet to hear whether another is at work.
    Undecided,
    Active,
    /// With the reason.
    StandingBy(Arc<str>),
}

impl BridgeRole {
    pub fn is_standing_by(&self) -> bool {
        matches!(self, Self::StandingBy(_))
    }

    /// Why a request that needs a device is refused, if it is.
    pub fn refusal(&self) -> Option<String> {
        let Self::StandingBy(reason) = self else { return None };
        Some(format!("This bridge sends nothing to any device: {reason}."))
    }
}
