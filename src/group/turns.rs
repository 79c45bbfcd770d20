//! Whose turn it is to start. The stagger counts from the last power-on that any member was sent, so
//! a turn that goes unused costs the others nothing more.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use crate::control::LONGEST_TURN;

/// The members' answers to a command are awaited for this long, so that they start in their order.
const GATHERING: Duration = Duration::from_millis(100);

#[derive(Debug)]
pub struct Turns {
    stagger: Duration,
    /// Who has the turn, and until when at most.
    holder: Option<(usize, Instant)>,
    next_at: Option<Instant>,
    /// How many each member has had since the last command. A repeated frame needs a new one.
    taken: HashMap<usize, u32>,
}

impl Turns {
    pub fn new(stagger: Duration) -> Self {
        Self { stagger, holder: None, next_at: None, taken: HashMap::new() }
    }

    pub fn note_command(&mut self, now: Instant) {
        self.next_at = self.next_at.max(Some(now + GATHERING));
        self.taken.clear();
    }

    pub fn note_start(&mut self, now: Instant) {
        self.next_at = self.next_at.max(Some(now + self.stagger));
    }

    /// Returns the member that gets the turn now. `ready` could start, the most deserving first.
    pub fn advance(&mut self, now: Instant, ready: &[usize]) -> Option<usize> {
        self.holder.take_if(|(holder, until)| now >= *until || !ready.contains(holder));
        self.next_at.take_if(|at| now >= *at);
        let next = ready.iter().copied().min_by_key(|member| self.taken.get(member));
        let next = next.filter(|_| self.holder.is_none() && self.next_at.is_none())?;
        *self.taken.entry(next).or_default() += 1;
        self.holder = Some((next, now + LONGEST_TURN + GATHERING));
        Some(next)
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.holder.map(|(_, until)| until).or(self.next_at)
    }
}
