//! Tracks one property of one device: whether the device supports it, and its value.

use std::sync::Arc;

use crate::control::identity::ID_KEYS;
use crate::control::{Policy, Queries, Readability};
use crate::drivers::{Candidate, Presence};
use crate::model::common::{PENDING_POWER, PHASE, POWER, REACHABLE};
use crate::model::{Capability, Key, Limits, Property, Range, RestoredState, Validity, Value};
use crate::util::intern::Interner;

/// The properties that the bridge derives itself, and that no driver lists.
const DERIVED_KEYS: [Key; 4] = [POWER.key, PHASE.key, PENDING_POWER.key, REACHABLE.key];

static CANDIDATES: Interner<Candidate> = Interner::new();

#[derive(Debug)]
pub struct PropertyState {
    candidate: Arc<Candidate>,
    /// The range that the device reported, or that was restored. Boxed, since it is usually `None`.
    range: Option<Box<Range>>,
    /// The property is in the published schema, and stays until the device proves to lack it.
    is_in_schema: bool,
    /// The device says that it has no such property, or the policy forbids it.
    is_missing: bool,
    /// The previous run found that the property cannot be read.
    was_unreadable: bool,
    control: ControlSupport,
    value: Option<Value>,
}

/// What the device has shown about setting the property.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum ControlSupport {
    Untried,
    /// The device said once that it cannot set the property, but perhaps to another controller.
    RefusedOnce,
    Accepted,
    /// The config names the property under `extra_controls`, so it always stays writable.
    Configured,
    /// The device cannot set the property, so it is no longer writable.
    Withdrawn,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Support {
    Supported,
    /// Not in the schema yet. Commands are accepted, since support may be confirmed before they
    /// run.
    Undecided,
    Absent,
}

impl PropertyState {
    /// `before` is this property's state from before the driver changed its property table. All
    /// that it learnt is kept.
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

    /// Returns the previous value.
    pub fn replace_value(&mut self, value: Option<Value>) -> Option<Value> {
        std::mem::replace(&mut self.value, value)
    }

    /// Returns whether the range changed.
    pub fn set_range(&mut self, range: Range) -> bool {
        self.range.replace(Box::new(range)).as_deref() != Some(&range)
    }

    pub fn note_missing(&mut self) {
        self.is_missing = true;
    }

    /// Records whether a command was accepted, and returns whether to make the property read-only,
    /// which is never so once a command has worked. If another controller shares the line, it takes
    /// two refusals, since the first may have been meant for that controller.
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

    /// Makes the property read-only, unless it is in `extra_controls` or [`DERIVED_KEYS`]. Returns
    /// whether it did.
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
        // A restored serial number or MAC address overrides one read since start-up, which may have
        // come from the wrong unit.
        let is_wanted = ID_KEYS.contains(&key) || (self.value.is_none() && is_same_model);
        if validity == Validity::Lasting && is_wanted {
            let restored = restored_state.state.get(key).and_then(|it| Value::from_json(it, kind));
            self.value = restored.or(self.value.take());
        }
        if let Limits::Range(range) = restored_state.limits(key) {
            self.range.get_or_insert(Box::new(range));
        }
    }

    /// Brings [`Self::is_in_schema`] up to date, and returns the support that decided it.
    pub fn review(&mut self, queries: &Queries, is_model_unknown: bool) -> Support {
        let support = self.support(queries, is_model_unknown);
        self.is_in_schema = support == Support::Supported;
        support
    }

    /// Whether the device supports the property. While `is_model_unknown`, a property that seems
    /// unreadable is not ruled out.
    pub fn support(&self, queries: &Queries, is_model_unknown: bool) -> Support {
        let Candidate { property, presence, .. } = *self.candidate;
        if self.is_missing || (self.is_withdrawn() && !self.is_readable(queries)) {
            return Support::Absent;
        }
        if self.needs_no_query() {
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

    /// The property's capability, with the driver's labels and not yet the user's.
    pub fn capability(&self, queries: &Queries) -> Capability {
        // A range from an earlier run gives way to one that the driver is sure of.
        let is_fixed =
            matches!(self.candidate.limits, Limits::Range(_)) && !self.candidate.has_default_range;
        let (property, range) = (self.property(), self.range.as_deref().copied());
        let range = range.filter(|_| !is_fixed);
        let limits = range.map_or_else(|| self.candidate.limits.clone(), Limits::Range);
        let writable = property.is_writable() && !self.is_withdrawn();
        Capability { property, limits, readable: self.is_readable(queries), writable }
    }

    fn needs_no_query(&self) -> bool {
        DERIVED_KEYS.contains(&self.key()) || self.candidate.presence == Presence::Announced
    }

    fn is_readable(&self, queries: &Queries) -> bool {
        let is_reported = match queries.readability(self.key()) {
            Readability::Read => true,
            Readability::Undecided => !self.was_unreadable,
            Readability::Unreadable => self.needs_no_query(),
        };
        is_reported && self.property().has_value()
    }
}
