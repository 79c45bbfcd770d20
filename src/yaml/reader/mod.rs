//! Reads typed values from a parsed document.
//!
//! An invalid value is recorded as an error and then treated as absent, so that one run reports
//! every mistake in the file.

mod field;
mod location;
mod section;
mod substitution;

use std::cell::{OnceCell, RefCell};
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use tracing::warn;

pub use self::field::Field;
use self::location::Location;
pub use self::section::Section;
use super::document::{self, MapEntry, Node, NodeContent};
use super::error::{ConfigError, ConfigErrors};
use super::keys::ConfigKey;
use crate::util::text::{decode, is_encoding_guessed};

/// Looks up an environment variable by name.
pub type Environment<'a> = &'a dyn Fn(&str) -> Option<String>;

pub struct ConfigReader<'a> {
    file: &'a Path,
    /// `None` if values may not refer to a secret, a variable or a file.
    environment: Option<Environment<'a>>,
    /// The entries of `secrets.yaml`, loaded at the first `!secret`.
    secrets: OnceCell<Result<Vec<MapEntry>, String>>,
    errors: RefCell<ConfigErrors>,
    /// Likely mistakes that are only logged, because a config that loaded in an earlier release
    /// must keep loading.
    warnings: RefCell<BTreeSet<ConfigError>>,
}

impl<'a> ConfigReader<'a> {
    pub fn new(file: &'a Path, environment: Environment<'a>) -> Self {
        Self { environment: Some(environment), ..Self::literal(file) }
    }

    /// A reader that resolves no secrets, variables or files, for values that came over HTTP.
    pub fn literal(file: &'a Path) -> Self {
        let (errors, warnings) = Default::default();
        Self { file, environment: None, secrets: OnceCell::new(), errors, warnings }
    }

    /// Wraps a node that is not part of a YAML file. Errors give `path` as its key.
    pub fn field(&'a self, path: &str, node: &'a Node) -> Field<'a> {
        Field { location: Location { reader: self, path: path.to_owned(), line: None }, node }
    }

    pub fn parse_document(&self, file: &Path, bytes: &[u8]) -> Option<Node> {
        if is_encoding_guessed(bytes) {
            warn!(
                "{} is not UTF-8, and is read as Windows-1252. If names look wrong, save it as UTF-8",
                file.display()
            );
        }
        let (document, errors) = document::parse(&decode(bytes));
        for document::SyntaxError { line, key, text } in errors {
            self.errors.borrow_mut().add(ConfigError { file: file.to_owned(), line, key, text });
        }
        document
    }

    pub fn root(&'a self, document: &'a Node, keys: &'static [ConfigKey]) -> Section<'a> {
        let location = Location { reader: self, path: String::new(), line: document.line() };
        // Reject an empty file: a failed save can leave one, and loading it would remove every
        // device from the broker.
        if matches!(document.content, NodeContent::Empty) {
            location.add_error("is empty. `projector-mqtt probe ADDRESS` prints a config".into());
        }
        Field { location, node: document }.section(keys)
    }

    /// Adds the errors that were found in another file, such as the devices file.
    pub fn merge_errors(&self, errors: ConfigErrors) {
        self.errors.borrow_mut().merge(errors);
    }

    /// Logs the warnings, and returns `value` only if no error was recorded.
    pub fn finish<T>(&self, value: Option<T>) -> Result<T, ConfigErrors> {
        for warning in self.warnings.take() {
            warn!("{warning}");
        }
        let errors = self.errors.take();
        value.filter(|_| errors.is_empty()).ok_or(errors)
    }

    fn is_literal(&self) -> bool {
        self.environment.is_none()
    }

    fn sibling_path(&self, name: &str) -> PathBuf {
        self.file.parent().unwrap_or(Path::new("")).join(name)
    }
}
