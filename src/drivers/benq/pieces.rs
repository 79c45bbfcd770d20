//! Cuts the stream into pieces, whichever of the many framings a model has.

const LONGEST: usize = 128;

#[derive(Debug, Default)]
pub struct Pieces {
    piece: Vec<u8>,
    has_star: bool,
    is_overlong: bool,
}

/// An echo, an answer or a refusal.
#[derive(Debug, PartialEq, Eq)]
pub struct Piece {
    pub text: String,
    /// It had `*` before it or `#` after it.
    pub is_framed: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Complaint {
    Illegal,
    Unsupported,
    Blocked,
}

impl Pieces {
    /// The pieces that `bytes` completes. One that is too long, or is not plain text, is dropped whole.
    pub fn push(&mut self, bytes: &[u8]) -> Vec<Piece> {
        let mut pieces = Vec::new();
        for &byte in bytes {
            match byte {
                0x00 => {}
                b'*' => *self = Self { has_star: true, ..Self::default() },
                b'#' | b'\r' | b'\n' => pieces.extend(std::mem::take(self).finish(byte == b'#')),
                _ if self.piece.len() >= LONGEST => self.is_overlong = true,
                _ => self.piece.push(byte),
            }
        }
        pieces
    }

    fn finish(self, has_hash: bool) -> Option<Piece> {
        let is_plain = !self.is_overlong && self.piece.iter().all(|it| matches!(it, b' '..=b'~'));
        let text = str::from_utf8(&self.piece).ok()?.trim_matches(['>', ' ']);
        let is_framed = self.has_star || has_hash;
        (is_plain && !text.is_empty()).then(|| Piece { text: text.to_owned(), is_framed })
    }
}

impl Piece {
    /// The key, and the value if it has one.
    pub fn split(&self) -> (&str, Option<&str>) {
        let pair = self.text.split_once('=');
        pair.map_or((&self.text, None), |(key, value)| (key.trim(), Some(value.trim())))
    }

    /// It may stand alone or as a value, with or without its space.
    pub fn complaint(&self) -> Option<Complaint> {
        let (key, value) = self.split();
        match &*crate::util::text::fold(value.unwrap_or(key)) {
            "illegalformat" => Some(Complaint::Illegal),
            "unsupporteditem" => Some(Complaint::Unsupported),
            "blockitem" => Some(Complaint::Blocked),
            _ => None,
        }
    }
}
