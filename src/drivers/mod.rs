//! Defines the interface that every protocol implements, and lists the drivers.
//!
//! A driver opens no socket and reads no clock. It encodes requests, decodes replies, and describes
//! its properties and timing rules. A static [`Protocol`] describes the protocol, and builds one
//! [`Driver`] for each device.
//!
//! Most protocols are YAML files in `descriptions/`, which `description` reads and `engine` runs,
//! with `hooks` for what cannot be data. Each of the others has a folder of Rust.

mod codes;
pub mod description;
#[cfg(test)]
mod descriptions {
    mod tests;
}
#[cfg(test)]
mod doc_tables;
mod engine;
mod exchange;
mod hooks;
mod lines;
mod nec_display;
mod nec_projector;
mod pjlink;
mod registry;
#[cfg(test)]
mod released_names;
mod search;
mod sim2;
mod table;
#[cfg(test)]
mod tests;
mod timing;

use std::path::Path;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

pub use codes::{input_code, unknown_code_label};
pub use description::{Additions, Description, OWN_PROPERTY_KEYS};
use engine::Engine;
pub use exchange::{Effect, LinkEvent, Progress, Refusal, Reply, Request, Status, Update};
use exchange::{UNSUPPORTED_COMMAND, repeats};
pub use registry::{Drivers, from_file};
pub use search::{BroadcastSearch, SearchAnswer};
pub use table::{Candidate, Poll, Presence, PropertyTable, Query};
pub use timing::{LinkTiming, LinkUse, Standby, StandbyTiming, Timing, TransitionTiming};

use crate::model::{Command, RecordedExchange, RestoredState};
use crate::util::parity::Parity;
use crate::util::secret::Secret;
use crate::util::text::normalise;

/// The entry of [`BUILT_IN`] for a file in `descriptions/`.
macro_rules! described {
    ($name:literal) => {{
        const TEXT: &[u8] = include_bytes!(concat!("descriptions/", $name, ".yaml"));
        (
            $name,
            LazyLock::new(|| {
                description::parse($name.as_ref(), TEXT).unwrap_or_else(|errors| panic!("{errors}"))
            }),
        )
    }};
}

/// Every protocol that the bridge speaks, by name. Register a new driver by adding it here. A
/// description is parsed at its first use, so that one that no device uses costs no memory.
static BUILT_IN: [(&str, LazyLock<Protocol>); 12] = [
    (nec_projector::PROTOCOL.name, LazyLock::new(|| nec_projector::PROTOCOL)),
    (nec_display::PROTOCOL.name, LazyLock::new(|| nec_display::PROTOCOL)),
    (sim2::PROTOCOL.name, LazyLock::new(|| sim2::PROTOCOL)),
    (pjlink::PROTOCOL.name, LazyLock::new(|| pjlink::PROTOCOL)),
    described!("epson"),
    described!("benq"),
    described!("sony-adcp"),
    described!("jvc"),
    described!("optoma"),
    described!("panasonic"),
    described!("viewsonic"),
    described!("sony-sdcp"),
];

pub fn names() -> impl Iterator<Item = &'static str> {
    BUILT_IN.iter().map(|(name, _)| *name)
}

pub fn all() -> impl Iterator<Item = &'static Protocol> {
    BUILT_IN.iter().map(|(_, protocol)| &**protocol)
}

/// Every protocol, with the makers' own first, since they can do more than a standard like PJLink.
pub fn by_preference() -> impl Iterator<Item = &'static Protocol> {
    let with_manufacturer = |wanted| all().filter(move |it| it.manufacturer.is_some() == wanted);
    with_manufacturer(true).chain(with_manufacturer(false))
}

/// Looks a protocol up by name, ignoring case, spaces, `-` and `_`.
pub fn find(name: &str) -> Option<&'static Protocol> {
    BUILT_IN.iter().find(|(known, _)| normalise(known) == normalise(name)).map(|(_, it)| &**it)
}

