//! From a message on a command topic to its device, or to a result that says why not.

use std::collections::HashSet;
use std::hash::BuildHasher;
use std::sync::{Arc, Mutex, PoisonError};

use rumqttc::Publish;
use serde_json::Value as Json;
use tokio::sync::watch;
use tracing::warn;

use super::gate::Verdict;
use crate::device::{Fleet, Outbox};
use crate::payload;
use crate::property::{Outcome, Report, UncheckedCommand};
use crate::text::quoted;
use crate::topics::{Topics, Verb};

const MOST_IDS_LISTED: usize = 20;
const MOST_OLD_REPORTED: usize = 100;
/// A longer one could make its result topic too long to publish.
const LONGEST_ANSWERED_ID: usize = 256;
const REPLAYED: &str = "This broker replays old commands to a bridge that connects, and this came \
    with them. If it was new, send it again.";
const DOUBTFUL: &str = "It came while the bridge was connecting, and could not be told from an old \
    command. Send it again.";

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
            Verb::Set(property) => payload::one(property, &message.payload),
            Verb::SetMany => payload::many(&message.payload),
        };
        let reports = match (verdict, commands, &device) {
            (Verdict::Retained | Verdict::Replayed, ..) if !self.is_unreported(message) => return,
            (Verdict::Retained, commands, _) => {
                let cure =
                    "Clear it with an empty retained message, and send commands without retain.";
                warn!("ignoring the retained command on {}. {cure}", message.topic.escape_debug());
                rejected_as_old(commands, &format!("A retained command never runs. {cure}"))
            }
            (Verdict::Replayed, commands, _) => rejected_as_old(commands, REPLAYED),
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
    fn is_unreported(&self, Publish { topic, payload, .. }: &Publish) -> bool {
        let mut known = self.old_commands.lock().unwrap_or_else(PoisonError::into_inner);
        let fingerprint = known.hasher().hash_one((topic, payload));
        known.len() < MOST_OLD_REPORTED && known.insert(fingerprint)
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

fn rejected(commands: Result<Vec<UncheckedCommand>, Box<Report>>, error: &str) -> Vec<Report> {
    let reject = |command| Report::new(command, Outcome::Rejected(error.to_owned()));
    match commands {
        Ok(commands) if commands.is_empty() => vec![Report::unreadable(error.to_owned())],
        Ok(commands) => commands.into_iter().map(reject).collect(),
        Err(report) => vec![Report { error: Some(error.to_owned()), ..*report }],
    }
}

/// Its transaction had its result when the command was live.
fn rejected_as_old(
    commands: Result<Vec<UncheckedCommand>, Box<Report>>,
    error: &str,
) -> Vec<Report> {
    let reports = rejected(commands, error).into_iter();
    reports.map(|report| Report { transaction: Json::Null, ..report }).collect()
}
