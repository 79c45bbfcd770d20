//! Splits the byte stream into tokens, whichever of BenQ's many framings a model uses.

const MAX_TOKEN_LENGTH: usize = 128;

#[derive(Debug, Default)]
pub struct Tokenizer {
    buffer: Vec<u8>,
    has_star: bool,
    is_overlong: bool,
}

/// One echo, reply or error, without its framing.
#[derive(Debug, PartialEq, Eq)]
pub struct Token {
    pub text: String,
    /// The text had `*` before it or `#` after it.
    pub is_framed: bool,
}

/// The three errors of BenQ's manuals.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ErrorReply {
    /// The request was corrupted, or the model does not know the command or this form of it.
    IllegalFormat,
    /// The model does not have this function.
    UnsupportedItem,
    /// The request is impossible now: in standby, in a transition, or without a signal.
    BlockItem,
}

impl Tokenizer {
    /// Returns the tokens that `bytes` completes, dropping any that is overlong or not plain ASCII.
    pub fn push(&mut self, bytes: &[u8]) -> Vec<Token> {
        let mut tokens = Vec::new();
        for &byte in bytes {
            match byte {
                0x00 => {}
                b'*' => *self = Self { has_star: true, ..Self::default() },
                b'#' | b'\r' | b'\n' => tokens.extend(std::mem::take(self).finish(byte == b'#')),
                _ if self.buffer.len() >= MAX_TOKEN_LENGTH => self.is_overlong = true,
                _ => self.buffer.push(byte),
            }
        }
        tokens
    }

    fn finish(self, has_hash: bool) -> Option<Token> {
        let is_plain = !self.is_overlong && self.buffer.iter().all(|it| matches!(it, b' '..=b'~'));
        let text = str::from_utf8(&self.buffer).ok()?.trim_matches(['>', ' ']);
        let is_framed = self.has_star || has_hash;
        (is_plain && !text.is_empty()).then(|| Token { text: text.to_owned(), is_framed })
    }
}

impl Token {
    /// Splits `key=value` into its key and value. A token without `=` is all key.
    pub fn split(&self) -> (&str, Option<&str>) {
        let pair = self.text.split_once('=');
        pair.map_or((&self.text, None), |(key, value)| (key.trim(), Some(value.trim())))
    }

    /// The error in this token, which may stand alone or as a value, with or without its space.
    pub fn error(&self) -> Option<ErrorReply> {
        let (key, value) = self.split();
        match &*crate::util::text::normalise(value.unwrap_or(key)) {
            "illegalformat" => Some(ErrorReply::IllegalFormat),
            "unsupporteditem" => Some(ErrorReply::UnsupportedItem),
            "blockitem" => Some(ErrorReply::BlockItem),
            _ => None,
        }
    }
}
