use std::{fmt, io};

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Address {
    Tcp(Endpoint),
    /// Always 8N1, without flow control.
    Serial {
        path: String,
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
    pub fn is_serial(&self) -> bool {
        matches!(self, Self::Serial { .. })
    }

    /// Why it could not be opened, as the end of "The device is offline: ...".
    pub(super) fn explain(&self, error: &io::Error) -> String {
        use io::ErrorKind::{
            ConnectionRefused, NotFound, PermissionDenied, ResourceBusy, TimedOut,
        };
        match (self, error.kind()) {
            (Self::Tcp(_), ConnectionRefused) => format!("{self} refuses the connection"),
            (Self::Tcp(_), TimedOut) => format!("{self} does not accept a connection in time"),
            (Self::Serial { .. }, NotFound) => format!("{self} does not exist"),
            (Self::Serial { .. }, PermissionDenied) => {
                format!("this user may not open {self} (add it to the dialout group)")
            }
            (Self::Serial { .. }, ResourceBusy) => {
                format!("{self} is in use by another program, or unplugged ({error})")
            }
            _ => format!("{self} cannot be opened ({error})"),
        }
    }
}

/// The port alone, so that two addresses that read alike are the same port.
impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tcp(endpoint) => endpoint.fmt(f),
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
