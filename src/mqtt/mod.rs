//! The MQTT frontend receives commands and publishes state and results. It reconnects for as long
//! as the bridge runs.
//!
//! Device state is not queued between connections. Each connection reads back the broker's retained
//! messages and then publishes everything, so no stale state can pile up or be replayed.

mod broker;
mod commands;
#[cfg(feature = "embedded-broker")]
pub mod embedded;
pub mod health;
mod publish;
mod session;
mod startup;

use std::future::pending;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;
use tokio::time::sleep;
use tracing::{debug, warn};

use self::broker::backoff::{AttemptOutcome, Backoff, STABLE_CONNECTION_AGE};
use self::broker::error::{BrokerError, BrokerErrorKind};
use self::broker::limits::Limits;
use self::commands::dispatch::Dispatcher;
pub use self::publish::in_flight::InFlight;
use self::startup::election::ElectionState;
use self::startup::election_message::InstanceId;
use self::startup::restore::RestoreProgress;
use crate::config::{DevicesFile, Discovery, HomeAssistant, MqttConfig};
use crate::model::broker_status::{BridgeRole, BrokerStatus};
use crate::model::topics::Topics;
use crate::runtime::{Fleet, Outbox, ResultReceiver};

/// How long the devices wait at start-up to learn whether this bridge is active or stands by, if
/// the connection to the broker neither succeeds nor fails.
const MAX_UNDECIDED_TIME: Duration = Duration::from_secs(10);

const NO_BROKER: &str = "Home Assistant has no broker yet. Install and start the Mosquitto broker \
    app, or set mqtt.url under Configuration";

/// Connects the frontend to the rest of the bridge. A reload that replaces the frontend passes
/// these channels on to the new one.
pub struct Channels {
    pub fleet: watch::Receiver<Arc<Fleet>>,
    pub results: ResultReceiver,
    /// Takes the results of commands that are addressed to an unknown device id.
    pub unknown_device_results: Outbox,
    pub status: watch::Sender<BrokerStatus>,
    pub bridge_role: watch::Sender<BridgeRole>,
    pub in_flight: InFlight,
    pub devices_file: watch::Receiver<Option<Arc<DevicesFile>>>,
    /// The config names a devices file that did not exist at the start, and the broker has yet to
    /// show whether that strands any devices.
    pub lacks_devices_file: bool,
    pub stranded: watch::Sender<Vec<String>>,
}

pub struct Frontend {
    settings: MqttConfig,
    /// `None` with Home Assistant disabled.
    discovery: Option<Discovery>,
    topics: Topics,
    instance: InstanceId,
    channels: Channels,
    stop: watch::Receiver<bool>,
    dispatcher: Dispatcher,
    restore_progress: RestoreProgress,
    /// The kinds of error already logged as a warning in this outage. Repeats go to the debug log.
    logged_errors: Vec<BrokerErrorKind>,
    /// How many connections in a row were lost before they reached [`STABLE_CONNECTION_AGE`].
    unstable_connections: u32,
    limits: Limits,
    election: ElectionState,
}

impl Frontend {
    pub fn new(
        settings: MqttConfig,
        home_assistant: HomeAssistant,
        channels: Channels,
        stop: watch::Receiver<bool>,
    ) -> Self {
        let topics = Topics::new(&settings.base_topic);
        let results = channels.unknown_device_results.clone();
        Self {
            dispatcher: Dispatcher::new(topics.clone(), channels.fleet.clone(), results),
            discovery: home_assistant.enabled.then_some(home_assistant.discovery),
            instance: InstanceId::new(),
            restore_progress: RestoreProgress::default(),
            logged_errors: Vec::new(),
            unstable_connections: 0,
            limits: Limits::default(),
            election: ElectionState::NeverStoodBy,
            topics,
            settings,
            channels,
            stop,
        }
    }

    /// Runs until `stop` is set and the connection is shut down. Returns the channels to the rest
    /// of the bridge, for the frontend that replaces this one after a reload.
    pub async fn run(mut self) -> Channels {
        let bridge_role = self.channels.bridge_role.clone();
        let undecided_timeout = async {
            sleep(MAX_UNDECIDED_TIME).await;
            activate_if_undecided(&bridge_role);
            pending::<()>().await;
        };
        tokio::select! {
            () = self.keep_connected() => {}
            () = undecided_timeout => {}
        }
        _ = self.channels.status.send_replace(Err("the bridge has left the broker".to_owned()));
        self.channels
    }

    /// Tries the configured brokers in rotation, with back-off, until the frontend is stopped.
    async fn keep_connected(&mut self) {
        if self.settings.awaits_broker {
            warn!("{NO_BROKER}");
            _ = self.channels.status.send_replace(Err(NO_BROKER.to_owned()));
            activate_if_undecided(&self.channels.bridge_role);
            return stopped(&mut self.stop).await;
        }
        let mut backoff = Backoff::default();
        let brokers = self.settings.brokers.clone();
        for (tries, broker) in (1..).zip(brokers.iter().cycle()) {
            let Err(error) = self.serve(broker).await else { break };
            if tries == brokers.len() {
                activate_if_undecided(&self.channels.bridge_role);
            }
            let broker_count = u32::try_from(brokers.len()).unwrap_or(1);
            let jitter = 1.0 - fastrand::f64() / 4.0;
            let delay = backoff.delay_after(error.outcome).mul_f64(jitter) / broker_count;
            self.report_error(error);
            tokio::select! {
                () = sleep(delay) => {}
                () = stopped(&mut self.stop) => break,
            }
        }
    }

    /// Logs why a connection failed or ended, and shows the reason in the broker status.
    fn report_error(&mut self, BrokerError { mut kind, mut message, outcome }: BrokerError) {
        match outcome {
            AttemptOutcome::Lost(age) if age > STABLE_CONNECTION_AGE => {
                self.unstable_connections = 0;
                self.logged_errors.clear();
            }
            AttemptOutcome::Lost(_) => {
                self.unstable_connections += 1;
                let may_be_id_conflict =
                    kind == BrokerErrorKind::Network && self.settings.client_id.is_some();
                if may_be_id_conflict && self.unstable_connections > 1 {
                    kind = BrokerErrorKind::ClientIdConflict;
                    message += ". Another client may have the same mqtt.client_id";
                }
            }
            AttemptOutcome::Unreachable | AttemptOutcome::Refused => {}
        }
        if self.logged_errors.contains(&kind) {
            debug!("{message}");
        } else {
            warn!("{message}. Still trying");
            self.logged_errors.push(kind);
        }
        let is_standing_by = self.channels.bridge_role.borrow().is_standing_by();
        if is_standing_by
            && !matches!(kind, BrokerErrorKind::OtherBridge | BrokerErrorKind::MissingDevices)
        {
            let reason = format!(
                "it stands by until it can see whether the other bridge has gone, and {message}"
            );
            self.set_bridge_role(BridgeRole::StandingBy(reason.into()));
        }
        _ = self.channels.status.send_replace(Err(message));
    }
}

/// Makes this bridge active if its role is still undecided. With no broker, no other bridge can be
/// found, and the status page still has to work.
fn activate_if_undecided(bridge_role: &watch::Sender<BridgeRole>) {
    if *bridge_role.borrow() == BridgeRole::Undecided {
        bridge_role.send_replace(BridgeRole::Active);
    }
}

async fn stopped(stop: &mut watch::Receiver<bool>) {
    _ = stop.wait_for(|stop| *stop).await;
}
