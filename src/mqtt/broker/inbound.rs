//! Routes each packet from the broker: commands go through the replay filter to the dispatcher, and
//! other messages go into the session state.
//!
//! Nothing here may wait for a publish. This code runs in the task that sends the publishes, so
//! that would deadlock.

use std::collections::HashMap;

use rumqttc::{Packet, Subscribe, SubscribeReasonCode};
use tokio::sync::watch;
use tokio::time::Instant;

use super::session_state::SessionState;
use crate::model::topics::Topics;
use crate::mqtt::commands::dispatch::Dispatcher;
use crate::mqtt::commands::replay_filter::{ClassifiedCommand, ReplayFilter, ReplayMode};

pub struct Inbound {
    topics: Topics,
    replay_filter: ReplayFilter,
    dispatcher: Dispatcher,
    state: watch::Sender<SessionState>,
    acknowledged: watch::Sender<u64>,
    /// The topic filters of each SUBSCRIBE that awaits its SUBACK, by packet id.
    pending_subscribes: HashMap<u16, Vec<String>>,
}

impl Inbound {
    pub fn new(
        topics: Topics,
        dispatcher: Dispatcher,
        state: watch::Sender<SessionState>,
        acknowledged: watch::Sender<u64>,
    ) -> Self {
        Self {
            topics,
            replay_filter: ReplayFilter::holding(),
            dispatcher,
            state,
            acknowledged,
            pending_subscribes: HashMap::new(),
        }
    }

    pub fn expect_suback(&mut self, Subscribe { pkid, filters }: &Subscribe) {
        self.pending_subscribes
            .insert(*pkid, filters.iter().map(|filter| filter.path.clone()).collect());
    }

    pub async fn receive(&mut self, packet: Packet) {
        match packet {
            Packet::Publish(message) if self.topics.parse_command(&message.topic).is_some() => {
                let commands = self.replay_filter.receive(message, Instant::now());
                self.dispatch(commands).await;
            }
            Packet::Publish(message) => {
                self.state.send_modify(|state| state.record_message(message));
            }
            Packet::SubAck(suback) => {
                let filters = self.pending_subscribes.remove(&suback.pkid).unwrap_or_default();
                let grants =
                    suback.return_codes.iter().map(|it| *it != SubscribeReasonCode::Failure);
                self.state
                    .send_modify(|state| state.record_subacks(filters.into_iter().zip(grants)));
            }
            Packet::PubAck(_) => self.acknowledged.send_modify(|count| *count += 1),
            _ => {}
        }
    }

    pub async fn admit_commands(&mut self, mode: ReplayMode) {
        let held = self.replay_filter.open(mode, Instant::now());
        self.dispatch(held).await;
    }

    /// Rejects the commands that the replay filter holds when the connection is lost. After a
    /// deliberate disconnect, any such commands are left to the active bridge, since we stand by.
    pub async fn finish(mut self, has_sent_disconnect: bool) {
        if !has_sent_disconnect {
            let held = self.replay_filter.close();
            self.dispatch(held).await;
        }
    }

    async fn dispatch(&self, commands: impl IntoIterator<Item = ClassifiedCommand>) {
        for (message, freshness) in commands {
            self.dispatcher.dispatch(&message, freshness).await;
        }
        self.state.send_if_modified(|state| {
            state.set_admits_all_commands(self.replay_filter.admits_all_commands())
        });
    }
}
