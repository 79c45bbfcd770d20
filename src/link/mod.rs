//! TCP, serial ports and serial gateways behind one type. It knows no protocol.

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

/// A request fits any buffer, so a write waits only on a port that has stopped draining.
const WRITE_TIMEOUT: Duration = Duration::from_millis(500);

pub struct Link {
    address: Address,
    parity: Parity,
    /// There if other devices share the port.
    bus: Option<BusHandle>,
    lookup: LookupCache,
    state: StreamState,
    /// As it did when it last sent anything.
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
pub enum Event {
    Opened,
    Received(Vec<u8>),
    /// It could not be opened, or it broke. It is closed now.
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

    /// Begins to open. [`Self::next_event`] tells how it went.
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

    /// On a shared port, an urgent link gets its turn ahead of the others.
    pub fn set_urgent(&self, urgent: bool) {
        if let Some(bus) = &self.bus {
            bus.set_urgent(urgent && matches!(self.state, StreamState::Opening(_)));
        }
    }

    pub fn close(&mut self) {
        self.state = StreamState::Closed;
    }

    /// Closes a link that is sound. A shared port stays open for the next device.
    pub fn release(&mut self) {
        if let StreamState::Open(OpenStream { stream, bus_guard: Some(bus_guard) }) =
            std::mem::replace(&mut self.state, StreamState::Closed)
        {
            bus_guard.release_with_stream(stream);
        }
    }

    pub async fn send(&mut self, bytes: &[u8]) -> Result<(), String> {
        let StreamState::Open(OpenStream { stream, .. }) = &mut self.state else { return Ok(()) };
        let written = timeout(WRITE_TIMEOUT, stream.write(bytes)).await;
        written.unwrap_or_else(|_| Err(io::ErrorKind::TimedOut.into())).map_err(|error| {
            self.close();
            format!("writing to {} failed ({error})", self.address)
        })
    }

    /// Safe to cancel. It never returns while the link is closed.
    pub async fn next_event(&mut self) -> Event {
        let address = &self.address;
        let reason = match &mut self.state {
            StreamState::Closed => pending().await,
            StreamState::Opening(opening) => match opening.await {
                Ok(connection) => {
                    self.state = StreamState::Open(connection);
                    return Event::Opened;
                }
                Err(error) => address.explain_open_error(&error),
            },
            StreamState::Open(OpenStream { stream, .. }) => match stream.read().await {
                // An unplugged serial port reads as nothing, at once and for ever.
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
                    return Event::Received(bytes);
                }
                Err(error) => format!("the link to {address} broke ({error})"),
            },
        };
        self.close();
        Event::Failed(reason)
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        self.set_urgent(false);
    }
}
