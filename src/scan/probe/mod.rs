//! Finds out which protocol the unit at one address speaks, using only read-only queries.

mod attempt;
mod candidates;
mod greeting;
mod recording;
mod result;

use std::fmt;
use std::io::ErrorKind;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::time::Duration;

pub use self::attempt::ProbeAttempt;
pub use self::candidates::is_serial;
use self::candidates::{Candidate, Likelihood};
pub use self::recording::{MAX_HTTP_REQUEST_TIME, transcribe};
pub use self::result::ProbeResult;
use crate::control::Purpose;
use crate::drivers::{Drivers, Options, Protocol};
use crate::link::look_up;
use crate::util::secret::Secret;

/// The reply time-out when no driver was given and the address is not the protocol's own port.
const UNKNOWN_DRIVER_TIMEOUT: Duration = Duration::from_millis(2500);
/// How long each of two queries then waits for a first reply. On a serial line, these add up to less
/// than 30 s for all the protocols at their usual baud rates.
const FIRST_REPLY_ON_SERIAL: Duration = Duration::from_secs(1);
const FIRST_REPLY_ON_NETWORK: Duration = Duration::from_millis(1500);
/// The same at a baud rate other than the protocol's default.
const FIRST_REPLY_AT_OTHER_BAUD: Duration = Duration::from_millis(700);

/// What the user has told us about the unit to probe.
pub struct ProbeTarget {
    /// A host, `host:port`, a serial port or a gateway's URL.
    pub address: String,
    pub driver: Option<&'static Protocol>,
    /// The drivers to try if none is given.
    pub drivers: Drivers,
    pub username: Option<String>,
    pub password: Option<Secret>,
    pub unit_id: Option<u8>,
}

/// A progress event of a probe. `Display` gives the text that the command line prints for it.
pub enum ProbeProgress<'a> {
    Trying(&'a ProbeAttempt),
    /// The link could not be opened, for this reason.
    NoLink(&'a str),
    NoAnswer,
    NeedsPassword,
    Reading,
}

impl ProbeTarget {
    pub fn at(address: String) -> Self {
        let (driver, drivers, username, password, unit_id) = Default::default();
        Self { address, driver, drivers, username, password, unit_id }
    }

    /// Lists the attempts to make, most likely first. On their own ports, manufacturers' protocols
    /// come before PJLink, which has fewer controls.
    pub fn attempts(&self, purpose: Purpose) -> Result<Vec<ProbeAttempt>, String> {
        let protocols = self.driver.map_or_else(|| self.drivers.all(), |only| vec![only]);
        let candidates = candidates::for_address(&self.address, &protocols)?;
        Ok(candidates.iter().flat_map(|it| self.attempts_for(it, purpose)).collect())
    }

    /// One attempt for each unit id that is worth trying.
    fn attempts_for(&self, candidate: &Candidate, purpose: Purpose) -> Vec<ProbeAttempt> {
        let Candidate { protocol, address, likelihood } = candidate;
        let is_other_baud = matches!(likelihood, Likelihood::OtherBaud(_) | Likelihood::RareBaud);
        let is_guess = self.driver.is_none() && *likelihood != Likelihood::OwnPort;
        let takes = |key| protocol.option_keys.contains(&key);
        // Sony's community has a fixed length, so another password must be for another protocol.
        let fits = |password: &Secret| {
            protocol
                .build(&Options { password: Some(password.clone()), ..Options::default() })
                .is_ok()
        };
        let attempt = |unit_id| ProbeAttempt {
            protocol,
            address: address.clone(),
            username: self.username.clone().filter(|_| takes("username")),
            password: self.password.clone().filter(|it| takes("password") && fits(it)),
            unit_id,
            purpose,
            first_reply_timeout: match is_serial(&self.address) {
                _ if is_other_baud => FIRST_REPLY_AT_OTHER_BAUD,
                _ if !is_guess => Duration::MAX,
                true => FIRST_REPLY_ON_SERIAL,
                false => FIRST_REPLY_ON_NETWORK,
            },
            max_reply_timeout: if is_guess { UNKNOWN_DRIVER_TIMEOUT } else { Duration::MAX },
            time_limit: Duration::MAX,
        };
        let description = protocol.description(address.is_serial());
        let has_id = protocol.daisy_chains || description.is_some() && takes("unit_id");
        let given = self.unit_id.filter(|_| has_id);
        let others = description.filter(|_| given.is_none() && !is_other_baud);
        let others = others.into_iter().flat_map(|it| &it.other_unit_ids).map(|id| Some(*id));
        [given].into_iter().chain(others).map(attempt).collect()
    }

    /// Troubleshooting questions for the user, for when no attempt got an answer.
    pub fn checklist(&self) -> Vec<&'static str> {
        if let Some(driver) = self.driver.filter(|it| it.file.is_some()) {
            let trace =
                "Does it reply at all? If so, compare its bytes with frame and phase in the file.";
            return vec![driver.advice(is_serial(&self.address)), trace];
        }
        let link: &[&str] = match (is_serial(&self.address), self.address.contains("://")) {
            (true, true) => &[
                "Is the cable from the gateway crossed (null modem)? A straight one stays silent.",
                "Has the gateway the projector's baud rate, and for a Sony even parity? With \
                 rfc2217://, each usual rate is tried.",
            ],
            (true, false) => &[
                "Is the cable crossed (null modem)? Only some BenQ models need a straight one.",
                "Is its baud rate one of those tried? Its menu shows it.",
                "May this user open the port? On Linux, add it to the dialout group and log in \
                 again.",
            ],
            (false, _) => &[
                "Is the address right, and is network control or PJLink switched on in its menu?",
                "Through a serial gateway: give socket://host:port, use a crossed cable, and set \
                 the gateway to the projector's baud rate.",
            ],
        };
        let standby = "Is it in standby? A SIM2 never answers then, and others not in their \
                       deepest standby mode. Switch it on and try again.";
        let busy = "Is another program using it? Some take one connection at a time.";
        [&[standby], link, &[busy]].concat()
    }
}

