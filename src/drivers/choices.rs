//! For text protocols, this module tracks which options each setting has on one device.
//!
//! A *word* is how the protocol writes an option, such as `hdmi2` or `A0`. A *name* is what the
//! bridge calls that option, such as `HDMI 2`.

use super::{InvalidOption, Update, input_code, unknown_code_label};
use crate::model::common::INPUT;
use crate::model::{Choice, Key, Label, Limits, RestoredState, Value};
use crate::util::text::normalise;

/// The most words that a device can add to one setting's options.
const MAX_WORDS: usize = 32;
const MAX_WORD_LENGTH: usize = 32;

/// The `(word, name)` pairs of one setting. Two words may have the same name.
#[derive(Debug, Clone, Copy)]
pub enum Vocabulary {
    /// The words are two hex digits. A code without a name is shown like `Code 7E`.
    Codes(&'static [(&'static str, &'static str)]),
    /// The words are text. A word without a name is shown unchanged.
    Words(&'static [(&'static str, &'static str)]),
}

/// The options of all the choice settings of one device.
#[derive(Debug)]
pub struct Choices {
    lists: Vec<OptionList>,
    /// For each input listed under `inputs` in the config: its word, and the user's spelling.
    configured_inputs: Vec<(Label, String)>,
}

/// The options of one setting.
#[derive(Debug)]
struct OptionList {
    key: Key,
    vocabulary: Vocabulary,
    /// The words that the device or its model is known to support. While this is `None`, the whole
    /// vocabulary is offered.
    supported: Option<Vec<Label>>,
    /// Further words that the device has reported as its current value.
    seen: Vec<Label>,
}

impl Vocabulary {
    pub fn table(self) -> &'static [(&'static str, &'static str)] {
        let (Self::Codes(table) | Self::Words(table)) = self;
        table
    }

    /// The protocol word for `text`, which may be a word or a name. An unknown word passes only if
    /// it is short and plain, so the result is safe to put in a request.
    fn parse_word(self, text: &str) -> Option<Label> {
        let table = self.table();
        let named = table.iter().find(|(word, _)| word.eq_ignore_ascii_case(text));
        let named =
            named.or_else(|| table.iter().find(|(_, name)| normalise(name) == normalise(text)));
        let is_plain = |c: char| c.is_ascii_alphanumeric() || "_.:+-".contains(c);
        match (named, self) {
            (Some((word, _)), _) => Some(Label::from(*word)),
            (None, Self::Codes(_)) => input_code(normalise(text).trim_start_matches("code"))
                .map(|it| format!("{it:02X}").into()),
            // Reject `none` as an option, because Home Assistant reads it as "no value".
            (None, Self::Words(_)) if ["", "none"].contains(&&*normalise(text)) => None,
            (None, Self::Words(_)) => (text.len() <= MAX_WORD_LENGTH && text.chars().all(is_plain))
                .then(|| text.to_owned().into()),
        }
    }

    fn name_of(self, word: &str) -> Label {
        let named = self.table().iter().find(|(known, _)| *known == word);
        match (named, self, input_code(word)) {
            (Some((_, name)), ..) => Label::from(*name),
            (None, Self::Codes(_), Some(code)) => unknown_code_label(code),
            _ => word.to_owned().into(),
        }
    }
}

impl Choices {
    /// Fails if an entry of `inputs`, which come from the config, is neither a name nor a word.
    pub fn new(
        settings: impl Iterator<Item = (Key, Vocabulary)>,
        inputs: &[String],
    ) -> Result<Self, InvalidOption> {
        let new_list =
            |(key, vocabulary)| OptionList { key, vocabulary, supported: None, seen: Vec::new() };
        let mut choices =
            Self { lists: settings.map(new_list).collect(), configured_inputs: Vec::new() };
        for input in inputs {
            let word =
                choices.option_list(INPUT.key).and_then(|list| list.vocabulary.parse_word(input));
            let problem = format!(
                "has {input:?}, which is neither an input on this driver's page nor how the \
                 protocol names one. Use one of those"
            );
            let word = word.ok_or(InvalidOption { key: "inputs", problem })?;
            choices.configured_inputs.push((word, input.clone()));
        }
        Ok(choices)
    }

    /// The options to offer for `key`, with each name once.
    pub fn limits(&self, key: Key) -> Limits {
        let mut choices: Vec<Choice> = Vec::new();
        for (word, name) in self.offered(key) {
            // Keep the config's spelling of an input, by which the user's label is looked up.
            let configured =
                self.configured_inputs.iter().find(|it| key == INPUT.key && it.0 == word);
            let label =
                configured.map_or_else(|| name.clone(), |(_, spelling)| spelling.clone().into());
            if choices.iter().all(|other| normalise(&other.name) != normalise(&name)) {
                choices.push(Choice { name, label });
            }
        }
        Limits::Options(choices.into())
    }

    /// The protocol words that may select the option `name`, the likeliest first.
    pub fn words_for(&self, key: Key, name: &str) -> Vec<&str> {
        self.offered(key).filter(|(_, it)| it == name).map(|(word, _)| word).collect()
    }

    pub fn offers(&self, key: Key, word: &str) -> bool {
        self.offered(key).any(|(offered, _)| offered == word)
    }

    /// Records which words the device supports for `key`. A list with no valid word is ignored.
    pub fn set_supported<'a>(&mut self, key: Key, words: impl IntoIterator<Item = &'a str>) {
        let Some(list) = self.lists.iter_mut().find(|list| list.key == key) else { return };
        let words = words.into_iter().filter_map(|word| list.vocabulary.parse_word(word));
        let words: Vec<Label> = words.take(MAX_WORDS).collect();
        if !words.is_empty() {
            list.supported = Some(words);
        }
    }

