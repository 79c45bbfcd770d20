//! Lists every query and the properties that it provides. If two queries provide the same property,
//! the later one is the fallback.

use self::ReplyLayout::{
    Aspect, BaseModel, Basic, Carbon, Choice, Errors, Filter, Functions, Gain, Information,
    LampLife, LampTime, LensActivity, LensPosition, MacAddress, ModelName, Mutes, Running, Source,
    Switch, Text,
};
use super::frame::Opcode;
use crate::drivers::Poll::{self, Counters, Identity, Settings, Setup, Status};
use crate::drivers::Query;
use crate::model::Key;

pub struct ReadRequest {
    pub opcode: Opcode,
    pub data: &'static [u8],
    pub layout: ReplyLayout,
    pub query: Query,
}

/// How the data of a query's reply is laid out. `at` and `from` are offsets into that data.
#[derive(Debug, Clone, Copy)]
pub enum ReplyLayout {
    Running,
    Mutes,
    Source,
    Basic,
    Errors,
    BaseModel,
    ModelName,
    Functions,
    MacAddress,
    Information,
    LampTime,
    LampLife,
    Filter,
    Carbon,
    Gain,
    Aspect,
    LensActivity,
    LensPosition,
    Switch { at: usize },
    Choice { at: usize },
    Text { from: usize },
}

/// The properties that may change when the input or the signal changes.
pub const SOURCE_KEYS: &[Key] = &["input", "picture_mute", "freeze", "brightness", "contrast"];
/// The properties to poll while the lens moves. `lens_moving` is first, so that the positions are
/// read once more after the lens has stopped.
pub const LENS_KEYS: &[Key] =
    &["lens_moving", "zoom", "focus", "lens_shift_h", "lens_shift_v", "peripheral_focus"];

/// The basic status query (305-3). Every model has it, and its reply identifies the query.
pub const BASIC_STATUS: &ReadRequest = &READS[3];

