//! Protocols. A driver is pure: frames, a property table and timing rules, with no socket or clock.

mod benq;
mod choices;
mod codes;
mod epson;
mod exchange;
mod item;
mod lines;
mod nec_display;
mod nec_projector;
#[cfg(test)]
mod pages;
mod pjlink;
#[cfg(test)]
mod released;
mod search;
mod sim2;
mod sony_adcp;
mod table;
#[cfg(test)]
mod tests;
mod timing;

use std::time::Duration;

pub use codes::{input_code, unnamed};
pub use exchange::{Effect, Progress, Refusal, Reply, Request, Status, Update};
use exchange::{NO_SUCH_FORM, repeats};
pub use search::{BroadcastSearch, SearchAnswer};
pub use table::{Candidate, Poll, Presence, PropertyTable, Query};
pub use timing::{LinkUse, Standby, Timing};

use crate::model::{Command, RecordedExchange, RestoredState};
use crate::util::parity::Parity;
use crate::util::secret::Secret;
use crate::util::text::fold;

/// Every driver. A new brand is one line here.
pub const ALL: &[&Protocol] = &[
    &nec_projector::PROTOCOL,
    &nec_display::PROTOCOL,
    &sim2::PROTOCOL,
    &pjlink::PROTOCOL,
    &epson::PROTOCOL,
    &benq::PROTOCOL,
    &sony_adcp::PROTOCOL,
];

pub fn names() -> impl Iterator<Item = &'static str> {
    ALL.iter().map(|protocol| protocol.name)
}

/// A maker's own protocol has more to offer than the one that all makers share.
pub fn by_richness() -> impl Iterator<Item = &'static Protocol> {
    let with_manufacturer =
        |wanted| ALL.iter().filter(move |it| it.manufacturer.is_some() == wanted);
    with_manufacturer(true).chain(with_manufacturer(false)).copied()
}

pub fn find(name: &str) -> Option<&'static Protocol> {
    ALL.iter().copied().find(|protocol| fold(protocol.name) == fold(name))
}

/// What is known of a protocol before any device has answered.
#[derive(Debug)]
pub struct Protocol {
    /// The value of `driver` in the config.
    pub name: &'static str,
    pub manufacturer: Option<&'static str>,
    /// `None` where only a serial gateway puts it on the network.
    pub tcp_port: Option<u16>,
    pub search: Option<BroadcastSearch>,
    /// `None` where it has no serial form.
    pub baud: Option<u32>,
    /// The rates that it can also be set to.
    pub other_bauds: &'static [u32],
    pub parity: Parity,
    pub timing: Timing,
    /// Which of `unit_id`, `password` and `auth` mean something to it.
    pub option_keys: &'static [&'static str],
    /// Its network port has a greeting or a handshake, so a serial gateway cannot pass for that port.
    pub has_handshake: bool,
    /// Devices with different unit ids can share one port.
    pub daisy_chains: bool,
    /// What to check when a device on the network does not answer.
    pub network_advice: &'static str,
    /// What to check when a device on a serial port does not answer.
    pub serial_advice: &'static str,
    pub build: fn(&Options) -> Result<Box<dyn Driver>, BadOption>,
    /// Bytes as a wire trace shows them, with nothing in them that would give a password away.
    pub format_trace: fn(&[u8]) -> String,
    /// An exchange without serial number, MAC address, names or login. `None` leaves it out.
    pub anonymise: fn(RecordedExchange) -> Option<RecordedExchange>,
}

impl Protocol {
    pub fn advice(&self, is_serial: bool) -> &'static str {
        if is_serial { self.serial_advice } else { self.network_advice }
    }
}

impl PartialEq for Protocol {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

/// The config keys whose meaning is up to the driver.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Options {
    pub model: Option<String>,
    pub unit_id: Option<u8>,
    pub password: Option<Secret>,
    pub auth: Option<String>,
    /// The keys of `inputs`: standard labels, or codes to add.
    pub inputs: Vec<String>,
    /// It is on the device's serial line, directly or through a gateway, and not its own network port.
    pub is_serial: bool,
    /// As in the device's [`Timing`].
    pub warm_up: Duration,
    pub cool_down: Duration,
    /// Leave out the queries that have to set something first.
    pub only_reads: bool,
}

#[derive(Debug)]
pub struct BadOption {
    pub key: &'static str,
    pub problem: String,
}

/// One device's protocol. At most one exchange is under way at a time.
pub trait Driver: Send {
    /// The properties that the device may have. Asked again after [`Update::TableChanged`].
    fn table(&self) -> PropertyTable;

    /// Everything that can be asked, always in the same order. Where two queries provide the same
    /// property, the later is the fallback. Those that provide `phase` are the status queries.
    fn queries(&self) -> Vec<Query>;

    /// Takes what an earlier run published. It stands in for all that the device has not said yet.
    fn restore(&mut self, _restored: &RestoredState) {}

    /// A new link is open, on which nothing has been said yet.
    fn link_opened(&mut self) {}

    /// Starts an exchange and returns the bytes to send, or says why the request cannot be sent.
    /// There are none if the device speaks first.
    fn begin(&mut self, request: Request<'_>) -> Result<Vec<u8>, String>;

    /// The next request of the exchange, after [`Progress::Continue`]. The link may be a new one.
    fn resume(&mut self) -> Vec<u8>;

    /// Takes bytes that arrived during the exchange, split in any way.
    fn receive(&mut self, bytes: &[u8]) -> Progress;

    /// Nothing has come since [`Progress::MayEnd`].
    fn line_idle(&mut self) -> Progress {
        Progress::Waiting
    }

    /// Takes bytes that arrived while nothing was being asked.
    fn receive_unsolicited(&mut self, _bytes: &[u8]) {}

    /// What the device has said unasked since this was last called, between replies or beside one.
    /// It counts as newer than a reply in the same bytes.
    fn take_events(&mut self) -> Vec<Update> {
        Vec::new()
    }

    /// Whether `reply` to `query` could as well be the answer to another. That matters where a second
    /// controller's replies come to us too.
    fn is_ambiguous(&self, _query: usize, _reply: &Reply) -> bool {
        false
    }

    /// The least time to wait for a reply to `request`, where that is longer than for the others.
    fn reply_timeout(&self, _request: Request<'_>) -> Duration {
        Duration::ZERO
    }

    /// The device has closed the link in an exchange. Where that is its answer to a login, this is
    /// [`Progress::Redial`] or [`Progress::Denied`].
    fn hung_up(&mut self) -> Progress {
        Progress::Waiting
    }

    /// A login is under way, which only a new link can begin again.
    fn is_logging_in(&self) -> bool {
        false
    }

    /// The last bytes that were handed out hold the request itself, and not only a login for it.
    fn has_sent_request(&self) -> bool {
        !self.is_logging_in()
    }

    /// The exchange ended without its reply, which may yet arrive during a later one.
    fn timed_out(&mut self);

    /// What follows from sending `command`, besides its own property changing.
    fn effect(&self, command: &Command) -> Effect;
}
