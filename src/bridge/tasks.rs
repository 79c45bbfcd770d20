//! Starting and stopping the task of each device, so that the fleet is as the config says.

use std::collections::HashMap;
use std::sync::Arc;

use tokio::sync::watch;
use tokio::task::JoinHandle;
use tracing::error;

use crate::config::{self, Config};
use crate::device::{self, Fleet, Handle, Launch, Outbox, Retired};
use crate::drivers::LinkUse;
use crate::link::Chains;

/// A fleet of this size, or more, is spread evenly over one status interval. Fewer start sooner.
const FULLY_SPREAD_FLEET: u32 = 1000;

pub struct Tasks {
    fleet: watch::Sender<Arc<Fleet>>,
    tasks: HashMap<Arc<str>, JoinHandle<Retired>>,
    chains: Chains,
    outbox: Outbox,
    /// How many devices the config has.
    size: u32,
}

impl Tasks {
    pub fn new(outbox: Outbox) -> Self {
        let (fleet, tasks, chains) = Default::default();
        Self { fleet, tasks, chains, outbox, size: 0 }
    }

    pub fn fleet(&self) -> watch::Receiver<Arc<Fleet>> {
        self.fleet.subscribe()
    }

    pub async fn stop_all(&mut self) {
        let fleet = Arc::clone(&self.fleet.borrow());
        self.stop_devices(fleet.values().collect()).await;
    }

    /// Returns how many devices it stopped, and how many it started.
    pub async fn match_config(&mut self, config: &Config) -> (usize, usize) {
        let before = Arc::clone(&self.fleet.borrow());
        let wanted = &config.devices;
        self.size = u32::try_from(wanted.len()).unwrap_or(u32::MAX);
        let by_id: HashMap<_, _> = wanted.iter().map(|device| (&device.id, device)).collect();
        let is_kept = |device: &Handle| {
            by_id.get(&device.config.id).is_some_and(|it| it.is_same_but_for_name(&device.config))
        };
        let outdated: Vec<&Handle> = before.values().filter(|device| !is_kept(device)).collect();
        let stopped = outdated.len();
        // First, since a successor may need the same serial port.
        let mut retired = self.stop_devices(outdated).await;

        let mut fleet = Fleet::new();
        for (place, config) in (0..).zip(wanted) {
            let earlier = before.get(&config.id);
            let device = match earlier.filter(|device| is_kept(device)) {
                Some(kept) => Some(kept.clone().renamed(Arc::clone(config))),
                None => self.start_device(config, place, earlier, retired.remove(&config.id)).await,
            };
            fleet.extend(device.map(|device| (Arc::clone(&config.id), device)));
        }
        let started = fleet.len() + stopped - before.len();
        self.fleet.send_replace(Arc::new(fleet));
        (stopped, started)
    }

    async fn start_device(
        &mut self,
        config: &Arc<config::Device>,
        place: u32,
        predecessor: Option<&Handle>,
        retired: Option<Retired>,
    ) -> Option<Handle> {
        let predecessor = predecessor.filter(|it| it.config.protocol == config.protocol);
        let is_same_unit = predecessor.is_some_and(|it| {
            (&it.config.address, it.config.options.unit_id)
                == (&config.address, config.options.unit_id)
        });
        let (timing, poll) = (config.policy.timing, config.policy.poll);
        let is_chained = timing.link_use == LinkUse::InTurn;
        let spread = poll.status.min(crate::control::Intervals::default().status);
        let launch = Launch {
            outbox: self.outbox.sibling(),
            seat: is_chained.then(|| {
                self.chains.join(&config.address, timing.command_gap, config.policy.is_shared)
            }),
            delay: spread * place / self.size.max(FULLY_SPREAD_FLEET),
            predecessor: retired.filter(|_| is_same_unit),
        };
        let spawned = Handle::spawn(Arc::clone(config), launch);
        let (device, task) =
            spawned.map_err(|bad| error!("{}: {}", config.id, bad.problem)).ok()?;
        self.tasks.insert(Arc::clone(&config.id), task);
        if let Some(predecessor) = predecessor {
            device.recall(device::remembered(&predecessor.snapshot())).await;
        }
        Some(device)
    }

    async fn stop_devices(&mut self, devices: Vec<&Handle>) -> HashMap<Arc<str>, Retired> {
        for device in &devices {
            device.stop().await;
        }
        let mut retired = HashMap::new();
        for (id, task) in devices.iter().filter_map(|it| self.tasks.remove_entry(&it.config.id)) {
            retired.extend(task.await.ok().map(|task| (id, task)));
        }
        retired
    }
}
