//! Tracks a projector's inputs and its own labels for them. An input's code is a type digit and an
//! index, such as `31`, whose standard name is `Digital 1`.

use std::collections::BTreeMap;

use crate::drivers::Options;
use crate::model::common::{INPUT, INPUT_CODES};
use crate::model::{Choice, Label, RestoredState, Value};
use crate::util::text::normalise;

const INPUT_TYPES: [&str; 6] = ["RGB", "Video", "Digital", "Storage", "Network", "Internal"];
/// The inputs to offer until the projector has listed its own.
const DEFAULT_CODES: [&str; 8] = ["11", "12", "21", "31", "32", "33", "41", "51"];
/// The longest label in bytes that the standard allows.
const MAX_LABEL_LEN: usize = 128;

#[derive(Debug, Default)]
pub struct PjLinkInputs {
    /// The input codes that the projector has listed.
    listed: Vec<String>,
    /// The projector's own labels, by input code.
    labels: BTreeMap<String, String>,
    /// The projector has reported all its labels, so those from before the restart are ignored.
    has_all_labels: bool,
    /// The code and name of each input in the config. If it is given by code, that is its name too.
    added: Vec<(String, String)>,
}

impl PjLinkInputs {
    /// Adds each input that the config names by its code or standard name. Any other name is no
    /// error: it may be one of the projector's own labels, which are not known yet.
    pub fn new(options: &Options) -> Self {
        let added = options.inputs.iter().filter_map(|key| {
            let code = code_of(key)?;
            let name =
                if code.eq_ignore_ascii_case(key) { key.clone() } else { standard_name(&code)? };
            Some((code, name))
        });
        Self { added: added.collect(), ..Self::default() }
    }

    /// Records the input list from the reply to `INST`. Returns false, and keeps the previous list,
    /// if the reply has no valid code.
    pub fn learn_list(&mut self, reply: &str) -> bool {
        let mut listed: Vec<String> = Vec::new();
        for code in reply.to_ascii_uppercase().split_whitespace() {
            if standard_name(code).is_some() && !listed.iter().any(|known| known == code) {
                listed.push(code.to_owned());
            }
        }
        let has_code = !listed.is_empty();
        if has_code {
            self.listed = listed;
        }
        has_code
    }

    pub fn listed(&self) -> &[String] {
        &self.listed
    }

    /// Records `labels` for the listed inputs, in order. An input keeps its old label if its entry
    /// is `None` or missing. Returns whether the labels are complete: an entry for every input, and
    /// not all of them `None`.
    pub fn learn_labels(&mut self, labels: Vec<Option<String>>) -> bool {
        let is_complete = labels.len() >= self.listed.len()
            && (labels.is_empty() || labels.iter().any(Option::is_some));
        self.has_all_labels |= is_complete;
        let mut previous = std::mem::take(&mut self.labels);
        let mut labels = labels.into_iter();
        for code in self.listed.clone() {
            if let Some(label) = labels.next().flatten().or_else(|| previous.remove(&code)) {
                self.set_label(&code, &label);
            }
        }
        is_complete
    }

    pub fn restore(&mut self, restored: &RestoredState) {
        if self.listed.is_empty() {
            self.learn_list(restored.text(INPUT_CODES.key).unwrap_or_default());
        }
        if self.has_all_labels {
            return;
        }
        for choice in restored.limits(INPUT.key).choices() {
            let is_unlabelled =
                |it: &String| self.listed.contains(it) && !self.labels.contains_key(it);
            if let Some(code) = code_of(&choice.name).filter(is_unlabelled) {
                self.set_label(&code, &choice.label);
            }
        }
    }

    /// Sets the label of an input, unless the label is too long, or could be mistaken for another
    /// input or for no value (blank or "none").
    fn set_label(&mut self, code: &str, label: &str) {
        let Some(label) = Value::from_device_text(label.as_bytes()).map(|it| it.to_string()) else {
            return;
        };
        let is_taken = self
            .choices()
            .into_iter()
            .filter(|other| Some(&other.name) != self.name(code).as_ref())
            .any(|other| {
                [&other.name, &other.label].iter().any(|it| normalise(it) == normalise(&label))
            });
        if !is_taken && !["", "none"].contains(&&*normalise(&label)) && label.len() <= MAX_LABEL_LEN
        {
            self.labels.insert(code.to_owned(), label);
        }
    }

    pub fn choices(&self) -> Vec<Choice> {
        let choice = |code: &str| {
            let name = self.name(code)?;
            let own = self.labels.get(code).cloned();
            Some(Choice {
                label: own.map_or_else(|| name.clone(), Label::from),
                ..Choice::new(name)
            })
        };
        self.codes().into_iter().filter_map(choice).collect()
    }

    pub fn name(&self, code: &str) -> Option<Label> {
        let added =
            self.added.iter().find(|(added, _)| added == code).map(|(_, name)| name.clone());
        added.or_else(|| standard_name(code)).map(Label::from)
    }

    fn codes(&self) -> Vec<&str> {
        let mut codes: Vec<&str> = self.listed.iter().map(String::as_str).collect();
        if codes.is_empty() {
            codes.extend(DEFAULT_CODES);
        }
        for (code, _) in &self.added {
            if !codes.contains(&code.as_str()) {
                codes.push(code);
            }
        }
        codes
    }
}

/// The input code for a code (`31`) or a standard name (`Digital 1`), in upper or lower case.
pub fn code_of(name: &str) -> Option<String> {
    let folded = normalise(name);
    let by_type = (1..).zip(INPUT_TYPES).find_map(|(digit, kind)| {
        Some(format!("{digit}{}", folded.strip_prefix(&normalise(kind))?))
    });
    Some(by_type.unwrap_or(folded).to_ascii_uppercase())
        .filter(|code| standard_name(code).is_some())
}

/// The standard name of a valid input code, such as `Digital 1` for `31`.
fn standard_name(code: &str) -> Option<String> {
    let &[kind @ b'1'..=b'6', index @ (b'1'..=b'9' | b'A'..=b'Z')] = code.as_bytes() else {
        return None;
    };
    Some(format!("{} {}", INPUT_TYPES[usize::from(kind - b'1')], char::from(index)))
}
