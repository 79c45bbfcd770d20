//! Decodes the answers to queries, and tracks the model and options that they reveal.

use super::models::{self, Model};
use super::properties::{ITEMS, Item, ValueFormat, WIDE_RANGE};
use crate::drivers::choices::Choices;
use crate::drivers::{Candidate, InvalidOption, Options, Presence, PropertyTable, Status, Update};
use crate::model::common::{LENS_MEMORY, LENS_MEMORY_SAVE, MODEL};
use crate::model::{Key, Limits, Phase, RestoredState, Value};
use crate::util::mac_address::MacAddress;

pub struct Profile {
    choices: Choices,
    /// The config's `model`, which takes precedence over the model that the projector reports.
    configured_model: Option<String>,
    model: Option<String>,
    /// A reported model name counts only while this is set: in standby some units give a wrong one.
    is_on: bool,
}

impl Profile {
    pub fn new(options: &Options) -> Result<Self, InvalidOption> {
        let vocabularies = ITEMS.iter().filter_map(|item| match item.format {
            ValueFormat::Choice(vocabulary) | ValueFormat::Keys(vocabulary) => {
                Some((item.key(), vocabulary))
            }
            _ => None,
        });
        let mut choices = Choices::new(vocabularies, &options.inputs)?;
        Model::named(options.model.as_deref()).restrict_choices(&mut choices);
        Ok(Self { choices, configured_model: options.model.clone(), model: None, is_on: false })
    }

    pub fn table(&self) -> PropertyTable {
        let candidate = |item: &'static Item| {
            let is_for_lens = [LENS_MEMORY.key, LENS_MEMORY_SAVE.key].contains(&item.key());
            let is_lacking = is_for_lens && !models::has_lens_memory(self.model());
            let presence = if is_lacking { Presence::Possible } else { item.presence };
            let candidate = |limits| Candidate::new(&item.property, limits, presence);
            match item.format {
                ValueFormat::Choice(_) | ValueFormat::Keys(_) => {
                    candidate(self.choices.limits(item.key()))
                }
                ValueFormat::Level(usual) => candidate(Limits::Open).with_default_range(usual),
                _ => candidate(Limits::Open),
            }
        };
        let candidates = ITEMS.iter().filter(|item| !item.is_status()).map(candidate).collect();
        PropertyTable { candidates, awaits_setup: true }
    }

    pub fn word(&self, key: Key, name: &str) -> Option<&str> {
        self.choices.words_for(key, name).first().copied()
    }

    pub fn restore(&mut self, restored: &RestoredState) {
        let model = restored.text(MODEL.key);
        if let (None, Some(model)) = (&self.model, model) {
            self.set_model(model);
        }
        // If the config names the model, skip the options from before the restart: they may predate
        // that setting, and include some that the model lacks.
        if self.model.as_deref() == model && self.configured_model.is_none() {
            self.choices.restore(restored);
        }
    }

    /// Decodes `value`, the answer to the query of `item`.
    pub fn read(&mut self, item: &Item, value: &str) -> Vec<Update> {
        let (key, word) = (item.key(), value.to_ascii_lowercase());
        let is_on = ["on", "off"].contains(&word.as_str()).then_some(word == "on");
        let reading = match item.format {
            ValueFormat::Power => {
                self.is_on = is_on == Some(true);
                let phase = is_on.map(|on| if on { Phase::On } else { Phase::Standby });
                return vec![Update::Status(phase.map_or(Status::Unclear, Status::In))];
            }
            ValueFormat::Model if !self.is_on || value.is_empty() => {
                return vec![Update::Incomplete];
            }
            ValueFormat::Model => {
                self.set_model(value);
                return vec![
                    Update::TableChanged,
                    Update::value(key, Value::text(value.to_owned())),
                ];
            }
            ValueFormat::Choice(_) => return self.choices.read(key, &word),
            ValueFormat::Level(usual) => {
                let level = value.parse::<i32>().ok().map(i64::from);
                let range = (level > Some(usual.max)).then_some(Update::Range(key, WIDE_RANGE));
                return range
                    .into_iter()
                    .chain([Update::Reading(key, level.map(Value::Integer))])
                    .collect();
            }
            ValueFormat::Switch => is_on.map(Value::Switch),
            ValueFormat::Hours => {
                value.parse::<u32>().ok().map(|hours| Value::Integer(hours.into()))
            }
            ValueFormat::Text => Value::from_device_text(value.as_bytes()),
            ValueFormat::MacAddress => {
                // The projector may leave out a byte's leading zero, as in `0:0:5e:0:53:1`.
                let bytes: Vec<_> = value.split([':', '-']).map(|it| format!("{it:0>2}")).collect();
                bytes.concat().parse().ok().map(|it: MacAddress| Value::text(it.to_string()))
            }
            ValueFormat::Keys(_) | ValueFormat::Action => None,
        };
        vec![Update::Reading(key, reading)]
    }

    pub fn note_not_on(&mut self) {
        self.is_on = false;
    }

    fn model(&self) -> Option<&str> {
        self.configured_model.as_deref().or(self.model.as_deref())
    }

    fn set_model(&mut self, model: &str) {
        if self.model.replace(model.to_owned()).as_deref() != Some(model) {
            self.choices.reset();
            Model::named(self.model()).restrict_choices(&mut self.choices);
        }
    }
}
