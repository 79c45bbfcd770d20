//! The shapes that commands take.

use super::frame::{Head, Packet};
use super::identity::Identity;
use super::models::Codes;
use crate::drivers::{NO_SUCH_FORM, unnamed};
use crate::model::{Action, Label, Limits, Value};

pub const POWER: Write = Write::Pair { on: [0x02, 0x00], off: [0x02, 0x01] };

pub const SELECT_INPUT: Head = [0x02, 0x03];
pub const ADJUST: Head = [0x03, 0x10];
pub const LENS_DRIVE: Head = [0x02, 0x18];
pub const LENS_GO_TO: Head = [0x02, 0x1D];
const NAME_LENGTH: usize = 16;

#[derive(Debug, Clone, Copy)]
pub enum Write {
    /// One command for on, another for off.
    Pair {
        on: Head,
        off: Head,
    },
    /// The selector, then 01 or `off`.
    Switch {
        head: Head,
        selector: &'static [u8],
        off: u8,
    },
    /// The selector, then the option's code, as a 16-bit word if `wide`.
    Choice {
        head: Head,
        selector: &'static [u8],
        choices: Choices,
        wide: bool,
    },
    /// The selector, then 00 for absolute or `relative`, then a signed 16-bit word.
    Number {
        head: Head,
        selector: &'static [u8],
        relative: u8,
    },
    Fixed {
        head: Head,
        data: &'static [u8],
    },
    AudioSource {
        terminal: Option<u8>,
    },
    Name,
    Raw,
}

#[derive(Debug, Clone, Copy)]
pub enum Choices {
    Fixed(Codes),
    Inputs,
    EcoModes,
    Aspects,
    PipInputs,
    FurtherPipInputs,
    AudioSources,
}

impl Choices {
    pub fn codes(self, identity: &Identity) -> Vec<(u8, Label)> {
        let series = identity.series();
        let (table, highest_known): (Codes, u8) = match self {
            Self::Inputs => return identity.input_codes(),
            Self::Fixed(codes) => (codes, 0),
            Self::EcoModes => (series.eco_modes, 0x05),
            Self::Aspects => (series.aspects, 0x12),
            Self::PipInputs | Self::FurtherPipInputs => (series.pip_inputs, 0x0F),
            Self::AudioSources => (&[(0x00, "Same input"), (0x01, "BNC"), (0x02, "Computer")], 0),
        };
        if table.is_empty() {
            // Their meanings differ between series, so another's labels would be a guess.
            return (0..=highest_known).map(|code| (code, unnamed(code))).collect();
        }
        let applies = |name: &str| match self {
            Self::FurtherPipInputs => !["HDBaseT", "Slot"].contains(&name),
            Self::AudioSources => name != "BNC" || series.has_input("BNC"),
            _ => true,
        };
        table
            .iter()
            .filter(|(_, name)| applies(name))
            .map(|&(code, name)| (code, name.into()))
            .collect()
    }

    pub fn name(self, code: u8, identity: &Identity) -> Label {
        let named = self.codes(identity).into_iter().find(|(known, _)| *known == code);
        named.map_or_else(|| unnamed(code), |(_, name)| name)
    }

    fn code(self, name: &str, identity: &Identity) -> Option<u8> {
        self.codes(identity).into_iter().find(|(_, known)| known == name).map(|(code, _)| code)
    }
}

impl Write {
    pub const fn switch(head: Head, selector: &'static [u8]) -> Self {
        Self::Switch { head, selector, off: 0x00 }
    }

    pub const fn choice(head: Head, selector: &'static [u8], choices: Choices) -> Self {
        Self::Choice { head, selector, choices, wide: false }
    }

    pub const fn wide_choice(head: Head, selector: &'static [u8], choices: Choices) -> Self {
        Self::Choice { head, selector, choices, wide: true }
    }

    pub const fn adjustment(selector: &'static [u8]) -> Self {
        Self::Number { head: ADJUST, selector, relative: 0x01 }
    }

    pub fn choices(self) -> Option<Choices> {
        match self {
            Self::Choice { choices, .. } => Some(choices),
            Self::AudioSource { .. } => Some(Choices::AudioSources),
            _ => None,
        }
    }

    pub fn limits(self, identity: &Identity) -> Limits {
        match (self, self.choices()) {
            (_, Some(choices)) => {
                Limits::options(choices.codes(identity).into_iter().map(|(_, name)| name))
            }
            (Self::Name, _) => Limits::Length(NAME_LENGTH),
            _ => Limits::Open,
        }
    }

    pub fn encode(self, action: &Action, identity: &Identity) -> Result<Packet, String> {
        let packet =
            |head, selector: &[u8], rest: &[u8]| Packet { head, data: [selector, rest].concat() };
        let code = |name: &Label| {
            let code = self.choices().and_then(|choices| choices.code(name, identity));
            code.ok_or_else(|| format!("No code is known that selects {name} on this model."))
        };
        Ok(match (self, action) {
            (Self::Pair { on, off }, Action::Set(Value::Switch(state))) => {
                Packet::new(if *state { on } else { off }, &[])
            }
            (Self::Switch { head, selector, off }, Action::Set(Value::Switch(state))) => {
                packet(head, selector, &[if *state { 0x01 } else { off }])
            }
            (Self::Choice { head, selector, wide, .. }, Action::Set(Value::Text(name))) => {
                packet(head, selector, &[code(name)?, 0x00][..=usize::from(wide)])
            }
            (Self::Number { head, selector, .. }, Action::Set(Value::Integer(number))) => {
                packet(head, selector, &mode_and_word(0x00, *number)?)
            }
            (Self::Number { head, selector, relative }, Action::Step(steps)) => {
                packet(head, selector, &mode_and_word(relative, *steps)?)
            }
            (Self::Fixed { head, data }, Action::Press) => Packet::new(head, data),
            (Self::AudioSource { terminal }, Action::Set(Value::Text(name))) => {
                let terminal = terminal.unwrap_or(identity.series().hdbaset_audio_terminal);
                Packet::new([0x03, 0xC9], &[0x09, terminal, code(name)?])
            }
            (Self::Name, Action::Set(Value::Text(name))) if name.is_ascii() => {
                let mut field = name.as_bytes().to_vec();
                field.resize(NAME_LENGTH + 1, 0x00);
                packet([0x03, 0xB1], &[0x2C], &field)
            }
            (Self::Name, _) => return Err("The name may hold only ASCII characters.".to_owned()),
            (Self::Raw, Action::Set(Value::Text(text))) => Packet::from_hex(text)?,
            _ => return Err(NO_SUCH_FORM.to_owned()),
        })
    }
}

fn mode_and_word(mode: u8, number: i64) -> Result<[u8; 3], String> {
    let too_big = |_| format!("{number} is beyond the protocol's range of -32768 to 32767.");
    let [low, high] = i16::try_from(number).map_err(too_big)?.to_le_bytes();
    Ok([mode, low, high])
}

/// An accepted frame can still carry a failure, in result bytes that are not zero.
pub fn carries_failure(head: Head, data: &[u8]) -> bool {
    match head {
        ADJUST => data.iter().any(|result| *result != 0),
        LENS_GO_TO => false,
        _ => data.last().is_some_and(|result| *result != 0),
    }
}
