//! Codes that no table has a name for.

use crate::model::Label;

/// How one that a device reports is shown.
pub fn unnamed(code: u8) -> Label {
    format!("Code {code:02X}").into()
}

/// Reads a key of `inputs`: `0xA1`, `A1h` or `A1`.
pub fn input_code(text: &str) -> Option<u8> {
    let text = text.trim().to_ascii_lowercase();
    let digits = text.strip_prefix("0x").or_else(|| text.strip_suffix('h')).unwrap_or(&text);
    let mut code = [0];
    hex::decode_to_slice(digits, &mut code).ok().map(|()| code[0])
}
