//! This table says which options each family of home models has, from Epson's command list.

use std::time::Duration;

use crate::drivers::choices::Choices;
use crate::model::common::{ECO_MODE, HDR, INPUT, PICTURE_MODE};
use crate::util::text::normalise;

/// What one family of models supports. Each list is separated by spaces, and an empty list means
/// that the options are not known.
#[derive(Debug)]
pub struct Family {
    models: &'static str,
    color_modes: &'static str,
    light_modes: &'static str,
    dynamic_ranges: &'static str,
    inputs: &'static str,
    pub has_lens_memory: bool,
    /// How long `PWR ON` takes. Epson's guide allows the next request after that, even without an
    /// acknowledgement. `None` if it is not known.
    pub power_on_time: Option<Duration>,
}

/// For an unknown model: offers what any model may have, and lets the projector refuse the rest.
const UNKNOWN: Family = family("", "", "", "00 01 20 21 30", "30 A0 10 20 41 53", true);

const CINEMA_3D: &str = "06 0C 15 07 22 20 17 18";
const HDR10: &str = "00 01 20 30";
const HDR_MODES: &str = "00 01 02 03 04 05";

#[rustfmt::skip]
const FAMILIES: &[Family] = &[
    family("qb1000", "06 23 15 07", "", HDR10, "30 A0", true).starts_in_30_s(),
    family("ls12000 ls11000 ls9000", "06 23 0C 15 07", "", "00 01 21 30", "30 A0", true).starts_in_30_s(),
    family("ls500", "06 0C 15 0D", "", HDR10, "30 A0 C0 53", false).starts_in_30_s(),
    family("ls10500", "06 0C 15 07 22 20 21 17 18", "00 02 01", HDR_MODES, "30 A0 10 20 41", true),
    family("tw9400 tw8400 hc5050 pc6050", CINEMA_3D, "00 02 01", HDR10, "30 A0 20 53 D0", true).starts_in_30_s(),
    family("tw7400 hc4010 pc4050", CINEMA_3D, "00 02 01", "00 10 01 02 03 04 05", "30 A0 20 53", true).starts_in_30_s(),
    family("tw9300 tw8300 tw7300 hc5040", CINEMA_3D, "00 02 01", HDR_MODES, "30 A0 20 53 D0", true).starts_in_30_s(),
    family("tw7100 tw7000 hc3800 hc3200", "06 0C 15 07", "00 02 01", HDR10, "30 A0 53", false).starts_in_30_s(),
    family("tw6800 tw6700 hc3900 hc3700", "06 0C 15 07 00 17 18", "00 02 01", "", "30 A0 20 52 53 D0", false),
    family("tw5650 hc2150", "06 0C 15 07 17 18", "00 01", "", "30 A0 10 52 53 56", false),
    family("tw9200 tw8200 tw7200 hc5030", "06 0C 15 07 20 13 17 18 19", "00 01", "", "30 A0 10 20 41 D0", false),
    family("tw6100 hc3020", "06 0C 15 07 00 17 18", "00 01", "", "30 A0 10 20 41 52 D0", false),
    family("tw3600 tw3200 hc8350", "06 0C 15 07 0B", "00 01", "", "30 A0 10 20 41 42", false),
];

const fn family(
    models: &'static str,
    color_modes: &'static str,
    light_modes: &'static str,
    dynamic_ranges: &'static str,
    inputs: &'static str,
    has_lens_memory: bool,
) -> Family {
    Family {
        models,
        color_modes,
        light_modes,
        dynamic_ranges,
        inputs,
        has_lens_memory,
        power_on_time: None,
    }
}

impl Family {
    const fn starts_in_30_s(self) -> Self {
        Self { power_on_time: Some(Duration::from_secs(30)), ..self }
    }

    /// Finds the family of a model name such as `EH-TW9400W` or `Home Cinema 5050UB`.
    pub fn for_model(model: Option<&str>) -> &'static Self {
        let name = normalise(model.unwrap_or_default());
        let name = name.replace("homecinema", "hc").replace("procinema", "pc");
        let is_named = |model: &str| {
            let rest = name.split_once(model).map(|(_, rest)| rest);
            rest.is_some_and(|rest| !rest.starts_with(|c: char| c.is_ascii_digit()))
        };
        FAMILIES.iter().find(|family| family.models.split(' ').any(is_named)).unwrap_or(&UNKNOWN)
    }

    pub fn restrict_choices(&self, choices: &mut Choices) {
        choices.set_supported(PICTURE_MODE.key, self.color_modes.split(' '));
        choices.set_supported(ECO_MODE.key, self.light_modes.split(' '));
        choices.set_supported(HDR.key, self.dynamic_ranges.split(' '));
        choices.set_supported(INPUT.key, self.inputs.split(' '));
    }
}
