//! With these types the MQTT frontend tells the rest of the bridge whether it is online, and
//! whether another bridge is active on the same broker.

use std::sync::Arc;

/// `Ok` while the bridge is online at its broker, and otherwise the reason why it is not.
pub type BrokerStatus = Result<(), String>;

/// Whether this bridge may talk to its devices. Only one bridge may: a request from a second would
/// break the quiet periods that the first keeps around a change of power.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum BridgeRole {
    /// The bridge has just started, and does not know yet whether another is active.
    Undecided,
    Active,
    /// This bridge sends nothing to any device, for this reason.
    StandingBy(Arc<str>),
}

impl BridgeRole {
    pub fn is_standing_by(&self) -> bool {
        matches!(self, Self::StandingBy(_))
    }

    /// The error for a request that needs a device, if this bridge is standing by.
    pub fn refusal(&self) -> Option<String> {
        let Self::StandingBy(reason) = self else { return None };
        Some(format!("This bridge sends nothing to any device: {reason}."))
    }
}

/// What to tell the user about the *stranded* devices, which the broker still has although their
/// devices file was absent at the start. `None` if there are none.
pub fn stranded_notice(ids: &[String]) -> Option<String> {
    const MAX_LISTED: usize = 5;
    let listed = ids.get(..MAX_LISTED).unwrap_or(ids).join(", ");
    let more = if ids.len() > MAX_LISTED { " and more" } else { "" };
    (!ids.is_empty()).then(|| {
        format!(
            "The devices file was missing at the start, so the bridge lacks {listed}{more}. Their \
             entities are kept. Mount the file's folder and restart, restore a backup on the status \
             page, or add them again with the same ids. The first start with a devices file removes \
             those that it lacks."
        )
    })
}
