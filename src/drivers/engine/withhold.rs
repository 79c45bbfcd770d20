//! Keeps back the requests that a device would ignore as it is now, since some hang on those.

use super::catalogue::Catalogue;
use super::condition::Condition;
use crate::drivers::description::Item;
use crate::drivers::{Refusal, Reply, Update};
use crate::model::{Command, Key};

/// The answer to assume for a query that must not be sent now.
pub fn query(catalogue: &Catalogue, condition: &Condition, query: usize) -> Option<Reply> {
    let index = catalogue.reads().nth(query).filter(|it| !catalogue.item(*it).is_status())?;
    let item = catalogue.item(index);
    let must_wait = condition.is_resting()
        || catalogue.awaits_model(index)
        || (item.only_when_on && !condition.is_on());
    let update = match unmet_need(catalogue, condition, item) {
        _ if catalogue.lacks_query(index) && !catalogue.awaits_model(index) => return None,
        _ if must_wait => Update::Incomplete,
        Some((key, _)) if condition.switch(key).is_some() => Update::Reading(item.key(), None),
        Some(_) => Update::Incomplete,
        None => return None,
    };
    Some(Reply::Answered(vec![update]))
}

/// The refusal to assume for a command that must not be sent now. A setting is then held.
pub fn command(catalogue: &Catalogue, condition: &Condition, command: &Command) -> Option<Reply> {
    let item = catalogue.item(catalogue.index_of(command.key)?);
    let (key, on) = unmet_need(catalogue, condition, item).filter(|_| !item.set_anytime)?;
    let reason = format!("it takes this only while {key} is {}", if on { "ON" } else { "OFF" });
    Some(Reply::Refused(Refusal::Busy, reason))
}

/// The first switch that is not known to be as `item` needs it. One that the device lacks is ignored.
fn unmet_need(catalogue: &Catalogue, condition: &Condition, item: &Item) -> Option<(Key, bool)> {
    let has = |key| catalogue.index_of(key).is_some_and(|index| !catalogue.lacks(index));
    item.needs.iter().copied().find(|(key, on)| has(*key) && condition.switch(key) != Some(*on))
}
