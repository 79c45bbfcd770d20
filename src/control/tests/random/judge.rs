//! The judge checks a random sequence against what the simulator did and what was on the wire. It
//! never relies on the state that the bridge shows.
//!
//! Each exception to a rule is one that `docs/topics.md` or `docs/unreadable-devices.md` states. An
//! index or a span is a position or a range in the test bed's history.

use std::fmt::Write;
use std::ops::Range;
use std::time::{Duration, Instant};

use super::timing;
use crate::model::{CommandResult, Phase};
use crate::sim::harness::{
    HistoryEvent, SentRequest, TestBed, is_login, is_status_query, power_direction, power_frame,
};
use crate::sim::{self, DeviceOptions};

/// A command that ends as `rejected` must get its first result within this time.
const MAX_WAIT_WITHOUT_QUEUED: Duration = Duration::from_secs(1);
/// How long the bridge waits before it accepts a reply that may belong to an earlier request.
const LATE_REPLY_WAIT: Duration = Duration::from_secs(1);
/// How long a device must give no status before an unacknowledged OFF may count as `ok`.
const DROPOUT_WAIT: Duration = Duration::from_secs(30);

/// A driver, with its simulator's names and codes for the settings that the sequences change.
pub struct DriverUnderTest {
    pub driver: &'static str,
    /// The standard names of two inputs, with the simulator's codes for them.
    pub inputs: [(&'static str, i64); 2],
    /// The simulator's name for the contrast.
    pub contrast: &'static str,
    /// The simulator can report a fault in place of its status.
    pub has_fault_status: bool,
}

pub struct IssuedCommand {
    pub key: &'static str,
    /// The index in the history at which the command was sent to the bridge.
    pub arrival: usize,
    /// The simulator's value for `key` when the command was sent.
    pub value_before: i64,
}

pub struct Judge<'a> {
    subject: &'a DriverUnderTest,
    history: &'a [(Instant, HistoryEvent)],
    commands: &'a [IssuedCommand],
    /// For each command, its results with their indices in the history.
    results: Vec<Vec<(usize, &'a CommandResult)>>,
}

type CheckResult = Result<(), String>;

macro_rules! require {
    ($condition:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err(format!($($message)+));
        }
    };
}

impl DriverUnderTest {
    pub fn new(driver: &'static str) -> Self {
        let mut bed = TestBed::new(&format!("driver: {driver}"), DeviceOptions::default());
        Self {
            driver,
            inputs: sim::find(driver).unwrap().inputs,
            contrast: if driver == "sim2" { "item_01" } else { "contrast" },
            has_fault_status: bed.simulator.control(bed.now, "habit status-fault").is_ok(),
        }
    }

    pub fn simulator_name(&self, key: &'static str) -> &'static str {
        if key == "contrast" { self.contrast } else { key }
    }

    /// Converts a result's value to the simulator's encoding. Keys and steps have none.
    fn simulator_value(&self, key: &str, result: &CommandResult) -> Option<i64> {
        match result.value.as_str() {
            Some("ON") => Some(1),
            Some("OFF") => Some(if self.driver == "nec-display" && key != "power" { 2 } else { 0 }),
            // The PJLink simulator has its own labels for the two inputs under test.
            Some("Computer") => Some(self.inputs[0].1),
            Some("HDMI2") => Some(self.inputs[1].1),
            Some(name) => self.inputs.iter().find(|it| it.0 == name).map(|(_, code)| *code),
            None => result.value.as_i64(),
        }
    }
}

impl<'a> Judge<'a> {
    pub fn new(
        subject: &'a DriverUnderTest,
        history: &'a [(Instant, HistoryEvent)],
        commands: &'a [IssuedCommand],
    ) -> Self {
        let mut results = vec![Vec::new(); commands.len()];
        for (index, (_, event)) in history.iter().enumerate() {
            if let HistoryEvent::Result(result) = event {
                let number = usize::try_from(result.transaction.as_u64().unwrap()).unwrap();
                results[number].push((index, &**result));
            }
        }
        Self { subject, history, commands, results }
    }

