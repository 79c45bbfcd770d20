//! Verifies ambiguous replies by asking again. When another controller shares the line, a reply
//! that does not name its query may be the answer to that controller's.

use std::collections::HashMap;
use std::time::Duration;

use crate::drivers::{Refusal, Reply};

/// How many times in a row a changed reply must arrive to be believed: normally, and when
/// unsolicited bytes show that the other controller is active.
const STREAK_IF_QUIET: u8 = 2;
const STREAK_IF_CROWDED: u8 = 6;
/// A query that gets this many replies without a long enough streak is left for the next poll.
const MAX_REPLIES: u8 = 20;
/// The pause before asking again, long enough for a late reply to our query to pass. It is random
/// so as not to fall into step with the other controller's polls.
const PAUSE_MILLIS: std::ops::Range<u64> = 200..350;

#[derive(Debug)]
pub struct ReplyVerifier {
    /// The last verified reply to each query.
    verified: HashMap<usize, Reply>,
    unverified: Option<UnverifiedReply>,
    jitter: fastrand::Rng,
}

#[derive(Debug)]
struct UnverifiedReply {
    reply: Reply,
    /// How many times in a row this reply has arrived.
    streak: u8,
    /// How many replies the query has had in all.
    total_replies: u8,
    /// Unsolicited bytes followed this reply. If they were our real reply, this one was meant for
    /// the other controller.
    is_crowded: bool,
}

impl ReplyVerifier {
    pub fn new(seed: u64) -> Self {
        Self { verified: HashMap::new(), unverified: None, jitter: fastrand::Rng::with_seed(seed) }
    }

    /// Returns the reply to use, or how long to wait before asking again. A reply is accepted if it
    /// equals the last verified one for `query`, or arrives often enough in a row.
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

    /// Notes that bytes arrived while no request was waiting for a reply.
    pub fn receive_unsolicited(&mut self) {
        if let Some(unverified) = &mut self.unverified {
            unverified.is_crowded = true;
        }
    }

    /// Discards any unverified reply when a new exchange begins.
    pub fn begin(&mut self) {
        self.unverified = None;
    }
}
