//! Starts the processes that a test needs, and has ways to wait for what they do.

mod client;
mod client_rules;
mod http;
mod journal;
mod process;
mod proxy;
mod simulator;

use std::fs;
use std::path::PathBuf;

pub use client::{Client, now};
pub use http::{Http, read_until_closed};
pub use journal::Journal;
pub use process::{Process, drivers, output};
pub use proxy::{Hop, Proxy, refuse_subscription};
pub use rustix::process::Signal;
use serde_json::{Value as Json, json};
pub use simulator::{Request, Simulator};
use tempfile::TempDir;

/// The simulator arguments for an NEC projector, the default device of these tests.
pub const NEC: &str = "--driver nec-projector";
/// The NEC projector's power-on frame.
pub const POWER_ON: &str = "02 00 00 00 00 02";
/// The NEC projector's power-off frame.
pub const POWER_OFF: &str = "02 01 00 00 00 03";

/// An MQTT broker: a second bridge, with the base topic `broker`, that runs the embedded broker.
pub struct Broker {
    pub process: Process,
    pub port: u16,
    pub folder: TempDir,
}

/// A broker, a bridge with its config, and a client that sees every topic.
pub struct Site {
    pub broker: Broker,
    pub client: Client,
    pub bridge: Process,
    pub folder: TempDir,
    /// Stands between the bridge and the broker, so that every test checks the rules of MQTT.
    proxy: Proxy,
}

impl Broker {
    pub fn start() -> Self {
        Self::start_with(0, json!({}))
    }

    pub fn start_with(port: u16, mut mqtt: Json) -> Self {
        let folder = tempfile::tempdir().unwrap();
        mqtt["base_topic"] = json!("broker");
        let config = json!({"mqtt": mqtt, "home_assistant": {"enabled": false}});
        fs::write(folder.path().join("config.yaml"), config.to_string()).unwrap();
        let process = Process::start_in(
            folder.path(),
            &format!("run --embedded-broker=127.0.0.1:{port}"),
            &[],
        );
        let line = process.log.wait_for("serving MQTT");
        Self { port: line.rsplit(':').next().unwrap().parse().unwrap(), process, folder }
    }
}

impl Site {
    pub fn with_devices(devices: &[Json]) -> Self {
        Self::start(json!({"devices": devices}))
    }

    /// Starts a site with the HTTP frontend and a devices file, so that devices can be added.
    pub fn editable(mut config: Json) -> (Self, Http) {
        config["http"]["listen"] = json!("127.0.0.1:0");
        config["devices_file"] = json!("state/devices.json");
        let site = Self::start(config);
        let http = Http::of(&site);
        (site, http)
    }

    /// Starts a broker and a bridge, and waits until the bridge is online.
    pub fn start(config: Json) -> Self {
        let site = Self::prepare(Broker::start(), config, &[]);
        site.client.wait_for_value("bridge/availability", "online");
        site
    }

    /// Starts a bridge on `broker`, without waiting for the bridge to come online.
    pub fn prepare(broker: Broker, config: Json, environment: &[(&str, &str)]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let proxy = Proxy::start(broker.port, |hop| vec![hop]);
        write_config(&folder, proxy.port, config);
        let client = Client::connect(broker.port);
        Self {
            bridge: Process::start_in(folder.path(), "run", environment),
            broker,
            client,
            folder,
            proxy,
        }
    }

    /// Rewrites the config file. The bridge reads it at its next reload or start.
    pub fn configure(&self, config: Json) -> PathBuf {
        write_config(&self.folder, self.proxy.port, config)
    }

    pub fn stop(&mut self) {
        self.bridge.signal(Signal::TERM);
        assert_eq!(self.bridge.exit_code(), Some(0));
        self.client.wait_for_value("bridge/availability", "offline");
    }

    pub fn restart(&mut self, config: Json) {
        self.stop();
        self.configure(config);
        self.start_again();
    }

    pub fn start_again(&mut self) {
        self.bridge = Process::start_in(self.folder.path(), "run", &[]);
        self.client.wait_for_value("bridge/availability", "online");
    }

    pub fn warnings(&self) -> Vec<String> {
        self.bridge
            .log
            .all()
            .into_iter()
            .filter(|it| it.contains("WARN") || it.contains("ERROR"))
            .collect()
    }
}

/// Writes `config.yaml`. Unless `config` says otherwise, it uses the broker on loopback at `port`,
/// and polls the status every 100 ms.
pub fn write_config(folder: &TempDir, port: u16, mut config: Json) -> PathBuf {
    if config["mqtt"]["url"].is_null() {
        config["mqtt"]["url"] = json!(format!("mqtt://127.0.0.1:{port}"));
    }
    if config["defaults"]["poll"].is_null() {
        config["defaults"]["poll"] = json!({"status": "100ms"});
    }
    let file = folder.path().join("config.yaml");
    fs::write(&file, format!("{config:#}")).unwrap();
    file
}
