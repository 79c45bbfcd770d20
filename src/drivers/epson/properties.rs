//! The property table, from Epson's command list.

use crate::drivers::Poll::{Counters, Identity, Settings, Setup, Status};
use crate::drivers::choices::Names::{self, Codes};
use crate::model::Kind::{Choice, Number};
use crate::model::common::{
    ASPECT, BRIGHTNESS, COLOR, COLOR_TEMPERATURE, CONTRAST, ECO_MODE, FAULTS, FIRMWARE,
    FRAME_INTERPOLATION, FREEZE, HDR, HUE, INPUT, INPUT_CODES, KEY, LAMP_HOURS, LENS_MEMORY,
    LENS_MEMORY_SAVE, LIGHT_OUTPUT, MAC_ADDRESS, MODEL, OPERATING_HOURS, PHASE, PICTURE_MODE,
    PICTURE_MUTE, PROBLEM, SERIAL_NUMBER, SHARPNESS, SIGNAL, VOLUME,
};
use crate::model::{Key, Property, Range};

pub type Item = crate::drivers::item::Item<Form>;

#[derive(Debug, Clone, Copy)]
pub enum Form {
    Power,
    Switch,
    Choice(Names),
    /// In [`LEVELS`], of which the projector has only its menu's steps, at most so far apart.
    Level(u64),
    /// In [`SLIDER`], as two decimal digits.
    Slider,
    Signal,
    Hours,
    Text,
    Model,
    MacAddress,
    Inputs,
    /// The masks of warnings and alarms.
    Conditions,
    ErrorCode,
}

pub const LEVELS: Range = Range::new(0, 255);
pub const SLIDER: Range = Range::new(1, 16);
/// For a menu of 10 steps or more.
const COARSE: Form = Form::Level(26);
/// For one of 32 or more.
const FINE: Form = Form::Level(8);

pub const PICTURE_MEMORY: Property =
    Property::setting("picture_memory", "Picture memory", Choice).icon("image-multiple");

/// What the projector keeps for each colour mode.
#[rustfmt::skip]
pub const PICTURE: &[Key] = &[
    "picture_mode", "eco_mode", "light_output", "brightness", "contrast", "color", "hue", "sharpness",
    "color_temperature", "frame_interpolation", "hdr", "hdr10_level", "hlg_level", "color_space",
];

#[rustfmt::skip]
pub static ITEMS: &[Item] = &[
    Item::read(PHASE, "PWR", Form::Power, Status),
    Item::read(MODEL, "PJINFO", Form::Model, Setup),
    Item::read(INPUT_CODES, "SOURCELIST", Form::Inputs, Setup),
    Item::read(INPUT, "SOURCE", Form::Choice(INPUTS), Status).expected(),
    Item::read(PICTURE_MUTE, "MUTE", Form::Switch, Status).expected(),
    Item::read(SIGNAL, "SIGNAL", Form::Signal, Status),
    Item::read(FREEZE, "FREEZE", Form::Switch, Settings),
    Item::read(VOLUME, "VOL", COARSE, Settings),
    Item::read(PICTURE_MODE, "CMODE", Form::Choice(COLOR_MODES), Settings).expected(),
    Item::read(ECO_MODE, "LUMINANCE", Form::Choice(LIGHT_MODES), Settings),
    Item::read(LIGHT_OUTPUT, "LUMLEVEL", COARSE, Settings),
    Item::read(ASPECT, "ASPECT", Form::Choice(ASPECTS), Settings),
    Item::read(HDR, "DYNRANGE", Form::Choice(DYNAMIC_RANGES), Settings),
    Item::read(Property::setting("hdr10_level", "HDR10 setting", Number).icon("hdr"), "HDRPQ", Form::Slider, Settings),
    Item::read(Property::setting("hlg_level", "HLG setting", Number).rare().icon("hdr"), "HDRHLG", Form::Slider, Settings),
    Item::read(Property::setting("color_space", "Colour space", Choice).rare().icon("palette-swatch"),
        "CLRSPACE", Form::Choice(Codes(&[("00", "Auto"), ("01", "BT.709"), ("02", "BT.2020")])), Settings),
    Item::read(FRAME_INTERPOLATION, "MCFI",
        Form::Choice(Codes(&[("00", "Off"), ("01", "Low"), ("02", "Normal"), ("03", "High")])), Settings),
    Item::read(BRIGHTNESS, "BRIGHT", FINE, Settings),
    Item::read(CONTRAST, "CONTRAST", FINE, Settings),
    Item::read(COLOR.rare(), "DENSITY", FINE, Settings),
    Item::read(HUE.rare(), "TINT", FINE, Settings),
    Item::read(SHARPNESS.rare(), "SHARP", COARSE, Settings),
    Item::read(Property { kind: Number, ..COLOR_TEMPERATURE.rare() }, "CTEMP", COARSE, Settings),
    Item::write(LENS_MEMORY, "POPLP", Form::Choice(MEMORIES)),
    Item::write(LENS_MEMORY_SAVE, "PUSHLP", Form::Choice(MEMORIES)),
    Item::write(PICTURE_MEMORY, "POPMEM 02", Form::Choice(MEMORIES)),
    Item::write(Property::momentary("picture_memory_save", "Save picture memory", Choice).dangerous().icon("content-save"),
        "PUSHMEM 02", Form::Choice(MEMORIES)),
    Item::write(KEY, "KEY", Form::Choice(KEYS)).expected(),
    Item::read(PROBLEM, "PWSTATUS", Form::Conditions, Counters).providing(&["problem", "faults"]),
    // It is refused on the network.
    Item::read(FAULTS, "ERR", Form::ErrorCode, Counters).providing(&["problem", "faults"]),
    Item::read(LAMP_HOURS, "LAMP", Form::Hours, Counters).expected(),
    Item::read(OPERATING_HOURS, "ONTIME", Form::Hours, Counters),
    Item::read(SERIAL_NUMBER, "SNO", Form::Text, Identity),
    Item::read(FIRMWARE, "VER", Form::Text, Identity),
    Item::read(MAC_ADDRESS, "NWMAC", Form::MacAddress, Identity),
];

