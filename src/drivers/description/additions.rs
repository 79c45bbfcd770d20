//! Reads `properties` in a device's config, which adds to the description of its driver.

use serde_json::Value as Json;

use super::check::check;
use super::item::Item;
use super::options::NamedOption;
use super::{Description, keys, property};
use crate::drivers::Presence;
use crate::model::common::{FUNCTIONS, PHASE};
use crate::model::{Key, Kind};
use crate::yaml::Field;

const MAX_PROPERTIES: usize = 64;

#[derive(Debug, Default)]
pub struct Additions {
    /// The properties that the description lacks.
    pub items: Vec<Item>,
    /// Further options for the description's choices. Each option's name is the user's label.
    pub options: Vec<(Key, NamedOption)>,
    /// The config's own words.
    pub source: Json,
}

impl PartialEq for Additions {
    fn eq(&self, other: &Self) -> bool {
        self.source == other.source
    }
}

impl Additions {
    pub fn read(field: &Field, description: &Description) -> Self {
        let mut additions = Self { source: field.clone().into_json(), ..Self::default() };
        for (index, (key, field)) in field.entries().into_iter().enumerate() {
            match (property::parse_key(key), description.items.iter().find(|it| it.key() == key)) {
                _ if index >= MAX_PROPERTIES => {
                    field.add_error(format!("is over the limit of {MAX_PROPERTIES}"));
                }
                (Err(why), _) => field.add_error(why),
                (Ok(_), Some(built_in)) => additions.add_options(&field, built_in, description),
                (Ok(key), None) => additions.items.extend(read_item(key, &field, description)),
            }
        }
        additions
    }

    fn add_options(&mut self, field: &Field, built_in: &Item, description: &Description) {
        let entries = field.entries();
        let is_choice = built_in.property.kind == Kind::Choice && built_in.key() != PHASE.key;
        let ([("options", options)], true) = (&entries[..], is_choice) else {
            let allowed = if is_choice { "so it takes only options" } else { "and is no choice" };
            return field.add_error(format!(
                "is built in, {allowed}. For a property of your own, choose another key"
            ));
        };
        let item = Item { options: NamedOption::read_all(options), ..built_in.clone() };
        description.check_requests(&item, options);
        self.options.extend(item.options.iter().map(|it| (item.key(), it.clone())));
    }
}

fn read_item(key: Key, field: &Field, description: &Description) -> Option<Item> {
    if key == FUNCTIONS.key {
        field.add_error("is a key that the bridge uses itself. Choose another");
    }
    let section = field.section(keys::OWN_PROPERTY);
    let mut item = property::new_item(key, &section, &description.defaults)?;
    // The user has given the options or the range, so the device is not asked for others.
    (item.min, item.max, item.may_reach, item.describe) = Default::default();
    (item.presence, item.is_own) = (Some(Presence::Expected), true);
    // The protocol's requests for a step fit only a number of the usual form that can be read.
    item.may_only_step &= !item.is_write_only && section.field("write").is_none();
    item.read.take_if(|_| item.is_write_only);
    if item.property.kind == Kind::Text {
        // The user may not know whether the device gives the reading as a text or as a number.
        let of_numbers = description.defaults.iter().filter(|it| it.0 == Kind::Number);
        let forms = item.reply.iter().chain(of_numbers.flat_map(|it| &*it.1.reply));
        item.reply = forms.cloned().collect();
    }
    item.apply_own_keys(&section);
    description.frame.respell(&mut item.command);
    check(&item, &section);
    if !item.command.is_empty() || section.field("command").is_none() {
        description.check_requests(&item, field);
    }
    Some(item)
}
