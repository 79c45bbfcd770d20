//! This table maps each property to its ADCP command. `--info` queries show which a projector has.

use crate::drivers::Poll::{Counters, Identity, Settings, Setup, Status};
use crate::drivers::choices::Vocabulary::{self, Words};
use crate::model::Kind::{Switch, Text};
use crate::model::common::{
    ASPECT, BRIGHTNESS, COLOR, COLOR_TEMPERATURE, CONTRAST, ECO_MODE, FAULTS, FIRMWARE,
    FRAME_INTERPOLATION, FREEZE, FUNCTIONS, HDR, HUE, INPUT, KEY, LAMP_HOURS, LENS_MEMORY,
    LIGHT_OUTPUT, MAC_ADDRESS, MODEL, OPERATING_HOURS, PHASE, PICTURE_MODE, PICTURE_MUTE, PROBLEM,
    RESOLUTION, SERIAL_NUMBER, SHARPNESS, SIGNAL, SOUND_MUTE, VOLUME,
};
use crate::model::{Key, Property};

pub type Item = crate::drivers::item::Item<ValueFormat>;

/// How ADCP writes the value of an item.
#[derive(Debug, Clone, Copy)]
pub enum ValueFormat {
    Power,
    Switch,
    Choice(Vocabulary),
    Level,
    Signal,
    Errors,
    Timers,
    Text,
    MacAddress,
    Versions,
}

pub const WARNINGS: Property =
    Property::reading("warnings", "Warnings", Text).known_in_standby().icon("alert-outline");

/// Properties with no item of their own, whose values come from the replies for other items.
pub static SECONDARY_PROPERTIES: &[Property] =
    &[RESOLUTION, FAULTS, WARNINGS, OPERATING_HOURS, FUNCTIONS];

/// The settings that change with the picture mode, or that can be read only with a signal.
#[rustfmt::skip]
pub const PICTURE_SETTINGS: &[Key] = &[
    "picture_mode", "eco_mode", "light_output", "aspect", "hdr", "frame_interpolation", "low_latency",
    "brightness", "contrast", "color", "hue", "sharpness", "color_temperature", "lens_memory",
];

/// `input` must be the first setting: every model has it, so it shows which form of `--info` works.
#[rustfmt::skip]
pub static ITEMS: &[Item] = &[
    Item::read(PHASE, "power_status", ValueFormat::Power, Status),
    Item::read(MODEL, "modelname", ValueFormat::Text, Setup),
    Item::read(INPUT, "input", ValueFormat::Choice(INPUTS), Status).expected(),
    Item::read(PICTURE_MUTE, "blank", ValueFormat::Switch, Status).expected(),
    Item::read(SIGNAL, "signal", ValueFormat::Signal, Status).providing(&["signal", "resolution"]),
    Item::read(SOUND_MUTE, "muting", ValueFormat::Switch, Settings),
    Item::read(FREEZE, "freeze", ValueFormat::Switch, Settings),
    Item::read(VOLUME, "volume", ValueFormat::Level, Settings),
    Item::read(PICTURE_MODE, "picture_mode", ValueFormat::Choice(PICTURE_MODES), Settings).expected(),
    Item::read(LENS_MEMORY, "pic_pos_sel", ValueFormat::Choice(POSITIONS), Settings),
    // Home models set the eco mode by `lamp_control`, and data projectors by `light_output_mode`.
    Item::read(ECO_MODE, "lamp_control", ValueFormat::Choice(LIGHT_MODES), Settings),
    Item::read(ECO_MODE, "light_output_mode", ValueFormat::Choice(LIGHT_MODES), Settings),
    Item::read(LIGHT_OUTPUT, "light_output_val", ValueFormat::Level, Settings),
    Item::read(ASPECT, "aspect", ValueFormat::Choice(ASPECTS), Settings),
    Item::read(HDR, "hdr", ValueFormat::Choice(HDR_MODES), Settings),
    Item::read(FRAME_INTERPOLATION, "motionflow", ValueFormat::Choice(MOTIONFLOW), Settings),
    Item::read(Property::setting("low_latency", "Input lag reduction", Switch).icon("controller"),
        "input_lag_red", ValueFormat::Switch, Settings),
    Item::read(BRIGHTNESS, "brightness", ValueFormat::Level, Settings),
    Item::read(CONTRAST, "contrast", ValueFormat::Level, Settings),
    Item::read(COLOR.rare(), "color", ValueFormat::Level, Settings),
    Item::read(HUE.rare(), "hue", ValueFormat::Level, Settings),
    Item::read(SHARPNESS.rare(), "sharpness", ValueFormat::Level, Settings),
    Item::read(COLOR_TEMPERATURE.rare(), "color_temp", ValueFormat::Choice(TEMPERATURES), Settings),
    Item::write(KEY, "key", ValueFormat::Choice(KEYS)).expected(),
    Item::read(PROBLEM, "error", ValueFormat::Errors, Counters).providing(&["problem", "faults", "warnings"]).expected(),
    Item::read(LAMP_HOURS, "timer", ValueFormat::Timers, Counters).providing(&["lamp_hours", "operating_hours"]),
    Item::read(Property::reading("filter_status", "Filter", Text).known_in_standby().icon("air-filter"),
        "filter_status", ValueFormat::Text, Counters),
    Item::read(SERIAL_NUMBER, "serialnum", ValueFormat::Text, Identity),
    Item::read(MAC_ADDRESS, "mac_address", ValueFormat::MacAddress, Identity),
    Item::read(FIRMWARE, "version", ValueFormat::Versions, Identity),
];

