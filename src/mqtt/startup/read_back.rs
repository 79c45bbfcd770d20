//! Reading back what an earlier run left on the broker, which is the only store.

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

/// Devices that are read together. Cloud brokers allow a client 50 subscriptions.
pub const BATCH: usize = 20;
const GRACE_PERIOD: Duration = Duration::from_millis(300);
/// For a read-back that brings nothing, or less than must be there.
const MOST_TRIES: u32 = 3;
/// How long a refusal may keep the bridge from being online.
const PATIENCE: Duration = Duration::from_secs(10);
/// While commands are refused too, it could not be online anyway.
const PATIENCE_WHILE_DEAF: Duration = Duration::from_mins(1);

/// The read-backs of one connection. One that is refused or cut short is not an empty broker, so it
/// is tried again. `None` means that what the broker holds is unknown.
pub struct Reader<'a> {
    client: &'a Client,
    stop: watch::Receiver<bool>,
    first_refusal: Option<Instant>,
    /// Further tries would only delay each connection.
    is_futile: bool,
    /// Asking again has not brought some topics, so at a large site it would only take long.
    has_gaps: bool,
}

impl<'a> Reader<'a> {
    /// `is_futile` as the last connection's reader ended.
    pub fn new(client: &'a Client, stop: watch::Receiver<bool>, is_futile: bool) -> Self {
        Self { client, stop, first_refusal: None, is_futile, has_gaps: false }
    }

    pub fn is_futile(&self) -> bool {
        self.is_futile
    }

    pub async fn info(&mut self) -> Option<RetainedMessages> {
        let client = self.client;
        let is_whole = |retained: &RetainedMessages| {
            !retained.is_empty() || client.state().bridge_online().is_none()
        };
        self.read(&[client.topics.info()], is_whole).await
    }

    /// Once we have published it.
    pub async fn own_info(&mut self) -> Option<RetainedMessages> {
        self.read(&[self.client.topics.info()], |retained| !retained.is_empty()).await
    }

    /// `None` for a device whose topics did not all come. They must for those that `are_listed` in
    /// `bridge/info`, and so are asked for again.
    pub async fn devices(
        &mut self,
        ids: &[String],
        are_listed: bool,
    ) -> Option<Vec<Option<RestoredState>>> {
        // One by one, since a wildcard could reach the topics of a bridge below our base.
        let topics = &self.client.topics;
        let names: Vec<_> =
            ids.iter().flat_map(|id| [topics.schema(id), topics.state(id)]).collect();
        let is_whole = |retained: &RetainedMessages| !are_listed || retained.len() == names.len();
        let retained = self.read(&names, is_whole).await?;
        self.has_gaps |= !is_whole(&retained);
        let earlier = |id: &String| {
            let (schema, state) =
                (retained.get(&topics.schema(id))?, retained.get(&topics.state(id))?);
            let mut earlier = RestoredState { schema: json(schema), state: json(state) };
            earlier.schema.properties.retain(|key, _| topics::is_name(key));
            Some(earlier)
        };
        Some(ids.iter().map(earlier).collect())
    }

    /// Returns all that came in some tries, which ends sooner once it `is_whole`.
    async fn read(
        &mut self,
        topics: &[String],
        is_whole: impl Fn(&RetainedMessages) -> bool,
    ) -> Option<RetainedMessages> {
        let (tries, grace_period) =
            if self.has_gaps { (1, Duration::ZERO) } else { (MOST_TRIES, GRACE_PERIOD) };
        let mut found = RetainedMessages::new();
        for _ in 0..tries {
            found.extend(self.read_once(topics, grace_period).await?);
            if is_whole(&found) {
                break;
            }
        }
        Some(found)
    }

    /// Outlasts refusals and silences that pass.
    async fn read_once(
        &mut self,
        topics: &[String],
        grace_period: Duration,
    ) -> Option<RetainedMessages> {
        let mut silences = 1..MOST_TRIES;
        loop {
            let why = match self.client.read_back(topics, grace_period).await {
                Ok(retained) => return Some(retained),
                Err(_) if self.is_futile || *self.stop.borrow() => return None,
                Err(why) => why,
            };
            let may_pass = match why {
                ReadBackError::TimedOut => {
                    self.client.state().receives_own_messages() && silences.next().is_some()
                }
                ReadBackError::Refused => self.refused_for() < self.patience(),
            };
            if !may_pass {
                self.give_up(why);
                return None;
            }
            if why == ReadBackError::Refused {
                sleep(delay_after(self.refused_for())).await;
            }
        }
    }

    fn refused_for(&mut self) -> Duration {
        self.first_refusal.get_or_insert_with(Instant::now).elapsed()
    }

    fn patience(&self) -> Duration {
        let hears_commands =
            self.client.state().is_subscribed(&self.client.topics.command_filters());
        if hears_commands { PATIENCE } else { PATIENCE_WHILE_DEAF }
    }

    fn give_up(&mut self, why: ReadBackError) {
        self.is_futile = true;
        let fault = match why {
            ReadBackError::Refused => "refuses to let us subscribe to our own topics",
            ReadBackError::TimedOut => "does not pass our own messages back",
        };
        warn!(
            "the broker {fault}, so removed devices are not cleared, and others are published only \
             once they are online. It may keep commands from us too. Let this login read and write {}/#",
            self.client.topics.base()
        );
    }
}

pub(super) fn json<T: DeserializeOwned + Default>(message: &Publish) -> T {
    serde_json::from_slice(&message.payload).unwrap_or_default()
}
