//! Reads the replies and events of Epson's ESC/VP21, and decodes its list of inputs and its faults.

use super::{Message, Reader};
use crate::drivers::description::{Item, Listing};
use crate::drivers::{Status, Update};
use crate::model::Phase;
use crate::model::common::{INPUT, PICTURE_MUTE, PROBLEM, SIGNAL};

/// The names of the warning bits, without bits 1 and 2, which are about the signal and no fault.
const WARNINGS: [(u8, &str); 3] =
    [(0, "lamp life warning"), (3, "air filter warning"), (4, "temperature warning")];
/// The warning bits for "no signal" and "unsupported signal".
const NO_USABLE_SIGNAL: u32 = 0b110;

/// The names of the alarm bits, which are valid only while the power state is "fault".
#[rustfmt::skip]
const ALARMS: [(u8, &str); 7] = [
    (0, "lamp does not light"), (1, "lamp cover open"), (2, "lamp failure"), (3, "fan failure"),
    (4, "temperature sensor failure"), (5, "overheated"), (6, "internal failure"),
];

/// The limit on a response. The longest that was captured from a projector has 137 bytes.
const MAX_RESPONSE_LENGTH: usize = 1024;

/// Reads responses, each of which ends with the prompt `:`. A prompt alone is the reply `:`.
#[derive(Default)]
pub struct PromptReader {
    /// The response so far, with a CR after each complete line.
    response: Vec<u8>,
    is_in_line: bool,
    is_overlong: bool,
}

impl Reader for PromptReader {
    /// A response that is too long or not UTF-8 is dropped.
    fn read(&mut self, bytes: &[u8], request: &str) -> Vec<Message> {
        let mut messages = Vec::new();
        for &byte in bytes {
            match byte {
                // Only a colon at the start of a line is the prompt: a value can contain one too.
                b':' if !self.is_in_line => {
                    let Self { response, is_overlong, .. } = std::mem::take(self);
                    let response = String::from_utf8(response).ok().filter(|_| !is_overlong);
                    messages.extend(response.iter().flat_map(|it| split_response(it, request)));
                }
                b'\r' | b' ' | 0x80.. if !self.is_in_line => {}
                // No reply contains a control byte, so the line so far is noise.
                0x00..b' ' if byte != b'\r' => {
                    let end = self.response.iter().rposition(|it| *it == b'\r');
                    self.response.truncate(end.map_or(0, |at| at + 1));
                    self.is_in_line = false;
                }
                _ => {
                    self.is_in_line = byte != b'\r';
                    self.is_overlong |= self.response.len() >= MAX_RESPONSE_LENGTH;
                    self.response.extend((!self.is_overlong).then_some(byte));
                }
            }
        }
        messages
    }

    fn clear(&mut self) {
        *self = Self::default();
    }
}

fn split_response(response: &str, request: &str) -> Vec<Message> {
    let (mut messages, mut lines, mut is_echoed) = (Vec::new(), Vec::new(), false);
    for line in response.split_terminator('\r').map(str::trim) {
        match line.strip_prefix("IMEVENT=") {
            Some(fields) => messages.push(Message::Event(parse_event(fields))),
            None if line == request => is_echoed = true,
            None => lines.push(line),
        }
    }
    // An event ends with a prompt of its own, which must not count as an acknowledgement.
    if !lines.is_empty() {
        messages.push(Message::Reply(lines.join("\n")));
    } else if messages.is_empty() || is_echoed {
        messages.push(Message::Reply(":".to_owned()));
    }
    messages
}

/// Decodes the answer to `SOURCELIST?`, such as `30 HDMI1 51 USB^Display`.
#[expect(clippy::unnecessary_wraps, reason = "the signature of every lister")]
pub fn sources(list: &str) -> Option<Listing> {
    let words: Vec<&str> = list.split(' ').collect();
    let source = |pair: &[&str]| (pair[0].to_owned(), pair.get(1).map(|it| it.replace('^', " ")));
    Some(Listing { codes: words.chunks(2).map(source).collect(), range: None })
}

/// Decodes the answer to `PWSTATUS?`.
pub fn faults(_: &Item, fields: &str, _: Option<&str>) -> Option<Vec<Update>> {
    PowerStatus::parse(fields).map(PowerStatus::faults)
}

/// The fields of the answer to `PWSTATUS?`, which a power event has too.
#[derive(Debug, Clone, Copy)]
struct PowerStatus {
    state: u32,
    warnings: u32,
    alarms: u32,
}

impl PowerStatus {
    const FAULT: u32 = 0xFF;

    fn parse(fields: &str) -> Option<Self> {
        let mut fields = fields.split(' ').map(|field| u32::from_str_radix(field, 16).ok());
        Some(Self { state: fields.next()??, warnings: fields.next()??, alarms: fields.next()?? })
    }

    /// Power states are numbered differently here than in `PWR?`: 01 is standby, and not on.
    fn phase(self) -> Option<Phase> {
        let phases = [Phase::Standby, Phase::Warming, Phase::On, Phase::Cooling];
        (1..).zip(phases).find(|(state, _)| *state == self.state).map(|(_, phase)| phase)
    }

    fn faults(self) -> Vec<Update> {
        let raised = |mask: u32, names: &'static [(u8, &'static str)]| {
            names.iter().filter(move |(bit, _)| mask >> bit & 1 == 1).map(|(_, name)| *name)
        };
        let mut names = Vec::new();
        if self.state == Self::FAULT {
            names.extend(raised(self.alarms, &ALARMS));
            names.extend(names.is_empty().then_some("unspecified fault"));
        }
        names.extend(raised(self.warnings, &WARNINGS));
        Update::faults(&names)
    }
}

/// Decodes the text after `IMEVENT=`. Only type 0001, the power event, is documented. Any other
/// type makes the bridge read the input and the picture mute again.
fn parse_event(fields: &str) -> Vec<Update> {
    let Some(power_status) = fields.strip_prefix("0001 ").and_then(PowerStatus::parse) else {
        return vec![Update::Unsettled(&[INPUT.key, PICTURE_MUTE.key])];
    };
    let Some(phase) = power_status.phase() else {
        let is_fault = power_status.state == PowerStatus::FAULT;
        return if is_fault {
            power_status.faults()
        } else {
            vec![Update::Unsettled(&[PROBLEM.key])]
        };
    };
    let has_no_signal = power_status.warnings & NO_USABLE_SIGNAL != 0;
    let signal = has_no_signal.then(|| Update::switch(SIGNAL.key, false));
    [Update::Status(Status::In(phase))].into_iter().chain(signal).collect()
}
