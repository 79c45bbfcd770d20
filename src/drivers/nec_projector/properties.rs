//! Lists each property, how it is written, and when it is offered. `queries` has how it is read.

use super::models::Codes;
use super::writes::{Choices, SELECT_INPUT, WriteFormat};
use crate::model::Kind::{Button, Choice, Number, Switch, Text};
use crate::model::common::{
    ASPECT, BRIGHTNESS, COLOR, CONTRAST, ECO_MODE, FAULTS, FILTER_HOURS, FREEZE, FUNCTIONS, HUE,
    INPUT, KEY, LAMP_2_HOURS, LAMP_HOURS, LAMP_LIFE, LIGHT_OUTPUT, MAC_ADDRESS, MODEL,
    PICTURE_MUTE, PROBLEM, RAW, SERIAL_NUMBER, SHARPNESS, SIGNAL, SOUND_MUTE, VOLUME,
};
use crate::model::{Meaning, Property};

pub struct PropertySpec {
    pub property: Property,
    pub write: Option<WriteFormat>,
    /// The manual's number for the command that writes the property, such as "030-1".
    pub command_number: &'static str,
    pub presence_rule: PresenceRule,
}

/// When a property is offered even though the projector has not answered a query for it. "Listed"
/// means that the manual's appendix lists the write command for the model.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum PresenceRule {
    /// Offered from the start, since every model has the property.
    Always,
    /// Offered from the start if the command is listed. Like `IfListed` for an unknown model.
    AtOnceIfListed,
    /// Like `AtOnceIfListed`, unless the projector reports that it has no sound.
    AtOnceWithSound,
    /// Offered if the command is listed, once it is known whether the property can also be read.
    IfListed,
    /// Like `IfListed`, but the model must also have the named input.
    WithInput(&'static str),
    /// Offered only once a query for the property is answered. This is for readings, and for parts
    /// such as one lens axis, which a model may lack even though the command is listed.
    OnlyIfRead,
}

pub const DRIVE_STOP: &str = "Stop";

const DRIVES: Codes = &[
    (0x00, DRIVE_STOP),
    (0x03, "Plus 0.25 s"),
    (0x02, "Plus 0.5 s"),
    (0x01, "Plus 1 s"),
    (0x7F, "Plus continuous"),
    (0xFD, "Minus 0.25 s"),
    (0xFE, "Minus 0.5 s"),
    (0xFF, "Minus 1 s"),
    (0x81, "Minus continuous"),
];

#[rustfmt::skip]
const KEYS: Codes = &[
    (0x06, "Menu"), (0x07, "Up"), (0x08, "Down"), (0x0A, "Left"), (0x09, "Right"), (0x0B, "Enter"),
    (0x0C, "Exit"), (0x0D, "Help"), (0x05, "Auto"), (0x0F, "Magnify up"), (0x10, "Magnify down"),
    (0x13, "Mute"), (0x29, "Picture"), (0x4B, "Computer 1"), (0x4C, "Computer 2"),
    (0x4F, "Video 1"), (0x51, "S-Video 1"), (0x84, "Volume up"), (0x85, "Volume down"),
    (0x8A, "Freeze"), (0xA3, "Aspect"), (0xD7, "Source"), (0xEE, "Eco"), (0x02, "Power on"),
    (0x03, "Power off"),
];

const LENS_PROFILES: Codes = &[(0x00, "Profile 1"), (0x01, "Profile 2")];
const PIP_MODES: Codes = &[(0x00, "Picture in picture"), (0x01, "Side by side")];
const PIP_POSITIONS: Codes =
    &[(0x00, "Top left"), (0x01, "Top right"), (0x02, "Bottom left"), (0x03, "Bottom right")];

