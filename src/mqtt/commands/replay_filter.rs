//! Tells a live command from an old one that the broker replays, so that an old `ON` does not start
//! a projector at every reconnection. It does no I/O.
//!
//! MQTT requires the retain flag on a replayed message, but the broker in ioBroker does not set it.
//! So the filter holds a new connection's commands until `retain_probe.rs` has found the broker's
//! [`ReplayMode`]. ioBroker also replays everything a second time, which is called the *repeat*.

use std::collections::HashMap;
use std::time::Duration;

use rumqttc::Publish;
use tokio::time::Instant;

const MAX_HELD_BYTES: usize = 1 << 20;
/// ioBroker's first replay sends a copy of a message for each topic filter. Copies within this time
/// belong to that replay, and not to its second one.
const DUPLICATE_WINDOW: Duration = Duration::from_secs(1);
/// ioBroker chooses the topics of its second replay 2 s after we connect, which is within this time
/// of the filter's opening.
pub const REPEAT_DELAY: Duration = Duration::from_millis(1500);
/// A small site's second replay ends by this time.
pub const USUAL_REPEAT_WINDOW: Duration = Duration::from_secs(5);
/// The longest wait for ioBroker's second replay, which covers all of its topics at 100 a second.
const MAX_REPEAT_WINDOW: Duration = Duration::from_mins(2);

/// How a broker replays its retained messages to a new subscriber.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ReplayMode {
    /// With the retain flag, as MQTT requires.
    Flagged,
    /// Without the retain flag, or not known to set it.
    Unflagged,
    /// Without the retain flag, and then again some seconds later, as ioBroker does.
    Repeated,
}

/// Whether a command was just sent or is an old one. Only a live command runs.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Freshness {
    Live,
    /// Old, as its retain flag shows.
    Retained,
    /// Taken to be old: it arrived during the replay of a broker that does not flag replays.
    Replayed,
    /// Could be either live or old. The sender is asked to send it again.
    Ambiguous,
}

pub type ClassifiedCommand = (Publish, Freshness);

pub enum ReplayFilter {
    /// The broker's replay mode is not known yet, so commands wait here with their arrival times.
    Holding { held: Vec<(Instant, Publish)>, bytes: usize },
    Open {
        /// The message that ioBroker's second replay has yet to bring, for each topic.
        expected_repeats: HashMap<String, Publish>,
        opened_at: Instant,
        mode: ReplayMode,
    },
}

impl ReplayFilter {
    pub fn holding() -> Self {
        Self::Holding { held: Vec::new(), bytes: 0 }
    }

    /// Classifies an incoming command. Returns `None` if it is held for later, or is a second
    /// replay, with the retain flag, of one that was already classified.
    pub fn receive(&mut self, message: Publish, now: Instant) -> Option<ClassifiedCommand> {
        match self {
            Self::Holding { held, bytes } if *bytes + message.size() <= MAX_HELD_BYTES => {
                *bytes += message.size();
                held.push((now, message));
                None
            }
            Self::Holding { .. } => Some(classify(message, Freshness::Ambiguous)),
            Self::Open { expected_repeats, opened_at, mode } => {
                if now > *opened_at + MAX_REPEAT_WINDOW {
                    expected_repeats.clear();
                }
                let Some(last) = expected_repeats.get_mut(&message.topic) else {
                    let is_early = *mode == ReplayMode::Repeated && now < *opened_at + REPEAT_DELAY;
                    if is_early && !message.retain {
                        expected_repeats.insert(message.topic.clone(), message.clone());
                    }
                    return Some(classify(message, Freshness::Live));
                };
                if last.payload != message.payload {
                    // A new payload is a live command, which ioBroker stores and will replay.
                    last.clone_from(&message);
                    return Some(classify(message, Freshness::Live));
                }
                // After `USUAL_REPEAT_WINDOW` the bridge is online, so a copy without the retain
                // flag may be a live command. In that case keep expecting the second replay.
                if message.retain || now < *opened_at + USUAL_REPEAT_WINDOW {
                    expected_repeats.remove(&message.topic);
                }
                (!message.retain).then_some((message, Freshness::Ambiguous))
            }
        }
    }

    /// Stops holding commands, and returns the held ones. Unless `mode` is `Flagged`, call this
    /// only after the broker's first replay has ended.
    pub fn open(&mut self, mode: ReplayMode, now: Instant) -> Vec<ClassifiedCommand> {
        let Self::Holding { held, .. } = self else { return Vec::new() };
        let held = std::mem::take(held);
        let expected_repeats =
            if mode == ReplayMode::Repeated { not_yet_repeated(&held) } else { HashMap::new() };
        *self = Self::Open { expected_repeats, opened_at: now, mode };
        let freshness =
            if mode == ReplayMode::Flagged { Freshness::Live } else { Freshness::Replayed };
        held.into_iter().map(|(_, message)| classify(message, freshness)).collect()
    }

    /// Returns the commands that are still held when a connection ends. None counts as live.
    pub fn close(&mut self) -> Vec<ClassifiedCommand> {
        let Self::Holding { held, .. } = std::mem::replace(self, Self::holding()) else {
            return Vec::new();
        };
        held.into_iter().map(|(_, message)| classify(message, Freshness::Ambiguous)).collect()
    }

    /// Whether every command without the retain flag now counts as live.
    pub fn admits_all_commands(&self) -> bool {
        matches!(self, Self::Open { expected_repeats, .. } if expected_repeats.is_empty())
    }
}

