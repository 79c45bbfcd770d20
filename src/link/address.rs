//! Describes where a device is reached: at a TCP port, a local serial port or a serial gateway.

use std::{fmt, io};

use super::serial_ports;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Address {
    /// The device's network port, or a plain gateway if the protocol is the same on TCP and serial.
    Tcp(Endpoint),
    Serial {
        path: String,
        baud: u32,
    },
    /// A serial line behind a gateway that passes bytes on unchanged (`socket://`).
    Socket(Endpoint),
    /// A serial line behind a gateway that lets the bridge set the baud rate and parity
    /// (`rfc2217://`).
    Rfc2217 {
        endpoint: Endpoint,
        baud: u32,
    },
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Endpoint {
    /// A host name or an IP address. An IPv6 address has no brackets.
    pub host: String,
    pub port: u16,
}

impl Address {
    /// Whether the address leads to the device's serial port, directly or through a gateway.
    pub fn is_serial(&self) -> bool {
        !matches!(self, Self::Tcp(_))
    }

    /// The address as the config's `serial` key gives it, or `None` for a TCP address.
    pub fn serial(&self) -> Option<String> {
        match self {
            Self::Tcp(_) => None,
            Self::Serial { path, .. } => Some(path.clone()),
            Self::Socket(endpoint) => Some(format!("socket://{endpoint}")),
            Self::Rfc2217 { endpoint, .. } => Some(format!("rfc2217://{endpoint}")),
        }
    }

    /// The network endpoint, or `None` for a local serial port.
    pub fn endpoint(&self) -> Option<&Endpoint> {
        match self {
            Self::Tcp(endpoint) | Self::Socket(endpoint) | Self::Rfc2217 { endpoint, .. } => {
                Some(endpoint)
            }
            Self::Serial { .. } => None,
        }
    }

    /// Whether both addresses lead to the same port. Follows symlinks, but resolves no host names.
    pub fn is_same_port(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Serial { path, .. }, Self::Serial { path: other, .. }) => {
                path == other || serial_ports::is_same_node(path, other)
            }
            _ => self.endpoint() == other.endpoint(),
        }
    }

    /// The baud rate, or `None` for TCP and `socket://` gateways, where the bridge cannot set it.
    pub fn baud(&self) -> Option<u32> {
        match self {
            Self::Serial { baud, .. } | Self::Rfc2217 { baud, .. } => Some(*baud),
            Self::Tcp(_) | Self::Socket(_) => None,
        }
    }

    /// Explains why the address could not be opened, worded to follow "The device is offline: ".
    pub(super) fn explain_open_error(&self, error: &io::Error) -> String {
        use io::ErrorKind::{
            ConnectionRefused, NotFound, PermissionDenied, ResourceBusy, TimedOut,
        };
        let is_gateway = matches!(self, Self::Socket(_) | Self::Rfc2217 { .. });
        let target = if is_gateway { format!("the gateway at {self}") } else { self.to_string() };
        match (self, error.kind()) {
            (Self::Serial { .. }, NotFound) => format!("{self} does not exist"),
            (Self::Serial { .. }, PermissionDenied) => {
                format!("this user may not open {self} (add it to the dialout group)")
            }
            (Self::Serial { .. }, ResourceBusy) => {
                format!("{self} is in use by another program, or unplugged ({error})")
            }
            (_, ConnectionRefused) => format!("{target} refuses the connection"),
            (_, TimedOut) => format!("{target} does not accept a connection in time"),
            _ => format!("{target} cannot be opened ({error})"),
        }
    }
}

/// Shows only the path or endpoint, which identifies the port, and no scheme or baud rate.
impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tcp(endpoint) | Self::Socket(endpoint) | Self::Rfc2217 { endpoint, .. } => {
                endpoint.fmt(f)
            }
            Self::Serial { path, .. } => f.write_str(path),
        }
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { host, port } = self;
        if host.contains(':') { write!(f, "[{host}]:{port}") } else { write!(f, "{host}:{port}") }
    }
}
