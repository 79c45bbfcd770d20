//! One property of one device: whether the device has it, and its value.

use std::sync::Arc;

use crate::control::identity::MARKS;
use crate::control::{Policy, Queries, Readability};
use crate::drivers::{Candidate, Presence};
use crate::model::common::{PENDING_POWER, PHASE, POWER, REACHABLE};
use crate::model::{Capability, Key, Limits, Property, Range, RestoredState, Validity, Value};
use crate::util::intern::Interner;

/// What the bridge works out by itself, and no driver lists.
const OWN: [Key; 4] = [POWER.key, PHASE.key, PENDING_POWER.key, REACHABLE.key];

static CANDIDATES: Interner<Candidate> = Interner::new();

#[derive(Debug)]
pub struct Entry {
    candidate: Arc<Candidate>,
    /// As the device gave it, or as an earlier run published it. Boxed, since few have one.
    range: Option<Box<Range>>,
    /// It is in the published schema, where it stays until the device shows that it lacks it.
    is_offered: bool,
    is_missing: bool,
    /// An earlier run found that it cannot be read.
    was_unreadable: bool,
    control: Control,
    value: Option<Value>,
}

/// What the device has shown about setting the property.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Control {
    Untried,
    /// It has been refused once as lacking.
    Doubted,
    Taken,
    /// The config names it under `extra_controls`.
    Insisted,
    Withdrawn,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Standing {
    Offered,
    /// Not on show yet. Commands are taken, as the device may reveal it before they run.
    Undecided,
    Absent,
}

impl Entry {
    /// It keeps all that was learnt in `before`, the entry for the same key in an earlier table.
    pub fn new(mut candidate: Candidate, policy: &Policy, before: Option<Self>) -> Self {
        let mut control = Control::Untried;
        if policy.extra_controls.iter().any(|extra| extra == candidate.property.key) {
            (candidate.presence, control) = (Presence::Expected, Control::Insisted);
        }
        let candidate = CANDIDATES.intern(candidate);
        if let Some(before) = before {
            return Self { candidate, ..before };
        }
        let is_missing = !policy.allows(candidate.property);
        let (range, is_offered, was_unreadable, value) = Default::default();
        Self { candidate, range, is_offered, is_missing, was_unreadable, control, value }
    }

    pub fn candidate(&self) -> &Candidate {
        &self.candidate
    }

    pub fn property(&self) -> &'static Property {
        self.candidate.property
    }

    pub fn key(&self) -> Key {
        self.candidate.property.key
    }

    pub fn is_choice_of_the_model(&self) -> bool {
        matches!(self.candidate.limits, Limits::Options(_)) && !OWN.contains(&self.key())
    }

    pub fn is_offered(&self) -> bool {
        self.is_offered
    }

    pub fn is_missing(&self) -> bool {
        self.is_missing
    }

    pub fn is_withdrawn(&self) -> bool {
        self.control == Control::Withdrawn
    }

    pub fn value(&self) -> Option<&Value> {
        self.value.as_ref()
    }

    /// Returns the value before.
    pub fn replace_value(&mut self, value: Option<Value>) -> Option<Value> {
        std::mem::replace(&mut self.value, value)
    }

    /// Returns whether this is news.
    pub fn set_range(&mut self, range: Range) -> bool {
        self.range.replace(Box::new(range)).as_deref() != Some(&range)
    }

    pub fn note_missing(&mut self) {
        self.is_missing = true;
    }

    /// Returns whether a refusal shows that the control is lacking. One that has worked is not. On a
    /// line that `is_shared`, the first refusal may have been meant for the other controller.
    pub fn weigh_control(&mut self, is_accepted: bool, is_shared: bool) -> bool {
        match self.control {
            Control::Untried | Control::Doubted if is_accepted => self.control = Control::Taken,
            Control::Untried if is_shared => self.control = Control::Doubted,
            control => return matches!(control, Control::Untried | Control::Doubted),
        }
        false
    }

    /// Returns whether this is news.
    pub fn withdraw(&mut self) -> bool {
        let is_news = !matches!(self.control, Control::Insisted | Control::Withdrawn)
            && !OWN.contains(&self.key());
        if is_news {
            self.control = Control::Withdrawn;
        }
        is_news
    }

    pub fn start_over(&mut self, policy: &Policy) {
        (self.value, self.range, self.is_missing) = (None, None, !policy.allows(self.property()));
        if self.control != Control::Insisted {
            self.control = Control::Untried;
        }
    }

    pub fn restore(&mut self, earlier: &RestoredState, is_same_model: bool) {
        let Property { key, kind, validity, .. } = *self.property();
        if is_same_model && earlier.schema.withdrawn.iter().any(|it| it == key) {
            self.withdraw();
        }
        let Some(capability) = earlier.schema.properties.get(key) else { return };
        (self.is_offered, self.was_unreadable) = (true, !capability.readable);
        // A mark that was read before the broker was reached may be that of the wrong unit.
        let is_wanted = MARKS.contains(&key) || (self.value.is_none() && is_same_model);
        if validity == Validity::Lasting && is_wanted {
            let recalled = earlier.state.get(key).and_then(|it| Value::from_json(it, kind));
            self.value = recalled.or(self.value.take());
        }
        if let Limits::Range(range) = earlier.limits(key) {
            self.range.get_or_insert(Box::new(range));
        }
    }

    /// Brings [`Self::is_offered`] up to date.
    pub fn review(&mut self, queries: &Queries, is_provisional: bool) -> Standing {
        let standing = self.standing(queries, is_provisional);
        self.is_offered = standing == Standing::Offered;
        standing
    }

    /// `is_provisional` while the driver does not know what the device is.
    pub fn standing(&self, queries: &Queries, is_provisional: bool) -> Standing {
        let Candidate { property, presence, .. } = *self.candidate;
        if self.is_missing || (self.is_withdrawn() && !self.is_readable(queries)) {
            return Standing::Absent;
        }
        if OWN.contains(&property.key) {
            return Standing::Offered;
        }
        match queries.readability(property.key) {
            Readability::Read => Standing::Offered,
            Readability::Unreadable if !is_provisional => {
                let write_only = property.is_writable() && presence != Presence::Possible;
                if write_only { Standing::Offered } else { Standing::Absent }
            }
            _ if presence == Presence::Expected || self.is_offered => Standing::Offered,
            _ => Standing::Undecided,
        }
    }

    /// With the driver's labels.
    pub fn capability(&self, queries: &Queries) -> Capability {
        let (property, range) = (self.property(), self.range.as_deref().copied());
        let limits = range.map_or_else(|| self.candidate.limits.clone(), Limits::Range);
        let writable = property.is_writable() && !self.is_withdrawn();
        Capability { property, limits, readable: self.is_readable(queries), writable }
    }

    fn is_readable(&self, queries: &Queries) -> bool {
        let is_reported = match queries.readability(self.key()) {
            Readability::Read => true,
            Readability::Undecided => !self.was_unreadable,
            Readability::Unreadable => OWN.contains(&self.key()),
        };
        is_reported && self.property().has_value()
    }
}
