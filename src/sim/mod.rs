//! Simulates a device for each driver, as the makers' manuals describe it.
//!
//! Apart from `described`, the simulators share no encoder or decoder with `drivers`, so that the
//! same mistake on both sides cannot make a test pass.

mod benq;
mod described;
mod device_state;
mod epson;
mod faults;
mod habits;
#[cfg(test)]
pub mod harness;
mod jvc;
mod nec_display;
mod nec_projector;
mod panasonic;
mod pjlink;
mod recorder;
mod replay;
mod server;
mod sim2;
mod simulator;
mod sony_adcp;
mod sony_sdcp;

use std::time::{Duration, Instant};

pub use device_state::DeviceState;
pub use faults::LineAction;
pub use recorder::Recorder;
pub use server::Server;
pub use simulator::{HandledRequest, Simulator};

use crate::drivers::Protocol;
use crate::model::Phase;

/// Every simulator. Add a new driver's simulator here.
pub const ALL: &[&SimulatorKind] = &[
    &nec_projector::SIMULATOR,
    &nec_display::SIMULATOR,
    &sim2::SIMULATOR,
    &pjlink::SIMULATOR,
    &epson::SIMULATOR,
    &benq::SIMULATOR,
    &sony_adcp::SIMULATOR,
    &jvc::SIMULATOR,
    &described::OPTOMA,
    &panasonic::SIMULATOR,
    &described::VIEWSONIC,
    &sony_sdcp::SIMULATOR,
];

pub fn find(driver: &str) -> Option<&'static SimulatorKind> {
    ALL.iter().copied().find(|kind| kind.driver == driver)
}

/// A driver from a file gets a simulator that is made from its description, unless it takes the place
/// of a built-in driver whose simulator is written from the manual.
pub fn kind_for(protocol: &Protocol) -> &'static SimulatorKind {
    find(protocol.name).unwrap_or(&described::ANY)
}

/// One protocol's simulator, with its default warm-up and cooling times.
pub struct SimulatorKind {
    /// The name of the driver that speaks this protocol.
    pub driver: &'static str,
    pub warm_up: Duration,
    pub cooling: Duration,
    build: DeviceFactory,
    #[cfg(test)]
    pub frames: harness::KnownFrames,
    /// The standard names of two inputs, each with its code in the simulator's state.
    #[cfg(test)]
    pub inputs: [(&'static str, i64); 2],
}

/// Builds a simulated device, and stores its initial values in the `DeviceState`.
type DeviceFactory =
    fn(&DeviceOptions, &mut DeviceState) -> Result<Box<dyn SimulatedDevice>, String>;

/// How to set up a simulated device. An option that is `None` takes the simulator's default.
#[derive(Debug, Clone, Default)]
pub struct DeviceOptions {
    pub model: Option<String>,
    pub unit_id: Option<u8>,
    pub username: Option<String>,
    pub password: Option<String>,
    pub warm_up: Option<Duration>,
    pub cooling: Option<Duration>,
    pub starts_on: bool,
    /// The device is reached by its serial line, and not by its own network port.
    pub is_serial: bool,
    /// The driver, for a simulator that is made from its description.
    pub protocol: Option<&'static Protocol>,
    /// A real device's recorded replies, to give in place of the simulated ones.
    pub replay: Option<Vec<crate::model::RecordedExchange>>,
}

/// A simulated device's state for one client connection.
#[derive(Debug, Default)]
pub struct ConnectionState {
    /// Bytes that do not yet make a whole request.
    received: Vec<u8>,
    /// The PJLink challenge that the client must answer along with its first command.
    challenge: Option<pjlink::Challenge>,
    /// The digest that must go in front of each request to a Panasonic.
    digest: String,
    login: LoginState,
    /// The device closes the connection after its reply, as it does after a failed login.
    should_close: bool,
    /// The phase at the last check for unsolicited events, to detect a change.
    announced_phase: Option<Phase>,
}

#[cfg(test)]
impl ConnectionState {
    /// Makes a device that announces changes of phase announce the unchanged `phase` again.
    pub fn forget_announcement(&mut self, phase: Phase) {
        self.announced_phase = Phase::ALL.into_iter().find(|other| *other != phase);
    }
}

/// The progress of a login that is a separate dialogue before any command (Epson, Sony and JVC).
#[derive(Debug, Default, PartialEq, Eq)]
enum LoginState {
    /// The login has succeeded, or the connection needs none.
    #[default]
    LoggedIn,
    /// The device sends no greeting, and waits for the client to begin the handshake.
    AwaitingClient,
    /// The device has sent this nonce, and waits for the client's password digest.
    Challenged(Vec<u8>),
    Refused,
}

/// What a misbehaving device (see `habits.rs`) replies to the status query, in place of its phase.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum WrongStatus {
    Refusal,
    Nonsense,
    Fault,
}

/// One device's side of its protocol.
trait SimulatedDevice: Send {
    /// Returns the bytes that the device sends first on a new connection.
    fn greet(&mut self, _device_state: &DeviceState, _connection: &mut ConnectionState) -> Vec<u8> {
        Vec::new()
    }

    /// Takes the first whole request out of `received`, along with any garbage before it.
    fn take_request(&self, received: &mut Vec<u8>) -> Option<Vec<u8>>;

    /// Whether `request` is for this device, and not for another on the same daisy chain.
    fn is_addressed(&self, _request: &[u8]) -> bool {
        true
    }

    /// Answers a request in place of `answer`, until the connection is [`LoginState::LoggedIn`].
    fn log_in(
        &mut self,
        _: &DeviceState,
        _: &mut ConnectionState,
        _: Instant,
        _request: &[u8],
    ) -> Vec<u8> {
        Vec::new()
    }

    /// Returns the unsolicited events that are due, which may be none. `None` means that the device
    /// never sends any, so the caller need not ask again.
    fn announce(&self, _: &DeviceState, _: &mut ConnectionState, _: Instant) -> Option<Vec<u8>> {
        None
    }

    /// Returns the `wrong` status to send in place of `reply`, if `request` is a status query.
    fn wrong_status(&self, _request: &[u8], _reply: &[u8], _wrong: WrongStatus) -> Option<Vec<u8>> {
        None
    }

    /// Whether the protocol can report a fault in place of the status.
    fn has_fault_status(&self) -> bool {
        false
    }

    /// The habits (see `habits.rs`) that only devices of this protocol have.
    fn habits(&self) -> &'static [&'static str] {
        &[]
    }

    /// Executes `request`, and returns the reply. An empty reply means silence.
    fn answer(
        &mut self,
        device_state: &mut DeviceState,
        connection: &mut ConnectionState,
        now: Instant,
        request: &[u8],
    ) -> Vec<u8>;
}
