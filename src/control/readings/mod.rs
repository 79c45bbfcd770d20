//! What one device has and shows: the driver's table, corrected by the device's own answers.

mod entry;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::time::{Duration, Instant};

use tracing::info;

use self::entry::{Entry, Standing};
use super::{Policy, PowerCycle, Queries};
use crate::control::identity::is_same_model;
use crate::drivers::{Candidate, Presence, PropertyTable, Standby, Update};
use crate::model::common::{FAULTS, INPUT, MODEL, PENDING_POWER, PHASE, POWER, PROBLEM, REACHABLE};
use crate::model::{
    Capability, Choice, Key, Label, Limits, Phase, Property, Range, RestoredState, Schema,
    Validity, Value,
};
use crate::util::intern::Interner;
use crate::util::text::{fold, quoted};

const UNNAMED_FAULT: &str = "unspecified fault";
const EXTRA_CONTROLS: &str =
    "If the device does have it, name it under extra_controls in the config.";
const REVISION_DELAY: Duration = Duration::from_secs(3);

static SCHEMAS: Interner<Schema> = Interner::new();

#[derive(Debug, Default)]
#[expect(clippy::struct_excessive_bools, reason = "they are independent of each other")]
pub struct Readings {
    entries: Vec<Entry>,
    /// The property of each entry. Every reading is looked up, and this is far less memory to search.
    properties: Vec<&'static Property>,
    awaits_setup: bool,
    input_labels: Vec<(String, String)>,
    schema: Arc<Schema>,
    undecided: Arc<[Key]>,
    revision: Revision,
    revision_due: Option<Instant>,
    is_first_poll_done: bool,
    /// The device reports a fault in place of its status, whatever its list of faults says.
    has_fault: bool,
    changed: bool,
    /// A setting has gone from one value to another.
    is_adjusted: bool,
}

/// How soon the published schema needs another look.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
enum Revision {
    #[default]
    Current,
    /// Once the device has revealed all that it is going to, so that fronts hear of it only once.
    Due,
    /// A value is about to be shown that the schema does not cover.
    Urgent,
}

impl Readings {
    pub fn new(table: PropertyTable, policy: &Policy, queries: &Queries) -> Self {
        let input_labels = policy.input_labels.clone();
        let mut readings = Self { input_labels, changed: true, ..Self::default() };
        readings.load(table, policy);
        readings.rebuild_schema(queries);
        readings
    }

    pub fn load(&mut self, table: PropertyTable, policy: &Policy) {
        let phases = Limits::options(Phase::ALL.map(Phase::label));
        let reachable =
            (policy.timing.standby == Standby::Unreachable).then_some((&REACHABLE, Limits::Open));
        let own = [(&POWER, Limits::Open), (&PHASE, phases), (&PENDING_POWER, Limits::Open)];
        let expect = |(property, limits)| Candidate::new(property, limits, Presence::Expected);
        let own: Vec<_> = own.into_iter().chain(reachable).map(expect).collect();
        let mut before = std::mem::take(&mut self.entries);
        self.entries.reserve_exact(own.len() + table.candidates.len());
        for candidate in own.into_iter().chain(table.candidates) {
            let place = before.iter().position(|entry| entry.key() == candidate.property.key);
            let before = place.map(|at| before.swap_remove(at));
            self.entries.push(Entry::new(candidate, policy, before));
        }
        self.properties = self.entries.iter().map(Entry::property).collect();
        self.awaits_setup = table.awaits_setup;
        self.revise_soon();
    }

    /// Offers what an earlier run did, so that a device that is away or asleep keeps its entities.
    pub fn restore(&mut self, earlier: &RestoredState) {
        let models = self.value(MODEL.key).map(Value::to_string).zip(earlier.text(MODEL.key));
        let is_same_model = models.is_none_or(|(now, then)| is_same_model(&now, then));
        self.entries.iter_mut().for_each(|entry| entry.restore(earlier, is_same_model));
        (self.revision, self.changed) = (Revision::Urgent, true);
    }

