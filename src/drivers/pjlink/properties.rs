//! Lists the properties and the queries that read them.

use crate::drivers::Poll::{self, Counters, Identity, Settings, Setup, Status};
use crate::drivers::Query;
use crate::model::Kind::{Choice, Number};
use crate::model::common::{
    FAULTS, FILTER_HOURS, FIRMWARE, FREEZE, INPUT, INPUT_CODES, LAMP_2_HOURS, LAMP_HOURS, LAMP_ON,
    MANUFACTURER, MODEL, PICTURE_MUTE, PROBLEM, RAW, RESOLUTION, SERIAL_NUMBER, SIGNAL, SOUND_MUTE,
    VOLUME,
};
use crate::model::{Access, Key, Property};

pub const MICROPHONE: Property =
    Property::momentary("microphone", "Microphone", Number).rare().icon("microphone");

#[rustfmt::skip]
pub static PROPERTIES: &[Property] = &[
    INPUT, PICTURE_MUTE, SOUND_MUTE, FREEZE,
    // The speaker and microphone volumes can only be stepped up or down, and not set or read.
    Property { access: Access::Momentary, ..VOLUME }, MICROPHONE,
    SIGNAL, RESOLUTION,
    Property::identity("recommended_resolution", "Recommended resolution").rare().icon("monitor-screenshot"),
    LAMP_HOURS, LAMP_2_HOURS,
    lamp_hours("lamp_3_hours", "Lamp 3 hours"), lamp_hours("lamp_4_hours", "Lamp 4 hours"),
    lamp_hours("lamp_5_hours", "Lamp 5 hours"), lamp_hours("lamp_6_hours", "Lamp 6 hours"),
    lamp_hours("lamp_7_hours", "Lamp 7 hours"), lamp_hours("lamp_8_hours", "Lamp 8 hours"),
    LAMP_ON.known_in_standby(), lamp_on("lamp_2_on", "Lamp 2 lit"), lamp_on("lamp_3_on", "Lamp 3 lit"),
    lamp_on("lamp_4_on", "Lamp 4 lit"), lamp_on("lamp_5_on", "Lamp 5 lit"),
    lamp_on("lamp_6_on", "Lamp 6 lit"), lamp_on("lamp_7_on", "Lamp 7 lit"), lamp_on("lamp_8_on", "Lamp 8 lit"),
    FILTER_HOURS, PROBLEM, FAULTS,
    error_level("fan_health", "Fan health"), error_level("lamp_health", "Lamp health"),
    error_level("temperature_health", "Temperature health"), error_level("cover_health", "Cover health"),
    error_level("filter_health", "Filter health"), error_level("other_health", "Other health"),
    MANUFACTURER, MODEL.rare(), SERIAL_NUMBER, FIRMWARE,
    Property::identity("lan_name", "LAN name").rare().icon("rename"),
    Property::identity("information", "Information").rare().icon("information-outline"),
    Property::identity("lamp_part", "Lamp part number").rare().icon("lightbulb"),
    Property::identity("filter_part", "Filter part number").rare().icon("air-filter"),
    Property::identity("pjlink_class", "PJLink class").rare().icon("lan"),
    INPUT_CODES, RAW,
];

pub struct GetCommand {
    /// The PJLink class that introduced the command.
    pub class: u8,
    pub name: &'static str,
    pub query: Query,
}

#[rustfmt::skip]
pub static READS: &[GetCommand] = &[
    read(1, "POWR", Status, &["phase"]),
    read(1, "CLSS", Setup, &["pjlink_class"]),
    read(1, "INST", Setup, &["input_codes"]),
    read(1, "INPT", Status, &["input"]),
    read(1, "AVMT", Status, &["picture_mute", "sound_mute"]),
    read(2, "FREZ", Status, &["freeze"]),
    read(2, "IRES", Settings, &["signal", "resolution"]),
    read(1, "ERST", Counters, &[
        "problem", "faults", "fan_health", "lamp_health", "temperature_health", "cover_health",
        "filter_health", "other_health",
    ]),
    read(1, "LAMP", Counters, &[
        "lamp_hours", "lamp_on", "lamp_2_hours", "lamp_2_on", "lamp_3_hours", "lamp_3_on",
        "lamp_4_hours", "lamp_4_on", "lamp_5_hours", "lamp_5_on", "lamp_6_hours", "lamp_6_on",
        "lamp_7_hours", "lamp_7_on", "lamp_8_hours", "lamp_8_on",
    ]),
    read(2, "FILT", Counters, &["filter_hours"]),
    read(1, "INF1", Identity, &["manufacturer"]),
    read(1, "INF2", Identity, &["model"]),
    read(1, "NAME", Identity, &["lan_name"]),
    read(1, "INFO", Identity, &["information"]),
    read(2, "SNUM", Identity, &["serial_number"]),
    read(2, "SVER", Identity, &["firmware"]),
    read(2, "RRES", Identity, &["recommended_resolution"]),
    read(2, "RLMP", Identity, &["lamp_part"]),
    read(2, "RFIL", Identity, &["filter_part"]),
];

const fn read(class: u8, name: &'static str, poll: Poll, provides: &'static [Key]) -> GetCommand {
    GetCommand { class, name, query: Query { poll, provides } }
}

const fn lamp_hours(key: Key, name: &'static str) -> Property {
    Property { key, name, ..LAMP_HOURS }
}

const fn lamp_on(key: Key, name: &'static str) -> Property {
    Property { key, name, ..LAMP_ON.known_in_standby() }
}

const fn error_level(key: Key, name: &'static str) -> Property {
    Property::reading(key, name, Choice).known_in_standby().rare().icon("heart-pulse")
}
