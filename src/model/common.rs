//! These properties mean the same on every driver that has them.

use super::Kind::{Choice, Number, Switch, Text};
use super::{Meaning, Property};

pub const POWER: Property =
    Property::setting("power", "Power", Switch).known_in_standby().everyday().icon("projector");
pub const PHASE: Property = Property::reading("phase", "Phase", Choice)
    .known_in_standby()
    .everyday()
    .icon("power-settings");
pub const PENDING_POWER: Property = Property::reading("pending_power", "Pending power", Switch)
    .known_in_standby()
    .means(Meaning::Intent)
    .icon("timer-sand");
pub const REACHABLE: Property = Property::reading("reachable", "Reachable", Switch)
    .known_in_standby()
    .means(Meaning::Connectivity);

pub const INPUT: Property =
    Property::setting("input", "Input", Choice).everyday().icon("video-input-hdmi");
pub const SIGNAL: Property =
    Property::reading("signal", "Signal", Switch).everyday().icon("video-check");
pub const RESOLUTION: Property =
    Property::reading("resolution", "Resolution", Text).icon("monitor-screenshot");
pub const PICTURE_MUTE: Property =
    Property::setting("picture_mute", "Picture mute", Switch).everyday().icon("video-off");
pub const SOUND_MUTE: Property =
    Property::setting("sound_mute", "Sound mute", Switch).everyday().icon("volume-off");
pub const FREEZE: Property = Property::setting("freeze", "Freeze", Switch).everyday().icon("pause");
pub const VOLUME: Property =
    Property::setting("volume", "Volume", Number).everyday().icon("volume-high");
pub const KEY: Property =
    Property::momentary("key", "Remote key", Choice).everyday().icon("remote");

/// Sends any one request. The device's answer is the `reply` of the result.
pub const RAW: Property = Property::momentary("raw", "Raw command", Text)
    .writable_in_standby()
    .dangerous()
    .icon("code-braces");

pub const PICTURE_MODE: Property =
    Property::setting("picture_mode", "Picture mode", Choice).everyday().icon("movie-open");
pub const LENS_MEMORY: Property =
    Property::setting("lens_memory", "Lens memory", Choice).everyday().icon("camera-switch");
pub const LENS_MEMORY_SAVE: Property =
    Property::momentary("lens_memory_save", "Save lens memory", Choice)
        .dangerous()
        .icon("content-save");
pub const HDR: Property = Property::setting("hdr", "HDR", Choice).icon("hdr");
pub const FRAME_INTERPOLATION: Property =
    Property::setting("frame_interpolation", "Frame interpolation", Choice).icon("motion-play");
pub const BRIGHTNESS: Property =
    Property::setting("brightness", "Brightness", Number).icon("brightness-6");
pub const CONTRAST: Property =
    Property::setting("contrast", "Contrast", Number).icon("contrast-circle");
pub const COLOR: Property = Property::setting("color", "Colour", Number).icon("palette");
pub const HUE: Property = Property::setting("hue", "Hue", Number).icon("looks");
pub const COLOR_TEMPERATURE: Property =
    Property::setting("color_temperature", "Colour temperature", Choice).icon("thermometer");
pub const SHARPNESS: Property = Property::setting("sharpness", "Sharpness", Number).icon("blur");
pub const ASPECT: Property = Property::setting("aspect", "Aspect", Choice).icon("aspect-ratio");
pub const ECO_MODE: Property = Property::setting("eco_mode", "Eco mode", Choice).icon("leaf");
pub const LIGHT_OUTPUT: Property =
    Property::setting("light_output", "Light output", Number).icon("lightbulb-on-70");

pub const LAMP_HOURS: Property = Property::hours("lamp_hours", "Lamp hours").icon("lightbulb-on");
pub const LAMP_LIFE: Property = Property::reading("lamp_life", "Lamp life", Number)
    .unit("%")
    .means(Meaning::Measurement)
    .lasting()
    .icon("lightbulb-on-50");
pub const LAMP_2_HOURS: Property =
    Property::hours("lamp_2_hours", "Lamp 2 hours").icon("lightbulb-on");
pub const LAMP_ON: Property =
    Property::reading("lamp_on", "Lamp lit", Switch).rare().icon("lightbulb");
pub const OPERATING_HOURS: Property =
    Property::hours("operating_hours", "Operating hours").icon("timer-outline");
pub const FILTER_HOURS: Property =
    Property::hours("filter_hours", "Filter hours").icon("air-filter");

pub const PROBLEM: Property =
    Property::reading("problem", "Problem", Switch).known_in_standby().means(Meaning::Problem);
pub const FAULTS: Property =
    Property::reading("faults", "Faults", Text).known_in_standby().icon("alert-circle-outline");

pub const MODEL: Property = Property::identity("model", "Model").icon("information-outline");
pub const SERIAL_NUMBER: Property =
    Property::identity("serial_number", "Serial number").rare().icon("barcode");
pub const MAC_ADDRESS: Property =
    Property::identity("mac_address", "MAC address").rare().icon("ethernet");
pub const FIRMWARE: Property = Property::identity("firmware", "Firmware").rare().icon("chip");
pub const MANUFACTURER: Property =
    Property::identity("manufacturer", "Manufacturer").rare().icon("factory");
pub const INPUT_CODES: Property =
    Property::identity("input_codes", "Input codes").rare().icon("import");
pub const FUNCTIONS: Property =
    Property::identity("functions", "Optional functions").rare().icon("puzzle-outline");
pub const WARNINGS: Property =
    Property::reading("warnings", "Warnings", Text).known_in_standby().icon("alert-outline");

/// The properties that a description gets by naming their key.
#[rustfmt::skip]
pub const WELL_KNOWN: &[Property] = &[
    POWER, PHASE, INPUT, SIGNAL, RESOLUTION, PICTURE_MUTE, SOUND_MUTE, FREEZE, VOLUME, KEY,
    PICTURE_MODE, LENS_MEMORY, LENS_MEMORY_SAVE, HDR, FRAME_INTERPOLATION, BRIGHTNESS, CONTRAST,
    COLOR, HUE, COLOR_TEMPERATURE, SHARPNESS, ASPECT, ECO_MODE, LIGHT_OUTPUT, LAMP_HOURS, LAMP_LIFE,
    LAMP_2_HOURS, LAMP_ON, OPERATING_HOURS, FILTER_HOURS, PROBLEM, FAULTS, WARNINGS, MODEL,
    SERIAL_NUMBER, MAC_ADDRESS, FIRMWARE, MANUFACTURER, INPUT_CODES, FUNCTIONS,
];
