//! Tracks which items and options one device has, from its model, its config and its own lists.
//!
//! An item's *index* is its place in the description, and the config's own items follow those.

use std::sync::Arc;

use tracing::warn;

use super::choices::{Choices, MAX_CODES};
use crate::drivers::description::{Additions, Description, Family, Item, Listing, NamedOption};
use crate::drivers::{Candidate, InvalidOption, Options, Presence, PropertyTable, Update};
use crate::model::common::{FUNCTIONS, INPUT, INPUT_CODES, MODEL, POWER, RAW};
use crate::model::{Access, Key, Kind, Limits, Range, RestoredState, Value};
use crate::util::intern::Interner;
use crate::util::text::{normalise, quoted};

static LISTINGS: Interner<Listing> = Interner::new();

pub struct Catalogue {
    description: &'static Description,
    additions: Option<Arc<Additions>>,
    /// For each key of `inputs` in the config: its code, and the user's spelling.
    configured_inputs: Vec<(String, String)>,
    /// The config names the model, which takes precedence over the one that the device reports.
    is_model_configured: bool,
    model: Option<String>,
    family: Option<&'static Family>,
    learnt: Vec<Learnt>,
}

/// What the device has shown about one item.
#[derive(Default, Clone)]
struct Learnt {
    is_supported: Option<bool>,
    listing: Option<Arc<Listing>>,
    seen: Vec<String>,
    has_warned: bool,
    /// The last option that was set is one whose reported code nobody knows.
    may_be_unreadable: bool,
}

impl Catalogue {
    pub fn new(
        description: &'static Description,
        options: &Options,
    ) -> Result<Self, InvalidOption> {
        let additions = options.additions.clone();
        let count = description.items.len() + additions.as_ref().map_or(0, |it| it.items.len());
        let mut catalogue = Self {
            description,
            additions,
            configured_inputs: Vec::new(),
            is_model_configured: options.model.is_some(),
            model: None,
            family: options.model.as_ref().and_then(|it| Family::find(&description.families, it)),
            learnt: vec![Learnt::default(); count],
        };
        for input in &options.inputs {
            let code = catalogue.parse_input(input)?;
            catalogue.configured_inputs.extend(code.map(|code| (code, input.clone())));
        }
        Ok(catalogue)
    }

    /// The code of an input in the config. `None` for a label, which needs no input to be added.
    fn parse_input(&self, input: &str) -> Result<Option<String>, InvalidOption> {
        let choices = self.index_of(INPUT.key).map(|index| self.choices(index));
        let families = self.description.families.iter().flat_map(Family::items);
        let listed = families.flat_map(|it| it.only.iter().flat_map(|it| &it.codes));
        let mut labels = listed.filter_map(|it| it.1.as_ref());
        let is_input = |label: &String| normalise(label) == normalise(input);
        let problem = format!(
            "has {input:?}, which is neither an input on this driver's page nor how the protocol \
             names one. Use one of those"
        );
        match choices.as_ref().and_then(|it| it.parse(input)) {
            _ if choices.iter().flat_map(|it| &it.own).any(|it| is_input(&it.name)) => Ok(None),
            None if !labels.any(is_input) => Err(InvalidOption { key: "inputs", problem }),
            code => Ok(code),
        }
    }

