//! The power cycle alone, with no driver and no link.

use super::Observation::{Blank, Fault, Refusal};
use super::attempt::Frame;
use super::decide::Decision::{AlreadySo, Await, Hold, Send};
use super::*;
use crate::control::exchange::Outage;
use crate::drivers::{Standby, Status, Timing};

const STANDBY: Observation = Observation::Status(Status::In(Phase::Standby));
const WARMING: Observation = Observation::Status(Status::In(Phase::Warming));
const ON: Observation = Observation::Status(Status::In(Phase::On));
const COOLING: Observation = Observation::Status(Status::In(Phase::Cooling));
const CHANGING: Observation = Observation::Status(Status::Changing);
const UNCLEAR: Observation = Observation::Status(Status::Unclear);

/// The absences that [`Story::see`] fills in.
fn absence(is_link_open: bool) -> Observation {
    Observation::Absence(Outage { since: Instant::now(), misses: 0, is_link_open })
}

struct Story {
    cycle: Cycle,
    timing: Timing,
    now: Instant,
    arrived: Option<Instant>,
    window: Option<attempt::Window>,
}

impl Story {
    fn new(standby: Standby) -> Self {
        let (now, timing) = (Instant::now(), Timing { standby, ..Timing::USUAL });
        Self {
            cycle: Cycle::default().resumed(now, timing),
            timing,
            now,
            arrived: None,
            window: None,
        }
    }

    /// Observes it once a second, for so long, and returns the first verdict.
    fn see(&mut self, mut seen: Observation, seconds: u32) -> Option<Verdict> {
        let verdict = (0..seconds).find_map(|_| {
            self.now += Duration::from_secs(1);
            if let Observation::Absence(outage) = &mut seen {
                let earlier = self.cycle.outage().map(|it| (it.since, it.misses + 1));
                (outage.since, outage.misses) = earlier.unwrap_or((self.now, 1));
            }
            self.cycle.observe(self.now, self.now, seen)
        });
        self.window = if let Some(Verdict::Repeat(window)) = verdict { Some(window) } else { None };
        verdict
    }

    /// Every frame is for the same command.
    fn send(&mut self, on: bool, is_acknowledged: bool) {
        let arrived = Some(*self.arrived.get_or_insert(self.now));
        let frame = Frame { on, may_ask_first: false, arrived, window: self.window };
        self.cycle.begin_attempt(self.now, frame);
        assert_eq!(self.decisions(), [Await, Await]);
        assert_eq!(self.cycle.note_sent(self.now, is_acknowledged, Duration::ZERO), None);
    }

    /// On an ON and on an OFF that arrive now.
    fn decisions(&self) -> [Decision; 2] {
        [true, false].map(|on| decide(on, self.now, &self.cycle, &self.timing, self.now))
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
        (Answers, &[(COOLING, 1), (absence(true), 3)], Some(Phase::Standby), [Send, Send]),
        (Silent, &[(absence(true), 3)], Some(Phase::Standby), [Send, Send]),
        (Standby::Unreachable, &[(absence(false), 31)], Some(Phase::Standby), [Hold, AlreadySo]),
        (
            Standby::Unreachable,
            &[(ON, 1), (absence(false), 29)],
            Some(Phase::Standby),
            [Hold, Hold],
        ),
    ];
    for (standby, steps, phase, rulings) in table {
        let mut story = Story::new(standby);
        for (observation, seconds) in steps {
            story.see(*observation, *seconds);
        }
        assert_eq!((story.cycle.phase(), story.decisions()), (phase, rulings), "{steps:?}");
    }
}

#[test]
fn a_command_for_the_phase_that_was_last_read_waits_for_a_newer_reading() {
    let mut story = Story::new(Standby::Answers);
    story.see(ON, 1);
    story.now += Duration::from_secs(1);
    assert_eq!(story.decisions(), [Await, Send]);
}

#[test]
fn a_frame_is_judged_by_what_follows() {
    for (is_acknowledged, follows, seconds, verdict) in [
        (true, WARMING, 1, Verdict::Moved),
        (true, absence(true), 1, Verdict::Moved),
        (true, STANDBY, 30, Verdict::Ignored),
        (true, Fault, 1, Verdict::Fault),
        (false, UNCLEAR, 60, Verdict::Lost),
        (false, STANDBY, 3, Verdict::Lost),
        (false, absence(false), 90, Verdict::Unproven),
    ] {
        let mut story = Story::new(Standby::Answers);
        story.see(STANDBY, 1);
        story.send(true, is_acknowledged);
        assert_eq!([story.see(follows, seconds - 1), story.see(follows, 1)], [None, Some(verdict)]);
    }
}

#[test]
fn an_acknowledgement_that_the_status_has_contradicted_is_no_start() {
    let mut story = Story::new(Standby::Answers);
    story.see(STANDBY, 1);
    story.send(true, true);
    assert_eq!([story.see(STANDBY, 1), story.see(absence(true), 20)], [None, None]);
    assert_eq!((story.decisions(), story.see(WARMING, 1)), ([Hold, Hold], Some(Verdict::Moved)));
}

#[test]
fn a_frame_into_silence_is_repeated_for_a_minute_and_given_up_after_90_s() {
    let mut story = Story::new(Standby::Silent);
    story.see(absence(true), 3);
    let (start, mut verdicts) = (story.now, Vec::new());
    for _ in 0..7 {
        story.send(true, false);
        let verdict = story.see(absence(true), 200).unwrap();
        verdicts.push(((story.now - start).as_secs(), verdict));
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
        let mut story = Story::new(Standby::Silent);
        story.see(absence(true), 3);
        story.send(true, false);
        let verdicts = [story.see(absence(true), 5), story.see(late, 1), story.see(WARMING, 1)];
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
    let variants = between(include_str!("observed.rs"), "enum State {\n", "\n}")
        .filter(|line| line.starts_with(char::is_uppercase))
        .map(|line| words(line).remove(0));
    let drawn = between(include_str!("../../../docs/architecture.md"), "stateDiagram-v2\n", "```")
        .flat_map(|line| words(line.split(':').next().unwrap()));
    let set = std::collections::BTreeSet::from_iter;
    assert_eq!(set(drawn.collect::<Vec<_>>()), set(variants.collect()));
}