/// The static description of a protocol: all that is known before any device has answered.
#[derive(Debug)]
pub struct Protocol {
    /// The value of `driver` in the config.
    pub name: &'static str,
    /// The description's file, if it is not built in.
    pub file: Option<&'static Path>,
    /// `None` for a standard that many makers share.
    pub manufacturer: Option<&'static str>,
    /// The default TCP port. `None` if only a serial gateway can put the device on a network.
    pub tcp_port: Option<u16>,
    /// How to find the protocol's devices by UDP broadcast, if it has a way.
    pub search: Option<BroadcastSearch>,
    /// The default baud rate. `None` if the protocol does not run on a serial line.
    pub baud: Option<u32>,
    /// The other baud rates that a device can be set to.
    pub other_bauds: &'static [u32],
    pub parity: Parity,
    /// The timing on the network port. [`Self::timing_on`] has that of either link.
    pub timing: Timing,
    /// Which of the config keys `unit_id`, `username`, `password` and `auth` this driver uses.
    pub option_keys: &'static [&'static str],
    /// The device's network port starts with a greeting or a handshake that its serial port lacks.
    /// The driver must then know whether a TCP address is the device's own or a serial gateway's.
    pub has_handshake: bool,
    /// Several devices can share one port as a daisy chain, each with its own unit id.
    pub daisy_chains: bool,
    /// Tells the user what to check when a device on the network does not answer.
    pub network_advice: &'static str,
    /// Tells the user what to check when a device on a serial port does not answer.
    pub serial_advice: &'static str,
    implementation: Implementation,
}

type Build = fn(&Options) -> Result<Box<dyn Driver>, InvalidOption>;

#[derive(Debug)]
enum Implementation {
    Code {
        build: Build,
        format_trace: fn(&[u8]) -> String,
        anonymise: fn(RecordedExchange) -> Option<RecordedExchange>,
    },
    /// A YAML file, which the engine runs. It has a second description if its serial line differs.
    Described(&'static [Description]),
}

impl Protocol {
    /// Creates the driver for one device, or says which config key is invalid.
    pub fn build(&self, options: &Options) -> Result<Box<dyn Driver>, InvalidOption> {
        match self.implementation {
            Implementation::Code { build, .. } => build(options),
            Implementation::Described(all) => {
                Ok(Box::new(Engine::new(on_link(all, options.is_serial), options)?))
            }
        }
    }

    /// Formats bytes on the link for the log, masking anything that could reveal a password.
    pub fn format_trace(&self, bytes: &[u8]) -> String {
        match self.implementation {
            Implementation::Code { format_trace, .. } => format_trace(bytes),
            Implementation::Described(all) => engine::format_trace(on_link(all, false), bytes),
        }
    }

    /// Masks serial numbers, MAC addresses, names and logins in a recorded exchange, so that a
    /// transcript can be shared. Returns `None` to leave the exchange out altogether.
    pub fn anonymise(&self, exchange: RecordedExchange) -> Option<RecordedExchange> {
        match self.implementation {
            Implementation::Code { anonymise, .. } => anonymise(exchange),
            Implementation::Described(all) => {
                all.iter().try_fold(exchange, |exchange, it| engine::anonymise(it, exchange))
            }
        }
    }

    /// The same protocol with another driver.
    #[cfg(test)]
    pub fn built_by(&self, build: Build) -> Self {
        let format_trace = |_: &[u8]| String::new();
        Self {
            implementation: Implementation::Code { build, format_trace, anonymise: Some },
            ..*self
        }
    }

    /// `None` for a protocol that is written in Rust.
    pub fn description(&self, is_serial: bool) -> Option<&'static Description> {
        let Implementation::Described(all) = self.implementation else { return None };
        Some(on_link(all, is_serial))
    }

    pub fn timing_on(&self, is_serial: bool) -> Timing {
        self.description(is_serial).map_or(self.timing, |it| it.timing)
    }

    /// How the greeting of the device's network port begins, if that shows the protocol.
    pub fn greeting(&self) -> Option<&'static [u8]> {
        self.description(false)?.login?.greeting
    }

    pub fn advice(&self, is_serial: bool) -> &'static str {
        if is_serial { self.serial_advice } else { self.network_advice }
    }
}

fn on_link(descriptions: &[Description], is_serial: bool) -> &Description {
    &descriptions[if is_serial { descriptions.len() - 1 } else { 0 }]
}

impl PartialEq for Protocol {
    fn eq(&self, other: &Self) -> bool {
        let description = |it: &Self| it.description(false).map(std::ptr::from_ref);
        self.name == other.name && description(self) == description(other)
    }
}

