//! The control socket lets a subcommand query the bridge that runs on the same machine.
//!
//! The socket bypasses the broker, which may refuse a second client with the same login, or
//! disconnect the first. Any local user may connect, so no response holds a secret and no request
//! changes anything.

#[cfg(target_os = "linux")]
mod unix;

use std::collections::HashMap;
use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use tokio::sync::watch;
use tokio::task::JoinSet;

use crate::config::MqttConfig;
use crate::home_assistant::media_player::Features;
use crate::model::broker_status::{BridgeRole, BrokerStatus};
use crate::runtime::{Fleet, Handle};

#[derive(Serialize, Deserialize)]
enum ControlRequest {
    Status,
    Features,
}

/// Serves the control socket until it is dropped. While the bridge stands by, it leaves the socket
/// to the active bridge.
pub struct ControlServer {
    _task: JoinSet<()>,
}

#[derive(Debug, PartialEq, Eq)]
pub enum ControlError {
    NoBridge,
    /// A bridge has the socket, but gave no valid response in time.
    Silent,
}

impl ControlServer {
    pub fn start(
        settings: &MqttConfig,
        status: watch::Receiver<BrokerStatus>,
        mut bridge_role: watch::Receiver<BridgeRole>,
        fleet: watch::Receiver<Arc<Fleet>>,
    ) -> Self {
        let respond = move |request: &str| match serde_json::from_str(request).ok()? {
            ControlRequest::Status => serde_json::to_string(&*status.borrow()).ok(),
            ControlRequest::Features => serde_json::to_string(&features_of(&fleet.borrow())).ok(),
        };
        let (name, mut task) = (socket_name(settings), JoinSet::new());
        task.spawn(async move {
            while bridge_role.wait_for(|bridge_role| !bridge_role.is_standing_by()).await.is_ok() {
                tokio::select! {
                    () = unix::serve(&name, &respond) => return,
                    _ = bridge_role.wait_for(BridgeRole::is_standing_by) => {}
                }
            }
        });
        Self { _task: task }
    }
}

pub async fn status(settings: &MqttConfig) -> Result<BrokerStatus, ControlError> {
    send_request(settings, &ControlRequest::Status).await
}

/// Asks the running bridge for the media player features of each device, by device id.
pub async fn features(settings: &MqttConfig) -> Result<HashMap<Arc<str>, Features>, ControlError> {
    send_request(settings, &ControlRequest::Features).await
}

fn features_of(fleet: &Fleet) -> HashMap<Arc<str>, Features> {
    let offered = |device: &Handle| Features::from_schema(&device.snapshot().schema);
    fleet.iter().map(|(id, device)| (Arc::clone(id), offered(device))).collect()
}

async fn send_request<T: DeserializeOwned>(
    settings: &MqttConfig,
    request: &ControlRequest,
) -> Result<T, ControlError> {
    let response =
        unix::send_request(&socket_name(settings), &crate::util::text::to_json(request)).await?;
    serde_json::from_str(&response).map_err(|_| ControlError::Silent)
}

/// Names the socket after the brokers and the base topic, which no two active bridges share.
fn socket_name(settings: &MqttConfig) -> String {
    format!("projector-mqtt/{}", hex::encode(Sha256::digest(&settings.site)))
}

#[cfg(not(target_os = "linux"))]
#[expect(clippy::unused_async, reason = "the signatures of the real ones")]
mod unix {
    use super::ControlError;

    pub async fn serve(_name: &str, _respond: impl Fn(&str) -> Option<String>) {}

    pub async fn send_request(_name: &str, _request: &str) -> Result<String, ControlError> {
        Err(ControlError::NoBridge)
    }
}
