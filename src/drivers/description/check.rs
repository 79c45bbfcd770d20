//! Checks that an item has the keys that its type needs, and no others.

use super::item::Item;
use super::power::STATES;
use super::template::Template;
use crate::model::Kind;
use crate::model::common::{FAULTS, PHASE};
use crate::util::text::quoted;
use crate::yaml::Section;
use crate::yaml::values::one_of;

pub fn check(item: &Item, section: &Section) {
    if section.has_error("from") {
        return;
    }
    // A key whose value was refused has its error already, and only seems to be missing.
    for (key, problem) in problems(item).filter(|(key, _)| !section.has_error(key)) {
        section.add_error(key, problem);
    }
    for state in item.options.iter().filter(|_| item.is_status()) {
        if let Err(why) = one_of(STATES)(&state.name) {
            section.add_error(
                "options",
                format!("has the option {}, which {why}", quoted(&state.name)),
            );
        }
    }
    let (kind, is_writable) = (item.property.kind, item.property.is_writable());
    let is_level = kind == Kind::Number && is_writable;
    for (keys, fits) in [
        (&["options"][..], matches!(kind, Kind::Choice | Kind::Text)),
        (&["on", "off"], kind == Kind::Switch),
        (&["min", "max", "unit", "digits"], kind == Kind::Number),
        (&["tolerance"], is_level),
        (&["divisor"], kind == Kind::Number && !is_writable),
        (&["read", "reply", "poll"], item.property.has_value() && !item.is_write_only),
        (&["write"], is_writable),
    ] {
        for misplaced in keys.iter().filter_map(|key| section.field(key)).filter(|_| !fits) {
            misplaced.add_error("does not apply to this type or access. Remove it");
        }
    }
}

/// Each key that is missing or cannot work, with what to do about it.
fn problems(item: &Item) -> impl Iterator<Item = (&'static str, &'static str)> {
    let (kind, is_writable, is_read) =
        (item.property.kind, item.property.is_writable(), item.is_read());
    let query = item.read.as_ref().filter(|_| is_read);
    let writes = || item.write.iter().filter(|_| is_writable);
    let needs_command = query.into_iter().chain(writes()).any(Template::has_command);
    let needs_codes = kind == Kind::Switch && item.from.is_none();
    let needs_range = kind == Kind::Number && is_writable;
    let is_off_code = |code: &String| item.off.as_ref().is_some_and(|off| off.has_code(code));
    #[rustfmt::skip]
    let all = [
        (needs_command && item.command.is_empty(), "command", "is missing. Give the protocol's word for it"),
        (needs_command && is_read && item.command.contains('?'), "command", "must be the word alone. Remove the ?"),
        (is_read && query.is_none(), "read", "is missing. Give the query"),
        (query.is_some_and(Template::has_value), "read", "is a query, so it has no {value}. Remove that"),
        (is_read && !item.reply.iter().any(Template::has_value), "reply", "needs {value} where the value stands"),
        (item.event.is_some() && ![PHASE.key, FAULTS.key].contains(&item.key()), "event", "applies only to phase and faults. Remove it"),
        (item.event.as_ref().is_some_and(|it| !it.has_value()), "event", "needs {value} where the code stands"),
        (is_writable && item.write.is_empty(), "write", "is missing. Give the request"),
        (kind != Kind::Button && !writes().all(Template::has_value), "write", "needs {value} where the value goes"),
        (kind == Kind::Button && writes().any(Template::has_value), "write", "is for a button, so it has no {value}. Remove that"),
        (kind == Kind::Choice && item.options.is_empty(), "options", "is missing. Give each label with its code"),
        (needs_codes && item.on.is_none(), "on", "is missing. Give the codes for on and off"),
        (needs_codes && item.off.is_none(), "off", "is missing. Give the codes for on and off"),
        (needs_codes && item.switch_codes(true).iter().any(is_off_code), "off", "is the code for on too. Give each its own"),
        (needs_range && item.min.is_none(), "min", "is missing. A number needs both min and max"),
        (needs_range && item.max.is_none(), "max", "is missing. A number needs both min and max"),
        (item.range().is_some_and(|it| it.min >= it.max), "max", "must be above min"),
    ];
    all.into_iter().filter(|it| it.0).map(|(_, key, problem)| (key, problem))
}
