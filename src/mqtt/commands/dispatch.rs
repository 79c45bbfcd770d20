//! From a message on a command topic to its device, or to a result that says why not.

use std::collections::HashSet;
use std::hash::BuildHasher;
use std::sync::{Arc, Mutex, PoisonError};

use rumqttc::Publish;
use serde_json::Value as Json;
use tokio::sync::watch;
use tracing::warn;

use super::replay_filter::Verdict;
use crate::model::topics::{Topics, Verb};
use crate::model::{CommandResult, Outcome, UncheckedCommand, payload};
use crate::runtime::{Fleet, Outbox};
use crate::util::text::quoted;

const MOST_IDS_LISTED: usize = 20;
const MOST_OLD_REPORTED: usize = 100;
/// A longer one could make its result topic too long to publish.
const LONGEST_ANSWERED_ID: usize = 256;
const CLEAR_IT: &str = "Clear it with an empty retained message, and send commands without retain.";
const REPLAYED: &str = "It came as the bridge connected, when a broker like this one replays old \
    commands. If it was new, send it again.";
const DOUBTFUL: &str = "It came so soon after the bridge connected that it could not be told from \
    an old command. Send it again in a while.";

type Parsed = Result<Vec<UncheckedCommand>, Box<CommandResult>>;

/// Its clones serve one connection each.
#[derive(Clone)]
pub struct Dispatcher {
    topics: Topics,
    fleet: watch::Receiver<Arc<Fleet>>,
    unknown_device_results: Outbox,
    /// The fingerprints of those that have been reported.
    old_commands: Arc<Mutex<HashSet<u64>>>,
}

impl Dispatcher {
    pub fn new(
        topics: Topics,
        fleet: watch::Receiver<Arc<Fleet>>,
        unknown_device_results: Outbox,
    ) -> Self {
        Self { topics, fleet, unknown_device_results, old_commands: Arc::default() }
    }

    pub async fn dispatch(&self, message: &Publish, verdict: Verdict) {
        let Some((id, verb)) = self.topics.parse_command(&message.topic) else { return };
        let device = self.fleet.borrow().get(id).cloned();
        let commands = match verb {
            Verb::Get if matches!(verdict, Verdict::Retained | Verdict::Replayed) => return,
            Verb::Get => Ok(Vec::new()),
            // This is what clearing a retained command delivers.
            _ if message.payload.is_empty() => return,
            Verb::Set(property) => payload::parse_one(property, &message.payload),
            Verb::SetMany => payload::parse_many(&message.payload),
        };
        let reports = match (verdict, commands, &device) {
            (Verdict::Retained | Verdict::Replayed, commands, _) => {
                self.refuse_old(message, commands)
            }
            (_, commands, None) => rejected(commands, &self.unknown_device(id)),
            (_, Err(report), Some(_)) => vec![*report],
            (_, Ok(_), Some(device)) if verb == Verb::Get => return device.refresh().await,
            (Verdict::Doubtful, commands, _) => rejected(commands, DOUBTFUL),
            (Verdict::Live, Ok(commands), Some(device)) => return device.submit(commands).await,
        };
        for report in reports {
            match &device {
                Some(device) => device.journal.report(report),
                None if id.len() <= LONGEST_ANSWERED_ID => {
                    self.unknown_device_results.post(&id.into(), report);
                }
                None => {}
            }
        }
    }

    /// Each connection is given an old command again, and once is enough to report it.
    fn refuse_old(&self, message: &Publish, commands: Parsed) -> Vec<CommandResult> {
        let mut known = self.old_commands.lock().unwrap_or_else(PoisonError::into_inner);
        let fingerprint = known.hasher().hash_one((&message.topic, &message.payload));
        if known.len() >= MOST_OLD_REPORTED || !known.insert(fingerprint) {
            return Vec::new();
        }
        let error = if message.retain {
            warn!("ignoring the retained command on {}. {CLEAR_IT}", message.topic.escape_debug());
            &format!("A retained command never runs. {CLEAR_IT}")
        } else {
            REPLAYED
        };
        // Its transaction had its result when the command was live.
        let reports = rejected(commands, error).into_iter();
        reports.map(|report| CommandResult { transaction: Json::Null, ..report }).collect()
    }

    fn unknown_device(&self, id: &str) -> String {
        let fleet = self.fleet.borrow();
        let mut ids: Vec<&str> = fleet.keys().take(MOST_IDS_LISTED).map(AsRef::as_ref).collect();
        ids.extend((fleet.len() > MOST_IDS_LISTED).then_some("and those in bridge/info"));
        match ids.join(", ").as_str() {
            "" => format!("There is no device {}. Add it to the config.", quoted(id)),
            ids => format!("There is no device {}. The devices are: {ids}.", quoted(id)),
        }
    }
}

fn rejected(commands: Parsed, error: &str) -> Vec<CommandResult> {
    let reject = |command| CommandResult::new(command, Outcome::Rejected(error.to_owned()));
    match commands {
        Ok(commands) if commands.is_empty() => vec![CommandResult::unreadable(error.to_owned())],
        Ok(commands) => commands.into_iter().map(reject).collect(),
        Err(report) => vec![CommandResult { error: Some(error.to_owned()), ..*report }],
    }
}
