//! The replies that say what the projector is doing: 078-2, 078-3 and 305-3.

use super::identity::Identity;
use super::models::Codes;
use super::queries::SOURCE_KEYS;
use super::writes::Choices;
use crate::drivers::{Fact, Status, unnamed};
use crate::model::Phase::{self, Cooling, On, Standby, Warming};
use crate::model::common::{FREEZE, INPUT, PHASE, PICTURE_MUTE, PROBLEM, SIGNAL, SOUND_MUTE};
use crate::model::{Key, Value};

const UNSUPPORTED: u8 = 0xFF;
const AFTER_ERROR: u8 = 0x06;
const SWITCHING: u8 = 0x10;

/// The manual has 00, 04, 05, 06, 0F and 10. The rest are from Tasmota, Companion and Extron.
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

pub fn running(data: &[u8]) -> Option<Vec<Fact>> {
    let &[power, cooling, switching, operation] = data.get(2..)?.first_chunk()?;
    let status = match (phase_of(operation), cooling == 0x01, switching == 0x01) {
        (Some(phase), ..) if phase.is_transition() => Some(Status::In(phase)),
        (_, true, _) => Some(Status::In(Cooling)),
        (_, _, true) => Some(Status::Changing),
        (Some(phase), ..) => Some(Status::In(phase)),
        // The flags say that nothing is under way, so the power byte can be taken at its word.
        (None, ..)
            if power <= 0x01 && (operation == UNSUPPORTED || [cooling, switching] == [0, 0]) =>
        {
            Some(Status::In(if power == 0x01 { On } else { Standby }))
        }
        (None, ..) => (operation != UNSUPPORTED).then_some(Status::Unclear),
    };
    let facts =
        [status.map_or(Fact::Unreported(PHASE.key), Fact::Status), operation_status(operation)];
    Some(facts.into_iter().chain(fault_hint(operation)).collect())
}

pub fn source(data: &[u8], identity: &mut Identity) -> Option<Vec<Fact>> {
    let &[switching, _, number, kind, _, test_pattern, _, _, shown] = data.first_chunk()?;
    let mut facts = input([number, kind], identity);
    facts.push(flag("test_pattern", test_pattern));
    facts.extend(content(shown, identity));
    facts.extend((switching == 0x01).then_some(Fact::Unsettled(SOURCE_KEYS)));
    Some(facts)
}

pub fn basic(data: &[u8], identity: &mut Identity) -> Option<Vec<Fact>> {
    let &[_, operation, shown, number, kind, standard, picture, sound, onscreen, freeze] =
        data.first_chunk()?;
    let status = match phase_of(operation) {
        Some(phase) => Fact::Status(Status::In(phase)),
        None if operation == UNSUPPORTED => Fact::Unreported(PHASE.key),
        // The manual of 2011 says that other codes appear while the state changes.
        None => Fact::Status(Status::Unclear),
    };
    let is_video = matches!(kind, 0x02 | 0x03) && standard != UNSUPPORTED;
    let standard =
        is_video.then(|| Value::Text(Choices::Fixed(VIDEO_STANDARDS).name(standard, identity)));
    let mut facts = vec![
        status,
        operation_status(operation),
        Fact::Reading("video_standard", standard),
        flag(PICTURE_MUTE.key, picture),
        flag(SOUND_MUTE.key, sound),
        flag("onscreen_mute", onscreen),
        flag(FREEZE.key, if identity.series().reports_freeze { freeze } else { UNSUPPORTED }),
    ];
    facts.extend(input([number, kind], identity));
    facts.extend(content(shown, identity));
    facts.extend(fault_hint(operation));
    facts.extend((shown == SWITCHING).then_some(Fact::Unsettled(SOURCE_KEYS)));
    Some(facts)
}

/// In power-saving standby, older models refuse every query with "power is off". Some do so while
/// they warm or cool as well.
pub fn refused_as_off() -> Vec<Fact> {
    vec![Fact::Status(Status::NotOn), Fact::Reading("operation_status", None)]
}

pub fn flag(key: Key, byte: u8) -> Fact {
    match byte {
        0x00 | 0x01 => Fact::switch(key, byte == 0x01),
        0xFF => Fact::Unreported(key),
        _ => Fact::Reading(key, None),
    }
}

/// The faults say which error it was, and should not wait for their poll.
fn fault_hint(operation: u8) -> Option<Fact> {
    (operation == AFTER_ERROR).then_some(Fact::Unsettled(&[PROBLEM.key]))
}

fn phase_of(operation: u8) -> Option<Phase> {
    OPERATION_STATUSES.iter().find(|(code, ..)| *code == operation).map(|(_, phase, _)| *phase)
}

fn operation_status(operation: u8) -> Fact {
    let key = "operation_status";
    match OPERATION_STATUSES.iter().find(|(code, ..)| *code == operation) {
        Some((.., name)) => Fact::value(key, Value::text(*name)),
        None if operation == UNSUPPORTED => Fact::Unreported(key),
        None => Fact::value(key, Value::Text(unnamed(operation))),
    }
}

fn input(signal_type: [u8; 2], identity: &mut Identity) -> Vec<Fact> {
    let news = identity.note_input(signal_type).then_some(Fact::TableChanged);
    let has_source = signal_type[1] != UNSUPPORTED;
    let name = has_source.then(|| Value::Text(identity.input_name(signal_type)));
    news.into_iter().chain([Fact::Reading(INPUT.key, name)]).collect()
}

fn content(shown: u8, identity: &Identity) -> [Fact; 2] {
    let signal = match shown {
        UNSUPPORTED => return [Fact::Unreported(SIGNAL.key), Fact::Unreported("content")],
        0x00 | 0x02 | 0x04 => Some(Value::Switch(true)),
        0x01 => Some(Value::Switch(false)),
        _ => None,
    };
    let name = Choices::Fixed(CONTENTS).name(shown, identity);
    [Fact::Reading(SIGNAL.key, signal), Fact::value("content", Value::Text(name))]
}
