//! The link as control sees it: opened on demand, one request at a time, with gaps and time-outs.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use crate::drivers::Timing;

/// After so many links in a row that the far end closed after one reply, we close them first.
const BRIEF_LINKS_TO_LEARN: u8 = 2;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum LinkAction {
    /// To be answered by `link_opened` or `link_failed`.
    Open,
    Send(Vec<u8>),
    Close,
}

/// How an exchange, or the attempt to open a link for one, came to nothing.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Failure {
    Unreachable(String),
    Silence,
    Dropped(String),
    /// A link that had worked was closed under the request, as idle links are.
    Stale,
}

#[derive(Debug)]
pub struct Wire {
    timing: Timing,
    link: Link,
    turn: Turn,
    /// When the last reply or time-out came.
    ended_at: Option<Instant>,
    /// When the last byte came, asked for or not.
    heard_at: Option<Instant>,
    brief_links: u8,
    actions: VecDeque<LinkAction>,
}

#[derive(Debug, PartialEq, Eq)]
enum Link {
    Closed,
    Opening,
    Open { replies: u32 },
}

#[derive(Debug, PartialEq, Eq)]
enum Turn {
    Idle,
    Listening { until: Instant },
    /// The next step of an exchange, waiting out the gap.
    Continuing(Vec<u8>),
}

impl Wire {
    pub fn new(timing: Timing) -> Self {
        Self {
            timing,
            link: Link::Closed,
            turn: Turn::Idle,
            ended_at: None,
            heard_at: None,
            brief_links: 0,
            actions: VecDeque::new(),
        }
    }

    pub fn next_action(&mut self) -> Option<LinkAction> {
        self.actions.pop_front()
    }

    /// When the line will have been quiet for `gap`. Endless noise cannot put that off for ever.
    pub fn quiet_at(&self, gap: Duration) -> Option<Instant> {
        let ended_at = self.ended_at?;
        let heard_at = self.heard_at.unwrap_or(ended_at);
        let quiet_since = heard_at.clamp(ended_at, ended_at + self.timing.reply_timeout);
        Some(quiet_since + gap.max(self.timing.command_gap))
    }

    pub fn deadline(&self) -> Option<Instant> {
        match self.turn {
            Turn::Listening { until } => Some(until),
            Turn::Idle | Turn::Continuing(_) => self.quiet_at(Duration::ZERO),
        }
    }

    /// Returns whether a request can go out now, and opens the link if only that is missing.
    pub fn prepare(&mut self, now: Instant, gap: Duration) -> bool {
        if self.quiet_at(gap).is_some_and(|quiet_at| now < quiet_at) {
            return false;
        }
        if self.link == Link::Closed {
            self.link = Link::Opening;
            self.actions.push_back(LinkAction::Open);
        }
        matches!(self.link, Link::Open { .. })
    }

    pub fn send(&mut self, now: Instant, frame: Vec<u8>) {
        self.turn = Turn::Listening { until: now + self.timing.reply_timeout };
        self.actions.push_back(LinkAction::Send(frame));
    }

    /// Notes that bytes arrived, and returns whether a request is waiting for them.
    pub fn hear(&mut self, now: Instant) -> bool {
        self.heard_at = Some(now);
        matches!(self.turn, Turn::Listening { .. })
    }

    pub fn continue_with(&mut self, now: Instant, frame: Vec<u8>) {
        self.ended_at = Some(now);
        self.turn = Turn::Continuing(frame);
    }

    pub fn replied(&mut self, now: Instant) {
        self.end_turn(now);
        if let Link::Open { replies } = &mut self.link {
            *replies = replies.saturating_add(1);
        }
        if self.brief_links >= BRIEF_LINKS_TO_LEARN {
            self.close();
        }
    }

    /// Sends a step whose gap has passed, and reports a reply whose time has.
    pub fn tick(&mut self, now: Instant) -> Option<Failure> {
        if self.deadline().is_some_and(|deadline| now < deadline) {
            return None;
        }
        match std::mem::replace(&mut self.turn, Turn::Idle) {
            Turn::Idle => None,
            Turn::Continuing(frame) => {
                self.send(now, frame);
                None
            }
            Turn::Listening { .. } => {
                self.end_turn(now);
                Some(Failure::Silence)
            }
        }
    }

    pub fn opened(&mut self) {
        self.link = Link::Open { replies: 0 };
    }

    /// The link failed to open, or broke. That is no failure while nothing was being asked.
    pub fn lost(&mut self, now: Instant, reason: String) -> Option<Failure> {
        let replies = match std::mem::replace(&mut self.link, Link::Closed) {
            Link::Closed => return None,
            Link::Opening => return Some(Failure::Unreachable(reason)),
            Link::Open { replies } => replies,
        };
        self.brief_links = if replies == 1 { self.brief_links.saturating_add(1) } else { 0 };
        if self.turn == Turn::Idle {
            // A far end that accepts and hangs up at once must not be redialled in a tight loop.
            return (replies == 0).then_some(Failure::Dropped(reason));
        }
        self.end_turn(now);
        Some(if replies == 0 { Failure::Dropped(reason) } else { Failure::Stale })
    }

    pub fn close(&mut self) {
        if matches!(self.link, Link::Open { .. }) {
            self.link = Link::Closed;
            self.actions.push_back(LinkAction::Close);
        }
    }

    /// Forgets how the far end behaved, as it may be another one when it returns.
    pub fn forget_habits(&mut self) {
        self.brief_links = 0;
    }

    fn end_turn(&mut self, now: Instant) {
        (self.turn, self.ended_at) = (Turn::Idle, Some(now));
    }
}
