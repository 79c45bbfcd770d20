//! A frame is the bytes around a request. This module keeps a request from breaking out of it.

use super::options::CodeStyle;
use crate::drivers::hooks::{self, NewReader};
use crate::yaml::Section;
use crate::yaml::values::{flag, one_of};

const MAX_REQUEST_LENGTH: usize = 256;
const CONTROL_BYTES: [(&str, &str); 4] =
    [("<CR>", "\r"), ("<LF>", "\n"), ("<STX>", "\x02"), ("<ETX>", "\x03")];
const CODE_STYLES: &[(&str, CodeStyle)] = &[("hex", CodeStyle::Hex), ("words", CodeStyle::Words)];

#[derive(Debug)]
pub struct Frame {
    before: String,
    after: String,
    is_lower_case: bool,
    pub new_reader: NewReader,
    pub codes: CodeStyle,
}

impl Frame {
    pub fn read(section: &Section) -> Self {
        let envelope = section.require("send", "Add it, such as \"{request}<CR>\"", |text| {
            let text = CONTROL_BYTES
                .iter()
                .fold(text.to_owned(), |text, (name, byte)| text.replace(name, byte));
            let parts = text.split_once("{request}").filter(|(_, after)| !after.is_empty());
            let parts = parts.map(|(before, after)| (before.to_owned(), after.to_owned()));
            parts.ok_or("needs {request}, and what ends a request after it".to_owned())
        });
        let (before, after) = envelope.unwrap_or_default();
        Self {
            before,
            after,
            is_lower_case: section.get("lower_case", flag).unwrap_or(false),
            new_reader: section
                .get("reader", one_of(hooks::READERS))
                .unwrap_or(hooks::READERS[0].1),
            codes: section.get("codes", one_of(CODE_STYLES)).unwrap_or(CodeStyle::Words),
        }
    }

    /// The request as the device gets it, and so as it may come back in an echo.
    pub fn spell(&self, request: &str) -> String {
        if self.is_lower_case { request.to_ascii_lowercase() } else { request.to_owned() }
    }

    pub fn wrap(&self, request: &str) -> Vec<u8> {
        [&self.before, request, &self.after].concat().into_bytes()
    }

    /// Takes the frame's visible parts off a request that a user copied from a manual.
    pub fn unwrap<'a>(&self, text: &'a str) -> &'a str {
        let [before, after] =
            [&self.before, &self.after].map(|it| it.trim_matches(char::is_control));
        let text = text.trim();
        text.strip_prefix(before).and_then(|rest| rest.strip_suffix(after)).unwrap_or(text)
    }

    /// Whether `byte` could end a request or begin another.
    pub fn is_delimiter(&self, byte: u8) -> bool {
        let is_in_frame = || self.before.bytes().chain(self.after.bytes()).any(|it| it == byte);
        !matches!(byte, b' '..=b'~') || (byte.is_ascii_punctuation() && is_in_frame())
    }

    /// Checks that the device would take `request` for exactly one request. The error is the rest
    /// of a sentence that begins with the request.
    pub fn check(&self, request: &str) -> Result<(), String> {
        match request.chars().find(|c| u8::try_from(*c).map_or(true, |it| self.is_delimiter(it))) {
            Some(mark) => {
                Err(format!("has {mark:?}, which could begin a second request. Remove it"))
            }
            None if request.trim().is_empty() || request.len() > MAX_REQUEST_LENGTH => {
                Err(format!("must have 1 to {MAX_REQUEST_LENGTH} characters"))
            }
            None => Ok(()),
        }
    }
}
