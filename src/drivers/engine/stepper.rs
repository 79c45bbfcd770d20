//! Takes a level, such as the volume, to a target on a device that only steps up and down.

/// No level has a wider range than this, so more steps would never reach the target.
const MAX_STEPS: u64 = 100;
/// The most steps to make between two readings of the level.
const MAX_BATCH: u64 = 10;

/// Alternates between reading the level and making a batch of steps towards the target.
#[derive(Debug)]
pub struct LevelStepper {
    target: i64,
    /// The target minus the level at the last reading.
    distance: Option<i64>,
    /// The steps still to make before the level is read again.
    batch_left: u64,
    steps_made: u64,
}

impl LevelStepper {
    pub fn new(target: i64) -> Self {
        Self { target, distance: None, batch_left: 0, steps_made: 0 }
    }

    /// Whether the next request is a step up or down. `None` if it must read the level.
    pub fn next_is_up(&self) -> Option<bool> {
        (self.batch_left > 0).then_some(self.distance > Some(0))
    }

    /// Takes the level, if the last request read one, and returns whether another is needed.
    pub fn advance(&mut self, level: Option<i64>) -> bool {
        if self.batch_left > 0 {
            (self.batch_left, self.steps_made) = (self.batch_left - 1, self.steps_made + 1);
            return true;
        }
        let Some(level) = level else { return false };
        let distance = self.target.saturating_sub(level);
        // Stop if the level came no closer or overshot: it may be at the end of its range, or move
        // by more than one for each step.
        let is_closer = |before: i64| {
            before.signum() == distance.signum() && distance.unsigned_abs() < before.unsigned_abs()
        };
        let should_continue =
            self.distance.replace(distance).is_none_or(is_closer) && distance != 0;
        self.batch_left =
            (distance.unsigned_abs() / 2).clamp(1, MAX_BATCH).min(MAX_STEPS - self.steps_made);
        should_continue && self.batch_left > 0
    }
}
