//! What becomes of each packet from the broker.
//!
//! The same task empties the queue of requests, so nothing here may wait for a publish.

use std::collections::HashMap;

use rumqttc::{Packet, Subscribe, SubscribeReasonCode};
use tokio::sync::watch;
use tokio::time::Instant;

use super::session_state::Heard;
use crate::model::topics::Topics;
use crate::mqtt::commands::dispatch::Dispatcher;
use crate::mqtt::commands::replay_filter::{Gate, Judged, Replays};

pub struct Inbound {
    topics: Topics,
    gate: Gate,
    dispatcher: Dispatcher,
    heard: watch::Sender<Heard>,
    acknowledged: watch::Sender<u64>,
    /// The filters of each SUBSCRIBE that awaits its answer, by packet id.
    unanswered: HashMap<u16, Vec<String>>,
}

impl Inbound {
    pub fn new(
        topics: Topics,
        dispatcher: Dispatcher,
        heard: watch::Sender<Heard>,
        acknowledged: watch::Sender<u64>,
    ) -> Self {
        Self {
            topics,
            gate: Gate::closed(),
            dispatcher,
            heard,
            acknowledged,
            unanswered: HashMap::new(),
        }
    }

    pub fn await_answer(&mut self, Subscribe { pkid, filters }: &Subscribe) {
        self.unanswered.insert(*pkid, filters.iter().map(|filter| filter.path.clone()).collect());
    }

    pub async fn receive(&mut self, packet: Packet) {
        match packet {
            Packet::Publish(message) if self.topics.parse_command(&message.topic).is_some() => {
                let judged = self.gate.pass(message, Instant::now());
                self.dispatch(judged).await;
            }
            Packet::Publish(message) => self.heard.send_modify(|heard| heard.note(message)),
            Packet::SubAck(answer) => {
                let filters = self.unanswered.remove(&answer.pkid).unwrap_or_default();
                let grants =
                    answer.return_codes.iter().map(|it| *it != SubscribeReasonCode::Failure);
                self.heard.send_modify(|heard| heard.note_answers(filters.into_iter().zip(grants)));
            }
            Packet::PubAck(_) => self.acknowledged.send_modify(|count| *count += 1),
            _ => {}
        }
    }

    pub async fn admit_commands(&mut self, replays: Replays) {
        let held = self.gate.open(replays, Instant::now());
        self.dispatch(held).await;
    }

    /// A bridge that leaves with commands held stands by, and another answers them.
    pub async fn finish(mut self, has_left: bool) {
        if !has_left {
            let held = self.gate.close();
            self.dispatch(held).await;
        }
    }

    async fn dispatch(&self, judged: impl IntoIterator<Item = Judged>) {
        for (message, verdict) in judged {
            self.dispatcher.dispatch(&message, verdict).await;
        }
        self.heard.send_if_modified(|heard| heard.note_gate(self.gate.is_clear()));
    }
}
