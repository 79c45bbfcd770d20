//! Inputs: a type digit and an index, with the projector's own labels where it has them.

use crate::drivers::Options;
use crate::property::{Choice, Label, Value};
use crate::text::fold;

const TYPES: [&str; 6] = ["RGB", "Video", "Digital", "Storage", "Network", "Internal"];
/// These stand until the projector gives its list.
const USUAL: [&str; 8] = ["11", "12", "21", "31", "32", "33", "41", "51"];
const LONGEST_LABEL: usize = 60;

#[derive(Debug, Default)]
pub struct Inputs {
    /// Each code, and the projector's label for it.
    listed: Vec<(String, Option<String>)>,
    /// The codes that the config names, and how it names them.
    added: Vec<(String, String)>,
}

impl Inputs {
    /// Any other key of `inputs` may be one of the projector's labels, which cannot be checked here.
    pub fn new(options: &Options) -> Self {
        let code_of = |key: &String| {
            let folded = fold(key);
            let by_type = (1..).zip(TYPES).find_map(|(digit, kind)| {
                Some(format!("{digit}{}", folded.strip_prefix(&fold(kind))?))
            });
            let code = by_type.unwrap_or(folded).to_ascii_uppercase();
            let name =
                if code.eq_ignore_ascii_case(key) { key.clone() } else { standard_name(&code)? };
            standard_name(&code).map(|_| (code, name))
        };
        Self { listed: Vec::new(), added: options.inputs.iter().filter_map(code_of).collect() }
    }

    /// Takes the reply to `INST`, and returns the codes in it.
    pub fn list(&mut self, reply: &str) -> Vec<String> {
        let before = std::mem::take(&mut self.listed);
        for code in reply.to_ascii_uppercase().split_whitespace() {
            if standard_name(code).is_some() && self.listed.iter().all(|(known, _)| known != code) {
                let label =
                    before.iter().find(|(known, _)| known == code).and_then(|it| it.1.clone());
                self.listed.push((code.to_owned(), label));
            }
        }
        self.listed.iter().map(|(code, _)| code.clone()).collect()
    }

    /// A label that could be taken for another input, or for none, is not used.
    pub fn label(&mut self, code: &str, label: &str) {
        let Some(label) = Value::from_device_text(label.as_bytes()).map(|it| it.to_string()) else {
            return;
        };
        let is_taken = self
            .choices()
            .into_iter()
            .filter(|other| Some(&other.name) != self.name(code).as_ref())
            .any(|other| [&other.name, &other.label].iter().any(|it| fold(it) == fold(&label)));
        let fits =
            !is_taken && !["", "none"].contains(&&*fold(&label)) && label.len() <= LONGEST_LABEL;
        if let Some((_, own)) = self.listed.iter_mut().find(|(known, _)| known == code && fits) {
            *own = Some(label);
        }
    }

    pub fn choices(&self) -> Vec<Choice> {
        let choice = |code: &str| {
            let name = self.name(code)?;
            let own =
                self.listed.iter().find(|(known, _)| known == code).and_then(|it| it.1.clone());
            Some(Choice { label: own.map_or_else(|| name.clone(), Label::from), name })
        };
        self.codes().into_iter().filter_map(choice).collect()
    }

    pub fn code(&self, name: &str) -> Option<&str> {
        self.codes().into_iter().find(|code| self.name(code).as_deref() == Some(name))
    }

    pub fn name(&self, code: &str) -> Option<Label> {
        let added =
            self.added.iter().find(|(added, _)| added == code).map(|(_, name)| name.clone());
        added.or_else(|| standard_name(code)).map(Label::from)
    }

    fn codes(&self) -> Vec<&str> {
        let mut codes: Vec<&str> = self.listed.iter().map(|(code, _)| code.as_str()).collect();
        if codes.is_empty() {
            codes.extend(USUAL);
        }
        for (code, _) in &self.added {
            if !codes.contains(&code.as_str()) {
                codes.push(code);
            }
        }
        codes
    }
}

/// `31` is `Digital 1`.
fn standard_name(code: &str) -> Option<String> {
    let &[kind @ b'1'..=b'6', index @ (b'1'..=b'9' | b'A'..=b'Z')] = code.as_bytes() else {
        return None;
    };
    Some(format!("{} {}", TYPES[usize::from(kind - b'1')], char::from(index)))
}
