//! Asks the broker whether the bridge is online, for a health check that runs on another machine.

use std::time::{Duration, Instant};

use rumqttc::{AsyncClient, Event, Outgoing, Packet, QoS};
use tokio::time::timeout;

use super::broker::connection::options;
use super::broker::error::BrokerError;
use super::startup::election_message::InstanceId;
use crate::config::{BrokerConfig, MqttConfig};
use crate::link::look_up;
use crate::model::topics::{BRIDGE, ONLINE, Topics};

const CHECK_TIMEOUT: Duration = Duration::from_secs(3);

/// Succeeds if any configured broker has `online` on `bridge/availability`. The error gives the
/// reason for each broker.
pub async fn check(settings: &MqttConfig) -> Result<(), String> {
    let mut reasons = Vec::new();
    for broker in &settings.brokers {
        // Time the name look-up and extend the time limit to match, since rumqttc looks up again.
        let began = Instant::now();
        if let Err(error) = look_up(&broker.endpoint).await {
            reasons.push(BrokerError::connecting(broker, &error.into()).message);
            continue;
        }
        let timed_out =
            |_| Err(format!("{broker} did not say in time whether the bridge is online"));
        let time_limit = CHECK_TIMEOUT + began.elapsed();
        match timeout(time_limit, check_broker(settings, broker, time_limit))
            .await
            .unwrap_or_else(timed_out)
        {
            Ok(()) => return Ok(()),
            Err(reason) => reasons.push(reason),
        }
    }
    Err(reasons.join("; "))
}

async fn check_broker(
    settings: &MqttConfig,
    broker: &BrokerConfig,
    time_limit: Duration,
) -> Result<(), String> {
    // Brokers that restrict client ids mostly match a prefix, so start with the bridge's own id.
    let id = match &settings.client_id {
        Some(bridge) => format!("{bridge}-health"),
        None => format!("health{}", InstanceId::new()),
    };
    let (client, mut event_loop) = AsyncClient::new(options(settings, broker, id), 2);
    event_loop.network_options.set_connection_timeout(time_limit.as_secs() + 1);
    _ = client
        .try_subscribe(Topics::new(&settings.base_topic).availability(BRIDGE), QoS::AtMostOnce);
    let mut is_online = false;
    loop {
        match event_loop
            .poll()
            .await
            .map_err(|error| BrokerError::connecting(broker, &error).message)?
        {
            Event::Incoming(Packet::Publish(message)) => {
                is_online = message.payload == ONLINE;
                _ = client.try_disconnect();
            }
            Event::Outgoing(Outgoing::Disconnect) if is_online => return Ok(()),
            Event::Outgoing(Outgoing::Disconnect) => {
                return Err(format!("{broker} has the bridge as offline"));
            }
            _ => {}
        }
    }
}
