//! Holds the user's names for options, from `inputs` and `labels` in the config.

use crate::model::{Choice, Key, Label};
use crate::util::text::normalise;

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Labels {
    /// Each property's key, an option as the config spells it, and the label for that option.
    entries: Vec<(Key, String, String)>,
}

impl Labels {
    pub fn add(&mut self, key: Key, option: &str, label: String) {
        self.entries.push((key, option.to_owned(), label));
    }

    /// The keys of the properties that have labels, with repeats.
    pub fn keys(&self) -> impl Iterator<Item = Key> {
        self.entries.iter().map(|(key, ..)| *key)
    }

    /// Each option of `key` that has a label, with that label.
    pub fn of(&self, key: Key) -> impl Iterator<Item = (&str, &str)> {
        let of_key = self.entries.iter().filter(move |entry| entry.0 == key);
        of_key.map(|(_, option, label)| (&**option, &**label))
    }

    /// The label to show for `choice`, which is one of `all`. If the user has given its own label to
    /// another option, it steps aside, so that each label selects one option.
    pub fn shown(&self, key: Key, choice: &Choice, all: &[Choice]) -> Label {
        if let Some(label) = self.given(key, choice) {
            return label.to_owned().into();
        }
        let is_same = |label: &str| normalise(label) == normalise(&choice.label);
        let is_taken = self.of(key).any(|(_, label)| is_same(label))
            && all.iter().filter_map(|other| self.given(key, other)).any(is_same);
        if is_taken { format!("{} (standard)", choice.label).into() } else { choice.label.clone() }
    }

    /// The config may name an option by its standard name, the device's own label or its code.
    pub fn given(&self, key: Key, choice: &Choice) -> Option<&str> {
        let code = choice.code.as_deref();
        let bare_code = code.and_then(|it| it.strip_prefix("Code "));
        let mut spellings =
            [Some(&*choice.name), Some(&*choice.label), code, bare_code].into_iter().flatten();
        let entry_for =
            |name| self.of(key).find(|(option, _)| normalise(option) == normalise(name));
        spellings.find_map(entry_for).map(|(_, label)| label)
    }
}
