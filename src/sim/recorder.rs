//! The recorder prints a simulator's events on standard output, as one JSON object per line.

use std::io::{self, Write};
use std::time::SystemTime;

use serde_json::{Value as Json, json};

/// Prints timestamped events, such as connections and requests, unless `is_on` is false.
#[derive(Debug, Clone, Copy)]
pub struct Recorder {
    pub is_on: bool,
}

impl Recorder {
    pub const ON: Self = Self { is_on: true };

    pub fn write(self, event: &str, details: Json) {
        self.write_at(SystemTime::now(), event, details);
    }

    pub(super) fn write_at(self, moment: SystemTime, event: &str, mut details: Json) {
        if self.is_on {
            let since_epoch = moment.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
            details["event"] = event.into();
            details["micros"] = json!(u64::try_from(since_epoch.as_micros()).ok());
            _ = writeln!(io::stdout(), "{details}");
        }
    }
}
