//! Lists the drivers that a config can name: the built-in ones, and those from its `driver_files`.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{LazyLock, Mutex, PoisonError};

use super::{Protocol, description};
use crate::util::text::{did_you_mean, normalise};
use crate::yaml::ConfigErrors;

type FileAndContent = (PathBuf, Vec<u8>);

/// A description lives as long as the process. So one that is read again unchanged is taken from
/// here, which also lets its devices run on through a reload.
static LOADED: LazyLock<Mutex<HashMap<FileAndContent, &'static Protocol>>> =
    LazyLock::new(Mutex::default);

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Drivers {
    from_files: Vec<&'static Protocol>,
}

impl Drivers {
    /// A driver from a file takes the place of a built-in one of its name. So a later release that
    /// has a driver of that name changes nothing for those who wrote their own.
    pub fn with(from_files: Vec<&'static Protocol>) -> Self {
        Self { from_files }
    }

    pub fn files(&self) -> impl Iterator<Item = &'static Path> {
        self.from_files.iter().filter_map(|it| it.file)
    }

    pub fn names(&self) -> Vec<&'static str> {
        let built_in = super::names().filter(|name| self.find_in_files(name).is_none());
        built_in.chain(self.from_files.iter().map(|it| it.name)).collect()
    }

    pub fn all(&self) -> Vec<&'static Protocol> {
        self.names().into_iter().filter_map(|name| self.find(name).ok()).collect()
    }

    /// Looks a driver up, ignoring case, spaces, `-` and `_`. The error is worded to follow the name.
    pub fn find(&self, name: &str) -> Result<&'static Protocol, String> {
        self.find_in_files(name).or_else(|| super::find(name)).ok_or_else(|| {
            let (names, hint) = (self.names().join(", "), did_you_mean(name, self.names()));
            format!(
                "is not one of: {names}.{hint} For another maker, try pjlink, which most projectors \
                 with a network port speak, or describe its protocol in a file under driver_files"
            )
        })
    }

    fn find_in_files(&self, name: &str) -> Option<&'static Protocol> {
        self.from_files.iter().copied().find(|it| normalise(it.name) == normalise(name))
    }
}

/// The driver that `bytes`, the content of `file`, describes.
pub fn from_file(file: &Path, bytes: Vec<u8>) -> Result<&'static Protocol, ConfigErrors> {
    let mut loaded = LOADED.lock().unwrap_or_else(PoisonError::into_inner);
    let key = (file.to_owned(), bytes);
    if let Some(protocol) = loaded.get(&key) {
        return Ok(protocol);
    }
    let protocol = description::parse(file, &key.1)?;
    let protocol = Protocol { file: Some(Box::leak(file.into())), ..protocol };
    Ok(loaded.entry(key).or_insert(Box::leak(Box::new(protocol))))
}
