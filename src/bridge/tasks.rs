//! Starts and stops the task of each device and group, so that the fleet matches the config.

use std::collections::HashMap;
use std::future::poll_fn;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Instant;

use futures_util::FutureExt;
use futures_util::future::{Fuse, OptionFuture};
use tokio::sync::watch;
use tokio::task::JoinHandle;
use tracing::error;

use crate::config::{self, Config, DeviceOrGroup};
use crate::control::{Handover, MAX_TRANSITION};
use crate::drivers::LinkUse;
use crate::link::Buses;
use crate::model::broker_status::BridgeRole;
use crate::runtime::{self, Fleet, Handle, Outbox, SpawnOptions};

/// The first polls of a fleet of this size or more are spread evenly over one status interval. A
/// smaller fleet uses a proportional part of the interval.
const FULLY_SPREAD_FLEET: u32 = 1000;

const DEVICE_EDITED: &str = "The device's settings were changed, which restarted it.";
const DEVICE_REMOVED: &str = "The device was removed from the bridge.";
const GROUP_EDITED: &str = "The group's stagger was changed.";
const GROUP_REMOVED: &str = "The group was removed from the bridge.";

/// A link's address and the `unit_id` on it, which identify a unit even if its device id changes.
type UnitAddress = (String, u8);

pub struct FleetTasks {
    fleet: watch::Sender<Arc<Fleet>>,
    devices: HashMap<Arc<str>, JoinHandle<Handover>>,
    /// When each stopped task ended, and the power state that it left for its unit's next task.
    handovers: HashMap<UnitAddress, (Instant, Handover)>,
    groups: HashMap<Arc<str>, JoinHandle<()>>,
    turns: Fuse<JoinHandle<()>>,
    buses: Buses,
    outbox: Outbox,
    bridge_role: watch::Receiver<BridgeRole>,
    device_count: u32,
}

impl FleetTasks {
    pub fn new(outbox: Outbox, bridge_role: watch::Receiver<BridgeRole>) -> Self {
        let (fleet, devices, handovers, groups, buses) = Default::default();
        let turns = tokio::spawn(runtime::grant_turns(watch::Sender::subscribe(&fleet))).fuse();
        Self {
            fleet,
            devices,
            handovers,
            groups,
            turns,
            buses,
            outbox,
            bridge_role,
            device_count: 0,
        }
    }

    pub fn fleet(&self) -> watch::Receiver<Arc<Fleet>> {
        self.fleet.subscribe()
    }

    /// Waits for a task to end without being told to, and returns its name. Cancel-safe.
    pub async fn next_unexpected_exit(&mut self) -> String {
        poll_fn(|context| {
            let device = remove_finished(&mut self.devices, context);
            match device.or_else(|| remove_finished(&mut self.groups, context)) {
                Some(id) => Poll::Ready(id.to_string()),
                None => self.turns.poll_unpin(context).map(|_| "staggered starts".to_owned()),
            }
        })
        .await
    }

    #[cfg(test)]
    pub fn abort(&self, id: &str) {
        self.devices.get(id).inspect(|task| task.abort());
        self.groups.get(id).inspect(|task| task.abort());
    }

    pub async fn stop_all(&mut self) {
        let fleet = Arc::clone(&self.fleet.borrow());
        self.stop(fleet.values().map(|it| (it, runtime::BRIDGE_STOPPING)).collect()).await;
    }

    /// Makes the tasks match `config`. Returns how many were stopped, and how many were started.
    pub async fn apply_config(&mut self, config: &Config) -> (usize, usize) {
        let before = Arc::clone(&self.fleet.borrow());
        self.device_count = u32::try_from(config.devices.len()).unwrap_or(u32::MAX);
        let devices = config.devices.iter().cloned().map(DeviceOrGroup::Device);
        let wanted: Vec<_> =
            devices.chain(config.groups.iter().cloned().map(DeviceOrGroup::Group)).collect();
        let by_id: HashMap<_, _> = wanted.iter().map(|it| (it.id(), it)).collect();
        let is_kept =
            |it: &&Handle| by_id.get(it.config.id()).is_some_and(|now| it.can_update_in_place(now));
        let (kept, outdated): (Vec<_>, Vec<_>) = before.values().partition(is_kept);
        let kept: HashMap<_, _> = kept.into_iter().map(|it| (it.config.id(), it)).collect();
        let reason = |it: &Handle| match (&it.config, by_id.contains_key(it.config.id())) {
            (DeviceOrGroup::Device(_), true) => DEVICE_EDITED,
            (DeviceOrGroup::Device(_), false) => DEVICE_REMOVED,
            (DeviceOrGroup::Group(_), true) => GROUP_EDITED,
            (DeviceOrGroup::Group(_), false) => GROUP_REMOVED,
        };
        let outdated: Vec<_> = outdated.into_iter().map(|it| (it, reason(it))).collect();
        let stopped = outdated.len();
        // Stop the old tasks before starting new ones, which may need the same serial port.
        self.stop(outdated).await;

        let mut fleet = Fleet::new();
        for (position, entry) in (0..).zip(&wanted) {
            let predecessor = before.get(entry.id());
            let kept = kept.get(entry.id()).map(|it| it.update_in_place(entry.clone()));
            let kept = OptionFuture::from(kept).await;
            let handle = match entry {
                DeviceOrGroup::Group(config) => {
                    self.start_or_update_group(config, kept, &fleet).await
                }
                DeviceOrGroup::Device(_) if kept.is_some() => kept,
                DeviceOrGroup::Device(config) => {
                    self.start_device(config, position, predecessor).await
                }
            };
            fleet.extend(handle.map(|handle| (Arc::clone(entry.id()), handle)));
        }
        let started = fleet.len() + stopped - before.len();
        self.fleet.send_replace(Arc::new(fleet));
        (stopped, started)
    }

