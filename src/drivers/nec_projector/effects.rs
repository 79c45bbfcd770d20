//! Works out the side effects of a request, such as switching the power or moving the lens.

use std::time::Duration;

use super::frame::RequestFrame;
use super::properties::{DRIVE_STOP, PROPERTIES};
use super::queries::{LENS_KEYS, SOURCE_KEYS};
use super::writes::{ADJUST, LENS_DRIVE, LENS_GO_TO, WriteFormat};
use crate::drivers::Effect;
use crate::model::{Action, Command, Value};

/// A lens motor that runs until told to stop is stopped after this long, unless started again.
const MAX_DRIVE_TIME: Duration = Duration::from_secs(5);

/// The side effects of sending `frame`. They are derived from the bytes and not the property, so
/// that a raw frame or a remote key that switches the power counts as a power command.
pub fn effect(frame: &RequestFrame) -> Effect {
    let touching = |also_changes| Effect { also_changes, ..Effect::default() };
    let switching = |on| Effect { power: Some(on), ..Effect::default() };
    match (frame.opcode, frame.data.as_slice()) {
        ([0x02, 0x00], _) | ([0x02, 0x0F], [0x02, 0x00]) => switching(true),
        ([0x02, 0x01], _) => switching(false),
        // The remote key "Power off" may ask for confirmation on the screen.
        ([0x02, 0x0F], [0x03, 0x00]) => Effect { may_prompt: true, ..switching(false) },
        ([0x02, 0x03], _) => touching(SOURCE_KEYS),
        ([0x02, 0x0F], _) => touching(&["input", "picture_mute", "freeze", "volume", "eco_mode"]),
        // Changing the volume clears the sound mute.
        (ADJUST, [0x05, ..]) => Effect { goes_first: true, ..touching(&["sound_mute"]) },
        // The values 7F and 81 run a lens motor until it is told to stop.
        (LENS_DRIVE, [axis, 0x7F | 0x81]) => Effect {
            stop: stop_command(*axis).map(|stop| (stop, MAX_DRIVE_TIME)),
            ..touching(LENS_KEYS)
        },
        (LENS_DRIVE | LENS_GO_TO | [0x02, 0x1E | 0x1F], _) => {
            Effect { is_gradual: true, ..touching(LENS_KEYS) }
        }
        _ => Effect::default(),
    }
}

/// The command that stops the lens motor of `axis`.
fn stop_command(axis: u8) -> Option<Command> {
    let drive = PROPERTIES.iter().find(|spec| {
        matches!(spec.write, Some(WriteFormat::Choice { opcode: LENS_DRIVE, selector, .. }) if selector == [axis])
    })?;
    Some(Command { key: drive.property.key, action: Action::Set(Value::text(DRIVE_STOP)) })
}
