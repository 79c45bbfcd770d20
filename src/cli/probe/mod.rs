//! Finding out what is at one address, with queries that change nothing.

mod report;

use std::path::PathBuf;
use std::time::Duration;

use super::{Failure, print};
use crate::drivers::{self, Protocol};
use crate::link::{Event, Link};
use crate::probe::attempt::{Attempt, Finding};
use crate::probe::places::{self, Odds, Place};
use crate::probe::progress;
use crate::secret::Secret;
use crate::transcript::Transcript;

/// For a protocol that is one of several, and for one at a rate that is not its usual one.
const BRISK_TIMEOUT: Duration = Duration::from_millis(2500);
const HASTY_TIMEOUT: Duration = Duration::from_millis(700);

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
    /// The password of its network port, for PJLink, Epson or Sony.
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
    let attempts = arguments.attempts(address)?;
    let Some((attempt, finding)) = search(&attempts).await else {
        return Err(Failure::Runtime(report::checklist(address, places::is_serial(address))));
    };
    print(&report::config(attempt, &finding))?;
    arguments.save(attempt, &finding)
}

/// The first that can be read, or else the first that wants a password.
async fn search(attempts: &[Attempt]) -> Option<(&Attempt, Finding)> {
    let (mut settled, mut locked): (Vec<String>, _) = (Vec::new(), None);
    for attempt in attempts {
        let port = attempt.address.to_string();
        if settled.contains(&port) {
            continue;
        }
        progress(&format!("Trying {attempt} ... "));
        if let Err(why) = can_open(attempt).await {
            progress(&format!("{why}\n"));
            settled.push(port);
            continue;
        }
        match attempt.make().await {
            // Whatever else is sent to that port would count as another wrong password.
            Some(finding) if finding.snapshot.is_denied => {
                settled.push(port);
                locked.get_or_insert((attempt, finding));
            }
            Some(finding) => return Some((attempt, finding)),
            None => progress("no answer\n"),
        }
    }
    locked
}

impl Arguments {
    fn attempts(&self, address: &str) -> Result<Vec<Attempt>, Failure> {
        let is_wanted = |it: &&Protocol| self.driver.is_none_or(|only| only == *it);
        let protocols: Vec<_> = drivers::ALL.iter().copied().filter(is_wanted).collect();
        let attempt = |Place { protocol, address, odds }| Attempt {
            longest_wait: match odds {
                Odds::OtherRate(_) => HASTY_TIMEOUT,
                Odds::Possible | Odds::Gateway if self.driver.is_none() => BRISK_TIMEOUT,
                _ => Duration::MAX,
            },
            password: self
                .password
                .clone()
                .filter(|_| protocol.takes.contains(&"password"))
                .map(Secret::new),
            unit_id: self.unit_id.filter(|_| protocol.daisy_chains),
            protocol,
            address,
        };
        Ok(places::of(address, &protocols)
            .map_err(Failure::Usage)?
            .into_iter()
            .map(attempt)
            .collect())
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

async fn can_open(Attempt { address, protocol, .. }: &Attempt) -> Result<(), String> {
    let mut link = Link::new(address.clone(), protocol.parity, None);
    link.open();
    if let Event::Failed(why) = link.next_event().await { Err(why) } else { Ok(()) }
}