#[rustfmt::skip]
pub const INPUTS: Vocabulary = Words(&[
    ("hdmi1", "HDMI 1"), ("hdmi2", "HDMI 2"), ("rgb1", "Computer 1"), ("rgb2", "Computer 2"),
    ("dvi1", "DVI-D"), ("hdbaset1", "HDBaseT"), ("video1", "Video"), ("svideo1", "S-Video"),
    ("network", "LAN"), ("usb_a", "USB-A"), ("usb_b", "USB-B"), ("option1", "Slot"),
    ("web_content", "Web content"),
]);

#[rustfmt::skip]
const PICTURE_MODES: Vocabulary = Words(&[
    ("cinema_film1", "Cinema Film 1"), ("cinema_film2", "Cinema Film 2"), ("reference", "Reference"),
    ("tv", "TV"), ("photo", "Photo"), ("game", "Game"), ("brt_cinema", "Bright Cinema"),
    ("brt_tv", "Bright TV"), ("user", "User"), ("user1", "User 1"), ("user2", "User 2"), ("user3", "User 3"),
    ("dynamic", "Dynamic"), ("standard", "Standard"), ("brt_priority", "Brightness Priority"),
    ("multi_screen", "Multi Screen"), ("blackboard", "Blackboard"), ("whiteboard", "Whiteboard"),
    ("cinema", "Cinema"), ("vivid", "Vivid"), ("srgb", "sRGB"),
]);

#[rustfmt::skip]
const POSITIONS: Vocabulary = Words(&[
    ("1.85_1", "1.85:1"), ("2.35_1", "2.35:1"), ("custom1", "Custom 1"), ("custom2", "Custom 2"),
    ("custom3", "Custom 3"),
]);

#[rustfmt::skip]
const LIGHT_MODES: Vocabulary = Words(&[
    ("high", "High"), ("mid", "Standard"), ("low", "Low"), ("auto", "Auto"), ("custom", "Custom"),
    ("extended", "Extended"),
]);

#[rustfmt::skip]
const ASPECTS: Vocabulary = Words(&[
    ("normal", "Normal"), ("1.85_1_zoom", "1.85:1 zoom"), ("2.35_1_zoom", "2.35:1 zoom"),
    ("stretch", "Stretch"), ("v_stretch", "V stretch"), ("squeeze", "Squeeze"), ("4_3", "4:3"),
    ("16_9", "16:9"), ("full", "Full"), ("full1", "Full 1"), ("full2", "Full 2"), ("full3", "Full 3"),
    ("zoom", "Zoom"),
]);

#[rustfmt::skip]
const HDR_MODES: Vocabulary = Words(&[
    ("auto", "Auto"), ("hdr10", "HDR10"), ("hdr_reference", "HDR Reference"), ("hlg", "HLG"), ("off", "Off"),
]);

#[rustfmt::skip]
const MOTIONFLOW: Vocabulary = Words(&[
    ("off", "Off"), ("smooth_high", "Smooth high"), ("smooth_low", "Smooth low"), ("true_cinema", "True Cinema"),
]);

#[rustfmt::skip]
const TEMPERATURES: Vocabulary = Words(&[
    ("d93", "D93"), ("d75", "D75"), ("d65", "D65"), ("d55", "D55"), ("custom1", "Custom 1"),
    ("custom2", "Custom 2"), ("custom3", "Custom 3"), ("custom4", "Custom 4"), ("custom5", "Custom 5"),
]);

/// Only menu keys are offered: others do more than their names say, such as open a test pattern.
#[rustfmt::skip]
const KEYS: Vocabulary = Words(&[
    ("menu", "Menu"), ("up", "Up"), ("down", "Down"), ("left", "Left"), ("right", "Right"),
    ("enter", "Enter"), ("return", "Exit"),
]);
