//! Runs the single task that grants turns to the members of all staggered groups. The task outlives
//! every reload.

use std::sync::Arc;
use std::time::Instant;

use futures_util::FutureExt;
use futures_util::future::OptionFuture;
use tokio::sync::watch;
use tokio::time::sleep_until;

use super::{Fleet, FleetChanges, Handle, TaskMessage};
use crate::group::TurnScheduler;

pub async fn grant_turns(mut fleets: watch::Receiver<Arc<Fleet>>) {
    let mut turns = TurnScheduler::default();
    loop {
        let fleet = Arc::clone(&fleets.borrow_and_update());
        turns.set_groups(fleet.values().filter_map(|it| it.config.group()));
        // Indexing cannot panic: a group is in the fleet only if all of its members are.
        let members: Fleet =
            turns.members().map(|id| (Arc::clone(id), fleet[id].clone())).collect();
        let mut changes = FleetChanges::of(&members);
        loop {
            let snapshots: Vec<_> = members.values().map(Handle::snapshot).collect();
            for (position, claim) in turns.advance(Instant::now(), &snapshots) {
                members[position].send(TaskMessage::GrantTurn(claim)).await;
            }
            let timer = OptionFuture::from(turns.deadline().map(|at| sleep_until(at.into())));
            tokio::select! {
                biased;
                reload = fleets.changed() => if reload.is_ok() { break } else { return },
                _ = changes.next() => {}
                Some(()) = timer => {}
            }
            // Members often change together, so drain their notifications and schedule only once.
            while changes.next().now_or_never().is_some() {}
        }
    }
}
