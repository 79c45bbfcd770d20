use std::{fmt, io};

use super::serial_ports;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Address {
    /// The device's own port. It may be a raw gateway's too, where the protocol is the same on both.
    Tcp(Endpoint),
    Serial {
        path: String,
        baud: u32,
    },
    /// A serial line, through a gateway that passes bytes on as they are.
    Socket(Endpoint),
    /// A serial line, through a gateway that lets us set it up.
    Rfc2217 {
        endpoint: Endpoint,
        baud: u32,
    },
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Endpoint {
    /// A name or an IP address, without brackets.
    pub host: String,
    pub port: u16,
}

impl Address {
    /// Whether it leads to the device's serial line.
    pub fn is_serial(&self) -> bool {
        !matches!(self, Self::Tcp(_))
    }

    /// What `serial` is in the config.
    pub fn serial(&self) -> Option<String> {
        match self {
            Self::Tcp(_) => None,
            Self::Serial { path, .. } => Some(path.clone()),
            Self::Socket(endpoint) => Some(format!("socket://{endpoint}")),
            Self::Rfc2217 { endpoint, .. } => Some(format!("rfc2217://{endpoint}")),
        }
    }

    /// `None` for a serial port of this machine.
    pub fn endpoint(&self) -> Option<&Endpoint> {
        match self {
            Self::Tcp(endpoint) | Self::Socket(endpoint) | Self::Rfc2217 { endpoint, .. } => {
                Some(endpoint)
            }
            Self::Serial { .. } => None,
        }
    }

    /// It follows the links to a serial port, and looks no host up.
    pub fn is_same_port(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Serial { path, .. }, Self::Serial { path: other, .. }) => {
                path == other || serial_ports::is_same_node(path, other)
            }
            _ => self.endpoint() == other.endpoint(),
        }
    }

    /// `None` where it is not ours to set.
    pub fn baud(&self) -> Option<u32> {
        match self {
            Self::Serial { baud, .. } | Self::Rfc2217 { baud, .. } => Some(*baud),
            Self::Tcp(_) | Self::Socket(_) => None,
        }
    }

    /// Why it could not be opened, as the end of "The device is offline: ...".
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

/// The port alone, so that two addresses that read alike are the same port.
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
