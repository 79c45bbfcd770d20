//! Finding out what is at one address, with queries that change nothing.

pub mod attempt;
pub mod places;

use std::io::Write;

/// Standard output is kept for the config.
pub fn progress(text: &str) {
    _ = std::io::stderr().write_all(text.as_bytes());
}
