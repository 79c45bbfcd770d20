//! Reading from the broker.
//!
//! The same task empties the queue of requests, so nothing here may wait for a publish.

use std::collections::HashSet;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use rumqttc::{Packet, Publish, SubscribeReasonCode};
use serde_json::Value as Json;
use tokio::sync::{mpsc, watch};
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

/// The topics on which one has been reported.
pub type RetainedCommands = Arc<Mutex<HashSet<String>>>;

/// What the session is told.
pub enum Notice {
    Message(Publish),
    /// Whether each filter of the oldest open subscription was granted.
    Subscribed(Vec<bool>),
}

pub struct Inbound {
    pub topics: Topics,
    pub fleet: watch::Receiver<Arc<Fleet>>,
    pub unknown_device_results: Outbox,
    pub notices: mpsc::Sender<Notice>,
    pub acknowledged: Arc<AtomicU64>,
    pub retained_commands: RetainedCommands,
}

impl Inbound {
    pub async fn receive(&mut self, packet: Packet) {
        let notice = match packet {
            Packet::Publish(message) => {
                if let Some((id, verb)) = self.topics.parse_command(&message.topic) {
                    return self.command(id, &verb, &message).await;
                }
                Notice::Message(message)
            }
            Packet::SubAck(ack) => {
                let is_granted = |code| code != SubscribeReasonCode::Failure;
                Notice::Subscribed(ack.return_codes.into_iter().map(is_granted).collect())
            }
            Packet::PubAck(_) => {
                self.acknowledged.fetch_add(1, Ordering::Relaxed);
                return;
            }
            _ => return,
        };
        // Only a flood fills the queue, and then it is full of the same.
        _ = self.notices.try_send(notice);
    }

    async fn command(&self, id: &str, verb: &Verb<'_>, message: &Publish) {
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
            (Ok(_), Some(device)) if *verb == Verb::Get => return device.refresh().await,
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
