//! Explains in plain words why a connection to the broker failed or ended.

use std::time::Duration;

use rumqttc::{ConnectReturnCode, ConnectionError, StateError, mqttbytes};

use super::backoff::AttemptOutcome;
use super::tls_error;
use crate::config::BrokerConfig;

pub struct BrokerError {
    pub kind: BrokerErrorKind,
    pub message: String,
    pub outcome: AttemptOutcome,
}

/// The category of an error. Each category is logged as a warning only once in an outage.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum BrokerErrorKind {
    Network,
    /// Connections keep breaking, perhaps because another client uses the same client id.
    ClientIdConflict,
    Login,
    Certificate,
    PacketTooLarge,
    /// We stand by because another bridge is active under the same base topic.
    OtherBridge,
    /// The other bridge has gone, but we stand by because our config lacks some of its devices.
    MissingDevices,
    Internal,
}

impl BrokerError {
    pub fn internal(broker: &BrokerConfig) -> Self {
        let message = format!("lost the broker at {broker}: an internal error, which is a bug");
        Self { kind: BrokerErrorKind::Internal, message, outcome: AttemptOutcome::Refused }
    }

    pub fn connecting(broker: &BrokerConfig, error: &ConnectionError) -> Self {
        let (kind, why) = explain(broker, error);
        let outcome = match error {
            ConnectionError::Io(_) | ConnectionError::NetworkTimeout => AttemptOutcome::Unreachable,
            _ => AttemptOutcome::Refused,
        };
        Self { kind, message: format!("cannot connect to the broker at {broker}: {why}"), outcome }
    }

    pub fn lost(broker: &BrokerConfig, error: &ConnectionError, age: Duration) -> Self {
        let (kind, why) = explain(broker, error);
        Self {
            kind,
            message: format!("lost the broker at {broker}: {why}"),
            outcome: AttemptOutcome::Lost(age),
        }
    }
}

fn explain(broker: &BrokerConfig, error: &ConnectionError) -> (BrokerErrorKind, String) {
    use ConnectReturnCode::{BadUserNamePassword, NotAuthorized};
    use ConnectionError::{ConnectionRefused, FlushTimeout, MqttState, NetworkTimeout};
    use mqttbytes::Error::PayloadSizeLimitExceeded;

    match (error, tls_error(error)) {
        (ConnectionRefused(BadUserNamePassword | NotAuthorized), _) => (
            BrokerErrorKind::Login,
            "it refuses the login. Check mqtt.username and mqtt.password".into(),
        ),
        (_, Some(fault)) => {
            (BrokerErrorKind::Certificate, tls_error::explain(fault, &broker.endpoint.host))
        }
        (MqttState(StateError::Deserialization(PayloadSizeLimitExceeded(size))), _) => {
            let remedy = "If it is retained on a set or get topic, clear it";
            (
                BrokerErrorKind::PacketTooLarge,
                format!("it sent a message of {size} bytes, above 32 MiB. {remedy}"),
            )
        }
        (NetworkTimeout | FlushTimeout | MqttState(StateError::AwaitPingResp), _) => {
            (BrokerErrorKind::Network, "it does not answer".into())
        }
        (MqttState(StateError::ConnectionAborted), _) => {
            (BrokerErrorKind::Network, "it closed the connection".into())
        }
        _ => (
            BrokerErrorKind::Network,
            io_error(error).map_or(error.to_string(), ToString::to_string),
        ),
    }
}

fn io_error(error: &ConnectionError) -> Option<&std::io::Error> {
    match error {
        ConnectionError::Io(error)
        | ConnectionError::Tls(rumqttc::TlsError::Io(error))
        | ConnectionError::MqttState(
            StateError::Io(error) | StateError::Deserialization(mqttbytes::Error::Io(error)),
        ) => Some(error),
        _ => None,
    }
}

fn tls_error(error: &ConnectionError) -> Option<&rustls::Error> {
    io_error(error)?.get_ref()?.downcast_ref()
}
