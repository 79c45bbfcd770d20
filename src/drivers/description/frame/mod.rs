//! A frame is the bytes around a request or a reply. This module turns requests into bytes and bytes
//! into replies, and keeps a request from breaking out of its frame.
//!
//! Requests and replies are always text. In a *binary* protocol that text is bytes in hex, with a
//! space between each two.

mod envelope;
mod read;

use std::sync::Arc;

use self::envelope::Envelope;
pub use self::envelope::Recipient;
use super::options::CodeStyle;
use super::power::words;
use crate::drivers::hooks::NewReader;
use crate::drivers::{InvalidOption, Options};
use crate::util::text::spaced_hex;

const MAX_REQUEST_LENGTH: usize = 256;

/// `keys.rs` explains each field, under the same name.
#[derive(Debug)]
pub struct Frame {
    /// Each envelope, with the start of the requests that it is for, which it replaces.
    send: Vec<(String, Envelope)>,
    /// Each envelope, with the unit id that it is for. The last may be for any.
    send_to_unit: Vec<(Option<u8>, Envelope)>,
    receive: Vec<Envelope>,
    /// `None` for a protocol of text.
    length: Option<Length>,
    starts: Vec<Envelope>,
    default_password: Option<String>,
    is_lower_case: bool,
    unanswered: Vec<RequestPattern>,
    /// Each kind of request, with what it would do to the device.
    never_send: Vec<(RequestPattern, String)>,
    pub ignore: Vec<String>,
    pub repeats_commands: bool,
    pub acknowledges_queries: bool,
    /// `None` if the keys above say how to find the replies.
    pub reader: Option<NewReader>,
    pub codes: CodeStyle,
}

/// The length of a binary frame: `plus`, and the value of the byte at the index `at`.
#[derive(Debug, Clone, Copy)]
struct Length {
    at: Option<usize>,
    plus: usize,
}

/// The first [`words`] of some requests. The word `any` stands for any one.
#[derive(Debug)]
struct RequestPattern(Vec<String>);

impl RequestPattern {
    fn fits(&self, request: &str) -> bool {
        let given = words(request);
        given.len() >= self.0.len() && self.0.iter().zip(given).all(|(a, b)| *a == b || a == "any")
    }
}

impl Frame {
    pub fn is_binary(&self) -> bool {
        self.length.is_some()
    }

    /// False only if `send` has a mistake.
    pub fn can_send(&self) -> bool {
        !self.send.is_empty()
    }

