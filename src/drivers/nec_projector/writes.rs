//! Encodes a command as a request frame, according to the write format of its property.

use super::frame::{Opcode, RequestFrame};
use super::models::Codes;
use super::profile::ModelProfile;
use crate::drivers::{UNSUPPORTED_COMMAND, unknown_code_label};
use crate::model::{Action, Label, Limits, Value};

pub const POWER: WriteFormat = WriteFormat::Pair { on: [0x02, 0x00], off: [0x02, 0x01] };

pub const SELECT_INPUT: Opcode = [0x02, 0x03];
pub const ADJUST: Opcode = [0x03, 0x10];
pub const LENS_DRIVE: Opcode = [0x02, 0x18];
pub const LENS_GO_TO: Opcode = [0x02, 0x1D];
const MAX_NAME_LEN: usize = 16;

/// How a property is written. A `selector` is the fixed data that comes before the value, and tells
/// apart the settings that share an opcode.
#[derive(Debug, Clone, Copy)]
pub enum WriteFormat {
    /// One command for on, another for off.
    Pair {
        on: Opcode,
        off: Opcode,
    },
    /// The data is the selector, then 01 for on or the byte `off` for off.
    Switch {
        opcode: Opcode,
        selector: &'static [u8],
        off: u8,
    },
    /// The data is the selector, then the option's code: one byte, or 16 bits if `wide`.
    Choice {
        opcode: Opcode,
        selector: &'static [u8],
        choices: Choices,
        wide: bool,
    },
    /// The data is the selector, a mode byte, and a signed 16-bit number. The mode is 00 to set the
    /// value, or the byte `relative` to step it.
    Number {
        opcode: Opcode,
        selector: &'static [u8],
        relative: u8,
    },
    Fixed {
        opcode: Opcode,
        data: &'static [u8],
    },
    AudioSource {
        terminal: Option<u8>,
    },
    Name,
    Raw,
}

/// Where the options of a setting come from: a fixed list, or the tables of the model.
#[derive(Debug, Clone, Copy)]
pub enum Choices {
    Fixed(Codes),
    Inputs,
    EcoModes,
    Aspects,
    PipInputs,
    ExtraPipInputs,
    AudioSources,
}

impl Choices {
    pub fn codes(self, profile: &ModelProfile) -> Vec<(u8, Label)> {
        let series = profile.series();
        let (table, highest_known): (Codes, u8) = match self {
            Self::Inputs => return profile.input_codes(),
            Self::Fixed(codes) => (codes, 0),
            Self::EcoModes => (series.eco_modes, 0x05),
            Self::Aspects => (series.aspects, 0x12),
            Self::PipInputs | Self::ExtraPipInputs => (series.pip_inputs, 0x0F),
            Self::AudioSources => (&[(0x00, "Same input"), (0x01, "BNC"), (0x02, "Computer")], 0),
        };
        if table.is_empty() {
            // No labels are known for this series, so offer the bare codes. A code means different
            // things in different series, so another series' labels would be a guess.
            return (0..=highest_known).map(|code| (code, unknown_code_label(code))).collect();
        }
        let applies = |name: &str| match self {
            Self::ExtraPipInputs => !["HDBaseT", "Slot"].contains(&name),
            Self::AudioSources => name != "BNC" || series.has_input("BNC"),
            _ => true,
        };
        table
            .iter()
            .filter(|(_, name)| applies(name))
            .map(|&(code, name)| (code, name.into()))
            .collect()
    }

    pub fn name(self, code: u8, profile: &ModelProfile) -> Label {
        let named = self.codes(profile).into_iter().find(|(known, _)| *known == code);
        named.map_or_else(|| unknown_code_label(code), |(_, name)| name)
    }

    fn code(self, name: &str, profile: &ModelProfile) -> Option<u8> {
        self.codes(profile).into_iter().find(|(_, known)| known == name).map(|(code, _)| code)
    }
}

impl WriteFormat {
    pub const fn switch(opcode: Opcode, selector: &'static [u8]) -> Self {
        Self::Switch { opcode, selector, off: 0x00 }
    }

