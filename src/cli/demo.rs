//! The `demo` subcommand runs an embedded broker, a simulator for each driver and the bridge, all
//! in one process.

use std::collections::HashMap;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use serde_json::{Value as Json, json};

use super::system::Signals;
use super::{CliError, print};
use crate::bridge::Bridge;
use crate::config::Config;
use crate::drivers;
use crate::model::{Snapshot, Value};
use crate::mqtt::embedded;
use crate::runtime::{Fleet, FleetChanges};
use crate::sim::{self, DeviceOptions, Recorder, Server, Simulator};

/// The demo's devices, as (id, name, area, driver).
const DEVICES: [(&str, &str, &str, &str); 12] = [
    ("cinema", "Cinema", "Home", "nec-projector"),
    ("classroom", "Classroom", "School", "pjlink"),
    ("lounge", "Lounge", "Home", "sim2"),
    ("lobby", "Lobby", "School", "nec-display"),
    ("theatre", "Theatre", "School", "epson"),
    ("den", "Den", "Home", "benq"),
    ("studio", "Studio", "School", "sony-adcp"),
    ("basement", "Basement", "Home", "jvc"),
    ("games-room", "Games room", "Home", "optoma"),
    ("hall", "Hall", "School", "panasonic"),
    ("office", "Office", "School", "viewsonic"),
    ("attic", "Attic", "Home", "sony-sdcp"),
];
const TRANSITION: Duration = Duration::from_secs(6);
const FREE_PORT: SocketAddr = SocketAddr::new(std::net::IpAddr::V4(Ipv4Addr::LOCALHOST), 0);

#[derive(clap::Args)]
pub struct Arguments {
    /// Where to serve MQTT. If the port is taken, a free one is used.
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:1883")]
    broker: SocketAddr,
    /// Where to serve the status page, on loopback. If the port is taken, a free one is used.
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:8080")]
    http: SocketAddr,
}

pub async fn run(arguments: Arguments) -> Result<(), CliError> {
    let mut signals = Signals::listen()?;
    let broker = start_broker(arguments.broker).await?;
    let devices: Vec<Json> = DEVICES.into_iter().map(simulate).collect::<Result<_, _>>()?;
    let is_free = std::net::TcpListener::bind(arguments.http).is_ok();
    let listen = if is_free { arguments.http } else { FREE_PORT };
    let config = json!({"http": {"listen": listen}, "defaults": {"lamp_rated_hours": 4000}, "devices": devices});
    let mut config = Config::parse(Path::new("demo"), config.to_string().as_bytes(), &|_| None)?;
    config.mqtt.use_embedded(broker);
    let (host, port) = (config.mqtt.brokers[0].endpoint.host.clone(), broker.port());
    let mut bridge = Bridge::start(config).await.map_err(CliError::Runtime)?;
    let page = bridge.web_address().map(|address| address.to_string()).unwrap_or_default();
    _ = bridge.broker_status().wait_for(Result::is_ok).await;
    print(&format!(
        r#"
Twelve simulated devices are on the MQTT broker at {host}:{port}. Ctrl-C stops it all.

Click on them:

    http://{page}/

Or switch one on and choose its input, which is held until it has warmed up:

    mosquitto_pub -h {host} -p {port} -t projectors/cinema/set -m '{{"power": "ON", "input": "HDMI 2"}}'

Watch what becomes of commands:

    mosquitto_sub -h {host} -p {port} -t 'projectors/+/result' -v

"#
    ))?;
    let fleet = Arc::clone(&bridge.fleet().borrow());
    tokio::select! {
        _ = signals.next() => {}
        Err(why) = bridge.next_edit() => return Err(CliError::Runtime(why)),
        outcome = print_changes(&fleet) => return outcome,
    }
    bridge.stop().await;
    Ok(())
}

async fn start_broker(wanted: SocketAddr) -> Result<SocketAddr, CliError> {
    let why = match embedded::start(wanted, None).await {
        Ok(address) => return Ok(address),
        Err(why) => why,
    };
    let failed =
        |_| CliError::Runtime(format!("Cannot serve MQTT at {wanted}: {why}. Use --broker."));
    let address = embedded::start(SocketAddr::new(wanted.ip(), 0), None).await.map_err(failed)?;
    print(&format!("Port {} is taken, so the broker is on {}.\n", wanted.port(), address.port()))?;
    Ok(address)
}

/// Starts a simulator, and returns its entry for the config.
fn simulate((id, name, area, driver): (&str, &str, &str, &str)) -> Result<Json, CliError> {
    let options = DeviceOptions {
        warm_up: Some(TRANSITION),
        cooling: Some(TRANSITION),
        ..DeviceOptions::default()
    };
    let kind = sim::find(driver).ok_or_else(|| format!("{driver} has no simulator."));
    let simulator = kind
        .and_then(|it| Simulator::new(it, &[options], Instant::now(), 0))
        .map_err(CliError::Runtime)?;
    let address = Server::new(simulator, Recorder { is_on: false }).listen(FREE_PORT);
    let address = address
        .map_err(|error| CliError::Runtime(format!("Cannot listen on loopback: {error}.")))?;
    let mut device =
        json!({"id": id, "name": name, "area": area, "driver": driver, "host": address});
    if drivers::find(driver).is_some_and(|it| !it.timing.transition.is_reported) {
        let time = json!(humantime::format_duration(TRANSITION).to_string());
        (device["warm_up"], device["cool_down"]) = (time.clone(), time);
    }
    Ok(device)
}

/// Prints each change of a device's values, except for the properties that few users need.
async fn print_changes(fleet: &Fleet) -> Result<(), CliError> {
    let mut changes = FleetChanges::of(fleet);
    let mut printed: HashMap<Arc<str>, Arc<Snapshot>> = HashMap::new();
    let mut changed_ids: Vec<Arc<str>> = fleet.keys().cloned().collect();
    loop {
        for (id, device) in changed_ids.drain(..).filter_map(|id| fleet.get_key_value(&id)) {
            let now = device.snapshot();
            let before = printed.insert(Arc::clone(id), Arc::clone(&now));
            let properties = now.schema.capabilities.iter().map(|capability| capability.property);
            let updates: Vec<String> = properties
                .filter(|it| !it.rare)
                .filter(|it| {
                    before.as_ref().and_then(|before| before.value(it.key)) != now.value(it.key)
                })
                .map(|it| {
                    format!(
                        "{}: {}",
                        it.key,
                        now.value(it.key).map_or("-".into(), Value::to_string)
                    )
                })
                .collect();
            if !updates.is_empty() {
                print(&format!("{id:<10} {}\n", updates.join(", ")))?;
            }
        }
        changed_ids.push(changes.next().await);
    }
}
