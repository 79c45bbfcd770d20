//! This table maps each property to its command and values, from BenQ's manuals.

use crate::drivers::Poll::{Counters, Identity, Settings, Setup, Status};
use crate::drivers::choices::Vocabulary::{self, Words};
use crate::model::Kind::{Button, Choice};
use crate::model::common::{
    ASPECT, BRIGHTNESS, COLOR, COLOR_TEMPERATURE, CONTRAST, ECO_MODE, FIRMWARE, FREEZE, INPUT, KEY,
    LAMP_2_HOURS, LAMP_HOURS, LENS_MEMORY, LENS_MEMORY_SAVE, MAC_ADDRESS, MODEL, PHASE,
    PICTURE_MODE, PICTURE_MUTE, SHARPNESS, SOUND_MUTE, VOLUME,
};
use crate::model::{Key, Property, Range};

pub type Item = crate::drivers::item::Item<ValueFormat>;

/// How BenQ's protocol writes the value of an item.
#[derive(Debug, Clone, Copy)]
pub enum ValueFormat {
    Power,
    Switch,
    Choice(Vocabulary),
    /// A number, with its typical range. No manual gives the ranges.
    Level(Range),
    /// Keys of the remote. Each word is a whole request, such as `up` or `menu=on`.
    Keys(Vocabulary),
    /// A command without a value.
    Action,
    Hours,
    Text,
    Model,
    MacAddress,
}

pub const WIDE_RANGE: Range = Range::new(0, 100);
const NARROW_RANGE: Range = Range::new(0, 20);

/// The settings that the projector stores for each picture mode, and that so change with the mode.
pub const PICTURE_SETTINGS: &[Key] =
    &["eco_mode", "brightness", "contrast", "color", "sharpness", "color_temperature"];

#[rustfmt::skip]
pub static ITEMS: &[Item] = &[
    Item::read(PHASE, "pow", ValueFormat::Power, Status),
    Item::read(MODEL, "modelname", ValueFormat::Model, Setup),
    Item::read(INPUT, "sour", ValueFormat::Choice(INPUTS), Status).expected(),
    Item::read(PICTURE_MUTE, "blank", ValueFormat::Switch, Status).expected(),
    Item::read(SOUND_MUTE, "mute", ValueFormat::Switch, Settings),
    Item::read(FREEZE, "freeze", ValueFormat::Switch, Settings),
    Item::read(VOLUME, "vol", ValueFormat::Level(NARROW_RANGE), Settings),
    Item::read(PICTURE_MODE, "appmod", ValueFormat::Choice(PICTURE_MODES), Settings).expected(),
    Item::read(ECO_MODE, "lampm", ValueFormat::Choice(LAMP_MODES), Settings),
    Item::read(ASPECT, "asp", ValueFormat::Choice(ASPECTS), Settings),
    Item::read(Property::setting("mode_3d", "3D mode", Choice).icon("video-3d"), "3d", ValueFormat::Choice(MODES_3D), Settings),
    Item::read(BRIGHTNESS, "bri", ValueFormat::Level(WIDE_RANGE), Settings),
    Item::read(CONTRAST, "con", ValueFormat::Level(WIDE_RANGE), Settings),
    Item::read(COLOR.rare(), "color", ValueFormat::Level(NARROW_RANGE), Settings),
    Item::read(SHARPNESS.rare(), "sharp", ValueFormat::Level(NARROW_RANGE), Settings),
    Item::read(COLOR_TEMPERATURE.rare(), "ct", ValueFormat::Choice(TEMPERATURES), Settings),
    // The lens memory is not read: the manual has a query for it, but does not give the reply.
    Item::write(LENS_MEMORY, "lensload", ValueFormat::Choice(MEMORIES)),
    Item::write(LENS_MEMORY_SAVE, "lenssave", ValueFormat::Choice(MEMORIES)),
    Item::write(Property::momentary("picture_reset", "Reset picture mode", Button).dangerous().icon("restore"),
        "rstcurpicsetting", ValueFormat::Action),
    Item::write(KEY, "", ValueFormat::Keys(KEYS)).expected(),
    Item::read(LAMP_HOURS, "ltim", ValueFormat::Hours, Counters).expected(),
    Item::read(LAMP_2_HOURS, "ltim2", ValueFormat::Hours, Counters),
    Item::read(FIRMWARE, "sysfwversion", ValueFormat::Text, Identity),
    Item::read(MAC_ADDRESS, "macaddr", ValueFormat::MacAddress, Identity),
];

