//! One property of one device: whether the device has it, and its value.

use std::sync::Arc;

use crate::control::identity::ID_KEYS;
use crate::control::{Policy, Queries, Readability};
use crate::drivers::{Candidate, Presence};
use crate::model::common::{PENDING_POWER, PHASE, POWER, REACHABLE};
use crate::model::{Capability, Key, Limits, Property, Range, RestoredState, Validity, Value};
use crate::util::intern::Interner;

/// What the bridge works out by itself, and no driver lists.
const DERIVED_KEYS: [Key; 4] = [POWER.key, PHASE.key, PENDING_POWER.key, REACHABLE.key];

static CANDIDATES: Interner<Candidate> = Interner::new();

#[derive(Debug)]
pub struct PropertyState {
    candidate: Arc<Candidate>,
    /// As the device gave it, or as an earlier run published it. Boxed, since few have one.
    range: Option<Box<Range>>,
    /// It is in the published schema, where it stays until the device shows that it lacks it.
    is_in_schema: bool,
    is_missing: bool,
    /// An earlier run found that it cannot be read.
    was_unreadable: bool,
    control: ControlSupport,
    value: Option<Value>,
}

/// What the device has shown about setting the property.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum ControlSupport {
    Untried,
    /// It has been refused once as lacking.
    RefusedOnce,
    Accepted,
    /// The config names it under `extra_controls`.
    Configured,
    Withdrawn,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Support {
    Supported,
    /// Not on show yet. Commands are taken, as the device may reveal it before they run.
    Undecided,
    Absent,
}

impl PropertyState {
    /// It keeps all that was learnt in `before`, the entry for the same key in an earlier table.
    pub fn new(mut candidate: Candidate, policy: &Policy, before: Option<Self>) -> Self {
        let mut control = ControlSupport::Untried;
        if policy.extra_controls.iter().any(|extra| extra == candidate.property.key) {
            (candidate.presence, control) = (Presence::Expected, ControlSupport::Configured);
        }
        let candidate = CANDIDATES.intern(candidate);
        if let Some(before) = before {
            return Self { candidate, ..before };
        }
        let is_missing = !policy.allows(candidate.property);
        let (range, is_in_schema, was_unreadable, value) = Default::default();
        Self { candidate, range, is_in_schema, is_missing, was_unreadable, control, value }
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

    pub fn has_model_specific_options(&self) -> bool {
        matches!(self.candidate.limits, Limits::Options(_)) && !DERIVED_KEYS.contains(&self.key())
    }

    pub fn is_in_schema(&self) -> bool {
        self.is_in_schema
    }

    pub fn is_missing(&self) -> bool {
        self.is_missing
    }

    pub fn is_withdrawn(&self) -> bool {
        self.control == ControlSupport::Withdrawn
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
    pub fn record_control_result(&mut self, is_accepted: bool, is_shared: bool) -> bool {
        match self.control {
            ControlSupport::Untried | ControlSupport::RefusedOnce if is_accepted => {
                self.control = ControlSupport::Accepted;
            }
            ControlSupport::Untried if is_shared => self.control = ControlSupport::RefusedOnce,
            control => {
                return matches!(control, ControlSupport::Untried | ControlSupport::RefusedOnce);
            }
        }
        false
    }

    /// Returns whether this is news.
    pub fn withdraw(&mut self) -> bool {
        let is_new =
            !matches!(self.control, ControlSupport::Configured | ControlSupport::Withdrawn)
                && !DERIVED_KEYS.contains(&self.key());
        if is_new {
            self.control = ControlSupport::Withdrawn;
        }
        is_new
    }

    pub fn reset(&mut self, policy: &Policy) {
        (self.value, self.range, self.is_missing) = (None, None, !policy.allows(self.property()));
        if self.control != ControlSupport::Configured {
            self.control = ControlSupport::Untried;
        }
    }

    pub fn restore(&mut self, restored_state: &RestoredState, is_same_model: bool) {
        let Property { key, kind, validity, .. } = *self.property();
        if is_same_model && restored_state.schema.withdrawn.iter().any(|it| it == key) {
            self.withdraw();
        }
        let Some(capability) = restored_state.schema.properties.get(key) else { return };
        (self.is_in_schema, self.was_unreadable) = (true, !capability.readable);
        // A mark that was read before the broker was reached may be that of the wrong unit.
        let is_wanted = ID_KEYS.contains(&key) || (self.value.is_none() && is_same_model);
        if validity == Validity::Lasting && is_wanted {
            let restored = restored_state.state.get(key).and_then(|it| Value::from_json(it, kind));
            self.value = restored.or(self.value.take());
        }
        if let Limits::Range(range) = restored_state.limits(key) {
            self.range.get_or_insert(Box::new(range));
        }
    }

    /// Brings [`Self::is_in_schema`] up to date.
    pub fn review(&mut self, queries: &Queries, is_model_unknown: bool) -> Support {
        let support = self.support(queries, is_model_unknown);
        self.is_in_schema = support == Support::Supported;
        support
    }

    /// `is_model_unknown` while the driver does not know what the device is.
    pub fn support(&self, queries: &Queries, is_model_unknown: bool) -> Support {
        let Candidate { property, presence, .. } = *self.candidate;
        if self.is_missing || (self.is_withdrawn() && !self.is_readable(queries)) {
            return Support::Absent;
        }
        if DERIVED_KEYS.contains(&property.key) {
            return Support::Supported;
        }
        match queries.readability(property.key) {
            Readability::Read => Support::Supported,
            Readability::Unreadable if !is_model_unknown => {
                let write_only = property.is_writable() && presence != Presence::Possible;
                if write_only { Support::Supported } else { Support::Absent }
            }
            _ if presence == Presence::Expected || self.is_in_schema => Support::Supported,
            _ => Support::Undecided,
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
            Readability::Unreadable => DERIVED_KEYS.contains(&self.key()),
        };
        is_reported && self.property().has_value()
    }
}
