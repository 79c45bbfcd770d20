//! Parses a message on a command topic and submits it to its device, or reports why it is rejected.

use std::collections::HashSet;
use std::hash::BuildHasher;
use std::sync::{Arc, Mutex, PoisonError};

use rumqttc::Publish;
use serde_json::Value as Json;
use tokio::sync::watch;
use tracing::warn;

use super::replay_filter::Freshness;
use crate::model::topics::{CommandTopic, Topics};
use crate::model::{CommandResult, Outcome, UncheckedCommand, payload};
use crate::runtime::{Fleet, Outbox};
use crate::util::text::quoted;

const MAX_IDS_LISTED: usize = 20;
const MAX_REPLAYS_REPORTED: usize = 100;
/// The longest unknown device id that gets a result. A longer one could make too long a topic.
const MAX_UNKNOWN_ID_LENGTH: usize = 256;
const HOW_TO_CLEAR: &str =
    "Clear it with an empty retained message, and send commands without retain.";
const REPLAYED: &str = "It came as the bridge connected, when a broker like this one replays old \
    commands. If it was new, send it again.";
const AMBIGUOUS: &str = "It came so soon after the bridge connected that it could not be told from \
    an old command. Send it again in a while.";

type ParsedCommands = Result<Vec<UncheckedCommand>, Box<CommandResult>>;

/// Routes commands to devices. Each connection gets a clone, and all share `reported_replays`.
#[derive(Clone)]
pub struct Dispatcher {
    topics: Topics,
    fleet: watch::Receiver<Arc<Fleet>>,
    unknown_device_results: Outbox,
    /// The hash of the topic and payload of each replayed command that has been reported.
    reported_replays: Arc<Mutex<HashSet<u64>>>,
}

impl Dispatcher {
    pub fn new(
        topics: Topics,
        fleet: watch::Receiver<Arc<Fleet>>,
        unknown_device_results: Outbox,
    ) -> Self {
        Self { topics, fleet, unknown_device_results, reported_replays: Arc::default() }
    }

    pub async fn dispatch(&self, message: &Publish, freshness: Freshness) {
        let Some((id, verb)) = self.topics.parse_command(&message.topic) else { return };
        let device = self.fleet.borrow().get(id).cloned();
        let commands = match verb {
            CommandTopic::Get if matches!(freshness, Freshness::Retained | Freshness::Replayed) => {
                return;
            }
            CommandTopic::Get => Ok(Vec::new()),
            // Ignore an empty payload: subscribers get one when someone clears a retained command.
            _ if message.payload.is_empty() => return,
            CommandTopic::Set(property) => payload::parse_one(property, &message.payload),
            CommandTopic::SetMany => payload::parse_many(&message.payload),
        };
        let results = match (freshness, commands, &device) {
            (Freshness::Retained | Freshness::Replayed, commands, _) => {
                self.reject_replay(message, commands)
            }
            (_, commands, None) => rejected(commands, &self.unknown_device_error(id)),
            (_, Err(result), Some(_)) => vec![*result],
            (_, Ok(_), Some(device)) if verb == CommandTopic::Get => return device.refresh().await,
            (Freshness::Ambiguous, commands, _) => rejected(commands, AMBIGUOUS),
            (Freshness::Live, Ok(commands), Some(device)) => return device.submit(commands).await,
        };
        for result in results {
            match &device {
                Some(device) => device.journal.record_result(result),
                None if id.len() <= MAX_UNKNOWN_ID_LENGTH => {
                    self.unknown_device_results.post(&id.into(), result);
                }
                None => {}
            }
        }
    }

    /// Rejects a replayed command. Returns results only the first time, because the broker replays
    /// the same command on every connection.
    fn reject_replay(&self, message: &Publish, commands: ParsedCommands) -> Vec<CommandResult> {
        let mut reported = self.reported_replays.lock().unwrap_or_else(PoisonError::into_inner);
        let fingerprint = reported.hasher().hash_one((&message.topic, &message.payload));
        if reported.len() >= MAX_REPLAYS_REPORTED || !reported.insert(fingerprint) {
            return Vec::new();
        }
        let error = if message.retain {
            warn!(
                "ignoring the retained command on {}. {HOW_TO_CLEAR}",
                message.topic.escape_debug()
            );
            &format!("A retained command never runs. {HOW_TO_CLEAR}")
        } else {
            REPLAYED
        };
        // Omit the sender's `transaction` id, which got its result when the command was first sent.
        let results = rejected(commands, error).into_iter();
        results.map(|result| CommandResult { transaction: Json::Null, ..result }).collect()
    }

    fn unknown_device_error(&self, id: &str) -> String {
        let fleet = self.fleet.borrow();
        let mut ids: Vec<&str> = fleet.keys().take(MAX_IDS_LISTED).map(AsRef::as_ref).collect();
        ids.extend((fleet.len() > MAX_IDS_LISTED).then_some("and those in bridge/info"));
        match ids.join(", ").as_str() {
            "" => format!("There is no device {}. Add it to the config.", quoted(id)),
            ids => format!("There is no device {}. The devices are: {ids}.", quoted(id)),
        }
    }
}

fn rejected(commands: ParsedCommands, error: &str) -> Vec<CommandResult> {
    let reject = |command| CommandResult::new(command, Outcome::Rejected(error.to_owned()));
    match commands {
        Ok(commands) if commands.is_empty() => vec![CommandResult::unreadable(error.to_owned())],
        Ok(commands) => commands.into_iter().map(reject).collect(),
        Err(result) => vec![CommandResult { error: Some(error.to_owned()), ..*result }],
    }
}
