//! Reads what a description says about power: its phases, and every request that switches it.

use std::time::Duration;

use super::frame::Frame;
use super::item::Item;
use super::options::word;
use super::short_list;
use crate::drivers::Status;
use crate::model::Phase;
use crate::yaml::Section;
use crate::yaml::values::{duration_in, flag, one_of};

const MAX_REQUESTS: usize = 64;

/// The names that the options of `phase` may have. `fault` has no status.
#[rustfmt::skip]
pub const STATES: &[(&str, Option<Status>)] = &[
    ("standby", Some(Status::In(Phase::Standby))), ("warming", Some(Status::In(Phase::Warming))),
    ("on", Some(Status::In(Phase::On))), ("cooling", Some(Status::In(Phase::Cooling))),
    ("dozing", Some(Status::Dozing(Phase::Standby))),
    ("cooling to doze", Some(Status::Dozing(Phase::Cooling))),
    ("changing", Some(Status::Changing)), ("not on", Some(Status::NotOn)), ("fault", None),
];

#[derive(Debug)]
pub struct PowerRules {
    /// Every request that switches the power, with the toggles last.
    requests: Vec<PowerRequest>,
    pub acknowledges_when_done: bool,
    pub pause_before_second_on: Option<Duration>,
    /// The direction in which some units acknowledge a command and obey only a second one.
    pub may_ignore: Option<bool>,
}

#[derive(Debug)]
struct PowerRequest {
    text: String,
    /// The request's [`words`]. `None` if those do not tell it from another, as with `PWR+` and `PWR-`.
    words: Option<Vec<String>>,
    switching: Switching,
}

/// What a request does to the power.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Switching {
    Command {
        on: bool,
    },
    /// A key of the remote, which may only bring up a question on the screen.
    Key {
        on: bool,
    },
    Toggle,
}

impl PowerRules {
    /// `power_items` are the `power` property of the description and of its families.
    pub fn read<'a>(
        section: &Section,
        frame: &Frame,
        power_items: impl Iterator<Item = &'a Item>,
        status: Option<&Item>,
    ) -> Self {
        let mut all: Vec<(String, Switching)> = Vec::new();
        for (item, on) in power_items.flat_map(|item| [(item, true), (item, false)]) {
            let writes = item.writes(item.switch_codes(on));
            all.extend(writes.iter().map(|it| (frame.spell(it), Switching::Command { on })));
        }
        all.sort_by(|a, b| a.0.cmp(&b.0));
        all.dedup();
        if all.len() > MAX_REQUESTS {
            let error =
                format!("cannot list more, as power has over {MAX_REQUESTS} requests already");
            section.add_error("also_on", error);
            all.clear();
        }
        for (key, switching) in [
            ("also_on", Switching::Key { on: true }),
            ("also_off", Switching::Key { on: false }),
            ("toggles", Switching::Toggle),
        ] {
            all.extend(
                short_list(section, key, word).iter().map(|it| (frame.spell(it), switching)),
            );
        }
        let query =
            status.and_then(|it| Some(words(&frame.spell(&it.request(it.read.as_ref()?, "")))));
        let request = |(text, switching): &(String, Switching)| {
            let is_distinct = |own: &Vec<String>| {
                query.as_ref().is_none_or(|it| !it.starts_with(own))
                    && all.iter().all(|(other, it)| it == switching || words(other) != *own)
            };
            let words = Some(words(text)).filter(is_distinct);
            PowerRequest { text: text.clone(), words, switching: *switching }
        };
        let requests = all.iter().map(request).collect();
        let pause = duration_in(Duration::from_secs(1)..=Duration::from_secs(30));
        Self {
            requests,
            acknowledges_when_done: section.get("acknowledges_when_done", flag).unwrap_or(false),
            pause_before_second_on: section.get("pause_before_second_on", pause),
            may_ignore: section.get("may_ignore", one_of(&[("on", true), ("off", false)])),
        }
    }

    /// What the spelt `request` does to the power, if anything. A device may accept other spellings than its
    /// manual has, so this ignores case, punctuation, leading zeros and any further words.
    pub fn switching(&self, request: &str) -> Option<Switching> {
        let given = words(request);
        let is_like =
            |it: &&PowerRequest| it.words.as_ref().is_some_and(|it| given.starts_with(it));
        let exact = self.requests.iter().find(|it| it.text == request);
        exact.or_else(|| self.requests.iter().find(is_like)).map(|it| it.switching)
    }
}

pub fn words(request: &str) -> Vec<String> {
    let words = request.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
    words.filter(|it| !it.is_empty()).map(|it| it.trim_start_matches('0').to_lowercase()).collect()
}
