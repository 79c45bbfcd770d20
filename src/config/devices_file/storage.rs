//! Reads the devices file from disk, and replaces it atomically.

use std::fs::{self, File, OpenOptions};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use serde_json::{Value as Json, json};

use super::DeviceEntry;
use crate::util::text::decode;
use crate::yaml::{MAX_FILE_BYTES, read_file};

/// Format 2 added `groups`.
const NEWEST_FORMAT: u64 = 2;

/// The file's JSON. Unknown fields are refused, because the next write would drop them.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct FileContent<Device, Group> {
    format: u64,
    devices: Vec<Device>,
    #[serde(default = "Vec::new", skip_serializing_if = "Vec::is_empty")]
    groups: Vec<Group>,
}

pub struct Content {
    pub devices: Vec<DeviceEntry>,
    pub groups: Vec<DeviceEntry>,
}

/// The one field that every future format will have, read first to check the version.
#[derive(Deserialize)]
struct FormatHeader {
    format: u64,
}

/// Reads the entries, or `None` if there is no file. The error is worded to follow the file's name.
pub fn read(path: &Path) -> Result<Option<Content>, String> {
    if path.try_exists().is_ok_and(|exists| !exists) {
        return Ok(None);
    }
    let advice = "It is left as it is. Mend it, put a backup in its place, or move it away and \
                  restart, to begin without its devices";
    parse(&read_file(path)?).map(Some).map_err(|why| format!("{why}. {advice}"))
}

/// The error is worded to follow the file's name.
pub fn parse(bytes: &[u8]) -> Result<Content, String> {
    let text = decode(bytes);
    // Keep back `serde_json`'s message about a wrong value, which may quote a password.
    let damaged = |error: serde_json::Error| {
        let (line, column) = (error.line(), error.column());
        let shape = format!(
            "it takes a whole number as format, and lists as devices and groups, but see line \
             {line} column {column}"
        );
        let why = if error.is_data() { shape } else { error.to_string() };
        format!("is damaged or is no devices file ({why})")
    };
    let FormatHeader { format } = serde_json::from_str(&text).map_err(damaged)?;
    if !(1..=NEWEST_FORMAT).contains(&format) {
        return Err(format!("is of format {format}. Upgrade projector-mqtt to read it"));
    }
    // `serde_json` would keep the last of two equal keys in silence. JSON is YAML too.
    let repeated = serde_yaml::from_str::<serde_yaml::Value>(&text).err().map(|it| it.to_string());
    if let Some(repeated) = repeated.filter(|it| it.contains("duplicate entry")) {
        return Err(format!("has a key twice ({repeated})"));
    }
    let FileContent { devices, groups, .. } = serde_json::from_str(&text).map_err(damaged)?;
    Ok(Content { devices, groups })
}

pub fn to_text(devices: Vec<DeviceEntry>, groups: Vec<Json>) -> String {
    // Write the oldest format that holds the content, so that an earlier release can still read it.
    let format = if groups.is_empty() { 1 } else { NEWEST_FORMAT };
    format!("{:#}\n", json!(FileContent { format, devices, groups }))
}

/// Waits until no other bridge is changing the file, and keeps them out until the result is dropped.
pub fn lock(path: &Path) -> io::Result<File> {
    let path = resolve(path)?;
    fs::create_dir_all(path.parent().ok_or(io::ErrorKind::IsADirectory)?)?;
    // The file itself cannot carry the lock, since each change replaces it.
    let lock = open_private(&path.with_added_extension("lock"), OpenOptions::new().create(true))?;
    match lock.lock() {
        Err(error) if error.kind() != io::ErrorKind::Unsupported => Err(error),
        _ => Ok(lock),
    }
}

/// If the path is a symlink, its target is to be replaced and not the symlink itself.
fn resolve(path: &Path) -> io::Result<PathBuf> {
    fs::canonicalize(path).or_else(|_| std::path::absolute(path))
}

/// Replaces the file atomically, and returns once the new one would survive a power cut.
pub fn write(path: &Path, text: &str) -> io::Result<()> {
    if text.len() > MAX_FILE_BYTES {
        return Err(io::Error::other("it would be larger than 8 MiB"));
    }
    let path = resolve(path)?;
    let folder = path.parent().ok_or(io::ErrorKind::IsADirectory)?;
    let temporary = path.with_added_extension("new");
    let replaced = write_private(&temporary, text).and_then(|()| fs::rename(&temporary, &path));
    replaced.inspect_err(|_| _ = fs::remove_file(&temporary))?;
    sync_folder(folder)
}

fn write_private(path: &Path, text: &str) -> io::Result<()> {
    // Remove any file left by a killed process, rather than reuse one that others may have open.
    _ = fs::remove_file(path);
    let mut file = open_private(path, OpenOptions::new().create_new(true))?;
    file.write_all(text.as_bytes())?;
    file.sync_all()
}

fn open_private(path: &Path, options: &mut OpenOptions) -> io::Result<File> {
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(options, 0o600);
    options.write(true).open(path)
}

/// Flushes the folder so that the rename is durable. Windows and some network file systems cannot
/// do that, which is not an error, since the file is already in place.
fn sync_folder(folder: &Path) -> io::Result<()> {
    use io::ErrorKind::{InvalidInput, PermissionDenied, Unsupported};

    match File::open(folder).and_then(|folder| folder.sync_all()) {
        Err(error) if matches!(error.kind(), InvalidInput | PermissionDenied | Unsupported) => {
            Ok(())
        }
        synced => synced,
    }
}
