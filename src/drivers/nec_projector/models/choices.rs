//! Lists the eco modes, aspects and picture-in-picture inputs of each series. Each table is named
//! after the first model that uses it.

use super::Codes;

#[rustfmt::skip]
pub const ECO_NP4100: Codes = &[
    (0x00, "Normal"), (0x01, "Eco"),
];

#[rustfmt::skip]
pub const ECO_M420X: Codes = &[
    (0x00, "Off"), (0x01, "Auto eco"), (0x02, "Eco 1"),
];

#[rustfmt::skip]
pub const ECO_M300X: Codes = &[
    (0x00, "Off"), (0x01, "Auto eco"), (0x02, "Eco 1"), (0x03, "Eco 2"),
];

#[rustfmt::skip]
pub const ECO_M403X: Codes = &[
    (0x00, "Off"), (0x01, "Auto eco"), (0x02, "Normal"), (0x03, "Eco"),
];

#[rustfmt::skip]
pub const ECO_ME360X: Codes = &[
    (0x00, "Off"), (0x01, "On"),
];

#[rustfmt::skip]
pub const ECO_P605UL: Codes = &[
    (0x00, "Off"), (0x03, "Eco"), (0x04, "Long life"),
];

#[rustfmt::skip]
pub const ECO_P502HL: Codes = &[
    (0x00, "Off"), (0x01, "Eco 1"), (0x02, "Eco 2"),
];

#[rustfmt::skip]
pub const ECO_PE401H: Codes = &[
    (0x00, "Off"), (0x01, "Eco"),
];

#[rustfmt::skip]
pub const ECO_PA1004UL: Codes = &[
    (0x00, "Normal"), (0x02, "Eco 1"), (0x03, "Eco 2"), (0x05, "Boost"),
];

#[rustfmt::skip]
pub const ECO_PA803UL: Codes = &[
    (0x00, "Normal"), (0x02, "Eco 1"), (0x03, "Eco 2"), (0x04, "Long life"),
];

#[rustfmt::skip]
pub const ECO_PX2000UL: Codes = &[
    (0x00, "Normal"), (0x02, "Eco"), (0x05, "Boost"),
];

#[rustfmt::skip]
pub const ECO_PX1005QL: Codes = &[
    (0x00, "Normal"), (0x02, "Eco 1"), (0x03, "Eco 2"),
];

#[rustfmt::skip]
pub const ASPECT_M403X: Codes = &[
    (0x00, "Auto"), (0x01, "Wide zoom"), (0x02, "16:9"), (0x03, "Native"), (0x04, "4:3"),
    (0x05, "15:9"), (0x06, "16:10"), (0x07, "Letterbox"),
];

#[rustfmt::skip]
pub const ASPECT_P605UL: Codes = &[
    (0x00, "Auto"), (0x02, "16:9"), (0x03, "Native"), (0x04, "4:3"), (0x05, "15:9"),
    (0x06, "16:10"), (0x07, "Letterbox"),
];

#[rustfmt::skip]
pub const ASPECT_PA1004UL: Codes = &[
    (0x00, "4:3"), (0x01, "Letterbox"), (0x02, "16:9"), (0x06, "Full"), (0x07, "Zoom"),
    (0x0B, "5:4"), (0x0C, "16:10"), (0x0D, "15:9"), (0x0E, "Native"), (0x0F, "Auto"),
    (0x10, "Normal"),
];

#[rustfmt::skip]
pub const ASPECT_PA622U: Codes = &[
    (0x00, "4:3"), (0x01, "Letterbox"), (0x02, "16:9"), (0x06, "Zoom or full"), (0x0B, "5:4"),
    (0x0C, "16:10"), (0x0D, "15:9"), (0x0E, "Native"), (0x0F, "Auto"),
];

#[rustfmt::skip]
pub const ASPECT_PX2000UL: Codes = &[
    (0x02, "16:9"), (0x04, "4:3"), (0x06, "16:10"), (0x07, "Letterbox"), (0x0B, "5:4"),
    (0x0E, "Native"), (0x0F, "Auto"), (0x11, "1.88:1"), (0x12, "2.35:1"),
];

#[rustfmt::skip]
pub const ASPECT_PX1005QL: Codes = &[
    (0x00, "4:3"), (0x02, "16:9"), (0x06, "Full"), (0x07, "Zoom"), (0x0B, "5:4"), (0x0C, "16:10"),
    (0x0D, "15:9"), (0x0E, "Native"), (0x0F, "Auto"), (0x10, "Normal"),
];

#[rustfmt::skip]
pub const ASPECT_PX651X: Codes = &[
    (0x00, "4:3"), (0x02, "16:9"), (0x03, "1.85:1"), (0x04, "2.35:1"), (0x05, "Auto"),
    (0x06, "16:10"), (0x0B, "5:4"), (0x0C, "16:10 (code 0C)"), (0x0E, "Native"),
    (0x0F, "Auto (code 0F)"),
];

#[rustfmt::skip]
pub const ASPECT_U321H: Codes = &[
    (0x00, "Auto"), (0x02, "16:9"), (0x03, "Native"), (0x04, "4:3"), (0x05, "15:9"),
    (0x06, "16:10"), (0x08, "5:4"),
];

#[rustfmt::skip]
pub const PIP_P605UL: Codes = &[
    (0x00, "Off"), (0x03, "HDMI 1"), (0x04, "HDMI 2"), (0x06, "Computer 1"), (0x08, "HDBaseT"),
];

#[rustfmt::skip]
pub const PIP_PA1004UL: Codes = &[
    (0x00, "Off"), (0x03, "HDMI 1"), (0x04, "HDMI 2"), (0x05, "DisplayPort 1"),
    (0x06, "Computer 1"), (0x08, "HDBaseT"),
];

#[rustfmt::skip]
pub const PIP_PA622U: Codes = &[
    (0x00, "Off"), (0x01, "BNC CV"), (0x02, "BNC Y/C"), (0x03, "HDMI 1"), (0x04, "HDMI 2"),
    (0x05, "DisplayPort 1"), (0x06, "Computer 1"), (0x07, "BNC"), (0x08, "HDBaseT"),
];

#[rustfmt::skip]
pub const PIP_PA621U: Codes = &[
    (0x00, "Off"), (0x01, "BNC CV"), (0x02, "BNC Y/C"), (0x03, "HDMI 1"), (0x04, "HDMI 2"),
    (0x05, "DisplayPort 1"), (0x06, "Computer 1"), (0x07, "BNC"), (0x08, "LAN"), (0x09, "USB-A"),
];

#[rustfmt::skip]
pub const PIP_PH3501QL: Codes = &[
    (0x03, "HDMI 1"), (0x04, "HDMI 2"), (0x05, "DisplayPort 1"), (0x08, "HDBaseT"),
    (0x0A, "DisplayPort 2"), (0x0B, "SDI 1"), (0x0C, "SDI 2"), (0x0D, "SDI 3"), (0x0E, "SDI 4"),
    (0x0F, "Slot"),
];

#[rustfmt::skip]
pub const PIP_PH1202HL: Codes = &[
    (0x00, "Off"), (0x01, "BNC CV"), (0x02, "BNC Y/C"), (0x03, "HDMI 1"), (0x04, "Slot"),
    (0x05, "DisplayPort 1"), (0x06, "Computer 1"), (0x07, "BNC"), (0x08, "HDBaseT"),
];
