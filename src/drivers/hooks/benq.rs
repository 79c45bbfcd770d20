//! Finds the reply to a BenQ request among prompts, echoes and late replies, whichever of BenQ's
//! many framings a model uses.

use super::{Message, Reader};
use crate::util::text::normalise;

const MAX_TOKEN_LENGTH: usize = 128;
/// The errors of BenQ's manuals. Models differ in their case and spaces.
const ERRORS: [&str; 3] = ["Illegal format", "Unsupported item", "Block item"];

/// Gives each reply as `key=value`, as the key of a press, or as one of the [`ERRORS`].
#[derive(Default)]
pub struct EchoReader {
    token: Token,
    /// How many times the current request has been echoed.
    echoes: u8,
    /// How many echoes precede a reply, for a projector that replies in lower case. Its
    /// acknowledgement looks like an echo, so only counting tells the two apart.
    usual_echoes: Option<u8>,
}

/// One echo, reply or error, as far as it has arrived.
#[derive(Default)]
struct Token {
    bytes: Vec<u8>,
    has_star: bool,
    /// The token is overlong, or not plain ASCII.
    is_spoilt: bool,
}

impl Reader for EchoReader {
    fn read(&mut self, bytes: &[u8], request: &str) -> Vec<Message> {
        let mut messages = Vec::new();
        for &byte in bytes {
            match byte {
                0x00 => {}
                b'*' => self.token = Token { has_star: true, ..Token::default() },
                b'#' | b'\r' | b'\n' => {
                    let Token { bytes, has_star, is_spoilt } = std::mem::take(&mut self.token);
                    let text = String::from_utf8_lossy(&bytes);
                    let text = text.trim_matches(['>', ' ']);
                    if !is_spoilt && !text.is_empty() {
                        messages.extend(self.interpret(text, has_star || byte == b'#', request));
                    }
                }
                b' '..=b'~' if self.token.bytes.len() < MAX_TOKEN_LENGTH => {
                    self.token.bytes.push(byte);
                }
                _ => self.token.is_spoilt = true,
            }
        }
        messages
    }

    fn start_request(&mut self, _: &[u8]) {
        self.clear();
    }

    fn clear(&mut self) {
        (self.token, self.echoes) = Default::default();
    }
}

impl EchoReader {
    /// Returns `None` for a token that belongs to another request.
    fn interpret(&mut self, text: &str, is_framed: bool, request: &str) -> Option<Message> {
        let (request_key, request_value) = request.split_once('=').unwrap_or((request, ""));
        let pair = text.split_once('=');
        let (key, value) =
            pair.map_or((text, None), |(key, value)| (key.trim(), Some(value.trim())));
        if text == request {
            self.echoes = self.echoes.saturating_add(1);
            let is_answer =
                request_value != "?" && self.usual_echoes.is_some_and(|it| self.echoes > it);
            return Some(if is_answer { Message::Reply(text.to_owned()) } else { Message::Echo });
        }
        let is_ours = key.eq_ignore_ascii_case(request_key);
        let error = ERRORS.into_iter().find(|it| normalise(it) == normalise(value.unwrap_or(key)));
        Some(Message::Reply(match (error, value) {
            (_, Some(value)) if !is_ours || value == "?" => return None,
            (Some(error), _) => error.to_owned(),
            // A late `POW=OFF` does not acknowledge `pow=on`.
            (None, Some(value)) if request_key == "pow" && request_value != "?" => {
                value.eq_ignore_ascii_case(request_value).then(|| text.to_owned())?
            }
            (None, Some(value)) => {
                if request_value == "?" {
                    self.usual_echoes = (key == request_key).then_some(self.echoes);
                }
                format!("{key}={value}")
            }
            // A W700 gives its model name bare, with no key and no framing.
            (None, None) if request_key == "modelname" => {
                let is_name = !is_framed && key.contains(|c: char| c.is_ascii_digit());
                is_name.then(|| format!("{request_key}={key}"))?
            }
            (None, None) => (is_ours && request_value.is_empty()).then(|| key.to_owned())?,
        }))
    }
}
