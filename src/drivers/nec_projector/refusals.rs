//! Translates the two error bytes of a refused request (ERR1 and ERR2 in the manual).

use crate::drivers::Refusal::{self, Busy, NoControl, NotNow, Unsupported};
use crate::drivers::Reply;
use crate::util::text::spaced_hex;

pub const POWER_IS_OFF: [u8; 2] = [0x02, 0x0D];

/// Each error code, how to treat it, and its message.
///
/// The manual does not say which code means warming or cooling. "Power is off" (02 0D) counts as
/// busy, because Extron's driver for these projectors reads it as "cannot switch off just now".
const REFUSALS: [([u8; 2], Refusal, &str); 21] = [
    ([0x00, 0x00], NoControl, "it does not know this command"),
    ([0x00, 0x01], NoControl, "this model lacks the command"),
    ([0x01, 0x00], Unsupported, "the value is not valid"),
    ([0x01, 0x01], Unsupported, "it has no such input"),
    ([0x01, 0x02], Unsupported, "it has no such language"),
    ([0x02, 0x00], NotNow, "it could not allocate memory"),
    ([0x02, 0x02], Busy, "its memory is busy"),
    ([0x02, 0x03], NotNow, "the value cannot be set now"),
    ([0x02, 0x04], NotNow, "forced on-screen mute is active"),
    ([0x02, 0x06], NotNow, "its viewer reports an error"),
    ([0x02, 0x07], NotNow, "there is no signal"),
    ([0x02, 0x08], NotNow, "a test pattern or the file browser is on screen"),
    ([0x02, 0x09], NotNow, "no PC card is inserted"),
    ([0x02, 0x0A], NotNow, "a memory operation failed"),
    ([0x02, 0x0C], NotNow, "the entry list is on screen"),
    (POWER_IS_OFF, Busy, "its power is off or may not be switched yet"),
    ([0x02, 0x0E], NotNow, "it could not carry out the command"),
    ([0x02, 0x0F], Unsupported, "the operation is not authorised"),
    ([0x03, 0x00], NoControl, "it has no such adjustment"),
    ([0x03, 0x01], NotNow, "the adjustment does not apply now"),
    ([0x03, 0x02], NotNow, "the adjustment failed"),
];

/// The refusal for an error code. "No such command" means that the property cannot be set at all
/// only if the request `is_essential` to it. Otherwise just this request fails.
pub fn refusal(code: &[u8], is_essential: bool) -> Reply {
    let known = REFUSALS.iter().find(|(known, ..)| known == code);
    let (refusal, reason) = known
        .map_or((NotNow, "it gave a reason that the manual lacks"), |&(_, kind, why)| (kind, why));
    let refusal = if refusal == NoControl && !is_essential { Unsupported } else { refusal };
    Reply::Refused(refusal, format!("{reason} (code {})", spaced_hex(code)))
}
