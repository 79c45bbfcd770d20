//! Holds one device's values and schema: the driver's property table, corrected by its answers.

mod labels;
mod lamp_life;
mod property_state;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::time::{Duration, Instant};

use tracing::info;

pub use self::labels::Labels;
use self::property_state::{PropertyState, Support};
use super::{Policy, PowerCycle, Queries};
use crate::control::identity::is_same_model;
use crate::drivers::{Candidate, Presence, PropertyTable, Standby, Update};
use crate::model::common::{FAULTS, MODEL, PENDING_POWER, PHASE, POWER, PROBLEM, REACHABLE};
use crate::model::{
    Capability, Choice, Key, Kind, Label, Limits, Phase, Property, Range, RestoredState, Schema,
    Validity, Value,
};
use crate::util::intern::Interner;
use crate::util::text::quoted;

const UNNAMED_FAULT: &str = "unspecified fault";
const EXTRA_CONTROLS_HINT: &str =
    "If the device does have it, name it under extra_controls in the config.";
/// The longest that a schema rebuild waits for more properties to be discovered.
const MAX_REBUILD_DELAY: Duration = Duration::from_secs(3);

static SCHEMAS: Interner<Schema> = Interner::new();

#[derive(Debug, Default)]
#[expect(clippy::struct_excessive_bools, reason = "they are independent of each other")]
pub struct Readings {
    states: Vec<PropertyState>,
    /// The property of each item of `states`, kept apart so that a look-up scans far less memory.
    properties: Vec<&'static Property>,
    awaits_setup: bool,
    labels: Labels,
    lamp_rated_hours: Option<i64>,
    schema: Arc<Schema>,
    undecided: Arc<[Key]>,
    rebuild: RebuildUrgency,
    rebuild_at: Option<Instant>,
    is_first_poll_done: bool,
    /// The device reports a fault in place of its status, whatever its list of faults says.
    has_fault: bool,
    changed: bool,
    /// A writable property has changed from one known value to another.
    is_adjusted: bool,
}

/// How soon the published schema must be rebuilt.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
enum RebuildUrgency {
    #[default]
    NotNeeded,
    /// Rebuild once every queued query has been tried, so that the frontends get one new schema.
    Due,
    /// Rebuild at once, as when a value is about to be published that the schema does not cover.
    Urgent,
}

impl Readings {
    pub fn new(table: PropertyTable, policy: &Policy, queries: &Queries) -> Self {
        let (labels, lamp_rated_hours) = (policy.labels.clone(), policy.lamp_rated_hours);
        let mut readings = Self { labels, lamp_rated_hours, changed: true, ..Self::default() };
        readings.load(table, policy);
        readings.rebuild_schema(queries);
        readings
    }

    pub fn load(&mut self, table: PropertyTable, policy: &Policy) {
        let phases = Limits::options(Phase::ALL.map(Phase::label));
        let reachable = (policy.timing.standby.behaviour == Standby::Unreachable)
            .then_some((&REACHABLE, Limits::Open));
        let derived = [(&POWER, Limits::Open), (&PHASE, phases), (&PENDING_POWER, Limits::Open)];
        let expect = |(property, limits)| Candidate::new(property, limits, Presence::Expected);
        let derived: Vec<_> = derived.into_iter().chain(reachable).map(expect).collect();
        let chosen = self.chosen_options();
        let mut before = std::mem::take(&mut self.states);
        self.states.reserve_exact(derived.len() + table.candidates.len());
        for candidate in derived.into_iter().chain(table.candidates) {
            let index = before.iter().position(|state| state.key() == candidate.property.key);
            let before = index.map(|at| before.swap_remove(at));
            self.states.push(PropertyState::new(candidate, policy, before));
        }
        self.properties = self.states.iter().map(PropertyState::property).collect();
        self.awaits_setup = table.awaits_setup;
        self.show_again(chosen);
        self.invalidate_schema();
    }

    /// Restores the previous run's schema and lasting values, such as lamp hours, so that a device
    /// that is offline or asleep keeps its entities in Home Assistant.
    pub fn restore(&mut self, restored_state: &RestoredState) {
        let models =
            self.value(MODEL.key).map(Value::to_string).zip(restored_state.text(MODEL.key));
        let is_same_model = models.is_none_or(|(now, then)| is_same_model(&now, then));
        self.states.iter_mut().for_each(|state| state.restore(restored_state, is_same_model));
        (self.rebuild, self.changed) = (RebuildUrgency::Urgent, true);
    }

