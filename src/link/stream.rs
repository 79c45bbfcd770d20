//! Opens a socket or a serial port and carries the device's bytes, inside telnet where needed.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::timeout;

use super::lookup::LookupCache;
use super::serial::SerialPort;
use super::telnet::{LineSetup, Telnet};
use super::{Address, Endpoint};
use crate::util::parity::Parity;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);
/// How long to wait for a gateway to confirm the baud rate and parity, or to start telnet unasked.
const TELNET_TIMEOUT: Duration = Duration::from_secs(1);

const HANG_UP_MESSAGE: &str = "it hangs up at once. Another program may hold its port";
const NO_RFC_2217_MESSAGE: &str =
    "it does not answer in RFC 2217. Switch that on there, or use socket://";

pub trait Duplex: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Duplex for T {}

pub struct Stream {
    port: Box<dyn Duplex>,
    telnet: Telnet,
    unsent: Vec<u8>,
}

impl Stream {
    /// Opens `address`. If the gateway `spoke_telnet` on the last connection, waits briefly for it
    /// to start negotiating again, so that the first request is escaped correctly.
    pub async fn open(
        address: &Address,
        parity: Parity,
        lookup: &LookupCache,
        spoke_telnet: bool,
    ) -> io::Result<Self> {
        let (port, telnet): (Box<dyn Duplex>, _) = match address {
            Address::Serial { path, baud } => {
                (Box::new(SerialPort::open(path, *baud, parity).await?), Telnet::Off)
            }
            Address::Tcp(endpoint) | Address::Socket(endpoint) => {
                (Box::new(connect(endpoint, lookup).await?), Telnet::Undecided(Vec::new(), parity))
            }
            Address::Rfc2217 { endpoint, baud } => {
                (Box::new(connect(endpoint, lookup).await?), Telnet::rfc_2217(*baud, parity))
            }
        };
        let mut stream = Self { port, telnet, unsent: Vec::new() };
        if stream.is_telnet() {
            stream.negotiate_line().await?;
        } else if spoke_telnet && let Ok(read) = timeout(TELNET_TIMEOUT, stream.read_once()).await {
            read?;
        }
        Ok(stream)
    }

    pub fn is_telnet(&self) -> bool {
        self.telnet.is_on()
    }

    /// Waits for an RFC 2217 gateway to apply the baud rate and parity, dropping any device bytes.
    async fn negotiate_line(&mut self) -> io::Result<()> {
        loop {
            let time_limit = match self.telnet.line_setup() {
                LineSetup::Done => return Ok(()),
                LineSetup::Failed(why) => return Err(io::Error::other(why)),
                LineSetup::Negotiating => CONNECT_TIMEOUT,
                LineSetup::AwaitingConfirmation => TELNET_TIMEOUT,
            };
            let before = self.telnet.line_setup();
            let negotiation = async {
                while self.telnet.line_setup() == before {
                    self.read_once().await?.ok_or_else(|| io::Error::other(HANG_UP_MESSAGE))?;
                }
                io::Result::Ok(())
            };
            match timeout(time_limit, negotiation).await {
                Ok(negotiated) => negotiated?,
                // Some gateways apply the settings without confirming them.
                Err(_) if before == LineSetup::AwaitingConfirmation => return Ok(()),
                Err(_) => return Err(io::Error::other(NO_RFC_2217_MESSAGE)),
            }
        }
    }

    /// Reads the device's next bytes, or `None` once the far end has closed. Cancel-safe.
    pub async fn read(&mut self) -> io::Result<Option<Vec<u8>>> {
        loop {
            match self.read_once().await? {
                Some(data) if data.is_empty() => {}
                data => return Ok(data),
            }
        }
    }

    async fn read_once(&mut self) -> io::Result<Option<Vec<u8>>> {
        // First send any telnet replies that the gateway is waiting for.
        self.write(&[]).await?;
        let mut buffer = [0; 256];
        let length = self.port.read(&mut buffer).await?;
        Ok((length > 0).then(|| self.telnet.decode(&buffer[..length])))
    }

    pub async fn write(&mut self, data: &[u8]) -> io::Result<()> {
        self.telnet.encode(data, &mut self.unsent);
        while !self.unsent.is_empty() {
            match self.port.write(&self.unsent).await? {
                0 => return Err(io::ErrorKind::WriteZero.into()),
                written => _ = self.unsent.drain(..written),
            }
        }
        Ok(())
    }
}

async fn connect(endpoint: &Endpoint, lookup: &LookupCache) -> io::Result<TcpStream> {
    let mut last_error = io::ErrorKind::AddrNotAvailable.into();
    for address in lookup.addresses(endpoint).await? {
        match connect_to(address).await {
            Ok(socket) => return Ok(socket),
            Err(error) => last_error = error,
        }
    }
    lookup.refresh_in_background(endpoint);
    Err(last_error)
}

async fn connect_to(address: SocketAddr) -> io::Result<TcpStream> {
    let socket = timeout(CONNECT_TIMEOUT, TcpStream::connect(address)).await??;
    socket.set_nodelay(true)?;
    // Fail the socket if sent bytes go unacknowledged for 15 s. For a device that is silent in
    // standby, that is the only sign that its gateway has lost power.
    #[cfg(target_os = "linux")]
    rustix::net::sockopt::set_tcp_user_timeout(&socket, 15_000)?;
    Ok(socket)
}
