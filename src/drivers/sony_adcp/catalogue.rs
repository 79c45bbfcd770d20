//! Which settings this projector has, and with which values, as it has said by `--info`.

use std::collections::HashMap;

use serde_json::Value as Json;

use super::properties::{BY_PRODUCTS, ITEMS, Item, ValueFormat};
use crate::drivers::choices::Choices;
use crate::drivers::{BadOption, Candidate, Options, Presence, PropertyTable, Update};
use crate::model::common::{FAULTS, FUNCTIONS, KEY};
use crate::model::{Key, Limits, Property, Range, RestoredState, Value};

const USUAL_RANGE: Range = Range::new(0, 100);

pub struct Catalogue {
    choices: Choices,
    /// By command.
    entries: HashMap<&'static str, Entry>,
    /// The way of asking for `--info` that it has answered.
    form: Option<&'static str>,
    model: Option<String>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Entry {
    Lacking,
    Present(Option<Range>),
}

/// Those that are asked for their `--info`.
pub fn settings() -> impl Iterator<Item = &'static Item> {
    ITEMS.iter().filter(|item| item.property.is_writable())
}

impl Catalogue {
    pub fn new(options: &Options) -> Result<Self, BadOption> {
        let vocabularies = ITEMS.iter().filter_map(|item| match item.format {
            ValueFormat::Choice(vocabulary) => Some((item.key(), vocabulary)),
            _ => None,
        });
        let choices = Choices::new(vocabularies, &options.inputs)?;
        Ok(Self { choices, entries: HashMap::new(), form: None, model: None })
    }

    pub fn table(&self) -> PropertyTable {
        let candidate = |item: &'static Item| {
            let presence = match self.entries.get(item.command) {
                Some(Entry::Present(_)) => Presence::Expected,
                // A unit may take keys and not describe them.
                Some(Entry::Lacking) if item.key() != KEY.key => Presence::Possible,
                _ => item.presence,
            };
            let candidate = |limits| Candidate::new(&item.property, limits, presence);
            match (item.format, self.range(item)) {
                (ValueFormat::Choice(_), _) => candidate(self.choices.limits(item.key())),
                (ValueFormat::Level, Some(range)) => candidate(Limits::Range(range)),
                (ValueFormat::Level, None) => candidate(Limits::Open).with_usual_range(USUAL_RANGE),
                _ => candidate(Limits::Open),
            }
        };
        let by_product = |property: &'static Property| {
            let is_expected = property.key == FAULTS.key;
            let presence = if is_expected { Presence::Expected } else { Presence::Possible };
            Candidate::new(property, Limits::Open, presence)
        };
        let is_used =
            |item: &&Item| self.item(item.key()).is_some_and(|it| it.command == item.command);
        let items = ITEMS.iter().filter(|item| !item.is_status()).filter(is_used).map(candidate);
        PropertyTable {
            candidates: items.chain(BY_PRODUCTS.iter().map(by_product)).collect(),
            awaits_setup: true,
        }
    }

    /// Of the commands for `key`, the one that this projector has.
    pub fn item(&self, key: Key) -> Option<&'static Item> {
        let doubt = |item: &&Item| (self.lacks(item), !self.entries.contains_key(item.command));
        ITEMS.iter().filter(|item| item.key() == key).min_by_key(doubt)
    }

    /// It has answered the query of `item`, which is all that a unit without `--info` shows.
    pub fn note_read(&mut self, item: &Item) {
        self.entries.entry(item.command).or_insert(Entry::Present(None));
    }

    pub fn lacks(&self, item: &Item) -> bool {
        self.entries.get(item.command) == Some(&Entry::Lacking)
    }

    pub fn range(&self, item: &Item) -> Option<Range> {
        if let Some(Entry::Present(range)) = self.entries.get(item.command) { *range } else { None }
    }

    pub fn word(&self, key: Key, name: &str) -> Option<&str> {
        self.choices.words_for(key, name).first().copied()
    }

    pub fn value(&self, key: Key, word: &str) -> Option<Value> {
        // An XW5100 lists the one and reports the other.
        let word = match word {
            _ if self.choices.offers(key, word) => word,
            "user" if self.choices.offers(key, "user1") => "user1",
            "user1" if self.choices.offers(key, "user") => "user",
            _ => word,
        };
        self.choices.value(key, word)
    }

    /// Takes the answer to `--info`, which is `None` if it lacks the command.
    pub fn describe(&mut self, item: &'static Item, info: Option<&Json>) -> Vec<Update> {
        let range = info.map(|info| &info["range"]);
        if let Some(words) = range.and_then(Json::as_array) {
            let is_wanted =
                |word: &&str| item.key() != KEY.key || self.choices.offers(KEY.key, word);
            let words: Vec<&str> =
                words.iter().filter_map(Json::as_str).filter(is_wanted).collect();
            self.choices.set_supported(item.key(), words);
        }
        self.entries
            .insert(item.command, range.map_or(Entry::Lacking, |it| Entry::Present(bounds(it))));
        // The list is given once it is whole, and not as it grows.
        let is_whole = settings().all(|item| self.entries.contains_key(item.command));
        let present: Vec<_> =
            settings().filter(|it| !self.lacks(it)).map(|it| it.command).collect();
        let functions =
            is_whole.then(|| Update::value(FUNCTIONS.key, Value::text(present.join(", "))));
        [Update::TableChanged].into_iter().chain(functions).collect()
    }

    pub fn restore(&mut self, earlier: &RestoredState) {
        for item in settings() {
            if settings().any(|it| it.key() == item.key() && self.entries.contains_key(it.command))
            {
                continue;
            }
            let limits = earlier.limits(item.key());
            self.choices.set_supported(item.key(), limits.choices().iter().map(|it| &*it.name));
        }
    }

    pub fn form(&self) -> Option<&'static str> {
        self.form
    }

    pub fn note_form(&mut self, form: &'static str) {
        self.form = Some(form);
    }

    /// Returns whether `model` is another than before, in which case all that was learnt is void.
    pub fn note_model(&mut self, model: &str) -> bool {
        let is_another = self.model.replace(model.to_owned()).is_some_and(|before| before != model);
        if is_another {
            self.choices.reset();
            (self.entries, self.form) = (HashMap::new(), None);
        }
        is_another
    }
}

fn bounds(range: &Json) -> Option<Range> {
    let number = |name| range[name].as_i64().filter(|it| i32::try_from(*it).is_ok());
    let step = number("step").filter(|step| *step > 0).unwrap_or(1);
    Some(Range { min: number("min")?, max: number("max")?, step }).filter(|it| it.min <= it.max)
}
