//! Logs the bridge in at a broker, and finds out why a broker hangs up on that.

use rumqttc::{Connect, LastWill, QoS};

use super::error::Fault;
use super::socket::Socket;
use crate::config::{BrokerConfig, MqttConfig};
use crate::model::topics::{BRIDGE, OFFLINE};
use crate::mqtt::Frontend;

impl Frontend {
    pub async fn connect(&self, broker: &BrokerConfig) -> Result<Socket, Fault> {
        let fault = match self.connect_with_will(broker, QoS::AtLeastOnce, true).await {
            Err(fault @ (Fault::Closed | Fault::Refused(_))) if !fault.is_login_refused() => fault,
            connected => return connected,
        };
        // MQTT 3.1.1 has no word for a missing feature, so try a will without each.
        if !self.takes_will(broker, QoS::AtMostOnce, false).await {
            return Err(fault);
        }
        let lacks = if self.takes_will(broker, QoS::AtLeastOnce, false).await {
            Fault::NoRetain
        } else {
            Fault::NoQos
        };
        // The broker may only have been starting.
        self.connect_with_will(broker, QoS::AtLeastOnce, true).await.map_err(|_| lacks)
    }

    async fn takes_will(&self, broker: &BrokerConfig, qos: QoS, retain: bool) -> bool {
        let Ok(mut socket) = self.connect_with_will(broker, qos, retain).await else {
            return false;
        };
        _ = socket.disconnect().await;
        true
    }

    async fn connect_with_will(
        &self,
        broker: &BrokerConfig,
        qos: QoS,
        retain: bool,
    ) -> Result<Socket, Fault> {
        let id = self.settings.client_id.clone().unwrap_or(format!("projector{}", self.instance));
        let last_will = Some(LastWill::new(self.topics.availability(BRIDGE), OFFLINE, qos, retain));
        let login = Connect { last_will, ..login(&self.settings, broker, id) };
        Socket::connect(&self.settings, broker, login).await
    }
}

/// The CONNECT packet, for a clean session without a will.
pub fn login(settings: &MqttConfig, broker: &BrokerConfig, client_id: String) -> Connect {
    let seconds = settings.keep_alive.as_millis().div_ceil(1000);
    let mut login =
        Connect { keep_alive: seconds.try_into().unwrap_or(u16::MAX), ..Connect::new(client_id) };
    if let Some(username) = &broker.username {
        login.set_login(username, broker.password.as_ref().map_or("", |it| it.expose()));
    }
    login
}