    pub fn relabel(&mut self, labels: Labels) {
        let chosen = self.chosen_options();
        (self.labels, self.rebuild) = (labels, RebuildUrgency::Urgent);
        self.show_again(chosen);
    }

    /// The standard name of each choice's current option. The value itself is the option's label.
    fn chosen_options(&self) -> Vec<(Key, Label)> {
        let chosen = |state: &PropertyState| {
            let (key, all) = (state.key(), state.candidate().limits.choices());
            let Value::Text(label) = state.value()? else { return None };
            let choice = all.iter().find(|it| self.labels.shown(key, it, all) == *label)?;
            Some((key, choice.name.clone()))
        };
        self.states.iter().filter_map(chosen).collect()
    }

    /// Gives the values from [`Self::chosen_options`] the labels that they have now.
    fn show_again(&mut self, chosen: Vec<(Key, Label)>) {
        for (key, name) in chosen {
            self.set(key, Some(Value::Text(name)));
        }
    }

    /// Records whether the device accepted a command for `key`, or said that it cannot set `key`.
    pub fn note_control(&mut self, key: Key, is_accepted: bool, is_shared: bool) {
        if self
            .state_mut(key)
            .is_some_and(|state| state.record_control_result(is_accepted, is_shared))
        {
            self.withdraw(key);
        }
    }

    fn withdraw(&mut self, key: Key) {
        if self.state_mut(key).is_some_and(PropertyState::withdraw) {
            info!("it has no control for {key}, so that is no longer offered");
            self.rebuild = RebuildUrgency::Urgent;
        }
    }

    pub fn schema(&self) -> &Arc<Schema> {
        &self.schema
    }

    pub fn undecided(&self) -> &Arc<[Key]> {
        &self.undecided
    }

    /// The values in schema order, with `None` for each property of a shorter `validity`.
    pub fn values(&self, validity: Validity) -> Vec<Option<Value>> {
        let in_schema = self.states.iter().filter(|state| state.is_in_schema());
        in_schema
            .map(|it| it.value().filter(|_| it.property().validity >= validity).cloned())
            .chain(self.worked_out_lamp_life())
            .collect()
    }

    /// The value of the `lamp_life` that ends the schema, if the bridge works that out.
    #[expect(clippy::option_option, reason = "the property may be absent, or its value unknown")]
    fn worked_out_lamp_life(&self) -> Option<Option<Value>> {
        let rated_hours = self.lamp_rated_hours?;
        Some(lamp_life::percent_left(lamp_life::counter(&self.states)?, rated_hours))
    }

    pub fn take_changed(&mut self) -> bool {
        std::mem::take(&mut self.changed)
    }

    pub fn take_adjusted(&mut self) -> bool {
        std::mem::take(&mut self.is_adjusted)
    }

