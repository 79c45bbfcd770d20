//! Wiring: starts the devices and the fronts, applies a changed config or an edit, and stops.

use std::collections::HashMap;
use std::sync::Arc;

use tokio::sync::{mpsc, watch};
use tokio::task::{JoinHandle, spawn_blocking};
use tracing::{error, info};

use crate::broker_status::BrokerStatus;
use crate::config::{self, Config, DevicesFile, EditError};
use crate::device::{self, Fleet, Handle, Launch, Outbox, Retired};
use crate::drivers::LinkUse;
use crate::link::Chains;
use crate::mqtt::{Front, Unconfirmed, Wiring};
use crate::web::{self, EditRequest};

/// A fleet of this size, or more, is spread evenly over one status interval. Fewer start sooner.
const FULLY_SPREAD_FLEET: u32 = 1000;

pub struct Bridge {
    config: Config,
    fleet: watch::Sender<Arc<Fleet>>,
    tasks: HashMap<Arc<str>, JoinHandle<Retired>>,
    chains: Chains,
    outbox: Outbox,
    mqtt: RunningFront,
    web: Option<web::Front>,
    web_wiring: web::Wiring,
    devices_file: watch::Sender<Option<Arc<DevicesFile>>>,
    edits: mpsc::Receiver<EditRequest>,
}

struct RunningFront {
    stop: watch::Sender<bool>,
    task: JoinHandle<Wiring>,
}

impl Bridge {
    /// Fails only if the status page cannot have its port.
    pub async fn start(config: Config) -> Result<Self, String> {
        let (outbox, results) = device::results();
        let fleet = watch::Sender::new(Arc::default());
        let (status, broker_status) = watch::channel(Err("not connected yet".to_owned()));
        let (devices_file, (editor, edits)) = (watch::Sender::new(None), mpsc::channel(1));
        let web_wiring = web::Wiring {
            fleet: fleet.subscribe(),
            broker: broker_status,
            devices_file: devices_file.subscribe(),
            edits: editor,
        };
        let web = start_web(&config, &web_wiring).await?;
        let wiring = Wiring {
            fleet: fleet.subscribe(),
            results,
            unknown_device_results: outbox.sibling(),
            status,
            unconfirmed: Unconfirmed::default(),
        };
        let mqtt = RunningFront::start(&config, wiring);
        let (tasks, chains) = (HashMap::new(), Chains::default());
        let mut bridge = Self {
            config,
            fleet,
            tasks,
            chains,
            outbox,
            mqtt,
            web,
            web_wiring,
            devices_file,
            edits,
        };
        bridge.match_fleet_to_config().await;
        Ok(bridge)
    }

    #[cfg_attr(not(feature = "embedded-broker"), expect(dead_code, reason = "only `demo` asks"))]
    pub fn web_address(&self) -> Option<std::net::SocketAddr> {
        self.web.as_ref().map(|web| web.address)
    }

    pub fn fleet(&self) -> watch::Receiver<Arc<Fleet>> {
        self.fleet.subscribe()
    }

    #[cfg_attr(not(feature = "embedded-broker"), expect(dead_code, reason = "only `demo` asks"))]
    pub fn broker_status(&self) -> watch::Receiver<BrokerStatus> {
        self.web_wiring.broker.clone()
    }

    /// What the new config leaves as it was is not touched.
    pub async fn reload(&mut self, config: Config) {
        let before = std::mem::replace(&mut self.config, config);
        let (stopped, started) = self.match_fleet_to_config().await;
        if (&before.mqtt, &before.home_assistant)
            != (&self.config.mqtt, &self.config.home_assistant)
            && let Some(wiring) = self.mqtt.finish().await
        {
            self.mqtt = RunningFront::start(&self.config, wiring);
        }
        if before.http != self.config.http || self.web.is_none() {
            if let Some(web) = self.web.take() {
                web.stop().await;
            }
            let started = start_web(&self.config, &self.web_wiring).await;
            self.web = started.inspect_err(|why| error!("{why}")).unwrap_or_default();
        }
        info!("reloaded the config: stopped {stopped} and started {started} of the devices");
    }