    /// Which of the config keys `unit_id` and `password` the frame has a place for.
    pub fn option_keys(&self) -> impl Iterator<Item = &'static str> {
        let unit_id = (!self.send_to_unit.is_empty()).then_some("unit_id");
        unit_id.into_iter().chain(self.default_password.as_ref().map(|_| "password"))
    }

    pub fn recipient(&self, options: &Options) -> Result<Recipient, InvalidOption> {
        let usual = self.default_password.as_deref().unwrap_or_default();
        let given = options.password.as_ref().filter(|_| !usual.is_empty());
        let password = given.map_or(usual, |it| it.expose());
        if password.len() != usual.len() || !password.is_ascii() {
            let problem = format!(
                "must have {} ASCII characters for this driver. Give \"\" for {usual}",
                usual.len()
            );
            return Err(InvalidOption { key: "password", problem });
        }
        let unit_id = options.unit_id.filter(|_| !self.send_to_unit.is_empty());
        if unit_id.is_some_and(|id| self.for_unit(id).is_none() || (id > 99 && !self.is_binary())) {
            let problem = "is not an id that this protocol can send. Look at its menu".to_owned();
            return Err(InvalidOption { key: "unit_id", problem });
        }
        Ok(Recipient { unit_id, password: password.into() })
    }

    fn for_unit(&self, id: u8) -> Option<&Envelope> {
        self.send_to_unit.iter().find(|(it, _)| it.is_none_or(|it| it == id)).map(|it| &it.1)
    }

    fn send_envelopes(&self) -> impl Iterator<Item = (&str, &Envelope)> {
        let to_units = self.send_to_unit.iter().map(|(_, envelope)| ("", envelope));
        self.send.iter().map(|(start, envelope)| (&**start, envelope)).chain(to_units)
    }

    /// The usual envelope for `request`, and the bytes that go into it.
    fn split(&self, request: &str) -> Option<(&Envelope, Vec<u8>)> {
        let mut envelopes = self.send.iter();
        envelopes.find_map(|(start, it)| Some((it, self.encode(request.strip_prefix(start)?)?)))
    }

    fn encode(&self, text: &str) -> Option<Vec<u8>> {
        if self.is_binary() { hex::decode(text.replace(' ', "")).ok() } else { Some(text.into()) }
    }

    fn decode(&self, body: &[u8]) -> String {
        if self.is_binary() { spaced_hex(body) } else { String::from_utf8_lossy(body).into_owned() }
    }

    /// The request as the device gets it, and so as it may come back in a reply.
    pub fn spell(&self, request: &str) -> String {
        match self.encode(request) {
            Some(bytes) if self.is_binary() => spaced_hex(&bytes),
            _ if self.is_lower_case => request.to_ascii_lowercase(),
            _ => request.to_owned(),
        }
    }

    /// Spaces the bytes of a binary command as a reply has them.
    pub fn respell(&self, command: &mut Arc<str>) {
        if self.is_binary() {
            *command = self.spell(command).into();
        }
    }

    /// The bytes for a request that has passed [`Self::check`].
    pub fn wrap(&self, request: &str, recipient: &Recipient) -> Vec<u8> {
        let Some((usual, body)) = self.split(request) else { return Vec::new() };
        recipient.unit_id.and_then(|id| self.for_unit(id)).unwrap_or(usual).wrap(&body, recipient)
    }

    /// The request in a whole frame, for whichever unit that is.
    pub fn open_request(&self, frame: &[u8]) -> Option<String> {
        let mut envelopes = self.send_envelopes();
        envelopes.find_map(|(start, it)| Some(format!("{start}{}", self.decode(it.open(frame)?))))
    }

    pub fn is_for_unit(&self, frame: &[u8], id: u8) -> bool {
        let recipient = Recipient { unit_id: Some(id), password: Vec::new() };
        self.open_request(frame).is_some_and(|request| self.wrap(&request, &recipient) == frame)
    }

    /// Spells a request that a user wrote, and takes off the frame if they copied that too.
    pub fn unwrap(&self, text: &str) -> String {
        let text = text.trim();
        let inner = self.send.first().and_then(|(start, envelope)| {
            if self.is_binary() {
                return self.open_request(&self.encode(text)?).filter(|it| self.is_whole(it));
            }
            let [before, after] = envelope.literals().map(|it| self.decode(&it));
            let [before, after] = [&before, &after].map(|it| it.trim_matches(char::is_control));
            let inner = text.strip_prefix(before)?.strip_suffix(after)?;
            start.is_empty().then(|| inner.to_owned())
        });
        self.spell(inner.as_deref().unwrap_or(text))
    }

    /// Whether `byte` could end a request or begin another, in a protocol of text.
    pub fn is_delimiter(&self, byte: u8) -> bool {
        let is_in_frame =
            || self.send_envelopes().any(|it| it.1.literals().concat().contains(&byte));
        !matches!(byte, b' '..=b'~') || (byte.is_ascii_punctuation() && is_in_frame())
    }

    /// Checks that the device would take `request` for exactly one harmless request. The error is
    /// the rest of a sentence that begins with the request.
    pub fn check(&self, request: &str) -> Result<(), String> {
        let body = match self.split(request) {
            Some((_, body)) => body,
            None if self.is_binary() => return Err("is not bytes in hex, such as 01 0A".to_owned()),
            None => {
                let starts: Vec<&str> = self.send.iter().map(|(start, _)| &**start).collect();
                return Err(format!("must begin with {}", starts.join(" or ")));
            }
        };
        let is_mark = |c: &char| u8::try_from(*c).map_or(true, |it| self.is_delimiter(it));
        let spelt = self.spell(request);
        if let Some(mark) = self.decode(&body).chars().find(is_mark) {
            Err(format!("has {mark:?}, which could begin a second request. Remove it"))
        } else if body.trim_ascii().is_empty() || request.len() > MAX_REQUEST_LENGTH {
            Err(format!("must have 1 to {MAX_REQUEST_LENGTH} characters"))
        } else if !self.is_whole(request) {
            Err("is not one whole frame. Check its length".to_owned())
        } else if let Some((_, harm)) = self.never_send.iter().find(|it| it.0.fits(&spelt)) {
            Err(format!("is never sent, since it {harm}"))
        } else {
            Ok(())
        }
    }

    fn is_whole(&self, request: &str) -> bool {
        let frame = self.wrap(request, &Recipient::default());
        !self.is_binary() || self.length_of(&frame) == Some(frame.len())
    }

    /// The length of the binary frame that begins with `bytes`, once enough of it is there to tell.
    pub fn length_of(&self, bytes: &[u8]) -> Option<usize> {
        let Length { at, plus } = self.length?;
        Some(plus + usize::from(at.map_or(Some(0), |at| bytes.get(at).copied())?))
    }

    pub fn is_unanswered(&self, request: &str) -> bool {
        self.unanswered.iter().any(|it| it.fits(request))
    }

    /// Whether a binary reply may begin with `bytes`.
    pub fn may_begin_reply(&self, bytes: &[u8]) -> bool {
        let fits = |it: &Envelope| it.may_begin(bytes);
        self.receive.iter().any(fits) && (self.starts.is_empty() || self.starts.iter().any(fits))
    }

    /// The reply in a whole binary frame.
    pub fn open_reply(&self, frame: &[u8]) -> Option<String> {
        self.receive.iter().find_map(|it| it.open(frame)).map(spaced_hex)
    }

    /// For each form of a reply in text: the bytes before it, and those that end it.
    pub fn reply_marks(&self) -> impl Iterator<Item = [Vec<u8>; 2]> {
        self.receive.iter().map(Envelope::literals)
    }

    /// The bytes by which a device sends `reply`, with the right length if they state one.
    pub fn wrap_reply(&self, reply: &str) -> Vec<u8> {
        let (body, envelope) = (self.encode(reply).unwrap_or_default(), self.receive.first());
        let Some(envelope) = envelope else { return [&body[..], b"\r"].concat() };
        let password = self.default_password.clone().unwrap_or_default().into_bytes();
        let (recipient, mut body) = (Recipient { unit_id: None, password }, body);
        if let Some(Length { at: Some(at), plus }) = self.length {
            let length = envelope.wrap(&body, &recipient).len().saturating_sub(plus);
            let field = at.checked_sub(envelope.head_length()).and_then(|at| body.get_mut(at));
            if let Some(field) = field {
                *field = u8::try_from(length).unwrap_or(u8::MAX);
            }
        }
        envelope.wrap(&body, &recipient)
    }

    /// Takes the first whole request out of the bytes that a device has received. In a binary
    /// protocol, drops any bytes before it that cannot begin one.
    pub fn take_request(&self, received: &mut Vec<u8>) -> Option<Vec<u8>> {
        let length = if self.is_binary() {
            let may_begin = |at: &usize| {
                let mut starts = self.starts.iter().peekable();
                self.send_envelopes().any(|it| it.1.may_begin(&received[*at..]))
                    && (starts.peek().is_none() || starts.any(|it| it.may_begin(&received[*at..])))
            };
            received.drain(..(0..received.len()).find(may_begin).unwrap_or(received.len()));
            self.length_of(received).filter(|it| *it <= received.len())?
        } else {
            let [_, end] = self.send.first()?.1.literals();
            received.iter().position(|it| Some(it) == end.last())? + 1
        };
        Some(received.drain(..length).collect())
    }

    /// Copies `bytes` with the password of each frame replaced by the default one, or else by stars.
    pub fn without_password(&self, bytes: &[u8], uses_default: bool) -> Vec<u8> {
        let substitute = self.default_password.as_deref().filter(|_| uses_default).unwrap_or("");
        let mut bytes = bytes.to_vec();
        for envelope in self.send_envelopes().map(|it| it.1).chain(&self.receive) {
            envelope.replace_password(&mut bytes, substitute.as_bytes());
        }
        bytes
    }
}
