//! Reads what a property is, apart from how the protocol reaches it: its name, type and access.

use super::item::Item;
use super::template::Template;
use crate::model::common::{PENDING_POWER, RAW, REACHABLE, WELL_KNOWN};
use crate::model::topics::is_name;
use crate::model::{Access, Category, Key, Kind, Meaning, Property};
use crate::util::intern::Pool;
use crate::util::text::capitalise;
use crate::yaml::Section;
use crate::yaml::values::{flag, label, one_of};

#[rustfmt::skip]
pub const TYPES: &[(&str, Kind)] = &[
    ("choice", Kind::Choice), ("number", Kind::Number), ("switch", Kind::Switch),
    ("button", Kind::Button), ("reading", Kind::Text),
];
/// Each word, with its access and whether it rules a query out.
#[rustfmt::skip]
const ACCESSES: &[(&str, (Access, bool))] = &[
    ("read-write", (Access::Setting, false)), ("read-only", (Access::ReadOnly, false)),
    ("write-only", (Access::Setting, true)), ("momentary", (Access::Momentary, true)),
];
/// Keys that mean something else in a topic, a payload, an entity or a group.
#[rustfmt::skip]
const RESERVED_KEYS: [&str; 9] = [
    RAW.key, PENDING_POWER.key, REACHABLE.key, "transaction", "accept_identity", "command_failed",
    "members_on", "members_offline", "members_with_problem",
];

pub static TEXTS: Pool<str> = Pool::new();
static PROPERTIES: Pool<Property> = Pool::new();

pub fn parse_key(text: &str) -> Result<Key, String> {
    if RESERVED_KEYS.contains(&text) {
        return Err("is a key that the bridge uses itself. Choose another".to_owned());
    }
    if !is_name(text) || text.contains('-') || !text.starts_with(char::is_alphabetic) {
        return Err("is not a key. Begin with a letter, and use a-z, 0-9 and _".to_owned());
    }
    Ok(TEXTS.keep(text))
}

/// Makes the item for a new property, from the one of `defaults` that has its type. A well-known
/// key brings its name, type and icon.
pub fn new_item(key: Key, section: &Section, defaults: &[(Kind, Item)]) -> Option<Item> {
    let known = WELL_KNOWN.iter().find(|it| it.key == key);
    let implied = [
        ("options", Kind::Choice),
        ("min", Kind::Number),
        ("max", Kind::Number),
        ("on", Kind::Switch),
        ("off", Kind::Switch),
    ];
    let implied = implied.into_iter().find(|(key, _)| section.field(key).is_some()).map(|it| it.1);
    let kind = match implied
        .filter(|_| known.is_none_or(Property::is_writable))
        .or(known.map(|it| it.kind))
    {
        Some(kind) => section.get("type", one_of(TYPES)).unwrap_or(kind),
        None => section.require("type", "Add it, or options, or min and max", one_of(TYPES))?,
    };
    let name = TEXTS.keep(capitalise(&key.replace('_', " ")));
    let mut property = match (known, kind) {
        // Other parts of the bridge rely on the types of these properties.
        (Some(known), _) if known.category != Category::Configuration => {
            if kind != known.kind && (kind, known.is_writable()) != (Kind::Text, false) {
                section.add_error(
                    "type",
                    format!("differs from the type that {key} always has. Choose another key"),
                );
                return None;
            }
            *known
        }
        (_, Kind::Text) if section.field("unit").is_some() => {
            Property::reading(key, name, Kind::Number).means(Meaning::Measurement)
        }
        (_, Kind::Text) => Property::reading(key, name, kind),
        (_, Kind::Button) => Property::momentary(key, name, kind),
        (Some(known), _) => Property { kind, ..*known },
        (None, _) => Property::setting(key, name, kind),
    };
    let mut item = defaults.iter().find(|(kind, _)| *kind == property.kind)?.1.clone();
    // A button has no value, so a form that was meant for the other types does not fit it.
    if property.kind == Kind::Button && item.write.iter().all(Template::has_value) {
        item.write = Template::request("{command}").into_iter().collect();
    }
    let parse_access = |text: &str| match (one_of(ACCESSES)(text)?, kind) {
        (access @ (Access::ReadOnly, _), Kind::Text) => Ok(access),
        (_, Kind::Text | Kind::Button) | ((Access::Momentary, _), Kind::Number | Kind::Switch) => {
            Err("does not apply to this type. Remove it".to_owned())
        }
        (access, _) => Ok(access),
    };
    if let Some(access) = section.get("access", parse_access) {
        (property.access, item.is_write_only) = access;
    }
    let text = |text: &str| label(text).map(|it| TEXTS.keep(it));
    section.update("name", &mut property.name, text);
    section.update("unit", &mut property.unit, |it| text(it).map(Some));
    section.update("icon", &mut property.icon, |it| parse_icon(it).map(Some));
    section.update("dangerous", &mut property.dangerous, flag);
    property.rare = section.get("rare", flag).unwrap_or(property.rare || property.dangerous);
    item.property = PROPERTIES.keep(property);
    Some(item)
}

/// Makes a reading valid in standby, if the section says so.
pub fn apply_validity(item: &mut Item, section: &Section) {
    if section.get("known_in_standby", flag) == Some(true) {
        item.property = PROPERTIES.keep(item.property.known_in_standby());
    }
}

fn parse_icon(text: &str) -> Result<&'static str, String> {
    let name = text.strip_prefix("mdi:").unwrap_or(text);
    is_name(name)
        .then(|| TEXTS.keep(name))
        .ok_or("is not an icon. Write it like mdi:camera-iris".into())
}
