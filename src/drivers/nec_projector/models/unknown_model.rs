//! Holds the assumptions for an unknown model: one that is older or newer than the manual.

use super::inputs::input;
use super::{Input, Series, series};

/// The series assumed for an unknown model. It has the input codes that all recent series share,
/// and no named eco modes or aspects, since recent series disagree on those.
pub static UNKNOWN_SERIES: Series = series(
    &[
        input("Computer 1", 0x01, &[[0x01, 0x01]]),
        input("Video", 0x06, &[[0x01, 0x02]]),
        input("HDMI 1", 0xA1, &[[0x01, 0x21]]),
        input("HDMI 2", 0xA2, &[[0x02, 0x21]]),
        input("DisplayPort 1", 0xA6, &[[0x01, 0x22]]),
        input("HDBaseT", 0xBF, &[[0x01, 0x27]]),
        input("USB-A", 0x1F, &[[0x01, 0x07]]),
        input("LAN", 0x20, &[[0x02, 0x07]]),
    ],
    "024 030-15 051 053 053-2 053-3 053-4 053-6 053-10 098-45 098-198 098-243-1 319-10",
    &[],
    &[],
    &[],
    &[],
);

/// The inputs of older models, from the manual's oldest series and ACA Projects' driver. If
/// `UNKNOWN_SERIES` has the same name, one code is tried and then, if that is refused, the other.
pub static OLDER_INPUTS: &[Input] = &[
    input("HDMI 1", 0x1A, &[[0x01, 0x06]]),
    input("HDMI 2", 0x1B, &[[0x02, 0x06]]),
    input("Computer 2", 0x02, &[[0x02, 0x01]]),
    input("S-Video", 0x0B, &[[0x01, 0x03]]),
    input("Component", 0x10, &[[0x03, 0x04]]),
];

/// Inputs that few series have. On an unknown model, each is offered only once the projector has
/// been on that input, or if the config names it.
pub static RARER_INPUTS: &[Input] = &[
    input("Computer 3", 0x03, &[[0x03, 0x01]]),
    input("DisplayPort 2", 0xA7, &[[0x02, 0x22]]),
    input("DVI-D", 0x9C, &[[0x01, 0x20]]),
    input("Slot", 0xAB, &[[0x01, 0x23]]),
    input("SDI 1", 0xC4, &[[0x01, 0x28]]),
    input("SDI 2", 0xC5, &[[0x02, 0x28]]),
    input("SDI 3", 0xC6, &[[0x03, 0x28]]),
    input("SDI 4", 0xC7, &[[0x04, 0x28]]),
    input("USB-B", 0x22, &[[0x04, 0x07]]),
    input("Apps", 0x23, &[[0x05, 0x07]]),
];