    pub fn relabel(&mut self, input_labels: Vec<(String, String)>) {
        let mut choices = self.schema.get(INPUT.key).into_iter().flat_map(|it| it.limits.choices());
        let shown = self.value(INPUT.key).map(Value::to_string);
        let name =
            choices.find(|it| Some(&*it.label) == shown.as_deref()).map(|it| it.name.clone());
        (self.input_labels, self.revision) = (input_labels, Revision::Urgent);
        self.set(INPUT.key, name.map(Value::Text));
    }

    /// Takes what came of a command: `true` if the device accepted it, `false` for "no such control".
    pub fn note_control(&mut self, key: Key, is_accepted: bool, is_shared: bool) {
        if self.entry_mut(key).is_some_and(|entry| entry.weigh_control(is_accepted, is_shared)) {
            self.withdraw(key);
        }
    }

    fn withdraw(&mut self, key: Key) {
        if self.entry_mut(key).is_some_and(Entry::withdraw) {
            info!("it has no control for {key}, so that is no longer offered");
            self.revision = Revision::Urgent;
        }
    }

    pub fn schema(&self) -> &Arc<Schema> {
        &self.schema
    }

    pub fn undecided(&self) -> &Arc<[Key]> {
        &self.undecided
    }

    /// The values of the schema's offers, in its order, if they last at least as long as `known`.
    pub fn values(&self, validity: Validity) -> Vec<Option<Value>> {
        let offered = self.entries.iter().filter(|entry| entry.is_offered());
        offered
            .map(|it| it.value().filter(|_| it.property().validity >= validity).cloned())
            .collect()
    }

    pub fn take_changed(&mut self) -> bool {
        std::mem::take(&mut self.changed)
    }

    pub fn take_adjusted(&mut self) -> bool {
        std::mem::take(&mut self.is_adjusted)
    }

