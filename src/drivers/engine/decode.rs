//! Matches a reply to a step, and decodes the values in it.

use std::borrow::Cow;

use super::catalogue::Catalogue;
use super::condition::Condition;
use super::step::{Answer, Step, Task};
use crate::drivers::description::{Asked, Description, Item, NamedOption, STATES, Template};
use crate::drivers::{Status, Update};
use crate::model::common::{FAULTS, INPUT_CODES, MAC_ADDRESS, MODEL, PROBLEM};
use crate::model::{Kind, Meaning, Range, Value};
use crate::util::mac_address::MacAddress;
use crate::yaml::values::one_of;

const MAX_TEXT_LENGTH: usize = 1024;

/// Which answer `reply` would be to `step`, and whether it names that request. `None` if it can
/// only belong to another. Only a raw request looks past the first line.
pub fn classify(catalogue: &Catalogue, step: &Step, reply: Option<&str>) -> Option<(Answer, bool)> {
    let item = catalogue.item(step.index);
    let Some(reply) = reply else {
        let reads_number = matches!(step.task, Task::Read) && item.property.kind == Kind::Number;
        return reads_number.then_some((Answer::Spoilt, false));
    };
    let line = reply.lines().next()?;
    let request = catalogue.description().frame.spell(&step.request);
    let asked = Asked { command: &item.command, request: &request };
    let fits = |form: &&Template| form.capture(line, asked).is_some();
    if let Some(rule) = catalogue.description().refusals.iter().find(|it| fits(&&it.reply)) {
        return Some((Answer::Refused(rule), rule.reply.names_request()));
    }
    let done = || item.done.iter().find(fits);
    match step.task {
        Task::Raw => Some((Answer::Value(reply.to_owned()), false)),
        Task::Describe(_) => item.lister?(line).map(|_| (Answer::Value(line.to_owned()), false)),
        _ if step.task.expects_value() => {
            let mut found = in_reply(catalogue, step.index)
                .filter_map(|it| find_value(catalogue.item(it), item, line));
            let value =
                found.next().map(|(_, is_named)| (Answer::Value(line.to_owned()), is_named));
            // A form that fits any text must not take an acknowledgement for a value.
            let value = value.filter(|(_, is_named)| *is_named || done().is_none());
            value.or_else(|| done().map(|_| (Answer::NoValue, false)))
        }
        _ => done().map(|form| (Answer::Done, form.names_request())),
    }
}

/// The item at `index`, and those whose values are in the reply to its query.
fn in_reply(catalogue: &Catalogue, index: usize) -> impl Iterator<Item = usize> {
    let item = catalogue.item(index);
    let is_inside =
        |(_, it): &(usize, &Item)| it.from == Some(item.key()) && item.decoder.is_none();
    [index].into_iter().chain(catalogue.usual_items().filter(is_inside).map(|it| it.0))
}

/// The value of `item` in the reply to the query of `asked`, and whether the reply names that query.
/// A reply that does not must have the right form, or it may be another's.
pub fn find_value<'a>(item: &Item, asked: &Item, line: &'a str) -> Option<(Cow<'a, str>, bool)> {
    let has_form = |value: &str| match item.decoder {
        Some(decode) => decode(item, value, None).is_some(),
        None => item.property.kind != Kind::Number || value.parse::<f64>().is_ok(),
    };
    let value = |form: &Template| item.decode(form.capture(line, asked.asked())?);
    let mut values = item.reply.iter().filter_map(|it| Some((value(it)?, it.names_request())));
    values.find(|(value, is_named)| *is_named || has_form(value))
}

/// The status that the device reports as `value`, unless that is unknown. `Some(None)` is a fault.
#[expect(clippy::option_option, reason = "`STATES` has a fault as no status")]
pub fn status(item: &Item, value: &str) -> Option<Option<Status>> {
    one_of(STATES)(&item.options.iter().find(|it| it.is_reported_as(value))?.name).ok()
}

/// The updates for `line`, if it has the form of something that the device says unasked. A
/// fault is added to the earlier `faults`.
pub fn event<'a>(
    description: &'a Description,
    line: &str,
    faults: &mut Vec<&'a str>,
) -> Option<Vec<Update>> {
    let code = |item: &Item| {
        Some(item.decode(item.event.as_ref()?.capture(line, item.asked())?)?.into_owned())
    };
    let updates = |(item, code): (&'a Item, String)| {
        let option = item.options.iter().find(|it| it.is_reported_as(&code));
        match option {
            _ if item.is_status() => {
                let status = status(item, &code).flatten();
                status.map_or(Vec::new(), |it| vec![Update::Status(it), Update::Exact])
            }
            Some(fault) if item.key() == FAULTS.key => {
                faults.extend(Some(&*fault.name).filter(|it| !faults.contains(it)));
                Update::faults(faults)
            }
            None if item.key() == FAULTS.key && is_blank(item, &code) => {
                faults.clear();
                [PROBLEM.key, FAULTS.key].map(|key| Update::Reading(key, None)).into()
            }
            _ => Vec::new(),
        }
    };
    let mut found = description.items.iter().filter_map(|it| Some((it, code(it)?))).peekable();
    found.peek()?;
    Some(found.flat_map(updates).collect())
}