    pub fn check(&self) -> CheckResult {
        (0..self.commands.len()).try_for_each(|number| self.check_results(number))?;
        self.check_one_request_in_flight()?;
        for (index, (_, event)) in self.history.iter().enumerate() {
            match event {
                HistoryEvent::Request(sent, writes) => {
                    self.check_change_was_commanded(index, sent, writes)?;
                    self.check_interlock(index, sent)?;
                    self.check_silence(index, quiet_period_after(sent))?;
                }
                HistoryEvent::Switched { on, is_by_remote: true } => {
                    self.check_silence_after_remote(index, *on)?;
                }
                HistoryEvent::AllCommandsEnded => self.check_last_commands_win(index)?,
                _ => {}
            }
        }
        Ok(())
    }

    /// Checks that a command gets exactly one final result, after at most one `queued`, and that an
    /// `ok` is true.
    fn check_results(&self, number: usize) -> CheckResult {
        let statuses: Vec<_> =
            self.results[number].iter().map(|(_, it)| it.status.label()).collect();
        let is_valid_sequence = matches!(statuses[..], [last] if last != "queued")
            || matches!(statuses[..], [first, last] if first == "queued" && last != "queued");
        require!(is_valid_sequence, "command {number} had {statuses:?}");
        let (IssuedCommand { key, arrival, .. }, (end, result)) =
            (&self.commands[number], self.final_result(number));
        let waited = self.time(self.results[number][0].0) - self.time(*arrival);
        require!(
            result.status.label() != "rejected" || waited <= MAX_WAIT_WITHOUT_QUEUED,
            "command {number} waited {waited:?} without saying queued"
        );
        if result.status.label() != "ok" {
            return Ok(());
        }
        let is_true = match self.subject.simulator_value(key, result) {
            Some(value) if *key == "power" => {
                let end = self.decision_index(end);
                self.value_at(number, end) == value
                    || self.is_wrong_power_result_allowed(end, value == 1)
            }
            Some(value) => {
                self.value_at(number, end) == value
                    || self.writes(*arrival..end, key).any(|written| written == value)
            }
            // A step at the end of the range has nothing to change. The sequences step the contrast
            // up and the volume down, and these are their ends in the simulators that refuse then.
            None => {
                self.writes(*arrival..end, key).next().is_some()
                    || matches!(
                        (*key, self.value_at(number, end)),
                        ("contrast", 100) | ("volume", 0)
                    )
            }
        };
        require!(is_true, "command {number} for {key} was ok, and the device does not have it");
        Ok(())
    }

    /// Whether the docs allow a power `ok` at `end` to be wrong, as the bridge could not know.
    fn is_wrong_power_result_allowed(&self, end: usize, on: bool) -> bool {
        // A device that neither acknowledges an OFF nor answers again counts as off.
        let is_taken_for_off = !on && self.time_without_status(end) >= DROPOUT_WAIT;
        // A result may also be wrong if the remote has switched the device since its last status.
        let switch = self.last(end, |it| matches!(it, HistoryEvent::Switched { .. }));
        let is_by_remote =
            |at| matches!(self.event(at), HistoryEvent::Switched { is_by_remote: true, .. });
        // A status does not count if the link broke while the bridge was still waiting to see
        // whether it was a late reply.
        let is_broken = matches!(self.event(end - 1), HistoryEvent::LinkBroke);
        let is_discarded =
            |at: &usize| is_broken && self.time(*at) + LATE_REPLY_WAIT > self.time(end);
        let was_reported =
            |from| self.was_phase_reported(from..(from + 1..end).find(is_discarded).unwrap_or(end));
        is_taken_for_off || switch.is_some_and(|at| is_by_remote(at) && !was_reported(at))
    }

    /// Checks that at `checkpoint`, when all commands have ended, the device has the value of the
    /// last command for each key, unless that command's result was not `ok`.
    fn check_last_commands_win(&self, checkpoint: usize) -> CheckResult {
        for key in ["power", "input", "contrast"] {
            let is_candidate = |it: &IssuedCommand| it.key == key && it.arrival < checkpoint;
            let Some(number) = self.commands.iter().rposition(is_candidate) else { continue };
            let (arrival, (end, result)) =
                (self.commands[number].arrival, self.final_result(number));
            require!(
                key != "power" || result.status.label() != "superseded",
                "command {number} was last"
            );
            let value =
                self.subject.simulator_value(key, result).filter(|_| result.status.label() == "ok");
            let Some(value) = value else { continue };
            let is_exempt = key == "power"
                && (self.is_wrong_power_result_allowed(end, value == 1)
                    || self.any(arrival..checkpoint, |it| {
                        matches!(it, HistoryEvent::Switched { is_by_remote: true, .. })
                    }));
            let is_applied = self.value_at(number, checkpoint) == value;
            require!(is_applied || is_exempt, "command {number} for {key} was the last, and lost");
        }
        Ok(())
    }

