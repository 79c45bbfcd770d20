//! These hooks belong to no maker: the readers that follow a description's `frame`, and two decoders
//! of faults.

use super::{Message, Reader};
use crate::drivers::Update;
use crate::drivers::description::{Frame, Item};
use crate::drivers::lines::LineSplitter;

/// The longest reply that is known is a Sony's list of its keys.
const MAX_LINE_LENGTH: usize = 8192;

/// Reads replies that each end in CR, LF, or what the frame says.
pub struct LineReader {
    frame: &'static Frame,
    lines: LineSplitter<MAX_LINE_LENGTH>,
    /// The line that an echo of the last request would be.
    echo: String,
}

impl LineReader {
    pub fn new(frame: &'static Frame) -> Self {
        Self { frame, lines: LineSplitter::default(), echo: String::new() }
    }

    /// Splits `bytes` into lines, without the texts that the frame ignores.
    fn split(
        frame: &Frame,
        lines: &mut LineSplitter<MAX_LINE_LENGTH>,
        bytes: &[u8],
    ) -> Vec<String> {
        let ends: Vec<u8> = frame.reply_marks().flat_map(|[_, end]| end).collect();
        let bytes: Vec<u8> =
            bytes.iter().map(|it| if ends.contains(it) { b'\r' } else { *it }).collect();
        let clean = |line| frame.ignore.iter().fold(line, |line: String, it| line.replace(it, ""));
        lines.push(&bytes).into_iter().map(clean).collect()
    }

    /// What follows the first start of a reply in `line`. Of two at one place, the first form counts.
    fn open<'a>(&self, line: &'a str) -> Option<&'a str> {
        let mut marks = self.frame.reply_marks().peekable();
        if marks.peek().is_none() {
            return Some(line);
        }
        let starts = marks.map(|[start, _]| start.into_iter().map(char::from).collect::<String>());
        let found = starts.filter_map(|start| Some((line.find(&start)?, start.len())));
        let noise = line.len() - line.trim_start_matches(|c: char| !c.is_ascii()).len();
        found
            .min_by_key(|(at, _)| at.saturating_sub(noise))
            .map(|(at, length)| &line[at + length..])
    }

    fn interpret(&self, line: &str, request: &str) -> Option<Message> {
        let reply = self.open(line);
        let is_answer = self.frame.repeats_commands && reply == Some(request);
        if without_noise(line) == self.echo && !is_answer {
            return Some(Message::Echo);
        }
        let (reply, text) = reply.map(|it| (it, without_noise(it)))?;
        // Noise before a number may be its corrupted first digit.
        if !reply.is_ascii() && text.parse::<i64>().is_ok() {
            return Some(Message::Spoilt);
        }
        (text.is_ascii() && !text.is_empty()).then(|| Message::Reply(text.to_owned()))
    }
}

impl Reader for LineReader {
    fn read(&mut self, bytes: &[u8], request: &str) -> Vec<Message> {
        let lines = Self::split(self.frame, &mut self.lines, bytes);
        lines.iter().filter_map(|line| self.interpret(line, request)).collect()
    }

    fn start_request(&mut self, sent: &[u8]) {
        let lines = Self::split(self.frame, &mut LineSplitter::default(), sent);
        self.echo = lines.last().map(|it| without_noise(it).to_owned()).unwrap_or_default();
    }

    fn clear(&mut self) {
        self.lines = LineSplitter::default();
    }
}

pub fn without_noise(line: &str) -> &str {
    line.trim_start_matches(|c: char| !c.is_ascii_graphic()).trim_end_matches(' ')
}

/// Reads binary frames, which are cut by their length. It skips any byte that begins no valid one.
pub struct BinaryReader {
    frame: &'static Frame,
    received: Vec<u8>,
}

impl BinaryReader {
    pub fn new(frame: &'static Frame) -> Self {
        Self { frame, received: Vec::new() }
    }
}

impl Reader for BinaryReader {
    fn read(&mut self, bytes: &[u8], request: &str) -> Vec<Message> {
        self.received.extend(bytes);
        let (mut messages, mut rest) = (Vec::new(), &self.received[..]);
        while !rest.is_empty() {
            let mut length = 1;
            if self.frame.may_begin_reply(rest) {
                let Some(whole) = self.frame.length_of(rest).and_then(|it| rest.get(..it)) else {
                    break;
                };
                if let Some(reply) = self.frame.open_reply(whole) {
                    messages.push(if reply == request {
                        Message::Echo
                    } else {
                        Message::Reply(reply)
                    });
                    length = whole.len();
                }
            }
            rest = &rest[length..];
        }
        self.received = rest.to_vec();
        messages
    }

    /// Drops any stray bytes, which may look like the start of a long frame.
    fn start_request(&mut self, _: &[u8]) {
        self.clear();
    }

    fn clear(&mut self) {
        self.received.clear();
    }
}

/// Decodes one code, which is an option of the item. No fault is the option named `OK` or, if the
/// item has none, an empty code.
pub fn fault_code(item: &Item, code: &str, _: Option<&str>) -> Option<Vec<Update>> {
    let is_plain = (1..=8).contains(&code.len()) && code.chars().all(|c| c.is_ascii_alphanumeric());
    let is_blank = code.is_empty() && item.options.iter().all(|it| it.name != "OK");
    match item.options.iter().find(|it| it.is_reported_as(code)) {
        Some(fault) if fault.name != "OK" => Some(Update::faults(&[&fault.name])),
        None if !is_blank => is_plain.then(|| Update::faults(&[format!("error {code}")])),
        _ => Some(Update::faults(&[""; 0])),
    }
}

/// Decodes a number in hex that has a bit for each fault. The item's options name the bits.
pub fn fault_bits(item: &Item, value: &str, _: Option<&str>) -> Option<Vec<Update>> {
    let parse = |hex: &str| u32::from_str_radix(&hex.replace(' ', ""), 16).ok();
    let bits = parse(value)?;
    let name = |bit: u32| match item.options.iter().find(|it| parse(&it.example()) == Some(bit)) {
        Some(fault) => fault.name.clone(),
        None => format!("error {bit:02X}"),
    };
    let raised = (0..u32::BITS).map(|at| 1 << at).filter(|bit| bits & bit != 0);
    Some(Update::faults(&raised.map(name).collect::<Vec<_>>()))
}
