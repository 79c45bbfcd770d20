//! Finds the answer to one request among prompts, echoes and late replies.

use std::time::Duration;

use super::pieces::{Complaint, Piece, Pieces};

/// A refusal that may be a late one counts if nothing follows it for this long.
const DOUBT: Duration = Duration::from_secs(1);

#[derive(Debug, Default)]
pub struct Listener {
    /// Without its framing, as `pow=?`.
    request: String,
    pieces: Pieces,
    echoes: u8,
    /// Set if it answers in lower case, so that an acknowledgement looks like one echo more than this.
    usual_echoes: Option<u8>,
    /// An earlier request is still unanswered.
    is_behind: bool,
    doubtful: Option<Complaint>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Answer {
    /// Empty for a key.
    Value(String),
    Refused(Complaint),
}

impl Listener {
    pub fn listen_for(&mut self, request: String) {
        let Self { usual_echoes, is_behind, .. } = *self;
        *self = Self { request, usual_echoes, is_behind, ..Self::default() };
    }

    pub fn request(&self) -> &str {
        &self.request
    }

    /// The first CR is for units that lose a byte after a pause. Some fail on an LF after the last.
    pub fn frame(&self) -> Vec<u8> {
        format!("\r*{}#\r", self.request).into_bytes()
    }

    pub fn hear(&mut self, bytes: &[u8]) -> Option<Answer> {
        let answer = self.pieces.push(bytes).iter().find_map(|piece| self.judge(piece));
        self.is_behind &= answer.is_none();
        answer
    }

    /// How long to listen before [`Self::settle`].
    pub fn patience(&self) -> Option<Duration> {
        self.doubtful.map(|_| DOUBT)
    }

    pub fn settle(&mut self) -> Option<Answer> {
        self.is_behind &= self.doubtful.is_none();
        self.doubtful.take().map(Answer::Refused)
    }

    pub fn give_up(&mut self) {
        self.is_behind = true;
    }

    pub fn is_behind(&self) -> bool {
        self.is_behind
    }

    fn judge(&mut self, piece: &Piece) -> Option<Answer> {
        let (key, value) = piece.split();
        let (asked, sent) = self.request.split_once('=').unwrap_or((&self.request, ""));
        if piece.text == self.request {
            (self.echoes, self.doubtful) = (self.echoes.saturating_add(1), None);
            let is_answer =
                sent != "?" && self.usual_echoes.is_some_and(|usual| self.echoes > usual);
            return is_answer.then(|| Answer::Value(sent.to_owned()));
        }
        let is_ours = key.eq_ignore_ascii_case(asked);
        match (piece.complaint(), value) {
            (Some(_), Some(_)) if !is_ours => None,
            // The first CR alone can bring an `Illegal format`.
            (Some(complaint), None)
                if self.echoes == 0 && (self.is_behind || complaint == Complaint::Illegal) =>
            {
                self.doubtful = Some(complaint);
                None
            }
            (Some(complaint), _) => Some(Answer::Refused(complaint)),
            (None, Some("?")) => None,
            (None, Some(value)) if is_ours && sent == "?" => {
                self.usual_echoes = (key == asked).then_some(self.echoes);
                Some(Answer::Value(value.to_owned()))
            }
            // A late status must not pass for the acknowledgement of its opposite.
            (None, Some(value)) if asked == "pow" => (is_ours && value.eq_ignore_ascii_case(sent))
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
