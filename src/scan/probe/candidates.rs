//! Lists the combinations of protocol, port and baud rate to try at an address, most likely first.

use std::cmp::Reverse;

use crate::config;
use crate::drivers::Protocol;
use crate::link::{Address, Endpoint, serial_ports};

const COMMON_BAUD_RATES: [u32; 5] = [9600, 19_200, 38_400, 57_600, 115_200];

pub struct Candidate {
    pub protocol: &'static Protocol,
    pub address: Address,
    pub likelihood: Likelihood,
}

/// How likely a candidate is to answer. The variants sort from most to least likely.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Likelihood {
    /// The protocol's standard TCP port.
    OwnPort,
    /// Another TCP port that the user gave, or a serial line at the protocol's default baud rate.
    Possible,
    /// The protocol's serial variant, in case the given TCP port belongs to a serial gateway.
    Gateway,
    /// A common baud rate other than the default. Protocols with more such rates sort first:
    /// their units more likely have a menu for the rate, which someone may have changed.
    OtherBaud(Reverse<usize>),
    RareBaud,
}

pub fn for_address(
    address: &str,
    protocols: &[&'static Protocol],
) -> Result<Vec<Candidate>, String> {
    let mut candidates = Vec::new();
    for &protocol in protocols {
        let find = if is_serial(address) { on_serial_line } else { on_network };
        let found = find(address, protocol)?.into_iter();
        candidates.extend(found.map(|(address, likelihood)| Candidate {
            protocol,
            address,
            likelihood,
        }));
    }
    if candidates.is_empty() {
        return Err("That driver cannot use that address. Give host:port.".to_owned());
    }
    // Try a manufacturer's own protocol before PJLink, which has fewer controls.
    candidates.sort_by_key(|it| {
        (it.likelihood, it.likelihood == Likelihood::OwnPort && it.protocol.manufacturer.is_none())
    });
    Ok(candidates)
}

/// Whether the address names a serial port or a serial gateway, and not a host.
pub fn is_serial(address: &str) -> bool {
    let is_com_port =
        address.to_uppercase().strip_prefix("COM").is_some_and(|it| it.parse::<u8>().is_ok());
    // A `tcp://` or web URL counts as a plain host, so that every network protocol is tried.
    let is_host = |scheme: &str| ["tcp", "http", "https"].contains(&&*scheme.to_lowercase());
    let is_gateway = address.split_once("://").is_some_and(|(scheme, _)| !is_host(scheme));
    is_com_port || is_gateway || address.starts_with(['/', '.', '\\'])
}

fn on_serial_line(
    address: &str,
    protocol: &Protocol,
) -> Result<Vec<(Address, Likelihood)>, String> {
    let name = serial_ports::stable_name(address);
    let at = |baud| config::serial(&name, baud).map_err(|why| format!("{address:?} {why}."));
    let Some(usual) = protocol.baud.map(at).transpose()? else { return Ok(Vec::new()) };
    let others = if usual.baud().is_some() { protocol.other_bauds } else { &[] };
    let common = others.iter().filter(|it| COMMON_BAUD_RATES.contains(it)).count();
    let likelihood = |baud| {
        if COMMON_BAUD_RATES.contains(baud) {
            Likelihood::OtherBaud(Reverse(common))
        } else {
            Likelihood::RareBaud
        }
    };
    let others = others.iter().map(|baud| Ok((at(*baud)?, likelihood(baud))));
    [Ok((usual, Likelihood::Possible))].into_iter().chain(others).collect()
}

fn on_network(address: &str, protocol: &Protocol) -> Result<Vec<(Address, Likelihood)>, String> {
    let (host, given) = config::host(address)
        .map_err(|why| format!("{address:?} {why}, or give a serial port."))?;
    let Some(port) = given.or(protocol.tcp_port) else { return Ok(Vec::new()) };
    let (endpoint, is_own) = (Endpoint { host, port }, Some(port) == protocol.tcp_port);
    let likelihood = if is_own { Likelihood::OwnPort } else { Likelihood::Possible };
    let may_be_gateway = given.is_some() && protocol.has_handshake && protocol.baud.is_some();
    let gateway = may_be_gateway.then(|| (Address::Socket(endpoint.clone()), Likelihood::Gateway));
    Ok([(Address::Tcp(endpoint), likelihood)].into_iter().chain(gateway).collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::drivers;

    #[test]
    fn a_benqs_common_rates_follow_the_usual_ones_and_rare_rates_come_last() {
        let candidates =
            for_address("rfc2217://192.0.2.30:2217", &drivers::all().collect::<Vec<_>>()).unwrap();
        let tried = candidates.iter().map(|it| (it.protocol.name, it.address.baud().unwrap()));
        let usual = drivers::all().filter(|it| it.baud.is_some()).count();
        let others: Vec<_> = tried.skip(usual).collect();
        assert_eq!(others[..4], [9600, 19_200, 38_400, 57_600].map(|baud| ("benq", baud)));
        assert_eq!(others.last(), Some(&("viewsonic", 2400)));
    }

    #[test]
    fn the_url_of_a_web_page_means_its_host_on_the_protocols_own_ports() {
        let ports = |address| {
            let candidates = for_address(address, &drivers::all().collect::<Vec<_>>()).unwrap();
            candidates.iter().map(|it| it.address.to_string()).collect::<Vec<_>>()
        };
        for url in ["http://192.0.2.20/", "HTTPS://192.0.2.20:8443/cgi?a=b", "http://192.0.2.20"] {
            assert_eq!(ports(url), ports("192.0.2.20"), "{url}");
        }
    }
}
