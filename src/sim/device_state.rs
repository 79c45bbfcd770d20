//! Holds a simulated device's phase and values, which are the same for all its clients.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use serde_json::{Value as Json, json};

use crate::model::Phase;

pub struct DeviceState {
    phase: Phase,
    switched_at: Instant,
    warm_up: Duration,
    cooling: Duration,
    /// Settings and readings as the protocol encodes them, and flags that vary the simulation. `set
    /// NAME NUMBER` on the simulator's standard input changes them.
    values: BTreeMap<String, i64>,
    /// The active habits (see `habits.rs`) that are specific to this protocol.
    habits: BTreeSet<&'static str>,
    writes: Vec<(String, i64)>,
}

impl DeviceState {
    pub fn new(is_on: bool, now: Instant, warm_up: Duration, cooling: Duration) -> Self {
        let phase = if is_on { Phase::On } else { Phase::Standby };
        Self {
            phase,
            switched_at: now,
            warm_up,
            cooling,
            values: BTreeMap::new(),
            habits: BTreeSet::new(),
            writes: Vec::new(),
        }
    }

    pub fn phase(&self, now: Instant) -> Phase {
        match self.phase {
            Phase::Warming if now >= self.switched_at + self.warm_up => Phase::On,
            Phase::Cooling if now >= self.switched_at + self.cooling => Phase::Standby,
            phase => phase,
        }
    }

    /// The time since the power was last switched, or since the simulator started.
    pub fn time_since_switch(&self, now: Instant) -> Duration {
        now.saturating_duration_since(self.switched_at)
    }

    /// Switches the power, and returns whether the device accepted. It refuses during a transition.
    pub fn switch(&mut self, now: Instant, on: bool) -> bool {
        let phase = self.phase(now);
        if !phase.is_transition() && phase.is_powered() != on {
            (self.phase, self.switched_at) = (Phase::toward(on), now);
        }
        !phase.is_transition()
    }

    /// Ends a transition early, so that a test need not wait for it or race it.
    pub fn finish_transition(&mut self) {
        self.phase = if self.phase.is_powered() { Phase::On } else { Phase::Standby };
    }

    /// Returns the value called `name`, or 0 if there is none.
    pub fn get(&self, name: &str) -> i64 {
        self.values.get(name).copied().unwrap_or_default()
    }

    pub fn byte(&self, name: &str) -> u8 {
        self.get(name).to_le_bytes()[0]
    }

    pub fn flag(&self, name: &str) -> bool {
        self.get(name) != 0
    }

    pub fn has(&self, name: &str) -> bool {
        self.values.contains_key(name)
    }

    pub fn set(&mut self, name: &str, value: impl Into<i64>) {
        let value = value.into();
        self.writes.push((name.to_owned(), value));
        self.values.insert(name.to_owned(), value);
    }

    /// Returns every value that was set since the last call, even if it did not change.
    pub fn take_writes(&mut self) -> Vec<(String, i64)> {
        std::mem::take(&mut self.writes)
    }

    pub fn set_all(&mut self, values: &[(&str, i64)]) {
        for (name, value) in values {
            self.set(name, *value);
        }
    }

    pub fn has_habit(&self, name: &str) -> bool {
        self.habits.contains(name)
    }

    pub fn set_habit(&mut self, name: &'static str, is_on: bool) {
        if is_on {
            self.habits.insert(name);
        } else {
            self.habits.remove(name);
        }
    }

    pub fn value_names(&self) -> Vec<&str> {
        self.values.keys().map(String::as_str).collect()
    }

    pub fn to_json(&self, now: Instant) -> Json {
        json!({"phase": self.phase(now).label(), "values": self.values})
    }
}
