//! The `simulate` subcommand serves simulated units, and takes commands for them on standard input.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use serde_json::json;
use tokio::sync::mpsc;

use super::CliError;
use super::system::{self, Signals};
use crate::drivers::{self, Protocol};
use crate::model::RecordedExchange;
use crate::scan::transcript::Transcript;
use crate::sim::{self, DeviceOptions, Recorder, Server, Simulator};
use crate::util::text::{parse_duration, quoted};

const AFTER_HELP: &str = "\
Standard output is a record, one JSON object on each line: where it listens, and each request.

Standard input is the remote control, and the source of faults:
  remote on, remote off   Switch it, as its remote would
  finish                  End the warm-up or cooling now
  state                   Show its values
  set NAME NUMBER         Change one of them
  fault NAME CHANCE       Spoil replies: split, merge, delay, drop, duplicate, corrupt, noise, echo,
                          stale, close, hang or hang-up. CHANCE is 0 to 1, or once
  fault delay CHANCE TIME The same, with the length of the delay
  fault stale CHANCE TIME The same, with the greatest age of the repeated reply
  ignore HEX              Ignore requests that contain these bytes
  calm                    End all of those
  vanish, return          Leave the network, and come back
  habit NAME [TIME|off]   Behave as some real devices do: silent-in-standby, silent-while-cooling,
                          unreachable-in-standby, port-restart-before-ack, port-restart-after-ack,
                          slow-ack, status-refused, status-refused-in-standby,
                          status-refused-in-transition, status-nonsense, status-fault, dropout or
                          silent-dropout. TIME is how long a restart, ack or dropout takes [10s].
                          Some protocols have more: an unknown name lists them all
  habit none              End every habit
  wake                    Bring a sleeping network port up for a minute, as a magic packet would

Example:
  projector-mqtt simulate --driver nec-projector --model PA803UL --warm-up 5s";

#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
#[expect(clippy::struct_excessive_bools, reason = "they are flags")]
pub struct Arguments {
    /// A built-in driver, such as pjlink, or the file of a description.
    #[arg(long, alias = "driver-file", value_name = "NAME|FILE", value_parser = super::parse_driver, required_unless_present = "replay")]
    driver: Option<&'static Protocol>,
    /// Answer as the device in a transcript from `probe` did.
    #[arg(long, value_name = "FILE", conflicts_with_all = ["model", "password", "unit_id"])]
    replay: Option<PathBuf>,
    /// The model to behave as.
    #[arg(long, value_name = "NAME")]
    model: Option<String>,
    /// Where to listen. Port 0 takes a free one. [default: 127.0.0.1 and the protocol's port]
    #[arg(long, value_name = "ADDR")]
    listen: Option<SocketAddr>,
    /// Serve a pseudo-terminal in place of a TCP port.
    #[arg(long, conflicts_with = "listen")]
    pty: bool,
    /// Serve its serial line on the TCP port, as a raw gateway would.
    #[arg(long, conflicts_with = "pty")]
    gateway: bool,
    /// The only rate at which the pseudo-terminal answers. [default: the protocol's]
    #[arg(long, requires = "pty")]
    baud: Option<u32>,
    /// How many to serve, each on the next port, or on a free one.
    #[arg(long, default_value_t = 1, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    count: u16,
    /// The control or monitor ID. Several, as in 1,2,3, make a daisy chain.
    #[arg(long, value_delimiter = ',', value_name = "ID")]
    unit_id: Vec<u8>,
    /// The login name that a Panasonic asks for. [default: admin1]
    #[arg(long, value_name = "NAME")]
    username: Option<String>,
    /// The password that it asks for.
    #[arg(long)]
    password: Option<String>,
    /// How long it warms up.
    #[arg(long, value_name = "TIME", value_parser = parse_duration)]
    warm_up: Option<Duration>,
    /// How long it cools down.
    #[arg(long, value_name = "TIME", value_parser = parse_duration)]
    cooling: Option<Duration>,
    /// Start switched on.
    #[arg(long)]
    on: bool,
    /// Start with these habits, which are listed below.
    #[arg(long, value_delimiter = ',', value_name = "NAME[=TIME]")]
    habit: Vec<String>,
    /// The seed of the faults.
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// Leave requests out of the record.
    #[arg(long)]
    quiet: bool,
}

