//! Wires the bridge together: starts the devices and the frontends, applies a reloaded config or an
//! edit of the devices, and stops everything.

pub mod control_socket;
mod edit_events;
mod tasks;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use futures_util::future::OptionFuture;
use tokio::sync::{mpsc, watch};
use tokio::task::{JoinHandle, spawn_blocking};
use tracing::{error, info};

use self::control_socket::ControlServer;
use self::tasks::FleetTasks;
use crate::config::{Config, DevicesFile, EditError};
use crate::model::Source;
use crate::model::broker_status::{BridgeRole, BrokerStatus};
use crate::mqtt::{Channels, Frontend, InFlight};
use crate::runtime::{self, Fleet};
use crate::web::{self, EditRequest};

pub struct Bridge {
    config: Config,
    tasks: FleetTasks,
    mqtt: RunningFrontend,
    web: Option<web::Frontend>,
    web_channels: web::Channels,
    devices_file: watch::Sender<Option<Arc<DevicesFile>>>,
    announced_base: watch::Sender<Option<String>>,
    edits: mpsc::Receiver<EditRequest>,
}

/// The task of the MQTT frontend, and the means to stop it.
struct RunningFrontend {
    stop: watch::Sender<bool>,
    /// `None` once the task has ended.
    task: Option<JoinHandle<Channels>>,
    /// The control socket is named after the broker and the base topic, so it is replaced together
    /// with the frontend.
    control_server: Option<ControlServer>,
}

impl Bridge {
    /// Starts the bridge. Fails only if the HTTP server cannot listen on its address.
    pub async fn start(config: Config) -> Result<Self, String> {
        let (outbox, results) = runtime::results();
        let bridge_role = watch::Sender::new(BridgeRole::Undecided);
        let tasks = FleetTasks::new(outbox.new_share(), bridge_role.subscribe());
        let (status, broker_status) = watch::channel(Err("not connected yet".to_owned()));
        let (devices_file, (edit_sender, edits)) = (watch::Sender::new(None), mpsc::channel(1));
        let (stranded, announced_base) = (watch::Sender::default(), watch::Sender::default());
        let web_channels = web::Channels {
            fleet: tasks.fleet(),
            broker: broker_status,
            bridge_role: bridge_role.subscribe(),
            devices_file: devices_file.subscribe(),
            edits: edit_sender,
            stranded: stranded.subscribe(),
            announced_base: announced_base.subscribe(),
            history: outbox.history().clone(),
        };
        let web = start_web(&config, &web_channels).await?;
        let channels = Channels {
            fleet: tasks.fleet(),
            results,
            unknown_device_results: outbox,
            status,
            bridge_role,
            in_flight: InFlight::default(),
            devices_file: devices_file.subscribe(),
            lacks_devices_file: config.devices_file.as_ref().is_some_and(|it| !it.path().exists()),
            stranded,
        };
        let mqtt = RunningFrontend::start(&config, channels);
        let mut bridge =
            Self { config, tasks, mqtt, web, web_channels, devices_file, announced_base, edits };
        bridge.apply_config_to_fleet(None).await;
        Ok(bridge)
    }

    #[cfg_attr(not(feature = "embedded-broker"), expect(dead_code, reason = "only `demo` asks"))]
    pub fn web_address(&self) -> Option<std::net::SocketAddr> {
        self.web.as_ref()?.address
    }

    pub fn fleet(&self) -> watch::Receiver<Arc<Fleet>> {
        self.tasks.fleet()
    }

    #[cfg_attr(not(feature = "embedded-broker"), expect(dead_code, reason = "only `demo` asks"))]
    pub fn broker_status(&self) -> watch::Receiver<BrokerStatus> {
        self.web_channels.broker.clone()
    }

    /// Whether a reload with `config` would drop the devices of the devices file only because that
    /// file has disappeared, as when its disk is not mounted.
    pub fn has_lost_devices_file(&self, config: &Config) -> bool {
        let files = self.config.devices_file.as_ref().zip(config.devices_file.as_ref());
        files.is_some_and(|(before, now)| before.path() == now.path() && before.is_missing())
    }

    /// Applies a new config, and restarts only the devices and frontends whose settings changed.
    pub async fn reload(&mut self, config: Config) {
        let before = std::mem::replace(&mut self.config, config);
        let (stopped, started) = self.apply_config_to_fleet(Some(&Source::Reload)).await;
        if (&before.mqtt, &before.home_assistant)
            != (&self.config.mqtt, &self.config.home_assistant)
            && let Some(channels) = self.mqtt.finish().await
        {
            self.mqtt = RunningFrontend::start(&self.config, channels);
        }
        if before.http != self.config.http || self.web.is_none() {
            if let Some(web) = self.web.take() {
                web.stop().await;
            }
            let started = start_web(&self.config, &self.web_channels).await;
            self.web = started.inspect_err(|why| error!("{why}")).unwrap_or_default();
        }
        info!("reloaded the config: stopped {stopped} and started {started} of the devices");
    }

