//! Runs one group: passes commands and the members' results and snapshots to its
//! [`GroupCoordinator`], and carries out what that decides.

use std::sync::Arc;

use futures_util::FutureExt;
use tokio::sync::{mpsc, watch};

use super::{
    BRIDGE_STOPPING, DeviceResult, Fleet, FleetChanges, Handle, Journal, TaskMessage, reject,
};
use crate::config::Group;
use crate::group::{GroupCoordinator, GroupOutput};
use crate::model::Snapshot;

const LEFT_GROUP: &str = "It was taken out of the group before its turn.";

pub struct GroupTask {
    coordinator: GroupCoordinator,
    /// The members' handles, in config order.
    members: Fleet,
    changes: FleetChanges,
    /// Sends to `results`. Each member gets a clone, to report its commands' results.
    listener: mpsc::UnboundedSender<DeviceResult>,
    results: mpsc::UnboundedReceiver<DeviceResult>,
    snapshot: watch::Sender<Arc<Snapshot>>,
    journal: Journal,
}

impl GroupTask {
    pub fn new(config: Arc<Group>, members: Fleet, journal: Journal) -> Self {
        let coordinator = GroupCoordinator::new(config, snapshots(&members), fastrand::u64(..));
        let (listener, results) = mpsc::unbounded_channel();
        let mut task = Self {
            snapshot: watch::Sender::new(Arc::new(coordinator.snapshot())),
            members: Fleet::new(),
            changes: FleetChanges::of(&Fleet::new()),
            coordinator,
            listener,
            results,
            journal,
        };
        task.set_members(members);
        task
    }

    pub fn snapshots(&self) -> watch::Receiver<Arc<Snapshot>> {
        self.snapshot.subscribe()
    }

    pub async fn run(mut self, mut messages: mpsc::Receiver<TaskMessage>) {
        let reason = loop {
            self.apply_outputs("").await;
            tokio::select! {
                biased;
                Some((member, result)) = self.results.recv() => {
                    self.publish_snapshot();
                    self.coordinator.handle_result(&member, &result);
                    // Take all that wait, since merging the snapshots for each is slow in a large group.
                    while let Ok((member, result)) = self.results.try_recv() {
                        self.coordinator.handle_result(&member, &result);
                    }
                }
                message = messages.recv() => match message {
                    Some(TaskMessage::Stop(reason)) => break reason,
                    Some(message) => self.handle_message(message).await,
                    None => break BRIDGE_STOPPING,
                },
                _ = self.changes.next() => {}
            }
            // Members often change together, so drain their notifications and update only once.
            while self.changes.next().now_or_never().is_some() {}
        };
        self.coordinator.stop(reason);
        self.apply_outputs(reason).await;
        messages.close();
        while let Ok(message) = messages.try_recv() {
            if let TaskMessage::Commands(commands) = message {
                reject(commands, reason, &self.journal);
            }
        }
    }

    async fn handle_message(&mut self, message: TaskMessage) {
        self.publish_snapshot();
        match message {
            TaskMessage::Commands(commands) => self.coordinator.submit(commands),
            TaskMessage::Refresh => {
                self.coordinator.begin_refresh();
                for member in self.members.values() {
                    member.refresh().await;
                }
            }
            // A group's state derives from its members, which are restored first.
            TaskMessage::Restore(_, done) => _ = done.send(()),
            TaskMessage::SetMembers(config, members) => {
                for (_, former) in self.members.iter().filter(|(id, _)| !members.contains_key(*id))
                {
                    for ticket in self.coordinator.open_tickets() {
                        former.send(TaskMessage::Withdraw(ticket, LEFT_GROUP)).await;
                    }
                }
                self.coordinator.reconfigure(config, snapshots(&members));
                self.set_members(*members);
            }
            TaskMessage::UpdateConfig(..)
            | TaskMessage::GrantTurn(_)
            | TaskMessage::Withdraw(..)
            | TaskMessage::Stop(_) => {}
        }
    }

    fn set_members(&mut self, members: Fleet) {
        self.changes.follow(&self.members, &members);
        for member in members.values().filter(|member| member.is_new_since(&self.members)) {
            member.journal.listen(self.listener.clone());
        }
        self.members = members;
    }

    /// Carries out the coordinator's outputs. `reason` is the error for the power-ons that are
    /// cancelled when the group stops.
    async fn apply_outputs(&mut self, reason: &'static str) {
        // Publish the state first, so that whoever sees a result also sees its effect.
        self.publish_snapshot();
        while let Some(output) = self.coordinator.next_output() {
            match output {
                GroupOutput::Submit(member, commands) => {
                    self.members[member].submit(commands).await;
                }
                GroupOutput::Withdraw(ticket) => {
                    for member in self.members.values() {
                        member.send(TaskMessage::Withdraw(ticket, reason)).await;
                    }
                }
                GroupOutput::CommandResult(result) => self.journal.record_result(*result),
            }
        }
    }

    fn publish_snapshot(&mut self) {
        self.coordinator.update(snapshots(&self.members));
        let now = self.coordinator.snapshot();
        if **self.snapshot.borrow() != now {
            self.snapshot.send_replace(Arc::new(now));
        }
    }
}

fn snapshots(members: &Fleet) -> Vec<Arc<Snapshot>> {
    members.values().map(Handle::snapshot).collect()
}
