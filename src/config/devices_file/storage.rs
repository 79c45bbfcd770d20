//! The devices file on disk: its format, and replacing it whole or not at all.

use std::fs::{self, File, OpenOptions};
use std::io::{self, Write};
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::Entry;
use crate::config::{MAX_FILE_BYTES, read_file};
use crate::util::text::decode;

const FORMAT_VERSION: u64 = 1;

/// What is not known here would be lost in the next change.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct FileContent<Entries> {
    format: u64,
    devices: Entries,
}

/// All that a later format is sure to have.
#[derive(Deserialize)]
struct FormatHeader {
    format: u64,
}

/// `None` if there is no such file. The error continues a sentence that begins with its name.
pub fn read(path: &Path) -> Result<Option<Vec<Entry>>, String> {
    if path.try_exists().is_ok_and(|exists| !exists) {
        return Ok(None);
    }
    let text = decode(&read_file(path)?);
    // The library's message may quote the text, and so a password.
    let damaged = |error: serde_json::Error| {
        format!(
            "is damaged or is no devices file (line {}, column {}), and is left as it is. Mend it, \
             restore it from a backup, or move it away and restart, to begin without its devices",
            error.line(),
            error.column()
        )
    };
    let FormatHeader { format } = serde_json::from_str(&text).map_err(damaged)?;
    if format != FORMAT_VERSION {
        return Err(format!(
            "is of format {format}, and is left as it is. Upgrade projector-mqtt to read it"
        ));
    }
    let content: FileContent<Vec<Entry>> = serde_json::from_str(&text).map_err(damaged)?;
    Ok(Some(content.devices))
}

/// Returns once the new file would outlast a power cut.
pub fn write(path: &Path, entries: &[&Entry]) -> io::Result<()> {
    let text =
        serde_json::to_string_pretty(&FileContent { format: FORMAT_VERSION, devices: entries })?
            + "\n";
    if text.len() as u64 > MAX_FILE_BYTES {
        return Err(io::Error::other("it would be larger than 8 MiB"));
    }
    // A link stays a link.
    let path = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
    let folder = path.parent().ok_or(io::ErrorKind::IsADirectory)?;
    fs::create_dir_all(folder)?;
    let temporary = path.with_added_extension("new");
    let replaced = write_private(&temporary, &text).and_then(|()| fs::rename(&temporary, &path));
    replaced.inspect_err(|_| _ = fs::remove_file(&temporary))?;
    sync_folder(folder)
}

fn write_private(path: &Path, text: &str) -> io::Result<()> {
    // One that a kill has left. It is made anew, so that nobody else can have it open.
    _ = fs::remove_file(path);
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    let mut file = options.write(true).create_new(true).open(path)?;
    file.write_all(text.as_bytes())?;
    file.sync_all()
}

/// Windows and some network file systems cannot, and the file is in its place by now.
fn sync_folder(folder: &Path) -> io::Result<()> {
    use io::ErrorKind::{InvalidInput, PermissionDenied, Unsupported};

    match File::open(folder).and_then(|folder| folder.sync_all()) {
        Err(error) if matches!(error.kind(), InvalidInput | PermissionDenied | Unsupported) => {
            Ok(())
        }
        synced => synced,
    }
}