#[rustfmt::skip]
pub static PROPERTIES: &[PropertySpec] = &[
    control(INPUT, "018", WriteFormat::choice(SELECT_INPUT, &[0x01], Choices::Inputs)).always(),
    control(PICTURE_MUTE, "020", WriteFormat::Pair { on: [0x02, 0x10], off: [0x02, 0x11] }).always(),
    control(SOUND_MUTE, "022", WriteFormat::Pair { on: [0x02, 0x12], off: [0x02, 0x13] }).with_sound(),
    control(VOLUME, "030-2", WriteFormat::adjustment(&[0x05, 0x00])).with_sound(),
    control(FREEZE, "079", WriteFormat::Switch { opcode: [0x01, 0x98], selector: &[], off: 0x02 }).always(),
    control(Property::setting("shutter", "Shutter closed", Switch).everyday().icon("camera-iris"),
        "051", WriteFormat::Pair { on: [0x02, 0x16], off: [0x02, 0x17] }),
    control(KEY, "050", WriteFormat::wide_choice([0x02, 0x0F], &[], Choices::Fixed(KEYS))),
    control(Property::setting("onscreen_mute", "On-screen mute", Switch).icon("menu-close"),
        "024", WriteFormat::Pair { on: [0x02, 0x14], off: [0x02, 0x15] }),

    control(BRIGHTNESS, "030-1", WriteFormat::adjustment(&[0x00, 0xFF])),
    control(CONTRAST, "030-1", WriteFormat::adjustment(&[0x01, 0xFF])),
    control(COLOR.rare(), "030-1", WriteFormat::adjustment(&[0x02, 0xFF])),
    control(HUE.rare(), "030-1", WriteFormat::adjustment(&[0x03, 0xFF])),
    control(SHARPNESS.rare(), "030-1", WriteFormat::adjustment(&[0x04, 0xFF])),
    control(LIGHT_OUTPUT, "030-15", WriteFormat::adjustment(&[0x96, 0xFF])),
    control(ASPECT, "030-12", WriteFormat::wide_choice([0x03, 0x10], &[0x18, 0x00, 0x00], Choices::Aspects)).at_once(),
    control(ECO_MODE, "098-8", WriteFormat::choice([0x03, 0xB1], &[0x07], Choices::EcoModes)),

    lens_position(Property::setting("zoom", "Zoom", Number).icon("magnify"), &[0x00]),
    lens_position(Property::setting("focus", "Focus", Number).icon("image-filter-center-focus"), &[0x01]),
    lens_position(Property::setting("lens_shift_h", "Lens shift horizontal", Number).icon("arrow-left-right"), &[0x02]),
    lens_position(Property::setting("lens_shift_v", "Lens shift vertical", Number).icon("arrow-up-down"), &[0x03]),
    lens_position(Property::setting("peripheral_focus", "Peripheral focus", Number).rare().icon("crop-free"), &[0x06]),
    lens_drive("zoom_drive", "Zoom drive", &[0x00]),
    lens_drive("focus_drive", "Focus drive", &[0x01]),
    lens_drive("lens_shift_h_drive", "Lens shift horizontal drive", &[0x02]),
    lens_drive("lens_shift_v_drive", "Lens shift vertical drive", &[0x03]),
    lens_drive("peripheral_focus_drive", "Peripheral focus drive", &[0x06]).only_if_read(),
    control(Property::momentary("lens_stop", "Stop lens", Button).rare().icon("stop"),
        "053-2", WriteFormat::Fixed { opcode: [0x02, 0x1D], data: &[0xFF, 0x00, 0x00, 0x00] }),
    control(Property::setting("lens_memory_load", "Load lens memory", Button).icon("restore"),
        "053-3", WriteFormat::Fixed { opcode: [0x02, 0x1E], data: &[0x00] }),
    control(Property::momentary("lens_memory_store", "Store lens memory", Button).rare().icon("content-save"),
        "053-3", WriteFormat::Fixed { opcode: [0x02, 0x1E], data: &[0x01] }),
    control(Property::momentary("lens_memory_reset", "Erase lens memory", Button).dangerous().icon("delete"),
        "053-3", WriteFormat::Fixed { opcode: [0x02, 0x1E], data: &[0x02] }),
    control(Property::setting("reference_memory_load", "Load reference lens memory", Button).rare().icon("restore"),
        "053-4", WriteFormat::Fixed { opcode: [0x02, 0x1F], data: &[0x00] }),
    control(Property::momentary("reference_memory_store", "Store reference lens memory", Button).rare().icon("content-save"),
        "053-4", WriteFormat::Fixed { opcode: [0x02, 0x1F], data: &[0x01] }),
    control(Property::momentary("reference_memory_reset", "Erase reference lens memory", Button).dangerous().icon("delete"),
        "053-4", WriteFormat::Fixed { opcode: [0x02, 0x1F], data: &[0x02] }),
    control(Property::setting("lens_memory_by_signal", "Load lens memory by signal", Switch).rare(),
        "053-6", WriteFormat::switch([0x02, 0x21], &[0x00])),
    control(Property::setting("lens_memory_mute", "Mute while lens moves", Switch).rare(),
        "053-6", WriteFormat::switch([0x02, 0x21], &[0x01])),
    control(Property::setting("lens_profile", "Lens profile", Choice).rare().icon("camera-switch"),
        "053-10", WriteFormat::choice([0x02, 0x27], &[], Choices::Fixed(LENS_PROFILES))),

    pip("pip_mode", "PIP mode", &[0xC5, 0x00], Choices::Fixed(PIP_MODES)),
    pip("pip_position", "PIP position", &[0xC5, 0x01], Choices::Fixed(PIP_POSITIONS)),
    pip("pip_input", "PIP input", &[0xC5, 0x02], Choices::PipInputs),
    pip("pip_input_2", "PIP input 2", &[0xC5, 0x09], Choices::ExtraPipInputs).only_if_read(),
    pip("pip_input_3", "PIP input 3", &[0xC5, 0x0A], Choices::ExtraPipInputs).only_if_read(),
    control(Property::setting("edge_blending", "Edge blending", Switch).rare().icon("gradient-horizontal"),
        "098-243-1", WriteFormat::switch([0x03, 0xB1], &[0xDF, 0x00])),

    audio_source("audio_source_hdmi_1", "HDMI 1 audio source", "HDMI 1", Some(0x00)),
    audio_source("audio_source_hdmi_2", "HDMI 2 audio source", "HDMI 2", Some(0x01)),
    audio_source("audio_source_displayport", "DisplayPort audio source", "DisplayPort 1", Some(0x02)),
    audio_source("audio_source_lan", "LAN audio source", "LAN", Some(0x03)),
    audio_source("audio_source_usb_a", "USB-A audio source", "USB-A", Some(0x04)),
    audio_source("audio_source_usb_b", "USB-B audio source", "USB-B", Some(0x05)),
    audio_source("audio_source_hdbaset", "HDBaseT audio source", "HDBaseT", None),

    control(Property::setting("lan_name", "LAN name", Text).lasting().rare().icon("rename"),
        "098-45", WriteFormat::Name),
    control(RAW,
        "any", WriteFormat::Raw),

    reading(SIGNAL),
    reading(LAMP_HOURS).always(),
    reading(LAMP_LIFE),
    reading(LAMP_2_HOURS),
    reading(Property { key: "lamp_2_life", name: "Lamp 2 life", ..LAMP_LIFE }),
    reading(FILTER_HOURS),
    reading(Property::hours("filter_alarm_hours", "Filter alarm after").means(Meaning::Plain).rare().icon("air-filter")),
    reading(PROBLEM).always(),
    reading(FAULTS).always(),
    reading(Property { key: "interlock_open", name: "Interlock open", ..PROBLEM.rare() }),
    reading(Property::reading("cover_closed", "Cover closed", Switch).rare().icon("door-closed")),
    reading(Property::reading("operation_status", "Operation status", Text).known_in_standby().rare().icon("list-status")),
    reading(Property::reading("content", "Content", Text).rare().icon("image")),
    reading(Property::reading("video_standard", "Video standard", Text).rare().icon("television-classic")),
    reading(Property::reading("horizontal_frequency", "Horizontal frequency", Text).rare().icon("sine-wave")),
    reading(Property::reading("vertical_frequency", "Vertical frequency", Text).rare().icon("sine-wave")),
    reading(Property::reading("test_pattern", "Test pattern", Switch).rare().icon("checkerboard")),
    reading(Property::reading("forced_onscreen_mute", "Forced on-screen mute", Switch).rare().icon("menu-close")),
    reading(Property::reading("onscreen_display", "On-screen display", Switch).rare().icon("menu")),
    reading(Property::reading("lens_moving", "Lens moving", Switch).rare().icon("camera-control")),
    reading(carbon("carbon_savings", "Carbon savings").lasting()),
    reading(carbon("carbon_savings_this_run", "Carbon savings this run")),
    reading(MODEL.rare()).always(),
    reading(Property::identity("base_model", "Base model code").rare().icon("identifier")),
    reading(FUNCTIONS),
    reading(SERIAL_NUMBER),
    reading(MAC_ADDRESS),
];

