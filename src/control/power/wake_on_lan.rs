//! Decides when a Wake-on-LAN packet is due: with a power-on, and again until the device answers.

use std::time::{Duration, Instant};

/// The time between packets. They are repeated because nothing acknowledges them, and the device's
/// network interface may not be listening yet.
const INTERVAL: Duration = Duration::from_secs(5);

#[derive(Debug, Default)]
pub struct WakeOnLanTimer {
    sent_at: Option<Instant>,
    is_due: bool,
}

impl WakeOnLanTimer {
    pub fn update(&mut self, now: Instant, is_on_wanted: bool, is_answering: bool) {
        let is_repeat_due = |at| !is_answering && now >= at + INTERVAL;
        if !is_on_wanted {
            self.sent_at = None;
        } else if self.sent_at.is_none_or(is_repeat_due) {
            (self.sent_at, self.is_due) = (Some(now), true);
        }
    }

    pub fn take_due(&mut self) -> bool {
        std::mem::take(&mut self.is_due)
    }
}
