//! Records in the history what an edit or a reload has changed.

use crate::model::Source;
use crate::runtime::{Event, EventKind, Fleet, History};
use crate::util::text::quoted;

/// Removals go to `of_removed`, since a device's own history ends with it.
pub fn record(before: &Fleet, now: &Fleet, source: &Source, of_removed: &History) {
    let event = |what: &str| Event::by(source, EventKind::Edit, what);
    for (id, removed) in before.iter().filter(|(id, _)| !now.contains_key(*id)) {
        of_removed.record(id, event(&format!("{} removed", quoted(removed.config.name()))));
    }
    for (id, handle) in now {
        let what = match before.get(id) {
            None => "added".to_owned(),
            Some(old) if old.config == handle.config => continue,
            Some(old) => match &handle.config.changed_keys(&old.config)[..] {
                [] => continue,
                keys => format!("{} changed", keys.join(", ")),
            },
        };
        handle.journal.history().record(id, event(&what));
    }
}
