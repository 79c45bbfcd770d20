//! Describes how NEC's projector models differ in their inputs, options and commands.

mod choices;
mod inputs;
mod series;
mod unknown_model;
mod unlisted_commands;

pub use series::SERIES;
pub use unknown_model::{OLDER_INPUTS, RARER_INPUTS, UNKNOWN_SERIES};

/// The code and label of each option of a setting.
pub type Codes = &'static [(u8, &'static str)];

/// Stands in for the model code of the two models that have none in the manual.
const NO_CODE: u32 = 0;

/// A set of models that have the same inputs, options and commands.
#[derive(Debug)]
pub struct Series {
    /// The name of each model without "NP-", and its code: data bytes 1, 2, 12 and 13 of the reply
    /// to the base model type request (305-1).
    pub models: &'static [(&'static str, u32)],
    pub inputs: &'static [Input],
    /// The numbers of the commands that the manual does not list for the series, separated by
    /// spaces. Units often take such commands anyway, so this never stops a query from being tried.
    unlisted_commands: &'static str,
    pub eco_modes: Codes,
    pub aspects: Codes,
    pub pip_inputs: Codes,
    /// The byte that stands for the HDBaseT input in the audio select command (319-10).
    pub hdbaset_audio_terminal: u8,
    /// False for models whose basic status (305-3) says "not frozen" even while they are frozen.
    pub reports_freeze: bool,
}

#[derive(Debug)]
pub struct Input {
    pub name: &'static str,
    /// The code that selects the input in the input switch command (018), if the manual gives one.
    pub code: Option<u8>,
    /// The byte pairs by which the status replies report this input. There are two on the few
    /// models where input status (078-3) and basic status (305-3) differ.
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

    /// Whether the manual lists a command, given by its number such as "030-12", for this series.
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

/// Finds a model by its name, with or without "NP-", in upper or lower case.
pub fn by_name(name: &str) -> Option<Model> {
    let name = name.trim().to_ascii_uppercase();
    let name = name.strip_prefix("NP-").unwrap_or(&name);
    all().find(|model| model.name == name)
}

pub fn by_code(code: [u8; 4]) -> Option<Model> {
    all().find(|model| model.code != NO_CODE && model.code == u32::from_be_bytes(code))
}
