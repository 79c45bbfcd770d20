//! Loads the descriptions that `driver_files` names.

use std::io::Read;
use std::path::Path;

use super::{ConfigErrors, values};
use crate::drivers::{self, Drivers, Protocol};
use crate::util::text::normalise;
use crate::yaml::{ConfigReader, Field, Section};

/// The largest built-in description is a tenth of this.
const MAX_BYTES: u64 = 256 << 10;
const MAX_FILES: usize = 32;

/// Returns `None` if any file has a mistake, since it is then unknown which drivers there are.
pub fn read_all(root: &Section, reader: &ConfigReader, folder: &Path) -> Option<Drivers> {
    let fields = root.field("driver_files").map(Field::items).unwrap_or_default();
    if let Some(field) = fields.get(MAX_FILES) {
        field.add_error(format!("is over the limit of {MAX_FILES} files"));
        return None;
    }
    let mut loaded: Vec<&'static Protocol> = Vec::new();
    for field in &fields {
        let bytes = field.parse(|name| {
            let file = folder.join(values::text(name)?);
            read(&file).map(|bytes| (file, bytes))
        });
        let Some((file, bytes)) = bytes else { continue };
        match drivers::from_file(&file, bytes) {
            Ok(new) if loaded.iter().any(|it| normalise(it.name) == normalise(new.name)) => {
                let name = new.name;
                field.add_error(format!("has the name {name}, as an earlier file has. Rename one"));
            }
            Ok(new) => loaded.push(new),
            Err(errors) => reader.merge_errors(errors),
        }
    }
    (loaded.len() == fields.len()).then(|| Drivers::with(loaded))
}

/// Loads one description, for a subcommand that has no config.
pub fn load(file: &Path) -> Result<&'static Protocol, ConfigErrors> {
    drivers::from_file(file, read(file).map_err(|why| ConfigErrors::for_file(file, why))?)
}

fn read(file: &Path) -> Result<Vec<u8>, String> {
    let unreadable = |error| format!("cannot be read: {error}");
    // Opening a pipe would wait for ever for its writer.
    if !std::fs::metadata(file).map_err(unreadable)?.is_file() {
        return Err("is not a plain file. Name a YAML file".to_owned());
    }
    let mut bytes = Vec::new();
    let file = std::fs::File::open(file).map_err(unreadable)?;
    file.take(MAX_BYTES + 1).read_to_end(&mut bytes).map_err(unreadable)?;
    let too_large = "is larger than 256 KiB, which no description needs to be";
    (bytes.len() as u64 <= MAX_BYTES).then_some(bytes).ok_or(too_large.to_owned())
}
