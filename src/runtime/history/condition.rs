//! Turns a device's snapshots into events: going offline and coming back, a change of power, and a
//! fault that comes or goes. It does no I/O.

use super::{Event, EventKind};
use crate::control::PowerCause;
use crate::model::common::{FAULTS, PENDING_POWER, POWER, PROBLEM};
use crate::model::{Snapshot, Value};

/// The last that was known of a device. A value that becomes unknown is no change, so a fault that
/// outlasts an outage is reported once.
#[derive(Debug, Default)]
pub struct Condition {
    /// Whether the device is online, refuses the login, and has another device's unit in its place.
    availability: Option<[bool; 3]>,
    is_on: Option<bool>,
    /// The last thing that the bridge sent to switch the device, while that may yet take effect.
    cause: Option<PowerCause>,
    faults: Option<String>,
}

impl Condition {
    pub fn note_cause(&mut self, cause: PowerCause) {
        self.cause = Some(cause);
    }

    pub fn forget_unit(&mut self) {
        *self = Self { availability: self.availability, ..Self::default() };
    }

    pub fn observe(&mut self, snapshot: &Snapshot) -> impl Iterator<Item = Event> + use<> {
        let availability = self.observe_availability(snapshot);
        [availability, self.observe_power(snapshot), self.observe_faults(snapshot)]
            .into_iter()
            .flatten()
    }

    fn observe_availability(&mut self, snapshot: &Snapshot) -> Option<Event> {
        let now = [snapshot.online?, snapshot.is_login_refused, snapshot.is_wrong_unit];
        (self.availability.replace(now) != Some(now)).then(|| match &snapshot.offline_reason {
            Some(why) => Event::alarm(EventKind::Availability, format!("offline: {why}")),
            None => Event::new(EventKind::Availability, "online"),
        })
    }

    fn observe_power(&mut self, snapshot: &Snapshot) -> Option<Event> {
        let is_on = snapshot.value(POWER.key)? == &Value::Switch(true);
        let is_pending = snapshot.value(PENDING_POWER.key).is_some();
        // Once nothing is pending, the command has either switched the device or failed to.
        let cause = self.cause.take_if(|cause| cause.is_on == is_on || !is_pending);
        if self.is_on.replace(is_on)? == is_on {
            return None;
        }
        let what = if is_on { "switched on" } else { "switched off" };
        Some(match cause.filter(|cause| cause.is_on == is_on).map(|cause| cause.source) {
            Some(Some(source)) => Event::by(&source, EventKind::Power, what),
            Some(None) => Event::new(EventKind::Power, format!("{what} by a raw command")),
            None => Event::new(EventKind::Power, format!("{what}, but not by this bridge")),
        })
    }

    fn observe_faults(&mut self, snapshot: &Snapshot) -> Option<Event> {
        let has_problem = snapshot.value(PROBLEM.key)? == &Value::Switch(true);
        let names = || snapshot.value(FAULTS.key).map_or("unspecified".into(), Value::to_string);
        let now = has_problem.then(names);
        match (std::mem::replace(&mut self.faults, now.clone()), now) {
            (before, now) if before == now => None,
            (_, Some(names)) => Some(Event::alarm(EventKind::Fault, format!("fault: {names}"))),
            (before, None) => {
                Some(Event::new(EventKind::Fault, format!("fault gone: {}", before?)))
            }
        }
    }
}
