//! How the models differ, as data.

mod choices;
mod inputs;
mod series;
mod unknown;
mod unlisted;

pub use series::SERIES;
pub use unknown::{OLDER_INPUTS, RARER_INPUTS, UNKNOWN_SERIES};

/// The bytes of a setting's options, and their labels.
pub type Codes = &'static [(u8, &'static str)];

/// For the two models to which the manual gives no code.
const NO_CODE: u32 = 0;

/// Models that behave alike.
#[derive(Debug)]
pub struct Series {
    /// Names without "NP-", and bytes 1, 2, 12 and 13 of the reply to 305-1.
    pub models: &'static [(&'static str, u32)],
    pub inputs: &'static [Input],
    /// The lists understate, so they never stop a query from being tried.
    unlisted_commands: &'static str,
    pub eco_modes: Codes,
    pub aspects: Codes,
    pub pip_inputs: Codes,
    /// The terminal byte that stands for HDBaseT in 319-10.
    pub hdbaset_audio_terminal: u8,
    /// Where it is false, 305-3 says "not frozen" whatever the truth.
    pub reports_freeze: bool,
}

#[derive(Debug)]
pub struct Input {
    pub name: &'static str,
    /// What 018 selects it with.
    pub code: Option<u8>,
    /// What 078-3 and 305-3 report it as, which differs between the two on a few models.
    pub signal_types: &'static [[u8; 2]],
}

const fn series(
    inputs: &'static [Input],
    unlisted_commands: &'static str,
    eco_modes: Codes,
    aspects: Codes,
    pip_inputs: Codes,
    models: &'static [(&'static str, u32)],
) -> Series {
    Series {
        models,
        inputs,
        unlisted_commands,
        eco_modes,
        aspects,
        pip_inputs,
        hdbaset_audio_terminal: 0x09,
        reports_freeze: true,
    }
}

impl Series {
    const fn with_hdbaset_audio_on_03(self) -> Self {
        Self { hdbaset_audio_terminal: 0x03, ..self }
    }

    const fn without_freeze_status(self) -> Self {
        Self { reports_freeze: false, ..self }
    }

    /// `command_number` is a number in the manual, such as "030-12".
    pub fn lists_command(&self, command_number: &str) -> bool {
        !self.unlisted_commands.split(' ').any(|unlisted| unlisted == command_number)
    }

    pub fn has_input(&self, name: &str) -> bool {
        self.inputs.iter().any(|input| input.name == name)
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Model {
    pub name: &'static str,
    code: u32,
    pub series: &'static Series,
}

pub fn all() -> impl Iterator<Item = Model> {
    let models_of = |series: &'static Series| {
        series.models.iter().map(move |&(name, code)| Model { name, code, series })
    };
    SERIES.iter().flat_map(models_of)
}

/// With or without "NP-", in any case.
pub fn by_name(name: &str) -> Option<Model> {
    let name = name.trim().to_ascii_uppercase();
    let name = name.strip_prefix("NP-").unwrap_or(&name);
    all().find(|model| model.name == name)
}

pub fn by_code(code: [u8; 4]) -> Option<Model> {
    all().find(|model| model.code != NO_CODE && model.code == u32::from_be_bytes(code))
}
