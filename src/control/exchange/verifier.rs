//! With another controller on the line, a reply that does not name its question may answer theirs.

use std::collections::HashMap;
use std::time::Duration;

use crate::drivers::{Refusal, Reply};

/// How often in a row a new reply must come, on a quiet line and where others' replies are heard.
const STREAK_IF_QUIET: u8 = 2;
const STREAK_IF_CROWDED: u8 = 6;
/// A query that gets so many replies without such a run is left for the next poll.
const MAX_REPLIES: u8 = 20;
/// Long enough for our own reply to pass. It varies, so as not to keep step with the other's polls.
const PAUSE_MILLIS: std::ops::Range<u64> = 200..350;

#[derive(Debug)]
pub struct ReplyVerifier {
    /// The last reply to each query that was believed.
    verified: HashMap<usize, Reply>,
    unverified: Option<UnverifiedReply>,
    jitter: fastrand::Rng,
}

#[derive(Debug)]
struct UnverifiedReply {
    reply: Reply,
    /// How often in a row it has come.
    streak: u8,
    /// How many replies the query has had in all.
    total_replies: u8,
    /// Something came after it unasked, as our own reply would if this one was theirs.
    is_crowded: bool,
}

impl ReplyVerifier {
    pub fn new(seed: u64) -> Self {
        Self { verified: HashMap::new(), unverified: None, jitter: fastrand::Rng::with_seed(seed) }
    }

    /// The reply to go by, or else how long to wait before asking again. A reply counts if it is what
    /// `query` last gave, or comes often enough in a row.
    pub fn verify(&mut self, query: usize, reply: Reply) -> Result<Reply, Duration> {
        let before = self.unverified.take();
        if self.verified.get(&query) == Some(&reply) {
            return Ok(reply);
        }
        let total_replies = before.as_ref().map_or(1, |it| it.total_replies + 1);
        let same = before.filter(|it| it.reply == reply);
        let (streak, is_crowded) = same.map_or((1, false), |it| (it.streak + 1, it.is_crowded));
        if streak >= if is_crowded { STREAK_IF_CROWDED } else { STREAK_IF_QUIET } {
            self.verified.insert(query, reply.clone());
            return Ok(reply);
        }
        if total_replies >= MAX_REPLIES {
            return Ok(Reply::Refused(Refusal::NotNow, "its replies disagree".to_owned()));
        }
        self.unverified = Some(UnverifiedReply { reply, streak, total_replies, is_crowded: false });
        Err(Duration::from_millis(self.jitter.u64(PAUSE_MILLIS)))
    }

    /// Bytes came while nothing was asked.
    pub fn receive_unsolicited(&mut self) {
        if let Some(unverified) = &mut self.unverified {
            unverified.is_crowded = true;
        }
    }

    /// Another exchange begins, for which no earlier reply is a first.
    pub fn begin(&mut self) {
        self.unverified = None;
    }
}
