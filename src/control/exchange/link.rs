//! Models the link without I/O: it opens on demand, and carries one request at a time, with pauses
//! between requests and time-outs for replies.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use crate::control::{ControllerOutput, LinkAction};
use crate::drivers::{LinkTiming, LinkUse};

/// Once the device has closed this many links in a row after one reply each, the bridge itself
/// closes each link after its first reply.
const ONE_REPLY_LINKS_TO_LEARN: u8 = 2;
/// A link that another controller wants is given up for a wait at least this long.
const MIN_WAIT_TO_RELEASE: Duration = Duration::from_millis(150);
/// How long to listen for a second reply, in case the first was to another controller's request.
const LINGER: Duration = Duration::from_millis(120);

/// Why an exchange, or the attempt to open a link for one, got no reply.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum ExchangeFailure {
    /// The link could not be opened.
    Unreachable(String),
    /// The link is open, and no reply came in time.
    Silence,
    /// The link broke before it had carried any reply.
    Dropped(String),
    /// A link that had worked was closed during the request, most likely by an idle time-out.
    Stale,
    /// The driver wants a new link, and knows that the request was not carried out.
    Reconnect,
    /// The device refused the login.
    Denied(String),
}

impl ExchangeFailure {
    /// Whether the failure may mean that the device is not there.
    pub fn is_absence(&self) -> bool {
        matches!(self, Self::Unreachable(_) | Self::Silence | Self::Dropped(_))
    }

    /// Whether the device is known not to have carried out the last request.
    pub fn was_not_executed(&self) -> bool {
        matches!(self, Self::Reconnect | Self::Denied(_))
    }
}

#[derive(Debug, Default)]
pub struct LinkState {
    timing: LinkTiming,
    /// Another controller wants the link too.
    is_shared: bool,
    state: ConnectionState,
    /// When the link may next be opened.
    reopen_at: Option<Instant>,
    /// When the request in flight was sent, and when its reply is due.
    in_flight: Option<(Instant, Instant)>,
    /// When a reply of unknown length counts as complete, unless more bytes arrive.
    reply_ends_at: Option<Instant>,
    /// When the last reply or time-out came.
    ended_at: Option<Instant>,
    /// When the last byte arrived, whether solicited or not.
    received_at: Option<Instant>,
    /// When the next request may be sent, if it is waiting for a gap or a pause to end.
    ready_at: Option<Instant>,
    paused_until: Option<Instant>,
    linger_until: Option<Instant>,
    one_reply_links: u8,
    outputs: VecDeque<ControllerOutput>,
}

#[derive(Debug, Default, PartialEq, Eq)]
enum ConnectionState {
    #[default]
    Closed,
    Opening,
    Open {
        replies: u32,
    },
}

impl LinkState {
    pub fn new(timing: LinkTiming, is_shared: bool) -> Self {
        Self { timing, is_shared, ..Self::default() }
    }

    pub fn next_output(&mut self) -> Option<ControllerOutput> {
        self.outputs.pop_front()
    }

    /// When the line will have been quiet for `gap`. Noise can postpone that by one reply time-out
    /// at most.
    fn quiet_at(&self, gap: Duration) -> Option<Instant> {
        let ended_at = self.ended_at?;
        let received_at = self.received_at.unwrap_or(ended_at);
        let quiet_since = received_at.clamp(ended_at, ended_at + self.timing.reply_timeout);
        Some(quiet_since + gap.max(self.timing.command_gap))
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.reply_ends_at.or(self.in_flight.map(|(_, due)| due)).or(self.ready_at)
    }

    pub fn has_had_reply(&self) -> bool {
        matches!(self.state, ConnectionState::Open { replies: 1.. })
    }

    pub fn awaits_reply(&self) -> bool {
        self.in_flight.is_some()
    }

    /// Returns whether a request can be sent now. Once the line has been quiet for `gap`, opens the
    /// link if it is closed.
    pub fn prepare(&mut self, now: Instant, gap: Duration) -> bool {
        self.ready_at = self.linger_until.filter(|until| now < *until);
        if self.ready_at.is_some() {
            return false;
        }
        let reopen_at = self.reopen_at.filter(|_| self.state == ConnectionState::Closed);
        self.ready_at =
            self.quiet_at(gap).max(self.paused_until).max(reopen_at).filter(|until| now < *until);
        if let Some(until) = self.ready_at {
            if until >= now + MIN_WAIT_TO_RELEASE && self.is_shared {
                self.release();
            }
            return false;
        }
        if self.state == ConnectionState::Closed {
            self.state = ConnectionState::Opening;
            self.reopen_at = Some(now + self.timing.reconnect_gap);
            self.outputs.push_back(ControllerOutput::Link(LinkAction::Open));
        }
        matches!(self.state, ConnectionState::Open { .. })
    }