#[rustfmt::skip]
pub const INPUTS: Vocabulary = Words(&[
    ("hdmi", "HDMI 1"), ("hdmi2", "HDMI 2"), ("hdmi3", "HDMI 3"), ("hdmi4", "HDMI 4"),
    ("rgb", "Computer 1"), ("rgb2", "Computer 2"), ("ypbr", "Component"), ("ypbr2", "Component 2"),
    ("dvia", "DVI-A"), ("dvid", "DVI-D"), ("vid", "Video"), ("svid", "S-Video"), ("network", "LAN"),
    ("usbdisplay", "USB Display"), ("usbreader", "USB"), ("hdbaset", "HDBaseT"), ("dp", "DisplayPort 1"),
    ("sdi", "SDI 1"), ("smartsystem", "Smart system"), ("wireless", "Wireless"),
]);

#[rustfmt::skip]
const PICTURE_MODES: Vocabulary = Words(&[
    ("bright", "Bright"), ("dynamic", "Dynamic"), ("vivid", "Vivid"), ("preset", "Presentation"),
    ("std", "Standard"), ("srgb", "sRGB"), ("livingroom", "Living Room"), ("brightcine", "Bright Cinema"),
    ("cine", "Cinema"), ("aicine", "AI Cinema"), ("filmmaker", "Filmmaker"), ("game", "Game"),
    ("sport", "Sport"), ("football", "Football"), ("user", "User"), ("user1", "User 1"), ("user2", "User 2"),
    ("user3", "User 3"), ("isfday", "ISF Day"), ("isfnight", "ISF Night"), ("threed", "3D"), ("hdr", "HDR"),
    ("hdr10", "HDR10"), ("hdr+", "HDR10+"), ("hlg", "HLG"), ("filmmakerhdr", "Filmmaker HDR"),
    ("hdraicine", "HDR AI Cinema"),
]);

#[rustfmt::skip]
const LAMP_MODES: Vocabulary = Words(&[
    ("lnor", "Normal"), ("eco", "Eco"), ("seco", "Smart eco"), ("seco2", "Smart eco 2"), ("custom", "Custom"),
]);

#[rustfmt::skip]
const ASPECTS: Vocabulary = Words(&[
    ("auto", "Auto"), ("4:3", "4:3"), ("16:9", "16:9"), ("16:10", "16:10"), ("2.35", "2.35:1"),
    ("2.4", "2.4:1"), ("2.4:1", "2.4:1"), ("real", "Native"), ("lbox", "Letterbox"), ("wide", "Wide"),
    ("anam", "Anamorphic"),
]);

#[rustfmt::skip]
const MODES_3D: Vocabulary = Words(&[
    ("off", "Off"), ("auto", "Auto"), ("tb", "Top and bottom"), ("fs", "Frame sequential"),
    ("fp", "Frame packing"), ("sbs", "Side by side"), ("2d3d", "2D to 3D"), ("nvidia", "Nvidia"),
]);

#[rustfmt::skip]
const TEMPERATURES: Vocabulary = Words(&[
    ("warmer", "Warmer"), ("warm", "Warm"), ("normal", "Normal"), ("cool", "Cool"), ("cooler", "Cooler"),
    ("native", "Native"),
]);

#[rustfmt::skip]
const MEMORIES: Vocabulary = Words(&[
    ("m1", "Memory 1"), ("m2", "Memory 2"), ("m3", "Memory 3"), ("m4", "Memory 4"), ("m5", "Memory 5"),
    ("m6", "Memory 6"), ("m7", "Memory 7"), ("m8", "Memory 8"), ("m9", "Memory 9"), ("m10", "Memory 10"),
]);

#[rustfmt::skip]
const KEYS: Vocabulary = Words(&[
    ("menu=on", "Menu"), ("up", "Up"), ("down", "Down"), ("left", "Left"), ("right", "Right"),
    ("enter", "Enter"), ("back", "Back"), ("menu=off", "Exit"), ("auto", "Auto"),
]);