/// Every query. The comment above each group has the manual's numbers for its commands.
#[rustfmt::skip]
pub const READS: &[ReadRequest] = &[
    // 078-2, 078-4, 078-3, 305-3
    read([0x00, 0x85], &[0x01], Running, Status, &["phase", "operation_status"]),
    read([0x00, 0x85], &[0x03], Mutes, Status,
        &["picture_mute", "sound_mute", "onscreen_mute", "forced_onscreen_mute", "onscreen_display"]),
    read([0x00, 0x85], &[0x02], Source, Status, &["input", "signal", "content", "test_pattern"]),
    read([0x00, 0xBF], &[0x02], Basic, Status, &[
        "phase", "operation_status", "input", "signal", "content", "video_standard", "picture_mute",
        "sound_mute", "onscreen_mute", "freeze",
    ]),

    // 305-1, 078-5, 078-1, 305-2, 097-155
    read([0x00, 0xBF], &[0x00], BaseModel, Setup, &["model", "base_model"]),
    read([0x00, 0x85], &[0x04], ModelName, Setup, &["model"]),
    read([0x00, 0x85], &[0x00], Functions, Identity, &["functions", "base_model"]),
    read([0x00, 0xBF], &[0x01, 0x06], Text { from: 2 }, Identity, &["serial_number"]),
    read([0x03, 0xB0], &[0x9A, 0x00], MacAddress, Identity, &["mac_address"]),

    // 009, 037-4, 037-3, 037-6
    read([0x00, 0x88], &[], Errors, Counters, &["problem", "faults", "interlock_open"]),
    read([0x03, 0x96], &[0x00, 0x01], LampTime, Counters, &["lamp_hours"]),
    read([0x03, 0x96], &[0x00, 0x04], LampLife, Counters, &["lamp_life"]),
    read([0x03, 0x96], &[0x01, 0x01], LampTime, Counters, &["lamp_2_hours"]),
    read([0x03, 0x96], &[0x01, 0x04], LampLife, Counters, &["lamp_2_life"]),
    read([0x03, 0x95], &[], Filter, Counters, &["filter_hours", "filter_alarm_hours"]),
    read([0x03, 0x9A], &[0x00], Carbon, Counters, &["carbon_savings"]),
    read([0x03, 0x9A], &[0x01], Carbon, Counters, &["carbon_savings_this_run"]),
    // 097-45, 037
    read([0x03, 0xB0], &[0x2C], Text { from: 1 }, Counters, &["lan_name"]),
    read([0x03, 0x8A], &[], Information, Counters, &["lan_name", "lamp_hours", "filter_hours"]),

    // 060-1, and its forerunner 060, which is in the manual of 2011
    read([0x03, 0x05], &[0x05, 0x00, 0x00], Gain, Settings, &["volume"]),
    read([0x03, 0x04], &[0x05, 0x00, 0x00], Gain, Settings, &["volume"]),
    read([0x03, 0x05], &[0x00, 0x00, 0x00], Gain, Settings, &["brightness"]),
    read([0x03, 0x04], &[0x00, 0x00, 0x00], Gain, Settings, &["brightness"]),
    read([0x03, 0x05], &[0x01, 0x00, 0x00], Gain, Settings, &["contrast"]),
    read([0x03, 0x04], &[0x01, 0x00, 0x00], Gain, Settings, &["contrast"]),
    read([0x03, 0x05], &[0x02, 0x00, 0x00], Gain, Settings, &["color"]),
    read([0x03, 0x04], &[0x02, 0x00, 0x00], Gain, Settings, &["color"]),
    read([0x03, 0x05], &[0x03, 0x00, 0x00], Gain, Settings, &["hue"]),
    read([0x03, 0x04], &[0x03, 0x00, 0x00], Gain, Settings, &["hue"]),
    read([0x03, 0x05], &[0x04, 0x00, 0x00], Gain, Settings, &["sharpness"]),
    read([0x03, 0x04], &[0x04, 0x00, 0x00], Gain, Settings, &["sharpness"]),
    read([0x03, 0x05], &[0x96, 0x00, 0x00], Gain, Settings, &["light_output"]),
    read([0x03, 0x04], &[0x96, 0x00, 0x00], Gain, Settings, &["light_output"]),
    read([0x03, 0x04], &[0x18, 0x00, 0x00], Aspect, Settings, &["aspect"]),
    // 097-8, 078-6, 084
    read([0x03, 0xB0], &[0x07], Choice { at: 1 }, Settings, &["eco_mode"]),
    read([0x00, 0x85], &[0x05], Switch { at: 0 }, Settings, &["cover_closed"]),
    read([0x00, 0xD0], &[0x00, 0x03, 0x01], Text { from: 3 }, Settings, &["horizontal_frequency"]),
    read([0x00, 0xD0], &[0x00, 0x04, 0x01], Text { from: 3 }, Settings, &["vertical_frequency"]),

    // 053-7, 053-1, 053-5, 053-11. Only the first property of each query gets a value. The others
    // cannot be read, but a reply shows that the projector has them.
    read([0x02, 0x22], &[0x00], LensActivity, Settings, &["lens_moving", "lens_stop"]),
    read([0x02, 0x1C], &[0x00, 0x00], LensPosition, Settings, &["zoom", "zoom_drive"]),
    read([0x02, 0x1C], &[0x01, 0x00], LensPosition, Settings, &["focus", "focus_drive"]),
    read([0x02, 0x1C], &[0x02, 0x00], LensPosition, Settings, &["lens_shift_h", "lens_shift_h_drive"]),
    read([0x02, 0x1C], &[0x03, 0x00], LensPosition, Settings, &["lens_shift_v", "lens_shift_v_drive"]),
    read([0x02, 0x1C], &[0x06, 0x00], LensPosition, Settings, &["peripheral_focus", "peripheral_focus_drive"]),
    read([0x02, 0x20], &[0x00], Switch { at: 1 }, Settings,
        &["lens_memory_by_signal", "lens_memory_load", "lens_memory_store", "lens_memory_reset"]),
    read([0x02, 0x20], &[0x01], Switch { at: 1 }, Settings, &["lens_memory_mute"]),
    read([0x02, 0x28], &[], Choice { at: 0 }, Settings,
        &["lens_profile", "reference_memory_load", "reference_memory_store", "reference_memory_reset"]),

    // 097-198, 097-243-1
    read([0x03, 0xB0], &[0xC5, 0x00], Choice { at: 2 }, Settings, &["pip_mode"]),
    read([0x03, 0xB0], &[0xC5, 0x01], Choice { at: 2 }, Settings, &["pip_position"]),
    read([0x03, 0xB0], &[0xC5, 0x02], Choice { at: 2 }, Settings, &["pip_input"]),
    read([0x03, 0xB0], &[0xC5, 0x09], Choice { at: 2 }, Settings, &["pip_input_2"]),
    read([0x03, 0xB0], &[0xC5, 0x0A], Choice { at: 2 }, Settings, &["pip_input_3"]),
    read([0x03, 0xB0], &[0xDF, 0x00], Switch { at: 2 }, Settings, &["edge_blending"]),
];

const fn read(
    opcode: Opcode,
    data: &'static [u8],
    layout: ReplyLayout,
    poll: Poll,
    provides: &'static [Key],
) -> ReadRequest {
    ReadRequest { opcode, data, layout, query: Query { poll, provides } }
}

impl ReadRequest {
    /// The part of this query, if any, that a reply repeats at the start of its data.
    pub fn echo(&self) -> &'static [u8] {
        match self.opcode {
            [0x03, 0x96] => self.data,
            [0x00, 0xD0] => &self.data[1..2],
            [0x00, 0xBF] | [0x02, 0x1C | 0x20] | [0x03, 0x9A | 0xB0] => &self.data[..1],
            _ => &[],
        }
    }
}
