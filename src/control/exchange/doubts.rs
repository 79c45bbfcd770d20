//! With another controller on the line, a reply that does not name its question may answer theirs.

use std::collections::HashMap;
use std::time::Duration;

use crate::drivers::{Refusal, Reply};

/// How often in a row a new reply must come, on a quiet line and where others' replies are heard.
const RUN_IF_QUIET: u8 = 2;
const RUN_IF_CROWDED: u8 = 6;
/// A query that gets so many replies without such a run is left for the next poll.
const MOST_REPLIES: u8 = 20;
/// Long enough for our own reply to pass. It varies, so as not to keep step with the other's polls.
const PAUSE_MILLIS: std::ops::Range<u64> = 200..350;

#[derive(Debug)]
pub struct Doubts {
    /// The last reply to each query that was believed.
    believed: HashMap<usize, Reply>,
    open: Option<Doubt>,
    jitter: fastrand::Rng,
}

#[derive(Debug)]
struct Doubt {
    reply: Reply,
    /// How often in a row it has come.
    run: u8,
    /// How many replies the query has had in all.
    count: u8,
    /// Something came after it unasked, as our own reply would if this one was theirs.
    is_crowded: bool,
}

impl Doubts {
    pub fn new(seed: u64) -> Self {
        Self { believed: HashMap::new(), open: None, jitter: fastrand::Rng::with_seed(seed) }
    }

    /// The reply to go by, or else how long to wait before asking again. A reply counts if it is what
    /// `query` last gave, or comes often enough in a row.
    pub fn weigh(&mut self, query: usize, reply: Reply) -> Result<Reply, Duration> {
        let before = self.open.take();
        if self.believed.get(&query) == Some(&reply) {
            return Ok(reply);
        }
        let count = before.as_ref().map_or(1, |it| it.count + 1);
        let same = before.filter(|it| it.reply == reply);
        let (run, is_crowded) = same.map_or((1, false), |it| (it.run + 1, it.is_crowded));
        if run >= if is_crowded { RUN_IF_CROWDED } else { RUN_IF_QUIET } {
            self.believed.insert(query, reply.clone());
            return Ok(reply);
        }
        if count >= MOST_REPLIES {
            return Ok(Reply::Refused(Refusal::NotNow, "its replies disagree".to_owned()));
        }
        self.open = Some(Doubt { reply, run, count, is_crowded: false });
        Err(Duration::from_millis(self.jitter.u64(PAUSE_MILLIS)))
    }

    /// Bytes came while nothing was asked.
    pub fn receive_unsolicited(&mut self) {
        if let Some(doubt) = &mut self.open {
            doubt.is_crowded = true;
        }
    }

    /// Another exchange begins, for which no earlier reply is a first.
    pub fn begin(&mut self) {
        self.open = None;
    }
}
