//! Parses single config values, such as hosts and topics, in the forms that people write.
//!
//! Each error is worded to follow the value, as in `"0" is not a port`.

use std::net::{Ipv4Addr, Ipv6Addr};

use crate::drivers::Standby;
use crate::link::{Address, Endpoint};
use crate::util::text::{did_you_mean, normalise};
pub use crate::yaml::values::{
    baud, duration_in, flag, integer_in, label, one_of, port, text, unit_id,
};

pub fn standby(text: &str) -> Result<Standby, String> {
    let labels = Standby::ALL.map(Standby::label);
    let unknown = || format!("is not one of: {}.{}", labels.join(", "), did_you_mean(text, labels));
    Standby::ALL.into_iter().find(|it| it.label() == normalise(text)).ok_or_else(unknown)
}

/// Parses a device's host: an [`endpoint`], optionally after `tcp://`, or the URL of the device's
/// web page. A web URL's port is dropped, because it is not the control port.
pub fn host(text: &str) -> Result<(String, Option<u16>), String> {
    match text.split_once("://").map(|(scheme, rest)| (scheme.to_lowercase(), rest)) {
        Some((scheme, rest)) if scheme == "tcp" => endpoint(rest),
        Some((scheme, rest)) if scheme == "http" || scheme == "https" => {
            Ok((endpoint(rest.split(['/', '?', '#']).next().unwrap_or(rest))?.0, None))
        }
        _ => endpoint(text),
    }
}

/// Splits `name`, `name:port`, `::1` or `[::1]:port` into a host and an optional port.
pub fn endpoint(text: &str) -> Result<(String, Option<u16>), String> {
    let is_ipv6 = |host: &str| {
        host.split_once('%').map_or(host, |(address, _zone)| address).parse::<Ipv6Addr>().is_ok()
    };
    let (host, port_text) = match text.rsplit_once(':') {
        Some((host, port)) if !is_ipv6(text) && !text.ends_with(']') => (host, Some(port)),
        _ => (text, None),
    };
    let host = host.strip_prefix('[').and_then(|host| host.strip_suffix(']')).unwrap_or(host);
    let is_name = host.bytes().all(|byte| byte.is_ascii_alphanumeric() || b".-_".contains(&byte));
    if host.is_empty() || !(is_name || is_ipv6(host)) {
        return Err("is not a host. Write it like 192.0.2.20, name or name:port".to_owned());
    }
    let port = port_text.map(port).transpose();
    Ok((
        without_leading_zeros(host).unwrap_or_else(|| host.to_lowercase()),
        port.map_err(|_| "does not end in a port from 1 to 65535")?,
    ))
}

/// Rewrites `192.000.002.020`, as a projector's menu shows its address. The system's resolver would
/// read `020` as octal, and reach another host.
fn without_leading_zeros(host: &str) -> Option<String> {
    let octets: Vec<u8> = host.split('.').map(|it| it.parse().ok()).collect::<Option<_>>()?;
    Some(Ipv4Addr::from(<[u8; 4]>::try_from(octets).ok()?).to_string())
}

pub fn topic(topic: &str) -> Result<String, String> {
    let topic = label(topic.trim_end_matches('/'))?;
    if topic.contains(['+', '#']) {
        return Err("holds a wildcard. Remove each + and #".to_owned());
    }
    if topic.starts_with('$') || topic.split('/').any(str::is_empty) {
        return Err("begins with $ or /, or has an empty level. Write it like site/hall".to_owned());
    }
    Ok(topic)
}

/// Parses a serial port's path or a gateway's URL. `baud` is ignored for a raw gateway
/// (`socket://`), whose baud rate the bridge cannot set.
pub fn serial(port_or_url: &str, baud: u32) -> Result<Address, String> {
    let Some((scheme, rest)) = port_or_url.split_once("://") else {
        return Ok(Address::Serial { path: text(port_or_url)?, baud });
    };
    let scheme = scheme.to_lowercase();
    if !["socket", "tcp", "rfc2217"].contains(&scheme.as_str()) {
        return Err(
            "is no URL of a serial gateway. Use socket://host:port for a raw or telnet port, \
                    or rfc2217://host:port"
                .to_owned(),
        );
    }
    if rest.contains(['?', '#']) {
        return Err("has options, which are not read. Remove all that follows the port".to_owned());
    }
    let Ok((host, Some(port))) = endpoint(rest.trim_end_matches('/')) else {
        return Err(format!(
            "needs the gateway's host and port. Write it like {scheme}://192.0.2.30:4001"
        ));
    };
    let endpoint = Endpoint { host, port };
    Ok(if scheme == "rfc2217" {
        Address::Rfc2217 { endpoint, baud }
    } else {
        Address::Socket(endpoint)
    })
}
