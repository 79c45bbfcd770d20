//! Queues command results for the MQTT frontend. All devices use one queue, and each has a bounded
//! share of it, so that a flood for one device cannot crowd out the others.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tracing::{debug, warn};

use super::History;
use crate::model::CommandResult;
use crate::model::ResultStatus::{Queued, Rejected, Superseded};

/// How many of one device's results may be queued or in flight.
const SHARE_CAPACITY: usize = 1280;
/// The part of a share that `queued`, `superseded` and `rejected` results may not use. A flood
/// produces those, and must leave room for the results of commands that were really sent.
const RESERVED_CAPACITY: usize = 256;

/// A result on its way to the broker. It takes up room in its device's share until it is dropped.
pub struct PendingResult {
    pub device: Arc<str>,
    pub result: CommandResult,
    _permit: OwnedSemaphorePermit,
}

pub type ResultReceiver = mpsc::UnboundedReceiver<Box<PendingResult>>;

#[derive(Clone)]
pub struct Outbox {
    queue: mpsc::UnboundedSender<Box<PendingResult>>,
    capacity: Arc<Semaphore>,
    /// The warning about dropped results has been logged. Reset once the share has emptied.
    is_flooded: Arc<AtomicBool>,
    history: History,
}

pub fn results() -> (Outbox, ResultReceiver) {
    let (queue, results) = mpsc::unbounded_channel();
    (Outbox::new(queue), results)
}

impl Outbox {
    fn new(queue: mpsc::UnboundedSender<Box<PendingResult>>) -> Self {
        let capacity = Arc::new(Semaphore::new(SHARE_CAPACITY));
        Self { queue, capacity, is_flooded: Arc::default(), history: History::default() }
    }

    /// Creates an outbox for another device, with its own share of the same queue.
    pub fn new_share(&self) -> Self {
        Self::new(self.queue.clone())
    }

    /// The history in which this outbox records its results.
    pub fn history(&self) -> &History {
        &self.history
    }

    /// Records a result and queues it for the broker, or drops it if the share has no room for it.
    pub fn post(&self, device: &Arc<str>, result: CommandResult) {
        let CommandResult { property, status, error, .. } = &result;
        debug!(property, status = status.label(), error, "result");
        self.history.record_result(device, &result);
        let free = self.capacity.available_permits();
        let fits = free > RESERVED_CAPACITY || !matches!(status, Superseded | Rejected | Queued);
        if let Some(permit) = Arc::clone(&self.capacity).try_acquire_owned().ok().filter(|_| fits) {
            self.is_flooded.fetch_and(free < SHARE_CAPACITY, Relaxed);
            _ = self.queue.send(Box::new(PendingResult {
                device: Arc::clone(device),
                result,
                _permit: permit,
            }));
        } else if !self.is_flooded.swap(true, Relaxed) {
            warn!("commands come faster than their results can be published, so some get none");
        }
    }
}
