//! Reads a description: a YAML file with all that the engine needs to know about one protocol.
//!
//! `keys` lists and explains the keys. Every mistake is reported, each with its line.

mod additions;
mod check;
mod encoding;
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
pub use self::encoding::Encoding;
pub use self::family::Family;
pub use self::frame::{Frame, Recipient};
pub use self::item::Item;
use self::item::KEY_LISTS;
pub use self::keys::OWN_PROPERTY as OWN_PROPERTY_KEYS;
pub use self::options::{CodeStyle, Listing, NamedOption};
use self::power::PowerRules;
pub use self::power::{STATES, Switching, words};
pub use self::template::{Asked, Template};
use super::hooks::LoginKind;
use super::{Poll, Protocol, Query, Timing};
use crate::model::common::{INPUT_CODES, MODEL, PHASE, POWER};
use crate::model::{Key, Kind, Meaning, Validity};
use crate::util::text::quoted;
use crate::yaml::values::{self, flag, one_of};
use crate::yaml::{ConfigErrors, ConfigReader, Field, Node, Section, ValueType};

/// The most entries in a list of forms or codes. Each may be a request that the device gets.
const MAX_FORMS: usize = 8;
/// Bounds the time that a description takes to check.
const MAX_VALUES: usize = 20_000;
/// How many requests are checked for a property, and for what a family makes of one.
const SAMPLES: usize = 300;
const FAMILY_SAMPLES: usize = 16;
const MAX_PROPERTIES: usize = 100;
const MAX_FAMILIES: usize = 100;
/// The most properties that may be read as often as the status.
const MAX_FREQUENT: usize = 8;

#[rustfmt::skip]
const REFUSAL_CLASSES: &[(&str, RefusalClass)] = &[
    ("unsupported", RefusalClass::Unsupported), ("bad value", RefusalClass::BadValue),
    ("not now", RefusalClass::NotNow), ("unclear", RefusalClass::Unclear),
    ("garbled", RefusalClass::Garbled), ("login", RefusalClass::Login),
    ("locked", RefusalClass::Locked),
];

/// All that the engine knows of a protocol on one kind of link: the network port or the serial one.
#[derive(Debug)]
pub struct Description {
    /// Where the facts come from.
    pub sources: Vec<String>,
    pub timing: Timing,
    /// A status shows warming and cooling if it has values for them. If not, only once it has done so.
    pub always_reports_transitions: bool,
    pub statuses_after_silence: u8,
    pub other_unit_ids: Vec<u8>,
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
    pub may_precede_value: bool,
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
    /// The device takes no login for a while, whether it is right or wrong.
    Locked,
}

/// Parses the description in `bytes`. Errors name `file`. The result lives as long as the process.
pub fn parse(file: &Path, bytes: &[u8]) -> Result<Protocol, ConfigErrors> {
    let reader = ConfigReader::literal(file);
    let document = reader.parse_document(file, bytes);
    let refuse = |why: String| Err(ConfigErrors::for_file(file, why));
    match document.as_ref().map(Node::size) {
        Some(1) => return refuse("is empty. Begin it with format: 1".to_owned()),
        Some(MAX_VALUES..) => {
            return refuse(format!(
                "has more than {MAX_VALUES} values, once its aliases are filled in"
            ));
        }
        _ => {}
    }
    let draft = document.and_then(|it| protocol::Draft::read(&reader.root(&it, keys::ROOT)));
    reader.finish(draft).map(protocol::Draft::into_protocol)
}

/// A JSON schema of the format, for editors.
pub fn json_schema() -> serde_json::Value {
    let mut schema = ValueType::Section(keys::ROOT).schema();
    schema["$schema"] = "http://json-schema.org/draft-07/schema#".into();
    schema["required"] = serde_json::json!(["format", "name", "manufacturer", "sources"]);
    schema["title"] = "projector-mqtt driver description".into();
    schema
}

