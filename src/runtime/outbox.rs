//! Results on their way to the broker: one queue, in which each device has a bounded share.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tracing::{debug, warn};

use super::result_log::ResultLog;
use crate::model::CommandResult;
use crate::model::ResultStatus::{Queued, Rejected, Superseded};

const SHARE: usize = 1280;
/// A flood gives results for commands that were never sent. Those leave this much room for the rest.
const RESERVE: usize = 256;

pub struct PendingResult {
    pub device: Arc<str>,
    pub report: CommandResult,
    _room: OwnedSemaphorePermit,
}

pub type ResultReceiver = mpsc::UnboundedReceiver<Box<PendingResult>>;

#[derive(Clone)]
pub struct Outbox {
    queue: mpsc::UnboundedSender<Box<PendingResult>>,
    room: Arc<Semaphore>,
    is_flooded: Arc<AtomicBool>,
    log: Arc<Mutex<ResultLog>>,
}

pub fn results() -> (Outbox, ResultReceiver) {
    let (queue, results) = mpsc::unbounded_channel();
    (Outbox::new(queue), results)
}

impl Outbox {
    fn new(queue: mpsc::UnboundedSender<Box<PendingResult>>) -> Self {
        let room = Arc::new(Semaphore::new(SHARE));
        Self { queue, room, is_flooded: Arc::default(), log: Arc::default() }
    }

    /// Another share of the same queue.
    pub fn sibling(&self) -> Self {
        Self::new(self.queue.clone())
    }

    pub fn post(&self, device: &Arc<str>, report: CommandResult) {
        let CommandResult { property, status, error, .. } = &report;
        debug!(property, status = status.label(), error, "result");
        self.log.lock().unwrap_or_else(PoisonError::into_inner).note(
            Instant::now(),
            device,
            &report,
        );
        let free = self.room.available_permits();
        let fits = free > RESERVE || !matches!(status, Superseded | Rejected | Queued);
        if let Some(room) = Arc::clone(&self.room).try_acquire_owned().ok().filter(|_| fits) {
            self.is_flooded.fetch_and(free < SHARE, Relaxed);
            _ = self.queue.send(Box::new(PendingResult {
                device: Arc::clone(device),
                report,
                _room: room,
            }));
        } else if !self.is_flooded.swap(true, Relaxed) {
            warn!("commands come faster than their results can be published, so some get none");
        }
    }
}
