//! The types here say what an exchange with the device is for, and how it ended.

use std::time::Instant;

use super::ExchangeFailure;
use crate::control::polling::QueuedPoll;
use crate::drivers::{Effect, Reply, Request};
use crate::model::Command;

/// What an exchange is for. The numbers are indices into the driver's queries.
#[derive(Debug)]
pub enum Job {
    Status(usize),
    Poll(QueuedPoll),
    ReadBack(usize),
    /// Reads the unit's serial number or MAC address.
    Identify(usize),
    Power(Command, Effect),
    Command(Command, Effect),
    /// Stops a movement. The bridge sends this by itself, so it has no command result.
    Stop(Command),
}

#[derive(Debug)]
pub enum Completion {
    Reply(Job, Reply),
    /// The job is `None` if the link failed before any job had begun.
    Failure(Option<Job>, ExchangeFailure),
}

/// Records that one of a job's requests has been written to the link.
#[derive(Debug, Clone, Copy)]
pub struct WrittenRequest {
    pub at: Instant,
    pub is_first: bool,
    pub reply_due: Instant,
}

impl Job {
    pub fn request(&self) -> Request<'_> {
        match self {
            Self::Status(it) | Self::ReadBack(it) | Self::Identify(it) => Request::Query(*it),
            Self::Poll(poll) => Request::Query(poll.query),
            Self::Power(it, _) | Self::Command(it, _) | Self::Stop(it) => Request::Command(it),
        }
    }

    pub fn query(&self) -> Option<usize> {
        if let Request::Query(query) = self.request() { Some(query) } else { None }
    }

    /// The effect of a user's command. `None` for queries and motion stops.
    pub fn effect(&self) -> Option<&Effect> {
        if let Self::Power(_, it) | Self::Command(_, it) = self { Some(it) } else { None }
    }
}
