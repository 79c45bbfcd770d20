//! Tracks where a value is in the config, so that an error can name its file, line and key.

use super::ConfigReader;
use crate::yaml::error::ConfigError;

#[derive(Clone)]
pub(super) struct Location<'a> {
    pub(super) reader: &'a ConfigReader<'a>,
    /// The path to the key, such as `devices[2].host`.
    pub(super) path: String,
    pub(super) line: Option<usize>,
}

impl Location<'_> {
    pub(super) fn child(&self, key: &str, line: Option<usize>) -> Self {
        let key: String = key.chars().take(60).collect();
        let path = if self.path.is_empty() { key } else { format!("{}.{key}", self.path) };
        Self { reader: self.reader, path, line: line.or(self.line) }
    }

    pub(super) fn add_error(&self, text: String) {
        self.reader.errors.borrow_mut().add(self.to_error(text));
    }

    pub(super) fn add_warning(&self, text: &str) {
        self.reader.warnings.borrow_mut().insert(self.to_error(text.to_owned()));
    }

    fn to_error(&self, text: String) -> ConfigError {
        ConfigError {
            file: self.reader.file.to_owned(),
            line: self.line,
            key: self.path.clone(),
            text,
        }
    }
}
