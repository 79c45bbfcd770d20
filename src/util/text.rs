//! These helpers parse, compare and format text that people write and read.

use std::time::Duration;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use serde::Serialize;

/// Normalises a label for comparison: lower case, without whitespace, `-` and `_`.
pub fn normalise(label: &str) -> String {
    let significant = |c: &char| !c.is_whitespace() && !matches!(c, '-' | '_');
    label.chars().filter(significant).flat_map(char::to_lowercase).collect()
}

/// Trims the padding that other systems leave around a value: whitespace, zero-width spaces,
/// byte-order marks, and the zero bytes of a fixed-size string.
pub fn unpadded(text: &str) -> &str {
    text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\0' | '\u{FEFF}' | '\u{200B}'))
}

/// Returns " Did you mean ...?" if one of `known` is close to `given`, or else an empty string.
pub fn did_you_mean<'a>(given: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let given = normalise(given);
    let scored =
        known.into_iter().map(|word| (strsim::jaro_winkler(&given, &normalise(word)), word));
    let nearest = scored.filter(|(score, _)| *score > 0.8).max_by(|a, b| a.0.total_cmp(&b.0));
    nearest.map(|(_, word)| format!(" Did you mean {word}?")).unwrap_or_default()
}

/// Parses `500ms` or `1m 30s`, and a plain number as seconds. The error is the rest of a sentence
/// that begins with the rejected text.
pub fn parse_duration(text: &str) -> Result<Duration, String> {
    let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    let duration = seconds.or_else(|| humantime::parse_duration(text).ok());
    duration.ok_or_else(|| "is not a duration. Write it like 500ms, 5s or 1m 30s".to_owned())
}

/// Formats bytes as manuals print them: `02 00 00 00 00 02`.
pub fn spaced_hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02X}")).collect::<Vec<_>>().join(" ")
}

/// Quotes, escapes and truncates untrusted text, so that it is safe in an error or a log line.
pub fn quoted(text: &str) -> String {
    const MAX_CHARS: usize = 60;
    match text.char_indices().nth(MAX_CHARS) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}

/// Capitalises the first letter of a clause, so that it can stand as a sentence.
pub fn capitalise(clause: &str) -> String {
    let mut letters = clause.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}

/// Puts a device's text on one line, and replaces the characters that YAML forbids with spaces.
pub fn printable(text: &str) -> String {
    let is_unprintable = |c: char| {
        c.is_control()
            || matches!(c, '\u{2028}' | '\u{2029}' | '\u{FEFF}' | '\u{FFFE}' | '\u{FFFF}')
    };
    text.replace(is_unprintable, " ").trim().to_owned()
}

/// Serialises `payload` straight to a string, without the copy that `json!` would make first.
pub fn to_json(payload: &impl Serialize) -> String {
    serde_json::to_string(payload).expect("the keys of a payload are strings")
}

/// Decodes a text file, with LF for every line end. The encoding is that of the byte-order mark, or
/// else UTF-16 if zero bytes suggest it, or else UTF-8 if that is valid, or else Windows-1252.
pub fn decode(bytes: &[u8]) -> String {
    encoding(bytes).decode(bytes).0.replace("\r\n", "\n").replace('\r', "\n")
}

/// Whether [`decode`] has to assume a code page, which may be the wrong one.
pub fn is_encoding_guessed(bytes: &[u8]) -> bool {
    encoding(bytes) == WINDOWS_1252
}

fn encoding(bytes: &[u8]) -> &'static Encoding {
    match (Encoding::for_bom(bytes), bytes) {
        (Some((marked, _)), _) => marked,
        (_, [0, ..]) => UTF_16BE,
        (_, [_, 0, ..]) => UTF_16LE,
        _ if std::str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    }
}