pub fn find(key: &str) -> Option<&'static PropertySpec> {
    PROPERTIES.iter().find(|spec| spec.property.key == key)
}

const fn control(
    property: Property,
    command_number: &'static str,
    write: WriteFormat,
) -> PropertySpec {
    PropertySpec {
        property,
        write: Some(write),
        command_number,
        presence_rule: PresenceRule::IfListed,
    }
}

const fn reading(property: Property) -> PropertySpec {
    PropertySpec {
        property,
        write: None,
        command_number: "",
        presence_rule: PresenceRule::OnlyIfRead,
    }
}

const fn lens_position(property: Property, axis: &'static [u8]) -> PropertySpec {
    let write = WriteFormat::Number { opcode: [0x02, 0x1D], selector: axis, relative: 0x02 };
    control(property, "053-2", write).only_if_read()
}

const fn lens_drive(key: &'static str, name: &'static str, axis: &'static [u8]) -> PropertySpec {
    let property = Property::momentary(key, name, Choice).rare().icon("camera-control");
    control(property, "053", WriteFormat::choice([0x02, 0x18], axis, Choices::Fixed(DRIVES)))
}

const fn pip(
    key: &'static str,
    name: &'static str,
    item: &'static [u8],
    choices: Choices,
) -> PropertySpec {
    let property = Property::setting(key, name, Choice).rare().icon("picture-in-picture-top-right");
    control(property, "098-198", WriteFormat::choice([0x03, 0xB1], item, choices))
}

