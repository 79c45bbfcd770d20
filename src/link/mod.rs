//! Connects to a device over TCP, a serial port or a serial gateway, behind one type, [`Link`].
//!
//! This module moves bytes only, and knows no projector protocol.

mod address;
mod bus;
#[cfg(target_os = "linux")]
mod emulated_serial;
mod lookup;
mod serial;
pub mod serial_ports;
mod stream;
mod telnet;
mod wake_on_lan;

use std::future::pending;
use std::io;
use std::time::Duration;

pub use address::{Address, Endpoint};
pub use bus::{BusHandle, Buses};
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
pub use lookup::look_up;
use tokio::time::timeout;
use tracing::info;
pub use wake_on_lan::wake;

use self::bus::BusGuard;
use self::lookup::LookupCache;
use self::stream::Stream;
use crate::util::parity::Parity;

/// A request fits in any send buffer, so a write blocks only if the port has stopped draining.
const WRITE_TIMEOUT: Duration = Duration::from_millis(500);

pub struct Link {
    address: Address,
    parity: Parity,
    /// Set if other devices share the port in a daisy chain.
    bus: Option<BusHandle>,
    lookup: LookupCache,
    state: StreamState,
    /// Whether the far end was speaking telnet when data last arrived. Kept across reconnections.
    speaks_telnet: bool,
}

enum StreamState {
    Closed,
    Opening(BoxFuture<'static, io::Result<OpenStream>>),
    Open(OpenStream),
}

struct OpenStream {
    stream: Stream,
    bus_guard: Option<BusGuard>,
}

#[derive(Debug)]
pub enum LinkEvent {
    Opened,
    Received(Vec<u8>),
    /// The link could not be opened, or it broke, for the given reason. It is now closed.
    Failed(String),
}

impl Link {
    pub fn new(address: Address, parity: Parity, bus: Option<BusHandle>) -> Self {
        Self {
            address,
            parity,
            bus,
            lookup: LookupCache::default(),
            state: StreamState::Closed,
            speaks_telnet: false,
        }
    }

    /// Starts opening the link. [`Self::next_event`] drives the attempt and reports its outcome.
    pub fn open(&mut self) {
        let (address, bus, lookup) = (self.address.clone(), self.bus.clone(), self.lookup.clone());
        let (parity, speaks_telnet) = (self.parity, self.speaks_telnet);
        let opening = async move {
            let mut bus_guard = match bus {
                Some(bus) => Some(bus.lock().await),
                None => None,
            };
            let stream = match bus_guard.as_mut().and_then(BusGuard::take_stream) {
                Some(stream) => stream,
                None => Stream::open(&address, parity, &lookup, speaks_telnet).await?,
            };
            Ok(OpenStream { stream, bus_guard })
        };
        self.state = StreamState::Opening(opening.boxed());
    }

    /// Sets whether the link goes ahead of others that wait for a daisy chain's port.
    pub fn set_urgent(&self, urgent: bool) {
        if let Some(bus) = &self.bus {
            bus.set_urgent(urgent && matches!(self.state, StreamState::Opening(_)));
        }
    }

    pub fn close(&mut self) {
        self.state = StreamState::Closed;
    }

    /// Closes a healthy link. Unlike [`Self::close`], this can leave a daisy chain's port open for
    /// the next device.
    pub fn release(&mut self) {
        if let StreamState::Open(OpenStream { stream, bus_guard: Some(bus_guard) }) =
            std::mem::replace(&mut self.state, StreamState::Closed)
        {
            bus_guard.release_with_stream(stream);
        }
    }

    /// Writes `bytes`, and closes the link if that fails. Does nothing unless the link is open.
    pub async fn send(&mut self, bytes: &[u8]) -> Result<(), String> {
        let StreamState::Open(OpenStream { stream, .. }) = &mut self.state else { return Ok(()) };
        let written = timeout(WRITE_TIMEOUT, stream.write(bytes)).await;
        written.unwrap_or_else(|_| Err(io::ErrorKind::TimedOut.into())).map_err(|error| {
            self.close();
            format!("writing to {} failed ({error})", self.address)
        })
    }

    /// Waits for the link to open, receive data or fail. Cancel-safe. Never returns while closed.
    pub async fn next_event(&mut self) -> LinkEvent {
        let address = &self.address;
        let reason = match &mut self.state {
            StreamState::Closed => pending().await,
            StreamState::Opening(opening) => match opening.await {
                Ok(connection) => {
                    self.state = StreamState::Open(connection);
                    return LinkEvent::Opened;
                }
                Err(error) => address.explain_open_error(&error),
            },
            StreamState::Open(OpenStream { stream, .. }) => match stream.read().await {
                // End of file is a failure: an unplugged serial port returns it at once, forever.
                Ok(None) => format!("{address} closed the link"),
                Ok(Some(bytes)) => {
                    let spoke_telnet =
                        std::mem::replace(&mut self.speaks_telnet, stream.is_telnet());
                    if self.speaks_telnet && !spoke_telnet && address.baud().is_none() {
                        info!(
                            "{address} speaks telnet, so the bridge does too. If some values \
                             then get no answer, set the gateway to raw TCP"
                        );
                    }
                    return LinkEvent::Received(bytes);
                }
                Err(error) => format!("the link to {address} broke ({error})"),
            },
        };
        self.close();
        LinkEvent::Failed(reason)
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        self.set_urgent(false);
    }
}
