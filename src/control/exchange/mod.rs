//! Runs one exchange with the device at a time, and reports how it ended. Its purpose is a [`Job`].

mod health;
mod job;
mod link;
mod recovery;
#[cfg(test)]
mod tests;
mod verifier;

use std::sync::Arc;
use std::time::{Duration, Instant};

use tracing::debug;

pub use self::health::{Health, LASTING_OUTAGE_MISSES, Outage};
pub use self::job::{Completion, Job, WrittenRequest};
pub use self::link::ExchangeFailure;
use self::link::LinkState;
pub use self::recovery::{OutageCause, Recovery};
use self::verifier::ReplyVerifier;
use super::polling::QueuedPoll;
use super::{ControllerOutput, Policy};
use crate::drivers::{Driver, LinkEvent, Progress, Refusal, Reply, Request};
use crate::model::Command;

/// The pause between two queries, so that a duplicate reply to the first is not taken for the reply
/// to the second. Commands do not wait for it.
const POLL_GAP: Duration = Duration::from_millis(20);

/// Owns the driver and the state of the link, and runs the current [`Job`] on them.
pub struct Exchange {
    driver: Box<dyn Driver>,
    policy: Arc<Policy>,
    link: LinkState,
    health: Health,
    /// Present only if another controller uses the device too.
    verifier: Option<Box<ReplyVerifier>>,
    job: Option<Job>,
    job_progress: JobProgress,
    last_was_query: bool,
    /// When the last request was sent.
    sent_at: Instant,
    /// Consecutive time-outs on this link, which is kept open for a device that may be asleep.
    timeouts: u32,
}

/// How far the current or most recent job has got.
#[derive(Default)]
struct JobProgress {
    /// The reply may have been to another controller's query, so the job starts again.
    must_ask_again: bool,
    /// The job takes several requests, and some have been answered.
    is_partly_done: bool,
    /// The job's own request has been written, and not just a login.
    is_written: bool,
    /// The last written request, until [`Exchange::take_written`] collects it.
    written: Option<WrittenRequest>,
}

impl Exchange {
    /// `seed` seeds the random jitter of retries.
    pub fn new(driver: Box<dyn Driver>, policy: Arc<Policy>, now: Instant, seed: u64) -> Self {
        Self {
            driver,
            link: LinkState::new(policy.timing.link, policy.is_shared),
            health: Health::new(now, seed),
            verifier: policy.is_shared.then(|| Box::new(ReplyVerifier::new(seed))),
            job: None,
            job_progress: JobProgress::default(),
            last_was_query: false,
            sent_at: now,
            timeouts: 0,
            policy,
        }
    }

    pub fn driver(&self) -> &dyn Driver {
        &*self.driver
    }

    pub fn driver_mut(&mut self) -> &mut dyn Driver {
        &mut *self.driver
    }

    /// Makes the driver distrust the first reply, which may be to the previous task's request.
    pub fn expect_late_reply(&mut self) {
        _ = self.driver.begin(Request::Query(0));
        self.driver.handle(LinkEvent::TimedOut);
    }

    pub fn health(&self) -> &Health {
        &self.health
    }

    pub fn job(&self) -> Option<&Job> {
        self.job.as_ref()
    }

    pub fn sent_at(&self) -> Instant {
        self.sent_at
    }

    pub fn poll_in_flight(&self) -> Option<QueuedPoll> {
        if let Some(Job::Poll(poll)) = self.job { Some(poll) } else { None }
    }

    /// Whether the device certainly executed no part of the failed job. If the device `is_silent`,
    /// an unanswered login counts as sending the command, which would get no answer either.
    pub fn was_not_executed(&self, failure: &ExchangeFailure, is_silent: bool) -> bool {
        (failure.was_not_executed() || !(self.job_progress.is_written || is_silent))
            && !self.job_progress.is_partly_done
    }

    pub fn take_written(&mut self) -> Option<(&Job, WrittenRequest)> {
        self.job.as_ref().zip(self.job_progress.written.take())
    }

