//! Runs one device: passes messages, link events and the time to the controller, and carries out
//! what the controller decides.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::FutureExt;
use tokio::sync::{mpsc, watch};
use tokio::time::sleep;
use tracing::{Instrument, debug, error, info, trace, warn};

use super::{
    Event, Fleet, Journal, TASK_GONE, TaskMessage, TransferKind, new_controller, reject,
    restorable_state,
};
use crate::config;
use crate::control::{Controller, ControllerOutput, Handover, LinkAction, Purpose};
use crate::drivers::InvalidOption;
use crate::link::{self, Link, LinkEvent};
use crate::model::Snapshot;
use crate::model::broker_status::BridgeRole;
use crate::util::mac_address::MacAddress;
use crate::util::secret::Secret;

/// The pause after a panic, so that a recurring panic costs little CPU time and few log lines.
const RESTART_DELAY: Duration = Duration::from_secs(5);
const STANDING_BY: &str = "Another bridge is at work, so this one now stands by.";

pub struct DeviceTask {
    pub config: Arc<config::Device>,
    pub controller: Controller,
    pub link: Link,
    pub messages: mpsc::Receiver<TaskMessage>,
    pub snapshot: watch::Sender<Arc<Snapshot>>,
    pub journal: Journal,
    pub fleet: watch::Receiver<Arc<Fleet>>,
    pub bridge_role: watch::Receiver<BridgeRole>,
    /// How long this device's first request waits, so that a large site is not polled all at once.
    pub delay: Duration,
    /// The link failed or was closed, so the next one that opens counts as a reconnection.
    pub has_lost_link: bool,
    /// The controller has asked for a link, which waits until this bridge is the active one.
    pub opens_when_active: bool,
    pub is_stopping: bool,
}

enum Wakeup {
    Message(TaskMessage),
    Link(LinkEvent),
    BridgeRole,
    Timer,
}

impl DeviceTask {
    /// Runs the device until it is stopped. Starts a new controller after a panic, and after the
    /// bridge yields to another bridge.
    pub async fn supervise(mut self: Box<Self>) -> Handover {
        loop {
            let (mut delay, mut results) = (Duration::ZERO, Vec::new());
            // Catch a panic, so that a bug restarts only this device and leaves the others running.
            if AssertUnwindSafe(self.run()).catch_unwind().await.is_err() {
                error!("offline: an internal error, which is a bug. Restarting this device");
                let reason = "The bridge met an internal error. Send it again in a few seconds.";
                let aborted = catch_unwind(AssertUnwindSafe(|| self.controller.abort(reason)));
                (delay, results) = (RESTART_DELAY, aborted.unwrap_or_default());
            }
            let is_restarted = !self.is_stopping && self.restart(delay).is_ok();
            for result in results {
                self.journal.record_result(result);
            }
            if !is_restarted {
                break;
            }
        }
        self.messages.close();
        while let Ok(message) = self.messages.try_recv() {
            if let TaskMessage::Commands(commands) = message {
                reject(commands, TASK_GONE, &self.journal);
            }
        }
        self.controller.handover()
    }

    fn restart(&mut self, delay: Duration) -> Result<(), InvalidOption> {
        self.link.close();
        self.opens_when_active = false;
        let handover = Some(self.controller.handover());
        self.controller = new_controller(&self.config, handover, &self.fleet, delay)?;
        let restored = restorable_state(&self.snapshot.borrow());
        self.controller.restore(Instant::now(), &restored);
        self.publish_snapshot(Instant::now());
        Ok(())
    }

    async fn run(&mut self) {
        let mut timer = pin!(sleep(Duration::ZERO));
        let mut now = Instant::now();
        self.controller.tick(now);
        loop {
            self.apply_outputs(now).await;
            if self.controller.has_stopped(now) {
                return;
            }
            let deadline = self.controller.deadline(now);
            if let Some(deadline) = deadline.filter(|at| *at != timer.deadline().into_std()) {
                timer.as_mut().reset(deadline.into());
            }
            // Poll the timer last, so that a reply that has arrived is never taken for a time-out.
            let wakeup = tokio::select! {
                biased;
                Some(message) = self.messages.recv() => Wakeup::Message(message),
                event = self.link.next_event() => Wakeup::Link(event),
                Ok(()) = self.bridge_role.changed() => Wakeup::BridgeRole,
                () = &mut timer, if deadline.is_some() => Wakeup::Timer,
            };
            now = Instant::now();
            match wakeup {
                Wakeup::Message(message) => self.handle_message(now, message),
                Wakeup::Link(LinkEvent::Opened) => self.link_opened(now),
                Wakeup::Link(LinkEvent::Failed(reason)) => self.link_failed(now, reason),
                Wakeup::Link(LinkEvent::Received(bytes)) => self.received(now, &bytes),
                Wakeup::BridgeRole => self.bridge_role_changed(now),
                Wakeup::Timer => {}
            }
            // Tick even if something other than the timer woke the task: the controller does not
            // return a passed deadline again, so it would be lost.
            if deadline.is_some_and(|at| at <= now) {
                self.controller.tick(now);
            }
        }
    }

    fn is_bridge_active(&self) -> bool {
        *self.bridge_role.borrow() == BridgeRole::Active
    }