    /// Starts a group's task. If the group is `kept` running, only gives it its current members.
    async fn start_or_update_group(
        &mut self,
        config: &Arc<config::Group>,
        kept: Option<Handle>,
        devices: &Fleet,
    ) -> Option<Handle> {
        let member = |id: &Arc<str>| Some((Arc::clone(id), devices.get(id)?.clone()));
        let members = config.members.iter().map(member).collect::<Option<Fleet>>()?;
        if let Some(group) = kept {
            group.set_members(Arc::clone(config), members).await;
            return Some(group);
        }
        let (group, task) =
            Handle::spawn_group(Arc::clone(config), members, self.outbox_for(&config.id));
        self.groups.insert(Arc::clone(&config.id), task);
        Some(group)
    }

    async fn start_device(
        &mut self,
        config: &Arc<config::Device>,
        position: u32,
        predecessor: Option<&Handle>,
    ) -> Option<Handle> {
        let old_config = predecessor.and_then(|it| it.config.device());
        if old_config.is_some_and(|old_config| unit_address(old_config) != unit_address(config)) {
            self.outbox_for(&config.id).history().forget_unit();
        }
        let old_config = old_config.filter(|old_config| old_config.protocol == config.protocol);
        let (timing, poll) = (config.policy.timing, config.policy.poll);
        let is_chained = timing.link.usage == LinkUse::PerRequest;
        let spread = poll.status.min(crate::control::Intervals::default().status);
        let options = SpawnOptions {
            outbox: self.outbox_for(&config.id),
            bus: is_chained.then(|| {
                self.buses.join(&config.address, timing.link.command_gap, config.policy.is_shared)
            }),
            delay: spread * position / self.device_count.max(FULLY_SPREAD_FLEET),
            handover: self.handovers.remove(&unit_address(config)).map(|(_, handover)| handover),
            fleet: self.fleet(),
            bridge_role: self.bridge_role.clone(),
        };
        let spawned = Handle::spawn(Arc::clone(config), options);
        let (device, task) =
            spawned.map_err(|bad| error!("{}: {}", config.id, bad.problem)).ok()?;
        self.devices.insert(Arc::clone(&config.id), task);
        if let Some((old_config, predecessor)) = old_config.zip(predecessor) {
            let mut restorable_state = runtime::restorable_state(&predecessor.snapshot());
            // At a new address there may be another unit. Keep the properties, so that the entities
            // stay, but forget the old unit's values and which properties it lacked.
            if unit_address(old_config) != unit_address(config) {
                restorable_state.state.clear();
                restorable_state.schema.withdrawn.clear();
            }
            device.restore(restorable_state).await;
        }
        Some(device)
    }

    /// The outbox of the id's last task, which holds its history, or else a new one.
    fn outbox_for(&self, id: &str) -> Outbox {
        let last = self.fleet.borrow().get(id).map(|it| it.journal.outbox().clone());
        last.unwrap_or_else(|| self.outbox.new_share())
    }

    /// Stops each task, giving it the reason. Devices stop before groups, so that a group still
    /// receives its members' final results.
    async fn stop(&mut self, handles: Vec<(&Handle, &'static str)>) {
        let (groups, devices): (Vec<_>, Vec<_>) =
            handles.into_iter().partition(|(it, _)| it.config.group().is_some());
        for (device, reason) in &devices {
            device.stop(reason).await;
        }
        self.handovers.retain(|_, (since, _)| since.elapsed() < MAX_TRANSITION);
        for config in devices.iter().filter_map(|(it, _)| it.config.device()) {
            if let Some(Ok(handover)) = OptionFuture::from(self.devices.remove(&config.id)).await {
                self.handovers.insert(unit_address(config), (Instant::now(), handover));
            }
        }
        for (group, reason) in groups {
            group.stop(reason).await;
            _ = OptionFuture::from(self.groups.remove(group.config.id())).await;
        }
    }
}

fn remove_finished<T>(
    tasks: &mut HashMap<Arc<str>, JoinHandle<T>>,
    context: &mut Context,
) -> Option<Arc<str>> {
    tasks.extract_if(|_, task| task.poll_unpin(context).is_ready()).next().map(|(id, _)| id)
}

fn unit_address(config: &config::Device) -> UnitAddress {
    (config.address.to_string(), config.options.unit_id.unwrap_or(1))
}
