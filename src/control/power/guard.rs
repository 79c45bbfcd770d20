//! `confirm_power_off`: a power-off counts only when it comes twice.

use std::time::{Duration, Instant};

const CONFIRM_WINDOW: Duration = Duration::from_secs(10);

#[derive(Debug, Default)]
pub struct PowerOffGuard {
    first_off: Option<Instant>,
}

impl PowerOffGuard {
    pub fn pass_off(&mut self, now: Instant) -> Result<(), String> {
        if self.first_off.take().is_some_and(|first| now <= first + CONFIRM_WINDOW) {
            return Ok(());
        }
        self.first_off = Some(now);
        Err("confirm_power_off is set. Send OFF again within 10 s to switch off.".to_owned())
    }

    pub fn reset(&mut self) {
        self.first_off = None;
    }
}
