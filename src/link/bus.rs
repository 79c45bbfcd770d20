//! One port that daisy-chained devices use in turn. The open stream is the baton.

use std::collections::HashMap;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Weak};
use std::time::Duration;

use tokio::sync::{Mutex, OwnedMutexGuard};
use tokio::time::{Instant, sleep_until};

use super::Address;
use super::stream::Stream;

/// The shared ports that are in use.
#[derive(Default)]
pub struct Buses(HashMap<String, Weak<Bus>>);

struct Bus {
    /// Tokio's mutex is fair, so turns come round in order.
    port: Arc<Mutex<BusPort>>,
    /// How many of those that wait are urgent.
    urgent_waiters: AtomicUsize,
}

struct BusPort {
    stream: Option<Stream>,
    free_at: Instant,
}

/// One device's place on a chain.
#[derive(Clone)]
pub struct BusHandle {
    bus: Arc<Bus>,
    is_urgent: Arc<AtomicBool>,
    gap: Duration,
    is_shared: bool,
}

pub struct BusGuard {
    port: OwnedMutexGuard<BusPort>,
    gap: Duration,
    is_shared: bool,
}

impl Buses {
    /// The line stays quiet for `gap` after each of this device's turns. If it `is_shared` with
    /// another controller, the port is closed then too.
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

    pub(super) fn release_with_stream(mut self, stream: Stream) {
        self.port.stream = (!self.is_shared).then_some(stream);
    }
}

impl Drop for BusGuard {
    fn drop(&mut self) {
        self.port.free_at = Instant::now() + self.gap;
    }
}
