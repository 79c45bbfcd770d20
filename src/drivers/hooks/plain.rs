//! These hooks belong to no maker: a reader of lines, and a decoder of single fault codes.

use super::{Message, Reader};
use crate::drivers::Update;
use crate::drivers::description::Item;
use crate::drivers::lines::LineSplitter;

/// The longest reply that is known is a Sony's list of its keys.
const MAX_LINE_LENGTH: usize = 8192;

/// Reads replies that each end in CR, LF or both.
#[derive(Default)]
pub struct LineReader(LineSplitter<MAX_LINE_LENGTH>);

impl Reader for LineReader {
    fn read(&mut self, bytes: &[u8], request: &str) -> Vec<Message> {
        let message = |line: String| match without_noise(&line) {
            text if text == request => Some(Message::Echo),
            // Noise before a number may be its corrupted first digit.
            text if !line.is_ascii() && text.parse::<i64>().is_ok() => Some(Message::Spoilt),
            text => (text.is_ascii() && !text.is_empty()).then(|| Message::Reply(text.to_owned())),
        };
        self.0.push(bytes).into_iter().filter_map(message).collect()
    }

    fn clear(&mut self) {
        *self = Self::default();
    }
}

pub fn without_noise(line: &str) -> &str {
    line.trim_start_matches(|c: char| !c.is_ascii_graphic()).trim_end_matches(' ')
}

/// Decodes one code, which is an option of the item. The option named `OK` means no fault.
pub fn fault_code(item: &Item, code: &str, _: Option<&str>) -> Option<Vec<Update>> {
    let is_plain = (1..=8).contains(&code.len()) && code.chars().all(|c| c.is_ascii_alphanumeric());
    match item.options.iter().find(|it| it.is_reported_as(code)) {
        Some(fault) if fault.name == "OK" => Some(Update::faults(&[""; 0])),
        Some(fault) => Some(Update::faults(&[&fault.name])),
        None => is_plain.then(|| Update::faults(&[format!("error {code}")])),
    }
}
