//! The property table. What a model has of it, the projector says by `--info`.

use crate::drivers::Poll::{Counters, Identity, Settings, Setup, Status};
use crate::drivers::choices::Names::{self, Words};
use crate::model::Kind::{Switch, Text};
use crate::model::common::{
    ASPECT, BRIGHTNESS, COLOR, COLOR_TEMPERATURE, CONTRAST, ECO_MODE, FAULTS, FIRMWARE,
    FRAME_INTERPOLATION, FREEZE, FUNCTIONS, HDR, HUE, INPUT, KEY, LAMP_HOURS, LENS_MEMORY,
    LIGHT_OUTPUT, MAC_ADDRESS, MODEL, OPERATING_HOURS, PHASE, PICTURE_MODE, PICTURE_MUTE, PROBLEM,
    RESOLUTION, SERIAL_NUMBER, SHARPNESS, SIGNAL, SOUND_MUTE, VOLUME,
};
use crate::model::{Key, Property};

pub type Item = crate::drivers::item::Item<Form>;

#[derive(Debug, Clone, Copy)]
pub enum Form {
    Power,
    Switch,
    Choice(Names),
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

/// Those that come with the reply to another's command.
pub static BY_PRODUCTS: &[Property] = &[RESOLUTION, FAULTS, WARNINGS, OPERATING_HOURS, FUNCTIONS];

/// What depends on the picture mode, or can be read only with a signal.
#[rustfmt::skip]
pub const PICTURE: &[Key] = &[
    "picture_mode", "eco_mode", "light_output", "aspect", "hdr", "frame_interpolation", "low_latency",
    "brightness", "contrast", "color", "hue", "sharpness", "color_temperature", "lens_memory",
];

/// `input` is the first setting, since every model has it.
#[rustfmt::skip]
pub static ITEMS: &[Item] = &[
    Item::read(PHASE, "power_status", Form::Power, Status),
    Item::read(MODEL, "modelname", Form::Text, Setup),
    Item::read(INPUT, "input", Form::Choice(INPUTS), Status).expected(),
    Item::read(PICTURE_MUTE, "blank", Form::Switch, Status).expected(),
    Item::read(SIGNAL, "signal", Form::Signal, Status).providing(&["signal", "resolution"]),
    Item::read(SOUND_MUTE, "muting", Form::Switch, Settings),
    Item::read(FREEZE, "freeze", Form::Switch, Settings),
    Item::read(VOLUME, "volume", Form::Level, Settings),
    Item::read(PICTURE_MODE, "picture_mode", Form::Choice(PICTURE_MODES), Settings).expected(),
    Item::read(LENS_MEMORY, "pic_pos_sel", Form::Choice(POSITIONS), Settings),
    // Home models have the first, and data projectors the second.
    Item::read(ECO_MODE, "lamp_control", Form::Choice(LIGHT_MODES), Settings),
    Item::read(ECO_MODE, "light_output_mode", Form::Choice(LIGHT_MODES), Settings),
    Item::read(LIGHT_OUTPUT, "light_output_val", Form::Level, Settings),
    Item::read(ASPECT, "aspect", Form::Choice(ASPECTS), Settings),
    Item::read(HDR, "hdr", Form::Choice(HDR_MODES), Settings),
    Item::read(FRAME_INTERPOLATION, "motionflow", Form::Choice(MOTIONFLOW), Settings),
    Item::read(Property::setting("low_latency", "Input lag reduction", Switch).icon("controller"),
        "input_lag_red", Form::Switch, Settings),
    Item::read(BRIGHTNESS, "brightness", Form::Level, Settings),
    Item::read(CONTRAST, "contrast", Form::Level, Settings),
    Item::read(COLOR.rare(), "color", Form::Level, Settings),
    Item::read(HUE.rare(), "hue", Form::Level, Settings),
    Item::read(SHARPNESS.rare(), "sharpness", Form::Level, Settings),
    Item::read(COLOR_TEMPERATURE.rare(), "color_temp", Form::Choice(TEMPERATURES), Settings),
    Item::write(KEY, "key", Form::Choice(KEYS)).expected(),
    Item::read(PROBLEM, "error", Form::Errors, Counters).providing(&["problem", "faults", "warnings"]).expected(),
    Item::read(LAMP_HOURS, "timer", Form::Timers, Counters).providing(&["lamp_hours", "operating_hours"]),
    Item::read(Property::reading("filter_status", "Filter", Text).known_in_standby().icon("air-filter"),
        "filter_status", Form::Text, Counters),
    Item::read(SERIAL_NUMBER, "serialnum", Form::Text, Identity),
    Item::read(MAC_ADDRESS, "mac_address", Form::MacAddress, Identity),
    Item::read(FIRMWARE, "version", Form::Versions, Identity),
];

#[rustfmt::skip]
pub const INPUTS: Names = Words(&[
    ("hdmi1", "HDMI 1"), ("hdmi2", "HDMI 2"), ("rgb1", "Computer 1"), ("rgb2", "Computer 2"),
    ("dvi1", "DVI-D"), ("hdbaset1", "HDBaseT"), ("video1", "Video"), ("svideo1", "S-Video"),
    ("network", "LAN"), ("usb_a", "USB-A"), ("usb_b", "USB-B"), ("option1", "Slot"),
    ("web_content", "Web content"),
]);

#[rustfmt::skip]
const PICTURE_MODES: Names = Words(&[
    ("cinema_film1", "Cinema Film 1"), ("cinema_film2", "Cinema Film 2"), ("reference", "Reference"),
    ("tv", "TV"), ("photo", "Photo"), ("game", "Game"), ("brt_cinema", "Bright Cinema"),
    ("brt_tv", "Bright TV"), ("user", "User"), ("user1", "User 1"), ("user2", "User 2"), ("user3", "User 3"),
    ("dynamic", "Dynamic"), ("standard", "Standard"), ("brt_priority", "Brightness Priority"),
    ("multi_screen", "Multi Screen"), ("blackboard", "Blackboard"), ("whiteboard", "Whiteboard"),
    ("cinema", "Cinema"), ("vivid", "Vivid"), ("srgb", "sRGB"),
]);

#[rustfmt::skip]
const POSITIONS: Names = Words(&[
    ("1.85_1", "1.85:1"), ("2.35_1", "2.35:1"), ("custom1", "Custom 1"), ("custom2", "Custom 2"),
    ("custom3", "Custom 3"),
]);

#[rustfmt::skip]
const LIGHT_MODES: Names = Words(&[
    ("high", "High"), ("mid", "Standard"), ("low", "Low"), ("auto", "Auto"), ("custom", "Custom"),
    ("extended", "Extended"),
]);

#[rustfmt::skip]
const ASPECTS: Names = Words(&[
    ("normal", "Normal"), ("1.85_1_zoom", "1.85:1 zoom"), ("2.35_1_zoom", "2.35:1 zoom"),
    ("stretch", "Stretch"), ("v_stretch", "V stretch"), ("squeeze", "Squeeze"), ("4_3", "4:3"),
    ("16_9", "16:9"), ("full", "Full"), ("full1", "Full 1"), ("full2", "Full 2"), ("full3", "Full 3"),
    ("zoom", "Zoom"),
]);

#[rustfmt::skip]
const HDR_MODES: Names = Words(&[
    ("auto", "Auto"), ("hdr10", "HDR10"), ("hdr_reference", "HDR Reference"), ("hlg", "HLG"), ("off", "Off"),
]);

#[rustfmt::skip]
const MOTIONFLOW: Names = Words(&[
    ("off", "Off"), ("smooth_high", "Smooth high"), ("smooth_low", "Smooth low"), ("true_cinema", "True Cinema"),
]);

#[rustfmt::skip]
const TEMPERATURES: Names = Words(&[
    ("d93", "D93"), ("d75", "D75"), ("d65", "D65"), ("d55", "D55"), ("custom1", "Custom 1"),
    ("custom2", "Custom 2"), ("custom3", "Custom 3"), ("custom4", "Custom 4"), ("custom5", "Custom 5"),
]);

/// Few, since others have effects that their names do not tell, such as opening a test pattern.
#[rustfmt::skip]
const KEYS: Names = Words(&[
    ("menu", "Menu"), ("up", "Up"), ("down", "Down"), ("left", "Left"), ("right", "Right"),
    ("enter", "Enter"), ("return", "Exit"),
]);
