//! Sets the MQTT options and opens the connection to a broker.

use std::time::Instant;

use rumqttc::{EventLoop, LastWill, MqttOptions, QoS, TlsConfiguration, Transport};

use super::error::BrokerError;
use crate::config::{BrokerConfig, MqttConfig};
use crate::link::look_up;
use crate::model::topics::{BRIDGE, OFFLINE};
use crate::mqtt::Frontend;

/// A larger packet ends the connection, and a retained one would end every reconnection too. So
/// this is far above a command's size limit, beyond which only that command is rejected.
const MAX_INCOMING_PACKET_SIZE: usize = 32 << 20;
const MAX_OUTGOING_PACKET_SIZE: usize = 255 << 20;

impl Frontend {
    /// Creates a new event loop for each attempt. rumqttc's own reconnection replays stale
    /// messages, and can stall forever on a packet id left over from the last connection.
    pub fn event_loop(&self, broker: &BrokerConfig) -> EventLoop {
        let id = self.settings.client_id.clone().unwrap_or(format!("projector{}", self.instance));
        let mut options = options(&self.settings, broker, id);
        let will = LastWill::new(self.topics.availability(BRIDGE), OFFLINE, QoS::AtLeastOnce, true);
        options.set_last_will(will);
        let mut event_loop = EventLoop::new(options, 0);
        event_loop.network_options.set_tcp_nodelay(true);
        event_loop
    }
}

/// Connects `event_loop` to the broker.
///
/// rumqttc's connection time-out includes its name look-up, and we cannot pass it an IP address
/// because TLS needs the name. So we time a look-up here first, and extend the time-out to match.
pub async fn connect(broker: &BrokerConfig, event_loop: &mut EventLoop) -> Result<(), BrokerError> {
    let began = Instant::now();
    let failed = |error| BrokerError::connecting(broker, &error);
    look_up(&broker.endpoint).await.map_err(|error| failed(error.into()))?;
    let default_timeout = event_loop.network_options.connection_timeout();
    event_loop
        .network_options
        .set_connection_timeout(default_timeout + 2 * began.elapsed().as_secs());
    let connected = event_loop.poll().await;
    event_loop.network_options.set_connection_timeout(default_timeout);
    connected.map(drop).map_err(failed)
}

/// Builds the options for a connection. Never log them: their `Debug` output shows the password.
pub fn options(settings: &MqttConfig, broker: &BrokerConfig, client_id: String) -> MqttOptions {
    let mut options = MqttOptions::new(client_id, &broker.endpoint.host, broker.endpoint.port);
    options
        .set_keep_alive(settings.keep_alive)
        .set_max_packet_size(MAX_INCOMING_PACKET_SIZE, MAX_OUTGOING_PACKET_SIZE);
    if let Some(username) = &broker.username {
        options.set_credentials(username, broker.password.as_ref().map_or("", |it| it.expose()));
    }
    if let Some(tls) = settings.tls.as_ref().filter(|_| broker.encrypted) {
        options.set_transport(Transport::Tls(TlsConfiguration::Rustls(tls.client.clone())));
    }
    options
}
