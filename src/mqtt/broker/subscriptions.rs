//! Makes the subscriptions that last for a whole connection, and retries those that are refused.
//!
//! A refusal may come from an ACL, or last only seconds, as while a NATS cluster elects leaders.

use std::time::Duration;

use rumqttc::QoS;
use tokio::sync::watch;
use tokio::time::{Instant, sleep};
use tracing::warn;

use super::client::Client;
use crate::model::broker_status::BrokerStatus;
use crate::model::topics::{BRIDGE, OFFLINE, Topics};
use crate::mqtt::startup::election_message::ElectionMessage;

const SUBACK_TIMEOUT: Duration = Duration::from_secs(5);
/// A refused subscription is logged only once the refusal has lasted this long.
const WARN_AFTER: Duration = Duration::from_secs(1);

/// The topic filters that the broker has not granted yet.
pub struct Subscriptions {
    command_filters: Vec<String>,
    other_filters: Vec<String>,
}

impl Subscriptions {
    pub async fn request(client: &Client, discovery_prefix: Option<&str>) -> Self {
        let topics = &client.topics;
        let mut other_filters = vec![topics.election(), topics.availability(BRIDGE)];
        other_filters.extend(discovery_prefix.into_iter().flat_map(Topics::birth_topics));
        let subscriptions = Self { command_filters: topics.command_filters(), other_filters };
        subscriptions.send(client).await;
        subscriptions
    }

    async fn send(&self, client: &Client) {
        client.subscribe(&self.command_filters, QoS::AtLeastOnce).await;
        client.subscribe(&self.other_filters, QoS::AtMostOnce).await;
        // Ask on each try whether another bridge is active: its reply reaches us only once our
        // subscription to the election topic is granted.
        if self.other_filters.contains(&client.topics.election()) {
            client.send_election_message(ElectionMessage::Ask).await;
        }
    }

    /// Retries until every subscription is granted. While a command topic is refused, publishes
    /// `offline`, unless this bridge `is_standing_by` and so leaves that topic to the active one.
    pub async fn retry_until_granted(
        mut self,
        client: &Client,
        status: watch::Sender<BrokerStatus>,
        is_standing_by: bool,
    ) {
        let (began, mut has_warned, mut must_publish_offline) =
            (Instant::now(), false, !is_standing_by);
        loop {
            client
                .wait_until(SUBACK_TIMEOUT, |state| {
                    state.has_subacks(&self.command_filters)
                        && state.has_subacks(&self.other_filters)
                })
                .await;
            for filters in [&mut self.command_filters, &mut self.other_filters] {
                filters
                    .retain(|filter| !client.state().is_subscribed(std::slice::from_ref(filter)));
            }
            let refused = [&self.command_filters[..], &self.other_filters].concat().join(", ");
            if refused.is_empty() {
                return;
            }
            let reason = format!("the broker refuses to let us subscribe to {refused}");
            if began.elapsed() > WARN_AFTER && !std::mem::replace(&mut has_warned, true) {
                warn!("{reason}. Mend its ACL, or allow 8 subscriptions. Still trying");
            }
            if !self.command_filters.is_empty() {
                _ = status.send_replace(Err(reason));
                // An old `online` may still be retained: a broker that crashed published no will.
                if std::mem::take(&mut must_publish_offline) {
                    client.retain(client.topics.availability(BRIDGE), OFFLINE).await;
                }
            }
            sleep(delay_after(began.elapsed())).await;
            self.send(client).await;
        }
    }
}

/// How long to wait before retrying a subscription that has been refused for `refused_for`.
pub fn delay_after(refused_for: Duration) -> Duration {
    if refused_for < Duration::from_mins(1) {
        refused_for.clamp(Duration::from_millis(10), Duration::from_millis(500))
    } else {
        Duration::from_secs(5)
    }
}
