//! The one request in flight: whether another can go out now, and how each ended.

mod doubts;
mod health;
mod link;
#[cfg(test)]
mod tests;

use std::time::{Duration, Instant};

use tracing::{debug, info};

use self::doubts::Doubts;
use self::health::Attempts;
pub use self::health::Availability;
pub use self::link::Failure;
use self::link::LinkState;
use super::output::Output;
use super::policy::Policy;
use super::polling::Wanted;
use crate::drivers::{Driver, Effect, Fact, Progress, Refusal, Reply, Request};
use crate::property::{Command, Earlier};

/// Between two queries the line is left quiet, so that a repeated reply to the first passes while
/// nothing is asked. Commands do not wait for this.
const POLL_GAP: Duration = Duration::from_millis(20);
const REDIAL_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(1);
/// A gateway that hangs is silent too, so a silent link is renewed every so often.
const SILENCES_PER_LINK: u32 = 10;
/// One silence that is this long does for all of those.
const LONG_SILENCE: Duration = Duration::from_secs(20);

pub struct Exchange {
    driver: Box<dyn Driver>,
    link: LinkState,
    attempts: Attempts,
    /// There if another controller uses the device too.
    doubts: Option<Box<Doubts>>,
    job: Option<Job>,
    /// The job's reply was not believed, so it begins again.
    is_asked_again: bool,
    /// Some of the job's requests have been answered.
    is_part_done: bool,
    last_was_query: bool,
    /// Of the last request.
    sent_at: Instant,
    /// The protocol asks that nothing be sent before this.
    paused_until: Instant,
    pause_after_failure: Duration,
    login_retry: Duration,
    /// Silences in a row on this link.
    silences: u32,
}

/// What an exchange is for.
#[derive(Debug)]
pub enum Job {
    Status(usize),
    Poll(Wanted),
    ReadBack(usize),
    Command(Command, Effect),
    /// The end of a movement, which no user asked for.
    Stop(Command),
}

#[derive(Debug)]
pub enum Ending {
    Reply(Job, Reply),
    /// There is no job where the link for it did not open.
    Failure(Option<Job>, Failure),
}

impl Job {
    pub fn request(&self) -> Request<'_> {
        match self {
            Self::Status(query) | Self::Poll(Wanted { query, .. }) | Self::ReadBack(query) => {
                Request::Query(*query)
            }
            Self::Command(command, _) | Self::Stop(command) => Request::Command(command),
        }
    }

    pub fn is_query(&self) -> bool {
        matches!(self.request(), Request::Query(_))
    }
}

impl Exchange {
    /// `seed` feeds the jitter of reconnections.
    pub fn new(driver: Box<dyn Driver>, policy: &Policy, now: Instant, seed: u64) -> Self {
        Self {
            driver,
            link: LinkState::new(policy.timing, policy.is_shared),
            attempts: Attempts::new(now, seed),
            doubts: policy.is_shared.then(|| Box::new(Doubts::new(seed))),
            job: None,
            is_asked_again: false,
            is_part_done: false,
            last_was_query: false,
            sent_at: now,
            paused_until: now,
            pause_after_failure: policy.poll.status.min(LONGEST_PAUSE_AFTER_FAILURE),
            login_retry: policy.timing.login_retry,
            silences: 0,
        }
    }

    pub fn driver(&self) -> &dyn Driver {
        &*self.driver
    }

    pub fn recall(&mut self, earlier: &Earlier) {
        self.driver.recall(earlier);
    }

    pub fn availability(&self) -> &Availability {
        self.attempts.availability()
    }

    pub fn is_silent_when_away(&self) -> bool {
        self.attempts.is_silent_when_away()
    }

    pub fn has_been_tried(&self) -> bool {
        self.attempts.has_been_tried()
    }

    /// The device answered its last request, so silence now says something about this request.
    pub fn is_answering(&self) -> bool {
        self.attempts.is_answering()
    }

    pub fn is_idle(&self) -> bool {
        self.job.is_none()
    }

    pub fn is_querying(&self) -> bool {
        self.job.as_ref().is_some_and(Job::is_query)
    }

    pub fn sent_at(&self) -> Instant {
        self.sent_at
    }

