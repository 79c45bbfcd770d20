//! Tracks which inputs a display has, and what they are called.

use crate::drivers::{InvalidOption, Options, input_code, unknown_code_label};
use crate::model::common::{INPUT_CODES, MODEL};
use crate::model::{Label, RestoredState};
use crate::util::text::normalise;

/// The name of each input code: 0D, 0F to 12, 87 and 88 from the manuals, the rest from NEC's SDK.
#[rustfmt::skip]
const INPUT_NAMES: &[(u8, &str)] = &[
    (0x01, "VGA"), (0x02, "RGB/HV"), (0x03, "DVI"), (0x04, "DVI 2"), (0x05, "Video"),
    (0x06, "Video 2"), (0x07, "S-Video"), (0x0A, "TV"), (0x0C, "DVD/HD 1"), (0x0D, "Option"),
    (0x0E, "DVD/HD 2"), (0x0F, "DisplayPort 1"), (0x10, "DisplayPort 2"), (0x11, "HDMI 1"),
    (0x12, "HDMI 2"), (0x13, "HDMI 3"), (0x14, "USB"), (0x80, "DisplayPort 3"), (0x82, "HDMI 3"),
    (0x83, "HDMI 4"), (0x84, "Preset 1"), (0x85, "Preset 2"), (0x86, "Preset 3"),
    (0x87, "Media player"), (0x88, "Compute module"),
];

const M_SERIES_INPUTS: &[u8] = &[0x11, 0x12, 0x0F, 0x10, 0x0D, 0x88];
const ME_SERIES_INPUTS: &[u8] = &[0x11, 0x12, 0x0F, 0x0D, 0x87, 0x88];

#[derive(Debug, Default)]
pub struct DisplayInputs {
    /// The input codes that the display has listed. While this is empty, its model's are assumed.
    listed: Vec<u8>,
    reported_model: Option<String>,
    configured_model: Option<String>,
    /// The code and name of each input in the config. If it is given by code, that is its name too.
    added: Vec<(u8, String)>,
}

impl DisplayInputs {
    pub fn new(options: &Options) -> Result<Self, InvalidOption> {
        let add = |key: &String| {
            // Search from the end: HDMI 3 has two codes, and the later one (82) is the usual one.
            let named =
                INPUT_NAMES.iter().rev().find(|(_, name)| normalise(name) == normalise(key));
            let named = named.map(|(code, name)| (*code, (*name).to_owned()));
            named.or_else(|| Some((input_code(key)?, key.clone()))).ok_or_else(|| {
                let known =
                    INPUT_NAMES.iter().map(|(_, name)| *name).collect::<Vec<_>>().join(", ");
                let problem = format!("{key:?} is neither a code such as 0x88 nor one of: {known}");
                InvalidOption { key: "inputs", problem }
            })
        };
        let added = options.inputs.iter().map(add).collect::<Result<_, _>>()?;
        Ok(Self { added, configured_model: options.model.clone(), ..Self::default() })
    }

    /// Records the display's list of inputs, unless it is empty. Returns the list now in use.
    pub fn learn_list(&mut self, codes: &[u8]) -> &[u8] {
        if !codes.is_empty() {
            self.listed = codes.to_vec();
        }
        &self.listed
    }

    pub fn learn_model(&mut self, model: Option<String>) {
        self.reported_model = model.or(self.reported_model.take());
    }

    pub fn restore(&mut self, restored: &RestoredState) {
        if self.listed.is_empty() {
            let codes = restored.text(INPUT_CODES.key).unwrap_or_default().split(' ');
            self.listed = codes.filter_map(input_code).collect();
        }
        if self.reported_model.is_none() {
            self.reported_model = restored.text(MODEL.key).map(str::to_owned);
        }
    }

    pub fn all(&self) -> Vec<(u8, Label)> {
        let model = self.configured_model.as_ref().or(self.reported_model.as_ref());
        let is_me_series = model.is_some_and(|model| {
            normalise(model).trim_start_matches("multisync").starts_with("me")
        });
        let own = match (&self.listed[..], is_me_series) {
            ([], true) => ME_SERIES_INPUTS,
            ([], false) => M_SERIES_INPUTS,
            (listed, _) => listed,
        };
        let mut all: Vec<(u8, Label)> = Vec::new();
        for code in own.iter().chain(self.added.iter().map(|(code, _)| code)) {
            let name = self.name(*code);
            if all.iter().all(|(_, taken)| *taken != name) {
                all.push((*code, name));
            }
        }
        all
    }

    pub fn name(&self, code: u8) -> Label {
        let added =
            self.added.iter().find(|(added, _)| *added == code).map(|it| it.1.clone().into());
        let known = || INPUT_NAMES.iter().find(|(known, _)| *known == code).map(|it| it.1.into());
        added.or_else(known).unwrap_or_else(|| unknown_code_label(code))
    }
}
