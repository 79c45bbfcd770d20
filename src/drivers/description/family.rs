//! A family is a group of models, with the items that differ for them.

use std::sync::Arc;

use super::check::check;
use super::item::Item;
use super::options::{Listing, word};
use super::{MAX_FORMS, keys, limited};
use crate::drivers::Presence;
use crate::model::Key;
use crate::util::text::did_you_mean;
use crate::yaml::Field;
use crate::yaml::values::one_of;

const MAX_CODES: usize = 64;
/// The most characters in one list of models or codes.
const MAX_LIST_LENGTH: usize = 2000;

#[derive(Debug, Default)]
pub struct Family {
    /// The models' names in lower case, separated by spaces. A final `*` stands for any ending.
    models: String,
    /// The items that replace the description's, each with its index there.
    items: Vec<(usize, Box<Item>)>,
}

impl Family {
    pub fn read(field: &Field, items: &[Item], keys: &[Key]) -> Self {
        let mut family = Self::default();
        for (key, value) in field.entries() {
            match items.iter().position(|item| item.key() == key) {
                Some(index) => {
                    family.items.push((index, Box::new(read_item(&value, &items[index], keys))));
                }
                None if key == "models" => family.models = words(value).join(" ").to_lowercase(),
                None => {
                    let hint = did_you_mean(key, keys.iter().copied().chain(["models"]));
                    value.add_error(format!("is not one of the properties.{hint}"));
                }
            }
        }
        if family.models.is_empty() {
            field.add_error("has no models. Add them, such as models: TW9400 TW8400");
        }
        family
    }

    /// Finds the family of a model such as `EH-TW9400W` or `Home Cinema 5050UB`. A family's name for
    /// it is one word of that, or several without the spaces. The longest name that fits wins.
    pub fn find<'a>(families: &'a [Self], model: &str) -> Option<&'a Self> {
        let model = model.to_lowercase();
        let words: Vec<&str> = model.split(|c: char| !c.is_alphanumeric()).take(10).collect();
        let phrases =
            (0..words.len()).flat_map(|start| (start..words.len()).map(move |end| start..=end));
        let phrases: Vec<String> = phrases.map(|span| words[span].concat()).collect();
        let fits = |name: &&str| match name.strip_suffix('*') {
            Some(start) => phrases.iter().any(|it| it.starts_with(start)),
            None => phrases.iter().any(|it| it == name),
        };
        let longest = |family: &Self| family.models.split(' ').filter(fits).map(str::len).max();
        families.iter().filter(|it| longest(it).is_some()).max_by_key(|it| longest(it))
    }

    pub fn item(&self, index: usize) -> Option<&Item> {
        self.items.iter().find(|(at, _)| *at == index).map(|(_, item)| &**item)
    }

    pub fn items(&self) -> impl Iterator<Item = &Item> {
        self.items.iter().map(|(_, item)| &**item)
    }
}

/// Reads a property's keys, or a short form: `absent`, `present`, or the codes that the family has.
/// A code may be followed by the family's own label for it, as in `A0=DVI-D`. A family has every
/// property that it names, unless it says otherwise.
fn read_item(field: &Field, usual: &Item, keys: &[Key]) -> Item {
    let mut item = Item { presence: usual.presence.or(Some(Presence::Expected)), ..usual.clone() };
    if field.is_map() {
        let section = field.clone().section(keys::PROPERTY);
        item.apply(&section, keys);
        let is_unread = one_of(&[("write-only", true)]);
        section.update("access", &mut item.is_write_only, is_unread);
        check(&item, &section);
        return item;
    }
    let (words, mut codes) = (words(field.clone()), Vec::new());
    if words == ["absent"] || words == ["present"] {
        return Item { presence: item.presence.filter(|_| words == ["present"]), ..item };
    }
    if words.len() > MAX_CODES {
        field.add_error(format!("has more than {MAX_CODES} codes. Give options instead"));
    }
    for word in words.iter().take(MAX_CODES) {
        let (code, label) =
            word.split_once('=').map_or((&**word, None), |(it, label)| (it, Some(label)));
        if !usual.options.iter().any(|it| it.has_code(code)) {
            field.add_error(format!("has {code}, which is the code of no option. Add the option"));
        }
        codes.push((code.to_owned(), label.map(str::to_owned)));
    }
    Item { only: Some(Arc::new(Listing { codes, range: None })), ..item }
}

fn words(field: Field) -> Vec<String> {
    let split = |text: &str| match text.len() {
        ..=MAX_LIST_LENGTH => text.split_whitespace().map(word).collect::<Result<Vec<_>, _>>(),
        _ => Err(format!("is longer than {MAX_LIST_LENGTH} characters. Shorten it")),
    };
    limited(Some(field.items()), MAX_FORMS)
        .iter()
        .filter_map(|it| it.parse(split))
        .flatten()
        .collect()
}
