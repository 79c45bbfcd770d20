//! Reaches a level on a unit that takes only `+` and `-`.

/// No range is wider, so a level that is still not reached never will be.
const MAX_STEPS: u64 = 100;
const MAX_BATCH: u64 = 10;

#[derive(Debug)]
pub struct LevelStepper {
    target: i64,
    /// How far the target was at the last reading.
    distance: Option<i64>,
    /// Steps to make before reading again.
    batch_left: u64,
    steps_made: u64,
}

impl LevelStepper {
    pub fn new(target: i64) -> Self {
        Self { target, distance: None, batch_left: 0, steps_made: 0 }
    }

    /// The value of the next request.
    pub fn next_value(&self) -> &'static str {
        match self.distance {
            _ if self.batch_left == 0 => "?",
            Some(1..) => "+",
            _ => "-",
        }
    }

    /// Takes the answer to [`Self::next_value`], and returns whether there is a point in going on.
    pub fn advance(&mut self, answer: &str) -> bool {
        if self.batch_left > 0 {
            (self.batch_left, self.steps_made) = (self.batch_left - 1, self.steps_made + 1);
            return true;
        }
        let Ok(level) = answer.parse::<i32>() else { return false };
        let distance = self.target.saturating_sub(level.into());
        // It may be at the end of its range, or have gone past in steps of more than one.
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