fn is_blank(item: &Item, value: &str) -> bool {
    value.is_empty() || item.none.iter().any(|it| it.capture(value, Asked::default()).is_some())
}

/// Decodes the reply to the query of the item at `index`, apart from any phase.
pub fn updates(
    catalogue: &mut Catalogue,
    condition: &mut Condition,
    index: usize,
    line: &str,
) -> Vec<Update> {
    let mut updates = Vec::new();
    for inside in in_reply(catalogue, index).collect::<Vec<_>>() {
        let item = catalogue.item(inside);
        match find_value(item, catalogue.item(index), line) {
            _ if item.is_status() => {}
            Some((value, _)) => updates.extend(learn(catalogue, inside, &value)),
            None => updates.push(Update::Unreported(item.key())),
        }
    }
    if updates.contains(&Update::Replaced) {
        condition.describe_form = None;
    }
    let item = catalogue.item(index);
    if condition.note_reading(item.key(), &updates) && !item.changes.is_empty() {
        updates.push(Update::Unsettled(item.changes));
    }
    updates
}

fn learn(catalogue: &mut Catalogue, index: usize, value: &str) -> Vec<Update> {
    catalogue.note_read(index);
    let (item, mut updates) = (catalogue.item(index), Vec::new());
    let key = item.key();
    let is_reported =
        |codes: Option<&NamedOption>| codes.is_some_and(|it| it.is_reported_as(value));
    let (is_blank, is_setting) = (is_blank(item, value), item.property.is_writable());
    let reading =
        match item.property.kind {
            _ if is_blank => None,
            Kind::Choice => {
                let value = catalogue.description().frame.spell(value);
                return catalogue.read_choice(index, &value);
            }
            Kind::Switch if is_reported(item.off.as_deref()) => Some(Value::Switch(false)),
            Kind::Switch => is_reported(item.on.as_deref()).then_some(Value::Switch(true)),
            Kind::Number => {
                let wider = item
                    .range()
                    .zip(item.may_reach)
                    .filter(|(usual, _)| value.parse().is_ok_and(|it: i64| it > usual.max));
                updates.extend(wider.map(|(usual, max)| {
                    Update::Range(key, Range::new(usual.min, max.max(usual.max)))
                }));
                number(item, value)
            }
            Kind::Text if key == MAC_ADDRESS.key => {
                // A device may leave out a byte's leading zero, as in `0:0:5e:0:53:1`.
                let bytes: Vec<_> = value.split([':', '-']).map(|it| format!("{it:0>2}")).collect();
                bytes.concat().parse().ok().map(|it: MacAddress| Value::text(it.to_string()))
            }
            Kind::Text if !item.options.is_empty() => item
                .options
                .iter()
                .find(|it| it.is_reported_as(value))
                .map(|it| Value::text(it.name.clone())),
            Kind::Text | Kind::Button => {
                Value::from_device_text(value.as_bytes()).filter(|_| value.len() <= MAX_TEXT_LENGTH)
            }
        };
    match &reading {
        None if key == MODEL.key => return vec![Update::Incomplete],
        // A value that cannot be understood is not the same as none, which would confirm a command.
        None if is_setting && !is_blank => updates.push(Update::Incomplete),
        Some(Value::Text(model)) if key == MODEL.key => {
            updates.extend(catalogue.note_model(model).then_some(Update::Replaced));
            updates.push(Update::TableChanged);
        }
        Some(Value::Text(list)) if key == INPUT_CODES.key => {
            catalogue.note_inputs(list);
            updates.push(Update::TableChanged);
        }
        _ => {}
    }
    updates.push(Update::Reading(key, reading));
    updates
}

/// A number outside a range that is certain can only be a corrupted or misread one.
pub fn number(item: &Item, value: &str) -> Option<Value> {
    if item.divisor != 1 {
        let number: i32 = value.parse().ok()?;
        return Some(Value::Decimal(f64::from(number) / f64::from(item.divisor)));
    }
    let Ok(number) = value.parse::<i32>().map(i64::from) else {
        let measured = value.parse().ok().filter(|it: &f64| it.abs() < 1e9);
        return measured
            .filter(|_| item.property.meaning == Meaning::Measurement)
            .map(Value::Decimal);
    };
    let is_in_range = item.is_own
        || item.has_default_range()
        || item.range().is_none_or(|it| it.contains(number));
    (is_in_range && (number >= 0 || item.property.meaning != Meaning::Counter))
        .then_some(Value::Integer(number))
}
