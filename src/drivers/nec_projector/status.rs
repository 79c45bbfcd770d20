//! Decodes the status replies: running status (078-2), input status (078-3) and basic status
//! (305-3).

use super::models::Codes;
use super::profile::ModelProfile;
use super::queries::SOURCE_KEYS;
use super::writes::Choices;
use crate::drivers::{Status, Update, unknown_code_label};
use crate::model::Phase::{self, Cooling, On, Standby, Warming};
use crate::model::common::{FREEZE, INPUT, PHASE, PICTURE_MUTE, PROBLEM, SIGNAL, SOUND_MUTE};
use crate::model::{Key, Value};

const UNSUPPORTED: u8 = 0xFF;
const AFTER_ERROR: u8 = 0x06;
const SWITCHING: u8 = 0x10;

/// The phase and label of each operation status code. The manual has 00, 04, 05, 06, 0F and 10. The
/// rest come from the NEC drivers of Tasmota, Companion and Extron.
const OPERATION_STATUSES: &[(u8, Phase, &str)] = &[
    (0x00, Standby, "Standby"),
    (0x01, Warming, "Starting"),
    (0x02, Warming, "Warming"),
    (0x03, Warming, "Warming"),
    (0x04, On, "On"),
    (0x05, Cooling, "Cooling"),
    (AFTER_ERROR, Standby, "Standby after an error"),
    (0x07, Cooling, "Cooling"),
    (0x09, Warming, "Warming"),
    (0x0F, Standby, "Power-saving standby"),
    (0x10, Standby, "Network standby"),
];

#[rustfmt::skip]
const CONTENTS: Codes = &[
    (0x00, "Signal"), (0x01, "No signal"), (0x02, "Viewer"), (0x03, "Test pattern"), (0x04, "LAN"),
    (0x05, "User test pattern"), (SWITCHING, "Switching"),
];

#[rustfmt::skip]
const VIDEO_STANDARDS: Codes = &[
    (0x00, "NTSC 3.58"), (0x01, "NTSC 4.43"), (0x02, "PAL"), (0x03, "PAL 60"), (0x04, "SECAM"),
    (0x05, "B/W 60"), (0x06, "B/W 50"), (0x07, "PAL-N/M"), (0x08, "NTSC 3.58 letterbox"),
    (0x09, "NTSC 3.58 squeezed"), (0x0A, "Component 60 Hz"), (0x0B, "Component 50 Hz"),
    (0x0C, "Unrecognised"), (0x0D, "NTSC"), (0x0E, "PAL-M"), (0x0F, "PAL-L"),
];

pub fn running(data: &[u8]) -> Option<Vec<Update>> {
    let &[power, cooling, switching, operation] = data.get(2..)?.first_chunk()?;
    let status = match (phase_of(operation), cooling == 0x01, switching == 0x01) {
        (Some(phase), ..) if phase.is_transition() => Some(Status::In(phase)),
        (_, true, _) => Some(Status::In(Cooling)),
        (_, _, true) => Some(Status::Changing),
        (Some(phase), ..) => Some(Status::In(phase)),
        // The operation status gives no phase. Use the power byte if the model does not support
        // that status, or if the cooling and switching flags are both clear.
        (None, ..)
            if power <= 0x01 && (operation == UNSUPPORTED || [cooling, switching] == [0, 0]) =>
        {
            Some(Status::In(if power == 0x01 { On } else { Standby }))
        }
        (None, ..) => (operation != UNSUPPORTED).then_some(Status::Unclear),
    };
    let updates =
        [status.map_or(Update::Unreported(PHASE.key), Update::Status), operation_status(operation)];
    Some(updates.into_iter().chain(reread_faults(operation)).collect())
}

pub fn source(data: &[u8], profile: &mut ModelProfile) -> Option<Vec<Update>> {
    let &[switching, _, number, kind, _, test_pattern, _, _, content_code] = data.first_chunk()?;
    let mut updates = input([number, kind], profile);
    updates.push(flag("test_pattern", test_pattern));
    updates.extend(content(content_code, profile));
    updates.extend((switching == 0x01).then_some(Update::Unsettled(SOURCE_KEYS)));
    Some(updates)
}

