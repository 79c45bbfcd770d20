//! Records which settings and values a projector has, from its answers to ADCP's `--info` queries.

use std::collections::HashMap;

use serde_json::Value as Json;

use super::properties::{ITEMS, Item, SECONDARY_PROPERTIES, ValueFormat};
use crate::drivers::choices::Choices;
use crate::drivers::{Candidate, InvalidOption, Options, Presence, PropertyTable, Update};
use crate::model::common::{FAULTS, FUNCTIONS, KEY};
use crate::model::{Key, Limits, Property, Range, RestoredState, Value};

const USUAL_RANGE: Range = Range::new(0, 100);

pub struct Catalogue {
    choices: Choices,
    /// What is known so far of each ADCP command.
    support: HashMap<&'static str, CommandSupport>,
    /// Which of the two forms of the `--info` query this projector has answered.
    info_syntax: Option<&'static str>,
    model: Option<String>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum CommandSupport {
    Unsupported,
    /// With the range, if the setting is a number and the projector has described it.
    Supported(Option<Range>),
}

/// The writable items. The driver sends an `--info` query for each.
pub fn settings() -> impl Iterator<Item = &'static Item> {
    ITEMS.iter().filter(|item| item.property.is_writable())
}

impl Catalogue {
    pub fn new(options: &Options) -> Result<Self, InvalidOption> {
        let vocabularies = ITEMS.iter().filter_map(|item| match item.format {
            ValueFormat::Choice(vocabulary) => Some((item.key(), vocabulary)),
            _ => None,
        });
        let choices = Choices::new(vocabularies, &options.inputs)?;
        Ok(Self { choices, support: HashMap::new(), info_syntax: None, model: None })
    }

    pub fn table(&self) -> PropertyTable {
        let candidate = |item: &'static Item| {
            let presence = match self.support.get(item.command) {
                Some(CommandSupport::Supported(_)) => Presence::Expected,
                // Keep offering the remote's keys: a projector may accept them but list none.
                Some(CommandSupport::Unsupported) if item.key() != KEY.key => Presence::Possible,
                _ => item.presence,
            };
            let candidate = |limits| Candidate::new(&item.property, limits, presence);
            match (item.format, self.range(item)) {
                (ValueFormat::Choice(_), _) => candidate(self.choices.limits(item.key())),
                (ValueFormat::Level, Some(range)) => candidate(Limits::Range(range)),
                (ValueFormat::Level, None) => {
                    candidate(Limits::Open).with_default_range(USUAL_RANGE)
                }
                _ => candidate(Limits::Open),
            }
        };
        let secondary = |property: &'static Property| {
            let is_expected = property.key == FAULTS.key;
            let presence = if is_expected { Presence::Expected } else { Presence::Possible };
            Candidate::new(property, Limits::Open, presence)
        };
        let is_used =
            |item: &&Item| self.item(item.key()).is_some_and(|it| it.command == item.command);
        let items = ITEMS.iter().filter(|item| !item.is_status()).filter(is_used).map(candidate);
        PropertyTable {
            candidates: items.chain(SECONDARY_PROPERTIES.iter().map(secondary)).collect(),
            awaits_setup: true,
        }
    }

    /// The item for `key`. Where models differ in the command, this prefers one that is known to be
    /// supported, and then one that is untried.
    pub fn item(&self, key: Key) -> Option<&'static Item> {
        let rank = |item: &&Item| (self.lacks(item), !self.support.contains_key(item.command));
        ITEMS.iter().filter(|item| item.key() == key).min_by_key(rank)
    }

    /// Marks `item` as supported once it is read: on a unit without `--info`, nothing else tells.
    pub fn note_read(&mut self, item: &Item) {
        self.support.entry(item.command).or_insert(CommandSupport::Supported(None));
    }

    pub fn lacks(&self, item: &Item) -> bool {
        self.support.get(item.command) == Some(&CommandSupport::Unsupported)
    }

    pub fn range(&self, item: &Item) -> Option<Range> {
        if let Some(CommandSupport::Supported(range)) = self.support.get(item.command) {
            *range
        } else {
            None
        }
    }

    pub fn word(&self, key: Key, name: &str) -> Option<&str> {
        self.choices.words_for(key, name).first().copied()
    }

    pub fn value(&self, key: Key, word: &str) -> Option<Value> {
        // Treat `user` and `user1` as one mode: an XW5100 lists `user1` but reports `user`.
        let word = match word {
            _ if self.choices.offers(key, word) => word,
            "user" if self.choices.offers(key, "user1") => "user1",
            "user1" if self.choices.offers(key, "user") => "user",
            _ => word,
        };
        self.choices.value(key, word)
    }

    /// Records the answer to the `--info` of `item`, or `None` if the projector lacks the command.
    pub fn record_info(&mut self, item: &'static Item, info: Option<&Json>) -> Vec<Update> {
        let range = info.map(|info| &info["range"]);
        if let Some(words) = range.and_then(Json::as_array) {
            let is_wanted =
                |word: &&str| item.key() != KEY.key || self.choices.offers(KEY.key, word);
            let words: Vec<&str> =
                words.iter().filter_map(Json::as_str).filter(is_wanted).collect();
            self.choices.set_supported(item.key(), words);
        }
        self.support.insert(
            item.command,
            range.map_or(CommandSupport::Unsupported, |it| {
                CommandSupport::Supported(parse_range(it))
            }),
        );
        // Publish the list of supported commands (`functions`) only once it is complete.
        let is_complete = settings().all(|item| self.support.contains_key(item.command));
        let supported: Vec<_> =
            settings().filter(|it| !self.lacks(it)).map(|it| it.command).collect();
        let functions =
            is_complete.then(|| Update::value(FUNCTIONS.key, Value::text(supported.join(", "))));
        [Update::TableChanged].into_iter().chain(functions).collect()
    }

    /// Restores the options from before a restart, for settings the projector has not described.
    pub fn restore(&mut self, restored: &RestoredState) {
        for item in settings() {
            if settings().any(|it| it.key() == item.key() && self.support.contains_key(it.command))
            {
                continue;
            }
            let limits = restored.limits(item.key());
            self.choices.set_supported(item.key(), limits.choices().iter().map(|it| &*it.name));
        }
    }

    pub fn info_syntax(&self) -> Option<&'static str> {
        self.info_syntax
    }

    pub fn note_info_syntax(&mut self, info_syntax: &'static str) {
        self.info_syntax = Some(info_syntax);
    }

    /// Records the model, and returns whether it has changed, which also empties the catalogue.
    pub fn note_model(&mut self, model: &str) -> bool {
        let is_different =
            self.model.replace(model.to_owned()).is_some_and(|before| before != model);
        if is_different {
            self.choices.reset();
            (self.support, self.info_syntax) = (HashMap::new(), None);
        }
        is_different
    }
}

fn parse_range(range: &Json) -> Option<Range> {
    let number = |name| range[name].as_i64().filter(|it| i32::try_from(*it).is_ok());
    let step = number("step").filter(|step| *step > 0).unwrap_or(1);
    Some(Range { min: number("min")?, max: number("max")?, step }).filter(|it| it.min <= it.max)
}
