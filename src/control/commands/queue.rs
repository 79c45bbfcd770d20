//! Commands that have been accepted and not yet answered.

use std::time::{Duration, Instant};

use crate::control::interlock::Class;
use crate::property::common::INPUT;
use crate::property::{Command, UncheckedCommand};

/// Settings collapse to one per property, so only a burst of key presses gets near this.
pub const CAPACITY: usize = 128;
const SAME_SCENE: Duration = Duration::from_secs(2);

#[derive(Debug)]
pub struct OpenCommand {
    pub order: UncheckedCommand,
    pub command: Command,
    pub class: Class,
    pub arrived: Instant,
    /// Its place in the order of arrival.
    pub number: u64,
    /// It has been answered `queued`.
    pub held: bool,
    pub times_sent: u32,
    pub times_unanswered: u32,
    /// Set after a refusal as busy.
    pub retry: Option<Retry>,
}

#[derive(Debug)]
pub struct Retry {
    pub at: Instant,
    pub refusal: String,
}

#[derive(Debug, Default)]
pub struct Queue {
    /// In order of arrival.
    waiting: Vec<OpenCommand>,
}

impl OpenCommand {
    fn is_due(&self, now: Instant) -> bool {
        self.retry.as_ref().is_none_or(|retry| now >= retry.at)
    }

    fn is_held_input(&self) -> bool {
        self.held && self.command.key == INPUT.key
    }

    /// Lower goes first. Changing input clears the mutes, so a held input leads the held settings.
    fn rank(&self) -> u8 {
        match self.class {
            Class::Power { on: true } => 0,
            Class::Setting { .. } if self.is_held_input() => 1,
            Class::Setting { .. } if self.held => 2,
            _ => 3,
        }
    }
}

impl Queue {
    pub fn as_slice(&self) -> &[OpenCommand] {
        &self.waiting
    }

    pub fn get_mut(&mut self, index: usize) -> &mut OpenCommand {
        &mut self.waiting[index]
    }

    pub fn is_full(&self) -> bool {
        self.waiting.len() >= CAPACITY
    }

    /// Adds a new command, or returns one that was sent to its old place.
    pub fn insert(&mut self, pending: OpenCommand) {
        let place = self.waiting.partition_point(|other| other.number < pending.number);
        self.waiting.insert(place, pending);
    }

    pub fn remove(&mut self, index: usize) -> OpenCommand {
        self.waiting.remove(index)
    }

    pub fn take_all(&mut self, mut unwanted: impl FnMut(&OpenCommand) -> bool) -> Vec<OpenCommand> {
        self.waiting.extract_if(.., |pending| unwanted(pending)).collect()
    }

    /// The direction of the power command that waits, if one does.
    pub fn power(&self) -> Option<bool> {
        self.waiting.iter().find_map(|pending| match pending.class {
            Class::Power { on } => Some(on),
            _ => None,
        })
    }

    /// A change of input would undo a mute, so settings that came with a held input wait for it.
    pub fn is_behind_input(&self, pending: &OpenCommand) -> bool {
        let came_with = |input: &OpenCommand| {
            pending.arrived <= input.arrived + SAME_SCENE || input.retry.is_none()
        };
        matches!(pending.class, Class::Setting { .. })
            && pending.command.key != INPUT.key
            && self.waiting.iter().any(|input| input.is_held_input() && came_with(input))
    }

    /// The command to send next, among those that `may_send` allows.
    pub fn next(&self, now: Instant, may_send: impl Fn(&OpenCommand) -> bool) -> Option<usize> {
        self.waiting
            .iter()
            .enumerate()
            .filter(|(_, pending)| pending.is_due(now) && !self.is_behind_input(pending))
            .filter(|(_, pending)| may_send(pending))
            .min_by_key(|(_, pending)| pending.rank())
            .map(|(index, _)| index)
    }
}
