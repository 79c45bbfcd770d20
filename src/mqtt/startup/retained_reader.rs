//! Reads back the retained messages of an earlier run. The broker is the only place where the
//! bridge stores device state.

use std::time::Duration;

use rumqttc::Publish;
use serde::de::DeserializeOwned;
use tokio::sync::watch;
use tokio::time::{Instant, sleep};
use tracing::warn;

use crate::model::{RestoredState, topics};
use crate::mqtt::broker::client::{Client, ReadBackError};
use crate::mqtt::broker::session_state::RetainedMessages;
use crate::mqtt::broker::subscriptions::delay_after;

/// Each device takes two subscriptions to read back, and cloud brokers allow a client 50.
pub const DEVICES_PER_BATCH: usize = 20;
/// Extra time for retained messages that arrive after the marker that we send to find their end.
const GRACE_PERIOD: Duration = Duration::from_millis(300);
/// How many times to try a read-back that times out, or that lacks a topic that should exist.
const MAX_TRIES: u32 = 3;
/// How long to retry a refused read-back before the bridge goes online without it.
const REFUSAL_TIMEOUT: Duration = Duration::from_secs(10);
/// Longer, for while the command topics are refused too and so keep the bridge offline anyway.
const REFUSAL_TIMEOUT_WITHOUT_COMMANDS: Duration = Duration::from_mins(1);

/// Runs the read-backs of one connection. A refusal or a time-out does not mean that the broker is
/// empty, so it is retried. The methods return `None` if the retained messages remain unknown.
pub struct RetainedReader<'a> {
    client: &'a Client,
    stop: watch::Receiver<bool>,
    first_refusal: Option<Instant>,
    /// Retries have failed before, so a failed read-back is not retried: that would only delay
    /// every connection.
    has_given_up: bool,
    /// Some topics stayed missing despite retries, so later batches get only one try. At a large
    /// site, retrying each batch would take too long.
    has_gaps: bool,
    /// How many subscriptions the broker grants beside the lasting ones.
    room: usize,
}

impl<'a> RetainedReader<'a> {
    /// `has_given_up` carries over from the reader of the previous connection.
    pub fn new(client: &'a Client, stop: watch::Receiver<bool>, has_given_up: bool) -> Self {
        Self {
            client,
            stop,
            first_refusal: None,
            has_given_up,
            has_gaps: false,
            room: 2 * DEVICES_PER_BATCH,
        }
    }

    pub fn has_given_up(&self) -> bool {
        self.has_given_up
    }

    /// Reads `bridge/info`. Retries if it is missing although `bridge/availability` exists.
    pub async fn info(&mut self) -> Option<RetainedMessages> {
        let client = self.client;
        let is_complete = |retained: &RetainedMessages| {
            !retained.is_empty() || client.state().bridge_online().is_none()
        };
        self.read_until_complete(&[client.topics.info()], is_complete).await
    }

    /// Reads the `bridge/info` that we have just published, and retries if it is missing.
    pub async fn own_info(&mut self) -> Option<RetainedMessages> {
        self.read_until_complete(&[self.client.topics.info()], |retained| !retained.is_empty())
            .await
    }

    /// Reads the schema and state of each device. An entry is `None` if either is missing. If the
    /// devices `are_listed` in `bridge/info`, their topics should exist, so a miss is retried.
    pub async fn devices(
        &mut self,
        ids: &[String],
        are_listed: bool,
    ) -> Option<Vec<Option<RestoredState>>> {
        // Name each topic: a wildcard could match another bridge whose base topic is below ours.
        let topics = &self.client.topics;
        let names: Vec<_> =
            ids.iter().flat_map(|id| [topics.schema(id), topics.state(id)]).collect();
        let is_complete =
            |retained: &RetainedMessages| !are_listed || retained.len() == names.len();
        let retained = self.read_until_complete(&names, is_complete).await?;
        self.has_gaps |= !is_complete(&retained);
        let restored = |id: &String| {
            let (schema, state) =
                (retained.get(&topics.schema(id))?, retained.get(&topics.state(id))?);
            let mut restored =
                RestoredState { schema: json_or_default(schema), state: json_or_default(state) };
            restored.schema.properties.retain(|key, _| topics::is_name(key));
            Some(restored)
        };
        Some(ids.iter().map(restored).collect())
    }

    /// Reads `topics` until `is_complete` holds or the tries run out, and returns all that arrived.
    async fn read_until_complete(
        &mut self,
        topics: &[String],
        is_complete: impl Fn(&RetainedMessages) -> bool,
    ) -> Option<RetainedMessages> {
        let (tries, grace_period) =
            if self.has_gaps { (1, Duration::ZERO) } else { (MAX_TRIES, GRACE_PERIOD) };
        let mut found = RetainedMessages::new();
        for _ in 0..tries {
            found.extend(self.read_with_retries(topics, grace_period).await?);
            if is_complete(&found) {
                break;
            }
        }
        Some(found)
    }

    /// Reads `topics`, as many at a time as the broker allows, and retries through temporary
    /// refusals and time-outs.
    async fn read_with_retries(
        &mut self,
        mut topics: &[String],
        grace_period: Duration,
    ) -> Option<RetainedMessages> {
        let (mut found, mut timeout_retries) = (RetainedMessages::new(), 1..MAX_TRIES);
        while !topics.is_empty() {
            let (now, later) = topics.split_at(topics.len().min(self.room));
            let error = match self.client.read_back(now, grace_period).await {
                Ok(retained) => {
                    found.extend(retained);
                    topics = later;
                    continue;
                }
                Err(ReadBackError::Limited(granted)) => {
                    self.room = granted;
                    continue;
                }
                Err(_) if self.has_given_up || *self.stop.borrow() => return None,
                Err(error) => error,
            };
            let should_retry = match error {
                ReadBackError::TimedOut => {
                    self.client.state().receives_own_messages() && timeout_retries.next().is_some()
                }
                _ => self.refused_for() < self.refusal_timeout(),
            };
            if !should_retry {
                self.give_up(error);
                return None;
            }
            if error == ReadBackError::Refused {
                sleep(delay_after(self.refused_for())).await;
            }
        }
        Some(found)
    }

    fn refused_for(&mut self) -> Duration {
        self.first_refusal.get_or_insert_with(Instant::now).elapsed()
    }

    fn refusal_timeout(&self) -> Duration {
        let receives_commands =
            self.client.state().is_subscribed(&self.client.topics.command_filters());
        if receives_commands { REFUSAL_TIMEOUT } else { REFUSAL_TIMEOUT_WITHOUT_COMMANDS }
    }

    fn give_up(&mut self, error: ReadBackError) {
        self.has_given_up = true;
        let problem = match error {
            ReadBackError::TimedOut => "does not pass our own messages back",
            _ => "refuses to let us subscribe to our own topics",
        };
        warn!(
            "the broker {problem}, so removed devices are not cleared, and others are published only \
             once they are online. It may keep commands from us too. Let this login read and write {}/#, \
             and allow it 8 subscriptions",
            self.client.topics.base()
        );
    }
}

pub(super) fn json_or_default<T: DeserializeOwned + Default>(message: &Publish) -> T {
    serde_json::from_slice(&message.payload).unwrap_or_default()
}
