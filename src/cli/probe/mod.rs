//! Finding out what is at one address, with queries that change nothing.

mod attempt;
mod report;

use std::io::Write;
use std::path::PathBuf;

use self::attempt::{Attempt, Finding};
use super::{Failure, print};
use crate::config;
use crate::drivers::{self, Protocol};
use crate::link::{Address, Endpoint, Event, Link};
use crate::secret::Secret;
use crate::transcript::Transcript;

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
    /// Try only this driver.
    #[arg(long, value_name = "NAME", value_parser = super::protocol)]
    driver: Option<&'static Protocol>,
    /// The PJLink password.
    #[arg(long, env = "PJLINK_PASSWORD", hide_env_values = true)]
    password: Option<String>,
    /// The monitor ID of a display, if it is not 1.
    #[arg(long, value_name = "ID", value_parser = clap::value_parser!(u8).range(1..=100))]
    unit_id: Option<u8>,
    /// Save every exchange, with serial number, MAC address and names masked.
    #[arg(long, value_name = "FILE")]
    transcript: Option<PathBuf>,
}

pub async fn run(arguments: Arguments) -> Result<(), Failure> {
    let Some(address) = &arguments.address else { return print(&report::serial_ports()) };
    let mut closed: Vec<String> = Vec::new();
    let attempts = arguments.attempts(address)?;
    for attempt in &attempts {
        let port = attempt.address.to_string();
        if closed.contains(&port) {
            continue;
        }
        progress(&format!("Trying {attempt} ... "));
        if let Err(why) = can_open(attempt).await {
            progress(&format!("{why}\n"));
            closed.push(port);
        } else if let Some(finding) = attempt.make().await {
            print(&report::config(attempt, &finding))?;
            return arguments.save(attempt, &finding);
        } else {
            progress("no answer\n");
        }
    }
    Err(Failure::Runtime(report::checklist(address, is_serial(address))))
}

impl Arguments {
    /// Each protocol at its usual rate comes before any at another.
    fn attempts(&self, address: &str) -> Result<Vec<Attempt>, Failure> {
        let protocols =
            drivers::ALL.iter().copied().filter(|it| self.driver.is_none_or(|only| only == *it));
        let mut places: Vec<(bool, &Protocol, Address)> = Vec::new();
        if is_serial(address) {
            let place = report::stable_name(address);
            let at = |baud| {
                config::serial(&place, baud)
                    .map_err(|why| Failure::Usage(format!("{address:?} {why}.")))
            };
            for protocol in protocols {
                let Some(usual) = protocol.baud.map(at).transpose()? else { continue };
                for baud in protocol.other_bauds.iter().filter(|_| usual.baud().is_some()) {
                    places.push((false, protocol, at(*baud)?));
                }
                places.push((true, protocol, usual));
            }
        } else {
            let (host, given) =
                config::endpoint(address.trim_start_matches("tcp://")).map_err(|why| {
                    Failure::Usage(format!("{address:?} {why}, or give a serial port."))
                })?;
            for protocol in protocols {
                let port = given.or(protocol.tcp_port);
                let at = |port| Address::Tcp(Endpoint { host: host.clone(), port });
                places
                    .extend(port.map(|port| (Some(port) == protocol.tcp_port, protocol, at(port))));
            }
        }
        if places.is_empty() {
            return Err(Failure::Usage(
                "That driver cannot use that address. Give host:port.".to_owned(),
            ));
        }
        places.sort_by_key(|(is_usual, ..)| !is_usual);
        let (password, unit_id) = (self.password.clone().map(Secret::new), self.unit_id);
        let attempt = |(is_usual, protocol, address): (bool, &'static Protocol, Address)| Attempt {
            is_hasty: !is_usual && address.is_serial(),
            password: password.clone().filter(|_| protocol.takes.contains(&"password")),
            unit_id: unit_id.filter(|_| protocol.daisy_chains),
            protocol,
            address,
        };
        Ok(places.into_iter().map(attempt).collect())
    }

    fn save(
        &self,
        Attempt { protocol, address, .. }: &Attempt,
        finding: &Finding,
    ) -> Result<(), Failure> {
        let Some(file) = &self.transcript else { return Ok(()) };
        let baud = address.baud();
        let masked: Vec<_> =
            finding.exchanges.iter().cloned().filter_map(protocol.anonymise).collect();
        let text =
            format!("{:#}\n", serde_json::json!(Transcript::new(protocol.name, baud, &masked)));
        std::fs::write(file, text).map_err(|error| {
            Failure::Runtime(format!("Cannot write {}: {error}.", file.display()))
        })?;
        progress(&format!("Saved {} exchanges in {}.\n", masked.len(), file.display()));
        Ok(())
    }
}

fn is_serial(address: &str) -> bool {
    let is_com_port =
        address.to_uppercase().strip_prefix("COM").is_some_and(|it| it.parse::<u8>().is_ok());
    // `tcp://` is a host here, as all protocols may be found at one.
    let is_gateway = address.contains("://") && !address.starts_with("tcp://");
    is_com_port || is_gateway || address.starts_with(['/', '.', '\\'])
}

async fn can_open(Attempt { address, protocol, .. }: &Attempt) -> Result<(), String> {
    let mut link = Link::new(address.clone(), protocol.parity, None);
    link.open();
    if let Event::Failed(why) = link.next_event().await { Err(why) } else { Ok(()) }
}

/// Standard output is kept for the config.
fn progress(text: &str) {
    _ = std::io::stderr().write_all(text.as_bytes());
}
