//! With another controller on the line, a reply that does not name its question may answer theirs.

use std::collections::HashMap;
use std::time::Duration;

use crate::drivers::{Refusal, Reply};

/// A query that gets so many replies, no two alike in a row, is left for the next poll.
const MOST_REPLIES: u8 = 4;
/// Long enough for our own reply to pass. It varies, so as not to keep step with the other's polls.
const PAUSE_MILLIS: std::ops::Range<u64> = 200..350;

#[derive(Debug)]
pub struct Doubts {
    /// The last reply to each query that was believed.
    believed: HashMap<usize, Reply>,
    /// The reply in doubt, and how many there have been.
    open: Option<(Reply, u8)>,
    jitter: fastrand::Rng,
}

impl Doubts {
    pub fn new(seed: u64) -> Self {
        Self { believed: HashMap::new(), open: None, jitter: fastrand::Rng::with_seed(seed) }
    }

    /// The reply to go by, or else how long to wait before asking again. A reply counts if it is what
    /// `query` last gave, or comes twice.
    pub fn weigh(&mut self, query: usize, reply: Reply) -> Result<Reply, Duration> {
        let (before, count) =
            self.open.take().map_or((None, 1), |(it, count)| (Some(it), count + 1));
        if self.believed.get(&query) == Some(&reply) {
            return Ok(reply);
        }
        if before.as_ref() == Some(&reply) {
            self.believed.insert(query, reply.clone());
            return Ok(reply);
        }
        if count >= MOST_REPLIES {
            return Ok(Reply::Refused(Refusal::NotNow, "its replies disagree".to_owned()));
        }
        self.open = Some((reply, count));
        Err(Duration::from_millis(self.jitter.u64(PAUSE_MILLIS)))
    }

    /// Another exchange begins, for which no earlier reply is a first.
    pub fn begin(&mut self) {
        self.open = None;
    }
}
