//! Telling a live command from an old one that the broker replays. Pure.
//!
//! MQTT has a broker set the retain flag on a replay, but ioBroker's does not. So commands are heard
//! from the start of a connection, and held here until it is known what kind of broker this is.

use std::collections::HashMap;
use std::time::Duration;

use rumqttc::Publish;
use tokio::time::Instant;

const MOST_HELD_BYTES: usize = 1 << 20;
/// The first replay has a copy for each filter, and is over within this.
const COPIES_LAST: Duration = Duration::from_secs(1);
/// ioBroker begins its repeat 2 s after a connection, and at a small site is soon done.
pub const REPEAT_IS_DUE: Duration = Duration::from_secs(5);
/// It goes through all its topics at 100 a second.
const REPEATS_LAST: Duration = Duration::from_mins(2);

/// How a broker replays what it has stored.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Replays {
    Flagged,
    Unflagged,
    /// Unflagged, and once more some seconds later.
    Repeated,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    Live,
    Retained,
    /// It came along with the stored ones.
    Replayed,
    Doubtful,
}

pub type Judged = (Publish, Verdict);

pub enum Gate {
    Closed {
        held: Vec<(Instant, Publish)>,
        bytes: usize,
    },
    Open {
        /// The last message on each topic that has yet to be repeated.
        awaited: HashMap<String, Publish>,
        since: Instant,
    },
}

impl Gate {
    pub fn closed() -> Self {
        Self::Closed { held: Vec::new(), bytes: 0 }
    }

    /// Returns nothing for a message that is held, or that has had its verdict.
    pub fn pass(&mut self, message: Publish, now: Instant) -> Option<Judged> {
        match self {
            Self::Closed { held, bytes } if *bytes + message.size() <= MOST_HELD_BYTES => {
                *bytes += message.size();
                held.push((now, message));
                None
            }
            Self::Closed { .. } => Some(judge(message, Verdict::Doubtful)),
            Self::Open { awaited, since } => {
                if now > *since + REPEATS_LAST {
                    awaited.clear();
                }
                let Some(last) = awaited.get_mut(&message.topic) else {
                    return Some(judge(message, Verdict::Live));
                };
                if last.payload != message.payload {
                    // This one is new, and it is now the one that will be repeated.
                    last.clone_from(&message);
                    return Some(judge(message, Verdict::Live));
                }
                // Later the bridge is online, so this may be live, with the repeat yet to come.
                if message.retain || now < *since + REPEAT_IS_DUE {
                    awaited.remove(&message.topic);
                }
                (!message.retain).then_some((message, Verdict::Doubtful))
            }
        }
    }

    /// Returns what was held. Unless replays are flagged, they must be over by now.
    pub fn open(&mut self, replays: Replays, now: Instant) -> Vec<Judged> {
        let Self::Closed { held, .. } = self else { return Vec::new() };
        let held = std::mem::take(held);
        let awaited = if replays == Replays::Repeated { unrepeated(&held) } else { HashMap::new() };
        *self = Self::Open { awaited, since: now };
        let verdict = if replays == Replays::Flagged { Verdict::Live } else { Verdict::Replayed };
        held.into_iter().map(|(_, message)| judge(message, verdict)).collect()
    }

    /// Returns what was held, at the end of a connection.
    pub fn close(&mut self) -> Vec<Judged> {
        let Self::Closed { held, .. } = std::mem::replace(self, Self::closed()) else {
            return Vec::new();
        };
        held.into_iter().map(|(_, message)| judge(message, Verdict::Doubtful)).collect()
    }

    /// Whether any command that comes now is taken as live.
    pub fn is_clear(&self) -> bool {
        matches!(self, Self::Open { awaited, .. } if awaited.is_empty())
    }
}

fn unrepeated(held: &[(Instant, Publish)]) -> HashMap<String, Publish> {
    let mut last: HashMap<&str, &(Instant, Publish)> = HashMap::new();
    for entry @ (time, message) in held {
        let earlier = last.insert(&message.topic, entry);
        let is_repeat = |(then, it): &(Instant, Publish)| {
            it.payload == message.payload && *time > *then + COPIES_LAST
        };
        if message.retain || earlier.is_some_and(is_repeat) {
            last.remove(message.topic.as_str());
        }
    }
    last.into_iter().map(|(topic, (_, message))| (topic.to_owned(), message.clone())).collect()
}

