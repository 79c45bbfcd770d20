//! A [`Policy`] holds the settings that govern how one device is polled and commanded.

use std::time::Duration;

use super::Labels;
use crate::drivers::{Protocol, Standby, Timing};
use crate::model::common::{MAC_ADDRESS, MANUFACTURER, MODEL, PHASE, SERIAL_NUMBER};
use crate::model::{Key, Property};
use crate::util::mac_address::MacAddress;

/// The polling interval for the status, or any other value, while it is changing.
pub const FAST_POLL_INTERVAL: Duration = Duration::from_millis(500);
/// The only properties that are read for [`Purpose::Identify`].
const IDENTIFY_KEYS: [Key; 6] =
    [PHASE.key, MANUFACTURER.key, MODEL.key, "lan_name", SERIAL_NUMBER.key, MAC_ADDRESS.key];

/// How one device is to be treated: its config and its protocol's timing, merged.
#[derive(Debug, Clone, PartialEq)]
#[expect(clippy::struct_excessive_bools, reason = "they are independent of each other")]
pub struct Policy {
    pub purpose: Purpose,
    pub poll: Intervals,
    pub timing: Timing,
    /// For a probe: a shorter reply time-out that holds until the device has answered once.
    pub first_reply_timeout: Option<Duration>,
    pub wake_on_lan: Option<MacAddress>,
    pub command_expiry: Duration,
    pub confirm_power_off: bool,
    pub allow_dangerous: bool,
    pub labels: Labels,
    /// Properties to offer although neither the device nor the driver's model list confirms them.
    pub extra_controls: Vec<String>,
    pub lamp_rated_hours: Option<i64>,
    /// Advice for the user on what to check when the device does not answer.
    pub advice: &'static str,
    pub is_serial: bool,
    /// Another controller, such as a room's control system, uses the device too.
    pub is_shared: bool,
}

/// Why the bridge is talking to the device.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// The device is configured, and the bridge serves it to users.
    Serve,
    /// A probe reads everything that the device can report.
    Read,
    /// A network search finds out what the device is, with as few queries as possible.
    Identify,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Intervals {
    pub status: Duration,
    /// The interval for input and mutes while nothing has changed recently.
    pub quiet: Duration,
    pub settings: Duration,
    pub counters: Duration,
    pub standby: StandbyPoll,
}

/// How often a device is polled in standby.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum StandbyPoll {
    /// At the same intervals as in the other phases.
    Usual,
    /// No query is sent more often than this, counted from when standby is reached.
    Every(Duration),
    Never,
}

impl Policy {
    pub fn for_protocol(protocol: &Protocol, is_serial: bool) -> Self {
        Self {
            purpose: Purpose::Serve,
            poll: Intervals::default(),
            timing: protocol.timing_on(is_serial),
            // Longer than the five minutes after starting in which some units refuse to switch off.
            command_expiry: Duration::from_mins(6),
            first_reply_timeout: None,
            wake_on_lan: None,
            confirm_power_off: false,
            allow_dangerous: false,
            labels: Labels::default(),
            extra_controls: Vec::new(),
            lamp_rated_hours: None,
            advice: protocol.advice(is_serial),
            is_serial,
            is_shared: false,
        }
    }

    pub fn allows(&self, property: &Property) -> bool {
        match self.purpose {
            Purpose::Identify => IDENTIFY_KEYS.contains(&property.key),
            Purpose::Serve | Purpose::Read => self.allow_dangerous || !property.dangerous,
        }
    }

    /// The status interval while a change of phase, or the device's return, is expected.
    pub fn fast_poll_interval(&self, is_steady: bool) -> Duration {
        let gap = if is_steady { Duration::ZERO } else { self.timing.transition.status_gap };
        self.poll.status.min(FAST_POLL_INTERVAL).max(gap)
    }

    /// Advice for a device that does not answer, with the key to set if that is normal in standby.
    pub fn advice_on_absence(&self, is_link_open: bool) -> String {
        let key = match (self.timing.standby.behaviour, is_link_open) {
            (Standby::Answers, true) => {
                " If it is only silent in standby, set standby: silent in its config."
            }
            (Standby::Answers | Standby::Silent, false) if !self.is_serial => {
                " If it leaves the network in standby or is on a smart plug, set standby: \
                 unreachable in its config."
            }
            (Standby::Unreachable, false) if !self.is_serial && self.wake_on_lan.is_none() => {
                " If it takes Wake-on-LAN, set wake_on_lan in its config."
            }
            _ => "",
        };
        format!("{}{key}", self.advice)
    }
}

impl Default for Intervals {
    fn default() -> Self {
        Self {
            status: Duration::from_secs(2),
            quiet: Duration::from_secs(10),
            settings: Duration::from_secs(30),
            counters: Duration::from_mins(1),
            standby: StandbyPoll::Usual,
        }
    }
}
