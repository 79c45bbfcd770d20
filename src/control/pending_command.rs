//! A [`PendingCommand`] tracks any command from its arrival until its final result.

use std::time::{Duration, Instant};

use super::{CommandClass, Health, Policy};
use crate::drivers::Effect;
use crate::model::{Command, CommandResult, Key, Outcome, UncheckedCommand};

/// How many times a command that is safe to repeat may go unanswered before it fails.
pub const MAX_UNANSWERED: u32 = 3;
/// A command that is still unsent after this long gets a `queued` result, whatever the cause.
pub const QUEUED_AFTER: Duration = Duration::from_secs(1);
pub const UNANSWERED_NOT_REPEATED: &str =
    "The device did not answer. It may have acted, so this was not sent again.";
const FIRST_RETRY_DELAY: Duration = Duration::from_secs(2);
const MAX_RETRY_DELAY: Duration = Duration::from_secs(5);

/// The order of arrival: the number of the message, then the command's index in that message.
pub type ArrivalOrder = (u64, usize);

/// A command that has been parsed and classified for this device.
#[derive(Debug)]
pub struct CheckedCommand {
    pub command: Command,
    pub class: CommandClass,
    pub effect: Effect,
    /// Set if the value is outside the default limits while the device has yet to report its own.
    /// The command is validated again before it is sent.
    pub validation_error: Option<String>,
}

/// A command that has no final result yet. It is not `Clone`, and [`Self::end`] consumes it, so it
/// cannot get two.
#[derive(Debug)]
#[must_use = "every command is owed a final result"]
pub struct PendingCommand {
    /// The command in the form that its results echo.
    unchecked: UncheckedCommand,
    checked: CheckedCommand,
    arrived: Instant,
    order: ArrivalOrder,
    progress: CommandProgress,
}

#[derive(Debug, Default)]
struct CommandProgress {
    /// The command has had to wait for the device to become ready.
    is_held: bool,
    /// `None` until the first [`PendingCommand::note_waiting`].
    has_reported_queued: Option<bool>,
    /// The current exchange has written the command to the link.
    is_written: bool,
    times_sent: u32,
    times_unanswered: u32,
    /// If the device refused because it was busy: when to try again, and what it said.
    retry: Option<(Instant, String)>,
}

impl PendingCommand {
    pub fn new(
        unchecked: UncheckedCommand,
        checked: CheckedCommand,
        now: Instant,
        order: ArrivalOrder,
    ) -> Self {
        Self { unchecked, checked, arrived: now, order, progress: CommandProgress::default() }
    }

    pub fn unchecked(&self) -> &UncheckedCommand {
        &self.unchecked
    }

    pub fn command(&self) -> &Command {
        &self.checked.command
    }

    pub fn key(&self) -> Key {
        self.checked.command.key
    }

    pub fn class(&self) -> CommandClass {
        self.checked.class
    }

    pub fn effect(&self) -> &Effect {
        &self.checked.effect
    }

    pub fn validation_error(&self) -> Option<&str> {
        self.checked.validation_error.as_deref()
    }

    pub fn arrived(&self) -> Instant {
        self.arrived
    }

    pub fn order(&self) -> ArrivalOrder {
        self.order
    }

    pub fn is_held(&self) -> bool {
        self.progress.is_held
    }

    pub fn is_written(&self) -> bool {
        self.progress.is_written
    }

    pub fn times_sent(&self) -> u32 {
        self.progress.times_sent
    }

    pub fn was_refused(&self) -> bool {
        self.progress.retry.is_some()
    }

    /// Whether the command is past any delay before its retry.
    pub fn is_due(&self, now: Instant) -> bool {
        self.progress.retry.as_ref().is_none_or(|(at, _)| now >= *at)
    }

    pub fn has_tries_left(&self) -> bool {
        let CommandProgress { times_unanswered, times_sent, .. } = self.progress;
        times_unanswered < MAX_UNANSWERED
            && !(self.effect().is_sent_once && times_sent > 0 && times_unanswered > 0)
    }

    pub fn deadlines(&self, policy: &Policy) -> impl Iterator<Item = Instant> + use<> {
        let limits = [QUEUED_AFTER, policy.command_expiry].map(|wait| self.arrived + wait);
        limits.into_iter().chain(self.progress.retry.as_ref().map(|(at, _)| *at))
    }

