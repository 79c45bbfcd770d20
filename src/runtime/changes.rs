//! Watches the snapshots of a whole fleet, at a cost per change that does not grow with its size.

use std::future::pending;
use std::pin::Pin;
use std::sync::Arc;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use tokio::sync::watch;

use super::Fleet;
use crate::model::Snapshot;

type WatchedDevice = (Arc<str>, watch::Receiver<Arc<Snapshot>>);
type NextChange = Pin<Box<dyn Future<Output = Option<WatchedDevice>> + Send + Sync>>;

pub struct FleetChanges {
    next_changes: FuturesUnordered<NextChange>,
}

impl FleetChanges {
    pub fn of(fleet: &Fleet) -> Self {
        let mut changes = Self { next_changes: FuturesUnordered::new() };
        changes.follow(&Fleet::new(), fleet);
        changes
    }

    /// Starts to watch the tasks that are in `fleet` and not in `before`. Tasks that have ended
    /// drop out by themselves.
    pub fn follow(&mut self, before: &Fleet, fleet: &Fleet) {
        for (id, device) in fleet.iter().filter(|(_, device)| device.is_new_since(before)) {
            let mut snapshots = device.snapshots.clone();
            snapshots.mark_unchanged();
            self.watch_next_change((Arc::clone(id), snapshots));
        }
    }

    /// Waits until a device's snapshot has changed, and returns the device's id. Cancel-safe.
    pub async fn next(&mut self) -> Arc<str> {
        while let Some(change) = self.next_changes.next().await {
            if let Some((id, snapshots)) = change {
                self.watch_next_change((Arc::clone(&id), snapshots));
                return id;
            }
        }
        pending().await
    }

    fn watch_next_change(&mut self, (id, mut snapshots): WatchedDevice) {
        let wait = async move { snapshots.changed().await.ok().map(|()| (id, snapshots)) };
        self.next_changes.push(Box::pin(wait));
    }
}
