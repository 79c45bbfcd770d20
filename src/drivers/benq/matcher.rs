//! Finds the reply to one request among prompts, echoes and late replies.

use std::time::Duration;

use super::tokenizer::{ErrorReply, Token, Tokenizer};

/// An error that may answer something sent earlier counts as the reply only if neither an echo nor
/// a reply follows it for this long.
const LATE_REPLY_WAIT: Duration = Duration::from_secs(1);

#[derive(Debug, Default)]
pub struct ReplyMatcher {
    /// The current request without its framing, such as `pow=?`.
    request: String,
    tokenizer: Tokenizer,
    /// How many times the current request has been echoed.
    echoes: u8,
    /// How many echoes precede a reply, for a projector that replies in lower case. Its
    /// acknowledgement looks like an echo, so only counting tells the two apart.
    usual_echoes: Option<u8>,
    /// An earlier request timed out, and its reply may still arrive.
    expects_late_reply: bool,
    /// An error that came before any echo, and so may not be the reply to the current request.
    tentative_error: Option<ErrorReply>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum MatchedReply {
    /// The value in the reply, which is empty for a key press such as `up`.
    Value(String),
    Refused(ErrorReply),
}

impl ReplyMatcher {
    pub fn start_request(&mut self, request: String) {
        let Self { usual_echoes, expects_late_reply, .. } = *self;
        *self = Self { request, usual_echoes, expects_late_reply, ..Self::default() };
    }

    pub fn request(&self) -> &str {
        &self.request
    }

    /// The request as it is sent. The leading CR is for units that lose the first byte after a
    /// pause. No LF follows the final CR, since some units fail on one.
    pub fn frame(&self) -> Vec<u8> {
        format!("\r*{}#\r", self.request).into_bytes()
    }

    pub fn receive(&mut self, bytes: &[u8]) -> Option<MatchedReply> {
        let reply = self.tokenizer.push(bytes).iter().find_map(|token| self.match_token(token));
        self.expects_late_reply &= reply.is_none();
        reply
    }

    /// How long the line must stay idle before [`Self::line_idle`] accepts `tentative_error`.
    pub fn idle_timeout(&self) -> Option<Duration> {
        self.tentative_error.map(|_| LATE_REPLY_WAIT)
    }

    pub fn line_idle(&mut self) -> Option<MatchedReply> {
        self.expects_late_reply &= self.tentative_error.is_none();
        self.tentative_error.take().map(MatchedReply::Refused)
    }

    pub fn timed_out(&mut self) {
        self.expects_late_reply = true;
    }

    pub fn expects_late_reply(&self) -> bool {
        self.expects_late_reply
    }

    fn match_token(&mut self, token: &Token) -> Option<MatchedReply> {
        let (key, value) = token.split();
        let (request_key, request_value) =
            self.request.split_once('=').unwrap_or((&self.request, ""));
        if token.text == self.request {
            (self.echoes, self.tentative_error) = (self.echoes.saturating_add(1), None);
            let is_answer =
                request_value != "?" && self.usual_echoes.is_some_and(|usual| self.echoes > usual);
            return is_answer.then(|| MatchedReply::Value(request_value.to_owned()));
        }
        let is_ours = key.eq_ignore_ascii_case(request_key);
        match (token.error(), value) {
            (Some(_), Some(_)) if !is_ours => None,
            // An error before any echo may be a late reply, or an `Illegal format` caused only by
            // the CR that starts each request. So wait to see whether the real reply follows.
            (Some(error), None)
                if self.echoes == 0
                    && (self.expects_late_reply || error == ErrorReply::IllegalFormat) =>
            {
                self.tentative_error = Some(error);
                None
            }
            (Some(error), _) => Some(MatchedReply::Refused(error)),
            (None, Some("?")) => None,
            (None, Some(value)) if is_ours && request_value == "?" => {
                self.usual_echoes = (key == request_key).then_some(self.echoes);
                Some(MatchedReply::Value(value.to_owned()))
            }
            // A power reply must match the request: a late `POW=OFF` does not acknowledge `pow=on`.
            (None, Some(value)) if request_key == "pow" => (is_ours
                && value.eq_ignore_ascii_case(request_value))
            .then(|| MatchedReply::Value(value.to_owned())),
            (None, Some(value)) => is_ours.then(|| MatchedReply::Value(value.to_owned())),
            // A W700 gives its model name bare, with no key and no framing.
            (None, None) if request_key == "modelname" => {
                let is_name = !token.is_framed && key.contains(|c: char| c.is_ascii_digit());
                is_name.then(|| MatchedReply::Value(key.to_owned()))
            }
            (None, None) => {
                (is_ours && request_value.is_empty()).then(|| MatchedReply::Value(String::new()))
            }
        }
    }
}
