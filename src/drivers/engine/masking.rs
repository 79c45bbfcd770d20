//! Keeps logins out of the log, and a unit's identity out of a transcript.

use crate::drivers::description::{Description, Frame, Item};
use crate::model::RecordedExchange;
use crate::model::common::{MAC_ADDRESS, SERIAL_NUMBER};
use crate::util::text::spaced_hex;

/// `description` is the one for the network, where a protocol has its secrets.
pub fn format_trace(description: &Description, bytes: &[u8]) -> String {
    match description.login {
        Some(login) => (login.format_trace)(bytes),
        None if description.frame.is_binary() => {
            spaced_hex(&description.frame.without_password(bytes, false))
        }
        None => bytes.escape_ascii().to_string(),
    }
}

/// Masks the serial number and the MAC address, even in a late or truncated reply. The login is left
/// out, so that a transcript reads the same from the network as from a serial line.
pub fn anonymise(
    description: &Description,
    exchange: RecordedExchange,
) -> Option<RecordedExchange> {
    let RecordedExchange { request, reply } = match description.login {
        Some(login) => (login.strip)(exchange)?,
        None => exchange,
    };
    let frame = &description.frame;
    let [request, mut reply] = [request, reply].map(|it| frame.without_password(&it, true));
    let asked = frame.open_request(&request);
    let is_secret = |item: &&Item| [SERIAL_NUMBER.key, MAC_ADDRESS.key].contains(&item.key());
    for item in description.items.iter().filter(is_secret) {
        let is_asked = item.read.iter().any(|it| Some(frame.spell(&item.request(it, ""))) == asked);
        if frame.is_binary() {
            reply = if is_asked { mask_frame(frame, item, &reply) } else { reply };
            continue;
        }
        let forms = item.reply.iter().filter(|form| is_asked || form.names_request());
        for (before, after) in forms.filter_map(|form| form.around_value(&item.command)) {
            let is_end = |byte: &u8| {
                *byte != 0 && (frame.is_delimiter(*byte) || after.as_bytes().first() == Some(byte))
            };
            // A bare value follows the start of its frame, which must stay.
            let start = frame.reply_marks().next().filter(|_| before.is_empty()).map(|[it, _]| it);
            reply = mask(&reply, start.as_deref().unwrap_or(before.as_bytes()), is_end, item);
        }
    }
    Some(RecordedExchange { request, reply })
}

/// Writes the digit 0 over each byte of the value. A reply that is not one whole frame is dropped.
fn mask_frame(frame: &Frame, item: &Item, reply: &[u8]) -> Vec<u8> {
    let Some(text) = frame.open_reply(reply) else { return Vec::new() };
    let Some(value) = item.reply.iter().find_map(|it| it.capture(&text, item.asked())) else {
        return reply.to_vec();
    };
    let masked = vec!["30"; value.split_whitespace().count()].join(" ");
    let (before, after) = text.rsplit_once(value).unwrap_or_default();
    frame.wrap_reply(&[before, &masked, after].concat())
}

/// Masks each value that follows `marker`. One without a digit is an echo or a refusal, and stays.
fn mask(mut rest: &[u8], marker: &[u8], is_end: impl Fn(&u8) -> bool, item: &Item) -> Vec<u8> {
    let mut masked = Vec::new();
    while let Some(first) = rest.first() {
        let after_marker =
            rest.split_at_checked(marker.len()).filter(|it| it.0.eq_ignore_ascii_case(marker));
        let value = after_marker.and_then(|(_, after)| after.split(&is_end).next());
        let Some(value) = value.filter(|it| it.iter().any(u8::is_ascii_digit)) else {
            masked.push(*first);
            rest = &rest[1..];
            continue;
        };
        let separator = value.iter().find(|it| b":-".contains(it)).map(std::slice::from_ref);
        masked.extend(&rest[..marker.len()]);
        masked.extend(if item.key() == MAC_ADDRESS.key {
            [&b"00"[..]; 6].join(separator.unwrap_or_default())
        } else {
            b"XXXX".to_vec()
        });
        rest = &rest[marker.len() + value.len()..];
    }
    masked
}
