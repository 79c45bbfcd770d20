//! For text protocols: which values each setting has on one device, and what users call them.

use super::{BadOption, Update, input_code, unnamed};
use crate::model::common::INPUT;
use crate::model::{Choice, Key, Label, Limits, RestoredState, Value};
use crate::util::text::fold;

/// A device cannot make a list longer than this.
const MOST_WORDS: usize = 32;
const LONGEST_WORD: usize = 32;

/// The protocol's words, each with our name for it. Two words may have one name.
#[derive(Debug, Clone, Copy)]
pub enum Names {
    /// Two hex digits. One without a name is shown as `Code 7E`.
    Codes(&'static [(&'static str, &'static str)]),
    /// One without a name is shown as it is.
    Words(&'static [(&'static str, &'static str)]),
}

#[derive(Debug)]
pub struct Choices {
    menus: Vec<Menu>,
    /// The word of each key of `inputs` in the config, and that key.
    configured: Vec<(Label, String)>,
}

#[derive(Debug)]
struct Menu {
    key: Key,
    names: Names,
    /// What the device or its model is known to have. Until then all that have a name are offered.
    listed: Option<Vec<Label>>,
    /// What it has been seen to have besides.
    seen: Vec<Label>,
}

impl Names {
    pub fn table(self) -> &'static [(&'static str, &'static str)] {
        let (Self::Codes(table) | Self::Words(table)) = self;
        table
    }

    /// The word that `text` is, or is the name of. It is safe to send.
    fn word(self, text: &str) -> Option<Label> {
        let table = self.table();
        let named = table.iter().find(|(word, _)| word.eq_ignore_ascii_case(text));
        let named = named.or_else(|| table.iter().find(|(_, name)| fold(name) == fold(text)));
        let is_plain = |c: char| c.is_ascii_alphanumeric() || "_.:+-".contains(c);
        match (named, self) {
            (Some((word, _)), _) => Some(Label::from(*word)),
            (None, Self::Codes(_)) => input_code(fold(text).trim_start_matches("code"))
                .map(|it| format!("{it:02X}").into()),
            // Home Assistant takes `none` for no value.
            (None, Self::Words(_)) if ["", "none"].contains(&&*fold(text)) => None,
            (None, Self::Words(_)) => (text.len() <= LONGEST_WORD && text.chars().all(is_plain))
                .then(|| text.to_owned().into()),
        }
    }

    fn name(self, word: &str) -> Label {
        let named = self.table().iter().find(|(known, _)| *known == word);
        match (named, self, input_code(word)) {
            (Some((_, name)), ..) => Label::from(*name),
            (None, Self::Codes(_), Some(code)) => unnamed(code),
            _ => word.to_owned().into(),
        }
    }
}

impl Choices {
    /// `inputs` are the keys of `inputs` in the config.
    pub fn new(
        settings: impl Iterator<Item = (Key, Names)>,
        inputs: &[String],
    ) -> Result<Self, BadOption> {
        let menu = |(key, names)| Menu { key, names, listed: None, seen: Vec::new() };
        let mut choices = Self { menus: settings.map(menu).collect(), configured: Vec::new() };
        for input in inputs {
            let word = choices.menu(INPUT.key).and_then(|menu| menu.names.word(input));
            let problem = format!(
                "has {input:?}, which is neither an input on this driver's page nor how the \
                 protocol names one. Use one of those"
            );
            let word = word.ok_or(BadOption { key: "inputs", problem })?;
            choices.configured.push((word, input.clone()));
        }
        Ok(choices)
    }

    pub fn limits(&self, key: Key) -> Limits {
        let mut choices: Vec<Choice> = Vec::new();
        for (word, name) in self.offered(key) {
            // The config finds its input by the label, however it spells it.
            let configured = self.configured.iter().find(|it| key == INPUT.key && it.0 == word);
            let label = configured.map_or_else(|| name.clone(), |(_, typed)| typed.clone().into());
            if choices.iter().all(|other| fold(&other.name) != fold(&name)) {
                choices.push(Choice { name, label });
            }
        }
        Limits::Options(choices.into())
    }

    /// The words that may select `name`, the likeliest first.
    pub fn words(&self, key: Key, name: &str) -> Vec<&str> {
        self.offered(key).filter(|(_, it)| it == name).map(|(word, _)| word).collect()
    }

    pub fn offers(&self, key: Key, word: &str) -> bool {
        self.offered(key).any(|(offered, _)| offered == word)
    }

    /// These are what the device has. A list without one good word changes nothing.
    pub fn list<'a>(&mut self, key: Key, words: impl IntoIterator<Item = &'a str>) {
        let Some(menu) = self.menus.iter_mut().find(|menu| menu.key == key) else { return };
        let words = words.into_iter().filter_map(|word| menu.names.word(word));
        let words: Vec<Label> = words.take(MOST_WORDS).collect();
        if !words.is_empty() {
            menu.listed = Some(words);
        }
    }

