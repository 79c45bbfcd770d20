//! Explains in plain words why a connection to the broker failed or ended.

use std::io;
use std::time::Duration;

use rumqttc::{ConnectReturnCode, mqttbytes};

use super::backoff::AttemptOutcome;
use super::tls_error;
use crate::config::BrokerConfig;

/// What went wrong on a connection.
#[derive(Debug)]
pub enum Fault {
    Io(io::Error),
    Closed,
    Silent,
    Refused(ConnectReturnCode),
    /// The broker broke a rule of MQTT.
    Protocol(String),
    /// The broker sent a packet of this size.
    TooLarge(usize),
    /// The broker answers pings, but left a publish unacknowledged.
    Dropped,
    /// The broker hung up on a publish of this size, to this topic.
    SizeLimit(usize, String),
    /// The broker keeps dropping publishes, so they now go out this far apart.
    RateLimit(Duration),
    NoRetain,
    NoQos,
}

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
    /// The broker lacks something that we need, or allows too little.
    Limit,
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

    pub fn connecting(broker: &BrokerConfig, error: &Fault) -> Self {
        let (kind, why) = explain(broker, error);
        let outcome = match error {
            Fault::Io(_) | Fault::Silent if kind == BrokerErrorKind::Network => {
                AttemptOutcome::Unreachable
            }
            _ => AttemptOutcome::Refused,
        };
        Self { kind, message: format!("cannot connect to the broker at {broker}: {why}"), outcome }
    }

    pub fn lost(broker: &BrokerConfig, error: &Fault, age: Duration) -> Self {
        let (kind, why) = explain(broker, error);
        Self {
            kind,
            message: format!("lost the broker at {broker}: {why}"),
            outcome: AttemptOutcome::Lost(age),
        }
    }
}

impl Fault {
    pub fn is_login_refused(&self) -> bool {
        use ConnectReturnCode::{BadUserNamePassword, NotAuthorized};
        matches!(self, Self::Refused(BadUserNamePassword | NotAuthorized))
    }
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        use io::ErrorKind::{BrokenPipe, ConnectionAborted, ConnectionReset, UnexpectedEof};
        match error.kind() {
            BrokenPipe | ConnectionAborted | ConnectionReset | UnexpectedEof => Self::Closed,
            _ => Self::Io(error),
        }
    }
}

impl From<mqttbytes::Error> for Fault {
    fn from(error: mqttbytes::Error) -> Self {
        match error {
            mqttbytes::Error::PayloadSizeLimitExceeded(size) => Self::TooLarge(size),
            error => Self::Protocol(error.to_string()),
        }
    }
}

fn explain(broker: &BrokerConfig, fault: &Fault) -> (BrokerErrorKind, String) {
    use BrokerErrorKind::{Certificate, Limit, Login, Network, PacketTooLarge};

    match fault {
        _ if fault.is_login_refused() => {
            (Login, "it refuses the login. Check mqtt.username and mqtt.password".into())
        }
        Fault::Refused(ConnectReturnCode::BadClientId) => {
            (Login, "it refuses the client id. Set mqtt.client_id to one that it allows".into())
        }
        Fault::Refused(code) => (Network, format!("it refuses the connection ({code:?})")),
        Fault::Io(error) => match error.get_ref().and_then(|it| it.downcast_ref()) {
            Some(tls) => (Certificate, tls_error::explain(tls, &broker.endpoint.host)),
            None => (Network, error.to_string()),
        },
        Fault::Closed => (Network, "it closed the connection".into()),
        Fault::Silent => (Network, "it does not answer".into()),
        Fault::Dropped => (Network, "it does not answer every message".into()),
        Fault::Protocol(breach) => (Network, format!("it does not speak MQTT 3.1.1 ({breach})")),
        Fault::TooLarge(size) => {
            let remedy = "If it is retained on a set or get topic, clear it";
            (PacketTooLarge, format!("it sent a message of {size} bytes, above 32 MiB. {remedy}"))
        }
        Fault::SizeLimit(size, topic) => (
            Limit,
            format!(
                "it hangs up on {size} bytes to {topic}, so it seems to limit the size of packets. \
                 Raise that limit. For smaller discovery messages, set home_assistant.discovery to \
                 entity"
            ),
        ),
        Fault::RateLimit(gap) => (
            Limit,
            format!(
                "it drops messages, so it seems to limit their rate. Publishing {} a second from now on",
                1000 / gap.as_millis()
            ),
        ),
        Fault::NoRetain => {
            (Limit, "it hangs up on retained messages, which the bridge needs. Allow them".into())
        }
        Fault::NoQos => (
            Limit,
            "it hangs up on messages of QoS 1, which the bridge needs. Allow that QoS, and let this \
             login publish"
                .into(),
        ),
    }
}