    /// Whether [`Self::note_waiting`] has never been called for this command.
    pub fn is_new(&self) -> bool {
        self.progress.has_reported_queued.is_none()
    }

    /// Changes what the command means, and the value that its results echo.
    pub fn revise(&mut self, value: serde_json::Value, change: impl FnOnce(&mut CheckedCommand)) {
        self.unchecked.value = value;
        change(&mut self.checked);
    }

    /// Notes that the command is still waiting. Returns its one `queued` result when that is due.
    pub fn note_waiting(&mut self, now: Instant, is_held: bool) -> Option<CommandResult> {
        self.progress.is_held |= is_held;
        let is_due = !self.progress.is_written
            && (self.progress.is_held || now >= self.arrived + QUEUED_AFTER);
        let is_new = is_due && self.progress.has_reported_queued != Some(true);
        self.progress.has_reported_queued = self.progress.has_reported_queued.max(Some(is_due));
        is_new.then(|| CommandResult::new(self.unchecked.clone(), Outcome::Queued))
    }

    pub fn note_written(&mut self) {
        self.progress.times_sent +=
            u32::from(!std::mem::replace(&mut self.progress.is_written, true));
    }

    pub fn note_reply(&mut self, is_acknowledged: bool) {
        self.progress.is_written = false;
        self.progress.times_unanswered += u32::from(!is_acknowledged);
    }

    /// Resets the count of unanswered tries: power frames to a silent device are limited by time.
    pub fn reset_tries(&mut self) {
        self.progress.times_unanswered = 0;
    }

    pub fn note_busy(&mut self, now: Instant, refusal: &str) {
        // A command that was never sent has been withheld by its driver, which may last a while.
        let pause = match self.progress.times_sent {
            0 => MAX_RETRY_DELAY,
            times => FIRST_RETRY_DELAY.saturating_mul(times).min(MAX_RETRY_DELAY),
        };
        (self.progress.retry, self.progress.is_written) =
            (Some((now + pause, refusal.to_owned())), false);
    }

    /// The final outcome, if the command has waited too long: past `command_expiry`, or past
    /// `held_until`, the limit on waiting for an absent device.
    pub fn timeout_outcome(
        &self,
        now: Instant,
        held_until: Option<Instant>,
        policy: &Policy,
        health: &Health,
    ) -> Option<Outcome> {
        if held_until.is_some_and(|until| now >= until) {
            return Some(self.give_up_outcome(match health.offline_reason(policy) {
                Some(offline_reason) => format!("The device went offline: {offline_reason}"),
                None => format!("The device stayed away. {}", health.advice(policy)),
            }));
        }
        (now >= self.arrived + policy.command_expiry).then(|| {
            let waited = humantime::format_duration(policy.command_expiry);
            let why = match &self.progress.retry {
                Some((_, refusal)) => format!("kept refusing it ({refusal})"),
                None => "did not become ready for it".to_owned(),
            };
            let outage = health.outage().filter(|it| it.is_lasting());
            let advice = outage.map(|_| format!(" It does not answer. {}", health.advice(policy)));
            let advice = advice.unwrap_or_default();
            Outcome::Expired(format!(
                "For {waited} the device {why}. Send it again if still wanted.{advice}"
            ))
        })
    }

    /// `Rejected` if the command was never sent, and otherwise `Failed`: `rejected` promises users
    /// that nothing reached the device.
    pub fn give_up_outcome(&self, reason: String) -> Outcome {
        if self.progress.times_sent == 0 {
            Outcome::Rejected(reason)
        } else {
            Outcome::Failed(reason)
        }
    }

    pub fn give_up(self, reason: &str) -> CommandResult {
        let outcome = self.give_up_outcome(reason.to_owned());
        self.end(outcome)
    }

    pub fn end_as_refused(self, reason: &str) -> CommandResult {
        self.end(Outcome::Failed(format!("The device refused: {reason}.")))
    }

    pub fn end(self, outcome: Outcome) -> CommandResult {
        debug_assert_ne!(outcome, Outcome::Queued);
        CommandResult::new(self.unchecked, outcome)
    }
}

pub fn superseded_by(key: Key) -> Outcome {
    Outcome::Superseded(format!("A newer command for {key} took its place."))
}
