//! The types here say what an exchange with the device is for, and how it ended.

use std::time::Instant;

use super::ExchangeFailure;
use crate::control::polling::QueuedPoll;
use crate::drivers::{Effect, Reply, Request};
use crate::model::Command;

/// What an exchange is for.
#[derive(Debug)]
pub enum Job {
    Status(usize),
    Poll(QueuedPoll),
    ReadBack(usize),
    /// Reads the mark by which the unit is known.
    Identify(usize),
    Power(Command, Effect),
    Command(Command, Effect),
    /// The end of a movement, which no user asked for.
    Stop(Command),
}

#[derive(Debug)]
pub enum Completion {
    Reply(Job, Reply),
    /// There is no job where the link for it did not open.
    Failure(Option<Job>, ExchangeFailure),
}

/// A request of a command has gone to the link.
#[derive(Debug, Clone, Copy)]
pub struct WrittenRequest {
    pub at: Instant,
    pub is_first: bool,
    pub reply_due: Instant,
}

impl Job {
    pub(super) fn request(&self) -> Request<'_> {
        match self {
            Self::Status(it) | Self::ReadBack(it) | Self::Identify(it) => Request::Query(*it),
            Self::Poll(poll) => Request::Query(poll.query),
            Self::Power(it, _) | Self::Command(it, _) | Self::Stop(it) => Request::Command(it),
        }
    }

    pub fn query(&self) -> Option<usize> {
        if let Request::Query(query) = self.request() { Some(query) } else { None }
    }

    /// For a command that a user asked for.
    pub fn effect(&self) -> Option<&Effect> {
        if let Self::Power(_, it) | Self::Command(_, it) = self { Some(it) } else { None }
    }
}
