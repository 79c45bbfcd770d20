//! Reaches a level on a unit that takes only `+` and `-`.

/// No range is wider, so a level that is still not reached never will be.
const MOST_STEPS: u64 = 100;
const LONGEST_RUN: u64 = 10;

#[derive(Debug)]
pub struct Climb {
    target: i64,
    /// How far the target was at the last reading.
    distance: Option<i64>,
    /// Steps to make before reading again.
    run: u64,
    steps: u64,
}

impl Climb {
    pub fn new(target: i64) -> Self {
        Self { target, distance: None, run: 0, steps: 0 }
    }

    /// The value of the next request.
    pub fn request(&self) -> &'static str {
        match self.distance {
            _ if self.run == 0 => "?",
            Some(1..) => "+",
            _ => "-",
        }
    }

    /// Takes the answer to [`Self::request`], and returns whether there is a point in going on.
    pub fn follow(&mut self, answer: &str) -> bool {
        if self.run > 0 {
            (self.run, self.steps) = (self.run - 1, self.steps + 1);
            return true;
        }
        let Ok(level) = answer.parse::<i32>() else { return false };
        let distance = self.target.saturating_sub(level.into());
        // It may be at the end of its range, or have gone past in steps of more than one.
        let is_closer = |before: i64| {
            before.signum() == distance.signum() && distance.unsigned_abs() < before.unsigned_abs()
        };
        let goes_on = self.distance.replace(distance).is_none_or(is_closer) && distance != 0;
        self.run = (distance.unsigned_abs() / 2).clamp(1, LONGEST_RUN).min(MOST_STEPS - self.steps);
        goes_on && self.run > 0
    }
}
