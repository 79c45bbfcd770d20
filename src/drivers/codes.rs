//! These functions show and parse one-byte protocol codes for which a driver has no name.

use crate::model::Label;

/// The label for a code that the driver has no name for, such as `Code 7E`.
pub fn unknown_code_label(code: u8) -> Label {
    format!("Code {code:02X}").into()
}

/// Parses a hex code as a user may write it under `inputs` in the config: `0xA1`, `A1h` or `A1`.
pub fn input_code(text: &str) -> Option<u8> {
    let text = text.trim().to_ascii_lowercase();
    let digits = text.strip_prefix("0x").or_else(|| text.strip_suffix('h')).unwrap_or(&text);
    let mut code = [0];
    hex::decode_to_slice(digits, &mut code).ok().map(|()| code[0])
}
