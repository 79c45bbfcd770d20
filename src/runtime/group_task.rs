//! The loop that carries out what a group's coordinator decides.

use std::sync::Arc;

use futures_util::FutureExt;
use tokio::sync::{mpsc, watch};

use super::{Fleet, FleetChanges, Handle, Journal, MemberResult, Message, STOPPING, reject};
use crate::config::Group;
use crate::group::{Coordinator, Output};
use crate::model::Snapshot;

pub struct GroupTask {
    coordinator: Coordinator,
    /// In the order of the config.
    members: Fleet,
    changes: FleetChanges,
    listener: mpsc::UnboundedSender<MemberResult>,
    results: mpsc::UnboundedReceiver<MemberResult>,
    snapshot: watch::Sender<Arc<Snapshot>>,
    journal: Journal,
}

impl GroupTask {
    pub fn new(config: Arc<Group>, members: Fleet, journal: Journal) -> Self {
        let coordinator = Coordinator::new(config, snapshots(&members), fastrand::u64(..));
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
        task.follow(members);
        task
    }

    pub fn snapshots(&self) -> watch::Receiver<Arc<Snapshot>> {
        self.snapshot.subscribe()
    }

    pub async fn run(mut self, mut messages: mpsc::Receiver<Message>) {
        let reason = loop {
            self.carry_out("").await;
            tokio::select! {
                biased;
                Some((member, result)) = self.results.recv() => {
                    self.show();
                    self.coordinator.take_result(&member, &result);
                }
                message = messages.recv() => match message {
                    Some(Message::Stop(reason)) => break reason,
                    Some(message) => self.take(message).await,
                    None => break STOPPING,
                },
                _ = self.changes.next() => {}
            }
            // Members often change together, and one look at them all does for those.
            while self.changes.next().now_or_never().is_some() {}
        };
        self.coordinator.stop(reason);
        self.carry_out(reason).await;
        messages.close();
        while let Ok(message) = messages.try_recv() {
            if let Message::Commands(commands) = message {
                reject(commands, reason, &self.journal);
            }
        }
    }

    async fn take(&mut self, message: Message) {
        self.show();
        match message {
            Message::Commands(commands) => self.coordinator.submit(commands),
            Message::Refresh => {
                self.coordinator.note_refresh();
                for member in self.members.values() {
                    member.refresh().await;
                }
            }
            // The members have been told already.
            Message::Restore(_, done) => _ = done.send(()),
            Message::Members(members) => self.follow(*members),
            Message::Present(..)
            | Message::GrantTurn(_)
            | Message::Withdraw(..)
            | Message::Stop(_) => {}
        }
    }

    fn follow(&mut self, members: Fleet) {
        self.changes.follow(&self.members, &members);
        for member in members.values().filter(|member| member.is_new_since(&self.members)) {
            member.journal.listen(self.listener.clone());
        }
        self.members = members;
    }

    /// `reason` is why the group stops, if it does.
    async fn carry_out(&mut self, reason: &'static str) {
        // First, since whoever sees a result must be able to see the state that it speaks of.
        self.show();
        while let Some(output) = self.coordinator.next_output() {
            match output {
                Output::Submit(member, commands) => self.members[member].submit(commands).await,
                Output::Withdraw(ticket) => {
                    for member in self.members.values() {
                        member.tell(Message::Withdraw(ticket, reason)).await;
                    }
                }
                Output::CommandResult(report) => self.journal.report(*report),
            }
        }
    }

    fn show(&mut self) {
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
