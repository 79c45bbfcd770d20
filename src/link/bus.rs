//! Shares one port between daisy-chained devices, which use it one at a time.
//!
//! A device locks the bus for its exchanges, and then leaves the open stream for the next device.

use std::collections::HashMap;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Weak};
use std::time::Duration;

use tokio::sync::{Mutex, OwnedMutexGuard};
use tokio::time::{Instant, sleep_until};

use super::Address;
use super::stream::Stream;

/// The buses that are in use, by address. A bus is dropped when its last device leaves.
#[derive(Default)]
pub struct Buses(HashMap<String, Weak<Bus>>);

struct Bus {
    /// Tokio's mutex is fair, so devices get the port in the order in which they asked.
    port: Arc<Mutex<BusPort>>,
    /// How many of the devices that wait for the port are urgent: they have a user's command.
    urgent_waiters: AtomicUsize,
}

struct BusPort {
    stream: Option<Stream>,
    /// When the pause ends that follows each device's use of the port.
    free_at: Instant,
}

/// One device's access to a bus.
#[derive(Clone)]
pub struct BusHandle {
    bus: Arc<Bus>,
    is_urgent: Arc<AtomicBool>,
    gap: Duration,
    is_shared: bool,
}

/// Exclusive use of a bus's port, until this guard is dropped.
pub struct BusGuard {
    port: OwnedMutexGuard<BusPort>,
    gap: Duration,
    is_shared: bool,
}

impl Buses {
    /// Adds a device to the bus at `address`. Each time the device releases the bus, the line rests
    /// for `gap`. If `is_shared` with another control system, the port is also closed.
    pub fn join(&mut self, address: &Address, gap: Duration, is_shared: bool) -> BusHandle {
        self.0.retain(|_, bus| bus.strong_count() > 0);
        let entry = self.0.entry(format!("{address:?}")).or_default();
        let bus = entry.upgrade().unwrap_or_else(|| {
            let port = Arc::new(Mutex::new(BusPort { stream: None, free_at: Instant::now() }));
            Arc::new(Bus { port, urgent_waiters: AtomicUsize::new(0) })
        });
        *entry = Arc::downgrade(&bus);
        BusHandle { bus, is_urgent: Arc::default(), gap, is_shared }
    }
}

impl BusHandle {
    pub(super) fn set_urgent(&self, urgent: bool) {
        match (self.is_urgent.swap(urgent, Relaxed), urgent) {
            (false, true) => _ = self.bus.urgent_waiters.fetch_add(1, Relaxed),
            (true, false) => _ = self.bus.urgent_waiters.fetch_sub(1, Relaxed),
            _ => {}
        }
    }

    /// Waits for the port. A device that has only polls to send gives way to one with a command.
    pub(super) async fn lock(&self) -> BusGuard {
        loop {
            let port = Arc::clone(&self.bus.port).lock_owned().await;
            sleep_until(port.free_at).await;
            if self.is_urgent.load(Relaxed) || self.bus.urgent_waiters.load(Relaxed) == 0 {
                return BusGuard { port, gap: self.gap, is_shared: self.is_shared };
            }
        }
    }
}

impl BusGuard {
    pub(super) fn take_stream(&mut self) -> Option<Stream> {
        self.port.stream.take()
    }

    /// Unlocks the bus, leaving `stream` open unless another control system shares the port.
    pub(super) fn release_with_stream(mut self, stream: Stream) {
        self.port.stream = (!self.is_shared).then_some(stream);
    }
}

impl Drop for BusGuard {
    fn drop(&mut self) {
        self.port.free_at = Instant::now() + self.gap;
    }
}
