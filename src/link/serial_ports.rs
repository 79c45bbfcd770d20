//! The serial ports of this machine.

use std::fs;
use std::path::PathBuf;

const STABLE_NAMES: &str = "/dev/serial/by-id";

pub fn list() -> Vec<String> {
    let found = tokio_serial::available_ports().unwrap_or_default().into_iter();
    let mut names: Vec<String> = found.map(|port| stable_name(&port.port_name)).collect();
    names.extend(stable_names().map(|name| name.display().to_string()));
    names.sort();
    names.dedup();
    names
}

/// `/dev/ttyUSB0` can become `ttyUSB1` when it is plugged in again. Its name by id does not change.
pub fn stable_name(path: &str) -> String {
    let device = fs::canonicalize(path).ok();
    let stable =
        stable_names().find(|name| device.is_some() && fs::canonicalize(name).ok() == device);
    stable.map_or_else(|| path.to_owned(), |name| name.display().to_string())
}

fn stable_names() -> impl Iterator<Item = PathBuf> {
    fs::read_dir(STABLE_NAMES).into_iter().flatten().flatten().map(|entry| entry.path())
}
