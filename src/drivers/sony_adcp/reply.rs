//! Parses one line from the projector, without regard to the request that it answers.

use serde_json::Value as Json;

#[derive(Debug, Clone, PartialEq)]
pub enum ReplyLine {
    Ok,
    Error(ErrorCode),
    Value(Json),
    /// A number that cannot be trusted, since the noise before it may be its corrupted first digit.
    NumberAfterNoise,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ErrorCode {
    Command,
    Option,
    Value,
    Inactive,
    Internal,
}

impl ReplyLine {
    /// Returns `None` for an echo of a request, and for anything else that is not an ADCP reply.
    pub fn parse(line: &str) -> Option<Self> {
        let text = without_noise(line);
        Some(match text {
            "ok" => Self::Ok,
            "err_cmd" => Self::Error(ErrorCode::Command),
            "err_option" => Self::Error(ErrorCode::Option),
            "err_val" => Self::Error(ErrorCode::Value),
            "err_inactive" => Self::Error(ErrorCode::Inactive),
            "err_internal1" | "err_internal2" => Self::Error(ErrorCode::Internal),
            _ => match serde_json::from_str(text).ok().filter(|_| text.is_ascii())? {
                Json::Number(_) if !line.is_ascii() => Self::NumberAfterNoise,
                value => Self::Value(value),
            },
        })
    }
}

impl ErrorCode {
    pub fn reason(self) -> &'static str {
        match self {
            Self::Command => "it does not have this (err_cmd)",
            Self::Option => "it does not know this value (err_option)",
            Self::Value => "the value is out of range, or not allowed with this signal (err_val)",
            Self::Inactive => "it cannot do that now, or without a signal (err_inactive)",
            Self::Internal => "it had an internal error (err_internal)",
        }
    }
}

pub fn without_noise(line: &str) -> &str {
    line.trim_start_matches(|c: char| !c.is_ascii_graphic()).trim_end_matches(' ')
}