    /// Waits for the next request to edit the devices. Cancel-safe.
    ///
    /// Fails if one of the bridge's tasks has ended unexpectedly. The process must then exit, so
    /// that it does not look healthy and its supervisor restarts it.
    pub async fn next_edit(&mut self) -> Result<EditRequest, String> {
        let part = tokio::select! {
            Some(request) = self.edits.recv() => return Ok(request),
            part = self.tasks.next_unexpected_exit() => part,
            () = self.mqtt.ended() => "MQTT".to_owned(),
        };
        Err(format!("The task for {part} has ended, which is a bug. Start the bridge again."))
    }

    pub async fn edit(&mut self, EditRequest { edit, source, answer }: EditRequest) {
        let file = self.config.devices_file.clone();
        // Write the file on another thread, so that a slow disk does not delay commands.
        let edited = spawn_blocking(move || file.ok_or(EditError::NoFile)?.apply_edit(edit)).await;
        let Ok(edited) = edited else { return };
        if let Err(why @ (EditError::Unreadable(_) | EditError::Unwritable(_))) = &edited {
            error!("{why}");
        }
        let outcome = edited.map(|edited| {
            self.config.set_devices_file(edited.file);
            edited.report
        });
        if outcome.is_ok() {
            self.apply_config_to_fleet(Some(&source)).await;
        }
        _ = answer.send(outcome);
    }

    pub async fn stop(mut self) {
        self.edits.close();
        self.tasks.stop_all().await;
        self.mqtt.finish().await;
    }

    /// Returns how many devices and groups were stopped, and how many were started.
    /// `source` is who changed the config, and `None` at the start.
    async fn apply_config_to_fleet(&mut self, source: Option<&Source>) -> (usize, usize) {
        let web::Channels { fleet, history, .. } = &self.web_channels;
        let before = Arc::clone(&fleet.borrow());
        let counts = self.tasks.apply_config(&self.config).await;
        if let Some(source) = source {
            edit_events::record(&before, &fleet.borrow(), source, history);
        }
        self.devices_file.send_replace(self.config.devices_file.clone());
        let Config { mqtt, home_assistant, .. } = &self.config;
        self.announced_base.send_replace(home_assistant.enabled.then(|| mqtt.base_topic.clone()));
        counts
    }
}

/// Serves only the page, which shows `reason`, for as long as the result is kept.
pub async fn serve_page_alone(config: &Config, reason: &str) -> Result<impl Sized + use<>, String> {
    // The page's feed ends with the fleet's channel, so that stays open.
    let fleet = watch::Sender::default();
    let channels = web::Channels {
        fleet: fleet.subscribe(),
        broker: watch::channel(Err("the bridge cannot start".to_owned())).1,
        bridge_role: watch::channel(BridgeRole::StandingBy(reason.into())).1,
        devices_file: watch::channel(None).1,
        edits: mpsc::channel(1).0,
        history: runtime::History::default(),
        stranded: watch::channel(Vec::new()).1,
        announced_base: watch::channel(None).1,
    };
    Ok((start_web(config, &channels).await?, fleet))
}

async fn start_web(
    config: &Config,
    channels: &web::Channels,
) -> Result<Option<web::Frontend>, String> {
    let Some(http) = &config.http else { return Ok(None) };
    web::Frontend::start(http.clone(), channels.clone()).await.map(Some)
}

impl RunningFrontend {
    fn start(config: &Config, channels: Channels) -> Self {
        let (stop, stopped) = watch::channel(false);
        let (status, bridge_role) = (channels.status.subscribe(), channels.bridge_role.subscribe());
        let control_server =
            ControlServer::start(&config.mqtt, status, bridge_role, channels.fleet.clone());
        let frontend =
            Frontend::new(config.mqtt.clone(), config.home_assistant.clone(), channels, stopped);
        Self {
            stop,
            task: Some(tokio::spawn(frontend.run())),
            control_server: Some(control_server),
        }
    }

    async fn finish(&mut self) -> Option<Channels> {
        self.stop.send_replace(true);
        let channels = self.task.take()?.await.ok();
        self.control_server = None;
        channels
    }

    async fn ended(&mut self) {
        OptionFuture::from(self.task.as_mut()).await;
        self.task = None;
    }
}
