//! The power cycle alone, with no driver and no link.

use super::Observation::{Blank, Fault, Refusal, Silence, Unreachable};
use super::Ruling::{AlreadySo, AwaitStatus, Hold, Send};
use super::*;

const STANDBY: Observation = Observation::Status(Status::In(Phase::Standby));
const WARMING: Observation = Observation::Status(Status::In(Phase::Warming));
const ON: Observation = Observation::Status(Status::In(Phase::On));
const COOLING: Observation = Observation::Status(Status::In(Phase::Cooling));
const CHANGING: Observation = Observation::Status(Status::Changing);
const UNCLEAR: Observation = Observation::Status(Status::Unclear);

struct Cycle {
    power: Power,
    now: Instant,
    arrived: Option<Instant>,
}

impl Cycle {
    fn new(standby: Standby) -> Self {
        Self {
            power: Power::new(Timing { standby, ..Timing::USUAL }),
            now: Instant::now(),
            arrived: None,
        }
    }

    /// Observes it once a second, for so long, and returns the first verdict.
    fn see(&mut self, observation: Observation, seconds: u32) -> Option<Verdict> {
        (0..seconds).find_map(|_| {
            self.now += Duration::from_secs(1);
            self.power.observe(self.now, observation)
        })
    }

    /// Every frame is for the same command.
    fn send(&mut self, on: bool, is_acknowledged: bool) {
        let (arrived, paused_until) = (Some(*self.arrived.get_or_insert(self.now)), self.now);
        let frame = Frame {
            on,
            sent_at: self.now,
            is_acknowledged,
            may_ask_first: false,
            arrived,
            paused_until,
        };
        assert_eq!(self.power.note_frame(self.now, frame), None);
    }

    /// On an ON and on an OFF that arrive now.
    fn rulings(&self) -> [Ruling; 2] {
        [true, false].map(|on| self.power.rule_on_power(self.now, on, self.now))
    }
}

#[test]
fn power_is_held_only_for_a_device_that_is_known_to_be_busy_or_has_no_link() {
    use Standby::{Answers, Silent};
    let table: [(Standby, &[(Observation, u32)], _, _); 20] = [
        (Answers, &[], None, [Hold, Hold]),
        (Answers, &[(STANDBY, 1)], Some(Phase::Standby), [Send, AlreadySo]),
        (Answers, &[(ON, 1)], Some(Phase::On), [AlreadySo, Send]),
        (Answers, &[(WARMING, 599)], Some(Phase::Warming), [AlreadySo, Hold]),
        (Answers, &[(WARMING, 1), (STANDBY, 1)], Some(Phase::Warming), [Hold, Hold]),
        (Answers, &[(WARMING, 1), (STANDBY, 2)], Some(Phase::Standby), [Send, AlreadySo]),
        (Answers, &[(WARMING, 601)], Some(Phase::Warming), [Send, Send]),
        (Answers, &[(ON, 1), (CHANGING, 599)], Some(Phase::On), [Hold, Hold]),
        (Answers, &[(ON, 1), (CHANGING, 1), (UNCLEAR, 59)], Some(Phase::On), [Hold, Hold]),
        (Answers, &[(ON, 1), (CHANGING, 1), (Refusal, 63)], None, [Send, Send]),
        (Answers, &[(WARMING, 1), (UNCLEAR, 59)], Some(Phase::Warming), [Hold, Hold]),
        (Answers, &[(WARMING, 1), (UNCLEAR, 60)], Some(Phase::Warming), [Send, Send]),
        (Answers, &[(ON, 1), (UNCLEAR, 4)], Some(Phase::On), [Send, Send]),
        (Answers, &[(ON, 1), (Blank, 4)], Some(Phase::On), [Send, Send]),
        (Answers, &[(ON, 1), (Refusal, 4)], None, [Send, Send]),
        (Answers, &[(WARMING, 1), (Fault, 1)], None, [Send, Send]),
        (Answers, &[(COOLING, 1), (Silence, 3)], Some(Phase::Standby), [Send, Send]),
        (Silent, &[(Silence, 3)], Some(Phase::Standby), [Send, Send]),
        (Standby::Unreachable, &[(Unreachable, 3)], Some(Phase::Standby), [Hold, AlreadySo]),
        (Standby::Unreachable, &[(ON, 1), (Unreachable, 29)], Some(Phase::Standby), [Hold, Hold]),
    ];
    for (standby, story, phase, rulings) in table {
        let mut cycle = Cycle::new(standby);
        for (observation, seconds) in story {
            cycle.see(*observation, *seconds);
        }
        assert_eq!((cycle.power.phase(), cycle.rulings()), (phase, rulings), "{story:?}");
    }
}

