//! Works out a broker's limits from how its connections end, since MQTT 3.1.1 cannot state them.
//! One such ending may be chance, so it takes two in a row. It does no I/O.

use std::mem::{Discriminant, discriminant};
use std::time::Duration;

use super::error::Fault;
use super::transport::Ending;

/// Half of the 100 publishes a second that cloud brokers commonly take.
const FIRST_GAP: Duration = Duration::from_millis(20);
const MAX_GAP: Duration = Duration::from_millis(320);

#[derive(Default)]
pub struct Limits {
    last_sign: Option<Discriminant<Fault>>,
    publish_gap: Option<Duration>,
}

impl Limits {
    /// The least time between two publishes, once the broker has shown that it drops faster ones.
    pub fn publish_gap(&self) -> Option<Duration> {
        self.publish_gap
    }

    /// Learns from a connection that lasted for `age`, and returns the fault to report.
    pub fn learn(
        &mut self,
        Ending { fault, suspect }: Ending,
        age: Duration,
        keep_alive: Duration,
    ) -> Fault {
        // Each connection begins by publishing everything, so it meets a limit early.
        let is_early = age < Duration::from_mins(1) + 2 * keep_alive;
        let sign = is_early.then(|| discriminant(suspect.as_ref().unwrap_or(&fault)));
        if std::mem::replace(&mut self.last_sign, sign) != sign || !is_early {
            return fault;
        }
        if matches!(fault, Fault::Dropped) {
            let gap = self.publish_gap.map_or(FIRST_GAP, |gap| MAX_GAP.min(2 * gap));
            self.publish_gap = Some(gap);
            return Fault::RateLimit(gap);
        }
        suspect.unwrap_or(fault)
    }
}
