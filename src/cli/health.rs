//! The `health` subcommand asks whether the bridge is online: over its control socket, or through
//! the broker if no bridge runs on this machine.

use super::{CliError, ConfigFile, print};
use crate::bridge::control_socket::{self, ControlError};
use crate::config::Config;
use crate::mqtt::health;

pub async fn run(file: &ConfigFile) -> Result<(), CliError> {
    let settings = Config::load_without_devices_file(file.existing_path()?)?.mqtt;
    let status = match control_socket::status(&settings).await {
        Ok(status) => status,
        Err(ControlError::Silent) => Err("the bridge on this machine does not answer".to_owned()),
        Err(ControlError::NoBridge) => health::check(&settings).await,
    };
    status.map_err(|why| CliError::Runtime(format!("Not healthy: {why}.")))?;
    print("The bridge is online.\n")
}
