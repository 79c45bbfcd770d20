//! Reads the `mqtt` section, which says how to reach the broker and which topics to use.

use std::collections::BTreeSet;
use std::fmt;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::time::Duration;

use percent_encoding::percent_decode_str;

use super::tls::Tls;
use super::values;
use crate::link::Endpoint;
use crate::model::topics::DEFAULT_BASE;
use crate::util::secret::Secret;
use crate::yaml::Section;

const PLAIN_PORT: u16 = 1883;
const TLS_PORT: u16 = 8883;

#[derive(Debug, Clone, PartialEq)]
pub struct MqttConfig {
    /// The brokers to try, in order. Never empty.
    pub brokers: Vec<BrokerConfig>,
    /// The app knows of no broker yet, so `brokers` has only the default, which is not to be tried.
    pub awaits_broker: bool,
    pub base_topic: String,
    /// The configured broker URLs and base topic as one string. The control socket is named after
    /// it, so that a subcommand finds the bridge that runs with the same config.
    pub site: String,
    pub client_id: Option<String>,
    pub keep_alive: Duration,
    /// Publish switches as `1` and `0` on `state/<property>`, for PLCs.
    pub numeric_switches: bool,
    /// Set if any broker's URL is `mqtts://`.
    pub tls: Option<Tls>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct BrokerConfig {
    pub endpoint: Endpoint,
    pub encrypted: bool,
    pub username: Option<String>,
    pub password: Option<Secret>,
}

impl MqttConfig {
    pub(super) fn read(section: &Section) -> Self {
        let urls = section.field("url").map(crate::yaml::Field::items).unwrap_or_default();
        let mut brokers: Vec<_> =
            urls.iter().filter_map(|url| url.parse_sensitive(parse_broker_url)).collect();
        let awaits_broker = brokers.is_empty() && super::app::page_config().is_some();
        if brokers.is_empty() {
            brokers.push(BrokerConfig::plain((Ipv4Addr::LOCALHOST, PLAIN_PORT).into()));
        }
        let username = section.get("username", |name| match name {
            "" => Ok(String::new()),
            name => values::text(name),
        });
        let password = section.secret("password", "password_file");
        for broker in &mut brokers {
            broker.username =
                username.clone().or(broker.username.take()).filter(|it| !it.is_empty());
            broker.password = password.clone().or(broker.password.take());
            let login = [broker.username.as_deref(), broker.password.as_ref().map(Secret::expose)];
            if login.into_iter().flatten().any(|it| it.len() > u16::MAX.into()) {
                section.add_error("password", "is longer than MQTT allows, or the username is");
            }
            if broker.password.is_some() && broker.username.is_none() {
                section.add_error("username", "is missing, and a password needs one. Add it");
            }
        }
        let keep_alive = values::duration_in(Duration::from_secs(1)..=Duration::from_hours(1));
        let base_topic = section.get("base_topic", values::topic).unwrap_or(DEFAULT_BASE.into());
        let urls: BTreeSet<_> = brokers.iter().map(ToString::to_string).collect();
        Self {
            site: format!("{urls:?} {base_topic}"),
            awaits_broker,
            base_topic,
            client_id: section.get("client_id", values::label),
            keep_alive: section.get("keep_alive", keep_alive).unwrap_or(Duration::from_secs(30)),
            numeric_switches: section.get("numeric_switches", values::flag).unwrap_or(false),
            tls: Tls::read(section, brokers.iter().any(|broker| broker.encrypted)),
            brokers,
        }
    }

    /// Replaces the brokers with the embedded one at `address`, which gets the first one's login.
    pub fn use_embedded(&mut self, address: SocketAddr) {
        let BrokerConfig { username, password, .. } = self.brokers.swap_remove(0);
        self.brokers = vec![BrokerConfig { username, password, ..BrokerConfig::plain(address) }];
    }
}

impl BrokerConfig {
    /// A broker without TLS or a login. A wildcard address such as `0.0.0.0` becomes loopback.
    fn plain(address: SocketAddr) -> Self {
        let host = match address {
            SocketAddr::V4(any) if any.ip().is_unspecified() => Ipv4Addr::LOCALHOST.into(),
            SocketAddr::V6(any) if any.ip().is_unspecified() => Ipv6Addr::LOCALHOST.into(),
            _ => address.ip(),
        };
        let endpoint = Endpoint { host: host.to_string(), port: address.port() };
        Self { endpoint, encrypted: false, username: None, password: None }
    }
}

/// Shows the broker's URL without the username and password, so that it is safe to log.
impl fmt::Display for BrokerConfig {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}://{}", if self.encrypted { "mqtts" } else { "mqtt" }, self.endpoint)
    }
}

/// Parses a broker's URL by hand, because people leave `/`, `#` and `@` unescaped in passwords.
fn parse_broker_url(url: &str) -> Result<BrokerConfig, String> {
    let is_scheme = |(scheme, _): &(&str, &str)| !scheme.contains(':');
    let (scheme, rest) = url.split_once("://").filter(is_scheme).unwrap_or(("mqtt", url));
    let encrypted = match scheme.to_lowercase().as_str() {
        "mqtt" | "tcp" => false,
        "mqtts" | "ssl" | "tls" => true,
        _ => return Err("has an unknown scheme. Begin it with mqtt:// or mqtts://".to_owned()),
    };
    let (login, address) = rest.rsplit_once('@').unwrap_or(("", rest));
    let (username, password) = login.split_once(':').unwrap_or((login, ""));
    let decoded = |text: &str| {
        (!text.is_empty()).then(|| percent_decode_str(text).decode_utf8_lossy().into_owned())
    };
    let (host, port) = values::endpoint(address.trim_end_matches('/'))
        .map_err(|_| "is not a broker's address. Write it like mqtt://192.0.2.10:1883")?;
    let port = port.unwrap_or(if encrypted { TLS_PORT } else { PLAIN_PORT });
    Ok(BrokerConfig {
        endpoint: Endpoint { host, port },
        encrypted,
        username: decoded(username),
        password: decoded(password).map(Secret::new),
    })
}