    /// Keeps the link for [`LINGER`] in case another reply follows, then sends nothing for `pause`.
    pub fn linger(&mut self, now: Instant, pause: Duration) {
        self.linger_until = Some(now + LINGER);
        self.paused_until = Some(now + LINGER + pause);
    }

    /// Sends `frame`, and returns when its reply is due. An empty frame waits for the device to
    /// speak first.
    pub fn send(&mut self, now: Instant, frame: Vec<u8>, min_timeout: Duration) -> Instant {
        let due = now + self.timing.reply_timeout.max(min_timeout);
        self.in_flight = Some((now, due));
        if !frame.is_empty() {
            self.outputs.push_back(ControllerOutput::Link(LinkAction::Send(frame)));
        }
        due
    }

    pub fn expect_reply_by(&mut self, moment: Instant) {
        self.in_flight = self.in_flight.map(|(sent_at, due)| (sent_at, due.min(moment)));
    }

    /// Notes that bytes arrived, and returns whether a request is waiting for them.
    pub fn note_received(&mut self, now: Instant) -> bool {
        (self.received_at, self.reply_ends_at) = (Some(now), None);
        self.awaits_reply()
    }

    pub fn end_reply_after(&mut self, now: Instant, quiet: Duration) {
        self.reply_ends_at =
            self.in_flight.map(|(_, due)| now + quiet.min(due.saturating_duration_since(now)));
    }

    /// Returns `true`, once, when a reply of unknown length is complete because the line is idle.
    pub fn take_reply_end(&mut self, now: Instant) -> bool {
        self.reply_ends_at.take_if(|at| now >= *at).is_some()
    }

    pub fn replied(&mut self, now: Instant) {
        let latency = self.in_flight.map(|(sent_at, _)| now - sent_at);
        self.outputs.extend(latency.map(ControllerOutput::Replied));
        self.end_request(now);
        if let ConnectionState::Open { replies } = &mut self.state {
            *replies = replies.saturating_add(1);
        }
        if self.one_reply_links >= ONE_REPLY_LINKS_TO_LEARN {
            self.close();
        } else if self.timing.usage == LinkUse::PerRequest {
            self.release();
        }
    }

    pub fn release(&mut self) {
        if self.is_shared || self.timing.usage != LinkUse::KeepOpen {
            self.close_with(LinkAction::Release);
        }
    }

    /// Returns a failure if the awaited reply has timed out.
    pub fn tick(&mut self, now: Instant) -> Option<ExchangeFailure> {
        self.in_flight.is_some_and(|(_, due)| now >= due).then(|| {
            self.end_request(now);
            self.outputs.push_back(ControllerOutput::TimedOut);
            ExchangeFailure::Silence
        })
    }

    pub fn opened(&mut self) {
        self.state = ConnectionState::Open { replies: 0 };
    }

    /// Handles a link that failed to open or broke. Losing an idle link that worked is no failure.
    pub fn lost(&mut self, now: Instant, reason: String) -> Option<ExchangeFailure> {
        self.note_closed_by_peer();
        let replies = match std::mem::replace(&mut self.state, ConnectionState::Closed) {
            ConnectionState::Closed => return None,
            ConnectionState::Opening => return Some(ExchangeFailure::Unreachable(reason)),
            ConnectionState::Open { replies } => replies,
        };
        if !self.awaits_reply() {
            // A peer that accepts and hangs up at once is a failure, or we would redial in a loop.
            return (replies == 0).then_some(ExchangeFailure::Dropped(reason));
        }
        self.end_request(now);
        Some(if replies == 0 { ExchangeFailure::Dropped(reason) } else { ExchangeFailure::Stale })
    }

    /// Counts the links in a row that the peer ended after exactly one reply, as some always do.
    pub fn note_closed_by_peer(&mut self) {
        if let ConnectionState::Open { replies } = self.state {
            self.one_reply_links =
                if replies == 1 { self.one_reply_links.saturating_add(1) } else { 0 };
        }
    }

    pub fn close(&mut self) {
        self.close_with(LinkAction::Close);
    }

    fn close_with(&mut self, action: LinkAction) {
        if matches!(self.state, ConnectionState::Open { .. }) {
            self.state = ConnectionState::Closed;
            self.outputs.push_back(ControllerOutput::Link(action));
        }
    }

    /// Forgets how the peer treats links, since another unit may answer after an outage.
    pub fn forget_peer(&mut self) {
        self.one_reply_links = 0;
    }

    pub fn end_request(&mut self, now: Instant) {
        (self.in_flight, self.reply_ends_at, self.ended_at) = (None, None, Some(now));
    }
}
