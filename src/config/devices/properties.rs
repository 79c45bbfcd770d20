//! Reads the keys that adapt a device's properties: `properties`, `inputs`, `labels` and
//! `extra_controls`.

use std::sync::Arc;

use crate::config::values;
use crate::control::Labels;
use crate::drivers::{Additions, Candidate, Drivers, Protocol};
use crate::model::common::INPUT;
use crate::model::{Key, Kind};
use crate::util::text::{did_you_mean, normalise};
use crate::yaml::{Field, Section};

const MAX_LABELS: usize = 256;

/// Reads `properties`. A command means something else to each protocol, so those of `defaults` go
/// only to the devices that have the driver of `defaults`.
pub fn read_additions(
    section: &Section,
    protocol: &Protocol,
    is_serial: bool,
    drivers: &Drivers,
) -> Option<Arc<Additions>> {
    let field = section.field("properties").filter(|it| !it.entries().is_empty())?;
    if section.own_field("properties").is_none() {
        let Some(driver) = section.inherited_field("driver") else {
            field.add_error("needs driver beside it, since commands differ between drivers");
            return None;
        };
        driver.parse(|name| drivers.find(name)).filter(|it| *it == protocol)?;
    }
    let Some(description) = protocol.description(is_serial) else {
        let extensible = drivers.all().into_iter().filter(|it| it.description(false).is_some());
        let names: Vec<&str> = extensible.map(|it| it.name).collect();
        let (name, names) = (protocol.name, names.join(", "));
        field.add_error(format!("does not apply to {name}, but only to {names}. Use raw"));
        return None;
    };
    Some(Arc::new(Additions::read(&field, description)))
}

/// Reads the labels of inputs, which are needed before the driver is built, as they may add inputs.
pub fn read_input_labels(section: &Section) -> Labels {
    let entries = section.field("labels").map(|it| it.entries()).unwrap_or_default();
    let under_labels = entries.into_iter().find(|(key, _)| *key == INPUT.key).map(|it| it.1);
    let mut labels = Labels::default();
    for field in section.field("inputs").into_iter().chain(under_labels) {
        read_labels_of(INPUT.key, &field, &mut labels);
    }
    labels
}

/// Adds the rest of `labels`. Those of `defaults` may be for properties that this driver lacks.
pub fn read_other_labels(section: &Section, candidates: &[Candidate], labels: &mut Labels) {
    let choices = || candidates.iter().filter(|it| it.property.kind == Kind::Choice);
    let entries = section.field("labels").map(|it| it.entries()).unwrap_or_default();
    for (key, field) in entries.into_iter().filter(|(key, _)| *key != INPUT.key) {
        match choices().find(|it| it.property.key == key) {
            Some(candidate) => {
                read_labels_of(candidate.property.key, &field, labels);
                warn_of_unknown_options(candidate, &field);
            }
            None if section.own_field("labels").is_some() => {
                let hint = did_you_mean(key, choices().map(|it| it.property.key));
                field.add_error(format!("is not among the choices on this driver's page.{hint}"));
            }
            None => {}
        }
    }
}

fn read_labels_of(key: Key, field: &Field, labels: &mut Labels) {
    let what = if key == INPUT.key { "input" } else { "option" };
    let earlier: Vec<String> = labels.of(key).map(|(option, _)| normalise(option)).collect();
    for (option, field) in field.entries() {
        // `inputs` takes precedence over `labels`, since the status page edits that one.
        if earlier.contains(&normalise(option)) {
            continue;
        }
        let label = field.parse(|label| match normalise(label) {
            _ if labels.of(key).count() >= MAX_LABELS => {
                Err(format!("is over the limit of {MAX_LABELS} {what}s"))
            }
            folded if ["", "none"].contains(&folded.as_str()) => {
                Err(format!("would read as no {what} at all. Choose another label"))
            }
            folded if labels.of(key).any(|(_, other)| normalise(other) == folded) => {
                Err(format!("is the label of another {what} too. Give each its own"))
            }
            _ => values::label(label),
        });
        if let Some(label) = label {
            labels.add(key, option.trim(), label);
        }
    }
}

/// An unknown option is no error, since the device may yet report it.
fn warn_of_unknown_options(Candidate { property, limits, .. }: &Candidate, field: &Field) {
    for (option, field) in field.entries() {
        let mut single = Labels::default();
        single.add(property.key, option, String::new());
        if limits.choices().iter().all(|it| single.given(property.key, it).is_none()) {
            let hint = did_you_mean(option, limits.choices().iter().map(|it| &*it.name));
            field.add_warning(&format!(
                "is not an option that the driver knows, so it applies only if the device reports \
                 it.{hint}"
            ));
        }
    }
}

pub fn read_extra_controls(section: &Section, candidates: &[Candidate]) -> Vec<String> {
    let Some(field) = section.field("extra_controls") else { return Vec::new() };
    let properties = candidates.iter().map(|candidate| candidate.property);
    let controls: Vec<&str> = properties.filter(|it| it.is_writable()).map(|it| it.key).collect();
    field.parse_each(|key| {
        let hint = || did_you_mean(key, controls.iter().copied());
        let known = controls.contains(&key).then(|| key.to_owned());
        known.ok_or_else(|| format!("is not among the controls on this driver's page.{}", hint()))
    })
}
