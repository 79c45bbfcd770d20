//! The `run` subcommand runs the bridge, and applies reloads and device edits until it is told to
//! stop.

use std::net::SocketAddr;

use tracing::{error, info, warn};

use super::system::{self, Signal, Signals};
use super::{CliError, ConfigFile, app};
use crate::bridge::Bridge;
use crate::config::Config;
use crate::scan::search::MAX_CONCURRENT_HOSTS;
use crate::util::secret::Secret;

const NOT_RELOADED: &str = "the config was not reloaded, and nothing has changed";

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    file: ConfigFile,
    /// Serve MQTT from this process, in place of the broker in the config. If the config has a
    /// username and password, clients need them too.
    #[arg(long, value_name = "ADDR", num_args = 0..=1, default_missing_value = "127.0.0.1:1883")]
    embedded_broker: Option<SocketAddr>,
}

pub async fn run(Arguments { file, embedded_broker }: Arguments) -> Result<(), CliError> {
    let mut signals = Signals::listen()?;
    let mut config = match app::check_options().and_then(|()| file.load()) {
        Ok(config) => config,
        Err(error) => return app::show(error, file.path(), &mut signals).await,
    };
    let embedded = match embedded_broker {
        Some(address) => Some(embed_broker(address, &config).await?),
        None => None,
    };
    let prepare = |config: &mut Config| {
        if let Some(address) = embedded {
            config.mqtt.use_embedded(address);
        }
        raise_open_file_limit(config.devices.len(), config.devices_file.is_some());
        match (&config.devices[..], &config.devices_file, &config.http) {
            ([], Some(_), Some(_)) => info!("there are no devices yet. Add them in the browser"),
            ([], ..) => {
                warn!("the config has no devices. `projector-mqtt discover` writes entries");
            }
            _ => {}
        }
    };
    let embedded_login = embedded.map(|_| login(&config));
    prepare(&mut config);
    info!("projector-mqtt {} is starting", env!("CARGO_PKG_VERSION"));
    let mut bridge = match Bridge::start(config).await {
        Ok(bridge) => bridge,
        Err(why) => return app::show(CliError::Runtime(why), file.path(), &mut signals).await,
    };
    system::notify_ready();
    tokio::spawn(system::pet_watchdog());

    let outcome = loop {
        tokio::select! {
            signal = signals.next() => if signal == Signal::Stop { break Ok(()) },
            request = bridge.next_edit() => match request {
                Ok(request) => {
                    bridge.edit(request).await;
                    raise_open_file_limit(bridge.fleet().borrow().len(), true);
                    continue;
                }
                Err(why) => break Err(CliError::Runtime(why)),
            }
        }
        // Read the config on another thread, since a large file would delay commands.
        let path = file.path().to_owned();
        match tokio::task::spawn_blocking(move || Config::load(&path)).await {
            Ok(Ok(config)) if embedded_login.as_ref().is_some_and(|it| *it != login(&config)) => {
                error!("{NOT_RELOADED}: a new login for the embedded broker needs a restart");
            }
            Ok(Ok(config)) if bridge.has_lost_devices_file(&config) => {
                error!(
                    "{NOT_RELOADED}: the devices file has gone. Put it back, or restart to begin without its devices"
                );
            }
            Ok(Ok(mut config)) => {
                prepare(&mut config);
                bridge.reload(config).await;
            }
            Ok(Err(problems)) => {
                error!("{NOT_RELOADED}:\n{problems}");
            }
            Err(bug) => error!("{NOT_RELOADED}: {bug}"),
        }
    };
    info!("stopping");
    bridge.stop().await;
    outcome
}

fn raise_open_file_limit(devices: usize, may_search: bool) {
    system::raise_open_file_limit(devices + if may_search { MAX_CONCURRENT_HOSTS } else { 0 });
}

fn login(config: &Config) -> Option<(String, Secret)> {
    let broker = config.mqtt.brokers.first()?;
    broker.username.clone().zip(broker.password.clone())
}

#[cfg(feature = "embedded-broker")]
async fn embed_broker(address: SocketAddr, config: &Config) -> Result<SocketAddr, CliError> {
    use crate::mqtt::embedded::{self, Login};

    let login = login(config);
    if login.is_none() && !address.ip().is_loopback() {
        warn!("anyone on the network can use the broker. Set mqtt.username and mqtt.password");
    }
    let login = login.map(|(username, password)| Login { username, password });
    let address = embedded::start(address, login).await.map_err(|error| {
        CliError::Runtime(format!(
            "Cannot serve MQTT at {address}: {error}. If a broker runs there, leave out \
             --embedded-broker. Or choose another port: --embedded-broker=127.0.0.1:1884"
        ))
    })?;
    info!("serving MQTT at {address}");
    Ok(address)
}

#[cfg(not(feature = "embedded-broker"))]
#[expect(clippy::unused_async, reason = "the signature of the real one")]
async fn embed_broker(_: SocketAddr, _: &Config) -> Result<SocketAddr, CliError> {
    Err(CliError::Usage(
        "This build has no embedded broker. Give a broker's url in the config.".into(),
    ))
}