    pub fn property(&self, key: &str) -> Option<&'static Property> {
        Some(self.properties[self.place(key)?])
    }

    pub fn value(&self, key: &str) -> Option<&Value> {
        self.entry(key)?.value()
    }

    /// What a level becomes by so many steps, unless it stays as it is.
    pub fn after_steps(&self, key: Key, steps: i64) -> Option<Value> {
        let &Value::Integer(before) = self.value(key)? else { return None };
        let Range { min, max, step } = self.schema.get(key)?.range()?;
        let after = before.saturating_add(steps.saturating_mul(step)).min(max).max(min);
        (after != before).then_some(Value::Integer(after))
    }

    /// Outside `on`, a device's word on its input or mutes is left over from before. And until its
    /// model is known, a code may be read as another model means it.
    pub fn holds_now(&self, key: Key, now: Instant, cycle: &PowerCycle, queries: &Queries) -> bool {
        let known = self.property(key).map(|property| property.validity);
        let awaits_model = || cycle.is_on() && self.is_provisional(queries);
        known != Some(Validity::WhileOn) || (cycle.is_running(now) && !awaits_model())
    }

    /// What a command for `key` is checked against, or why there is no such command.
    pub fn capability(
        &self,
        key: &str,
        queries: &Queries,
        policy: &Policy,
    ) -> Result<Capability, String> {
        let entry = self.entry(key);
        if entry.is_some_and(Entry::is_withdrawn) {
            return Err(format!("The device has said that it cannot set {key}. {EXTRA_CONTROLS}"));
        }
        let is_there =
            |it: &&Entry| it.standing(queries, self.is_provisional(queries)) != Standing::Absent;
        if let Some(entry) = entry.filter(is_there) {
            return Ok(self.describe(entry, queries));
        }
        let writable = self.schema.capabilities.iter().filter(|capability| capability.writable);
        let writable: Vec<Key> = writable.map(|capability| capability.property.key).collect();
        let hint = match entry.map(|entry| (entry.property(), entry.is_missing())) {
            Some((property, _)) if !policy.allows(property) => {
                " It exists only with allow_dangerous: true in the config.".to_owned()
            }
            Some((property, false)) if property.is_writable() => format!(" {EXTRA_CONTROLS}"),
            _ => String::new(),
        };
        let key = quoted(key);
        Err(format!("This device has no property {key}.{hint} It takes: {}.", writable.join(", ")))
    }

    /// The device has yet to say which values `key` takes.
    pub fn has_open_limits(&self, key: &str, queries: &Queries) -> bool {
        self.entry(key).is_some_and(|entry| match entry.candidate().limits {
            Limits::Options(_) => self.awaits_setup && queries.awaits_setup_answers(),
            _ => entry.candidate().has_usual_range && queries.awaits_reading(entry.key()),
        })
    }

    /// `value` as users see it.
    pub fn labelled(&self, key: Key, value: Value) -> Value {
        let input = if key == INPUT.key { self.entry(key) } else { None };
        let (Value::Text(name), Some(entry)) = (&value, input) else { return value };
        let known = entry.candidate().limits.choices().iter().find(|it| it.name == *name);
        Value::Text(self.input_label(&known.cloned().unwrap_or_else(|| Choice::new(name.clone()))))
    }

    pub fn set(&mut self, key: Key, value: Option<Value>) {
        let value = match value {
            _ if self.has_fault && key == PROBLEM.key => Some(Value::Switch(true)),
            None if self.has_fault && key == FAULTS.key => Some(Value::text(UNNAMED_FAULT)),
            value => value.map(|value| self.labelled(key, value)),
        };
        let Some(place) = self.place(key) else { return };
        let entry = &mut self.entries[place];
        if entry.value() == value.as_ref() || !entry.property().has_value() {
            return;
        }
        let published = self.schema.get(key).zip(value.as_ref());
        if published.is_some_and(|(capability, value)| !capability.limits.covers(value)) {
            self.revision = Revision::Urgent;
        }
        self.changed |= entry.is_offered();
        self.is_adjusted |=
            entry.property().is_writable() && entry.value().and(value.as_ref()).is_some();
        entry.replace_value(value);
    }

    pub fn set_power(&mut self, cycle: &PowerCycle, pending: Option<bool>) {
        let phase = cycle.phase();
        self.set(POWER.key, phase.map(|phase| Value::Switch(phase.is_powered())));
        self.set(PHASE.key, phase.map(|phase| Value::text(phase.label())));
        self.set(PENDING_POWER.key, pending.map(Value::Switch));
        self.set(REACHABLE.key, cycle.is_reachable().map(Value::Switch));
    }

    /// Returns whether this is news.
    pub fn set_fault(&mut self, has_fault: bool, queries: &Queries) -> bool {
        let is_news = std::mem::replace(&mut self.has_fault, has_fault) != has_fault;
        // What is shown stands until the faults have been read, if they can be.
        let is_ok = self.value(PROBLEM.key) != Some(&Value::Switch(true));
        if is_news && if has_fault { is_ok } else { !queries.has_working_query(PROBLEM.key) } {
            self.lose(&[PROBLEM.key, FAULTS.key]);
        }
        is_news
    }

    /// `keys` cannot be read now. Identity and counters keep their last reading.
    pub fn lose(&mut self, keys: &[Key]) {
        for key in keys {
            if self.property(key).is_some_and(|property| property.validity != Validity::Lasting) {
                self.set(key, None);
            }
        }
    }

    pub fn learn(&mut self, update: Update) {
        match update {
            Update::Reading(key, None) => self.lose(&[key]),
            Update::Reading(key, value) => self.set(key, value),
            Update::Range(key, range)
                if self.entry_mut(key).is_some_and(|it| it.set_range(range)) =>
            {
                self.revise_soon();
            }
            Update::Missing(key) => {
                self.entry_mut(key).into_iter().for_each(Entry::note_missing);
                self.lose(&[key]);
            }
            Update::NoControl(key) => self.withdraw(key),
            _ => {}
        }
    }

    /// Voids all that was learnt but the `kept` keys, since another unit has taken the device's place.
    pub fn start_over(&mut self, policy: &Policy, kept: &[Key]) {
        let void = self.entries.iter_mut().filter(|entry| !kept.contains(&entry.key()));
        void.for_each(|entry| entry.start_over(policy));
        self.revise_soon();
        self.changed = true;
    }

    /// Drops every reading that lasts no longer than `known`.
    pub fn forget(&mut self, validity: Validity) {
        for entry in self.entries.iter_mut().filter(|entry| entry.property().validity <= validity) {
            self.changed |= entry.replace_value(None).is_some();
        }
    }

    /// Has `key` join the schema without waiting for the others, if the device has shown that it has it.
    pub fn announce(&mut self, key: Key) {
        if self.entry(key).is_some_and(|entry| !entry.is_offered()) {
            self.revision = Revision::Urgent;
        }
    }

    pub fn revise_soon(&mut self) {
        self.revision = self.revision.max(Revision::Due);
    }

    /// It has had its first chance to reveal what it has.
    pub fn is_first_poll_done(&self) -> bool {
        self.is_first_poll_done
    }

    /// Brings the schema up to date. What a device reveals is announced in one go, or on a slow link
    /// in a few, so this waits while the device `is_discovering` more.
    pub fn revise(
        &mut self,
        now: Instant,
        queries: &Queries,
        is_discovering: bool,
        is_tried: bool,
    ) {
        let due = *self.revision_due.get_or_insert(now + REVISION_DELAY);
        let waits = now < due && is_discovering;
        self.revision_due.take_if(|_| !waits);
        if self.revision >= if waits { Revision::Urgent } else { Revision::Due } {
            self.rebuild_schema(queries);
        }
        if !waits && is_tried && !self.is_first_poll_done {
            (self.is_first_poll_done, self.changed) = (true, true);
        }
    }

    fn rebuild_schema(&mut self, queries: &Queries) {
        let is_provisional = self.is_provisional(queries);
        let has_usual_options = self.awaits_setup && queries.awaits_setup_answers();
        let mut undecided = Vec::new();
        for entry in &mut self.entries {
            let is_encoding_guessed = has_usual_options && entry.is_choice_of_the_model();
            let standing = entry.review(queries, is_provisional);
            if standing == Standing::Undecided
                || (standing == Standing::Offered && is_encoding_guessed)
            {
                undecided.push(entry.key());
            }
        }
        let mut capabilities = Vec::new();
        for entry in self.entries.iter().filter(|entry| entry.is_offered()) {
            let mut capability = self.describe(entry, queries);
            entry.value().into_iter().for_each(|value| capability.limits.stretch_to(value));
            capabilities.push(capability);
        }
        self.revision = Revision::Current;
        capabilities.shrink_to_fit();
        let withdrawn = self.entries.iter().filter(|entry| entry.is_withdrawn());
        let schema = Schema { capabilities, withdrawn: withdrawn.map(Entry::key).collect() };
        if undecided != *self.undecided {
            (self.undecided, self.changed) = (undecided.into(), true);
        }
        if schema != *self.schema {
            self.schema = SCHEMAS.intern(schema);
            self.changed = true;
        }
    }

    /// The driver does not know yet what the device is.
    fn is_provisional(&self, queries: &Queries) -> bool {
        self.awaits_setup && !queries.is_set_up()
    }

    fn describe(&self, entry: &Entry, queries: &Queries) -> Capability {
        let mut capability = entry.capability(queries);
        if let (true, Limits::Options(choices)) = (entry.key() == INPUT.key, &mut capability.limits)
        {
            let relabel = |it: &Choice| Choice { label: self.input_label(it), ..it.clone() };
            *choices = choices.iter().map(relabel).collect();
        }
        capability
    }

    /// The config may know an input by its standard name, or by the device's own label for it.
    fn input_label(&self, choice: &Choice) -> Label {
        let given_to =
            |known: &str| self.input_labels.iter().find(|(input, _)| fold(input) == fold(known));
        let given = given_to(&choice.name).or_else(|| given_to(&choice.label));
        given.map_or_else(|| choice.label.clone(), |(_, label)| label.clone().into())
    }

    fn place(&self, key: &str) -> Option<usize> {
        self.properties.iter().position(|property| property.key == key)
    }

    fn entry(&self, key: &str) -> Option<&Entry> {
        self.place(key).map(|place| &self.entries[place])
    }

    fn entry_mut(&mut self, key: &str) -> Option<&mut Entry> {
        self.place(key).map(|place| &mut self.entries[place])
    }
}
