//! The `import` subcommand turns a spreadsheet's CSV into a config.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::{CliError, config_entry, print, print_progress};
use crate::config::sheet::{self, Sheet};
use crate::config::{DeviceEntry, DevicesFile, Fate};

pub fn run(file: &Path) -> Result<(), CliError> {
    let (name, mut bytes) = (file.display(), Vec::new());
    let read = File::open(file)
        .and_then(|it| it.take(sheet::MAX_BYTES as u64 + 1).read_to_end(&mut bytes));
    read.map_err(|error| CliError::Usage(format!("{name}: cannot be read: {error}.")))?;
    let sheet = Sheet::parse(&bytes).map_err(|why| CliError::Usage(format!("{name}: {why}")))?;
    let (entries, report) = DevicesFile::entries_for(sheet);
    if !report.ignored.is_empty() {
        print_progress(&format!(
            "{name}: These columns are ignored: {}.\n",
            report.ignored.join(", ")
        ));
    }
    for row in report.rows.iter().filter(|row| !row.notes.is_empty()) {
        let skipped = if row.fate == Fate::Skip { "Skipped. " } else { "" };
        print_progress(&format!("{name}: line {}: {skipped}{}\n", row.line, row.notes.join(" ")));
    }
    if report.count(Fate::Bad) > 0 {
        return Err(CliError::Usage(
            "No config is printed. Mend the bad rows, or delete them.".into(),
        ));
    }
    if entries.is_empty() {
        return Err(CliError::Usage(format!("{name}: No row has an address. Add that column.")));
    }
    let names_secret = |it: &&DeviceEntry| {
        it.get("password").and_then(|it| it.as_str()).is_some_and(|it| it.starts_with("!secret"))
    };
    if let Some(entry) = entries.iter().find(names_secret) {
        let why =
            "begins with !secret, which a sheet may not name. Put it into the config yourself";
        return Err(CliError::Usage(format!("{name}: The password of {} {why}.", entry["id"])));
    }
    let lines: Vec<String> = entries.into_iter().flat_map(config_entry::entry_lines).collect();
    print(&format!("devices:\n{}\n", lines.join("\n")))
}
