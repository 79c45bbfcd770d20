//! This table maps each property to its ESC/VP21 command and values, from Epson's command list.

use crate::drivers::Poll::{Counters, Identity, Settings, Setup, Status};
use crate::drivers::choices::Vocabulary::{self, Codes};
use crate::model::Kind::{Choice, Number};
use crate::model::common::{
    ASPECT, BRIGHTNESS, COLOR, COLOR_TEMPERATURE, CONTRAST, ECO_MODE, FAULTS, FIRMWARE,
    FRAME_INTERPOLATION, FREEZE, HDR, HUE, INPUT, INPUT_CODES, KEY, LAMP_HOURS, LENS_MEMORY,
    LENS_MEMORY_SAVE, LIGHT_OUTPUT, MAC_ADDRESS, MODEL, OPERATING_HOURS, PHASE, PICTURE_MODE,
    PICTURE_MUTE, PROBLEM, SERIAL_NUMBER, SHARPNESS, SIGNAL, VOLUME,
};
use crate::model::{Key, Property, Range};

pub type Item = crate::drivers::item::Item<ValueFormat>;

/// How ESC/VP21 writes the value of an item.
#[derive(Debug, Clone, Copy)]
pub enum ValueFormat {
    Power,
    Switch,
    Choice(Vocabulary),
    /// A number in [`LEVEL_RANGE`], which the projector rounds to a step of its menu. The field is
    /// the largest gap between two steps, and so the tolerance for reading the number back.
    Level(u64),
    /// A number in [`SLIDER_RANGE`], as two decimal digits.
    Slider,
    Signal,
    Hours,
    Text,
    Model,
    MacAddress,
    SourceList,
    /// The answer to `PWSTATUS?`: a power state, and bit masks of warnings and alarms.
    PowerStatus,
    ErrorCode,
}

pub const LEVEL_RANGE: Range = Range::new(0, 255);
pub const SLIDER_RANGE: Range = Range::new(1, 16);
/// A number that has at least 10 steps in the projector's menu.
const COARSE: ValueFormat = ValueFormat::Level(26);
/// A number that has at least 32 steps in the projector's menu.
const FINE: ValueFormat = ValueFormat::Level(8);

pub const PICTURE_MEMORY: Property =
    Property::setting("picture_memory", "Picture memory", Choice).icon("image-multiple");

/// The settings that the projector stores for each colour mode, and that so change with the mode.
#[rustfmt::skip]
pub const PICTURE_SETTINGS: &[Key] = &[
    "picture_mode", "eco_mode", "light_output", "brightness", "contrast", "color", "hue", "sharpness",
    "color_temperature", "frame_interpolation", "hdr", "hdr10_level", "hlg_level", "color_space",
];

#[rustfmt::skip]
pub static ITEMS: &[Item] = &[
    Item::read(PHASE, "PWR", ValueFormat::Power, Status),
    Item::read(MODEL, "PJINFO", ValueFormat::Model, Setup),
    Item::read(INPUT_CODES, "SOURCELIST", ValueFormat::SourceList, Setup),
    Item::read(INPUT, "SOURCE", ValueFormat::Choice(INPUTS), Status).expected(),
    Item::read(PICTURE_MUTE, "MUTE", ValueFormat::Switch, Status).expected(),
    Item::read(SIGNAL, "SIGNAL", ValueFormat::Signal, Status),
    Item::read(FREEZE, "FREEZE", ValueFormat::Switch, Settings),
    Item::read(VOLUME, "VOL", COARSE, Settings),
    Item::read(PICTURE_MODE, "CMODE", ValueFormat::Choice(COLOR_MODES), Settings).expected(),
    Item::read(ECO_MODE, "LUMINANCE", ValueFormat::Choice(LIGHT_MODES), Settings),
    Item::read(LIGHT_OUTPUT, "LUMLEVEL", COARSE, Settings),
    Item::read(ASPECT, "ASPECT", ValueFormat::Choice(ASPECTS), Settings),
    Item::read(HDR, "DYNRANGE", ValueFormat::Choice(DYNAMIC_RANGES), Settings),
    Item::read(Property::setting("hdr10_level", "HDR10 setting", Number).icon("hdr"), "HDRPQ", ValueFormat::Slider, Settings),
    Item::read(Property::setting("hlg_level", "HLG setting", Number).rare().icon("hdr"), "HDRHLG", ValueFormat::Slider, Settings),
    Item::read(Property::setting("color_space", "Colour space", Choice).rare().icon("palette-swatch"),
        "CLRSPACE", ValueFormat::Choice(Codes(&[("00", "Auto"), ("01", "BT.709"), ("02", "BT.2020")])), Settings),
    Item::read(FRAME_INTERPOLATION, "MCFI",
        ValueFormat::Choice(Codes(&[("00", "Off"), ("01", "Low"), ("02", "Normal"), ("03", "High")])), Settings),
    Item::read(BRIGHTNESS, "BRIGHT", FINE, Settings),
    Item::read(CONTRAST, "CONTRAST", FINE, Settings),
    Item::read(COLOR.rare(), "DENSITY", FINE, Settings),
    Item::read(HUE.rare(), "TINT", FINE, Settings),
    Item::read(SHARPNESS.rare(), "SHARP", COARSE, Settings),
    Item::read(Property { kind: Number, ..COLOR_TEMPERATURE.rare() }, "CTEMP", COARSE, Settings),
    Item::write(LENS_MEMORY, "POPLP", ValueFormat::Choice(MEMORIES)),
    Item::write(LENS_MEMORY_SAVE, "PUSHLP", ValueFormat::Choice(MEMORIES)),
    Item::write(PICTURE_MEMORY, "POPMEM 02", ValueFormat::Choice(MEMORIES)),
    Item::write(Property::momentary("picture_memory_save", "Save picture memory", Choice).dangerous().icon("content-save"),
        "PUSHMEM 02", ValueFormat::Choice(MEMORIES)),
    Item::write(KEY, "KEY", ValueFormat::Choice(KEYS)).expected(),
    Item::read(PROBLEM, "PWSTATUS", ValueFormat::PowerStatus, Counters).providing(&["problem", "faults"]),
    // Reads the faults if `PWSTATUS?` cannot. A projector refuses `ERR?` on its network port.
    Item::read(FAULTS, "ERR", ValueFormat::ErrorCode, Counters).providing(&["problem", "faults"]),
    Item::read(LAMP_HOURS, "LAMP", ValueFormat::Hours, Counters).expected(),
    Item::read(OPERATING_HOURS, "ONTIME", ValueFormat::Hours, Counters),
    Item::read(SERIAL_NUMBER, "SNO", ValueFormat::Text, Identity),
    Item::read(FIRMWARE, "VER", ValueFormat::Text, Identity),
    Item::read(MAC_ADDRESS, "NWMAC", ValueFormat::MacAddress, Identity),
];