    pub fn description(&self) -> &'static Description {
        self.description
    }

    /// Every item as it is for an unknown model, with its index.
    pub fn usual_items(&self) -> impl Iterator<Item = (usize, &Item)> {
        let own = self.additions.iter().flat_map(|it| &it.items);
        self.description.items.iter().chain(own).enumerate()
    }

    pub fn item(&self, index: usize) -> &Item {
        let usual = || self.usual_items().nth(index).expect("an index is of this catalogue").1;
        self.family.and_then(|it| it.item(index)).unwrap_or_else(usual)
    }

    /// The item for `key`. Where models differ in the command, this prefers one that is known to be
    /// supported, and then one that is untried.
    pub fn index_of(&self, key: Key) -> Option<usize> {
        let indices = self.usual_items().filter(|(_, it)| it.key() == key).map(|(index, _)| index);
        indices.min_by_key(|index| (self.lacks(*index), self.learnt[*index].is_supported.is_none()))
    }

    /// The items that have a query, in the order of the driver's queries.
    pub fn reads(&self) -> impl Iterator<Item = usize> {
        self.usual_items().filter(|(_, item)| item.is_read()).map(|(index, _)| index)
    }

    /// Whether the device's family could have the item, though its model is not known yet.
    pub fn awaits_model(&self, index: usize) -> bool {
        let in_family = || self.description.families.iter().any(|it| it.item(index).is_some());
        self.lacks(index) && self.model.is_none() && !self.is_model_configured && in_family()
    }

    /// Notes that the device lacks the item, and returns whether another has the same key.
    pub fn fall_back(&mut self, index: usize) -> bool {
        let key = self.item(index).key();
        let is_other =
            |(at, it): &(usize, &Item)| *at > index && it.key() == key && !self.lacks(*at);
        let has_other = self.usual_items().any(|it| is_other(&it));
        if has_other {
            self.learnt[index].is_supported = Some(false);
        }
        has_other
    }

    /// The items that the device is asked to describe: the first for each command.
    pub fn described(&self) -> impl Iterator<Item = usize> {
        let described =
            || self.description.items.iter().enumerate().filter(|it| it.1.is_described());
        let is_first = move |(index, item): &(usize, &Item)| {
            described().find(|(_, it)| it.command == item.command).is_some_and(|it| it.0 == *index)
        };
        described().filter(is_first).map(|(index, _)| index)
    }

    /// Whether the item must not be asked for, which on some models holds for one that can be set.
    pub fn lacks_query(&self, index: usize) -> bool {
        self.lacks(index) || self.item(index).is_write_only
    }

    pub fn lacks(&self, index: usize) -> bool {
        !self.learnt[index].is_supported.unwrap_or(self.item(index).presence.is_some())
    }

    /// The range that the device itself has given.
    pub fn reported_range(&self, index: usize) -> Option<Range> {
        self.learnt[index].listing.as_ref()?.range
    }

    pub fn choices(&self, index: usize) -> Choices<'_> {
        let (item, Learnt { listing, seen, .. }) = (self.item(index), &self.learnt[index]);
        let own = self.additions.iter().flat_map(|it| &it.options).filter(|it| it.0 == item.key());
        Choices {
            item,
            style: self.description.frame.codes,
            listing: listing.as_deref(),
            seen,
            own: own.map(|it| &it.1).collect(),
            configured: if item.key() == INPUT.key { &self.configured_inputs } else { &[] },
        }
    }

    pub fn table(&self) -> PropertyTable {
        let is_offered = |(index, item): &(usize, &Item)| {
            !item.is_status()
                && item.key() != POWER.key
                && self.index_of(item.key()) == Some(*index)
        };
        let items = self.usual_items().filter(is_offered).map(|(index, _)| self.candidate(index));
        let functions = self
            .described()
            .next()
            .map(|_| Candidate::new(&FUNCTIONS, Limits::Open, Presence::Possible));
        let raw = Candidate::new(&RAW, Limits::Open, Presence::Expected);
        PropertyTable {
            candidates: items.chain(functions).chain([raw]).collect(),
            awaits_setup: true,
        }
    }

    fn candidate(&self, index: usize) -> Candidate {
        let item = self.item(index);
        let presence = match (self.learnt[index].is_supported, item.presence) {
            (_, Some(_)) if self.is_announced(item) => Presence::Announced,
            (Some(true), _) => Presence::Expected,
            // Keep offering the remote's keys: a device may accept them but list none.
            (_, Some(Presence::Expected)) if item.property.access == Access::Momentary => {
                Presence::Expected
            }
            (Some(false), _) | (_, None) => Presence::Possible,
            (_, Some(Presence::Possible)) if item.property.is_writable() && !item.is_read() => {
                Presence::Documented
            }
            (_, Some(presence)) => presence,
        };
        let candidate = |limits| Candidate::new(item.property, limits, presence);
        match (item.property.kind, self.reported_range(index), item.range()) {
            (Kind::Choice, ..) => candidate(Limits::Options(self.choices(index).list().into())),
            (Kind::Number, None, Some(usual)) if item.has_default_range() => {
                candidate(Limits::Open).with_default_range(usual)
            }
            (Kind::Number, Some(range), _) | (Kind::Number, _, Some(range)) => {
                candidate(Limits::Range(range))
            }
            _ => candidate(Limits::Open),
        }
    }

    fn is_announced(&self, item: &Item) -> bool {
        let source = item.from.and_then(|key| self.index_of(key)).map_or(item, |it| self.item(it));
        source.event.is_some()
    }

    /// Marks an item as supported once it is read: on a unit that describes none, nothing else tells.
    pub fn note_read(&mut self, index: usize) {
        self.learnt[index].is_supported.get_or_insert(true);
    }

    /// Warns once if the query of a property from the config has never worked, as after a typo.
    pub fn note_unread(&mut self, index: usize, request: &str) {
        let (item, learnt) = (self.item(index), &self.learnt[index]);
        if item.is_own && learnt.is_supported.is_none() && !learnt.has_warned {
            let key = item.key();
            warn!(
                "it gives no value for {request}. If {key} stays unknown, check its command and \
                 reply under properties, and try the query with raw"
            );
            self.learnt[index].has_warned = true;
        }
    }

    /// The updates for a reply that reports `value`. A code that was not an option becomes one.
    pub fn read_choice(&mut self, index: usize, value: &str) -> Vec<Update> {
        let (name, new_code) = self.choices(index).identify(value).unzip();
        let change = self.add_seen(index, new_code.flatten()).then_some(Update::TableChanged);
        let is_understood = name.is_some() || normalise(value) == "none";
        let key = self.item(index).key();
        if !is_understood
            && self.item(index).has_separate_codes()
            && !std::mem::replace(&mut self.learnt[index].has_warned, true)
        {
            warn!(
                "it reports the unknown {key} {}. To show that, add it under properties with the \
                 codes to write and to read",
                quoted(value)
            );
        }
        let reading = Update::Reading(key, name.map(Value::text));
        // An unknown code contradicts a command, unless that was for an option without a known one.
        let is_expected = is_understood || self.learnt[index].may_be_unreadable;
        change
            .into_iter()
            .chain((!is_expected).then_some(Update::Incomplete))
            .chain([reading])
            .collect()
    }

    /// Notes that the device has accepted `request`, which sets the item.
    pub fn note_written(&mut self, index: usize, request: &String) {
        let choices = self.choices(index);
        let options = choices.item.options.iter().chain(choices.own.iter().copied());
        let is_sent = |it: &NamedOption| choices.item.writes(&it.write).contains(request);
        self.learnt[index].may_be_unreadable = options.filter(|it| it.is_unreadable).any(is_sent);
    }

    fn add_seen(&mut self, index: usize, code: Option<String>) -> bool {
        let seen = &mut self.learnt[index].seen;
        code.filter(|_| seen.len() < MAX_CODES).map(|code| seen.push(code)).is_some()
    }

    /// Records how the device describes the item's command, or `None` if it lacks that.
    pub fn note_description(&mut self, index: usize, listing: Option<&Listing>) -> Vec<Update> {
        let command = Arc::clone(&self.item(index).command);
        for index in 0..self.description.items.len() {
            if self.item(index).command == command {
                let is_key = self.item(index).property.access == Access::Momentary;
                let has_options = listing.map(|it| self.set_listing(index, it));
                self.learnt[index].is_supported = Some(has_options.is_some_and(|it| it || !is_key));
            }
        }
        // Publish the list of supported commands only once it is complete.
        let is_complete = self.described().all(|it| self.learnt[it].is_supported.is_some());
        let functions = is_complete.then(|| {
            let supported = self.described().filter(|it| !self.lacks(*it));
            let commands: Vec<&str> = supported.map(|it| &*self.item(it).command).collect();
            Update::value(FUNCTIONS.key, Value::text(commands.join(", ")))
        });
        [Update::TableChanged].into_iter().chain(functions).collect()
    }

    /// Records the device's own list of its inputs, which is the value of `input_codes`.
    pub fn note_inputs(&mut self, list: &str) {
        let lister = self.index_of(INPUT_CODES.key).and_then(|index| self.item(index).lister);
        if let Some((index, listing)) = self.index_of(INPUT.key).zip(lister.and_then(|it| it(list)))
        {
            self.set_listing(index, &listing);
        }
    }

    /// Returns whether any of the listed options can be used.
    fn set_listing(&mut self, index: usize, listing: &Listing) -> bool {
        let usable = self.choices(index).usable_part(listing);
        !self.learnt[index].listing.insert(LISTINGS.intern(usable)).codes.is_empty()
    }

    /// Records the model, and returns whether it differs from an earlier one. All that was learnt of
    /// that one is then forgotten.
    pub fn note_model(&mut self, model: &str) -> bool {
        let is_replaced = self.model.replace(model.to_owned()).is_some_and(|it| it != model);
        if is_replaced {
            self.learnt.fill(Learnt::default());
        }
        if !self.is_model_configured {
            self.family = Family::find(&self.description.families, model);
        }
        is_replaced
    }

    /// Takes the model and options from before a restart, unless the device has given others.
    pub fn restore(&mut self, restored: &RestoredState) {
        let model = restored.text(MODEL.key);
        if self.model.is_some() && self.model.as_deref() != model {
            return;
        }
        if let Some(model) = model {
            self.note_model(model);
        }
        if self.index_of(INPUT.key).is_some_and(|index| self.learnt[index].listing.is_none()) {
            restored.text(INPUT_CODES.key).into_iter().for_each(|list| self.note_inputs(list));
        }
        for index in 0..self.description.items.len() {
            let (item, limits) = (self.item(index), restored.limits(self.item(index).key()));
            if item.is_status() || self.learnt[index].listing.is_some() {
                continue;
            }
            if item.is_described() {
                let codes = limits.choices().iter().map(|it| (it.name.to_string(), None)).collect();
                self.set_listing(index, &Listing { codes, range: None });
            } else if !self.is_model_configured && item.is_read() {
                // The options may predate a configured model. And one with a label may have come
                // from the config, which may have dropped it since.
                for choice in limits.choices().iter().filter(|it| it.label == it.name) {
                    let choices = self.choices(index);
                    let code = choices
                        .parse(&choice.name)
                        .filter(|_| choices.codes_for(&choice.name).is_empty());
                    self.add_seen(index, code);
                }
            }
        }
    }
}
