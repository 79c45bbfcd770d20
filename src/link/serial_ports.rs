//! Lists this machine's serial ports, finds stable names for them, and checks that a path is one.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

const BY_ID: &str = "dev/serial/by-id";
const BY_PATH: &str = "dev/serial/by-path";
/// A shorter serial number is taken for a factory default: CP2102 adapters all ship with 0001.
const MIN_UNIQUE_SERIAL_NUMBER_LEN: usize = 5;

/// Lists each serial port once, by its [`stable_name`]. Blocks on file I/O.
pub fn list() -> Vec<String> {
    let root = Path::new("/");
    let linked = paths_in(root, BY_PATH).chain(paths_in(root, BY_ID));
    // `available_ports` panics on Linux if `/sys/class/tty` is missing, as in some containers.
    let can_list = !cfg!(target_os = "linux") || Path::new("/sys/class/tty").is_dir();
    let enumerated = can_list.then(tokio_serial::available_ports).into_iter().flatten().flatten();
    let mut names = BTreeMap::new();
    for path in linked.chain(enumerated.map(|port| port.port_name.into())) {
        let node = fs::canonicalize(&path).unwrap_or_else(|_| path.clone());
        let name = stable_link(root, &node).unwrap_or(path);
        names.entry(node).or_insert(name.display().to_string());
    }
    let mut names: Vec<String> = names.into_values().collect();
    names.sort();
    names
}

/// A name that survives a reboot, for a port such as `/dev/ttyUSB0` that may become `ttyUSB1`. A
/// path that is already a symlink is kept, since the user chose it. Blocks on file I/O.
pub fn stable_name(path: &str) -> String {
    let link = stable_link(Path::new("/"), Path::new(path));
    link.map_or_else(|| path.to_owned(), |link| link.display().to_string())
}

/// The udev symlink for `node`: `by-id` if the adapter's serial number is unique, else `by-path`,
/// which names the USB socket. Adapters without a unique number share one `by-id` name, which goes
/// to the one plugged in last.
fn stable_link(root: &Path, node: &Path) -> Option<PathBuf> {
    let points_to_node = |link: &PathBuf| fs::canonicalize(link).is_ok_and(|target| target == node);
    let by_id = paths_in(root, BY_ID).find(points_to_node);
    let by_id = by_id.filter(|_| has_unique_serial_number(root, node).unwrap_or(false));
    by_id.or_else(|| paths_in(root, BY_PATH).filter(points_to_node).min())
}

fn has_unique_serial_number(root: &Path, node: &Path) -> Option<bool> {
    let serial_number = |adapter: &Path| fs::read_to_string(adapter.join("serial")).ok();
    let port = root.join("sys/class/tty").join(node.file_name()?).join("device");
    let port = fs::canonicalize(port).ok()?;
    let own = serial_number(port.ancestors().find(|it| it.join("idVendor").exists())?)?;
    let all_serial_numbers =
        paths_in(root, "sys/bus/usb/devices").filter_map(|it| serial_number(&it));
    let is_unique = all_serial_numbers.filter(|other| *other == own).count() == 1;
    Some(is_unique && own.trim().len() >= MIN_UNIQUE_SERIAL_NUMBER_LEN)
}

fn paths_in(root: &Path, folder: &str) -> impl Iterator<Item = PathBuf> + use<> {
    fs::read_dir(root.join(folder)).into_iter().flatten().flatten().map(|entry| entry.path())
}

/// Checks that a path from an HTTP request is a serial port, before anything opens it. The error is
/// worded to follow a config key, and does not reveal whether the file exists.
pub fn check(path: &str) -> Result<(), String> {
    if is_port(path) {
        return Ok(());
    }
    Err("is not a serial port of this machine. Plug its adapter in and give its path, such as \
         /dev/ttyUSB0, or give a gateway as socket://host:port"
        .to_owned())
}

/// Whether `path` can only be a USB adapter's port, plugged in or not.
pub fn names_an_adapter(path: &str) -> bool {
    ["/dev/serial/by-id/", "/dev/serial/by-path/", "/dev/ttyUSB", "/dev/ttyACM"]
        .iter()
        .any(|prefix| path.strip_prefix(prefix).is_some_and(|name| !name.contains('/')))
}

/// Whether both paths lead to the same existing file once symlinks are followed.
pub fn is_same_node(path: &str, other: &str) -> bool {
    fs::canonicalize(path).is_ok_and(|path| fs::canonicalize(other).is_ok_and(|it| it == path))
}

/// Recognises a serial port by its device number, since a container or symlink may rename it.
#[cfg(target_os = "linux")]
fn is_port(path: &str) -> bool {
    use std::os::unix::fs::{FileTypeExt, MetadataExt};

    let node = fs::metadata(path).ok().filter(|it| it.file_type().is_char_device());
    node.is_some_and(|node| {
        match (rustix::fs::major(node.rdev()), rustix::fs::minor(node.rdev())) {
            // Pseudo-terminals count as ports, because socat makes virtual serial ports from them.
            (136..=143, _) => true,
            // Virtual consoles, the system console and this process's own terminal are not ports.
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

#[cfg(all(test, unix))]
mod tests {
    use std::os::unix::fs::symlink;

    use super::*;

    /// Builds the `/sys` and `/dev` files that Linux makes for adapters with these serial numbers.
    fn fake_root(serial_numbers: &[&str]) -> (tempfile::TempDir, PathBuf) {
        let folder = tempfile::tempdir().unwrap();
        let root = folder.path().canonicalize().unwrap();
        let link = |target: &Path, name: String| {
            fs::create_dir_all(root.join(&name).parent().unwrap()).unwrap();
            _ = fs::remove_file(root.join(&name));
            symlink(target, root.join(name)).unwrap();
        };
        for (index, serial_number) in serial_numbers.iter().enumerate() {
            let adapter = root.join(format!("sys/devices/1-{index}"));
            let node = root.join(format!("dev/ttyUSB{index}"));
            fs::create_dir_all(adapter.join("1.0/port")).unwrap();
            fs::write(adapter.join("idVendor"), "1a86").unwrap();
            if !serial_number.is_empty() {
                fs::write(adapter.join("serial"), serial_number).unwrap();
            }
            link(&adapter, format!("sys/bus/usb/devices/1-{index}"));
            link(&adapter.join("1.0/port"), format!("sys/class/tty/ttyUSB{index}/device"));
            link(&node, format!("{BY_ID}/usb-{serial_number}"));
            link(&node, format!("{BY_PATH}/socket-{index}"));
            fs::write(node, "").unwrap();
        }
        (folder, root)
    }

    #[test]
    fn a_port_gets_its_name_by_id_only_if_no_other_adapter_can_have_that_name() {
        for (serial_numbers, expected) in [
            (["A1B2C3D4", "A50285BI"], "by-id/usb-A50285BI"),
            (["A50285BI", "A50285BI"], "by-path/socket-1"),
            (["A1B2C3D4", "0001"], "by-path/socket-1"),
            (["", ""], "by-path/socket-1"),
        ] {
            let (_folder, root) = fake_root(&serial_numbers);
            let name = stable_link(&root, &root.join("dev/ttyUSB1"));
            assert_eq!(name, Some(root.join("dev/serial").join(expected)));
        }
    }

    #[test]
    fn a_path_that_is_already_a_symlink_is_kept() {
        let (_folder, root) = fake_root(&["A50285BI"]);
        assert_eq!(stable_link(&root, &root.join(BY_PATH).join("socket-0")), None);
    }
}