    pub fn is_part_done(&self) -> bool {
        self.is_part_done
    }

    pub fn poll_in_flight(&self) -> Option<Wanted> {
        if let Some(Job::Poll(wanted)) = self.job { Some(wanted) } else { None }
    }

    pub fn is_paused(&self, now: Instant) -> bool {
        now < self.paused_until
    }

    /// Neither the protocol nor a back-off stands in the way of a request.
    pub fn may_ask(&self, now: Instant) -> bool {
        now >= self.paused_until.max(self.attempts.retry_at())
    }

    pub fn next_output(&mut self) -> Option<Output> {
        self.link.next_output()
    }

    pub fn deadlines(&self) -> impl Iterator<Item = Instant> {
        [self.attempts.retry_at(), self.paused_until].into_iter().chain(self.link.deadline())
    }

    pub fn pause_until(&mut self, moment: Instant) {
        self.paused_until = self.paused_until.max(moment);
    }

    /// Keeps the silence that `predecessor` was keeping.
    pub fn take_over(&mut self, predecessor: &Self) {
        self.pause_until(predecessor.paused_until);
    }

    pub fn wait_until(&mut self, moment: Instant) {
        self.attempts.wait_until(moment);
    }

    /// Cuts a long back-off short, because someone wants the device now.
    pub fn retry_soon(&mut self, now: Instant) {
        self.attempts.retry_soon(now);
    }

    /// Returns whether a request can go out now, and opens the link if only that is missing.
    pub fn prepare(&mut self, now: Instant, is_query: bool) -> bool {
        // Nothing will show whether a command got through, so it does not go on a link that may hang.
        if !is_query && self.silences > 1 {
            self.link.close();
        }
        let gap = if is_query && self.last_was_query { POLL_GAP } else { Duration::ZERO };
        self.link.prepare(now, gap)
    }

    /// Sends the job's first request. If the driver has none, the job comes back with the reason.
    pub fn begin(&mut self, now: Instant, job: Job) -> Option<(Job, String)> {
        let frame = match self.driver.begin(job.request()) {
            Ok(frame) => frame,
            Err(reason) => return Some((job, reason)),
        };
        (self.last_was_query, self.is_part_done, self.is_asked_again) =
            (job.is_query(), false, false);
        self.doubts.iter_mut().for_each(|doubts| doubts.begin());
        self.job = Some(job);
        self.send(now, frame);
        None
    }

    /// Sends the next request of a job that takes several, once the line is ready for it.
    pub fn resume(&mut self, now: Instant) {
        if self.job.is_some() && !self.link.is_listening() && self.link.prepare(now, Duration::ZERO)
        {
            let frame = match &self.job {
                Some(job) if std::mem::take(&mut self.is_asked_again) => {
                    self.driver.begin(job.request()).unwrap_or_default()
                }
                _ => self.driver.resume(),
            };
            self.send(now, frame);
        }
    }

    fn send(&mut self, now: Instant, frame: Vec<u8>) {
        let timeout = self.job.as_ref().map(|job| self.driver.reply_timeout(job.request()));
        self.sent_at = now;
        self.link.send(now, frame, timeout.unwrap_or_default());
    }

    /// There is nothing to send, so a link that others may want is given up.
    pub fn rest(&mut self) {
        self.link.rest();
    }

    pub fn link_opened(&mut self) {
        self.silences = 0;
        self.link.opened();
        self.driver.link_opened();
    }

    pub fn link_failed(&mut self, now: Instant, reason: String) -> Option<Ending> {
        let answer = self.link.is_listening().then(|| self.driver.hung_up());
        let failure = self.link.lost(now, reason)?;
        answer.and_then(|it| self.follow(now, it)).or_else(|| Some(self.fail(now, failure)))
    }

    pub fn tick(&mut self, now: Instant) -> Option<Ending> {
        if self.link.take_reply_end(now) {
            let progress = self.driver.conclude();
            if let Some(ending) = self.follow(now, progress) {
                return Some(ending);
            }
        }
        if self.is_paused(now) && !self.link.is_listening() {
            return self.break_off();
        }
        self.link.tick(now).map(|failure| self.fail(now, failure))
    }

