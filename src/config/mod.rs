//! From the text of a config file to validated settings.
//!
//! `document` turns bytes into a tree with line numbers, `reader` takes typed values out of it and
//! collects every problem, and `broker`, `devices` and `http` say what the values mean.

mod broker;
mod devices;
mod document;
mod effective;
mod http;
mod keys;
mod problem;
mod reader;
#[cfg(test)]
mod tests;
mod tls;
mod values;

use std::io::Read;
use std::path::Path;
use std::sync::Arc;

pub use broker::{Broker, HomeAssistant, Mqtt};
pub use devices::Device;
pub use http::{Access, Http};
pub use keys::json_schema;
pub use problem::Problems;
pub use values::{duration, endpoint, label, serial, topic};

use self::reader::{Environment, Reader};

const LARGEST_FILE: u64 = 8 << 20;

#[derive(Debug, Clone, PartialEq)]
pub struct Config {
    pub mqtt: Mqtt,
    pub home_assistant: HomeAssistant,
    pub http: Option<Http>,
    pub devices: Vec<Arc<Device>>,
}

impl Config {
    pub fn load(file: &Path) -> Result<Self, Problems> {
        let bytes = read_file(file).map_err(|error| Problems::of_file(file, error))?;
        Self::parse(file, &bytes, &|name| std::env::var(name).ok())
    }

    /// `file` names the text in errors, and other files are looked for beside it.
    pub fn parse(file: &Path, bytes: &[u8], environment: Environment) -> Result<Self, Problems> {
        let reader = Reader::new(file, environment);
        let config = reader.document(file, bytes).map(|document| {
            let root = reader.root(&document, keys::ROOT);
            Self {
                mqtt: Mqtt::read(&root.section("mqtt")),
                home_assistant: HomeAssistant::read(&root.section("home_assistant")),
                http: Http::read(&root.section("http")),
                devices: devices::read_all(&root),
            }
        });
        reader.finish(config)
    }
}

/// The error continues a sentence that begins with the file's name.
fn read_file(file: &Path) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    std::fs::File::open(file)
        .and_then(|file| file.take(LARGEST_FILE + 1).read_to_end(&mut bytes))
        .map_err(|error| format!("cannot be read: {error}"))?;
    if bytes.len() as u64 > LARGEST_FILE {
        return Err("is larger than 8 MiB. Split the site between several bridges".to_owned());
    }
    Ok(bytes)
}
