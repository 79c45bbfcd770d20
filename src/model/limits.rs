//! Describes which values a property accepts on one device.

use std::sync::Arc;

use super::{Label, Value};
use crate::util::text::{normalise, unpadded};

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Limits {
    /// There are no limits, or the device has not reported them.
    Open,
    Options(Arc<[Choice]>),
    Range(Range),
    /// The maximum length of a text, in bytes.
    Length(usize),
}

/// One option of a property, such as an input.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Choice {
    /// The driver's standard name for the option.
    pub name: Label,
    /// What users see: the name, unless the config relabels the option. Commands may use either.
    pub label: Label,
    /// How the option would be shown if the driver had no name for it, such as `Code 11`. Commands
    /// may use this too, so that they keep working when a release gives the option a name.
    pub code: Option<Label>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Range {
    pub min: i64,
    pub max: i64,
    pub step: i64,
}

impl Choice {
    pub fn new(name: impl Into<Label>) -> Self {
        let name = name.into();
        Self { label: name.clone(), name, code: None }
    }
}

/// Finds the choice that `word` means. Labels come before standard names, so that a user may swap
/// the names of two inputs.
pub fn find_choice<'a>(choices: &'a [Choice], word: &str) -> Option<&'a Choice> {
    let fold = |text| normalise(unpadded(text));
    let (exact, word) = (choices.iter().find(|choice| choice.label == word), fold(word));
    let spellings: [fn(&Choice) -> Option<&str>; 3] =
        [|it| Some(&it.label), |it| Some(&it.name), |it| it.code.as_deref()];
    let spelt = |spelling: fn(&Choice) -> Option<&str>| {
        choices.iter().find(|choice| spelling(choice).is_some_and(|it| fold(it) == word))
    };
    exact.or_else(|| spellings.into_iter().filter(|_| !word.is_empty()).find_map(spelt))
}

impl Range {
    pub const fn new(min: i64, max: i64) -> Self {
        Self { min, max, step: 1 }
    }

    pub fn contains(self, number: i64) -> bool {
        (self.min..=self.max).contains(&number)
    }
}

impl Limits {
    pub fn options(names: impl IntoIterator<Item = impl Into<Label>>) -> Self {
        Self::Options(names.into_iter().map(Choice::new).collect())
    }

    pub fn choices(&self) -> &[Choice] {
        match self {
            Self::Options(choices) => choices,
            _ => &[],
        }
    }

    /// Whether a frontend that was given these limits can show `value`.
    pub fn covers(&self, value: &Value) -> bool {
        match (self, value) {
            (Self::Options(choices), Value::Text(label)) => {
                choices.iter().any(|choice| choice.label == *label)
            }
            (Self::Range(range), Value::Integer(number)) => range.contains(*number),
            _ => true,
        }
    }

    /// Widens the limits to include an unexpected reading, so that it is shown and not dropped.
    pub fn widen_to(&mut self, value: &Value) {
        if self.covers(value) {
            return;
        }
        match (self, value) {
            (Self::Options(choices), Value::Text(label)) => {
                *choices = choices.iter().cloned().chain([Choice::new(label.clone())]).collect();
            }
            (Self::Range(range), Value::Integer(number)) => {
                range.min = range.min.min(*number);
                range.max = range.max.max(*number);
            }
            _ => {}
        }
    }
}
