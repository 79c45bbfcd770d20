//! Decodes the power states and faults in replies and events.

use crate::drivers::{Status, Update};
use crate::model::Phase;
use crate::model::common::{INPUT, PICTURE_MUTE, PROBLEM, SIGNAL};

/// The names of the warning bits, without bits 1 and 2, which are about the signal and no fault.
const WARNINGS: [(u8, &str); 3] =
    [(0, "lamp life warning"), (3, "air filter warning"), (4, "temperature warning")];
/// The warning bits for "no signal" and "unsupported signal".
const NO_USABLE_SIGNAL: u32 = 0b110;

/// The names of the alarm bits, which are valid only while the power state is "fault".
#[rustfmt::skip]
const ALARMS: [(u8, &str); 7] = [
    (0, "lamp does not light"), (1, "lamp cover open"), (2, "lamp failure"), (3, "fan failure"),
    (4, "temperature sensor failure"), (5, "overheated"), (6, "internal failure"),
];

#[rustfmt::skip]
const ERRORS: &[(&str, &str)] = &[
    ("01", "fan failure"), ("03", "lamp does not light"), ("04", "overheated"), ("06", "lamp failure"),
    ("07", "lamp cover open"), ("08", "cinema filter failure"), ("09", "capacitor failure"),
    ("0A", "auto iris failure"), ("0B", "subsystem failure"), ("0C", "low air flow"),
    ("0D", "air flow sensor failure"), ("0E", "ballast failure"), ("0F", "shutter failure"),
    ("10", "Peltier cooler failure"), ("11", "pump failure"), ("12", "static iris failure"),
    ("13", "ballast failure"), ("14", "exhaust shutter failure"), ("15", "obstacle detected"),
    ("16", "interface board failure"), ("17", "stacking link failure"), ("18", "I2C failure"),
    ("1A", "lens shift failure"), ("1B", "polariser failure"), ("1C", "no lens"),
    ("1D", "subsystem failure"), ("1E", "supply voltage failure"),
];

/// Decodes the answer to `PWR?`. Returns `None` if the projector reports a fault.
pub fn parse_power(code: &str) -> Option<Status> {
    Some(Status::In(match code {
        "00" | "04" | "07" | "09" => Phase::Standby,
        "01" => Phase::On,
        "02" => Phase::Warming,
        "03" => Phase::Cooling,
        "05" => return None,
        _ => return Some(Status::Unclear),
    }))
}

/// Decodes the answer to `ERR?` as `problem` and `faults`.
pub fn parse_error(code: &str) -> Vec<Update> {
    let name = ERRORS.iter().find(|(known, _)| *known == code).map(|(_, name)| (*name).to_owned());
    match (code, u8::from_str_radix(code, 16)) {
        ("00", _) => Update::faults(&[""; 0]),
        (_, Ok(code)) => Update::faults(&[name.unwrap_or_else(|| format!("error {code:02X}"))]),
        (_, Err(_)) => Vec::new(),
    }
}

/// The fields of the answer to `PWSTATUS?`, which a power event has too.
#[derive(Debug, Clone, Copy)]
pub struct PowerStatus {
    state: u32,
    warnings: u32,
    alarms: u32,
}

impl PowerStatus {
    const FAULT: u32 = 0xFF;

    pub fn parse(fields: &str) -> Option<Self> {
        let mut fields = fields.split(' ').map(|field| u32::from_str_radix(field, 16).ok());
        Some(Self { state: fields.next()??, warnings: fields.next()??, alarms: fields.next()?? })
    }

    /// Power states are numbered differently here than in `PWR?`: 01 is standby, and not on.
    fn phase(self) -> Option<Phase> {
        let phases = [Phase::Standby, Phase::Warming, Phase::On, Phase::Cooling];
        (1..).zip(phases).find(|(state, _)| *state == self.state).map(|(_, phase)| phase)
    }

    pub fn faults(self) -> Vec<Update> {
        let raised = |mask: u32, names: &'static [(u8, &'static str)]| {
            names.iter().filter(move |(bit, _)| mask >> bit & 1 == 1).map(|(_, name)| *name)
        };
        let mut names = Vec::new();
        if self.state == Self::FAULT {
            names.extend(raised(self.alarms, &ALARMS));
            names.extend(names.is_empty().then_some("unspecified fault"));
        }
        names.extend(raised(self.warnings, &WARNINGS));
        Update::faults(&names)
    }
}

/// Decodes the text after `IMEVENT=`. Only type 0001, the power event, is documented. Any other
/// type makes the bridge read the input and the picture mute again.
pub fn parse_event(fields: &str) -> Vec<Update> {
    let Some(power_status) = fields.strip_prefix("0001 ").and_then(PowerStatus::parse) else {
        return vec![Update::Unsettled(&[INPUT.key, PICTURE_MUTE.key])];
    };
    let Some(phase) = power_status.phase() else {
        let is_fault = power_status.state == PowerStatus::FAULT;
        return if is_fault {
            power_status.faults()
        } else {
            vec![Update::Unsettled(&[PROBLEM.key])]
        };
    };
    let has_no_signal = power_status.warnings & NO_USABLE_SIGNAL != 0;
    let signal = has_no_signal.then(|| Update::switch(SIGNAL.key, false));
    [Update::Status(Status::In(phase))].into_iter().chain(signal).collect()
}
