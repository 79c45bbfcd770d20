//! Describes how a command ended, and the result that is published for it.

use serde::Serialize;
use serde_json::Value as Json;

use super::{Source, Ticket, UncheckedCommand};

/// What became of a command. Each error is a sentence that a person can act on.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Outcome {
    /// The command is held for later. Exactly one of the other outcomes follows.
    Queued,
    Ok,
    /// The command was never sent to the device.
    Rejected(String),
    /// The command was sent, and the device refused it, did not answer, or did not carry it out.
    Failed(String),
    /// A newer command replaced or cancelled this one.
    Superseded(String),
    /// The command was held for too long.
    Expired(String),
}

/// An [`Outcome`] without its error.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum ResultStatus {
    Queued,
    Ok,
    Rejected,
    Failed,
    Superseded,
    Expired,
}

impl ResultStatus {
    pub const FINAL: [Self; 5] =
        [Self::Ok, Self::Rejected, Self::Failed, Self::Superseded, Self::Expired];

    pub fn label(self) -> &'static str {
        match self {
            Self::Queued => "queued",
            Self::Ok => "ok",
            Self::Rejected => "rejected",
            Self::Failed => "failed",
            Self::Superseded => "superseded",
            Self::Expired => "expired",
        }
    }
}

/// The payload of the `result` topic.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct CommandResult {
    /// `None` if the message was too malformed to name a property.
    pub property: Option<String>,
    pub value: Json,
    pub status: ResultStatus,
    pub error: Option<String>,
    pub transaction: Json,
    /// The device's reply, for a command that is sent to get one, such as a raw frame.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reply: Option<String>,
    #[serde(skip)]
    pub ticket: Option<Ticket>,
    #[serde(skip)]
    pub source: Source,
}

impl CommandResult {
    pub fn new(command: UncheckedCommand, outcome: Outcome) -> Self {
        let (status, error) = match outcome {
            Outcome::Queued => (ResultStatus::Queued, None),
            Outcome::Ok => (ResultStatus::Ok, None),
            Outcome::Rejected(error) => (ResultStatus::Rejected, Some(error)),
            Outcome::Failed(error) => (ResultStatus::Failed, Some(error)),
            Outcome::Superseded(error) => (ResultStatus::Superseded, Some(error)),
            Outcome::Expired(error) => (ResultStatus::Expired, Some(error)),
        };
        let UncheckedCommand { property, value, transaction, ticket, source } = command;
        Self {
            property: Some(property),
            value,
            status,
            error,
            transaction,
            reply: None,
            ticket,
            source,
        }
    }

    /// The result for a message from which no command could be parsed.
    pub fn unreadable(error: String) -> Self {
        Self { property: None, ..Self::new(UncheckedCommand::default(), Outcome::Rejected(error)) }
    }
}