#[rustfmt::skip]
pub const INPUTS: Names = Codes(&[
    ("30", "HDMI 1"), ("A0", "HDMI 2"), ("C0", "HDMI 3"), ("10", "Computer 1"), ("20", "Computer 2"),
    ("41", "Video"), ("42", "S-Video"), ("51", "USB Display"), ("52", "USB"), ("53", "LAN"),
    ("56", "Screen mirroring"), ("59", "Screen mirroring 2"), ("80", "HDBaseT"), ("D0", "WirelessHD"),
]);

#[rustfmt::skip]
const COLOR_MODES: Names = Codes(&[
    ("06", "Dynamic"), ("23", "Vivid"), ("0C", "Bright Cinema"), ("15", "Cinema"), ("07", "Natural"),
    ("22", "Digital Cinema"), ("20", "B&W Cinema"), ("0D", "Game"), ("00", "Auto"), ("13", "THX"),
    ("0B", "x.v.Color"), ("21", "Adobe RGB"), ("17", "3D Cinema"), ("18", "3D Dynamic"), ("19", "3D THX"),
    ("04", "Presentation"), ("01", "sRGB"), ("0F", "DICOM"), ("1A", "Multi-projection"),
]);

const LIGHT_MODES: Names =
    Codes(&[("00", "High"), ("02", "Medium"), ("01", "Eco"), ("04", "Extended"), ("05", "Custom")]);

#[rustfmt::skip]
const ASPECTS: Names = Codes(&[
    ("30", "Auto"), ("00", "Normal"), ("40", "Full"), ("50", "Zoom"), ("60", "Native"), ("70", "Wide"),
    ("80", "Anamorphic"), ("90", "Squeeze"),
]);

#[rustfmt::skip]
const DYNAMIC_RANGES: Names = Codes(&[
    ("00", "Auto"), ("10", "Auto (bright)"), ("01", "SDR"), ("20", "HDR10"), ("21", "HDR10"), ("30", "HLG"),
    ("02", "HDR mode 1"), ("03", "HDR mode 2"), ("04", "HDR mode 3"), ("05", "HDR mode 4"),
]);

#[rustfmt::skip]
const MEMORIES: Names = Codes(&[
    ("01", "Memory 1"), ("02", "Memory 2"), ("03", "Memory 3"), ("04", "Memory 4"), ("05", "Memory 5"),
    ("06", "Memory 6"), ("07", "Memory 7"), ("08", "Memory 8"), ("09", "Memory 9"), ("0A", "Memory 10"),
]);

/// Those of the panel, which all models have. Its power key would get round the silences.
#[rustfmt::skip]
const KEYS: Names = Codes(&[
    ("03", "Menu"), ("35", "Up"), ("36", "Down"), ("37", "Left"), ("38", "Right"), ("16", "Enter"),
    ("05", "Exit"), ("48", "Source"),
]);