/// Fails if the host name does not resolve or has no route, so that a network problem is not
/// reported as a silent unit.
pub async fn check_host(attempts: &[ProbeAttempt]) -> Result<(), String> {
    let Some(endpoint) = attempts.first().and_then(|it| it.address.endpoint()) else {
        return Ok(());
    };
    let host = &endpoint.host;
    let is_numeric = host.chars().all(|c| c.is_ascii_digit() || c == '.');
    let unknown = |why| {
        if is_numeric {
            format!("{host} is not an IP address, which has four numbers from 0 to 255.")
        } else {
            format!("{host} is unknown ({why}). Check it, or give the IP address.")
        }
    };
    if look_up(endpoint).await.map_err(unknown)?.into_iter().any(has_route) {
        return Ok(());
    }
    Err(format!(
        "This machine has no route to {host}. Check the address, and this machine's network."
    ))
}

/// Asks the routing table by connecting a UDP socket, which sends no packet.
fn has_route(address: SocketAddr) -> bool {
    let any: IpAddr =
        if address.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
    let routed = UdpSocket::bind((any, 0)).and_then(|socket| socket.connect(address));
    !routed.is_err_and(|it| {
        matches!(it.kind(), ErrorKind::NetworkUnreachable | ErrorKind::HostUnreachable)
    })
}

/// Runs the attempts until one can read the unit. If none can, returns the first whose login was
/// refused.
pub async fn try_in_order(
    attempts: &[ProbeAttempt],
    mut on_progress: impl FnMut(ProbeProgress),
) -> Option<ProbeResult> {
    let (mut skipped_ports, mut locked): (Vec<String>, _) = (Vec::new(), None);
    for attempt in &greeting::narrow(attempts).await {
        let port = attempt.address.to_string();
        if skipped_ports.contains(&port) {
            continue;
        }
        on_progress(ProbeProgress::Trying(attempt));
        if let Err(why) = attempt.open_link().await {
            on_progress(ProbeProgress::NoLink(&why));
            skipped_ports.push(port);
            continue;
        }
        match attempt.run(|| on_progress(ProbeProgress::Reading)).await {
            // Skip this port from now on: the unit would count another protocol's query as one more
            // wrong password.
            Some(result) if result.needs_password() => {
                on_progress(ProbeProgress::NeedsPassword);
                skipped_ports.push(port);
                locked.get_or_insert(result);
            }
            Some(result) => {
                return Some(ProbeResult { locked_alternative: locked.map(Box::new), ..result });
            }
            None => on_progress(ProbeProgress::NoAnswer),
        }
    }
    locked
}

impl fmt::Display for ProbeProgress<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Trying(attempt) => write!(f, "Trying {attempt} ... "),
            Self::NoLink(why) => writeln!(f, "{why}"),
            Self::NoAnswer => writeln!(f, "no answer"),
            Self::NeedsPassword => writeln!(f, "it wants a password"),
            Self::Reading => writeln!(f, "it answers\nReading it ..."),
        }
    }
}
