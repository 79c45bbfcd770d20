//! Reads the `http` section, which says where the web server listens and who may use it.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use super::values;
use crate::util::secret::Secret;
use crate::yaml::Section;

const DEFAULT_PORT: u16 = 8080;

#[derive(Debug, Clone, PartialEq)]
pub struct HttpConfig {
    /// Never empty.
    pub listen: Vec<SocketAddr>,
    pub access: HttpAccess,
}

/// How HTTP clients are authorised. A server that listens beyond loopback always has a token, a
/// trusted proxy or both.
#[derive(Debug, Clone, PartialEq)]
pub struct HttpAccess {
    pub token: Option<Secret>,
    /// A token that can look, and do nothing else.
    pub read_token: Option<Secret>,
    /// A proxy that needs no token because it has its own login, such as Home Assistant's ingress.
    pub trusted_proxy: Option<IpAddr>,
}

impl HttpConfig {
    pub(super) fn read(section: &Section) -> Option<Self> {
        let token = section.secret("token", "token_file");
        let trusted_proxy = section.get("trusted_proxy", proxy_address);
        let read_token = section.secret("read_token", "read_token_file");
        if read_token.is_some() && read_token == token {
            section.add_error("read_token", "is the same as token. Give each its own");
        }
        let has_authentication =
            token.is_some() || read_token.is_some() || section.field("trusted_proxy").is_some();
        if has_authentication && section.field("listen").is_none() {
            section.add_error("listen", "is missing. Add one, such as listen: 127.0.0.1:8080");
        }
        let listen = section.field("listen")?.parse_each(listen_address);
        if !has_authentication && !listen.iter().all(|it| it.ip().is_loopback()) {
            let why =
                "is beyond loopback, where anyone could switch the projectors. Add http.token";
            section.add_error("listen", why);
        }
        (!listen.is_empty())
            .then_some(Self { listen, access: HttpAccess { token, read_token, trusted_proxy } })
    }
}

fn proxy_address(text: &str) -> Result<IpAddr, String> {
    let address = text.parse().ok().filter(|ip: &IpAddr| !ip.is_unspecified());
    let advice = "is not one machine's IP address. Give the one that the proxy connects from";
    address.map(|ip| ip.to_canonical()).ok_or_else(|| advice.to_owned())
}

/// Parses `http.listen`. A port without a host means that port on loopback.
fn listen_address(text: &str) -> Result<SocketAddr, String> {
    let on_loopback = |port| SocketAddr::from((Ipv4Addr::LOCALHOST, port));
    let named = || {
        let (host, port) = values::endpoint(text).ok()?;
        let port = port.unwrap_or(DEFAULT_PORT);
        if host == "localhost" {
            Some(on_loopback(port))
        } else {
            Some((host.parse::<IpAddr>().ok()?, port).into())
        }
    };
    let address = text.parse().ok().or_else(|| text.parse().ok().map(on_loopback)).or_else(named);
    address.ok_or_else(|| "is not an address to listen at. Write it like 127.0.0.1:8080".to_owned())
}
