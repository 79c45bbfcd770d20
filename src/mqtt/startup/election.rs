//! Decides at the start of each connection whether this bridge is active or stands by for another.

use std::sync::Arc;
use std::time::Duration;

use super::bridge_info::BridgeInfo;
use crate::model::broker_status::BridgeRole;
use crate::mqtt::Frontend;
use crate::mqtt::broker::backoff::AttemptOutcome;
use crate::mqtt::broker::client::Client;
use crate::mqtt::broker::error::{BrokerError, BrokerErrorKind};
use crate::mqtt::broker::session_state::SessionState;

/// How long to wait for another bridge to answer that it is active.
const ELECTION_TIMEOUT: Duration = Duration::from_secs(1);
const MAX_IDS_LISTED: usize = 10;

/// Whether this bridge has ever stood by for another. Only one that has not may clear the topics of
/// devices that another bridge published.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ElectionState {
    NeverStoodBy,
    StandingBy,
    /// The bridge stood by earlier, and is now active.
    TookOver,
}

impl Frontend {
    /// Makes this bridge active, or fails if it has to stand by. `info` is the `bridge/info` that
    /// the last active bridge published.
    pub async fn run_election(
        &mut self,
        client: &Client,
        info: &BridgeInfo,
    ) -> Result<(), BrokerError> {
        client.round_trip().await;
        let is_ours = info.instance == self.instance.to_string();
        if !is_ours && client.state().bridge_online() == Some(true) {
            client.wait_until(ELECTION_TIMEOUT, SessionState::has_seen_other_bridge).await;
        }
        if client.state().has_seen_other_bridge() {
            return Err(self.yield_to_other_bridge());
        }
        // Do not take over while we lack some of the other bridge's devices: we would delete their
        // topics, and that bridge may only be restarting.
        let fleet = Arc::clone(&self.channels.fleet.borrow());
        let missing: Vec<_> =
            info.devices.iter().filter(|id| !fleet.contains_key(id.as_str())).collect();
        if !missing.is_empty() && !is_ours && self.election != ElectionState::NeverStoodBy {
            let mut ids: Vec<&str> =
                missing.iter().take(MAX_IDS_LISTED).map(|id| id.as_str()).collect();
            ids.extend((missing.len() > MAX_IDS_LISTED).then_some("and more"));
            let reason = format!(
                "the other bridge has gone, and this one stands by because it lacks that one's {}. \
                 Add those, or reload if they are in its files by now. To drop them, restart this bridge",
                ids.join(", ")
            );
            return Err(self.stand_by(BrokerErrorKind::MissingDevices, reason));
        }
        if self.election == ElectionState::StandingBy {
            self.election = ElectionState::TookOver;
        }
        self.set_bridge_role(BridgeRole::Active);
        Ok(())
    }

    pub fn yield_to_other_bridge(&mut self) -> BrokerError {
        let reason = format!(
            "another bridge is at work under {}/, so this one stands by. To run \
             both, give each its own mqtt.base_topic",
            self.topics.base()
        );
        self.stand_by(BrokerErrorKind::OtherBridge, reason)
    }

    fn stand_by(&mut self, kind: BrokerErrorKind, reason: String) -> BrokerError {
        self.election = ElectionState::StandingBy;
        self.set_bridge_role(BridgeRole::StandingBy(reason.as_str().into()));
        BrokerError { kind, message: reason, outcome: AttemptOutcome::Refused }
    }

    /// Sets the role only if it differs, so that a reconnection does not wake the device tasks.
    pub fn set_bridge_role(&self, bridge_role: BridgeRole) {
        if *self.channels.bridge_role.borrow() != bridge_role {
            self.channels.bridge_role.send_replace(bridge_role);
        }
    }
}
