//! The loop that carries out what the controller decides.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::FutureExt;
use tokio::sync::{mpsc, watch};
use tokio::time::sleep;
use tracing::{Instrument, debug, error, info, trace, warn};

use super::{
    Fleet, GONE, Journal, Message, TransferKind, new_controller, reject, restorable_state,
};
use crate::config;
use crate::control::{Controller, Handover, LinkAction, Output};
use crate::drivers::BadOption;
use crate::link::{self, Event, Link};
use crate::model::Snapshot;
use crate::model::broker_status::BridgeRole;
use crate::util::mac_address::MacAddress;
use crate::util::secret::Secret;

/// A fault that comes back at once then costs little time and few log lines.
const RESTART_DELAY: Duration = Duration::from_secs(5);
const GIVES_WAY: &str = "Another bridge is at work, so this one now stands by.";

pub struct DeviceTask {
    pub config: Arc<config::Device>,
    pub controller: Controller,
    pub link: Link,
    pub messages: mpsc::Receiver<Message>,
    pub snapshot: watch::Sender<Arc<Snapshot>>,
    pub journal: Journal,
    pub fleet: watch::Receiver<Arc<Fleet>>,
    pub bridge_role: watch::Receiver<BridgeRole>,
    /// How long this device's first request waits, so that a large site is not polled all at once.
    pub delay: Duration,
    /// So the next link that opens is a reconnection.
    pub has_lost_link: bool,
    /// The controller has asked for a link, which is opened once the bridge is on duty.
    pub awaits_role: bool,
    /// The task has been told to stop.
    pub is_ending: bool,
}

enum Wakeup {
    Message(Message),
    Link(Event),
    BridgeRole,
    Alarm,
}

impl DeviceTask {
    /// Runs one controller after another: a new one follows a panic, or giving way to another bridge.
    pub async fn supervise(mut self: Box<Self>) -> Handover {
        loop {
            let (mut delay, mut reports) = (Duration::ZERO, Vec::new());
            // A panic is a bug of ours. It costs this device a restart, and the others nothing.
            if AssertUnwindSafe(self.run()).catch_unwind().await.is_err() {
                error!("offline: an internal error, which is a bug. Restarting this device");
                let reason = "The bridge met an internal error. Send it again in a few seconds.";
                let aborted = catch_unwind(AssertUnwindSafe(|| self.controller.abort(reason)));
                (delay, reports) = (RESTART_DELAY, aborted.unwrap_or_default());
            }
            let goes_on = !self.is_ending && self.restart(delay).is_ok();
            for report in reports {
                self.journal.report(report);
            }
            if !goes_on {
                break;
            }
        }
        self.messages.close();
        while let Ok(message) = self.messages.try_recv() {
            if let Message::Commands(commands) = message {
                reject(commands, GONE, &self.journal);
            }
        }
        self.controller.handover()
    }

    fn restart(&mut self, delay: Duration) -> Result<(), BadOption> {
        self.link.close();
        self.awaits_role = false;
        let handover = Some(self.controller.handover());
        self.controller = new_controller(&self.config, handover, &self.fleet, delay)?;
        let earlier = restorable_state(&self.snapshot.borrow());
        self.controller.restore(Instant::now(), &earlier);
        self.show(Instant::now());
        Ok(())
    }

    async fn run(&mut self) {
        let mut alarm = pin!(sleep(Duration::ZERO));
        let mut now = Instant::now();
        self.controller.tick(now);
        loop {
            self.carry_out(now).await;
            if self.controller.has_stopped(now) {
                return;
            }
            let deadline = self.controller.deadline(now);
            if let Some(deadline) = deadline.filter(|at| *at != alarm.deadline().into_std()) {
                alarm.as_mut().reset(deadline.into());
            }
            // The alarm is last, so that a reply that has arrived is never taken for a time-out.
            let wakeup = tokio::select! {
                biased;
                Some(message) = self.messages.recv() => Wakeup::Message(message),
                event = self.link.next_event() => Wakeup::Link(event),
                Ok(()) = self.bridge_role.changed() => Wakeup::BridgeRole,
                () = &mut alarm, if deadline.is_some() => Wakeup::Alarm,
            };
            now = Instant::now();
            match wakeup {
                Wakeup::Message(message) => self.take(now, message),
                Wakeup::Link(Event::Opened) => self.link_opened(now),
                Wakeup::Link(Event::Failed(reason)) => self.link_failed(now, reason),
                Wakeup::Link(Event::Received(bytes)) => self.received(now, &bytes),
                Wakeup::BridgeRole => self.follow_duty(now),
                Wakeup::Alarm => {}
            }
            // Whatever woke the task: a deadline that has passed is not given out again.
            if deadline.is_some_and(|at| at <= now) {
                self.controller.tick(now);
            }
        }
    }