pub async fn run(mut arguments: Arguments) -> Result<(), CliError> {
    let mut signals = Signals::listen()?;
    system::raise_open_file_limit(usize::from(arguments.count) * 3);
    let replay = arguments.load_transcript()?;
    let servers: Vec<Server> = (0..arguments.count)
        .map(|number| arguments.serve(number, replay.as_deref()))
        .collect::<Result<_, _>>()?;
    let (lines, mut input) = mpsc::channel(1);
    std::thread::spawn(move || {
        std::io::stdin()
            .lines()
            .map_while(Result::ok)
            .try_for_each(|line| lines.blocking_send(line))
    });
    loop {
        tokio::select! {
            _ = signals.next() => return Ok(()),
            Some(line) = input.recv() => {
                let states: Result<Vec<_>, _> = servers.iter().map(|server| server.control(&line)).collect();
                match states {
                    Ok(states) => {
                        for server in &servers {
                            server.wait_for_port().await;
                        }
                        let requests: u64 = servers.iter().map(Server::requests).sum();
                        Recorder::ON.write("done", json!({"devices": states.first(), "requests": requests}));
                    }
                    Err(error) => Recorder::ON.write("refused", json!({"error": error})),
                }
            }
        }
    }
}

impl Arguments {
    /// Loads the `--replay` transcript, if any, and adopts its driver and, by default, baud rate.
    fn load_transcript(&mut self) -> Result<Option<Vec<RecordedExchange>>, CliError> {
        let Some(file) = &self.replay else { return Ok(None) };
        let unusable = |why| CliError::Usage(format!("{} {why}.", file.display()));
        let transcript = Transcript::load(file).map_err(unusable)?;
        let driver = self.driver.or_else(|| drivers::find(&transcript.driver));
        let wrong =
            format!("is of the driver {}. Give its file as --driver", quoted(&transcript.driver));
        self.driver =
            Some(driver.filter(|it| it.name == transcript.driver).ok_or(unusable(wrong))?);
        self.baud = self.baud.or(transcript.baud);
        transcript.exchanges().map(Some).map_err(unusable)
    }

    fn serve(&self, number: u16, replay: Option<&[RecordedExchange]>) -> Result<Server, CliError> {
        let driver =
            self.driver.ok_or_else(|| CliError::Usage("Give --driver or --replay.".to_owned()))?;
        let server = Server::new(
            self.simulator(driver, number, replay).map_err(CliError::Usage)?,
            Recorder { is_on: !self.quiet },
        );
        let name = driver.name;
        let no_serial_form = || CliError::Usage(format!("{name} works only over TCP."));
        if self.gateway && driver.baud.is_none() {
            return Err(no_serial_form());
        }
        if self.pty {
            let baud = self.baud.or(driver.baud).ok_or_else(no_serial_form)?;
            let path = server.open_terminal(baud).map_err(|error| {
                CliError::Runtime(format!("Cannot make a pseudo-terminal: {error}. Use --listen."))
            })?;
            Recorder::ON.write("listening", json!({"driver": name, "serial": path, "baud": baud}));
        } else {
            let usual = SocketAddr::from(([127, 0, 0, 1], driver.tcp_port.unwrap_or(0)));
            let mut address = self.listen.unwrap_or(usual);
            if address.port() != 0 {
                address.set_port(address.port().saturating_add(number));
            }
            let address = server.listen(address).map_err(|error| {
                CliError::Runtime(format!(
                    "Cannot listen at {address}: {error}. Choose another with --listen."
                ))
            })?;
            let mut listening = json!({"driver": name, "address": address});
            if self.gateway {
                listening["serial"] = json!(format!("socket://{address}"));
            }
            Recorder::ON.write("listening", listening);
        }
        Ok(server)
    }

    fn simulator(
        &self,
        driver: &'static Protocol,
        number: u16,
        replay: Option<&[RecordedExchange]>,
    ) -> Result<Simulator, String> {
        let options = DeviceOptions {
            model: self.model.clone(),
            unit_id: None,
            username: self.username.clone(),
            password: self.password.clone(),
            protocol: Some(driver),
            warm_up: self.warm_up,
            cooling: self.cooling,
            starts_on: self.on,
            is_serial: self.pty || self.gateway,
            replay: replay.map(<[_]>::to_vec),
        };
        let mut all_options: Vec<DeviceOptions> = self
            .unit_id
            .iter()
            .map(|id| DeviceOptions { unit_id: Some(*id), ..options.clone() })
            .collect();
        if all_options.is_empty() {
            all_options.push(options);
        }
        let kind = sim::kind_for(driver);
        let now = Instant::now();
        let mut simulator =
            Simulator::new(kind, &all_options, now, self.seed.wrapping_add(number.into()))?;
        for habit in &self.habit {
            simulator.control(now, &format!("habit {}", habit.replace('=', " ")))?;
        }
        Ok(simulator)
    }
}
