//! A command from when it is taken until it has its final result.

use std::time::{Duration, Instant};

use crate::control::context::Checked;
use crate::control::interlock::Class;
use crate::control::power::Power;
use crate::property::common::INPUT;
use crate::property::{Action, Command, Key, Outcome, Report, UncheckedCommand, Value};

/// A command that is harmless twice is sent so many times before silence fails it.
pub const MOST_UNANSWERED: u32 = 3;
/// How long a `TOGGLE` waits for a fresh reading, before it goes by the last one.
pub const TOGGLE_WAIT: Duration = Duration::from_secs(2);
const FIRST_RETRY: Duration = Duration::from_secs(2);
const SLOWEST_RETRY: Duration = Duration::from_secs(5);

/// The order in which settings that came together are sent, so that none undoes another.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Precedence {
    /// A change of input clears the mutes, and brings up that input's picture.
    Input,
    /// It resets others, as a volume ends a sound mute.
    Early,
    Usual,
}

/// Where a power-on stands that a group staggers.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Turn {
    Awaited,
    Granted,
    /// Its turn went to a magic packet, and it is sent whenever the device has woken.
    Waking,
}

/// It cannot be copied, and [`Self::end`] consumes it, so it gets no second final result.
#[derive(Debug)]
#[must_use = "every command is owed a final result"]
pub struct OpenCommand {
    /// As its results echo it.
    unchecked: UncheckedCommand,
    command: Command,
    class: Class,
    misfit: Option<String>,
    precedence: Precedence,
    arrived: Instant,
    /// Its place in the order of arrival.
    number: u64,
    /// It has been answered `queued`.
    is_held: bool,
    times_sent: u32,
    times_unanswered: u32,
    /// It has been acknowledged to no effect.
    was_ignored: bool,
    /// After a refusal as busy: when to try again, and what the device said.
    retry: Option<(Instant, String)>,
    turn: Option<Turn>,
    /// It is a `TOGGLE` of a value that the remote may have changed since it was read.
    flips_old_value: bool,
}

impl OpenCommand {
    pub fn new(
        unchecked: UncheckedCommand,
        Checked { command, class, misfit }: Checked,
        precedence: Precedence,
        arrived: Instant,
        number: u64,
    ) -> Self {
        let (is_held, times_sent, times_unanswered, retry) = (false, 0, 0, None);
        let is_staggered = unchecked.ticket.is_some_and(|ticket| ticket.is_staggered);
        Self {
            turn: (is_staggered && class.power() == Some(true)).then_some(Turn::Awaited),
            unchecked,
            command,
            class,
            misfit,
            precedence,
            arrived,
            number,
            is_held,
            times_sent,
            times_unanswered,
            was_ignored: false,
            flips_old_value: false,
            retry,
        }
    }

    pub fn unchecked(&self) -> &UncheckedCommand {
        &self.unchecked
    }

    pub fn command(&self) -> &Command {
        &self.command
    }

    pub fn key(&self) -> Key {
        self.command.key
    }

    pub fn class(&self) -> Class {
        self.class
    }

    /// Why its value did not fit when it arrived.
    pub fn misfit(&self) -> Option<&str> {
        self.misfit.as_deref()
    }

    pub fn precedence(&self) -> Precedence {
        self.precedence
    }

    pub fn arrived(&self) -> Instant {
        self.arrived
    }

    pub fn number(&self) -> u64 {
        self.number
    }

    pub fn is_held(&self) -> bool {
        self.is_held
    }

    pub fn note_old_value(&mut self) {
        self.flips_old_value = true;
    }

    pub fn awaits_reading(&self, now: Instant) -> bool {
        self.flips_old_value && now < self.arrived + TOGGLE_WAIT
    }

    /// Has a `TOGGLE` that waits for `key` flip `is_on`.
    pub fn note_reading(&mut self, key: Key, is_on: bool) {
        if self.key() == key && std::mem::take(&mut self.flips_old_value) && self.times_sent == 0 {
            let value = Value::Switch(!is_on);
            (self.unchecked.value, self.command.action) = (value.to_json(), Action::Set(value));
        }
    }

    pub fn turn(&self) -> Option<Turn> {
        self.turn
    }

    pub fn awaits_turn(&self) -> bool {
        self.turn == Some(Turn::Awaited)
    }

    /// It changes nothing for a command that is not staggered.
    pub fn set_turn(&mut self, turn: Turn) {
        self.turn = self.turn.and(Some(turn));
    }

    pub fn retry_at(&self) -> Option<Instant> {
        self.retry.as_ref().map(|(at, _)| *at)
    }

    pub fn last_refusal(&self) -> Option<&str> {
        self.retry.as_ref().map(|(_, refusal)| refusal.as_str())
    }

    /// A device that dozes for lack of a signal has to take an input, or it could never leave a dead one.
    pub fn may_wake(&self, power: &Power) -> bool {
        self.key() == INPUT.key && power.is_dozing()
    }

    pub fn has_tries_left(&self) -> bool {
        self.times_unanswered < MOST_UNANSWERED
    }

    /// Whether a newer command for `key` makes this one moot. A power key that is pressed twice may be
    /// the answer to the device's question, so both stay.
    pub fn gives_way_to(&self, key: Key, class: Class) -> bool {
        match (self.class, class) {
            (Class::Power { .. }, Class::Power { is_key, .. }) => !is_key || self.class != class,
            _ => self.key() == key && class.is_harmless_twice(),
        }
    }

    /// Returns the `queued` result, the first time.
    pub fn hold(&mut self) -> Option<Report> {
        let is_new = !std::mem::replace(&mut self.is_held, true);
        is_new.then(|| Report::new(self.unchecked.clone(), Outcome::Queued))
    }

    /// `command` is what it means now: while it waited, the device may have shown its model.
    pub fn note_sent(&mut self, command: Command) {
        (self.command, self.misfit) = (command, None);
        self.times_sent += 1;
        // If it has to be sent again, that may be the frame that starts the lamp.
        self.set_turn(Turn::Awaited);
    }

    /// It never reached the device after all.
    pub fn note_unsent(&mut self) {
        self.times_sent -= 1;
        self.set_turn(Turn::Granted);
    }

    pub fn note_unanswered(&mut self) {
        self.times_unanswered += 1;
    }

    /// Returns whether this is the first time.
    pub fn note_ignored(&mut self) -> bool {
        !std::mem::replace(&mut self.was_ignored, true)
    }

    /// The frames that a silent device left unanswered do not count.
    pub fn restore_tries(&mut self) {
        self.times_unanswered = 0;
    }

    pub fn note_busy(&mut self, now: Instant, refusal: String) {
        let pause = FIRST_RETRY.saturating_mul(self.times_sent).min(SLOWEST_RETRY);
        self.retry = Some((now + pause, refusal));
    }

    /// `rejected` promises that nothing was sent.
    pub fn given_up(&self, reason: String) -> Outcome {
        if self.times_sent == 0 { Outcome::Rejected(reason) } else { Outcome::Failed(reason) }
    }

    pub fn end(self, outcome: Outcome) -> Report {
        debug_assert_ne!(outcome, Outcome::Queued);
        Report::new(self.unchecked, outcome)
    }
}
