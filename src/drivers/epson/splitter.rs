//! Splits the byte stream into responses: the text before each `:` prompt.

/// The limit on a response. The longest that was captured from a projector has 137 bytes.
const MAX_RESPONSE_LENGTH: usize = 1024;

#[derive(Debug, Default)]
pub struct ResponseSplitter {
    /// The response so far, with a CR after each complete line.
    response: Vec<u8>,
    is_in_line: bool,
    is_overlong: bool,
}

impl ResponseSplitter {
    /// Returns the responses that `bytes` completes. One that is too long or not UTF-8 is dropped.
    pub fn push(&mut self, bytes: &[u8]) -> Vec<String> {
        let mut responses = Vec::new();
        for &byte in bytes {
            match byte {
                // Only a colon at the start of a line is the prompt: a value can contain one too.
                b':' if !self.is_in_line => {
                    let Self { response, is_overlong, .. } = std::mem::take(self);
                    responses.extend(String::from_utf8(response).ok().filter(|_| !is_overlong));
                }
                b'\r' | b' ' | 0x80.. if !self.is_in_line => {}
                0x00..b' ' if byte != b'\r' => self.drop_line(),
                _ => {
                    self.is_in_line = byte != b'\r';
                    self.is_overlong |= self.response.len() >= MAX_RESPONSE_LENGTH;
                    self.response.extend((!self.is_overlong).then_some(byte));
                }
            }
        }
        responses
    }

    /// Discards the current line as noise when a control byte arrives, since no reply contains one.
    fn drop_line(&mut self) {
        let end = self.response.iter().rposition(|byte| *byte == b'\r').map_or(0, |at| at + 1);
        self.response.truncate(end);
        self.is_in_line = false;
    }
}