    /// An event has begun a silence between two requests of the job.
    fn break_off(&mut self) -> Option<Ending> {
        let job = self.job.take()?;
        self.driver.abandon();
        let reason = "it began to switch on or off meanwhile".to_owned();
        Some(Ending::Reply(job, Reply::Refused(Refusal::NotNow, reason)))
    }

    pub fn received(&mut self, now: Instant, bytes: &[u8]) -> Option<Ending> {
        if !self.link.hear(now) {
            self.driver.overhear(bytes);
            self.doubts.iter_mut().for_each(|doubts| doubts.overhear());
            return None;
        }
        let progress = self.driver.receive(bytes);
        self.follow(now, progress)
    }

    fn follow(&mut self, now: Instant, progress: Progress) -> Option<Ending> {
        match progress {
            Progress::Waiting => {}
            Progress::MayEnd(quiet) => self.link.end_reply_after(now, quiet),
            Progress::Send(frame) => self.send(now, frame),
            Progress::Continue => {
                self.is_part_done = true;
                self.link.replied(now);
            }
            Progress::Done(reply) => {
                self.link.replied(now);
                self.silences = 0;
                self.record_life();
                match self.weigh(reply) {
                    Ok(reply) => return self.job.take().map(|job| Ending::Reply(job, reply)),
                    Err(pause) => {
                        self.link.linger(now, pause);
                        self.is_asked_again = true;
                    }
                }
            }
            Progress::Redial => return Some(self.fail(now, Failure::Redial)),
            Progress::Denied(reason) => return Some(self.fail(now, Failure::Denied(reason))),
        }
        None
    }

    /// As [`Doubts::weigh`], for a reply that needs it.
    fn weigh(&mut self, reply: Reply) -> Result<Reply, Duration> {
        match (&mut self.doubts, self.job.as_ref().map(Job::request)) {
            (Some(doubts), Some(Request::Query(query)))
                if self.driver.is_ambiguous(query, &reply) =>
            {
                doubts.weigh(query, reply)
            }
            _ => Ok(reply),
        }
    }

    pub fn take_events(&mut self) -> Vec<Fact> {
        self.driver.take_events()
    }

    fn fail(&mut self, now: Instant, failure: Failure) -> Ending {
        debug!("no reply: {failure:?}");
        if self.job.is_some() {
            self.link.end_turn(now);
            if self.driver.is_logging_in() {
                self.link.close();
            }
            self.driver.abandon();
        }
        Ending::Failure(self.job.take(), failure)
    }

    pub fn record_life(&mut self) {
        if self.attempts.record_life() {
            info!("online");
        }
    }

    /// A silence that may mean standby, and so is no failure.
    pub fn excuse_silence(&mut self, now: Instant, is_to_status: bool) {
        self.silences = self.silences.saturating_add(1);
        let is_new = is_to_status && self.link.has_had_reply();
        if is_new || self.silences >= SILENCES_PER_LINK || now >= self.sent_at + LONG_SILENCE {
            self.link.close();
        }
        self.attempts.excuse(now);
    }

    /// Returns whether this took the device offline. One that is excused is tried again after a while.
    pub fn record_failure(
        &mut self,
        now: Instant,
        failure: Failure,
        excused_for: Option<Duration>,
    ) -> bool {
        if failure == Failure::Redial {
            self.link.note_lifetime();
        }
        // A socket can stay open long after the device behind it has gone.
        self.link.close();
        let pause = self.pause_after_failure;
        let went_offline = match failure {
            // The next link is a new one, so this cannot repeat.
            Failure::Stale => false,
            Failure::Redial => {
                self.attempts.wait_until(now + REDIAL_PAUSE);
                false
            }
            Failure::Denied(reason) => self.attempts.record_denial(now + self.login_retry, reason),
            _ if let Some(pause) = excused_for => {
                self.attempts.excuse(now + pause);
                false
            }
            Failure::Unreachable(reason) | Failure::Dropped(reason) => {
                self.attempts.record_failure(now, pause, reason, false)
            }
            Failure::Silence => {
                self.attempts.record_failure(now, pause, "it does not answer".into(), true)
            }
        };
        if went_offline {
            self.link.forget_habits();
        }
        went_offline
    }
}
