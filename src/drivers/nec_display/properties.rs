//! Lists the properties and the queries that read them. If two queries provide the same property,
//! the later one is the fallback.

use self::ReadMethod::{
    Diagnosis, Firmware, HalfHours, InputList, MacAddress, Minutes, Name, Power, Sensor, Setting,
};
use crate::drivers::Poll::{self, Counters, Identity, Settings, Setup, Status};
use crate::drivers::Query;
use crate::model::Kind::{Choice, Number, Text};
use crate::model::common::{
    CONTRAST, FAULTS, FIRMWARE, INPUT, INPUT_CODES, MAC_ADDRESS, MODEL, OPERATING_HOURS,
    PICTURE_MUTE, PROBLEM, SERIAL_NUMBER, SOUND_MUTE, VOLUME,
};
use crate::model::{Key, Meaning, Property};

pub const INPUT_OPCODE: u16 = 0x0060;

/// Each setting with its opcode, which is the manual's "OP code page" (high byte) and "OP code".
pub static SETTINGS: &[(Property, u16)] = &[
    (INPUT, INPUT_OPCODE),
    (VOLUME, 0x0062),
    (SOUND_MUTE, 0x008D),
    (PICTURE_MUTE, 0x10B6),
    (Property::setting("backlight", "Backlight", Number).everyday().icon("brightness-7"), 0x0010),
    (CONTRAST, 0x0012),
    (Property::setting("black_level", "Black level", Number).icon("brightness-6"), 0x0092),
];

pub static READINGS: &[Property] = &[
    PROBLEM,
    FAULTS,
    temperature("temperature", "Temperature"),
    temperature("temperature_2", "Temperature 2").rare(),
    temperature("temperature_3", "Temperature 3").rare(),
    Property::reading("fan", "Fan", Choice).icon("fan"),
    Property::reading("fan_2", "Fan 2", Choice).rare().icon("fan"),
    Property::reading("fan_3", "Fan 3", Choice).rare().icon("fan"),
    OPERATING_HOURS,
    Property::hours("total_hours", "Hours with mains power").rare().icon("power-plug"),
    Property::reading("operation_status", "Operation status", Text)
        .known_in_standby()
        .rare()
        .icon("list-status"),
    MODEL.rare(),
    SERIAL_NUMBER,
    FIRMWARE,
    MAC_ADDRESS,
    INPUT_CODES,
];

/// How a query reads its properties. A single `u16` is the opcode of a parameter.
#[derive(Debug, Clone, Copy)]
pub enum ReadMethod {
    Power,
    Setting(u16),
    /// A temperature sensor or fan, as (opcode, number). Writing the number to the opcode selects
    /// the sensor, and reading opcode + 1 gives its value.
    Sensor(u16, u16),
    /// A 32-bit count of minutes, with the high word at this opcode and the low word at the next.
    Minutes(u16),
    HalfHours(u16),
    Diagnosis,
    InputList,
    /// The model name or serial number, which the given command returns as text.
    Name(&'static str),
    Firmware,
    MacAddress,
}

pub const SELECT_SENSOR_OPCODE: u16 = 0x0278;
pub const SELECT_FAN_OPCODE: u16 = 0x027A;

pub static READS: &[(ReadMethod, Query)] = &[
    read(Power, Status, &["phase", "operation_status"]),
    read(InputList, Setup, &["input_codes"]),
    read(Name("C217"), Setup, &["model"]),
    read(Setting(INPUT_OPCODE), Status, &["input"]),
    read(Setting(0x008D), Status, &["sound_mute"]),
    read(Setting(0x10B6), Status, &["picture_mute"]),
    read(Setting(0x0062), Settings, &["volume"]),
    read(Setting(0x0010), Settings, &["backlight"]),
    read(Setting(0x0012), Settings, &["contrast"]),
    read(Setting(0x0092), Settings, &["black_level"]),
    read(Diagnosis, Counters, &["problem", "faults"]),
    read(Sensor(SELECT_SENSOR_OPCODE, 1), Counters, &["temperature"]),
    read(Sensor(SELECT_SENSOR_OPCODE, 2), Counters, &["temperature_2"]),
    read(Sensor(SELECT_SENSOR_OPCODE, 3), Counters, &["temperature_3"]),
    read(Sensor(SELECT_FAN_OPCODE, 1), Counters, &["fan"]),
    read(Sensor(SELECT_FAN_OPCODE, 2), Counters, &["fan_2"]),
    read(Sensor(SELECT_FAN_OPCODE, 3), Counters, &["fan_3"]),
    read(Minutes(0x11FE), Counters, &["operating_hours"]),
    read(HalfHours(0x00FF), Counters, &["operating_hours"]),
    read(Minutes(0x11FA), Counters, &["total_hours"]),
    read(HalfHours(0x00FA), Counters, &["total_hours"]),
    read(Name("C216"), Identity, &["serial_number"]),
    read(Firmware, Identity, &["firmware"]),
    read(MacAddress, Identity, &["mac_address"]),
];

const fn read(method: ReadMethod, poll: Poll, provides: &'static [Key]) -> (ReadMethod, Query) {
    (method, Query { poll, provides })
}

const fn temperature(key: Key, name: &'static str) -> Property {
    Property::reading(key, name, Number).unit("°C").means(Meaning::Measurement)
}