    /// Safe to cancel.
    pub async fn next_edit(&mut self) -> Option<EditRequest> {
        self.edits.recv().await
    }

    pub async fn edit(&mut self, EditRequest { edit, answer }: EditRequest) {
        let (file, summary) = (self.config.devices_file.clone(), edit.summary());
        // On another thread, since a slow disk must not delay commands.
        let edited = spawn_blocking(move || file.ok_or(EditError::NoFile)?.edited(edit)).await;
        let Ok(edited) = edited else { return };
        match &edited {
            Ok(_) => info!("{summary} over HTTP"),
            Err(why @ (EditError::Unreadable(_) | EditError::Unwritable(_))) => error!("{why}"),
            Err(_) => {}
        }
        let outcome = edited.map(|file| self.config.adopt(file));
        if outcome.is_ok() {
            self.match_fleet_to_config().await;
        }
        _ = answer.send(outcome);
    }

    pub async fn stop(mut self) {
        self.edits.close();
        let fleet = Arc::clone(&self.fleet.borrow());
        self.stop_devices(fleet.values().collect()).await;
        self.mqtt.finish().await;
    }

    /// Returns how many devices it stopped, and how many it started.
    async fn match_fleet_to_config(&mut self) -> (usize, usize) {
        let before = Arc::clone(&self.fleet.borrow());
        let wanted = self.config.devices.clone();
        let by_id: HashMap<_, _> = wanted.iter().map(|device| (&device.id, device)).collect();
        let is_kept = |device: &Handle| {
            by_id.get(&device.config.id).is_some_and(|it| it.is_same_but_for_name(&device.config))
        };
        let outdated: Vec<&Handle> = before.values().filter(|device| !is_kept(device)).collect();
        let stopped = outdated.len();
        // First, since a successor may need the same serial port.
        let mut retired = self.stop_devices(outdated).await;

        let mut fleet = Fleet::new();
        for (place, config) in (0..).zip(&wanted) {
            let earlier = before.get(&config.id);
            let device = match earlier.filter(|device| is_kept(device)) {
                Some(kept) => Some(kept.clone().renamed(Arc::clone(config))),
                None => self.start_device(config, place, earlier, retired.remove(&config.id)).await,
            };
            fleet.extend(device.map(|device| (Arc::clone(&config.id), device)));
        }
        let started = fleet.len() + stopped - before.len();
        self.devices_file.send_replace(self.config.devices_file.clone());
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
        let size = u32::try_from(self.config.devices.len()).unwrap_or(u32::MAX);
        let spread = poll.status.min(crate::control::Intervals::default().status);
        let launch = Launch {
            outbox: self.outbox.sibling(),
            seat: is_chained.then(|| {
                self.chains.join(&config.address, timing.command_gap, config.policy.is_shared)
            }),
            delay: spread * place / size.max(FULLY_SPREAD_FLEET),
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

async fn start_web(config: &Config, wiring: &web::Wiring) -> Result<Option<web::Front>, String> {
    let Some(http) = &config.http else { return Ok(None) };
    web::Front::start(http.clone(), wiring.clone()).await.map(Some).map_err(|error| {
        format!("Cannot serve HTTP at {}: {error}. Choose another http.listen.", http.listen)
    })
}

impl RunningFront {
    fn start(config: &Config, wiring: Wiring) -> Self {
        let (stop, stopped) = watch::channel(false);
        let front = Front::new(config.mqtt.clone(), config.home_assistant.clone(), wiring, stopped);
        Self { stop, task: tokio::spawn(front.run()) }
    }

    async fn finish(&mut self) -> Option<Wiring> {
        self.stop.send_replace(true);
        (&mut self.task).await.ok()
    }
}
