//! The `media-players` subcommand prints a Home Assistant package with a media player for each
//! device.

use tracing::info;

use super::{CliError, ConfigFile, print};
use crate::bridge::control_socket;
use crate::config::Device;
use crate::home_assistant::media_player::{self, Features};

pub async fn run(file: &ConfigFile) -> Result<(), CliError> {
    let config = file.load()?;
    let known = control_socket::features(&config.mqtt).await.unwrap_or_default();
    if config.devices.iter().any(|device| !known.contains_key(&*device.id)) {
        info!(
            "no bridge on this machine has all these devices, so players have what is usual for \
             their driver. Run this beside the bridge for what each device really has"
        );
    }
    let features = |device: &Device| {
        let expected = || device.driver().ok().map(|driver| Features::from_table(&driver.table()));
        known.get(&*device.id).copied().or_else(expected).unwrap_or_default()
    };
    let devices: Vec<_> =
        config.devices.iter().map(|device| (&**device, features(device))).collect();
    let base_topic = config.home_assistant.enabled.then_some(&*config.mqtt.base_topic);
    print(&media_player::package(base_topic, &devices).map_err(CliError::Usage)?)
}
