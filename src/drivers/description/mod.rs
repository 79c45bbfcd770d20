//! Reads a description: a YAML file with all that the engine needs to know about one protocol.
//!
//! `keys` lists and explains the keys. Every mistake is reported, each with its line.

mod additions;
mod check;
mod family;
mod frame;
mod item;
mod keys;
mod options;
mod power;
mod property;
mod protocol;
mod template;
#[cfg(test)]
mod tests;

use std::path::Path;

pub use self::additions::Additions;
pub use self::family::Family;
use self::frame::Frame;
pub use self::item::Item;
use self::item::KEY_LISTS;
pub use self::keys::OWN_PROPERTY as OWN_PROPERTY_KEYS;
pub use self::options::{CodeStyle, Listing, NamedOption};
use self::power::PowerRules;
pub use self::power::{STATES, Switching, words};
pub use self::template::{Asked, Template};
use super::hooks::{self, LoginKind};
use super::{Poll, Protocol, Query, Timing};
use crate::model::common::{INPUT_CODES, MODEL, PHASE, POWER};
use crate::model::{Key, Kind, Meaning, Validity};
use crate::util::text::quoted;
use crate::yaml::values::{self, flag, one_of};
use crate::yaml::{ConfigErrors, ConfigReader, Field, Section};

#[rustfmt::skip]
const REFUSAL_CLASSES: &[(&str, RefusalClass)] = &[
    ("unsupported", RefusalClass::Unsupported), ("bad value", RefusalClass::BadValue),
    ("not now", RefusalClass::NotNow), ("unclear", RefusalClass::Unclear),
    ("garbled", RefusalClass::Garbled), ("login", RefusalClass::Login),
];

#[derive(Debug)]
pub struct Description {
    /// Where the facts come from.
    pub sources: Vec<String>,
    pub timing: Timing,
    pub login: Option<&'static LoginKind>,
    pub frame: Frame,
    pub refusals: Vec<RefusalRule>,
    pub power: PowerRules,
    /// The status comes first. Of several items for one property, the later ones are fallbacks.
    pub items: Vec<Item>,
    pub families: Vec<Family>,
    /// For each type, the item that a new property starts from.
    defaults: Vec<(Kind, Item)>,
}

/// One reply by which a device refuses a request.
#[derive(Debug)]
pub struct RefusalRule {
    pub reply: Template,
    pub class: RefusalClass,
    pub reason: String,
    pub repeats_power: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum RefusalClass {
    /// The device lacks the command.
    Unsupported,
    BadValue,
    NotNow,
    /// The refusal may mean any of the three above.
    Unclear,
    /// The request was corrupted on its way, or the device lacks the command.
    Garbled,
    Login,
}

/// Parses the description in `bytes`. Errors name `file`. The result lives as long as the process.
pub fn parse(file: &Path, bytes: &[u8]) -> Result<Protocol, ConfigErrors> {
    let reader = ConfigReader::literal(file);
    let protocol = reader.parse_document(file, bytes).and_then(|document| {
        let root = reader.root(&document, keys::ROOT);
        protocol::read(&root, Box::leak(Box::new(Description::read(&root))))
    });
    reader.finish(protocol)
}

impl Description {
    fn read(root: &Section) -> Self {
        let entries = |key| root.field(key).map(|it| it.entries()).unwrap_or_default();
        let parse_key = |(key, field): (&str, Field<'_>)| {
            property::parse_key(key).map_err(|why| field.add_error(why)).ok()
        };
        let properties = entries("properties");
        let keys: Vec<Key> = properties.iter().cloned().filter_map(parse_key).collect();
        let (frame, defaults) =
            (Frame::read(&root.section("frame")), read_defaults(&root.section("defaults"), &keys));
        let mut items = Vec::new();
        for (key, field) in properties {
            let Some(key) = keys.iter().find(|it| **it == key) else { continue };
            let mut last: Option<Item> = None;
            for field in field.items() {
                let section = field.section(keys::PROPERTY);
                let Some(mut item) =
                    last.take().or_else(|| property::new_item(key, &section, &defaults))
                else {
                    continue;
                };
                property::apply_validity(&mut item, &section);
                item.apply(&section, &keys);
                check::check(&item, &section);
                check_item(&item, &field, &frame);
                items.push(last.insert(item).clone());
            }
        }
        items.sort_by_key(|item| !item.is_status());
        for key in
            [PHASE.key, POWER.key].into_iter().filter(|key| items.iter().all(|it| it.key() != *key))
        {
            root.add_error("properties", format!("has no {key}. Every description needs it"));
        }
        let families = root.field("families").map(Field::items).unwrap_or_default();
        let families: Vec<_> = families.iter().map(|it| Family::read(it, &items, &keys)).collect();
        let all_items = items.iter().chain(families.iter().flat_map(Family::items));
        Self {
            sources: root
                .field("sources")
                .map(|it| it.parse_each(values::text))
                .unwrap_or_default(),
            timing: protocol::read_timing(&root.section("timing")),
            login: root.section("network").get("login", one_of(hooks::LOGINS)),
            refusals: entries("refusals")
                .iter()
                .filter_map(|(reply, it)| read_refusal(reply, it))
                .collect(),
            power: PowerRules::read(
                &root.section("power"),
                all_items.filter(|it| it.key() == POWER.key),
            ),
            frame,
            items,
            families,
            defaults,
        }
    }

    /// The query that reads `item`, which may be one that a device's config has added.
    pub fn query(&self, item: &Item) -> Query {
        let property = item.property;
        let usual = match property.validity {
            _ if item.is_status() => Poll::Status,
            _ if [MODEL.key, INPUT_CODES.key].contains(&item.key()) => Poll::Setup,
            Validity::Lasting if property.kind == Kind::Text => Poll::Identity,
            Validity::WhileOn if !property.rare && property.meaning != Meaning::Counter => {
                Poll::Settings
            }
            _ => Poll::Counters,
        };
        let others = self.items.iter().filter(|it| it.from == Some(item.key())).map(Item::key);
        let provides: Vec<Key> = [item.key()].into_iter().chain(others).take(32).collect();
        Query { poll: item.poll.unwrap_or(usual), provides: KEY_LISTS.keep(provides) }
    }
}

fn read_defaults(section: &Section, keys: &[Key]) -> Vec<(Kind, Item)> {
    let mut all = Item::default();
    all.apply(&section.section("all"), keys);
    let of_type = |(name, kind): &(&str, Kind)| {
        let mut item = all.clone();
        item.apply(&section.section(name), keys);
        (*kind, item)
    };
    property::TYPES.iter().map(of_type).collect()
}

fn check_item(item: &Item, field: &Field, frame: &Frame) {
    for request in item.sample_requests() {
        if let Err(why) = frame.check(&request) {
            field.add_error(format!("would send {}, which {why}", quoted(&request)));
        }
    }
    for state in item.options.iter().filter(|_| item.is_status()) {
        if let Err(why) = one_of(STATES)(&state.name) {
            field.add_error(format!("has the option {}, which {why}", quoted(&state.name)));
        }
    }
}

fn read_refusal(reply: &str, field: &Field) -> Option<RefusalRule> {
    let section = field.section(keys::REFUSAL);
    let class = section.require("means", "Add it, such as means: not now", one_of(REFUSAL_CLASSES));
    Some(RefusalRule {
        reason: section.get("says", values::text).unwrap_or_else(|| format!("it says {reply}")),
        repeats_power: section.get("repeats_power", flag).unwrap_or(false),
        reply: Template::reply(reply).map_err(|why| field.add_error(why)).ok()?,
        class: class?,
    })
}