    /// Checks that a request that changes the device belongs to a command that was open when the
    /// request was written, and that does not end as `rejected`.
    fn check_change_was_commanded(
        &self,
        index: usize,
        sent: &SentRequest,
        writes: &[(String, i64)],
    ) -> CheckResult {
        let written = self.last(index, |it| matches!(it, HistoryEvent::Written(_))).unwrap();
        let power = power_frame(sent).map(|on| ("power", i64::from(on)));
        // Ignore the end of a mute, which may be another command's side effect. The start never is.
        let is_not_side_effect = |(key, value): &(&str, i64)| !key.ends_with("mute") || *value == 1;
        let settings = ["input", "picture_mute", "sound_mute", "contrast", "volume", "key"]
            .into_iter()
            .filter_map(|key| Some((key, self.value_written(sent, writes, key)?)));
        for (key, value) in power.into_iter().chain(settings.filter(is_not_side_effect)) {
            let explains = |number: usize| {
                let (command, (end, result)) = (&self.commands[number], self.final_result(number));
                // Compare values only for power and input: a level may be reached by steps, and
                // PJLink sets both mutes in one request.
                let is_matching = match key {
                    "power" | "input" => {
                        command.key == key
                            && self.subject.simulator_value(key, result) == Some(value)
                    }
                    _ => {
                        command.key == key || key.ends_with("mute") && command.key.ends_with("mute")
                    }
                };
                is_matching
                    && (command.arrival..end).contains(&written)
                    && result.status.label() != "rejected"
            };
            let at = self.seconds(index);
            require!((0..self.commands.len()).any(explains), "nobody meant {key} {value} at {at}");
        }
        Ok(())
    }

