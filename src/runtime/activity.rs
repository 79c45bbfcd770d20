//! Records what a device has been doing: counters for the metrics, and recent results and traffic.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use tokio::sync::{mpsc, watch};

use super::{History, Outbox};
use crate::model::{CommandResult, ResultStatus};

/// The upper bounds of the latency histogram's buckets, in seconds. A projector on the network
/// answers in milliseconds, and a SIM2 may take 2 s.
pub const LATENCY_BOUNDS: [f64; 8] = [0.005, 0.02, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5];
const MAX_RESULTS: usize = 20;
const MAX_TRANSFERS: usize = 100;
/// How many bytes of a reply are recorded. No protocol has a longer reply, but something else at
/// the address may stream without end.
const MAX_REPLY_LENGTH: usize = 2048;

#[derive(Default)]
pub struct Activity {
    /// How many commands ended with each status of [`ResultStatus::FINAL`].
    pub outcomes: [u64; ResultStatus::FINAL.len()],
    pub timeouts: u64,
    pub reconnects: u64,
    /// How many replies fell in each bucket of [`LATENCY_BOUNDS`], not cumulative. The last entry
    /// counts the slower ones.
    pub latencies: [u64; LATENCY_BOUNDS.len() + 1],
    pub total_latency: Duration,
    pub results: Recent<CommandResult>,
    /// The bytes sent and received, recorded only while someone watches the device's [`Journal`].
    pub transfers: Recent<Transfer>,
    /// How many received bytes have been recorded since the last request.
    reply_length: usize,
    /// The device's groups, and the HTTP clients that wait for results. They get every result that
    /// has a ticket. The limits on open commands keep these unbounded channels small.
    listeners: Vec<mpsc::UnboundedSender<DeviceResult>>,
}

/// A command result with the id of its device.
pub type DeviceResult = (Arc<str>, CommandResult);

#[derive(Clone)]
pub struct Transfer {
    pub kind: TransferKind,
    pub bytes: Vec<u8>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum TransferKind {
    Query,
    Command,
    Received,
}

/// The latest entries of a list, each with its time, and a count of all entries ever added.
pub struct Recent<T> {
    entries: VecDeque<(SystemTime, T)>,
    total: u64,
}

/// Records a device's [`Activity`], and forwards its results to MQTT, groups and the status page.
#[derive(Clone)]
pub struct Journal {
    id: Arc<str>,
    outbox: Outbox,
    activity: watch::Sender<Activity>,
}

impl Activity {
    pub fn replies(&self) -> u64 {
        self.latencies.iter().sum()
    }
}

impl<T> Default for Recent<T> {
    fn default() -> Self {
        Self { entries: VecDeque::new(), total: 0 }
    }
}

impl<T> Recent<T> {
    /// Returns the kept entries after the first `seen`, and advances `seen` past them.
    pub fn after(&self, seen: &mut u64) -> impl Iterator<Item = &(SystemTime, T)> + use<'_, T> {
        let new = self.total.saturating_sub(std::mem::replace(seen, self.total));
        self.entries
            .iter()
            .skip(self.entries.len().saturating_sub(new.try_into().unwrap_or(usize::MAX)))
    }

    pub fn total(&self) -> u64 {
        self.total
    }

    fn push(&mut self, entry: T, capacity: usize) {
        if self.entries.len() >= capacity {
            self.entries.pop_front();
        }
        self.entries.push_back((SystemTime::now(), entry));
        self.total += 1;
    }
}

impl Journal {
    pub(super) fn new(id: Arc<str>, outbox: Outbox) -> Self {
        Self { id, outbox, activity: watch::Sender::default() }
    }

    pub fn read(&self) -> watch::Ref<'_, Activity> {
        self.activity.borrow()
    }

    pub fn watch(&self) -> watch::Receiver<Activity> {
        self.activity.subscribe()
    }

    pub fn outbox(&self) -> &Outbox {
        &self.outbox
    }

    pub fn history(&self) -> &History {
        self.outbox.history()
    }

    pub fn record_result(&self, result: CommandResult) {
        self.update(|activity| {
            if let Some(status) = ResultStatus::FINAL.iter().position(|it| *it == result.status) {
                activity.outcomes[status] += 1;
            }
            if result.ticket.is_some() {
                let message = || (Arc::clone(&self.id), result.clone());
                activity.listeners.retain(|listener| listener.send(message()).is_ok());
            }
            activity.results.push(result.clone(), MAX_RESULTS);
        });
        self.outbox.post(&self.id, result);
    }

    pub(super) fn listen(&self, listener: mpsc::UnboundedSender<DeviceResult>) {
        self.update(|activity| {
            activity.listeners.retain(|it| !it.is_closed() && !it.same_channel(&listener));
            activity.listeners.push(listener);
        });
    }

    pub(super) fn record_transfer(&self, kind: TransferKind, bytes: &[u8]) {
        if !self.is_watched() {
            return;
        }
        self.activity.send_if_modified(|activity| {
            let is_reply = kind == TransferKind::Received;
            let room = if is_reply { MAX_REPLY_LENGTH - activity.reply_length } else { usize::MAX };
            if room == 0 {
                return false;
            }
            let bytes = bytes[..bytes.len().min(room)].to_vec();
            activity.reply_length = if is_reply { activity.reply_length + bytes.len() } else { 0 };
            activity.transfers.push(Transfer { kind, bytes }, MAX_TRANSFERS);
            true
        });
    }

    pub(super) fn record_reply(&self, latency: Duration) {
        self.update(|activity| {
            activity.latencies
                [LATENCY_BOUNDS.partition_point(|bound| *bound < latency.as_secs_f64())] += 1;
            activity.total_latency += latency;
        });
    }

    pub(super) fn record_timeout(&self) {
        self.update(|activity| activity.timeouts += 1);
    }

    pub(super) fn record_reconnect(&self) {
        self.update(|activity| activity.reconnects += 1);
    }

    fn is_watched(&self) -> bool {
        self.activity.receiver_count() > 0
    }

    fn update(&self, change: impl FnOnce(&mut Activity)) {
        self.activity.send_if_modified(|activity| {
            change(activity);
            self.is_watched()
        });
    }
}