impl Description {
    /// `link` is the section `network` or `serial`, whose keys take precedence over those of `root`.
    fn read(root: &Section, link: &Section, login: Option<&'static LoginKind>) -> Self {
        let properties = entries(root, link, "properties", MAX_PROPERTIES);
        let parse_key = |(key, field): (&str, Field<'_>)| {
            property::parse_key(key).map_err(|why| field.add_error(why)).ok()
        };
        let keys: Vec<Key> = properties.iter().cloned().filter_map(parse_key).collect();
        let shared = root.section("frame");
        let own = link.field("frame").map(|_| link.section("frame").with_fallback(&shared));
        let frame = Frame::read(own.as_ref().unwrap_or(&shared));
        let defaults = read_defaults(&[root, link].map(|it| it.section("defaults")), &keys);
        let mut placed: Vec<(Item, Field)> = Vec::new();
        for (key, field) in properties {
            let Some(key) = keys.iter().find(|it| **it == key) else { continue };
            placed.extend(read_ways(key, field, &frame, &defaults, &keys));
        }
        placed.sort_by_key(|(item, _)| !(item.is_status() && item.is_read()));
        let items: Vec<Item> = placed.iter().map(|(item, _)| item.clone()).collect();
        check_essentials(root, &items);
        let families = limited(root.field("families").map(Field::items), MAX_FAMILIES);
        let read_family = |field| Family::read(field, &items, &keys);
        let (family_fields, families): (Vec<&Field>, Vec<Family>) =
            families.iter().map(|it| (it, read_family(it))).unzip();
        let all_items = items.iter().chain(families.iter().flat_map(Family::items));
        let power_items = all_items.filter(|it| it.key() == POWER.key);
        let (mut timing, statuses_after_silence) = protocol::read_timing(root, link);
        let always_reports_transitions = timing.transition.is_reported;
        timing.transition.is_reported &=
            items.iter().filter(|it| it.is_status() && it.is_read()).all(Item::shows_transitions);
        let refusals = entries(root, link, "refusals", MAX_PROPERTIES);
        let description = Self {
            sources: root
                .field("sources")
                .map(|it| it.parse_each(values::text))
                .unwrap_or_default(),
            timing,
            always_reports_transitions,
            statuses_after_silence,
            other_unit_ids: short_list(link, "other_unit_ids", values::unit_id),
            login,
            refusals: refusals.iter().filter_map(|(reply, it)| read_refusal(reply, it)).collect(),
            power: PowerRules::read(&root.section("power"), &frame, power_items, items.first()),
            frame,
            items,
            families,
            defaults,
        };
        for (item, field) in &placed {
            description.check_requests(item, field);
        }
        for (family, field) in description.families.iter().zip(family_fields) {
            family
                .items()
                .for_each(|it| description.check_some_requests(it, field, FAMILY_SAMPLES));
        }
        description
    }

    /// Checks that the item sends single requests, and none that would bypass the rules for power.
    fn check_requests(&self, item: &Item, field: &Field) {
        self.check_some_requests(item, field, SAMPLES);
        let is_read_switch = |it: &Item| it.property.kind == Kind::Switch && it.is_read();
        let is_known = |key| self.items.iter().any(|it| it.key() == key && is_read_switch(it));
        if let Some((key, _)) = item.needs.iter().find(|(key, _)| !is_known(*key)) {
            field.add_error(format!("needs {key}, which is not a switch with a query of its own"));
        }
    }

