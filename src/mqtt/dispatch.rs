//! From a message on a command topic to its device, or to a result that says why not.

use std::collections::HashSet;
use std::sync::{Arc, Mutex, PoisonError};

use rumqttc::Publish;
use serde_json::Value as Json;
use tokio::sync::watch;
use tracing::warn;

use crate::device::{Fleet, Outbox};
use crate::payload;
use crate::property::{Outcome, Report, UncheckedCommand};
use crate::text::quoted;
use crate::topics::{Topics, Verb};

const MOST_IDS_LISTED: usize = 20;
const MOST_RETAINED_WARNINGS: usize = 100;
/// A longer one could make its result topic too long to publish.
const LONGEST_ANSWERED_ID: usize = 256;

/// Its clones serve one connection each.
#[derive(Clone)]
pub struct Dispatcher {
    topics: Topics,
    fleet: watch::Receiver<Arc<Fleet>>,
    unknown_device_results: Outbox,
    /// The topics on which one has been reported.
    retained_commands: Arc<Mutex<HashSet<String>>>,
}

impl Dispatcher {
    pub fn new(
        topics: Topics,
        fleet: watch::Receiver<Arc<Fleet>>,
        unknown_device_results: Outbox,
    ) -> Self {
        Self { topics, fleet, unknown_device_results, retained_commands: Arc::default() }
    }

    pub async fn dispatch(&self, message: &Publish) {
        let Some((id, verb)) = self.topics.parse_command(&message.topic) else { return };
        let device = self.fleet.borrow().get(id).cloned();
        let commands = match verb {
            Verb::Get if message.retain => return,
            Verb::Get => Ok(Vec::new()),
            // This is what clearing a retained command delivers.
            _ if message.payload.is_empty() => return,
            Verb::Set(property) => payload::one(property, &message.payload),
            Verb::SetMany => payload::many(&message.payload),
        };
        let reports = match (commands, &device) {
            _ if message.retain && !self.is_new_retained(&message.topic) => return,
            (commands, _) if message.retain => {
                let cure =
                    "Clear it with an empty retained message, and send commands without retain.";
                warn!("ignoring the retained command on {}. {cure}", message.topic.escape_debug());
                // Its transaction had its result when the command was live.
                let reports = rejected(commands, &format!("A retained command never runs. {cure}"));
                reports
                    .into_iter()
                    .map(|report| Report { transaction: Json::Null, ..report })
                    .collect()
            }
            (commands, None) => rejected(commands, &self.unknown_device(id)),
            (Err(report), Some(_)) => vec![*report],
            (Ok(_), Some(device)) if verb == Verb::Get => return device.refresh().await,
            (Ok(commands), Some(device)) => return device.submit(commands).await,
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

    /// Returns whether this is the first time, since each connection is given it again.
    fn is_new_retained(&self, topic: &str) -> bool {
        let mut known = self.retained_commands.lock().unwrap_or_else(PoisonError::into_inner);
        known.len() < MOST_RETAINED_WARNINGS && known.insert(topic.to_owned())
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
