//! The `check` subcommand validates the config and prints the effective settings.

use super::{CliError, ConfigFile, print};

pub fn run(file: &ConfigFile) -> Result<(), CliError> {
    let settings = serde_yaml::to_string(&file.load()?.effective());
    let settings = settings.map_err(|error| CliError::Runtime(error.to_string()))?;
    print(&format!("# The config is valid. These settings are in effect:\n{settings}"))
}
