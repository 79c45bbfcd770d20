//! How the models differ, as data.

mod choices;
mod inputs;
mod series;
mod unlisted;

pub use series::SERIES;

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
    unlisted: &'static str,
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

/// For a model that is newer than the manual. It has the input codes that all recent series share,
/// and no named eco modes or aspects, since recent series disagree on those.
pub static UNKNOWN: Series = series(
    &[
        Input { name: "Computer 1", code: Some(0x01), signal_types: &[[0x01, 0x01]] },
        Input { name: "Video", code: Some(0x06), signal_types: &[[0x01, 0x02]] },
        Input { name: "HDMI 1", code: Some(0xA1), signal_types: &[[0x01, 0x21]] },
        Input { name: "HDMI 2", code: Some(0xA2), signal_types: &[[0x02, 0x21]] },
        Input { name: "DisplayPort 1", code: Some(0xA6), signal_types: &[[0x01, 0x22]] },
        Input { name: "HDBaseT", code: Some(0xBF), signal_types: &[[0x01, 0x27]] },
        Input { name: "USB-A", code: Some(0x1F), signal_types: &[[0x01, 0x07]] },
        Input { name: "LAN", code: Some(0x20), signal_types: &[[0x02, 0x07]] },
    ],
    "024 030-12 030-15 051 053 053-2 053-3 053-4 053-6 053-10 098-8 098-45 098-198 098-243-1 319-10",
    &[],
    &[],
    &[],
    &[],
);

const fn series(
    inputs: &'static [Input],
    unlisted: &'static str,
    eco_modes: Codes,
    aspects: Codes,
    pip_inputs: Codes,
    models: &'static [(&'static str, u32)],
) -> Series {
    Series {
        models,
        inputs,
        unlisted,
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

    /// `command` is a number in the manual, such as "030-12".
    pub fn lists(&self, command: &str) -> bool {
        !self.unlisted.split(' ').any(|unlisted| unlisted == command)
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