    /// Cancels a power job that is still logging in, if its command is no longer the `wanted` one.
    pub fn cancel_login(&mut self, now: Instant, wanted: Option<&Command>) {
        let is_unwanted = |job: &mut Job| matches!(job, Job::Power(it, _) if Some(&*it) != wanted);
        if !self.job_progress.is_written && self.job.take_if(is_unwanted).is_some() {
            self.link.end_request(now);
            self.link.close();
        }
    }

    /// Makes up a [`WrittenRequest`] for a command that counts as sent to a silent device, although
    /// only the login before it was written.
    pub fn count_as_written(&self) -> Option<WrittenRequest> {
        let at = self.sent_at;
        (!self.job_progress.is_written).then_some(WrittenRequest {
            at,
            is_first: true,
            reply_due: at,
        })
    }

    pub fn next_output(&mut self) -> Option<ControllerOutput> {
        self.link.next_output()
    }

    pub fn deadlines(&self) -> impl Iterator<Item = Instant> {
        self.link.deadline().into_iter().chain([self.health.retry_at()])
    }

    pub fn health_mut(&mut self) -> &mut Health {
        &mut self.health
    }

    /// Handles an unsolicited status. If it shows on or standby (`is_steady`), the switch is over,
    /// so any longer wait for a power frame's reply is cut to the normal time-out.
    pub fn note_event(&mut self, now: Instant, is_steady: bool) {
        if is_steady && self.job_progress.is_written && matches!(self.job, Some(Job::Power(..))) {
            self.link.expect_reply_by(now + self.policy.timing.link.reply_timeout);
        }
    }

    /// Returns whether a request can go out now, and opens the link if only that is missing.
    pub fn prepare(&mut self, now: Instant, is_query: bool) -> bool {
        // After repeated time-outs the link may be hung, and a silent device would not reveal a
        // lost command. So send commands on a fresh link.
        if !is_query && self.timeouts > 1 {
            self.link.close();
        }
        let gap = match (self.last_was_query, is_query) {
            (true, true) => POLL_GAP,
            (true, false) => Duration::ZERO,
            (false, _) => self.policy.timing.link.gap_after_command,
        };
        self.link.prepare(now, gap)
    }

    /// Sends the job's first request. If the driver cannot encode it, returns the job and why.
    pub fn begin(&mut self, now: Instant, job: Job) -> Option<(Job, String)> {
        let frame = match self.driver.begin(job.request()) {
            Ok(frame) => frame,
            Err(reason) => return Some((job, reason)),
        };
        self.last_was_query = job.query().is_some();
        self.job_progress = JobProgress::default();
        self.verifier.iter_mut().for_each(|verifier| verifier.begin());
        self.job = Some(job);
        self.send(now, frame);
        None
    }

    /// Sends the next request of a job that takes several, once the line is ready for it.
    pub fn resume(&mut self, now: Instant) {
        let Some(job) = self.job.as_ref().filter(|_| !self.link.awaits_reply()) else { return };
        let gap = job.query().map_or(self.policy.timing.link.gap_after_command, |_| Duration::ZERO);
        if self.link.prepare(now, gap) {
            let again = std::mem::take(&mut self.job_progress.must_ask_again)
                .then(|| self.driver.begin(job.request()));
            let frame = again.map_or_else(|| self.driver.resume(), Result::unwrap_or_default);
            self.send(now, frame);
        }
    }

    fn send(&mut self, now: Instant, frame: Vec<u8>) {
        let timeout = self.job.as_ref().map(|job| self.driver.reply_timeout(job.request()));
        self.sent_at = now;
        let is_request = !frame.is_empty() && self.driver.has_sent_request();
        let reply_due = self.link.send(now, frame, timeout.unwrap_or_default());
        if let Some(timeout) = self.policy.first_reply_timeout
            && self.health.is_online() != Some(true)
        {
            self.link.expect_reply_by(now + timeout);
        }
        if let Some(pause) = self.driver.pause_in_place_of_reply() {
            self.link.end_reply_after(now, pause);
        }
        if is_request {
            let is_first = !std::mem::replace(&mut self.job_progress.is_written, true);
            self.job_progress.written = Some(WrittenRequest { at: now, is_first, reply_due });
        }
    }