pub fn basic(data: &[u8], profile: &mut ModelProfile) -> Option<Vec<Update>> {
    let &[_, operation, content_code, number, kind, standard, picture, sound, onscreen, freeze] =
        data.first_chunk()?;
    let status = match phase_of(operation) {
        Some(phase) => Update::Status(Status::In(phase)),
        None if operation == UNSUPPORTED => Update::Unreported(PHASE.key),
        // NEC's manual of 2011 says that undocumented codes appear while the power state changes.
        None => Update::Status(Status::Unclear),
    };
    let is_video = matches!(kind, 0x02 | 0x03) && standard != UNSUPPORTED;
    let standard =
        is_video.then(|| Value::Text(Choices::Fixed(VIDEO_STANDARDS).name(standard, profile)));
    let mut updates = vec![
        status,
        operation_status(operation),
        Update::Reading("video_standard", standard),
        flag(PICTURE_MUTE.key, picture),
        flag(SOUND_MUTE.key, sound),
        flag("onscreen_mute", onscreen),
        flag(FREEZE.key, if profile.series().reports_freeze { freeze } else { UNSUPPORTED }),
    ];
    updates.extend(input([number, kind], profile));
    updates.extend(content(content_code, profile));
    updates.extend(reread_faults(operation));
    updates.extend((content_code == SWITCHING).then_some(Update::Unsettled(SOURCE_KEYS)));
    Some(updates)
}

/// The updates for a status query that was refused with "power is off". Older models refuse every
/// query that way in power-saving standby, and some also while they warm up or cool down.
pub fn power_is_off_updates() -> Vec<Update> {
    vec![Update::Status(Status::NotOn), Update::Reading("operation_status", None)]
}

pub fn flag(key: Key, byte: u8) -> Update {
    match byte {
        0x00 | 0x01 => Update::switch(key, byte == 0x01),
        0xFF => Update::Unreported(key),
        _ => Update::Reading(key, None),
    }
}

/// In "standby after an error", asks for the faults to be read now instead of at their next poll.
fn reread_faults(operation: u8) -> Option<Update> {
    (operation == AFTER_ERROR).then_some(Update::Unsettled(&[PROBLEM.key]))
}

fn phase_of(operation: u8) -> Option<Phase> {
    OPERATION_STATUSES.iter().find(|(code, ..)| *code == operation).map(|(_, phase, _)| *phase)
}

fn operation_status(operation: u8) -> Update {
    let key = "operation_status";
    match OPERATION_STATUSES.iter().find(|(code, ..)| *code == operation) {
        Some((.., name)) => Update::value(key, Value::text(*name)),
        None if operation == UNSUPPORTED => Update::Unreported(key),
        None => Update::value(key, Value::Text(unknown_code_label(operation))),
    }
}

fn input(signal_type: [u8; 2], profile: &mut ModelProfile) -> Vec<Update> {
    let table_change = profile.record_input(signal_type).then_some(Update::TableChanged);
    let has_source = signal_type[1] != UNSUPPORTED;
    let name = has_source.then(|| Value::Text(profile.input_name(signal_type)));
    table_change.into_iter().chain([Update::Reading(INPUT.key, name)]).collect()
}

fn content(content_code: u8, profile: &ModelProfile) -> [Update; 2] {
    let signal = match content_code {
        UNSUPPORTED => return [Update::Unreported(SIGNAL.key), Update::Unreported("content")],
        0x00 | 0x02 | 0x04 => Some(Value::Switch(true)),
        0x01 => Some(Value::Switch(false)),
        _ => None,
    };
    let name = Choices::Fixed(CONTENTS).name(content_code, profile);
    [Update::Reading(SIGNAL.key, signal), Update::value("content", Value::Text(name))]
}