/// The setting that chooses the audio source of `input`. `terminal` is the input's byte in the
/// command, or `None` for HDBaseT, whose byte depends on the model.
const fn audio_source(
    key: &'static str,
    name: &'static str,
    input: &'static str,
    terminal: Option<u8>,
) -> PropertySpec {
    let property = Property::setting(key, name, Choice).rare().icon("audio-input-rca");
    let spec = control(property, "319-10", WriteFormat::AudioSource { terminal });
    PropertySpec { presence_rule: PresenceRule::WithInput(input), ..spec }
}

const fn carbon(key: &'static str, name: &'static str) -> Property {
    Property::reading(key, name, Number)
        .unit("kg")
        .means(Meaning::Counter)
        .rare()
        .icon("molecule-co2")
}

impl PropertySpec {
    const fn always(self) -> Self {
        Self { presence_rule: PresenceRule::Always, ..self }
    }

    const fn at_once(self) -> Self {
        Self { presence_rule: PresenceRule::AtOnceIfListed, ..self }
    }

    const fn with_sound(self) -> Self {
        Self { presence_rule: PresenceRule::AtOnceWithSound, ..self }
    }

    const fn only_if_read(self) -> Self {
        Self { presence_rule: PresenceRule::OnlyIfRead, ..self }
    }
}
