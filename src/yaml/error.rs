//! Collects the mistakes found in a config, and formats each as `file:line: key: text`.

use std::fmt;
use std::path::{Path, PathBuf};

/// More errors than this would bury the first one, which is often the cause of the rest.
const MAX_SHOWN: usize = 50;

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct ConfigError {
    pub file: PathBuf,
    pub line: Option<usize>,
    /// The path to the key, such as `devices[2].host`. Empty if the error is not about one key.
    pub key: String,
    /// What is wrong and what to do, without a final full stop.
    pub text: String,
}

/// All the errors in a config, sorted by file and line, and displayed one per line.
#[derive(Debug, Default, thiserror::Error)]
pub struct ConfigErrors {
    shown: Vec<ConfigError>,
    /// Errors were dropped because there were more than [`MAX_SHOWN`].
    overflowed: bool,
}

impl ConfigErrors {
    pub fn for_file(file: &Path, text: String) -> Self {
        let mut errors = Self::default();
        errors.add(ConfigError { file: file.to_owned(), line: None, key: String::new(), text });
        errors
    }

    /// A single error with no file or line, for a key that came in an HTTP request.
    pub fn for_key(key: &str, text: &str) -> Self {
        let (file, key, text) = (PathBuf::new(), key.to_owned(), text.to_owned());
        Self { shown: vec![ConfigError { file, line: None, key, text }], overflowed: false }
    }

    pub fn keys(&self) -> impl Iterator<Item = &str> {
        self.shown.iter().map(|error| error.key.as_str())
    }

    /// Adds an error unless it is a duplicate: a mistake in `defaults` is found once per device.
    pub(super) fn add(&mut self, error: ConfigError) {
        match self.shown.binary_search(&error) {
            Ok(_) => {}
            Err(_) if self.shown.len() >= MAX_SHOWN => self.overflowed = true,
            Err(index) => self.shown.insert(index, error),
        }
    }

    pub(super) fn merge(&mut self, other: Self) {
        self.overflowed |= other.overflowed;
        other.shown.into_iter().for_each(|error| self.add(error));
    }

    pub(super) fn is_empty(&self) -> bool {
        self.shown.is_empty()
    }
}

impl fmt::Display for ConfigError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let line = self.line.map(|line| format!(":{line}")).unwrap_or_default();
        let prefixes =
            [format!("{}{line}", self.file.display()), self.key.escape_debug().to_string()];
        for prefix in prefixes.iter().filter(|prefix| !prefix.is_empty()) {
            write!(f, "{prefix}: ")?;
        }
        let full_stop = if self.text.ends_with(['.', '?']) { "" } else { "." };
        write!(f, "{}{full_stop}", self.text)
    }
}

impl fmt::Display for ConfigErrors {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut lines: Vec<String> = self.shown.iter().map(ConfigError::to_string).collect();
        lines.extend(self.overflowed.then(|| "There are more. Mend these first.".to_owned()));
        f.write_str(&lines.join("\n"))
    }
}
