//! What a device has been doing: counts for metrics, and its latest results and bytes.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use tokio::sync::{mpsc, watch};

use super::Outbox;
use crate::model::{CommandResult, ResultStatus};

/// In seconds. A projector on the network answers in milliseconds, and a SIM2 may take 2 s.
pub const LATENCY_BOUNDS: [f64; 8] = [0.005, 0.02, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5];
const MAX_RESULTS: usize = 20;
const MAX_TRANSFERS: usize = 100;
/// No protocol has a longer reply, but a wrong port may stream without end.
const MAX_REPLY_LENGTH: usize = 2048;

#[derive(Default)]
pub struct Activity {
    /// One for each of [`ResultStatus::FINAL`].
    pub outcomes: [u64; ResultStatus::FINAL.len()],
    pub timeouts: u64,
    pub reconnects: u64,
    /// Replies within each of [`LATENCY_BOUNDS`] and not the one before, and then the slower ones.
    pub latencies: [u64; LATENCY_BOUNDS.len() + 1],
    pub total_latency: Duration,
    pub results: Recent<CommandResult>,
    /// Kept only while someone is watching.
    pub transfers: Recent<Transfer>,
    /// The bytes that have been noted since the last request.
    reply_length: usize,
    /// Its groups, and the page's open presses. The bounds on open commands bound what waits here.
    listeners: Vec<mpsc::UnboundedSender<DeviceResult>>,
}

/// With the id of the device.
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

pub struct Recent<T> {
    entries: VecDeque<(SystemTime, T)>,
    total: u64,
}

/// Where all that a device does is noted, and from where its results go to the broker.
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
    /// Those that are still kept of the entries after the first `seen`, which then counts them all.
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

    pub fn report(&self, result: CommandResult) {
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
            activity.listeners.retain(|existing| !existing.is_closed());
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
