//! Lines: out of the stream, and into a trace.

use crate::drivers::Refusal;
use crate::transcript::Recorded;

/// The standard allows 136 bytes. Some room is left for makers who count otherwise.
const LONGEST: usize = 256;

#[derive(Debug, Default)]
pub struct Lines {
    line: Vec<u8>,
    is_overlong: bool,
}

impl Lines {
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
                _ if self.line.len() >= LONGEST => self.is_overlong = true,
                _ => self.line.push(*byte),
            }
        }
        lines
    }
}

/// UTF-8 by the standard, and Latin-1 on old NEC units.
fn decode(line: Vec<u8>) -> String {
    String::from_utf8(line)
        .unwrap_or_else(|error| error.into_bytes().into_iter().map(char::from).collect())
}

/// The value in `line`, if that answers the command `name`. Class digits and case vary in the field.
pub fn value<'a>(line: &'a str, name: &str) -> Option<&'a str> {
    let (head, value) = line.split_once('%')?.1.split_once('=')?;
    head.get(1..)?.eq_ignore_ascii_case(name).then_some(value.trim())
}

/// What a value in upper case refuses, if it is an error.
pub fn refusal(word: &str) -> Option<(Refusal, &'static str)> {
    match word {
        "ERR1" => Some((Refusal::Never, "it does not have this command (ERR1)")),
        "ERR2" => Some((Refusal::Never, "it does not take this value (ERR2)")),
        "ERR3" => Some((Refusal::Busy, "it cannot do that at this time (ERR3)")),
        "ERR4" => Some((Refusal::Fault, "it has a fault (ERR4). Look at its faults")),
        _ => None,
    }
}

/// A digest would let a reader try passwords at leisure, so runs of hex digits are masked. A gateway
/// may echo one in pieces, so short runs are too.
pub fn show(bytes: &[u8]) -> String {
    let runs = bytes.chunk_by(|a, b| is_digest_digit(*a) == is_digest_digit(*b));
    let show = |run: &[u8]| match run {
        [first, ..] if is_digest_digit(*first) && run.len() > 8 => "********".to_owned(),
        _ => run.escape_ascii().to_string(),
    };
    runs.map(show).collect()
}

/// The login is left out, so the exchange reads as that of a projector without a password.
pub fn anonymise(Recorded { request, reply }: Recorded) -> Option<Recorded> {
    let request = request[request.iter().position(|byte| *byte == b'%')?..].to_vec();
    let mask = |line: &[u8]| {
        let text = String::from_utf8_lossy(line).replace('\0', "");
        let is_private = |name: &&str| {
            value(&text, name).is_some_and(|it| !it.is_empty() && !it.starts_with("ERR"))
        };
        match text.split_once('=') {
            Some((head, _)) if ["NAME", "SNUM", "INFO", "INNM"].iter().any(is_private) => {
                format!("{head}=XXXX\r").into_bytes()
            }
            Some(_) => line.to_vec(),
            None => Vec::new(),
        }
    };
    Some(Recorded {
        request,
        reply: reply.split_inclusive(|byte| *byte == b'\r').flat_map(mask).collect(),
    })
}

fn is_digest_digit(byte: u8) -> bool {
    matches!(byte, b'0'..=b'9' | b'a'..=b'f')
}