    /// Checks only so many requests, to bound the time. The engine checks each one as it is sent.
    fn check_some_requests(&self, item: &Item, field: &Field, count: usize) {
        let problem = |request: &String| match self.frame.check(request) {
            Ok(()) if item.key() == POWER.key => None,
            Ok(()) => (self.power.switching(&self.frame.spell(request)))
                .map(|_| "switches the power. Use the property power for that".into()),
            Err(why) => Some(why),
        };
        let requests = item.sample_requests(if self.frame.can_send() { count } else { 0 });
        if let Some((request, why)) = requests.iter().find_map(|it| Some((it, problem(it)?))) {
            field.add_error(format!("would send {}, which {why}", quoted(request)));
        }
        let is_answered = |request: &String| !self.frame.is_unanswered(&self.frame.spell(request));
        if item.property.is_writable()
            && item.done.is_empty()
            && requests.last().is_some_and(is_answered)
        {
            field.add_error("needs done, the reply that accepts a command. Add it under defaults");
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

/// The entries of the map `key`, from the root and then from the link, which replaces equal names.
fn entries<'a>(
    root: &Section<'a>,
    link: &Section<'a>,
    key: &str,
    limit: usize,
) -> Vec<(&'a str, Field<'a>)> {
    let [mut all, own] =
        [root, link].map(|it| it.field(key).map(|it| it.entries()).unwrap_or_default());
    if all.len() + own.len() > limit {
        root.add_error(key, format!("has more than {limit} entries. Remove some"));
        return Vec::new();
    }
    all.retain(|(name, _)| own.iter().all(|it| it.0 != *name));
    [all, own].concat()
}

fn limited(fields: Option<Vec<Field>>, limit: usize) -> Vec<Field> {
    let mut fields = fields.unwrap_or_default();
    fields
        .get(limit)
        .into_iter()
        .for_each(|it| it.add_error(format!("is over the limit of {limit}")));
    fields.truncate(limit);
    fields
}

/// Parses one value or a list of at most [`MAX_FORMS`].
fn short_list<T>(
    section: &Section,
    key: &str,
    parse: impl Fn(&str) -> Result<T, String>,
) -> Vec<T> {
    let fields = limited(section.field(key).map(Field::items), MAX_FORMS);
    fields.iter().filter_map(|it| it.parse(&parse)).collect()
}

/// Reads each way to reach the property `key`. A later one starts from the one before it.
fn read_ways<'a>(
    key: Key,
    field: Field<'a>,
    frame: &Frame,
    defaults: &[(Kind, Item)],
    keys: &[Key],
) -> Vec<(Item, Field<'a>)> {
    let mut ways: Vec<(Item, Field)> = Vec::new();
    for field in limited(Some(field.items()), MAX_FORMS / 2) {
        let section = field.section(keys::PROPERTY);
        let earlier = ways.last().map(|(item, _)| item.clone());
        let Some(mut item) = earlier.or_else(|| property::new_item(key, &section, defaults)) else {
            continue;
        };
        property::apply_validity(&mut item, &section);
        item.apply(&section, keys);
        frame.respell(&mut item.command);
        check::check(&item, &section);
        ways.push((item, field));
    }
    ways
}

fn check_essentials(root: &Section, items: &[Item]) {
    let has_status = items.first().is_some_and(|it| it.is_status() && it.is_read());
    let has_power = items.iter().any(|it| it.key() == POWER.key && it.property.is_writable());
    for (key, is_there) in [(PHASE.key, has_status), (POWER.key, has_power)] {
        if !is_there {
            root.add_error("properties", format!("has no {key}. Every description needs it"));
        }
    }
    if items.iter().filter(|it| it.poll == Some(Poll::Status)).count() > MAX_FREQUENT {
        let error = format!("has more than {MAX_FREQUENT} with poll: status. Read some less often");
        root.add_error("properties", error);
    }
}

fn read_defaults(sections: &[Section; 2], keys: &[Key]) -> Vec<(Kind, Item)> {
    let of_type = |(name, kind): &(&str, Kind)| {
        let mut item = Item::default();
        for name in ["all", name] {
            for section in sections {
                item.apply(&section.section(name), keys);
            }
        }
        (*kind, item)
    };
    property::TYPES.iter().map(of_type).collect()
}

fn read_refusal(reply: &str, field: &Field) -> Option<RefusalRule> {
    let section = field.section(keys::REFUSAL);
    let class = section.require("means", "Add it, such as means: not now", one_of(REFUSAL_CLASSES));
    Some(RefusalRule {
        reason: section.get("says", values::text).unwrap_or_else(|| format!("it says {reply}")),
        repeats_power: section.get("repeats_power", flag).unwrap_or(false),
        may_precede_value: section.get("may_precede_value", flag).unwrap_or(false),
        reply: Template::reply(reply).map_err(|why| field.add_error(why)).ok()?,
        class: class?,
    })
}