    /// The value that the device reports by `word`.
    pub fn value(&self, key: Key, word: &str) -> Option<Value> {
        let names = self.menu(key)?.names;
        Some(Value::Text(names.name(&names.word(word)?)))
    }

    /// The same as facts, where a value that no list foresaw can be chosen from then on.
    pub fn read(&mut self, key: Key, word: &str) -> Vec<Update> {
        let news = self.add(key, word).then_some(Update::TableChanged);
        news.into_iter().chain([Update::Reading(key, self.value(key, word))]).collect()
    }

    /// Offers what an earlier run had seen. Inputs with the owner's label were the config's to offer.
    pub fn restore(&mut self, earlier: &RestoredState) {
        for key in self.menus.iter().map(|menu| menu.key).collect::<Vec<_>>() {
            for choice in earlier.limits(key).choices().iter().filter(|it| it.label == it.name) {
                self.add(key, &choice.name);
            }
        }
    }

    /// It is another model than was thought.
    pub fn start_over(&mut self) {
        for menu in &mut self.menus {
            (menu.listed, menu.seen) = (None, Vec::new());
        }
    }

    /// Returns whether it is new.
    fn add(&mut self, key: Key, text: &str) -> bool {
        let Some(place) = self.menus.iter().position(|menu| menu.key == key) else { return false };
        let Menu { names, ref seen, .. } = self.menus[place];
        let word = names.word(text).filter(|_| seen.len() < MOST_WORDS);
        let word = word.filter(|word| self.words(key, &names.name(word)).is_empty());
        word.map(|word| self.menus[place].seen.push(word)).is_some()
    }

    /// Each word with its name.
    fn offered(&self, key: Key) -> impl Iterator<Item = (&str, Label)> {
        self.menu(key).into_iter().flat_map(|menu| {
            let named = menu.names.table().iter().filter(|_| menu.listed.is_none());
            let configured = self.configured.iter().filter(|_| menu.key == INPUT.key);
            let known = menu.listed.iter().flatten().chain(&menu.seen);
            let known = known.chain(configured.map(|(word, _)| word)).map(AsRef::as_ref);
            named.map(|(word, _)| *word).chain(known).map(|word| (word, menu.names.name(word)))
        })
    }

    fn menu(&self, key: Key) -> Option<&Menu> {
        self.menus.iter().find(|menu| menu.key == key)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const CODES: Names = Names::Codes(&[("30", "HDMI 1"), ("A0", "HDMI 2")]);
    const WORDS: Names = Names::Words(&[("hdmi", "HDMI 1"), ("rgb", "Computer 1")]);

    fn inputs(names: Names, configured: &[&str]) -> Result<Choices, BadOption> {
        let configured: Vec<String> = configured.iter().map(|it| (*it).to_owned()).collect();
        Choices::new([(INPUT.key, names)].into_iter(), &configured)
    }

    fn offered(choices: &Choices) -> Vec<String> {
        choices.limits("input").choices().iter().map(|it| it.name.to_string()).collect()
    }

    #[test]
    fn a_value_that_no_list_has_can_be_chosen_once_it_is_read() {
        for (names, word, name) in [(CODES, "7E", "Code 7E"), (WORDS, "usb2", "usb2")] {
            let mut choices = inputs(names, &[]).unwrap();
            let reading = Update::value("input", Value::text(name));
            assert_eq!(choices.read("input", word), [Update::TableChanged, reading.clone()]);
            assert_eq!(choices.read("input", word), [reading]);
            assert_eq!(choices.words("input", name), [word]);
        }
    }

    #[test]
    fn a_reply_may_use_our_name_in_place_of_the_word() {
        let mut choices = inputs(WORDS, &[]).unwrap();
        assert_eq!(choices.read("input", "hdmi1"), [Update::value("input", Value::text("HDMI 1"))]);
    }

    #[test]
    fn a_device_cannot_plant_a_command_or_grow_a_list_without_end() {
        let mut choices = inputs(WORDS, &[]).unwrap();
        for word in ["a#\r*pow=off", "a\" b", "None", "", &"a".repeat(33)] {
            assert_eq!(choices.read("input", word), [Update::Reading("input", None)], "{word}");
        }
        (0..1000).for_each(|number| _ = choices.read("input", &format!("in{number}")));
        assert_eq!(offered(&choices).len(), 2 + MOST_WORDS);
    }

    #[test]
    fn the_config_adds_inputs_by_name_or_by_word() {
        let mut choices = inputs(CODES, &["hdmi2", "0xC0", "Code 7e"]).unwrap();
        choices.list("input", ["30"]);
        assert_eq!(offered(&choices), ["HDMI 1", "HDMI 2", "Code C0", "Code 7E"]);
        assert!(inputs(CODES, &["HDMI 9"]).unwrap_err().problem.contains("HDMI 9"));
    }
}
