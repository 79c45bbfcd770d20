//! For text protocols, where one command reads and sets one property.

use super::{Poll, Presence, Query};
use crate::model::common::PHASE;
use crate::model::{Key, Property};

/// `Format` is how the protocol writes the value.
#[derive(Debug)]
pub struct Item<Format> {
    pub property: Property,
    pub command: &'static str,
    pub format: Format,
    pub presence: Presence,
    /// `None` where it cannot be read.
    poll: Option<Poll>,
    /// What its query provides, if that is more than its own property.
    provides: Option<&'static [Key]>,
}

impl<Format: Copy> Item<Format> {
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

    pub const fn expected(self) -> Self {
        Self { presence: Presence::Expected, ..self }
    }

    pub const fn providing(self, keys: &'static [Key]) -> Self {
        Self { provides: Some(keys), ..self }
    }

    pub fn key(&self) -> Key {
        self.property.key
    }

    /// The bridge offers `phase` itself, so its item is only a query.
    pub fn is_status(&self) -> bool {
        self.key() == PHASE.key
    }

    pub fn query(&'static self) -> Option<Query> {
        let provides = self.provides.unwrap_or(std::slice::from_ref(&self.property.key));
        Some(Query { poll: self.poll?, provides })
    }
}

/// Those that can be read, in the order of their queries.
pub fn readable<Format>(items: &[Item<Format>]) -> impl Iterator<Item = &Item<Format>> {
    items.iter().filter(|item| item.poll.is_some())
}
