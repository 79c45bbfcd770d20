//! Simulated devices, written from the makers' manuals.
//!
//! They share no encoder or decoder with `drivers`, so a mistake there cannot cancel itself out.

mod faults;
mod habits;
mod nec_display;
mod nec_projector;
mod panel;
mod pjlink;
mod replay;
mod rig;
mod server;
mod sim2;

use std::time::{Duration, Instant};

pub use faults::Step;
pub use panel::Panel;
pub use rig::{Exchange, Rig};
pub use server::{Recorder, Server};

/// Every simulator. A new brand is one line here.
pub const ALL: &[&Blueprint] =
    &[&nec_projector::BLUEPRINT, &nec_display::BLUEPRINT, &sim2::BLUEPRINT, &pjlink::BLUEPRINT];

pub fn find(driver: &str) -> Option<&'static Blueprint> {
    ALL.iter().copied().find(|blueprint| blueprint.driver == driver)
}

pub struct Blueprint {
    /// The driver that talks to it.
    pub driver: &'static str,
    pub warm_up: Duration,
    pub cooling: Duration,
    build: Factory,
}

/// Also gives the panel its first values.
type Factory = fn(&Build, &mut Panel) -> Result<Box<dyn Unit>, String>;

/// What a user may ask of a simulated device.
#[derive(Debug, Clone, Default)]
pub struct Build {
    pub model: Option<String>,
    pub unit_id: Option<u8>,
    pub password: Option<String>,
    pub warm_up: Option<Duration>,
    pub cooling: Option<Duration>,
    pub starts_on: bool,
    /// It is reached by its serial line, and not by its own network port.
    pub is_serial: bool,
    /// What a real device said, to say in place of its own answers.
    pub replay: Option<Vec<crate::transcript::Recorded>>,
}

/// What a device knows of one connection.
#[derive(Debug, Default)]
pub struct Session {
    received: Vec<u8>,
    /// The digest that must come before the first command, for protocols that have a login.
    challenge: Option<pjlink::Challenge>,
    is_hung_up: bool,
}

/// What a device may say in place of its status.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum WrongStatus {
    Refusal,
    Nonsense,
    Fault,
}

/// One device's side of its protocol.
trait Unit: Send {
    /// What it says on a new connection.
    fn greet(&mut self, _panel: &Panel, _session: &mut Session) -> Vec<u8> {
        Vec::new()
    }

    /// Takes the first whole request out of `received`, along with any garbage before it.
    fn take_request(&self, received: &mut Vec<u8>) -> Option<Vec<u8>>;

    fn is_addressed(&self, _request: &[u8]) -> bool {
        true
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
        panel: &mut Panel,
        session: &mut Session,
        now: Instant,
        request: &[u8],
    ) -> Vec<u8>;
}