fn judge(message: Publish, unless_retained: Verdict) -> Judged {
    let verdict = if message.retain { Verdict::Retained } else { unless_retained };
    (message, verdict)
}

#[cfg(test)]
mod tests {
    use rumqttc::QoS;

    use super::Verdict::{Doubtful, Live, Replayed, Retained};
    use super::*;

    fn plain(payload: &str) -> Publish {
        Publish::new("projectors/a/set/power", QoS::AtLeastOnce, payload)
    }

    fn flagged(payload: &str) -> Publish {
        Publish { retain: true, ..plain(payload) }
    }

    fn holding(messages: impl IntoIterator<Item = Publish>) -> Gate {
        let mut gate = Gate::closed();
        for message in messages {
            assert_eq!(pass(&mut gate, message), None);
        }
        gate
    }

    fn pass(gate: &mut Gate, message: Publish) -> Option<Verdict> {
        gate.pass(message, Instant::now()).map(|(_, verdict)| verdict)
    }

    fn open(gate: &mut Gate, replays: Replays) -> Vec<Verdict> {
        gate.open(replays, Instant::now()).into_iter().map(|(_, verdict)| verdict).collect()
    }

    #[test]
    fn early_commands_run_where_replays_are_flagged() {
        let mut gate = holding([flagged("ON"), plain("OFF")]);
        assert_eq!(open(&mut gate, Replays::Flagged), [Retained, Live]);
        assert!(gate.is_clear());
    }

    #[test]
    fn only_later_commands_run_where_replays_are_not_flagged() {
        let mut gate = holding([plain("ON")]);
        assert_eq!(open(&mut gate, Replays::Unflagged), [Replayed]);
        assert_eq!(pass(&mut gate, plain("ON")), Some(Live));
    }

    #[test]
    fn a_repeat_never_runs_and_the_same_command_does_after_it() {
        for (repeat, verdict) in [(flagged("ON"), None), (plain("ON"), Some(Doubtful))] {
            let mut gate = holding([plain("ON")]);
            open(&mut gate, Replays::Repeated);
            assert!(!gate.is_clear());
            assert_eq!(pass(&mut gate, repeat), verdict);
            assert!(gate.is_clear());
            assert_eq!(pass(&mut gate, plain("ON")), Some(Live));
        }
    }

    #[test]
    fn a_repeat_that_was_held_is_not_awaited() {
        for repeat in [flagged("ON"), plain("ON")] {
            let mut gate = holding([plain("ON"), plain("ON")]);
            gate.pass(repeat, Instant::now() + 2 * COPIES_LAST);
            assert!(!open(&mut gate, Replays::Repeated).contains(&Live));
            assert!(gate.is_clear());
        }
    }

    #[test]
    fn a_new_command_before_the_repeat_runs_once() {
        let mut gate = holding([plain("ON")]);
        open(&mut gate, Replays::Repeated);
        assert_eq!(pass(&mut gate, plain("TOGGLE")), Some(Live));
        assert_eq!(pass(&mut gate, plain("TOGGLE")), Some(Doubtful));
    }

    #[test]
    fn a_live_command_does_not_open_the_way_for_a_late_repeat() {
        let mut gate = holding([plain("ON")]);
        open(&mut gate, Replays::Repeated);
        for later in [2, 3].map(|times| Instant::now() + times * REPEAT_IS_DUE) {
            assert_eq!(gate.pass(plain("ON"), later), Some((plain("ON"), Doubtful)));
        }
    }

    #[test]
    fn a_repeat_that_never_comes_is_not_awaited_for_good() {
        let mut gate = holding([plain("ON")]);
        open(&mut gate, Replays::Repeated);
        let later = Instant::now() + 2 * REPEATS_LAST;
        assert_eq!(gate.pass(plain("ON"), later), Some((plain("ON"), Live)));
    }

    #[test]
    fn what_cannot_be_held_any_longer_gets_a_verdict() {
        let large = plain(&" ".repeat(MOST_HELD_BYTES / 2));
        let mut gate = holding([large.clone()]);
        assert_eq!(pass(&mut gate, large.clone()), Some(Doubtful));
        assert_eq!(gate.close(), [(large, Doubtful)]);
    }
}
