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

impl Default for Intervals {
    fn default() -> Self {
        Self {
            status: Duration::from_secs(2),
            settings: Duration::from_secs(30),
            counters: Duration::from_mins(1),
        }
    }
}
