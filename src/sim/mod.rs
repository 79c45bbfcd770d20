//! Simulated devices, written from the makers' manuals.
//!
//! They share no encoder or decoder with `drivers`, so a mistake there cannot cancel itself out.

mod benq;
mod device_state;
mod epson;
mod faults;
mod habits;
#[cfg(test)]
pub mod harness;
mod nec_display;
mod nec_projector;
mod pjlink;
mod recorder;
mod replay;
mod server;
mod sim2;
mod simulator;
mod sony_adcp;

use std::time::{Duration, Instant};

pub use device_state::DeviceState;
pub use faults::LineAction;
pub use recorder::Recorder;
pub use server::Server;
pub use simulator::{HandledRequest, Simulator};

use crate::model::Phase;

/// Every simulator. A new brand is one line here.
pub const ALL: &[&SimulatorKind] = &[
    &nec_projector::SIMULATOR,
    &nec_display::SIMULATOR,
    &sim2::SIMULATOR,
    &pjlink::SIMULATOR,
    &epson::SIMULATOR,
    &benq::SIMULATOR,
    &sony_adcp::SIMULATOR,
];

pub fn find(driver: &str) -> Option<&'static SimulatorKind> {
    ALL.iter().copied().find(|kind| kind.driver == driver)
}

pub struct SimulatorKind {
    /// The driver that talks to it.
    pub driver: &'static str,
    pub warm_up: Duration,
    pub cooling: Duration,
    build: DeviceFactory,
}

/// Also gives the panel its first values.
type DeviceFactory =
    fn(&DeviceOptions, &mut DeviceState) -> Result<Box<dyn SimulatedDevice>, String>;

/// What a user may ask of a simulated device.
#[derive(Debug, Clone, Default)]
pub struct DeviceOptions {
    pub model: Option<String>,
    pub unit_id: Option<u8>,
    pub password: Option<String>,
    pub warm_up: Option<Duration>,
    pub cooling: Option<Duration>,
    pub starts_on: bool,
    /// It is reached by its serial line, and not by its own network port.
    pub is_serial: bool,
    /// What a real device said, to say in place of its own answers.
    pub replay: Option<Vec<crate::model::RecordedExchange>>,
}

/// What a device knows of one connection.
#[derive(Debug, Default)]
pub struct ConnectionState {
    received: Vec<u8>,
    /// The digest that must come before the first command, for protocols that have a login.
    challenge: Option<pjlink::Challenge>,
    login: LoginState,
    should_close: bool,
    /// The phase that this connection was last told of unasked.
    announced_phase: Option<Phase>,
}

#[cfg(test)]
impl ConnectionState {
    /// Has a device that announces its phase do so again, though nothing has changed.
    pub fn forget_announcement(&mut self, phase: Phase) {
        self.announced_phase = Phase::ALL.into_iter().find(|other| *other != phase);
    }
}

/// Where a login stands that is an exchange of its own.
#[derive(Debug, Default, PartialEq, Eq)]
enum LoginState {
    /// It is over, or there is none.
    #[default]
    LoggedIn,
    /// The client has to speak first.
    AwaitingClient,
    /// With the random bytes that the client was given.
    Challenged(Vec<u8>),
    Refused,
}

/// What a device may say in place of its status.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum WrongStatus {
    Refusal,
    Nonsense,
    Fault,
}

/// One device's side of its protocol.
trait SimulatedDevice: Send {
    /// What it says on a new connection.
    fn greet(&mut self, _device_state: &DeviceState, _connection: &mut ConnectionState) -> Vec<u8> {
        Vec::new()
    }

    /// Takes the first whole request out of `received`, along with any garbage before it.
    fn take_request(&self, received: &mut Vec<u8>) -> Option<Vec<u8>>;

    fn is_addressed(&self, _request: &[u8]) -> bool {
        true
    }

    /// Answers a request on a connection that is not [`LoginState::LoggedIn`].
    fn log_in(
        &mut self,
        _: &DeviceState,
        _: &mut ConnectionState,
        _: Instant,
        _request: &[u8],
    ) -> Vec<u8> {
        Vec::new()
    }

    /// What it has to say unasked. `None` if it never has anything.
    fn announce(&self, _: &DeviceState, _: &mut ConnectionState, _: Instant) -> Option<Vec<u8>> {
        None
    }

    /// What it says instead of `reply`, if that is its status.
    fn wrong_status(&self, _request: &[u8], _reply: &[u8], _wrong: WrongStatus) -> Option<Vec<u8>> {
        None
    }

    fn has_fault_status(&self) -> bool {
        false
    }

    /// The habits that only devices of this protocol have.
    fn habits(&self) -> &'static [&'static str] {
        &[]
    }

    /// Empty for silence.
    fn answer(
        &mut self,
        device_state: &mut DeviceState,
        connection: &mut ConnectionState,
        now: Instant,
        request: &[u8],
    ) -> Vec<u8>;
}