    pub fn property(&self, key: &str) -> Option<&'static Property> {
        Some(self.properties[self.index(key)?])
    }

    pub fn value(&self, key: &str) -> Option<&Value> {
        self.state(key)?.value()
    }

    /// A number's value after `steps` steps. `None` if it is unknown or would not change.
    pub fn value_after_steps(&self, key: Key, steps: i64) -> Option<Value> {
        let &Value::Integer(before) = self.value(key)? else { return None };
        let Range { min, max, step } = self.schema.get(key)?.range()?;
        let after = before.saturating_add(steps.saturating_mul(step)).min(max).max(min);
        (after != before).then_some(Value::Integer(after))
    }

    /// Whether a reading of `key` can be trusted now. Properties such as input and mutes are stale
    /// unless the device is on, and their codes can be misread until its model is known.
    pub fn is_valid_now(
        &self,
        key: Key,
        now: Instant,
        cycle: &PowerCycle,
        queries: &Queries,
    ) -> bool {
        let validity = self.property(key).map(|property| property.validity);
        let awaits_model = || cycle.is_on() && self.is_model_unknown(queries);
        validity != Some(Validity::WhileOn) || (cycle.is_running(now) && !awaits_model())
    }

    /// The capability to validate a command for `key` against, or the error if the device has none.
    pub fn capability(
        &self,
        key: &str,
        queries: &Queries,
        policy: &Policy,
    ) -> Result<Capability, String> {
        let state = self.state(key);
        if state.is_some_and(PropertyState::is_withdrawn) {
            return Err(format!(
                "The device has said that it cannot set {key}. {EXTRA_CONTROLS_HINT}"
            ));
        }
        let may_be_supported = |it: &&PropertyState| {
            it.support(queries, self.is_model_unknown(queries)) != Support::Absent
        };
        if let Some(state) = state.filter(may_be_supported) {
            return Ok(self.describe(state, queries));
        }
        let writable = self.schema.capabilities.iter().filter(|capability| capability.writable);
        let writable: Vec<Key> = writable.map(|capability| capability.property.key).collect();
        let hint = match state.map(|state| (state.property(), state.is_missing())) {
            Some((property, _)) if !policy.allows(property) => {
                " It exists only with allow_dangerous: true in the config.".to_owned()
            }
            Some((property, false)) if property.is_writable() => format!(" {EXTRA_CONTROLS_HINT}"),
            _ => String::new(),
        };
        let key = quoted(key);
        Err(format!("This device has no property {key}.{hint} It takes: {}.", writable.join(", ")))
    }

    /// Whether the device has yet to report which values `key` takes.
    pub fn awaits_limits(&self, key: &str, queries: &Queries) -> bool {
        self.state(key).is_some_and(|state| match state.candidate().limits {
            Limits::Options(_) => self.awaits_setup && queries.awaits_setup_answers(),
            _ => state.candidate().has_default_range && queries.awaits_reading(state.key()),
        })
    }

    /// Returns `value` as users see it: the name of an option is replaced by its label.
    pub fn labelled(&self, key: Key, value: Value) -> Value {
        let Value::Text(name) = &value else { return value };
        let Some(state) = self.state(key).filter(|it| it.property().kind == Kind::Choice) else {
            return value;
        };
        let all = state.candidate().limits.choices();
        let choice = all.iter().find(|it| it.name == *name).cloned();
        Value::Text(self.labels.shown(
            key,
            &choice.unwrap_or_else(|| Choice::new(name.clone())),
            all,
        ))
    }

    pub fn set(&mut self, key: Key, value: Option<Value>) {
        let value = match value {
            _ if self.has_fault && key == PROBLEM.key => Some(Value::Switch(true)),
            None if self.has_fault && key == FAULTS.key => Some(Value::text(UNNAMED_FAULT)),
            value => value.map(|value| self.labelled(key, value)),
        };
        let Some(index) = self.index(key) else { return };
        let state = &mut self.states[index];
        if state.value() == value.as_ref() || !state.property().has_value() {
            return;
        }
        let published = self.schema.get(key).zip(value.as_ref());
        if published.is_some_and(|(capability, value)| !capability.limits.covers(value)) {
            self.rebuild = RebuildUrgency::Urgent;
        }
        self.changed |= state.is_in_schema();
        self.is_adjusted |=
            state.property().is_writable() && state.value().and(value.as_ref()).is_some();
        state.replace_value(value);
    }

    pub fn set_power(&mut self, cycle: &PowerCycle, pending: Option<bool>) {
        let phase = cycle.phase();
        self.set(POWER.key, phase.map(|phase| Value::Switch(phase.is_powered())));
        self.set(PHASE.key, phase.map(|phase| Value::text(phase.label())));
        self.set(PENDING_POWER.key, pending.map(Value::Switch));
        self.set(REACHABLE.key, cycle.is_reachable().map(Value::Switch));
    }

    /// Records whether a fault is reported in place of the status. Returns whether that changed.
    pub fn set_fault(&mut self, has_fault: bool, queries: &Queries) -> bool {
        let is_new = std::mem::replace(&mut self.has_fault, has_fault) != has_fault;
        // A new fault overrides "no problem" at once. A cleared fault stays published until the
        // faults are read again, unless no query can read them.
        let is_ok = self.value(PROBLEM.key) != Some(&Value::Switch(true));
        if is_new && if has_fault { is_ok } else { !queries.has_working_query(PROBLEM.key) } {
            self.mark_unknown(&[PROBLEM.key, FAULTS.key]);
        }
        is_new
    }

    /// Clears the values of `keys`, which cannot be read now. Identity and counters are kept.
    pub fn mark_unknown(&mut self, keys: &[Key]) {
        for key in keys {
            if self.property(key).is_some_and(|property| property.validity != Validity::Lasting) {
                self.set(key, None);
            }
        }
    }

    pub fn learn(&mut self, update: Update) {
        match update {
            Update::Reading(key, None) => self.mark_unknown(&[key]),
            Update::Reading(key, value) => self.set(key, value),
            Update::Range(key, range)
                if self.state_mut(key).is_some_and(|it| it.set_range(range)) =>
            {
                self.invalidate_schema();
            }
            Update::Missing(key) => {
                self.state_mut(key).into_iter().for_each(PropertyState::note_missing);
                self.mark_unknown(&[key]);
            }
            Update::NoControl(key) => self.withdraw(key),
            _ => {}
        }
    }

    /// Forgets all that was learnt but the `kept` keys, after the unit has been replaced.
    pub fn reset(&mut self, policy: &Policy, kept: &[Key]) {
        let stale = self.states.iter_mut().filter(|state| !kept.contains(&state.key()));
        stale.for_each(|state| state.reset(policy));
        self.invalidate_schema();
        self.changed = true;
    }

    /// Drops every reading that is valid for no longer than `validity`.
    pub fn forget(&mut self, validity: Validity) {
        for state in self.states.iter_mut().filter(|state| state.property().validity <= validity) {
            self.changed |= state.replace_value(None).is_some();
        }
    }

    /// Has `key` added to the schema at once if it is supported, and not with the next batch.
    pub fn announce(&mut self, key: Key) {
        if self.state(key).is_some_and(|state| !state.is_in_schema()) {
            self.rebuild = RebuildUrgency::Urgent;
        }
    }

    pub fn invalidate_schema(&mut self) {
        self.rebuild = self.rebuild.max(RebuildUrgency::Due);
    }

    /// Whether the device has had its first chance to show which properties it supports.
    pub fn is_first_poll_done(&self) -> bool {
        self.is_first_poll_done
    }

    /// Rebuilds the schema if needed. While queries are tried for the first time
    /// (`is_discovering`), this waits up to [`MAX_REBUILD_DELAY`], so that new properties are
    /// published in batches.
    pub fn update_schema(
        &mut self,
        now: Instant,
        queries: &Queries,
        is_discovering: bool,
        is_tried: bool,
    ) {
        let due = *self.rebuild_at.get_or_insert(now + MAX_REBUILD_DELAY);
        let waits = now < due && is_discovering;
        self.rebuild_at.take_if(|_| !waits);
        if self.rebuild >= if waits { RebuildUrgency::Urgent } else { RebuildUrgency::Due } {
            self.rebuild_schema(queries);
        }
        if !waits && is_tried && !self.is_first_poll_done {
            (self.is_first_poll_done, self.changed) = (true, true);
        }
    }

    fn rebuild_schema(&mut self, queries: &Queries) {
        let is_model_unknown = self.is_model_unknown(queries);
        let has_usual_options = self.awaits_setup && queries.awaits_setup_answers();
        let mut undecided = Vec::new();
        for state in &mut self.states {
            let is_encoding_guessed = has_usual_options && state.has_model_specific_options();
            let support = state.review(queries, is_model_unknown);
            if support == Support::Undecided
                || (support == Support::Supported && is_encoding_guessed)
            {
                undecided.push(state.key());
            }
        }
        let mut capabilities = Vec::new();
        for state in self.states.iter().filter(|state| state.is_in_schema()) {
            let mut capability = self.describe(state, queries);
            state.value().into_iter().for_each(|value| capability.limits.widen_to(value));
            capabilities.push(capability);
        }
        capabilities.extend(self.worked_out_lamp_life().map(|_| lamp_life::CAPABILITY));
        self.rebuild = RebuildUrgency::NotNeeded;
        capabilities.shrink_to_fit();
        let withdrawn = self.states.iter().filter(|state| state.is_withdrawn());
        let schema =
            Schema { capabilities, withdrawn: withdrawn.map(PropertyState::key).collect() };
        if undecided != *self.undecided {
            (self.undecided, self.changed) = (undecided.into(), true);
        }
        if schema != *self.schema {
            self.schema = SCHEMAS.intern(schema);
            self.changed = true;
        }
    }

    /// Whether the driver's table is still a default, because the model is not known yet.
    fn is_model_unknown(&self, queries: &Queries) -> bool {
        self.awaits_setup && !queries.is_set_up()
    }

    fn describe(&self, state: &PropertyState, queries: &Queries) -> Capability {
        let mut capability = state.capability(queries);
        if let Limits::Options(choices) = &mut capability.limits
            && self.labels.of(state.key()).next().is_some()
        {
            let label = |it| self.labels.shown(state.key(), it, choices);
            *choices = choices.iter().map(|it| Choice { label: label(it), ..it.clone() }).collect();
        }
        capability
    }

    fn index(&self, key: &str) -> Option<usize> {
        self.properties.iter().position(|property| property.key == key)
    }

    fn state(&self, key: &str) -> Option<&PropertyState> {
        self.index(key).map(|index| &self.states[index])
    }

    fn state_mut(&mut self, key: &str) -> Option<&mut PropertyState> {
        self.index(key).map(|index| &mut self.states[index])
    }
}
