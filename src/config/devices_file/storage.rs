//! Reads the devices file from disk, and replaces it atomically.

use std::fs::{self, File, OpenOptions};
use std::io::{self, Write};
use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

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
    let text = decode(&read_file(path)?);
    // Give only the position: `serde_json`'s message may quote the file, and so a password.
    let damaged = |error: serde_json::Error| {
        format!(
            "is damaged or is no devices file (line {}, column {}), and is left as it is. Mend it, \
             restore it from a backup, or move it away and restart, to begin without its devices",
            error.line(),
            error.column()
        )
    };
    let FormatHeader { format } = serde_json::from_str(&text).map_err(damaged)?;
    if !(1..=NEWEST_FORMAT).contains(&format) {
        return Err(format!(
            "is of format {format}, and is left as it is. Upgrade projector-mqtt to read it"
        ));
    }
    let FileContent { devices, groups, .. } = serde_json::from_str(&text).map_err(damaged)?;
    Ok(Some(Content { devices, groups }))
}

/// Replaces the file atomically, and returns once the new one would survive a power cut.
pub fn write(path: &Path, devices: Vec<&DeviceEntry>, groups: Vec<Json>) -> io::Result<()> {
    // Write the oldest format that holds the content, so that an earlier release can still read it.
    let format = if groups.is_empty() { 1 } else { NEWEST_FORMAT };
    let text = serde_json::to_string_pretty(&FileContent { format, devices, groups })? + "\n";
    if text.len() as u64 > MAX_FILE_BYTES {
        return Err(io::Error::other("it would be larger than 8 MiB"));
    }
    // If the path is a symlink, replace its target and not the symlink itself.
    let path = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
    let folder = path.parent().ok_or(io::ErrorKind::IsADirectory)?;
    fs::create_dir_all(folder)?;
    let temporary = path.with_added_extension("new");
    let replaced = write_private(&temporary, &text).and_then(|()| fs::rename(&temporary, &path));
    replaced.inspect_err(|_| _ = fs::remove_file(&temporary))?;
    sync_folder(folder)
}

fn write_private(path: &Path, text: &str) -> io::Result<()> {
    // Remove any file left by a killed process, rather than reuse one that others may have open.
    _ = fs::remove_file(path);
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    let mut file = options.write(true).create_new(true).open(path)?;
    file.write_all(text.as_bytes())?;
    file.sync_all()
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
