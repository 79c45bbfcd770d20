//! Opening a socket or a serial port.

use std::io;
use std::net::SocketAddr;
use std::ops::{Deref, DerefMut};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_serial::SerialStream;

use super::lookup::LastLookup;
use super::{Address, Endpoint};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);

pub trait Duplex: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Duplex for T {}

pub struct Stream(Box<dyn Duplex>);

impl Stream {
    pub async fn open(address: &Address, lookup: &LastLookup) -> io::Result<Self> {
        Ok(Self(match address {
            Address::Tcp(endpoint) => Box::new(connect(endpoint, lookup).await?),
            Address::Serial { path, baud } => Box::new(open_serial(path, *baud)?),
        }))
    }
}

impl Deref for Stream {
    type Target = dyn Duplex;

    fn deref(&self) -> &Self::Target {
        &*self.0
    }
}

impl DerefMut for Stream {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut *self.0
    }
}

async fn connect(endpoint: &Endpoint, lookup: &LastLookup) -> io::Result<TcpStream> {
    let mut failure = io::ErrorKind::AddrNotAvailable.into();
    for address in lookup.addresses(endpoint).await? {
        match connect_to(address).await {
            Ok(socket) => return Ok(socket),
            Err(error) => failure = error,
        }
    }
    lookup.renew_meanwhile(endpoint);
    Err(failure)
}

async fn connect_to(address: SocketAddr) -> io::Result<TcpStream> {
    let socket = timeout(CONNECT_TIMEOUT, TcpStream::connect(address)).await??;
    socket.set_nodelay(true)?;
    // Where silence means standby, only unacknowledged bytes show that a gateway has lost its power.
    #[cfg(target_os = "linux")]
    rustix::net::sockopt::set_tcp_user_timeout(&socket, 15_000)?;
    Ok(socket)
}

fn open_serial(path: &str, baud: u32) -> io::Result<SerialStream> {
    SerialStream::open(&tokio_serial::new(path, baud)).map_err(|error| match error.kind {
        // This is how the library reports a port that is locked.
        tokio_serial::ErrorKind::NoDevice => {
            io::Error::new(io::ErrorKind::ResourceBusy, error.description)
        }
        _ => error.into(),
    })
}
