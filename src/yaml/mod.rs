//! Reads the YAML files that people write, and reports every mistake with its line.
//!
//! `document` parses the text into a tree with line numbers. `reader` takes typed values from that
//! tree, checks each section against its `keys`, and collects the errors.

mod document;
mod error;
mod keys;
mod reader;
pub mod values;

use std::io::Read;
use std::path::Path;

pub use self::document::Node;
pub use self::error::ConfigErrors;
pub use self::keys::{ConfigKey, ValueType, key};
pub use self::reader::{ConfigReader, Environment, Field, Section};

pub const MAX_FILE_BYTES: usize = 8 << 20;

/// Reads a file of limited size. The error is worded to follow the file's name.
pub fn read_file(file: &Path) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    std::fs::File::open(file)
        .and_then(|file| file.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes))
        .map_err(|error| format!("cannot be read: {error}"))?;
    if bytes.len() > MAX_FILE_BYTES {
        return Err("is larger than 8 MiB. Split the site between several bridges".to_owned());
    }
    Ok(bytes)
}