/// Returns the last held message of each topic, unless that message is ioBroker's second replay.
fn not_yet_repeated(held: &[(Instant, Publish)]) -> HashMap<String, Publish> {
    let mut last: HashMap<&str, &(Instant, Publish)> = HashMap::new();
    for entry @ (time, message) in held {
        let previous = last.insert(&message.topic, entry);
        let is_repeat = |(then, it): &(Instant, Publish)| {
            it.payload == message.payload && *time > *then + DUPLICATE_WINDOW
        };
        if message.retain || previous.is_some_and(is_repeat) {
            last.remove(message.topic.as_str());
        }
    }
    last.into_iter().map(|(topic, (_, message))| (topic.to_owned(), message.clone())).collect()
}

fn classify(message: Publish, unless_retained: Freshness) -> ClassifiedCommand {
    let freshness = if message.retain { Freshness::Retained } else { unless_retained };
    (message, freshness)
}

#[cfg(test)]
mod tests {
    use rumqttc::QoS;

    use super::Freshness::{Ambiguous, Live, Replayed, Retained};
    use super::*;

    fn unflagged(payload: &str) -> Publish {
        Publish::new("projectors/a/set/power", QoS::AtLeastOnce, payload)
    }

    fn flagged(payload: &str) -> Publish {
        Publish { retain: true, ..unflagged(payload) }
    }

    fn filter_holding(messages: impl IntoIterator<Item = Publish>) -> ReplayFilter {
        let mut filter = ReplayFilter::holding();
        for message in messages {
            assert_eq!(receive(&mut filter, message), None);
        }
        filter
    }

    fn receive(filter: &mut ReplayFilter, message: Publish) -> Option<Freshness> {
        filter.receive(message, Instant::now()).map(|(_, freshness)| freshness)
    }

    fn open(filter: &mut ReplayFilter, mode: ReplayMode) -> Vec<Freshness> {
        filter.open(mode, Instant::now()).into_iter().map(|(_, freshness)| freshness).collect()
    }

    #[test]
    fn held_live_commands_run_if_the_broker_flags_replays() {
        let mut filter = filter_holding([flagged("ON"), unflagged("OFF")]);
        assert_eq!(open(&mut filter, ReplayMode::Flagged), [Retained, Live]);
        assert!(filter.admits_all_commands());
    }

    #[test]
    fn held_commands_do_not_run_if_the_broker_does_not_flag_replays() {
        let mut filter = filter_holding([unflagged("ON")]);
        assert_eq!(open(&mut filter, ReplayMode::Unflagged), [Replayed]);
        assert_eq!(receive(&mut filter, unflagged("ON")), Some(Live));
    }

    #[test]
    fn a_repeat_does_not_run_but_the_same_command_sent_after_it_does() {
        for (repeat, freshness) in [(flagged("ON"), None), (unflagged("ON"), Some(Ambiguous))] {
            let mut filter = filter_holding([unflagged("ON")]);
            open(&mut filter, ReplayMode::Repeated);
            assert!(!filter.admits_all_commands());
            assert_eq!(receive(&mut filter, repeat), freshness);
            assert!(filter.admits_all_commands());
            assert_eq!(receive(&mut filter, unflagged("ON")), Some(Live));
        }
    }

    #[test]
    fn a_repeat_that_arrived_while_holding_is_not_expected_again() {
        for repeat in [flagged("ON"), unflagged("ON")] {
            let mut filter = filter_holding([unflagged("ON"), unflagged("ON")]);
            filter.receive(repeat, Instant::now() + 2 * DUPLICATE_WINDOW);
            assert!(!open(&mut filter, ReplayMode::Repeated).contains(&Live));
            assert!(filter.admits_all_commands());
        }
    }

    #[test]
    fn a_new_command_before_the_repeat_runs_once() {
        let mut filter = filter_holding([unflagged("ON")]);
        open(&mut filter, ReplayMode::Repeated);
        assert_eq!(receive(&mut filter, unflagged("TOGGLE")), Some(Live));
        assert_eq!(receive(&mut filter, unflagged("TOGGLE")), Some(Ambiguous));
    }

    #[test]
    fn a_first_command_on_a_topic_is_expected_again_only_if_the_repeat_will_have_it() {
        for (delay, second) in [(Duration::ZERO, Ambiguous), (REPEAT_DELAY, Live)] {
            let (mut filter, now) = (ReplayFilter::holding(), Instant::now());
            filter.open(ReplayMode::Repeated, now);
            for freshness in [Live, second] {
                let classified = filter.receive(unflagged("ON"), now + delay);
                assert_eq!(classified, Some((unflagged("ON"), freshness)));
            }
        }
    }

    #[test]
    fn an_identical_command_after_the_usual_window_leaves_the_repeat_expected() {
        let mut filter = filter_holding([unflagged("ON")]);
        open(&mut filter, ReplayMode::Repeated);
        for later in [2, 3].map(|times| Instant::now() + times * USUAL_REPEAT_WINDOW) {
            assert_eq!(filter.receive(unflagged("ON"), later), Some((unflagged("ON"), Ambiguous)));
        }
    }

    #[test]
    fn a_repeat_is_no_longer_expected_after_the_maximum_window() {
        let mut filter = filter_holding([unflagged("ON")]);
        open(&mut filter, ReplayMode::Repeated);
        let later = Instant::now() + 2 * MAX_REPEAT_WINDOW;
        assert_eq!(filter.receive(unflagged("ON"), later), Some((unflagged("ON"), Live)));
    }

    #[test]
    fn commands_that_overflow_the_buffer_or_are_held_at_close_are_ambiguous() {
        let large = unflagged(&" ".repeat(MAX_HELD_BYTES / 2));
        let mut filter = filter_holding([large.clone()]);
        assert_eq!(receive(&mut filter, large.clone()), Some(Ambiguous));
        assert_eq!(filter.close(), [(large, Ambiguous)]);
    }
}