/// The parts of a device's config that its driver is built from.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Options {
    pub model: Option<String>,
    /// The device's address on a daisy chain.
    pub unit_id: Option<u8>,
    pub username: Option<String>,
    pub password: Option<Secret>,
    pub auth: Option<String>,
    /// The inputs that the user has listed under `inputs` in the config: each is a standard name,
    /// or the protocol's code for an input that the driver's table lacks.
    pub inputs: Vec<String>,
    /// What `properties` in the config adds to the driver's description.
    pub additions: Option<Arc<Additions>>,
    /// The link goes to the device's serial port, directly or through a gateway, and not to the
    /// device's own network port.
    pub is_serial: bool,
    /// The device's [`TransitionTiming::warm_up`], which the config may have overridden.
    pub warm_up: Duration,
    /// The device's [`TransitionTiming::cool_down`], which the config may have overridden.
    pub cool_down: Duration,
    /// Skip queries that have to write something first. A probe sets this, to change nothing.
    pub is_read_only: bool,
}

/// A config key whose value the driver cannot use.
#[derive(Debug)]
pub struct InvalidOption {
    pub key: &'static str,
    /// What is wrong, as the rest of a sentence that begins with the key.
    pub problem: String,
}

/// The protocol state of one device: encodes its requests and decodes its replies.
///
/// An *exchange* is all the requests and replies for one query or command. At most one is under way
/// at a time, and it goes like this:
///
/// 1. [`Self::begin`] returns the first bytes to send.
/// 2. [`Self::handle`] takes what happens on the link, such as the bytes that arrive, and returns a
///    [`Progress`] that says what the bridge must do next.
/// 3. [`Progress::Done`] or [`LinkEvent::TimedOut`] ends the exchange.
pub trait Driver: Send {
    /// The properties that the device may have. Called again after [`Update::TableChanged`].
    fn table(&self) -> PropertyTable;

    /// Every query, always in the same order, since [`Request::Query`] is an index into this list.
    ///
    /// The queries that provide `phase` are the status queries, and the first query must be one.
    /// Where two queries provide the same property, the later one is the fallback.
    fn queries(&self) -> Vec<Query>;

    /// Takes the state that the bridge published before it restarted, such as the model and its
    /// inputs. Use it only for what the device has not reported yet.
    fn restore(&mut self, _restored: &RestoredState) {}

    /// The reply to assume in place of sending `request`, if the device must not get it now, as when
    /// it would ignore the request for lack of a signal.
    fn withhold(&self, _request: Request<'_>) -> Option<Reply> {
        None
    }

    /// Starts an exchange, and returns the bytes to send or the reason why `request` cannot be
    /// sent. The bytes are empty if the device has to speak first, as with a greeting.
    fn begin(&mut self, request: Request<'_>) -> Result<Vec<u8>, String>;

    /// Returns the exchange's next request, after [`Progress::Continue`]. The link may have been
    /// reopened in between.
    fn resume(&mut self) -> Vec<u8>;

    /// Takes one thing that has happened on the link.
    fn handle(&mut self, event: LinkEvent<'_>) -> Progress;

    /// Returns the updates that the device has sent unsolicited since the last call. The bridge
    /// treats them as newer than a reply that arrived in the same bytes.
    fn take_events(&mut self) -> Vec<Update> {
        Vec::new()
    }

    /// Whether `reply` could equally answer a query other than `query`. On a line shared with
    /// another control system, the bridge asks again before it believes such a reply.
    fn is_ambiguous(&self, _query: usize, _reply: &Reply) -> bool {
        false
    }

    /// A longer reply time-out for a slow `request`. The bridge uses the greater of this and
    /// [`LinkTiming::reply_timeout`].
    fn reply_timeout(&self, _request: Request<'_>) -> Duration {
        Duration::ZERO
    }

    /// If the protocol gives no reply to the request just returned: how long to wait for
    /// [`LinkEvent::Idle`] instead.
    fn pause_in_place_of_reply(&self) -> Option<Duration> {
        None
    }

    /// Whether a login is unfinished. A login can only restart on a new link, so the bridge closes
    /// the link if the exchange then fails.
    fn is_logging_in(&self) -> bool {
        false
    }

    /// Whether the bytes that the driver last returned held the request itself, and not only a
    /// login. This tells the bridge whether the device may have carried a command out.
    fn has_sent_request(&self) -> bool {
        !self.is_logging_in()
    }

    /// The side effects of sending `command`, besides the change of its own property.
    fn effect(&self, command: &Command) -> Effect;
}
