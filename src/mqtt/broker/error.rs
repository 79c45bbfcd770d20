//! Why there is no broker, in plain words.

use std::time::Duration;

use rumqttc::{ConnectReturnCode, ConnectionError, StateError, mqttbytes};

use super::backoff::Ending;
use super::tls_error;
use crate::config::Broker;

pub struct Trouble {
    pub kind: Kind,
    pub text: String,
    pub ending: Ending,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Network,
    Ousted,
    Login,
    Certificate,
    Oversize,
    OtherBridge,
    LackingDevices,
    Internal,
}

impl Trouble {
    pub fn internal(broker: &Broker) -> Self {
        let text = format!("lost the broker at {broker}: an internal error, which is a bug");
        Self { kind: Kind::Internal, text, ending: Ending::TurnedDown }
    }

    pub fn connecting(broker: &Broker, error: &ConnectionError) -> Self {
        let (kind, why) = explain(broker, error);
        let ending = match error {
            ConnectionError::Io(_) | ConnectionError::NetworkTimeout => Ending::Away,
            _ => Ending::TurnedDown,
        };
        Self { kind, text: format!("cannot connect to the broker at {broker}: {why}"), ending }
    }

    pub fn lost(broker: &Broker, error: &ConnectionError, age: Duration) -> Self {
        let (kind, why) = explain(broker, error);
        Self {
            kind,
            text: format!("lost the broker at {broker}: {why}"),
            ending: Ending::Lost(age),
        }
    }
}

fn explain(broker: &Broker, error: &ConnectionError) -> (Kind, String) {
    use ConnectReturnCode::{BadUserNamePassword, NotAuthorized};
    use ConnectionError::{ConnectionRefused, FlushTimeout, MqttState, NetworkTimeout};
    use mqttbytes::Error::PayloadSizeLimitExceeded;

    match (error, tls_error(error)) {
        (ConnectionRefused(BadUserNamePassword | NotAuthorized), _) => {
            (Kind::Login, "it refuses the login. Check mqtt.username and mqtt.password".into())
        }
        (_, Some(fault)) => (Kind::Certificate, tls_error::explain(fault, &broker.endpoint.host)),
        (MqttState(StateError::Deserialization(PayloadSizeLimitExceeded(size))), _) => {
            let cure = "If it is retained on a set or get topic, clear it";
            (Kind::Oversize, format!("it sent a message of {size} bytes, above 32 MiB. {cure}"))
        }
        (NetworkTimeout | FlushTimeout | MqttState(StateError::AwaitPingResp), _) => {
            (Kind::Network, "it does not answer".into())
        }
        (MqttState(StateError::ConnectionAborted), _) => {
            (Kind::Network, "it closed the connection".into())
        }
        _ => (Kind::Network, io_error(error).map_or(error.to_string(), ToString::to_string)),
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
