use std::fmt;
use std::path::{Path, PathBuf};

/// More would bury the first, which is often the cause of the rest.
const MOST_SHOWN: usize = 50;

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Problem {
    pub file: PathBuf,
    pub line: Option<usize>,
    /// The path to the key, such as `devices[2].host`. Empty where no key is to blame.
    pub key: String,
    /// What is wrong and what to do, without a final full stop.
    pub text: String,
}

/// All that is wrong with a config, one line each.
#[derive(Debug, Default, thiserror::Error)]
pub struct Problems {
    shown: Vec<Problem>,
    overflowed: bool,
}

impl Problems {
    pub(super) fn of_file(file: &Path, text: String) -> Self {
        let mut problems = Self::default();
        problems.add(Problem { file: file.to_owned(), line: None, key: String::new(), text });
        problems
    }

    /// A mistake under `defaults` is met once for each device, and kept once.
    pub(super) fn add(&mut self, problem: Problem) {
        match self.shown.binary_search(&problem) {
            Ok(_) => {}
            Err(_) if self.shown.len() >= MOST_SHOWN => self.overflowed = true,
            Err(place) => self.shown.insert(place, problem),
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.shown.is_empty()
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.file.display())?;
        if let Some(line) = self.line {
            write!(f, ":{line}")?;
        }
        if !self.key.is_empty() {
            write!(f, ": {}", self.key.escape_debug())?;
        }
        let full_stop = if self.text.ends_with(['.', '?']) { "" } else { "." };
        write!(f, ": {}{full_stop}", self.text)
    }
}

impl fmt::Display for Problems {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut lines: Vec<String> = self.shown.iter().map(Problem::to_string).collect();
        lines.extend(self.overflowed.then(|| "There are more. Mend these first.".to_owned()));
        f.write_str(&lines.join("\n"))
    }
}