    /// Checks that each request waits for the last one's reply or time-out, and for `command_gap`.
    fn check_one_request_in_flight(&self) -> CheckResult {
        let (timing, mut last) = (timing(self.subject.driver), None::<(Instant, &[u8], bool)>);
        for (index, (at, event)) in self.history.iter().enumerate() {
            match (event, &mut last) {
                (HistoryEvent::Restarted, _) => last = None,
                (HistoryEvent::Received(_) | HistoryEvent::LinkBroke, Some((.., has_ended))) => {
                    *has_ended = true;
                }
                // Closing the link ends a login request, so no reply to it is still awaited.
                (HistoryEvent::LinkClosed, Some((_, request, has_ended))) => {
                    *has_ended |= is_login(request);
                }
                (HistoryEvent::Written(bytes), _) => {
                    if let Some((before, request, has_ended)) =
                        last.replace((*at, bytes, is_sony_key(bytes)))
                    {
                        let (gap, at) = (*at - before, self.seconds(index));
                        require!(
                            has_ended || gap >= timing.link.reply_timeout,
                            "two in flight at {at}"
                        );
                        require!(
                            gap >= timing.link.command_gap || is_login(request),
                            "no gap at {at}"
                        );
                    }
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// Checks that a device in a transition gets only status queries, once the bridge can know of
    /// the transition.
    fn check_interlock(&self, index: usize, sent: &SentRequest) -> CheckResult {
        if !sent.phase.is_transition() || is_status_query(sent) {
            return Ok(());
        }
        let switch_index =
            self.last(index, |it| matches!(it, HistoryEvent::Switched { .. })).unwrap();
        // Judge a delayed frame by what the bridge knew when it wrote it, and not when it arrived.
        let index = self
            .last(index, |it| matches!(it, HistoryEvent::Written(_)))
            .unwrap()
            .max(switch_index);
        let is_by_remote =
            matches!(self.event(switch_index), HistoryEvent::Switched { is_by_remote: true, .. });
        let is_known = self.was_phase_reported(switch_index..index)
            && !self.hides_transition(switch_index, index)
            || self.any(switch_index..index, |it| matches!(it, HistoryEvent::Acknowledged))
                && !self.missed_remote_switch(switch_index);
        let is_login_refusal =
            |it: &HistoryEvent| matches!(it, HistoryEvent::Received(it) if it.ends_with(b"ERRA\r"));
        // A refused login takes the device offline at once, and the bridge forgets the transition.
        let is_known = is_known && !self.any(switch_index..index, is_login_refusal);
        // An older NEC projector reports undocumented codes while it warms up, so it may get a
        // power frame.
        let is_undocumented_code = |it: &HistoryEvent| matches!(it, HistoryEvent::Received(it) if matches!(it[..], [0x20, 0xBF, _, _, _, 2, 1..=3, ..]));
        let is_known = is_known
            && !(power_frame(sent).is_some()
                && self.any(switch_index..index, is_undocumented_code));
        // A fault in place of the status ends any transition.
        let is_allowed = self.has_habit(switch_index..index, "status-fault")
            // An NEC projector refuses with "power is off", which counts as standby.
            || self.subject.driver == "nec-projector" && self.has_habit(switch_index..index, "status-refused")
            // A device that goes silent after OFF shows as standby, though it may still be cooling.
            || power_frame(sent).is_some()
                && sent.phase == Phase::Cooling
                && (sent.follows_time_out || self.time_without_status(index) >= 2 * timing(self.subject.driver).link.reply_timeout)
            || !is_known
                && (is_by_remote
                    // An unknown phase never blocks a power command.
                    || power_frame(sent).is_some()
                    || self.has_habit(switch_index..index, "status-"));
        require!(is_allowed, "a request in {:?} at {}", sent.phase, self.seconds(index));
        Ok(())
    }

    fn check_silence(&self, from: usize, length: Duration) -> CheckResult {
        self.check_silence_until(from, self.time(from) + length)
    }

    fn check_silence_until(&self, from: usize, end: Instant) -> CheckResult {
        let mut during = (from..self.history.len()).take_while(|at| self.time(*at) < end);
        match during.find(|at| matches!(self.event(*at), HistoryEvent::Written(_))) {
            Some(at) => Err(format!("a request in a quiet period at {}", self.seconds(at))),
            None => Ok(()),
        }
    }

    /// Checks that an Epson also gets its quiet period after the remote has switched it, from
    /// the moment when the bridge is told of the switch.
    fn check_silence_after_remote(&self, index: usize, on: bool) -> CheckResult {
        let is_report_or_switch = |event: &HistoryEvent| {
            matches!(event, HistoryEvent::PhaseReported(_) | HistoryEvent::Switched { .. })
        };
        let next = (index + 1..self.history.len()).find(|at| is_report_or_switch(self.event(*at)));
        let Some(next) = next.filter(|_| self.subject.driver == "epson") else {
            return Ok(());
        };
        let knew_on = match self.last(index, is_report_or_switch).map(|at| (at, self.event(at))) {
            Some((_, HistoryEvent::PhaseReported(phase))) => Some(phase.is_powered()),
            Some((at, _)) if self.any(at..index, |it| matches!(it, HistoryEvent::Acknowledged)) => {
                Some(!on)
            }
            // The bridge may have missed the previous switch, and then sees no change at this one.
            Some(_) => return Ok(()),
            None => None,
        };
        let (quiet_period, reveals_switch) = match self.event(next) {
            HistoryEvent::PhaseReported(phase) if on => {
                (15, *phase == Phase::Warming && knew_on != Some(true))
            }
            HistoryEvent::PhaseReported(Phase::Cooling) => (30, knew_on != Some(false)),
            HistoryEvent::PhaseReported(Phase::Standby) => (30, knew_on == Some(true)),
            _ => (0, false),
        };
        let end = self.time(index) + Duration::from_secs(quiet_period);
        if reveals_switch { self.check_silence_until(next, end) } else { Ok(()) }
    }

    /// Whether the bridge has been told the new phase since the switch that begins `span`.
    fn was_phase_reported(&self, span: Range<usize>) -> bool {
        let HistoryEvent::Switched { on, .. } = *self.event(span.start) else { panic!("{span:?}") };
        self.any(
            span,
            |event| matches!(event, HistoryEvent::PhaseReported(phase) if phase.is_powered() == on),
        )
    }

    /// Whether the switch before `switch_index` was by the remote, and the bridge was never told.
    fn missed_remote_switch(&self, switch_index: usize) -> bool {
        let before = self.last(switch_index, |it| matches!(it, HistoryEvent::Switched { .. }));
        let is_by_remote =
            |at| matches!(self.event(at), HistoryEvent::Switched { is_by_remote: true, .. });
        before.is_some_and(|at| is_by_remote(at) && !self.was_phase_reported(at..switch_index))
    }

    /// Whether the bridge cannot see the transition at `index`. If the status shows no
    /// transitions, as with the query that a Panasonic falls back to, the bridge sees one only if it read the power before, and has kept its link and
    /// task since.
    fn hides_transition(&self, switch_index: usize, index: usize) -> bool {
        let is_report_or_switch = |it: &HistoryEvent| {
            matches!(it, HistoryEvent::PhaseReported(_) | HistoryEvent::Switched { .. })
        };
        let is_break =
            |it: &HistoryEvent| matches!(it, HistoryEvent::LinkBroke | HistoryEvent::Restarted);
        let knew = self.last(switch_index, is_report_or_switch).is_some_and(|at| {
            matches!(self.event(at), HistoryEvent::PhaseReported(_))
                && !self.any(at..index, is_break)
        });
        ["benq", "optoma", "panasonic"].contains(&self.subject.driver)
            && (!knew || self.missed_remote_switch(switch_index))
    }

    /// Returns the time from the device's last true status until `index`. While the simulator is
    /// set to give no true status, any intact reply counts as one.
    fn time_without_status(&self, index: usize) -> Duration {
        let has_status_habit = self.has_habit(index..index, "status-");
        let is_answer = |at: &usize| match self.event(*at) {
            HistoryEvent::PhaseReported(_) => true,
            HistoryEvent::Received(_) => has_status_habit && !self.may_be_garbled(*at),
            _ => false,
        };
        self.time(index) - self.time((0..index).rfind(is_answer).unwrap_or(0))
    }

    /// Whether a line fault has been set since the faults were last cleared, as of `index`.
    fn may_be_garbled(&self, index: usize) -> bool {
        let note_starting = |start| move |it: &HistoryEvent| matches!(it, HistoryEvent::Note(it) if it.starts_with(start));
        self.last(index, note_starting("fault")) > self.last(index, note_starting("calm"))
    }

    /// Returns the index at which the bridge decided on the result at `index`. The history lists
    /// the requests that the bridge wrote in the same instant ahead of the result.
    fn decision_index(&self, index: usize) -> usize {
        let is_output = |event: &HistoryEvent| {
            matches!(
                event,
                HistoryEvent::Written(_) | HistoryEvent::Request(..) | HistoryEvent::Result(_)
            ) || matches!(event, HistoryEvent::Switched { is_by_remote: false, .. })
        };
        let is_same_step =
            |at: &usize| self.time(*at) == self.time(index) && is_output(self.event(*at));
        (0..=index).rev().take_while(is_same_step).last().unwrap()
    }

    /// Whether a simulator's habit whose name begins with `prefix` was on at any moment of `span`.
    fn has_habit(&self, span: Range<usize>, prefix: &str) -> bool {
        let mut active = Vec::new();
        for index in 0..span.end {
            let HistoryEvent::Note(note) = self.event(index) else { continue };
            match note.split(' ').collect::<Vec<_>>()[..] {
                ["habit", "none"] if index < span.start => active.clear(),
                ["habit", name, "off"] if index < span.start => active.retain(|it| *it != name),
                ["habit", name, time] if time != "off" => active.push(name),
                _ => {}
            }
        }
        active.iter().any(|name| name.starts_with(prefix))
    }

    /// Returns the simulator's value at `index` for the key of the earlier command `number`.
    fn value_at(&self, number: usize, index: usize) -> i64 {
        let IssuedCommand { key, arrival, value_before } = self.commands[number];
        self.writes(arrival..index, key).last().unwrap_or(value_before)
    }

    fn writes(&self, span: Range<usize>, key: &'static str) -> impl Iterator<Item = i64> {
        self.history[span].iter().filter_map(move |(_, event)| match event {
            HistoryEvent::Switched { on, .. } if key == "power" => Some(i64::from(*on)),
            HistoryEvent::Request(sent, writes) => self.value_written(sent, writes, key),
            _ => None,
        })
    }

    fn value_written(
        &self,
        sent: &SentRequest,
        writes: &[(String, i64)],
        key: &'static str,
    ) -> Option<i64> {
        if key == "key" {
            let is_pressed = writes.iter().any(|(written, _)| written == "key");
            return (is_pressed || sent.phase == Phase::On && is_key(&sent.bytes)).then_some(1);
        }
        // Ignore a SIM2's read request, for which its simulator records a write too.
        if matches!(sent.bytes[..], [0xBE, 0xEF, 0x1A, _, _, _, _, _, _, 0x01, ..]) {
            return None;
        }
        let name = self.subject.simulator_name(key);
        writes.iter().find(|(written, _)| written == name).map(|(_, value)| *value)
    }

    fn final_result(&self, number: usize) -> (usize, &CommandResult) {
        *self.results[number].last().unwrap()
    }

    fn event(&self, index: usize) -> &HistoryEvent {
        &self.history[index].1
    }

    fn time(&self, index: usize) -> Instant {
        self.history[index].0
    }

    fn seconds(&self, index: usize) -> String {
        format!("{:.3}", (self.time(index) - self.time(0)).as_secs_f64())
    }

    fn any(&self, span: Range<usize>, test: impl Fn(&HistoryEvent) -> bool) -> bool {
        self.history[span].iter().any(|(_, event)| test(event))
    }

    fn last(&self, before: usize, test: impl Fn(&HistoryEvent) -> bool) -> Option<usize> {
        self.history[..before].iter().rposition(|(_, event)| test(event))
    }

    pub fn timeline(&self) -> String {
        let mut timeline = String::new();
        for (index, (_, event)) in self.history.iter().enumerate() {
            let line = match event {
                HistoryEvent::Written(bytes) => format!("> {}", bytes.escape_ascii()),
                HistoryEvent::Received(bytes) => format!("< {}", bytes.escape_ascii()),
                HistoryEvent::Request(sent, writes) => format!("  in {:?} {writes:?}", sent.phase),
                HistoryEvent::Result(it) => {
                    format!("result {} {} {:?}", it.transaction, it.status.label(), it.error)
                }
                event => format!("{event:?}"),
            };
            writeln!(timeline, "{:>8} {line}", self.seconds(index)).unwrap();
        }
        timeline
    }
}

/// Whether `bytes` press a remote key other than a power or input key. The frames are the manuals'.
fn is_key(bytes: &[u8]) -> bool {
    let is_sim2_key =
        matches!(bytes, [0xBE, 0xEF, 0x02, _, _, _, _, code, ..] if !matches!(code, 0x4B..=0x4D));
    [&b"\x02\x0F"[..], b"KEY ", b"key \"", b"\r*up#"].iter().any(|start| bytes.starts_with(start))
        || is_sim2_key && power_direction(bytes).is_none()
}

/// Whether `bytes` press a key in either form of Sony's SDCP, to which no reply is due.
fn is_sony_key(bytes: &[u8]) -> bool {
    matches!(bytes, [0xA9, 0x17, ..] | [0x02, 0x0A, _, _, _, _, 0x00, 0x17, ..])
}

/// Returns how long the bridge must send nothing after this request, if the device accepted it. The
/// times for a SIM2's power-on and an NEC display's power and input commands are from the manuals.
/// The times for an Epson's power commands are from its owners.
fn quiet_period_after(SentRequest { bytes, phase, .. }: &SentRequest) -> Duration {
    let text = String::from_utf8_lossy(bytes);
    let is_sim2_on = bytes.starts_with(&[0xBE, 0xEF, 0x02, 0x06, 0x00, 0x6B, 0xE6]);
    Duration::from_secs(match phase {
        Phase::Warming | Phase::Cooling => 0,
        _ if is_sim2_on || text.contains("C203D6") || text.contains("PWR ON") => 15,
        _ if text.contains("PWR OFF") => 30,
        Phase::On if text.contains("E0A\x020060") => 10,
        Phase::On | Phase::Standby => 0,
    })
}
