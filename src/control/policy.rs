use std::time::Duration;

use crate::drivers::Timing;

/// How one device is to be treated: its config and its protocol's timing, merged.
#[derive(Debug, Clone, PartialEq)]
pub struct Policy {
    pub poll: Intervals,
    pub timing: Timing,
    pub command_expiry: Duration,
    pub confirm_power_off: bool,
    pub allow_dangerous: bool,
    /// The driver's name for an input, and the user's label for it.
    pub input_labels: Vec<(String, String)>,
    /// Properties to offer although neither the model's list nor the device vouches for them.
    pub extra_controls: Vec<String>,
    /// What to check when the device does not answer.
    pub advice: &'static str,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Intervals {
    pub status: Duration,
    pub settings: Duration,
    pub counters: Duration,
}

impl Policy {
    pub fn usual(timing: Timing, advice: &'static str) -> Self {
        Self {
            poll: Intervals::default(),
            timing,
            // It outlasts the five minutes for which some refuse to switch off after starting.
            command_expiry: Duration::from_mins(6),
            confirm_power_off: false,
            allow_dangerous: false,
            input_labels: Vec::new(),
            extra_controls: Vec::new(),
            advice,
        }
    }
}

impl Default for Intervals {
    fn default() -> Self {
        Self {
            status: Duration::from_secs(2),
            settings: Duration::from_secs(30),
            counters: Duration::from_mins(1),
        }
    }
}
