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

/// For a path that comes from the network, before anything opens it. The error continues a sentence
/// that begins with the key, and is the same whether or not there is such a file.
pub fn check(path: &str) -> Result<(), String> {
    if is_port(path) {
        return Ok(());
    }
    Err("is not a serial port of this machine. Plug its adapter in and give its path, such as \
         /dev/ttyUSB0, or give a gateway as socket://host:port"
        .to_owned())
}

pub fn are_one(path: &str, other: &str) -> bool {
    fs::canonicalize(path).is_ok_and(|path| fs::canonicalize(other).is_ok_and(|it| it == path))
}

/// By its device number, since a container or a link may give it any name.
#[cfg(target_os = "linux")]
fn is_port(path: &str) -> bool {
    use std::os::unix::fs::{FileTypeExt, MetadataExt};

    let node = fs::metadata(path).ok().filter(|it| it.file_type().is_char_device());
    node.is_some_and(|node| {
        match (rustix::fs::major(node.rdev()), rustix::fs::minor(node.rdev())) {
            // Pseudo-terminals, as socat makes them.
            (136..=143, _) => true,
            // The screens, the console and the terminal of this process.
            (4, ..64) | (5, _) => false,
            (major, minor) => fs::read_link(format!("/sys/dev/char/{major}:{minor}/subsystem"))
                .is_ok_and(|subsystem| subsystem.ends_with("tty")),
        }
    })
}

#[cfg(not(target_os = "linux"))]
fn is_port(path: &str) -> bool {
    list().iter().any(|port| port.eq_ignore_ascii_case(path))
}
