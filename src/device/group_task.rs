//! The loop that carries out what a group's coordinator decides.

use std::sync::Arc;
use std::time::Instant;

use futures_util::FutureExt;
use futures_util::future::OptionFuture;
use tokio::sync::{mpsc, watch};
use tokio::time::sleep_until;

use super::{Changes, Fleet, Handle, Journal, MemberResult, Message, reject_as_stopping};
use crate::config::Group;
use crate::control::Snapshot;
use crate::group::{Coordinator, Output};

pub struct GroupTask {
    coordinator: Coordinator,
    /// In the order of the config.
    members: Fleet,
    changes: Changes,
    listener: mpsc::UnboundedSender<MemberResult>,
    results: mpsc::UnboundedReceiver<MemberResult>,
    snapshot: watch::Sender<Arc<Snapshot>>,
    journal: Journal,
}

impl GroupTask {
    pub fn new(config: Arc<Group>, members: Fleet, journal: Journal) -> Self {
        let coordinator =
            Coordinator::new(config, snapshots(&members), Instant::now(), fastrand::u64(..));
        let (listener, results) = mpsc::unbounded_channel();
        let mut task = Self {
            snapshot: watch::Sender::new(Arc::new(coordinator.snapshot())),
            members: Fleet::new(),
            changes: Changes::of(&Fleet::new()),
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
        loop {
            self.carry_out().await;
            let alarm =
                OptionFuture::from(self.coordinator.deadline().map(|at| sleep_until(at.into())));
            tokio::select! {
                biased;
                Some((member, result)) = self.results.recv() => {
                    self.show();
                    self.coordinator.take_result(&member, &result);
                }
                message = messages.recv() => match message {
                    Some(Message::Stop) | None => break,
                    Some(message) => self.take(message).await,
                },
                _ = self.changes.next() => {}
                Some(()) = alarm => {}
            }
            // Members often change together, and one look at them all does for those.
            while self.changes.next().now_or_never().is_some() {}
        }
        self.coordinator.stop();
        self.carry_out().await;
        messages.close();
        while let Ok(message) = messages.try_recv() {
            if let Message::Commands(commands) = message {
                reject_as_stopping(commands, &self.journal);
            }
        }
    }

    async fn take(&mut self, message: Message) {
        self.show();
        match message {
            Message::Commands(commands) => self.coordinator.submit(Instant::now(), commands),
            Message::Refresh => {
                self.coordinator.note_refresh();
                for member in self.members.values() {
                    member.refresh().await;
                }
            }
            // The members have been told already.
            Message::Recall(_, done) => _ = done.send(()),
            Message::Members(members) => self.follow(*members),
            Message::GrantTurn | Message::WithdrawTurn(_) | Message::Stop => {}
        }
    }

    fn follow(&mut self, members: Fleet) {
        self.changes.follow(&self.members, &members);
        for member in members.values().filter(|member| member.is_new_since(&self.members)) {
            member.journal.listen(self.listener.clone());
        }
        self.members = members;
    }

    async fn carry_out(&mut self) {
        // First, since whoever sees a result must be able to see the state that it speaks of.
        self.show();
        while let Some(output) = self.coordinator.next_output() {
            match output {
                Output::Submit(commands) => {
                    self.tell_all(|| Message::Commands(commands.clone())).await;
                }
                Output::GrantTurn(member) => self.members[member].tell(Message::GrantTurn).await,
                Output::WithdrawTurn(ticket) => {
                    self.tell_all(|| Message::WithdrawTurn(ticket)).await;
                }
                Output::Report(report) => self.journal.report(*report),
            }
        }
    }

    async fn tell_all(&self, message: impl Fn() -> Message) {
        for member in self.members.values() {
            member.tell(message()).await;
        }
    }

    fn show(&mut self) {
        self.coordinator.update(Instant::now(), snapshots(&self.members));
        let now = self.coordinator.snapshot();
        if **self.snapshot.borrow() != now {
            self.snapshot.send_replace(Arc::new(now));
        }
    }
}

fn snapshots(members: &Fleet) -> Vec<Arc<Snapshot>> {
    members.values().map(Handle::snapshot).collect()
}
