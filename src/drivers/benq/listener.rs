//! Finds the answer to one request among prompts, echoes and late replies.

use std::time::Duration;

use super::pieces::{Complaint, Piece, Pieces};

/// What may not be the answer counts if nothing follows it for this long.
const DOUBT: Duration = Duration::from_secs(1);

#[derive(Debug)]
pub struct Listener {
    /// Without its framing, as `pow=?`.
    request: String,
    pieces: Pieces,
    echoes: u8,
    /// An earlier request is still unanswered.
    is_behind: bool,
    doubtful: Option<Answer>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Answer {
    /// Empty for a key.
    Value(String),
    Refused(Complaint),
}

impl Listener {
    pub fn new(request: String, is_behind: bool) -> Self {
        Self { request, pieces: Pieces::default(), echoes: 0, is_behind, doubtful: None }
    }

    pub fn request(&self) -> &str {
        &self.request
    }

    /// The first CR is for units that lose a byte after a pause. Some fail on an LF after the last.
    pub fn frame(&self) -> Vec<u8> {
        format!("\r*{}#\r", self.request).into_bytes()
    }

    pub fn hear(&mut self, bytes: &[u8]) -> Option<Answer> {
        self.pieces.push(bytes).iter().find_map(|piece| self.judge(piece))
    }

    /// How long to listen before settling for [`Self::doubtful`].
    pub fn patience(&self) -> Option<Duration> {
        self.doubtful.as_ref().map(|_| DOUBT)
    }

    pub fn doubtful(&mut self) -> Option<Answer> {
        self.doubtful.take()
    }

    fn judge(&mut self, piece: &Piece) -> Option<Answer> {
        let (key, value) = piece.split();
        let (asked, sent) = self.request.split_once('=').unwrap_or((&self.request, ""));
        if piece.text == self.request {
            self.echoes = self.echoes.saturating_add(1);
            // A unit that answers in lower case acknowledges with what looks like a second echo.
            let may_be_answer = self.echoes > 1 && sent != "?";
            self.doubtful = may_be_answer.then(|| Answer::Value(sent.to_owned()));
            return None;
        }
        let is_ours = key.eq_ignore_ascii_case(asked);
        match (piece.complaint(), value) {
            (Some(_), Some(_)) if !is_ours => None,
            // The first CR alone can bring an `Illegal format`.
            (Some(complaint), None)
                if self.echoes == 0 && (self.is_behind || complaint == Complaint::Illegal) =>
            {
                self.doubtful = Some(Answer::Refused(complaint));
                None
            }
            (Some(complaint), _) => Some(Answer::Refused(complaint)),
            (None, Some("?")) => None,
            // A late status must not pass for the acknowledgement of its opposite.
            (None, Some(value)) if asked == "pow" && sent != "?" => (is_ours
                && value.eq_ignore_ascii_case(sent))
            .then(|| Answer::Value(value.to_owned())),
            (None, Some(value)) => is_ours.then(|| Answer::Value(value.to_owned())),
            (None, None) if asked == "modelname" => {
                let is_name = !piece.is_framed && key.contains(|c: char| c.is_ascii_digit());
                is_name.then(|| Answer::Value(key.to_owned()))
            }
            (None, None) => (is_ours && sent.is_empty()).then(|| Answer::Value(String::new())),
        }
    }
}
