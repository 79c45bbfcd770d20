//! These tests run the power cycle alone, with no driver and no link.

use super::Observation::{Blank, Fault, Refusal};
use super::attempt::PowerFrame;
use super::decide::PowerDecision::{AlreadyDone, AwaitReply, Hold, Send};
use super::*;
use crate::control::exchange::Outage;
use crate::drivers::{Standby, Status, Timing};

const STANDBY: Observation = Observation::Status(Status::In(Phase::Standby));
const WARMING: Observation = Observation::Status(Status::In(Phase::Warming));
const ON: Observation = Observation::Status(Status::In(Phase::On));
const COOLING: Observation = Observation::Status(Status::In(Phase::Cooling));
const CHANGING: Observation = Observation::Status(Status::Changing);
const UNCLEAR: Observation = Observation::Status(Status::Unclear);

/// A missed status reply. [`Scenario::observe_for`] fills in the outage's start and length.
fn absence(is_link_open: bool) -> Observation {
    Observation::Absence(Outage { since: Instant::now(), misses: 0, is_link_open })
}

struct Scenario {
    cycle: PowerCycle,
    timing: Timing,
    now: Instant,
    arrived: Option<Instant>,
    window: Option<attempt::RepeatWindow>,
}

impl Scenario {
    fn new(standby: Standby) -> Self {
        let (now, mut timing) = (Instant::now(), Timing::DEFAULT);
        timing.standby.behaviour = standby;
        Self {
            cycle: PowerCycle::default().resumed(now, timing),
            timing,
            now,
            arrived: None,
            window: None,
        }
    }

    /// Applies `observation` once a second for `seconds`, stopping at the first outcome.
    fn observe_for(
        &mut self,
        mut observation: Observation,
        seconds: u32,
    ) -> Option<AttemptOutcome> {
        let outcome = (0..seconds).find_map(|_| {
            self.now += Duration::from_secs(1);
            if let Observation::Absence(outage) = &mut observation {
                let previous = self.cycle.outage().map(|it| (it.since, it.misses + 1));
                (outage.since, outage.misses) = previous.unwrap_or((self.now, 1));
            }
            self.cycle.observe(self.now, self.now, observation)
        });
        self.window =
            if let Some(AttemptOutcome::Repeat(window)) = outcome { Some(window) } else { None };
        outcome
    }

    /// Writes a power frame. All frames of a scenario count as repeats of one command.
    fn send(&mut self, on: bool, is_acknowledged: bool) {
        let arrived = Some(*self.arrived.get_or_insert(self.now));
        let frame = PowerFrame { on, may_prompt: false, arrived, window: self.window };
        self.cycle.begin_attempt(self.now, frame);
        assert_eq!(self.decisions(), [AwaitReply, AwaitReply]);
        assert_eq!(self.cycle.note_sent(self.now, is_acknowledged, Duration::ZERO), None);
    }

    /// The decisions for an ON and for an OFF that arrive now.
    fn decisions(&self) -> [PowerDecision; 2] {
        [true, false].map(|on| decide(on, self.now, &self.cycle, &self.timing, self.now))
    }
}

#[test]
fn power_is_held_only_for_a_device_that_is_known_to_be_busy_or_has_no_link() {
    use Standby::{Answers, Silent};
    let table: [(Standby, &[(Observation, u32)], _, _); 20] = [
        (Answers, &[], None, [Hold, Hold]),
        (Answers, &[(STANDBY, 1)], Some(Phase::Standby), [Send, AlreadyDone]),
        (Answers, &[(ON, 1)], Some(Phase::On), [AlreadyDone, Send]),
        (Answers, &[(WARMING, 599)], Some(Phase::Warming), [AlreadyDone, Hold]),
        (Answers, &[(WARMING, 1), (STANDBY, 1)], Some(Phase::Warming), [Hold, Hold]),
        (Answers, &[(WARMING, 1), (STANDBY, 2)], Some(Phase::Standby), [Send, AlreadyDone]),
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
        (Standby::Unreachable, &[(absence(false), 31)], Some(Phase::Standby), [Hold, AlreadyDone]),
        (
            Standby::Unreachable,
            &[(ON, 1), (absence(false), 29)],
            Some(Phase::Standby),
            [Hold, Hold],
        ),
    ];
    for (standby, steps, phase, expected_decisions) in table {
        let mut scenario = Scenario::new(standby);
        for (observation, seconds) in steps {
            scenario.observe_for(*observation, *seconds);
        }
        assert_eq!(
            (scenario.cycle.phase(), scenario.decisions()),
            (phase, expected_decisions),
            "{steps:?}"
        );
    }
}

