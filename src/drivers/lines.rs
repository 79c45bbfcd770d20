//! Line-based protocols use this module to split bytes into lines, and to log them without secrets.

/// Splits a byte stream into lines of at most `MAX_LENGTH` bytes.
#[derive(Debug, Default)]
pub struct LineSplitter<const MAX_LENGTH: usize> {
    line: Vec<u8>,
    is_overlong: bool,
}

impl<const MAX_LENGTH: usize> LineSplitter<MAX_LENGTH> {
    /// Returns the lines that `bytes` completes. Empty and overlong lines are dropped.
    pub fn push(&mut self, bytes: &[u8]) -> Vec<String> {
        let mut lines = Vec::new();
        for byte in bytes {
            match byte {
                0x00 => {}
                b'\r' | b'\n' => {
                    let Self { line, is_overlong } = std::mem::take(self);
                    lines.extend((!is_overlong && !line.is_empty()).then(|| decode(line)));
                }
                _ if self.line.len() >= MAX_LENGTH => self.is_overlong = true,
                _ => self.line.push(*byte),
            }
        }
        lines
    }
}

/// Decodes a line as UTF-8, or else as Latin-1, which old NEC units send.
fn decode(line: Vec<u8>) -> String {
    String::from_utf8(line)
        .unwrap_or_else(|error| error.into_bytes().into_iter().map(char::from).collect())
}

/// Formats bytes for the log, masking login digests, from which the password could be guessed
/// offline. A gateway may echo a digest in pieces, so this masks every run of hex digits that is
/// longer than a login challenge (8 digits).
pub fn format_trace(bytes: &[u8]) -> String {
    let runs = bytes.chunk_by(|a, b| is_digest_digit(*a) == is_digest_digit(*b));
    let format_run = |run: &[u8]| match run {
        [first, ..] if is_digest_digit(*first) && run.len() > 8 => "********".to_owned(),
        _ => run.escape_ascii().to_string(),
    };
    runs.map(format_run).collect()
}

fn is_digest_digit(byte: u8) -> bool {
    matches!(byte, b'0'..=b'9' | b'a'..=b'f')
}
