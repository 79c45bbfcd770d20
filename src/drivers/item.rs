//! Text protocols list their properties as [`Item`]s, each read and set by one command word.

use super::{Poll, Presence, Query};
use crate::model::common::PHASE;
use crate::model::{Key, Property};

/// A property and its command word. `Format` is the driver's type for how values are encoded.
#[derive(Debug)]
pub struct Item<Format> {
    pub property: Property,
    pub command: &'static str,
    pub format: Format,
    pub presence: Presence,
    /// `None` if the property cannot be read.
    poll: Option<Poll>,
    /// Every property that the item's query reports, if it reports more than `property`.
    provides: Option<&'static [Key]>,
}

impl<Format: Copy> Item<Format> {
    /// An item that can be read, and set too if its property is writable. It is offered once the
    /// device answers its query.
    pub const fn read(
        property: Property,
        command: &'static str,
        format: Format,
        poll: Poll,
    ) -> Self {
        Self {
            poll: Some(poll),
            presence: Presence::Possible,
            ..Self::write(property, command, format)
        }
    }

    /// An item that can be set but not read.
    pub const fn write(property: Property, command: &'static str, format: Format) -> Self {
        Self {
            property,
            command,
            format,
            presence: Presence::Documented,
            poll: None,
            provides: None,
        }
    }

    /// Offers the property from the start, without waiting for the device to answer its query.
    pub const fn expected(self) -> Self {
        Self { presence: Presence::Expected, ..self }
    }

    pub const fn providing(self, keys: &'static [Key]) -> Self {
        Self { provides: Some(keys), ..self }
    }

    pub fn key(&self) -> Key {
        self.property.key
    }

    /// Whether this item reads `phase`, which the bridge adds, so the property table leaves it out.
    pub fn is_status(&self) -> bool {
        self.key() == PHASE.key
    }

    pub fn query(&'static self) -> Option<Query> {
        let provides = self.provides.unwrap_or(std::slice::from_ref(&self.property.key));
        Some(Query { poll: self.poll?, provides })
    }
}

/// The items that can be read. A query's index is its item's position among these.
pub fn readable<Format>(items: &[Item<Format>]) -> impl Iterator<Item = &Item<Format>> {
    items.iter().filter(|item| item.poll.is_some())
}
