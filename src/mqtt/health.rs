//! Asks the broker whether the bridge is online, for a health check that runs on another machine.

use std::time::Duration;

use rumqttc::{Connect, Packet, QoS, Subscribe};
use tokio::time::timeout;

use super::broker::connection::login;
use super::broker::error::{BrokerError, Fault};
use super::broker::socket::Socket;
use super::startup::election_message::InstanceId;
use crate::config::{BrokerConfig, MqttConfig};
use crate::model::topics::{BRIDGE, ONLINE, Topics};

const CHECK_TIMEOUT: Duration = Duration::from_secs(3);

/// Succeeds if any configured broker has `online` on `bridge/availability`. The error gives the
/// reason for each broker.
pub async fn check(settings: &MqttConfig) -> Result<(), String> {
    let mut reasons = Vec::new();
    for broker in &settings.brokers {
        reasons.push(match is_online(settings, broker).await {
            Ok(Some(true)) => return Ok(()),
            Ok(Some(false)) => format!("{broker} has the bridge as offline"),
            Ok(None) => format!("{broker} did not say in time whether the bridge is online"),
            Err(fault) => BrokerError::connecting(broker, &fault).message,
        });
    }
    Err(reasons.join("; "))
}

async fn is_online(settings: &MqttConfig, broker: &BrokerConfig) -> Result<Option<bool>, Fault> {
    // Brokers that restrict client ids mostly match a prefix, so start with the bridge's own id.
    let id = match &settings.client_id {
        Some(bridge) => format!("{bridge}-health"),
        None => format!("health{}", InstanceId::new()),
    };
    // A keep-alive that outlasts the check, which sends no pings.
    let login = Connect { keep_alive: 60, ..login(settings, broker, id) };
    let mut socket = Socket::connect(settings, broker, login).await?;
    let topic = Topics::new(&settings.base_topic).availability(BRIDGE);
    socket
        .write(&Packet::Subscribe(Subscribe { pkid: 1, ..Subscribe::new(topic, QoS::AtMostOnce) }))
        .await?;
    socket.flush().await?;
    let answer = async {
        loop {
            if let Packet::Publish(message) = socket.read().await? {
                return Ok::<_, Fault>(message.payload == ONLINE);
            }
        }
    };
    let is_online = timeout(CHECK_TIMEOUT, answer).await.ok().transpose()?;
    _ = socket.disconnect().await;
    Ok(is_online)
}