    fn bridge_role_changed(&mut self, now: Instant) {
        if !self.is_bridge_active() {
            self.controller.stop(now, STANDING_BY);
        } else if std::mem::take(&mut self.opens_when_active) {
            self.controller.start_at(now + self.delay);
            self.link.open();
        }
    }

    fn link_opened(&mut self, now: Instant) {
        if std::mem::take(&mut self.has_lost_link) {
            self.journal.record_reconnect();
        }
        self.controller.link_opened(now);
    }

    fn sent(&self, bytes: &[u8]) {
        let kind =
            if self.controller.is_querying() { TransferKind::Query } else { TransferKind::Command };
        trace_wire(&self.config, &self.journal, kind, bytes);
    }

    fn received(&mut self, now: Instant, bytes: &[u8]) {
        // Mask all that arrives during a login: the unit may echo the password, in pieces too small
        // to recognise.
        let is_secret = self.config.options.password.is_some() && self.controller.is_logging_in();
        let shown = if is_secret { Secret::MASK.as_bytes() } else { bytes };
        trace_wire(&self.config, &self.journal, TransferKind::Received, shown);
        self.controller.received(now, bytes);
    }

    fn link_failed(&mut self, now: Instant, reason: String) {
        self.has_lost_link = true;
        self.controller.link_failed(now, reason);
    }

    fn handle_message(&mut self, now: Instant, message: TaskMessage) {
        let refusal = self.bridge_role.borrow().refusal();
        match message {
            TaskMessage::Commands(commands) if let Some(why) = refusal => {
                reject(commands, &why, &self.journal);
            }
            TaskMessage::Commands(commands) => self.controller.submit(now, commands),
            TaskMessage::Refresh => self.controller.refresh(now),
            TaskMessage::Restore(restored, done) => {
                self.controller.restore(now, &restored);
                self.publish_snapshot(now);
                _ = done.send(());
            }
            TaskMessage::UpdateConfig(config, done) => {
                self.controller.relabel(config.policy.labels.clone());
                self.config = config;
                self.publish_snapshot(now);
                _ = done.send(());
            }
            TaskMessage::GrantTurn(claim) => self.controller.grant_turn(now, claim),
            TaskMessage::Withdraw(ticket, reason) => {
                self.controller.cancel_group_command(now, ticket, reason);
            }
            TaskMessage::SetMembers(..) => {}
            TaskMessage::Stop(reason) => {
                self.is_stopping = true;
                self.controller.stop(now, reason);
            }
        }
    }

    async fn apply_outputs(&mut self, now: Instant) {
        while let Some(output) = self.controller.next_output() {
            match output {
                ControllerOutput::Link(LinkAction::Open) if self.is_bridge_active() => {
                    self.link.open();
                }
                ControllerOutput::Link(LinkAction::Open) => self.opens_when_active = true,
                ControllerOutput::Link(LinkAction::Close) => {
                    self.link.close();
                    self.has_lost_link = true;
                }
                ControllerOutput::Link(LinkAction::Release) => self.link.release(),
                ControllerOutput::Link(LinkAction::Send(bytes)) => {
                    match self.link.send(&bytes).await {
                        Ok(()) => self.sent(&bytes),
                        Err(reason) => self.link_failed(now, reason),
                    }
                }
                ControllerOutput::WakeOnLan(mac) if self.is_bridge_active() => self.wake(mac),
                // Skip the packet, since another bridge may be active. The controller asks for it
                // again while the unit is unreachable.
                ControllerOutput::WakeOnLan(_) => {}
                ControllerOutput::Switching(cause) => self.journal.history().note_cause(cause),
                ControllerOutput::Replaced => {
                    self.journal.history().record(&self.config.id, Event::replaced());
                    self.journal.history().forget_unit();
                }
                ControllerOutput::Replied(latency) => self.journal.record_reply(latency),
                ControllerOutput::TimedOut => self.journal.record_timeout(),
                ControllerOutput::CommandResult(result) => {
                    // Publish the state first, so that whoever sees a result also sees its effect.
                    self.publish_snapshot(now);
                    self.journal.record_result(*result);
                }
            }
        }
        self.link.set_urgent(self.controller.is_urgent(now));
        self.publish_snapshot(now);
    }

    fn wake(&self, mac: MacAddress) {
        debug!("waking {mac}");
        let config = Arc::clone(&self.config);
        let waking = async move {
            if let Err(error) = link::wake(mac, &config.address).await {
                warn!("cannot send the Wake-on-LAN packet ({error}). Check this machine's network");
            }
        };
        tokio::spawn(waking.in_current_span());
    }

    fn publish_snapshot(&mut self, now: Instant) {
        if !self.controller.take_changed(now) {
            return;
        }
        let snapshot = self.controller.snapshot();
        if self.config.policy.purpose == Purpose::Serve {
            self.journal.history().observe(&self.config.id, &snapshot);
        }
        self.snapshot.send_replace(Arc::new(snapshot));
    }
}

fn trace_wire(config: &config::Device, journal: &Journal, kind: TransferKind, bytes: &[u8]) {
    journal.record_transfer(kind, bytes);
    let direction = if kind == TransferKind::Received { '<' } else { '>' };
    let format = |bytes| config.protocol.format_trace(bytes);
    if config.trace {
        info!("{direction} {}", format(bytes));
    } else {
        trace!("{direction} {}", format(bytes));
    }
}
