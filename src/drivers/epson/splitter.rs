//! Cuts the stream into what comes before each prompt.

/// The longest that was captured has 137 bytes.
const MAX_RESPONSE_LENGTH: usize = 1024;

#[derive(Debug, Default)]
pub struct ResponseSplitter {
    /// With a CR after each whole line.
    response: Vec<u8>,
    is_in_line: bool,
    is_overlong: bool,
}

impl ResponseSplitter {
    /// The blocks that `bytes` completes. One that is too long, or is no text, is dropped whole.
    pub fn push(&mut self, bytes: &[u8]) -> Vec<String> {
        let mut responses = Vec::new();
        for &byte in bytes {
            match byte {
                // A value can hold a colon too, but no line begins with one.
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

    /// No reply has control bytes, so what came just before one is none either.
    fn drop_line(&mut self) {
        let end = self.response.iter().rposition(|byte| *byte == b'\r').map_or(0, |at| at + 1);
        self.response.truncate(end);
        self.is_in_line = false;
    }
}
