//! The `probe` subcommand identifies the unit at one address, and prints a config for it.

mod output;

use std::path::{Path, PathBuf};

use super::{CliError, print, print_progress};
use crate::control::Purpose;
use crate::drivers::Protocol;
use crate::scan::probe::{self, ProbeTarget};
use crate::scan::transcript::Transcript;
use crate::util::secret::Secret;

const EXAMPLES: &str = "\
Examples:
  projector-mqtt probe 192.0.2.20 > config.yaml
  projector-mqtt probe socket://192.0.2.30:4001         A serial gateway
  projector-mqtt probe rfc2217://192.0.2.30:2217        One that lets its baud rate be set
  projector-mqtt probe /dev/ttyUSB0 --transcript mine.json
  projector-mqtt probe                                  List the serial ports";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// A host, host:port, serial port or gateway's URL. Without one, the serial ports are listed.
    address: Option<String>,
    /// Try only this driver: a built-in one, or the file of a description.
    #[arg(long, alias = "driver-file", value_name = "NAME|FILE", value_parser = super::parse_driver)]
    driver: Option<&'static Protocol>,
    /// The login name of a Panasonic's network port. [default: admin1]
    #[arg(long, value_name = "NAME")]
    username: Option<String>,
    /// The password of its network port.
    #[arg(long, env = "PJLINK_PASSWORD", hide_env_values = true)]
    password: Option<String>,
    /// The monitor ID of a display, or the projector ID of an Optoma or a Panasonic.
    #[arg(long, value_name = "ID", value_parser = clap::value_parser!(u8).range(1..=100))]
    unit_id: Option<u8>,
    /// Save every exchange, with serial number, MAC address and names masked.
    #[arg(long, value_name = "FILE")]
    transcript: Option<PathBuf>,
}

impl Arguments {
    pub fn has_driver_file(&self) -> bool {
        self.driver.is_some_and(|it| it.file.is_some())
    }
}

pub async fn run(arguments: Arguments) -> Result<(), CliError> {
    let Arguments { address, driver, username, password, unit_id, transcript } = arguments;
    let Some(address) = address else { return print(&output::serial_ports()) };
    let password = password.map(Secret::new);
    let target = ProbeTarget { driver, username, password, unit_id, ..ProbeTarget::at(address) };
    let attempts = target.attempts(Purpose::Read).map_err(CliError::Usage)?;
    probe::check_host(&attempts).await.map_err(CliError::Runtime)?;
    let Some(result) = probe::try_in_order(&attempts, |progress| print_progress(&progress)).await
    else {
        return Err(CliError::Runtime(output::checklist(&target)));
    };
    print(&output::config(&result))?;
    transcript.map_or(Ok(()), |file| save(&file, &result.transcript()))
}

fn save(file: &Path, transcript: &Transcript) -> Result<(), CliError> {
    std::fs::write(file, transcript.to_text())
        .map_err(|error| CliError::Runtime(format!("Cannot write {}: {error}.", file.display())))?;
    print_progress(&format!("Saved {} exchanges in {}.\n", transcript.len(), file.display()));
    transcript
        .shortfall
        .iter()
        .for_each(|why| print_progress(&format!("It tells little. {why}\n")));
    Ok(())
}