#[test]
fn a_command_for_the_phase_that_was_last_read_waits_for_a_newer_reading() {
    let mut scenario = Scenario::new(Standby::Answers);
    scenario.observe_for(ON, 1);
    scenario.now += Duration::from_secs(1);
    assert_eq!(scenario.decisions(), [AwaitReply, Send]);
}

#[test]
fn the_outcome_of_a_frame_depends_on_the_statuses_that_follow_it() {
    for (is_acknowledged, follows, seconds, outcome) in [
        (true, WARMING, 1, AttemptOutcome::Succeeded),
        (true, absence(true), 1, AttemptOutcome::Succeeded),
        (true, STANDBY, 30, AttemptOutcome::Ignored),
        (true, Fault, 1, AttemptOutcome::Fault),
        (false, UNCLEAR, 60, AttemptOutcome::Lost),
        (false, STANDBY, 3, AttemptOutcome::Lost),
        (false, absence(false), 90, AttemptOutcome::TimedOut),
    ] {
        let mut scenario = Scenario::new(Standby::Answers);
        scenario.observe_for(STANDBY, 1);
        scenario.send(true, is_acknowledged);
        assert_eq!(
            [scenario.observe_for(follows, seconds - 1), scenario.observe_for(follows, 1)],
            [None, Some(outcome)]
        );
    }
}

#[test]
fn an_acknowledgement_starts_no_transition_once_a_status_has_contradicted_it() {
    let mut scenario = Scenario::new(Standby::Answers);
    scenario.observe_for(STANDBY, 1);
    scenario.send(true, true);
    assert_eq!(
        [scenario.observe_for(STANDBY, 1), scenario.observe_for(absence(true), 20)],
        [None, None]
    );
    assert_eq!(
        (scenario.decisions(), scenario.observe_for(WARMING, 1)),
        ([Hold, Hold], Some(AttemptOutcome::Succeeded))
    );
}

#[test]
fn a_frame_to_a_silent_device_is_repeated_for_a_minute_and_given_up_after_90_s() {
    let mut scenario = Scenario::new(Standby::Silent);
    scenario.observe_for(absence(true), 3);
    let (start, mut outcomes) = (scenario.now, Vec::new());
    for _ in 0..7 {
        scenario.send(true, false);
        let outcome = scenario.observe_for(absence(true), 200).unwrap();
        outcomes.push(((scenario.now - start).as_secs(), outcome));
    }
    assert_eq!(
        outcomes.iter().map(|(at, _)| *at).collect::<Vec<_>>(),
        [10, 20, 30, 40, 50, 60, 90]
    );
    assert_eq!(outcomes[6].1, AttemptOutcome::TimedOut);
}

#[test]
fn one_late_reply_does_not_show_that_a_frame_was_lost() {
    for late in [Blank, STANDBY] {
        let mut scenario = Scenario::new(Standby::Silent);
        scenario.observe_for(absence(true), 3);
        scenario.send(true, false);
        let outcomes = [
            scenario.observe_for(absence(true), 5),
            scenario.observe_for(late, 1),
            scenario.observe_for(WARMING, 1),
        ];
        assert_eq!(outcomes, [None, None, Some(AttemptOutcome::Succeeded)]);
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
    let variants = between(include_str!("observed.rs"), "enum PowerState {\n", "\n}")
        .filter(|line| line.starts_with(char::is_uppercase))
        .map(|line| words(line).remove(0));
    let drawn = between(include_str!("../../../docs/architecture.md"), "stateDiagram-v2\n", "```")
        .flat_map(|line| words(line.split(':').next().unwrap()));
    let set = std::collections::BTreeSet::from_iter;
    assert_eq!(set(drawn.collect::<Vec<_>>()), set(variants.collect()));
}
