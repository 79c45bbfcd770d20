//! Reading from the broker.
//!
//! Only polling empties rumqttc's request queue, so nothing here may wait for a publish.

use std::collections::HashSet;
use std::sync::Arc;

use rumqttc::{ConnectionError, Event, EventLoop, Packet, Publish, SubscribeReasonCode};
use tokio::sync::{mpsc, watch};
use tracing::warn;

use crate::device::{Fleet, Outbox};
use crate::orders;
use crate::property::{Outcome, Report};
use crate::text::quoted;
use crate::topics::{Topics, Verb};

const MOST_IDS_LISTED: usize = 20;
const MOST_RETAINED_WARNINGS: usize = 100;
/// A longer one could make its result topic too long to publish.
const LONGEST_ANSWERED_ID: usize = 256;

/// What the session is told.
pub enum Notice {
    Message(Publish),
    /// Whether each filter of the oldest open subscription was granted.
    Subscribed(Vec<bool>),
}

pub struct Inbound {
    pub topics: Topics,
    pub fleet: watch::Receiver<Arc<Fleet>>,
    pub strays: Outbox,
    pub notices: mpsc::Sender<Notice>,
    /// Topics with a retained command. A subscription that is tried again delivers them again.
    pub warned_of: HashSet<String>,
}

impl Inbound {
    pub async fn run(mut self, events: &mut EventLoop) -> ConnectionError {
        loop {
            let notice = match events.poll().await {
                Err(error) => return error,
                Ok(Event::Incoming(Packet::Publish(message))) => {
                    if let Some((id, verb)) = self.topics.parse_command(&message.topic) {
                        self.command(id, &verb, &message).await;
                        continue;
                    }
                    Notice::Message(message)
                }
                Ok(Event::Incoming(Packet::SubAck(ack))) => {
                    let is_granted = |code| code != SubscribeReasonCode::Failure;
                    Notice::Subscribed(ack.return_codes.into_iter().map(is_granted).collect())
                }
                Ok(_) => continue,
            };
            // Only a flood fills the queue, and then it is full of the same.
            _ = self.notices.try_send(notice);
        }
    }

    async fn command(&mut self, id: &str, verb: &Verb<'_>, message: &Publish) {
        let device = self.fleet.borrow().get(id).cloned();
        let orders = match verb {
            Verb::Get if message.retain => return,
            Verb::Get => Ok(Vec::new()),
            // This is what clearing a retained command delivers.
            _ if message.payload.is_empty() => return,
            Verb::Set(property) => orders::one(property, &message.payload),
            Verb::SetMany => orders::many(&message.payload),
        };
        let reports = match (orders, &device) {
            (orders, _) if message.retain => rejected(orders, &self.retained(&message.topic)),
            (orders, None) => rejected(orders, &self.unknown_device(id)),
            (Err(report), Some(_)) => vec![*report],
            (Ok(_), Some(device)) if *verb == Verb::Get => return device.refresh().await,
            (Ok(orders), Some(device)) => return device.submit(orders).await,
        };
        for report in reports {
            match &device {
                Some(device) => device.journal.report(report),
                None if id.len() <= LONGEST_ANSWERED_ID => self.strays.post(&id.into(), report),
                None => {}
            }
        }
    }

    fn retained(&mut self, topic: &str) -> String {
        let cure = "Clear it with an empty retained message, and send commands without retain.";
        if self.warned_of.len() < MOST_RETAINED_WARNINGS && self.warned_of.insert(topic.to_owned())
        {
            warn!("ignoring the retained command on {}. {cure}", topic.escape_debug());
        }
        format!("A retained command never runs. {cure}")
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

fn rejected(orders: Result<Vec<crate::property::Order>, Box<Report>>, error: &str) -> Vec<Report> {
    let reject = |order| Report::new(order, Outcome::Rejected(error.to_owned()));
    match orders {
        Ok(orders) if orders.is_empty() => vec![Report::unreadable(error.to_owned())],
        Ok(orders) => orders.into_iter().map(reject).collect(),
        Err(report) => vec![Report { error: Some(error.to_owned()), ..*report }],
    }
}