    pub const fn choice(opcode: Opcode, selector: &'static [u8], choices: Choices) -> Self {
        Self::Choice { opcode, selector, choices, wide: false }
    }

    pub const fn wide_choice(opcode: Opcode, selector: &'static [u8], choices: Choices) -> Self {
        Self::Choice { opcode, selector, choices, wide: true }
    }

    pub const fn adjustment(selector: &'static [u8]) -> Self {
        Self::Number { opcode: ADJUST, selector, relative: 0x01 }
    }

    pub fn choices(self) -> Option<Choices> {
        match self {
            Self::Choice { choices, .. } => Some(choices),
            Self::AudioSource { .. } => Some(Choices::AudioSources),
            _ => None,
        }
    }

    pub fn limits(self, profile: &ModelProfile) -> Limits {
        match (self, self.choices()) {
            (_, Some(choices)) => {
                Limits::options(choices.codes(profile).into_iter().map(|(_, name)| name))
            }
            (Self::Name, _) => Limits::Length(MAX_NAME_LEN),
            _ => Limits::Open,
        }
    }

    pub fn encode(self, action: &Action, profile: &ModelProfile) -> Result<RequestFrame, String> {
        let build_frame = |opcode, selector: &[u8], rest: &[u8]| RequestFrame {
            opcode,
            data: [selector, rest].concat(),
        };
        let code = |name: &Label| {
            let code = self.choices().and_then(|choices| choices.code(name, profile));
            code.ok_or_else(|| format!("No code is known that selects {name} on this model."))
        };
        Ok(match (self, action) {
            (Self::Pair { on, off }, Action::Set(Value::Switch(state))) => {
                RequestFrame::new(if *state { on } else { off }, &[])
            }
            (Self::Switch { opcode, selector, off }, Action::Set(Value::Switch(state))) => {
                build_frame(opcode, selector, &[if *state { 0x01 } else { off }])
            }
            (Self::Choice { opcode, selector, wide, .. }, Action::Set(Value::Text(name))) => {
                build_frame(opcode, selector, &[code(name)?, 0x00][..=usize::from(wide)])
            }
            (Self::Number { opcode, selector, .. }, Action::Set(Value::Integer(number))) => {
                build_frame(opcode, selector, &mode_and_word(0x00, *number)?)
            }
            (Self::Number { opcode, selector, relative }, Action::Step(steps)) => {
                build_frame(opcode, selector, &mode_and_word(relative, *steps)?)
            }
            (Self::Fixed { opcode, data }, Action::Press) => RequestFrame::new(opcode, data),
            (Self::AudioSource { terminal }, Action::Set(Value::Text(name))) => {
                let terminal = terminal.unwrap_or(profile.series().hdbaset_audio_terminal);
                RequestFrame::new([0x03, 0xC9], &[0x09, terminal, code(name)?])
            }
            (Self::Name, Action::Set(Value::Text(name))) if name.is_ascii() => {
                let mut field = name.as_bytes().to_vec();
                field.resize(MAX_NAME_LEN + 1, 0x00);
                build_frame([0x03, 0xB1], &[0x2C], &field)
            }
            (Self::Name, _) => return Err("The name may hold only ASCII characters.".to_owned()),
            (Self::Raw, Action::Set(Value::Text(text))) => RequestFrame::from_hex(text)?,
            _ => return Err(UNSUPPORTED_COMMAND.to_owned()),
        })
    }
}

fn mode_and_word(mode: u8, number: i64) -> Result<[u8; 3], String> {
    let too_big = |_| format!("{number} is beyond the protocol's range of -32768 to 32767.");
    let [low, high] = i16::try_from(number).map_err(too_big)?.to_le_bytes();
    Ok([mode, low, high])
}

/// Whether the reply to an accepted command reports a failure, by a result byte that is not zero.
pub fn carries_failure(opcode: Opcode, data: &[u8]) -> bool {
    match opcode {
        ADJUST => data.iter().any(|result| *result != 0),
        // The reply to moving the lens to a position has no result byte.
        LENS_GO_TO => false,
        _ => data.last().is_some_and(|result| *result != 0),
    }
}