    /// The value to show when the device reports `word` for `key`.
    pub fn value(&self, key: Key, word: &str) -> Option<Value> {
        let vocabulary = self.option_list(key)?.vocabulary;
        Some(Value::Text(vocabulary.name_of(&vocabulary.parse_word(word)?)))
    }

    /// The updates for a reply that reports `word`. A word that was not an option becomes one.
    pub fn read(&mut self, key: Key, word: &str) -> Vec<Update> {
        let table_change = self.add_seen(key, word).then_some(Update::TableChanged);
        table_change.into_iter().chain([Update::Reading(key, self.value(key, word))]).collect()
    }

    /// Adds the options that the bridge offered before it restarted. Relabelled inputs are skipped:
    /// they came from the config, which may have dropped them since.
    pub fn restore(&mut self, restored: &RestoredState) {
        for key in self.lists.iter().map(|list| list.key).collect::<Vec<_>>() {
            for choice in restored.limits(key).choices().iter().filter(|it| it.label == it.name) {
                self.add_seen(key, &choice.name);
            }
        }
    }

    /// Forgets which words the device has listed or reported, once it proves to be another model.
    pub fn reset(&mut self) {
        for list in &mut self.lists {
            (list.supported, list.seen) = (None, Vec::new());
        }
    }

    /// Adds `text` to the options of `key`, and returns whether that changed them.
    fn add_seen(&mut self, key: Key, text: &str) -> bool {
        let Some(index) = self.lists.iter().position(|list| list.key == key) else { return false };
        let OptionList { vocabulary, ref seen, .. } = self.lists[index];
        let word = vocabulary.parse_word(text).filter(|_| seen.len() < MAX_WORDS);
        let word = word.filter(|word| self.words_for(key, &vocabulary.name_of(word)).is_empty());
        word.map(|word| self.lists[index].seen.push(word)).is_some()
    }

    /// Every word that is offered for `key`, with its name.
    fn offered(&self, key: Key) -> impl Iterator<Item = (&str, Label)> {
        self.option_list(key).into_iter().flat_map(|list| {
            let named = list.vocabulary.table().iter().filter(|_| list.supported.is_none());
            let configured = self.configured_inputs.iter().filter(|_| list.key == INPUT.key);
            let known = list.supported.iter().flatten().chain(&list.seen);
            let known = known.chain(configured.map(|(word, _)| word)).map(AsRef::as_ref);
            named
                .map(|(word, _)| *word)
                .chain(known)
                .map(|word| (word, list.vocabulary.name_of(word)))
        })
    }

    fn option_list(&self, key: Key) -> Option<&OptionList> {
        self.lists.iter().find(|list| list.key == key)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const CODES: Vocabulary = Vocabulary::Codes(&[("30", "HDMI 1"), ("A0", "HDMI 2")]);
    const WORDS: Vocabulary = Vocabulary::Words(&[("hdmi", "HDMI 1"), ("rgb", "Computer 1")]);

    fn inputs(vocabulary: Vocabulary, configured: &[&str]) -> Result<Choices, InvalidOption> {
        let configured: Vec<String> = configured.iter().map(|it| (*it).to_owned()).collect();
        Choices::new([(INPUT.key, vocabulary)].into_iter(), &configured)
    }

    fn offered(choices: &Choices) -> Vec<String> {
        choices.limits("input").choices().iter().map(|it| it.name.to_string()).collect()
    }

    #[test]
    fn an_unlisted_value_becomes_an_option_once_the_device_reports_it() {
        for (vocabulary, word, name) in [(CODES, "7E", "Code 7E"), (WORDS, "usb2", "usb2")] {
            let mut choices = inputs(vocabulary, &[]).unwrap();
            let reading = Update::value("input", Value::text(name));
            assert_eq!(choices.read("input", word), [Update::TableChanged, reading.clone()]);
            assert_eq!(choices.read("input", word), [reading]);
            assert_eq!(choices.words_for("input", name), [word]);
        }
    }

    #[test]
    fn a_reply_may_use_our_name_in_place_of_the_word() {
        let mut choices = inputs(WORDS, &[]).unwrap();
        assert_eq!(choices.read("input", "hdmi1"), [Update::value("input", Value::text("HDMI 1"))]);
    }

    #[test]
    fn a_reply_cannot_inject_a_command_or_grow_a_list_without_limit() {
        let mut choices = inputs(WORDS, &[]).unwrap();
        for word in ["a#\r*pow=off", "a\" b", "None", "", &"a".repeat(33)] {
            assert_eq!(choices.read("input", word), [Update::Reading("input", None)], "{word}");
        }
        (0..1000).for_each(|number| _ = choices.read("input", &format!("in{number}")));
        assert_eq!(offered(&choices).len(), 2 + MAX_WORDS);
    }

    #[test]
    fn the_config_adds_inputs_by_name_or_by_word() {
        let mut choices = inputs(CODES, &["hdmi2", "0xC0", "Code 7e"]).unwrap();
        choices.set_supported("input", ["30"]);
        assert_eq!(offered(&choices), ["HDMI 1", "HDMI 2", "Code C0", "Code 7E"]);
        assert!(inputs(CODES, &["HDMI 9"]).unwrap_err().problem.contains("HDMI 9"));
    }
}