#[rustfmt::skip]
pub const INPUTS: Vocabulary = Codes(&[
    ("30", "HDMI 1"), ("A0", "HDMI 2"), ("C0", "HDMI 3"), ("10", "Computer 1"), ("20", "Computer 2"),
    ("41", "Video"), ("42", "S-Video"), ("51", "USB Display"), ("52", "USB"), ("53", "LAN"),
    ("56", "Screen mirroring"), ("59", "Screen mirroring 2"), ("80", "HDBaseT"), ("D0", "WirelessHD"),
]);

#[rustfmt::skip]
const COLOR_MODES: Vocabulary = Codes(&[
    ("06", "Dynamic"), ("23", "Vivid"), ("0C", "Bright Cinema"), ("15", "Cinema"), ("07", "Natural"),
    ("22", "Digital Cinema"), ("20", "B&W Cinema"), ("0D", "Game"), ("00", "Auto"), ("13", "THX"),
    ("0B", "x.v.Color"), ("21", "Adobe RGB"), ("17", "3D Cinema"), ("18", "3D Dynamic"), ("19", "3D THX"),
    ("04", "Presentation"), ("01", "sRGB"), ("0F", "DICOM"), ("1A", "Multi-projection"),
]);

const LIGHT_MODES: Vocabulary =
    Codes(&[("00", "High"), ("02", "Medium"), ("01", "Eco"), ("04", "Extended"), ("05", "Custom")]);

#[rustfmt::skip]
const ASPECTS: Vocabulary = Codes(&[
    ("30", "Auto"), ("00", "Normal"), ("40", "Full"), ("50", "Zoom"), ("60", "Native"), ("70", "Wide"),
    ("80", "Anamorphic"), ("90", "Squeeze"),
]);

#[rustfmt::skip]
const DYNAMIC_RANGES: Vocabulary = Codes(&[
    ("00", "Auto"), ("10", "Auto (bright)"), ("01", "SDR"), ("20", "HDR10"), ("21", "HDR10"), ("30", "HLG"),
    ("02", "HDR mode 1"), ("03", "HDR mode 2"), ("04", "HDR mode 3"), ("05", "HDR mode 4"),
]);

#[rustfmt::skip]
const MEMORIES: Vocabulary = Codes(&[
    ("01", "Memory 1"), ("02", "Memory 2"), ("03", "Memory 3"), ("04", "Memory 4"), ("05", "Memory 5"),
    ("06", "Memory 6"), ("07", "Memory 7"), ("08", "Memory 8"), ("09", "Memory 9"), ("0A", "Memory 10"),
]);

/// The keys of the control panel, which all models have. The power key is left out, because it
/// would bypass the quiet periods around a change of power.
#[rustfmt::skip]
const KEYS: Vocabulary = Codes(&[
    ("03", "Menu"), ("35", "Up"), ("36", "Down"), ("37", "Left"), ("38", "Right"), ("16", "Enter"),
    ("05", "Exit"), ("48", "Source"),
]);
