//! Keeps logins out of the log, and a unit's identity out of a transcript.

use crate::drivers::description::{Description, Item};
use crate::model::RecordedExchange;
use crate::model::common::{MAC_ADDRESS, SERIAL_NUMBER};

pub fn format_trace(description: &Description, bytes: &[u8]) -> String {
    description
        .login
        .map_or_else(|| bytes.escape_ascii().to_string(), |it| (it.format_trace)(bytes))
}

/// Masks the serial number and the MAC address, even in a late or truncated reply. The login is left
/// out, so that a transcript reads the same from the network as from a serial line.
pub fn anonymise(
    description: &Description,
    exchange: RecordedExchange,
) -> Option<RecordedExchange> {
    let RecordedExchange { request, mut reply } = match description.login {
        Some(login) => (login.strip)(exchange)?,
        None => exchange,
    };
    let frame = &description.frame;
    for item in description
        .items
        .iter()
        .filter(|it| [SERIAL_NUMBER.key, MAC_ADDRESS.key].contains(&it.key()))
    {
        let is_asked =
            item.read.iter().any(|it| frame.wrap(&frame.spell(&item.request(it, ""))) == request);
        let forms = item.reply.iter().filter(|form| is_asked || form.names_request());
        for (before, after) in forms.filter_map(|form| form.around_value(&item.command)) {
            let is_end = |byte: &u8| {
                *byte != 0 && (frame.is_delimiter(*byte) || after.as_bytes().first() == Some(byte))
            };
            reply = mask(&reply, before.as_bytes(), is_end, item);
        }
    }
    Some(RecordedExchange { request, reply })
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
