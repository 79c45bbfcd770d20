//! Limits how often events of one sort are recorded, so that a slider or a flood fills no log.
//!
//! The newest event of a flood is delayed and not dropped, so the record always ends on the truth.

use std::time::{Duration, Instant};

use super::Event;

const BURST: u32 = 10;
/// After a burst, one event is recorded in each such interval.
const INTERVAL: Duration = Duration::from_secs(30);

#[derive(Debug)]
pub struct Throttle {
    /// When a whole burst is allowed again.
    rested_at: Instant,
    held: Option<Box<Event>>,
    /// How many events the held one has replaced.
    left_out: u64,
}

impl Throttle {
    pub fn new(now: Instant) -> Self {
        Self { rested_at: now, held: None, left_out: 0 }
    }

    /// Takes an event, in place of any that is still held.
    pub fn offer(&mut self, event: Event) {
        self.left_out += u64::from(self.held.replace(Box::new(event)).is_some());
    }

    /// The held event, if it may be recorded now.
    pub fn release(&mut self, now: Instant) -> Option<Event> {
        let is_due = self.wait(now)?.is_zero();
        let mut event = self.held.take_if(|_| is_due)?;
        self.rested_at = self.rested_at.max(now) + INTERVAL;
        if let count @ 1.. = std::mem::take(&mut self.left_out) {
            event.text = format!("{} ({count} before it left out)", event.text);
        }
        Some(*event)
    }

    /// How long the held event has yet to wait.
    pub fn wait(&self, now: Instant) -> Option<Duration> {
        let debt = self.rested_at.saturating_duration_since(now);
        self.held.as_ref().map(|_| debt.saturating_sub(INTERVAL * (BURST - 1)))
    }
}