    fn is_on_duty(&self) -> bool {
        *self.bridge_role.borrow() == BridgeRole::Active
    }

    fn follow_duty(&mut self, now: Instant) {
        if !self.is_on_duty() {
            self.controller.stop(now, GIVES_WAY);
        } else if std::mem::take(&mut self.awaits_role) {
            self.controller.start_at(now + self.delay);
            self.link.open();
        }
    }

    fn link_opened(&mut self, now: Instant) {
        if std::mem::take(&mut self.has_lost_link) {
            self.journal.reconnected();
        }
        self.controller.link_opened(now);
    }

    fn sent(&self, bytes: &[u8]) {
        let kind =
            if self.controller.is_querying() { TransferKind::Query } else { TransferKind::Command };
        trace_wire(&self.config, &self.journal, kind, bytes);
    }

    fn received(&mut self, now: Instant, bytes: &[u8]) {
        // It may be an echo of the password, in pieces that no longer look like one.
        let is_secret = self.config.options.password.is_some() && self.controller.is_logging_in();
        let shown = if is_secret { Secret::MASK.as_bytes() } else { bytes };
        trace_wire(&self.config, &self.journal, TransferKind::Received, shown);
        self.controller.received(now, bytes);
    }

    fn link_failed(&mut self, now: Instant, reason: String) {
        self.has_lost_link = true;
        self.controller.link_failed(now, reason);
    }

    fn take(&mut self, now: Instant, message: Message) {
        let refusal = self.bridge_role.borrow().refusal();
        match message {
            Message::Commands(commands) if let Some(why) = refusal => {
                reject(commands, &why, &self.journal);
            }
            Message::Commands(commands) => self.controller.submit(now, commands),
            Message::Refresh => self.controller.refresh(now),
            Message::Restore(earlier, done) => {
                self.controller.restore(now, &earlier);
                self.show(now);
                _ = done.send(());
            }
            Message::Present(config, done) => {
                self.controller.relabel(config.policy.input_labels.clone());
                self.config = config;
                self.show(now);
                _ = done.send(());
            }
            Message::GrantTurn(claim) => self.controller.grant_turn(now, claim),
            Message::Withdraw(ticket, reason) => self.controller.withdraw(now, ticket, reason),
            Message::Members(_) => {}
            Message::Stop(reason) => {
                self.is_ending = true;
                self.controller.stop(now, reason);
            }
        }
    }

    async fn carry_out(&mut self, now: Instant) {
        while let Some(output) = self.controller.next_output() {
            match output {
                Output::Link(LinkAction::Open) if self.is_on_duty() => self.link.open(),
                Output::Link(LinkAction::Open) => self.awaits_role = true,
                Output::Link(LinkAction::Close) => {
                    self.link.close();
                    self.has_lost_link = true;
                }
                Output::Link(LinkAction::Release) => self.link.release(),
                Output::Link(LinkAction::Send(bytes)) => match self.link.send(&bytes).await {
                    Ok(()) => self.sent(&bytes),
                    Err(reason) => self.link_failed(now, reason),
                },
                Output::WakeOnLan(mac) if self.is_on_duty() => self.wake(mac),
                // The packet is due again for as long as the device stays away.
                Output::WakeOnLan(_) => {}
                Output::Replied(latency) => self.journal.replied(latency),
                Output::TimedOut => self.journal.timed_out(),
                Output::CommandResult(report) => {
                    // Whoever sees a result must be able to see the state that it speaks of.
                    self.show(now);
                    self.journal.report(*report);
                }
            }
        }
        self.link.set_urgent(self.controller.is_urgent(now));
        self.show(now);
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

    fn show(&mut self, now: Instant) {
        if self.controller.take_changed(now) {
            self.snapshot.send_replace(Arc::new(self.controller.snapshot()));
        }
    }
}

fn trace_wire(config: &config::Device, journal: &Journal, kind: TransferKind, bytes: &[u8]) {
    journal.transferred(kind, bytes);
    let direction = if kind == TransferKind::Received { '<' } else { '>' };
    let show = config.protocol.format_trace;
    if config.trace {
        info!("{direction} {}", show(bytes));
    } else {
        trace!("{direction} {}", show(bytes));
    }
}
