//! Parses the message of a `raw` command: its type and its payload, such as `C 0010`.

use super::frame::Message;

/// The length field has two hex digits, and counts two more bytes.
const MAX_PAYLOAD_LENGTH: usize = 0xFF - 2;
/// How the payloads that set the power begin: as a command, and as a parameter.
const SET_POWER: [(u8, &str); 2] = [(b'A', "C203D6"), (b'E', "00D6")];
/// The payloads that press the remote's keys for power, standby and on, from NEC's Python SDK.
const POWER_KEYS: [&str; 3] = ["C2100003", "C210004E", "C2100052"];

pub fn parse(text: &str) -> Result<Message, String> {
    let text = text.split_whitespace().collect::<String>().to_ascii_uppercase();
    let message = match text.as_bytes() {
        [message_type @ (b'A' | b'C' | b'E'), payload @ ..]
            if (2..=MAX_PAYLOAD_LENGTH).contains(&payload.len())
                && payload.iter().all(u8::is_ascii_hexdigit) =>
        {
            Message { message_type: *message_type, payload: text[1..].to_owned() }
        }
        _ => return Err("raw takes the type A, C or E and then hex digits, such as C 0010.".into()),
    };
    let is_power_key = POWER_KEYS.iter().any(|key| message.payload.starts_with(key));
    if is_power_key || (power_value(&message).is_some() && power(&message).is_none()) {
        return Err("That would switch the power in an unknown way. Send power ON or OFF.".into());
    }
    Ok(message)
}

/// Whether `message` switches the display on or off. `None` if it does neither.
pub fn power(message: &Message) -> Option<bool> {
    [("0001", true), ("0004", false)]
        .into_iter()
        .find_map(|(value, on)| (power_value(message)? == value).then_some(on))
}

fn power_value(message: &Message) -> Option<&str> {
    let (_, start) = SET_POWER.iter().find(|it| it.0 == message.message_type)?;
    message.payload.strip_prefix(start)
}