    /// Gives up the idle link if another controller, or another device on the port, may want it.
    pub fn release_link(&mut self) {
        self.link.release();
    }

    pub fn link_opened(&mut self) {
        self.timeouts = 0;
        self.link.opened();
        self.driver.handle(LinkEvent::Opened);
    }

    pub fn link_failed(&mut self, now: Instant, reason: String) -> Option<Completion> {
        let answer = self.link.awaits_reply().then(|| self.driver.handle(LinkEvent::Closed));
        let failure = self.link.lost(now, reason)?;
        answer.and_then(|it| self.apply_progress(now, it)).or_else(|| Some(self.fail(now, failure)))
    }

    /// Applies the time-outs. `must_stop` means that the job may send no further request.
    pub fn tick(&mut self, now: Instant, must_stop: bool) -> Option<Completion> {
        if self.link.take_reply_end(now) {
            let progress = self.driver.handle(LinkEvent::Idle);
            if let Some(completion) = self.apply_progress(now, progress) {
                return Some(completion);
            }
        }
        // An unsolicited status showed a transition in the middle of the job, so drop the rest.
        if must_stop && let Some(job) = self.interrupt() {
            let reason = "it began to switch on or off meanwhile".to_owned();
            return Some(Completion::Reply(job, Reply::Refused(Refusal::NotNow, reason)));
        }
        self.link.tick(now).map(|failure| self.fail(now, failure))
    }

    /// Ends a job that is between two of its requests.
    pub fn interrupt(&mut self) -> Option<Job> {
        let job = self.job.take_if(|_| !self.link.awaits_reply())?;
        self.driver.handle(LinkEvent::TimedOut);
        Some(job)
    }

    pub fn received(&mut self, now: Instant, bytes: &[u8]) -> Option<Completion> {
        if !self.link.note_received(now) {
            self.driver.handle(LinkEvent::Unsolicited(bytes));
            self.verifier.iter_mut().for_each(|verifier| verifier.receive_unsolicited());
            return None;
        }
        let progress = self.driver.handle(LinkEvent::Received(bytes));
        self.apply_progress(now, progress)
    }

    fn apply_progress(&mut self, now: Instant, progress: Progress) -> Option<Completion> {
        match progress {
            Progress::Waiting => {}
            Progress::MayEnd(quiet) => self.link.end_reply_after(now, quiet),
            Progress::Send(frame) => self.send(now, frame),
            Progress::Continue => {
                self.job_progress.is_partly_done = true;
                self.link.replied(now);
            }
            Progress::Done(reply) => {
                self.link.replied(now);
                self.timeouts = 0;
                self.health.record_reply();
                match self.verify(reply) {
                    Ok(reply) => return self.job.take().map(|job| Completion::Reply(job, reply)),
                    Err(pause) => {
                        self.link.linger(now, pause);
                        self.job_progress.must_ask_again = true;
                    }
                }
            }
            Progress::Reconnect => return Some(self.fail(now, ExchangeFailure::Reconnect)),
            Progress::Denied(reason) => {
                return Some(self.fail(now, ExchangeFailure::Denied(reason)));
            }
        }
        None
    }

    /// Passes a query's reply through [`ReplyVerifier::verify`], if it may be another controller's.
    fn verify(&mut self, reply: Reply) -> Result<Reply, Duration> {
        match self.verifier.as_mut().zip(self.job.as_ref().and_then(Job::query)) {
            Some((it, query)) if self.driver.is_ambiguous(query, &reply) => it.verify(query, reply),
            _ => Ok(reply),
        }
    }

    fn fail(&mut self, now: Instant, failure: ExchangeFailure) -> Completion {
        debug!("no reply: {failure:?}");
        if failure.is_absence() {
            self.health.record_miss(now, failure == ExchangeFailure::Silence);
        }
        if self.job.is_some() {
            self.link.end_request(now);
            if !self.driver.has_sent_request() {
                self.link.close();
            }
            self.driver.handle(LinkEvent::TimedOut);
        }
        Completion::Failure(self.job.take(), failure)
    }
}