#[test]
fn a_command_for_the_phase_that_was_last_read_waits_for_a_newer_reading() {
    let mut cycle = Cycle::new(Standby::Answers);
    cycle.see(ON, 1);
    cycle.now += Duration::from_secs(1);
    assert_eq!(cycle.rulings(), [AwaitStatus, Send]);
}

#[test]
fn a_frame_is_judged_by_what_follows() {
    for (is_acknowledged, follows, seconds, verdict) in [
        (true, WARMING, 1, Verdict::Moved),
        (true, Silence, 1, Verdict::Moved),
        (true, STANDBY, 30, Verdict::Ignored),
        (true, Fault, 1, Verdict::Fault),
        (false, UNCLEAR, 1, Verdict::Moved),
        (false, STANDBY, 3, Verdict::Lost),
        (false, Unreachable, 90, Verdict::Unproven),
    ] {
        let mut cycle = Cycle::new(Standby::Answers);
        cycle.see(STANDBY, 1);
        cycle.send(true, is_acknowledged);
        assert_eq!([cycle.see(follows, seconds - 1), cycle.see(follows, 1)], [None, Some(verdict)]);
    }
}

#[test]
fn a_frame_into_silence_is_repeated_for_a_minute_and_given_up_after_90_s() {
    let mut cycle = Cycle::new(Standby::Silent);
    cycle.see(Silence, 3);
    let (start, mut verdicts) = (cycle.now, Vec::new());
    for _ in 0..7 {
        cycle.send(true, false);
        let verdict = cycle.see(Silence, 200).unwrap();
        verdicts.push(((cycle.now - start).as_secs(), verdict));
    }
    assert_eq!(
        verdicts.iter().map(|(at, _)| *at).collect::<Vec<_>>(),
        [10, 20, 30, 40, 50, 60, 90]
    );
    assert_eq!(verdicts[6].1, Verdict::Unproven);
}

#[test]
fn one_late_reply_does_not_show_that_a_frame_was_lost() {
    for late in [Blank, STANDBY] {
        let mut cycle = Cycle::new(Standby::Silent);
        cycle.see(Silence, 3);
        cycle.send(true, false);
        let verdicts = [cycle.see(Silence, 5), cycle.see(late, 1), cycle.see(WARMING, 1)];
        assert_eq!(verdicts, [None, None, Some(Verdict::Moved)]);
    }
}

#[test]
fn the_diagram_in_the_docs_has_each_state_and_no_other() {
    let words = |text: &str| {
        let words = text.split(|c: char| !c.is_alphanumeric());
        words.filter(|it| it.starts_with(char::is_uppercase)).map(str::to_owned).collect::<Vec<_>>()
    };
    let between = |text: &'static str, start: &str, end: &str| {
        text.split_once(start).unwrap().1.split_once(end).unwrap().0.lines().map(str::trim)
    };
    let variants = between(include_str!("mod.rs"), "enum State {\n", "\n}")
        .filter(|line| line.starts_with(char::is_uppercase))
        .map(|line| words(line).remove(0));
    let drawn = between(include_str!("../../../docs/architecture.md"), "stateDiagram-v2\n", "```")
        .flat_map(|line| words(line.split(':').next().unwrap()));
    let set = std::collections::BTreeSet::from_iter;
    assert_eq!(set(drawn.collect::<Vec<_>>()), set(variants.collect()));
}
