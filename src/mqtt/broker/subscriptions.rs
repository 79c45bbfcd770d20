//! The subscriptions that last as long as a connection, and asking again for those that are refused.
//!
//! A refusal may be an ACL, or pass within seconds, as when a NATS cluster elects its leaders.

use std::time::Duration;

use rumqttc::QoS;
use tokio::sync::watch;
use tokio::time::{Instant, sleep};
use tracing::warn;

use super::client::Client;
use crate::model::broker_status::BrokerStatus;
use crate::model::topics::{BRIDGE, OFFLINE, Topics};
use crate::mqtt::startup::election_message::Call;

const ANSWER_TIMEOUT: Duration = Duration::from_secs(5);
/// A refusal that passes sooner is not worth a log line.
const BRIEF: Duration = Duration::from_secs(1);

pub struct Subscriptions {
    /// Those that have yet to be granted.
    commands: Vec<String>,
    others: Vec<String>,
}

impl Subscriptions {
    pub async fn request(client: &Client, discovery_prefix: Option<&str>) -> Self {
        let topics = &client.topics;
        let mut others = vec![topics.roll_call(), topics.availability(BRIDGE)];
        others.extend(discovery_prefix.into_iter().flat_map(Topics::births));
        let subscriptions = Self { commands: topics.command_filters(), others };
        subscriptions.send(client).await;
        subscriptions
    }

    async fn send(&self, client: &Client) {
        client.subscribe(&self.commands, QoS::AtLeastOnce).await;
        client.subscribe(&self.others, QoS::AtMostOnce).await;
        // Each time, since the answer is heard only once this is granted.
        if self.others.contains(&client.topics.roll_call()) {
            client.call(Call::Ask).await;
        }
    }

    /// Returns once all are granted. A bridge that `is_standing_by` leaves the availability alone.
    pub async fn insist(
        mut self,
        client: &Client,
        status: watch::Sender<BrokerStatus>,
        is_standing_by: bool,
    ) {
        let (began, mut has_warned, mut owes_offline) = (Instant::now(), false, !is_standing_by);
        loop {
            client
                .listen(ANSWER_TIMEOUT, |heard| {
                    heard.has_answered(&self.commands) && heard.has_answered(&self.others)
                })
                .await;
            for filters in [&mut self.commands, &mut self.others] {
                filters.retain(|filter| !client.heard().has_granted(std::slice::from_ref(filter)));
            }
            let refused = [&self.commands[..], &self.others].concat().join(", ");
            if refused.is_empty() {
                return;
            }
            let trouble = format!("the broker refuses to let us subscribe to {refused}");
            if began.elapsed() > BRIEF && !std::mem::replace(&mut has_warned, true) {
                warn!("{trouble}. Mend its ACL. Still trying");
            }
            if !self.commands.is_empty() {
                _ = status.send_replace(Err(trouble));
                // A broker that crashed has published no will.
                if std::mem::take(&mut owes_offline) {
                    client.retain(client.topics.availability(BRIDGE), OFFLINE).await;
                }
            }
            sleep(pause_after(began.elapsed())).await;
            self.send(client).await;
        }
    }
}

/// How long to wait before asking again for what has been refused for so long.
pub fn pause_after(refused_for: Duration) -> Duration {
    if refused_for < Duration::from_mins(1) {
        refused_for.clamp(Duration::from_millis(10), Duration::from_millis(500))
    } else {
        Duration::from_secs(5)
    }
}
