//! Lines: out of the stream, and into a trace.

/// Of at most `MAX_LENGTH` bytes.
#[derive(Debug, Default)]
pub struct Lines<const MAX_LENGTH: usize> {
    line: Vec<u8>,
    is_overlong: bool,
}

impl<const MAX_LENGTH: usize> Lines<MAX_LENGTH> {
    /// The lines that `bytes` completes. One that is too long is dropped whole.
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

/// UTF-8, or else Latin-1, which old NEC units send.
fn decode(line: Vec<u8>) -> String {
    String::from_utf8(line)
        .unwrap_or_else(|error| error.into_bytes().into_iter().map(char::from).collect())
}

/// A digest would let a reader try passwords at leisure, so runs of hex digits are masked. A gateway
/// may echo one in pieces, so any run is that is longer than a challenge.
pub fn show(bytes: &[u8]) -> String {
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
