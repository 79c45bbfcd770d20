//! Decodes the answers to queries, and tracks the model and options that they reveal.

use super::models::Family;
use super::properties::{ITEMS, Item, LEVEL_RANGE, SLIDER_RANGE, ValueFormat};
use super::status::{self, PowerStatus};
use crate::drivers::choices::Choices;
use crate::drivers::{Candidate, InvalidOption, Options, Presence, PropertyTable, Update};
use crate::model::common::{INPUT, INPUT_CODES, LENS_MEMORY, LENS_MEMORY_SAVE, MODEL};
use crate::model::{Key, Limits, Range, RestoredState, Value};
use crate::util::mac_address::MacAddress;

pub struct Profile {
    choices: Choices,
    /// The config's `model`, which takes precedence over the model that the projector reports.
    configured_model: Option<String>,
    model: Option<String>,
    /// The answer to `SOURCELIST?`.
    source_list: Option<String>,
}

impl Profile {
    pub fn new(options: &Options) -> Result<Self, InvalidOption> {
        let vocabularies = ITEMS.iter().filter_map(|item| match item.format {
            ValueFormat::Choice(vocabulary) => Some((item.key(), vocabulary)),
            _ => None,
        });
        let choices = Choices::new(vocabularies, &options.inputs)?;
        let configured_model = options.model.clone();
        let mut profile = Self { choices, configured_model, model: None, source_list: None };
        profile.restrict_choices();
        Ok(profile)
    }

    pub fn table(&self) -> PropertyTable {
        let candidate = |item: &'static Item| {
            let limits = match item.format {
                ValueFormat::Choice(_) => self.choices.limits(item.key()),
                ValueFormat::Level(_) => Limits::Range(LEVEL_RANGE),
                ValueFormat::Slider => Limits::Range(SLIDER_RANGE),
                _ => Limits::Open,
            };
            let is_for_lens = [LENS_MEMORY.key, LENS_MEMORY_SAVE.key].contains(&item.key());
            let is_lacking = is_for_lens && !self.family().has_lens_memory;
            let presence = if is_lacking { Presence::Possible } else { item.presence };
            Candidate::new(&item.property, limits, presence)
        };
        let candidates = ITEMS.iter().filter(|item| !item.is_status()).map(candidate).collect();
        PropertyTable { candidates, awaits_setup: true }
    }

    pub fn codes(&self, key: Key, name: &str) -> Vec<&str> {
        self.choices.words_for(key, name)
    }

    /// Restores the model and options from before a restart, unless the projector has given others.
    pub fn restore(&mut self, restored: &RestoredState) {
        let [model, source_list] =
            [MODEL.key, INPUT_CODES.key].map(|key| restored.text(key).map(str::to_owned));
        let is_outdated = |current: &Option<String>, old| current.is_some() && current != old;
        if is_outdated(&self.model, &model) || is_outdated(&self.source_list, &source_list) {
            return;
        }
        (self.model, self.source_list) = (model, source_list);
        self.restrict_choices();
        // If the config names the model, skip the options from before the restart: they may predate
        // that setting, and include some that the model lacks.
        if self.configured_model.is_none() {
            self.choices.restore(restored);
        }
    }

    /// Decodes `value`, the answer to the query of `item`.
    pub fn read(&mut self, item: &Item, value: &str) -> Vec<Update> {
        let (key, text) = (item.key(), Value::from_device_text(value.as_bytes()));
        let first = value.split(' ').next().unwrap_or_default();
        let number = |range: Range| first.parse().ok().filter(|it| range.contains(*it));
        let reading = match item.format {
            ValueFormat::Power => {
                return status::parse_power(value).map(Update::Status).into_iter().collect();
            }
            ValueFormat::PowerStatus => {
                return PowerStatus::parse(value).map(PowerStatus::faults).unwrap_or_default();
            }
            ValueFormat::ErrorCode => return status::parse_error(value),
            ValueFormat::Model => return self.read_model(value),
            ValueFormat::SourceList => {
                self.source_list = Some(value.to_owned());
                self.restrict_choices();
                return vec![Update::TableChanged, Update::Reading(key, text)];
            }
            // Take the last code: at Auto, `ASPECT` gives the mode in effect and then the setting.
            ValueFormat::Choice(_) => {
                let code = self.base_input_code(key, value.rsplit(' ').next().unwrap_or_default());
                return self.choices.read(key, code);
            }
            ValueFormat::Switch => {
                ["ON", "OFF"].contains(&value).then_some(Value::Switch(value == "ON"))
            }
            ValueFormat::Signal => match value {
                "01" | "02" => Some(Value::Switch(true)),
                "00" | "FF" => Some(Value::Switch(false)),
                _ => None,
            },
            ValueFormat::Level(_) => number(LEVEL_RANGE).map(Value::Integer),
            ValueFormat::Slider => number(SLIDER_RANGE).map(Value::Integer),
            ValueFormat::Hours => number(Range::new(0, i64::MAX)).map(Value::Integer),
            ValueFormat::Text => text,
            ValueFormat::MacAddress => {
                value.parse().ok().map(|it: MacAddress| Value::text(it.to_string()))
            }
        };
        vec![Update::Reading(key, reading)]
    }

    /// Strips the signal type, which is the second digit, from the code of an analogue input.
    fn base_input_code<'a>(&self, key: Key, code: &'a str) -> &'a str {
        match code {
            _ if key != INPUT.key || self.choices.offers(key, code) => code,
            "11" | "14" | "15" | "1F" => "10",
            "21" | "24" | "25" | "2F" => "20",
            _ => code,
        }
    }

    fn read_model(&mut self, value: &str) -> Vec<Update> {
        let model = Value::from_device_text(value.trim_start_matches("EPSON ").as_bytes());
        let Some(name) = model.as_ref().map(Value::to_string) else { return Vec::new() };
        let before = self.model.replace(name);
        let is_replaced = before.is_some() && before != self.model;
        if before != self.model {
            self.source_list.take_if(|_| is_replaced);
            self.choices.reset();
            self.restrict_choices();
        }
        let updates = [Update::TableChanged, Update::Reading(MODEL.key, model)];
        is_replaced.then_some(Update::Replaced).into_iter().chain(updates).collect()
    }

    pub fn family(&self) -> &'static Family {
        Family::for_model(self.configured_model.as_deref().or(self.model.as_deref()))
    }

    fn restrict_choices(&mut self) {
        self.family().restrict_choices(&mut self.choices);
        // The answer to `SOURCELIST?` alternates codes and labels, as in `30 HDMI1 A0 HDMI2`.
        self.choices.set_supported(
            INPUT.key,
            self.source_list.iter().flat_map(|it| it.split(' ').step_by(2)),
        );
    }
}
