//! Decides which member of a staggered group may power on next, across all groups.
//!
//! A group's stagger is the least time between two members' starts. A device starts only once every
//! staggered group that it is in allows it, whichever group sent the power-on. The stagger counts
//! from another member's last start, so a turn that goes unused adds no stagger for the others.

use std::sync::Arc;
use std::time::{Duration, Instant};

use indexmap::IndexMap;

use crate::config::Group;
use crate::model::Snapshot;

/// How long a claim for a turn waits for other claims, so that members start in config order.
const CLAIM_WINDOW: Duration = Duration::from_millis(100);

#[derive(Debug, Default)]
pub struct TurnScheduler {
    /// The members, by id, of every group that is staggered or shares a member with one that is.
    members: IndexMap<Arc<str>, ScheduledMember>,
    /// For each staggered group: its stagger, and the positions of its members in `members`.
    staggers: Vec<(Duration, Vec<usize>)>,
    deadline: Option<Instant>,
}

#[derive(Debug, Default)]
struct ScheduledMember {
    /// The staggered groups that the member is in, as indices into the scheduler's `staggers`.
    staggers: Vec<usize>,
    /// The time of the claim that was granted. The turn lasts until the device drops that claim.
    granted_claim: Option<Instant>,
}

impl TurnScheduler {
    /// Switches to the groups of a new config. A turn that was already granted stays valid.
    pub fn set_groups<'a>(&mut self, groups: impl Iterator<Item = &'a Arc<Group>>) {
        let before = std::mem::take(self).members;
        for group in groups.filter(|group| group.takes_turns) {
            let index = (!group.stagger.is_zero()).then_some(self.staggers.len());
            let mut join = |id: &Arc<str>| {
                let entry = self.members.entry(Arc::clone(id));
                let (position, member) = (entry.index(), entry.or_default());
                member.staggers.extend(index);
                member.granted_claim = before.get(id).and_then(|it| it.granted_claim);
                position
            };
            let positions = group.members.iter().map(&mut join).collect();
            self.staggers.extend(index.map(|_| (group.stagger, positions)));
        }
    }

    pub fn members(&self) -> impl Iterator<Item = &Arc<str>> {
        self.members.keys()
    }

    /// When to call [`Self::advance`] again, unless a member's snapshot changes first.
    pub fn deadline(&self) -> Option<Instant> {
        self.deadline
    }

    /// Grants the turns that are due. `snapshots` has one entry for each of [`Self::members`].
    /// Returns the position of each member that gets a turn, with the time of its claim.
    pub fn advance(&mut self, now: Instant, snapshots: &[Arc<Snapshot>]) -> Vec<(usize, Instant)> {
        let claim = |(position, it): (usize, &Arc<Snapshot>)| Some((position, it.claim?));
        let mut claims: Vec<_> = snapshots.iter().enumerate().filter_map(claim).collect();
        // Members that hold a turn come first. A retried power-on, or a device that is not online,
        // goes last so that it delays no other member.
        claims.sort_by_key(|&(position, claim)| {
            let is_waiting = self.members[position].granted_claim != Some(claim.since);
            (
                is_waiting,
                claim.frames_sent,
                snapshots[position].online != Some(true),
                claim.position,
            )
        });
        let (mut is_reserved, mut grants) = (vec![false; self.staggers.len()], Vec::new());
        self.deadline = None;
        for (position, claim) in claims {
            let member = &mut self.members[position];
            let has_turn = member.granted_claim == Some(claim.since);
            if !has_turn && member.staggers.iter().any(|index| is_reserved[*index]) {
                continue;
            }
            let mut free_at = claim.since + CLAIM_WINDOW;
            for index in &member.staggers {
                is_reserved[*index] = true;
                let (stagger, positions) = &self.staggers[*index];
                let others = positions.iter().filter(|other| **other != position);
                let last_start = others.filter_map(|other| snapshots[*other].started_at).max();
                free_at = last_start.map_or(free_at, |at| free_at.max(at + *stagger));
            }
            if !has_turn && now >= free_at {
                member.granted_claim = Some(claim.since);
                grants.push((position, claim.since));
            } else if !has_turn {
                self.deadline = Some(self.deadline.map_or(free_at, |at| at.min(free_at)));
            }
        }
        grants
    }
}
