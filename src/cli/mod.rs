//! Parses the command line, runs the subcommand and sets the exit code. Most subcommands have a
//! module of their own.

mod app;
mod check;
mod config_entry;
#[cfg(feature = "embedded-broker")]
mod demo;
mod discover;
mod health;
mod import;
mod logging;
mod media_players;
mod probe;
mod run;
mod simulate;
mod system;

use std::fmt::Display;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{Args, CommandFactory, Parser, Subcommand};
use tracing::Level;

use crate::config::{self, Config, ConfigErrors};
use crate::drivers::{self, Protocol};

const EXAMPLES: &str = "\
Examples:
  projector-mqtt demo                      Try it with simulated projectors
  projector-mqtt discover                  Find the projectors on this network
  projector-mqtt probe 192.0.2.20          Find out what a projector speaks
  projector-mqtt check                     Validate config.yaml
  projector-mqtt run                       Run the bridge

Exit codes: 0 done, 1 failed, 2 wrong arguments or config.
RUST_LOG=debug logs every result, and RUST_LOG=trace every byte.";

/// Puts projectors on MQTT and in Home Assistant.
#[derive(Parser)]
#[command(version, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// The form of the log, which goes to standard error.
    #[arg(long, global = true, value_enum, default_value_t, value_name = "FORMAT")]
    log_format: logging::LogFormat,
}

#[derive(Subcommand)]
enum Command {
    /// Run the bridge. SIGHUP reloads the config.
    Run(run::Arguments),
    /// Run a broker, simulated devices and the bridge, with nothing to set up.
    #[cfg(feature = "embedded-broker")]
    Demo(demo::Arguments),
    /// Validate the config and print the effective settings. Connects to nothing.
    Check(ConfigFile),
    /// Search networks for devices with read-only queries, and print their config.
    Discover(discover::Arguments),
    /// Find a device's protocol, baud rate and model with read-only queries, and print its config.
    Probe(probe::Arguments),
    /// Read a spreadsheet's CSV, with a row for each device, and print their config.
    Import {
        /// It needs headings, such as Name, Area, IP address and Brand.
        file: PathBuf,
    },
    /// Say whether the bridge of the config is online. Exits 0 or 1.
    Health(ConfigFile),
    /// Print a Home Assistant package with a media player for each device.
    MediaPlayers(ConfigFile),
    /// Serve simulated devices on a TCP port or a pseudo-terminal.
    Simulate(simulate::Arguments),
    /// Print a JSON Schema of the config or of a driver file, for editors.
    Schema {
        #[arg(value_enum, default_value_t)]
        of: SchemaOf,
    },
    /// Print completions for a shell.
    Completions { shell: clap_complete::Shell },
}

#[derive(Clone, Copy, Default, clap::ValueEnum)]
enum SchemaOf {
    #[default]
    Config,
    Driver,
}

#[derive(Args)]
struct ConfigFile {
    /// The config file.
    #[arg(long, short, default_value = "config.yaml", value_name = "FILE")]
    config: PathBuf,
}

#[derive(Debug, thiserror::Error)]
enum CliError {
    #[error("{0}")]
    Config(#[from] ConfigErrors),
    #[error("{0}")]
    Usage(String),
    #[error("{0}")]
    Runtime(String),
}

pub fn main() -> ExitCode {
    let Cli { command, log_format } = Cli::parse();
    // The interactive subcommands print their own progress, which info logs would interrupt.
    let level = match &command {
        Command::Probe(arguments) if arguments.has_driver_file() => Level::INFO,
        Command::Probe(_) => Level::ERROR,
        Command::Discover(_) => Level::WARN,
        #[cfg(feature = "embedded-broker")]
        Command::Demo(_) => Level::WARN,
        _ => Level::INFO,
    };
    logging::start(log_format, level);
    let Err(error) = execute(command) else { return ExitCode::SUCCESS };
    _ = writeln!(std::io::stderr(), "{error}");
    ExitCode::from(if matches!(error, CliError::Runtime(_)) { 1 } else { 2 })
}

fn execute(command: Command) -> Result<(), CliError> {
    match command {
        Command::Run(arguments) => block_on(run::run(arguments)),
        #[cfg(feature = "embedded-broker")]
        Command::Demo(arguments) => block_on(demo::run(arguments)),
        Command::Check(file) => check::run(&file),
        Command::Discover(arguments) => block_on(discover::run(arguments)),
        Command::Probe(arguments) => block_on(probe::run(arguments)),
        Command::Import { file } => import::run(&file),
        Command::Health(file) => block_on(health::run(&file)),
        Command::MediaPlayers(file) => block_on(media_players::run(&file)),
        Command::Simulate(arguments) => block_on(simulate::run(arguments)),
        Command::Schema { of: SchemaOf::Config } => {
            print(&format!("{:#}\n", config::json_schema()))
        }
        Command::Schema { of: SchemaOf::Driver } => {
            print(&format!("{:#}\n", drivers::description::json_schema()))
        }
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(
                shell,
                &mut Cli::command(),
                env!("CARGO_PKG_NAME"),
                &mut script,
            );
            print(&String::from_utf8_lossy(&script))
        }
    }
}

/// Runs a subcommand on a single-threaded runtime. One thread is enough for thousands of devices,
/// and passes commands between tasks without waking another thread.
fn block_on(task: impl Future<Output = Result<(), CliError>>) -> Result<(), CliError> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    let runtime = runtime.map_err(|error| CliError::Runtime(format!("Cannot start: {error}.")))?;
    let outcome = runtime.block_on(task);
    // Do not wait for blocking tasks: a DNS lookup that hangs must not delay the exit.
    runtime.shutdown_background();
    outcome
}

/// Writes to standard output. A broken pipe, as when piped into `head`, is not an error.
fn print(text: &str) -> Result<(), CliError> {
    match std::io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(CliError::Runtime(format!("Cannot write the output: {error}.")))
        }
        _ => Ok(()),
    }
}

/// Writes to standard error, since standard output may be redirected into a config file.
fn print_progress(text: &impl Display) {
    _ = write!(std::io::stderr(), "{text}");
}

impl ConfigFile {
    fn path(&self) -> &Path {
        &self.config
    }

    fn load(&self) -> Result<Config, CliError> {
        Ok(Config::load(self.existing_path()?)?)
    }

    fn existing_path(&self) -> Result<&Path, CliError> {
        if self.config.try_exists().is_ok_and(|exists| !exists) {
            let file = self.config.display();
            return Err(CliError::Usage(format!(
                "{file} does not exist. To make one, search this network, or give probe the address \
                 or serial port of a projector:\n\n    projector-mqtt discover > {file}\n    \
                 projector-mqtt probe 192.0.2.20 > {file}\n\nOr name another file \
                 with --config, or try `projector-mqtt demo`, which needs none."
            )));
        }
        Ok(&self.config)
    }
}

/// Parses the name of a built-in driver, or loads the file of a description.
fn parse_driver(name: &str) -> Result<&'static Protocol, String> {
    if name.contains(['.', '/', '\\']) {
        return config::load_driver_file(Path::new(name)).map_err(|errors| format!("\n{errors}"));
    }
    drivers::find(name).ok_or_else(|| {
        let names = drivers::names().collect::<Vec<_>>().join(", ");
        format!(
            "the drivers are: {names}. For another maker, try pjlink, or give the file of a \
             description, such as acer.yaml"
        )
    })
}
