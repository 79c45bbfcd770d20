//! The commands that wait to be sent, and the order in which they go.

use std::time::{Duration, Instant};

use crate::control::interlock::Class;
use crate::control::open_command::{OpenCommand, Turn};
use crate::property::{Key, Report};

/// Settings collapse to one per property, so only a burst of key presses gets near this.
pub const CAPACITY: usize = 128;
const SAME_SCENE: Duration = Duration::from_secs(2);

#[derive(Debug, Default)]
pub struct Queue {
    /// In order of arrival.
    waiting: Vec<OpenCommand>,
}

impl Queue {
    pub fn as_slice(&self) -> &[OpenCommand] {
        &self.waiting
    }

    pub fn hold(&mut self, index: usize) -> Option<Report> {
        self.waiting[index].hold()
    }

    pub fn set_turn(&mut self, index: usize, turn: Turn) {
        self.waiting[index].set_turn(turn);
    }

    pub fn note_reading(&mut self, key: Key, is_on: bool) {
        self.waiting.iter_mut().for_each(|open| open.note_reading(key, is_on));
    }

    pub fn is_full(&self) -> bool {
        self.waiting.len() >= CAPACITY
    }

    /// Adds a new command, or returns one that was sent to its old place.
    pub fn insert(&mut self, open: OpenCommand) {
        let place = self.waiting.partition_point(|other| other.number() < open.number());
        self.waiting.insert(place, open);
    }

    pub fn remove(&mut self, index: usize) -> OpenCommand {
        self.waiting.remove(index)
    }

    pub fn take_all(&mut self, mut unwanted: impl FnMut(&OpenCommand) -> bool) -> Vec<OpenCommand> {
        self.waiting.extract_if(.., |open| unwanted(open)).collect()
    }

    /// Whether it is a setting that waits for a held one, which came with it and would undo it.
    pub fn is_behind_another(&self, open: &OpenCommand) -> bool {
        let came_with = |other: &OpenCommand| {
            open.arrived() <= other.arrived() + SAME_SCENE || other.retry_at().is_none()
        };
        let leads =
            |other: &&OpenCommand| is_held_setting(other) && other.precedence() < open.precedence();
        matches!(open.class(), Class::Setting { .. })
            && self.waiting.iter().filter(leads).any(came_with)
    }

    /// The command to send next, among those that `may_send` allows.
    pub fn next(&self, now: Instant, may_send: impl Fn(&OpenCommand) -> bool) -> Option<usize> {
        let is_due = |open: &OpenCommand| {
            open.retry_at().is_none_or(|at| now >= at) && !open.awaits_reading(now)
        };
        self.waiting
            .iter()
            .enumerate()
            .filter(|(_, open)| is_due(open) && !self.is_behind_another(open) && may_send(open))
            .min_by_key(|(_, open)| rank(open))
            .map(|(index, _)| index)
    }
}

fn is_held_setting(open: &OpenCommand) -> bool {
    open.is_held() && matches!(open.class(), Class::Setting { .. })
}

/// Lower goes first.
fn rank(open: &OpenCommand) -> u8 {
    match open.class().power() {
        Some(true) => 0,
        _ if is_held_setting(open) => 1,
        _ => 2,
    }
}
