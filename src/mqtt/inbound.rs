//! Reading from the broker.
//!
//! The same task empties the queue of requests, so nothing here may wait for a publish.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use rumqttc::{Packet, Publish, SubscribeReasonCode};
use tokio::sync::mpsc;

use super::dispatch::Dispatcher;
use crate::topics::Topics;

/// What the session is told.
pub enum Notice {
    Message(Publish),
    /// Whether each filter of the oldest open subscription was granted.
    Subscribed(Vec<bool>),
}

pub struct Inbound {
    pub topics: Topics,
    pub dispatcher: Dispatcher,
    pub notices: mpsc::Sender<Notice>,
    pub acknowledged: Arc<AtomicU64>,
}

impl Inbound {
    pub async fn receive(&mut self, packet: Packet) {
        let notice = match packet {
            Packet::Publish(message) => {
                if self.topics.parse_command(&message.topic).is_some() {
                    return self.dispatcher.dispatch(&message).await;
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
}
