//! Parses reply lines and their error codes, and anonymises recorded exchanges.

use crate::drivers::Refusal;
use crate::model::RecordedExchange;

pub const ERR4_REASON: &str = "it has a fault (ERR4). Look at its faults";

/// The value in `line`, if the line is a reply to the command `name`. The class digit and letter
/// case are ignored, because real projectors vary in both.
pub fn value<'a>(line: &'a str, name: &str) -> Option<&'a str> {
    let (head, value) = line.split_once('%')?.1.split_once('=')?;
    head.get(1..)?.eq_ignore_ascii_case(name).then_some(value.trim())
}

/// The refusal and its message, if the value is one of the error codes `ERR1` to `ERR4`.
pub fn refusal(upper_value: &str) -> Option<(Refusal, &'static str)> {
    match upper_value {
        "ERR1" => Some((Refusal::Unsupported, "it does not have this command (ERR1)")),
        "ERR2" => Some((Refusal::Unsupported, "it does not take this value (ERR2)")),
        "ERR3" => Some((Refusal::Busy, "it cannot do that at this time (ERR3)")),
        "ERR4" => Some((Refusal::Fault, ERR4_REASON)),
        _ => None,
    }
}

/// Masks names, labels and the serial number, and removes the login, so that the exchange reads as
/// if the projector had no password. A refusal of the password (`ERRA`) is kept.
pub fn anonymise(
    RecordedExchange { request, reply }: RecordedExchange,
) -> Option<RecordedExchange> {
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
            None if text.contains("ERRA") => line.to_vec(),
            None => Vec::new(),
        }
    };
    Some(RecordedExchange {
        request,
        reply: reply.split_inclusive(|byte| *byte == b'\r').flat_map(mask).collect(),
    })
}
