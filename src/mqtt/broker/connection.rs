//! Connecting to a broker.

use std::time::Instant;

use rumqttc::{EventLoop, LastWill, MqttOptions, QoS, TlsConfiguration, Transport};

use super::error::BrokerError;
use crate::config::{Broker, Mqtt};
use crate::link::look_up;
use crate::model::topics::{BRIDGE, OFFLINE};
use crate::mqtt::Frontend;

/// A larger message ends the connection, and a retained one does so again each time. So this is far
/// above the limit on commands, which can be refused one by one.
const MAX_INCOMING_PACKET_SIZE: usize = 32 << 20;
const MAX_OUTGOING_PACKET_SIZE: usize = 255 << 20;

impl Frontend {
    /// Each attempt has one of its own: rumqttc's own reconnection replays stale messages, and
    /// can stall for good on a packet id left from the last connection.
    pub fn event_loop(&self, broker: &Broker) -> EventLoop {
        let id = self.settings.client_id.clone().unwrap_or(format!("projector{}", self.instance));
        let mut options = options(&self.settings, broker, id);
        let will = LastWill::new(self.topics.availability(BRIDGE), OFFLINE, QoS::AtLeastOnce, true);
        options.set_last_will(will);
        let mut event_loop = EventLoop::new(options, 0);
        event_loop.network_options.set_tcp_nodelay(true);
        event_loop
    }
}

/// Makes the connection that `event_loop` is for.
///
/// rumqttc looks the name up inside its time limit for connecting, and TLS needs it to have the name.
/// So the name is looked up here first, and that limit grows by what the look-up is seen to take.
pub async fn connect(broker: &Broker, event_loop: &mut EventLoop) -> Result<(), BrokerError> {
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

/// Never log these: their `Debug` shows the password.
pub fn options(settings: &Mqtt, broker: &Broker, client_id: String) -> MqttOptions {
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
